"""`orcpilot tune`."""

from pathlib import Path
from typing import Annotated

import typer

from orcpilot.cli import saving
from orcpilot.cli.common import (
    JsonFlag,
    PlantArgument,
    print_json,
    printable,
    require_sim_extra,
    tell,
)
from orcpilot.plant.errors import InputError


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
    as_json: JsonFlag = False,
) -> None:
    """Derive the regulator's gains from a plant's model, and write them into its file."""
    require_sim_extra("orcpilot tune")
    from orcpilot.plant.files import PLANT_VERSION, Document, bundled_plants, plant_document
    from orcpilot.plant.model import Plant
    from orcpilot.plant.rewrite import rewritten
    from orcpilot.study.tune import tune as derive

    if output is None and plant in bundled_plants():
        raise InputError(f"{plant} is bundled and cannot be changed; add --output FILE")
    document = plant_document(plant)
    checked = document.parse(Plant, PLANT_VERSION)
    if output:
        saving.require_new(output)
    tell("Running step tests on the simulated plant...")
    text = rewritten(document.text, {"tuning": derive(checked).model_dump(exclude_none=True)})
    tuning = (
        Document(f"the tuned {plant}", text, document.folder).parse(Plant, PLANT_VERSION).tuning
    )
    backup = None
    if output:
        saving.write_new(output, text)
    else:
        backup = saving.replace(Path(plant), text)
    written = output or plant
    if as_json:
        print_json(
            {"file": str(written), "backup": backup and str(backup), "tuning": tuning.model_dump()}
        )
        return
    print(f"{'Loop':<32}{'gain':>8}{'reset_s':>9}{'rate_s':>8}")
    loops = [(f"superheat, at {loop.pump_hz:.0f} Hz", loop) for loop in tuning.superheat]
    limiters = [
        (f"limiter, at {loop.superheat_k:.0f} K of superheat", loop) for loop in tuning.limiter
    ]
    for name, loop in (*loops, *limiters):
        print(f"{name:<32}{loop.gain:8.2f}{loop.reset_s:9.1f}{loop.rate_s:8.1f}")
    kept = f" The old file is {backup}." if backup else ""
    print(printable(f"Wrote {written}.{kept} Prove it with: orcpilot test --plant {written}"))
