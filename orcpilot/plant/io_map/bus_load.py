"""How busy each bus is, and whether every device on it can be served in time."""

from collections.abc import Iterator
from math import ceil
from typing import Any, NamedTuple

from orcpilot.plant.io_map.blocks import Block
from orcpilot.plant.io_map.registers import BIT_TABLES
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


def sharing(io: Wiring, bus: str) -> list[list[str]]:
    """A bus's devices, grouped by the line or connection on which they take turns."""
    spec = io.bus[bus]
    devices = [name for name, device in io.device.items() if device.bus == bus]
    lines = 1 if spec.is_serial or spec.pause_s else spec.connections or len(devices)
    # Those that a trip depends on are the first to get a connection to themselves.
    devices.sort(key=lambda name: not _trip_signal(io, name))
    groups = [[name] for name in devices[: lines - 1]] + [devices[lines - 1 :]]
    return [group for group in groups if group]


def takes_turns(io: Wiring, device: str) -> bool:
    bus = io.device[device].bus
    return io.bus[bus].is_serial or [device] not in sharing(io, bus)


def bus_loads(io: Wiring, control: Control) -> list[BusLoad]:
    """Of a bus with several connections, the busiest one counts."""
    loads = []
    for name, bus in io.bus.items():
        groups = _uses(io, control, name)
        if not (uses := [use for group in groups for use in group]):
            loads.append(BusLoad(name, 0.0, "It has no devices."))
            continue
        busiest = max(uses, key=lambda use: use.share)
        share = max(sum(use.share for use in group) for group in groups)
        how = f"at {bus.baud} baud" if bus.is_serial else "over TCP"
        detail = (
            f"{sum(use.per_s for use in uses):.0f} requests a second {how}; the busiest device is "
            f"{busiest.device}, at {100 * busiest.share:.0f} %."
        )
        if not bus.is_serial and len(shared := groups[-1]) > 1:
            wait_s = max(io.device[use.device].timeout_s for use in shared)
            detail += (
                f" {', '.join(use.device for use in shared)} share a connection, so a silent one "
                f"holds up the others for {wait_s:g} s at a time."
            )
        loads.append(BusLoad(name, 100 * share, detail))
    return loads


def overloads(io: Wiring, control: Control) -> list[str]:
    return [
        f"io.bus.{load.bus} would be busy {load.load_pct:.0f} % of the time. {load.detail} "
        f"{'Raise `baud`, lengthen' if io.bus[load.bus].is_serial else 'Lengthen'} a `period_s`, "
        "shorten a `pause_s`, or move a device to a bus of its own."
        for load in bus_loads(io, control)
        if load.load_pct > 100
    ]


def timing_problems(io: Wiring, control: Control) -> list[str]:
    """What keeps a plant file from loading."""
    # Released files were not held to their devices' pauses. A bus that only those overload polls
    # less often than asked, which fails `check`, but it runs if no reading goes stale.
    unpaused = {name: spec.model_copy(update={"pause_s": 0.0}) for name, spec in io.device.items()}
    problems = overloads(io.model_copy(update={"device": unpaused}), control)
    for name in io.bus:
        for group in _uses(io, control, name):
            for use in group:
                problems += _too_slow(io, control, use, [x for x in group if x is not use])
    return problems


def _too_slow(io: Wiring, control: Control, use: _Use, others: list[_Use]) -> Iterator[str]:
    """One round of its requests, while the others take their turns.

    On a serial line one of them is taken to be dead, as each has its own wires and power.
    """
    own = use.reads_s + use.writes_s
    round_s = sum(own)
    for other in others:
        turns = min(len(own), ceil(other.per_s * control.stale_s))
        round_s += turns * max(other.reads_s + other.writes_s)
    waits = ""
    if others and io.bus[io.device[use.device].bus].is_serial:
        dead = max(others, key=lambda other: io.device[other.device].timeout_s).device
        round_s += io.device[dead].timeout_s
        waits = f" while {dead} is silent"
    takes = f"io.device.{use.device} takes up to {1e3 * round_s:.0f} ms to read and write{waits}"
    trip_signal = _trip_signal(io, use.device)
    if trip_signal and round_s > control.scan_s:
        yield (
            f"{takes}, but {trip_signal} must keep the scan period of {1e3 * control.scan_s:g} ms. "
            "Give it a Modbus TCP connection or a fast line of its own, with no `pause_s` and its "
            "signals at neighbouring addresses, or lengthen control.scan_s."
        )
    elif round_s > control.stale_s:
        remedy = f"Shorten io.device.{dead}.timeout_s" if waits else "Map fewer requests to it"
        yield (
            f"{takes}, so its readings would go stale, at {1e3 * control.stale_s:g} ms. "
            f"{remedy}, or raise `baud`."
        )


def _trip_signal(io: Wiring, device: str) -> str | None:
    signals = {**io.inputs_of(device), **io.outputs_of(device)}
    return next((name for name in TRIP_SIGNALS if name in signals), None)


def _uses(io: Wiring, control: Control, bus: str) -> list[list[_Use]]:
    return [[_use(io, control, name) for name in group] for group in sharing(io, bus)]


def _use(io: Wiring, control: Control, name: str) -> _Use:
    device = io.device[name]
    bus = io.bus[device.bus]

    def time_s(frames_bytes: int) -> float:
        usual_s = _SERIAL_REPLY_S if bus.is_serial else _TCP_REPLY_S
        reply_s = usual_s if device.reply_s is None else device.reply_s
        silence_s = max(bus.gap_s, bus.pause_s, device.pause_s)
        gateway_s = _GATEWAY_S * (bus.is_serial and bool(bus.host))
        return silence_s + frames_bytes * bus.byte_s + bus.gap_s + reply_s + gateway_s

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
