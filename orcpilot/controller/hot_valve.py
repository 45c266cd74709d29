"""Throttles the hot valve for the limits that the feed pump cannot hold, or not in time."""

from math import exp, inf, isnan, log

from orcpilot.controller.observer import Observer
from orcpilot.plant.model import Plant
from orcpilot.plant.states import GENERATING
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.trends import Lead
from orcpilot.thermo.steady_map import Map

_RETURN_K = 0.8  # above its limit. The pump aims higher, so the valve acts only where it cannot
_RETURN_PCT_S_K = 0.4
_VAPOUR_K = 2.0  # below its limit
# The valve follows the feed, as a boiler's fuel does, and a PID on the vapour trims it.
_VAPOUR_AHEAD_S, _VAPOUR_SMOOTH_S = 20.0, 3.0
_VAPOUR_GAIN, _VAPOUR_RESET_S = 1.2, 200.0
_SHUTTING = (0.45, 0.8)  # of the way from the aim to the trip
_USUAL_ROOM_K = 30.0  # where there is no trip
_MOST_LEAD, _MOST_TRIM = 0.35, 0.7  # of the heat over the feed, as logarithms
# Where hot metal boils the feed by itself, the heat holds a lowered power limit sooner than the
# pump can. The gain is this time over the valve's stroke, and the bounds are logarithms too.
_FIRING_S, _LEAST_FIRING, _MOST_FIRING = 64.0, -0.8, 0.5
# A slower pump first makes more vapour, not less. Less heat acts at once.
_POWER_BAND = (1.002, 1.03)  # of the rating: from fully open to the least opening
_CONDENSER_BAND = (0.95, 0.99)  # of its trip, likewise
_LEAST_PCT = 40.0
_SMOOTH_S, _STILL_S = 0.7, 4.0
_CRACK_PCT = 0.1  # at 0 the valve would spring shut


class HotValve:
    """A cold evaporator chills the return, and a lightly loaded one overheats its vapour."""

    def __init__(self, plant: Plant) -> None:
        limits, self._stroke_s = plant.limits, plant.machine.valves.hot_stroke_s
        self._rated_kw, self._condenser_kpa = plant.ratings.gross_kw, plant.trips.expander_out_kpa
        self._return_c = self._vapour_c = None
        if limits.hot_out_min_c is not None:
            self._return_c = limits.hot_out_min_c + _RETURN_K + plant.bias("hot_out_c")
        if limits.expander_in_max_c is not None:
            self._vapour_c = limits.expander_in_max_c - _VAPOUR_K - plant.bias("expander_in_c")
        self._room_k = _USUAL_ROOM_K
        self._trip_c = plant.trips.expander_in_max_c or inf
        if self._vapour_c is not None and self._trip_c < inf:
            self._room_k = self._trip_c - self._vapour_c
        self._slowest = Lead(plant.unknown_lag_s("hot_out_c"), _SMOOTH_S)
        self._vapour = Lead(_VAPOUR_AHEAD_S, _VAPOUR_SMOOTH_S)
        self.for_return_pct = 100.0 if self._return_c is None else 0.0
        self._law, self._map = plant.tuning.hot_valve, Map(plant.tuning.map)
        self._usual_k, self._least_k = plant.superheat.default_k, plant.superheat.min_k
        self._for_vapour_pct = self.most_pct = 100.0
        self._trim, self._purging = 0.0, False
        self.firing = 0.0  # by how much the heat leads the feed for the power's sake

    @property
    def follows(self) -> bool:
        """Whether it is throttled to suit the feed."""
        return self._for_vapour_pct < 100

    def update(
        self, image: ProcessImage, seen: Observer, place: tuple[float, ...], margin: float = 0.0
    ) -> None:
        """`margin` is the share by which the pressure may rise under a lowered power limit."""
        self.firing = self._firing(seen, margin)
        return_c, step_s = seen.hot_out_c, seen.step_s
        shut = image.outputs.hot_valve_ref_pct == 0
        if self._return_c is not None and not isnan(return_c):
            # Cold metal chills the return within seconds, so take its thermowell at the slowest.
            return_c += min(self._slowest.update(image.values["hot_out_c"], step_s), 0.0)
            # No faster than the valve, so that it can turn back at once. Its feedback may be wrong.
            highest_pct = 0.0 if shut else self.for_return_pct + 100 * step_s / self._stroke_s
            change_pct = _RETURN_PCT_S_K * (return_c - self._return_c) * step_s
            self.for_return_pct = _within(self.for_return_pct + change_pct, highest_pct)
        if self._vapour_c is not None and not isnan(seen.vapour_c):
            self._follow_feed(image, seen, self._vapour_c, place)
        self.most_pct = min(self.for_return_pct, self._for_vapour_pct)
        if image.outputs.close_contactor:
            over = max(
                _into(_POWER_BAND, seen.gross_kw / self._rated_kw),
                _into(_CONDENSER_BAND, image.condenser_soon_kpa / self._condenser_kpa),
            )
            self.most_pct *= 1 - over * (1 - _LEAST_PCT / 100)

    def _firing(self, seen: Observer, margin: float) -> float:
        if not seen.hot_in.value > self._trip_c:
            return 0.0
        # Less heat on the same feed uses up the superheat.
        least = _LEAST_FIRING * _into((self._least_k, self._usual_k), seen.least_superheat_k)
        return min(max(_FIRING_S / self._stroke_s * margin, least), _MOST_FIRING)

    def _follow_feed(
        self, image: ProcessImage, seen: Observer, aim_c: float, place: tuple[float, ...]
    ) -> None:
        spare_k = aim_c - seen.vapour_c - self._vapour.update(seen.vapour_c, seen.step_s)
        hz = image.outputs.pump_ref_hz
        # A hot, dry evaporator boils the first feed by itself, and more heat would all go to
        # superheat. So the feed first cools it through the bypass, as in a once-through boiler.
        stored = seen.hot_in.value > self._trip_c and seen.superheat_k > self._usual_k
        self._purging = stored and (self._purging or not hz)
        if (mild := seen.hot_in.value < aim_c) or self._purging or not hz:
            self._for_vapour_pct, self._trim = 100.0 if mild else _CRACK_PCT, 0.0
            return
        # Taking the heat away for a reading that is wrong would flood the expander.
        believed = not image.findings.vapour_jumped
        lead = min(believed * _VAPOUR_GAIN * self._law.share_per_k * spare_k, _MOST_LEAD)
        if image.still_s("expander_in_c") > _STILL_S:  # it may have stuck, so follow the feed alone
            lead = min(lead, 0.0)
        fed = log(hz) - self._map.log_pump_hz(place, self._usual_k)
        # Hot metal can boil the feed by itself, and any heat then goes to superheat alone.
        cut = 1 - believed * _into(_SHUTTING, (seen.vapour_c - aim_c) / self._room_k)
        opening = self._law.exponent * (fed + lead + self._trim + self.firing)
        self._for_vapour_pct = _within(100 * exp(min(opening, 0.0)) * cut, 100)
        # An evaporator that is still warming up, or has all the heat, teaches nothing.
        most = _MOST_TRIM if opening < 0 and image.state in GENERATING else max(self._trim, 0.0)
        self._trim = min(max(self._trim + lead * seen.step_s / _VAPOUR_RESET_S, -_MOST_TRIM), most)


def _into(band: tuple[float, float], value: float) -> float:
    """From 0 at its lower edge to 1 at its upper. An unknown value gives 0."""
    low, high = band
    return min((value - low) / (high - low), 1.0) if value > low else 0.0


def _within(pct: float, highest_pct: float) -> float:
    return max(min(pct, highest_pct, 100.0), _CRACK_PCT)
