"""The sensor faults that a plant's real modules cannot show, and what the suite can ask then.

The generic map resolves every signal finely and watches every wire. Modules off the shelf do not.
"""

from collections.abc import Iterable, Iterator

from orcpilot.acceptance.suite.operating import Table, always
from orcpilot.plant.model import Plant
from orcpilot.thermo.design import design_point

UNSEEN = "its module cannot show this"
_LIVELY_COUNTS = 3.0  # noise this wide at the design point still jitters at half load
# Open while the plant runs, so a broken wire shows only at the next stop, as a valve that stuck.
_SHUT_AT_REST = ("inlet_valve_closed", "bypass_valve_open")


def too_coarse(plant: Plant) -> set[str]:
    """The readings that do not jitter, so that nothing tells a frozen one from a steady one."""
    sensors, typical = plant.machine.sensors, design_point(plant)
    coarse = set()
    for name, point in plant.io.input.items():
        if point.channel and not point.is_contact and point.type != "f32":
            unit, mask = name.rpartition("_")[2], point.mask or 1
            noise = sensors.noise_pct(unit) / 100 * abs(typical.get(name, 0.0))
            step = abs(point.line[0]) * (mask & -mask)
            if (sensors.temperature_noise_k if unit == "c" else noise) < _LIVELY_COUNTS * step:
                coarse.add(name)
    return coarse


def as_wired(plant: Plant, tables: Iterable[Table]) -> Iterator[Table]:
    """Where a fault cannot be seen, the title says so, and the machine must come to no harm."""
    coarse = too_coarse(plant) if any(p.channel for p in plant.io.input.values()) else set()
    for table in tables:
        event = table["event"][0] if table.get("event") else {}
        fault, point = event.get("fault"), plant.io.input.get(name := event.get("signal", ""))
        frozen = any(
            each.get("first_trip") == "bad_reading" or each.get("alarm") == "sensor_fault"
            for each in table["expect"]
        )
        cut = fault == "sensor_open" and point and point.channel and point.table == "discrete"
        if (fault == "sensor_stuck" and frozen and name in coarse) or (
            cut and name in _SHUT_AT_REST
        ):
            yield table | {"title": f"{table['title']} ({UNSEEN})", "expect": [*always(plant)]}
        elif cut:  # it reads as an open contact, which must stop the plant by its own row
            expect = [each for each in table["expect"] if not {"first_trip", "state"} & each.keys()]
            by_s = plant.sequence.valve_timeout_s + 1
            yield table | {"expect": [*expect, {"state": "tripped", "from_s": by_s}]}
        else:
            yield table
