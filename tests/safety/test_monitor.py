"""The monitor alone: delays, latching, the first cause, and what bars a reset or a start."""

from math import nan

from orcpilot.plant.signals import Quality
from orcpilot.plant.states import State
from orcpilot.safety.monitor import Monitor
from orcpilot.safety.table import protections
from tests.rigs.image import AIR, BRINE, OWN, PLANT, SOLAR, after, known, with_protections

TOO_HOT = "The hot supply is above 115.5 °C"
LOST = "A reading that protection needs is lost"
UNCOVERED = "The plant cannot run, because nothing else covers a reading that is lost: hot_flow_lpm"


def check(monitor, now_s, state=State.RUNNING, excused=None, **changes):
    monitor.check(known(now_s=now_s, state=state, **changes), excused)
    return [alarm.name for alarm in monitor.alarms.listed if alarm.active]


def watching(image, plant=PLANT):
    monitor, image.state = Monitor(plant), State.STOPPED
    monitor.check(image)
    return monitor


def at(now_s):
    return known(now_s=now_s)


def test_a_new_monitor_holds_nothing_against_the_plant():
    monitor, image = Monitor(PLANT), known()
    assert monitor.first_trip is None and monitor.latched_s < -1e9
    assert (monitor.transient, monitor.stopping, monitor.wants_cooling) == (False, False, False)
    assert monitor.latched == monitor.shutdowns == ()
    assert (monitor.blockers(image, awaited=False), monitor.standing(image)) == ({}, {})


def test_only_the_fast_rows_act_between_two_runs_of_the_slow_task():
    assert check(Monitor(PLANT), 0, due=False, expander_in_kpa=1500) == []
    assert check(Monitor(PLANT), 0, expander_in_kpa=1500) == ["high_pressure"]
    assert check(Monitor(PLANT), 0, due=False, chain_tripped=1) == ["safety_chain"]


def test_a_clock_that_stands_still_stops_no_fast_trip_and_one_that_jumps_trips():
    for step_s, shown, trip in ((0, {"speed_rpm": 0}, None), (5, {}, "scan_stalled")):
        monitor = Monitor(PLANT)
        monitor.check(after({}, shown, step_s=step_s))
        assert monitor.first_trip == trip
    monitor = Monitor(PLANT)
    monitor.check(after({}, {"speed_rpm": 2000}, {"speed_rpm": 2001}, step_s=0))
    assert monitor.first_trip == "overspeed"


def test_a_condenser_trip_that_has_begun_to_time_is_not_lost_when_the_unloading_ends():
    for changes, first_state, trip in (
        ({"expander_out_kpa": 610}, State.UNLOADING, "high_condenser_pressure"),
        ({"expander_out_kpa": 610}, State.DISCONNECTING, None),
        ({"hot_in_c": 116}, State.UNLOADING, None),
    ):
        monitor = Monitor(PLANT)
        check(monitor, 0, first_state, **changes)
        check(monitor, 3, State.COOLING_DOWN, **changes)
        assert monitor.first_trip == trip
    monitor = Monitor(PLANT)
    check(monitor, 0, expander_out_kpa=610, expander_in_kpa=1500)
    check(monitor, 3, State.TRIPPED, expander_out_kpa=610)
    assert [name for name, _ in monitor.latched] == ["high_pressure"]


def test_a_bypass_that_is_not_closed_does_not_cut_an_unloading_short():
    for state, trip in ((State.RUNNING, "bypass_not_closed"), (State.UNLOADING, None)):
        monitor = Monitor(PLANT)
        for now_s in (0, 5):
            check(monitor, now_s, state, bypass_valve_closed=0)
        assert monitor.first_trip == trip


def test_a_rounded_clock_does_not_cost_a_delay_another_period():
    monitor = Monitor(PLANT)
    seen = [check(monitor, now_s, hot_in_c=116) for now_s in (0, 3 - 1e-5, 3 - 1e-7)]
    assert seen == [[], [], ["source_too_hot"]]


def test_a_row_acts_once_it_has_held_for_its_delay_without_a_break():
    monitor = Monitor(PLANT)
    for now_s, hot_in_c in ((10, 116), (12, 100), (13, 116), (15.9, 116)):
        assert check(monitor, now_s, hot_in_c=hot_in_c) == []
    assert check(monitor, 16, hot_in_c=116) == ["source_too_hot"]
    (alarm,) = monitor.alarms.listed
    assert (alarm.trips, alarm.priority, alarm.since_s, alarm.cause) == (True, "high", 16, TOO_HOT)
    assert alarm.remedy == "Check the heat source's own cooling."


def test_a_row_that_is_unarmed_or_excused_only_blocks_a_start_and_only_while_it_holds():
    for state, excused in ((State.STOPPED, None), (State.RUNNING, "source_too_hot")):
        monitor = Monitor(PLANT)
        assert [check(monitor, s, state, excused, hot_in_c=116) for s in (0, 9)] == [[], []]
        assert monitor.blockers(known(), awaited=False) == {"source_too_hot": TOO_HOT}
        check(monitor, 10, state, excused)
        assert monitor.blockers(known(), awaited=False) == {}


def test_a_deadband_holds_a_raised_alarm_but_raises_none():
    monitor = Monitor(PLANT)
    assert [check(monitor, s, subcooling_k=k) for s, k in ((0, -2), (1, -0.9), (20, -0.9))] == [
        []
    ] * 3
    check(monitor, 30, subcooling_k=-2)
    seen = [check(monitor, 45 + s, subcooling_k=k) for s, k in enumerate((-2, -0.9, -0.9, -0.5))]
    assert seen == [["cavitation"]] * 3 + [[]]
    assert monitor.first_trip is None


def test_an_alarm_with_no_deadband_clears_at_once_and_leaves_the_shelf_on_time():
    monitor = Monitor(PLANT)
    assert [check(monitor, s, storage_failure="full") for s in (0, 10)] == [[], ["storage_fault"]]
    monitor.alarms.shelve("storage_fault", 20)
    assert [check(monitor, s, storage_failure="full") for s in (19, 20)] == [[], ["storage_fault"]]
    assert check(monitor, 21) == []


def test_an_alarm_is_published_as_no_trip_and_with_its_own_priority():
    for plant in (AIR, BRINE, SOLAR):
        monitor, image = Monitor(plant), known(plant)
        for row in protections(plant):
            if not row.trips:
                monitor.raise_(row.name, image)
        kinds = {(alarm.trips, alarm.priority) for alarm in monitor.alarms.listed}
        assert (kinds, monitor.latched) == ({(False, x) for x in ("high", "medium", "low")}, ())


def test_trips_latch_once_each_and_in_order_until_the_reset():
    monitor = Monitor(PLANT)
    monitor.raise_("emergency_stop", at(1), "by Ann")
    monitor.raise_("source_too_hot", at(2))
    monitor.raise_("emergency_stop", at(3), "by Bob")
    assert monitor.latched == (
        ("emergency_stop", "An emergency stop was commanded: by Ann"),
        ("source_too_hot", TOO_HOT),
    )
    assert (monitor.first_trip, monitor.latched_s) == ("emergency_stop", 2)
    assert check(monitor, 4, hot_in_c=116) == ["emergency_stop"]
    monitor.reset()
    assert (monitor.first_trip, monitor.latched) == (None, ())
    assert not monitor.alarms.is_active("emergency_stop")


def test_after_a_trip_only_those_that_need_action_of_their_own_are_shown():
    common = {"emergency_stop", "emergency_button", "controller_error", "safety_chain"}
    common |= {"contactor_welded", "inlet_not_closed", "bypass_not_open"}
    common |= {"limit_switches_disagree", "sensor_mismatch"}
    fitted = {"shutoff_not_closed", "restart_lockout"}
    for plant, more in ((BRINE, {"gas_leak"}), (with_protections(), fitted)):
        monitor, image = Monitor(plant), known(plant)
        for row in protections(plant):
            monitor.raise_(row.name, image)
        assert {alarm.name for alarm in monitor.alarms.listed if alarm.trips} == common | more


def transient(*trips):
    monitor, image = Monitor(OWN), known(OWN, state=State.COOLING_ON, hot_flow_ahead_lpm=0)
    for trip in trips:
        monitor.raise_(trip, image)
    return monitor.transient


def test_a_restart_needs_a_transient_first_out_and_nothing_worse_after_it():
    assert transient("grid_loss") and transient("grid_loss", "cold_flow_lost")
    for worse in ("emergency_stop", "safety_chain", "inlet_not_closed", "contactor_welded"):
        assert not transient("grid_loss", worse, "hot_flow_lost"), worse
        assert not transient(worse, "grid_loss"), worse


def test_an_overspeed_is_excused_only_by_what_takes_the_load_away():
    assert not transient("overspeed") and not transient("drive_fault")
    for first in ("grid_loss", "grid_relay", "bad_reading", "scan_stalled"):
        assert transient(first, "overspeed", "drive_fault"), first
    for first in ("hot_flow_lost", "cold_flow_lost", "low_superheat", "step_timeout"):
        assert transient(first, "drive_fault") and not transient(first, "overspeed"), first


def test_a_trip_is_transient_by_the_readings_of_its_own_scan_and_until_the_reset():
    for quality, expected in ((Quality.STALE, True), (Quality.OPEN_LOOP, False)):
        monitor = Monitor(PLANT)
        for now_s in (0, 1):
            check(monitor, now_s, bad={"speed_rpm": quality})
        assert (monitor.first_trip, monitor.transient) == ("bad_reading", expected)
        monitor.reset()
        assert monitor.transient is False


def test_a_shutdown_stops_the_plant_first_and_latches_afterwards():
    monitor = Monitor(PLANT)
    for now_s, why in enumerate(("why", "why", "")):
        assert check(monitor, now_s, contradiction=why) == ["sensor_mismatch"]
        assert (monitor.stopping, monitor.first_trip) == (True, None)
    ((name, cause),) = shutdowns = monitor.shutdowns
    assert cause.endswith(": why") and monitor.alarms.listed[0].since_s == 0
    monitor.latch_shutdowns(9)
    assert (monitor.latched, monitor.first_trip, monitor.latched_s) == (shutdowns, name, 9)
    assert (monitor.shutdowns, monitor.stopping, monitor.transient) == ((), False, False)


def test_a_stop_lasts_as_long_as_its_cause_and_never_latches():
    monitor = Monitor(PLANT)
    assert check(monitor, 0, hot_flow_lpm=nan, bad={"hot_flow_lpm": "stale"}) == ["protection_lost"]
    assert (monitor.stopping, monitor.shutdowns, monitor.latched) == (True, (), ())
    assert check(monitor, 1, restart="") == [] and not monitor.stopping
    assert check(monitor, 2, valves_slow="it is") == ["valve_slow"] and not monitor.stopping


def test_the_cooling_is_wanted_while_a_row_waits_for_it():
    for changes, wanted in (
        ({"expander_out_kpa": 700}, True),
        ({"cold_in_c": 50}, True),
        ({"cold_in_c": -1}, True),
        ({"hot_flow_lpm": 0}, False),
    ):
        assert watching(known(**changes)).wants_cooling == wanted, changes


def test_a_remembered_trip_may_restart_only_if_its_kind_may():
    for name, expected in (("grid_loss", True), ("overspeed", False), ("new", False)):
        monitor = Monitor(PLANT)
        monitor.remember([(name, "")], 0)
        assert monitor.transient == expected


def test_a_remembered_trip_is_latched_again_even_if_it_is_no_longer_known():
    for kept, now in (
        ("overspeed", "overspeed"),
        ("cavitation", "saved_state_lost"),
        ("new", "saved_state_lost"),
    ):
        monitor = Monitor(PLANT)
        monitor.remember([(kept, "as it was then"), ("source_too_hot", "")], 7)
        assert monitor.latched == ((now, "as it was then"), ("source_too_hot", TOO_HOT))
        assert [(alarm.name, alarm.since_s) for alarm in monitor.alarms.listed] == [(now, 7)]


def test_a_remembered_mismatch_is_shown_even_if_a_trip_cut_its_orderly_stop_short():
    monitor = Monitor(PLANT)
    monitor.remember([("high_pressure", ""), ("sensor_mismatch", "")], 0)
    assert [alarm.name for alarm in monitor.alarms.listed] == ["high_pressure", "sensor_mismatch"]


def test_a_trip_stands_while_its_cause_is_there_or_cannot_be_seen_to_have_gone():
    blind = {"bad_reading": f"{LOST}: speed_rpm is out of range"}
    for trip, readings, standing in (
        ("source_too_hot", {"hot_in_c": 116}, {"source_too_hot": TOO_HOT}),
        ("source_too_hot", {"cold_in_c": 50}, {}),
        ("source_too_hot", {"speed_rpm": nan}, blind),
        ("hot_flow_lost", {"hot_flow_lpm": nan}, {"protection_lost": UNCOVERED}),
        ("emergency_stop", {"speed_rpm": nan}, {}),  # no reading could show that this has gone
    ):
        image = after(readings)
        monitor = watching(image)
        monitor.raise_(trip, image)
        assert monitor.standing(image) == standing


def test_a_start_waits_for_what_may_pass_by_itself_and_is_refused_for_the_rest():
    bypassed = {"bypass_valve_open": 1, "bypass_valve_closed": 0}
    for changes, waits, refused in (
        ({"hot_flow_lpm": 0}, 1, 0),
        ({"expander_out_kpa": 700}, 1, 0),
        ({"cooling_run": False, "close_bypass": False} | bypassed, 1, 0),
        ({"cold_in_c": 50}, 1, 0),
        ({"cold_in_c": -1}, 1, 0),
        ({"hot_in_c": 116}, 0, 1),
        ({"storage_failure": "full"}, 0, 0),
    ):
        image = known(**changes)
        found = [len(watching(image).blockers(image, awaited=each)) for each in (True, False)]
        assert found == [waits, refused], changes


def test_a_start_needs_the_water_readings_but_a_worse_loss_is_named_alone():
    for lost, says in (
        (["hot_in_c"], ["hot_in_c is out of range, and a start needs it"]),
        (["hot_in_c", "speed_rpm"], [f"{LOST}: speed_rpm is out of range"]),
        (["cold_out_c"], []),
    ):
        image = after(dict.fromkeys(lost, nan))
        assert [*watching(image).blockers(image, awaited=False).values()] == says
        assert watching(image).blockers(image, awaited=True) == {}


def test_a_refused_start_is_given_every_reason():
    image = after({"hot_in_c": 116, "cold_in_c": nan})
    lost = "cold_in_c is out of range, and a start needs it"
    found = watching(image).blockers(image, awaited=False)
    assert found == {"source_too_hot": TOO_HOT, "cold_in_c": lost}


def test_a_start_needs_every_reading_that_a_row_of_the_user_s_would_bar_it_on():
    for effect in ("alarm", "bar_start", "stop", "trip"):
        plant = with_protections({"signal": "net_kw", "above": 99, "effect": effect})
        image = known(plant, net_kw=nan, open_shutoff=True)
        needs = {} if effect == "alarm" else {"net_kw": "net_kw is unknown, and a start needs it"}
        assert watching(image, plant).blockers(image, awaited=False) == needs


def test_at_most_three_lost_readings_are_named():
    lost = ["hot_in_c", "hot_out_c", "cold_in_c", "cold_out_c", "pump_in_c"]
    named = "hot_in_c is stale, hot_out_c is stale, cold_in_c is stale"
    for count, detail in ((3, named), (5, f"{named}, and 2 more")):
        monitor = Monitor(PLANT)
        for now_s in (0, 2):
            check(monitor, now_s, bad=dict.fromkeys(lost[:count], "stale"))
        assert monitor.alarms.listed[-1].cause.endswith(f"covers it: {detail}")


def test_an_alarm_with_many_causes_is_news_again_when_its_cause_changes():
    for name, finding in (
        ("modbus_fault", "modbus_failure"),
        ("mqtt_fault", "mqtt_failure"),
        ("notify_fault", "notify_failure"),
        ("health_finding", "health"),
    ):
        monitor, seen = Monitor(PLANT), []
        for now_s, cause in ((0, "a"), (5, "a"), (6, "a"), (7, "b")):
            monitor.alarms.acknowledge(None)
            if check(monitor, now_s, State.STOPPED, **{finding: cause}) == [name] and now_s > 5:
                (alarm,) = monitor.alarms.listed
                seen.append((alarm.cause[-1], alarm.acknowledged, alarm.since_s == now_s))
        assert seen == [("a", True, False), ("b", False, True)]
