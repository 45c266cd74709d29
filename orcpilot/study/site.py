"""A user's table of a site's conditions, and how long each of its rows lasts."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orcpilot.files.tables import Table, read_table
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import CONDITIONS
from orcpilot.thermo.cache import Array

_DURATION = "duration_h"
_GAP_STEPS = 10  # a longer step than this many usual ones is a gap in the log


class Site(NamedTuple):
    conditions: Array
    hours: Array
    lines: NDArray[Any]
    notes: list[str]


def read_site(path: Path, plant: Plant, hours_per_row: float | None, **options: Any) -> Site:
    wanted = {name: name == "hot_in_c" for name in (*CONDITIONS, _DURATION)}
    table = read_table(path, wanted, timed=hours_per_row is None, **options)
    notes, columns = list(table.notes), []
    for name, design in plant.design:
        if name not in table.values:
            notes.append(f"There is no {name} column, so every row takes the design's {design:g}.")
        columns.append(table.values.get(name, np.full(len(table.lines), design)))
    hours, how = _hours(table, hours_per_row)
    return Site(np.column_stack(columns), hours, table.lines, [*notes, how])


def _hours(table: Table, hours_per_row: float | None) -> tuple[Array, str]:
    if hours_per_row is None and _DURATION in table.values:
        hours = table.values[_DURATION]
        if (wrong := ~(hours > 0)).any():
            raise InputError(
                f"{table.name}, row {table.lines[wrong.argmax()]}: {_DURATION} must be above 0; "
                "fill it in, or remove the row"
            )
        return hours, f"Each row lasts its {_DURATION}."
    if table.time_s is not None and table.time_s[-1] > 0:
        steps_h = np.diff(table.time_s) / 3600
        usual_h = float(np.median(steps_h[steps_h > 0]))
        gaps = steps_h > _GAP_STEPS * usual_h
        left = f" {gaps.sum()} gap(s) in the log are left out." if gaps.any() else ""
        hours = np.append(np.where(gaps, usual_h, steps_h), usual_h)
        return hours, f"Each row lasts until the next one's time.{left}"
    each_h = hours_per_row or 1.0
    return np.full(len(table.lines), each_h), f"Each row counts as {each_h:g} h."
