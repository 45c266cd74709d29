"""The site's calendar. A day runs from midnight to midnight, so it may last 23 or 25 hours."""

import os
import re
import time
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from orcpilot.plant.errors import InputError


class Span(NamedTuple):
    """In seconds since 1970, with `end` left out."""

    start: float
    end: float

    def shared_s(self, other: "Span") -> float:
        return max(min(self.end, other.end) - max(self.start, other.start), 0)


class Period(NamedTuple):
    title: str
    first: date
    after: date  # the day after its last


def month_of(day: date, later: int = 0) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + later, 12)
    return date(year, month + 1, 1)


def named_period(text: str) -> Period:
    """A month as 2030-01, or a year as 2030."""
    found = re.fullmatch(r"(19[7-9][0-9]|2[0-9]{3})(?:-(0[1-9]|1[0-2]))?", text)
    if not found:
        raise InputError(f"{text[:20]!r} is not a month or a year; write it as 2030-01 or 2030")
    first = date(int(found[1]), int(found[2] or 1), 1)
    if found[2]:
        return Period(f"{first:%B %Y}", first, month_of(first, 1))
    return Period(text, first, month_of(first, 12))


def twelve_months_to(day: date) -> Period:
    return Period(f"the 12 months to {day:%B %Y}", month_of(day, -11), month_of(day, 1))


class Calendar:
    def __init__(self, time_zone: str | None) -> None:
        self._zone = ZoneInfo(time_zone) if time_zone else None  # None is the computer's own
        self.name = time_zone or _own_zone()

    def local(self, moment_s: float) -> datetime:
        return datetime.fromtimestamp(moment_s, self._zone).astimezone(self._zone)

    def iso(self, moment_s: float) -> str:
        return self.local(moment_s).isoformat(timespec="seconds")

    def said(self, moment_s: float) -> str:
        """With the zone's letters, which tell apart the hour that autumn repeats."""
        return f"{self.local(moment_s):%Y-%m-%d %H:%M %Z}"

    def midnight_s(self, day: date) -> int:
        return int(datetime(day.year, day.month, day.day, tzinfo=self._zone).timestamp())

    def days(self, span: Span) -> Iterator[tuple[date, Span]]:
        """Each day's part of the span."""
        day, start = self.local(span.start).date(), span.start
        while start < span.end:
            following = day + timedelta(days=1)
            if (end := min(self.midnight_s(following), span.end)) > start:
                yield day, Span(start, end)
                start = end
            day = following


def _own_zone() -> str:
    named = os.environ.get("TZ") or os.path.realpath("/etc/localtime").partition("zoneinfo/")[2]
    return named.lstrip(":") or time.tzname[0]
