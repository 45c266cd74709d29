"""What the cooling takes of the net power. `predict` and `report` both deduct it."""

import numpy as np
from numpy.typing import NDArray

from orcpilot.plant.model import Plant

Array = NDArray[np.float64]
_PUMP_LAW = 3  # beyond its curve, the cooling pump's power goes as the cube of its flow


def cooling_kw(plant: Plant, flow_lpm: Array, fan_pct: Array, pump_pct: Array) -> Array:
    """The fan and the cooling pump of a running plant. A speed counts only if it has that drive."""
    machine, taken_kw = plant.machine, np.zeros(len(flow_lpm))
    for drive, speed_pct in ((machine.fan, fan_pct), (machine.cooling_pump, pump_pct)):
        if drive:
            taken_kw += drive.power_kw(speed_pct)
    if not machine.sets_cold_flow:
        flows, powers = plant.economics.cooling_pump_lpm, plant.economics.cooling_pump_kw
        beyond = (flow_lpm / np.clip(flow_lpm, flows[0], flows[-1])) ** _PUMP_LAW
        taken_kw += np.interp(flow_lpm, flows, powers) * beyond
    return taken_kw
