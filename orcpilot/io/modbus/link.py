"""The task that carries one device's requests, and connects again when they fail."""

import asyncio
import logging
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from orcpilot.io.modbus.connection import Connection
from orcpilot.io.modbus.driver import Driver, resume
from orcpilot.io.modbus.network import Network
from orcpilot.io.modbus.requests import LinkError, RefusedError, Reply, Request
from orcpilot.plant.model import Plant

if TYPE_CHECKING:
    from orcpilot.io.modbus.line import Drop

log = logging.getLogger(__name__)

RETRY_S = 0.25
# On a serial line every attempt keeps the others waiting. The first comes soon, as noise is common.
BACK_OFF_S = (0.1, 0.4, 1.0, 2.0)
QUIET_S = 2.0  # an outage is over after this long without trouble, so a flapping link logs once


class Link:
    def __init__(
        self, name: str, plant: Plant, network: Network, clock: Callable[[], float], read_only: bool
    ) -> None:
        device = plant.io.device[name]
        self._bus = bus = plant.io.bus[device.bus]
        self._title = f"{name} ({bus.place}, unit {device.unit})"
        self._network, self._clock = network, clock
        self.driver = Driver(name, plant, clock, read_only, self._report)
        self.connected = False
        self._closed = False
        self._wake = asyncio.Event()
        self._failures = 0
        self._reported: set[str] = set()
        self._problems: list[str] = []
        self._troubled_s = -math.inf

        scan_s = plant.control.scan_s
        self.paced_by_scan = bool(plant.io.inputs_of(name)) and device.period_s <= scan_s
        # Such a device's own timer only matters before the first scan, or if scans cease.
        self._period_s = 3 * scan_s if self.paced_by_scan else device.period_s
        self._timer: asyncio.TimerHandle | None = None
        self._poll_due = self._write_due = False
        self._answered: asyncio.Future[None] | None = None

    def send(self) -> None:
        if self.driver.due():
            self._write_due = True
            self._wake.set()

    def poll(self) -> asyncio.Future[None] | None:
        """Ask for a poll now. There is nothing to wait for if the device is down or behind."""
        self._make_poll_due()
        if not self.connected or self._answered:
            return None
        self._answered = asyncio.get_running_loop().create_future()
        return self._answered

    def close(self) -> None:
        """End `run` even if pymodbus swallows its cancellation, as it can on Python 3.11."""
        self._closed = True
        self._wake.set()

    async def run(self) -> None:
        while not self._closed:
            connection = self._network.connection(self.driver.name)
            opened_s = self._clock()
            try:
                await connection.open()
                await self._exchange(connection)
            except LinkError as error:
                self._report("link", str(error))
            except Exception as error:  # whatever a device sends, this task must try again
                self._report("unexpected", f"unexpected {error!r}")
            finally:
                connection.close()
                self.connected = False
                self.driver.lose()
                self._release_scan()
                if self._timer:
                    self._timer.cancel()
            if self._closed:
                return
            if self._bus.is_serial:
                await asyncio.sleep(BACK_OFF_S[min(self._failures, len(BACK_OFF_S) - 1)])
                self._failures += 1
            elif self._clock() - opened_s < RETRY_S:
                await asyncio.sleep(RETRY_S)

    async def _exchange(self, connection: "Connection | Drop") -> None:
        self._write_due = self._poll_due = True
        while not self._closed:
            self._wake.clear()
            await self._write(connection)
            if self._poll_due:
                await self._read(connection)
            self.connected, self._failures = True, 0
            if self._reported and self._clock() - self._troubled_s > QUIET_S + self._period_s:
                self._reported.clear()
                log.info("Modbus device %s is answering again", self._title)
            await self._wake.wait()

    async def _write(self, connection: "Connection | Drop") -> None:
        prompted, self._write_due = self._write_due, False
        for index in self.driver.due(prompted):
            async with connection.turn():
                request = self.driver.write(index)
                reply = await self._ask(connection, request)
            self.driver.written(index, request, reply)

    async def _read(self, connection: "Connection | Drop") -> None:
        self._poll_due = False
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(self._period_s, self._make_poll_due)
        steps = self.driver.poll()
        request = next(steps, None)
        while request:
            async with connection.turn():
                reply = await self._ask(connection, request)
            if request := resume(steps, reply):
                await self._write(connection)  # a trip waits for one request at most
        if not self._poll_due:  # else a scan has asked for newer readings than these
            self._release_scan()
        before, self._problems = self._problems, self.driver.problems
        for problem in self._problems:
            if problem not in before:
                log.warning("Modbus device %s: %s", self._title, problem)

    async def _ask(self, connection: "Connection | Drop", request: Request) -> Reply:
        sent_s = self._clock()
        try:
            return Reply(sent_s, await connection.ask(request))
        except RefusedError as error:
            return Reply(sent_s, refusal=str(error))

    def _make_poll_due(self) -> None:
        self._poll_due = True
        self._wake.set()

    def _release_scan(self) -> None:
        if self._answered:
            self._answered.set_result(None)
            self._answered = None

    def _report(self, kind: str, problem: str) -> None:
        self._troubled_s = self._clock()
        if kind not in self._reported:
            self._reported.add(kind)
            log.warning("Modbus device %s: %s", self._title, problem)
