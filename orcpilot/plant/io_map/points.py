"""Where one signal sits in a Modbus device, and how its raw value is read."""

from typing import Literal

from pydantic import Field

from orcpilot.plant.io_map.registers import BIT_TABLES, Diagnostics, Scaling
from orcpilot.plant.io_map.units import UNITS, Unit

RAW_LIMITS = {
    "u16": (0, 0xFFFF),
    "s16": (-0x8000, 0x7FFF),
    "u32": (0, 0xFFFF_FFFF),
    "s32": (-0x8000_0000, 0x7FFF_FFFF),
    "f32": (-3.4e38, 3.4e38),
}
NUMBER_KEYS = ("word_order", "scale", "offset", "min", "max", "unit", "raw_4ma", "raw_20ma")
# NAMUR NE 43: a transmitter measures within the first band, and signals failure at or below this.
MEASURING_MA = (3.8, 20.5)
FAILED_MA = 3.6
# Half a step of a 12-bit converter, which may round a saturated signal outward.
_ROUNDING_MA = 0.0025
_RESTS_AT_ZERO = ("speed_rpm", "hot_flow_lpm", "cold_flow_lpm", "pump_hz", "pump_kw")


class Point(Scaling):
    device: str = Field(
        description="The name of the `[io.device.NAME]` table that holds the signal."
    )
    channel: str | None = Field(
        default=None,
        description="A channel of the device's profile, which then supplies `table`, `address` "
        "and the scaling. An output on a device with a profile requires one.",
    )
    index: int | None = Field(
        default=None,
        ge=0,
        description="Which of several channels of that name is meant, counted from 0.",
    )
    air_kpa: float | None = Field(
        default=None,
        ge=50,
        le=110,
        description="The air pressure that is added to this gauge pressure. It is taken from "
        "`io.air_kpa` unless given here.",
    )

    @property
    def is_contact(self) -> bool:
        return self.min is None  # the map's checks give a range to every number and no contact

    @property
    def span(self) -> tuple[float, float]:
        """The signal's range, in the unit of its name."""
        if self.min is None or self.max is None:
            return 0.0, 1.0
        return self._converted(self.min), self._converted(self.max)

    @property
    def line(self) -> tuple[float, float]:
        """The value of one raw count, and of a raw zero, in the unit of the signal's name."""
        if self.raw_4ma is None or self.raw_20ma is None:
            return self.scale * UNITS.get(self.unit or "", _SAME).scale, self._converted(
                self.offset
            )
        low, high = self.span
        count = (high - low) / (self.raw_20ma - self.raw_4ma)
        return count, low - count * self.raw_4ma

    @property
    def raw_span(self) -> tuple[float, float]:
        count, zero = self.line
        low, high = sorted((end - zero) / count for end in self.span)
        if self.type == "f32":  # it keeps seven digits, so an end of the range can round outward
            return low - abs(low) * 1e-7, high + abs(high) * 1e-7
        return round(low, 0), round(high, 0)

    def raw_at(self, current_ma: float) -> float | None:
        """What a current loop would read. None if this is not one."""
        if self.raw_4ma is None or self.raw_20ma is None:
            return None
        return self.raw_4ma + (current_ma - 4) / 16 * (self.raw_20ma - self.raw_4ma)

    def overlaps(self, other: "Point") -> bool:
        return (
            (self.device, self.table) == (other.device, other.table)
            and not set(self.addresses).isdisjoint(other.addresses)
            and (self.bit is None or other.bit is None or self.bit == other.bit)
        )

    def check_as_contact(self) -> None:
        self.refuse(("type", *NUMBER_KEYS), "an on/off signal")

    def check_as_number(self) -> None:
        if self.table in BIT_TABLES:
            raise ValueError(f'a number does not fit in table "{self.table}"; use a register table')
        self.refuse(("bit", "inverted"), "a number")
        if self.min is None or self.max is None or self.min >= self.max:
            raise ValueError("give the instrument's range as `min` and a greater `max`")
        self.check_width()
        if UNITS.get(self.unit or "", _SAME).gauge and self.air_kpa is None:
            raise ValueError(
                "a gauge pressure needs the site's air pressure; add `air_kpa` under [io]: "
                "101.3 at sea level, and about 1.15 less for each 100 m"
            )
        (low, high), (least, most) = self.raw_span, RAW_LIMITS[self.type]
        if low < least or high > most:
            raise ValueError(
                f"{self.min:g} to {self.max:g} needs raw values from {low:g} to {high:g}, but "
                f"{self.type} holds {least} to {most}; correct `type`, `scale`, `offset` "
                "or the range"
            )
        if self.type != "f32" and high - low < 10:
            raise ValueError(
                f"{self.min:g} to {self.max:g} spans only {high - low:g} raw counts; "
                "`scale` is the value of one count, such as 0.1"
            )

    def check_unit(self, signal: str) -> None:
        if self.unit and not signal.endswith(f"_{UNITS[self.unit].ending}"):
            fit = [name for name, unit in UNITS.items() if signal.endswith(f"_{unit.ending}")]
            rename = f"end its name in _{UNITS[self.unit].ending}"
            remedy = f"use one of: {', '.join(fit)}" if fit else rename
            raise ValueError(f"{self.unit} is no unit for it; check `channel`, or {remedy}")

    def _converted(self, value: float) -> float:
        unit = UNITS.get(self.unit or "", _SAME)
        return value * unit.scale + unit.offset + unit.gauge * (self.air_kpa or 0.0)


_SAME = Unit("")


class InputPoint(Point, Diagnostics):
    """One line of `[io.input]`."""

    title: str = Field(
        default="",
        max_length=60,
        pattern=r"^[^\x00-\x1f\x7f-\x9f]*$",
        description="The label of an input of your own, in the HMI, Home Assistant and the I/O "
        "list. Left out, it is made from the name.",
    )

    @property
    def is_scaled(self) -> bool:
        """Whether it, or its channel, has any key that only a number can have."""
        return not self.model_fields_set.isdisjoint(("type", *NUMBER_KEYS))

    @property
    def good_raw_span(self) -> tuple[float, float]:
        """A current loop measures a little beyond its range."""
        low, high = map(self.raw_at, MEASURING_MA)
        if low is None or high is None:
            return self.raw_span
        slack = (high - low) * _ROUNDING_MA / (MEASURING_MA[1] - MEASURING_MA[0])
        return low - slack, high + slack

    def may_rest_at(self, signal: str, end: float) -> bool:
        """Whether a standard signal is at this end of its range in a healthy plant."""
        at_floor = end == self.span[0]
        if signal == "hot_valve_pct":
            return end == (0 if at_floor else 100)
        return signal in _RESTS_AT_ZERO and at_floor and end == 0

    def hides_open_wire(self, signal: str) -> bool:
        """Whether a wire that breaks at rest shows only when the signal fails to move."""
        return self.open_loop_raw in self.floor_raw and self.may_rest_at(signal, self.span[0])

    def check_as_contact(self) -> None:
        super().check_as_contact()
        self.refuse(("floor_raw", "ceiling_raw"), "an on/off signal")
        if self.bit is not None:
            self.refuse(("open_loop_raw", "mask", "on_raw"), "one bit of a register")
        if self.bit is not None and self.bit == self.open_loop_bit:
            raise ValueError("`open_loop_bit` is the signal's own `bit`; name its diagnostic bit")
        if self.bit is None:
            self.refuse(("open_loop_bit",), "a contact with no `bit`")
        self._check_diagnostics()

    def check_as_number(self) -> None:
        super().check_as_number()
        self.refuse(("on_raw",), "a number")
        if self.raw_4ma is None or self.type != "u16":
            self.refuse(("floor_raw", "ceiling_raw"), "anything but a current loop of type u16")
        if self.type == "f32":
            self.refuse(("open_loop_raw", "open_loop_bit"), "f32, whose open loop is NaN")
        if self.type != "u16":
            self.refuse(("mask", "fault_mask"), f"{self.type}, but only for u16")
        self._check_diagnostics()

    def _check_diagnostics(self) -> None:
        if self.status_address is None:
            self.refuse(("status_good", "status_open_loop"), "an input with no `status_address`")
        if (raw := self.open_loop_raw) is None:
            return
        (low, high), (least, most) = self.good_raw_span, RAW_LIMITS[self.type]
        if not least <= raw <= most:
            raise ValueError(
                f"open_loop_raw = {raw} does not fit {self.type}; give it as {least} to {most}"
            )
        if low <= raw <= high and not raw & self.fault_mask:
            raise ValueError(
                f"open_loop_raw = {raw} is also a good reading; correct it or narrow the range"
            )


class OutputPoint(Point):
    """One line of `[io.output]`. None can be inverted: a dead output must be a safe one."""

    table: Literal["coil", "holding"] = Field(
        description="The Modbus table that is written: coils or holding registers."
    )

    def check_as_number(self) -> None:
        super().check_as_number()
        if not self.span[0] <= 0 <= self.span[1]:
            raise ValueError("the safe value is 0; make `min` to `max` include it")
        if self.raw_4ma is not None and self.min != 0:
            raise ValueError("a watchdog leaves a current loop at 4 mA or less; make `min` 0")
