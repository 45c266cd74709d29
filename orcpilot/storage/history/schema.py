"""The history file's layout. docs/engineer/history.md describes it."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from orcpilot.plant.errors import InputError
from orcpilot.plant.signals import ANALOG, DERIVED, EXTRA_ANALOG

VERSION = 1
FILE = "history.sqlite"
SCALE = 100  # values are stored as whole hundredths, in a third of the room of a float
# The user's own inputs may be small in their unit, so they keep this many decimals of a hundredth.
OWN_DECIMALS = 4
# `running_pct` is 100 or 0, so that its mean is the availability.
COLUMNS = (
    *ANALOG,
    *DERIVED,
    "superheat_setpoint_k",
    "power_limit_kw",
    "running_pct",
    *EXTRA_ANALOG,
    "fan_ref_pct",  # these two outputs give the power that the cooling takes
    "cooling_throttle_pct",
)


class Tier(NamedTuple):
    table: str
    step_s: int
    most_rows: int


# Rows are dropped by their number, never by their age: a wall clock that jumps erases nothing.
TIERS = (
    Tier("seconds", 1, 14 * 86400),
    Tier("minutes", 60, 2 * 366 * 1440),
    Tier("hours", 3600, 50 * 366 * 24),
)
# Seconds whose time was already taken, as the clock had gone back, in the order of their writing.
ASIDE = Tier("seconds_aside", 1, TIERS[0].most_rows)


def open_to_write(path: Path, own_inputs: Sequence[str] = ()) -> sqlite3.Connection:
    """Adds the columns that the file lacks. None is ever dropped."""
    database = sqlite3.connect(path)
    try:
        _require_known(database, path)
        # With a write-ahead log, neither a kill nor a power cut can corrupt the file.
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        with database:
            database.execute("BEGIN")
            for tier in (*TIERS, ASIDE):
                key = "" if tier is ASIDE else "PRIMARY KEY"
                database.execute(f"CREATE TABLE IF NOT EXISTS {tier.table} (time INTEGER {key})")
                present = columns_of(database, tier)
                for name in (*COLUMNS, *own_inputs):
                    if name not in present:
                        database.execute(f"ALTER TABLE {tier.table} ADD {quoted(name)} INTEGER")
            database.execute(
                "CREATE TABLE IF NOT EXISTS events "
                "(id INTEGER PRIMARY KEY, time REAL, kind TEXT, name TEXT, text TEXT, by TEXT)"
            )
            database.execute(f"PRAGMA user_version = {VERSION}")
    except BaseException:
        database.close()
        raise
    return database


def open_to_read(folder: Path) -> sqlite3.Connection:
    path = folder / FILE
    if not path.is_file():
        raise InputError(f"{folder} holds no history yet; check --data-dir, or run the plant first")
    database = sqlite3.connect(
        f"{path.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False
    )
    try:
        _require_known(database, path)
    except BaseException:
        database.close()
        raise
    return database


def columns_of(database: sqlite3.Connection, tier: Tier) -> list[str]:
    """The signals in the file: the standard ones, then the user's own, past ones too."""
    found = [row[1] for row in database.execute(f"PRAGMA table_info({tier.table})")]
    own = [name for name in found if name not in ("time", *COLUMNS)]
    return [*(name for name in COLUMNS if name in found), *own]


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def mean_of(name: str) -> str:
    """In SQL, and as precise as the column is stored."""
    return f"round(avg({quoted(name)}), {0 if name in COLUMNS else OWN_DECIMALS})"


def _require_known(database: sqlite3.Connection, path: Path) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise InputError(
            f"{path}: written by a newer orcpilot (version {version}); upgrade orcpilot"
        )
