"""The slips that an engineer makes on a data sheet."""

import re

import pytest
import tomlkit

from orcpilot.plant.errors import InputError
from orcpilot.study import sizing
from orcpilot.study.sizing.cycle import design_cycle
from tests.rigs import ROOT

LEAST = {"version": 1, "kind": "datasheet", "fluid": "R245fa", "gross_kw": 1.4}
LEAST |= {"hot_in_c": 95, "cold_in_c": 20}
CYCLE = {"flow_kg_s": 0.09, "expander_in_kpa": 800, "expander_out_kpa": 210}


@pytest.fixture
def init(cli, tmp_path, monkeypatch):
    """Gives what the command says. It ends after the cycle, as the rest takes a minute."""

    def size(sheet, *_):
        design_cycle(sheet, None, [])
        raise InputError(f"accepted on {sheet.fluid}")

    def run(sheet=tmp_path / "sheet.toml", **changes):
        (tmp_path / "sheet.toml").write_text(tomlkit.dumps(LEAST | changes), "utf-8")
        status, _, said = cli("init", tmp_path / "mine.toml", "--sheet", sheet)
        assert status == 2 and [path.name for path in tmp_path.iterdir()] == ["sheet.toml"]
        return said

    monkeypatch.setattr(sizing, "size", size)
    return run


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"expander_in_kpa": 8}, "line 7: expander_in_kpa: .*1 bar is 100 kPa"),
        ({"expander_in_kpa": 800_000}, "expander_in_kpa: .*in kPa absolute"),
        ({"expander_out_kpa": -20}, "expander_out_kpa: .*gauge"),
        (CYCLE | {"expander_in_kpa": 699, "expander_out_kpa": 109}, "probably gauge.*both.$"),
        ({"expander_in_bar": 8}, "line 7: expander_in_bar: .*convert.*expander_in_kpa"),
        (CYCLE | {"hot_in_c": 203, "cold_in_c": 68}, "in °F, convert them"),
        ({"cold_in_c": 293}, "cold_in_c: .*not in °F or K"),
        ({"hot_in_c": 420}, "hot_in_c: must be below 215 for water.*hot_medium"),
        ({"hot_in_c": 350, "hot_medium": "thermal-oil"}, "hot_in_c: must be below 350"),
        ({"cold_in_c": -10}, "cold_in_c: water freezes.*cold_medium"),
        ({"gross_kw": 40_000}, "gross_kw: .*not in W"),
        (CYCLE | {"gross_kw": 1400}, "gross_kw: .*in W, divide"),
        ({"heat_in_kw": 21_000}, "heat_in_kw: .*not in W"),
        ({"heat_in_kw": 1.4, "gross_kw": 21}, "gross_kw: .*Swap them"),
        ({"flow_kg_s": 324}, "flow_kg_s: .*by the hour"),
        ({"cold_flow_kg_s": 4000}, "cold_flow_kg_s: .*by the hour"),
        ({"hot_in_c": 20, "cold_in_c": 95}, "hot_in_c must be above cold_in_c; swap"),
        ({"id": "my plant"}, "id: use up to 64 letters"),
        ({"expander": "turbine"}, "radial-turbine, axial-turbine or impulse-turbine"),
        ({"pump": "centrifugl"}, "pump: .*did you mean centrifugal"),
        ({"gross_kw": "1.4 kW"}, "gross_kw: must be a number"),
        ({"fluid": "R254fa"}, "fluid: CoolProp knows no fluid"),
    ],
)
def test_a_slip_is_refused_in_one_line_with_its_key_and_remedy(init, changes, says):
    (line,) = init(**changes).splitlines()
    assert re.search(says, line)


@pytest.mark.parametrize(
    ("path", "says"),
    [("real-devices.toml", "use --from"), ("sketches/olkaria-bench-rig.toml", "a sketch")],
)
def test_another_kind_of_file_is_named_as_such(init, path, says):
    (line,) = init(ROOT / "examples" / path).splitlines()
    assert says in line


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        *((typed, "R245fa") for typed in ("r245fa", "R-245fa", "R 245fa ", "HFC-245fa")),
        *((typed, "n-Pentane") for typed in ("pentane", "n-pentane")),
    ],
)
def test_a_fluid_is_known_however_it_is_spelt(init, typed, name):
    said = init(fluid=typed)
    assert f"is taken to be {name}." in said and f"accepted on {name}" in said


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [({"hot_in_c": 203, "cold_in_c": 59}, "in °F"), ({"gross_kw": 1400}, "in W")],
)
def test_a_unit_that_nothing_gives_away_is_doubted_and_accepted(init, changes, doubt):
    said = init(**changes)
    assert doubt in said and "accepted" in said
    assert len(init().splitlines()) == 1
