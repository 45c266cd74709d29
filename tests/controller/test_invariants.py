"""Whatever the readings, the commands and the clock do, these hold on every scan."""

from collections import deque
from math import inf, isfinite, nan

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from orcpilot.controller.messages import Command
from orcpilot.io.commands import NAMES
from orcpilot.plant.signals import ANALOG, DIGITAL, Outputs
from orcpilot.plant.states import STATES
from orcpilot.thermo.media import media_for
from tests.controller.test_maintenance import COLD, MOVES, maintain
from tests.rigs.bench import FILTER_S, PLANT, SCAN_S, Bench

BOILING_C = media_for(PLANT).boiling_c
WILD = st.sampled_from([nan, inf, -inf, 0.0, -1.0, 1e30]) | st.floats(-100, 2500)
SETTING = st.none() | WILD
COMMAND = st.builds(
    Command, st.sampled_from(NAMES), power_limit_kw=SETTING, superheat_k=SETTING, for_s=SETTING
)
MAINTAIN = st.builds(
    Command,
    st.just("maintain"),
    output=st.sampled_from(Outputs._fields),
    value=st.sampled_from([None, 30.0]) | WILD,
    for_s=st.sampled_from([None, 12.0]) | WILD,
)
SOUND_TESTS = [maintain(output, value) for output, value, _ in MOVES]
QUICK_SCANS = 4
BEGINNINGS = [state for state in STATES if state not in ("standby", "tripped")]
BEGINNINGS += ["stopped"] * 4  # where maintenance is


class Watched(Bench):
    """The controller may act on a reading that is as old as its filter is long, and no older."""

    asked = False
    tripped_s = None
    tested, tested_s = None, 0.0  # the last maintenance command accepted, and for how long

    def __init__(self, state):
        self._samples = deque(maxlen=round(FILTER_S / SCAN_S))
        super().__init__(state)

    def lately(self, name):
        """The signal's recent samples. The speed and the contacts have short filters."""
        samples = [values[name] for values in self._samples]
        quick = name == "speed_rpm" or name in DIGITAL
        return samples[-QUICK_SCANS:] if quick else samples

    def span(self, name):
        known = [value for value in self.lately(name) if isfinite(value)]
        return min(known), max(known)

    def scan(self, *commands):
        before = self.outputs
        replies = super().scan(*commands)
        now, snapshot = self.outputs, self.snapshot
        self._samples.append(self.readings.values)
        assert snapshot.first_trip != "controller_error"
        assert isfinite(now.pump_ref_hz) and 0 <= now.pump_ref_hz <= PLANT.ratings.pump_max_hz
        assert isfinite(now.hot_valve_ref_pct) and 0 <= now.hot_valve_ref_pct <= 100

        if now.close_contactor and not before.close_contactor:
            pct = [100 * rpm / PLANT.ratings.synchronous_rpm for rpm in self.lately("speed_rpm")]
            assert any(abs(each - 100) <= PLANT.sequence.sync_window_pct for each in pct)
        if now.open_inlet and not before.open_inlet:
            least_kpa = min(kpa for kpa in self.lately("expander_in_kpa") if kpa > 0)
            superheat_k = self.span("expander_in_c")[1] - BOILING_C(max(least_kpa, 20))
            assert superheat_k >= PLANT.trips.superheat_k

        for command, reply in zip(self.commands, replies, strict=True):
            self.asked |= command.name == "start" and reply.ok
            if command.name == "maintain" and reply.ok:
                self.tested, self.tested_s = command, 0.0
            elif command.name == "stop" or (command.name == "start" and reply.ok):
                self.tested = None
        self.tested_s += SCAN_S
        if self.tested and (snapshot.first_trip or self.tested_s > (self.tested.for_s or 10) + 0.3):
            self.tested = None
        if snapshot.first_trip:
            self.asked, self.tripped_s = False, self.tripped_s or self.now_s
            assert not (now.pump_run or now.open_inlet or now.close_bypass or now.hot_valve_ref_pct)
            braking_s = self.now_s - self.tripped_s
            switches = {*self.lately("inlet_valve_closed")}, {*self.lately("inlet_valve_open")}
            driving = self.snapshot.values["gross_kw"] > 0
            in_time = braking_s <= PLANT.sequence.stop_budget_s or driving
            may_brake = switches != ({1}, {0}) and in_time
            assert not now.close_contactor or (before.close_contactor and may_brake)
        else:
            self.tripped_s = None
        if snapshot.state == "stopped":
            self.asked = False
            self.check_at_rest(
                now._replace(cooling_run=False, reset_drive=False, reset_chain=False)
            )
        assert self.asked or snapshot.state in ("stopped", "tripped"), "it started by itself"
        return replies

    def check_at_rest(self, now):
        moved = {name for name, value in now._asdict().items() if value}
        if not moved:
            return
        output = self.tested.output
        least = {name: self.span(name)[0] for name in self.readings.values}  # none is lost
        beside = {"pump_run": "pump_ref_hz", "close_bypass": "open_inlet"}.get(output)
        assert moved <= {output, beside} and not now.close_contactor
        assert least["speed_rpm"] < 40
        if now.open_inlet:
            assert least["expander_in_kpa"] - self.span("expander_out_kpa")[1] < 30
        if now.pump_run:
            assert least["expander_in_c"] < 65 and now.pump_ref_hz == PLANT.ratings.pump_min_hz
        if now.hot_valve_ref_pct:
            assert least["hot_in_c"] < 65 or least["hot_flow_lpm"] < 20


class AnyWorld(RuleBasedStateMachine):
    @initialize(state=st.sampled_from(BEGINNINGS))
    def begin(self, state):
        self.bench = Watched(state)

    @rule(name=st.sampled_from(ANALOG), value=WILD, for_s=st.sampled_from([0.2, FILTER_S]))
    def misread(self, name, value, for_s):
        self.bench.run(for_s, **{name: value})

    @rule(name=st.sampled_from(DIGITAL), value=st.sampled_from([0, 1, 0.5, nan]))
    def flip(self, name, value):
        self.bench.run(0.2, **{name: value})

    @rule(rpm=st.floats(1600, 2000), vapour_c=st.floats(80, 100))
    def hover_near_the_edges(self, rpm, vapour_c):
        self.bench.run(0.2, speed_rpm=rpm, expander_in_c=vapour_c)

    @rule()
    def mend(self):
        self.bench.forced.clear()

    @rule(command=st.sampled_from(SOUND_TESTS))
    def maintain_a_cold_plant(self, command):
        self.bench.run(FILTER_S, **COLD, pump_hz=0.0)
        self.bench.scan(command)

    @rule(
        commands=st.lists(
            COMMAND | MAINTAIN | st.sampled_from(["start", "reset", "stop"]), max_size=3
        )
    )
    def command(self, commands):
        self.bench.scan(*commands)

    @rule(gap_s=st.sampled_from([-0.1, 0.3, 0.9, 5, 4000]))
    def skip(self, gap_s):
        self.bench.now_s += gap_s
        self.bench.scan()

    @rule(duration_s=st.sampled_from([0.5, 5, 30]))
    def wait(self, duration_s):
        self.bench.run(duration_s)


AnyWorld.TestCase.settings = settings(max_examples=100, stateful_step_count=30)
TestAnyWorld = pytest.mark.slow(AnyWorld.TestCase)


def test_a_sample_of_those_worlds():
    run_state_machine_as_test(AnyWorld, settings=settings(max_examples=40, stateful_step_count=30))
