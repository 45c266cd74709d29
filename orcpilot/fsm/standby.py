"""Decides when the heat is too short to run on, and when it is worth starting again."""

from math import inf, isnan

from orcpilot.plant.model import Plant
from orcpilot.plant.states import GENERATING
from orcpilot.safety.process_image import FALLING_K, ProcessImage
from orcpilot.safety.trip_rows import WET_SHARE

_HOUR_S = 3600.0
_SUPPLY_TOLERANCE_K = 0.5  # so that a supply right at its minimum still runs
_SUPPLY_HYSTERESIS_K = 2.0
_COLLAPSE_S = 2.0
_RUN_UP_S = 20.0  # for so long, the pressure may still be falling from the run-up
_CHOKED_SHARE = 0.975  # of the condenser's trip: its limiter has not held it
_FIRST_TRY_SHARE = 0.85  # an operator's start gets the benefit of the model's doubt


class Standby:
    def __init__(self, plant: Plant) -> None:
        self._limits, self._sequence = plant.limits, plant.sequence
        self._wet_k = WET_SHARE * plant.trips.superheat_k
        self._reverse_kw = plant.trips.reverse_kw
        self._choked_kpa = _CHOKED_SHARE * plant.trips.expander_out_kpa
        self._starts_s: list[float] = []
        self._dropped_out_s = -inf
        self._first_try = True
        self._prediction_error_kw = 0.0
        self._weak_s = self._collapsed_s = self._connected_s = 0.0

    def asked_to_start(self) -> None:
        self._first_try = True

    def starting(self, now_s: float) -> None:
        self._starts_s = [*self._starts_s, now_s][-self._sequence.starts_per_hour :]
        self._first_try = False
        self._weak_s = self._collapsed_s = self._connected_s = 0.0

    def heat_is_short(
        self, image: ProcessImage, predicted_kw: float, starved: bool, full: bool
    ) -> bool:
        """`starved`: the slowest pump is still too much. `full`: all the heat there is, is used."""
        values, limits = image.values, self._limits
        made_kw = values["gross_kw"] if isnan(values["net_kw"]) else values["net_kw"]
        collapsed = starved or values["hot_in_c"] < limits.hot_in_min_c - _SUPPLY_TOLERANCE_K
        # On a warm condenser there may be too little pressure to drive the expander at all.
        # An inverter's run-up draws power too, and that is no lack of heat.
        motoring = values["gross_kw"] < -self._reverse_kw and image.state in GENERATING
        collapsed |= image.slack and motoring
        collapsed |= image.condenser_soon_kpa > self._choked_kpa
        weak = full and made_kw < limits.min_net_kw
        self._collapsed_s = self._collapsed_s + image.period_s if collapsed else 0.0
        self._weak_s = max(self._weak_s + (image.period_s if weak else -image.period_s), 0.0)
        # A supply that falls faster than the pump can follow is no fault, and needs no reset.
        damp = image.supply_lead_k < FALLING_K and image.prompt_superheat_k < self._wet_k
        self._connected_s = self._connected_s + image.period_s if image.state in GENERATING else 0.0
        gone = image.heat_has_gone and self._connected_s > _RUN_UP_S
        # Behind an inlet that has not opened, a stalled pump looks the same, and that is a trip.
        flowing = image.outputs.open_inlet and not image.inlet_is_shut
        sudden = flowing and (damp or gone or image.suction_flashes)
        lasting = self._collapsed_s >= _COLLAPSE_S or self._weak_s >= self._sequence.standby_after_s
        if not (sudden or lasting):
            return False
        self._dropped_out_s, self._first_try = image.now_s, False
        # If the plant made less than predicted, the next start needs a higher prediction.
        self._prediction_error_kw = max(0.0, predicted_kw - limits.min_net_kw) if weak else 0.0
        return True

    def waiting_for(self, image: ProcessImage, predicted_kw: float) -> str:
        """Why the plant may not start yet, or nothing."""
        limits, sequence = self._limits, self._sequence
        off_s = image.now_s - self._dropped_out_s
        supply_c = limits.hot_in_min_c - _SUPPLY_TOLERANCE_K / 2
        power_kw = limits.min_net_kw * _FIRST_TRY_SHARE
        if not self._first_try:
            supply_c = limits.hot_in_min_c + _SUPPLY_HYSTERESIS_K
            power_kw = limits.min_net_kw + sequence.restart_margin_kw
            power_kw += self._prediction_error_kw if off_s < _HOUR_S else 0.0
        if not image.values["hot_in_c"] >= supply_c:
            return f"a hot supply of {supply_c:.0f} °C"
        if not predicted_kw >= power_kw:
            return f"enough heat to make {power_kw:.3g} kW"
        if not self._first_try and off_s < sequence.min_off_s:
            return f"the minimum off-time of {sequence.min_off_s:g} s"
        recent = [at_s for at_s in self._starts_s if image.now_s - at_s < _HOUR_S]
        if len(recent) >= sequence.starts_per_hour:
            return f"the limit of {sequence.starts_per_hour} starts an hour to pass"
        return ""
