"""The output guard alone."""

from math import inf, nan

import pytest

from orcpilot.plant.signals import SAFE, Outputs, Quality
from orcpilot.safety.guard import Guard
from orcpilot.safety.trip_rows import LOST_S
from tests.rigs.image import AIR, ON, OWN, PLANT, SHUT, SOLAR, after, known

IDLE = {"gross_kw": 2, "rotor_pct": 100.22, "expander_in_kpa": 200}  # each says the drive has gone
DRIVEN = {"gross_kw": 2.01, "rotor_pct": 100.23, "expander_in_kpa": 900}


def vet(wanted=ON, tripped=False, plant=PLANT, **changes):
    return Guard(plant).vet(wanted, known(plant, **changes), tripped)


def connected():
    guard = Guard(PLANT)
    guard.vet(ON, known(), False)
    return guard


def brakes(guard=None, **changes):
    return (guard or connected()).vet(ON, known(**DRIVEN | changes), True).close_contactor


def test_outputs_are_finite_and_in_range():
    assert vet() == ON
    for asked, hz, pct in ((nan, 0, 0), (inf, 0, 0), (-1, 0, 0), (500, 60, 100), (0.5, 0.5, 0.5)):
        given = vet(ON._replace(pump_ref_hz=asked, hot_valve_ref_pct=asked))
        assert (given.pump_ref_hz, given.hot_valve_ref_pct) == (hz, pct)


@pytest.mark.parametrize("tripped", [False, True])
def test_the_fan_is_kept_in_range(tripped):
    given = [vet(Outputs(fan_ref_pct=x), tripped, AIR).fan_ref_pct for x in (nan, 45, 101)]
    assert given == [0, 45, 100]


@pytest.mark.parametrize("tripped", [False, True])
def test_the_horn_is_passed_on(tripped):
    assert [vet(Outputs(horn=x), tripped).horn for x in (False, True)] == [False, True]


def test_the_cooling_is_throttled_within_its_range_and_never_after_a_trip():
    given = [vet(Outputs(cooling_throttle_pct=x)).cooling_throttle_pct for x in (nan, 45, 101)]
    assert given == [0, 45, 100]
    assert vet(Outputs(cooling_throttle_pct=45), tripped=True).cooling_throttle_pct == 0


def test_the_contactor_closes_only_in_the_window():
    speeds = (97.9, 98, 102, 102.1, nan)
    closes = [vet(close_contactor=False, rotor_pct=pct).close_contactor for pct in speeds]
    assert closes == [False, True, True, False, False]


def test_off_speed_only_a_contactor_that_has_obeyed_keeps_its_command():
    for feedback, new, old in ((1, True, True), (nan, False, True), (0, False, False)):
        image = known(rotor_pct=103, contactor_closed=feedback)
        stays = [
            guard.vet(ON, image, False).close_contactor for guard in (Guard(PLANT), connected())
        ]
        assert stays == [new, old], feedback


def test_the_inlet_opens_only_on_dry_vapour_and_the_bypass_follows():
    for superheat_k, opens in ((2.49, False), (2.5, True), (nan, False)):
        given = vet(open_inlet=False, superheat_k=superheat_k)
        assert (given.open_inlet, given.close_bypass) == (opens, opens)
    assert vet(superheat_k=2).open_inlet  # once open, that is for the trip to judge
    assert vet(SAFE, **SHUT) == SAFE
    assert not vet(ON._replace(close_bypass=False)).close_bypass


def test_a_shut_off_valve_goes_with_the_inlet_valve():
    assert vet(plant=OWN) == ON._replace(open_shutoff=True)
    assert not vet(ON._replace(open_inlet=False, open_shutoff=True), plant=OWN).open_shutoff


def test_vapour_drives_only_a_rotor_that_is_watched_or_held_by_the_grid():
    assert vet(contactor_closed=0).open_inlet and vet(rotor_pct=nan).open_inlet
    for feedback in (0, nan):
        blind = vet(rotor_pct=nan, contactor_closed=feedback)
        assert not (blind.open_inlet or blind.close_bypass)
        assert not vet(rotor_still_s=9, contactor_closed=feedback).open_inlet


def test_stale_readings_leave_a_connected_inlet_open_until_they_trip_the_plant():
    def inlet(guard, now_s, quality=Quality.STALE, **more):
        blind = {"rotor_pct": nan, "contactor_closed": nan, "bad": {"speed_rpm": quality}}
        return guard.vet(ON, known(now_s=now_s, **blind | more), False).open_inlet

    guard = connected()
    assert [inlet(guard, now_s) for now_s in (0, 0.99 * LOST_S, LOST_S)] == [True, True, False]
    assert not inlet(guard, 5, Quality.OUT_OF_RANGE)
    assert inlet(guard, 6)
    assert not inlet(Guard(PLANT), 0)
    for more in ({"close_contactor": False}, {"open_inlet": False}):
        assert not inlet(connected(), 0, **more)


def test_a_drive_is_never_reset_while_it_is_told_to_run():
    assert vet(SAFE._replace(reset_drive=True)).reset_drive
    assert not vet(ON._replace(reset_drive=True)).reset_drive


def test_the_chain_is_reset_only_while_the_plant_is_tripped():
    resets = Outputs(reset_drive=True, reset_chain=True)
    assert vet(resets, tripped=True, close_contactor=False) == resets
    assert not vet(resets).reset_chain


def test_a_trip_keeps_only_the_cooling_and_the_brake():
    assert vet(tripped=True, **DRIVEN) == Outputs(close_contactor=True, cooling_run=True)


def test_the_sequence_cannot_release_the_brake_either():
    assert vet(SAFE, **DRIVEN) == Outputs(close_contactor=True)


def test_the_brake_is_released_by_a_shut_valve_or_the_button_and_never_applied_afresh():
    assert not brakes(**SHUT) and not brakes(emergency_button=1)
    assert not brakes(close_contactor=False) and not brakes(Guard(PLANT), contactor_closed=0)
    assert brakes(inlet_valve_closed=1) and brakes(inlet_valve_open=0)  # one switch may be stuck


def test_two_instruments_of_three_must_show_that_the_drive_has_gone():
    assert not brakes(**IDLE)
    for name in IDLE:
        assert brakes(**{name: IDLE[name]}), name
        assert not brakes(**IDLE | {name: DRIVEN[name]}), name
        assert brakes(**dict.fromkeys(IDLE, nan) | {name: IDLE[name]}), name


def test_the_one_limit_switch_that_is_left_counts_as_one_instrument():
    for closed, opened in ((1, nan), (nan, 0)):
        left = {"inlet_valve_closed": closed, "inlet_valve_open": opened}
        assert brakes(**left) and not brakes(**left, gross_kw=0)
    for closed, opened in ((0, nan), (nan, 1), (1, 1), (0, 0)):
        assert brakes(inlet_valve_closed=closed, inlet_valve_open=opened, gross_kw=0)


def test_unknown_readings_never_release_the_brake():
    unknown = dict.fromkeys((*PLANT.io.input, "rotor_pct"), nan)
    assert brakes(**unknown) and brakes(**unknown, step_s=1e6)


def test_the_brake_does_not_close_again_on_a_rotor_that_has_left_the_grid():
    for feedback in (0, nan):
        held = [brakes(contactor_closed=feedback, rotor_pct=x) for x in (96.4, 96.5, 103.5, 103.6)]
        assert held == [False, True, True, False]
    assert brakes(rotor_pct=0)  # while the contactor shows closed, it is the tachometer's fault


def test_a_stale_feedback_releases_the_brake_only_if_the_speed_is_lost_with_it():
    stale = {"contactor_closed": nan, "bad": {"contactor_closed": Quality.STALE}}
    assert brakes(**stale) and not brakes(**stale, rotor_pct=nan)


def test_after_the_unloading_time_one_instrument_will_do_and_each_trip_has_its_own():
    guard = Guard(PLANT)
    for _ in range(2):
        held = [brakes(guard, gross_kw=2, step_s=s) for s in (30, 30, 0.5)]
        assert held == [True, True, False]
        guard.vet(ON, known(), False)
    assert not brakes(gross_kw=nan, rotor_pct=100, step_s=61)
    assert brakes(rotor_pct=100, step_s=61)  # the meter denies it


def test_the_valves_are_let_go_at_the_first_sample_of_a_lost_load():
    fitted = ON._replace(open_shutoff=True)
    let_go = ON._replace(hot_valve_ref_pct=0, open_inlet=False, close_bypass=False)
    for change, before_connecting, once_connected in (
        ({"emergency_button": 1}, let_go, let_go),
        ({"chain_tripped": 1}, let_go, let_go),
        ({"contactor_closed": 0}, fitted, let_go),
        ({"drive_fault": 1}, fitted, fitted),
        ({}, fitted, fitted),
    ):
        given = [
            guard.anticipate(fitted, after({}, change)) for guard in (Guard(PLANT), connected())
        ]
        assert given == [before_connecting, once_connected], change


@pytest.mark.parametrize("tripped", [False, True])
def test_collectors_are_pumped_only_if_seen_free_of_steam(tripped):
    wanted = Outputs(collector_run=True, dump_heat=True)
    for collector_c, pumped, allowed in (
        (119.9, False, True),
        (120, True, False),
        (nan, False, False),
        (nan, True, False),
    ):
        given = vet(wanted, tripped, SOLAR, collector_c=collector_c, collector_run=pumped)
        assert (given.collector_run, given.dump_heat) == (allowed, True)
    assert not vet(SAFE, tripped, SOLAR).collector_run
