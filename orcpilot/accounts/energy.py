"""Adds up the history over any span, and finds where it has no record."""

import sqlite3
from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from orcpilot.accounts.cooling import cooling_kw
from orcpilot.accounts.periods import Span
from orcpilot.plant.model import Plant
from orcpilot.storage.history.schema import ASIDE, SCALE, TIERS, Tier, columns_of

# No plant ran under orcpilot before 2020, so an earlier row is of a clock that was never set.
EARLIEST_S = 1_577_836_800
_LATEST_S = 32_503_593_600  # the year 2999
_WEEK_S = 7 * 86400
_SECONDS, _MINUTES, _ = TIERS
_FULL = 100 * SCALE


class Totals(NamedTuple):
    recorded_s: float = 0.0
    running_s: float = 0.0
    net_kwh: float = 0.0
    cooling_kwh: float = 0.0
    running_kwh: float = 0.0  # the part of net_kwh that was made while running
    no_meter_s: float = 0.0  # with no reading of the generator's power
    no_pump_s: float = 0.0  # running, with no reading of the feed pump's power
    no_speed_s: float = 0.0  # running, with no record of the fan's or cooling pump's speed
    coarse_s: float = 0.0  # known only from hourly means

    @property
    def energy_kwh(self) -> float:
        return self.net_kwh - self.cooling_kwh


class _Run(NamedTuple):
    """A stretch of an hour or less that was recorded without a break."""

    start: float
    end: float
    sums: Sequence[float]  # over its rows, beginning with their count
    coarse: bool = False


def _gaps(span: Span, runs: Sequence[_Run]) -> list[Span]:
    ends, starts = (span.start, *(r.end for r in runs)), (*(r.start for r in runs), span.end)
    return [Span(end, start) for end, start in zip(ends, starts, strict=True) if end < start]


class Ledger:
    """Reads hourly means where the plant ran or stood throughout, so that a year is quick, seconds
    beside a gap while they are kept, and minutes elsewhere."""

    def __init__(self, database: sqlite3.Connection, plant: Plant) -> None:
        self._database, self._plant = database, plant
        present = columns_of(database, _MINUTES)
        fan, throttle = (
            name if name in present else "NULL" for name in ("fan_ref_pct", "cooling_throttle_pct")
        )
        net = "coalesce(net_kw, gross_kw)"
        flow = f"coalesce(cold_flow_lpm, {plant.design.cold_flow_lpm * SCALE})"
        self._sums = (
            f"count(*), total(running_pct), total({net}), total({net} * running_pct), "
            f"total({net} IS NULL), total((net_kw IS NULL AND gross_kw NOT NULL) * running_pct), "
            f"total(({fan} IS NULL) * running_pct), total(max({flow}, 0) * running_pct), "
            f"total(coalesce({fan}, {_FULL}) * running_pct), "
            f"total(({_FULL} - coalesce({throttle}, 0)) * running_pct)"
        )
        self._weeks: dict[int, dict[int, Sequence[Any]]] = {}
        minute, hour = (self._edge("min", tier, EARLIEST_S, _LATEST_S) for tier in TIERS[1:])
        minute = minute or _LATEST_S
        # Once the oldest minutes have been dropped, only hours are left before this.
        self._minutes_from_s = minute if hour and hour + 3600 <= minute else 0

    def _edge(self, end: str, tier: Tier, start: float, before: float) -> int | None:
        query = f"SELECT {end}(time) FROM {tier.table} WHERE time >= ? AND time < ?"
        found: int | None = self._database.execute(query, (start, before)).fetchone()[0]
        return found

    def first_s(self, start: float = EARLIEST_S) -> int | None:
        """When the record begins, or begins again, from this time on."""
        found = None
        for tier in TIERS:  # a coarser row counts only if no finer one lies within it
            first = self._edge("min", tier, start, _LATEST_S)
            if first is not None and (found is None or first + tier.step_s <= found):
                found = first
        return found

    def last_s(self, before: float = _LATEST_S) -> int | None:
        """When the record ends, or last broke off, before this time."""
        found = None
        for tier in TIERS:
            last = self._edge("max", tier, EARLIEST_S, before)
            if last is not None and (found is None or last >= found):
                found = last + tier.step_s
        return found

    def read(self, spans: Sequence[Span]) -> list[tuple[Totals, list[Span]]]:
        """The totals and the gaps of each span, which is widened to whole minutes."""
        runs = [list(self._runs(int(a // 60 * 60), ceil(b / 60) * 60)) for a, b in spans]
        return list(zip(self._totals(runs), map(_gaps, spans, runs), strict=True))

    def undated(self, span: Span) -> Totals:
        """What was recorded by a clock that had gone back into the span, or was never set."""
        parts = [(_MINUTES, 0.0, float(EARLIEST_S))]
        if columns_of(self._database, ASIDE):
            parts += [(ASIDE, 0, EARLIEST_S), (ASIDE, max(span.start, EARLIEST_S), span.end)]
        found = ((self._run(*part).sums, part[0].step_s) for part in parts)
        return self._totals([[_Run(0, int(sums[0]) * step_s, sums) for sums, step_s in found]])[0]

    def _run(self, tier: Tier, start: float, end: float) -> _Run:
        query = f"SELECT {self._sums} FROM {tier.table} WHERE time >= ? AND time < ?"
        return _Run(start, end, self._database.execute(query, (start, end)).fetchone())

    def _totals(self, groups: Sequence[Sequence[_Run]]) -> list[Totals]:
        """Of each group of runs. All go through numpy at once, as a year has thousands."""
        runs = [run for group in groups for run in group]
        if not runs:
            return [Totals()] * len(groups)
        sums = np.array([run.sums for run in runs]).T
        weighted = sums * np.array([run.end - run.start for run in runs]) / np.maximum(sums[0], 1)
        lasts_s, running, net, running_net, no_meter, no_pump, no_speed, *cooling = weighted
        flow_lpm, fan_pct, pump_pct = (each / np.maximum(running, 1) / SCALE for each in cooling)
        running_s, machine = running / _FULL, self._plant.machine
        columns = {
            "recorded_s": lasts_s,
            "running_s": running_s,
            "net_kwh": net / SCALE / 3600,
            "cooling_kwh": cooling_kw(self._plant, flow_lpm, fan_pct, pump_pct) * running_s / 3600,
            "running_kwh": running_net / _FULL / SCALE / 3600,
            "no_meter_s": no_meter,
            "no_pump_s": no_pump / _FULL,
            "no_speed_s": no_speed / _FULL * bool(machine.fan or machine.cooling_pump),
            "coarse_s": lasts_s * [run.coarse for run in runs],
        }
        owner = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        added = (np.bincount(owner, columns[name], len(groups)).tolist() for name in Totals._fields)
        return [Totals(*row) for row in zip(*added, strict=True)]

    def _hour(self, hour: int) -> Sequence[Any] | None:
        """Its time, `running_pct`, the count of its minutes and the two beside it, and its sums."""
        if (week := hour - hour % _WEEK_S) not in self._weeks:
            query = (
                "SELECT time, running_pct, (SELECT count(*) FROM minutes "
                f"WHERE time BETWEEN hours.time - 60 AND hours.time + 3600), {self._sums} "
                "FROM hours WHERE time >= ? AND time < ? GROUP BY time"
            )
            rows = self._database.execute(query, (week, week + _WEEK_S))
            self._weeks[week] = {row[0]: row for row in rows}
        return self._weeks[week].get(hour)

    def _runs(self, start: int, end: int) -> Iterator[_Run]:
        for hour in range(start - start % 3600, end if start < end else 0, 3600):
            low, high, row = max(hour, start), min(hour + 3600, end), self._hour(hour)
            if row and hour < self._minutes_from_s:
                yield _Run(low, high, row[3:], coarse=True)
            elif not row or row[2] < 62:  # a gap touches it
                yield from self._broken_runs(low, high)
            elif row[1] in (0, _FULL) and high - low == 3600:
                yield _Run(low, high, row[3:])
            else:
                yield self._run(_MINUTES, low, high)

    def _broken_runs(self, start: int, end: int) -> Iterator[_Run]:
        query = "SELECT time FROM minutes WHERE time >= ? AND time <= ?"
        minutes = {row[0] for row in self._database.execute(query, (start - 60, end))}
        # The newest seconds have no minute yet.
        newest = self._edge("max", _SECONDS, start, end)
        if not minutes and newest is None:
            return
        whole: list[int] = []
        for minute in range(start, end + 60, 60):
            inside = minute < end and {minute - 60, minute, minute + 60} <= minutes
            if inside:
                whole.append(minute)
                continue
            if whole:
                yield self._run(_MINUTES, whole[0], minute)
                whole = []
            if minute < end and (minute in minutes or minute <= (newest or 0)):
                yield from self._edge_run(minute, minutes)

    def _edge_run(self, minute: int, minutes: set[int]) -> Iterator[_Run]:
        """A minute beside a gap was recorded only in part."""
        first, last = (self._edge(end, _SECONDS, minute, minute + 60) for end in ("min", "max"))
        if first is not None and last is not None:
            start = minute if minute - 60 in minutes else first
            goes_on = minute + 60 in minutes or self._edge("min", _SECONDS, minute + 60, last + 9)
            yield self._run(_SECONDS, start, minute + 60 if goes_on else last + 1)
        elif minute in minutes:
            yield self._run(_MINUTES, minute, minute + 60)
