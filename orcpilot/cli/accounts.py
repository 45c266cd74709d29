"""`orcpilot report`, `orcpilot backup` and `orcpilot restore`."""

import re
import signal
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orcpilot.cli.common import (
    DEFAULT_PLANT,
    DataDirOption,
    JsonFlag,
    print_json,
    print_table,
    printable,
    tell,
)
from orcpilot.plant.errors import InputError

if TYPE_CHECKING:
    from orcpilot.accounts.periods import Period
    from orcpilot.accounts.sections import Section
    from orcpilot.plant.model import Plant
    from orcpilot.storage.backup.manifest import Manifest

_WIDTH = 100
_NUMBER = re.compile(r"-?[\d.,]+|–")
IdOption = Annotated[
    str | None,
    typer.Option(
        "--id", metavar="ID", help="The controller's ID, which selects the default data folder."
    ),
]


class Rows(StrEnum):
    DAYS = "days"
    MONTHS = "months"
    STOPS = "stops"
    SIGN_OFFS = "sign_offs"


def report(
    plant: Annotated[
        str | None,
        typer.Argument(
            metavar="[PLANT]",
            help="The plant file that gives the prices, the time zone and the service tasks. "
            "[default: the one that the controller last ran]",
        ),
    ] = None,
    plant_id: IdOption = None,
    data_dir: DataDirOption = None,
    month: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="Report on this month. [default: the last 12 months]"),
    ] = None,
    year: Annotated[str | None, typer.Option(metavar="YYYY", help="Report on this year.")] = None,
    as_json: JsonFlag = False,
    page: Annotated[
        Path | None, typer.Option("--report", metavar="HTML", help="Write a printable page.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="CSV", help="Write a table for a spreadsheet.")
    ] = None,
    rows: Annotated[
        Rows | None, typer.Option(help="What each row of the CSV file is. [default: days]")
    ] = None,
) -> None:
    """Report energy, availability, savings, stops, health and service, while the plant runs."""
    from orcpilot.accounts.report import build_report
    from orcpilot.files.output import Drafts
    from orcpilot.files.report import draft
    from orcpilot.health.examination import examine, is_due

    period = _period(month, year)
    if rows and not csv:
        raise InputError("--rows chooses what --csv writes; add --csv FILE")
    chosen, folder, notes = plant_and_folder(plant, plant_id, data_dir)
    with suppress(InputError):  # the report says what is wrong with the folder
        if is_due(folder):
            tell("Examining the plant's health...")
            examine(folder, chosen)
    made = build_report(chosen, folder, period, time.time(), notes)
    with Drafts() as drafts:
        if page:
            draft(drafts, page, made.html())
        if csv:
            drafts.write(csv, made.csv(rows or Rows.DAYS))
    if as_json:
        print_json(made.document())
    else:
        print(printable(made.title))
        for section in made.sections:
            print_section(section)
    for path in filter(None, (page, csv)):
        tell(f"Wrote {path}.")


def _period(month: str | None, year: str | None) -> "Period | None":
    from orcpilot.accounts.periods import named_period

    if month is not None and year is not None:
        raise InputError("give --month or --year, not both")
    for flag, text, example in (("--month", month, "2030-01"), ("--year", year, "2030")):
        if text is not None:
            with suppress(InputError):
                if len(text) == len(example):
                    return named_period(text)
            raise InputError(f"{flag} {text!r}: write it as {example}")
    return None


def plant_and_folder(
    plant: str | None, plant_id: str | None, data_dir: Path | None
) -> tuple["Plant", Path, list[str]]:
    """The plant that is named, or else the one that last ran there, with notes on that choice."""
    from orcpilot.accounts.which_plant import plant_for_report
    from orcpilot.plant.files import load_plant

    named = load_plant(plant) if plant else None
    folder = data_folder(data_dir, plant_id or (named.id if named else None))
    chosen, notes = (named, []) if named else plant_for_report(folder)
    return chosen, folder, notes


def data_folder(data_dir: Path | None, plant_id: str | None) -> Path:
    from orcpilot.storage.data_dir import default_data_dir

    return data_dir or default_data_dir(plant_id or DEFAULT_PLANT)


def print_section(section: "Section") -> None:
    print(printable(f"\n{section.title}"))
    for sentence in section.sentences:
        print(
            textwrap.fill(printable(sentence), _WIDTH, initial_indent="  ", subsequent_indent="  ")
        )
    if section.rows:
        columns = enumerate(zip(*section.rows, strict=True))
        words = [index for index, cells in columns if not all(map(_NUMBER.fullmatch, cells))]
        print_table([section.header, *section.rows], words)


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new archive, a ZIP file.")],
    plant_id: IdOption = None,
    data_dir: DataDirOption = None,
    plant: Annotated[
        str | None,
        typer.Option(
            "--plant",
            metavar="PLANT",
            help="The plant file to include. [default: the one that the controller last ran]",
        ),
    ] = None,
) -> None:
    """Put the data folder and the plant file in one archive, with no secrets, while it runs."""
    from orcpilot.accounts.which_plant import plant_for_backup
    from orcpilot.plant.files import load_plant
    from orcpilot.storage.backup.pack import pack

    folder = data_folder(data_dir, plant_id or (load_plant(plant).id if plant else None))
    with _tidy_on_sigterm():
        listed = pack(folder, file, *plant_for_backup(folder, plant))
    print(
        printable(f"Wrote {file}: {len(listed.files)} files, {file.stat().st_size / 1e3:,.0f} kB.")
    )
    if listed.id is None:
        print(
            "It holds no plant file, as this data folder does not say which is its own. To "
            "include one, make another backup with --plant PLANT."
        )
    _tell_left_out(listed, "Secrets are left out. Keep these safe, to put back after a restore:")


def restore(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An archive that `orcpilot backup` made.")
    ],
    data_dir: DataDirOption = None,
) -> None:
    """Unpack a backup into a new or empty data folder. It never overwrites."""
    from shlex import join

    from orcpilot.storage.backup.unpack import Backup
    from orcpilot.storage.state_reader import saved_memory

    archive = Backup(file)
    listed = archive.manifest
    folder = data_folder(data_dir, listed.id)
    with _tidy_on_sigterm():
        plant_file = archive.restore(folder)
    print(printable(f"Restored the backup of {listed.time} into {folder}."))
    if plant_file:
        command = join(["orcpilot", "run", str(plant_file), "--data-dir", str(folder)])
        print(printable(f"The plant file is {plant_file}. To run it: {command}"))
    else:
        print("The backup holds no plant file, so bring yours from the old computer.")
    _tell_left_out(listed, "First put back these secrets. A file goes beside the plant file:")
    with suppress(InputError):  # a newer release's state is for `run` to refuse
        if (memory := saved_memory(folder)) and memory.started:
            print(
                "The plant was started when the backup was made, so it may start by itself when "
                "this controller runs. Switch the old computer off first, and keep clear."
            )


def _tell_left_out(listed: "Manifest", heading: str) -> None:
    lines = [heading, *(f"  {each}" for each in listed.put_back)] if listed.put_back else []
    for line in (*listed.notes, *lines):
        print(printable(line))


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """Unwinds, as Ctrl-C does, so that no half-written file stays behind."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
