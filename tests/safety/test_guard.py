"""The output guard alone."""

from math import inf, nan

import pytest

from orcpilot.plant.signals import SAFE, Outputs, Quality
from orcpilot.safety.guard import Guard
from tests.rigs.image import AIR, ON, PLANT, SOLAR, known


def vet(wanted=ON, tripped=False, plant=PLANT, **changes):
    return Guard(plant).vet(wanted, known(plant, **changes), tripped)


def test_outputs_are_finite_and_in_range():
    assert vet() == ON
    for asked, hz, pct in ((nan, 0, 0), (inf, 0, 0), (-1, 0, 0), (500, 60, 100), (0.5, 0.5, 0.5)):
        given = vet(ON._replace(pump_ref_hz=asked, hot_valve_ref_pct=asked))
        assert (given.pump_ref_hz, given.hot_valve_ref_pct) == (hz, pct)


@pytest.mark.parametrize("tripped", [False, True])
def test_the_fan_is_kept_in_range(tripped):
    given = [vet(Outputs(fan_ref_pct=x), tripped, AIR).fan_ref_pct for x in (nan, 45, 101)]
    assert given == [0, 45, 100]


def test_the_contactor_closes_only_in_the_window():
    speeds = (97.9, 98, 102, 102.1, nan)
    closes = [vet(close_contactor=False, speed_pct=pct).close_contactor for pct in speeds]
    assert closes == [False, True, True, False, False]
    assert not vet(wanted=SAFE).close_contactor


def test_off_speed_the_contactor_keeps_its_command_unless_it_is_seen_open():
    stays = [vet(speed_pct=103, contactor_closed=x).close_contactor for x in (1, nan, 0)]
    assert stays == [True, True, False]


def test_the_inlet_opens_only_on_dry_vapour_and_the_bypass_follows():
    for superheat_k, opens in ((2.49, False), (2.5, True), (nan, False)):
        given = vet(open_inlet=False, superheat_k=superheat_k)
        assert (given.open_inlet, given.close_bypass) == (opens, opens)
    assert vet(superheat_k=2).open_inlet  # once open, that is for the trip to judge
    assert vet(wanted=SAFE) == SAFE


def test_vapour_drives_only_a_rotor_that_is_watched_or_held_by_the_grid():
    assert vet(contactor_closed=0).open_inlet and vet(speed_pct=nan).open_inlet
    for feedback in (0, nan):
        blind = vet(speed_pct=nan, contactor_closed=feedback)
        assert not (blind.open_inlet or blind.close_bypass)


def test_stale_readings_leave_a_connected_inlet_open_until_they_trip_the_plant():
    def inlet(guard, now_s, quality=Quality.STALE, **more):
        blind = {"speed_pct": nan, "contactor_closed": nan, "bad": {"speed_rpm": quality}}
        return guard.vet(ON, known(now_s=now_s, **blind | more), False).open_inlet

    guard = Guard(PLANT)
    assert [inlet(guard, now_s) for now_s in (0, 0.099, 0.1)] == [True, True, False]
    assert not inlet(guard, 5, Quality.OUT_OF_RANGE)
    assert inlet(guard, 6)
    for more in ({"contactor_closed": 0}, {"close_contactor": False}, {"open_inlet": False}):
        assert not inlet(Guard(PLANT), 0, **more)


def test_a_drive_is_never_reset_while_it_is_told_to_run():
    assert vet(SAFE._replace(reset_drive=True)).reset_drive
    assert not vet(ON._replace(reset_drive=True)).reset_drive


def test_the_chain_is_reset_only_while_the_plant_is_tripped():
    resets = Outputs(reset_drive=True, reset_chain=True)
    assert vet(resets, tripped=True, close_contactor=False) == resets
    assert not vet(resets).reset_chain


@pytest.mark.parametrize(
    ("change", "brakes"),
    [
        ({}, True),
        ({"gross_kw": 2.01}, True),
        ({"gross_kw": 2}, False),
        ({"emergency_button": 1}, False),
        ({"inlet_valve_closed": 1}, False),
        ({"contactor_closed": 0}, False),
        ({"close_contactor": False}, False),
    ],
)
def test_a_trip_keeps_only_the_cooling_and_the_brake(change, brakes):
    assert vet(tripped=True, **change) == Outputs(close_contactor=brakes, cooling_run=True)


def test_the_brake_is_let_go_after_the_unloading_time_and_each_trip_has_its_own():
    guard = Guard(PLANT)
    for _ in range(2):
        held = [guard.vet(ON, known(step_s=s), True).close_contactor for s in (30, 29.5, 0.5)]
        assert held == [True, True, False]
        guard.vet(ON, known(), False)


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
