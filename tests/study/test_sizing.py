"""From a data sheet to a plant file."""

import json
import re
from functools import cache
from pathlib import Path

import pytest

from orcpilot.plant.datasheet import DataSheet
from orcpilot.plant.documents import read_document
from orcpilot.plant.errors import InputError
from orcpilot.plant.files import load_plant
from orcpilot.study import feasibility, sizing
from orcpilot.study.overspeed_review import overspeed_review
from orcpilot.study.sizing.settings import is_flammable
from orcpilot.thermo.design import design_point
from orcpilot.thermo.review import review_plant
from orcpilot.thermo.steady import SteadyModel
from tests.rigs import ROOT

SHEETS = {path.stem: path for path in (Path(__file__).parent / "sheets").glob("*.toml")}
LEAST = {"version": 1, "kind": "datasheet", "fluid": "R245fa", "gross_kw": 10}
LEAST |= {"hot_in_c": 95, "cold_in_c": 15}


def sheet(name, **changes):
    return read_document(SHEETS[name]).parse(DataSheet, 1).model_copy(update=changes)


def drafted(data):
    notes = []
    text = sizing.drafted(data, "plant", notes, lambda _: None).text(())
    return sizing.untuned(text), text, notes


@cache
def from_sheet(name):
    return drafted(sheet(name))


def assert_works(plant, gross_kw):
    point = design_point(plant)
    assert point["gross_kw"] == pytest.approx(gross_kw, rel=0.03)
    assert review_plant(plant).problems == overspeed_review(plant)[1] == []
    assert feasibility.problems(SteadyModel(plant), point) == []


@pytest.mark.parametrize("name", sorted(SHEETS.keys() - {"r134a-screw"}))
def test_a_real_machines_sheet_gives_a_plant_that_passes_its_check(name):
    plant, text, _ = from_sheet(name)
    assert_works(plant, sheet(name).gross_kw)
    values = [line for line in text.splitlines() if re.match(r"(?!version)\w+ = ", line)]
    assert all(re.search(r"# (given|derived|assumed)", line) for line in values)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {
            "expander": "axial-turbine",
            "cold_medium": "air",
            "hot_medium": "glycol",
            "gross_kw": 150,
        },
        {"expander": "impulse-turbine", "hot_medium": "thermal-oil", "hot_in_c": 260}
        | {"regenerator": True, "pump": "centrifugal"},
    ],
)
def test_what_a_sheet_leaves_out_is_chosen(more):
    data = DataSheet.model_validate(LEAST | more)
    plant, text, _ = drafted(data)
    assert_works(plant, data.gross_kw)
    assert 'kind = "induction"  # assumed' in text


def test_it_says_which_figures_disagree_and_by_how_much():
    note, *_ = from_sheet("valencia-ethanol")[2]
    assert re.search(r"takes 19\.\d+ kW, but heat_in_kw gives 25 \(\+30%\)", note)
    assert from_sheet("exhaust-vane")[2] == []
    notes = drafted(sheet("water-screw", hot_flow_kg_s=10.6))[2]
    assert any("the hot flow with its temperatures gives" in each for each in notes)


def test_only_a_fluid_that_is_known_not_to_burn_goes_without_a_gas_detector():
    assert all(
        map(is_flammable, ["R365MFC", "R1243zf", "R143a", "R141b", "R161", "R1234ze(E)", "Ethanol"])
    )
    assert not any(map(is_flammable, ["R245fa", "R134a", "R236FA", "R1233zd(E)", "SES36"]))


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("r134a-screw", {}, "condenses at 11.4 °C.*probably gauge"),
        ("small-scroll", {"expander_in_kpa": 8.52, "expander_out_kpa": 2.07}, "probably in bar"),
        ("small-scroll", {"expander_in_kpa": 1500}, "boils at 107.8 °C"),
        ("small-scroll", {"gross_kw": 5}, "in a perfect expander"),
        ("small-scroll", {"cold_in_c": 95, "cold_out_c": None}, "swap or correct"),
        ("small-scroll", {"expander_in_kpa": 124, "expander_out_kpa": 30}, "probably in psi"),
        ("small-scroll", {"expander_in_kpa": None, "expander_out_kpa": 900}, "^expander_out_kpa"),
        ("small-scroll", {"expander_in_c": 20}, "^expander_in_c"),
        ("small-scroll", {"flow_kg_s": 5.4}, "not by the minute"),
        ("chena", {"expander_in_kpa": 4100}, "supercritical"),
        ("chena", {"fluid": "R407C"}, "is a mixture"),
    ],
)
def test_a_sheet_that_cannot_be_right_is_refused_with_its_likely_cause(name, changes, cause):
    with pytest.raises(InputError, match=cause):
        drafted(sheet(name, **changes))


@pytest.mark.slow
def test_a_plant_that_a_stuck_inlet_would_overspeed_gets_a_second_valve():
    siloxane = {"fluid": "MM", "hot_medium": "exhaust-gas", "hot_in_c": 650, "cold_in_c": 55}
    siloxane |= {"expander": "vane", "gross_kw": 7, "speed_rpm": 3000, "flow_kg_s": 0.3}
    siloxane |= {"expander_in_c": 185, "expander_in_kpa": 560, "expander_out_kpa": 55}
    sized = sizing.size(DataSheet.model_validate(LEAST | siloxane), "plant", lambda _: None)
    assert "open_shutoff" in sized.plant.io.output and not sizing.runs_away(sized.plant)
    assert sized.assumptions[-1][0] == "io.output.open_shutoff"


def test_init_writes_the_file_and_lists_what_safety_rests_on(cli, tmp_path, monkeypatch):
    # Tuning has tests of its own, and takes long.
    monkeypatch.setattr(sizing, "tune", lambda _: load_plant("exhaust-screw").tuning)
    path, data = tmp_path / "mine.toml", ROOT / "examples/sheets/exhaust-screw.toml"
    status, printed, said = cli("init", path, "--sheet", data, "--json")
    found = json.loads(printed)
    assert (status, found["problems"]) == (0, []) and "[4/4] Tuning" in said
    assert "machine.generator.inertia_kg_m2" in [each["key"] for each in found["assumptions"]]
    assert cli("check", path)[0] == 0 and "open_shutoff" not in path.read_text("utf-8")
    assert "already exists" in cli("init", path, "--sheet", data)[2]
    assert "this is a data sheet" in cli("check", data)[2]
    status, _, said = cli(
        "init", other := tmp_path / "other.toml", "--sheet", SHEETS["r134a-screw"]
    )
    assert status == 2 and "gauge" in said and not other.exists()
