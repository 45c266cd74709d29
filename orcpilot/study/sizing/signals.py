"""Ordinary instruments for a sized plant, and a register map that its simulator can serve."""

from math import floor, log10
from typing import Any

from orcpilot.plant.datasheet import DataSheet
from orcpilot.plant.signals import DIGITAL
from orcpilot.study.sizing.draft import Draft
from orcpilot.study.sizing.settings import is_flammable

_SLOW = {"update_s": 0.5, "repeats": 36, "spike_pct": 10}
_INSTRUMENTS = {
    "temperature": {"tolerance": 1.1, "resolution": 0.1, "lag_s": [3, 15], **_SLOW},
    "pressure": {"tolerance_pct": 0.25, "bits": 12, **_SLOW},
    "expander_in_kpa": {"pulsation_pct": 1.5},
    "flow": {"gain_error_pct": 0.5, "bits": 12, **_SLOW, "wander_pct": 1.6},
    "power": {"gain_error_pct": 0.5, "repeats": 36, "spike_pct": 10},
    "frequency": {"resolution": 0.1, "spike_pct": 10},
    "position": {"bits": 12, "update_s": 0.5, "spike_pct": 10, "shortfall_pct": 6},
    "contact": {"bounce_s": 0.02, "spike_pct": 100},
    "speed": {"tolerance_pct": 0.1, "bits": 12, **_SLOW, "update_s": 0.02},
}
_DEVICES = {"rack": (0.02, 125), "drive": (0.1, 12), "meter": (0.1, 20)}
_HEALTHY_AT_ONE = (
    "emergency_button",
    "chain_tripped",
    "drive_fault",
    "gas_detected",
    "inverter_fault",
)
_COUNTS = 32000


def put_sensors(draft: Draft) -> None:
    draft.put(
        "assumed",
        "machine.sensors",
        "each noise is one standard deviation",
        temperature_noise_k=0.05,
        pressure_noise_pct=0.1,
        flow_noise_pct=0.5,
        power_noise_pct=0.1,
        speed_noise_pct=0.03,
        temperature_lag_s=3.0,
        meter_refresh_s=1.0,
    )
    draft.put("assumed", "instruments", "take these from your instruments' sheets", **_INSTRUMENTS)


def put_wiring(draft: Draft, sheet: DataSheet, shutoff: bool = False) -> None:
    """`shutoff` adds a second shut-off valve."""
    why = "the simulator's address and register map; replace all of [io] with your own devices"
    draft.put("assumed", "io.bus.field", why, host="127.0.0.1", port=5020)
    for unit, (name, (period_s, max_read)) in enumerate(_DEVICES.items(), start=1):
        keys = {"unit": unit, "period_s": period_s, "timeout_s": 0.4, "max_read": max_read}
        draft.put("assumed", f"io.device.{name}", bus="field", **keys)
    draft.put("assumed", "io.input", **_inputs(draft, sheet, shutoff))
    draft.put("assumed", "io.output", **_outputs(draft, sheet, shutoff))


def _inputs(draft: Draft, sheet: DataSheet, shutoff: bool) -> dict[str, Any]:
    hot_c, gross_kw = max(250, _above(1.1 * draft["trips.hot_in_max_c"])), sheet.gross_kw
    vapour_c = max(250, _above(1.2 * draft.tables()["trips"].get("expander_in_max_c", 1)))
    in_kpa = _above(1.05 * draft["machine.chain.relief_kpa"])
    rack = {
        **dict.fromkeys(("hot_in_c", "hot_out_c"), (-50, hot_c)),
        **dict.fromkeys(("cold_in_c", "cold_out_c"), (-50, 250)),
        "expander_in_c": (-50, vapour_c),
        "pump_in_c": (-50, 250),
        "expander_in_kpa": (0, in_kpa),
        "expander_out_kpa": (0, _above(2.5 * draft["trips.expander_out_kpa"])),
        "hot_flow_lpm": _either_way(2.5 * draft["design.hot_flow_lpm"]),
        "cold_flow_lpm": _either_way(2.5 * draft["design.cold_flow_lpm"]),
        "speed_rpm": _either_way(2.5 * draft["ratings.synchronous_rpm"]),
        "hot_valve_pct": (-5, 105),
    }
    points = {name: _number("rack", at, *span) for at, (name, span) in enumerate(rack.items())}
    points["pump_hz"] = _number("drive", 1, -5, 100)
    points["pump_kw"] = _number("drive", 2, *_either_way(1.5 * gross_kw))
    points["gross_kw"] = _number("meter", 0, -_above(4 * gross_kw), _above(4 * gross_kw))
    contacts = [name for name in DIGITAL if name != "drive_fault"]
    contacts += ["gas_detected"] * is_flammable(sheet.fluid)
    contacts += ["inverter_fault"] * (sheet.generator == "inverter")
    contacts += ["shutoff_valve_open", "shutoff_valve_closed"] * shutoff
    places = [("rack", len(rack) + n // 8, n % 8) for n in range(len(contacts))]
    for name, (device, address, bit) in zip(
        (*contacts, "drive_fault"), (*places, ("drive", 0, 0)), strict=True
    ):
        points[name] = _at(device, "input", address) | {"bit": bit, "open_loop_bit": bit + 8}
        points[name] |= {"inverted": True} if name in _HEALTHY_AT_ONE else {}
    return points


def _outputs(draft: Draft, sheet: DataSheet, shutoff: bool) -> dict[str, Any]:
    bits = ["open_inlet", "close_bypass", "close_contactor", "cooling_run", "reset_chain"]
    bits += ["open_shutoff"] * shutoff
    points = {name: _at("rack", "holding", 0) | {"bit": bit} for bit, name in enumerate(bits)}
    numbers = {"hot_valve_ref_pct": 100.0}
    numbers |= {"fan_ref_pct": 100.0} if sheet.cold_medium == "air" else {}
    if sheet.generator == "inverter":
        numbers["speed_ref_rpm"] = _above(draft["ratings.synchronous_rpm"])
    places = {name: ("rack", at, most) for at, (name, most) in enumerate(numbers.items(), start=1)}
    for name, (device, at, most) in (places | {"pump_ref_hz": ("drive", 1, 60.0)}).items():
        scaled = {"type": "u16", "scale": _step(most / 2), "min": 0, "max": most}
        points[name] = _at(device, "holding", at) | scaled
    points["pump_run"] = _at("drive", "holding", 0) | {"bit": 0}
    points["reset_drive"] = _at("drive", "holding", 0) | {"bit": 7}
    return points


def _at(device: str, table: str, address: int) -> dict[str, Any]:
    return {"device": device, "table": table, "address": address}


def _number(device: str, address: int, low: float, high: float) -> dict[str, Any]:
    scaled = {"type": "s16", "scale": _step(high), "min": low, "max": high}
    return _at(device, "input", address) | scaled | {"open_loop_raw": -32768}


def _either_way(most: float) -> tuple[float, float]:
    """With room for an instrument that reads a little below zero at rest."""
    return -_above(most) / 50, _above(most)


def _step(most: float) -> float:
    return _above(most / _COUNTS, (1, 2, 5))


def _above(value: float, steps: tuple[float, ...] = (1, 1.6, 2, 2.5, 4, 6)) -> float:
    """The next of the ranges in which instruments are sold."""
    decade = 10.0 ** floor(log10(value))
    return float(f"{next(step for step in (*steps, 10) if step * decade >= value) * decade:.3g}")
