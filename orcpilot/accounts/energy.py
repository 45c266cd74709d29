"""Adds up the history over any span, and finds where it has no record."""

import sqlite3
from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np

from orcpilot.accounts.cooling import cooling_kw
from orcpilot.accounts.periods import Span
from orcpilot.plant.model import Plant
from orcpilot.storage.history.schema import ASIDE, SCALE, TIERS, Tier, columns_of

# No plant ran under orcpilot before 2020, so an earlier row is of a clock that was never set.
EARLIEST_S = 1_577_836_800
_LATEST_S = 32_503_593_600  # the year 2999
_SECONDS, _MINUTES, _HOURS = TIERS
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
    """A stretch of an hour or less that was recorded without a break, and the table to read."""

    tier: Tier
    start: int
    end: int


class Ledger:
    """Reads hourly means where the plant ran throughout, so that a year is quick, seconds beside a
    gap while they are kept, and minutes elsewhere."""

    def __init__(self, database: sqlite3.Connection, plant: Plant) -> None:
        self._database, self._plant = database, plant
        present = columns_of(database, _MINUTES)
        fan, throttle = (
            name if name in present else "NULL" for name in ("fan_ref_pct", "cooling_throttle_pct")
        )
        net = "coalesce(net_kw, gross_kw)"
        flow = f"coalesce(cold_flow_lpm, {plant.design.cold_flow_lpm * SCALE})"
        self._sums = (
            f"SELECT count(*), total(running_pct), total({net}), total({net} * running_pct), "
            f"total({net} IS NULL), total((net_kw IS NULL AND gross_kw NOT NULL) * running_pct), "
            f"total(({fan} IS NULL) * running_pct), total(max({flow}, 0) * running_pct), "
            f"total(coalesce({fan}, {_FULL}) * running_pct), "
            f"total(({_FULL} - coalesce({throttle}, 0)) * running_pct) "
            "FROM {} WHERE time >= ? AND time < ?"
        )
        self._oldest = {tier: self._edge("min", tier, EARLIEST_S, _LATEST_S) for tier in TIERS}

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

    def read(self, span: Span) -> tuple[Totals, list[Span]]:
        """The totals, and the gaps. The span is widened to whole minutes."""
        start, end = int(span.start // 60 * 60), ceil(span.end / 60) * 60
        rows, gaps, reached, coarse_s = [], [], span.start, 0
        for run in self._runs(start, end):
            lasts_s = run.end - run.start
            # An hour's row also serves for a part of that hour.
            asked = (run.start - run.start % run.tier.step_s, run.end)
            count, *sums = self._summed(run.tier, *asked)
            rows.append([lasts_s, *(each * lasts_s / count for each in sums)])
            coarse_s += lasts_s * self._is_coarse(run.start)
            if run.start > reached:
                gaps.append(Span(reached, run.start))
            reached = run.end
        if reached < span.end:
            gaps.append(Span(reached, span.end))
        return self._totals(rows)._replace(coarse_s=coarse_s), gaps

    def undated(self, span: Span) -> Totals:
        """What was recorded by a clock that had gone back into the span, or was never set."""
        parts = [(_MINUTES, 0.0, float(EARLIEST_S))]
        if columns_of(self._database, ASIDE):
            parts += [(ASIDE, 0, EARLIEST_S), (ASIDE, max(span.start, EARLIEST_S), span.end)]
        return self._totals(
            [[each * part[0].step_s for each in self._summed(*part)] for part in parts]
        )

    def _summed(self, tier: Tier, start: float, end: float) -> list[float]:
        return list(self._database.execute(self._sums.format(tier.table), (start, end)).fetchone())

    def _totals(self, rows: list[list[float]]) -> Totals:
        """Each row has the sums of `_sums`, weighted by seconds."""
        if not rows:
            return Totals()
        lasts_s, running, net, running_net, no_meter, no_pump, no_speed, *cooling = np.array(rows).T
        flow_lpm, fan_pct, pump_pct = (each / np.maximum(running, 1) / SCALE for each in cooling)
        running_s, machine = running / _FULL, self._plant.machine
        return Totals(
            recorded_s=float(lasts_s.sum()),
            running_s=float(running_s.sum()),
            net_kwh=float(net.sum()) / SCALE / 3600,
            cooling_kwh=float(cooling_kw(self._plant, flow_lpm, fan_pct, pump_pct) @ running_s)
            / 3600,
            running_kwh=float(running_net.sum()) / _FULL / SCALE / 3600,
            no_meter_s=float(no_meter.sum()),
            no_pump_s=float(no_pump.sum()) / _FULL,
            no_speed_s=float(no_speed.sum()) / _FULL * bool(machine.fan or machine.cooling_pump),
        )

    def _is_coarse(self, moment: int) -> bool:
        """Whether the minutes of its hour have been dropped, or some of them."""
        minute, hour = self._oldest[_MINUTES], self._oldest[_HOURS]
        if hour is None or minute is None:
            return hour is not None
        return hour + 3600 <= minute and moment - moment % 3600 < minute

    def _runs(self, start: int, end: int) -> Iterator[_Run]:
        # The count takes in the minute on either side, to show that no gap touches the hour.
        query = (
            "SELECT time, running_pct, (SELECT count(*) FROM minutes WHERE time >= hours.time - 60 "
            "AND time <= hours.time + 3600) FROM hours WHERE time > ? AND time < ?"
        )
        hours = {row[0]: row[1:] for row in self._database.execute(query, (start - 3600, end))}
        for hour in range(start - start % 3600, end, 3600):
            low, high = max(hour, start), min(hour + 3600, end)
            running, count = hours.get(hour, (None, 0))
            if count == 62:
                steady = running == _FULL and high - low == 3600
                yield _Run(_HOURS if steady else _MINUTES, low, high)
            elif self._is_coarse(hour) and hour in hours:
                yield _Run(_HOURS, low, high)
            else:
                yield from self._broken_runs(low, high)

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
                yield _Run(_MINUTES, whole[0], minute)
                whole = []
            if minute < end and (minute in minutes or minute <= (newest or 0)):
                yield from self._edge_run(minute, minutes)

    def _edge_run(self, minute: int, minutes: set[int]) -> Iterator[_Run]:
        """A minute beside a gap was recorded only in part."""
        first, last = (self._edge(end, _SECONDS, minute, minute + 60) for end in ("min", "max"))
        if first is not None and last is not None:
            start = minute if minute - 60 in minutes else first
            goes_on = minute + 60 in minutes or self._edge("min", _SECONDS, minute + 60, last + 9)
            yield _Run(_SECONDS, start, minute + 60 if goes_on else last + 1)
        elif minute in minutes:
            yield _Run(_MINUTES, minute, minute + 60)
