"""The facts of a healthy, running plant, with no controller around them.

Call these inside a test: what runs on import is not run again for a mutant.
"""

from bench_rig import HEALTHY, PLANT

from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import Outputs, Readings
from orcpilot.safety.facts import Facts
from orcpilot.thermo.media import media_for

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
    return Facts(plant, media_for(plant))


def scan(facts, now_s, settled=False, **readings):
    values = RUNNING | readings
    facts.update(now_s, Readings(values, dict.fromkeys(values, now_s), {}), settled)
    return facts


def after(*scans, plant=PLANT, step_s=0.02, settled=False):
    """The facts after these readings, with everything switched on."""
    facts = unread(plant)
    facts.outputs = ON
    for count, readings in enumerate(scans):
        scan(facts, count * step_s, settled, **readings)
    return facts


def known(plant=PLANT, **changes):
    """Overrules single outputs, values or conclusions, so that a test can sit on a limit."""
    facts = after({}, plant=plant)
    for name, value in changes.items():
        if name in Outputs._fields:
            facts.outputs = facts.outputs._replace(**{name: value})
        elif name in facts.values:
            facts.values[name] = value
        else:
            (owner,) = (each for each in (facts, facts.cross) if hasattr(each, name))
            setattr(owner, name, value)
    return facts
