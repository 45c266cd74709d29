"""Looks for needless trips on healthy plants with real instruments. All simulated.

Each hour is one bundled plant, with instruments drawn by that hour's seed. Results are appended to
a file as they come, so a run that is interrupted goes on where it stopped.
"""

import argparse
import json
import random
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.messages import Command
from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.model import Plant

STEP_S = 0.5
CLEAR_K = 1.0  # of each trip, beyond the transmitter's bias
UNLIKE = {"heat_transfer": (0.7, 1.2), "wall_mass": (0.5, 2.0), "pump_flow": (0.85, 1.1)}


class Range(NamedTuple):
    low: float
    high: float
    fastest_per_s: float


def ranges(plant: Plant) -> dict[str, Range]:
    """The temperatures span all that the trips allow. The flows span the 50 kW unit's tests."""
    trips, design = plant.trips, plant.design
    hot_k, cold_k = (CLEAR_K + plant.bias(name) for name in ("hot_in_c", "cold_in_c"))
    hot_lpm, cold_lpm = design.hot_flow_lpm, design.cold_flow_lpm
    found = {
        "hot_in_c": Range(plant.limits.hot_in_min_c, trips.hot_in_max_c - hot_k, 8 / 30),
        "hot_flow_lpm": Range(0.75 * hot_lpm, 1.88 * hot_lpm, 0.05 * hot_lpm),
        "cold_in_c": Range(trips.cold_in_min_c + cold_k, trips.cold_in_max_c - cold_k, 0.3),
        "cold_flow_lpm": Range(0.73 * cold_lpm, 1.7 * cold_lpm, 0.05 * cold_lpm),
    }
    if plant.machine.fan:  # the air's flow is the fan's, and weather is slower than water
        found["cold_in_c"] = found["cold_in_c"]._replace(fastest_per_s=0.05)
        del found["cold_flow_lpm"]
    if plant.machine.engine:
        found["engine_load_pct"] = Range(20, 100, 2)
    if plant.machine.solar:
        found["irradiance_w_m2"] = Range(200, 1100, 50)
    return found


def hour(
    seed: int, harsh: bool = False, duration_s: float = 3600, plants: Sequence[str] = ()
) -> dict[str, Any]:
    """Each condition moves to a new value every few minutes. The plant is stopped and restarted."""
    dice, names = random.Random(seed), plants or bundled_plants()
    plant = load_plant(names[seed % len(names)])
    spans = ranges(plant)
    now = {name: dice.uniform(low, high) for name, (low, high, _) in spans.items()}
    if plant.collector:  # the tank starts somewhere in its range, and then follows the sun
        now["hot_in_c"] = min(now["hot_in_c"], plant.collector.dump_c)
        del spans["hot_in_c"]
    loop = ClosedLoop(
        plant,
        start=dice.choice(("cold", "warm")),
        conditions=now,
        mismatch={name: dice.uniform(*ends) for name, ends in UNLIKE.items()} if harsh else {},
        seed=seed,
        instruments="real",
    )
    now = {name: now[name] for name in spans}
    targets, rates = dict(now), dict.fromkeys(now, 0.0)
    stop_s = dice.uniform(0.3, 0.8) * duration_s
    start_s = stop_s + dice.uniform(30, 240)
    quality, running_s, alarms, trip = 1.0, 0.0, set(), None
    for step in range(round(duration_s / STEP_S)):
        for name, (low, high, fastest) in spans.items():
            if dice.random() < STEP_S / 240:
                reach = (high - low) / 3
                targets[name] = min(max(now[name] + dice.uniform(-reach, reach), low), high)
                rates[name] = fastest * STEP_S * dice.uniform(0.05, 1)
            now[name] += min(max(targets[name] - now[name], -rates[name]), rates[name])
        loop.simulator.set_conditions(now)
        _operate(loop, dice, not stop_s < step * STEP_S < start_s, 120 if harsh else 1800)
        loop.run_for(STEP_S)
        snapshot = loop.snapshot
        quality = min(quality, loop.simulator.true_values()["expander_in_quality"])
        running_s += STEP_S * (snapshot.state == "running")
        alarms |= {alarm.name for alarm in snapshot.alarms}
        if snapshot.first_trip:
            trip = f"{snapshot.alarms[-1].cause} ({snapshot.first_trip}, at {loop.time_s:.0f} s)"
            break
    return {
        "seed": seed,
        "harsh": harsh,
        "plant": plant.id,
        "trip": trip,
        "quality": round(quality, 4),
        "hours": round(loop.time_s / 3600, 3),
        "running_h": round(running_s / 3600, 3),
        "starts": loop.snapshot.counters.starts,
        "alarms": sorted(alarms),
    }


def _operate(loop: ClosedLoop, dice: random.Random, wanted: bool, limit_every_s: float) -> None:
    stopped, plant = loop.snapshot.state == "stopped", loop.plant
    if wanted == stopped:
        loop.send(Command("start" if wanted else "stop"))
    if dice.random() < STEP_S / limit_every_s:
        limit_kw = dice.uniform(1.5 * plant.limits.min_net_kw, plant.ratings.gross_kw)
        loop.send(Command("set", power_limit_kw=limit_kw, for_s=300))


def summary(rows: list[dict[str, Any]]) -> str:
    total = {key: sum(row[key] for row in rows) for key in ("hours", "running_h", "starts")}
    alarms = Counter(name for row in rows for name in row["alarms"])
    return (
        f"{sum(bool(row['trip']) for row in rows)} trips in {total['hours']:.0f} h, "
        f"{total['running_h']:.0f} of them running, with {total['starts']} starts; lowest vapour "
        f"quality {min(row['quality'] for row in rows):.4f}; hours with an alarm: {dict(alarms)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--plants", nargs="+", default=[], help="by default, all that are bundled")
    parser.add_argument("--jobs", type=int, help="by default, one to a core")
    parser.add_argument(
        "--harsh", action="store_true", help="a plant unlike its model, and a restless operator"
    )
    parser.add_argument(
        "--results",
        type=Path,
        default=Path("build/nuisance.jsonl"),
        help="delete it after a change to the controller",
    )
    arguments = parser.parse_args()
    path, harsh = arguments.results, arguments.harsh
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.hours)
    path.parent.mkdir(parents=True, exist_ok=True)
    earlier = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    rows = {row["seed"]: row for row in earlier if row["seed"] in seeds and row["harsh"] == harsh}
    with ProcessPoolExecutor(arguments.jobs) as pool, path.open("a") as file:
        left = [seed for seed in seeds if seed not in rows]
        for job in as_completed(
            [pool.submit(hour, s, harsh, 3600, arguments.plants) for s in left]
        ):
            row = job.result()
            rows[row["seed"]] = row
            print(json.dumps(row), file=file, flush=True)
            print(row, flush=True)
    print(summary(list(rows.values())))


if __name__ == "__main__":
    main()
