"""The daily summary, from the controller's own totals."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from orcpilot.controller.memory import Counters
from orcpilot.controller.messages import Snapshot
from orcpilot.io.notify.notices import Mailbox, Notice
from orcpilot.io.notify.wording import local, stamp
from orcpilot.io.urgency import by_urgency
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.notify import Notify
from orcpilot.safety.protection import Protection

_DAY_S = 86400.0


@dataclass
class Summary:
    plant: Plant
    table: Notify
    box: Mailbox
    rows: Mapping[str, Protection]
    folder: Path

    def if_due(self, now: Snapshot, wall_s: float) -> Notice | None:
        """It then begins the next day. After days with no controller, one covers them all."""
        box, began_s, notice = self.box, self.box.day_began_s, None
        if began_s is not None and began_s < wall_s + _DAY_S:  # else the clock was far ahead
            if wall_s < _due_s(self.plant, self.table.summary_at, began_s):
                return None
            if self.table.summary:
                notice = self._notice(now, stamp(self.plant, began_s), wall_s)
        box.day_began_s, box.day_counters, box.day_trips = wall_s, now.counters, 0
        return notice

    def _notice(self, now: Snapshot, since: str, wall_s: float) -> Notice:
        box, totals = self.box, now.counters
        # Totals that were lost with the saved state began again from zero.
        before = box.day_counters if totals.running_h >= box.day_counters.running_h else Counters()
        text = (
            f"Since {since} the plant made {totals.net_kwh - before.net_kwh:z,.1f} kWh net in "
            f"{totals.running_h - before.running_h:.1f} running hours, with "
            f"{_count(max(totals.starts - before.starts, 0), 'start')} and "
            f"{_count(box.day_trips, 'trip')}."
        )
        step = ""
        if active := by_urgency((alarm for alarm in now.alarms if alarm.active), self.rows):
            text += f" It has {_count(len(active), 'active alarm')}, led by this: "
            text += f"{active[0].cause.rstrip('.')}."
            step = active[0].remedy
        elif now.state == "stopped":
            step = "Start the plant, unless it is meant to be stopped."
        if self.plant.service and (due := self._service(totals, wall_s)):
            text += f" Service: {due}."
            step = step or "See the service reminders under Reports on the plant's screen."
        return Notice(wall_s, "summary", since, text, step)

    def _service(self, totals: Counters, wall_s: float) -> str:
        from orcpilot.accounts.standing import (
            service_due,  # a plant with no tasks spares its memory
        )

        try:
            due = service_due(self.plant, self.folder, totals, wall_s)
        except InputError:
            return "its records cannot be read"
        return "; ".join(f"{each.title} ({each.in_words().lower()})" for each in due)


def _due_s(plant: Plant, at: str, after_s: float) -> float:
    """By the calendar, as a day on which the clocks change does not have 24 hours."""
    zone = ZoneInfo(plant.site.time_zone) if plant.site.time_zone else None
    hour, minute = map(int, at.split(":"))
    today = datetime.combine(local(plant, after_s).date(), time(hour, minute), zone)
    return (today if today.timestamp() > after_s else today + timedelta(days=1)).timestamp()


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' * (number != 1)}"
