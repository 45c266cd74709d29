"""Saves every scan around a trip, with the controller's state."""

import gzip
import io
import json
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import chain, count
from math import inf, nan
from pathlib import Path
from struct import Struct
from typing import Any, NamedTuple

from orcpilot.controller.checkpoint import Checkpoints
from orcpilot.controller.messages import Command, ScanResult
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import MEASURED, Readings
from orcpilot.plant.site import SITE_TABLES
from orcpilot.storage.data_dir import write_durably
from orcpilot.storage.trip_records import ENDING, FOLDER, VERSION, logic_digest, records_in

log = logging.getLogger(__name__)

BEFORE_S = 60.0
AFTER_S = 10.0
MOST_RECORDS = 100
_SEGMENT_S = 10.0
_MOST_OPEN = 4
_EARLY = ".early"  # in place of ".gz", until the scans after the trip have been added


class _Open(NamedTuple):
    trip: dict[str, Any]
    after: list[tuple[Any, ...]]
    finished: threading.Event


class _Segment(NamedTuple):
    began_s: float
    state: dict[str, Any]  # of the controller, before the first of these scans
    scans: list[tuple[Any, ...]]


class Recorder:
    def __init__(self, folder: Path, plant: Plant, checkpoints: Checkpoints) -> None:
        self._folder, self._plant, self._checkpoints = folder / FOLDER, plant, checkpoints
        self._signals = (*MEASURED, *(name for name in plant.io.input if name not in MEASURED))
        self._packed = Struct(f"{2 * len(self._signals)}d")
        self._absent = (nan,) * len(self._signals)
        self._segments = deque([_Segment(-inf, checkpoints.take(), [])])
        self._tripped = True  # a trip that was latched before this launch has its record already
        self._open: deque[_Open] = deque()
        self._one_at_a_time = threading.Lock()
        self._writers: list[threading.Thread] = []
        self._logic = logic_digest()  # now: by the time of a trip, an upgrade may be on the disk
        self._recover()

    def add(self, readings: Readings, commands: Sequence[Command], result: ScanResult) -> None:
        """After each scan. Numbers are packed, which keeps a minute of them small."""
        snapshot = result.snapshot
        now_s = snapshot.time_s
        numbers = self._packed.pack(
            *map(readings.values.get, self._signals, self._absent),
            *map(readings.taken_s.get, self._signals, self._absent),
        )
        scan = (
            now_s,
            numbers,
            dict(readings.faults) or None,
            readings.unready,
            tuple(commands),
            result.outputs,
            snapshot.state,
        )
        self._segments[-1].scans.append(scan)
        for record in self._open:
            record.after.append(scan)

        tripped = snapshot.first_trip is not None
        if tripped and not self._tripped:
            cause = next((a.cause for a in snapshot.alarms if a.name == snapshot.first_trip), "")
            stamp = datetime.now(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
            self._begin(
                {"trip": snapshot.first_trip, "cause": cause, "time": stamp, "trip_s": now_s}
            )
        self._tripped = tripped
        if self._open and now_s >= self._open[0].trip["trip_s"] + AFTER_S:
            self._finish()
        if now_s >= self._segments[-1].began_s + _SEGMENT_S:
            self._segments.append(_Segment(now_s, self._checkpoints.take(), []))
            while self._segments[1].began_s < now_s - BEFORE_S:
                self._segments.popleft()

    def close(self, timeout_s: float = 5.0) -> None:
        """A record that is still open is saved as far as it goes."""
        while self._open:
            self._finish()
        for writer in self._writers:
            writer.join(timeout_s)

    def _begin(self, trip: dict[str, Any]) -> None:
        self._writers = [writer for writer in self._writers if writer.is_alive()]
        if len(self._writers) >= _MOST_OPEN:
            log.warning(
                "no record of the trip on %s: the last ones are still being written", trip["trip"]
            )
            return
        segments = list(self._segments)
        # The very first scan takes in the saved state, which no checkpoint holds.
        if len(segments) > 1 and segments[0].began_s == -inf and segments[1].scans:
            del segments[0]
        while len(segments) > 1 and segments[1].began_s <= trip["trip_s"] - BEFORE_S:
            del segments[0]
        scans = [scan for segment in segments for scan in segment.scans]
        self._open.append(record := _Open(trip, [], threading.Event()))
        writer = threading.Thread(
            target=self._write, args=(record, segments[0].state, scans), daemon=True
        )
        self._writers.append(writer)
        writer.start()

    def _finish(self) -> None:
        self._open.popleft().finished.set()

    def _write(self, record: _Open, state: dict[str, Any], before: list[Any]) -> None:
        """What led up to the trip is flushed at once, as the power may be about to fail."""
        trip = record.trip
        header = {"version": VERSION, "orcpilot": version("orcpilot"), "logic": self._logic, **trip}
        header["signals"] = self._signals
        # Records get sent to others, so they carry nothing of the operators' network.
        header["plant"] = self._plant.model_dump(
            exclude={*SITE_TABLES, "notify"}, exclude_unset=True
        )
        header["controller"] = self._checkpoints.trim(state)
        try:
            with self._one_at_a_time:
                self._folder.mkdir(exist_ok=True)
                path = self._free_name(f"{trip['time'].replace(':', '')}-{trip['trip']}")
                first = _packed(chain([header], _lines(self._packed, before)))
                write_durably(early := path.with_suffix(_EARLY), first)
            record.finished.wait()
            with self._one_at_a_time:
                # Gzip files may be joined end to end.
                self._file(path, first + _packed(_lines(self._packed, record.after)))
                early.unlink(missing_ok=True)
        except OSError as error:
            log.error("cannot save the trip record in %s (%s)", self._folder, error.strerror)

    def _free_name(self, stem: str) -> Path:
        names = (self._folder / f"{stem}{f'-{n}' if n > 1 else ''}{ENDING}" for n in count(1))
        return next(x for x in names if not (x.exists() or x.with_suffix(_EARLY).exists()))

    def _file(self, path: Path, data: bytes) -> None:
        older = records_in(self._folder.parent)
        latest_s = max([time.time(), *(each.stat().st_mtime + 2 for each in older[:1])])
        write_durably(path, data)
        os.utime(path, (latest_s, latest_s))  # so that a clock that went back cannot reorder them
        log.info("trip record saved as %s", path)
        for old in older[MOST_RECORDS - 1 :]:
            old.unlink()

    def _recover(self) -> None:
        """The records that a power cut ended early."""
        with suppress(OSError):
            for early in self._folder.glob(f"*{_EARLY}"):
                if not (path := early.with_suffix(".gz")).exists():
                    self._file(path, early.read_bytes())
                early.unlink()


def _packed(lines: Iterable[Any]) -> bytes:
    data = io.BytesIO()
    with gzip.open(data, "wt", compresslevel=3) as file:
        for line in lines:
            file.write(json.dumps(line, separators=(",", ":")) + "\n")
    return data.getvalue()


def _lines(packed: Struct, scans: list[Any]) -> Iterator[Any]:
    for now_s, numbers, faults, unready, commands, outputs, state in scans:
        both = packed.unpack(numbers)
        yield {
            "now_s": now_s,
            "values": both[: len(both) // 2],
            "taken_s": both[len(both) // 2 :],
            "faults": {name: why.name for name, why in (faults or {}).items()},
            **({"unready": unready} if unready else {}),
            "commands": [command._asdict() for command in commands],
            "outputs": outputs._asdict(),
            "state": state,
        }
        time.sleep(0.0001)  # hands the interpreter back, so that the scan never waits for it
