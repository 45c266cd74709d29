"""The archive's format: a ZIP file of `manifest.json`, `data/…` and `plant/…`."""

from typing import Literal

from pydantic import Field

from orcpilot.plant.datasheet import ID_PATTERN
from orcpilot.plant.section import Section

VERSION = 1
KIND: Literal["orcpilot-backup"] = "orcpilot-backup"
NAME = "manifest.json"
DATA, PLANT = "data", "plant"
PLANT_FILE = "plant.toml"
# These speak of a process on the old computer. `running` would tell of a crash that never was.
OF_THE_PROCESS = ("running", "lock", ".lock")
STAGING = ".restoring-"


class Member(Section):
    size: int = Field(ge=0)
    modified_s: float = Field(ge=0, lt=1e11)  # trip records are ordered by it


class Manifest(Section):
    kind: Literal["orcpilot-backup"]
    version: int
    orcpilot: str
    time: str
    # It names the default data folder. None if the plant file was not known.
    id: str | None = Field(pattern=ID_PATTERN)
    files: dict[str, Member]
    put_back: list[str]  # the secrets that were left out
    notes: list[str]


def is_plain(name: str) -> bool:
    """Whether it is a relative path that stays within its folder."""
    parts = name.split("/")
    return name.isprintable() and all(
        part not in ("", ".", "..") and "\\" not in part and len(part.encode()) < 256
        for part in parts
    )
