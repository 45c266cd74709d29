"""What the commands share."""

import json
import re
import sys
from collections.abc import Sequence
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from orcpilot.plant import DEFAULT_PLANT as DEFAULT_PLANT
from orcpilot.plant.errors import InputError

PlantArgument = Annotated[
    str, typer.Argument(metavar="PLANT", help="A plant file, or the name of a bundled plant.")
]
DataDirOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The data folder, which holds the saved state, history and trip records. "
        "[default: ~/.local/state/orcpilot/ID]",
    ),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as one JSON document.")]
_SIM_EXTRA = ("amqtt", "matplotlib", "numba", "scipy")


class Policy(StrEnum):
    SUPERHEAT = "superheat"
    FACTORY = "factory"


def require_sim_extra(what: str) -> None:
    if missing := [name for name in _SIM_EXTRA if find_spec(name) is None]:
        raise InputError(
            f"{what} needs the simulator, which is not installed (missing: {', '.join(missing)}). "
            "Install orcpilot with its sim extra: pip install 'orcpilot[sim]'"
        )


def host_port(text: str, flag: str) -> tuple[str, int]:
    """Splits HOST:PORT. An IPv6 host stands in brackets."""
    found = re.fullmatch(r"(?:\[([\w:.%]+)\]|([^\s:/\[\]]+)):([0-9]{1,5})", text.strip())
    if not found or not 1 <= int(found[3]) <= 65535:
        raise InputError(
            f"{flag} {text!r}: write HOST:PORT, with a port from 1 to 65535, as in 127.0.0.1:1883"
        )
    return found[1] or found[2], int(found[3])


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that it cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def tell(message: str) -> None:
    """Says something to the person, leaving standard output to the result."""
    print(printable(message), file=sys.stderr, flush=True)


def print_table(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """Columns are set to the right, but for those in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [">"] * len(widths)
    for index in left:
        sides[index] = "<"
    for row in rows:
        cells = (
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        )
        print(printable(f"  {'  '.join(cells)}".rstrip()))


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
