"""`orcpilot tune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orcpilot.cli.common import (
    JsonFlag,
    PlantArgument,
    print_json,
    print_table,
    printable,
    require_sim_extra,
    tell,
)
from orcpilot.files import report as html
from orcpilot.files.output import Drafts, require_writable
from orcpilot.plant.errors import InputError

if TYPE_CHECKING:
    from orcpilot.plant.tuning import Tuning


def tune(
    plant: PlantArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the tuned plant to this new file, instead of changing PLANT.",
        ),
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="RECORD",
            help="Tune for the plant that answered this step test, which `orcpilot ctl identify` "
            "recorded.",
        ),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="HTML",
            help="With --from, the report of measured against modelled. [default: the record's "
            "name, in the present folder]",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Derive the regulator's gains from a plant's model, or a step test, and write them."""
    require_sim_extra("orcpilot tune")
    from orcpilot.plant.files import PLANT_VERSION, Document, bundled_plants, plant_document
    from orcpilot.plant.model import Plant
    from orcpilot.plant.rewrite import rewritten
    from orcpilot.storage import step_records
    from orcpilot.storage.data_dir import free_name
    from orcpilot.study import identification_report as findings
    from orcpilot.study.identify import identify
    from orcpilot.study.members import WHOLE_FAMILY
    from orcpilot.study.tune import tune as derive

    if output is None and plant in bundled_plants():
        raise InputError(f"{plant} is bundled and cannot be changed; add --output FILE")
    if report and not record:
        raise InputError("--report shows a step test; add --from RECORD")
    document = plant_document(plant)
    checked = document.parse(Plant, PLANT_VERSION)
    require_writable(output or Path(plant), replace=not output)
    found, family, said = None, WHOLE_FAMILY, {}
    title = f"Step test of {checked.title}"
    if record:
        steps, report = step_records.load(record), report or Path(f"{record.stem}.html")
        html.check_path(report)
        tell("Fitting the model to the step test...")
        found = identify(checked, steps, str(record))
        family = tuple(fit.member for fit in found.fits)
        said = {
            "report": str(report),
            "fits": found.trusted,
            "verdict": findings.verdict(found).text(),
            "identified": found.figures(),
        }
        html.write(report, findings.page(title, found, None))
        if as_json:
            tell(f"Wrote {report}.")
        else:
            print(findings.verdict(found).text())
            print_table(findings.figures(found).rows)
            print(printable(f"Measured against modelled: {report}"))
        if not found.trusted:
            if as_json:
                print_json(said | {"file": None})
            raise typer.Exit(1)

    tell("Running step tests on the simulated plant...")
    changes = {"tuning": derive(checked, family).model_dump(exclude_none=True)}
    text = rewritten(document.text, changes)
    tuned = Document(f"the tuned {plant}", text, document.folder).parse(Plant, PLANT_VERSION)
    gains = _gains(tuned.tuning)
    backup = None
    with Drafts() as drafts:
        if not output:
            backup = free_name(Path(plant))
            drafts.copy(Path(plant), backup)
        if found and report:
            html.draft(drafts, report, findings.page(title, found, gains))
        drafts.write(output or Path(plant), text, replace=not output)
    written = output or plant
    if as_json:
        files = {"file": str(written), "backup": backup and str(backup)}
        print_json({**files, "tuning": tuned.tuning.model_dump(), **said})
        return
    print_table([gains.header, *gains.rows])
    kept = f" The old file is {backup}." if backup else ""
    print(printable(f"Wrote {written}.{kept} Prove it with: orcpilot test --plant {written}"))


def _gains(tuning: "Tuning") -> html.Table:
    loops = [
        *((f"superheat, at {loop.pump_hz:.0f} Hz", loop) for loop in tuning.superheat),
        *((f"limiter, at {loop.superheat_k:.0f} K of superheat", loop) for loop in tuning.limiter),
    ]
    rows = [(name, f"{x.gain:.2f}", f"{x.reset_s:.1f}", f"{x.rate_s:.1f}") for name, x in loops]
    return html.Table("The new gains", ("Loop", "gain", "reset_s", "rate_s"), rows)
