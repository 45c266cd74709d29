"""What a plant would make, steadily, at each of many conditions."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orcpilot.accounts.cooling import cooling_kw
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import ANALOG, CONDITIONS, DERIVED, SIMULATED
from orcpilot.study.policy import Policy, demands
from orcpilot.thermo.cache import Array
from orcpilot.thermo.cycle import BOUNDS, Point
from orcpilot.thermo.steady import SteadyModel

SIGNALS = tuple(name for name in ANALOG + DERIVED + SIMULATED if name in Point._fields)
# A plant that is not running makes and takes nothing; its other signals have no steady value.
_FLOWS = ("gross_kw", "pump_kw", "net_kw", "heat_in_kw", "heat_out_kw", "mass_flow_kg_s")
_CHUNK_ROWS = 512


class Prediction(NamedTuple):
    """One entry for each row."""

    values: dict[str, Array]
    in_charge: NDArray[Any]
    reason: NDArray[Any]  # why the plant would not run; empty where it would

    @property
    def gaps(self) -> NDArray[np.bool_]:
        """The rows that lack a condition, and so say nothing of whether the plant would run."""
        return np.asarray(np.isnan([self.values[name] for name in CONDITIONS]).any(axis=0))

    def rows(self) -> list[dict[str, Any]]:
        columns = {
            name: np.where(np.isnan(column), np.array(None), column.round(4)).tolist()
            for name, column in self.values.items()
        }
        columns["running"] = (self.reason == "").tolist()
        columns["in_charge"] = [name or None for name in self.in_charge]
        columns["reason"] = [text or None for text in self.reason]
        columns["gap"] = self.gaps.tolist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def predict(plant: Plant, conditions: Array, policy: Policy) -> Prediction:
    given = dict(zip(CONDITIONS, conditions.T, strict=True))
    reason = np.full(len(conditions), "", dtype=object)
    _rule_out(reason, _outside_limits(plant, given))
    asked = demands(plant, conditions[reason == ""], policy)
    points = np.full((len(conditions), len(Point._fields)), np.nan)
    points[reason == ""] = _solve(plant, asked)
    found = dict(zip(Point._fields, points.T, strict=True))
    _rule_out(reason, _unworkable(plant, found, policy))

    running = reason == ""
    values = given | {
        name: np.where(running, found[name], 0.0 if name in _FLOWS else np.nan) for name in SIGNALS
    }
    machine = plant.machine
    for name, drive in (("fan_pct", machine.fan), ("cooling_pct", machine.cooling_pump)):
        if drive:
            values[name] = np.where(running, found[name], 0.0)
    flow_lpm = np.nan_to_num(given["cold_flow_lpm"])
    taken_kw = cooling_kw(plant, flow_lpm, found["fan_pct"], found["cooling_pct"])
    values["operating_kw"] = np.where(running, values["net_kw"] - taken_kw, 0.0)
    bounds = np.array(BOUNDS)[np.nan_to_num(found["bound"]).astype(int)]
    return Prediction(values, np.where(running, bounds, ""), reason)


def _solve(plant: Plant, asked: Array) -> Array:
    model = SteadyModel(plant)
    first = model.solve_all(asked[:1])  # loads the compiled solver before the threads need it
    chunks = (asked[start : start + _CHUNK_ROWS] for start in range(1, len(asked), _CHUNK_ROWS))
    with ThreadPoolExecutor(cpu_count()) as pool:
        return np.concatenate([first, *pool.map(model.solve_all, chunks)])


def _rule_out(reason: NDArray[Any], causes: Mapping[str, NDArray[np.bool_]]) -> None:
    for text, applies in causes.items():
        reason[applies & (reason == "")] = text


def _outside_limits(plant: Plant, given: Mapping[str, Array]) -> dict[str, NDArray[np.bool_]]:
    trips, lowest_c = plant.trips, plant.limits.hot_in_min_c
    hot_c, hot_lpm, cold_c, cold_lpm = given.values()
    return {
        **{
            f"a gap: {name} is empty or was left out": np.isnan(column)
            for name, column in given.items()
        },
        f"the hot supply is below {lowest_c:g} °C": hot_c < lowest_c,
        f"the hot supply is above {trips.hot_in_max_c:g} °C": hot_c > trips.hot_in_max_c,
        f"the cooling supply is below {trips.cold_in_min_c:g} °C": cold_c < trips.cold_in_min_c,
        f"the cooling supply is above {trips.cold_in_max_c:g} °C": cold_c > trips.cold_in_max_c,
        f"the hot flow is below {trips.hot_flow_lpm:g} L/min": hot_lpm < trips.hot_flow_lpm,
        f"the cooling flow is below {trips.cold_flow_lpm:g} L/min": cold_lpm < trips.cold_flow_lpm,
    }


def _unworkable(
    plant: Plant, found: Mapping[str, Array], policy: Policy
) -> dict[str, NDArray[np.bool_]]:
    condenser_kpa, least_kw = plant.trips.expander_out_kpa, plant.limits.min_net_kw
    causes = {
        "the heat is too little to make any power": ~(found["net_kw"] > 0),
        f"the condenser would pass {condenser_kpa:g} kPa": found["expander_out_kpa"]
        > condenser_kpa,
    }
    if policy == "superheat":  # standby is this controller's rule; the maker's tests ran below it
        causes[f"it would make less than {least_kw:g} kW net"] = found["net_kw"] < least_kw
        slowest_hz = plant.ratings.pump_min_hz
        causes["the slowest feed pump is too fast for this heat"] = found["pump_hz"] < slowest_hz
    return causes


def summary(plant: Plant, found: Prediction, hours: Array) -> dict[str, Any]:
    """The table's own totals, and a year like it."""
    energy_kwh, total_h = float(found.values["operating_kw"] @ hours), float(hours.sum())
    idle = (found.reason != "") & ~found.gaps
    reasons, counts = np.unique(found.reason[idle], return_counts=True)
    return {
        "rows": len(hours),
        "gap_rows": int(found.gaps.sum()),
        "hours": total_h,
        "running_hours": float(hours[found.reason == ""].sum()),
        "net_energy_kwh": float(found.values["net_kw"] @ hours),
        "energy_kwh": energy_kwh,
        "mean_operating_kw": energy_kwh / total_h,
        **plant.economics.year(energy_kwh / total_h),
        "not_running": dict(zip(reasons.tolist(), counts.tolist(), strict=True)),
    }
