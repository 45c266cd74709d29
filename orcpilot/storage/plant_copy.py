"""The copy of its plant file that a controller leaves in its data folder, with no secret in it.

`report` and `backup` can then work from the folder alone.
"""

import json
import logging
import re
import tomllib
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, Self

from orcpilot.plant.errors import InputError
from orcpilot.plant.files import bundled_plants, plant_document, read_document
from orcpilot.plant.model import Plant
from orcpilot.plant.section import Section
from orcpilot.storage.data_dir import write_durably

log = logging.getLogger(__name__)

FILE = "plant-copy.json"
VERSION = 1
# A key `url` and its value, also in an inline table or a line that was commented out.
_URL = re.compile(
    r"""(?<![\w-])(["']?)url\1[ \t]*=[ \t]*"""
    r"""(?:\"{3}.*?\"{3}|'{3}.*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')""",
    re.DOTALL,
)
_TABLE = re.compile(r"(?=^[ \t#]*\[)", re.MULTILINE)
_ADDRESS = re.compile(r"\w+://[^\s\"']+")
_LINK = re.compile(r"https?://[^@]*")


class PlantCopy(Section):
    version: int
    id: str  # as it ran, since --id overrides the file's
    source: str  # a bundled name, or an absolute path
    text: str
    profiles: dict[str, str]  # the text of each of the user's own, by its path in `text`

    @classmethod
    def of(cls, source: str, plant_id: str) -> Self:
        """Of a plant file that is known to load."""
        document = plant_document(source)
        named = {device.get("profile") for device in devices_of(tomllib.loads(document.text))}
        own = sorted(name for name in named if name and name.endswith(".toml"))
        return cls(
            version=VERSION,
            id=plant_id,
            source=source if source in bundled_plants() else str(Path(source).absolute()),
            text=without_addresses(document.text),
            profiles={name: read_document(document.folder / name).text for name in own},
        )

    def is_of(self, plant_id: str) -> bool:
        """By the id that it ran under, or by its file's own."""
        return plant_id in (self.id, self.file_id)

    @property
    def file_id(self) -> object:
        return tomllib.loads(self.text).get("id")

    def plant(self) -> Plant:
        """For reports, so it notifies nobody. Raises ValueError."""
        table = tomllib.loads(self.text)
        for device in devices_of(table):
            if device["profile"] in self.profiles:
                device["profile"] = tomllib.loads(self.profiles[device["profile"]])
        return Plant.model_validate(table | {"id": self.id, "notify": []})

    def encoded(self) -> bytes:
        return json.dumps(self.model_dump(), indent=1).encode()


def devices_of(table: Any) -> list[Any]:
    """Those that name a profile."""
    devices = table.get("io", {}).get("device", {}).values()
    return [device for device in devices if isinstance(device.get("profile"), str)]


def without_addresses(text: str) -> str:
    """Each `url` of `[[notify]]` holds a password or a token, so it becomes a `url_file`."""
    table = tomllib.loads(text)
    targets = [each for each in table.get("notify", ()) if "url" in each]
    addresses = [each.pop("url") for each in targets]
    taken = {each.get("url_file") for each in table.get("notify", ())}
    free = (name for number in count(1) if (name := f"notify-{number}.url") not in taken)
    for target in targets:
        target["url_file"] = next(free)
    names = (target["url_file"] for target in targets)

    def replaced(found: re.Match[str]) -> str:
        if text[text.rfind("\n", 0, found.start()) + 1 : found.start()].lstrip().startswith("#"):
            return 'url = "(left out)"'
        return f'url_file = "{next(names, "")}"'

    cleaned = _URL.sub(replaced, text)
    for address in addresses:  # a comment may repeat it
        cleaned = cleaned.replace(address, "(left out)")
    cleaned = "".join(map(_with_clean_comments, _TABLE.split(cleaned)))
    with suppress(tomllib.TOMLDecodeError):
        if tomllib.loads(cleaned) == table:
            return cleaned
    import tomlkit  # for a file too odd for the pattern; its comments are then lost

    return tomlkit.dumps(table)


def _with_clean_comments(table: str) -> str:
    """A comment may hold a spare address. Only outside `[[notify]]` is a web link no webhook."""
    keeps_links = "notify" not in table.partition("\n")[0]

    def replaced(found: re.Match[str]) -> str:
        return found[0] if keeps_links and _LINK.fullmatch(found[0]) else "(left out)"

    return re.sub("#.*", lambda comment: _ADDRESS.sub(replaced, comment[0]), table)


def keep_plant(folder: Path, source: str, plant_id: str) -> None:
    """Under the folder's lock. A failure is no reason not to control the plant."""
    if source not in bundled_plants() and not Path(source).is_file():
        return  # a pipe cannot be read twice
    try:
        data = PlantCopy.of(source, plant_id).encoded()
        with suppress(OSError):
            if (folder / FILE).read_bytes() == data:
                return
        write_durably(folder / FILE, data)
    except (OSError, InputError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it has just changed"
        log.warning("cannot copy the plant file to %s (%s); control goes on", folder, cause)


def kept_plant(folder: Path) -> PlantCopy | None:
    """None in a folder of an early release. Raises InputError."""
    path = folder / FILE
    try:
        document = json.loads(path.read_bytes())
        if document["version"] > VERSION:
            raise InputError(f"{path}: saved by a newer orcpilot; upgrade orcpilot")
        copy = PlantCopy.model_validate(document)
        copy.plant()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); try with sudo") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is damaged, or is of a newer orcpilot; name the plant file in the command"
        ) from None
    return copy
