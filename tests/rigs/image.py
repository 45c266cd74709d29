"""The image of a healthy, running plant, with no controller around them.

Call these inside a test: what runs on import is not run again for a mutant.
"""

from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import Outputs, Readings
from orcpilot.safety.process_image import ProcessImage
from orcpilot.thermo.media import media_for
from tests.rigs.bench import HEALTHY, PLANT

AIR, BRINE, SOLAR = map(load_plant, ("regenerative-15kw", "brine-pentane", "solar-1kw"))
ON = Outputs(True, 45.0, 100.0, True, True, True, True)
RUNNING = HEALTHY | {
    "expander_in_kpa": 900.0,
    "speed_rpm": 1800.0,
    "gross_kw": 49.8,
    "pump_hz": 45.0,
    "hot_valve_pct": 100.0,
    "contactor_closed": 1,
    "inlet_valve_open": 1,
    "inlet_valve_closed": 0,
    "bypass_valve_open": 0,
    "bypass_valve_closed": 1,
    "gas_detected": 0,
    "collector_c": 80.0,
    "superheat_k": 14.6,
}


def altered(section, **changes):
    """The plant, with other figures in one section of its file."""
    return PLANT.model_copy(update={section: getattr(PLANT, section).model_copy(update=changes)})


def unread(plant=PLANT):
    return ProcessImage(plant, media_for(plant))


def scan(image, now_s, settled=False, **readings):
    values = RUNNING | readings
    image.update(now_s, Readings(values, dict.fromkeys(values, now_s), {}), settled)
    return image


def after(*scans, plant=PLANT, step_s=0.02, settled=False):
    """The image after these readings, with everything switched on."""
    image = unread(plant)
    image.outputs = ON
    for count, readings in enumerate(scans):
        scan(image, count * step_s, settled, **readings)
    return image


def known(plant=PLANT, **changes):
    """Overrules single outputs, values or conclusions, so that a test can sit on a limit."""
    image = after({}, plant=plant)
    for name, value in changes.items():
        if name in Outputs._fields:
            image.outputs = image.outputs._replace(**{name: value})
        elif name in image.values:
            image.values[name] = value
        else:
            (owner,) = (each for each in (image, image.cross) if hasattr(each, name))
            setattr(owner, name, value)
    return image
