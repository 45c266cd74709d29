"""The generated pages and drawings are current, and say what the code does."""

import re
from xml.etree import ElementTree

import pytest

from orcpilot.plant import signals
from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.safety.table import protections
from tools import cause_effect
from tools.docs import FOLDER, GENERATORS


def read(name):
    return (FOLDER / name).read_text("utf-8")


def labels(drawing):
    texts = ElementTree.fromstring(read(drawing)).findall(".//{*}text")
    return ["".join(text.itertext()) for text in texts]


@pytest.mark.parametrize("name", GENERATORS)
def test_the_committed_file_is_current(name):
    current = GENERATORS[name]() == read(name)
    assert current, f"{name} is out of date; run: make docs"


@pytest.mark.parametrize("plant", bundled_plants())
def test_the_cause_and_effect_table_keeps_each_plants_precedence(plant):
    own = [row.name for row in protections(load_plant(plant))]
    assert [row.name for row in cause_effect.rows() if row.name in own] == own


def test_an_optional_row_must_name_its_equipment(monkeypatch):
    monkeypatch.delitem(cause_effect.NEEDS, "gas_leak")
    with pytest.raises(ValueError, match="add or remove gas_leak"):
        cause_effect.rows()


def test_only_the_table_of_a_page_is_replaced():
    before, after = "Prose.\n\n", "\n\nMore prose.\n\n| Another | table |\n|---|---|\n"
    page = cause_effect.refreshed(f"{before}| Name | Cause |\n|---|---|\n| gone | x |{after}")
    assert page.startswith(before) and page.endswith(after)
    assert "| gone |" not in page and "| `overspeed` |" in page
    with pytest.raises(ValueError, match="must hold one table"):
        cause_effect.refreshed(before + after)


def test_the_pid_names_every_signal_of_its_plant_and_no_other():
    io = load_plant("screw-50kw").io
    drawn = [label for label in labels("pid.svg") if re.fullmatch(r"[a-z]+(_[a-z]+)+", label)]
    assert sorted(drawn) == sorted([*io.input, *io.output])


def test_the_signal_tables_list_every_signal_once():
    inputs = signals.MEASURED + signals.EXTRA_INPUTS + signals.DERIVED
    every = inputs + signals.Outputs._fields + signals.SIMULATED + signals.EXTRA_SIMULATED
    assert sorted(re.findall(r"^\| `(\w+)` \|", read("process.md"), re.MULTILINE)) == sorted(every)


def test_each_instrument_has_the_same_tag_in_the_table_as_in_the_pid():
    drawn = "-".join(labels("pid.svg"))
    tags = dict(re.findall(r"^\| `(\w+)` \| ([A-Z]+-\d+) \|", read("process.md"), re.MULTILINE))
    for signal in signals.MEASURED:
        assert f"-{tags[signal]}-{signal}-" in drawn, signal
