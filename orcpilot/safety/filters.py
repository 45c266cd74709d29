"""The filters that keep one bad sample, a broken wire's first moment included, from the scan."""

from math import inf, isnan, nan


class SpikeFilter:
    """An ordinary change passes at once. A jump passes once it has outlasted a spike."""

    def __init__(self, spike_periods: int, step: float, share: float) -> None:
        """A change of up to `step`, plus `share` of the reading, is an ordinary one."""
        self._spike_periods, self._step, self._share = spike_periods, step, share
        self._window: list[float] = []
        self._bad_periods = 0
        self._value = nan

    def clean(self, mean: float, latest: float) -> float:
        """Takes one period's mean, which is NaN if that is bad, and its latest sample."""
        window, value = self._window, self._value
        if mean != mean:  # NaN, tested in the quickest way
            self._bad_periods += 1
            if self._bad_periods > self._spike_periods:
                self._value = nan
            return self._value
        self._bad_periods = 0
        if value != value:
            window[:] = [mean] * (2 * self._spike_periods + 1)
        del window[0]
        window.append(mean)
        # A spike that begins late in a period would pass in two steps, if only the mean were seen.
        band = self._step + self._share * abs(value)
        if not (-band <= mean - value <= band and -band <= latest - value <= band):
            mean = sorted(window)[self._spike_periods]
        self._value = mean
        return mean


class MedianOfThree:
    """For the speed, where the smallest spike could trip and every millisecond counts."""

    def __init__(self, sample_s: float) -> None:
        # One sample may be polled twice, so an equal value is news only after this long.
        self._repeat_s = 1.5 * sample_s
        self.latest, self._sample_s = nan, -inf
        self._old = self._new = self._new_s = nan  # the last two good samples
        self.value = nan
        self.value_s = nan  # when it was true: on a ramp, the median is the middle sample

    def clean(self, sample: float, taken_s: float) -> float:
        before, bad = self.latest, sample != sample
        same = isnan(before) if bad else sample == before
        if same and taken_s - self._sample_s < self._repeat_s:
            return self.value
        self.latest, self._sample_s = sample, taken_s
        if bad:
            if same:
                self.value = nan
            return self.value
        if isnan(self.value):
            self._old, self._new, self._new_s = sample, sample, taken_s
        self.value, self.value_s = sorted((self._old, self._new, sample))[1], self._new_s
        self._old, self._new, self._new_s = self._new, sample, taken_s
        return self.value


class Debounce:
    """A contact has changed once samples that span `confirm_s` all say so."""

    def __init__(self, confirm_s: float) -> None:
        self._confirm_s = confirm_s
        self._seen = self.value = nan
        self.seen_s = -inf  # when the present sample was first seen
        self.settled = True

    def clean(self, sample: float, taken_s: float) -> float:
        if not _same(sample, self._seen):
            self._seen, self.seen_s = sample, taken_s
        if isnan(self.value) or taken_s - self.seen_s >= self._confirm_s:
            self.value = sample
        self.settled = _same(sample, self.value)
        return self.value


def _same(one: float, other: float) -> bool:
    return one == other or (isnan(one) and isnan(other))
