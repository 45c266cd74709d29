"""What the schema says of one key's value: its unit, its default and its allowed range."""

import json
import re
from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

_SYMBOLS = {
    "c": "°C", "k": "K", "kpa": "kPa", "mpa": "MPa", "lpm": "L/min", "pct": "%", "rpm": "rpm",
    "hz": "Hz", "nm": "N·m", "mb": "MB", "w": "W", "kw": "kW", "j": "J", "kj": "kJ", "kwh": "kWh",
    "g": "g", "kg": "kg", "l": "L", "m3": "m³", "mm": "mm", "m": "m", "mm2": "mm²", "m2": "m²",
    "ms": "ms", "s": "s", "h": "h", "hour": "h",
}  # fmt: skip
# The names whose ending does not spell their unit.
_IRREGULAR = {
    "inertia_kg_m2": "kg·m²",
    "log_pump_hz": "",
    "baud": "bit/s",
    "capital": "currency",
    "upkeep_a_year": "currency/year",
    "fuel_price_per_l": "currency/L",
    "days_a_year": "days/year",
}
_NOUNS = {float: "number", int: "whole number", str: "text", bool: "`true` or `false`"}
_BOUNDS = {"gt": "above {}", "ge": "at least {}", "lt": "below {}", "le": "at most {}"}


def unit(key: str) -> str:
    """From the name's ending: `loss_w_m2_k` is W/(m²·K), and `kpa_per_hz` is kPa/Hz."""
    if key in _IRREGULAR:
        return _IRREGULAR[key]
    above, per, below = key.partition("_per_")
    symbols = _ending(above)
    if per and _ending(below):
        symbols = (symbols or ["1"]) + _ending(below)
    if len(symbols) > 2:
        return f"{symbols[0]}/({'·'.join(symbols[1:])})"
    return "/".join(symbols)


def _ending(name: str) -> list[str]:
    start, _, last = name.rpartition("_")
    return [*_ending(start), _SYMBOLS[last]] if last in _SYMBOLS else []


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "none" if value in (None, "", [], {}) else f"`{_toml(value)}`"


def _toml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else json.dumps(value)


def allowed(annotation: Any, metadata: Iterable[Any] = ()) -> str:
    origin, members = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return allowed(members[0], [*members[1:], *metadata])
    if origin in (Union, UnionType):
        return " or ".join(allowed(each, metadata) for each in members if each is not NoneType)
    if origin is Literal:
        return ", ".join(f"`{_toml(each)}`" for each in members)
    if origin is dict:
        return f"table of values ({allowed(members[1])})"
    rules = _rules(metadata)
    size = _size(rules.get("min_length"), rules.get("max_length"))
    if origin is list:
        item = allowed(members[0])
        items = f"{item}s" if item.endswith("number") and "," not in item else f"values ({item})"
        return " ".join(filter(None, ("list of", size, items)))
    bounds = [words.format(rules[name]) for name, words in _BOUNDS.items() if name in rules]
    if "ge" in rules and "le" in rules:
        bounds = [f"{rules['ge']} to {rules['le']}"]
    parts = [] if annotation is float and bounds else [_NOUNS.get(annotation, annotation.__name__)]
    parts += [*bounds, size and f"length {size}"]
    if "pattern" in rules:
        parts.append(f"matching `{rules['pattern']}`")
    return re.sub(r"(?<=\s)-(?=\d)|^-", "−", ", ".join(filter(None, parts)))


def _rules(metadata: Iterable[Any]) -> dict[str, Any]:
    rules: dict[str, Any] = {}
    for each in metadata:
        rules |= _rules(getattr(each, "metadata", ()))  # of a Field inside Annotated
        for name in (*_BOUNDS, "min_length", "max_length", "pattern"):
            if (value := getattr(each, name, None)) is not None:
                rules[name] = value
    return rules


def _size(least: int | None, most: int | None) -> str:
    if most is None:
        return f"{least} or more" if least else ""
    return str(most) if least == most else f"{least or 0} to {most}"
