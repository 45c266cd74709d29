"""What may have gone wrong, as moves of the twin's dials, and what to do about it."""

from typing import NamedTuple

from orcpilot.health.twin import SENSORS, Dials
from orcpilot.plant.model import Plant
from orcpilot.plant.pumps import Centrifugal


class Cause(NamedTuple):
    name: str
    title: str
    advice: str
    forms: tuple[Dials, ...]  # the ways in which it may show
    notable: float = float("inf")  # at this size it is named, even if it costs no power yet
    signal: str = ""  # of a drifting sensor


_INSTRUMENTS = {
    "hot_in_c": "the hot supply's temperature",
    "hot_flow_lpm": "the hot flow",
    "cold_in_c": "the cooling supply's temperature",
    "cold_flow_lpm": "the cooling flow",
    "expander_in_c": "the vapour's temperature",
    "hot_out_c": "the hot return's temperature",
    "cold_out_c": "the cooling return's temperature",
    "pump_in_c": "the feed pump's inlet temperature",
    "expander_in_kpa": "the evaporator's pressure",
    "expander_out_kpa": "the condenser's pressure",
    "gross_kw": "the generator's power",
}
_NOTABLE = {"c": 1.2, "lpm": 0.08, "kpa": 0.03, "kw": 0.02}


def causes(plant: Plant) -> list[Cause]:
    # A centrifugal pump makes up for a lost flow with only a little more speed.
    work = 2.5 if isinstance(plant.machine.pump, Centrifugal) else 1.0
    found = [
        Cause(
            "evaporator_fouling",
            "A fouled evaporator",
            "Clean the evaporator's hot side and its strainer.",
            ({"evaporator_area": -1}, {"evaporator_film": -1}),
        ),
        Cause(
            "condenser_fouling",
            "A fouled condenser",
            "Clean the condenser's cooling side and its strainer.",
            ({"condenser_area": -1}, {"condenser_film": -1}),
        ),
        Cause(
            "condenser_air",
            "Air in the condenser",
            "Purge the condenser at its highest point, and look for where the air comes in.",
            ({"air": 1}, {"air": 1, "condenser_area": -2}),
        ),
        Cause(
            "low_charge",
            "Too little working fluid",
            "Check the receiver's level and the pump's strainer. Find the leak before you top up.",
            ({"pump_speed": 1}, {"subcooler_area": -15}),
            notable=0.06 / work,
        ),
        Cause(
            "pump_wear",
            "A worn feed pump",
            "Have its seals and valves or its impeller checked, before it runs out of speed.",
            ({"pump_speed": 1, "pump_work": work},),
            notable=0.06 / work,
        ),
        Cause(
            "expander_wear",
            "A worn expander",
            "Check its oil, and listen to its bearings. Plan an overhaul.",
            ({"expander_efficiency": -1}, {"expander_efficiency": -1, "leak": 0.5}),
        ),
        Cause(
            "bypass_leaks",
            "A leaking bypass valve",
            "Feel whether the pipe after the shut bypass valve is hot. If it is not, the leak is "
            "inside the expander, which these instruments cannot tell from it.",
            ({"leak": 1},),
        ),
    ]
    return found + [
        Cause(
            "sensor_drift",
            f"A drifting reading of {_INSTRUMENTS[name]}",
            "Check that instrument against a reference.",
            ({name: 1}, {name: -1}),
            _NOTABLE[name.rpartition("_")[2]],
            name,
        )
        for name in SENSORS
        if name in plant.io.input
    ]
