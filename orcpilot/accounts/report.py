"""Puts a report together from a data folder, and gives it as JSON, a page or CSV."""

import csv
import io
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from orcpilot.accounts import health, sections, wording
from orcpilot.accounts.books import Books, Row, read_books
from orcpilot.accounts.periods import Calendar, Period
from orcpilot.accounts.sections import Section
from orcpilot.accounts.service import reminders
from orcpilot.controller.memory import Counters
from orcpilot.files.csv_text import BYTE_ORDER_MARK, as_text
from orcpilot.health import record
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.storage.history.schema import open_to_read
from orcpilot.storage.sign_offs import SignOff, sign_offs
from orcpilot.storage.state_reader import saved_memory

VERSION = 1
_STOP_KEYS = ("start", "end", "hours", "kind", "name", "cause", "lost_kwh")
_SIGN_OFF_KEYS = ("time", "title", "by", "note", "running_h", "starts")


class Report(NamedTuple):
    title: str
    sections: list[Section]
    figures: dict[str, Any]

    def document(self) -> dict[str, Any]:
        shown = [section._asdict() for section in self.sections]
        return {"version": VERSION, "title": self.title, **self.figures, "sections": shown}

    def html(self, style_url: str = "") -> str:
        return sections.page(self.title, self.sections, style_url)

    def csv(self, table: str) -> str:
        """Raises KeyError unless it is days, months, stops or sign_offs."""
        sums = tuple(self.figures["total"])
        keys = {
            "days": ("day", *sums),
            "months": ("month", *sums),
            "stops": _STOP_KEYS,
            "sign_offs": _SIGN_OFF_KEYS,
        }[table]
        text = io.StringIO()
        csv.writer(text).writerows(
            [keys, *([_cell(row[key]) for key in keys] for row in self.figures[table])]
        )
        return BYTE_ORDER_MARK + text.getvalue()


def _cell(value: object) -> object:
    return as_text(value) if isinstance(value, str) else value


def build_report(
    plant: Plant, folder: Path, period: Period | None, now_s: float, notes: Sequence[str] = ()
) -> Report:
    """Safe while the plant runs. Raises InputError."""
    calendar, notes = Calendar(plant.site.time_zone), list(notes)
    try:
        with closing(open_to_read(folder)) as database:
            database.execute("BEGIN")  # every query then sees the same moment
            books = read_books(database, plant, period, now_s)
    except sqlite3.Error as error:
        raise InputError(f"the history in {folder} cannot be read ({error}); try a copy") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}); try with sudo") from None
    try:
        log = sign_offs(folder)
    except InputError as error:
        log = []
        notes.append(f"The sign-offs are left out: {error}.")
    try:
        examined = record.read(folder / record.LATEST, record.Health)
    except InputError as error:
        examined = None
        notes.append(f"The plant's health is left out: {error}.")
    memory = saved_memory(folder)
    counters = memory.counters if memory else None
    first_s = books.history.start if books.history else now_s
    due = reminders(plant.service, log, counters or Counters(), first_s, now_s)
    notes += wording.notes(books, plant, calendar, now_s)

    shown = [wording.summary(books, plant, calendar), wording.service(counters, due, calendar)]
    shown.insert(1, health.section(examined, plant, calendar))
    if len(books.months) > 1:
        shown.append(wording.by_period("month", books.months, plant))
    if books.days:
        shown += [wording.by_period("day", books.days, plant), wording.stops(books, calendar)]
    if log:
        shown.append(wording.service_log(log, calendar))
    shown.append(Section("Notes", notes))
    figures = {
        "plant": plant.id,
        "time_zone": calendar.name,
        "currency": plant.economics.currency or None,
        **_of_books(books, calendar),
        "health": health.figures(examined, plant),
        "counters": counters._asdict() if counters else None,
        "service": [
            each._asdict() | {"last": each.last and _signed(each.last, calendar)} for each in due
        ],
        "sign_offs": [_signed(entry, calendar) for entry in log],
        "notes": notes,
    }
    return Report(f"{plant.title}: {books.period.title}", shown, figures)


def _of_books(books: Books, calendar: Calendar) -> Row:
    undated = books.undated
    return {
        "start": books.span and calendar.iso(books.span.start),
        "end": books.span and calendar.iso(books.span.end),
        "total": books.total,
        "months": books.months,
        "days": books.days,
        "stops": books.stops,
        "gaps": [{"start": calendar.iso(a), "end": calendar.iso(b)} for a, b in books.gaps],
        "undated": {"hours": undated.recorded_s / 3600, "energy_kwh": undated.energy_kwh},
        "recorded_months": books.recorded_months,
    }


def _signed(entry: SignOff, calendar: Calendar) -> Row:
    return {"time": calendar.iso(entry.time_s), **entry.model_dump(exclude={"time_s"})}
