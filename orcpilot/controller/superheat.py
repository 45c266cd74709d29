"""Three-element superheat control: the feed follows the heat and the vapour, and a PID trims it."""

from math import exp, isnan, log, nan

from orcpilot.controller.blocks import Gains, Pid, ramp_down
from orcpilot.controller.observer import Observer
from orcpilot.plant.model import Plant
from orcpilot.safety.lag import follow
from orcpilot.thermo.steady_map import Map

_NEAR = 0.2  # of the default setpoint
_RAMP_FILLINGS = 3.0  # the time constant of the setpoint ramp
_TRACKING = 0.8  # of the way from the target to the superheat, while something else has the pump
_SWELL_PER_K = 0.004  # hotter vapour takes more room, so the same flow makes more pressure
# While the demand rises, feed goes into filling the evaporator. An integral that learnt that flow
# would go on to flood it. It is taken as this many times the rise in a filling time, less noise.
_FILLING, _RISE_NOISE = 4.0, 0.005
_FASTEST_ERROR = 0.3  # in a filling time. Superheat that rises faster is a transmitter's doing
# Too little feed costs a moment's power, and too much wets the expander. So a cut is made larger.
_EXTRA_LEAD, _LEAD_NOISE = 0.4, 0.01
_CUT_PER_K = 0.04  # of the pump's speed


class SuperheatControl:
    def __init__(self, plant: Plant) -> None:
        self._tuning, self._min_k = plant.tuning, plant.superheat.min_k
        self._filling_s, self._near_k = plant.filling_s, _NEAR * plant.superheat.default_k
        self._map = Map(plant.tuning.map)
        self._gains = Gains({loop.pump_hz: loop for loop in plant.tuning.superheat})
        self._pid = Pid()
        self.setpoint_k = self._target_k = self._tracked_k = plant.superheat.default_k
        self.water = 0.0  # the feed-forward of the water conditions, before any weighting
        self._vapour = self._demand = self._earlier_demand = self._smooth_k = self._error = nan

    def restart(self) -> None:
        self._pid.restart()
        self._vapour = self._demand = self._earlier_demand = self._smooth_k = self._error = nan

    @property
    def to_go(self) -> float:
        """How far the setpoint has yet to fall; below 1, it has all but arrived."""
        return (max(self.setpoint_k, self._tracked_k) - self._target_k) / self._near_k

    @property
    def balance(self) -> float:
        """The speed that would hold the present pressure, with nothing filling or draining."""
        return self._demand + self._pid.integral

    def rebase(self, before: tuple[float, ...], place: tuple[float, ...]) -> None:
        """A water reading has jumped, and the water has not."""
        speed, setpoint_k = self._map.log_pump_hz, self.setpoint_k
        change = speed(place, setpoint_k) - speed(before, setpoint_k)
        self._pid.shift((1 - self._tuning.vapour_feed_forward) * change)

    def ramp(self, seen: Observer, target_k: float, selected: bool, slowness: float) -> None:
        """The evaporator stores liquid, so a step to a lower superheat would be overshot."""
        if isnan(self._smooth_k):
            self.setpoint_k = seen.superheat_k
        self._smooth_k = follow(self._smooth_k, seen.superheat_k, seen.step_s, self._filling_s / 3)
        lag_s = _RAMP_FILLINGS * self._filling_s * slowness
        ramped_k = ramp_down(self.setpoint_k, target_k, seen.step_s, lag_s, self._near_k)
        self._target_k = target_k
        self._tracked_k = target_k + _TRACKING * (self._smooth_k - target_k) * (not selected)
        # Gradually, or a limiter that had the pump for a moment would undo the whole ramp.
        towards_k = follow(self.setpoint_k, self._tracked_k, seen.step_s, self._filling_s)
        self.setpoint_k = ramped_k if selected else max(ramped_k, towards_k)

    def output(
        self, seen: Observer, place: tuple[float, ...], used: float, detune: float, hold: bool
    ) -> float:
        """Speeds are logarithms, so a pump unlike its model is only an offset."""
        gains, share, step_s = self._gains, self._tuning.vapour_feed_forward, seen.step_s
        gains.move_to(exp(used))
        steady, lead = self._map.log_pump_hz(place, self.setpoint_k), gains.lead(seen.moves)
        lead += _EXTRA_LEAD * min(lead + _LEAD_NOISE, 0.0)
        self.water = self._map.log_pump_hz(place, self._min_k) + lead
        exponent = self._tuning.pump_exponent
        vapour = exponent * (log(seen.taken_kpa) - _SWELL_PER_K * self.setpoint_k)
        self._vapour = follow(self._vapour, vapour, step_s, self._tuning.trend_s[1])
        demand = self._demand = (1 - share) * steady + share * self._vapour
        self._earlier_demand = follow(self._earlier_demand, demand, step_s, self._filling_s)
        if not hold:
            filling = _FILLING * max(demand - self._earlier_demand - _RISE_NOISE, 0.0)
            self._pid.track(used, step_s, gains.reset_s * detune, filling)
        # As a change of flow, the error keeps the loop's gain the same near saturation.
        error = steady - self._map.log_pump_hz(place, seen.superheat_k)
        most = max(self._error, _FASTEST_ERROR / 10) + _FASTEST_ERROR * step_s / self._filling_s
        self._error = min(error, most)
        output = self._pid.output(gains, self._error, demand + lead, used, step_s, detune)
        # There a kelvin is worth so little flow that the PID alone would give way too late.
        damp_k = min(self._target_k - self._near_k, self._min_k) - seen.least_superheat_k
        return output - _CUT_PER_K * exponent * max(damp_k, 0.0)
