"""The timing of each valve's stroke, from made-up limit switches."""

import pytest

from orcpilot.plant.overspeed import BUS_S, overspeed
from orcpilot.plant.signals import SAFE
from orcpilot.plant.states import State
from orcpilot.safety.valve_times import VALVES, ValveTimes, allowed_s
from tests.rigs.image import ON, OWN, PLANT, after, altered, scan

STEP_S = 0.05


class Rig:
    """Every valve is energised, and has arrived."""

    def __init__(self, plant=PLANT, **switches):
        outputs = ON._replace(open_shutoff=True)
        self.image = after(switches, switches, plant=plant, state=State.LOADING, outputs=outputs)
        self.valves, self.switches = self.image.valves, switches

    def wait(self, duration_s, state=State.TRIPPED, **more):
        for _ in range(round(duration_s / STEP_S)):
            scan(self.image, self.image.now_s + STEP_S, state, **self.switches | more)

    def command(self, valve, energised):
        output, *ends = VALVES[valve]
        self.image.outputs = self.image.outputs._replace(**{output: energised})
        self.switches = self.switches | dict.fromkeys(ends, 0)
        return ends[energised]

    def stroke(self, valve, travel_s, energised=False, **more):
        """It is last seen on its way `travel_s` after the command."""
        end = self.command(valve, energised)
        self.wait(travel_s, **more)
        self.switches[end] = 1
        self.wait(3 * STEP_S, **more)
        return self.valves.closing_s[valve]


def test_until_a_valve_is_timed_nothing_is_held_against_it():
    for plant, names in ((PLANT, ["inlet", "bypass"]), (OWN, ["inlet", "shut-off", "bypass"])):
        valves = ValveTimes(plant)
        assert (valves.closing_s, valves.slow, valves.safe_share) == (
            dict.fromkeys(names, 0),
            "",
            1,
        )


def test_a_valve_may_use_up_the_overspeed_margin_and_always_has_a_tenth_to_spare():
    assert allowed_s(PLANT) == overspeed(PLANT).slowest_closing_s > 0.22
    slow = PLANT.machine.valves.model_copy(update={"fall_safe_s": 2.0})
    assert allowed_s(altered("machine", valves=slow)) == pytest.approx(2.2)


@pytest.mark.parametrize("valve", VALVES)
def test_each_valve_is_timed_from_the_command_to_its_switch(valve):
    rig = Rig(OWN)
    assert rig.stroke(valve, 0.2) == pytest.approx(0.2 - BUS_S)
    rig.wait(1)
    assert rig.valves.closing_s == pytest.approx(dict.fromkeys(VALVES, 0) | {valve: 0.2 - BUS_S})
    assert (rig.valves.slow, rig.valves.safe_share) == ("", 1)


def test_a_slow_inlet_valve_limits_the_power_until_it_is_seen_quick_again():
    rig = Rig()
    rig.stroke("inlet", 0.5)
    assert rig.valves.slow == "the inlet valve needs 0.49 s"
    assert rig.valves.safe_share == pytest.approx(overspeed(PLANT).safe_share(0.49))
    assert rig.stroke("inlet", 2, energised=True) == pytest.approx(0.49)
    rig.stroke("inlet", 0.2)
    assert (rig.valves.slow, rig.valves.safe_share) == ("", 1)


def test_a_valve_that_takes_just_the_allowed_time_is_not_slow():
    took_s = Rig().stroke("inlet", 0.5)
    for allowed, slow in ((took_s, False), (took_s - 1e-6, True)):
        rig = Rig()
        rig.valves.allowed_s = allowed
        rig.stroke("inlet", 0.5)
        assert (bool(rig.valves.slow), rig.valves.safe_share < 1) == (slow, slow)


def test_the_power_is_limited_only_by_the_quicker_of_two_valves_in_series():
    rig = Rig(OWN)
    rig.stroke("bypass", 1), rig.stroke("inlet", 1)
    assert rig.valves.slow == "the inlet valve needs 0.99 s, the bypass valve needs 0.99 s"
    assert rig.valves.safe_share == 1
    rig.stroke("shut-off", 0.5)
    assert rig.valves.safe_share == pytest.approx(overspeed(OWN).safe_share(0.49))


def test_a_valve_that_opens_slowly_is_taken_to_close_slowly():
    for opening_s, closing_s in ((2.5, 0.09), (2.55, 0.254)):
        rig = Rig()
        rig.stroke("inlet", 0.1)
        assert rig.stroke("inlet", opening_s, energised=True) == pytest.approx(closing_s)


def test_a_valve_that_shuts_within_one_scan_does_not_inherit_its_opening_time():
    rig = Rig()
    rig.stroke("inlet", 0.2), rig.stroke("inlet", 2, energised=True)
    assert rig.stroke("inlet", 0) == 0


def test_only_a_whole_stroke_is_timed():
    assert Rig(inlet_valve_open=0).stroke("inlet", 1) == 0
    both_made = Rig(inlet_valve_closed=1)
    assert both_made.stroke("inlet", 1) == 0
    early = Rig()  # it had left its switch before the command
    early.wait(STEP_S, inlet_valve_open=0)
    early.command("inlet", False)
    early.wait(STEP_S, ages={"inlet_valve_open": STEP_S})
    assert early.stroke("inlet", 1) == 0


def test_a_lost_link_or_a_late_poll_is_not_a_slow_valve():
    rig = Rig()
    rig.command("inlet", False)
    rig.wait(2, ages={"inlet_valve_closed": 9})
    assert rig.stroke("inlet", 0.5) == 0
    assert Rig().stroke("inlet", 0.5, ages={"inlet_valve_closed": 0.3}) == pytest.approx(0.19)


def test_a_spike_on_the_switch_does_not_end_the_stroke():
    rig = Rig()
    rig.command("inlet", False)
    rig.wait(0.1), rig.wait(STEP_S, inlet_valve_closed=1)
    assert rig.stroke("inlet", 0.35) == pytest.approx(0.49)


def test_the_first_opening_is_timed_too():
    shut = {"inlet_valve_open": 0, "inlet_valve_closed": 1}
    rig = Rig(**shut)
    rig.image = after(shut, shut, state=State.STOPPED, outputs=SAFE)
    rig.valves = rig.image.valves
    assert rig.stroke("inlet", 4, energised=True) == pytest.approx(0.399)
