"""Notices a sustained oscillation of the feed pump, and detunes the regulator until it ends."""

from math import exp, isnan, nan

_SWING = 0.05  # of the pump's speed, from peak to peak; a smaller reversal is noise
_NOISIEST = 2.5
_REGULAR = 1.4  # the most by which a swing outlasts, or falls short of, the last one that way
_DYING = 0.75  # of the last swing that way
_SLOWEST = 30.0  # filling times. A slower swing is the source's, and lower gains would not calm it
_EVIDENCE, _MOST_A_SWING = 5.0, 3.0  # in units of _SWING, so wide swings are answered sooner
_STEP, _MOST = 2.0, 16.0
_RECOVERY_S = 6 * 3600.0


class Hunting:
    def __init__(self, filling_s: float) -> None:
        self._longest_s = _SLOWEST * filling_s
        self.detune = 1.0  # the gains are divided by this, and the integral times multiplied
        self.restart()

    def restart(self) -> None:
        """Forgets the swings, and keeps the detuning."""
        self._direction, self._now_s, self._evidence = 1.0, 0.0, 0.0
        # Each turning point is a time, the pump's speed and the feed-forward.
        self._turn = self._peak = (nan, nan, nan)
        self._swings = [(nan, nan), (nan, nan)]  # the duration and size of the last two

    def update(self, speed: float, forward: float, noisiness: float, step_s: float) -> None:
        """The speeds are logarithms, and `forward` is the one that the water calls for.

        `noisiness` is 1 on a quiet plant, and widens the least swing that counts.
        """
        self._now_s += step_s
        self.detune = max(self.detune * exp(-step_s / _RECOVERY_S), 1.0)
        beyond = (speed - self._peak[1]) * self._direction / min(noisiness**2, _NOISIEST)
        if beyond < -_SWING:
            self._judge(*(abs(new - old) for new, old in zip(self._peak, self._turn, strict=True)))
            self._turn, self._direction = self._peak, -self._direction
        if beyond < -_SWING or beyond > 0 or isnan(beyond):
            self._peak = (self._now_s, speed, forward)
        if self._evidence >= _EVIDENCE:
            self.detune = min(self.detune * _STEP, _MOST)
            self.restart()

    def _judge(self, duration_s: float, size: float, explained: float) -> None:
        (last_s, last_size), other = self._swings
        self._swings = [other, (duration_s, size)]
        sustained = last_s / _REGULAR < duration_s < last_s * _REGULAR and size > _DYING * last_size
        if sustained and explained < size / 2 and duration_s < self._longest_s:
            self._evidence += min(size / _SWING, _MOST_A_SWING)
        else:
            self._evidence = 0.0
