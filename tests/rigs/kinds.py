"""The 50 kW screw with other parts, or with fewer instruments. Its tuning stays as it is."""

import tomllib
from functools import cache

from orcpilot.plant.files import plant_document
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import OPTIONAL


def contact(bit):
    return {"device": "rack", "table": "input", "address": 13, "bit": bit}


def variant(changes=None, without=()):
    """`changes` are by dotted keys, and `without` are signals."""
    tables = tomllib.loads(plant_document("screw-50kw").text)
    for name in without:
        del tables["io"]["output" if "_ref_" in name else "input"][name]
    for key, value in (changes or {}).items():
        *path, name = key.split(".")
        table = tables
        for each in path:
            table = table.setdefault(each, {})
        table[name] = value
        if value is None:
            del table[name]
    return Plant.model_validate(tables)


@cache
def inverter():
    speed = {"device": "rack", "table": "holding", "address": 2, "type": "u16", "scale": 0.1}
    return variant(
        {
            "machine.generator.kind": "inverter",
            "machine.generator.min_speed_pct": 40,
            "machine.generator.ramp_pct_s": 10,
            "io.input.inverter_fault": contact(0),
            "io.output.speed_ref_rpm": speed | {"min": 0, "max": 2000},
        }
    )


@cache
def centrifugal():
    curve = {"kind": "centrifugal", "shut_off_m": 120, "run_out_l_s": 3.2, "efficiency": 0.5}
    rest = {"ramp_hz_s": 6, "lag_s": 1, "suction_head_m": 1.0, "npsh_m": 1.0}
    return variant({"machine.pump": curve | rest})


@cache
def bare():
    """With nothing that may be left out, but for a switch in the hot flow."""
    return variant({"io.input.hot_flow_proved": contact(0)}, OPTIONAL)
