"""Holds a run against its scenario's expectations. It knows nothing of who runs the plant."""

from collections.abc import Iterable, Iterator, Mapping
from math import ceil, inf, isfinite
from typing import NamedTuple

from orcpilot.acceptance.scenario import NO_TRIP, SAMPLES_A_SECOND, Expectation, Scenario

_SLACK_S = 1e-6
_DRAWN = ("speed_rpm", "gross_kw", "superheat_k", "expander_in_kpa")
_MOST_POINTS = 400


class Change(NamedTuple):
    time_s: float
    state: str


class Judge:
    """Keeps running totals and a few points to draw, so that a run of days needs no more memory."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._watches = {
            index: _Watch(expectation, expectation.signal, scenario.duration_s)
            for index, expectation in enumerate(scenario.expect)
            if expectation.signal
        }
        self.changes: list[Change] = []
        self.first_trip: str | None = None
        self._tripped_s = inf
        self._raised: list[tuple[float, str]] = []
        self._active: set[str] = set()
        self._every = ceil(scenario.duration_s * SAMPLES_A_SECOND / _MOST_POINTS)
        self.curves: dict[str, list[tuple[float, float]]] = {name: [] for name in _DRAWN}

    @property
    def alarms(self) -> dict[str, float]:
        """When each was first raised."""
        return {name: time_s for time_s, name in reversed(self._raised)}

    def see_alarms(self, time_s: float, active: Iterable[str]) -> None:
        before, self._active = self._active, set(active)
        self._raised += [(round(time_s, 6), name) for name in sorted(self._active - before)]

    def see_state(self, time_s: float, state: str, first_trip: str | None) -> None:
        if not self.changes or self.changes[-1].state != state:
            self.changes.append(Change(round(time_s, 6), state))
        if first_trip and not self.first_trip:
            self.first_trip, self._tripped_s = first_trip, round(time_s, 6)

    def see_sample(self, number: int, time_s: float, values: Mapping[str, float]) -> None:
        if number % self._every == 0:
            for name, curve in self.curves.items():
                curve.append((time_s, values[name]))
        for watch in self._watches.values():
            if number in watch.samples:
                watch.see(time_s, values[watch.signal])

    def failures(self) -> Iterator[str]:
        for index, expectation in enumerate(self._scenario.expect):
            if expectation.unless_alarm in self.alarms:
                continue
            if expectation.signal:
                found = self._watches[index].failures()
            elif expectation.state:
                found = self._state_failures(expectation)
            elif expectation.alarm:
                found = self._alarm_failures(expectation)
            else:
                found = self._trip_failures(expectation)
            yield from (f"expect[{index + 1}]: {failure}" for failure in found)

    def _state_failures(self, expected: Expectation) -> Iterator[str]:
        from_s, end_s = expected.from_s, expected.end_s(self._scenario.duration_s)
        before = [change for change in self.changes if change.time_s <= from_s + _SLACK_S]
        seen = [Change(from_s, change.state) for change in before[-1:]]
        seen += [each for each in self.changes[len(before) :] if each.time_s <= end_s + _SLACK_S]
        if not seen:
            yield f"no state was seen from {from_s:g} to {end_s:g} s"
        elif expected.by_s is not None:
            if all(change.state != expected.state for change in seen):
                later = (c for c in self.changes if c.time_s > end_s and c.state == expected.state)
                came = next((f", and reached it at {each.time_s:g} s" for each in later), "")
                yield (
                    f"the state did not reach {expected.state} by {end_s:g} s; "
                    f"it was {seen[-1].state}{came}"
                )
        elif other := next((change for change in seen if change.state != expected.state), None):
            yield (
                f"the state should be {expected.state} from {from_s:g} to {end_s:g} s, "
                f"but was {other.state} at {other.time_s:g} s"
            )

    def _alarm_failures(self, expected: Expectation) -> Iterator[str]:
        from_s, end_s = expected.from_s, expected.end_s(self._scenario.duration_s)
        if not any(name == expected.alarm and from_s <= t <= end_s for t, name in self._raised):
            yield f"the alarm {expected.alarm} was not raised from {from_s:g} to {end_s:g} s"

    def _trip_failures(self, expected: Expectation) -> Iterator[str]:
        from_s, end_s = expected.from_s, expected.end_s(self._scenario.duration_s)
        in_time = from_s - _SLACK_S <= self._tripped_s <= end_s + _SLACK_S
        found = f"it tripped on {self.first_trip} at {self._tripped_s:g} s"
        if expected.first_trip == NO_TRIP:
            if in_time:
                yield f"there should be no trip up to {end_s:g} s, but {found}"
        elif self.first_trip not in expected.trips or not in_time:
            yield (
                f"the first trip should be {' or '.join(expected.trips)}, "
                f"from {from_s:g} to {end_s:g} s, "
                f"but {found if self.first_trip else 'it never tripped'}"
            )


class _Watch:
    """One signal over one window."""

    def __init__(self, expected: Expectation, signal: str, duration_s: float) -> None:
        self.signal, self.samples = signal, expected.samples(duration_s)
        self._expected = expected
        self._window = f"from {expected.from_s:g} to {expected.end_s(duration_s):g} s"
        self._low = -inf if expected.min is None else expected.min
        self._high = inf if expected.max is None else expected.max
        self._count = self._outside = 0
        self._total = self._worst_by = 0.0
        self._left_s = self._worst_s = self._worst = 0.0

    def see(self, time_s: float, value: float) -> None:
        self._count += 1
        self._total += value
        if self._low <= value <= self._high and isfinite(value):
            return
        if not self._outside:
            self._left_s = time_s
        self._outside += 1
        by = max(self._low - value, value - self._high) if isfinite(value) else inf
        if by > self._worst_by:
            self._worst_by, self._worst_s, self._worst = by, time_s, value

    def failures(self) -> Iterator[str]:
        expected, signal, window = self._expected, self.signal, self._window
        bounds = _bounds(expected.min, expected.max)
        if not self._count:
            yield f"{signal} was never seen {window}"
        elif expected.by_s is not None:
            if self._outside == self._count:
                yield f"{signal} was never {bounds} {window}"
        elif self._outside:
            yield (
                f"{signal} should be {bounds} {window}, but was not at {self._left_s:g} s; "
                f"at worst it was {self._worst:.6g}, at {self._worst_s:g} s"
            )
        low, high = expected.mean_min, expected.mean_max
        mean = self._total / max(self._count, 1)
        if (low is not None and not mean >= low) or (high is not None and not mean <= high):
            yield f"{signal} should average {_bounds(low, high)} {window}, but averaged {mean:.6g}"


def _bounds(low: float | None, high: float | None) -> str:
    said = [f"at {word} {x:g}" for word, x in (("least", low), ("most", high)) if x is not None]
    return " and ".join(said) or "a number"
