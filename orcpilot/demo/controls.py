"""Lets the demo's HMI change the simulated plant."""

from typing import Any

from orcpilot.demo.clock import PlantClock
from orcpilot.plant.model import Plant
from orcpilot.plant.section import Section
from orcpilot.sim.faults import OPTIONAL_FAULTS, PLANT_FAULTS, faults_of
from orcpilot.sim.instruments import healthy_value
from orcpilot.sim.simulator import Simulator

FAULTS = (
    *PLANT_FAULTS,
    "hot_valve_stuck",
    "bus_loss",
    "sensor_open:expander_in_c",
    "sensor_open:cold_out_c",
    "sensor_stuck:expander_in_kpa",
)


class _Change(Section):
    condition: str | None = None
    value: float = 0.0
    fault: str | None = None
    on: bool = True


def _offset(plant: Plant, signal: str) -> float:
    """Takes one of the user's own inputs well past its upper limits, or else its lower ones."""
    point, healthy = plant.io.input[signal], healthy_value(plant, signal)
    if point.is_contact:
        return 1 - 2 * healthy
    low, high = point.span
    rows = [row for row in plant.protection if row.signal == signal]
    aboves = [row.above for row in rows if row.above is not None]
    belows = [row.below for row in rows if row.below is not None]
    past = (max(aboves) + high) / 2 if aboves else (min(belows, default=healthy) + low) / 2
    return past - healthy


class Controls:
    def __init__(self, plant: Plant, simulator: Simulator, clock: PlantClock) -> None:
        self._simulator, self._clock = simulator, clock
        self._faults: set[str] = set()
        fitted = (fault for fault in faults_of(plant) if fault in OPTIONAL_FAULTS)
        own = plant.io.own_inputs
        self._offsets = {f"sensor_offset:{name}": _offset(plant, name) for name in own}
        self._offered = (*FAULTS, *fitted, *self._offsets, *(f"sensor_open:{n}" for n in own))
        design, trips = plant.design, plant.trips
        # Each goes a little past its trip, so that the trip can be seen.
        self._spans = {
            "hot_in_c": (round(plant.limits.hot_in_min_c - 15), round(trips.hot_in_max_c + 5)),
            "hot_flow_lpm": (0, round(2 * design.hot_flow_lpm)),
            "cold_in_c": (round(trips.cold_in_min_c - 3), round(trips.cold_in_max_c + 4)),
            "cold_flow_lpm": (0, round(2 * design.cold_flow_lpm)),
            "engine_load_pct": (0, 100),
            "irradiance_w_m2": (0, 1200),
            "air_c": (-20, 45),
        }

    def describe(self) -> dict[str, Any]:
        conditions = self._simulator.conditions.items()
        return {
            "conditions": {n: (*self._spans[n], now) for n, now in conditions},
            "faults": self._offered,
        }

    def live(self) -> dict[str, Any]:
        return {"faults": sorted(self._faults), "speed": self._clock.speed}

    def change(self, payload: bytes) -> None:
        """Raises ValueError."""
        change = _Change.model_validate_json(payload)
        if change.fault in self._offered:
            fault, _, signal = str(change.fault).partition(":")
            (self._faults.add if change.on else self._faults.discard)(str(change.fault))
            if change.on:
                self._simulator.inject(fault, signal or None, self._offsets.get(str(change.fault)))
            else:
                self._simulator.clear(fault, signal or None)
            self._clock.waits_for_bus = "bus_loss" not in self._faults
        elif change.condition in self._simulator.conditions:
            low, high = self._spans[str(change.condition)]
            self._simulator.set_conditions(
                {str(change.condition): min(max(change.value, low), high)}
            )
        else:
            raise ValueError(f"name a condition, or a fault: {', '.join(self._offered)}")
