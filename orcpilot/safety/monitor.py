"""Watches the protection table, latches trips and keeps the list of alarms."""

from collections.abc import Iterable
from math import inf

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import CONDITIONS
from orcpilot.safety.alarms import Alarm, AlarmList
from orcpilot.safety.own_rows import guarded_signals, lost
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.protection import Protection, never
from orcpilot.safety.table import protections

# These are latched in a device, and stay true until it has been sent a reset.
DEVICE_LATCHES = ("drive_fault", "safety_chain")
# A lost grid or link brings these with it. Neither is transient as a first-out.
_CONSEQUENCES = ("overspeed", "drive_fault")
# The grid still holds the rotor after these, so an overspeed then is a fault of its own.
_LOST_FLOWS = ("hot_flow_lost", "cold_flow_lost", "low_superheat", "step_timeout")
_BLIND = ("bad_reading", "protection_lost")


class Monitor:
    def __init__(self, plant: Plant) -> None:
        self._rows = {row.name: row for row in protections(plant)}
        tested = [row for row in self._rows.values() if row.when is not never]
        self._tests = [(row.when, row.name) for row in tested]
        self._fast_tests = [row.when for row in tested if row.fast]
        self._start_needs = (*CONDITIONS, *guarded_signals(plant, "bar_start", "stop", "trip"))
        self.first_trip: str | None = None
        self.latched: tuple[tuple[str, str], ...] = ()  # the name and cause of each trip
        self.latched_s = -inf  # when the newest trip latched
        self.transient = False  # whether all that is latched may be reset automatically
        self.shutdowns: tuple[tuple[str, str], ...] = ()  # these latch once the plant has stopped
        self.stopping = False  # whether a row wants an orderly stop
        self._true: list[str] = []  # the rows whose condition holds now, armed or not
        self._since_s: dict[str, float] = {}
        self.alarms = AlarmList()

    def check(self, image: ProcessImage, excused: str | None = None) -> None:
        """An `excused` row blocks a start but does not act."""
        if image.due or self._is_urgent(image):
            self._check_all(image, excused)

    def _is_urgent(self, image: ProcessImage) -> bool:
        for when in self._fast_tests:  # noqa: SIM110  (a generator would cost more than the tests)
            if when(image):
                return True
        return False

    def _check_all(self, image: ProcessImage, excused: str | None) -> None:
        now_s, alarms = image.now_s, self.alarms
        alarms.expire(now_s)
        true = [name for when, name in self._tests if when(image)]
        if not (true or self._true or self._since_s):
            return
        self._true, rows = true, [self._rows[name] for name in true]
        for name in self._since_s:
            row = self._rows[name]
            if row.until and name not in true and alarms.is_active(name) and not row.until(image):
                rows.append(row)
        armed = [row for row in rows if self._is_armed(row, image) and row.name != excused]
        self._since_s = {row.name: self._since_s.get(row.name, now_s) for row in armed}
        acting = [row for row in armed if now_s - self._since_s[row.name] >= row.delay_s - 1e-6]
        for row in acting:
            if not alarms.is_active(row.name):
                self._act(row, row.said(image), now_s, bool(row.transient(image)))
            elif row.renews:
                alarms.renew(row.name, row.said(image), now_s)
        self.stopping = bool(self.shutdowns) or any(row.effect == "stop" for row in acting)
        self._clear_gone()

    def _is_armed(self, row: Protection, image: ProcessImage) -> bool:
        timing = row.ends_step and row.name in self._since_s and not self.first_trip
        return timing or image.state in row.armed

    def raise_(self, name: str, image: ProcessImage, detail: str = "") -> None:
        """For the trips that the scan finds itself."""
        row = self._rows[name]
        self._act(row, row.with_detail(detail), image.now_s, bool(row.transient(image)))

    def remember(self, trips: Iterable[tuple[str, str]], now_s: float) -> None:
        """Latches the trips of an earlier run. One that this release does not know still trips."""
        for name, cause in trips:
            known = name in self._rows and self._rows[name].trips
            row = self._rows[name if known else "saved_state_lost"]
            self._latch(row, cause or row.cause, now_s, row.transient is not never)

    def latch_shutdowns(self, now_s: float) -> None:
        """To be called once the orderly stop is over, or a trip has cut it short."""
        for name, cause in self.shutdowns:
            self._latch(self._rows[name], cause, now_s, False)
        self.shutdowns, self.stopping = (), False

    def _act(self, row: Protection, cause: str, now_s: float, transient: bool) -> None:
        if row.effect == "trip":
            self._latch(row, cause, now_s, transient)
            return
        if row.effect == "shutdown":
            self.shutdowns = (*self.shutdowns, (row.name, cause))
        self._announce(row, cause, now_s)

    def _latch(self, row: Protection, cause: str, now_s: float, transient: bool) -> None:
        if row.name in dict(self.latched):
            return
        if self.latched:
            own_fault = row.name == "overspeed" and self.first_trip in _LOST_FLOWS
            self.transient &= transient or (row.name in _CONSEQUENCES and not own_fault)
        else:
            self.first_trip, self.transient = row.name, transient
        self.latched, self.latched_s = (*self.latched, (row.name, cause)), now_s
        # What falls over with the first-out still blocks a reset, but raises no alarm.
        if row.name == self.first_trip or row.loud:
            self._announce(row, cause, now_s)

    def _announce(self, row: Protection, cause: str, now_s: float) -> None:
        self.alarms.raise_(
            Alarm(row.name, row.trips, cause, row.remedy, now_s, priority=row.priority)
        )

    def standing(self, image: ProcessImage) -> dict[str, str]:
        """The latched trips whose cause is still there, or cannot be seen to have gone."""
        latched = [self._rows[name] for name, _ in self.latched]
        rows = [row for row in latched if row.name in self._true]
        if any(row.when is not never for row in latched):
            rows += [self._rows[name] for name in _BLIND if name in self._true]
        return {row.name: row.said(image) for row in rows}

    def reset(self) -> None:
        self.latched, self.first_trip, self.transient = (), None, False
        self._clear_gone()

    def blockers(self, image: ProcessImage, *, awaited: bool) -> dict[str, str]:
        """What forbids a start: either what a start would wait for, or what refuses it."""
        rows = [row for row in map(self._rows.__getitem__, self._true) if row.effect != "alarm"]
        found = {row.name: row.said(image) for row in rows if row.awaited == awaited}
        if not awaited and found.keys().isdisjoint(_BLIND):
            for name in lost(image, self._start_needs):
                found[name] = f"{name} is {image.bad.get(name, 'unknown')}, and a start needs it"
        return found

    @property
    def wants_cooling(self) -> bool:
        return any(self._rows[name].cooled for name in self._true)

    def _clear_gone(self) -> None:
        self.alarms.clear_all_but({*dict(self.latched + self.shutdowns), *self._since_s})
