"""A controller restored from a checkpoint carries on exactly, wherever in the slow task it was."""

import json
import random

from orcpilot.controller.checkpoint import Checkpoints, restore
from orcpilot.controller.scan import Controller
from orcpilot.thermo.media import media_for
from tests.rigs.bench import Bench
from tests.rigs.own import example

PLANT = example(restart_delay_s=3, dry_s=2)
EVERY = 99  # scans, so that each checkpoint falls in another phase of the slow task


def new():
    return Controller(PLANT, media_for(PLANT))


class Shadowed(Bench):
    """Has noisy readings, and a twin that is restored afresh every so often."""

    def __init__(self):
        self._noise, self._scans, self._twin = random.Random(1), 0, None
        super().__init__(plant=PLANT, scan_s=PLANT.control.scan_s)

    def sense(self):
        noisy = ("_c", "_kpa", "_lpm", "_kw", "_rpm")
        return {
            name: value * self._noise.gauss(1, 3e-4) if name.endswith(noisy) else value
            for name, value in super().sense().items()
        }

    def scan(self, *commands):
        if self._scans % EVERY == 0:
            checkpoints, self._twin = Checkpoints(self.controller, new()), new()
            saved = json.dumps(checkpoints.trim(checkpoints.take()))
            assert restore(self._twin, json.loads(saved)) == []
        self._scans += 1
        replies = super().scan(*commands)
        again = self._twin.scan(self.now_s, self.readings, self.commands)
        assert again.outputs == self.outputs
        if self._scans % EVERY in (0, 1):  # as text, because NaN is not equal to itself
            assert repr(again) == repr(self.result)
        return replies


def test_through_a_start_a_lost_link_a_restart_and_a_stop():
    bench = Shadowed()
    bench.scan("start")
    bench.reach("running")
    bench.run(2, bearing_c=86)
    bench.linked = False
    bench.run(3)
    assert bench.snapshot.first_trip == "bad_reading"
    bench.linked = True
    bench.run(4)
    bench.reach("running")
    bench.forced["winding_c"] = 131
    bench.reach("cooling_down")
