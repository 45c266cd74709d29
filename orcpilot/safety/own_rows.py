"""The rows that a plant file adds with `[[protection]]`."""

from collections.abc import Collection
from math import isfinite, isnan

from orcpilot.plant.model import Plant
from orcpilot.plant.protections import OwnProtection
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.protection import Protection, always, never

_DEADBAND = 0.02  # of the limit, so that an alarm on a noisy reading does not come and go


def guarded_signals(plant: Plant, *effects: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(row.signal for row in plant.protection if row.effect in effects))


def lost(image: ProcessImage, signals: Collection[str]) -> list[str]:
    return [name for name in signals if isnan(image.values[name])]


def own_row(name: str, spec: OwnProtection, plant: Plant) -> Protection:
    signal, (low, high), armed = spec.signal, spec.band, spec.armed
    contact = signal in plant.io.input and plant.io.input[signal].is_contact
    clear_low, clear_high = (
        end + side * _DEADBAND * min(abs(end), high - low) if isfinite(end) else end
        for end, side in ((low, 1), (high, -1))
    )

    def outside(image: ProcessImage, least: float = low, most: float = high) -> bool:
        # An oil pressure that is rightly low at rest must not bar the start.
        value = image.values[signal]
        return (value < least or value > most) and image.state in armed

    limits = [f"{side} {end:g}" for side, end in (("below", low), ("above", high)) if isfinite(end)]
    passed = f"{signal} is {int(isfinite(high)) if contact else ' or '.join(limits)}"
    return Protection(
        name,
        armed,
        outside,
        spec.after_s,
        f"{spec.title} ({passed})" if spec.title else passed,
        spec.remedy or f"Check what {signal} measures, and its sensor.",
        spec.effect,
        fast=contact,
        transient=always if spec.auto_restart else never,
        loud=not spec.auto_restart,
        priority="high" if spec.effect in ("stop", "trip") else "medium",
        until=None if spec.effect == "trip" else lambda i: not outside(i, clear_low, clear_high),
    )
