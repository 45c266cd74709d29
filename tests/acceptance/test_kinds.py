"""A part of the acceptance suite on the other kinds of machine, and with few instruments."""

import csv

import pytest

from orcpilot.acceptance.advice import keys_to_check
from orcpilot.acceptance.runners.virtual import run_trial
from orcpilot.acceptance.suite import built_in
from orcpilot.plant.files import load_plant
from orcpilot.study.parameters import changed
from tests.rigs.kinds import bare, variant

CASES = {
    "oil-turbine": ("Inverter fault, in loading", "Grid loss, in loading", "Warn of glycol"),
    "exhaust-screw": ("Stop, in loading", "Hot flow lost, in loading"),
    "bare": ("Stop, in loading", "Load rejection, in loading", "Hot flow lost, in loading"),
}


def trial(plant, title):
    return next(each for each in built_in(plant) if each.scenario.title.startswith(title))


@pytest.mark.parametrize("name", CASES)
def test_it_starts_and_meets_a_fault_safely(name):
    trials = built_in(bare() if name == "bare" else load_plant(name))
    chosen = [each for each in trials if each.scenario.title.startswith(CASES[name])]
    assert len(chosen) == len(CASES[name])
    assert [run_trial(each).failures for each in chosen] == [()] * len(chosen)


def test_a_start_that_fails_leaves_its_trace_and_names_the_keys_to_look_at(tmp_path):
    plant = changed(variant(), {"sequence.dry_k": 150.0, "sequence.warm_up_timeout_s": 40.0})
    result = run_trial(trial(plant, "Stop, in loading"), path := tmp_path / "trace.csv")
    assert "sequence.warm_up_timeout_s" in keys_to_check(result)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert rows[-1]["state"] == "tripped" and [row["state"] for row in rows].count(
        "warming_up"
    ) in (400, 401)
    assert [row["time_s"] for row in rows[:3]] == ["0.1", "0.2", "0.3"]
