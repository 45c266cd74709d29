"""The `[io]` table of a plant file: buses, the devices on them, and where each signal is."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from itertools import combinations
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from orcpilot.plant.io_map.blocks import Block, merge
from orcpilot.plant.io_map.buses import Bus, Device
from orcpilot.plant.io_map.checks import Check
from orcpilot.plant.io_map.names import STANDARD, check_own_name, split_unit
from orcpilot.plant.io_map.points import InputPoint, OutputPoint, Point
from orcpilot.plant.io_map.units import UNITS
from orcpilot.plant.section import Section
from orcpilot.plant.signals import (
    ANALOG,
    DRIVE_OUTPUTS,
    EXTRA_ANALOG,
    EXTRA_INPUTS,
    EXTRA_OUTPUTS,
    OPTIONAL,
    SAFE,
    Outputs,
)

NUMBERS = (
    *ANALOG,
    *EXTRA_ANALOG,
    *(name for name, safe in SAFE._asdict().items() if safe is not False),
)
# An unloaded expander runs away in a fraction of a second, so these cannot wait on a slow poll.
URGENT = ("speed_rpm", "contactor_closed", "emergency_button")
URGENT_PERIOD_S = 0.1
# A module that has only outputs shows its loss through these readings, which go stale with it.
FEEDBACK = {
    "pump_run": "drive_fault",
    "pump_ref_hz": "drive_fault",
    "hot_valve_ref_pct": "hot_valve_pct",
    "open_inlet": "inlet_valve_open",
    "open_shutoff": "shutoff_valve_open",
    "close_bypass": "bypass_valve_closed",
    "close_contactor": "contactor_closed",
    "cooling_run": "cold_flow_lpm",
    "speed_ref_rpm": "inverter_fault",
}


class Wiring(Section):
    air_kpa: float | None = Field(
        default=None,
        ge=50,
        le=110,
        description="The site's mean air pressure, which any transmitter in gauge units requires. "
        "It is 101.3 at sea level, and about 1.15 less for each 100 m of height.",
    )
    bus: dict[str, Bus] = Field(
        description="One table for each network address or serial line, under a name of your "
        "choice."
    )
    device: dict[str, Device] = Field(
        description="One table for each remote I/O rack, VFD or meter, under a name of your "
        "choice. A profile changes the defaults of the timing and size keys."
    )
    input: dict[str, InputPoint] = Field(
        description="One entry for each measured signal, under the signal's name. It is usually "
        "written as one line of `[io.input]`. Any name beyond the standard ones is an input of "
        "your own: a number if it has `min` and `max`, and otherwise a contact."
    )
    output: dict[str, OutputPoint] = Field(
        description="One entry for each output, under the output's name. It is usually written as "
        "one line of `[io.output]`. Zero is every output's safe state, so none can be inverted "
        "and each range must include 0."
    )

    @property
    def own_inputs(self) -> tuple[str, ...]:
        """The inputs that the user added to the standard ones, in the order of the file."""
        return tuple(name for name in self.input if name not in STANDARD)

    @property
    def own_points(self) -> dict[str, InputPoint]:
        return {name: self.input[name] for name in self.own_inputs}

    def label(self, signal: str) -> str:
        """What people call an input of the user's own."""
        point = self.input[signal]
        stem = signal if point.is_contact else split_unit(signal)[0]
        return point.title.strip() or stem.replace("_", " ").capitalize()

    def symbol(self, signal: str) -> str:
        """An input's unit. A contact has none, nor has a name with an unknown ending."""
        return "" if self.input[signal].is_contact else split_unit(signal)[1]

    def period_s(self, signal: str) -> float:
        """How often a measured signal is polled."""
        return self.device[self.input[signal].device].period_s

    def inputs_of(self, device: str) -> dict[str, InputPoint]:
        return {name: point for name, point in self.input.items() if point.device == device}

    def outputs_of(self, device: str) -> dict[str, OutputPoint]:
        return {name: point for name, point in self.output.items() if point.device == device}

    def reads_of(self, device: str) -> list[Block[InputPoint]]:
        spec = self.device[device]
        return merge(self.inputs_of(device), spec.max_read, spec.max_gap)

    def status_reads_of(self, device: str) -> list[Block[InputPoint]]:
        """The registers that say whether an input is good, each under that input's name."""
        statuses = {
            name: InputPoint(device=device, table=point.table, address=point.status_address)
            for name, point in self.inputs_of(device).items()
            if point.status_address is not None
        }
        return merge(statuses, self.device[device].max_read, self.device[device].max_gap)

    def writes_of(self, device: str) -> list[Block[OutputPoint]]:
        """A VFD gets its reference before its control word, or it may refuse to run."""
        blocks = merge(self.outputs_of(device), self.device[device].max_write)
        return sorted(blocks, key=lambda block: "pump_run" in block.points)

    def checks_of(self, device: str) -> list[Check]:
        """What must be read back before a start: the profile's own, and its channels' in use."""
        if (profile := self.device[device].profile) is None:
            return []
        has_outputs = bool(self.outputs_of(device))
        checks = [each for each in profile.check if has_outputs or not each.is_for_outputs]
        for points, channels in (
            (self.inputs_of(device), profile.input),
            (self.outputs_of(device), profile.output),
        ):
            for name, point in points.items():
                if point.channel and (check := channels[point.channel].check):
                    address = check.address + (point.index or 0) * len(check.addresses)
                    own = {"name": f"{check.name} of {name}", "address": address}
                    checks.append(check.model_copy(update=own))
        return checks

    def at(self, host: str, port: int) -> "Wiring":
        """The same devices, all behind one Modbus TCP address, as the simulator serves them.

        Devices on separate buses often share a unit id. Here the later one takes the lowest
        id that is free.
        """
        wanted = {device.unit for device in self.device.values()}
        free = (unit for unit in range(1, 256) if unit not in wanted)
        devices: dict[str, Device] = {}
        for name, device in self.device.items():
            taken = any(device.unit == other.unit for other in devices.values())
            devices[name] = device.model_copy(update={"unit": next(free)}) if taken else device
        kept = {"pause_s", "connections"}
        buses = {
            name: Bus.model_construct(
                host=host, port=port, **bus.model_dump(include=kept, exclude_unset=True)
            )
            for name, bus in self.bus.items()
        }
        return self.model_copy(update={"bus": buses, "device": devices})

    @field_validator("input", "output", mode="before")
    @classmethod
    def _fill_in(cls, points: Any, info: ValidationInfo) -> Any:
        """Gives each point the keys that follow from its channel, and from the site."""
        if "device" not in info.data:
            return {}  # the devices' own errors come first
        if not isinstance(points, dict):
            return points
        filled = dict(points)
        for name, keys in points.items():
            if isinstance(keys, dict):
                try:
                    filled[name] = keys = _on_channel(
                        keys, str(info.field_name), info.data["device"]
                    )
                except ValueError as error:
                    raise ValueError(f"{name}: {error}") from None
                unit = UNITS.get(str(keys.get("unit")))
                if unit and unit.gauge and info.data.get("air_kpa"):
                    filled[name] = {"air_kpa": info.data["air_kpa"]} | keys
        return filled

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_devices()
        self._check_points("input", self.input, STANDARD)
        self._check_points("output", self.output, Outputs._fields)
        for name, device in self.device.items():
            if device.profile and device.profile.drive:
                self._check_drive(name)
            outputs = self.outputs_of(name)
            fed_back = device.profile and any(FEEDBACK.get(each) in self.input for each in outputs)
            if not (self.inputs_of(name) or fed_back):
                raise ValueError(
                    f"io.device.{name} has no input, so its loss would go unnoticed; "
                    "map one to it, or remove the device"
                )
        for name in URGENT:
            if self.period_s(name) > URGENT_PERIOD_S:
                raise ValueError(
                    f"io.device.{self.input[name].device}.period_s is too long for {name}, which "
                    f"must trip the plant at once; make it {URGENT_PERIOD_S} or less"
                )
        for name, point in self.input.items():
            for output, written in self.output.items():
                if point.table == "coil" and point.overlaps(written):
                    raise ValueError(
                        f"io.input.{name} would only read back io.output.{output}; "
                        "map it to a contact of its own"
                    )
        return self

    def _check_devices(self) -> None:
        for name, device in self.device.items():
            if device.bus not in self.bus:
                raise ValueError(f"io.device.{name}.bus: {_unknown('bus', device.bus, self.bus)}")
            if self.bus[device.bus].is_serial and not 1 <= device.unit <= 247:
                raise ValueError(f"io.device.{name}.unit: on a serial line, make it 1 to 247")
        for (first, one), (second, other) in combinations(self.bus.items(), 2):
            if one.place == other.place and (one.is_serial or other.is_serial):
                raise ValueError(
                    f"io.bus.{first} and io.bus.{second} are the same serial line, {one.place}; "
                    "put all its devices on one bus"
                )
            if one.place == other.place and any(x.connections or x.pause_s for x in (one, other)):
                raise ValueError(
                    f"io.bus.{first} and io.bus.{second} are both {one.place}, and `connections` "
                    "or `pause_s` holds for a whole address; put all its devices on one bus"
                )
        for (first, a), (second, b) in combinations(self.device.items(), 2):
            if (self.bus[a.bus].place, a.unit) == (self.bus[b.bus].place, b.unit):
                raise ValueError(
                    f"io.device.{first} and io.device.{second} are both unit {a.unit} at one "
                    "address; give each its own `unit`"
                )

    def _check_drive(self, name: str) -> None:
        outputs, fault = self.outputs_of(name), self.inputs_of(name).get("drive_fault")
        if not outputs:
            return
        if fault is None or set(outputs) != set(DRIVE_OUTPUTS):
            raise ValueError(
                f"io.device.{name} has the feed pump's control sequence; map drive_fault and "
                f"{', '.join(DRIVE_OUTPUTS)} to it, and no other output"
            )
        channels = (outputs["pump_run"].channel, outputs["reset_drive"].channel, fault.channel)
        if channels != ("run", "reset", "fault") or fault.inverted:
            raise ValueError(
                f'io.device.{name}: put pump_run on channel "run", reset_drive on "reset", and '
                'drive_fault on "fault", not inverted'
            )

    def _check_points(self, key: str, points: Mapping[str, Point], names: Collection[str]) -> None:
        for name, point in points.items():
            try:
                is_number = name in NUMBERS
                if isinstance(point, InputPoint) and name not in names:
                    check_own_name(name, points)
                    is_number = point.is_scaled
                elif name not in names:
                    raise ValueError(_unknown(key, name, names))
                else:
                    point.refuse(("title",), "a standard signal, which has its own label")
                if point.device not in self.device:
                    raise ValueError(_unknown("device", point.device, self.device))
                if is_number:
                    point.check_as_number()
                    point.check_unit(name)
                else:
                    point.check_as_contact()
            except ValueError as error:
                raise ValueError(f"io.{key}.{name}: {error}") from None
        optional = OPTIONAL + EXTRA_INPUTS + EXTRA_OUTPUTS  # the plant as a whole asks for these
        if missing := [name for name in names if name not in (*points, *optional)]:
            raise ValueError(
                f"io.{key} lacks {', '.join(missing)}; give each a device, table and address"
            )
        for (first, a), (second, b) in combinations(points.items(), 2):
            if a.overlaps(b):
                raise ValueError(
                    f"io.{key}.{first} and io.{key}.{second} share {a.table} "
                    f"{max(a.address, b.address)} of {a.device}; give each its own address or bit"
                )


def _on_channel(keys: dict[str, Any], side: str, devices: Mapping[str, Device]) -> dict[str, Any]:
    name, channel = str(keys.get("device")), keys.get("channel")
    if name not in devices:
        if channel is not None:
            raise ValueError(_unknown("device", name, devices))
        return keys
    profile = devices[name].profile
    channels = getattr(profile, side) if profile else {}
    if channel is None:
        if profile and side == "output":
            raise ValueError(
                f"{name} has a profile, so only its volatile registers may be written; "
                f"give `channel`, as one of: {', '.join(channels) or 'none'}"
            )
        if "index" in keys:
            raise ValueError("`index` means nothing with no `channel`; add one, or remove it")
        return keys
    if not channels:
        raise ValueError(f"io.device.{name} has no `profile` with {side}s; check `device`")
    if not isinstance(channel, str) or channel not in channels:
        raise ValueError(_unknown("channel", str(channel), channels))
    return dict(channels[channel].keys_for(keys, devices[name].settings))


def _unknown(what: str, name: str, known: Collection[str]) -> str:
    close = get_close_matches(name, list(known), n=1)
    remedy = f"did you mean {close[0]}?" if close else f"use one of: {', '.join(known)}"
    return f"there is no {what} {name!r}; {remedy if known else f'add [io.{what}.{name}]'}"
