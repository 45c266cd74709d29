"""Steps the simulated plant to follow a real clock."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from orcpilot.acceptance.runners.trace import Trace
from orcpilot.acceptance.scenario import SAMPLES_A_SECOND
from orcpilot.acceptance.script import Script
from orcpilot.sim.simulator import Simulator

_STEPS_A_SAMPLE = 10
_STEP_S = 1 / (SAMPLES_A_SECOND * _STEPS_A_SAMPLE)
_REST_S = 0.004


class Playable(Protocol):
    def play(self, time_s: float) -> None: ...


class OnceOnLine:
    """Holds a script's time 0 until the generator is first connected."""

    def __init__(
        self, simulator: Simulator, script: Script, on_begin: Callable[[float], None]
    ) -> None:
        self._simulator, self._script, self._on_begin = simulator, script, on_begin
        self._zero_s: float | None = None

    def play(self, time_s: float) -> None:
        if self._zero_s is None:
            if not self._simulator.true_values()["contactor_closed"]:
                return
            self._zero_s = time_s
            self._on_begin(time_s)
        self._script.play(time_s - self._zero_s)


async def run_in_real_time(
    simulator: Simulator,
    clock: Callable[[], float],
    script: Playable | None = None,
    trace: Trace | None = None,
) -> None:
    """Runs until cancelled. The script's and the trace's time count from the call."""
    zero_s, steps = clock(), 0
    while True:
        behind = int((clock() - zero_s) / _STEP_S) - steps
        # When late, catch up a little at a time, so that the devices still answer.
        for _ in range(min(behind, _STEPS_A_SAMPLE)):
            if script:
                script.play(steps * _STEP_S)
            if trace and not steps % _STEPS_A_SAMPLE:
                trace.write(steps * _STEP_S, simulator.true_values(), simulator.outputs.pump_ref_hz)
                trace.flush()
            simulator.advance(_STEP_S)
            steps += 1
        await asyncio.sleep(0 if behind > _STEPS_A_SAMPLE else _REST_S)
