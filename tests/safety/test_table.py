"""Each row of the protection table, at the edge of its limit and of its deadband."""

import re
from math import inf, nan

from orcpilot.plant.overspeed import SEEN_RISE_PCT
from orcpilot.plant.signals import MEASURED, Quality
from orcpilot.plant.states import State
from orcpilot.safety.guard import Guard
from orcpilot.safety.monitor import Monitor
from orcpilot.safety.table import protections
from orcpilot.safety.trip_rows import WET_SHARE, needed_signals
from orcpilot.safety.validation import HELD_S
from tests.rigs import ROOT
from tests.rigs.image import (
    AIR,
    BRINE,
    ON,
    OWN,
    PLANT,
    SOLAR,
    after,
    altered,
    known,
    loaded,
    overrule,
    scan,
    with_instruments,
    with_protections,
)
from tools.cause_effect import refreshed

ABOVE, BELOW = 1e-6, -1e-6
VACUUM = altered("limits", vacuum_kpa=100.0)
FREE = {"contactor_closed": 0, "rotor_still_s": 1}
FREED = {"rotor_pct": 103, "rotor_rise_pct": 2}
UNPOWERED = {"feed_speed_share": 0.4, "feed_power_share": 0.4, "feed_running_s": 9}
WEAK = {"feed_running_s": 99, "feed_hz": 50, "expander_in_kpa": 150}
SHOWN_OPEN = {"close_contactor": False, "contactor_closed": 0, "open_s": 9}
COARSE = with_instruments(pressure={"tolerance": 20})
SLOW_METER = with_instruments(power={"update_s": 2})
AT_REST = {"cooling_run": False, "bypass_valve_open": 1}

# The row, what it watches, the last good value, the bad side, and what else it takes.
LIMITS = [
    ("grid_loss", "rotor_pct", 102, ABOVE, FREED),
    ("grid_loss", "rotor_rise_pct", SEEN_RISE_PCT, ABOVE, FREED),
    ("grid_loss", "feed_speed_share", 0.5, BELOW, UNPOWERED),
    ("grid_loss", "feed_running_s", 2, ABOVE, UNPOWERED),
    ("overspeed", "rotor_pct", 105, ABOVE, {}),
    ("overspeed", "rotor_pct", 105, ABOVE, {"contactor_closed": nan}),
    ("overspeed", "rotor_pct", 110, ABOVE, {"contactor_closed": 0}),
    ("underspeed", "rotor_pct", 95, BELOW, {}),
    ("high_pressure", "expander_in_kpa", 1400, ABOVE, {}),
    ("high_condenser_pressure", "expander_out_kpa", 600, ABOVE, {}),
    ("speed_not_following", "rotor_pct", 20, ABOVE, FREE),
    ("pressures_disagree", "expander_in_kpa", 150 + 60, ABOVE, AT_REST | {"plant": COARSE}),
    ("pressures_disagree", "expander_in_kpa", 150 + 42, ABOVE, AT_REST),
    ("pressures_disagree", "expander_in_kpa", 150 - 42, BELOW, AT_REST),
    ("overpower", "gross_kw", 55, ABOVE, {}),
    ("pump_no_flow", "feed_power_share", 0.3, BELOW, {}),
    ("pump_no_flow", "feed_running_s", 15 / 6 + 1 + 10 + 0.125, ABOVE, WEAK),
    ("pump_no_flow", "expander_in_kpa", 150 + 60 - 12.5, BELOW, WEAK),
    ("pump_no_flow", "expander_in_kpa", 150 + 12.5, BELOW, WEAK | {"feed_hz": 15}),
    ("contactor_welded", "gross_kw", 2, ABOVE, SHOWN_OPEN),
    ("contactor_welded", "gross_kw", -2, BELOW, SHOWN_OPEN),
    ("contactor_welded", "open_s", 4.125, ABOVE, SHOWN_OPEN),  # the meter has stood for 0.125 s
    ("contactor_welded", "open_s", 8.125, ABOVE, SHOWN_OPEN | {"plant": SLOW_METER}),
    ("vapour_too_hot", "expander_in_c", 118, ABOVE, {"plant": OWN}),
    ("source_too_hot", "expander_in_c", 115.5, ABOVE, {"hot_in_c": nan}),
    ("cooling_too_cold", "cold_out_c", 0, BELOW, {"cold_in_c": nan}),
    ("reverse_power", "gross_kw", -2, BELOW, {}),
    ("hot_flow_lost", "hot_flow_lpm", 150, BELOW, {}),
    (
        "hot_flow_lost",
        "hot_flow_ahead_lpm",
        150,
        BELOW,
        {"hot_flow_lpm": 370, "hot_flow_goes_on": True},
    ),
    (
        "hot_flow_lost",
        "hot_flow_lpm",
        375,
        BELOW,
        {"hot_flow_ahead_lpm": 0, "hot_flow_goes_on": True, "superheat_k": 20},
    ),
    ("cold_flow_lost", "cold_flow_lpm", 120, BELOW, {}),
    ("low_superheat", "superheat_k", 2.5, BELOW, {}),
    ("low_superheat", "prompt_superheat_k", WET_SHARE * 2.5, BELOW, {}),
    ("source_too_hot", "hot_in_c", 115.5, ABOVE, {}),
    ("cooling_too_warm", "cold_in_c", 43.3, ABOVE, {}),
    ("cooling_too_cold", "cold_in_c", 0, BELOW, {}),
    ("cavitation", "subcooling_k", -1.1, BELOW, {}),
    ("superheat_low", "superheat_k", 4.5, BELOW, {}),
    ("superheat_unsteady", "back_off_k", 1.5, ABOVE, {}),
    ("regulator_hunting", "detune", 1, ABOVE, {}),
    ("condenser_pressure_high", "condenser_soon_kpa", 540, ABOVE, {}),
    ("hot_valve_stuck", "hot_valve_pct", 85, BELOW, {}),
    ("hot_valve_stuck", "hot_valve_pct", 15, ABOVE, {"hot_valve_ref_pct": 0}),
    ("condenser_vacuum", "expander_out_kpa", 100, BELOW, {"plant": VACUUM}),
    ("fan_no_flow", "cold_flow_lpm", 252_000, BELOW, {"plant": AIR, "fan_ref_pct": 50}),
    ("collector_stagnation", "collector_c", 120, ABOVE, {"plant": SOLAR}),
]


def row(name, plant=PLANT):
    return next(each for each in protections(plant) if each.name == name)


def holds(name, plant=PLANT, **changes):
    return bool(row(name, plant).when(known(plant, **changes)))


def test_the_documented_table_is_the_protection_table(monkeypatch):
    monkeypatch.setattr("tools.cause_effect.load_plant", loaded)
    page = (ROOT / "docs/engineer/protection.md").read_text("utf-8")
    assert refreshed(page) == page, "the documented table is out of date; run: make docs"


def test_a_plant_that_resumes_warns_that_a_failed_disk_forgets_a_stop():
    plants = PLANT, altered("sequence", resume=True)
    rows = (row for plant in plants for row in protections(plant))
    plain, resuming = (row.remedy for row in rows if row.name == "storage_fault")
    assert resuming.removeprefix(plain) == (
        " A stop is not saved either, so press the emergency button before you restart."
    )


def test_no_row_holds_on_a_healthy_plant():
    for plant in (PLANT, OWN):
        image = known(plant, open_shutoff=True)
        assert [each.name for each in protections(plant) if each.when(image)] == []


def test_unknown_readings_alone_make_no_row_hold_but_those_that_watch_for_them():
    image = after(*[dict.fromkeys(OWN.io.input, nan)] * 2, plant=OWN)
    found = [each.name for each in protections(OWN) if each.when(image)]
    assert found == ["bad_reading", "sensor_fault"]


def test_a_soaring_condenser_shows_a_lost_cooling_flow_only_while_its_meter_stands_still():
    for still_s, now_kpa, soon_kpa, found in (
        (HELD_S + 0.1, 599, 601, True),
        (HELD_S, 599, 601, False),
        (inf, 599, 601, False),  # there is no meter
        (5, 599, 600, False),
        (5, 600, 700, False),  # that has a trip of its own
    ):
        image = known(expander_out_kpa=now_kpa, condenser_soon_kpa=soon_kpa)
        image.still_s = {"cold_flow_lpm": still_s}.get
        assert row("cold_flow_lost").when(image) == found


def test_protection_uses_no_tuning():
    for path in (ROOT / "orcpilot/safety").glob("*.py"):
        assert not re.search(r"\.tuning|steady_map", path.read_text("utf-8")), path.name
    # What it calls in other packages must do without the tuning too.
    untuned = OWN.model_copy(update={"tuning": None})
    image = after({}, {}, plant=untuned, state=State.LOADING)
    Monitor(untuned).check(image)
    assert Guard(untuned).vet(ON, image, False).open_inlet


def test_no_warning_bars_a_start_or_stops_the_plant():
    rows = [
        each for p in (AIR, BRINE, SOLAR, VACUUM, with_protections()) for each in protections(p)
    ]
    acting = {each.name for each in rows if not each.trips and each.effect != "alarm"}
    assert acting == {"protection_lost"}


def test_only_a_lost_grid_link_or_flow_may_restart_by_itself():
    likeliest = {"state": State.COOLING_ON, "hot_flow_ahead_lpm": 0}
    found = set()
    for plant in (OWN, BRINE):
        image = known(plant, **likeliest)
        found |= {each.name for each in protections(plant) if each.transient(image)}
    assert found == {
        *("grid_loss", "underspeed", "grid_relay", "scan_stalled", "bad_reading"),
        *("hot_flow_lost", "cold_flow_lost", "low_superheat", "step_timeout"),
    }


def test_a_trip_that_has_other_causes_too_restarts_only_after_the_transient_one():
    link = {"speed_rpm": Quality.STALE, "pump_in_c": Quality.OPEN_LOOP}
    for name, signal, passing, lasting in (
        ("underspeed", "rotor_pct", 80.01, 80),
        ("low_superheat", "hot_flow_ahead_lpm", 302.4, 302.5),
        ("step_timeout", "state", State.COOLING_ON, State.WARMING_UP),
        ("bad_reading", "bad", link, link | {"gross_kw": Quality.OPEN_LOOP}),
    ):
        found = [row(name).transient(known(**{signal: x})) for x in (passing, lasting)]
        assert found == [True, False], name


def test_what_frees_or_endangers_the_rotor_is_tested_on_every_scan():
    assert {each.name for each in protections(BRINE) if each.fast} == {
        *("emergency_button", "gas_leak", "safety_chain", "contactor_opened", "grid_loss"),
        *("overspeed", "bad_reading", "drive_fault"),
    }


def test_with_little_superheat_a_hot_flow_that_goes_on_falling_trips_sooner():
    def trips(superheat_k, goes_on):
        image = known(
            hot_flow_lpm=450,
            hot_flow_ahead_lpm=100,
            superheat_k=superheat_k,
            hot_flow_goes_on=goes_on,
        )
        return bool(row("hot_flow_lost").when(image))

    assert [trips(17.9, True), trips(18, True), trips(8, False)] == [True, False, False]


def test_a_contactor_that_a_grid_relay_has_opened_may_restart():
    opened = next(each for each in protections(OWN) if each.name == "contactor_opened")
    assert [opened.transient(known(OWN, grid_relay_tripped=x)) for x in (1, 0)] == [True, False]


def test_a_contactor_that_opens_while_the_relay_s_row_is_within_its_limits_may_not_restart():
    relay = {"signal": "oil_kpa", "below": 200, "above": 500}
    plant = with_protections(relay | {"effect": "trip", "auto_restart": True})
    transient = row("contactor_opened", plant).transient
    found = [transient(known(plant, oil_kpa=x)) for x in (199, 200, 500, 501, nan)]
    assert found == [True, False, False, True, False]


def test_each_limit_is_where_the_plant_file_puts_it_and_needs_a_good_reading():
    for name, signal, limit, past, also in LIMITS:
        when, image = row(name, also.get("plant", PLANT)).when, known(**also)
        found = [bool(when(overrule(image, **{signal: x}))) for x in (limit, limit + past, nan)]
        assert found == [False, True, False], (name, signal)


def test_a_limit_counts_only_where_it_means_something():
    for name, beyond, excuses in (
        ("grid_loss", FREED, {"contactor_closed": 0, "state": State.SYNCHRONISING, "now_s": 0}),
        ("grid_loss", UNPOWERED, {"drive_fault": 1, "feed_power_share": 0.901}),
        ("grid_loss", UNPOWERED | {"feed_power_share": 0.9}, {"drive_fault": nan}),
        ("grid_loss", UNPOWERED | {"feed_power_share": nan}, {}),
        ("overspeed", {"rotor_pct": 106}, {"now_s": 0}),  # its feedback has only just moved
        ("underspeed", {"rotor_pct": 0}, {"contactor_closed": 0}),
        ("speed_not_following", FREE, {"state": State.TRIPPED, "contactor_closed": 1}),
        ("pump_no_flow", {"feed_power_share": 0}, {"open_inlet": False}),
        ("pump_no_flow", WEAK | {"expander_in_c": 46}, {"expander_in_c": 44.5}),
        ("pump_no_flow", WEAK | {"expander_in_c": nan}, {}),
        ("contactor_welded", SHOWN_OPEN, {"close_contactor": True}),
        ("pressures_disagree", AT_REST, {"cooling_run": True, "bypass_valve_open": 0}),
        ("cavitation", {"subcooling_k": -2}, {"expander_out_kpa": 100}),  # it has just fallen
        ("cavitation", {"cavitating": True, "expander_out_kpa": 100}, {"cavitating": False}),
        ("reverse_power", {"gross_kw": -3}, {"close_contactor": False}),
        ("cold_flow_lost", {"cold_flow_lpm": 0}, {"cooling_run": False}),
        ("low_superheat", {"superheat_k": 0, "prompt_superheat_k": 0}, {"open_inlet": False}),
    ):
        assert holds(name, **beyond), name
        for signal, value in excuses.items():
            assert not holds(name, **beyond | {signal: value}), (name, signal)


def test_an_alarm_clears_past_its_deadband_or_when_its_reading_is_lost():
    for name, plant, signal, clear, short in (
        ("cavitation", PLANT, "subcooling_k", -1.1 + 0.5, BELOW),
        ("superheat_low", PLANT, "superheat_k", 5, BELOW),
        ("condenser_pressure_high", PLANT, "condenser_soon_kpa", 510, ABOVE),
        ("condenser_vacuum", VACUUM, "expander_out_kpa", 105, BELOW),
        ("collector_stagnation", SOLAR, "collector_c", 115, ABOVE),
    ):
        until = row(name, plant).until
        cleared = [until(known(plant, **{signal: x})) for x in (clear + short, clear, nan)]
        assert cleared == [False, True, True], name
    until = row("superheat_unsteady").until
    assert [until(known(back_off_k=k)) for k in (0.5, 0.49)] == [False, True]


def test_a_contact_counts_only_when_it_is_seen_closed():
    for name, signal in (
        ("emergency_button", "emergency_button"),
        ("safety_chain", "chain_tripped"),
        ("drive_fault", "drive_fault"),
        ("gas_leak", "gas_detected"),
    ):
        assert [holds(name, BRINE, **{signal: x}) for x in (0, 1, nan)] == [False, True, False]


def test_a_feedback_counts_only_when_it_is_seen_against_its_command():
    for name, command, feedback, fault in (
        ("contactor_opened", "close_contactor", "contactor_closed", (True, 0)),
        ("contactor_welded", "close_contactor", "contactor_closed", (False, 1)),
        ("inlet_not_open", "open_inlet", "inlet_valve_open", (True, 0)),
        ("inlet_not_closed", "open_inlet", "inlet_valve_closed", (False, 0)),
        ("shutoff_not_open", "open_shutoff", "shutoff_valve_open", (True, 0)),
        ("shutoff_not_closed", "open_shutoff", "shutoff_valve_closed", (False, 0)),
        ("bypass_not_closed", "close_bypass", "bypass_valve_closed", (True, 0)),
        ("bypass_not_open", "close_bypass", "bypass_valve_open", (False, 0)),
    ):
        cases = [(sent, seen) for sent in (False, True) for seen in (0, 1, nan)]
        when, image = row(name, OWN).when, known(OWN)
        found = [x for x in cases if when(overrule(image, **{command: x[0], feedback: x[1]}))]
        assert found == [fault], name


def test_a_valve_that_shows_open_and_closed_is_named():
    both = row("limit_switches_disagree", OWN)
    for made, named in (
        ({"inlet_valve_closed": 1}, "inlet"),
        ({"shutoff_valve_closed": 1, "bypass_valve_open": 1}, "shut-off, bypass"),
    ):
        image = known(OWN, **made)
        assert both.when(image) and both.said(image) == f"{both.cause}: {named}"
    assert not both.when(known(OWN, inlet_valve_closed=nan, bypass_valve_closed=0))


def test_rows_that_pass_on_a_finding():
    for name, finding in (
        ("sensor_mismatch", "contradiction"),
        ("reading_in_doubt", "doubt"),
        ("valve_slow", "valves_slow"),
        ("restart_pending", "restart"),
        ("modbus_fault", "modbus_failure"),
        ("mqtt_fault", "mqtt_failure"),
        ("clock_wrong", "clock_failure"),
        ("notify_fault", "notify_failure"),
        ("health_finding", "health"),
    ):
        each, image = row(name, OWN), known(OWN, **{finding: "why"})
        assert each.when(image) and each.said(image) == f"{each.cause}: why"
    assert holds("storage_fault", storage_failure="full")
    assert [holds("unexpected_restart", unexpected_restart=x) for x in (True, False)] == [1, 0]
    assert [holds("scan_stalled", step_s=s) for s in (0.799, 0.8)] == [False, True]


def test_devices_whose_readings_do_not_come_are_named():
    bad = {"gross_kw": Quality.MISSING, "pump_hz": Quality.STALE, "hot_in_c": Quality.OPEN_LOOP}
    each = row("modbus_fault")
    assert each.when(image := known(bad=bad)) and each.said(image).endswith(": drive, meter")
    assert not each.when(known(bad={"hot_in_c": Quality.OPEN_LOOP}))


def test_a_freed_rotor_is_found_on_its_second_sample_and_a_drifting_grid_never():
    image = after({"speed_rpm": 1827}, {"speed_rpm": 1827})
    shown = enumerate((1854, 1881), start=1)
    found = [row("grid_loss").when(scan(image, 0.125 + n / 50, speed_rpm=x)) for n, x in shown]
    assert found == [False, True]
    drifted = after(*({"speed_rpm": 1827 + n} for n in range(40)))
    assert drifted.rotor.pct > 103 and not row("grid_loss").when(drifted)


def test_a_pressure_that_is_being_held_shows_a_weak_pump_only_by_as_much_later():
    for scans, running_s, found in (
        (9, 14.5, False),
        (9, 14.6, True),
        (400, 33.5, False),
        (400, 33.6, True),
    ):
        image = after(*[{"expander_in_kpa": 150}] * scans)
        image.feed.running_s, image.feed.hz = running_s, 50
        assert row("pump_no_flow").when(image) == found


def test_the_plant_stops_for_a_lost_reading_that_nothing_else_covers():
    def uncovered(*lost, why=Quality.STALE, **more):
        image = known(OWN, **dict.fromkeys(lost, nan), bad=dict.fromkeys(lost, why), **more)
        stop = row("protection_lost", OWN)
        assert stop.when(image) == stop.detail(image)
        return stop.when(image)

    assert (
        uncovered("hot_flow_lpm", "bearing_c", "winding_c") == "hot_flow_lpm, bearing_c, winding_c"
    )
    assert uncovered("cold_in_c", "cold_out_c") == "cold_in_c, cold_out_c"
    assert uncovered(frozen=("hot_in_c", "hot_flow_lpm")) == "hot_flow_lpm"
    assert uncovered("cold_in_c", "hot_in_c", "liquid_level_low") == uncovered("cold_out_c") == ""
    assert uncovered("hot_flow_lpm", "speed_rpm") == ""  # that is a trip
    assert uncovered("bearing_c", state=State.STOPPED) == "bearing_c"
    assert uncovered("bearing_c", why=Quality.MISSING) == "bearing_c"
    assert uncovered("bearing_c", why=Quality.MISSING, state=State.STOPPED) == ""


def test_a_frozen_reading_that_the_plant_can_do_without_is_named_in_an_alarm():
    alarm, image = row("sensor_fault"), known(frozen=("hot_in_c", "gross_kw"))
    assert alarm.when(image) and alarm.detail(image) == "hot_in_c is frozen"
    assert not holds("sensor_fault", frozen=("gross_kw",))


def test_a_lost_reading_trips_unless_the_plant_has_a_second_line_of_defence():
    waters = {"hot_in_c", "hot_out_c", "hot_flow_lpm", "cold_in_c", "cold_out_c", "cold_flow_lpm"}
    spared = waters | {"pump_in_c", "pump_kw", "pump_hz", "hot_valve_pct", "collector_c"}
    trip, alarm = row("bad_reading", SOLAR), row("sensor_fault", SOLAR)
    for signal in (*MEASURED, "collector_c"):
        image = known(SOLAR, bad={signal: Quality.STALE})
        assert (trip.when(image), alarm.when(image)) == (signal not in spared, signal in spared)


def test_what_guards_an_idle_plant_is_missed_there():
    for plant, watched in ((SOLAR, {"collector_c", "hot_in_c"}), (BRINE, {"gas_detected"})):
        alarm, image = row("idle_sensor_fault", plant), known(plant)
        missed = {s for s in plant.io.input if alarm.when(overrule(image, bad={s: Quality.STALE}))}
        assert missed == watched
        image = known(plant, bad=dict.fromkeys(("speed_rpm", min(watched)), Quality.STALE))
        assert alarm.detail(image) == f"{min(watched)} is stale"
    assert "idle_sensor_fault" not in [each.name for each in protections(PLANT)]


def test_a_gas_detector_and_a_shut_off_valve_s_switches_are_needed():
    assert needed_signals(BRINE) - needed_signals(PLANT) >= {"gas_detected"}
    assert needed_signals(OWN) - needed_signals(PLANT) == {
        "shutoff_valve_open",
        "shutoff_valve_closed",
    }


def test_the_return_temperature_is_needed_only_where_it_has_a_limit():
    limited = altered("limits", hot_out_min_c=70.0)
    assert needed_signals(limited) - needed_signals(PLANT) == {"hot_out_c"}
