"""The protection table: one row for each thing that stops the plant or calls the operator."""

from orcpilot.plant.model import Plant
from orcpilot.plant.protections import OwnProtection, named
from orcpilot.safety.alarm_rows import alarm_rows
from orcpilot.safety.own_rows import own_row
from orcpilot.safety.protection import Protection
from orcpilot.safety.trip_rows import trip_rows


def protections(plant: Plant) -> tuple[Protection, ...]:
    """In order of precedence: of rows that act in the same scan, the first is the first-out."""
    own = (own_row(name, spec, plant) for name, spec in own_protections(plant).items())
    return tuple(row for row in (*trip_rows(plant), *own, *alarm_rows(plant)) if row.fitted)


def own_protections(plant: Plant) -> dict[str, OwnProtection]:
    """By their alarms' names. One that would take a built-in name gets `own_` in front of it."""
    taken = {row.name for row in trip_rows(plant) + alarm_rows(plant)}
    return {f"own_{n}" if n in taken else n: spec for n, spec in named(plant.protection).items()}
