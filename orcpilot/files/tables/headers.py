"""Finds the header row, and in it the column of each signal."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from orcpilot.files.tables.numbers import is_number
from orcpilot.files.tables.sources import Row, Source
from orcpilot.files.tables.units import Conversion, conversion, is_unit, split_name
from orcpilot.plant.errors import InputError

SEARCHED_ROWS = 1000
TIME, DATE = "time_s", "date"
_OTHER_NAMES = {
    TIME: {"timestamp", "datetime", "dateandtime", "timeofday", "elapsed", "elapsedtime"},
    DATE: {"datum", "fecha"},
}


class Label(NamedTuple):
    text: str
    key: str  # the name alone, without case, spaces or signs
    unit: str


class Header(NamedTuple):
    source: Source
    rows: list[Row]  # the names, and the units if they have a row of their own
    labels: list[Label]
    found: dict[str, list[int]]


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold().replace("%", "pct"))


@lru_cache(maxsize=4096)
def label(cell: str) -> Label:
    text = " ".join(cell[:300].split()).strip("'\"")
    if found := re.fullmatch(r"(.+?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\(\w+\))*)\))", text):
        return Label(text, _key(found[1]), (found[2] or found[3] or "").strip())
    return Label(text, _key(text), "")


def _matches(name: str, theirs: Label) -> bool:
    stem, unit = split_name(name)
    if theirs.key in (_key(name), _key(stem), *_OTHER_NAMES.get(name, ())):
        return True
    suffix = theirs.key.removeprefix(_key(stem))
    return suffix != theirs.key and conversion(suffix, unit) is not None


def _find(name: str, labels: Sequence[Label], mapped: str | None) -> list[int]:
    if mapped is None:
        found = [i for i, each in enumerate(labels) if each.key and _matches(name, each)]
        return [i for i in found if labels[i].key == _key(name)] or found
    asked = label(mapped)
    return (
        [i for i, each in enumerate(labels) if each.text and each.text == asked.text]
        or [i for i, each in enumerate(labels) if each.key and _key(each.text) == _key(asked.text)]
        or [i for i, each in enumerate(labels) if each.key and _key(each.text) == asked.key]
        or [i for i, each in enumerate(labels) if each.key and each.key == asked.key]
    )


def filled(cells: Iterable[Any]) -> list[Any]:
    return [cell for cell in cells if not isinstance(cell, str) or cell.strip()]


def best_header(source: Source, names: Sequence[str], columns: Mapping[str, str]) -> Header | None:
    """The first of the rows that name most columns; failing that, the likeliest, for a message."""
    rows = (row for row in islice(source.rows(), SEARCHED_ROWS) if filled(row[1]))
    best, best_score, below = None, (0, 0), False
    for row in rows:
        if best and below:
            best, below = _with_units(best, row), False
        words = [c for c in row[1] if isinstance(c, str) and c.strip() and not is_number(c)]
        if not words or (best_score[0] and len(words) < best_score[0]):
            continue
        labels = [label(cell if isinstance(cell, str) else "") for cell in row[1]]
        found = {name: at for name in names if (at := _find(name, labels, columns.get(name)))}
        if (score := (len(found), 0 if found else len(words))) > best_score:
            best, best_score, below = Header(source, [row], labels, found), score, True
    return best


def _with_units(header: Header, row: Row) -> Header:
    cells = [str(cell).strip() for cell in row[1]]
    if any(map(is_number, filled(row[1]))) or not any(map(is_unit, cells)):
        return header
    labels = [
        each._replace(unit=each.unit or unit.strip("[]() "))
        for each, unit in zip_longest(header.labels, cells[: len(header.labels)], fillvalue="")
        if isinstance(each, Label) and isinstance(unit, str)
    ]
    return header._replace(rows=[*header.rows, row], labels=labels)


def unit_of(name: str, theirs: Label, mapped: str | None) -> str:
    """The unit that the user gives for a column, or nothing."""
    stem, ours = split_name(name)
    if mapped is not None:
        asked = label(mapped)
        if asked.unit and _key(asked.text) != _key(theirs.text):
            return asked.unit
    if theirs.unit:
        return theirs.unit
    if theirs.key.startswith(_key(stem)) and conversion(
        rest := theirs.key[len(_key(stem)) :], ours
    ):
        return rest
    words = re.split(r"[\s_]+", theirs.text)
    endings = (" ".join(words[-count:]) for count in (2, 1) if len(words) > count)
    return next((ending for ending in endings if conversion(ending, ours)), "")


def conversion_of(
    place: str, name: str, theirs: Label, mapped: str | None, any_unit: bool, notes: list[str]
) -> Conversion:
    ours, unit = split_name(name)[1], unit_of(name, theirs, mapped)
    found = conversion(unit, ours)
    remedy = f'put its unit in brackets, in the header or as --column "{name}=HEADER [UNIT]"'
    if found:
        if mapped is None and theirs.key == _key(name) and found != Conversion():
            raise InputError(f'{place}: "{theirs.text}" has two units, {ours} and {unit}; keep one')
        return found
    if not ours or any_unit:
        return Conversion()
    if unit:
        raise InputError(
            f'{place}: "{unit}" in "{theirs.text}" is not a known unit for {name}; {remedy}, '
            "and give --encoding if its letters look wrong"
        )
    if mapped is None:
        raise InputError(f'{place}: "{theirs.text}" has no unit; {remedy}')
    notes.append(f'"{theirs.text}" has no unit, so is taken to be in that of {name}')
    return Conversion()
