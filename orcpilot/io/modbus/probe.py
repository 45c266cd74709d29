"""Reads devices once, for commissioning. Nothing here can write."""

import time
from collections.abc import Sequence
from typing import NamedTuple, Self

from orcpilot.io.modbus import requests
from orcpilot.io.modbus.network import Network
from orcpilot.io.modbus.registers import decoder, status_fault
from orcpilot.io.modbus.requests import LinkError, RefusedError
from orcpilot.plant.io_map.points import InputPoint
from orcpilot.plant.io_map.registers import Table
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Quality


class Answer(NamedTuple):
    words: Sequence[int]  # empty if there is an error; a coil or discrete input is 0 or 1
    reply_s: float | None  # None if the device was silent; an exception is a reply
    error: str = ""  # with what to check


class Sample(NamedTuple):
    signal: str
    point: InputPoint
    words: Sequence[int]  # the point's own registers
    value: float | Quality  # in the unit of the signal's name; MISSING if there is an error
    reply_s: float | None
    error: str = ""


class Prober:
    """Use it as `async with`, and make one call at a time."""

    def __init__(self, plant: Plant) -> None:
        self._wiring = plant.io
        self._network = Network(plant)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self._network.close()

    async def read(self, device: str, table: Table, address: int, count: int) -> Answer:
        """Any registers or bits of a device, mapped or not."""
        if address < 0 or address + count > 0x10000:
            return Answer((), None, "addresses run from 0 to 65535")
        drop, began_s = self._network.drops[device], time.perf_counter()
        try:
            await drop.open()
            async with drop.turn():
                began_s = time.perf_counter()
                words = await drop.ask(requests.read(table, address, count))
        except RefusedError as error:
            return Answer((), time.perf_counter() - began_s, str(error))
        except LinkError as error:
            return Answer((), None, str(error))
        return Answer([int(word) for word in words], time.perf_counter() - began_s)

    async def samples(self) -> list[Sample]:
        """Every input, each in a request of its own, so that a wrong address spoils no other."""
        silent: dict[str, Answer] = {}
        found = []
        for signal, point in self._wiring.input.items():
            answer = silent.get(point.device) or await self.read(
                point.device, point.table, point.address, len(point.addresses)
            )
            if answer.reply_s is None:
                silent[point.device] = answer
            words, reply_s, error = answer
            value = Quality.MISSING if error else decoder(point, point.address)(words)
            if not error and point.status_address is not None:
                status, _, error = await self.read(
                    point.device, point.table, point.status_address, 1
                )
                value = Quality.MISSING if error else status_fault(point, status[0]) or value
            found.append(Sample(signal, point, words, value, reply_s, error))
        return found
