"""One bad sample of any signal, in any state, changes nothing that matters.

A plant that gets the bad sample is compared, scan by scan, with a twin that does not.
"""

from math import ceil, nan

import pytest

from orcpilot.plant.states import STATES
from tests.rigs.bench import Bench
from tests.rigs.own import example
from tests.rigs.sampling import quick_only

PLANT = example(auto_restart=False)
SCAN_S = PLANT.control.scan_s
AFTER_S = 0.8  # longer than any spike filter could put off what it lets through
NOISE_HZ = 0.05
NEAR_S = 0.2  # a step may come this much sooner or later, as a held reading was that old


def bench_in(state):
    """Where it can be, clear of the bench's own steps, which a bad sample may rightly delay."""
    waiting = {"standby": {"hot_in_c": 60}, "cooling_on": {"cold_flow_lpm": 0}}.get(state, {})
    command = {"unloading": "stop", "tripped": "emergency_stop"}.get(state)
    bench = Bench("running" if command else state, PLANT, scan_s=SCAN_S, **waiting)
    bench.run({"warming_up": 5, "running_up": 4, "running": 15}.get(bench.state, 0))
    if command:
        bench.scan(command)
        bench.run(2 * (state == "tripped"))
    assert bench.state == state
    return bench


def bad_values(signal, value):
    point = PLANT.io.input[signal]
    if point.is_contact:
        return nan, 1 - value
    synchronous = [PLANT.ratings.synchronous_rpm] * (signal == "speed_rpm")
    return nan, 0.0, 1.1 * value, point.span[1], *synchronous


def trace(bench, scans, bad_scans=0, **bad):
    healthy, seen = bench.forced, []
    for scan in range(scans):
        bench.forced = healthy | bad if scan < bad_scans else healthy
        bench.scan()
        seen.append(bench.snapshot)
    return seen


@pytest.mark.parametrize("state", quick_only(STATES, "standby", "running_up", "running"))
def test_one_bad_sample_never_trips_closes_the_contactor_or_kicks_the_pump(state):
    start, near, wrong = bench_in(state), round(NEAR_S / SCAN_S), {}
    twin = trace(start.copy(), round(3 / SCAN_S))
    for signal, point in PLANT.io.input.items():
        # An instrument shows its bad sample until it takes the next.
        held = 1 if point.is_contact else ceil(PLANT.sample_s(signal) / SCAN_S - 1e-6)
        for value in bad_values(signal, start.sense()[signal]):
            seen = trace(start.copy(), held + round(AFTER_S / SCAN_S), held, **{signal: value})
            for scan, now in enumerate(seen):
                around = twin[max(scan - near, 0) : scan + near]
                hz = [each.outputs.pump_ref_hz for each in around]
                closed = any(each.outputs.close_contactor for each in around)
                if (now.first_trip, now.alarms) != (twin[scan].first_trip, twin[scan].alarms):
                    wrong[signal, value] = now.alarms
                elif now.outputs.close_contactor and not closed:
                    wrong[signal, value] = "closed the contactor"
                elif not min(hz) - NOISE_HZ <= now.outputs.pump_ref_hz <= max(hz) + NOISE_HZ:
                    wrong[signal, value] = f"{now.outputs.pump_ref_hz} Hz, not {hz[0]} to {hz[-1]}"
    assert wrong == {}
