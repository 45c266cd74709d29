"""Cases that once fooled protection or tripped it needlessly, and samples of the long runs."""

import random
from pathlib import Path

import pytest

from benchmarks import nuisance
from orcpilot import load_plant, run_scenario
from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.acceptance.runners.virtual import excused, run_trial
from orcpilot.acceptance.scenario import load_trial
from orcpilot.acceptance.suite import built_in, fault_pairs
from orcpilot.controller.messages import Command
from orcpilot.plant.overspeed import overspeed
from tests.rigs import ROOT

CASES = Path(__file__).with_name("cases")
PLANT = load_plant("screw-50kw")


def failures(trials):
    return [(result.title, result.failures) for result in map(run_trial, trials) if result.failures]


def test_the_cases_pass():
    assert len(paths := sorted(CASES.glob("*.toml"))) > 10
    assert failures(map(load_trial, paths)) == []


@pytest.mark.slow
def test_a_stuck_inlet_temperature_on_real_modules_keeps_the_expander_dry():
    case = CASES / "real-devices/thermometer-stuck.toml"
    assert run_scenario(case, plant=ROOT / "examples/real-devices.toml").failures == ()


@pytest.mark.slow
def test_a_sample_of_the_fault_pairs_does_no_harm():
    trials = [t for t in fault_pairs(PLANT) if "at load" in t.scenario.title and not t.unstoppable]
    assert failures(random.Random(1).sample(trials, 25)) == []


def test_an_unstoppable_pair_is_run_and_shows_its_harm_and_a_second_valve_stops_it():
    title = "The inlet valve sticks at load, then a load rejection"
    (trial,) = (each for each in fault_pairs(PLANT) if each.scenario.title == title)
    result = excused(trial, run_trial(trial))
    assert result.passed and "hardware_trip" in result.unstoppable
    fitted = load_plant(ROOT / "examples/own-protections.toml")
    (trial,) = (each for each in fault_pairs(fitted) if each.scenario.title == title)
    assert not trial.unstoppable and run_trial(trial).failures == ()


@pytest.mark.slow
def test_the_suite_proves_each_of_the_users_own_rows():
    plant = load_plant(ROOT / "examples/own-protections.toml")
    own = [t for t in built_in(plant) if t.scenario.title.startswith(plant.io.own_inputs)]
    assert len(own) >= len(plant.protection) and failures(own) == []


@pytest.mark.slow
def test_a_village_plant_returns_from_a_grid_blip():
    trials = built_in(load_plant("screw-50kw-diesel"))
    (blip,) = (each for each in trials if each.scenario.title.endswith("itself after a grid blip"))
    assert failures([blip]) == []


@pytest.mark.parametrize(("seed", "plant"), [(0, "brine-pentane"), (3, "screw-50kw-diesel")])
@pytest.mark.slow
def test_a_healthy_plant_does_not_trip(seed, plant):
    found = nuisance.hour(seed, duration_s=600, plants=[plant])
    assert found["trip"] is None and found["starts"] > 0


@pytest.mark.parametrize("fault", ["grid_loss", "contactor_opens"])
def test_a_lost_load_stays_under_118_percent_and_under_the_estimate(fault):
    loop = ClosedLoop(PLANT, conditions={"hot_in_c": 110}, instruments="real")
    loop.command(Command("start"))
    loop.run_for(220)
    assert loop.simulator.true_values()["gross_kw"] > 48
    loop.simulator.inject(fault)
    loop.run_for(2)
    peak_pct = loop.simulator.true_values()["peak_speed_rpm"] / 18
    assert 110 < peak_pct < overspeed(PLANT).peak_pct < 118
