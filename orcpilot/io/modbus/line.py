"""A serial line that several devices share: on a port of this computer, or behind a gateway."""

import asyncio
import errno
import math
import os
import termios
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress

import serial

from orcpilot.io.modbus import frames
from orcpilot.io.modbus.connection import CANNOT_CONNECT, CONNECT_S, never_linger
from orcpilot.io.modbus.requests import LinkError, RefusedError, Request
from orcpilot.plant.io_map.buses import Bus, Device

FORGOTTEN_S = 10.0  # no device still answers a request this old
_GATEWAY_SILENCE = (10, 11)  # the exceptions by which a gateway says that nothing answered
_MOST_BYTES = 2048
_OPEN_REMEDIES = {
    errno.ENOENT: "plug the adapter in, and check `path`",
    errno.EACCES: "add this user to the group that owns it, usually dialout",
    errno.EAGAIN: "another program holds it; stop that one",
    errno.EINVAL: "it does not take this `baud` or `parity`",
}


class Line(asyncio.Protocol):
    """One request at a time, and the devices get their turns in the order in which they ask."""

    def __init__(self, bus: Bus) -> None:
        self.bus = bus
        self._lock = asyncio.Lock()
        self._port: _SerialPort | asyncio.Transport | None = None
        self._received = b""
        self._heard = asyncio.Event()
        self._heard_s = -math.inf
        self.number = 0  # of the latest request

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._lock:
            if self._port is None or self._port.is_closing():
                self._port = await self._open()
            yield

    def close(self) -> None:
        if self._port:
            self._port.abort()

    def data_received(self, data: bytes) -> None:
        self._received = (self._received + data)[-_MOST_BYTES:]
        self._heard_s = asyncio.get_running_loop().time()
        self._heard.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._heard.set()

    async def exchange(self, device: Device, asked: frames.Question) -> bytes:
        """The answer's PDU. The caller holds the turn."""
        bus, port, loop = self.bus, self._port, asyncio.get_running_loop()
        assert port
        self.number = self.number % 0xFFFF + 1
        number = self.number if bus.kind == "gateway" else None
        frame = frames.rtu_frame(device.unit, asked.pdu)
        wire_s = (len(frame) + asked.answer_size + 3) * bus.byte_s + 2 * bus.gap_s
        sent = False
        with suppress(TimeoutError):
            async with asyncio.timeout(device.timeout_s + wire_s):
                while (wait_s := self._heard_s + bus.gap_s - loop.time()) > 0:  # noqa: ASYNC110
                    await asyncio.sleep(wait_s)
                self._received, sent = b"", True
                port.write(frames.tcp_frame(number, device.unit, asked.pdu) if number else frame)
                while not frames.answer_in(self._received, asked, device.unit, number):
                    if port.is_closing():
                        raise LinkError(f"{bus.place} has gone; check its plug and its power")
                    self._heard.clear()
                    await self._heard.wait()
        # If this program was held up, the answer may have come along with the timeout.
        answer = frames.answer_in(self._received, asked, device.unit, number) if sent else None
        if answer is None:
            if bus.host:
                port.abort()  # a request still on its way to the gateway must never arrive
            heard = "no valid reply" if self._received else "no reply"
            raise LinkError(
                f"{heard} in {device.timeout_s:g} s; check `unit`, `baud` and `parity`, the A and "
                "B wires, and the line's termination"
            )
        if asked.pdu[0] <= 4 and self._received.startswith(frame):
            # The echo of a single write looks just like its confirmation.
            raise LinkError("the adapter hears what it sends; turn its echo off")
        if answer[0] & 0x80:
            error = RefusedError(answer[1])
            raise LinkError(str(error)) if error.code in _GATEWAY_SILENCE else error
        return answer

    async def _open(self) -> "_SerialPort | asyncio.Transport":
        if not self.bus.host:
            port = await asyncio.to_thread(_open_serial, self.bus)  # USB can take its time
            return _SerialPort(port, self.data_received, self._heard.set)
        try:
            async with asyncio.timeout(CONNECT_S):
                transport, _ = await asyncio.get_running_loop().create_connection(
                    lambda: self, self.bus.host, self.bus.port
                )
        except (OSError, UnicodeError):
            raise LinkError(CANNOT_CONNECT) from None
        never_linger(transport)
        return transport


class Drop:
    """One device on a line.

    An RTU reply does not say which request it answers. So once a request has gone unanswered, the
    device is only asked for an echo. A device answers in order: when the echo or its refusal
    comes, no older reply can follow.
    """

    def __init__(self, line: Line, device: Device) -> None:
        self._line, self._device = line, device
        self._unanswered_s = self._answered_s = -math.inf

    async def open(self) -> None:
        if asyncio.get_running_loop().time() - self._unanswered_s < FORGOTTEN_S:
            async with self.turn():
                with suppress(RefusedError):
                    await self._exchange(frames.echo(self._line.number))
        self._unanswered_s = -math.inf

    def close(self) -> None:
        """The line stays open for the others."""

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        pause_s = self._answered_s + self._device.pause_s - asyncio.get_running_loop().time()
        if pause_s > 0:
            await asyncio.sleep(pause_s)
        async with self._line.turn():
            yield

    async def ask(self, request: Request) -> Sequence[int]:
        self._unanswered_s = asyncio.get_running_loop().time()
        try:
            answer = await self._exchange(frames.question(request))
        except RefusedError:
            self._unanswered_s = -math.inf
            raise
        self._unanswered_s = -math.inf
        return frames.words_in(request, answer)

    async def _exchange(self, asked: frames.Question) -> bytes:
        try:
            return await self._line.exchange(self._device, asked)
        finally:
            self._answered_s = asyncio.get_running_loop().time()


def _open_serial(bus: Bus) -> serial.Serial:
    try:
        port = serial.Serial(
            bus.path, bus.baud, parity=bus.parity[0].upper(), stopbits=bus.stop_bits, exclusive=True
        )
    except (OSError, ValueError, termios.error) as error:
        remedy = _OPEN_REMEDIES.get(error.args[0], "check that it is a serial port")
        raise LinkError(f"cannot open {bus.path}; {remedy}") from None
    with suppress(OSError, ValueError, NotImplementedError):
        port.set_low_latency_mode(True)  # or a USB adapter holds each reply back for up to 16 ms
    return port


class _SerialPort:
    """As much of an asyncio transport as a line needs. pyserial opens ports non-blocking."""

    def __init__(
        self, port: serial.Serial, received: Callable[[bytes], None], lost: Callable[[], None]
    ) -> None:
        self._port, self._received, self._lost = port, received, lost
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(port.fileno(), self._read)

    def is_closing(self) -> bool:
        return not self._port.is_open

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            if os.write(self._port.fileno(), data) == len(data):
                return
        self.abort()

    def abort(self) -> None:
        if self._port.is_open:
            self._loop.remove_reader(self._port.fileno())
            with suppress(termios.error):
                self._port.reset_output_buffer()  # or closing would wait to send it
            self._port.close()
            self._lost()

    def _read(self) -> None:
        try:
            data = os.read(self._port.fileno(), _MOST_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._received(data)
        else:  # readable yet empty: it has been unplugged
            self.abort()
