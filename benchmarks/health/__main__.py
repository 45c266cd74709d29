"""Measures the health diagnosis on simulated plants that are unlike their model."""

import argparse
from collections.abc import Iterator
from itertools import pairwise
from math import nan, pi, sin
from random import Random
from typing import NamedTuple

import numpy as np

from benchmarks.health.rig import Rig, weather
from orcpilot.health.diagnosis import Diagnosis, Finding
from orcpilot.health.periods import SIGNALS
from orcpilot.plant.files import load_plant
from orcpilot.sim.family import members
from orcpilot.thermo.steady import SteadyModel

PERIODS = 6
LOSSES = (0.025, 0.045)  # of the net power
FIRST_TRY = {
    "evaporator_fouling": 40.0,
    "condenser_fouling": 40.0,
    "condenser_air": 10.0,
    "expander_wear": 3.0,
    "bypass_leaks": 5.0,
}
DRIFTS = (
    ("sensor_offset", "expander_in_c", (-2.0, -4.0)),
    ("sensor_offset", "hot_in_c", (2.0, 4.0)),
    ("sensor_gain", "expander_in_kpa", (1.04, 1.08)),
    ("sensor_gain", "expander_out_kpa", (0.95, 0.9)),
    ("sensor_offset", "cold_in_c", (-2.0, -4.0)),
    ("sensor_gain", "gross_kw", (0.975, 0.955)),
)


class Case(NamedTuple):
    cause: str
    loss: float  # at which it was first flagged, or the last that was tried
    findings: list[Finding]


def sizes(rig: Rig, fault: str, conditions: dict[str, float], sound_kw: float) -> list[float]:
    """Those that cost each loss, which follows a power of the size that two runs give."""
    if fault == "pump_wear":  # which costs next to nothing until the pump runs out of speed
        return [10.0, 18.0]
    if fault == "low_charge":  # and this, until the receiver is nearly empty
        world = rig.simulator.world
        spare_pct = 100 * world.low.liquid_kg[0] / world.hardware.charge_kg
        return [spare_pct - 3, spare_pct]
    fouls = fault.endswith("fouling")
    tried, losses = np.array([1.0, 1.6]) * FIRST_TRY[fault], []
    for size in tried:
        worn = rig.copy()
        worn.simulator.inject(fault, value=size)
        losses.append(max(1 - worn.period(conditions)[1] / sound_kw, 1e-3))
    # Fouling costs in proportion to its resistance.
    amounts = tried / (100 - tried) if fouls else tried
    found = np.exp(np.polyval(np.polyfit(np.log(losses), np.log(amounts), 1), np.log(LOSSES)))
    return np.minimum(100 * found / (1 + found) if fouls else found, 90).tolist()


def cases(name: str, seed: int, count: int) -> Iterator[Case]:
    """One member of the family: a baseline in one season, and each fault in another."""
    plant, dice = load_plant(name), Random(seed)
    rig, cold_c = Rig(plant, members(count, 1)[seed], seed), plant.design.cold_in_c

    def spell(on: Rig, weathers: list[dict[str, float]]) -> tuple[list[dict[str, float]], float]:
        periods, net_kw = zip(*map(on.period, weathers), strict=True)
        return list(periods), float(np.mean(net_kw))

    _, *baseline = spell(rig, [weather(plant, dice, cold_c) for _ in range(PERIODS + 3)])[0]
    diagnosis = Diagnosis(plant, baseline)
    for warmer_k in (-4, 10, 5):
        later = [weather(plant, dice, cold_c + warmer_k) for _ in range(PERIODS)]
        periods, sound_kw = spell(rig, later)
        yield Case("none", 0.0, diagnosis.judge(periods).findings)
    last_kw = rig.period(later[-1])[1]
    faults = [
        (f, None, sizes(rig, f, later[-1], last_kw))
        for f in (*FIRST_TRY, "pump_wear", "low_charge")
    ]
    for fault, signal, values in [*faults, DRIFTS[seed % len(DRIFTS)]]:
        worn = rig.copy()
        for value in values:
            for _ in range(8 if fault == "low_charge" else 1):
                worn.simulator.inject(fault, signal, value)
            periods, net_kw = spell(worn, later)
            if findings := diagnosis.judge(periods).findings:
                break
        yield Case("sensor_drift" if signal else fault, 1 - net_kw / sound_kw, findings)


def false_findings(name: str, seed: int) -> int:
    """In a year of daily examinations, with the steady model standing in for a healthy plant."""
    plant, dice = load_plant(name), Random(seed)
    model = SteadyModel(plant, dice.uniform(0.7, 1.2), dice.uniform(0.8, 1.3))
    errors = {each: dice.uniform(-1, 1) * plant.tolerance(each) for each in SIGNALS}

    def period(day: int) -> dict[str, float]:
        conditions = weather(plant, dice, plant.design.cold_in_c + 8 * sin(2 * pi * day / 365))
        point = model.solve(model.regulated(conditions, dice.uniform(5, 10)))
        true = dict.fromkeys(SIGNALS, nan) | point._asdict() | conditions
        noise = {n: 0.05 if n.endswith("_c") else 0.003 * true[n] for n in SIGNALS}
        return {n: true[n] + errors[n] + dice.gauss() * noise[n] for n in SIGNALS}

    diagnosis = Diagnosis(plant, [period(0) for _ in range(36)])
    found = [diagnosis.judge([period(day) for _ in range(8)]).findings for day in range(365)]
    return sum(bool(now) and not before for before, now in pairwise([[], *found]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plant", default="screw-50kw")
    parser.add_argument("--members", type=int, default=12)
    parser.add_argument("--first", type=int, default=0, help="to go on after an interruption")
    parser.add_argument("--years", type=int, help="count false findings in so many plant-years")
    arguments, found = parser.parse_args(), []
    if arguments.years:
        counts = [false_findings(arguments.plant, seed) for seed in range(arguments.years)]
        print(f"False findings in each plant-year: {counts}")
        return
    for seed in range(arguments.first, arguments.members):
        for case in cases(arguments.plant, seed, arguments.members):
            named = [
                f"{each.cause.name} {each.cause.signal} ({len(each.alike)} alike)"
                for each in case.findings
            ]
            print(f"member {seed}: {case.cause} at {case.loss:.1%}: {named}", flush=True)
            found.append(case)
    faulty = [case for case in found if case.cause != "none"]
    flagged = [case for case in faulty if case.findings and case.loss < 0.05]
    right = [case for case in faulty if case.findings and case.findings[0].cause.name == case.cause]
    false = [case for case in found if case.cause == "none" and case.findings]
    print(f"Of {len(faulty)} faults, {len(flagged)} were flagged before they cost 5 %, ", end="")
    print(f"and {len(right)} had the right cause first.")
    print(f"{len(false)} of {len(found) - len(faulty)} healthy spells gave a finding.")


if __name__ == "__main__":
    main()
