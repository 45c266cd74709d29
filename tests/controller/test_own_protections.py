"""The `[[protection]]` rows of examples/own-protections.toml, on made-up readings."""

from functools import cache
from math import nan

import pytest

from tests.rigs.bench import FILTER_S, Bench
from tests.rigs.own import example

PLANT = example(auto_restart=False)
ALARM_ONLY = PLANT.model_copy(update={"protection": PLANT.protection[:1]})


@cache
def _running():
    return Bench("running", PLANT)


def running():
    return _running().copy()


def held(after_s, **forced):
    """A running plant that shows nothing until these readings have lasted for `after_s`."""
    bench = running()
    bench.run(after_s, **forced)
    assert (bench.state, bench.active) == ("running", [])
    bench.run(FILTER_S)
    return bench


def test_an_alarm_only_tells_the_operator_and_has_a_deadband():
    bench = held(10, bearing_c=86)
    (alarm,) = bench.snapshot.alarms
    assert (alarm.name, alarm.trips, bench.state) == ("bearing_c_high_alarm", False, "running")
    assert alarm.cause == "The drive-end bearing is warm (bearing_c is above 85)"
    assert alarm.remedy == "Check the oil level and the oil cooler."
    bench.run(FILTER_S, bearing_c=84)
    assert bench.active == [alarm.name]
    bench.run(FILTER_S, bearing_c=83)
    assert bench.active == []
    assert Bench(plant=PLANT, bearing_c=86).scan("start")[0].ok


def test_bar_start_refuses_a_start_and_lets_a_running_plant_run():
    bench = held(5, liquid_level_low=1)
    assert (bench.state, bench.active) == ("running", ["liquid_level_low_high_bar_start"])
    bench.scan("stop")
    bench.reach("stopped")
    (reply,) = bench.scan("start")
    assert not reply.ok and "short of liquid" in reply.reason
    bench.run(0.2, liquid_level_low=0)
    assert bench.scan("start")[0].ok


def test_bar_start_keeps_a_started_plant_in_standby():
    bench = Bench("standby", PLANT, hot_in_c=60)
    bench.run(1, liquid_level_low=1)
    bench.run(30, hot_in_c=104)
    assert bench.state == "standby" and "short of liquid" in bench.snapshot.waiting_for
    bench.forced.clear()
    bench.reach("warming_up", 10)


def test_stop_is_orderly_and_needs_a_start_but_no_reset():
    bench = held(10, winding_c=131)
    assert (bench.state, bench.active) == ("unloading", ["winding_c_high_stop"])
    bench.reach("stopped")
    assert "winding is hot" in bench.scan("start")[0].reason
    bench.run(30, winding_c=90)
    assert (bench.state, bench.active) == ("stopped", [])
    assert bench.scan("start")[0].ok


def test_a_start_is_refused_on_every_scan_of_such_a_stop():
    bench = Bench("loading", PLANT, scan_s=0.02)
    bench.forced["winding_c"] = 131
    bench.reach("cooling_down")
    assert not any(bench.scan("start")[0].ok for _ in range(10))


@pytest.mark.parametrize(
    ("name", "after_s", "forced"),
    [
        ("bearing_c_high", 2, {"bearing_c": 96}),
        ("vibration_mm_s_high", 3, {"vibration_mm_s": 7.2}),
        ("grid_relay", 0.1, {"grid_relay_tripped": 1}),
    ],
)
def test_a_trip_latches_until_its_cause_is_seen_to_have_gone(name, after_s, forced):
    bench = held(after_s, **forced)
    assert bench.snapshot.first_trip == name and bench.is_safe()
    assert not bench.scan("reset")[0].ok
    bench.run(FILTER_S, **dict.fromkeys(forced, nan))
    assert not bench.scan("reset")[0].ok
    bench.forced.clear()
    bench.run(5)
    assert bench.state == "tripped"
    assert bench.scan("reset")[0].ok


def test_a_row_acts_only_while_it_is_armed():
    bench = Bench("loading", PLANT, oil_kpa=100)
    bench.run(2.8)
    assert bench.active == []
    bench.run(0.5)
    assert bench.snapshot.first_trip == "oil_kpa_low"
    bench.run(1)
    assert bench.scan("reset")[0].ok


@pytest.mark.parametrize(
    ("name", "forced"),
    [
        ("vapour_too_hot", {"expander_in_c": 119}),
        ("shutoff_not_open", {"shutoff_valve_open": 0}),
        ("limit_switches_disagree", {"shutoff_valve_closed": 1}),
    ],
)
def test_the_vapour_temperature_and_the_shut_off_valve_trip(name, forced):
    bench = running()
    bench.run(5, **forced)
    assert bench.snapshot.first_trip == name and bench.is_safe()


@pytest.mark.parametrize("signal", ["winding_c", "bearing_c", "oil_kpa", "grid_relay_tripped"])
def test_losing_the_input_of_a_stop_or_a_trip_stops_the_plant_in_order(signal):
    bench = running()
    bench.forced[signal] = nan
    bench.reach("unloading", FILTER_S)
    assert bench.active == ["protection_lost"]
    bench.reach("stopped")
    assert signal in bench.scan("start")[0].reason


@pytest.mark.parametrize(
    ("plant", "signal", "starts"),
    [(ALARM_ONLY, "bearing_c", True), (PLANT, "liquid_level_low", False)],
    ids=["alarm", "bar_start"],
)
def test_losing_any_other_input_is_an_alarm(plant, signal, starts):
    bench = Bench("running", plant)
    bench.run(2 + FILTER_S, **{signal: nan})
    assert (bench.state, bench.active) == ("running", ["sensor_fault"])
    assert signal in bench.snapshot.alarms[0].cause
    assert Bench(plant=plant, **{signal: nan}).scan("start")[0].ok == starts
