"""`orcpilot init` and `orcpilot check`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orcpilot.cli.common import (
    DEFAULT_PLANT,
    JsonFlag,
    PlantArgument,
    print_json,
    print_table,
    printable,
    require_sim_extra,
)
from orcpilot.files.output import write_new
from orcpilot.plant.errors import InputError

if TYPE_CHECKING:
    from orcpilot.thermo.review import Review


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The plant file to write.")],
    source: Annotated[
        str,
        typer.Option("--from", metavar="PLANT", help="The plant file or bundled plant to copy."),
    ] = DEFAULT_PLANT,
    sheet: Annotated[
        Path | None,
        typer.Option(
            "--sheet", metavar="SHEET", help="Size and tune a whole plant from this data sheet."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a commented plant file: sized from a data sheet, or a copy to edit."""
    from orcpilot.plant.files import load_plant, plant_document

    if sheet and source != DEFAULT_PLANT:
        raise InputError("--sheet and --from are two ways to begin; give one of them")
    if sheet:
        from orcpilot.cli.sheets import init_from_sheet

        init_from_sheet(file, sheet, as_json)
        return
    load_plant(source)
    write_new(file, plant_document(source).text)
    if as_json:
        print_json({"file": str(file)})
    else:
        print(printable(f"Wrote {file}. Edit it, then run: orcpilot check {file}"))


def check(
    plant: PlantArgument = DEFAULT_PLANT,
    report: Annotated[
        Path | None,
        typer.Option(metavar="HTML", help="Write an HTML design report, with the T-s diagram."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a plant file or a sketch, and print its design point and overspeed margin."""
    from orcpilot.files.report import write
    from orcpilot.study import design_report

    if report:
        require_sim_extra("--report")
    about, review = examine(plant)
    if report:
        write(report, design_report.page(about, review))
    if as_json:
        cycle = {
            "basis": "drawn" if review.drawn else "model",
            "flow_kg_s": review.states.flow_kg_s,
            "states": review.states.table(),
            "duties_kw": review.states.duties_kw(),
            "efficiency_pct": design_report.efficiency_pct(review),
            "exchangers": [each._asdict() for each in review.exchangers],
        }
        verdict = {"ok": not review.problems, "problems": review.problems, "notes": review.notes}
        print_json(verdict | about | {"cycle": cycle})
    else:
        print(printable(f"{about['title']} ({about['fluid']})\n"))
        print(printable(design_report.verdict(about, review).text()))
        for table in design_report.plant_tables(about) + design_report.cycle_tables(review):
            print(f"\n{table.title}")
            left = [
                i for i, name in enumerate(table.header) if name in ("Signal", "Traffic", "Cost")
            ]
            print_table([table.header, *table.rows], left=(0, *left))
        # The top may have scrolled away.
        last = [f"It cannot work. {why}" for why in review.problems] or [f"{plant} is valid."]
        notes = [f"Note: {note}" for note in review.notes]
        print(printable("\n".join([*design_report.exchanger_notes(review), "", *notes, *last])))
    if review.problems:
        raise typer.Exit(1)


def examine(name: str) -> tuple[dict[str, Any], "Review"]:
    from orcpilot.io.notify.addresses import check_addresses
    from orcpilot.plant.cycle import Sketch
    from orcpilot.plant.files import PLANT_VERSION, load_plant, plant_document
    from orcpilot.plant.io_map.bus_load import bus_loads, overloads
    from orcpilot.study import feasibility
    from orcpilot.study.design_report import speed_gains, tuning_notes
    from orcpilot.study.omissions import omissions
    from orcpilot.study.overspeed_review import overspeed_review
    from orcpilot.thermo.design import design_point
    from orcpilot.thermo.media import media_for
    from orcpilot.thermo.review import review_plant, review_sketch
    from orcpilot.thermo.steady import SteadyModel

    document = plant_document(name)
    top = re.split(r"(?m)^\s*\[", document.text)[0]
    sketched = "datasheet" not in top and re.search(
        r"(?m)^\s*kind\s*=", top
    )  # a whole plant has no such key
    plant = document.parse(Sketch, PLANT_VERSION) if sketched else load_plant(name)
    about = plant.model_dump(include={"id", "title", "fluid"})
    try:
        if isinstance(plant, Sketch):
            return about, review_sketch(plant)
        unchecked = check_addresses(plant)
        media_for(plant)
        review = review_plant(plant)
        review.notes.extend(unchecked)
        about["buses"] = [each._asdict() for each in bus_loads(plant.io, plant.control)]
        about["not_fitted"] = omissions(plant)
        about["overspeed"], problems = overspeed_review(plant)
        # A drawn cycle that cannot work says more than the model's finding no power.
        if not review.problems:
            about["design_point"] = design_point(plant)
            review.notes.extend(tuning_notes(plant, about["design_point"]))
            problems += feasibility.problems(model := SteadyModel(plant), about["design_point"])
            about["part_load"] = speed_gains(model)
        review.problems.extend([*problems, *overloads(plant.io, plant.control)])
        return about, review
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
