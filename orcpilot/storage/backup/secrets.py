"""What a backup must leave out, so that it can be sent to anyone."""

import gzip
import json
import re
import tomllib
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orcpilot.storage.plant_copy import PlantCopy

# For files that no plant file names, such as those of a user who has since been removed.
_TELLING_NAME = re.compile(r"passw|secret|token|\.(key|pem|p12|pfx|url|env)$", re.IGNORECASE)
_KEY_MARK = b"PRIVATE KEY-----"
_MOST_HEADER_BYTES = 5_000_000


def _references(table: Any, place: str) -> Iterator[tuple[str, str]]:
    """Each key that names a file or a variable of the environment, and its value."""
    if isinstance(table, list):
        for number, inner in enumerate(table, start=1):
            yield from _references(inner, f"{place}[{number}]")
    elif isinstance(table, dict):
        for key, value in table.items():
            if isinstance(value, str) and key.endswith(("_file", "_env")):
                yield f"{place}.{key}".lstrip("."), value
            else:
                yield from _references(value, f"{place}.{key}")


def to_put_back(copy: PlantCopy) -> list[str]:
    found = []
    for key, value in _references(tomllib.loads(copy.text), ""):
        what = "the environment variable" if key.endswith("_env") else "the file"
        holds = ", holding the address on one line" * key.endswith("url_file")
        found.append(f"{key}: {what} {value}{holds}")
    return found


def named_files(copy: PlantCopy, folder: Path) -> set[Path]:
    """Where its passwords, keys and certificates are, if the plant file is in this folder."""
    references = _references(tomllib.loads(copy.text), "")
    return {(folder / value).resolve() for key, value in references if key.endswith("_file")}


def looks_secret(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_TELLING_NAME.search(path.name)) or _KEY_MARK in file.read(20_000)


def record_without_addresses(data: bytes) -> bytes:
    """A trip record embeds its plant. One that has no `[[notify]]` stays the same to the byte."""
    try:
        first = zlib.decompressobj(wbits=31).decompress(data, _MOST_HEADER_BYTES)
        header = json.loads(first.partition(b"\n")[0])
        if not header["plant"].pop("notify", None):
            return data
        scans = gzip.decompress(data).partition(b"\n")[2]
    except (OSError, EOFError, zlib.error, LookupError, TypeError, AttributeError) as error:
        raise ValueError("it is damaged") from error
    return gzip.compress(json.dumps(header).encode() + b"\n" + scans, compresslevel=3)
