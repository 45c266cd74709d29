"""`orcpilot health`."""

from typing import Annotated

import typer

from orcpilot.cli.accounts import IdOption, plant_and_folder, print_section
from orcpilot.cli.common import DataDirOption, JsonFlag, print_json, tell


def health(
    plant: Annotated[
        str | None,
        typer.Argument(
            metavar="[PLANT]",
            help="The plant file. [default: the one that the controller last ran]",
        ),
    ] = None,
    plant_id: IdOption = None,
    data_dir: DataDirOption = None,
    baseline: Annotated[
        bool,
        typer.Option(
            "--baseline",
            help="Take the last day's steady running as healthy, as a day after commissioning or "
            "a repair.",
        ),
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Compare the plant's power with its baseline, and name the likely cause of a loss."""
    from orcpilot.accounts import health as wording
    from orcpilot.accounts.periods import Calendar
    from orcpilot.health.examination import examine, take_baseline

    chosen, folder, notes = plant_and_folder(plant, plant_id, data_dir)
    calendar = Calendar(chosen.site.time_zone)
    if baseline:
        periods = take_baseline(folder)
        notes.append(
            f"The baseline is now {len(periods)} steady periods, from "
            f"{calendar.said(periods[0]['time'])}. If the plant was repaired since then, take it "
            "again a day after the repair."
        )
    for note in notes:
        tell(note)
    found = examine(folder, chosen)
    if as_json:
        print_json(wording.figures(found, chosen))
    else:
        print_section(wording.section(found, chosen, calendar))
