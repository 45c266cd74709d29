"""Reads numbers in either decimal convention, and refuses those that could be both."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from math import isinf, nan
from typing import Any

from orcpilot.plant.errors import InputError

Refuse = Callable[[int, str], InputError]  # from the index of a cell, and what is wrong with it
_MISSING = {"", "-", "--", "---", "—", "na", "n/a", "nan", "null", "none"}
_MISSING |= {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
_TIDY = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
_NUMBERLIKE = re.compile(r"[\s'=\"(]*[-+−–]?[.,]?\d[\d\s.,'’eE+-]*[\"%)\s-]*")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?\d)(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return _NUMBERLIKE.fullmatch(cell) is not None
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _MISSING


def _tidy(cell: str) -> str:
    if not cell.isascii():  # full-width digits become plain, but a raised 2 is no digit
        cell = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    return cell.translate(_TIDY).strip().lstrip("'=").strip('"')


def decimal_mark(cells: Iterable[Any], delimiter: str | None) -> str | None:
    """The mark that the cells bear out, if they bear out just one."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    if delimiter != ";" and not any("," in text for text in texts):
        return "."
    marks = [
        mark
        for mark, other in (".,", ",.")
        if any(
            _FORMS[mark].fullmatch(tidy := _tidy(text)) and not _FORMS[other].fullmatch(tidy)
            for text in texts
            if mark in text or text.count(other) > 1
        )
    ]
    return marks.pop() if len(marks) == 1 else None


def read_numbers(
    cells: Sequence[Any],
    mark: str | None,
    refuse: Refuse,
    unit: Callable[[str], bool] | None = None,
) -> list[float]:
    """`unit` says whether a unit typed after a number is that of its column."""
    with suppress(TypeError, ValueError):  # a column of plain numbers is read in one go
        if mark and re.fullmatch(rf"[-\d{mark}]*", "".join(cells)) and max(map(len, cells)) < 99:
            return [float(cell.replace(",", ".") or nan) for cell in cells]
    known: dict[str, float] = {}
    values = []
    for index, cell in enumerate(cells):
        if type(cell) in (float, int):
            values.append(float(cell))
            continue
        if (text := str(cell)) not in known:
            try:
                known[text] = _number(_tidy(text), mark, unit)
            except ValueError as error:
                raise refuse(index, f'"{text.strip()[:40]}" {error}') from None
        values.append(known[text])
    return values


def _number(text: str, mark: str | None, unit: Callable[[str], bool] | None) -> float:
    if is_missing(text):
        return nan
    if unit and (typed := re.fullmatch(r"([-+\d., ]*\d) ?([^\d.,].*)", text)) and unit(typed[2]):
        text = typed[1]
    if mark is None and _EITHER.fullmatch(text):
        raise ValueError('could hold a decimal mark or a thousands mark; give --decimal "." or ","')
    for each in mark or ".,":
        if _FORMS[each].fullmatch(text):
            value = float(re.sub(rf"[^\deE+\{each}-]", "", text).replace(",", "."))
            if isinf(value):
                raise ValueError("is too large; correct it")
            return value
    if mark and any(form.fullmatch(text) for form in _FORMS.values()):
        raise ValueError(f'does not have the decimal mark "{mark}"; correct it, or --decimal')
    raise ValueError("is not a number; correct it or empty the cell")
