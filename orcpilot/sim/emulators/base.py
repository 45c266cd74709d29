"""What every emulated device has in common."""

import math
import struct
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar, Protocol

from orcpilot.io.modbus.registers import pack
from orcpilot.io.modbus.requests import RefusedError
from orcpilot.plant.errors import InputError
from orcpilot.plant.io_map.points import RAW_LIMITS, InputPoint
from orcpilot.plant.io_map.registers import Table
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Outputs

BAD_FUNCTION, BAD_ADDRESS, BAD_VALUE, FAILURE = 1, 2, 3, 4
TABLES: dict[int, Table] = {
    **{1: "coil", 2: "discrete", 3: "holding", 4: "input"},
    **{5: "coil", 15: "coil", 6: "holding", 16: "holding"},
}
_FEED_S = 0.05
_TICK_S = 0.025  # the longest between two ticks

Image = dict[int, int]  # registers or bits, by address


class Simulated(Protocol):
    faults: set[str]

    @property
    def time_s(self) -> float: ...
    @property
    def outputs(self) -> Outputs: ...
    @property
    def conditions(self) -> Mapping[str, float]: ...
    def sensed(self) -> dict[str, float]: ...
    def write(self, name: str, value: float) -> None: ...


class Emulator:
    """`read` and `write` raise RefusedError, and `tick` must be called as the plant's time passes.

    `parameters` holds what is set at the device's keypad or web page, by the maker's names.
    """

    functions: Collection[int] = TABLES.keys()
    max_read = 125
    reply_s = 0.0  # its least delay in answering on a serial line
    silence_s = 0.0  # it ignores a request that comes sooner than this after any reply
    update_s: ClassVar[Mapping[str, float]] = {}  # how often it renews a value, by channel
    input_channels: Collection[str] = ()
    output_channels: Collection[str] = ()

    def __init__(self, name: str, plant: Plant, simulator: Simulated) -> None:
        self._simulator, self._plant = simulator, plant
        self._settings = plant.io.device[name].settings
        self._watchdog_s = plant.control.watchdog_s
        inputs, self._outputs = plant.io.inputs_of(name), plant.io.outputs_of(name)
        self._inputs = {n: p for n, p in inputs.items() if p.channel in self.input_channels}
        # Such as a counter module: all that is known of these is what the plant file says.
        self._mapped = {n: p for n, p in inputs.items() if n not in self._inputs}
        for signal, point in self._outputs.items():
            if self.output_channels and point.channel not in self.output_channels:
                raise InputError(
                    f"io.output.{signal}: the emulator of {name} has no channel {point.channel!r}; "
                    "remove `emulator` from its profile to simulate the profile as it is written"
                )
        self._periods_s = {
            signal: period_s
            for signal, point in inputs.items()
            if (period_s := max(point.update_s, self.update_s.get(str(point.channel), 0)))
        }
        self._samples: dict[str, float] = {}
        self._changed_s = dict.fromkeys(self._periods_s, -math.inf)
        self._sampled_s = -math.inf
        self.parameters: dict[str, float] = {}
        self._held: dict[str, float] = dict.fromkeys(self._outputs, 0.0)
        self._fed_s = self._applied_s = -math.inf
        self._power_up()

    def read(self, function: int, address: int, count: int) -> list[int]:
        self._receive(function)
        if not 1 <= count <= (self.max_read if function > 2 else 2000):
            raise RefusedError(BAD_VALUE)
        sensed = self._sample()
        image = self._image(function, address, count, sensed)
        image.update(shown(self._mapped, TABLES[function], sensed))
        try:
            return [image[at] for at in range(address, address + count)]
        except KeyError:
            raise RefusedError(BAD_ADDRESS) from None

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        self._receive(function)
        self._store(function, address, words)

    def tick(self) -> None:
        """The simulated plant has watchdogs of its own. They are kept fed, so that this decides."""
        now_s = self._simulator.time_s
        self._watch(now_s)
        if now_s - self._applied_s >= _FEED_S:
            self._applied_s = now_s
            self._apply(self._held)
        self._keep_sampling()

    def _keep_sampling(self) -> None:
        if self._samples and self._simulator.time_s - self._sampled_s > _TICK_S:
            self._sample()

    def _sample(self) -> Mapping[str, float]:
        """What the instruments show, each changing no more often than this device renews it.

        The wait runs from the last change, not by a clock of its own. The simulated instruments
        already include the periods that the plant file states, which must not count twice.
        """
        sensed = self._simulator.sensed()
        if not self._periods_s:
            return sensed
        now_s = self._sampled_s = self._simulator.time_s
        for name, period_s in self._periods_s.items():
            value = sensed[name]
            held = self._samples.setdefault(name, value)
            changed = value != held and not (math.isnan(value) and math.isnan(held))
            if changed and not 0 < now_s - self._changed_s[name] < period_s - 2 * _TICK_S:
                self._samples[name], self._changed_s[name] = value, now_s
        return sensed | self._samples

    def _apply(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self._held[name] = value
            self._simulator.write(name, value)

    def _receive(self, function: int) -> None:
        self._watch(self._simulator.time_s)
        if function not in self.functions:
            raise RefusedError(BAD_FUNCTION)

    def _feed(self) -> None:
        self._fed_s = self._simulator.time_s

    def _power_up(self) -> None:
        """Sets the state that a model has at first."""

    def _watch(self, now_s: float) -> None:
        """Lets the watchdog expire, if it is time."""

    def _image(self, function: int, address: int, count: int, sensed: Mapping[str, float]) -> Image:
        """At least those of the wanted addresses that exist."""
        raise NotImplementedError

    def _store(self, function: int, address: int, words: Sequence[int]) -> None:
        raise RefusedError(BAD_ADDRESS)


def word(value: float) -> int:
    """Signed. What the device cannot measure, it shows as the largest number."""
    return 0x7FFF if math.isnan(value) else min(max(round(value), -0x8000), 0x7FFF) & 0xFFFF


def long(address: int, value: float, *, low_first: bool) -> Image:
    raw = 2**31 - 1 if math.isnan(value) else min(max(round(value), -(2**31)), 2**31 - 1)
    high, low = divmod(raw & 0xFFFF_FFFF, 0x10000)
    return {address + low_first: high, address + (not low_first): low}


def single(address: int, value: float) -> Image:
    """A 32-bit float, with its high word first."""
    return dict(enumerate(struct.unpack(">HH", struct.pack(">f", value)), address))


def unsigned(value: float) -> int:
    return 0xFFFF if math.isnan(value) else min(max(round(value), 0), 0xFFFF)


def signed(raw: int) -> int:
    return raw - 0x10000 * (raw >> 15)


def shown(points: Mapping[str, InputPoint], table: Table, sensed: Mapping[str, float]) -> Image:
    """These inputs, laid out just as the plant file says."""
    image: Image = {}
    for name, point in points.items():
        if point.table == table:
            for at, raw in zip(point.addresses, show(point, sensed[name]), strict=True):
                image[at] = image.get(at, 0) | raw
            if point.status_address is not None:
                bad = point.status_open_loop
                bad = max(point.status_good) + 1 if bad is None else bad
                image[point.status_address] = (
                    bad if math.isnan(sensed[name]) else point.status_good[0]
                )
    return image


def show(point: InputPoint, value: float) -> list[int]:
    """The registers in which a device shows a value. NaN is an open loop."""
    least, most = RAW_LIMITS[point.type]
    if math.isnan(value):
        if point.open_loop_raw is not None:
            return pack(point, point.open_loop_raw)
        if point.open_loop_bit is not None:
            words = [0] * (len(point.addresses) - 1) + [1 << point.open_loop_bit]
            return words[::-1] if point.word_order == "low_first" else words
        if point.fault_mask:
            return [point.fault_mask]
        no_current = max(point.raw_at(0) or 0, least)
        return pack(point, math.nan if point.type == "f32" and not point.raw_20ma else no_current)
    if point.is_contact:
        if point.on_raw:
            off = min({*range(len(point.on_raw) + 1)} - {*point.on_raw})
            return [point.on_raw[0] if (value > 0.5) != point.inverted else off]
        on = point.mask or 1 << (point.bit or 0)
        return [(on & -on) * ((value > 0.5) != point.inverted)]
    count, zero = point.line
    raw = min(max((value - zero) / count, least), point.mask or most)
    if point.type != "f32" and round(raw) == point.open_loop_raw:
        raw += 1 if raw < 0 else -1  # a saturated input is not an open one
    words = pack(point, raw)
    low = 0 if point.word_order == "low_first" else -1
    words[low] &= ~point.fault_mask
    if point.open_loop_bit is not None:
        words[low] &= ~(1 << point.open_loop_bit)
    return words
