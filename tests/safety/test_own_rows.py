"""The rows that a plant file adds."""

from math import nan

from orcpilot.plant.states import GENERATING, State
from orcpilot.safety.table import own_protections, protections
from tests.rigs.image import OWN, known, with_protections


def own(**keys):
    plant = with_protections({"signal": "oil_kpa", "name": "mine"} | keys)
    return next(row for row in protections(plant) if row.name == "mine")


def answers(test, *values, signal="oil_kpa", **more):
    return [test(known(OWN, **{signal: value}, **more)) for value in values]


def test_a_row_holds_beyond_its_limits_and_needs_a_good_reading():
    values = 199, 200, 500, 501, nan
    assert answers(own(above=500).when, *values) == [False, False, False, True, False]
    assert answers(own(below=200).when, *values) == [True, False, False, False, False]
    assert answers(own(below=200, above=500).when, *values) == [True, False, False, True, False]


def test_a_row_that_is_not_armed_does_not_even_bar_a_start():
    row = own(below=200, when="generating", after_s=3, effect="trip")
    assert (row.armed, row.delay_s) == (GENERATING, 3)
    assert answers(row.when, 0) + answers(row.when, 0, state=State.STOPPED) == [True, False]


def test_all_but_a_trip_has_a_deadband_which_never_closes_a_narrow_band():
    assert answers(own(above=500).until, 490.1, 490, nan) == [False, True, True]
    assert answers(own(below=-200).until, -196.1, -196) == [False, True]
    narrow = own(below=450, above=500, effect="stop")
    assert answers(narrow.until, 450.9, 451, 499, 499.1) == [False, True, True, False]
    assert own(above=500, effect="trip").until is None


def test_the_operator_is_told_the_title_the_limit_and_a_remedy():
    for keys, cause in (
        ({"above": 500}, "oil_kpa is above 500"),
        ({"below": 2, "above": 5, "title": "Oil"}, "Oil (oil_kpa is below 2 or above 5)"),
        ({"signal": "liquid_level_low"}, "liquid_level_low is 1"),
        ({"signal": "liquid_level_low", "below": 0.5}, "liquid_level_low is 0"),
    ):
        assert own(**keys).cause == cause
    assert own(above=1).remedy == "Check what oil_kpa measures, and its sensor."
    assert own(above=1, remedy="Add oil.").remedy == "Add oil."


def test_each_effect_has_its_priority_and_only_a_trip_latches():
    effects = "alarm", "bar_start", "stop", "trip"
    rows = [own(above=1, effect=effect) for effect in effects]
    assert tuple(row.effect for row in rows) == effects
    assert [row.priority for row in rows] == ["medium", "medium", "high", "high"]
    assert [row.trips for row in rows] == [False, False, False, True]


def test_only_a_contact_is_tested_on_every_scan():
    signals = "grid_relay_tripped", "oil_kpa", "net_kw"
    assert [own(signal=signal, above=0.5).fast for signal in signals] == [True, False, False]


def test_a_trip_is_either_transient_or_shown_even_after_another():
    for restarts in (False, True):
        row = own(above=1, effect="trip", auto_restart=restarts)
        assert (row.transient(known()), row.loud) == (restarts, not restarts)


def test_own_rows_come_after_the_trips_and_never_take_a_built_in_name():
    taken = "overspeed", "cavitation", "gas_leak"  # the last is not fitted to this plant
    plant = with_protections(*({"signal": "oil_kpa", "above": 1, "name": n} for n in (*taken, "x")))
    mine = [*(f"own_{name}" for name in taken), "x"]
    assert list(own_protections(plant)) == mine
    names = [row.name for row in protections(plant)]
    assert names[names.index("restart_lockout") + 1 : names.index("sensor_mismatch")] == mine
