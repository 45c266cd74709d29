"""How busy each bus is, and whether every device on it can be served in time."""

from collections.abc import Iterator
from math import ceil
from typing import Any, NamedTuple

from orcpilot.plant.io_map.blocks import Block
from orcpilot.plant.io_map.points import BIT_TABLES
from orcpilot.plant.io_map.wiring import URGENT, Wiring
from orcpilot.plant.operation import Control

REFRESHES_PER_WATCHDOG = 5
CHECK_PERIOD_S = 1.0  # between two of a profile's checks, once all have been read
TRIP_SIGNALS = (*URGENT, "open_inlet", "open_shutoff", "close_bypass", "close_contactor")
_TCP_REPLY_S, _SERIAL_REPLY_S, _GATEWAY_S = 0.001, 0.005, 0.002  # assumed


class BusLoad(NamedTuple):
    bus: str
    load_pct: float
    detail: str


class _Use(NamedTuple):
    """What one device asks of its bus."""

    device: str
    reads_s: list[float]  # each request of one poll
    writes_s: list[float]
    share: float  # of the time
    per_s: float  # requests


def bus_loads(io: Wiring, control: Control) -> list[BusLoad]:
    """A serial line is shared. On TCP each device is apart, so the busiest one counts."""
    loads = []
    for name, bus in io.bus.items():
        uses = _uses(io, control, name)
        if not uses:
            loads.append(BusLoad(name, 0.0, "It has no devices."))
            continue
        busiest = max(uses, key=lambda use: use.share)
        share = sum(use.share for use in uses) if bus.is_serial else busiest.share
        how = f"at {bus.baud} baud" if bus.is_serial else "over TCP"
        detail = (
            f"{sum(use.per_s for use in uses):.0f} requests a second {how}; the busiest device is "
            f"{busiest.device}, at {100 * busiest.share:.0f} %."
        )
        loads.append(BusLoad(name, 100 * share, detail))
    return loads


def timing_problems(io: Wiring, control: Control) -> list[str]:
    problems = [
        f"io.bus.{load.bus} would be busy {load.load_pct:.0f} % of the time. {load.detail} "
        "Raise `baud`, lengthen a `period_s`, or move a device to a bus of its own."
        for load in bus_loads(io, control)
        if load.load_pct > 100
    ]
    for name, bus in io.bus.items():
        uses = _uses(io, control, name)
        for use in uses:
            others = [other for other in uses if other is not use] if bus.is_serial else []
            problems += _too_slow(io, control, use, others)
    return problems


def _too_slow(io: Wiring, control: Control, use: _Use, others: list[_Use]) -> Iterator[str]:
    """One round of its requests, while the others take their turns and one of them is dead."""
    own = use.reads_s + use.writes_s
    round_s = sum(own)
    for other in others:
        turns = min(len(own), ceil(other.per_s * control.stale_s))
        round_s += turns * max(other.reads_s + other.writes_s)
    waits = ""
    if others:
        dead = max(others, key=lambda other: io.device[other.device].timeout_s).device
        round_s += io.device[dead].timeout_s
        waits = f" while {dead} is silent"
    takes = f"io.device.{use.device} takes up to {1e3 * round_s:.0f} ms to read and write{waits}"
    signals = {**io.inputs_of(use.device), **io.outputs_of(use.device)}
    trip_signal = next((name for name in TRIP_SIGNALS if name in signals), None)
    if trip_signal and round_s > control.scan_s:
        yield (
            f"{takes}, but {trip_signal} must keep the scan period of {1e3 * control.scan_s:g} ms. "
            "Put it on Modbus TCP or a fast line of its own, with its signals at neighbouring "
            "addresses, or lengthen control.scan_s."
        )
    elif round_s > control.stale_s:
        remedy = f"Shorten io.device.{dead}.timeout_s" if others else "Map fewer requests to it"
        yield (
            f"{takes}, so its readings would go stale, at {1e3 * control.stale_s:g} ms. "
            f"{remedy}, or raise `baud`."
        )


def _uses(io: Wiring, control: Control, bus: str) -> list[_Use]:
    return [_use(io, control, name) for name, spec in io.device.items() if spec.bus == bus]


def _use(io: Wiring, control: Control, name: str) -> _Use:
    device = io.device[name]
    bus = io.bus[device.bus]

    def time_s(frames_bytes: int) -> float:
        if not bus.is_serial:
            return _TCP_REPLY_S if device.reply_s is None else device.reply_s
        reply_s = _SERIAL_REPLY_S if device.reply_s is None else device.reply_s
        return frames_bytes * bus.byte_s + 2 * bus.gap_s + reply_s + _GATEWAY_S * bool(bus.host)

    period_s = max(device.period_s, control.scan_s)
    refresh_s = control.watchdog_s / REFRESHES_PER_WATCHDOG
    reads_s = [time_s(13 + _size(block)) for block in io.reads_of(name) + io.status_reads_of(name)]
    repeats = [(each_s, period_s) for each_s in reads_s]
    writes_s = []
    for block in io.writes_of(name):
        writes_s.append(time_s(16 if device.max_write == block.size == 1 else 17 + _size(block)))
        steady = all(point.is_contact for point in block.points.values())
        repeats.append((writes_s[-1], refresh_s if steady else min(period_s, refresh_s)))
    if io.checks_of(name):
        repeats.append((time_s(17), CHECK_PERIOD_S))
    share = sum(each_s / every_s for each_s, every_s in repeats)
    return _Use(name, reads_s, writes_s, share, sum(1 / every_s for _, every_s in repeats))


def _size(block: Block[Any]) -> int:
    """The bytes of data in a request or its reply."""
    return ceil(block.size / 8) if block.table in BIT_TABLES else 2 * block.size
