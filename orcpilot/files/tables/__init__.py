"""The one reader of users' tables: CSV and xlsx, as people save them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orcpilot.files.tables.body import data_rows
from orcpilot.files.tables.headers import DATE, TIME, Header, best_header, conversion_of, unit_of
from orcpilot.files.tables.numbers import Refuse, decimal_mark, is_number, read_numbers
from orcpilot.files.tables.sources import Source, ways_to_read
from orcpilot.files.tables.times import DAY_S, Stamps, is_clock
from orcpilot.files.tables.units import Conversion, conversion, split_name
from orcpilot.plant.errors import InputError
from orcpilot.plant.problems import suggest

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Table:
    name: str
    values: dict[str, Floats]  # the columns found, in our units; an empty cell is NaN
    lines: NDArray[np.int64]  # each row's number in the user's file
    time_s: Floats | None  # from the first row; it never falls
    start: datetime | None
    notes: list[str]  # worth telling the user


def read_table(
    path: str | os.PathLike[str],
    wanted: Mapping[str, bool],
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    dates: Literal["dmy", "mdy"] | None = None,
    decimal: str | None = None,
    timed: bool = False,
    any_unit: bool = False,
) -> Table:
    """`wanted` says of each of our names whether it is required; `columns` gives their headers.

    With `any_unit`, a column whose unit does not convert to ours is delivered as it stands.
    """
    name = os.fspath(path)
    notes: list[str] = []
    names = [*wanted, *(each for each in (TIME, DATE) if timed and each not in wanted)]
    mapped = _mapping(columns or {}, names)
    header = _choose(name, ways_to_read(name, sheet, encoding, notes), names, mapped)
    place = name if header.source.sheet is None else f'{name}, sheet "{header.source.sheet}"'
    at_header = f"{place}, row {header.rows[0][0]}"
    index = _columns(at_header, header, wanted, mapped)
    signals = [each for each in wanted if each in index]
    if DATE in index and TIME not in index and index[DATE] + 1 < len(header.labels):
        index["beside"] = index[DATE] + 1  # the time of day is often named after its zone
    lines, rows = data_rows(place, header, [index[s] for s in signals], [*index.values()], notes)
    cells = dict(zip(index, zip(*rows, strict=True), strict=True))
    if (beside := cells.pop("beside", None)) and is_clock(beside[0]):
        cells[TIME], index[TIME] = beside, index["beside"]
    labels = {each: header.labels[index[each]] for each in cells}
    mark = decimal or decimal_mark((c for s in signals for c in cells[s]), header.source.delimiter)

    def refuse(column: str, row: int, why: str) -> InputError:
        return InputError(f'{place}, row {lines[row]}, column "{labels[column].text}": {why}')

    def converted(column: str, by: Conversion) -> Floats:
        ours = split_name(column)[1]
        raw = read_numbers(
            cells[column], mark, partial(refuse, column), lambda unit: conversion(unit, ours) == by
        )
        scaled: Floats = np.array(raw) * by.scale + by.offset
        return scaled

    values = {
        s: converted(s, conversion_of(at_header, s, labels[s], mapped.get(s), any_unit, notes))
        for s in signals
    }
    if not timed or not (TIME in cells or DATE in cells):
        return Table(name, values, np.array(lines), None, None, notes)
    column = TIME if TIME in cells else DATE
    unit = unit_of(TIME, labels[column], mapped.get(column))
    if (by := conversion(unit, "s")) and is_number(cells[column][0]) and column == TIME:
        seconds, start = converted(TIME, by), None
        if np.isnan(seconds).any():
            raise refuse(TIME, int(np.isnan(seconds).argmax()), "the time is empty; fill it in")
        if DATE in cells and (np.diff(seconds) < 0).any():  # hours of the day, beside a date
            seconds += Stamps(cells[DATE], dates, mark, partial(refuse, DATE)).seconds
    else:
        order = dates or _order(" ".join(labels[c].unit for c in (DATE, TIME) if c in cells))
        parts = [(cells[c], partial(refuse, c)) for c in (DATE, TIME) if c in cells]
        seconds, start = _stamps(parts, order, mark)
    steps, step = np.diff(seconds), 1
    if len(steps) > 1 and (steps < 0).all():
        notes.append("the newest row is first, so the rows were turned round")
        step = -1
    elif (steps < 0).any():
        why = "the time goes back; sort the rows, or if the clocks changed give times in UTC"
        raise refuse(column, int((steps < 0).argmax()) + 1, why)
    values = {signal: each[::step] for signal, each in values.items()}
    time_s = seconds[::step] - seconds.min()
    return Table(name, values, np.array(lines[::step]), time_s, start, notes)


def _mapping(columns: Mapping[str, str], names: Sequence[str]) -> dict[str, str]:
    known = {split_name(name)[0]: name for name in names} | {name: name for name in names}
    for ours in columns:
        if ours.lower() not in known:
            raise InputError(f'--column: "{ours[:60]}" is not read here; {suggest(ours, names)}')
    return {known[ours.lower()]: theirs for ours, theirs in columns.items()}


def _choose(
    name: str, ways: Sequence[Source], names: Sequence[str], mapped: Mapping[str, str]
) -> Header:
    headers, errors = [], []
    for way in ways:
        try:
            if header := best_header(way, names, mapped):
                headers.append(header)
        except InputError as error:  # quotes may be unbalanced only under the wrong delimiter
            errors.append(error)
    if errors and not any(header.found for header in headers):
        raise errors[-1]
    if not headers:
        raise InputError(f"{name}: no header row; add one that names {', '.join(names)}")
    best = max(headers, key=lambda header: (len(header.found), len(header.labels)))
    rivals = [h.source.sheet for h in headers if len(h.found) == len(best.found)]
    if best.source.sheet is not None and best.found and len(rivals) > 1:
        sheets = ", ".join(f'"{sheet}"' for sheet in rivals)
        raise InputError(f"{name}: sheets {sheets} all hold such a table; choose with --sheet")
    return best


def _columns(
    place: str, header: Header, wanted: Mapping[str, bool], mapped: Mapping[str, str]
) -> dict[str, int]:
    found = header.found
    needed = dict.fromkeys([*(name for name in wanted if wanted[name]), *mapped])
    missing = [name for name in needed if name not in found]
    if missing or not found.keys() & wanted.keys():
        missing = missing or list(wanted)
        named = ", ".join(f'"{mapped[name]}"' if name in mapped else name for name in missing)
        has = ", ".join(each.text[:40] for each in header.labels[:60] if each.text)
        raise InputError(
            f"{place}: no column for {named}; rename one, or name it with "
            f'--column "{missing[0]}=HEADER". The row holds: {has}'
        )
    for name, places in found.items():
        if len(places) > 1:
            both = " and ".join(f'{i + 1} ("{header.labels[i].text}")' for i in places[:2])
            raise InputError(
                f"{place}: columns {both} could both be {name}; rename one, or choose with --column"
            )
    index = {name: places[0] for name, places in found.items()}
    if TIME in index and index.get(DATE) == index[TIME]:
        del index[DATE]
    return index


def _order(hint: str) -> str | None:
    """The order that a header spells out, as in "DATE (MM/DD/YYYY)"."""
    found = re.search(r"(?<![\w/.-])(dd?\Wmm?|mm?\Wdd?)\Wyy", hint.lower())
    return found and ("dmy" if found[1][0] == "d" else "mdy")


def _stamps(
    parts: Sequence[tuple[Sequence[Any], Refuse]], order: str | None, mark: str | None
) -> tuple[Floats, datetime | None]:
    read = [Stamps(cells, order, mark, refuse) for cells, refuse in parts]
    last = read[-1]
    seconds = np.array(last.seconds)
    if not last.dated and len(read) == 2:
        seconds += np.array(read[0].seconds) // DAY_S * DAY_S
    elif not last.dated:  # a clock alone: a fall of over half a day is midnight
        seconds[1:] += DAY_S * np.cumsum(np.diff(seconds) < -DAY_S / 2)
    return seconds, last.start(seconds.min()) if any(each.dated for each in read) else None
