"""Settled plants, the upsets that are thrown at them, and a record of what follows."""

from collections.abc import Callable, Mapping
from functools import cache
from math import pi, sin
from typing import NamedTuple

import numpy as np

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.messages import Command
from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import CONDITIONS

PLANT = load_plant("screw-50kw")
SAMPLE_S = 0.2
UPSET_S = 150.0
Conditions = tuple[float, float, float, float]
Upset = Callable[[Conditions, float], Mapping[str, float]]

# About 20, 31 and 41 kW. Each stays above standby and, but for one upset, below the power limit.
LOADS: dict[str, Conditions] = {
    "low": (76.0, 757.0, 15.0, 757.0),
    "middle": (86.0, 757.0, 15.0, 757.0),
    "high": (95.0, 757.0, 15.0, 757.0),
}


def ramp(time_s: float, over_s: float) -> float:
    return min(time_s / over_s, 1.0)


UPSETS: dict[str, Upset] = {
    "supply +8 K in 30 s": lambda c, t: {"hot_in_c": c[0] + 8 * ramp(t, 30)},
    "supply −8 K in 30 s": lambda c, t: {"hot_in_c": c[0] - 8 * ramp(t, 30)},
    "hot flow −35 % in 5 s": lambda c, t: {"hot_flow_lpm": c[1] * (1 - 0.35 * ramp(t, 5))},
    "±4 K every 120 s": lambda c, t: {"hot_in_c": c[0] + 4 * sin(2 * pi * t / 120)},
    "cooling −10 K in 10 s": lambda c, t: {"cold_in_c": c[2] - 10 * ramp(t, 10)},
}


class Run(NamedTuple):
    """The plant's true values, every SAMPLE_S."""

    time_s: np.ndarray
    superheat_k: np.ndarray
    gross_kw: np.ndarray
    net_kw: np.ndarray
    quality: np.ndarray
    pump_ref_hz: np.ndarray
    unlimited: np.ndarray
    state: str


@cache
def _settled(
    conditions: Conditions, superheat_k: float | None, mismatch: tuple[tuple[str, float], ...]
) -> tuple[ClosedLoop, Run]:
    named = dict(zip(CONDITIONS, conditions, strict=True))
    loop = ClosedLoop(PLANT, start="cold", conditions=named, mismatch=dict(mismatch))
    if superheat_k:
        loop.command(Command("set", superheat_k=superheat_k))
    loop.command(Command("start"))
    return loop, record(loop, 480.0)


def settled(
    conditions: Conditions, superheat_k: float | None = None, **mismatch: float
) -> tuple[ClosedLoop, Run]:
    """A plant of the caller's own, started from cold, and the record of that start."""
    loop, start = _settled(conditions, superheat_k, tuple(mismatch.items()))
    return loop.copy(), start


def record(loop: ClosedLoop, duration_s: float, upset: Upset | None = None) -> Run:
    base = tuple(loop.simulator.conditions.values())
    scan_s, rows = PLANT.control.scan_s, []
    for scan in range(loop.scans_in(duration_s)):
        if upset:
            loop.simulator.set_conditions(upset(base, scan * scan_s))
        loop.step()
        if scan % round(SAMPLE_S / scan_s) == 0:
            true = loop.simulator.true_values()
            signals = (
                true[n] for n in ("superheat_k", "gross_kw", "net_kw", "expander_in_quality")
            )
            unlimited = loop.snapshot.in_charge == "superheat"
            rows.append((scan * scan_s, *signals, loop.outputs.pump_ref_hz, unlimited))
    *columns, unlimited = np.array(rows).T
    return Run(*columns, unlimited > 0, loop.snapshot.first_trip or loop.snapshot.state)
