"""The scan: readings and commands in, outputs out. It reads no clock, socket or file."""

import logging
from collections.abc import Sequence
from math import inf, isnan, nan

from orcpilot.controller.collector import CollectorLoop
from orcpilot.controller.fan import Fan
from orcpilot.controller.governor import Governor
from orcpilot.controller.maintenance import Maintenance
from orcpilot.controller.memory import Memory, Meter
from orcpilot.controller.messages import Command, Reply, ScanResult, Snapshot
from orcpilot.controller.regulator import Regulator
from orcpilot.controller.settings import Settings
from orcpilot.fsm.sequence import Sequence as PlantSequence
from orcpilot.fsm.standby import Standby
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import DERIVED, SAFE, Outputs, Readings
from orcpilot.plant.states import GENERATING, STARTING, State
from orcpilot.safety.facts import Facts
from orcpilot.safety.guard import Guard
from orcpilot.safety.monitor import DEVICE_LATCHES, Monitor
from orcpilot.thermo.media import Media

_RESET_PULSE_S = 0.5
_RESET_ANSWER_S = 2.0
_WAKING_S = 4.0
LONGEST_SHELVING_S = 7 * 86400.0
_EMERGENCIES = frozenset({"emergency_stop", "emergency_button"})
_AT_REST = (State.STOPPED, State.STANDBY, State.TRIPPED)

_log = logging.getLogger(__name__)


class Controller:
    def __init__(self, plant: Plant, media: Media, memory: Memory | None = None) -> None:
        self._plant = plant
        self._woken_with = memory or Memory()
        self._meter = Meter(self._woken_with.counters)
        self._woke_s = self._excused_until_s = -inf
        self.facts = Facts(plant, media)
        self.monitor = Monitor(plant)
        self.sequence = PlantSequence(plant)
        self.standby = Standby(plant)
        self.settings = Settings(plant)
        self.governor = Governor(plant)
        self.regulator = Regulator(plant, media)
        self.fan = plant.machine.fan and Fan(plant, plant.machine.fan, media)
        self.collector = plant.collector and CollectorLoop(plant.collector)
        self.guard = Guard(plant)
        self.maintenance = Maintenance(plant, media)
        self._reset_sent_s = -inf
        self._standby_for = ""
        self._resuming = self._awaiting_drive = False

    def scan(
        self, now_s: float, readings: Readings, commands: Sequence[Command] = ()
    ) -> ScanResult:
        """Never raises: an error in here trips the plant."""
        try:
            return self._scan(now_s, readings, commands)
        except Exception as error:
            return self._fail(now_s, error, commands)

    def memory(self) -> Memory:
        if self._woke_s == -inf:
            return self._woken_with
        started = self.sequence.started or self._resuming
        return Memory(self.monitor.latched, started, *self.settings.lasting, self._meter.counters)

    def _scan(self, now_s: float, readings: Readings, commands: Sequence[Command]) -> ScanResult:
        facts, monitor, sequence = self.facts, self.monitor, self.sequence
        if self._woke_s == -inf:
            self._wake(now_s)
        running = sequence.state is State.RUNNING
        facts.update(now_s, readings, running)
        self._meter.add(facts.values["gross_kw"], facts.values["pump_kw"], running, facts.step_s)
        self.regulator.observe(facts)
        facts.back_off_k = self.regulator.back_off_k
        if self._awaiting_drive:  # after a power cut, its link may come up long after we do
            self._awaiting_drive = isnan(facts.values["drive_fault"])
            self._excused_until_s = now_s + _WAKING_S
        monitor.check(
            facts, sequence.state, "drive_fault" if now_s < self._excused_until_s else None
        )
        self.settings.expire(now_s)
        if self.maintenance.output:
            self.maintenance.watch(facts)
        replies = tuple(map(self._obey, commands)) if commands else ()
        if sequence.overdue(now_s):
            waited = f"{sequence.state} waited {sequence.step.timeout_s:g} s"
            monitor.raise_("step_timeout", now_s, f"{waited} for {sequence.step.waiting_for}")
        if monitor.first_trip:
            self._resuming = False
            self.maintenance.end(f"the plant tripped on {monitor.first_trip}")
            sequence.trip(now_s)
            self._finish_reset()
        else:
            self._advance()
        facts.outputs = self.guard.vet(self._wanted(), facts, monitor.first_trip is not None)
        return ScanResult(facts.outputs, replies, self._snapshot())

    def _wake(self, now_s: float) -> None:
        memory = self._woken_with
        self._woke_s = self.sequence.since_s = now_s
        self.monitor.remember(memory.trips, now_s)
        self.settings.restore(memory.power_limit_kw, memory.superheat_k)
        if memory.started and not memory.trips:
            # Our own silence has tripped the drive's watchdog. Any other fault outlasts a reset.
            self._awaiting_drive = True
            self._resuming = self._plant.sequence.resume

    def _advance(self) -> None:
        facts, regulator, state = self.facts, self.regulator, self.sequence.state
        heat_short = may_start = False
        if self._resuming and not self._blockers():
            self._resuming, self.sequence.started = False, True
        if state is State.STANDBY:
            blockers = self._blockers() + self.monitor.blockers(facts, awaited=True)
            self._standby_for = (
                f"this to end: {blockers[0]}"
                if blockers
                else self.standby.waiting_for(facts, regulator.promised_kw)
            )
            may_start = not self._standby_for
        elif state in GENERATING or state in STARTING:
            full = state is State.RUNNING and regulator.in_charge != "power"
            promised_kw = regulator.promised_kw
            heat_short = self.standby.heat_is_short(facts, promised_kw, regulator.starved, full)
        loaded = regulator.in_charge not in (None, "ramp")
        self.sequence.advance(facts, may_start, heat_short, loaded)
        if self.sequence.state is State.COOLING_ON and state is State.STANDBY:
            self.standby.starting(facts.now_s)
            self._meter.started()

    def _wanted(self) -> Outputs:
        facts, regulator, sequence = self.facts, self.regulator, self.sequence
        state, tuning, ratings = sequence.state, self._plant.tuning, self._plant.ratings
        driving = braking = False
        if state in GENERATING:
            limit_kw, superheat_k = self.settings.power_limit_kw, self.settings.superheat_k
            regulator.regulate(limit_kw, superheat_k, state is State.LOADING)
        elif state is State.WARMING_UP:
            regulator.idle(ratings.pump_min_hz)
        elif state is State.RUNNING_UP:
            driving, braking = self.governor.valves(facts)
            more = self.governor.wants_flow(facts, facts.now_s - sequence.since_s)
            raised_hz = regulator.pump_hz + more * tuning.loading_hz_s / 2 * facts.step_s
            regulator.idle(min(raised_hz, ratings.pump_max_hz))
        elif state is State.UNLOADING:
            lowered_hz = regulator.pump_hz - tuning.unloading_hz_s * facts.step_s
            regulator.idle(lowered_hz if lowered_hz >= ratings.pump_min_hz else 0.0)
        elif state is not State.SYNCHRONISING:
            regulator.idle(0.0)
        wanted = sequence.outputs(facts, regulator.pump_hz, driving, braking)
        if wanted.hot_valve_ref_pct > regulator.hot_valve_pct:
            wanted = wanted._replace(hot_valve_ref_pct=regulator.hot_valve_pct)
        if self.fan:
            wanted = wanted._replace(fan_ref_pct=self.fan.speed_pct(facts, wanted.cooling_run))
        if self.collector and _EMERGENCIES.isdisjoint(dict(self.monitor.latched)):
            pump, dump = self.collector.outputs(facts)
            wanted = wanted._replace(collector_run=pump, dump_heat=dump)
        if self.maintenance.output:
            return self.maintenance.applied_to(wanted)
        if facts.now_s - self._reset_sent_s < _RESET_PULSE_S:
            return wanted._replace(reset_drive=True, reset_chain=True)
        if (
            facts.now_s < self._excused_until_s - _RESET_ANSWER_S
            and facts.values["drive_fault"] == 1
        ):
            return wanted._replace(reset_drive=True)
        return wanted

    def _obey(self, command: Command) -> Reply:
        now_s, monitor = self.facts.now_s, self.monitor
        refusal = done = ""
        match command.name:
            case "start":
                refusal = "; ".join(self._start_blockers())
                if not (refusal or self.sequence.started):
                    self.sequence.started, self.maintenance.news = True, ""
                    self.standby.asked_to_start()
                done = "started"
            case "stop":
                self.sequence.started = self._resuming = False
                self.maintenance.end("stop was commanded")
                done = "stopped" if self.sequence.state in _AT_REST else "stopping"
            case "emergency_stop":
                self.maintenance.end("an emergency stop was commanded")
                monitor.raise_("emergency_stop", now_s, f"by {command.by}" if command.by else "")
                self.sequence.trip(now_s)
                self._reset_sent_s = -inf
                done = "tripped; reset it before the next start"
            case "reset":
                refusal, done = self._reset()
            case "acknowledge":
                refusal, done = monitor.alarms.acknowledge(command.alarm), "acknowledged"
            case "shelve":
                refusal, done = self._shelve(command), "shelved"
            case "unshelve":
                refusal, done = monitor.alarms.shelve(command.alarm or "", None), "unshelved"
            case "automatic":
                self.settings.restore(None, None)
                done = "the power limit and the superheat are the controller's again"
            case "set":
                refusal, done = self.settings.apply(command, now_s), "set"
            case "maintain":
                refusal, done = self._maintain(command), self.maintenance.news
        return Reply(command.id, not refusal, refusal or done)

    def _maintain(self, command: Command) -> str:
        if trip := self.monitor.first_trip:
            return f"tripped on {trip}; reset it first"
        if self.sequence.state is not State.STOPPED or self.sequence.started or self._resuming:
            return "maintenance is only for a stopped plant; stop it first"
        return self.maintenance.begin(command, self.facts)

    def _shelve(self, command: Command) -> str:
        if command.for_s is None or not 0 < command.for_s <= LONGEST_SHELVING_S:
            return f"shelve needs for_s, above 0 and at most {LONGEST_SHELVING_S:g}"
        return self.monitor.alarms.shelve(command.alarm or "", self.facts.now_s + command.for_s)

    def _reset(self) -> tuple[str, str]:
        """Why a reset is refused, or else what it did."""
        if not self.monitor.first_trip:
            return "", "nothing to reset"
        standing = self.monitor.standing(self.facts)
        causes = [cause for name, cause in standing.items() if name not in DEVICE_LATCHES]
        if causes:
            return f"the cause is still there: {'; '.join(causes)}", ""
        if self.monitor.latched_s == self.facts.now_s or self.facts.outputs.close_contactor:
            return "the plant is still shutting down; try again in a moment", ""
        if standing:
            self._reset_sent_s = self.facts.now_s
            return "", "reset sent to the device; the trip clears only if its own fault does"
        self._clear_trip()
        return "", "reset; the plant stays stopped until it is started"

    def _finish_reset(self) -> None:
        if self.monitor.latched_s >= self._reset_sent_s:
            self._reset_sent_s = -inf  # a reset does not cover a trip that came after it
        pending = self.facts.now_s - self._reset_sent_s < _RESET_ANSWER_S
        answered = self.facts.values["drive_fault"] == self.facts.values["chain_tripped"] == 0
        if pending and answered and not self.monitor.standing(self.facts):
            self._clear_trip()

    def _clear_trip(self) -> None:
        self._reset_sent_s = -inf
        self.monitor.reset()
        self.sequence.fire("reset", self.facts.now_s)

    def _blockers(self) -> list[str]:
        blockers = self.monitor.blockers(self.facts, awaited=False)
        blockers += self.facts.unready
        if self.facts.turning:
            blockers.append("The expander is still turning")
        return blockers

    def _start_blockers(self) -> tuple[str, ...]:
        if trip := self.monitor.first_trip:
            return (f"tripped on {trip}; reset it first",)
        if self.maintenance.output:
            return (f"Maintenance: {self.maintenance.news}; stop ends it",)
        return tuple(self._blockers()) if self.sequence.state is State.STOPPED else ()

    def _snapshot(self) -> Snapshot:
        sequence, regulator = self.sequence, self.regulator
        standing_by = sequence.state is State.STANDBY and self._standby_for
        if self._resuming:
            standing_by = "the plant to come to rest; it then starts by itself"
        if self.maintenance.output:
            standing_by = f"the end of maintenance: {self.maintenance.news}"
        return Snapshot(
            self.facts.now_s,
            sequence.state.value,
            sequence.since_s,
            standing_by or sequence.step.waiting_for,
            self.monitor.first_trip,
            self._start_blockers(),
            self.monitor.alarms.listed,
            self.facts.values,
            regulator.in_charge,
            regulator.setpoint_k,
            self.settings.power_limit_kw,
            self.settings.superheat_k is not None,
            self.monitor.alarms.shelved,
            self._meter.counters,
            self.facts.outputs,
            self.maintenance.news,
        )

    def _fail(self, now_s: float, error: Exception, commands: Sequence[Command]) -> ScanResult:
        """Uses as little as it can of the code that may just have failed."""
        if not self.monitor.alarms.is_active("controller_error"):
            _log.exception("The scan failed, so the plant is tripped")
        self.monitor.raise_("controller_error", now_s, repr(error))
        self.sequence.trip(now_s)
        self.maintenance.end("the plant tripped on controller_error")
        self.facts.outputs = SAFE
        reason = "tripped on controller_error; reset it first"
        snapshot = Snapshot(
            now_s,
            State.TRIPPED.value,
            self.sequence.since_s,
            "a reset",
            self.monitor.first_trip,
            (reason,),
            self.monitor.alarms.listed,
            dict.fromkeys((*self._plant.io.input, *DERIVED), nan),
            None,
            nan,
            nan,
            counters=self._meter.counters,
        )
        stops = ("stop", "emergency_stop")
        replies = tuple(Reply(command.id, command.name in stops, reason) for command in commands)
        return ScanResult(SAFE, replies, snapshot)
