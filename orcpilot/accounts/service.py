"""Service reminders: how far each task is from being due, and signing one off."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from orcpilot.controller.memory import Counters
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.upkeep import Service
from orcpilot.storage.sign_offs import SignOff, add_sign_off
from orcpilot.storage.state_reader import saved_memory

_SOON = 0.9  # of an interval


class Reminder(NamedTuple):
    title: str
    status: Literal["ok", "soon", "due"]
    left: dict[str, float]  # of each interval: run_h, starts or days. Below 0 once it is overdue
    last: SignOff | None

    def in_words(self) -> str:
        if over := [_amount(key, -left) for key, left in self.left.items() if left <= -1]:
            return f"Overdue by {' and '.join(over)}"
        if self.status == "due":
            return "Due now"
        ahead = " or ".join(_amount(key, max(left, 1)) for key, left in self.left.items())
        return f"Due soon, in {ahead}" if self.status == "soon" else f"In {ahead}"


def _amount(key: str, value: float) -> str:
    unit = {"run_h": "run hour", "starts": "start", "days": "day"}[key]
    return f"{value:,.0f} {unit}{'s' * (round(value) != 1)}"


def reminders(
    tasks: Sequence[Service],
    log: Sequence[SignOff],
    counters: Counters,
    first_s: float,
    now_s: float,
) -> list[Reminder]:
    """A task that was never signed off counts from zero, and its days from `first_s`."""
    latest, found = {entry.title: entry for entry in log}, []
    for task in tasks:
        last = latest.get(task.title)
        # A sign-off by a clock that was wrong must not put the next one off for years.
        since_s = last.time_s if last and last.time_s < now_s + 86400 else first_s
        intervals = {
            "run_h": (task.every_run_h, _since(counters.running_h, last.running_h if last else 0)),
            "starts": (task.every_starts, _since(counters.starts, last.starts if last else 0)),
            "days": (task.every_days, max(now_s - since_s, 0) / 86400),
        }
        given = {key: (every, used) for key, (every, used) in intervals.items() if every}
        share = max(used / every for every, used in given.values())
        left = {key: round(every - used, 2) for key, (every, used) in given.items()}
        status: Literal["ok", "soon", "due"] = (
            "due" if share >= 1 else "soon" if share >= _SOON else "ok"
        )
        found.append(Reminder(task.title, status, left, last))
    return found


def _since(count: float, then: float) -> float:
    """A power cut sets the counters back by a minute, and a lost saved state sets them to zero."""
    return max(count - then, 0) if count > then - 1.5 else count


def sign_off(plant: Plant, folder: Path, title: str, by: str, note: str, now_s: float) -> None:
    """Raises ValueError for a wrong request, and InputError or OSError if it cannot be kept."""
    if title not in (task.title for task in plant.service):
        raise ValueError("the plant file has no such service task; reload the page")
    if not by.strip():
        raise ValueError("give the name of whoever did the work")
    if len(by) > 64 or len(note) > 500 or not (by + note).isprintable():
        raise ValueError("write a name of up to 64 letters and a note of up to 500, on one line")
    if (memory := saved_memory(folder)) is None:
        raise InputError(f"the run hours in {folder} cannot be read; check the disk")
    running_h, starts = memory.counters.running_h, memory.counters.starts
    entry = SignOff(
        title=title, time_s=now_s, by=by.strip(), note=note, running_h=running_h, starts=starts
    )
    add_sign_off(folder, entry)
