"""Holds the instruments against each other.

Superheat is a difference of two readings, and the regulator will flood the expander to keep a
wrong one at its setpoint. Each check gives a severity: its error over what sound instruments could
show. docs/engineer/diagnosis.md says what these checks can and cannot see.
"""

from collections.abc import Mapping
from math import exp, inf, isnan, nan

from orcpilot.plant.model import Plant
from orcpilot.safety.lag import follow

Values = Mapping[str, float]


class TemperatureCheck:
    """The vapour cannot be hotter than the supply, nor its reading rise faster than its lag."""

    SPARE_K = 1.0
    METAL_S = 60.0  # hot metal keeps the vapour warm for a while after the supply falls
    SLOWEST_S = 15.0  # the supply's thermowell may be this slow, and the vapour's quick
    JUMP_K = 2.5

    def __init__(self, plant: Plant) -> None:
        self._lag_s = plant.machine.sensors.temperature_lag_s / 2  # it may be quicker than stated
        self._agree_k = (
            plant.tolerance("hot_in_c") + plant.tolerance("expander_in_c") + self.SPARE_K
        )
        self._hottest_c = self._earlier_c = self._last_c = nan
        self._jumped_k = self._still_s = 0.0
        self._most_c, self._filling_s = plant.trips.expander_in_max_c or inf, plant.filling_s

    def severity(self, values: Values, flowing: bool, step_s: float, behind_k: float = 0) -> float:
        """`behind_k` is what validation still holds back of a step in the vapour's reading."""
        supply_c, last_c = values["hot_in_c"], self._last_c
        vapour_c = self._last_c = values["expander_in_c"] + behind_k
        since_s = self._still_s + step_s
        self._still_s = since_s if abs(vapour_c - last_c) < 1e-6 else 0.0
        self._earlier_c = follow(self._earlier_c, supply_c, step_s, self.SLOWEST_S)
        ahead_c = supply_c + max(supply_c - self._earlier_c, 0.0)
        self._hottest_c = max(ahead_c, follow(self._hottest_c, ahead_c, step_s, self.METAL_S))
        if not flowing:  # behind a shut valve, compressed vapour may rightly pass the supply
            self._jumped_k = 0.0
            return 0.0
        reach_c = min(self._hottest_c + self._agree_k, self._most_c)
        rise_k, room_k = vapour_c - last_c, max(reach_c - last_c, 0.0)
        # The metal is kept far below so hot a supply, and the vapour must wait for it to warm.
        lag_s = self._lag_s + self._filling_s * (supply_c > self._most_c)
        if rise_k > room_k * (1 - exp(-since_s / lag_s)) + self.JUMP_K or rise_k < -self.JUMP_K:
            self._jumped_k = max(self._jumped_k + rise_k, 0.0)
        return max(self._jumped_k / self.JUMP_K, (vapour_c - self._hottest_c) / self._agree_k)


class PowerCheck:
    """An expander's power follows its two pressures, less its friction.

    The gap between the meter and that estimate is learnt after loading, so that a small change
    shows. It must have lasted for longer than `repeat_s`, as a repeated reading makes a gap too. It
    is learnt only within the model's error, so that a wrong meter is never taken as normal.
    """

    SMOOTH_S, LEARNING_S = 4.0, 3600.0
    FRICTION = 0.075  # of the rating; it may be anything from none to twice this
    MODEL_ERROR = 0.15  # of the power, or of its change since the gap was learnt
    CHANGE = 0.05  # of the rating

    def __init__(self, plant: Plant, repeat_s: float) -> None:
        self._tuning, rated_kw = plant.tuning, plant.ratings.gross_kw
        self._repeat_s = repeat_s
        self._friction_kw, self._change_kw = self.FRICTION * rated_kw, self.CHANGE * rated_kw
        self._bias_kw = plant.tolerance("expander_in_kpa") * plant.tuning.kw_per_inlet_kpa
        self._bias_kw += plant.tolerance("expander_out_kpa") * abs(plant.tuning.kw_per_outlet_kpa)
        self._meter_s = plant.sample_s("gross_kw")
        self._estimate_kw = self._gap_kw = self._usual_gap_kw = self._usual_kw = nan
        self._settled_s = self._first_gap_kw = 0.0
        self.meter_short_kw = 0.0  # of the estimate, while that is beyond the model's error

    def severity(
        self, values: Values, through: bool, settled: bool, step_s: float, swept_share: float = 1.0
    ) -> float:
        if not through:
            self._estimate_kw = nan
            self._gap_kw = self._settled_s = self.meter_short_kw = 0.0
            return 0.0
        now_kw = self._tuning.implied_kw(values["expander_in_kpa"], values["expander_out_kpa"])
        kw = follow(
            self._estimate_kw, swept_share * (now_kw - self._friction_kw), step_s, self._meter_s
        )
        gap_kw = follow(self._gap_kw, values["gross_kw"] - kw, step_s, self.SMOOTH_S)
        self._estimate_kw, self._gap_kw = kw, gap_kw
        gross = abs(gap_kw) / (self._friction_kw + self._bias_kw + self.MODEL_ERROR * abs(kw))
        self.meter_short_kw = -gap_kw if gross > 1 and gap_kw < 0 else 0.0

        if not settled or self._settled_s <= self._repeat_s:
            self._usual_gap_kw, self._usual_kw = gap_kw, kw
            self._settled_s += step_s
            if not (settled and abs(gap_kw - self._first_gap_kw) < self._change_kw / 2):
                self._settled_s, self._first_gap_kw = 0.0, gap_kw
        # Only a change of power that both show is real, or a wrong reading would excuse itself.
        estimated_kw, off_kw = kw - self._usual_kw, gap_kw - self._usual_gap_kw
        moved_kw = min(abs(estimated_kw), abs(estimated_kw + off_kw) / (1 - self.MODEL_ERROR))
        fine = abs(off_kw) / (self._change_kw + self.MODEL_ERROR * moved_kw)
        if fine < 1:
            self._usual_gap_kw = follow(self._usual_gap_kw, gap_kw, step_s, self.LEARNING_S)
            self._usual_kw = follow(self._usual_kw, kw, step_s, self.LEARNING_S)
        return max(gross, fine)


class SlipCheck:
    """An induction generator's speed follows its load, so a reading that does not has stuck."""

    STEPS = 4.0  # of the finest step that the reading has been seen to take
    LEAST_SHARE = 0.2  # of the rating

    def __init__(self, plant: Plant) -> None:
        ratings = plant.ratings
        self._rpm_per_kw = ratings.synchronous_rpm * ratings.slip_pct / 100 / ratings.gross_kw
        self._least_kw = self.LEAST_SHARE * ratings.gross_kw
        self._then_kw = nan

    def fails(self, gross_kw: float, still: bool, step_rpm: float) -> bool:
        if not still or isnan(self._then_kw):
            self._then_kw = gross_kw
        change_kw = abs(gross_kw - self._then_kw)
        return change_kw > self._least_kw and change_kw * self._rpm_per_kw > self.STEPS * step_rpm


class PressureCheck:
    """The evaporator's pressure follows the feed, so a reading that does not has stuck."""

    SHARE = 0.2  # of the rating, and of the pump's speed: either may move for another reason

    def __init__(self, plant: Plant) -> None:
        self._least_kw = self.SHARE * plant.ratings.gross_kw
        self._then_kw = self._then_hz = nan

    def fails(self, gross_kw: float, pump_hz: float, still: bool) -> bool:
        if not still or isnan(self._then_kw):
            self._then_kw, self._then_hz = gross_kw, pump_hz
        fed = abs(pump_hz - self._then_hz) > self.SHARE * self._then_hz
        return fed and abs(gross_kw - self._then_kw) > self._least_kw


class SupplyCheck:
    """A return that cools while the power falls, on the same flow, means a cooler supply."""

    LEAST_K, DROP_SHARE = 1.5, 0.15  # the second is of the drop from supply to return
    POWER_SHARE, FLOW_SHARE = 0.97, 0.93  # of what each was when the supply's reading last moved

    def __init__(self) -> None:
        self._then: Values = {}

    def fails(self, values: Values, still: bool) -> bool:
        if not (still and self._then):
            self._then = {n: values[n] for n in ("hot_out_c", "gross_kw", "hot_flow_lpm")}
        then = self._then
        allowed_k = self.LEAST_K + self.DROP_SHARE * (values["hot_in_c"] - then["hot_out_c"])
        return (
            then["hot_out_c"] - values["hot_out_c"] > allowed_k
            and values["gross_kw"] < self.POWER_SHARE * then["gross_kw"]
            and values["hot_flow_lpm"] > self.FLOW_SHARE * then["hot_flow_lpm"]
        )
