"""What lets a test that uses real sockets and processes give the same verdict on a slow machine.

A test waits for what it expects, for up to PATIENCE_S, and never for a fixed time. Where both ends
of a link share one process, `run` keeps the machine's delays off their clock. Where they are
separate processes, `patient_plant` gives the link time limits that such delays do not reach.
"""

import asyncio
import selectors
import time

from orcpilot.plant.files import load_plant, plant_document
from orcpilot.plant.rewrite import rewritten

PATIENCE_S = 300  # only a failure uses it up; a cold start on a busy machine compiles for minutes
_SLICE_S = 0.005


class _IdleClock(selectors.DefaultSelector):
    """Counts only the time spent waiting with nothing to do, and of a stall only one slice."""

    now_s = 0.0

    def select(self, timeout=None):
        slice_s = _SLICE_S if timeout is None else min(timeout, _SLICE_S)
        began_s = time.monotonic()
        ready = super().select(slice_s)
        self.now_s += min(time.monotonic() - began_s, slice_s)
        return ready


class _PatientLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._idle = _IdleClock()
        super().__init__(self._idle)

    def time(self):
        return self._idle.now_s


def run(coroutine):
    """As `asyncio.run`, but a timeout expires only if a reply is withheld, not if it is slow to
    be computed. The loop's clock never runs faster than the real one."""
    with asyncio.Runner(loop_factory=_PatientLoop) as runner:
        return runner.run(coroutine)


def loop_time():
    return asyncio.get_running_loop().time()


def patient_plant(path, watchdog_s=10.0, **changes):
    """Writes the bundled plant with longer time limits on its links, and with `changes`.

    Its machine and its process trips are untouched. The acceptance suite proves the true time
    limits, on the virtual clock.
    """
    stale_s = 0.8 * watchdog_s
    devices = {name: {"timeout_s": stale_s} for name in load_plant("screw-50kw").io.device}
    patience = {
        "control": {"stale_s": stale_s, "watchdog_s": watchdog_s},
        "io": {"device": devices},
        "sequence": {"valve_timeout_s": 4 + stale_s, "contactor_timeout_s": stale_s},
    }
    text = rewritten(rewritten(plant_document("screw-50kw").text, patience), changes)
    path.write_text(text, encoding="utf-8")
    return path
