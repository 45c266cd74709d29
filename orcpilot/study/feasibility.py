"""The part of the design check that asks whether the plant can start, make its power and stop."""

from collections.abc import Iterator, Mapping
from math import inf, pi

import numpy as np

from orcpilot.safety.process_image import AT_REST_PCT
from orcpilot.safety.trip_rows import least_lift_kpa, pressure_error_kpa
from orcpilot.thermo.cycle import BOUNDS, Point
from orcpilot.thermo.lookup import coasting_nm, warm_up_kg_s
from orcpilot.thermo.media import media_for
from orcpilot.thermo.steady import SteadyModel

_RATED_SHARE = 0.9  # the model is no better than this
_KEYS = {
    "superheat": "the hot flow, or the sizes of the evaporator and the expander",
    "pressure": "limits.expander_in_kpa, or the size of the expander",
    "return_temperature": "limits.hot_out_min_c, or the hot flow",
    "pump_speed": "ratings.pump_max_hz, or the size of the feed pump",
    "condenser_pressure": "limits.expander_out_kpa, or the cooling",
    "power": "ratings.gross_kw",
}


def problems(model: SteadyModel, point: Mapping[str, float]) -> list[str]:
    """`point` is the design point."""
    found = [*_power(model, point), *_start(model, point)]
    if (took_s := coasting_s(model)) > (allowed_s := model.plant.sequence.cool_down_s):
        found.append(
            f"The rotor coasts for {'ever' if took_s == inf else f'about {took_s:.0f} s'} after a "
            f"stop, and sequence.cool_down_s allows {allowed_s:g}. Raise that, or check "
            "machine.generator.inertia_kg_m2 and machine.expander.friction_nm."
        )
    return found


def coasting_s(model: SteadyModel) -> float:
    """From full speed to rest, behind a shut inlet valve and on the design cooling."""
    plant = model.plant
    saturation = model.parts.fluid.saturation
    kpa = float(np.interp(plant.design.cold_in_c, saturation[:, 1], saturation[:, 0]))
    rpms, step_rpm = np.linspace(AT_REST_PCT / 100, 1, 50, retstep=True)
    full_rpm = plant.ratings.synchronous_rpm
    torques_nm = np.array([coasting_nm(model.boxed, kpa, full_rpm * rpm) for rpm in rpms])
    if torques_nm.min() <= 0:
        return inf
    momentum = plant.machine.generator.inertia_kg_m2 * full_rpm * step_rpm * pi / 30
    return float(np.trapezoid(momentum / torques_nm))


def _power(model: SteadyModel, point: Mapping[str, float]) -> Iterator[str]:
    plant, trips = model.plant, model.plant.trips
    rated_kw, least_kw = plant.ratings.gross_kw, plant.limits.min_net_kw

    def settled(**changed: float) -> Point:
        conditions = plant.design.model_dump() | changed
        return model.solve(model.regulated(conditions, plant.superheat.seek_min_k))

    if point["net_kw"] < least_kw:
        yield (
            f"It makes {point['net_kw']:.3g} kW net at its design conditions, which is below "
            f"limits.min_net_kw ({least_kw:g}), so it would stay in standby. "
            f"Check {_KEYS[BOUNDS[int(np.nan_to_num(settled().bound))]]}."
        )
    colds_c = np.linspace(trips.cold_in_min_c, plant.design.cold_in_c, 3).tolist()
    tried = [settled(hot_in_c=trips.hot_in_max_c, cold_in_c=cold_c) for cold_c in colds_c]
    best = max([settled(), *tried], key=lambda each: np.nan_to_num(each.gross_kw))
    if best.gross_kw < _RATED_SHARE * rated_kw:
        yield (
            f"It makes at most {best.gross_kw:.3g} kW of its {rated_kw:g} kW rating, even on the "
            "hottest supply and the coldest cooling that its trips allow. "
            f"Check {_KEYS[BOUNDS[int(best.bound)]]}, or lower ratings.gross_kw."
        )


def _start(model: SteadyModel, point: Mapping[str, float]) -> Iterator[str]:
    """The plant warms up at its slowest pump, against the open bypass."""
    plant, media = model.plant, media_for(model.plant)
    hz, bypass_m2 = plant.ratings.pump_min_hz, plant.machine.valves.bypass_mm2 / 1e6
    low_kpa = media.boiling_kpa(plant.design.cold_in_c)
    hottest_kpa = media.boiling_kpa(plant.design.hot_in_c - plant.sequence.dry_k)

    def spare_kg_s(kpa: float) -> float:
        fed_kg_s, passed_kg_s = warm_up_kg_s(model.boxed, kpa, low_kpa, hz, bypass_m2)
        return fed_kg_s - passed_kg_s

    if spare_kg_s(low_kpa + max(least_lift_kpa(plant, hz), 2 * pressure_error_kpa(plant))) < 0:
        yield (
            f"At ratings.pump_min_hz ({hz:g}) the feed pump makes so little pressure against the "
            "open bypass that each start would trip on pump_no_flow. Raise it, or reduce "
            "machine.valves.bypass_mm2."
        )
    if hz >= point["pump_hz"]:
        yield (
            f"The design point needs the feed pump at {point['pump_hz']:.3g} Hz, which is below "
            f"ratings.pump_min_hz ({hz:g}), so the evaporator would flood. Lower that, or fit a "
            "smaller pump."
        )
    elif spare_kg_s(min(hottest_kpa, plant.trips.expander_in_kpa)) > 0:
        yield (
            f"The bypass cannot pass what the feed pump gives at ratings.pump_min_hz ({hz:g}), so "
            "the warm-up would never give dry vapour. Lower that, or raise "
            "machine.valves.bypass_mm2."
        )
