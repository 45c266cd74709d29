"""The scan: readings and commands in, outputs out. It reads no clock, socket or file."""

import logging
from collections.abc import Sequence
from math import inf, nan

from orcpilot.controller import horn
from orcpilot.controller.auxiliaries import Auxiliaries
from orcpilot.controller.commands import CommandHandler
from orcpilot.controller.governor import Governor
from orcpilot.controller.maintenance import Maintenance
from orcpilot.controller.memory import Memory, Meter
from orcpilot.controller.messages import Command, Reply, ScanResult, Snapshot
from orcpilot.controller.permissives import Permissives
from orcpilot.controller.regulator import Regulator
from orcpilot.controller.reset import Reset
from orcpilot.controller.restart import AutoRestart
from orcpilot.controller.resume import Resume
from orcpilot.controller.settings import Settings
from orcpilot.controller.speed import Speed
from orcpilot.diagnosis.diagnosis import Diagnosis
from orcpilot.fsm.sequence import Sequence as PlantSequence
from orcpilot.fsm.standby import Standby
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import DERIVED, SAFE, Outputs, Readings
from orcpilot.plant.states import GENERATING, STARTED, STARTING, State
from orcpilot.safety.guard import Guard
from orcpilot.safety.monitor import Monitor
from orcpilot.safety.process_image import ProcessImage
from orcpilot.thermo.media import Media

_BRISK = (State.RUNNING_UP, State.SYNCHRONISING, State.UNLOADING, State.DISCONNECTING)
_VALUES = Snapshot._fields.index("values")
_EMERGENCIES = frozenset({"emergency_stop", "emergency_button"})


_log = logging.getLogger(__name__)


class Controller:
    def __init__(self, plant: Plant, media: Media, memory: Memory | None = None) -> None:
        self._plant = plant
        self._woken_with = memory or Memory()
        self._meter = Meter(self._woken_with.counters)
        self._woke_s = -inf
        self.image = ProcessImage(plant, media)
        self.monitor = Monitor(plant)
        self.diagnosis = Diagnosis(plant)
        self.sequence = PlantSequence(plant)
        self.standby = Standby(plant)
        self.settings = Settings(plant)
        self.governor = Governor(plant)
        self.regulator = Regulator(plant, media)
        self.speed = plant.machine.inverter and Speed(plant, plant.machine.inverter)
        self.auxiliaries = Auxiliaries(plant, media)
        self.guard = Guard(plant)
        self.maintenance = Maintenance(plant, media)
        self.permissives = Permissives(self.image, self.monitor, self.sequence, self.maintenance)
        self.reset = Reset(self.image, self.monitor, self.sequence)
        self.resume = Resume(plant)
        self.restart = AutoRestart(plant, self.image, self.monitor, self.reset)
        self._commands = CommandHandler(
            self.image,
            self.monitor,
            self.sequence,
            self.standby,
            self.settings,
            self.maintenance,
            self.permissives,
            self.reset,
            self.resume,
            self.restart,
            self.regulator.step_test,
        )
        self._standby_for = ""
        self._last: Snapshot | None = None

    def scan(
        self, now_s: float, readings: Readings, commands: Sequence[Command] = ()
    ) -> ScanResult:
        """Never raises: an error in here trips the plant."""
        try:
            self._read_inputs(now_s, readings)
            self._check_protections()
            replies = self._execute(commands)
            if not commands and self._can_wait():
                return self._as_before()
            self._step_sequence()
            outputs = self._guard_outputs(self._regulate())
            self._last = self._snapshot()
            return ScanResult(outputs, replies, self._last)
        except Exception as error:
            return self._fail(now_s, error, commands)

    def memory(self) -> Memory:
        if self._woke_s == -inf:
            return self._woken_with
        started = self.sequence.started or self.resume.pending or self.restart.pending
        return Memory(
            self.monitor.latched + self.monitor.shutdowns,
            started,
            *self.settings.lasting,
            self._meter.counters,
        )

    def _read_inputs(self, now_s: float, readings: Readings) -> None:
        image, state = self.image, self.sequence.state
        if self._woke_s == -inf:
            self._wake(now_s)
        image.update(now_s, readings, state)
        if image.due:
            values, running = image.values, state is State.RUNNING
            self._meter.add(values["gross_kw"], values["pump_kw"], running, image.period_s)
            regulator = self.regulator
            self.diagnosis.update(image, not regulator.holding)
            regulator.observe(image, self.diagnosis.meter_short_kw)
            # While a lowered limit is being approached, its setpoint hides that it is passed.
            margin = -1.0 if regulator.limiters.draining else regulator.limiters.margin
            regulator.step_test.update(image, self.monitor, margin, regulator.superheat.water)
            image.findings.back_off_k = regulator.seeker.back_off_k
            image.findings.detune = regulator.hunting.detune
            image.findings.cavitating = regulator.in_charge == "cavitation"

    def _wake(self, now_s: float) -> None:
        memory = self._woken_with
        self._woke_s = self.sequence.since_s = now_s
        self.monitor.remember(memory.trips, now_s)
        self.settings.restore(memory.power_limit_kw, memory.superheat_k)
        self.resume.wake(memory)
        if memory.started and memory.trips and self._plant.sequence.resume:
            self.restart.arm()

    def _check_protections(self) -> None:
        self.monitor.check(self.image, self.resume.excused(self.image))
        if self.maintenance.output:
            self.maintenance.watch(self.image)

    def _execute(self, commands: Sequence[Command]) -> tuple[Reply, ...]:
        self.settings.expire(self.image.now_s)
        return tuple(map(self._commands.execute, commands)) if commands else ()

    def _can_wait(self) -> bool:
        """Whether the last three steps would change nothing before the slow task is due."""
        last, monitor = self._last, self.monitor
        if not (last and self.image.inputs.quiet) or self.sequence.state in _BRISK:
            return False
        braking = last.first_trip and last.outputs.close_contactor
        testing = self.maintenance.output or last.maintenance != self.maintenance.news
        return last.first_trip == monitor.first_trip and not (braking or testing)

    def _as_before(self) -> ScanResult:
        last, image = self._last, self.image
        assert last
        # As `_replace` would, in a fifth of the time.
        snapshot = Snapshot._make(
            (image.now_s, *last[1:_VALUES], image.shown, *last[_VALUES + 1 :])
        )
        return ScanResult(image.outputs, (), snapshot)

    def _step_sequence(self) -> None:
        monitor, sequence, now_s = self.monitor, self.sequence, self.image.now_s
        if step := sequence.overdue(self.image):
            waited = f"{sequence.state} waited {step.timeout_s:g} s for {step.waiting_for}"
            monitor.raise_("step_timeout", self.image, waited)
        if monitor.stopping:
            sequence.started = False
            if monitor.shutdowns and (monitor.first_trip or sequence.state not in STARTED):
                monitor.latch_shutdowns(now_s)
        if monitor.first_trip:
            if sequence.started or self.resume.pending:
                self.restart.arm()
            self.resume.pending = False
            self.maintenance.end(f"the plant tripped on {monitor.first_trip}")
            sequence.trip(now_s)
            self.reset.await_devices()
            if sequence.state is State.TRIPPED:
                self.restart.wait()
        else:
            self._advance()

    def _advance(self) -> None:
        image, regulator, state = self.image, self.regulator, self.sequence.state
        heat_short = may_start = False
        if self.restart.pending:
            self.restart.cancel()
            self.standby.asked_to_start()
            self.resume.pending = True
        if self.resume.pending and not self.permissives.missing():
            self.resume.pending, self.sequence.started = False, True
        if state is State.STANDBY:
            blockers = self.permissives.awaited()
            self._standby_for = (
                f"this to end: {blockers[0]}"
                if blockers
                else self.standby.waiting_for(image, regulator.predicted_kw)
            )
            may_start = not self._standby_for
        elif state in GENERATING or state in STARTING:
            full = state is State.RUNNING and not (
                regulator.held_back or self.diagnosis.meter_short_kw
            )
            predicted_kw = regulator.predicted_kw
            heat_short = self.standby.heat_is_short(image, predicted_kw, regulator.starved, full)
        loaded = regulator.in_charge not in (None, "ramp")
        loaded |= bool(self.speed and self.speed.arrived and state is State.RUNNING_UP)
        self.sequence.advance(image, may_start, heat_short, loaded)
        if self.sequence.state is State.COOLING_ON and state is State.STANDBY:
            self.standby.starting(image.now_s)
            self._meter.started()

    def _regulate(self) -> Outputs:
        image, regulator, sequence = self.image, self.regulator, self.sequence
        state, tuning, ratings = sequence.state, self._plant.tuning, self._plant.ratings
        driving = braking = False
        if state in GENERATING:
            if image.due:
                regulator.regulate(
                    self._power_limit_kw,
                    self.settings.superheat_k,
                    state is State.LOADING,
                    image.findings.margin_k,
                    self.diagnosis.most_hz,
                )
        elif state is State.WARMING_UP:
            regulator.idle(ratings.pump_min_hz)
        elif state is State.RUNNING_UP:
            if self.speed:
                driving, more = True, image.values["gross_kw"] < 0 and image.slack
            else:
                driving, braking = self.governor.valves(image)
                more = self.governor.wants_flow(image, image.now_s - sequence.since_s)
            raised_hz = regulator.pump_hz + more * tuning.loading_hz_s / 2 * image.step_s
            regulator.idle(min(raised_hz, ratings.pump_max_hz))
        elif state is State.UNLOADING:
            lowered_hz = regulator.pump_hz - tuning.unloading_hz_s * image.step_s
            # A wrong pressure would keep the stall guard from ever letting the pump down.
            if image.now_s - sequence.since_s < sequence.step.timeout_s / 2:
                lowered_hz = max(lowered_hz, regulator.stall.least_hz)
            regulator.idle(lowered_hz if lowered_hz >= ratings.pump_min_hz else 0.0)
        elif state is not State.SYNCHRONISING:
            regulator.idle(0.0)
        wanted = sequence.outputs(image, regulator.pump_hz, driving, braking)
        if wanted.hot_valve_ref_pct > regulator.hot_valve.most_pct:
            wanted = wanted._replace(hot_valve_ref_pct=regulator.hot_valve.most_pct)
        if self.speed:
            rpm = self.speed.reference_rpm(image, state, regulator.best_speed_pct)
            wanted = wanted._replace(speed_ref_rpm=rpm)
        if self._idle_cooling():
            wanted = wanted._replace(cooling_run=True)
        wanted = self.auxiliaries.added_to(wanted, image, regulator, self._in_emergency())
        if self._horn_sounds():
            wanted = wanted._replace(horn=True)
        if self.maintenance.output:
            return self.maintenance.applied_to(wanted)
        if self.reset.pulsing:
            return wanted._replace(reset_drive=True, reset_chain=True)
        return wanted._replace(reset_drive=True) if self.resume.resets_drive(image) else wanted

    @property
    def _power_limit_kw(self) -> float:
        """The operator's, or what a slow inlet valve can safely shed."""
        safe_kw = self.image.valves.safe_share * self._plant.ratings.gross_kw
        return min(self.settings.power_limit_kw, safe_kw)

    def _idle_cooling(self) -> bool:
        """No state may wait for something that only a running cooling pump can bring."""
        idle = self.sequence.state in (State.STANDBY, State.TRIPPED) and not self._in_emergency()
        wanted = idle and (self.restart.wants_cooling or self.monitor.wants_cooling)
        return self.sequence.tries_cooling(self.image, wanted) or (wanted and self.restart.counting)

    def _horn_sounds(self) -> bool:
        return "horn" in self._plant.io.output and horn.calls(self.monitor.alarms.listed)

    def _in_emergency(self) -> bool:
        return not _EMERGENCIES.isdisjoint(dict(self.monitor.latched))

    def _guard_outputs(self, wanted: Outputs) -> Outputs:
        image, guard = self.image, self.guard
        image.outputs = guard.vet(wanted, image, self.monitor.first_trip is not None)
        return guard.anticipate(image.outputs, image) if image.inputs.changing else image.outputs

    def _snapshot(self) -> Snapshot:
        sequence, regulator = self.sequence, self.regulator
        standing_by = sequence.state is State.STANDBY and self._standby_for
        if self.resume.pending:
            standing_by = "the plant to come to rest; it then starts by itself"
        if self.restart.pending:
            standing_by = "an automatic restart"
        if self.maintenance.output:
            standing_by = f"the end of maintenance: {self.maintenance.news}"
        return Snapshot(
            self.image.now_s,
            sequence.state.value,
            sequence.since_s,
            standing_by or sequence.step.waiting_for,
            self.monitor.first_trip,
            self.permissives.start_blockers(),
            self.monitor.alarms.listed,
            self.image.shown,
            regulator.in_charge,
            regulator.setpoint_k,
            self._power_limit_kw,
            self.settings.superheat_k is not None,
            self.monitor.alarms.shelved,
            self._meter.counters,
            self.image.outputs,
            self.maintenance.news,
            regulator.step_test.outcome,
            self.settings.held,
            self.reset.blockers(),
        )

    def _fail(self, now_s: float, error: Exception, commands: Sequence[Command]) -> ScanResult:
        """Uses as little as it can of the code that may just have failed."""
        if not self.monitor.alarms.is_active("controller_error"):
            _log.exception("The scan failed, so the plant is tripped")
        self.image.now_s = now_s
        self.monitor.raise_("controller_error", self.image, repr(error))
        self.restart.cancel()
        self.sequence.trip(now_s)
        self.maintenance.end("the plant tripped on controller_error")
        self.regulator.step_test.end("the plant tripped on controller_error")
        for command in commands:
            if command.name == "acknowledge":  # or a lasting error would leave the horn on for good
                self.monitor.alarms.acknowledge(command.alarm)
        outputs = self.image.outputs = SAFE._replace(horn=self._horn_sounds())
        reason = "tripped on controller_error; reset it first"
        snapshot = Snapshot(
            now_s,
            State.TRIPPED.value,
            self.sequence.since_s,
            "a reset",
            self.monitor.first_trip,
            (reason,),
            self.monitor.alarms.listed,
            dict.fromkeys((*self._plant.io.input, *self._plant.unmeasured, *DERIVED), nan),
            None,
            nan,
            nan,
            counters=self._meter.counters,
            outputs=outputs,
            step_test=self.regulator.step_test.outcome,
        )
        obeyed = ("stop", "emergency_stop", "acknowledge")
        replies = tuple(Reply(command.id, command.name in obeyed, reason) for command in commands)
        return ScanResult(outputs, replies, snapshot)
