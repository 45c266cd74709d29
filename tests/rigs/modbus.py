"""What the Modbus tests share: the bundled map, and a device that can be made to misbehave."""

import asyncio
import struct
import time
import tomllib
from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from importlib.resources import files
from types import SimpleNamespace

from orcpilot.plant.io_map.wiring import Wiring
from orcpilot.plant.model import Control
from tests.rigs.patience import PATIENCE_S

RACK, DRIVE, METER = 1, 2, 3


def bundled_io():
    text = (files("orcpilot.plant") / "bundled" / "screw-50kw.toml").read_text("utf-8")
    return tomllib.loads(text)["io"]


def plant_at(port, io=None, **control):
    """As much of a plant as Modbus needs."""
    wiring = Wiring.model_validate(io or bundled_io())
    return SimpleNamespace(io=wiring.at("127.0.0.1", port), control=Control(**control))


async def until(condition, each_time=lambda: None):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "timed out"
        each_time()
        await asyncio.sleep(0.01)


class Devices:
    """Functions 4 and 16 straight from the frame layout, sharing no code with the product."""

    def __init__(self):
        self.inputs = defaultdict(int)  # by (unit, address)
        self.requests = []  # (connection, unit, function, address, count or words)
        self.tamper = {}  # by unit: async (function, reply) -> the reply to send, or None
        self._writers = []

    def writes(self, unit):
        return [r[4] for r in self.requests if r[1:3] == (unit, 16)]

    def reads(self, unit):
        return [r[3:] for r in self.requests if r[1:3] == (unit, 4)]

    @asynccontextmanager
    async def listening(self, port=0):
        server = await asyncio.start_server(self._talk, "127.0.0.1", port)
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()
            for writer in self._writers:
                writer.close()

    async def _talk(self, reader, writer):
        connection = len(self._writers)
        self._writers.append(writer)
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            while True:
                number, _, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
                request = await reader.readexactly(length - 1)
                function, address, count = struct.unpack(">BHH", request[:5])
                if function == 16:
                    detail, reply = list(struct.unpack(f">{count}H", request[6:])), request[:5]
                else:
                    words = [self.inputs[unit, address + step] for step in range(count)]
                    detail, reply = count, struct.pack(f">BB{count}H", 4, 2 * count, *words)
                self.requests.append((connection, unit, function, address, detail))
                if unit in self.tamper:
                    reply = await self.tamper[unit](function, reply)
                if reply:
                    writer.write(struct.pack(">HHHB", number, 0, len(reply) + 1, unit) + reply)
