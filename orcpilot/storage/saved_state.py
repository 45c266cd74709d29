"""Keeps the controller's memory on disk, through a kill, a power cut or a full disk.

Two files of fixed size take turns. One is overwritten in place each second, which survives a kill
and costs the SD card little. After anything that matters, or a minute, it is flushed and the other
takes over. So a power cut can tear only the file in use, and a full disk stops neither.
"""

import json
import logging
import os
import threading
import time
import zlib
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from orcpilot.controller.memory import Memory
from orcpilot.plant.errors import InputError
from orcpilot.storage.data_dir import flush_folder, set_aside

log = logging.getLogger(__name__)

VERSION = 1
FILES = ("state-a.json", "state-b.json")
FILE_BYTES = 8192
WRITE_S = 1.0
FLUSH_S = 60.0
_MOST_TRIPS = 8
_MOST_CAUSE = 150
_MEMORY = TypeAdapter(Memory)


def _checksum(serial: object, memory: object) -> int:
    return zlib.crc32(json.dumps([serial, memory], sort_keys=True).encode())


def _encode(serial: int, memory: Memory) -> bytes:
    trips = [[name, cause[:_MOST_CAUSE]] for name, cause in memory.trips[:_MOST_TRIPS]]
    body = memory._asdict() | {"trips": trips, "counters": memory.counters._asdict()}
    document = {
        "version": VERSION,
        "serial": serial,
        "crc": _checksum(serial, body),
        "memory": body,
    }
    return json.dumps(document, ensure_ascii=False).encode(errors="replace").ljust(FILE_BYTES)


def read_state(path: Path) -> tuple[int, Memory] | None:
    try:
        document = json.loads(path.read_bytes())
        if document["version"] > VERSION:
            raise InputError(
                f"{path}: saved by a newer orcpilot (version {document['version']} of this file); "
                "upgrade orcpilot, or give this one another --data-dir"
            )
        if document["crc"] == _checksum(document["serial"], document["memory"]):
            return int(document["serial"]), _MEMORY.validate_python(document["memory"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        pass
    return None


class SavedState:
    """`keep` never waits: a thread does the writing."""

    def __init__(self, folder: Path) -> None:
        self._paths = [folder / name for name in FILES]
        self._serial = self._turn = 0
        self._memory = Memory()
        self._changed = threading.Event()
        self._closing = False
        self._writer = threading.Thread(target=self._write_on, name="saved state", daemon=True)
        self.failure = ""  # why the last write failed, if it did

    def open(self) -> Memory:
        """Reads what was saved, and begins to save."""
        found = [read_state(path) for path in self._paths]
        if good := [(*each, turn) for turn, each in enumerate(found) if each]:
            self._serial, self._memory, turn = max(good, key=lambda each: each[0])
            self._turn = 1 - turn
        elif damaged := [path for path in self._paths if _holds_something(path)]:
            for path in damaged:
                with suppress(OSError):
                    log.error("%s is damaged, and is kept as %s", path, set_aside(path).name)
            self._memory = Memory(trips=(("saved_state_lost", ""),))
        for _ in FILES:  # both claim their room now, while there may be some
            self._write(self._memory, flush=True)
        if self.failure:
            # A stop given since the disk failed would not be on it.
            self._memory = self._memory._replace(started=False)
        self._writer.start()
        return self._memory

    def keep(self, memory: Memory) -> None:
        previous, self._memory = self._memory, memory
        if _gist(memory) != _gist(previous):
            self._changed.set()

    def close(self, timeout_s: float = 2.0) -> None:
        self._closing = True
        self._changed.set()
        if self._writer.is_alive():
            self._writer.join(timeout_s)

    def _write_on(self) -> None:
        flushed = self._memory
        written: Memory | None = flushed
        flushed_s = time.monotonic()
        while True:
            self._changed.wait(WRITE_S)
            self._changed.clear()
            closing, memory = self._closing, self._memory
            overdue = closing or time.monotonic() - flushed_s >= FLUSH_S
            flush = _gist(memory) != _gist(flushed) or (overdue and memory != flushed)
            if (flush or memory != written or self.failure) and self._write(memory, flush=flush):
                # After a flush the other file is brought up to date, so that either would do.
                written = None if flush else memory
                if flush:
                    flushed, flushed_s = memory, time.monotonic()
            if closing:
                return

    def _write(self, memory: Memory, *, flush: bool) -> bool:
        self._serial += 1
        path = self._paths[self._turn]
        try:
            is_new = not path.exists()
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o644), "wb") as file:
                file.write(_encode(self._serial, memory))
                file.truncate()
                if flush:
                    os.fsync(file.fileno())
            if is_new:
                flush_folder(path.parent)
        except OSError as error:
            if not self.failure:
                log.error("cannot save %s (%s); control goes on", path, error.strerror)
            self.failure = f"{path.parent}: {error.strerror}"
            return False
        self.failure = ""
        self._turn = 1 - self._turn if flush else self._turn
        return True


def _gist(memory: Memory) -> object:
    return memory.trips, memory.started, memory.power_limit_kw, memory.superheat_k


def _holds_something(path: Path) -> bool:
    """An empty file is one that a full disk or a power cut never let us write."""
    try:
        return path.stat().st_size > 0
    except OSError:
        return False
