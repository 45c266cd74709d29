"""The daily summary, from the controller's own totals."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from orcpilot.controller.memory import Counters
from orcpilot.controller.messages import Snapshot
from orcpilot.io.notify.notices import Mailbox, Notice
from orcpilot.io.notify.wording import local, stamp
from orcpilot.plant.model import Plant
from orcpilot.plant.notify import Notify

_DAY_S = 86400.0


def summary(
    plant: Plant, table: Notify, box: Mailbox, now: Snapshot, wall_s: float
) -> Notice | None:
    """If one is due; it then begins the next day. After days with no controller, one covers all."""
    began_s, notice = box.day_began_s, None
    if began_s is not None and began_s < wall_s + _DAY_S:  # else the clock was far ahead
        if wall_s < _due_s(plant, table.summary_at, began_s):
            return None
        if table.summary:
            notice = _notice(box, now, stamp(plant, began_s), wall_s)
    box.day_began_s, box.day_counters, box.day_trips = wall_s, now.counters, 0
    return notice


def _due_s(plant: Plant, at: str, after_s: float) -> float:
    """By the calendar, as a day on which the clocks change does not have 24 hours."""
    zone = ZoneInfo(plant.site.time_zone) if plant.site.time_zone else None
    hour, minute = map(int, at.split(":"))
    today = datetime.combine(local(plant, after_s).date(), time(hour, minute), zone)
    return (today if today.timestamp() > after_s else today + timedelta(days=1)).timestamp()


def _notice(box: Mailbox, now: Snapshot, since: str, wall_s: float) -> Notice:
    totals = now.counters
    # Totals that were lost with the saved state began again from zero.
    before = box.day_counters if totals.running_h >= box.day_counters.running_h else Counters()
    text = (
        f"Since {since} the plant made {totals.net_kwh - before.net_kwh:,.1f} kWh net in "
        f"{totals.running_h - before.running_h:.1f} running hours, with "
        f"{_count(max(totals.starts - before.starts, 0), 'start')} and "
        f"{_count(box.day_trips, 'trip')}."
    )
    step = ""
    if active := [alarm for alarm in now.alarms if alarm.active]:
        worst = min(active, key=lambda alarm: (not alarm.trips, alarm.priority != "high"))
        text += f" It has {_count(len(active), 'active alarm')}, led by this: {worst.cause}"
        step = worst.remedy
    elif now.state == "stopped":
        step = "Start the plant, unless it is meant to be stopped."
    return Notice(wall_s, "summary", since, text, step)


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' * (number != 1)}"
