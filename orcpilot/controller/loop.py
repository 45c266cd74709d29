"""One control loop, which offers a pump speed and may be outbid."""

from collections.abc import Mapping
from math import isnan, nan
from operator import mul

from orcpilot.plant.tuning import Loop
from orcpilot.safety.lag import follow

RATE_FILTER_S = 1.0
OUTPUT_FILTER_S = 0.3  # takes out hiss that the pump could not follow anyway


class Schedule:
    """Gains by operating point: linear between the tuned points, and level beyond them."""

    def __init__(self, loops: Mapping[float, Loop]) -> None:
        self._points = [
            (at, [x.gain, x.reset_s, x.rate_s, *x.hot_in, *x.hot_flow, *x.cold_in])
            for at, x in loops.items()
        ]

    def gains(self, at: float) -> list[float]:
        low_at, low = self._points[0]
        for high_at, high in self._points[1:]:
            if low_at < at < high_at:
                share = (at - low_at) / (high_at - low_at)
                return [a + (b - a) * share for a, b in zip(low, high, strict=False)]
            if at >= high_at:
                low_at, low = high_at, high
        return low


class Bidder:
    """A PID with feed-forward, on the logarithm of pump speed.

    Its integral is a lagged copy of the speed that was really used. So it cannot wind up, and
    whenever its error comes to zero it offers just the speed that the pump already has.
    """

    def __init__(self, loops: Mapping[float, Loop]) -> None:
        self._schedule = Schedule(loops)
        self._forward = 0.0
        self._trim = self._smooth_error = nan

    def restart(self) -> None:
        self._trim = self._smooth_error = nan

    def offer(
        self,
        at: float,
        error: float,
        steady: float,
        moves: list[float],
        used: float,
        step_s: float,
        slowness: float = 1.0,
        reluctance: float = 1.0,
    ) -> float:
        """A positive `error` asks for more flow; `used` is the speed of the last period.

        `slowness` detunes it, for a plant that answers that much later than where it was tuned.
        `reluctance` slows the integral by that much more, but only on its way up.
        """
        gain, reset_s, rate_s, *leads = self._schedule.gains(at)
        forward: float = steady + sum(map(mul, leads, moves))
        if isnan(self._trim):
            self._forward = forward
        trim = used - self._forward
        reset_s *= slowness * (reluctance if trim > self._trim else 1.0)
        self._trim = follow(self._trim, trim, step_s, reset_s)
        self._forward = forward
        self._smooth_error = follow(self._smooth_error, error, step_s, RATE_FILTER_S)
        rate = (error - self._smooth_error) / RATE_FILTER_S
        return forward + self._trim + gain / slowness * (error + rate_s * rate)

    def preset(self, speed: float) -> None:
        """Jump to a speed that is known to be about right."""
        self._trim = speed - self._forward

    def shift(self, change: float) -> None:
        """Take a change of the feed-forward without moving the pump."""
        self._forward += change
        self._trim -= change
