"""Tells the rows of data from the titles, notes, totals and repeated headers among them."""

import re
from collections.abc import Sequence
from typing import Any

from orcpilot.files.tables.headers import Header, filled, label
from orcpilot.files.tables.numbers import is_missing, is_number
from orcpilot.plant.errors import InputError

_TOTAL = re.compile(
    r"\s*(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|median|min(imum)?|max(imum)?)\b",
    re.IGNORECASE,
)
_STAMP = re.compile(r"\s*\d+[-/.:]\d")


def data_rows(
    name: str, header: Header, signals: Sequence[int], kept: Sequence[int], notes: list[str]
) -> tuple[list[int], list[list[Any]]]:
    """The number of each row of data, and its cells in the `kept` columns."""
    header_line, header_cells = header.rows[0]
    width = len(header_cells)
    header_lines = {line for line, _ in header.rows}
    repeats = [[label(str(cell)).text.lower() for cell in filled(row)] for _, row in header.rows]
    lines: list[int] = []
    rows: list[list[Any]] = []
    skipped: list[int] = []
    spoilt = 0  # a row of words where the numbers should be, which only the last rows may be
    totals = 0  # how many of the last rows are named like a total
    for line, cells in header.source.rows():
        if line in header_lines or not cells:
            continue
        full = cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]
        if line < header_line:
            # A logger's file may be cut anywhere, so that whole rows come before the first header.
            is_data = _is_whole_row(full, header_cells, signals)
        elif isinstance(cells[0], str) and cells[0].startswith(("# ", "##")):
            is_data = False
        else:
            is_data = is_number(full[signals[0]]) or _is_data(full, signals, width)
        if not is_data or (not lines and _is_ornament(cells)):
            texts = [label(str(cell)).text.lower() for cell in filled(cells)]
            if not texts or texts in repeats:
                continue
            if line > header_line and len(texts) > 1 and sorted(texts) == sorted(repeats[0]):
                raise InputError(
                    f"{name}, row {line}: the header repeats in another order; split the file"
                )
            if line < header_line:
                repeats.append(texts)  # a title may come again with the header
            elif lines and len(texts) > 1 and all(filled([full[i]]) for i in signals):
                spoilt = spoilt or line
            skipped.append(line)
            continue
        if spoilt:
            raise InputError(f"{name}, row {spoilt}: words, not a number; correct or delete it")
        if len(cells) > width and header.source.delimiter and filled(cells[width:]):
            raise InputError(
                f"{name}, row {line}: {len(cells)} cells under a header of {width}; name every "
                "column, and put quotes round any cell that holds the delimiter"
            )
        first = cells[0] or next(iter(filled(cells)), "")
        totals = totals + 1 if isinstance(first, str) and _TOTAL.match(first) else 0
        lines.append(line)
        rows.append([full[index] for index in kept])
    if 0 < totals < len(rows):  # where every row is so named, they are cases and not totals
        skipped += lines[-totals:]
        del lines[-totals:], rows[-totals:]
    if skipped:
        some = ", ".join(map(str, sorted(skipped)[:8])) + (", ..." if len(skipped) > 8 else "")
        notes.append(f"left out as titles, notes or totals: row {some}")
    if not rows:
        raise InputError(f"{name}: no rows of numbers under the header in row {header_line}")
    return lines, rows


def _is_value(cell: Any) -> bool:
    return not isinstance(cell, str) or is_number(cell) or _STAMP.match(cell) is not None


def _is_data(cells: Sequence[Any], signals: Sequence[int], width: int) -> bool:
    """A spoilt row counts as data, so that it is reported and not dropped."""
    if any(_is_value(cells[index]) for index in signals):
        return True
    if width == 1:
        return bool(filled(cells)) and (is_missing(cells[0]) or len(str(cells[0]).split()) == 1)
    if sum(bool(re.match(r"\s*-?\d", str(cells[index]))) for index in signals) > (len(signals) > 1):
        return True
    if all(is_missing(cells[index]) and cells[index].strip() for index in signals):
        return True
    return any(map(_is_value, cells[:1] if len(filled(cells)) < 3 else cells))


def _is_whole_row(cells: Sequence[Any], header: Sequence[Any], signals: Sequence[int]) -> bool:
    values = sum(map(_is_value, cells))
    return all(is_number(cells[i]) for i in signals) and values > len(filled(header)) / 2


def _is_ornament(cells: Sequence[Any]) -> bool:
    """Some authors put dashes, or the columns' numbers, under the header."""
    texts = [str(cell).strip().removesuffix(".0") for cell in filled(cells)]
    counts = ([str(first + n) for n in range(len(texts))] for first in (0, 1))
    return set("".join(texts)) == {"-"} or (len(texts) >= 4 and texts in counts)
