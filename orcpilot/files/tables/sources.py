"""Turns a text file or a workbook into numbered rows of cells."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from orcpilot.plant.errors import InputError

MOST_BYTES = 250_000_000  # of a text file, or of a workbook once unpacked
MOST_ROWS = 2_000_000
MOST_CELLS = 30_000_000  # in the rectangle that a sheet spans, which is held whole in memory
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END = "\ufeff"  # never left in a text, so it can stand for its end
Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells


class Source(NamedTuple):
    """One way to read a file: a sheet of it, or its text split at one delimiter."""

    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None
    delimiter: str | None = None


def ways_to_read(
    name: str, sheet: str | None, encoding: str | None, notes: list[str]
) -> list[Source]:
    try:
        _check_size(name, Path(name).stat().st_size)
        with Path(name).open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{name}: cannot be read ({cause}); check the path") from None
    _check_size(name, len(data))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old or password-protected workbook; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _sheets(name, data, sheet, notes)
    if sheet is not None:
        raise InputError(f"{name}: a text file has no sheets; leave out --sheet")
    text = re.sub(r"\r+\n?", "\n", _decode(name, data, encoding, notes))
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, row {line}: holds a zero byte, so is damaged or is not text; "
            "mend it, or save it as CSV or xlsx"
        )
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{name}: more than the limit of {MOST_ROWS:,} rows; split the file")
    declared = re.match(r'"?sep=([^"\n])', text, re.IGNORECASE)
    # The comma is last, so that a lone column of decimal commas stays whole.
    marks = declared[1] if declared else ";\t|,"
    return [Source(partial(_split, name, text, mark), delimiter=mark) for mark in marks]


def _check_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name}: holds more than the limit of {MOST_BYTES / 1e6:g} MB; keep only the rows "
            "and columns that are needed"
        )


def _decode(name: str, data: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if not (marked or encoding) and 0 in data[:2]:
        marked = "utf-16-le" if data[0] else "utf-16-be"
    codec = marked or encoding or "utf-8"
    try:
        return data.decode(codec)
    except LookupError:
        raise InputError(f'--encoding "{codec}" is unknown; name one such as cp1252') from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if marked or encoding:
        raise InputError(f"{name}, row {line}: not valid {codec}; save the file as UTF-8")
    # Digits are the same in every code page. A header that comes out wrong matches nothing.
    notes.append(f"row {line} is not UTF-8, so was read as Windows-1252; --encoding names another")
    data = data.removeprefix(codecs.BOM_UTF8)
    return "".join(map(_decode_line, data.splitlines(True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _split(name: str, text: str, delimiter: str) -> Iterator[Row]:
    lines = (found[0] for found in re.finditer(r".*\n|.+", text))
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote would swallow the rows below it without a word.
            if reader.line_num > line and any(
                re.search(rf"{_END}|\n.*\d{re.escape(delimiter)} *-?\d", cell) for cell in cells
            ):
                raise csv.Error
            if cells != [_END]:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{name}, row {line}: a quote (") is not closed, or a cell is far too long; mend it'
        ) from None


def _sheets(name: str, data: bytes, sheet: str | None, notes: list[str]) -> list[Source]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        _vet_workbook(name, data, notes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            shown = [s for s in book.sheet_names if s.strip().lower() == sheet.strip().lower()]
        if not shown:
            known = ", ".join(book.sheet_names)
            raise InputError(f'{name}: no sheet "{sheet}"; give --sheet one of: {known}')
        grids = {s: book.get_sheet_by_name(s).to_python(skip_empty_area=False) for s in shown}
    except InputError:
        raise
    except Exception as error:  # zip, zlib and the XML parser each have errors of their own
        raise InputError(
            f"{name}: not a readable xlsx workbook ({error}); save it again as xlsx or CSV"
        ) from None
    return [Source(partial(_numbered, grid), sheet=s) for s, grid in grids.items()]


def _numbered(grid: Sequence[Sequence[Any]]) -> Iterator[Row]:
    return enumerate(grid, start=1)


def _vet_workbook(name: str, data: bytes, notes: list[str]) -> None:
    """Refuses a small file that would fill the memory, before the parser sees it."""
    cells = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(name, sum(part.file_size for part in archive.infolist()))
        archive.getinfo("xl/workbook.xml")
        for part in archive.namelist():
            if not re.search(r"worksheets/[^/]+$", part):
                continue
            xml = archive.read(part)
            # Cells that hold only a format close themselves, and take no room.
            used = re.findall(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', xml)
            columns = (
                sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
                for letters in {letters for letters, _ in used}
            )
            cells += max(columns, default=0) * max((int(row) for _, row in used), default=0)
            if cells > MOST_CELLS:
                raise InputError(
                    f"{name}: its sheets span more than the limit of {MOST_CELLS:,} cells; delete "
                    "stray cells far from the table, or save the sheet as CSV"
                )
            if re.search(rb"</f>(<v ?/>|<v></v>)?</c>", xml):
                notes.append(
                    "formulas with no saved result count as empty; open and save the workbook"
                )
