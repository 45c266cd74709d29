"""Wires the demo together and takes it apart again."""

import asyncio
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

from orcpilot.acceptance.runners.real_time import run_in_real_time
from orcpilot.demo.clock import PlantClock
from orcpilot.demo.controls import Controls
from orcpilot.demo.view import View
from orcpilot.io.journal import logging_to
from orcpilot.io.mqtt.broker import HOST, embedded_broker, free_port
from orcpilot.io.mqtt.remote import NoAnswerError, remote
from orcpilot.plant.io_map.wiring import Wiring
from orcpilot.plant.model import Plant
from orcpilot.plant.site import Web
from orcpilot.service.command_queue import CommandQueue
from orcpilot.service.runtime import Service, on_signals
from orcpilot.sim.emulators.server import serve
from orcpilot.sim.simulator import Simulator

POLL_S = 0.05


async def run_demo(
    plant: Plant, simulator: Simulator, ports: tuple[int, int, int], folder: Path, browser: bool
) -> None:
    """Runs until a signal. The addresses in the plant file are never used: they may be real."""
    ended = asyncio.Event()
    on_signals(lambda _name: ended.set())
    modbus_port, mqtt_port, http_port = ports
    web = Web(port=free_port(http_port))
    async with (
        embedded_broker(mqtt_port) as mqtt,
        serve(simulator, plant, HOST, free_port(modbus_port)) as modbus_port,
    ):
        wiring = _polled_briskly(plant.io.at(HOST, modbus_port))
        plant = plant.model_copy(update={"mqtt": mqtt, "io": wiring, "web": web})
        clock = PlantClock()
        service = Service(plant, folder, clock)
        service.demo = Controls(plant, simulator, clock)
        view = View(plant, f"{HOST}:{modbus_port}", service.command_queue, clock)
        with logging_to(view.events):
            async with asyncio.TaskGroup() as group:
                jobs = (
                    run_in_real_time(simulator, clock),
                    clock.follow(plant, service),
                    service.run(),
                    _press_start(plant, service.command_queue),
                    view.show(),
                    *([_open_page(view.page, service.command_queue)] if browser else []),
                )
                tasks = [group.create_task(job) for job in jobs]
                await ended.wait()
                # No machine is turning, so nobody need sit through an orderly stop.
                for task in tasks:
                    task.cancel()


def _polled_briskly(wiring: Wiring) -> Wiring:
    """Polls are timed in real seconds, so a slow one would hold the fast-forward back."""
    devices = {
        name: device.model_copy(update={"period_s": min(device.period_s, POLL_S)})
        for name, device in wiring.device.items()
    }
    return wiring.model_copy(update={"device": devices})


async def _open_page(address: str, command_queue: CommandQueue) -> None:
    while command_queue.timing.scans < 25:  # noqa: ASYNC110  (by then the page is being served)
        await asyncio.sleep(0.1)
    # In a thread of its own, as some browsers do not return until they are closed.
    threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


async def _press_start(plant: Plant, command_queue: CommandQueue) -> None:
    """Once, over MQTT, as an operator would."""
    while True:
        await asyncio.sleep(0.2)
        if command_queue.snapshot is None or command_queue.snapshot.start_blockers:
            continue
        with suppress(NoAnswerError):
            async with remote(plant.id, plant.mqtt) as controller:
                if (await controller.command({"command": "start", "by": "the demo"}))["ok"]:
                    return
