"""Signals to raw registers and back.

A coil or discrete input is handled as a register that holds 0 or 1.
"""

import math
import struct
from collections.abc import Callable, Mapping, Sequence

from orcpilot.plant.io_map.blocks import Block
from orcpilot.plant.io_map.points import FAILED_MA, InputPoint, OutputPoint
from orcpilot.plant.io_map.registers import Register
from orcpilot.plant.signals import Quality

_FORMATS = {"u16": ">H", "s16": ">h", "u32": ">I", "s32": ">i", "f32": ">f"}


def unpack(point: Register, words: Sequence[int]) -> float:
    """The raw number in a point's own registers."""
    ordered = words[::-1] if point.word_order == "low_first" else words
    raw: float = struct.unpack(_FORMATS[point.type], struct.pack(f">{len(words)}H", *ordered))[0]
    return raw


def pack(point: Register, raw: float) -> list[int]:
    data = struct.pack(_FORMATS[point.type], raw if point.type == "f32" else round(raw))
    words = list(struct.unpack(f">{len(data) // 2}H", data))
    return words[::-1] if point.word_order == "low_first" else words


def decoder(point: InputPoint, first: int) -> Callable[[Sequence[int]], float | Quality]:
    """A function from the registers that start at `first` to the value, or why there is none."""
    own = slice(point.address - first, point.addresses.stop - first)
    (low, high), (count, zero) = point.good_raw_span, point.line
    failed = point.raw_at(FAILED_MA)
    open_raw, open_below = point.open_loop_raw, -math.inf if failed is None else failed + 1e-6
    open_mask = 0 if point.open_loop_bit is None else 1 << point.open_loop_bit
    mask, fault_mask = point.mask, point.fault_mask
    on_mask = (mask or 0xFFFF) if point.bit is None else 1 << point.bit

    def contact(words: Sequence[int]) -> float | Quality:
        raw = words[own.start]
        if raw == open_raw or raw & open_mask:
            return Quality.OPEN_LOOP
        if raw & fault_mask:
            return Quality.OUT_OF_RANGE
        on = raw & on_mask in point.on_raw if point.on_raw else bool(raw & on_mask)
        return float(on != point.inverted)

    def number(words: Sequence[int]) -> float | Quality:
        raw = unpack(point, words[own])
        if raw == open_raw or math.isnan(raw) or (open_mask and int(raw) & open_mask):
            return Quality.OPEN_LOOP
        if fault_mask and int(raw) & fault_mask:
            return Quality.OUT_OF_RANGE
        if mask:
            raw = int(raw) & mask
        if low <= raw <= high:
            return raw * count + zero
        return Quality.OPEN_LOOP if raw < open_below else Quality.OUT_OF_RANGE

    return contact if point.is_contact else number


def status_fault(point: InputPoint, status: int) -> Quality | None:
    """What the register at the point's `status_address` says of it."""
    if status in point.status_good:
        return None
    return Quality.OPEN_LOOP if status == point.status_open_loop else Quality.OUT_OF_RANGE


def encoder(block: Block[OutputPoint]) -> Callable[[Mapping[str, float]], list[int]]:
    """A function from the outputs to the registers of one write. Unused bits are zero."""
    places = [(name, point, point.address - block.address) for name, point in block.points.items()]
    contacts = [(name, at, point.bit or 0) for name, point, at in places if point.is_contact]
    numbers = [(name, p, at, *p.span, *p.line) for name, p, at in places if not p.is_contact]

    def encode(outputs: Mapping[str, float]) -> list[int]:
        words = [0] * block.size
        for name, at, bit in contacts:
            words[at] |= (math.isfinite(outputs[name]) and bool(outputs[name])) << bit
        for name, point, at, low, high, count, zero in numbers:
            value = outputs[name] if math.isfinite(outputs[name]) else 0.0
            own = pack(point, (min(max(value, low), high) - zero) / count)
            words[at : at + len(own)] = own
        return words

    return encode
