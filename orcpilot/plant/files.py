"""Finds and loads plant files."""

import os
from importlib import resources
from pathlib import Path

from orcpilot.plant import DEFAULT_PLANT
from orcpilot.plant.documents import MOST_BYTES as MOST_BYTES
from orcpilot.plant.documents import Document as Document
from orcpilot.plant.documents import Model
from orcpilot.plant.documents import read_document as read_document
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.notify import addresses_hidden
from orcpilot.plant.problems import suggest

PLANT_VERSION = 1
_BUNDLED = resources.files("orcpilot.plant") / "bundled"


class _PlantDocument(Document):
    """Its errors may quote a line, but never an address of `[[notify]]`."""

    def parse(self, model: type[Model], newest_version: int) -> Model:
        try:
            return super().parse(model, newest_version)
        except InputError as error:
            raise InputError(addresses_hidden(str(error))) from None


def bundled_plants() -> list[str]:
    names = (entry.name for entry in _BUNDLED.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def plant_document(name_or_path: str | os.PathLike[str], folder: Path = Path()) -> Document:
    """A bundled name always means the bundled plant; a relative path starts from `folder`."""
    name, bundled = os.fspath(name_or_path), bundled_plants()
    if isinstance(name_or_path, str) and name in bundled:
        return Document(name, (_BUNDLED / f"{name}.toml").read_text(encoding="utf-8"))
    if not os.path.exists(folder / name):  # noqa: PTH110  (Path.exists raises on a long name)
        raise InputError(
            f"{folder / name}: no such file, and no bundled plant of that name; "
            f"{suggest(name, bundled)}"
        )
    return _PlantDocument(*read_document(folder / name))


def load_plant(name_or_path: str | os.PathLike[str] = DEFAULT_PLANT) -> Plant:
    """The plant in a file, or a bundled one. Raises InputError if anything in it is wrong."""
    plant = plant_document(name_or_path).parse(Plant, PLANT_VERSION)
    folder = Path(name_or_path).absolute().parent
    site = {"mqtt": plant.mqtt.anchored(folder), "web": plant.web.anchored(folder)}
    notify = [table.anchored(folder) for table in plant.notify]
    return plant.model_copy(update=site | {"notify": notify})
