"""Tries the health diagnosis on every bundled plant, through the whole controller and its history.

python -m benchmarks.health.closed_loop
"""

import argparse
from collections.abc import Iterator
from math import pi, sin
from pathlib import Path
from tempfile import TemporaryDirectory

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.health.examination import examine, take_baseline
from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.model import Plant
from orcpilot.sim.family import members
from orcpilot.storage.history.writer import HistoryWriter

NEW_YEAR_S = 1_893_456_000
BASELINE_S, GROWING_S, EVERY_S = 7200, 14_400, 1800
# The fault, its signal, and the size to which it grows.
FAULTS = {
    "evaporator_fouling": ("evaporator_fouling", None, 60.0),
    "condenser_fouling": ("condenser_fouling", None, 60.0),
    "condenser_air": ("condenser_air", None, 25.0),
    "expander_wear": ("expander_wear", None, 7.0),
    "bypass_leaks": ("bypass_leaks", None, 10.0),
    "pump_wear": ("pump_wear", None, 20.0),
    "sensor_drift": ("sensor_offset", "expander_in_c", -4.0),
}


def weather(plant: Plant, second: int) -> dict[str, float]:
    design, swing = plant.design, sin(2 * pi * second / 11_000)
    mean_c = max(design.cold_in_c, plant.trips.cold_in_min_c + 4)  # or it would wait in standby
    cooling = {"cold_in_c": mean_c + 2 * sin(2 * pi * second / 17_000)}
    if plant.machine.engine:
        return cooling | {"engine_load_pct": 60 + 10 * swing}
    span_k = design.hot_in_c - plant.limits.hot_in_min_c
    return cooling | {"hot_in_c": design.hot_in_c - span_k * (0.35 + 0.15 * swing)}


def examinations(name: str, member: int, cause: str | None) -> Iterator[tuple[float, list[str]]]:
    """The true net energy since the last examination, and the causes that this one names."""
    plant, made_kj = load_plant(name), 0.0
    loop = ClosedLoop(
        plant,
        start="running",
        conditions=weather(plant, 0),
        mismatch=members(12, 1)[member],
        seed=member,
        instruments="real",
    )
    with TemporaryDirectory() as where:
        history = HistoryWriter(folder := Path(where), plant.history.most_mb)
        for second in range(BASELINE_S + GROWING_S + 1):
            grown_s = second - BASELINE_S
            if second % 5 == 0:
                loop.simulator.set_conditions(weather(plant, second))
            loop.run_for(1.0)
            made_kj += loop.simulator.true_values()["net_kw"] * (grown_s > 0)
            history.add_values(NEW_YEAR_S + second, loop.snapshot)
            if second % 60 == 0:
                history.write_batch()
                if cause and grown_s > 0:
                    fault, signal, size = FAULTS[cause]
                    loop.simulator.inject(fault, signal, size * grown_s / GROWING_S)
            if grown_s == 0:
                take_baseline(folder)
            elif grown_s > 0 and grown_s % EVERY_S == 0:
                health = examine(folder, plant)
                if health.why_not:
                    print(f"{name}, {cause} after {grown_s} s is not judged: {health.why_not}")
                yield made_kj, [each.cause for each in health.findings]
                made_kj = 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plant", nargs="+", choices=bundled_plants(), default=bundled_plants())
    for name in parser.parse_args().plant:
        member = bundled_plants().index(name)  # members take the two evaporator models in turn
        sound = list(examinations(name, member, None))
        print(f"{name}, healthy: {[named for _, named in sound if named]}", flush=True)
        for cause in FAULTS:
            worn = examinations(name, member, cause)
            for (sound_kj, _), (made_kj, named) in zip(sound, worn, strict=True):
                loss = 1 - made_kj / sound_kj
                if named:
                    break
            print(f"{name}, {cause} at {loss:.1%}: {named}", flush=True)


if __name__ == "__main__":
    main()
