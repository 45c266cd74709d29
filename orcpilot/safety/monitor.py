"""Watches the protection table, latches trips and keeps the list of alarms."""

from collections.abc import Iterable
from math import inf

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import CONDITIONS
from orcpilot.plant.states import State
from orcpilot.safety.alarms import Alarm, AlarmList
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.table import Protection, protections

_MOST_NAMED = 3
# These are latched in a device, and stay true until it has been sent a reset.
DEVICE_LATCHES = ("drive_fault", "safety_chain")


class Monitor:
    def __init__(self, plant: Plant) -> None:
        self._rows = {row.name: row for row in protections(plant)}
        self._tests = [(row.when, row) for row in self._rows.values()]
        self.first_trip: str | None = None
        self.latched: tuple[tuple[str, str], ...] = ()  # the name and cause of each trip
        self.latched_s = -inf  # when the newest trip latched
        self._true: list[str] = []  # the rows whose condition holds now, armed or not
        self._since_s: dict[str, float] = {}
        self.alarms = AlarmList()

    def check(self, image: ProcessImage, state: State, excused: str | None = None) -> None:
        """An `excused` row blocks a start but does not act."""
        now_s, alarms = image.now_s, self.alarms
        alarms.expire(now_s)
        true = [row for when, row in self._tests if when(image)]
        if not (true or self._true or self._since_s):
            return
        self._true = [row.name for row in true]
        for name in self._since_s:
            row = self._rows[name]
            if row.until and alarms.is_active(name) and not row.until(image):
                true.append(row)
        armed = [row for row in true if state in row.armed and row.name != excused]
        self._since_s = {row.name: self._since_s.get(row.name, now_s) for row in armed}
        for row in armed:
            if now_s - self._since_s[row.name] >= row.delay_s:
                self.raise_(row.name, now_s, _faults(row, image))
        self._clear_gone()

    def raise_(self, name: str, now_s: float, detail: str = "") -> None:
        row = self._rows[name]
        self._act(row, _say(row, detail), now_s)

    def remember(self, trips: Iterable[tuple[str, str]], now_s: float) -> None:
        """Latches the trips of an earlier run. One that this release does not know still trips."""
        for name, cause in trips:
            known = name in self._rows and self._rows[name].trips
            row = self._rows[name if known else "saved_state_lost"]
            self._act(row, cause or row.cause, now_s)

    def _act(self, row: Protection, cause: str, now_s: float) -> None:
        if row.trips:
            if row.name in dict(self.latched):
                return
            self.latched = (*self.latched, (row.name, cause))
            self.first_trip, self.latched_s = self.latched[0][0], now_s
            # What falls over with the first cause still bars a reset, but is not shouted too.
            if row.name != self.first_trip and not row.loud:
                return
        self.alarms.raise_(
            Alarm(row.name, row.trips, cause, row.remedy, now_s, priority=row.priority)
        )

    def standing(self, image: ProcessImage) -> dict[str, str]:
        """The latched trips whose cause is still there, or cannot be seen to have gone."""
        rows = [self._rows[name] for name, _ in self.latched if name in self._true]
        if "bad_reading" in self._true and any(self._rows[n].measured for n, _ in self.latched):
            rows.append(self._rows["bad_reading"])
        return {row.name: _say(row, _faults(row, image)) for row in rows}

    def reset(self) -> None:
        self.latched, self.first_trip = (), None
        self._clear_gone()

    def blockers(self, image: ProcessImage, *, awaited: bool) -> list[str]:
        """What forbids a start: either what a start would wait for, or what refuses it."""
        rows = [self._rows[name] for name in self._true]
        found = [_say(r, _faults(r, image)) for r in rows if r.trips and r.awaited == awaited]
        lost = [name for name in CONDITIONS if name in image.bad]
        if lost and not awaited and "bad_reading" not in self._true:
            found += [f"{name} is {image.bad[name]}, and a start needs it" for name in lost]
        return found

    def _clear_gone(self) -> None:
        self.alarms.clear_all_but({*dict(self.latched), *self._since_s})


def _faults(row: Protection, image: ProcessImage) -> str:
    faults = [f"{name} is {why}" for name, why in image.bad.items() if name in row.signals]
    if len(faults) > _MOST_NAMED:
        faults[_MOST_NAMED:] = [f"and {len(faults) - _MOST_NAMED} more"]
    return ", ".join(faults)


def _say(row: Protection, detail: str) -> str:
    return f"{row.cause}: {detail}" if detail else row.cause
