"""Steady periods of a simulated plant with real instruments, ten times quicker than in closed loop.

A slow PI holds the measured superheat in place of the controller, as only steady running matters.
"""

from collections.abc import Mapping
from math import exp, log, nan
from random import Random

import numpy as np

from orcpilot.health.periods import SIGNALS, Period
from orcpilot.plant.model import Plant
from orcpilot.sim.mismatch import Differences
from orcpilot.sim.simulator import Simulator
from orcpilot.study.responses import bench, on_line
from orcpilot.thermo.media import media_for
from orcpilot.thermo.steady import SteadyModel

STEP_S, SETTLING_S, MEAN_S = 1.0, 200, 100
_GAIN, _RESET_S = 0.002, 15.0  # a share of the pump's speed for each kelvin


def weather(plant: Plant, dice: Random, cold_c: float) -> dict[str, float]:
    """Conditions that wander about a season's cooling, and leave the plant below its limits."""
    design, lowest_c = plant.design, plant.limits.hot_in_min_c
    return {
        "hot_in_c": lowest_c + dice.uniform(0.3, 0.65) * (design.hot_in_c - lowest_c),
        "hot_flow_lpm": design.hot_flow_lpm * dice.uniform(0.85, 1.15),
        "cold_in_c": cold_c + dice.uniform(-2, 2),
        "cold_flow_lpm": design.cold_flow_lpm * dice.uniform(0.85, 1.15),
    }


class Rig:
    def __init__(self, plant: Plant, mismatch: Differences, seed: int) -> None:
        self.plant, self._model = plant, SteadyModel(plant)
        self._superheat_k = plant.superheat.default_k + 2
        self.simulator = Simulator(
            bench(plant, STEP_S), mismatch=mismatch, seed=seed, instruments="real"
        )
        self.simulator.put_on_line()
        self._trim = -0.3

    def copy(self) -> "Rig":
        twin = object.__new__(Rig)
        vars(twin).update(vars(self), simulator=self.simulator.copy())
        return twin

    def period(self, conditions: Mapping[str, float]) -> tuple[Period, float]:
        """The means that the history would hold, and the true net power."""
        simulator, boiling_c = self.simulator, media_for(self.plant).boiling_c
        point = self._model.solve(self._model.regulated(conditions, self._superheat_k))
        outputs, rows, net_kw = on_line(point), [], []
        simulator.set_conditions(conditions)
        for step in range(SETTLING_S + MEAN_S):
            shown = simulator.sensed()
            over_k = shown["expander_in_c"] - boiling_c(shown["expander_in_kpa"])
            error = _GAIN * min(max(over_k - self._superheat_k, -12), 12)
            most = log(self.plant.ratings.pump_max_hz / point.pump_hz)
            self._trim = min(self._trim + error * STEP_S / _RESET_S, most)
            hz = point.pump_hz * exp(min(self._trim + error, most))
            simulator.apply(outputs._replace(pump_ref_hz=hz))
            # Off the beat, so that the pump's pulsation is not always sampled at one phase.
            simulator.advance(STEP_S * (0.8 + 0.04 * (step * 7 % 11)))
            if step >= SETTLING_S:
                rows.append([shown.get(name, nan) for name in SIGNALS])
                net_kw.append(simulator.true_values()["net_kw"])
        # The controller's validation takes out the spikes that this does.
        kept = np.sort(rows, axis=0)[2:-2].mean(axis=0)
        return dict(zip(SIGNALS, kept.tolist(), strict=True)), float(np.mean(net_kw))
