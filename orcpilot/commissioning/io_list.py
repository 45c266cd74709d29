"""The I/O list of one plant, for the panel builder."""

import csv
import io

from orcpilot.files.csv_text import as_text
from orcpilot.plant.io_map.buses import Bus
from orcpilot.plant.io_map.names import STANDARD, split_unit
from orcpilot.plant.io_map.points import InputPoint, Point
from orcpilot.plant.model import Plant
from orcpilot.safety.trip_rows import needed_signals

MEANINGS = {
    "hot_in_c": "Hot supply temperature",
    "hot_out_c": "Hot return temperature, after any hot valve",
    "hot_flow_lpm": "Hot flow",
    "cold_in_c": "Cooling supply temperature",
    "cold_out_c": "Cooling return temperature",
    "cold_flow_lpm": "Cooling flow",
    "expander_in_c": "Vapour temperature before the inlet valve",
    "expander_in_kpa": "Evaporator pressure",
    "expander_out_kpa": "Condenser pressure",
    "pump_in_c": "Liquid temperature at the feed pump's suction",
    "speed_rpm": "Expander speed",
    "gross_kw": "Generator power, positive when generating",
    "pump_kw": "Feed pump power",
    "pump_hz": "Feed pump frequency",
    "hot_valve_pct": "Hot valve position",
    "collector_c": "Collector temperature",
    "coolant_c": "Glycol temperature, from the dry cooler to the condenser",
    "contactor_closed": "1 when the generator's contactor is closed",
    "inlet_valve_open": "1 when the inlet valve is fully open",
    "inlet_valve_closed": "1 when the inlet valve is fully closed",
    "bypass_valve_open": "1 when the bypass valve is fully open",
    "bypass_valve_closed": "1 when the bypass valve is fully closed",
    "emergency_button": "1 while the emergency button is pressed",
    "chain_tripped": "1 while the hard-wired chain is open",
    "drive_fault": "1 while the feed pump's VFD has a fault",
    "gas_detected": "1 while gas is detected",
    "shutoff_valve_open": "1 when the second shut-off valve is fully open",
    "shutoff_valve_closed": "1 when the second shut-off valve is fully closed",
    "inverter_fault": "1 while the generator's inverter has a fault",
    "hot_flow_proved": "1 while the hot flow is above `trips.hot_flow_lpm`",
    "cold_flow_proved": "1 while the cooling flow is above `trips.cold_flow_lpm`",
    "pump_run": "The feed pump runs",
    "pump_ref_hz": "The VFD shows this reference",
    "hot_valve_ref_pct": "The hot valve opens this far",
    "open_inlet": "The inlet valve opens",
    "open_shutoff": "The second shut-off valve opens, always together with the inlet valve",
    "close_bypass": "The bypass valve closes",
    "close_contactor": "The generator's contactor closes",
    "cooling_run": "The cooling runs",
    "reset_drive": "The VFD's fault is reset",
    "reset_chain": "The hard-wired chain is reset",
    "fan_ref_pct": "The condenser's fans run this fast",
    "cooling_throttle_pct": "The cooling valve closes this far, or its pump slows this much",
    "collector_run": "The collector's pump runs",
    "speed_ref_rpm": "The generator's inverter holds this speed",
    "frost_heater": "The dry cooler's frost heater is on",
    "dump_heat": "Heat is dumped",
    "horn": "The horn sounds, or the alarm lamp lights",
}


def meaning_of(plant: Plant, signal: str) -> str:
    return MEANINGS.get(signal) or plant.io.label(signal)


def unit_of(signal: str, point: Point | None = None) -> str:
    if point and point.is_contact:
        return ""
    unit = split_unit(signal)[1]
    # A pressure of the user's own may be a difference, unless its `unit` made it absolute.
    return "kPa(a)" if unit == "kPa" and (signal in STANDARD or (point and point.unit)) else unit


def if_lost(plant: Plant, signal: str) -> str:
    effects = {row.effect for row in plant.protection if row.signal == signal}
    if signal in needed_signals(plant):
        return "trips"
    if effects & {"stop", "trip"} or signal == "hot_flow_lpm":
        return "stops in order"
    return "bars a start" if "bar_start" in effects else "alarm"


def place_of(point: Point) -> str:
    return f"{point.table} {point.address}" + ("" if point.bit is None else f" bit {point.bit}")


def line_of(bus: Bus) -> str:
    line = f", {bus.baud} baud, parity {bus.parity}, {bus.stop_bits} stop" if bus.is_serial else ""
    return bus.place + line


def io_list(plant: Plant) -> str:
    """As CSV. `min` and `max` are in `unit`; a value is `raw * per_count + at_raw_0`."""
    rows = [_io_row(plant, *each) for each in (plant.io.input | plant.io.output).items()]
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _io_row(plant: Plant, signal: str, point: Point) -> dict[str, object]:
    device, is_input = plant.io.device[point.device], isinstance(point, InputPoint)
    row = {
        "signal": signal,
        "kind": ("D" if point.is_contact else "A") + ("I" if is_input else "O"),
        "meaning": meaning_of(plant, signal),
        "device": point.device,
        "model": device.profile.title if device.profile else "",
        "bus": line_of(plant.io.bus[device.bus]),
        "unit_id": device.unit,
        "channel": point.channel or "",
        "index": point.index,
        "table": point.table,
        "address": point.address,
        "bit": point.bit,
        "type": "" if point.is_contact else f"{point.type} {point.word_order or ''}".strip(),
        "inverted": "yes" if isinstance(point, InputPoint) and point.inverted else "",
        "current_loop": "" if point.raw_4ma is None else "4-20 mA",
        "unit": unit_of(signal, point),
        **dict(zip(("min", "max", "per_count", "at_raw_0"), _scaling(point), strict=True)),
        "period_s": device.period_s if is_input else None,
        "if_lost": if_lost(plant, signal) if is_input else "must fall to off",
    }
    return {key: as_text(cell) if isinstance(cell, str) else cell for key, cell in row.items()}


def _scaling(point: Point) -> list[float | None]:
    return [None if point.is_contact else float(f"{x:.7g}") for x in (*point.span, *point.line)]
