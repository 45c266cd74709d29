"""The service's own duties, with stand-ins for the devices and the controller."""

import asyncio
import time

import pytest

from orcpilot.controller.messages import Command, Reply, ScanResult, Snapshot
from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import SAFE, Outputs, Readings
from orcpilot.service.runtime import Service
from tests.rigs.patience import PATIENCE_S

ON_GRID = Outputs(pump_run=True, open_inlet=True, close_contactor=True)


class Rig:
    """Plays all around the service. Commands change no state: the test does."""

    def __init__(self, folder):
        self.plant = load_plant("screw-50kw")
        self.now_s, self.state, self.outputs = 0.0, "running", ON_GRID
        self.story, self.commands, self.on_scan = [], [], lambda: None
        self.service = Service(self.plant, folder, lambda: self.now_s)
        self.service.field = self
        self.service._load = self.load

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        pass

    async def fresh(self, timeout_s):
        pass

    async def flush(self, timeout_s):
        self.story.append("flushed")
        return True

    def readings(self):
        return Readings({}, {}, {})

    def write(self, outputs):
        self.story.append(outputs)

    def load(self):
        self.story.append("loaded")
        self.controller = self
        return self

    def open(self):
        return self

    def note(self, *_):
        pass

    def scan(self, now_s, readings, commands):
        self.on_scan()
        self.commands += [command.name for command in commands]
        snapshot = Snapshot(now_s, self.state, 0.0, "", None, (), (), {}, None, 10.0, 50.0)
        return ScanResult(self.outputs, tuple(Reply(c.id, True, "") for c in commands), snapshot)

    async def scans(self, count=2):
        wanted = self.service.command_queue.timing.scans + count
        async with asyncio.timeout(PATIENCE_S):
            while self.service.command_queue.timing.scans < wanted:  # noqa: ASYNC110
                await asyncio.sleep(0.005)

    def play(self, script):
        """Runs the service beside `script`, and gives its result. It always ends safe."""

        async def both():
            self.task = asyncio.create_task(self.service.run())
            await self.scans()
            await script()
            return await asyncio.wait_for(self.task, PATIENCE_S)

        try:
            return asyncio.run(both())
        finally:
            assert self.story[:4] == [SAFE, "flushed", "loaded", ON_GRID]
            assert self.story[-2:] == [SAFE, "flushed"]


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def test_shutting_down_waits_for_the_stop_and_refuses_starts(rig):
    replies = []

    async def script():
        rig.service.shut_down("SIGTERM")
        for command in (Command("start"), Command("maintain", output="cooling_run")):
            rig.service.command_queue.submit(command, replies.append)
        await rig.scans()
        rig.state, rig.outputs = "stopped", SAFE

    assert rig.play(script) is True
    assert rig.commands == ["stop"]
    assert replies == [Reply(None, False, "the controller is shutting down")] * 2


def test_a_second_signal_is_an_emergency_stop_that_waits_for_the_contactor(rig):
    async def script():
        rig.service.shut_down("SIGINT")
        rig.service.shut_down("SIGINT")
        rig.state = "tripped"
        await rig.scans()
        rig.outputs = Outputs(cooling_run=True)

    assert rig.play(script) is False
    assert rig.commands == ["stop", "emergency_stop"]


def test_a_stop_that_never_ends_is_cut_short(rig):
    async def script():
        rig.service.shut_down("SIGTERM")
        rig.now_s = rig.plant.sequence.stop_budget_s - 1
        await rig.scans()
        assert rig.commands == ["stop"]
        rig.now_s += 1
        await rig.scans()
        rig.now_s += 5

    assert rig.play(script) is False
    assert rig.commands == ["stop", "emergency_stop"]


def test_a_crash_leaves_safe_outputs(rig):
    async def script():
        rig.on_scan = lambda: 1 / 0

    with pytest.raises(ZeroDivisionError):
        rig.play(script)


def test_a_stall_is_recorded_and_its_scans_are_skipped(rig):
    async def script():
        time.sleep(0.2)  # noqa: ASYNC251
        await rig.scans()
        rig.state, rig.outputs = "stopped", SAFE
        rig.service.shut_down("SIGTERM")

    rig.play(script)
    timing = rig.service.command_queue.timing
    assert timing.worst_late_s > 0.17
    assert timing.missed >= 8
    assert timing.worst_scan_s > 0
