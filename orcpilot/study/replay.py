"""Runs a trip record through the controller again, and finds where it decides otherwise."""

import logging
from collections.abc import Iterator
from itertools import groupby
from math import isfinite
from typing import NamedTuple

from orcpilot.controller.checkpoint import restore
from orcpilot.controller.messages import Command, ScanResult
from orcpilot.controller.scan import Controller
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Quality, Readings
from orcpilot.storage.trip_records import Record, Scan, logic_digest
from orcpilot.thermo.media import media_for

_FIRST_RELEASE = "a67963b"  # the only one whose records do not name their control logic
_SCAN_FAILED = "controller_error"


class Difference(NamedTuple):
    """Times count from the recorded trip. The values are those at `from_s`."""

    what: str
    from_s: float
    to_s: float
    recorded: object
    replayed: object  # None for an output that this release no longer has


class Replay(NamedTuple):
    record: Record
    results: list[ScanResult]  # one for each scan, or none after a failure
    not_restored: list[str]  # the recorded inner state that this release has no place for
    failure: str = ""  # why the record could not be replayed

    @property
    def recorded_logic(self) -> str:
        return str(self.record.header.get("logic", _FIRST_RELEASE))

    @property
    def same_logic(self) -> bool:
        return self.recorded_logic == logic_digest()

    def differences(self) -> list[Difference]:
        """In what was recorded. An output that is newer than the record cannot differ."""
        return sorted(self._differences(), key=lambda each: each.from_s) if self.results else []

    def _differences(self) -> Iterator[Difference]:
        times_s = self.record.times_s
        then = [{**scan.outputs, "state": scan.state} for scan in self.record.scans]
        now = [{**each.outputs._asdict(), "state": each.snapshot.state} for each in self.results]
        for what in then[0]:
            pairs = [
                (t, a.get(what), b.get(what)) for t, a, b in zip(times_s, then, now, strict=True)
            ]
            for differs, run in groupby(pairs, key=lambda pair: pair[1] != pair[2]):
                if differs:
                    first, *rest = run
                    yield Difference(what, first[0], (rest or [first])[-1][0], first[1], first[2])

    def trip(self) -> tuple[str, float] | None:
        """The first trip that the replay itself came to, and when."""
        trips = [result.snapshot.first_trip for result in self.results]
        new = zip(trips[1:], trips, self.record.times_s[1:], strict=False)
        return next(((trip, time_s) for trip, was, time_s in new if trip and not was), None)


def replay(record: Record, plant: Plant | None = None) -> Replay:
    """With no plant, under the plant file that was in force.

    Only a `plant` that cannot be used raises. Whatever the record does to this release's
    controller becomes the result's `failure`, so that the record can still be shown.
    """
    found = Replay(record, [], [])
    media = media_for(plant) if plant else None
    step = "its plant file is not accepted"
    if not found.same_logic:
        logging.disable()  # a traceback from another release's state shows no fault in this one
    try:
        plant = plant or Plant.model_validate(record.header["plant"])
        controller = Controller(plant, media or media_for(plant))
        step = "the controller's inner state cannot be restored"
        not_restored = restore(controller, record.header["controller"])
        step = "its scans cannot be run"
        results = [_rescan(controller, scan) for scan in record.scans]
        if not found.same_logic and record.header["trip"] != _SCAN_FAILED:
            _require_no_failed_scan(results)
        return Replay(record, results, not_restored)
    except Exception as error:
        return found._replace(failure=f"{step}: {' '.join(str(error).split())[:200]}")
    finally:
        logging.disable(logging.NOTSET)


def _rescan(controller: Controller, scan: Scan) -> ScanResult:
    faults = {name: Quality[why] for name, why in scan.faults.items()}
    readings = Readings(scan.values, scan.taken_s, faults, scan.unready)
    result = controller.scan(scan.now_s, readings, [Command(**each) for each in scan.commands])
    if not all(map(isfinite, result.outputs)):
        raise ValueError("an output is not a number")
    return result


def _require_no_failed_scan(results: list[ScanResult]) -> None:
    """The scan turns its own errors into a trip, which must not pass for a decision."""
    for result in results:
        for alarm in result.snapshot.alarms:
            if alarm.name == _SCAN_FAILED and alarm.active:
                raise ValueError(alarm.cause)
