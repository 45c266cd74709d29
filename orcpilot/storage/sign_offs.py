"""The service log: who signed off which task, and when."""

import json
import logging
from pathlib import Path

from pydantic import Field

from orcpilot.plant.errors import InputError
from orcpilot.plant.section import Section
from orcpilot.storage.data_dir import set_aside, write_durably

log = logging.getLogger(__name__)

FILE = "service.json"
VERSION = 1


class SignOff(Section):
    title: str
    time_s: float = Field(ge=0, lt=1e11)  # since 1970
    by: str
    note: str
    running_h: float  # the plant's counters at that moment
    starts: int


class DamagedError(InputError):
    pass


def sign_offs(folder: Path) -> list[SignOff]:
    """In the order in which they were made. Raises InputError."""
    path = folder / FILE
    try:
        document = json.loads(path.read_bytes())
        if document["version"] > VERSION:
            raise InputError(f"{path}: saved by a newer orcpilot; upgrade orcpilot")
        return [SignOff.model_validate(each) for each in document["sign_offs"]]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its owner") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DamagedError(
            f"{path} is damaged; put it back from a backup, or the next sign-off begins a new log"
        ) from None


def add_sign_off(folder: Path, entry: SignOff) -> None:
    """From one thread only. Once it returns, the entry outlasts a power cut. Raises OSError."""
    try:
        earlier = sign_offs(folder)
    except DamagedError:
        log.error("%s is damaged, and is kept as %s", FILE, set_aside(folder / FILE).name)
        earlier = []
    document = {"version": VERSION, "sign_offs": [each.model_dump() for each in (*earlier, entry)]}
    write_durably(folder / FILE, json.dumps(document, indent=1).encode())
