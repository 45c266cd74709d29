"""Holds the instruments against each other, and against what was commanded.

Superheat is a difference of two readings, and the regulator will flood the expander to keep a
wrong one at its setpoint. docs/engineer/protection.md says what these checks can and cannot see.
"""

from collections.abc import Mapping
from math import nan

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Outputs
from orcpilot.safety.lag import follow
from orcpilot.safety.stuck import StuckTransmitter

Values = Mapping[str, float]


class TemperatureCheck:
    """The vapour cannot be hotter than the supply, nor its transmitter rise faster than its lag."""

    AGREE_K = 2.5  # how far two sound transmitters may differ
    COOLING_K_S = 0.1  # hot metal keeps the vapour warm for a while after the supply falls
    JUMP_K = 1.5

    def __init__(self, plant: Plant) -> None:
        self._lag_s = plant.machine.sensors.temperature_lag_s / 2  # it may be quicker than stated
        self._hottest_c = self._last_c = nan
        self._jumped = False

    def fails(self, values: Values, outputs: Outputs, step_s: float) -> bool:
        vapour_c, last_c = values["expander_in_c"], self._last_c
        self._last_c = vapour_c
        # NaN if the supply's reading is lost, and afresh when it returns.
        self._hottest_c = max(values["hot_in_c"], self._hottest_c - self.COOLING_K_S * step_s)
        ceiling_c = self._hottest_c + self.AGREE_K
        reach_k = max(ceiling_c - last_c, 0.0) * step_s / (self._lag_s + step_s)
        jumped = vapour_c - last_c > reach_k + self.JUMP_K
        # Behind a shut valve, vapour that is being compressed may rightly pass the supply.
        flowing = outputs.open_inlet and values["inlet_valve_closed"] != 1
        self._jumped = flowing and (self._jumped or jumped)
        return self._jumped or (flowing and vapour_c > ceiling_c)


class PowerCheck:
    """An expander's power follows its two pressures. The gap between them is learnt in loading."""

    SMOOTH_S = 2.0
    SETTLING_S = 10.0
    LEARNING_S = 3600.0
    SHARE = 0.05  # of the rating...
    SLOPE_ERROR = 0.15  # ...plus this much of the change in power since the gap was learnt

    def __init__(self, plant: Plant) -> None:
        self._tuning, self._rated_kw = plant.tuning, plant.ratings.gross_kw
        self._meter_s = plant.machine.sensors.meter_refresh_s / 2
        self._implied_kw = self._gap_kw = self._usual_gap_kw = self._usual_kw = nan
        self._settled_s = 0.0
        self.prompt_kw = nan  # what the meter is about to show

    def fails(self, values: Values, step_s: float, settled: bool) -> bool:
        meter_kw = values["gross_kw"]
        implied_kw = self._tuning.implied_kw(values["expander_in_kpa"], values["expander_out_kpa"])
        self._implied_kw = follow(self._implied_kw, implied_kw, step_s, self._meter_s)
        self._gap_kw = follow(self._gap_kw, meter_kw - self._implied_kw, step_s, self.SMOOTH_S)
        self.prompt_kw = implied_kw + self._gap_kw
        self._settled_s = self._settled_s + step_s if settled else 0.0
        learning_s = self.LEARNING_S if self._settled_s > self.SETTLING_S else 0.0
        self._usual_gap_kw = follow(self._usual_gap_kw, self._gap_kw, step_s, learning_s)
        self._usual_kw = follow(self._usual_kw, meter_kw, step_s, learning_s)
        allowed_kw = self.SHARE * self._rated_kw + self.SLOPE_ERROR * abs(meter_kw - self._usual_kw)
        return abs(self._gap_kw - self._usual_gap_kw) > allowed_kw


class PumpCheck:
    """A pump that moves no liquid sheds its load at once, and loses its pressure soon after."""

    LAG_S = 4.0
    LOADED_SHARE = 0.45  # of the pressure that its speed should make
    BYPASSED_SHARE = 0.06
    POWER_SHARE = 0.3  # of what it drew a moment ago

    def __init__(self, plant: Plant) -> None:
        self._kpa_per_hz = plant.tuning.kpa_per_hz
        pump = plant.machine.pump
        self._starting_s = plant.ratings.pump_min_hz / pump.ramp_hz_s + pump.lag_s
        self._usual_hz = self._weak_s = self._running_s = 0.0
        self._usual_kw = nan

    def fails(self, values: Values, outputs: Outputs, step_s: float, through: bool) -> bool:
        self._usual_hz = follow(self._usual_hz, outputs.pump_ref_hz, step_s, self.LAG_S)
        self._usual_kw = follow(self._usual_kw, values["pump_kw"], step_s, self.LAG_S)
        hz = min(self._usual_hz, outputs.pump_ref_hz)
        if hz <= 0:
            self._weak_s = self._running_s = 0.0
            return False
        self._running_s += step_s
        expected_kpa, in_kpa = self._kpa_per_hz * hz, values["expander_in_kpa"]
        weak = in_kpa - values["expander_out_kpa"] < self.BYPASSED_SHARE * expected_kpa or (
            through and in_kpa < self.LOADED_SHARE * expected_kpa
        )
        self._weak_s = self._weak_s + step_s if weak and self._running_s > self._starting_s else 0.0
        expected_kw = self._usual_kw * (hz / self._usual_hz) ** 3
        unloaded = outputs.open_inlet and values["pump_kw"] < self.POWER_SHARE * expected_kw
        return unloaded or self._weak_s > self.LAG_S


class CrossChecks:
    TURNING_SPARE = 1.4  # on the pressure ratio at which the expander makes no torque

    def __init__(self, plant: Plant) -> None:
        self._temperature = TemperatureCheck(plant)
        self._stuck = StuckTransmitter(plant)
        self.power = PowerCheck(plant)
        self._pump = PumpCheck(plant)
        idle_ratio = -plant.tuning.kw_per_outlet_kpa / plant.tuning.kw_per_inlet_kpa
        self._turning_ratio = self.TURNING_SPARE * max(idle_ratio, 1.0)
        self.readings_disagree = self.no_flow = False
        self.driven_s = 0.0  # for how long the inlet has been open on a pressure that turns a rotor

    def update(self, values: Values, outputs: Outputs, step_s: float, settled: bool) -> None:
        through = values["inlet_valve_open"] == values["bypass_valve_closed"] == 1
        too_hot = self._temperature.fails(values, outputs, step_s)
        off_power = self.power.fails(values, step_s, settled)
        stuck = self._stuck.fails(values, outputs.pump_ref_hz * through, step_s)
        self.readings_disagree = too_hot or stuck or (off_power and through)
        self.no_flow = self._pump.fails(values, outputs, step_s, through)
        pressed = values["expander_in_kpa"] > self._turning_ratio * values["expander_out_kpa"]
        driven = pressed and values["inlet_valve_closed"] == 0
        self.driven_s = self.driven_s + step_s if driven else 0.0
