"""Finds the steady periods in the history."""

import sqlite3
import time
from math import inf, nan

from orcpilot.plant.signals import ANALOG
from orcpilot.storage.history.schema import SCALE, TIERS, columns_of

Period = dict[str, float]  # the means of its signals, NaN where one is not measured, and `time`

PERIOD_S = 600
SIGNALS = (*(name for name in ANALOG if name != "hot_valve_pct"), "coolant_c", "power_limit_kw")
_MINUTES = TIERS[1]
# Within these, what the exchangers store is under half a per cent of what passes through them.
_POWER_SHARE, _SUPERHEAT_K = 0.1, 4.0
_OPEN_PCT = 90  # the flow through a throttled valve is not measured
_SPAN_S = 7 * 86400  # read at a time, so that years of history cost nothing


def newest_s(database: sqlite3.Connection) -> int:
    """Or 0. What a clock that was ahead recorded counts only while there is nothing else."""
    query = f"SELECT max(time) FROM {_MINUTES.table} WHERE time < ?"
    found = (database.execute(query, [end]).fetchone()[0] for end in (time.time() + 86400, inf))
    return int(next(filter(None, found), 0))


def steady_periods(
    database: sqlite3.Connection, most: int, *, earliest: bool = False, after_s: float = 0.0
) -> list[Period]:
    """The latest or the earliest of those that begin after a time, in the order of time."""
    first = database.execute(f"SELECT min(time) FROM {_MINUTES.table}").fetchone()[0]
    if first is None:
        return []
    end = newest_s(database) + 1
    starts = range(max(first, int(after_s) + PERIOD_S) // PERIOD_S * PERIOD_S, end, _SPAN_S)
    found: list[Period] = []
    for start in starts if earliest else reversed(starts):
        found += _between(database, start, min(start + _SPAN_S, end))
        found.sort(key=lambda each: each["time"])
        if len(found) >= most:
            break
    return found[:most] if earliest else found[-most:]


def _between(database: sqlite3.Connection, start: int, end: int) -> list[Period]:
    present = columns_of(database, _MINUTES)
    means = ", ".join(f"avg({name}) / {SCALE}" if name in present else "NULL" for name in SIGNALS)
    rows = database.execute(
        f"SELECT time / {PERIOD_S} * {PERIOD_S}, {means} FROM {_MINUTES.table} "
        "WHERE time >= ? AND time < ? GROUP BY 1 "
        f"HAVING count(gross_kw + superheat_k + expander_out_kpa) = {PERIOD_S // 60} "
        f"AND min(running_pct) = {100 * SCALE} "
        f"AND max(gross_kw) - min(gross_kw) < {_POWER_SHARE} * avg(gross_kw) "
        f"AND max(superheat_k) - min(superheat_k) < {_SUPERHEAT_K * SCALE} "
        f"AND coalesce(min(hot_valve_pct) > {_OPEN_PCT * SCALE}, 1) AND count(hot_in_c) > 0",
        (start, end),
    )
    names = ("time", *SIGNALS)
    return [{n: nan if x is None else x for n, x in zip(names, row, strict=True)} for row in rows]
