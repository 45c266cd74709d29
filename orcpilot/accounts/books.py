"""The figures of a period: each day, each month, each stop, and what is not known."""

import sqlite3
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from math import ceil
from typing import Any

from orcpilot.accounts.energy import Ledger, Totals
from orcpilot.accounts.periods import Calendar, Period, Span, month_of, twelve_months_to
from orcpilot.accounts.stops import Stop, stops_in
from orcpilot.plant.economics import Economics
from orcpilot.plant.model import Plant
from orcpilot.words.wording import Wording

Row = dict[str, Any]
_REFERENCE_S = 3600  # of running before a stop, whose power the stop is taken to have lost


@dataclass
class _Day:
    name: str
    span: Span
    totals: Totals
    gaps: list[Span]
    ready_s: float = 0.0  # not running, but only for want of heat
    lost_kwh: float = 0.0
    counts: Counter[str] = field(default_factory=Counter)


@dataclass
class Books:
    period: Period
    history: Span | None  # from the first record to the last
    span: Span | None  # the part of the period that lies within the history
    totals: Totals
    undated: Totals
    total: Row
    months: list[Row]
    days: list[Row]
    stops: list[Row]
    gaps: list[Span]
    recorded_months: list[str]


def read_books(
    database: sqlite3.Connection, plant: Plant, period: Period | None, now_s: float
) -> Books:
    """With no period, the twelve months to the newest record that is not in the future."""
    ledger, calendar = Ledger(database, plant), Calendar(plant.site.time_zone)
    first_s, last_s = ledger.first_s(), ledger.last_s()
    history = Span(first_s, last_s) if first_s and last_s else None
    newest_s = ledger.last_s(now_s + 86400) or last_s or now_s
    period = period or twelve_months_to(calendar.local(newest_s - 1).date())
    whole = Span(calendar.midnight_s(period.first), calendar.midnight_s(period.after))
    span, days, stops, gaps = None, [], [], []
    if history:
        # Rows from a clock that was ahead must not turn the days to come into a gap.
        end_s = newest_s if whole.start < newest_s else history.end
        span = Span(max(whole.start, history.start), min(whole.end, end_s))
        span = span if span.start < span.end else None
    if history and span:
        parts = dict(calendar.days(span))
        read = ledger.read(list(parts.values()))
        days = [_Day(str(day), parts[day], *each) for day, each in zip(parts, read, strict=True)]
        gaps = _joined(gap for day in days for gap in day.gaps)
        found = stops_in(database, span, _widened(ledger, gaps, span), max(newest_s, span.end))
        words = Wording(plant)
        for stop in found:
            if stop.kind != "command":  # that one holds a user's name, which stays as it is
                stop.cause = words.plain(stop.cause, stop.name or "")
        stops = _charge(found, days, ledger, calendar)
        _count_starts(database, days)
    by_month = groupby(days, lambda day: day.name[:7])
    return Books(
        period=period,
        history=history,
        span=span,
        totals=_sum(days),
        undated=ledger.undated(whole),
        total=_row(days, plant.economics),
        months=[{"month": name} | _row(list(some), plant.economics) for name, some in by_month],
        days=[{"day": day.name} | _row([day], plant.economics) for day in days],
        stops=stops,
        gaps=gaps,
        recorded_months=_recorded_months(ledger, calendar),
    )


def _joined(gaps: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for gap in gaps:
        start = joined.pop().start if joined and joined[-1].end >= gap.start else gap.start
        joined.append(Span(start, gap.end))
    return joined


def _widened(ledger: Ledger, gaps: Sequence[Span], span: Span) -> list[Span]:
    """A gap at the edge of the span began earlier, or ends later."""
    return [
        Span(
            (start == span.start and ledger.last_s(start)) or start,
            (end == span.end and ledger.first_s(end)) or end,
        )
        for start, end in gaps
    ]


def _charge(
    stops: Sequence[Stop], days: Sequence[_Day], ledger: Ledger, calendar: Calendar
) -> list[Row]:
    """Lays each stop's time and lost energy to its days. Only the part within them counts."""
    span, starts = Span(days[0].span.start, days[-1].span.end), [day.span.start for day in days]
    parts = [
        Span(max(stop.start_s, span.start), min(stop.end_s or span.end, span.end)) for stop in stops
    ]
    rows = []
    for stop, part, lost_kwh in zip(stops, parts, _losses(stops, parts, span, ledger), strict=True):
        touched = days[
            max(bisect_right(starts, part.start) - 1, 0) : bisect_right(starts, part.end)
        ]
        lasts_s = part.end - part.start
        timed = stop.end_s is None or stop.end_s >= stop.start_s  # or the clock went back
        for day in touched if lasts_s > 0 else ():
            shared_s = part.shared_s(day.span)
            day.lost_kwh += (lost_kwh or 0) * shared_s / lasts_s
            if stop.kind == "no_heat":
                day.ready_s += shared_s - sum(part.shared_s(gap) for gap in day.gaps)
        if stop.start_s >= span.start - 1:
            days[max(bisect_right(starts, stop.start_s) - 1, 0)].counts[stop.kind] += 1
        # The moment between a launch and its start command is no stop.
        if stop.ran_until_s or stop.kind == "trip" or lasts_s >= 60:
            rows.append(
                {
                    "start": calendar.iso(stop.start_s),
                    "end": stop.end_s and calendar.iso(stop.end_s),
                    "hours": round(max(lasts_s, 0) / 3600, 4) if timed else None,
                    "kind": stop.kind,
                    "name": stop.name,
                    "cause": stop.cause,
                    "lost_kwh": lost_kwh and round(lost_kwh, 3),
                }
            )
    return rows


def _losses(
    stops: Sequence[Stop], parts: Sequence[Span], span: Span, ledger: Ledger
) -> list[float | None]:
    """What the power before each stop would have given, less what the plant did make in it."""
    lost_kwh: list[float | None] = [0.0 if stop.kind == "no_heat" else None for stop in stops]
    hours_before, windows, end_s = [], {}, 0.0
    for index, (stop, part) in enumerate(zip(stops, parts, strict=True)):
        if stop.kind != "no_heat" and stop.ran_until_s and part.start < part.end:
            # In whole minutes, like the history, and none of them for two stops.
            start_s = part.start // 60 * 60
            start_s = end_s if start_s < end_s <= start_s + 60 else start_s
            end_s = ceil(part.end / 60) * 60
            windows[index] = Span(max(start_s, span.start), min(end_s, span.end))
            ran_s = stop.ran_until_s // 60 * 60  # the minute of the stop itself is not typical
            hours_before.append(Span(ran_s - _REFERENCE_S, ran_s))
    found = zip(ledger.read(hours_before), ledger.read(list(windows.values())), strict=True)
    for (index, window), ((before, _), (made, _)) in zip(windows.items(), found, strict=True):
        if before.running_s:
            share = max(window.end - window.start, 0) / before.running_s
            due_kwh = share * (before.running_kwh - before.cooling_kwh)
            lost_kwh[index] = max(due_kwh - made.energy_kwh, 0.0)
    return lost_kwh


def _count_starts(database: sqlite3.Connection, days: Sequence[_Day]) -> None:
    starts = [day.span.start for day in days]
    query = (
        "SELECT time FROM events WHERE kind = 'state' AND name = 'cooling_on' "
        "AND time >= ? AND time < ?"
    )
    for (moment_s,) in database.execute(query, (starts[0], days[-1].span.end)):
        days[bisect_right(starts, moment_s) - 1].counts["start"] += 1


def _sum(days: Sequence[_Day]) -> Totals:
    return Totals(*map(sum, zip(*(day.totals for day in days), strict=True)))


def _row(days: Sequence[_Day], economics: Economics) -> Row:
    totals, lasts_s = _sum(days), sum(day.span.end - day.span.start for day in days)
    available_s = min(totals.running_s + sum(day.ready_s for day in days), lasts_s)
    kwh = totals.energy_kwh
    row = {
        "hours": lasts_s / 3600,
        "running_h": totals.running_s / 3600,
        "no_record_h": max(lasts_s - totals.recorded_s, 0) / 3600,
        "availability_pct": 100 * available_s / lasts_s if lasts_s else None,
        "net_energy_kwh": totals.net_kwh,
        "cooling_kwh": totals.cooling_kwh,
        "energy_kwh": kwh,
        "fuel_l": economics.fuel_l(kwh),
        "savings": economics.savings(kwh),
        "co2_kg": economics.co2_kg(kwh),
        "starts": sum(day.counts["start"] for day in days),
        "trips": sum(day.counts["trip"] for day in days),
        "lost_kwh": sum(day.lost_kwh for day in days),
    }
    return {name: value and round(value, 4) for name, value in row.items()}


def _recorded_months(ledger: Ledger, calendar: Calendar) -> list[str]:
    months, moment_s = [], ledger.first_s()
    while moment_s:
        month = month_of(calendar.local(moment_s).date())
        months.append(f"{month:%Y-%m}")
        moment_s = ledger.first_s(calendar.midnight_s(month_of(month, 1)))
    return months
