"""Which alarm the operator must see first. The screen and the messages agree on it."""

from collections.abc import Iterable, Mapping
from typing import get_args

from orcpilot.safety.alarms import Alarm, Priority
from orcpilot.safety.protection import Effect, Protection

_PRIORITIES, _EFFECTS = get_args(Priority), get_args(Effect)


def rank(name: str, rows: Mapping[str, Protection]) -> tuple[bool, int]:
    """Least is first: what needs action of its own, and then what does most to the plant."""
    row = rows.get(name)
    return (not row.loud, -_EFFECTS.index(row.effect)) if row else (True, 0)


def by_urgency(alarms: Iterable[Alarm], rows: Mapping[str, Protection]) -> list[Alarm]:
    """Of equals the newest leads: it is what the earlier one did not cure."""
    return sorted(
        alarms,
        key=lambda alarm: (
            not alarm.active,
            _PRIORITIES.index(alarm.priority),
            rank(alarm.name, rows),
            -alarm.since_s,
        ),
    )
