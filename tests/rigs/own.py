"""The example plant that has inputs and protections of the user's own."""

import tomllib

from orcpilot.plant.model import Plant
from tests.rigs import ROOT

EXAMPLE = ROOT / "examples/own-protections.toml"
NUMBER = {"type": "s16", "scale": 0.01, "min": 0, "max": 100}
CONTACT = {"bit": 0}


def example(**sequence):
    """The example, with these keys of its `[sequence]` changed."""
    table = tomllib.loads(EXAMPLE.read_text("utf-8"))
    table["sequence"] |= sequence
    return Plant.model_validate(table)


def plant_with(**inputs):
    """The example with these inputs too, each in a spare register of the rack."""
    table = tomllib.loads(EXAMPLE.read_text("utf-8"))
    for address, (name, keys) in enumerate(inputs.items(), start=18):
        table["io"]["input"][name] = {"device": "rack", "table": "input", "address": address} | keys
    return Plant.model_validate(table)
