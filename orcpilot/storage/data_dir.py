"""The folder in which one controller keeps its state, and the lock that keeps it to one."""

import errno
import fcntl
import logging
import os
import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

log = logging.getLogger(__name__)


class InUseError(Exception):
    def __init__(self, folder: Path) -> None:
        super().__init__(
            f"another orcpilot is already using {folder}. Stop it first, or, for another "
            "plant, give this one its own --data-dir"
        )


def default_data_dir(plant_id: str) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    return Path(home) / "orcpilot" / plant_id


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it works on a full or read-only disk.

    The kernel lets go of it however the process ends.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        log.error(
            "cannot open %s (%s); control goes on, and nothing is kept", folder, error.strerror
        )
        with _locked_by_name(folder):
            yield
        return
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InUseError(folder) from None
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _locked_by_name(folder: Path) -> Iterator[None]:
    """For a folder that cannot be made: Linux's abstract socket names need no disk."""
    with socket.socket(socket.AF_UNIX) as holder:
        try:
            holder.bind(f"\0orcpilot-{zlib.crc32(os.fsencode(os.path.realpath(folder)))}")
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InUseError(folder) from None
        yield


def free_name(path: Path, ending: str = "{}.bak") -> Path:
    """For a copy of this file, with the first number in `ending` that no other file has."""
    names = (path.with_name(f"{path.name}.{ending.format(number)}") for number in count(1))
    return next(name for name in names if not name.exists())


def set_aside(path: Path) -> Path:
    """Keeps a damaged file under a new name, for whoever wants to mend it."""
    return path.rename(free_name(path, "damaged-{}"))


def write_durably(path: Path, data: bytes) -> None:
    """Once this returns, the file outlasts a power cut. Before, it is whole or absent."""
    draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    flush_folder(path.parent)
    flush_folder(path.parent.parent)  # its folder may be new too


def flush_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
