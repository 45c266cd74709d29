"""The regulator on a few members of the family. `python -m benchmarks.control` runs them all."""

from functools import cache

import numpy as np
import pytest

from benchmarks.control import trials
from benchmarks.control.harness import LOADS, PLANT, SURGE, UPSETS, ramp, record, settled
from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.messages import Command
from orcpilot.plant.files import load_plant
from tests.rigs import ROOT
from tests.rigs.image import altered

ZONES = {"evaporator": "moving-boundary"}
LATE = ZONES | {"hold_up": 1.3, "dead_time_s": 2, "thermowell_lag_s": 8, "pump_flow": 0.9}


@cache
def _at_middle_load():
    return settled(LOADS["middle"], ZONES)


def middle():
    loop, start = _at_middle_load()
    return loop.copy(), start


@pytest.mark.slow
def test_superheat_error_is_well_under_that_of_the_best_pi():
    found = trials.errors(7, gains=[(1.0, 45.0), (1.7, 45.0)])
    assert found.running and found.ours_k < 0.5 * min(found.pi_k)


def test_the_power_limit_holds_and_moves_on_an_evaporator_with_an_inverse_response():
    rising, surge, lowered = trials.at_the_limit(1)
    assert rising.gross_kw.max() < 51 and surge.gross_kw.max() < 52
    assert rising.last("gross_kw", 40).mean() == pytest.approx(50, abs=0.6)
    assert rising.ripple("pump_ref_hz") < 0.3
    assert lowered.last("gross_kw", 45) == pytest.approx(25, abs=1.2)


@pytest.mark.slow
def test_a_plant_unlike_its_model_needs_no_retuning():
    loop, start = settled(LOADS["middle"], LATE, duration_s=360)
    falls = ("supply −8 K in 30 s", "hot flow −35 % in 5 s", SURGE)
    for run in (start, *(record(loop.copy(), 110, UPSETS[name]) for name in falls)):
        assert (run.state, run.alarms) == ("running", set())
        assert run.quality.min() > 0.98 and run.ripple("pump_ref_hz", 40) < 0.3


@pytest.mark.slow
def test_slow_noise_raises_the_setpoint_and_leaves_the_pump_calm():
    loop, run = settled(LOADS["high"], ZONES | {"superheat_noise_k": 1.5}, duration_s=600)
    assert run.state == "running" and run.quality.min() > 0.99
    assert 8.5 < loop.snapshot.superheat_setpoint_k < 14
    assert run.last("pump_ref_hz", 300).std() < 1.2


def test_a_released_tuning_that_hunts_is_calmed_and_alarmed():
    released = load_plant(ROOT / "tests/release/a67963b/plants/screw-50kw.toml")
    late = ZONES | {"dead_time_s": 3, "expander_efficiency": 0.96}
    _, run = settled((99.0, 1000.0, 6.0, 757.0), late, plant=released, duration_s=300)
    assert run.state == "running" and "regulator_hunting" in run.alarms
    assert run.gross_kw.max() < 53 and run.ripple("pump_ref_hz") < 0.5


@pytest.mark.slow
def test_it_seeks_low_superheat_and_backs_off_for_a_rough_or_unseen_source():
    (loop, start), (blind, _) = middle(), middle()
    assert loop.snapshot.superheat_setpoint_k == pytest.approx(6.6, abs=0.3)
    assert start.ripple("pump_ref_hz", 120) < 0.3
    record(loop, 70, UPSETS["supply +8 K in 30 s"])
    assert 8 < loop.snapshot.superheat_setpoint_k <= 12

    blind.simulator.inject("sensor_open", "hot_in_c")
    blind.run_for(60)
    run = record(blind, 90, UPSETS["supply −8 K in 30 s"])
    assert (run.state, run.alarms) == ("running", {"sensor_fault"}) and run.quality.min() > 0.99


@pytest.mark.slow
def test_a_limit_just_under_what_the_heat_gives_is_held_calmly():
    loop, _ = middle()
    loop.command(Command("set", power_limit_kw=30))
    assert record(loop, 150).last("gross_kw", 50) == pytest.approx(29.8, abs=0.4)


def test_a_dry_evaporator_is_refilled_without_flooding():
    loop, start = middle()
    loop.command(Command("set", for_s=80, power_limit_kw=15.0))
    loop.run_for(79)
    run = record(loop, 180)
    assert run.superheat_k[0] > 20
    assert (run.state, run.alarms, run.quality.min()) == ("running", set(), 1)
    assert run.last("gross_kw", 40).min() > 0.96 * start.gross_kw[-1]


def test_the_pressure_limiter_takes_over():
    loop, run = settled(
        trials.DESIGN, plant=altered("limits", expander_in_kpa=800.0), duration_s=240
    )
    assert run.state == "running" and loop.snapshot.in_charge == "pressure"
    assert loop.simulator.true_values()["expander_in_kpa"] == pytest.approx(800, abs=15)


def test_weak_warm_cooling_derates_a_plant_that_has_no_condenser_limit_of_its_own():
    loop, run = settled((110.0, 830.0, 38.0, 220.0), duration_s=150)
    assert loop.snapshot.first_trip is None and run.gross_kw.max() > 2
    assert run.pump_ref_hz.max() < 45  # the heat alone would call for 60 Hz, and trip it


def test_a_pump_that_needs_more_suction_head_than_it_has_is_slowed():
    pump = PLANT.machine.pump.model_copy(update={"npsh_m": 9.0})
    plant = altered("machine", pump=pump)
    loop, run = settled(
        (104.0, 605.0, 10.0, 1100.0), plant=plant, instruments="ideal", duration_s=240
    )
    assert run.state == "running" and "cavitation" in run.alarms
    assert loop.snapshot.in_charge == "cavitation" and run.pump_ref_hz.max() < 50


@pytest.mark.parametrize("throttled", [True, False])
@pytest.mark.slow
def test_a_sudden_chill_is_ridden_through_with_a_cooling_valve_and_waited_out_without(throttled):
    released = ROOT / "tests/release/a67963b/plants/solar-1kw.toml"
    plant = load_plant("solar-1kw" if throttled else released)
    loop, _ = settled((70.0, 25.0, 20.0, 40.0), plant=plant, duration_s=300)
    run = record(loop, 60, lambda c, t: {"cold_in_c": 20 - 10 * ramp(t, 10)})
    assert loop.snapshot.first_trip is None and (run.state == "running") == throttled


def test_the_brine_is_not_chilled_by_a_sudden_loss_of_flow():
    plant = load_plant("brine-pentane")
    loop, _ = settled(tuple(plant.conditions.values()), ZONES, plant=plant)
    coldest_c, usual_lpm = np.inf, plant.design.hot_flow_lpm
    for tenth in range(900):
        loop.simulator.set_conditions({"hot_flow_lpm": usual_lpm * (1 - 0.35 * ramp(tenth, 50))})
        loop.run_for(0.1)
        coldest_c = min(coldest_c, loop.simulator.true_values()["hot_out_c"])
    assert loop.snapshot.state == "running" and coldest_c > plant.limits.hot_out_min_c


@pytest.mark.slow
def test_following_the_engines_load_at_the_return_limit_is_no_hunting():
    loop = ClosedLoop(
        load_plant("screw-50kw-diesel"), start="running", conditions={"engine_load_pct": 33}
    )
    speeds_hz = []
    for second in range(0, 6000, 5):
        loop.simulator.set_conditions({"engine_load_pct": 33 + 7 * np.sin(second / 240)})
        loop.run_for(5)
        speeds_hz.append(loop.outputs.pump_ref_hz)
        assert loop.snapshot.state == "running" and not loop.snapshot.alarms
    assert max(speeds_hz[300:]) > 1.2 * min(speeds_hz[300:])


@pytest.mark.slow
def test_the_diesel_plant_never_chills_its_engine_and_restarts_unattended():
    loop = ClosedLoop(load_plant("screw-50kw-diesel"), start="cold")
    loop.command(Command("start"))
    seen, coldest_c = [], np.inf
    for load_pct, duration_s in ((26, 700), (5, 400), (90, 700)):
        loop.simulator.set_conditions({"engine_load_pct": load_pct})
        for _ in range(2 * duration_s):
            loop.run_for(0.5)
            coldest_c = min(coldest_c, loop.simulator.true_values()["hot_out_c"])
        seen.append((loop.snapshot.state, loop.snapshot.in_charge))
    assert seen[:2] == [("running", "return_temperature"), ("standby", None)]
    assert loop.snapshot.state == "running" and loop.snapshot.values["superheat_k"] < 8
    assert coldest_c >= 70


def test_the_bundled_plants_are_the_same_machine():
    plain, diesel = (load_plant(name).machine for name in ("screw-50kw", "screw-50kw-diesel"))
    assert diesel.model_copy(update={"source": None, "hot_water": plain.hot_water}) == plain
