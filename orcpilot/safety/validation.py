"""Validates every signal once, on its way in: range, age, spike rejection and debounce.

Like a PLC, the controller has a fast task and a slow one. The speed and the contacts are validated
on every scan. The other numbers are averaged over SLOW_S, and validated then. A value that is bad
or stale is NaN from here on.
"""

from collections.abc import Mapping
from math import ceil, inf, isnan, nan
from operator import itemgetter

from orcpilot.plant.instruments import kind_of
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import EXTRA_ANALOG, MEASURED, Quality, Readings
from orcpilot.safety.filters import Debounce, MedianOfThree, SpikeFilter

SLOW_S = 0.1
DEBOUNCE_S = 0.03
SPEED = "speed_rpm"
HELD_S = 1.2  # a reading that stands still for longer may be hiding a change
# What no working transmitter shows, by kind, whatever range its device allows.
_POSSIBLE = {"temperature": (-60.0, 300.0), "pressure": (0.5, 1e4), "position": (-10.0, 110.0)}
# The most that a reading ordinarily changes in SLOW_S: in kelvins, or else as a share of itself.
_ORDINARY_K, _ORDINARY_SHARE = 0.3, 0.04


class _Number:
    def __init__(self, plant: Plant, name: str) -> None:
        kind = kind_of(name, plant.io.input[name])
        self._low, self._high = _possible(plant, name, kind)
        # A spike may begin part of the way through one period, and so spoil one more.
        periods = ceil(plant.sample_s(name) / SLOW_S - 1e-6) + 1
        thermal = kind == "temperature"
        self._spikes = SpikeFilter(periods, _ORDINARY_K * thermal, _ORDINARY_SHARE * (not thermal))
        self._lag_s = plant.machine.sensors.temperature_lag_s * thermal
        self._clean = self._catching_up = self.sample = nan
        self.still_s = 0.0  # for how long it has shown exactly the same

    def validate(self, mean: float, sample: float, period_s: float) -> float:
        before = self._clean
        value = self._clean = self._spikes.clean(mean if self._low <= mean <= self._high else nan)
        if abs(value - before) < 1e-9:
            self.still_s += period_s
        else:
            # A temperature that was held and now catches up has not moved that fast. Its step is
            # passed on as its thermowell would have, or undoing that lag would magnify it.
            if self.still_s > HELD_S and self._lag_s:
                self._catching_up = value - before
            self.still_s, self.sample = 0.0, sample
        if self._catching_up != self._catching_up:
            return value
        self._catching_up *= self._lag_s / (self._lag_s + period_s)
        return value - self._catching_up


class Validator:
    def __init__(self, plant: Plant) -> None:
        inputs, stale_s = plant.io.input, plant.control.stale_s
        self._stale_s = {name: stale_s + plant.io.period_s(name) for name in inputs}
        self._freshest_s = min(self._stale_s.values())
        self.numbers = {
            name: _Number(plant, name)
            for name, point in inputs.items()
            if not point.is_contact and name != SPEED
        }
        self.contacts = {
            name: Debounce(max(DEBOUNCE_S, plant.instrument(name).bounce_s + DEBOUNCE_S / 3))
            for name, point in inputs.items()
            if point.is_contact
        }
        self.speed = MedianOfThree(plant.sample_s(SPEED))
        self._least_rpm, self._most_rpm = _possible(plant, SPEED, "speed")
        self._get_numbers = itemgetter(*self.numbers)
        self._get_contacts = itemgetter(*self.contacts)
        self._get_all = itemgetter(*inputs)
        self._samples: list[tuple[float, ...]] = []
        self._settled_contacts: tuple[float, ...] = ()
        self._elapsed_s = 0.0
        self.values = dict.fromkeys(inputs, nan)
        self.bad = dict.fromkeys(inputs, Quality.MISSING)
        self._stale = list(inputs)
        self.due = False  # whether the slow task runs in this scan
        self.quiet = False  # whether nothing but the speed has been renewed in this scan
        self.period_s = 0.0  # since it last ran, or 0 if it is not due
        self.changing: list[str] = []  # the contacts whose latest sample is not yet confirmed

    def update(self, now_s: float, step_s: float, readings: Readings) -> None:
        shown, taken_s, faults, _ = readings
        stale: list[str] = []
        if faults or not self._all_fresh(now_s, shown, taken_s):
            stale = [n for n, most in self._stale_s.items() if now_s - taken_s.get(n, -inf) > most]
            shown = {n: nan if n in faults else shown.get(n, nan) for n in self._stale_s}
        values = self.values = self.values.copy()  # the last one is in a snapshot

        rpm = shown[SPEED]
        possible = self._least_rpm <= rpm <= self._most_rpm
        values[SPEED] = self.speed.clean(rpm if possible else nan, taken_s.get(SPEED, now_s))
        contacts, settled = self._get_contacts(shown), self._settled_contacts
        if contacts != settled:
            self._debounce(contacts, taken_s)
        self._samples.append(self._get_numbers(shown))
        self._elapsed_s += step_s
        # A link that comes up or back is taken in at once, so that its readings return together.
        back = self._stale and not set(self._stale) <= set(stale)
        self.due, self.period_s = bool(back) or self._elapsed_s >= 0.95 * SLOW_S, 0.0
        if back:
            self._samples = self._samples[-1:]
            self._debounce(contacts, taken_s)
        if self.due:
            self._validate_numbers()
        changed = self.due or not possible or contacts != settled
        self.quiet = not (changed or stale or self.bad)
        if stale or self.bad or (changed and isnan(sum(self._get_all(values)))):
            self._explain(stale, readings)

    def _all_fresh(
        self, now_s: float, shown: Mapping[str, float], taken_s: Mapping[str, float]
    ) -> bool:
        """A quick test that most scans pass."""
        whole = len(taken_s) >= len(self._stale_s) <= len(shown) and not self.bad
        return whole and now_s - min(taken_s.values()) <= self._freshest_s

    def _debounce(self, samples: tuple[float, ...], taken_s: Mapping[str, float]) -> None:
        for (name, contact), sample in zip(self.contacts.items(), samples, strict=True):
            self.values[name] = contact.clean(
                sample if sample in (0, 1) else nan, taken_s.get(name, -inf)
            )
        self.changing = [name for name, contact in self.contacts.items() if not contact.settled]
        self._settled_contacts = () if self.changing else samples

    def _validate_numbers(self) -> None:
        values, count = self.values, len(self._samples)
        period_s = self.period_s = self._elapsed_s
        for (name, number), samples in zip(self.numbers.items(), zip(*self._samples), strict=False):  # noqa: B905
            values[name] = number.validate(sum(samples) / count, samples[-1], period_s)
        self._samples, self._elapsed_s = [], 0.0

    def _explain(self, stale: list[str], readings: Readings) -> None:
        """Says why each NaN is one. A stale reading has had its allowance, and gets no other."""
        bad = {}
        for name in self._stale_s:
            if name not in readings.taken_s:
                bad[name] = readings.faults.get(name, Quality.MISSING)
            elif name in stale:
                bad[name] = Quality.STALE
            elif isnan(self.values[name]):
                bad[name] = readings.faults.get(name, Quality.OUT_OF_RANGE)
        self.values.update(dict.fromkeys(bad, nan))
        self.bad, self._stale = bad, stale


def _possible(plant: Plant, name: str, kind: str) -> tuple[float, float]:
    if name not in MEASURED + EXTRA_ANALOG:
        return -1e30, 1e30  # only its span in the I/O map says what the user's own input can be
    ratings = plant.ratings
    if kind == "power":
        return -10 * ratings.gross_kw, 10 * ratings.gross_kw
    full_scale = {
        "flow": 10 * max(plant.design.hot_flow_lpm, plant.design.cold_flow_lpm),
        "speed": 4 * ratings.synchronous_rpm,
        "frequency": 2 * ratings.pump_max_hz,
    }.get(kind)
    return _POSSIBLE[kind] if full_scale is None else (-0.02 * full_scale, full_scale)
