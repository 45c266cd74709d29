"""Validates every signal once, on its way in: range, age, spike rejection and debounce.

Like a PLC, the controller has a fast task and a slow one. The speed and the contacts are validated
on every scan. The other numbers are averaged over SLOW_S, and validated then. A value that is bad
or stale is NaN from here on, and `x != x` is the quickest test for that.
"""

from collections.abc import Mapping, Sequence
from math import ceil, inf, isnan, nan
from operator import itemgetter

from orcpilot.plant.instruments import kind_of
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import EXTRA_ANALOG, MEASURED, Quality, Readings
from orcpilot.safety.filters import Debounce, MedianOfThree, SpikeFilter
from orcpilot.thermo.media import media_for

SLOW_S = 0.1
_DUE_S = 0.95 * SLOW_S  # a scan may come a little early
DEBOUNCE_S = 0.03
SPEED = "speed_rpm"
HELD_S = 1.2  # a reading that stands still for longer may be hiding a change
# What no working transmitter shows, by kind, whatever range its device allows.
_COLDEST_C, _HOTTEST_C = -60.0, 300.0
_POSSIBLE = {"pressure": (0.5, 1e4), "position": (-10.0, 110.0)}
_VACUUM_ERRORS = 1.5  # of a transmitter's tolerance, which leaves room for its resolution
# The most that a reading ordinarily changes in SLOW_S: in kelvins, or else as a share of itself.
ORDINARY_K, ORDINARY_SHARE = 0.3, 0.04


class _Number:
    def __init__(self, plant: Plant, name: str) -> None:
        kind = kind_of(name, plant.io.input[name])
        self._low, self._high = _possible(plant, name, kind)
        self._least = self._low
        # In a deep vacuum, a sound transmitter may read zero or less, and no logarithm takes that.
        if kind == "pressure" and name in MEASURED:
            resting_kpa = media_for(plant).boiling_kpa(plant.trips.cold_in_min_c)
            self._low = min(self._low, resting_kpa - _VACUUM_ERRORS * plant.tolerance(name))
        # A spike may begin part of the way through one period, and so spoil one more.
        periods = ceil(plant.sample_s(name) / SLOW_S - 1e-6) + 1
        thermal = kind == "temperature"
        self._spikes = SpikeFilter(periods, ORDINARY_K * thermal, ORDINARY_SHARE * (not thermal))
        self._lag_s = plant.machine.sensors.temperature_lag_s * thermal
        self._clean = self.sample = nan
        self.behind_k = 0.0  # what has arrived in one step, and is not yet passed on
        self._catching_up = False
        self.still_s = 0.0  # for how long it has shown exactly the same

    def validate(self, samples: Sequence[float], period_s: float) -> float:
        before, latest = self._clean, samples[-1]
        # When a lost reading returns, its mean may still hold some of the bad samples.
        mean = sum(samples) / len(samples) if before == before else latest
        possible = self._low <= mean <= self._high
        if mean < self._least:
            mean = latest = self._least
        value = self._clean = self._spikes.clean(mean if possible else nan, latest)
        if self._catching_up or not -1e-9 < value - before < 1e-9:
            self._note_change(value - before, latest)
        else:
            self.still_s += period_s
        if self.behind_k:
            self.behind_k *= self._lag_s / (self._lag_s + period_s)
        return value - self.behind_k

    def _note_change(self, change: float, latest: float) -> None:
        held, self.sample = self.still_s > HELD_S and change == change, latest
        # A temperature that was held and now catches up has not moved that fast. Its step is
        # passed on as its thermowell would have, or undoing that lag would magnify it.
        if change != change:
            self.behind_k = 0.0
        elif held and self._lag_s:
            self.behind_k += change
        # Averaging may split that step over two periods, so the hold ends only with the second.
        self._catching_up = held and not self._catching_up
        if not self._catching_up:
            self.still_s = 0.0


class Validator:
    def __init__(self, plant: Plant) -> None:
        inputs, stale_s = plant.io.input, plant.control.stale_s
        self._stale_s = {name: stale_s + plant.io.period_s(name) for name in inputs}
        self._freshest_s = min(self._stale_s.values())
        self.speed = MedianOfThree(plant.sample_s(SPEED))
        self._least_rpm, self._most_rpm = _possible(plant, SPEED, "speed")
        self.contacts = {n: Debounce(_confirm_s(plant, n)) for n in inputs if inputs[n].is_contact}
        self.numbers = {
            n: _Number(plant, n) for n in inputs if n != SPEED and n not in self.contacts
        }
        self._names = (SPEED, *self.contacts, *self.numbers)  # the order of a scan's samples
        self._get_all, self._first_number = itemgetter(*self._names), 1 + len(self.contacts)
        self._newest = (nan,) * len(self._names)
        self._samples: list[tuple[float, ...]] = []  # of the numbers, one tuple to a scan
        self._settled_contacts: tuple[float, ...] | None = None
        self._elapsed_s = 0.0
        self._stale = set(inputs)
        self.values = dict.fromkeys(inputs, nan)
        self.bad = dict.fromkeys(inputs, Quality.MISSING)
        self.due = False  # whether the slow task runs in this scan
        self.quiet = False  # whether nothing but the speed has been renewed in this scan
        self.period_s = 0.0  # since it last ran, or 0 if it is not due
        self.changing: list[str] = []  # the contacts whose latest sample is not yet confirmed

    def update(self, now_s: float, step_s: float, readings: Readings) -> None:
        self.values = self.values.copy()  # the last one is in a snapshot
        self._elapsed_s += step_s
        self.due, self.period_s = self._elapsed_s >= _DUE_S, 0.0
        shown, taken_s, faults, _ = readings
        try:
            samples = self._get_all(shown)
            fresh = now_s - min(self._get_all(taken_s)) <= self._freshest_s
        except KeyError:
            fresh = False
        if fresh and not faults and not self.bad:  # as in most scans
            self.quiet = not self._filter(samples, taken_s)
            if self.quiet or not isnan(sum(self._get_all(self.values))):
                return
        else:
            self.quiet = False
            self._check_ages(now_s, taken_s)
            samples = tuple(nan if n in faults else shown.get(n, nan) for n in self._names)
            self._filter(samples, {n: taken_s.get(n, now_s) for n in self._names})
        self._mark_bad(readings)

    def newest(self, name: str) -> float:
        """A number's sample of this very scan, which may be a spike."""
        return self._newest[self._names.index(name)]

    def _check_ages(self, now_s: float, taken_s: Mapping[str, float]) -> None:
        stale = {n for n, most in self._stale_s.items() if now_s - taken_s.get(n, -inf) > most}
        # A link that comes up or back is taken in at once, so that its readings return together.
        if self._stale - stale:
            self.due, self._samples, self._settled_contacts = True, [], None
        self._stale = stale

    def _filter(self, samples: tuple[float, ...], taken_s: Mapping[str, float]) -> bool:
        """Returns whether there is more news than a good sample of the speed."""
        self._newest = samples
        rpm, contacts = samples[0], samples[1 : self._first_number]
        possible = self._least_rpm <= rpm <= self._most_rpm
        self.values[SPEED] = self.speed.clean(rpm if possible else nan, taken_s[SPEED])
        moved = contacts != self._settled_contacts
        if moved:
            self._debounce(contacts, taken_s)
        self._samples.append(samples[self._first_number :])
        if self.due:
            self._validate_numbers()
        return self.due or moved or not possible

    def _debounce(self, samples: tuple[float, ...], taken_s: Mapping[str, float]) -> None:
        for (name, contact), sample in zip(self.contacts.items(), samples, strict=True):
            self.values[name] = contact.clean(sample if sample in (0, 1) else nan, taken_s[name])
        self.changing = [name for name, contact in self.contacts.items() if not contact.settled]
        self._settled_contacts = None if self.changing else samples

    def _validate_numbers(self) -> None:
        values, period_s = self.values, self._elapsed_s
        by_signal = zip(*self._samples, strict=True)
        for (name, number), samples in zip(self.numbers.items(), by_signal, strict=True):
            values[name] = number.validate(samples, period_s)
        self._samples, self._elapsed_s, self.period_s = [], 0.0, period_s

    def _mark_bad(self, readings: Readings) -> None:
        """Says why each NaN is one. A stale reading has had its allowance, and gets no other."""
        self.bad = {}
        for name in self._stale_s:
            if name not in readings.taken_s:
                self.bad[name] = readings.faults.get(name, Quality.MISSING)
            elif name in self._stale:
                self.bad[name] = Quality.STALE
            elif isnan(self.values[name]):
                self.bad[name] = readings.faults.get(name, Quality.OUT_OF_RANGE)
        self.values.update(dict.fromkeys(self.bad, nan))


def _confirm_s(plant: Plant, contact: str) -> float:
    """Longer than its bounce, and than one sample of an input module that is slow to update."""
    instrument = plant.instrument(contact)
    return max(DEBOUNCE_S, max(instrument.bounce_s, instrument.update_s) + DEBOUNCE_S / 3)


def _possible(plant: Plant, name: str, kind: str) -> tuple[float, float]:
    if name not in MEASURED + EXTRA_ANALOG:
        return -1e30, 1e30  # only its span in the I/O map says what the user's own input can be
    ratings = plant.ratings
    if kind == "temperature":
        return _COLDEST_C, max(_HOTTEST_C, 1.25 * plant.trips.hot_in_max_c)
    if kind == "power":
        return -10 * ratings.gross_kw, 10 * ratings.gross_kw
    full_scale = {
        "flow": 10 * max(plant.design.hot_flow_lpm, plant.design.cold_flow_lpm),
        "speed": 4 * ratings.synchronous_rpm,
        "frequency": 2 * ratings.pump_max_hz,
    }.get(kind)
    return _POSSIBLE[kind] if full_scale is None else (-0.02 * full_scale, full_scale)
