"""The reference of plant-file keys follows the schema, whatever is added to it."""

import re
import tomllib
from typing import Annotated, Literal

import pytest
from pydantic import Field, PositiveFloat

from orcpilot.plant.files import bundled_plants, plant_document
from orcpilot.plant.section import Section
from tools.key_values import unit
from tools.plant_keys import page, reference, tables


class Bearing(Section):
    kind: Literal["bearing"] = Field(description="A bearing.")
    trip_c: PositiveFloat | None = Field(default=None, description="Hot | very hot.")


class Seal(Section):
    kind: Literal["seal"] = Field(description="A seal.")
    leak_kg_s: float = Field(default=0.5, ge=-1, le=2, description="Its leak.")


class Watched(Section):
    part: list[Annotated[Bearing | Seal, Field(discriminator="kind")]] = Field(description="Parts.")


class Site(Section):
    watch: dict[str, Watched] = Field(default={}, description="What is watched.")


def test_new_tables_kinds_and_lists_of_tables_appear_by_themselves():
    lines = reference(*tables(Site)).splitlines()
    assert [line for line in lines if line.startswith("#")] == [
        "## `[watch.NAME]`",
        "### `[[watch.NAME.part]]` of kind `bearing`",
        "### `[[watch.NAME.part]]` of kind `seal`",
    ]
    assert "What is watched. This table is optional." in lines
    assert '| `kind` |  | required | `"seal"` | A seal. |' in lines
    assert r"| `trip_c` | °C | none | above 0 | Hot \| very hot. |" in lines
    assert "| `leak_kg_s` | kg/s | `0.5` | −1 to 2 | Its leak. |" in lines


def test_a_key_or_table_with_no_description_is_refused_by_name():
    class Bare(Section):
        gap_mm: float

    class WithBareKey(Section):
        bare: Bare = Field(description="Described.")

    class WithBareTable(Section):
        seal: Seal

    for model, name in ((WithBareKey, "Bare.gap_mm"), (WithBareTable, "WithBareTable.seal")):
        with pytest.raises(ValueError, match=f"^{name} has no meaning"):
            reference(*tables(model))


def test_a_unit_is_read_from_the_end_of_the_name():
    units = {
        "hot_in_c": "°C",
        "ramp_hz_s": "Hz/s",
        "loss_w_m2_k": "W/(m²·K)",
        "kw_per_inlet_kpa": "kW/kPa",
        "starts_per_hour": "1/h",
        "inertia_kg_m2": "kg·m²",
        "volume_ratio": "",
    }
    assert {name: unit(name) for name in units} == units


def keys_in(value):
    if isinstance(value, list):
        for each in value:
            yield from keys_in(each)
    elif isinstance(value, dict):
        for key, inner in value.items():
            first = inner[0] if isinstance(inner, list) and inner else inner
            yield from keys_in(inner) if isinstance(first, dict) else [key]


@pytest.mark.parametrize("plant", bundled_plants())
def test_every_key_that_a_bundled_plant_sets_has_a_row(plant):
    rows = set(re.findall(r"^\| `(\w+)` \|", page(), re.MULTILINE))
    assert set(keys_in(tomllib.loads(plant_document(plant).text))) - rows == set()
