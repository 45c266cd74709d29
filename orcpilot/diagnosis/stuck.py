"""Keeps the expander dry while its inlet temperature stands still, and says if that has stuck.

`frozen.py` misses a reading that is too coarse to jitter, and one whose last digit still flickers.
"""

from collections.abc import Mapping
from math import exp, inf, isnan, log, nan

from orcpilot.plant.model import Plant
from orcpilot.safety.lag import follow
from orcpilot.thermo.steady_map import Map

_WATER = ("hot_in_c", "hot_flow_lpm", "cold_in_c")


class StuckTransmitter:
    """The reading may rightly stand still, but the feed pump may not use up the superheat then.

    The steady map is asked only what has changed since the reading last moved, so a plant need
    not be much like its model.
    """

    SMOOTH_S, STILL_K = 2.0, 0.06  # noise and flicker stay within this, and a whole count leaves it
    LATE = 0.87  # of the filling time: for so long an excess of feed does not show in the vapour
    USABLE = 0.5  # of the margin between the feed of then and the feed that would trip
    # Vapour that has reached the supply's temperature has good reason to stay there, and a better
    # evaporator than the model's keeps it there longer.
    LEVEL_K, LEVEL_SPARE = 1.5, 0.07  # the second is a share of the feed
    SUPPLY_K = 3.0  # simulated, sound ones have stood still through a fall of up to 2.3 K
    WEAKER, NEAR = 0.04, 0.01  # both are shares of the feed
    LAST = 0.25  # of the usable margin, where that is less: a centrifugal pump's is very small
    DRY = log(0.5)  # no plant floods on half the feed that floods its model
    # A water temperature that moves faster than this has shifted, and the water has not.
    FASTEST = (8.0, inf, 8.0)  # K/s, in the order of _WATER

    def __init__(self, plant: Plant) -> None:
        self._map, design = Map(plant.tuning.map), plant.design
        self._wet_k, self._least_k = plant.trips.superheat_k, plant.superheat.seek_min_k
        self._lag_s = self.LATE * plant.filling_s + plant.machine.sensors.temperature_lag_s
        self._level_k = self.LEVEL_K + plant.bias("hot_in_c") + plant.bias("expander_in_c")
        self._water = [design.hot_in_c, design.hot_flow_lpm, design.cold_in_c]
        self._shown = [nan] * len(_WATER)
        # The cooling's flow hardly matters to the evaporator, and a fan's is not in the map.
        self._log_cold_lpm = log(design.cold_flow_lpm)
        # These are logarithms of a feed over the feed that would trip.
        self._feed = self._most = self._near = self._safe = nan
        self._then_wet = nan
        self._dry_k = plant.superheat.drained_k
        self._supply_c = self._vapour_c = nan
        self._then_c = self._then_supply_c = nan  # when the reading last moved
        self._still_s = 0.0
        self._pressed = False  # the feed has used up its margin, and the reading has not moved
        self.most_hz = inf  # for the feed pump

    def fails(self, values: Mapping[str, float], pump_hz: float, step_s: float) -> bool:
        """`pump_hz` is 0 unless all that it feeds goes through the expander."""
        if self._water_jumps(values, step_s) or not pump_hz:
            self._feed = self._supply_c = self._then_c = nan
            self.most_hz = inf
            return False
        hot_c, hot_lpm, cold_c = self._water
        place = self._map.place([hot_c, log(max(hot_lpm, 1e-3)), cold_c, self._log_cold_lpm])
        wet = self._map.log_pump_hz(place, self._wet_k)
        self._feed = follow(self._feed, log(pump_hz) - wet, step_s, self._lag_s)
        self._supply_c = follow(self._supply_c, hot_c, step_s, self._lag_s)
        self._vapour_c = follow(self._vapour_c, values["expander_in_c"], step_s, self.SMOOTH_S)
        self._still_s += step_s
        if not abs(self._vapour_c - self._then_c) < self.STILL_K:
            self._then_c, self._then_supply_c, self._still_s = self._vapour_c, self._supply_c, 0.0
            superheat_k = max(values["superheat_k"], self._least_k)
            margin = wet - self._map.log_pump_hz(place, superheat_k)
            level = hot_c - self._then_c < self._level_k
            usable = margin + self.LEVEL_SPARE if level else self.USABLE * margin
            self._most = max(self._feed + usable, self.DRY)
            self._near = self._most - min(self.NEAR, self.LAST * (self._most - self._feed))
            dry = self._map.log_pump_hz(place, self._dry_k) - wet
            self._safe, self._then_wet = min(max(self._feed, dry), self._most), wet
        still = self._still_s > 2 * self.SMOOTH_S
        # A reading that ignores weakening water is trusted less, the more it has weakened.
        weaker = min(max((self._then_wet - wet) / self.WEAKER, 0.0), 1.0)
        self._pressed = still and (self._pressed or self._feed > self._near)
        bound = self._most + (self._safe - self._most) * max(weaker, self._pressed)
        ignored = self._then_supply_c - self._supply_c > self.SUPPLY_K
        # Less feed then makes a sound reading move, and keeps the vapour dry behind a stuck one.
        self.most_hz = exp(wet + bound - ignored * self.WEAKER) if still else inf
        return self._pressed or ignored

    def _water_jumps(self, values: Mapping[str, float], step_s: float) -> bool:
        """A reading that is lost keeps its last value, and its return counts as a jump."""
        jumps = False
        for index, name in enumerate(_WATER):
            before, self._shown[index] = self._shown[index], values[name]
            if not isnan(values[name]):
                self._water[index] = values[name]
                jumps |= not abs(values[name] - before) <= self.FASTEST[index] * step_s
        return jumps
