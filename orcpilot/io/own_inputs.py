"""The user's own inputs and their protections, as operators are shown them."""

from math import floor, isfinite, log10
from typing import Any

from orcpilot.plant.model import Plant
from orcpilot.plant.protections import OwnProtection
from orcpilot.safety.table import own_protections


def decimals(plant: Plant, signal: str) -> int:
    """Enough to show a thousandth of the span."""
    point = plant.io.input[signal]
    low, high = point.span
    return 0 if point.is_contact else min(max(3 - floor(log10(high - low)), 0), 6)


def described(plant: Plant) -> list[dict[str, Any]]:
    """For the HMI."""
    rows = own_protections(plant)
    return [
        {
            "name": signal,
            "label": plant.io.label(signal),
            "unit": plant.io.symbol(signal),
            "contact": plant.io.input[signal].is_contact,
            "decimals": decimals(plant, signal),
            "limits": [_limit(name, row) for name, row in rows.items() if row.signal == signal],
        }
        for signal in plant.io.own_inputs
    ]


def _limit(alarm: str, row: OwnProtection) -> dict[str, Any]:
    below, above = (end if isfinite(end) else None for end in row.band)
    when = [row.when] if isinstance(row.when, str) else row.when
    return {"alarm": alarm, "effect": row.effect, "below": below, "above": above, "when": when}
