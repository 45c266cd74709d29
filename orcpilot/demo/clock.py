"""The demo's plant time."""

import asyncio
import math
import time

from orcpilot.plant.model import Plant
from orcpilot.service.runtime import Service

# Steps in which only temperatures move, so that scans further apart lose nothing.
FAST_STATES = ("cooling_on", "warming_up", "cooling_down")
FAST = 5


class PlantClock:
    """Runs fast through the slow steps, and waits whenever the controller or its bus lags.

    A real plant would not wait, and the controller would rightly trip on stale readings. A busy
    laptop is not what the demo is there to show.
    """

    def __init__(self) -> None:
        self.speed = 1
        self.waits_for_bus = True  # but not for one that was cut on purpose
        self._now_s = 0.0

    def __call__(self) -> float:
        return self._now_s

    async def follow(self, plant: Plant, service: Service) -> None:
        scan_s = plant.control.scan_s
        lead_s = min(plant.control.stale_s, plant.control.watchdog_s) / 2
        ticked_s = time.monotonic()
        while True:
            await asyncio.sleep(scan_s / 2)
            elapsed_s, ticked_s = time.monotonic() - ticked_s, time.monotonic()
            if (snapshot := service.command_queue.snapshot) is None:
                continue
            self.speed = FAST if snapshot.state in FAST_STATES else 1
            _, taken_s, _, unready = service.field.readings()  # a watchdog test takes silence
            due_s = min((t + plant.io.period_s(name) for name, t in taken_s.items()), default=0)
            bus_s = due_s + lead_s if self.waits_for_bus and not unready else math.inf
            limit_s = min(snapshot.time_s + 2 * self.speed * scan_s, bus_s)
            self._now_s = max(self._now_s, min(self._now_s + self.speed * elapsed_s, limit_s))
