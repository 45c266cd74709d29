"""Describes the plant to Home Assistant as one device."""

import re
from importlib.metadata import version
from typing import Any

from orcpilot.io.own_inputs import decimals
from orcpilot.io.payloads import topic
from orcpilot.plant.model import Plant

# signal: (name, device class, unit)
_SENSORS = {
    "net_kw": ("Net power", "power", "kW"),
    "gross_kw": ("Gross power", "power", "kW"),
    "heat_in_kw": ("Heat in", "power", "kW"),
    "net_kwh": ("Net energy", "energy", "kWh"),
    "superheat_k": ("Superheat", None, "K"),
    "hot_in_c": ("Hot supply", "temperature", "°C"),
    "hot_out_c": ("Hot return", "temperature", "°C"),
    "cold_in_c": ("Cooling supply", "temperature", "°C"),
    "expander_in_kpa": ("Evaporator pressure", "pressure", "kPa"),
}
# Of the user's own inputs, by their unit. A unit that several classes share is left without one.
_CLASSES = {"°C": "temperature", "A": "current", "V": "voltage", "Hz": "frequency"}
_CLASSES |= dict.fromkeys(("kPa", "bar", "psi"), "pressure") | dict.fromkeys(("kW", "W"), "power")


def discovery(plant: Plant) -> tuple[str, dict[str, Any]]:
    """The topic and its retained payload."""
    device = "orcpilot_" + re.sub(r"[^A-Za-z0-9_-]", "_", plant.id)
    state, command = topic(plant.id, "state"), topic(plant.id, "command")
    components: dict[str, dict[str, Any]] = {
        "state": _entity("sensor", "State", state, "value_json.state"),
        "first_trip": _entity("sensor", "Trip", state, "value_json.first_trip or 'none'"),
        "alarm": _entity(
            "binary_sensor", "Alarm", topic(plant.id, "alarms"), "'ON' if value_json else 'OFF'"
        )
        | {"device_class": "problem"},
    }
    telemetry = topic(plant.id, "telemetry")
    for signal, (name, kind, unit) in _SENSORS.items():
        components[signal] = _entity("sensor", name, telemetry, f"value_json.{signal}") | {
            "unit_of_measurement": unit,
            "state_class": "total" if kind == "energy" else "measurement",
            "expire_after": 30,
            **({"device_class": kind} if kind else {}),
        }
    for signal in plant.io.own_inputs:
        components[f"input_{signal}"] = _own_entity(plant, signal) | {"expire_after": 30}
    for word in ("start", "stop", "reset", "acknowledge"):
        components[word] = {
            "platform": "button",
            "name": word.capitalize(),
            "command_topic": command,
            "payload_press": f'{{"command": "{word}", "by": "Home Assistant"}}',
        }
    components["power_limit_kw"] = _entity(
        "number", "Power limit", telemetry, "value_json.power_limit_kw"
    ) | {
        "command_topic": command,
        "command_template": (
            '{"command": "set", "power_limit_kw": {{ value }}, "by": "Home Assistant"}'
        ),
        "min": plant.limits.min_net_kw,
        "max": plant.ratings.gross_kw,
        "step": 0.1,
        "unit_of_measurement": "kW",
    }
    return f"{plant.mqtt.discovery_prefix}/device/{device}/config", {
        "device": {"identifiers": [device], "name": plant.id, "model": plant.title},
        "origin": {"name": "orcpilot", "sw_version": version("orcpilot")},
        "availability_topic": topic(plant.id, "online"),
        "components": {
            key: each | {"unique_id": f"{device}_{key}"} for key, each in components.items()
        },
    }


def _own_entity(plant: Plant, signal: str) -> dict[str, Any]:
    # Not `value_json.NAME`: for a name such as `items`, a template would find a method.
    label, value = plant.io.label(signal), f"value_json['{signal}']"
    telemetry, unit = topic(plant.id, "telemetry"), plant.io.symbol(signal)
    if plant.io.input[signal].is_contact:
        return _entity("binary_sensor", label, telemetry, f"{{1: 'ON', 0: 'OFF'}}.get({value})")
    return _entity("sensor", label, telemetry, value) | {
        "state_class": "measurement",
        "suggested_display_precision": decimals(plant, signal),
        **({"unit_of_measurement": unit} if unit else {}),
        **({"device_class": _CLASSES[unit]} if unit in _CLASSES else {}),
    }


def _entity(platform: str, name: str, state_topic: str, value: str) -> dict[str, Any]:
    return {
        "platform": platform,
        "name": name,
        "state_topic": state_topic,
        "value_template": f"{{{{ {value} }}}}",
    }
