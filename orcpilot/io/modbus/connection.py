"""One Modbus TCP connection: pymodbus with its retries and reconnects off, and replies checked."""

import asyncio
import logging
import socket
import struct
from collections.abc import Awaitable, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from orcpilot.io.modbus.requests import LinkError, RefusedError, Request
from orcpilot.plant.io_map.buses import Bus, Device

CONNECT_S = 1.0  # the kernel's own retries back off, and would delay recovery
CANNOT_CONNECT = "cannot connect; check its power, its cable, `host` and `port`"

# pymodbus logs every failed attempt; a link logs each outage once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


def never_linger(transport: asyncio.BaseTransport) -> None:
    """After an ordinary close the kernel keeps resending, and would deliver old outputs when the
    cable comes back. With no linger it drops them, even if this process is killed."""
    try:
        transport.get_extra_info("socket").setsockopt(
            socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
        )
    except OSError:
        raise LinkError("it hung up at once; check how many connections it allows") from None


class Connection:
    """Used until its first `LinkError`, so that a late reply has nowhere to arrive."""

    def __init__(self, bus: Bus, device: Device) -> None:
        self._device = device
        self._client = AsyncModbusTcpClient(
            bus.host, port=bus.port, timeout=device.timeout_s, retries=0, reconnect_delay=0
        )
        self._receive = self._client.ctx.data_received
        self._client.ctx.data_received = self._receive_quietly  # type: ignore[method-assign]

    async def open(self) -> None:
        try:
            async with asyncio.timeout(CONNECT_S):
                connected = await self._client.connect()
        except (TimeoutError, UnicodeError):  # the latter is a malformed host name
            connected = False
        if not connected or not self._client.connected:
            raise LinkError(CANNOT_CONNECT)
        never_linger(self._client.ctx.transport)

    def close(self) -> None:
        self._client.close()

    def turn(self) -> AbstractAsyncContextManager[None]:
        """Every request is made inside this. With a connection to itself, there is no wait."""
        return nullcontext()

    async def ask(self, request: Request) -> Sequence[int]:
        if not self._client.connected:
            raise LinkError("the connection was closed; check its power and its cable")
        function, address, size, words = request
        reply = await self._ask(function, self._send(request))
        if words:
            echoed = [*reply.bits[:1], *reply.registers] == [*words]
            if reply.address != address or not (echoed if function < 15 else reply.count == size):
                raise LinkError("it confirmed a write other than the one sent")
            return ()
        found = reply.bits[:size] if function <= 2 else reply.registers
        if len(found) != size:
            raise LinkError(f"asked for {size} values and got {len(found)}; check `max_read`")
        return found

    def _send(self, request: Request) -> Awaitable[ModbusPDU]:
        client, unit = self._client, self._device.unit
        function, address, size, words = request
        match function:
            case 5:
                return client.write_coil(address, bool(words[0]), device_id=unit)
            case 6:
                return client.write_register(address, words[0], device_id=unit)
            case 15:
                return client.write_coils(address, [bool(word) for word in words], device_id=unit)
            case 16:
                return client.write_registers(address, list(words), device_id=unit)
        reads = (
            client.read_coils,
            client.read_discrete_inputs,
            client.read_holding_registers,
            client.read_input_registers,
        )
        return reads[function - 1](address, count=size, device_id=unit)

    async def _ask(self, function: int, request: Awaitable[ModbusPDU]) -> ModbusPDU:
        try:
            reply = await request
        except ModbusException as error:
            raise LinkError(
                f"no valid reply in {self._device.timeout_s:g} s; check its cable and `unit`"
            ) from error
        if reply.function_code == function | 0x80:
            raise RefusedError(reply.exception_code)
        if reply.function_code != function:
            raise LinkError(f"it answered function {function} with {reply.function_code}")
        return reply

    def _receive_quietly(self, data: bytes) -> None:
        """pymodbus raises on a garbled frame, and asyncio would log a traceback for each."""
        try:
            self._receive(data)
        except ModbusException:
            self.close()
