"""The controller on the simulated plant, frozen at each step so that tests can branch from it."""

from functools import cache

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.messages import Command
from orcpilot.plant.files import load_plant

PLANT = load_plant("screw-50kw")
LOADS = {
    "full": {"hot_in_c": 110.0},
    "low": {"hot_in_c": 69.0, "hot_flow_lpm": 760.0, "cold_in_c": 12.0},
}
# How far into each step the plant is frozen: far enough for its valves to have moved.
STEPS = {
    "cooling_on": 0.1,
    "warming_up": 20,
    "running_up": 2.1,
    "synchronising": 0,
    "loading": 5,
    "running": 60,
    "unloading": 2,
    "disconnecting": 0,
    "cooling_down": 1,
}


def reach(loop, state, timeout_s=600):
    loop.run_until(lambda now: now.state in (state, "tripped"), timeout_s)
    assert loop.snapshot.state == state, (loop.snapshot.waiting_for, loop.snapshot.alarms)


@cache
def _frozen(load):
    loop, frozen = ClosedLoop(PLANT, start="cold", conditions=LOADS[load]), {}
    loop.command(Command("start"))
    for state, into_s in STEPS.items():
        if state == "unloading":
            loop.command(Command("stop"))
        reach(loop, state)
        loop.run_for(into_s)
        assert loop.snapshot.state == state
        frozen[state] = loop.copy()
    return frozen


def plant_in(state, load="full"):
    return _frozen(load)[state].copy()


class Extremes:
    """Watches the plant's true values, a tenth of a second apart, while it runs."""

    def __init__(self, loop):
        self.loop = loop
        self.quality = 1.0
        self.states = []
        self.last_connected_kw = None

    def until(self, states, timeout_s):
        loop = self.loop
        for scan in range(loop.scans_in(timeout_s)):
            loop.step()
            state = loop.snapshot.state
            if [state] != self.states[-1:]:
                self.states.append(state)
            if scan % 5 == 0 or state == "disconnecting":  # the power plunges just then
                now = self.now
                self.quality = min(self.quality, now["expander_in_quality"])
                if now["contactor_closed"]:
                    self.last_connected_kw = now["gross_kw"]
            if state in states:
                break
        return loop.snapshot.state

    @property
    def now(self):
        return self.loop.simulator.true_values()

    @property
    def peak_pct(self):
        return 100 * self.now["peak_speed_rpm"] / PLANT.ratings.synchronous_rpm


def ramp(watch, name, to, over_s, until):
    """Ramps one condition, and stops early on reaching one of the states in `until`."""
    simulator, steps = watch.loop.simulator, round(over_s * 2)
    start = simulator.conditions[name]
    for step in range(1, steps + 1):
        simulator.set_conditions({name: start + (to - start) * step / steps})
        if watch.until(until, 0.5) in until:
            return
