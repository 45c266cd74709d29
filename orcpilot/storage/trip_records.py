"""Saves every scan around a trip, with the controller's state, and reads such a record back."""

import gzip
import hashlib
import json
import logging
import threading
import time
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from itertools import count
from math import inf, isnan, nan
from pathlib import Path
from struct import Struct
from typing import Any, NamedTuple

from orcpilot.controller.checkpoint import Checkpoints
from orcpilot.controller.messages import Command, ScanResult
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import MEASURED, Readings
from orcpilot.thermo.media import Curve, Media

log = logging.getLogger(__name__)

VERSION = 1
FOLDER = "trips"
ENDING = ".jsonl.gz"
BEFORE_S = 60.0
AFTER_S = 10.0
MOST_RECORDS = 100
_SEGMENT_S = 10.0
_MOST_BYTES = 100_000_000
# The scan, and all that it imports: the plant file's defaults and the fluid's properties.
_LOGIC = ("controller", "diagnosis", "fsm", "safety", "thermo", "plant")


class Scan(NamedTuple):
    """Plain data under the recorded names, so that it outlives the controller's own types."""

    now_s: float
    values: dict[str, float]  # a signal that had never been read is absent
    taken_s: dict[str, float]
    faults: dict[str, str]
    unready: tuple[str, ...]
    commands: list[dict[str, Any]]
    outputs: dict[str, float]
    state: str


class Record(NamedTuple):
    header: dict[str, Any]
    scans: list[Scan]

    @property
    def times_s(self) -> list[float]:
        """Of each scan, counted from the trip."""
        return [round(scan.now_s - self.header["trip_s"], 3) for scan in self.scans]


@cache
def logic_digest() -> str:
    """Identifies the control logic by its source, as one version number can cover many commits."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(path for part in _LOGIC for path in (package / part).rglob("*.py")):
        source = path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(b"%s\0%s\0" % (path.relative_to(package).as_posix().encode(), source))
    return digest.hexdigest()[:12]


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
        self._pending: deque[dict[str, Any]] = deque()
        self._writers: list[threading.Thread] = []
        self._logic = logic_digest()  # now: by the time of a trip, an upgrade may be on the disk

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

        tripped = snapshot.first_trip is not None
        if tripped and not self._tripped:
            cause = next((a.cause for a in snapshot.alarms if a.name == snapshot.first_trip), "")
            stamp = datetime.now(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
            self._pending.append(
                {"trip": snapshot.first_trip, "cause": cause, "time": stamp, "trip_s": now_s}
            )
        self._tripped = tripped
        if self._pending and now_s >= self._pending[0]["trip_s"] + AFTER_S:
            self._save(self._pending.popleft())
        if now_s >= self._segments[-1].began_s + _SEGMENT_S:
            self._segments.append(_Segment(now_s, self._checkpoints.take(), []))
            while self._segments[1].began_s < now_s - BEFORE_S - AFTER_S:
                self._segments.popleft()

    def close(self, timeout_s: float = 5.0) -> None:
        """A record that is still open is saved as far as it goes."""
        while self._pending:
            self._save(self._pending.popleft())
        for writer in self._writers:
            writer.join(timeout_s)

    def _save(self, trip: dict[str, Any]) -> None:
        self._writers = [writer for writer in self._writers if writer.is_alive()]
        if len(self._writers) >= 2:
            log.warning(
                "no record of the trip on %s: the last ones are still being written", trip["trip"]
            )
            return
        segments = list(self._segments)
        # The very first scan takes in the saved state, which no checkpoint holds.
        if len(segments) > 1 and segments[0].began_s == -inf:
            del segments[0]
        while len(segments) > 1 and segments[1].began_s <= trip["trip_s"] - BEFORE_S:
            del segments[0]
        scans = [scan for segment in segments for scan in segment.scans]
        writer = threading.Thread(
            target=self._write, args=(trip, segments[0].state, scans), daemon=True
        )
        self._writers.append(writer)
        writer.start()

    def _write(self, trip: dict[str, Any], state: dict[str, Any], scans: list[Any]) -> None:
        header = {"version": VERSION, "orcpilot": version("orcpilot"), "logic": self._logic, **trip}
        header["signals"] = self._signals
        # Records get sent to others, so they carry nothing of the site's network.
        header["plant"] = self._plant.model_dump(exclude={"mqtt", "web"}, exclude_unset=True)
        header["controller"] = self._checkpoints.trim(state)
        try:
            self._folder.mkdir(exist_ok=True)
            stem = f"{trip['time'].replace(':', '')}-{trip['trip']}"
            names = (self._folder / f"{stem}{f'-{n}' if n > 1 else ''}{ENDING}" for n in count(1))
            path = next(name for name in names if not name.exists())
            draft = path.with_suffix(".part")
            try:
                with gzip.open(draft, "wt", compresslevel=3) as file:
                    for line in _lines(header, self._packed, scans):
                        file.write(json.dumps(line, separators=(",", ":")) + "\n")
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            log.info("trip record saved as %s", path)
            for old in [each for each in records_in(self._folder.parent) if each != path][
                MOST_RECORDS - 1 :
            ]:
                old.unlink()
        except OSError as error:
            log.error("cannot save the trip record in %s (%s)", self._folder, error.strerror)


def _lines(header: dict[str, Any], packed: Struct, scans: list[Any]) -> Iterator[Any]:
    yield header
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


def records_in(data_dir: Path) -> list[Path]:
    """The newest first."""
    return sorted((data_dir / FOLDER).glob(f"*{ENDING}"), reverse=True)


def read_record(path: Path) -> Record:
    try:
        with gzip.open(path, "rb") as file:
            lines = file.read(_MOST_BYTES).splitlines()
        header = json.loads(lines[0])
        if header["version"] > VERSION:
            raise InputError(f"{path}: saved by a newer orcpilot; upgrade orcpilot")
        scans = [_scan(header["signals"], json.loads(line)) for line in lines[1:]]
        if not (
            scans and {"trip", "trip_s", "time", "cause", "plant", "controller"} <= header.keys()
        ):
            raise ValueError("it is incomplete")
        header["trip_s"] = float(header["trip_s"])
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read as a trip record ({cause}); name a file from the "
            f"{FOLDER} folder of the controller's --data-dir"
        ) from None
    return Record(header, scans)


def _scan(signals: list[str], line: dict[str, Any]) -> Scan:
    both = zip(signals, line["values"], line["taken_s"], strict=True)
    read = [(name, value, taken_s) for name, value, taken_s in both if not isnan(taken_s)]
    return Scan(
        float(line["now_s"]),
        {name: float(value) for name, value, _ in read},
        {name: taken_s for name, _, taken_s in read},
        {name: str(why) for name, why in dict(line["faults"]).items()},
        tuple(line.get("unready", ())),
        [dict(command) for command in line["commands"]],
        # A switch stays True or False.
        {name: x if type(x) is bool else float(x) for name, x in dict(line["outputs"]).items()},
        str(line["state"]),
    )


def curves(scans: Sequence[Scan], media: Media) -> dict[str, list[float]]:
    """For the HMI: the readings as they came, the superheat, and the pump's reference."""
    names = dict.fromkeys((*MEASURED, *scans[-1].values))
    found = {name: [scan.values.get(name, nan) for scan in scans] for name in names}
    found["superheat_k"] = superheat_k(scans, media.boiling_c)
    return found | {"pump_ref_hz": [scan.outputs.get("pump_ref_hz", nan) for scan in scans]}


def superheat_k(scans: Sequence[Scan], boiling_c: Curve) -> list[float]:
    return [
        scan.values.get("expander_in_c", nan) - boiling_c(scan.values.get("expander_in_kpa", nan))
        for scan in scans
    ]
