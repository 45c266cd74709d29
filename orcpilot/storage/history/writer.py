"""Writes the history from a thread of its own, in batches that spare an SD card."""

import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from itertools import chain, pairwise
from math import isfinite, nan
from pathlib import Path

from orcpilot.controller.messages import Event, Snapshot
from orcpilot.plant.errors import InputError
from orcpilot.storage.data_dir import set_aside
from orcpilot.storage.history.clock import Clock
from orcpilot.storage.history.schema import (
    ASIDE,
    COLUMNS,
    FILE,
    OWN_DECIMALS,
    SCALE,
    TIERS,
    Tier,
    columns_of,
    mean_of,
    open_to_write,
    quoted,
)

log = logging.getLogger(__name__)

BATCH_S = 8.0
FIRST_BATCH_S = 2.0  # so that a wrong clock is soon known
WAITING_ROWS = 3600  # kept in memory while the disk refuses them
WAITING_EVENTS = 20_000
MOST_EVENTS = 200_000  # of commands, and as many of the rest, so a flood cannot push trips out
_EVENTS_A_STATEMENT = 100
_TIDY_EVERY = 75  # batches
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_COMMANDS = "kind IN ('command', 'refused')"

Row = tuple[int, *tuple[float | None, ...]]


class HistoryWriter:
    def __init__(self, folder: Path, most_mb: float, own_inputs: Sequence[str] = ()) -> None:
        self._own_inputs = own_inputs
        self._decimals = dict.fromkeys(COLUMNS) | dict.fromkeys(own_inputs, OWN_DECIMALS)
        self._path, self._most_bytes = folder / FILE, most_mb * 1e6
        self._rows: deque[Row] = deque(maxlen=WAITING_ROWS)
        self._events: deque[Event] = deque(maxlen=WAITING_EVENTS)
        self._database: sqlite3.Connection | None = None
        self._open_minutes: set[int] = set()
        self._batches = 0
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._write_on, name="history", daemon=True)
        self.clock = Clock()
        self.failure = ""

    def start(self) -> None:
        self._thread.start()

    def close(self, timeout_s: float = 2.0) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(timeout_s)

    def add_values(self, second: int, snapshot: Snapshot) -> None:
        values = {
            **snapshot.values,
            "superheat_setpoint_k": snapshot.superheat_setpoint_k,
            "power_limit_kw": snapshot.power_limit_kw,
            "running_pct": 100.0 * (snapshot.state == "running"),
            "fan_ref_pct": snapshot.outputs.fan_ref_pct,
            "cooling_throttle_pct": snapshot.outputs.cooling_throttle_pct,
        }
        scaled = ((values.get(name, nan) * SCALE, n) for name, n in self._decimals.items())
        self._rows.append((second, *(round(x, n) if isfinite(x) else None for x, n in scaled)))

    def add_event(self, event: Event) -> None:
        self._events.append(event)
        if event.kind == "trip":
            self._wake.set()

    def _write_on(self) -> None:
        while True:
            closing = self._closing
            self.write_batch(last=closing)
            if closing:
                return
            self._wake.wait(BATCH_S if self._batches > 1 else FIRST_BATCH_S)
            self._wake.clear()
            time.sleep(0.05)  # lets the alarm that explains a trip join it

    def write_batch(self, *, last: bool = False) -> None:
        """Only ever from one thread. What cannot be written waits for the next batch."""
        rows = [self._rows.popleft() for _ in range(len(self._rows))]
        events = [self._events.popleft() for _ in range(len(self._events))]
        try:
            self._write(rows, events, last)
            self.failure = ""
        except (sqlite3.Error, OSError, InputError) as error:
            self._rows.extendleft(reversed(rows))
            self._events.extendleft(reversed(events))
            self._recover(error)
        if last:
            self._disconnect()

    def _write(self, rows: list[Row], events: list[Event], last: bool) -> None:
        if self._database is None:
            self._database = open_to_write(self._path, self._own_inputs)
            # A kill leaves the last minute and hour not yet rolled up.
            (newest,) = self._database.execute("SELECT max(time) FROM seconds").fetchone()
            self._open_minutes |= set() if newest is None else {newest // 60}
        # What trips the plant may be about to cut this computer's power too.
        flush = last or any(event.kind in ("trip", "alarm") for event in events)
        self._database.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
        clock = copy(self.clock)  # a batch that fails is written again
        with self._database as database:
            marks = ", ".join("?" * (1 + len(self._decimals)))
            names, placed = ", ".join(map(quoted, self._decimals)), []
            for row in rows:
                tier = TIERS[0] if clock.places(database, row[0]) else ASIDE
                database.execute(f"INSERT INTO {tier.table} (time, {names}) VALUES ({marks})", row)
                placed += [row[0] // 60] * (tier is not ASIDE)
            # Many to a statement, as each statement has to win the interpreter back from the scan.
            for start in range(0, len(events), _EVENTS_A_STATEMENT):
                some = events[start : start + _EVENTS_A_STATEMENT]
                places = ", ".join(["(NULL, ?, ?, ?, ?, ?)"] * len(some))
                database.execute(f"INSERT INTO events VALUES {places}", [*chain(*some)])
            minutes = self._open_minutes | set(placed)
            current = set() if last else set(placed[-1:])
            for minute in sorted(minutes - current):
                _roll_up(database, minute * 60)
            if self._batches % _TIDY_EVERY == 0 or len(events) > 1000:
                _tidy(database, self._most_bytes)
        self._open_minutes, self.clock = current, clock
        self._batches += 1

    def _recover(self, error: Exception) -> None:
        if not self.failure:
            log.error("cannot write %s (%s); control goes on", self._path, error)
        self.failure = f"{self._path}: {error}"
        self._disconnect()
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGED:
            with suppress(OSError):
                kept = set_aside(self._path)
                log.error("%s is damaged, and is kept as %s", self._path, kept.name)
                for ending in ("-wal", "-shm"):
                    with suppress(FileNotFoundError):
                        Path(f"{self._path}{ending}").rename(f"{kept}{ending}")

    def _disconnect(self) -> None:
        if self._database:
            with suppress(sqlite3.Error):
                self._database.close()
        self._database = None


def _roll_up(database: sqlite3.Connection, moment: int) -> None:
    # All the file's columns, or an input that was just removed would lose its last hour.
    columns = columns_of(database, TIERS[0])
    names, means = ", ".join(map(quoted, columns)), ", ".join(map(mean_of, columns))
    for finer, tier in pairwise(TIERS):
        start = moment - moment % tier.step_s
        database.execute(
            f"INSERT OR REPLACE INTO {tier.table} (time, {names}) SELECT ?, {means} "
            f"FROM {finer.table} WHERE time >= ? AND time < ? GROUP BY 1",
            (start, start, start + tier.step_s),
        )


def _tidy(database: sqlite3.Connection, most_bytes: float) -> None:
    """Freed pages are used again, so the file stops growing once it has met its cap."""
    for tier in (*TIERS, ASIDE):
        _keep_newest(database, tier, tier.most_rows)
    for which in (_COMMANDS, f"NOT {_COMMANDS}"):
        _keep_events(database, which, MOST_EVENTS)
    seconds, minutes, _ = TIERS
    # The finest go first, down to what the next roll-up needs.
    for tier, fewest in ((seconds, 120), (ASIDE, 120), (minutes, 120)):
        (count,) = database.execute(f"SELECT count(*) FROM {tier.table}").fetchone()
        while count > fewest and _used_bytes(database) > most_bytes:
            count = max(int(0.9 * count), fewest)
            _keep_newest(database, tier, count)
    count = MOST_EVENTS
    while count > 1000 and _used_bytes(database) > most_bytes:
        count //= 2
        _keep_events(database, _COMMANDS, count)


def _keep_newest(database: sqlite3.Connection, tier: Tier, count: int) -> None:
    """A row's id is its time, or for those set aside, their order."""
    edge = f"SELECT _rowid_ FROM {tier.table} ORDER BY _rowid_ DESC LIMIT 1 OFFSET ?"
    database.execute(f"DELETE FROM {tier.table} WHERE _rowid_ <= ({edge})", (count,))


def _keep_events(database: sqlite3.Connection, which: str, count: int) -> None:
    edge = f"SELECT id FROM events WHERE {which} ORDER BY id DESC LIMIT 1 OFFSET ?"
    database.execute(f"DELETE FROM events WHERE {which} AND id <= ({edge})", (count,))


def _used_bytes(database: sqlite3.Connection) -> int:
    pages, free, size = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)
