"""Plays a scenario's ramps, series and faults on the simulated plant, on whichever clock."""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from functools import partial
from math import inf
from typing import NamedTuple

from orcpilot.acceptance.scenario import Event
from orcpilot.acceptance.series import Track
from orcpilot.sim.faults import RAMPED_FAULTS, SIZES
from orcpilot.sim.simulator import Simulator

SLACK_S = 1e-6  # so that rounding in a clock never delays an event by a whole step
_SERIES_EVERY_S = 0.1  # far quicker than water can change, and so most scans pay nothing


class _Ramp(NamedTuple):
    from_s: float
    over_s: float
    first: float
    last: float

    def at(self, time_s: float) -> float:
        if time_s >= self.from_s + self.over_s - SLACK_S:
            return self.last
        return self.first + (self.last - self.first) * max(time_s - self.from_s, 0) / self.over_s


class Script:
    """Events in order of time, and in the file's order where times are equal.

    `on_command` is given each command event as it falls due; without it they are left out.
    """

    def __init__(
        self,
        simulator: Simulator,
        events: Iterable[Event],
        on_command: Callable[[Event], None] | None = None,
        tracks: Iterable[Track] = (),
    ) -> None:
        self._tracks = tuple(tracks)
        self._tracks_s = 0.0 if self._tracks else inf
        self._simulator = simulator
        self._ramps: dict[str, _Ramp] = {}
        self._drifts: dict[tuple[str, str | None], _Ramp] = {}
        self._standing: Counter[tuple[str, str | None]] = Counter()
        actions: list[tuple[float, Callable[[], None]]] = []
        for event in events:
            if event.ramp:
                begin = partial(self._begin, event.at_s, event.over_s or 0, event.ramp.given())
                actions.append((event.at_s, begin))
            if event.fault:
                key = (event.fault, event.signal)
                actions.append((event.at_s, partial(self._inject, key, event)))
                if event.for_s:
                    actions.append((event.at_s + event.for_s, partial(self._clear, key)))
            if event.command and on_command:
                actions.append((event.at_s, partial(on_command, event)))
        self._actions = deque(sorted(actions, key=lambda action: action[0]))
        self.next_s = -inf  # `play` has nothing to do before this

    def play(self, time_s: float) -> None:
        """Does all that is due by `time_s`, on the scenario's clock."""
        actions, ramps = self._actions, self._ramps
        while actions and actions[0][0] <= time_s + SLACK_S:
            actions.popleft()[1]()
        if ramps:
            values = {name: ramp.at(time_s) for name, ramp in ramps.items()}
            self._simulator.set_conditions(values)
            for name, value in values.items():
                if value == ramps[name].last:
                    del ramps[name]
        for key, drift in list(self._drifts.items()):
            self._simulator.inject(*key, value := drift.at(time_s))
            if value == drift.last:
                del self._drifts[key]
        if time_s >= self._tracks_s - SLACK_S:
            self._simulator.set_conditions({t.signal: t.at(time_s) for t in self._tracks})
            self._tracks_s = time_s + _SERIES_EVERY_S
        due_s = min(actions[0][0] if actions else inf, self._tracks_s)
        self.next_s = time_s if ramps or self._drifts else due_s - SLACK_S

    def _begin(self, at_s: float, over_s: float, targets: dict[str, float]) -> None:
        for name, last in targets.items():
            earlier = self._ramps.get(name)
            first = earlier.at(at_s) if earlier else self._simulator.conditions[name]
            self._ramps[name] = _Ramp(at_s, over_s, first, last)

    def _inject(self, key: tuple[str, str | None], event: Event) -> None:
        self._standing[key] += 1
        self._drifts.pop(key, None)
        if event.over_s and event.value is not None and key[0] in RAMPED_FAULTS:
            self._drifts[key] = _Ramp(event.at_s, event.over_s, SIZES[key[0]].healthy, event.value)
        else:
            self._simulator.inject(*key, event.value)

    def _clear(self, key: tuple[str, str | None]) -> None:
        # Where two spells of one fault overlap, it lasts until both are over.
        self._standing[key] -= 1
        if not self._standing[key]:
            self._drifts.pop(key, None)
            self._simulator.clear(*key)
