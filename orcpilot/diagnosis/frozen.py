"""Tells a reading that jitters, and so must not stand still, from one that is too coarse to."""

from math import inf, isnan, nan

_MEMORY = 0.03  # the weight of each move in the running means
# Jitter is judged on the change of slope, so that it shows through a ramp. Noise reverses that on
# most samples, and a smooth signal on few. Rounding alone never makes it wider than two codes.
_LIVELY = 0.5
_SPAN_CODES = 3.0
_AT_REST = 0.2  # of its lively level: a flow, speed or power this low has simply stopped


class Jitter:
    def __init__(self, rests_at_zero: bool) -> None:
        self._rests_at_zero = rests_at_zero
        self._last = self._level = nan
        self._last_move = self._last_bend = self._turns = self._mean_bend = 0.0
        self.least_move = inf
        self.lively = False

    def add(self, sample: float) -> None:
        move, self._last = sample - self._last, sample
        if isnan(move):
            self.lively, self._turns = False, 0.0
        elif self._rests_at_zero and abs(sample) < _AT_REST * self._level:
            self.lively, self._turns, self._level = False, 0.0, abs(sample)
        elif move:
            bend, self._last_move = move - self._last_move, move
            self._turns += (float(bend * self._last_bend < 0) - self._turns) * _MEMORY
            self._last_bend = bend
            self.least_move = min(self.least_move, abs(move))
            # Capped, so that a step in a quiet reading does not pass for noise.
            size = min(abs(bend), 2 * _SPAN_CODES * self.least_move)
            self._mean_bend += (size - self._mean_bend) * _MEMORY
            level = abs(sample) if isnan(self._level) else self._level
            self._level = level + (abs(sample) - level) * _MEMORY
            self.lively = self._mean_bend > _SPAN_CODES * self.least_move and self._turns > _LIVELY
