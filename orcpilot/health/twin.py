"""The steady model, with a dial for each way in which a plant or an instrument may differ."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from math import exp, isnan
from types import SimpleNamespace
from typing import Any

import numpy as np

from orcpilot.health.periods import Period
from orcpilot.plant.model import Plant
from orcpilot.thermo import parts
from orcpilot.thermo.cache import Array
from orcpilot.thermo.cycle import Demand, Point
from orcpilot.thermo.media import media_for
from orcpilot.thermo.steady import SteadyModel

Dials = Mapping[str, float]

# Each is a logarithm or a share, and is given with how far a sound plant may be from its file.
HARDWARE = {
    "evaporator_area": 0.4,
    "evaporator_film": 0.4,
    "condenser_area": 0.4,
    "condenser_film": 0.4,
    "subcooler_area": 0.7,
    "expander_size": 0.15,
    "expander_efficiency": 0.15,
    "leak": 0.02,  # of the bypass valve's area
}
AFTERWARDS = {"air": 0.03, "pump_speed": 0.25, "pump_work": 0.4}  # these hardly move the cycle
# A temperature's dial is an offset in kelvins, and any other instrument's the logarithm of a gain.
_GIVEN = ("hot_in_c", "hot_flow_lpm", "cold_in_c", "cold_flow_lpm")
_VAPOUR = ("expander_in_c", "expander_in_kpa")  # the model is given their superheat
SHOWN = (
    "hot_out_c",
    "cold_out_c",
    "pump_in_c",
    "expander_in_kpa",
    "expander_out_kpa",
    "gross_kw",
    "pump_kw",
    "pump_hz",
)
SENSORS = (*_GIVEN, "expander_in_c", *SHOWN[:-2])
_LEAST_SUPERHEAT_K = 0.5


class Twin:
    def __init__(self, plant: Plant, periods: Sequence[Period]) -> None:
        self._plant, self._model = plant, SteadyModel(plant)
        self._boiling_c = media_for(plant).boiling_c
        design = plant.design.model_dump()
        # Behind a dry cooler, the condenser's own supply stands in for the air and the fan.
        cooled = {"cold_in_c": "coolant_c"} if plant.machine.cooler else {}
        self._periods = [
            each | {n: design[n] if isnan(x := each[cooled.get(n, n)]) else x for n in _GIVEN}
            for each in periods
        ]
        self.measured = np.array([[each[name] for name in SHOWN] for each in periods])
        self._solved: dict[tuple[float, ...], Point] = {}

    def shown(self, dials: Dials, *, regulated: bool = False) -> Array:
        """What the instruments would show, by period and signal.

        If `regulated`, the plant makes all that its limits allow, whatever superheat it had.
        """
        key = (regulated, *(dials[name] for name in (*HARDWARE, *_GIVEN, *_VAPOUR)))
        if key not in self._solved:
            self._fit_parts(dials)
            if not find_spec("numba"):
                vars(self._model)["boxed"] = [_plain(self._model.parts)]
            demands = [self._demand(each, dials, regulated) for each in self._periods]
            self._solved[key] = Point(*self._model.solve_all(demands).T)
        true = {name: np.asarray(getattr(self._solved[key], name)) for name in SHOWN}
        implied_kw = np.vectorize(self._plant.tuning.implied_kw)
        in_kpa, out_kpa = true["expander_in_kpa"], true["expander_out_kpa"]
        back_kpa = true["expander_out_kpa"] = out_kpa * (1 + dials["air"])
        with np.errstate(invalid="ignore"):
            lost_kw = implied_kw(in_kpa, out_kpa) - implied_kw(in_kpa, back_kpa)
        true["gross_kw"] = true["gross_kw"] - lost_kw
        true["pump_hz"] = true["pump_hz"] * exp(dials["pump_speed"])
        true["pump_kw"] = true["pump_kw"] * exp(dials["pump_work"])
        return np.column_stack([_read(n, true[n], dials.get(n, 0.0)) for n in SHOWN])

    def _demand(self, period: Period, dials: Dials, regulated: bool) -> Demand:
        plant = self._plant
        true = {n: float(_read(n, np.array(period[n]), -dials[n])) for n in (*_GIVEN, *_VAPOUR)}
        superheat_k = true["expander_in_c"] - self._boiling_c(true["expander_in_kpa"])
        superheat_k = max(superheat_k, _LEAST_SUPERHEAT_K)
        demand = Demand(*(true[name] for name in _GIVEN))._replace(superheat_k=superheat_k)
        if regulated:
            demand = self._model.regulated(true, min(superheat_k, plant.superheat.seek_max_k))
            limit_kw = np.fmin(period["power_limit_kw"], plant.ratings.gross_kw)
            demand = demand._replace(gross_kw=limit_kw / exp(dials["gross_kw"]))
        speed_pct = 100 * period["speed_rpm"] / plant.ratings.synchronous_rpm
        return demand._replace(
            speed_pct=speed_pct if plant.machine.inverter else 100.0, fan_pct=100, cooling_pct=100
        )

    def _fit_parts(self, dials: Dials) -> None:
        known = self._model.parts
        parts.load_hardware(known, self._plant)
        known.cooler.w_k = 0.0
        for name, part in (
            ("evaporator", known.evaporator),
            ("evaporator", known.preheater),
            ("condenser", known.condenser),
        ):
            part.area_m2 *= exp(dials[f"{name}_area"])
            part.outer_geometry *= exp(dials[f"{name}_film"])
        known.steam_w_m2_k *= exp(dials["evaporator_film"])
        known.flooded = min(known.flooded * exp(dials["subcooler_area"]), 0.9)
        expander, leak_m2 = (
            known.expander,
            dials["leak"] * self._plant.machine.valves.bypass_mm2 / 1e6,
        )
        expander.mechanical_efficiency *= exp(dials["expander_efficiency"])
        expander.displacement_m3 *= exp(dials["expander_size"])
        expander.leak_m2 += leak_m2
        if nozzle_m2 := expander.nozzle_m2 * exp(dials["expander_size"]):
            expander.nozzle_m2 = nozzle_m2 + leak_m2
            expander.efficiency *= nozzle_m2 / expander.nozzle_m2


def _plain(record: Any) -> Any:
    """As ordinary objects, whose fields Python reads many times quicker than a NumPy record's."""
    if names := record.dtype.names:
        return SimpleNamespace(**{name: _plain(record[name]) for name in names})
    return np.asarray(record) if record.shape else record.item()


def _read(name: str, true: Array, error: float) -> Array:
    return true + error if name.endswith("_c") else true * exp(error)
