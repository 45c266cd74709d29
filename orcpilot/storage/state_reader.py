"""Reads the saved state from outside the controller, which may be writing it."""

from pathlib import Path

from orcpilot.controller.memory import Memory
from orcpilot.storage.saved_state import FILES, read_state


def saved_memory(folder: Path) -> Memory | None:
    """Only one of the two files is written at a time, so the other is whole."""
    found = [each for name in FILES if (each := read_state(folder / name))]
    return max(found, key=lambda each: each[0])[1] if found else None


def whole_state(path: Path) -> bytes:
    """One of the two files. It is overwritten in place, so two readings must agree."""
    data = path.read_bytes()
    while data != (again := path.read_bytes()):
        data = again
    return data
