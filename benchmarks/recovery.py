"""How long the Modbus links take to recover, once simulated devices return from an outage."""

import asyncio
import logging
import random
import time
from contextlib import AsyncExitStack
from unittest.mock import patch

from orcpilot.io.modbus import Field
from orcpilot.io.mqtt.broker import HOST
from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import SAFE
from orcpilot.sim.emulators import server as devices
from orcpilot.sim.simulator import Simulator

OUTAGES = 10
PLANT = load_plant("screw-50kw")
BUSY = 6  # the exception code


async def scan(field: Field) -> None:
    while True:
        await field.fresh(PLANT.control.scan_s / 2)
        field.write(SAFE)
        await asyncio.sleep(PLANT.control.scan_s)


async def recovery_s(field: Field) -> float:
    """Until every reading is newer than the return, and every output is confirmed."""
    returned_s = time.monotonic()
    while min(field.readings().taken_s.get(name, 0.0) for name in PLANT.io.input) < returned_s:  # noqa: ASYNC110
        await asyncio.sleep(0.005)
    if not await field.flush(10):
        raise TimeoutError("the outputs were never confirmed")
    return time.monotonic() - returned_s


async def main() -> None:
    simulator, dice = Simulator(PLANT), random.Random(0)
    async with AsyncExitStack() as server:
        port = await server.enter_async_context(devices.serve(simulator, PLANT, HOST, 0))

        async def silent(for_s: float) -> None:
            simulator.inject("bus_loss")
            await asyncio.sleep(for_s)
            simulator.clear("bus_loss")

        async def closed(for_s: float) -> None:
            await server.aclose()
            await asyncio.sleep(for_s)
            await server.enter_async_context(devices.serve(simulator, PLANT, HOST, port))

        async def refusing(for_s: float) -> None:
            with patch.object(devices, "answer", lambda _, pdu: bytes([pdu[0] | 0x80, BUSY])):
                await asyncio.sleep(for_s)

        plant = PLANT.model_copy(update={"io": PLANT.io.at(HOST, port)})
        async with Field(plant, time.monotonic) as field:
            scanning = asyncio.create_task(scan(field))
            for outage in (silent, closed, refusing):
                taken_s = []
                for _ in range(OUTAGES):
                    await recovery_s(field)
                    await outage(dice.uniform(1, 5))
                    taken_s.append(await recovery_s(field))
                print(f"{outage.__name__}: at worst {max(taken_s):.2f} s, in {OUTAGES} outages")
            scanning.cancel()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asyncio.run(main())
