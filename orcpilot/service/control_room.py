"""Everything that faces operators or the disk, gathered so that the scan sees one thing."""

import asyncio
import logging
import threading
import time
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path

from orcpilot.controller.checkpoint import Checkpoints
from orcpilot.controller.messages import Command, ScanResult
from orcpilot.controller.scan import Controller
from orcpilot.controller.step_test import Outcome
from orcpilot.io.journal import log_event
from orcpilot.io.modbus import Field
from orcpilot.io.mqtt import home_assistant
from orcpilot.io.mqtt.link import MqttLink
from orcpilot.io.notify.notifier import Notifier
from orcpilot.io.scada.server import ScadaServer
from orcpilot.io.web.access import Access
from orcpilot.io.web.server import DemoControls, HmiServer
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Readings
from orcpilot.service.command_queue import CommandQueue
from orcpilot.service.health_watch import HealthWatch
from orcpilot.service.run_marker import begin_run, end_run
from orcpilot.storage import step_records
from orcpilot.storage.history.writer import HistoryWriter
from orcpilot.storage.saved_state import SavedState
from orcpilot.storage.trip_recorder import Recorder
from orcpilot.thermo.media import media_for

log = logging.getLogger(__name__)

FAREWELL_S = 2.0
RESTART_ALARM_S = 10.0  # it then clears, and stays listed until it is acknowledged


class ControlRoom:
    """Slow to build, and raises InputError where a password or a certificate cannot be used."""

    def __init__(
        self, plant: Plant, command_queue: CommandQueue, folder: Path, demo: DemoControls | None
    ) -> None:
        self._command_queue = command_queue
        self._hmi = HmiServer(plant, command_queue, Access(plant.web), folder, demo)
        announced = [home_assistant.discovery(plant)] if plant.mqtt.home_assistant else []
        self._link = MqttLink(plant.id, plant.mqtt, command_queue, announced, plant.io.own_points)
        self._scada = ScadaServer(plant, plant.scada, command_queue) if plant.scada else None
        self._history = HistoryWriter(folder, plant.history.most_mb, plant.io.own_inputs)
        media = media_for(plant)
        self._saved = SavedState(folder)
        self.controller = Controller(plant, media, self._saved.open())
        # The demo's trips are simulated, and must call nobody out.
        self._notifier = Notifier(plant, folder) if plant.notify and not demo else None
        # After all that can refuse a launch, as a refused launch is no run.
        self.controller.image.findings.unexpected_restart = begin_run(folder)
        self._first_scan_s: float | None = None
        self._recorder = Recorder(
            folder, plant, Checkpoints(self.controller, Controller(plant, media))
        )
        self._health = None if demo else HealthWatch(folder)
        self._folder, self._id = folder, plant.id
        self._saving: Future[Path] | None = None
        self._second = 0
        self._broken = False

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        """Operators get a thread and a loop of their own, so that no scan queues behind them."""
        self._command_queue.listeners += [log_event, self._history.add_event]
        self._history.start()
        loop = asyncio.new_event_loop()
        self._command_queue.relay = loop.call_soon_threadsafe
        ended = loop.create_future()
        thread = threading.Thread(
            target=loop.run_until_complete, args=[self._serve(ended)], name="operators", daemon=True
        )
        thread.start()
        if self._notifier:
            self._notifier.start()
        crashed = False
        try:
            yield
        except Exception:
            crashed = True
            raise
        finally:
            self._saved.close()
            if not crashed:
                end_run(self._folder)
            loop.call_soon_threadsafe(ended.set_result, None)
            await asyncio.to_thread(thread.join, 2 * FAREWELL_S)
            self._history.close()
            self._recorder.close()
            if self._notifier:
                self._notifier.close()

    async def _serve(self, ended: asyncio.Future[None]) -> None:
        """Not a task group: a failure of one must not end the others."""
        servers = (self._link, self._hmi, self._scada, self._health)
        tasks = [asyncio.create_task(server.run()) for server in servers if server]
        await ended
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=FAREWELL_S)

    def note(
        self, readings: Readings, commands: Sequence[Command], result: ScanResult, field: Field
    ) -> None:
        """After each scan, once its outputs are on their way. It never waits and never raises."""
        try:
            if self._notifier:
                self._notifier.see(result.snapshot)
            self._keep_step_test()
            self._saved.keep(self.controller.memory())
            self._recorder.add(readings, commands, result)
            if (second := int(time.time())) != self._second:
                self._second = second
                self._history.add_values(second, result.snapshot)
                findings = self.controller.image.findings
                findings.storage_failure = self._saved.failure or self._history.failure
                findings.modbus_failure = field.trouble
                findings.mqtt_failure = self._link.health.failure
                findings.clock_failure = self._history.clock.failure
                findings.notify_failure = self._notifier.failure if self._notifier else ""
                findings.health = self._health.findings if self._health else ""
                if self._first_scan_s is None:
                    self._first_scan_s = result.snapshot.time_s
                if result.snapshot.time_s >= self._first_scan_s + RESTART_ALARM_S:
                    findings.unexpected_restart = False
        except Exception:
            if not self._broken:
                log.exception("a scan could not be recorded; control goes on")
            self._broken = True

    def _keep_step_test(self) -> None:
        test = self.controller.regulator.step_test
        if self._saving and self._saving.done():
            if error := self._saving.exception():
                outcome = Outcome(f"finished, but its record could not be saved ({error})")
            else:
                path = self._saving.result()
                outcome = Outcome(f"finished, and saved as {path}", record=str(path))
            self._saving, test.outcome = None, test.outcome if test.running else outcome
        elif test.outcome.rows and not self._saving:
            writer = ThreadPoolExecutor(1)
            self._saving = writer.submit(
                step_records.save, self._folder, self._id, test.outcome.rows
            )
            writer.shutdown(wait=False)
