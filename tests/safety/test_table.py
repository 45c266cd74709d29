"""Each row of the protection table, at the edge of its limit and of its deadband."""

from math import nan

from orcpilot.plant.signals import MEASURED, Quality
from orcpilot.safety.table import needed_signals, protections
from tests.rigs import ROOT
from tests.rigs.image import AIR, BRINE, PLANT, SOLAR, after, altered, known
from tools.cause_effect import refreshed

ABOVE, BELOW = 1e-6, -1e-6
VACUUM = altered("limits", vacuum_kpa=100.0)
FREE = {"contactor_closed": 0, "speed_still_s": 1}
AT_REST = {"cooling_run": False, "bypass_valve_open": 1}

# The row, what it watches, the last good value, the bad side, and what else it takes.
LIMITS = [
    ("grid_loss", "speed_pct", 102, ABOVE, {"speed_pct_s": 6}),
    ("grid_loss", "speed_pct_s", 5, ABOVE, {"speed_pct": 103}),
    ("overspeed", "speed_pct", 105, ABOVE, {}),
    ("overspeed", "speed_pct", 105, ABOVE, {"contactor_closed": nan}),
    ("overspeed", "speed_pct", 110, ABOVE, {"contactor_closed": 0}),
    ("high_pressure", "expander_in_kpa", 1400, ABOVE, {}),
    ("high_condenser_pressure", "expander_out_kpa", 600, ABOVE, {}),
    ("speed_not_following", "speed_still_s", 0.3, ABOVE, FREE),
    ("speed_not_following", "speed_pct", 20, ABOVE, FREE),
    ("speed_not_following", "driven_s", 1.5, ABOVE, FREE | {"speed_pct": 0}),
    ("pressures_disagree", "expander_in_kpa", 150 + 42, ABOVE, AT_REST),
    ("pressures_disagree", "expander_in_kpa", 150 - 42, BELOW, AT_REST),
    ("overpower", "gross_kw", 55, ABOVE, {}),
    ("reverse_power", "gross_kw", -2, BELOW, {}),
    ("hot_flow_lost", "hot_flow_lpm", 150, BELOW, {}),
    ("hot_flow_lost", "hot_flow_ahead_lpm", 150, BELOW, {"hot_flow_lpm": 370}),
    ("hot_flow_lost", "hot_flow_lpm", 375, BELOW, {"hot_flow_ahead_lpm": 0}),
    ("cold_flow_lost", "cold_flow_lpm", 120, BELOW, {}),
    ("low_superheat", "superheat_k", 2.5, BELOW, {}),
    ("low_superheat", "prompt_superheat_k", 1.25, BELOW, {}),
    ("source_too_hot", "hot_in_c", 115.5, ABOVE, {}),
    ("cooling_too_warm", "cold_in_c", 43.3, ABOVE, {}),
    ("cooling_too_cold", "cold_in_c", 0, BELOW, {}),
    ("cavitation", "subcooling_k", 0, BELOW, {}),
    ("superheat_low", "superheat_k", 4.5, BELOW, {}),
    ("superheat_unsteady", "back_off_k", 1.5, ABOVE, {}),
    ("condenser_pressure_high", "expander_out_kpa", 540, ABOVE, {}),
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


def test_the_documented_table_is_the_protection_table():
    page = (ROOT / "docs/engineer/protection.md").read_text("utf-8")
    assert refreshed(page) == page, "the documented table is out of date; run: make docs"


def test_a_plant_that_resumes_warns_that_a_failed_disk_forgets_a_stop():
    plants = PLANT, altered("sequence", resume=True)
    plain, resuming = (protections(plant)[-1].remedy for plant in plants)
    assert resuming.removeprefix(plain) == (
        " A stop is not saved either, so press the emergency button before you restart."
    )


def test_no_row_holds_on_a_healthy_plant():
    image = known()
    assert [each.name for each in protections(PLANT) if each.when(image)] == []


def test_each_limit_is_where_the_plant_file_puts_it_and_needs_a_good_reading():
    for name, signal, limit, past, also in LIMITS:
        found = [holds(name, **also | {signal: x}) for x in (limit, limit + past, nan)]
        assert found == [False, True, False], (name, signal)


def test_a_limit_counts_only_where_it_means_something():
    for name, beyond, excuses in (
        ("grid_loss", {"speed_pct": 103, "speed_pct_s": 6}, {"contactor_closed": 0}),
        ("speed_not_following", FREE, {"open_inlet": False, "contactor_closed": 1}),
        ("pressures_disagree", AT_REST, {"cooling_run": True, "bypass_valve_open": 0}),
        ("reverse_power", {"gross_kw": -3}, {"close_contactor": False}),
        ("cold_flow_lost", {"cold_flow_lpm": 0}, {"cooling_run": False}),
        ("low_superheat", {"superheat_k": 0, "prompt_superheat_k": 0}, {"open_inlet": False}),
    ):
        assert holds(name, **beyond), name
        for signal, value in excuses.items():
            assert not holds(name, **beyond | {signal: value}), (name, signal)


def test_an_alarm_clears_past_its_deadband_or_when_its_reading_is_lost():
    for name, plant, signal, clear, short in (
        ("cavitation", PLANT, "subcooling_k", 0.5, BELOW),
        ("superheat_low", PLANT, "superheat_k", 5, BELOW),
        ("condenser_pressure_high", PLANT, "expander_out_kpa", 510, ABOVE),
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
        ("bypass_not_closed", "close_bypass", "bypass_valve_closed", (True, 0)),
        ("bypass_not_open", "close_bypass", "bypass_valve_open", (False, 0)),
    ):
        cases = [(sent, seen) for sent in (False, True) for seen in (0, 1, nan)]
        found = [each for each in cases if holds(name, **{command: each[0], feedback: each[1]})]
        assert found == [fault], name


def test_rows_that_pass_on_a_finding():
    assert holds("sensor_mismatch", readings_disagree=True)
    assert holds("pump_no_flow", no_flow=True)
    assert holds("storage_fault", storage_failure="full")
    assert [holds("scan_stalled", step_s=s) for s in (0.799, 0.8)] == [False, True]


def test_a_collapsing_flow_or_a_freed_rotor_is_found_in_one_scan():
    for name, signal, first, then, found in (
        ("grid_loss", "speed_rpm", 1827, 1850, True),
        ("grid_loss", "speed_rpm", 1835, 1850, False),
        ("hot_flow_lost", "hot_flow_lpm", 700, 370, True),
        ("hot_flow_lost", "hot_flow_lpm", 560, 370, False),
    ):
        assert row(name).when(after({signal: first}, {signal: then})) == found, (name, first)


def test_a_driven_rotor_must_be_seen_to_move():
    when = row("speed_not_following").when
    for rpm, kpa, early, late in ((400, 150, 3, 5), (300, 900, 15, 17), (0, 900, 15, 17)):
        still = {"speed_rpm": rpm, "expander_in_kpa": kpa, "contactor_closed": 0}
        assert [when(after(*[still] * n, step_s=0.1)) for n in (early, late)] == [False, True]


def test_a_lost_reading_trips_unless_the_plant_has_a_second_line_of_defence():
    waters = {"hot_in_c", "hot_out_c", "hot_flow_lpm", "cold_in_c", "cold_out_c", "cold_flow_lpm"}
    spared = waters | {"pump_in_c", "pump_kw", "pump_hz", "hot_valve_pct", "collector_c"}
    trip, alarm = row("bad_reading", SOLAR), row("sensor_fault", SOLAR)
    for signal in (*MEASURED, "collector_c"):
        image = known(SOLAR, bad={signal: Quality.STALE})
        assert (trip.when(image), alarm.when(image)) == (signal not in spared, signal in spared)


def test_what_guards_an_idle_plant_is_missed_there():
    for plant, watched in ((SOLAR, {"collector_c", "hot_in_c"}), (BRINE, {"gas_detected"})):
        alarm = row("idle_sensor_fault", plant)
        missed = {s for s in plant.io.input if alarm.when(known(plant, bad={s: Quality.STALE}))}
        assert missed == alarm.signals == watched
    assert "idle_sensor_fault" not in [each.name for each in protections(PLANT)]


def test_the_return_thermometer_is_needed_only_where_it_has_a_limit():
    limited = altered("limits", hot_out_min_c=70.0)
    assert needed_signals(limited) - needed_signals(PLANT) == {"hot_out_c"}
