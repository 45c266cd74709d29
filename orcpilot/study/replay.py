"""Runs a trip record through the controller again."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from pydantic import ValidationError

from orcpilot.controller.checkpoint import restore
from orcpilot.controller.messages import ScanResult
from orcpilot.controller.scan import Controller
from orcpilot.files import report
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Outputs
from orcpilot.storage.trip_records import Record, curves
from orcpilot.thermo.media import media_for

_PANELS = (
    ("speed_rpm",),
    ("gross_kw",),
    ("superheat_k",),
    ("expander_in_kpa", "expander_out_kpa"),
    ("hot_in_c", "expander_in_c"),
    ("hot_flow_lpm", "cold_flow_lpm"),
)
_SWITCHES = ("pump_run", "open_inlet", "close_bypass", "close_contactor", "cooling_run")


class Difference(NamedTuple):
    """Times count from the recorded trip. The values are those at `from_s`."""

    what: str
    from_s: float
    to_s: float
    recorded: object
    replayed: object


class Replay(NamedTuple):
    record: Record
    plant: Plant
    results: list[ScanResult]

    @property
    def times_s(self) -> list[float]:
        return [round(scan.now_s - self.record.header["trip_s"], 3) for scan in self.record.scans]

    def differences(self) -> list[Difference]:
        return sorted(self._differences(), key=lambda each: each.from_s)

    def _differences(self) -> Iterator[Difference]:
        then = [(*scan.outputs, scan.state) for scan in self.record.scans]
        now = [(*result.outputs, result.snapshot.state) for result in self.results]
        for index, what in enumerate((*Outputs._fields, "state")):
            pairs = [
                (t, a[index], b[index]) for t, a, b in zip(self.times_s, then, now, strict=True)
            ]
            for differs, run in groupby(pairs, key=lambda pair: pair[1] != pair[2]):
                if differs:
                    first, *rest = run
                    yield Difference(what, first[0], (rest or [first])[-1][0], first[1], first[2])

    def trip(self) -> tuple[str, float] | None:
        """The first trip that the replay itself came to, and when."""
        trips = [result.snapshot.first_trip for result in self.results]
        before = [trips[0], *trips]
        new = zip(trips, before, self.times_s, strict=False)
        return next(((trip, time_s) for trip, was, time_s in new if trip and not was), None)

    def page(self, lines: list[str]) -> str:
        times_s, shown = self.times_s, curves(self.record.scans, media_for(self.plant))
        figure = report.new_figure(len(_PANELS) // 2 + 1, 2)
        *plain, pump, switches = figure.axes
        for axes, names in zip(plain, _PANELS, strict=True):
            for name in names:
                axes.plot(times_s, shown[name], label=name, linewidth=1)
        pump.plot(times_s, shown["pump_ref_hz"], label="pump_ref_hz, recorded")
        pump.plot(times_s, [r.outputs.pump_ref_hz for r in self.results], "--", label="replayed")
        for row, name in enumerate(_SWITCHES):
            for runs, style in ((self.record.scans, "-"), (self.results, "--")):
                steps = [row + 0.7 * getattr(each.outputs, name) for each in runs]
                switches.plot(times_s, steps, style, color="#1c3553" if style == "-" else "#c2570c")
        switches.set_yticks(range(len(_SWITCHES)), _SWITCHES)
        for axes in figure.axes:
            axes.axvline(0, color="0.5", linewidth=0.8)
            axes.set(xlabel="seconds from the trip")
            if axes is not switches:
                axes.legend(loc="best")
        parts = [
            *map(report.paragraph, lines),
            report.figure(figure, "Dashed lines are the replay."),
        ]
        return report.page(f"Trip record of {self.plant.id}", parts)


def replay(record: Record, plant: Plant | None = None) -> Replay:
    """With no plant, under the plant file that was in force."""
    try:
        plant = plant or Plant.model_validate(record.header["plant"])
        controller = Controller(plant, media_for(plant))
        restore(controller, record.header["controller"])
    except (ValidationError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"the record is damaged ({str(error)[:200]}); fetch it again") from None
    return Replay(record, plant, [controller.scan(*scan[:3]) for scan in record.scans])
