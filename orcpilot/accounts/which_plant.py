"""Finds the plant to which a data folder belongs, when the user has not named it."""

import gzip
import json
import zlib
from contextlib import suppress
from pathlib import Path

from orcpilot.plant import DEFAULT_PLANT
from orcpilot.plant.errors import InputError
from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.model import Plant
from orcpilot.storage.plant_copy import PlantCopy, kept_plant
from orcpilot.storage.trip_records import records_in

_INSTALLED_DATA, _INSTALLED_PLANT = Path("/var/lib/orcpilot"), "/etc/orcpilot/plant.toml"
_MOST_HEADER_BYTES = 10_000_000
_NAME_IT = "To use your own prices and time zone, name the plant file: orcpilot report PLANT."


def plant_for_report(folder: Path) -> tuple[Plant, list[str]]:
    """And a note, if it had to be guessed, as early releases kept no copy of the plant file."""
    if copy := kept_plant(folder):
        return copy.plant(), []
    if source := _installed(folder):
        return load_plant(source), []
    for path in records_in(folder):
        with suppress(OSError, EOFError, zlib.error, ValueError, LookupError, TypeError):
            with gzip.open(path) as file:
                plant = Plant.model_validate(json.loads(file.readline(_MOST_HEADER_BYTES))["plant"])
            return plant, [f"The plant is taken from the trip record {path.name}. {_NAME_IT}"]
    name = folder.resolve().name
    name = name if name in bundled_plants() else DEFAULT_PLANT
    note = f"The folder does not say which plant it is of, so the bundled {name} is assumed."
    return load_plant(name), [f"{note} {_NAME_IT}"]


def plant_for_backup(folder: Path, named: str | None) -> tuple[PlantCopy | None, list[str]]:
    """The file as it is now, as it may have been edited since the launch, or the copy and why."""
    if named:
        return PlantCopy.of(named, load_plant(named).id), []
    if copy := kept_plant(folder):
        if not Path(copy.source).is_absolute():
            return copy, []
        with suppress(InputError):
            # On another computer, the same path may hold another plant's file.
            if copy.is_of(load_plant(copy.source).id):
                return PlantCopy.of(copy.source, copy.id), []
        return copy, [
            f"The plant file is as it was at the last launch, without any later edits, because "
            f"{copy.source} does not load as this plant's. Try `orcpilot check` on it."
        ]
    source = _installed(folder)
    return PlantCopy.of(source, load_plant(source).id) if source else None, []


def _installed(folder: Path) -> str | None:
    is_installed = folder.resolve() == _INSTALLED_DATA and Path(_INSTALLED_PLANT).is_file()
    return _INSTALLED_PLANT if is_installed else None
