"""Decides what in the scan's snapshots is news to one recipient."""

from collections.abc import Iterator
from math import inf

from orcpilot.controller.messages import Snapshot
from orcpilot.io.notify.notices import Kind, Mailbox, Notice
from orcpilot.plant.notify import Notify
from orcpilot.safety.alarms import Alarm

CHATTER_S = 3600.0  # an alarm that comes and goes unacknowledged is told once in this time
_RANK = {"low": 0, "medium": 1, "high": 2}


class Watch:
    """`stops` names the alarms that stop the plant with no trip."""

    def __init__(self, table: Notify, box: Mailbox, stops: frozenset[str]) -> None:
        self._table, self._box, self._stops = table, box, stops
        self._since_s: dict[str, float] = {}  # of each alarm that was active in the last snapshot
        self._told_s: dict[str, float] = {}
        self._from_last_run = set(box.latched)
        self._remind_s = inf

    def news(self, now: Snapshot, now_s: float, wall_s: float) -> Iterator[Notice]:
        box, listed = self._box, {alarm.name for alarm in now.alarms + now.shelved}
        self._told_s = {name: told_s for name, told_s in self._told_s.items() if name in listed}
        active = [alarm for alarm in now.alarms if alarm.active]
        for alarm in active:
            is_new = self._since_s.get(alarm.name) != alarm.since_s
            if is_new and (kind := self._kind(alarm, now, now_s)):
                self._told_s[alarm.name] = now_s
                yield Notice(wall_s, kind, alarm.name, alarm.cause, alarm.remedy)
        self._since_s = {alarm.name: alarm.since_s for alarm in active}
        self._from_last_run.clear()
        box.latched = [alarm.name for alarm in active if alarm.trips]
        yield from self._reminders(active, now_s, wall_s)
        stopping = box.latched or not self._stops.isdisjoint(self._since_s)
        if box.down and now.state == "running" and not stopping:
            box.down = False
            yield Notice(wall_s, "back", "", "The plant is back in service")

    def _kind(self, alarm: Alarm, now: Snapshot, now_s: float) -> Kind | None:
        """Of an alarm that has just been raised, or None if it is not to be told."""
        box, table = self._box, self._table
        if alarm.trips:
            box.down, self._remind_s = True, now_s + table.repeat_s
            if alarm.name in self._from_last_run:
                return None
            box.day_trips += not box.latched and alarm.name == (now.first_trip or alarm.name)
            return "trip"
        if alarm.name == "unexpected_restart":
            box.down = True
            return "restart"
        if alarm.name in self._stops:
            box.down = True
        elif _RANK[alarm.priority] < _RANK[table.priority] and alarm.name not in table.alarms:
            return None
        return "alarm" if now_s >= self._told_s.get(alarm.name, -inf) + CHATTER_S else None

    def _reminders(self, active: list[Alarm], now_s: float, wall_s: float) -> Iterator[Notice]:
        if not self._table.repeat_s or now_s < self._remind_s:
            return
        self._remind_s = now_s + self._table.repeat_s
        undelivered = {notice.name for notice in self._box.waiting}
        for alarm in active:
            if alarm.trips and not alarm.acknowledged and alarm.name not in undelivered:
                step = f"{alarm.remedy} Acknowledge the trip to end these reminders."
                yield Notice(wall_s, "reminder", alarm.name, alarm.cause, step)
