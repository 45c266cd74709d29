"""Runs the fan of an air-cooled condenser or a dry cooler for the most net power.

docs/maintainer/control.md explains the law.
"""

from math import exp, inf, isnan, log

import numpy as np

from orcpilot.plant.exchangers import DryCooler, FinnedTube
from orcpilot.plant.model import Plant
from orcpilot.safety.process_image import ProcessImage
from orcpilot.thermo.media import Curve, Media

_BELOW_DERATING_K = 2.0  # the fan is flat out before the plant gives up any power
_LEAST_APPROACH_K = 3.0
_WITH_HEAT = 0.6  # the best approach follows the heat to this power, as fan power is cubic
_USUAL_PCT = 80.0  # a first guess at the speed that holds the scheduled approach
_WARMING = 1.01  # of the pressure
_START_SPARE, _STOP_SHARE = 1.2, 0.8  # of its lowest speed: it must not start and stop by turns


class Fan:
    def __init__(self, plant: Plant, fan: FinnedTube | DryCooler, media: Media) -> None:
        limits, self._schedule = plant.limits, plant.tuning.fan
        self._boiling_c, self._subcooling_k = media.boiling_c, limits.subcooling_k
        self._least_c = media.boiling_c(limits.expander_out_min_kpa or 0.0)
        self._most_c = media.boiling_c(limits.expander_out_kpa or inf) - _BELOW_DERATING_K
        self._min_pct = fan.fan_min_pct
        self._off_pct = min(max(fan.draught_pct, _STOP_SHARE * self._min_pct), self._min_pct)
        if schedule := self._schedule:
            self._approach_k = Curve(np.array(schedule.air_c), np.array(schedule.approach_k))
        self._air_c = plant.design.cold_in_c
        self._log_pct = self._backed_off_k = self._pct = 0.0

    def speed_pct(self, image: ProcessImage, cooling: bool, heat_share: float = 1.0) -> float:
        values = image.values
        if not isnan(values["cold_in_c"]):
            self._air_c = values["cold_in_c"]
        if not cooling:
            self._backed_off_k = self._pct = 0.0
            return 0.0
        condensing_c = self._boiling_c(values["expander_out_kpa"])
        if self._schedule is None or isnan(condensing_c):
            return 100.0
        share = min(image.period_s / self._schedule.reset_s, 1.0)
        approach_k = self._approach_k(self._air_c) * heat_share**_WITH_HEAT
        # A warmer condenser subcools more, as its liquid then meets relatively colder air.
        short = image.outputs.pump_run and values["subcooling_k"] < self._subcooling_k
        change_k = approach_k * share * (0.25 if short else -0.1)
        self._backed_off_k = min(max(self._backed_off_k + change_k, 0.0), approach_k)
        target_c = max(self._air_c + approach_k + self._backed_off_k, self._least_c)
        target_c = min(target_c, self._most_c)
        # On logarithms the loop's gain is the same in every season.
        wanted_k = max(target_c - self._air_c, _LEAST_APPROACH_K)
        error = min((condensing_c - target_c) / wanted_k, 2.0)
        if not image.outputs.close_contactor:  # an idle condenser says nothing of the speed at load
            self._log_pct = log(_USUAL_PCT * approach_k / wanted_k)
        # Nor does one that is still warming up, which a glycol loop does for minutes.
        if error < 0 and image.condenser_soon_kpa > _WARMING * values["expander_out_kpa"]:
            share = 0.0
        self._log_pct = min(max(self._log_pct + error * share, log(self._off_pct)), log(100))
        wanted_pct = min(exp(self._log_pct + error), 100.0)
        on = wanted_pct > (self._off_pct if self._pct else min(_START_SPARE * self._min_pct, 99))
        self._pct = max(wanted_pct, self._min_pct) if on else 0.0
        return self._pct
