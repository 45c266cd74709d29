"""The steps from stopped to running and back: what each drives, and what it waits for."""

from collections.abc import Callable
from math import inf, isnan
from typing import NamedTuple

from orcpilot.fsm import machine
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import SAFE, Outputs
from orcpilot.plant.states import GENERATING, STARTING, State
from orcpilot.safety.guard import NEAR_ZERO_SHARE
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.trip_rows import least_lift_kpa

_HEAT_BEFORE_PUMP_PCT = 50.0  # of the hot valve's travel, so that the feed does not flood
_SHUT_PCT = 1.0
_VALVE_OPEN_PCT = 90.0  # a sound feedback may end well short of 100 %
_BUS_ALLOWANCE_S = 0.03  # from the scan to the contactor's coil
_PLUNGING_K = -1.5  # of the supply ahead of its transmitter: too fast a fall to drain in time
_DRAINING_SHARE = 1 / 3  # of the unloading timeout
_STILL_DRY = 0.75  # of the drained superheat
_STARVING_PCT = 30.0  # a hot valve that its limiters have closed this far leaves too little heat
_COOLING_DUTY = 0.25  # of a cooling pump that is only being tried, and may be dry
_FRESH_S, _OLD_S = 0.05, 0.15
_NARROWER_PER_S = 0.25  # of the closing window, as an old speed predicts the next less well
_COOLING = Outputs(cooling_run=True)


class Step(NamedTuple):
    waiting_for: str
    timeout_s: float = inf


def steps(plant: Plant) -> dict[State, Step]:
    sequence = plant.sequence
    synchronous = (
        f"a speed within {sequence.sync_window_pct:g} % of {plant.ratings.synchronous_rpm:g} rpm"
    )
    return {
        State.STOPPED: Step("a start command"),
        State.STANDBY: Step("heat"),
        State.COOLING_ON: Step(
            f"a cooling flow above {plant.trips.cold_flow_lpm:g} L/min", sequence.cooling_timeout_s
        ),
        State.WARMING_UP: Step(
            f"dry vapour: the hot valve open, the pump primed, {sequence.dry_k:g} K of superheat",
            sequence.warm_up_timeout_s,
        ),
        State.RUNNING_UP: Step(
            "the inverter to run up" if plant.machine.inverter else synchronous,
            sequence.run_up_timeout_s,
        ),
        State.SYNCHRONISING: Step("the contactor to close", sequence.contactor_timeout_s),
        State.LOADING: Step("the feed pump to reach its working speed", sequence.loading_timeout_s),
        State.RUNNING: Step(""),
        State.UNLOADING: Step("the power to fall near zero", sequence.unloading_timeout_s),
        State.DISCONNECTING: Step(
            "the contactor to open and the inlet valve to close",
            sequence.valve_timeout_s + sequence.contactor_timeout_s,
        ),
        State.COOLING_DOWN: Step(
            "the expander to stop and the evaporator to cool",
            sequence.cool_down_s + sequence.run_up_timeout_s,
        ),
        State.TRIPPED: Step("a reset"),
    }


class Sequence:
    state: State
    trigger: Callable[[str], bool]  # both are set by the machine

    def __init__(self, plant: Plant) -> None:
        machine.build(self)
        self._steps = steps(plant)
        self._settings = plant.sequence
        lift_kpa = least_lift_kpa(plant, plant.ratings.pump_min_hz)
        self._least_lift_kpa = lift_kpa if plant.machine.inverter else -inf
        self._cold_flow_lpm = plant.trips.cold_flow_lpm
        self._near_zero_kw = NEAR_ZERO_SHARE * plant.ratings.gross_kw
        self._damp_k = (plant.trips.superheat_k + plant.superheat.min_k) / 2
        self._drained_k = plant.superheat.drained_k
        self._pump_min_hz = plant.ratings.pump_min_hz
        self._meter_s = plant.sample_s("gross_kw") + plant.io.period_s("gross_kw")
        self._hot_stroke_s = plant.machine.valves.hot_stroke_s
        self._closing_s = plant.machine.generator.contactor_s + _BUS_ALLOWANCE_S
        self._inverter = plant.machine.inverter is not None
        self._blind = "inlet_valve_closed" in plant.unmeasured
        self.started = False  # the operator wants power, whatever the heat allows
        self.since_s = 0.0
        self._held_s = 0.0  # for how long what this step waits for has been so
        self._cool_until_s = self._braked_s = -inf
        self._tried_s = 0.0
        self._error_k = plant.tolerance("hot_in_c") + plant.tolerance("hot_out_c")

    @property
    def step(self) -> Step:
        return self._steps[self.state]

    def fire(self, trigger: str, now_s: float) -> None:
        self.trigger(trigger)
        self.since_s, self._held_s = now_s, 0.0

    def trip(self, now_s: float) -> None:
        self.started = False
        if self.state is not State.TRIPPED:
            self.fire("trip", now_s)
            self._cool_until_s = now_s + self._settings.cool_down_s

    def advance(self, image: ProcessImage, may_start: bool, heat_short: bool, loaded: bool) -> None:
        """Take at most one transition. In an inverter's run-up, `loaded` says that it is over."""
        state, now_s = self.state, image.now_s
        if state is State.WARMING_UP and not (image.outputs.pump_run or self._is_patient(image)):
            # Cooling that goes on getting colder is no fault. The plant tries again from standby.
            heat_short |= not self._pump_is_primed(image)
        if state is State.STOPPED:
            if self.started:
                self.fire("start", now_s)
        elif state is State.STANDBY:
            if not self.started or may_start:
                self.fire("done" if self.started else "halt", now_s)
        elif (heat_short or not self.started) and (state in GENERATING or state in STARTING):
            self.fire("halt", now_s)
        elif state is State.RUNNING_UP and self._inverter:
            if loaded and image.outputs.open_inlet:
                self.fire("on_inverter", now_s)
        elif state not in (State.RUNNING, State.TRIPPED) and self._done(image, loaded):
            self.fire("wait" if state is State.COOLING_DOWN and self.started else "done", now_s)

    def overdue(self, image: ProcessImage) -> Step | None:
        """What it has waited for too long."""
        step = self._steps[self.state]
        if self._inverter and self.state is State.RUNNING_UP and not image.outputs.open_inlet:
            step = Step("the inverter to run", self._settings.contactor_timeout_s)
        return step if image.now_s - self.since_s > step.timeout_s else None

    def outputs(self, image: ProcessImage, pump_hz: float, driving: bool, braking: bool) -> Outputs:
        """`driving` and `braking` are the run-up governor's; a pump at 0 Hz is stopped."""
        state, pumping = self.state, pump_hz > 0
        if state in GENERATING or state is State.SYNCHRONISING:
            return Outputs(pumping, pump_hz, 100.0, True, True, True, True)
        if state is State.UNLOADING:
            return self._unloading(image, pump_hz)
        if state is State.RUNNING_UP:
            driving &= not image.inlet_is_shut  # it may have stuck, and the vapour needs a way out
            return Outputs(pumping, pump_hz, 100.0, not braking, driving, self._inverter, True)
        if state is State.WARMING_UP:
            heated = self._hot_valve_pct(image) >= _HEAT_BEFORE_PUMP_PCT
            pumping = image.outputs.pump_run or (heated and self._pump_is_primed(image))
            return Outputs(pumping, pump_hz * pumping, 100.0, cooling_run=True)
        if state in (State.TRIPPED, State.STOPPED, State.STANDBY):
            # The cooling runs on after a trip, however soon that is reset.
            cooling = image.outputs.cooling_run and image.now_s < self._cool_until_s
            return _COOLING if cooling else SAFE
        return _COOLING

    def tries_cooling(self, image: ProcessImage, wanted: bool) -> bool:
        """Whether to run the cooling of an idle plant, which waits for what only that can bring."""
        on_s = self._settings.cooling_timeout_s
        self._tried_s = self._tried_s + image.period_s if wanted else 0.0
        return wanted and self._tried_s % (on_s / _COOLING_DUTY) < on_s

    def _unloading(self, image: ProcessImage, pump_hz: float) -> Outputs:
        """A full evaporator boils over once its cold feed stops, so the slowest pump drains it.

        The heat stays on throughout, so that the last vapour is dry.
        """
        superheat_k = image.prompt_superheat_k - image.hidden_k - image.findings.margin_k
        dry = superheat_k >= self._damp_k and not image.supply_lead_k < _PLUNGING_K
        # With its meter lost, nothing would warn of a loss of the hot flow in time.
        heated = image.values["hot_flow_lpm"] > 0 and not image.heat_has_gone
        heated &= image.outputs.hot_valve_ref_pct > _STARVING_PCT or superheat_k > self._drained_k
        upset = image.suction_flashes or image.feed.boils_over
        if upset or not (image.outputs.open_inlet and dry and heated):
            return Outputs(close_contactor=True, cooling_run=True)
        draining_s = _DRAINING_SHARE * self._settings.unloading_timeout_s
        # The feed stops just as the superheat passes this, so noise alone would then undo it.
        dry = superheat_k > self._drained_k * (1.0 if image.outputs.pump_run else _STILL_DRY)
        slowest = pump_hz <= self._pump_min_hz
        drained = self._has_held(slowest, image, draining_s) or (slowest and dry)
        if drained or not image.outputs.pump_run:
            # A dry evaporator is emptied through the expander: a blow-down would chill the source.
            return Outputs(False, 0.0, 100.0, True, dry and image.outputs.close_bypass, True, True)
        return Outputs(True, max(pump_hz, self._pump_min_hz), 100.0, True, True, True, True)

    def _done(self, image: ProcessImage, loaded: bool) -> bool:
        values, settings = image.values, self._settings
        match self.state:
            case State.COOLING_ON:
                return values["cold_flow_lpm"] > 1.1 * self._cold_flow_lpm
            case State.WARMING_UP:
                # While the heat still rises it throws liquid over, whatever the transmitter says.
                heated = image.outputs.pump_run and self._hot_valve_pct(image) >= _VALVE_OPEN_PCT
                # Stored heat alone dries the first vapour, so a valve that shows shut must be seen
                # to cool the water.
                cooled_k = values["hot_in_c"] - values["hot_out_c"]
                heated &= (
                    not values["hot_valve_pct"] < _HEAT_BEFORE_PUMP_PCT or cooled_k > self._error_k
                )
                heated &= image.outputs.hot_valve_ref_pct > _SHUT_PCT
                # An inverter would run the expander up even if the pump gave nothing.
                fed = values["expander_in_kpa"] - values["expander_out_kpa"] > self._least_lift_kpa
                superheat_k = values["superheat_k"] - image.vapour_fall_k
                dry = heated and fed and superheat_k >= settings.dry_k
                return self._has_held(dry, image, settings.dry_s)
            case State.RUNNING_UP:
                return self._may_synchronise(image)
            case State.SYNCHRONISING:
                return values["contactor_closed"] == 1
            case State.LOADING:
                return loaded
            case State.UNLOADING:
                if not image.outputs.open_inlet and values["inlet_valve_closed"] == 1:
                    return True
                metered = image.now_s - self.since_s > self._meter_s
                # The meter lags. The pressures do not, but are trusted only once the feed is off.
                spent = image.slack and not image.outputs.pump_run
                return spent or (metered and values["gross_kw"] <= self._near_zero_kw)
            case State.DISCONNECTING:
                timed = self._blind and image.now_s - self.since_s > settings.valve_timeout_s / 2
                shut = timed or values["inlet_valve_closed"] == 1
                return values["contactor_closed"] == 0 and shut
            case _:  # cooling down
                cooled = image.now_s - self.since_s >= settings.cool_down_s
                return cooled and not image.turning

    def _may_synchronise(self, image: ProcessImage) -> bool:
        ahead_s = image.rotor.age_s + self._closing_s
        closed_pct = image.rotor.pct + image.rotor.pct_s * ahead_s
        # Aim inside the window, both now and when the contacts meet.
        inside_pct = (0.9 - _NARROWER_PER_S * image.rotor.age_s) * self._settings.sync_window_pct
        speeds_pct = (image.rotor.pct, image.latest_speed_pct, closed_pct)
        # A slow tachometer is believed only just after it has given a new sample.
        fresh = image.rotor.still_s < _FRESH_S
        # Nor does an old sample show a brake that came on after it was taken.
        age_s = image.rotor.age_s
        self._braked_s = self._braked_s if image.outputs.open_inlet else image.now_s
        fresh &= age_s < _OLD_S or image.now_s - self._braked_s > age_s
        return fresh and all(abs(pct - 100) < inside_pct for pct in speeds_pct)

    def _pump_is_primed(self, image: ProcessImage) -> bool:
        """Fresh cooling drops the pressure first, and the line boils until its liquid follows.

        A biased transmitter must neither hold up the start nor hasten it, so within their
        tolerance the readings give way to the pressure's trend, which has no bias.
        """
        if image.condenser_falls and image.suction_boils(maybe=True):
            return False
        return not (self._is_patient(image) and image.suction_boils(surely=True))

    def _is_patient(self, image: ProcessImage) -> bool:
        return image.now_s - self.since_s < self._settings.warm_up_timeout_s / 2

    def _has_held(self, true: bool, image: ProcessImage, for_s: float) -> bool:
        self._held_s = self._held_s + image.period_s if true else 0.0
        return self._held_s >= for_s

    def _hot_valve_pct(self, image: ProcessImage) -> float:
        """From its feedback. If that is lost or falls short, from the time that it has had."""
        shown_pct = image.values["hot_valve_pct"]
        timed_pct = 100 * (image.now_s - self.since_s) / self._hot_stroke_s
        return timed_pct if isnan(shown_pct) else max(shown_pct, timed_pct - 100)
