"""What can be wrong with the simulated plant."""

from math import inf, isfinite, nan
from typing import NamedTuple

from orcpilot.plant.model import Plant
from orcpilot.plant.problems import suggest


class Size(NamedTuple):
    """What a fault's `value` means, and what it may be."""

    meaning: str
    least: float
    most: float
    healthy: float  # the value at which it does nothing, and from which a ramp starts


_SLOW = Size("the factor on its stroke times", 1, 1000, 1.0)
_FOULED = Size("the percentage of the water side's heat transfer that is lost", 0, 95, 0.0)
SIZED_FAULTS = {
    "hot_valve_leaks": Size("the percentage of the flow that passes when shut", 0, 100, 0.0),
    "inlet_valve_slow": _SLOW,
    "bypass_valve_slow": _SLOW,
    "hot_valve_slow": _SLOW,
    "condenser_air": Size("the air's partial pressure in kPa", 0, 1000, 0.0),
    "bypass_leaks": Size("the percentage of its area that stays open", 0, 100, 0.0),
    "pump_wear": Size("the percentage of its flow that is lost", 0, 90, 0.0),
    "evaporator_fouling": _FOULED,
    "condenser_fouling": _FOULED,
    "expander_wear": Size("the percentage of its efficiency that is lost", 0, 90, 0.0),
    "low_charge": Size("the percentage of the charge that is lost", 0, 90, 0.0),
    "overnight_cooling": Size("the air's temperature in °C", -40, 60, nan),
}
SIZES = SIZED_FAULTS | {
    "sensor_offset": Size("the offset", -inf, inf, 0.0),
    "sensor_gain": Size("the factor on the reading", -100, 100, 1.0),
}
SLOW_FAULTS = (  # these only cost power, and `orcpilot report` finds them
    "evaporator_fouling",
    "condenser_fouling",
    "expander_wear",
    "low_charge",
    "bypass_leaks",
    "pump_wear",
)
RAMPED_FAULTS = ("sensor_offset", "sensor_gain", "condenser_air", *SLOW_FAULTS)

SENSOR_FAULTS = ("sensor_open", "sensor_stuck", "sensor_offset", "sensor_gain")
PLANT_FAULTS = (  # these take no value, and each ends in a trip
    "grid_loss",
    "contactor_opens",
    "contactor_welded",
    "inlet_valve_stuck",
    "bypass_valve_stuck",
    "drive_fault",
    "pump_dry",
    "emergency_button",
)
LINK_FAULTS = ("bus_loss", "controller_freeze")  # acted on by whatever joins plant and controller
# Each of these needs equipment: its name, and the point that shows that it is fitted.
OPTIONAL_FAULTS = {
    "gas_leak": ("gas detector", "input", "gas_detected"),
    "inverter_fault": ("inverter", "input", "inverter_fault"),
    "shutoff_valve_stuck": ("second shut-off valve", "output", "open_shutoff"),
}
_HOT_VALVE = ("hot valve", "output", "hot_valve_ref_pct")
FAULTS = (
    *SENSOR_FAULTS,
    *PLANT_FAULTS,
    "hot_valve_stuck",
    *SIZED_FAULTS,
    *LINK_FAULTS,
    *OPTIONAL_FAULTS,
)


def faults_of(plant: Plant) -> tuple[str, ...]:
    """All but those of equipment that it lacks."""
    return tuple(fault for fault in FAULTS if not _lacks(plant, fault))


def _lacks(plant: Plant, fault: str) -> str | None:
    if needs := _HOT_VALVE if fault.startswith("hot_valve") else OPTIONAL_FAULTS.get(fault):
        equipment, side, point = needs
        if point not in getattr(plant.io, side):
            return f"{plant.id} has no {equipment}; map io.{side}.{point}"
    return None


def wrong_value(fault: str, value: float | None) -> str | None:
    """Why this fault cannot have this value on any plant."""
    if size := SIZES.get(fault):
        if value is None:
            return f"{fault} needs {size.meaning}; add value"
        if not (isfinite(value) and size.least <= value <= size.most):
            span = f"from {size.least:g} to {size.most:g}" if isfinite(size.most) else "a number"
            return f"the value of {fault} is {size.meaning}; make it {span}"
    return None


def misfit(plant: Plant, fault: str, signal: str | None, value: float | None) -> str | None:
    """Why this plant cannot have this fault."""
    if fault not in SENSOR_FAULTS:
        return _lacks(plant, fault)
    point = plant.io.input.get(signal or "")
    if point is None:
        name = (signal or "")[:60]
        return f'unknown signal "{name}": {plant.id} has no such input; ' + suggest(
            name, plant.io.input
        )
    if point.is_contact and fault == "sensor_gain":
        return f"{signal} is a contact, which has no gain; use sensor_stuck"
    if point.is_contact and fault == "sensor_stuck" and value not in (None, 0, 1):
        return f"{signal} is a contact; make value 0 or 1"
    return None
