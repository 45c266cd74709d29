"""What the live page and the daily summary take from the accounts, with no whole report."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from orcpilot.accounts.energy import Ledger
from orcpilot.accounts.periods import Span
from orcpilot.accounts.service import Reminder, reminders
from orcpilot.controller.memory import Counters
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.storage.history.schema import open_to_read
from orcpilot.storage.sign_offs import sign_offs

_YEAR_S = 365 * 86400


@contextmanager
def _ledger(plant: Plant, folder: Path) -> Iterator[Ledger]:
    try:
        with closing(open_to_read(folder)) as database:
            database.execute("BEGIN")  # every query then sees the same moment
            yield Ledger(database, plant)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"the history in {folder} cannot be read ({error})") from None


def mean_cooling_kw(plant: Plant, folder: Path) -> float | None:
    """While running, in the history's last year. None if it never ran. Raises InputError."""
    with _ledger(plant, folder) as ledger:
        first_s, last_s = ledger.first_s(), ledger.last_s()
        if not (first_s and last_s):
            return None
        ((totals, _),) = ledger.read([Span(max(first_s, last_s - _YEAR_S), last_s)])
    return 3600 * totals.cooling_kwh / totals.running_s if totals.running_s else None


def service_due(plant: Plant, folder: Path, counters: Counters, now_s: float) -> list[Reminder]:
    """Those that are due, or soon will be. Raises InputError."""
    with _ledger(plant, folder) as ledger:
        first_s = ledger.first_s() or now_s
    found = reminders(plant.service, sign_offs(folder), counters, first_s, now_s)
    return [each for each in found if each.status != "ok"]
