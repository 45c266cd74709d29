"""`orcpilot init --sheet`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from orcpilot.cli.common import print_json, print_table, printable, require_sim_extra, tell
from orcpilot.files.output import require_writable, write_new
from orcpilot.plant.errors import InputError

if TYPE_CHECKING:
    from orcpilot.plant.datasheet import DataSheet

_STEPS = 4
# A sheet beyond these may be right, but is more often in °F or in W.
_DOUBTED_HOT_C, _DOUBTED_COLD_C, _DOUBTED_KW = 150.0, 40.0, 500.0


def init_from_sheet(file: Path, path: Path, as_json: bool) -> None:
    require_sim_extra("--sheet")
    require_writable(file)
    from orcpilot.cli.plants import examine
    from orcpilot.plant.datasheet import DataSheet
    from orcpilot.plant.documents import read_document
    from orcpilot.study.sizing import size

    sheet, numbers = read_document(path).parse(DataSheet, 1), count(1)
    if (fluid := _spelt(sheet.fluid)) != sheet.fluid:
        tell(f'{path}: fluid: "{sheet.fluid}" is taken to be {fluid}.')
        sheet = sheet.model_copy(update={"fluid": fluid})
    for doubt in _doubts(sheet):
        tell(f"{path}: {doubt}")
    name = re.sub(r"[^A-Za-z0-9._-]+", "-", file.stem).strip("._-")[:64] or "plant"
    try:
        sized = size(sheet, name, lambda step: tell(f"[{next(numbers)}/{_STEPS}] {step}..."))
    except InputError as error:
        raise InputError(f"{path}: {error}{_other_unit(sheet, str(error))}") from None
    write_new(file, sized.text)
    about, review = examine(str(file.absolute()))
    if as_json:
        assumed = [{"key": key, "value": x, "why": why} for key, x, why in sized.assumptions]
        found = {"notes": sized.notes, "assumptions": assumed, "problems": review.problems}
        print_json({"file": str(file), **found, "design_point": about.get("design_point")})
    else:
        if sized.notes:
            print(printable("\n- ".join(["\nThe sheet's figures do not all agree:", *sized.notes])))
        print("\nSafety rests on these assumptions. Confirm each before you run a real machine:")
        print_table([(key, f"{x:.4g}", why) for key, x, why in sized.assumptions], left=(0, 2))
        if point := about.get("design_point"):
            print(
                f"\nIn the steady model it makes {point['gross_kw']:.4g} kW, and "
                f"{point['net_kw']:.4g} kW after its feed pump."
            )
        lines = [f"It fails its check. {why}" for why in review.problems]
        print(
            printable("\n".join([*lines, f"Wrote {file}. Prove it: orcpilot test --plant {file}"]))
        )
    if review.problems:
        raise typer.Exit(1)


def _spelt(fluid: str) -> str:
    """CoolProp's name for a fluid that differs from it only in case, spacing or prefix."""
    from orcpilot.thermo.media import fluid_tables

    with suppress(InputError):  # the tables are cached, whereas CoolProp takes seconds to load
        fluid_tables(fluid)
        return fluid
    from CoolProp.CoolProp import get_global_param_string

    def bare(name: str) -> str:
        name = re.sub(r"^(hc?f[co]|cfc)(?=\W*\d)", "r", name.strip().lower())
        return re.sub(r"[\s()_‐‑–-]", "", name.removeprefix("n-"))

    same = [n for n in get_global_param_string("FluidsList").split(",") if bare(n) == bare(fluid)]
    return same[0] if len(same) == 1 else fluid


def _doubts(sheet: "DataSheet") -> Iterator[str]:
    """Wrong units that no other figure on the sheet would give away."""
    warm = sheet.hot_in_c > _DOUBTED_HOT_C and sheet.cold_in_c > _DOUBTED_COLD_C
    if warm and not sheet.expander_out_kpa:
        yield (
            f"cold_in_c: {sheet.cold_in_c:g} °C is very warm cooling. If the temperatures are in "
            "°F, convert them to °C and begin again."
        )
    if sheet.gross_kw >= _DOUBTED_KW and not (sheet.flow_kg_s and sheet.expander_in_kpa):
        yield (
            f"gross_kw: {sheet.gross_kw:g} kW is a very large machine. If it is in W, divide it by "
            "1000 and begin again."
        )


def _other_unit(sheet: "DataSheet", refusal: str) -> str:
    """A sentence to add to a refusal, if the sheet's cycle works once a unit is converted."""
    from orcpilot.study.sizing.cycle import design_cycle

    def works(changes: dict[str, float]) -> bool:
        try:
            design_cycle(sheet.model_copy(update=changes), None, [])
        except InputError:
            return False
        return True

    if "probably" in refusal or works({}):  # the cause is already named, or is not in the cycle
        return ""
    given = sheet.model_dump(exclude_none=True)
    if refusal.startswith("gross_kw"):
        in_w = sheet.gross_kw >= _DOUBTED_KW and works({"gross_kw": sheet.gross_kw / 1e3})
        return " If it is in W, divide it by 1000." if in_w else ""
    if works({key: (x - 32) / 1.8 for key, x in given.items() if key.endswith("_c")}):
        return " If the temperatures are in °F, convert them to °C: the cycle then works."
    return ""
