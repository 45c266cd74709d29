"""Turns the event log into a list of stops, each with one cause."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from orcpilot.accounts.energy import EARLIEST_S
from orcpilot.accounts.periods import Span
from orcpilot.controller.messages import Event
from orcpilot.plant.states import STATES

Kind = Literal["trip", "protection", "command", "controller_off", "no_heat"]
_SAME_S = 5.0  # a command or an alarm this close to a change of state is its cause
_LAUNCH_S = 120.0  # a gap's edges are known to a minute
_WAIT_S = 300.0  # a shorter standby is only a part of the start
_AT_LAUNCH = ("stopped", "standby")
_OFF_WHILE_COLD = ["no_heat", "controller_off", "no_heat"]
_CAUSES: dict[Kind, str] = {
    "command": "Not yet running when the record began",
    "controller_off": "The controller was off, or restarted",
    "no_heat": "Too little heat",
    "protection": "Stopped by a protection",
}


@dataclass
class Stop:
    start_s: float
    kind: Kind
    cause: str
    ran_until_s: float | None  # when the plant last left `running`
    name: str | None = None  # of the trip or the alarm
    end_s: float | None = None  # None while it lasts


def stops_in(
    database: sqlite3.Connection, span: Span, gaps: Sequence[Span], last_s: float
) -> list[Stop]:
    """Those that touch the span. `last_s` is the end of the whole history."""
    tracker, waiting = _Tracker(), list(reversed(gaps))
    for event in _events(database, span):
        if event.kind in ("state", "trip"):
            while waiting and waiting[-1].end < event.time + _LAUNCH_S:
                gap = waiting.pop()
                # With no launch after it, the clock jumped or the disk failed: the plant ran on.
                launched = event.kind == "trip" or event.name in _AT_LAUNCH
                if event.time < gap.start + _SAME_S and event.time < gap.end - _SAME_S:
                    waiting.append(gap)  # this event came before it
                    break
                if launched and event.time < gap.end + _LAUNCH_S:
                    tracker.went_off(gap.start)
        tracker.take(event)
    tracker.leave_standby(last_s)
    return [
        stop
        for stop in tracker.stops
        if stop.start_s < span.end
        and (stop.end_s is None or max(stop.start_s, stop.end_s) > span.start)
    ]


def _events(database: sqlite3.Connection, span: Span) -> Iterator[Event]:
    """In the order of their happening, from the last run before the span to the first after it."""
    runs = "FROM events WHERE kind = 'state' AND name = 'running' AND time"
    inside = "SELECT min(id), max(id) FROM events WHERE time >= ? AND time < ?"
    low, high = database.execute(inside, span).fetchone()
    # Bounded by place as well, as a wrong clock can give any event any time.
    before = f"SELECT max(id) {runs} BETWEEN ? AND ? AND id < coalesce(?, id + 1)"
    first = database.execute(before, (EARLIEST_S, span.start, low)).fetchone()[0] or 0
    after = f"SELECT min(id) {runs} >= ? AND id > ?"
    last = database.execute(after, (span.end, high or first)).fetchone()[0]
    query = (
        "SELECT time, kind, name, text, by FROM events WHERE id BETWEEN ? AND ? AND time >= ? AND "
        "(kind IN ('state', 'trip', 'alarm') OR (kind = 'command' AND name = 'stop')) ORDER BY id"
    )
    for row in database.execute(query, (first, last or 2**62, EARLIEST_S)):
        if row[1] != "state" or row[2] in STATES:
            yield Event(*row)


class _Tracker:
    """A stop lasts until the plant runs again, or until something else keeps it from running."""

    def __init__(self) -> None:
        self.stops: list[Stop] = []
        self._open: Stop | None = None
        self._state = ""
        self._ran_until_s: float | None = None
        self._standby: Event | None = None
        self._undecided = False  # it is stopping by itself, and where it ends up will tell why
        self._alarms: dict[str, str] = {}

    def take(self, event: Event) -> None:
        stop = self._open
        if event.kind == "alarm":
            cause = self._alarms[event.name] = event.text.partition(". ")[0].rstrip(".")
            if stop and abs(event.time - stop.start_s) < _SAME_S:
                if self._undecided and stop.name is None:
                    stop.name = event.name
                elif stop.kind == "trip" and stop.name == event.name:
                    stop.cause = f"Trip: {cause}"
        elif event.kind == "command":
            if self._state != "tripped":
                self.leave_standby(event.time)
                self._begin(event.time, "command", _commanded(event.by))
        else:
            self.leave_standby(event.time)
            if event.kind == "trip":
                self._trip(event)
            else:
                self._enter(event)
            self._state = "tripped" if event.kind == "trip" else event.name

    def went_off(self, moment_s: float) -> None:
        self.leave_standby(moment_s)
        # One that was tripped or stopped anyway keeps its cause.
        if self._state and (self._open is None or self._open.kind == "no_heat"):
            self._begin(moment_s, "controller_off")

    def leave_standby(self, moment_s: float) -> None:
        standby, self._standby = self._standby, None
        if standby and moment_s - standby.time > _WAIT_S:
            _, barred, bar = standby.text.partition("this to end: ")
            if barred:
                self._begin(standby.time, "protection", f"Start barred: {bar.partition('. ')[0]}")
            elif not (self._open and self._open.kind == "no_heat"):
                self._begin(standby.time, "no_heat")

    def _trip(self, event: Event) -> None:
        stop = self._open
        if stop and stop.kind == "trip" and stop.name == event.name and self._state == "tripped":
            return  # still latched at a launch
        cause = f"Trip: {self._alarms.get(event.name, event.name.replace('_', ' '))}"
        if stop and self._undecided and stop.name == event.name:  # an orderly stop that latches
            stop.kind, stop.cause, self._undecided = "trip", cause, False
        else:
            self._begin(event.time, "trip", cause).name = event.name

    def _enter(self, event: Event) -> None:
        stop, state = self._open, event.name
        if state == "running":
            self._end(event.time)
        elif stop is None and not self._state:
            self._begin(event.time, "command")
        elif stop is None and state in _AT_LAUNCH:
            self._begin(event.time, "controller_off")
        elif stop is None:
            self._begin(event.time, "no_heat")
            self._undecided = True
        elif stop and self._undecided and state in _AT_LAUNCH:
            self._undecided = False
            if state == "stopped":
                stop.kind = "protection"
                stop.cause = self._alarms.get(stop.name or "", _CAUSES["protection"])
            else:
                stop.name = None
        elif stop and stop.kind == "no_heat" and state == "stopped":
            self._begin(event.time, "controller_off")
        if state == "standby":
            self._standby = event

    def _begin(self, moment_s: float, kind: Kind, cause: str = "") -> Stop:
        if self._open and self._open.kind == kind == "command" and self._state == "stopped":
            return self._open  # told to stop when it already had
        if self._open is None and self._state == "running":
            self._ran_until_s = moment_s
        if [*(stop.kind for stop in self.stops[-2:]), kind] == _OFF_WHILE_COLD:
            before, off = self.stops[-2:]
            if before.end_s == off.start_s and off.end_s is None:  # it never ran in between
                off.ran_until_s = None  # so no power is taken as lost
        self._end(moment_s)
        self._open = Stop(moment_s, kind, cause or _CAUSES[kind], self._ran_until_s)
        self.stops.append(self._open)
        return self._open

    def _end(self, moment_s: float) -> None:
        if self._open:
            self._open.end_s = moment_s
        self._open, self._undecided = None, False


def _commanded(by: str | None) -> str:
    if by in ("SIGTERM", "SIGINT", "SIGHUP"):
        return "The controller was shut down"
    return f"Stopped by {by}" if by else "Stopped by a command"
