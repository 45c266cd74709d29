"""What `check` says of a plant that cannot start, make its power or stop, or lacks instruments."""

import re

import pytest
from pydantic import ValidationError

from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.signals import OPTIONAL
from orcpilot.study.design_report import speed_gains
from orcpilot.study.feasibility import problems
from orcpilot.study.omissions import omissions
from orcpilot.study.parameters import changed
from orcpilot.thermo.design import design_point
from orcpilot.thermo.steady import SteadyModel
from tests.rigs.kinds import bare, variant


def found(plant):
    return " ".join(problems(SteadyModel(plant), design_point(plant)))


@pytest.mark.parametrize("name", bundled_plants())
def test_a_bundled_plant_can_start_make_its_rating_and_stop(name):
    assert found(load_plant(name)) == ""


@pytest.mark.parametrize(
    ("name", "key", "value", "said"),
    [
        ("screw-50kw", "ratings.gross_kw", 250.0, "of its 250 kW rating"),
        ("screw-50kw", "limits.min_net_kw", 49.0, "below limits.min_net_kw"),
        ("screw-50kw", "ratings.pump_max_hz", 30.0, "Check ratings.pump_max_hz"),
        ("screw-50kw", "ratings.pump_min_hz", 55.0, "would flood"),
        ("screw-50kw", "machine.valves.bypass_mm2", 1e4, "would trip on pump_no_flow"),
        ("screw-50kw", "machine.valves.bypass_mm2", 20.0, "never give dry vapour"),
        ("brine-pentane", "machine.generator.inertia_kg_m2", 9.0, r"coasts for about 13\d s"),
        ("brine-pentane", "machine.expander.friction_nm", 0.0, "coasts for ever"),
    ],
)
def test_each_way_of_not_working_names_its_keys(name, key, value, said):
    assert re.search(said, found(changed(load_plant(name), {key: value})))


def test_each_omission_has_its_cost():
    assert omissions(bare()).keys() == set(OPTIONAL) - {"hot_valve_pct"}
    assert omissions(variant()) == {}


@pytest.mark.parametrize(
    ("changes", "without", "said"),
    [
        ({}, ["hot_flow_lpm"], "or a flow switch"),
        ({}, ["expander_in_c"], "lacks expander_in_c"),
        ({"limits.hot_out_min_c": 70}, ["hot_out_c"], "needs io.input.hot_out_c"),
        ({"limits.hot_out_min_c": 70}, ["hot_valve_pct", "hot_valve_ref_pct"], "the hot valve"),
        ({"machine.source.kind": "exhaust-gas", "machine.hot_water": None}, [], "decompose"),
        ({"trips.hot_in_max_c": 230}, [], "for this kind of heat source"),
    ],
)
def test_what_safety_needs_cannot_be_left_out(changes, without, said):
    with pytest.raises(ValidationError, match=said):
        variant(changes, without)


def test_variable_speed_gains_most_at_low_load():
    low, *_, full = speed_gains(SteadyModel(load_plant("oil-turbine")))
    assert low["kw"] / low["full_speed_kw"] > full["kw"] / full["full_speed_kw"] >= 0.999
    assert low["speed_rpm"] < full["speed_rpm"] and speed_gains(SteadyModel(variant())) == []
