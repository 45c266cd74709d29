"""The monitor alone: delays, latching, the first cause, and what bars a reset or a start."""

from math import nan

from orcpilot.plant.states import State
from orcpilot.safety.monitor import Monitor
from orcpilot.safety.table import protections
from tests.rigs.image import AIR, BRINE, PLANT, SOLAR, after, known

TOO_HOT = "The hot supply is above 115.5 °C"
LOST = "A reading that protection needs is lost"


def check(monitor, now_s, state=State.RUNNING, excused=None, **changes):
    monitor.check(known(now_s=now_s, **changes), state, excused)
    return [alarm.name for alarm in monitor.alarms.listed if alarm.active]


def watching(image, state=State.STOPPED):
    monitor = Monitor(PLANT)
    monitor.check(image, state)
    return monitor


def test_a_new_monitor_holds_nothing_against_the_plant():
    monitor, image = Monitor(PLANT), known()
    assert monitor.first_trip is None and monitor.latched_s < image.now_s
    assert (monitor.blockers(image, awaited=False), monitor.standing(image)) == ([], {})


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
        assert monitor.blockers(known(), awaited=False) == [TOO_HOT]
        check(monitor, 10, state, excused)
        assert monitor.blockers(known(), awaited=False) == []


def test_a_deadband_holds_a_raised_alarm_but_raises_none():
    monitor = Monitor(PLANT)
    assert [check(monitor, s, subcooling_k=k) for s, k in ((0, -1), (1, 0.2), (20, 0.2))] == [
        []
    ] * 3
    check(monitor, 30, subcooling_k=-1)
    seen = [check(monitor, 45 + s, subcooling_k=k) for s, k in enumerate((-1, 0.2, 0.2, 0.5))]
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
        monitor = Monitor(plant)
        for row in protections(plant):
            if not row.trips:
                monitor.raise_(row.name, 0)
        kinds = {(alarm.trips, alarm.priority) for alarm in monitor.alarms.listed}
        assert (kinds, monitor.latched) == ({(False, "medium"), (False, "low")}, ())


def test_trips_latch_once_each_and_in_order_until_the_reset():
    monitor = Monitor(PLANT)
    monitor.raise_("emergency_stop", 1, "by Ann")
    monitor.raise_("source_too_hot", 2)
    monitor.raise_("emergency_stop", 3, "by Bob")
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
    monitor = Monitor(BRINE)
    for row in protections(BRINE):
        monitor.raise_(row.name, 0)
    assert {alarm.name for alarm in monitor.alarms.listed if alarm.trips} == {
        "emergency_stop",  # the first
        *("emergency_button", "gas_leak", "controller_error", "safety_chain"),
        *("contactor_welded", "inlet_not_closed", "bypass_not_open"),
    }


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


def test_a_trip_stands_while_its_cause_is_there_or_cannot_be_seen_to_have_gone():
    blind = {"bad_reading": f"{LOST}: speed_rpm is out of range"}
    for trip, readings, standing in (
        ("source_too_hot", {"hot_in_c": 116}, {"source_too_hot": TOO_HOT}),
        ("source_too_hot", {"cold_in_c": 50}, {}),
        ("source_too_hot", {"speed_rpm": nan}, blind),
        ("emergency_stop", {"speed_rpm": nan}, {}),  # no reading could show that this has gone
    ):
        image = after(readings)
        monitor = watching(image)
        monitor.raise_(trip, 0)
        assert monitor.standing(image) == standing


def test_a_start_waits_for_what_may_pass_by_itself_and_is_refused_for_the_rest():
    for changes, waits, refused in (
        ({"hot_flow_lpm": 0}, 1, 0),
        ({"expander_out_kpa": 700}, 1, 0),
        ({"cooling_run": False, "bypass_valve_open": 1}, 1, 0),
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
        assert watching(image).blockers(image, awaited=False) == says
        assert watching(image).blockers(image, awaited=True) == []


def test_a_refused_start_is_given_every_reason():
    image = after({"hot_in_c": 116, "cold_in_c": nan})
    lost = "cold_in_c is out of range, and a start needs it"
    assert watching(image).blockers(image, awaited=False) == [TOO_HOT, lost]


def test_at_most_three_lost_readings_are_named():
    lost = ["hot_in_c", "hot_out_c", "cold_in_c", "cold_out_c", "pump_in_c"]
    named = "hot_in_c is stale, hot_out_c is stale, cold_in_c is stale"
    for count, detail in ((3, named), (5, f"{named}, and 2 more")):
        monitor = Monitor(PLANT)
        for now_s in (0, 2):
            check(monitor, now_s, bad=dict.fromkeys(lost[:count], "stale"))
        assert monitor.alarms.listed[0].cause.endswith(f"without it: {detail}")
