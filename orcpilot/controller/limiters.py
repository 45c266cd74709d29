"""One PID holds the plant inside whichever of its limits is nearest."""

from math import exp, isnan, log, nan
from typing import NamedTuple

from orcpilot.controller.blocks import Gains, Pid, low_select, ramp_down
from orcpilot.controller.observer import Observer
from orcpilot.plant.model import Plant
from orcpilot.safety.lag import follow
from orcpilot.safety.trends import Lead
from orcpilot.thermo.media import Media

POWER_AIM = 0.994  # of the limit, which leaves room for noise
RETURN_AIM_K = 2.5  # above the limit: a stop boils off the last liquid in a gulp
# A full evaporator gives no gulp, and there a tenth of a kelvin costs 1 % of the power. So it keeps
# only this share of that room.
_FULL_SHARE = 0.7
_RETURN_WEIGHT = 0.5  # the return answers later than the evaporator's pressure does
_GAP = 0.08  # a margin beyond this can be used at once, whatever the tuning
# An evaporator that fills within the first time drains by itself. The second is how quickly a
# larger one is made to.
_SMALL_S, _DRAINING_S = 8.0, 10.0
_ON_ITS_WAY = 0.05  # a pump that is this far above its new speed is still ramping to it
_CONDENSER_AIM = 0.95  # of its trip, where the plant file gives no limit
_LEAST_SHARE = 0.05  # of the pressure: keeps the logarithm finite


class Others(NamedTuple):
    """What the limiters need of the regulator's other blocks."""

    suction: float  # the cavitation limiter's margin, or NaN
    opening: float  # the share to which the hot valve is throttled for the return's sake
    balance: float  # the speed that would hold the present pressure, or NaN
    drains: bool = True  # whether a pump that is slower still brings the power down sooner


class Limiters:
    def __init__(self, plant: Plant, media: Media) -> None:
        self._limits, self._tuning, self._media = plant.limits, plant.tuning, media
        self._filling_s, self._min_hz = plant.filling_s, plant.ratings.pump_min_hz
        self._gains = Gains({loop.superheat_k: loop for loop in plant.tuning.limiter})
        self._pid = Pid()
        self._warming = Lead(1.5 * plant.filling_s, plant.filling_s / 5)
        tripping_kpa = _CONDENSER_AIM * plant.trips.expander_out_kpa
        self._condenser_kpa = plant.limits.expander_out_kpa or tripping_kpa
        self._drained_k, self.return_aim_c = plant.superheat.drained_k, nan
        if plant.limits.hot_out_min_c is not None:
            self.return_aim_c = plant.limits.hot_out_min_c + RETURN_AIM_K + plant.bias("hot_out_c")
        self.restart()

    def restart(self) -> None:
        self._pid.restart()
        self._warming.update(nan, 0.0)
        self.nearest, self.draining, self._lowered = "power", False, False
        self.heat_margin = 0.0  # as `margin`, but to a lowered limit itself and not to its ramp
        self.margin = 1.0  # the share by which the evaporator's pressure may still rise
        self.superheat_k = self.return_spare_k = nan  # both are smoothed
        self._aim_kw = self._ramp_kw = self._setpoint_kw = self._speed = self._opening = nan

    def output(
        self, seen: Observer, limit_kw: float, others: Others, used: float, detune: float
    ) -> float:
        gains, step_s = self._gains, seen.step_s
        self.superheat_k = follow(self.superheat_k, seen.superheat_k, step_s, self._filling_s / 3)
        gains.move_to(self.superheat_k)
        drain = self._follow_limit(seen, POWER_AIM * limit_kw, used, others.balance)
        drain *= others.drains
        margins = self._margins(seen, others.opening)
        if not isnan(others.suction):
            margins["cavitation"] = others.suction
        self.nearest, self.margin = low_select(margins)
        ahead = (self._setpoint_kw - self._aim_kw) / self._kw_per_share(seen)
        self.heat_margin = min(margins["power"] - ahead, max(self.margin, 0.0)) * self._lowered
        error = log(max(1 + self.margin, _LEAST_SHARE))
        # What drains the evaporator is no part of the speed that will then be needed.
        self.draining = self._setpoint_kw > self._aim_kw
        self._pid.track(
            self._speed if self.draining else used - drain, step_s, gains.reset_s * detune
        )
        lead = min(gains.lead(seen.moves), 0.0)  # less heat is no reason for more feed
        self._speed = self._pid.output(gains, error, lead, used, step_s, detune)
        return self._speed + drain + self._tuning.pump_exponent * max(error - _GAP, 0.0)

    def water(self, seen: Observer) -> float:
        """The logarithm of the drop that the return's limit allows, which the pump may follow."""
        drop_k = seen.hot_in.value - self.return_aim_c
        return 0.0 if isnan(drop_k) else log(max(drop_k, 1.0))

    def _follow_limit(self, seen: Observer, aim_kw: float, used: float, balance: float) -> float:
        """The setpoint feed-forward for a lowered power limit.

        The PID goes straight to the new speed, and its setpoint ramps down with the power. While
        that is too high the pump runs slower still, by what this returns, to drain stored liquid.
        """
        tuning, speed = self._tuning, min(used, balance)
        if aim_kw < self._aim_kw and aim_kw < seen.gross_kw:
            # The speed may already be that of an earlier limit, which the power has yet to reach.
            from_kw = self._aim_kw if self._setpoint_kw > self._aim_kw else seen.gross_kw
            speed = self._speed if self._setpoint_kw > self._aim_kw else speed
            # As a share of the model's speed, so that it suits any pump.
            now_hz = seen.taken_kpa / tuning.kpa_per_hz if tuning.pump_exponent == 1 else exp(speed)
            idle_hz = now_hz - seen.gross_kw * tuning.hz_per_kw
            to_hz, from_hz = (max(idle_hz + kw * tuning.hz_per_kw, 1.0) for kw in (aim_kw, from_kw))
            self._speed = max(speed + log(to_hz / from_hz), log(self._min_hz))
            self._pid.preset(self._speed)
            self._setpoint_kw = self._ramp_kw = seen.gross_kw
            self._lowered = True
        self._lowered &= aim_kw <= self._aim_kw
        self._aim_kw = aim_kw
        from_kw = self._ramp_kw if self._ramp_kw > aim_kw else aim_kw
        step_s = seen.step_s * (not used > self._speed + _ON_ITS_WAY)
        self._ramp_kw = ramp_down(from_kw, aim_kw, step_s, 2 * self._filling_s, _GAP * from_kw)
        # Once the power has stopped falling, what is left is the feed-forward's error.
        if self._setpoint_kw > aim_kw:
            kw = self._setpoint_kw
            self._setpoint_kw = ramp_down(kw, aim_kw, step_s, self._filling_s, _GAP * kw)
        ramped_kw = max(min(self._ramp_kw, seen.gross_kw), aim_kw)
        self._setpoint_kw = max(min(ramped_kw, self._setpoint_kw), aim_kw)
        above = (ramped_kw - aim_kw) / self._kw_per_share(seen)
        return -above * max(self._filling_s - _SMALL_S, 0.0) / _DRAINING_S

    def _kw_per_share(self, seen: Observer) -> float:
        return self._tuning.kw_per_inlet_kpa * seen.expander_in_kpa

    def _margins(self, seen: Observer, opening: float) -> dict[str, float]:
        limits, in_kpa, out_kpa = self._limits, seen.expander_in_kpa, seen.expander_out_kpa
        margins = {
            "power": (self._setpoint_kw - seen.gross_kw) / self._kw_per_share(seen),
            "pressure": limits.expander_in_kpa / in_kpa - 1,
        }
        if not isnan(spare_k := seen.hot_out_c - self.return_aim_c):
            # The water's drop in temperature is about proportional to the pressure.
            self.return_spare_k = follow(
                self.return_spare_k, spare_k, seen.step_s, self._filling_s / 5
            )
            drop_k = max(seen.hot_in.value - seen.hot_out_c, 1.0)
            # A closing valve starves the evaporator, so the pump must give way by as much.
            self._opening = follow(self._opening, opening, seen.step_s, self._filling_s)
            needed = min(max(self.superheat_k / self._drained_k, _FULL_SHARE), 1.0)
            spare_k = self.return_spare_k + (1 - needed) * RETURN_AIM_K
            spare = spare_k / drop_k - max(self._opening - opening, 0.0)
            margins["return_temperature"] = _RETURN_WEIGHT * spare
        # A condenser goes on warming for a while after the feed has stopped rising.
        out_kpa += max(self._warming.update(out_kpa, seen.step_s), 0.0)
        if out_kpa > self._condenser_kpa / 2:
            # So is the condenser's rise above its coolant.
            rise_kpa = max(out_kpa - self._media.boiling_kpa(seen.cold_in.value), 0.1 * out_kpa)
            margins["condenser_pressure"] = (self._condenser_kpa - out_kpa) / rise_kpa
        return margins
