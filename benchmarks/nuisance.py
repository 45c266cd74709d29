"""Looks for needless trips in noisy, varying, in-range operation. All simulated."""

import argparse
import random
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.messages import Command, ScanResult
from orcpilot.controller.scan import Controller
from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import Readings

STEP_S = 0.5
# For each condition: its range, and its fastest move for each second.
WANDER = {
    "hot_in_c": (66.0, 115.0, 8 / 30),
    "hot_flow_lpm": (454.0, 1136.0, 30.0),
    "cold_in_c": (1.5, 30.0, 0.3),
    "cold_flow_lpm": (450.0, 1050.0, 30.0),
}
UNLIKE = {
    "heat_transfer": (0.7, 1.2),
    "wall_mass": (0.5, 2.0),
    "pump_flow": (0.85, 1.1),
    "sensor_lag": (1.0, 2.0),
    "sensor_noise": (1.0, 2.0),
}
PLANT = load_plant("screw-50kw")


class CoarseThermometers(Controller):
    def scan(
        self, now_s: float, readings: Readings, commands: Sequence[Command] = ()
    ) -> ScanResult:
        values = {k: round(x, 1) if k[-2:] == "_c" else x for k, x in readings.values.items()}
        return super().scan(now_s, readings._replace(values=values), commands)


def unlike_its_model(conditions: dict[str, float], seed: int, dice: random.Random) -> ClosedLoop:
    """On odd seeds the thermometers have no noise and step by 0.1 K, so they often stand still."""
    mismatch = {name: dice.uniform(*ends) for name, ends in UNLIKE.items()}
    plant, controller = PLANT, Controller
    if seed % 2:
        sensors = plant.machine.sensors.model_copy(update={"temperature_noise_k": 0.0})
        machine = plant.machine.model_copy(update={"sensors": sensors})
        plant, controller = plant.model_copy(update={"machine": machine}), CoarseThermometers
    return ClosedLoop(
        plant,
        start="cold",
        conditions=conditions,
        mismatch=mismatch,
        seed=seed,
        controller=controller,
    )


def meddle(loop: ClosedLoop, dice: random.Random) -> None:
    """An operator who sets a limit every two minutes, and a superheat every four."""
    for name, low, high, every_s in (
        ("power_limit_kw", 12, 50, 120),
        ("superheat_k", 6.5, 25, 240),
    ):
        if dice.random() < STEP_S / every_s:
            loop.send(Command("set", for_s=dice.uniform(5, 120), **{name: dice.uniform(low, high)}))


def hour(seed: int, harsh: bool = False) -> tuple[int, str | None, float, float, int]:
    """From cold. Each condition moves to a new value every few minutes, and so does the limit."""
    dice = random.Random(seed)
    now = {name: dice.uniform(low, high) for name, (low, high, _) in WANDER.items()}
    if harsh:
        loop = unlike_its_model(now, seed, dice)
    else:
        loop = ClosedLoop(PLANT, start="cold", conditions=now, seed=seed)
    loop.command(Command("start"))
    targets, rates, quality, running_s = dict(now), dict.fromkeys(now, 0.0), 1.0, 0.0
    for _ in range(round(3600 / STEP_S)):
        for name, (low, high, fastest) in WANDER.items():
            if dice.random() < STEP_S / 240:
                reach = (high - low) / 3
                targets[name] = min(max(now[name] + dice.uniform(-reach, reach), low), high)
                rates[name] = fastest * STEP_S * dice.uniform(0.05, 1)
            now[name] += min(max(targets[name] - now[name], -rates[name]), rates[name])
        if harsh:
            meddle(loop, dice)
        elif dice.random() < STEP_S / 1800:
            loop.send(Command("set", power_limit_kw=dice.uniform(15, 50), for_s=300))
        loop.simulator.set_conditions(now)
        loop.run_for(STEP_S)
        quality = min(quality, loop.simulator.true_values()["expander_in_quality"])
        running_s += STEP_S * (loop.snapshot.state == "running")
        if trip := loop.snapshot.first_trip:
            return (
                seed,
                f"{trip} at {loop.time_s:.0f} s, with {now}",
                quality,
                running_s,
                len(loop.snapshot.alarms),
            )
    return seed, None, quality, running_s, len(loop.snapshot.alarms)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--harsh", action="store_true", help="a plant unlike its model, and a restless operator"
    )
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.hours)
    found = []
    with ProcessPoolExecutor() as pool:
        for each in pool.map(partial(hour, harsh=arguments.harsh), seeds):
            found.append(each)
            print(
                "hour {}: trip {}, lowest quality {:.4f}, {:.0f} s running, {} alarms".format(
                    *each
                ),
                flush=True,
            )
    _, trips, qualities, running, alarms = zip(*found, strict=True)
    print(
        f"{sum(map(bool, trips))} trips in {len(found)} h, {sum(running) / 3600:.0f} of them "
        f"running; lowest vapour quality {min(qualities):.4f}; {sum(alarms)} alarms"
    )
