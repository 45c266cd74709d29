"""Reads the events a page at a time."""

import sqlite3
from collections.abc import Sequence

from orcpilot.controller.messages import Event


def page_of_events(
    database: sqlite3.Connection,
    count: int,
    kinds: Sequence[str] = (),
    before: int | None = None,
    span: tuple[int, int] | None = None,
) -> list[tuple[int, Event]]:
    """Newest first, each with its id. Paging by id keeps a page still while events arrive."""
    tests: dict[str, Sequence[object]] = {"1": ()}
    if kinds:
        tests[f"kind IN ({', '.join('?' * len(kinds))})"] = kinds
    if before is not None:
        tests["id < ?"] = (before,)
    if span:
        tests["time >= ? AND time < ? + 1"] = span
    rows = database.execute(
        "SELECT id, time, kind, name, text, by FROM events "
        f"WHERE {' AND '.join(tests)} ORDER BY id DESC LIMIT ?",
        [*(value for values in tests.values() for value in values), count],
    )
    return [(row[0], Event(*row[1:])) for row in rows]
