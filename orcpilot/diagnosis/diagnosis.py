"""Runs the checks, and turns what they find into steps.

1. A severity above 1 is a doubt. The plant at once runs with more superheat, or less load, and an
   alarm follows.
2. A severity above 2 that outlasts any run of repeated readings is a contradiction. The plant stops
   in order, and trips once it has stopped.
"""

from math import inf

from orcpilot.diagnosis.cross_checks import (
    PowerCheck,
    PressureCheck,
    SlipCheck,
    SupplyCheck,
    TemperatureCheck,
)
from orcpilot.diagnosis.flooding import FeedFlow, FloodCheck
from orcpilot.diagnosis.frozen import Jitter
from orcpilot.diagnosis.stuck import StuckTransmitter
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import ANALOG, EXTRA_ANALOG
from orcpilot.plant.states import GENERATING, State
from orcpilot.plant.tuning import taken_kpa
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.trip_rows import needed_signals
from orcpilot.safety.validation import SPEED

PERIOD_S = 0.5
COMMANDED = ("pump_hz", "hot_valve_pct")  # these rightly stand still whenever their reference does
_ORDINARY_REPEATS, _ORDINARY_SAMPLE_S = 36, 0.5
_MARGIN_K = 6.0  # of superheat, for each unit of severity
_MOST_KEPT_K, _FORGETTING_K_S = 10.0, 0.005
_CONTRADICTION = 2.0
_PRESSURE, _SUPPLY = "expander_in_kpa", "hot_in_c"
_HOT = "expander_in_c reads higher than hot_in_c allows"
_STUCK = "expander_in_c does not follow the feed pump and the hot supply"
_FLOOD = "expander_in_kpa falls behind the feed pump, so expander_in_c may read too high"
_POWER = "gross_kw does not fit expander_in_kpa and expander_out_kpa"


def longest_repeat_s(plant: Plant, signal: str) -> float:
    """For how long a sound instrument may stand still while its true value moves."""
    repeats = max(plant.instrument(signal).repeats, _ORDINARY_REPEATS)
    return 1.1 * repeats * max(plant.sample_s(signal), _ORDINARY_SAMPLE_S)


class Diagnosis:
    def __init__(self, plant: Plant) -> None:
        self._temperature, self._stuck = TemperatureCheck(plant), StuckTransmitter(plant)
        self._flood = FloodCheck(plant.filling_s, plant.superheat.default_k)
        watched = [n for n in ANALOG + EXTRA_ANALOG if n in plant.io.input and n not in COMMANDED]
        self._jitter = {name: Jitter(rests_at_zero=not name.endswith("_c")) for name in watched}
        self._repeat_s = {name: longest_repeat_s(plant, name) for name in watched}
        self._feed, self._slips = FeedFlow(plant), plant.machine.inverter is None
        self._needed, self._pressure = needed_signals(plant), PressureCheck(plant)
        self._supply, self._has_flow_meter = SupplyCheck(), "hot_flow_lpm" in plant.io.input
        # For each doubt, the longest repeat of the readings that it names.
        self._patience_s = {
            doubt: max(self._repeat_s[name] for name in watched if name in doubt.split())
            for doubt in (_HOT, _STUCK, _POWER)
        }
        self._power, self._slip = PowerCheck(plant, self._patience_s[_POWER]), SlipCheck(plant)
        self._patience_s[_STUCK] *= 3  # a slow thermowell behind a coarse input takes this long
        self._severe_s = dict.fromkeys(self._patience_s, 0.0)
        self._elapsed_s = self._doubted_s = self._kept_k = 0.0
        self.most_hz = inf  # for the feed pump
        self.meter_short_kw = 0.0  # for the power limiter to add to the meter

    def update(self, image: ProcessImage, limited: bool = False) -> None:
        """In the slow task. It leaves its findings in the image, for the protection table.

        `limited` says that a limiter or a ramp has the feed pump, so that a higher setpoint of
        superheat may not have slowed it.
        """
        self._elapsed_s += image.period_s
        if self._elapsed_s < 0.95 * PERIOD_S:
            return
        step_s, self._elapsed_s = min(self._elapsed_s, 2 * PERIOD_S), 0.0
        severities = self._severities(image, step_s)
        frozen = self._frozen(image)
        contradictions = [f"{name} has frozen" for name in frozen if name in self._needed]
        for doubt, severity in severities.items():
            severe_s = self._severe_s[doubt] + step_s if severity > _CONTRADICTION else 0.0
            self._severe_s[doubt] = severe_s
            if severe_s > self._patience_s[doubt]:
                contradictions.append(doubt)
        doubts = [doubt for doubt, severity in severities.items() if severity > 1]
        running_hz = image.outputs.pump_ref_hz * (image.state is State.RUNNING)
        values = image.values
        kpa = taken_kpa(values["expander_in_kpa"], image.swept_share)
        feed = self._feed.flow(running_hz, values, step_s)
        self._flood.update(feed, kpa, values["superheat_k"], values["hot_in_c"], step_s)
        doubts += [_FLOOD] * self._flood.doubts
        contradictions += [_FLOOD] * (self._flood.exhausted and not limited)
        findings = image.findings
        findings.doubt, findings.contradiction = "; ".join(doubts), "; ".join(contradictions)
        findings.frozen, findings.vapour_jumped = frozen, severities[_HOT] > 1
        blind = "hot_in_c" in frozen  # upsets then come unannounced
        # The cap on the feed pump is the margin against a stuck reading.
        worst = max(severities[_HOT], severities[_POWER], 1.01 * blind)
        findings.margin_k = max(self._margin_k(worst, step_s), self._flood.margin_k)
        self.most_hz, self.meter_short_kw = self._stuck.most_hz, self._power.meter_short_kw

    def _margin_k(self, severity: float, step_s: float) -> float:
        """A change of load can hide a wrong reading but not mend it, so a lasting doubt stays."""
        margin_k = _MARGIN_K * severity if severity > 1 else 0.0
        self._doubted_s = self._doubted_s + step_s if margin_k else 0.0
        lasting = self._doubted_s > self._patience_s[_POWER]
        self._kept_k = max(
            self._kept_k - _FORGETTING_K_S * step_s, min(margin_k, _MOST_KEPT_K) * lasting
        )
        return max(margin_k, self._kept_k)

    def _severities(self, image: ProcessImage, step_s: float) -> dict[str, float]:
        values, outputs, through = image.values, image.outputs, image.state in GENERATING
        flowing = outputs.open_inlet and not image.inlet_is_shut
        stuck = self._stuck.fails(values, outputs.pump_ref_hz * through, step_s)
        behind_k = image.inputs.numbers["expander_in_c"].behind_k
        return {
            _HOT: self._temperature.severity(values, flowing, step_s, behind_k),
            _STUCK: inf if stuck else 0.0,
            _POWER: self._power.severity(
                values, through, image.state is State.RUNNING, step_s, image.swept_share
            ),
        }

    def _frozen(self, image: ProcessImage) -> tuple[str, ...]:
        """The readings that stand still, though they used to jitter or the load has moved."""
        loaded, gross_kw = image.state in GENERATING, image.values["gross_kw"]
        still = {name: image.still_s(name) > 2 * PERIOD_S for name in (SPEED, _PRESSURE, _SUPPLY)}
        slips = self._slip.fails(gross_kw, still[SPEED], self._jitter[SPEED].least_move)
        hz = image.outputs.pump_ref_hz
        metered = image.state is State.RUNNING and self._has_flow_meter
        should_move = {
            SPEED: slips and loaded and self._slips,
            _PRESSURE: self._pressure.fails(gross_kw, hz, still[_PRESSURE] and loaded),
            _SUPPLY: self._supply.fails(image.values, still[_SUPPLY] and metered),
        }
        frozen = []
        for name, jitter in self._jitter.items():
            jitter.add(image.sample(name))
            overdue = image.still_s(name) > self._repeat_s[name]
            if overdue and (jitter.lively or should_move.get(name)):
                frozen.append(name)
        return tuple(frozen)
