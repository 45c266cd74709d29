"""Examines a data folder: its latest steady running against its baseline."""

import sqlite3
from contextlib import closing, suppress
from math import isnan, nan
from pathlib import Path

from orcpilot.health import record
from orcpilot.health.periods import PERIOD_S, SIGNALS, Period, newest_s, steady_periods
from orcpilot.health.record import BASELINE, LATEST, Baseline, Finding, Health
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.storage.data_dir import free_name
from orcpilot.storage.history.schema import open_to_read
from orcpilot.storage.plant_copy import kept_plant

LEAST_PERIODS = 2  # for a baseline
_BASELINE_PERIODS, _RECENT_PERIODS = 144, 36  # a day, and six hours
_STEADY = "ten minutes of steady running, with the hot valve open"


def is_due(folder: Path) -> bool:
    """Whether the history has moved on from the last result. Raises InputError."""
    last = record.read(folder / LATEST, Health)
    with closing(open_to_read(folder)) as database:
        moved_s = abs(_newest_s(database, folder) - (last.history_s if last else 0.0))
    return not last or moved_s >= (PERIOD_S if last.why_not else record.EVERY_S)


def examine(folder: Path, plant: Plant) -> Health:
    """Keeps the result in the plant's own folder, if that can be written. Raises InputError."""
    with closing(open_to_read(folder)) as database:
        history_s = _newest_s(database, folder)
        try:
            baseline = _baseline(database, folder)
            # A baseline from a clock that was ahead lies after all that has followed it.
            after_s = baseline[-1]["time"] if baseline and baseline[-1]["time"] < history_s else 0.0
            since = steady_periods(database, 2 * _RECENT_PERIODS, after_s=after_s)
        except sqlite3.Error as error:
            raise InputError(f"the history in {folder} cannot be read ({error})") from None
    recent = since[len(since) // 2 :]
    if len(baseline) < LEAST_PERIODS or not recent:
        health = Health(why_not=f"It needs more periods of {_STEADY}.")
    else:
        health = _judged(plant, baseline, recent)
    health.history_s = history_s
    if not _is_of_another(folder, plant):
        with suppress(OSError):
            record.write(folder / LATEST, health)
    return health


def take_baseline(folder: Path) -> list[Period]:
    """Takes the latest steady running as healthy. An earlier baseline is kept beside it."""
    with closing(open_to_read(folder)) as database:
        periods = steady_periods(database, _BASELINE_PERIODS)
    periods = [each for each in periods if each["time"] > periods[-1]["time"] - 86400]
    if len(periods) < LEAST_PERIODS:
        raise InputError(
            f"a baseline needs {LEAST_PERIODS} periods of {_STEADY}, and {folder} holds "
            f"{len(periods)}; run the plant for longer"
        )
    path = folder / BASELINE
    try:
        if path.exists():
            path.rename(free_name(path))
        _keep(path, periods)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); try with sudo") from None
    return periods


def _is_of_another(folder: Path, plant: Plant) -> bool:
    with suppress(InputError):  # the user names the plant file when the copy is damaged
        if copy := kept_plant(folder):
            return not copy.is_of(plant.id)
    return False


def _newest_s(database: sqlite3.Connection, folder: Path) -> float:
    try:
        return newest_s(database)
    except sqlite3.Error as error:
        raise InputError(f"the history in {folder} cannot be read ({error})") from None


def _baseline(database: sqlite3.Connection, folder: Path) -> list[Period]:
    """Until one is taken, the earliest third of the history stands in, up to a day of it."""
    if kept := record.read(folder / BASELINE, Baseline):
        return [
            {name: nan if (x := each.get(name)) is None else x for name in ("time", *SIGNALS)}
            for each in kept.periods
        ]
    periods = steady_periods(database, 3 * _BASELINE_PERIODS, earliest=True)
    periods = periods[: max(len(periods) // 3, LEAST_PERIODS)]
    if len(periods) == _BASELINE_PERIODS:
        with suppress(OSError):  # kept, as the history's minutes are not kept for ever
            _keep(folder / BASELINE, periods)
    return periods


def _keep(path: Path, periods: list[Period]) -> None:
    rows = [{name: None if isnan(x) else x for name, x in each.items()} for each in periods]
    record.write(path, Baseline(periods=rows))


def _judged(plant: Plant, baseline: list[Period], recent: list[Period]) -> Health:
    from orcpilot.health.diagnosis import Diagnosis  # the model is slow to load

    try:
        verdict = Diagnosis(plant, baseline).judge(recent)
    except ArithmeticError:
        return Health(
            why_not="The plant file's model cannot run as the plant did. Check that it is this "
            "plant's file, and calibrate it."
        )
    return Health(
        baseline_s=_span(baseline),
        examined_s=_span(recent),
        expected_kw=verdict.expected_kw,
        actual_kw=verdict.actual_kw,
        findings=[
            Finding(
                cause=cause.name,
                signal=cause.signal or None,
                title=cause.title,
                loss_kw=loss_kw,
                alike=[each.title for each in alike],
                advice=cause.advice,
            )
            for cause, loss_kw, alike in verdict.findings
        ],
    )


def _span(periods: list[Period]) -> tuple[float, float]:
    return periods[0]["time"], periods[-1]["time"] + PERIOD_S
