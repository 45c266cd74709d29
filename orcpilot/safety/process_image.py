"""The process image: the validated inputs of one scan, and what is derived from them.

A value that is bad or stale is NaN. Every comparison with NaN is false, so each test in this
package is written to be true only on good evidence, and a row of its own catches the rest.
"""

from dataclasses import dataclass
from math import inf, isnan, log, nan

from orcpilot.plant.expanders import Volumetric
from orcpilot.plant.model import Plant
from orcpilot.plant.pumps import Centrifugal
from orcpilot.plant.signals import DERIVED, SAFE, Outputs, Quality, Readings
from orcpilot.plant.sources import Steam
from orcpilot.plant.states import State
from orcpilot.safety.lag import follow
from orcpilot.safety.stand_ins import StandIns
from orcpilot.safety.trends import STILL_S, Fall, Feed, Lead, Rotor
from orcpilot.safety.validation import DEBOUNCE_S, HELD_S, SPEED, Validator
from orcpilot.safety.valve_times import ValveTimes
from orcpilot.thermo.media import Media

AT_REST_PCT = 2.0
_CREEPING_PCT = 20.0  # below this, a rotor may rightly hang at one reading
FALLING_K = -0.5  # of the supply ahead of its transmitter: well clear of noise
_FLOW_AHEAD_S, _FALLING_SHARE = 1.5, 0.9
_COLLAPSING_SHARE = 0.935  # of the evaporator's pressure a moment ago
_PRIMED_K = -1.0  # of subcooling; the head of liquid above the pump makes up the rest
_HEAD_KPA_M = 6.0  # of the lightest liquids; a kelvin is worth far more to a high-pressure fluid
_RISING_ON = 0.7  # of the condenser's recent rise: about as much again comes before a stop acts
_SUCTION_LINE_S = 20.0  # for so long, still liquid before the pump stays as warm as it was
_FLASHING_SHARE = 0.6  # of the pump's power a moment ago
_FALL_SMOOTH_S = 2.0
_FRICTION = 1.4  # on the pressure ratio at which an ideal expander makes no torque


@dataclass
class Findings:
    """What the other layers tell the protection table. Each is empty while all is well."""

    doubt: str = ""
    contradiction: str = ""
    frozen: tuple[str, ...] = ()
    margin_k: float = 0.0  # by which the superheat may read too high
    vapour_jumped: bool = False  # its reading has risen as no vapour could
    back_off_k: float = 0.0
    detune: float = 1.0
    cavitating: bool = False
    restart: str = ""
    storage_failure: str = ""
    modbus_failure: str = ""
    mqtt_failure: str = ""
    clock_failure: str = ""
    notify_failure: str = ""
    health: str = ""
    unexpected_restart: bool = False


class ProcessImage:
    def __init__(self, plant: Plant, media: Media) -> None:
        self._media = media
        self._pct_per_rpm = 100 / plant.ratings.synchronous_rpm
        self._head_kpa = _HEAD_KPA_M * plant.machine.pump.suction_head_m
        self._liquid_error_k = plant.tolerance("pump_in_c")
        self._condenser_error_kpa = plant.tolerance("expander_out_kpa")
        self._turning_ratio = _FRICTION * _idle_ratio(plant)
        self._breakaway_s = 0.75 * plant.machine.valves.powered_s
        self.inputs = Validator(plant)
        self.inputs.values.update(dict.fromkeys(DERIVED + plant.unmeasured, nan))
        self._stand_ins = StandIns(plant, media.liquid_kg_l)
        self._inverter = plant.machine.inverter is not None
        self._swept = self._inverter and not plant.machine.has_turbine
        self._steam = isinstance(plant.machine.source, Steam)
        self._centrifugal = isinstance(plant.machine.pump, Centrifugal)
        self.now_s = nan
        self.step_s = 0.0  # since the last scan
        self.due = False  # whether the slow task runs in this scan
        self.period_s = 0.0  # since the slow task last ran, or 0 if it is not due
        self.values: dict[str, float] = {}
        self.bad: dict[str, Quality] = {}
        self.unready: tuple[str, ...] = ()
        self.state = State.STOPPED
        self.outputs: Outputs = SAFE  # of the last scan
        self.findings = Findings()
        self.rotor, self.valves = Rotor(), ValveTimes(plant)
        self.feed = Feed(plant.filling_s, 2 if self._centrifugal else 1)
        lag_s = plant.machine.sensors.temperature_lag_s
        self._vapour, self._supply = Lead(lag_s), Lead(lag_s, 0.6)
        self._hot_flow = Lead(_FLOW_AHEAD_S + 2 * plant.sample_s("hot_flow_lpm"), 0.2)
        self.hot_flow_fall = Fall()
        # When the vapour turns wet, `superheat_k` takes seconds to show it. This does not.
        self.prompt_superheat_k = nan
        # A slower thermowell than the stated one hides wet vapour while the pressure falls.
        unknown_s = plant.unknown_lag_s("expander_in_c")
        self._falls = (Lead(unknown_s, _FALL_SMOOTH_S), Lead(unknown_s, _FALL_SMOOTH_S))
        self.vapour_fall_k = 0.0  # by which the slowest thermowell would lag a falling vapour
        self.hidden_k = 0.0  # by which the superheat may therefore read too high
        self.supply_lead_k = nan  # negative while the hot supply falls
        self.hot_flow_ahead_lpm = nan  # where it will be in a moment, if it goes on as it is
        self._earlier_out_kpa = nan
        self.condenser_soon_kpa = nan  # where a rising pressure will be before a stop could act
        self.open_s = 0.0  # for how long the contactor has shown open
        self._driven_s = 0.0  # for how long vapour has pushed on a rotor that shows no change

    def update(self, now_s: float, readings: Readings, state: State) -> None:
        inputs, before_s = self.inputs, self.now_s
        step_s = self.step_s = max(0.0, now_s - before_s)  # 0 on the first scan, when this is NaN
        self.now_s, self.state, self.unready = now_s, state, readings.unready
        inputs.update(now_s, step_s, readings)
        if state is not State.RUNNING:
            self.valves.update(before_s, self.outputs, inputs, readings.taken_s)
        self.values, self.bad = inputs.values, inputs.bad
        self.due, self.period_s = inputs.due, inputs.period_s
        speed_pct = self.values[SPEED] * self._pct_per_rpm
        self.rotor.update(speed_pct, inputs.speed.value_s, now_s, step_s)
        if self.due:
            self._derive()
            self._follow()

    def still_s(self, signal: str) -> float:
        """For how long a number has read exactly the same."""
        if signal == SPEED:
            return self.rotor.still_s
        return self.inputs.numbers[signal].still_s if signal in self.inputs.numbers else inf

    def sample(self, signal: str) -> float:
        """A number's latest sample, before any averaging."""
        return self.values[SPEED] if signal == SPEED else self.inputs.numbers[signal].sample

    @property
    def shown(self) -> dict[str, float]:
        """The values that operators see."""
        return self.values | hidden if (hidden := self._stand_ins.hidden) else self.values

    @property
    def held_pct(self) -> float:
        """The speed at which a connected generator holds the rotor, but for its slip."""
        return self.outputs.speed_ref_rpm * self._pct_per_rpm if self._inverter else 100.0

    @property
    def swept_share(self) -> float:
        """Of the volume that the expander takes at full speed. A turbine's is always the same."""
        return self.held_pct / 100 if self._swept and self.outputs.speed_ref_rpm else 1.0

    @property
    def latest_speed_pct(self) -> float:
        """The newest sample, which may be a spike. So it may forbid, but never permit."""
        return self.inputs.speed.latest * self._pct_per_rpm

    @property
    def turning(self) -> bool:
        return self.rotor.pct > AT_REST_PCT

    @property
    def may_be_opening(self) -> bool:
        """Whether the contactor's feedback has just moved, though that is not yet confirmed."""
        feedback = self.inputs.contacts["contactor_closed"]
        # A slowly polled one waits longer for the sample that confirms it.
        waiting = not feedback.settled and "contactor_closed" not in self.bad
        return waiting or self.now_s - feedback.seen_s < 2 * DEBOUNCE_S

    @property
    def slack(self) -> bool:
        """Whether there is too little pressure across the expander to turn it."""
        values = self.values
        # The pressure plunges at the end of a stop. The newest sample shows that first, and if it
        # is a spike, it is only one of the two witnesses that release the brake.
        in_kpa = min(values["expander_in_kpa"], self.inputs.newest("expander_in_kpa"))
        return in_kpa < self._turning_ratio * values["expander_out_kpa"]

    @property
    def inlet_is_shut(self) -> bool:
        """Whether both limit switches of the inlet valve, or of the shut-off valve, say so."""
        values = self.values
        return values["inlet_valve_closed"] > values["inlet_valve_open"] or (
            values.get("shutoff_valve_closed", nan) > values.get("shutoff_valve_open", nan)
        )

    @property
    def speed_is_stuck(self) -> bool:
        """Of a rotor that is off the grid: none rests under vapour, or holds one speed exactly."""
        rotor = self.rotor
        hanging = rotor.pct > _CREEPING_PCT and rotor.still_s > STILL_S
        return hanging or self._driven_s > self._breakaway_s

    @property
    def heat_has_gone(self) -> bool:
        """Whether the evaporator's pressure is falling, and neither pump nor water says why.

        It is the only early sign of a lost hot flow whose meter has stuck. A centrifugal pump
        holds the pressure up instead, and at low load makes it swing.
        """
        explained = (
            self._centrifugal
            or self.supply_lead_k < FALLING_K
            or self.hot_flow_ahead_lpm < _FALLING_SHARE * self.values["hot_flow_lpm"]
        )
        return self.feed.pressure_share < _COLLAPSING_SHARE and not explained

    @property
    def condenser_falls(self) -> bool:
        """Whether its pressure has just fallen by more than the suction head. No bias hides it."""
        return self._earlier_out_kpa - self.values["expander_out_kpa"] > self._head_kpa

    @property
    def suction_flashes(self) -> bool:
        """Whether the feed pump is losing its flow because the cooling has suddenly turned cold."""
        near_boiling = self.values["subcooling_k"] < self._liquid_error_k
        return self.feed.power_share < _FLASHING_SHARE and self.condenser_falls and near_boiling

    def suction_boils(self, *, surely: bool = False, maybe: bool = False) -> bool:
        """Whether the feed pump would draw vapour: `surely` with any bias, or `maybe` with some."""
        benefit = surely - maybe
        liquid_c = self.values["pump_in_c"] - benefit * self._liquid_error_k
        kpa = self.values["expander_out_kpa"] + benefit * self._condenser_error_kpa
        if isnan(liquid_c):
            return maybe
        short_kpa = self._media.boiling_kpa(liquid_c) - kpa
        return self._media.boiling_c(kpa) - liquid_c < _PRIMED_K or short_kpa > self._head_kpa

    def _derive(self) -> None:
        v, media = self.values, self._media
        self._stand_ins.fill_in(v, self.outputs)
        hot_c, cold_c = v["hot_in_c"], v.get("coolant_c", v["cold_in_c"])
        v["superheat_k"] = v["expander_in_c"] - media.boiling_c(v["expander_in_kpa"])
        v["subcooling_k"] = media.boiling_c(v["expander_out_kpa"]) - v["pump_in_c"]
        v["net_kw"] = v["gross_kw"] - v["pump_kw"]
        v["heat_in_kw"] = media.hot.kw_k(v["hot_flow_lpm"], hot_c) * (hot_c - v["hot_out_c"])
        v["heat_out_kw"] = media.cold.kw_k(v["cold_flow_lpm"], cold_c) * (v["cold_out_c"] - cold_c)
        if self._steam:  # how much of it condenses is not measured
            v["heat_in_kw"] = v["heat_out_kw"] + v["net_kw"]

    def _follow(self) -> None:
        v, period_s = self.values, self.period_s
        lead_k = self._vapour.update(v["expander_in_c"], period_s)
        self.prompt_superheat_k = v["superheat_k"] + lead_k
        vapour_k = self._falls[0].update(v["expander_in_c"], period_s)
        boiling_k = self._falls[1].update(v["expander_in_c"] - v["superheat_k"], period_s)
        self.vapour_fall_k = max(0.0, -vapour_k)
        self.hidden_k = max(0.0, min(-vapour_k, -boiling_k))
        self.supply_lead_k = self._supply.update(v["hot_in_c"], period_s)
        flow_lpm = v["hot_flow_lpm"]
        self.hot_flow_fall.update(flow_lpm)
        if self.still_s("hot_flow_lpm") > HELD_S:
            self._hot_flow.update(nan, period_s)  # if it then catches up, that is no trend
            self.hot_flow_ahead_lpm = flow_lpm
        else:
            self.hot_flow_ahead_lpm = flow_lpm + self._hot_flow.update(flow_lpm, period_s)
        self.feed.update(
            self.outputs.pump_ref_hz,
            v["pump_hz"],
            nan if self._stand_ins.for_pump_kw else v["pump_kw"],
            v["expander_in_kpa"],
            self.still_s("expander_in_kpa"),
            period_s,
        )
        out_kpa = v["expander_out_kpa"]
        self._earlier_out_kpa = follow(self._earlier_out_kpa, out_kpa, period_s, _SUCTION_LINE_S)
        self.condenser_soon_kpa = out_kpa + _RISING_ON * max(out_kpa - self._earlier_out_kpa, 0.0)
        self.open_s = self.open_s + period_s if v["contactor_closed"] == 0 else 0.0
        if self.state is not State.RUNNING_UP or (self.turning and self.rotor.still_s < STILL_S):
            self._driven_s = 0.0
        elif self.outputs.open_inlet and not (self.slack or self.inlet_is_shut):
            self._driven_s += period_s


def _idle_ratio(plant: Plant) -> float:
    """Below this pressure ratio, a built-in volume ratio over-expands away all the work."""
    expander = plant.machine.expander
    if not isinstance(expander, Volumetric):
        return 1.0
    return expander.volume_ratio / (1 + log(expander.volume_ratio))
