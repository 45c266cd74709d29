"""Reads the history. SQLite does the heavy work, and lets go of the interpreter while it does."""

import csv
import io
import sqlite3
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from orcpilot.files.csv_text import as_text
from orcpilot.storage.history.schema import ASIDE, SCALE, TIERS, Tier, columns_of, mean_of, quoted

MOST_POINTS = 600
_CHUNK_ROWS = 2000
_ROW_BUDGET = 40_000  # the most that a trend reads


def finest_tier(database: sqlite3.Connection, start: int, least_step_s: float = 0.0) -> Tier:
    """The finest that reaches back as far as was asked, or as far as there is anything."""
    oldest = [
        database.execute(f"SELECT min(time) FROM {tier.table}").fetchone()[0] for tier in TIERS
    ]
    for index, tier in enumerate(TIERS[:-1]):
        first, coarser = oldest[index], zip(TIERS[index + 1 :], oldest[index + 1 :], strict=True)
        reaches = (
            first is None
            or first <= start
            or all(other is None or first < other + wide.step_s for wide, other in coarser)
        )
        if reaches and tier.step_s >= least_step_s:
            return tier
    return TIERS[-1]


def trend(
    database: sqlite3.Connection, signals: Sequence[str], start: int, end: int
) -> list[list[float | None]]:
    """Times, then one list for each signal: means over even steps, and None in the gaps."""
    tier = finest_tier(database, start, (end - start) / _ROW_BUDGET)
    known = columns_of(database, tier)
    if unknown := set(signals) - set(known):
        raise ValueError(f"no history of {min(unknown)!r}; the signals are {', '.join(known)}")
    step_s = tier.step_s * max(-(-(end - start) // (MOST_POINTS * tier.step_s)), 1)
    means = ", ".join(f"{mean_of(name)} / {SCALE}" for name in signals)
    rows = database.execute(
        f"SELECT time / :step * :step, {means} FROM {tier.table} "
        "WHERE time >= :start AND time <= :end GROUP BY 1 ORDER BY 1",
        {"step": step_s, "start": start - start % step_s, "end": end},
    )
    points: list[Sequence[Any]] = []
    for row in rows:
        if points and row[0] - points[-1][0] > max(1.5 * step_s, 3):
            points.append([points[-1][0] + step_s, *[None] * len(signals)])
        points.append(row)
    return [[point[index] for point in points] for index in range(1 + len(signals))]


def values_csv(database: sqlite3.Connection, tier: Tier, start: int, end: int) -> Iterator[str]:
    """In chunks, each from a short read of its own, so that a slow reader holds nothing up.

    Seconds that were set aside follow the others.
    """
    columns = columns_of(database, tier)
    yield ",".join(("time_utc", *columns)) + "\r\n"
    start -= start % tier.step_s
    yield from _lines(database, tier, columns, start, end)
    if tier == TIERS[0] and columns_of(database, ASIDE) == columns:
        yield from _lines(database, ASIDE, columns, start, end)


def count_aside(database: sqlite3.Connection, start: int, end: int) -> int:
    if not columns_of(database, ASIDE):  # no run of this release has opened the file yet
        return 0
    query = f"SELECT count(*) FROM {ASIDE.table} WHERE time >= ? AND time <= ?"
    return int(database.execute(query, (start, end)).fetchone()[0])


def _lines(
    database: sqlite3.Connection, tier: Tier, columns: Sequence[str], start: int, end: int
) -> Iterator[str]:
    cells = " || ',' || ".join(f"coalesce({quoted(name)} / {SCALE}.0, '')" for name in columns)
    query = (
        "SELECT max(place), group_concat(line, '') FROM (SELECT _rowid_ AS place, "
        f"datetime(time, 'unixepoch') || ',' || {cells} || char(13, 10) AS line FROM {tier.table} "
        f"WHERE _rowid_ >= ? AND +time >= ? AND time <= ? ORDER BY _rowid_ LIMIT {_CHUNK_ROWS})"
    )
    place = 0 if tier is ASIDE else start
    while (chunk := database.execute(query, (place, start, end)).fetchone())[0] is not None:
        place = chunk[0] + 1
        yield chunk[1]


def events_csv(database: sqlite3.Connection, start: int, end: int) -> Iterator[str]:
    yield "time_utc,kind,name,text,by\r\n"
    query = "SELECT * FROM events WHERE id > ? AND time >= ? AND time < ? + 1 ORDER BY id LIMIT 100"
    last = 0
    while rows := database.execute(query, (last, start, end)).fetchall():
        last, text = rows[-1][0], io.StringIO()
        for _, moment, *cells in rows:
            stamp = datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%d %H:%M:%S")
            csv.writer(text).writerow([stamp, *map(as_text, cells)])
        yield text.getvalue()
