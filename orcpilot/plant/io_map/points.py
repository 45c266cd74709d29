"""Where one signal sits in a Modbus device, and how its raw value is read."""

from typing import Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from orcpilot.plant.problems import suggest
from orcpilot.plant.section import Section

Table = Literal["coil", "discrete", "input", "holding"]
BIT_TABLES = ("coil", "discrete")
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
_ROUNDING_MA = (
    0.0025  # half a step of a 12-bit converter, which may round a saturated signal outward
)
_RESTS_AT_ZERO = ("speed_rpm", "hot_flow_lpm", "cold_flow_lpm", "pump_hz", "pump_kw")
Quantity = Literal[
    "grid_voltage",
    "grid_frequency",
    "phase_current",
    "generator_speed",
    "generator_power",
    "engine_running",
    "engine_speed",
    "engine_load",
    "engine_coolant",
]


class Unit(NamedTuple):
    ending: str  # of the names of the signals that it can measure
    scale: float = 1.0
    offset: float = 0.0
    gauge: bool = False


_PRESSURES = {"kPa": 1.0, "mbar": 0.1, "bar": 100.0, "MPa": 1000.0, "psi": 6.894757293168}
UNITS = {
    # Plain "bar" is left out: which of the two it means is the commonest mistake in a map.
    **{f"{name}(a)": Unit("kpa", kpa) for name, kpa in _PRESSURES.items()},
    **{f"{name}(g)": Unit("kpa", kpa, gauge=True) for name, kpa in _PRESSURES.items()},
    "C": Unit("c"),
    "F": Unit("c", 5 / 9, -160 / 9),
    "K": Unit("c", 1, -273.15),
    "L/min": Unit("lpm"),
    "L/s": Unit("lpm", 60),
    "L/h": Unit("lpm", 1 / 60),
    "m3/h": Unit("lpm", 1000 / 60),
    "gpm": Unit("lpm", 3.785411784),
    "W": Unit("kw", 0.001),
    "kW": Unit("kw"),
    "hp": Unit("kw", 0.745699872),
    "Hz": Unit("hz"),
    "rpm": Unit("rpm"),
    "%": Unit("pct"),
    "mm/s": Unit("mm_s"),
    "in/s": Unit("mm_s", 25.4),
    "A": Unit("a"),
    "V": Unit("v"),
}


class Register(Section):
    table: Table = Field(
        description="The Modbus table that holds the value: coils, discrete inputs, input "
        "registers or holding registers."
    )
    address: int = Field(
        ge=0,
        le=0xFFFF,
        description="The address as it is sent in the frame, counted from 0. A manual's 40001 or "
        "30001 is usually 0.",
    )
    type: Literal["u16", "s16", "u32", "s32", "f32"] = Field(
        default="u16",
        description="How a number is stored: as an unsigned (u) or signed (s) integer, or as a "
        "float (f), of 16 or 32 bits.",
    )
    word_order: Literal["high_first", "low_first"] | None = Field(
        default=None,
        description="Which half of a 32-bit number is in the first register. Every 32-bit type "
        "requires it.",
    )

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + (2 if self.type.endswith("32") else 1))

    def refuse(self, keys: tuple[str, ...], what: str) -> None:
        for key in keys:
            if key in self.model_fields_set:
                raise ValueError(f"`{key}` means nothing for {what}; remove it")

    def check_width(self) -> None:
        if len(self.addresses) == 2 and self.word_order is None:
            raise ValueError(
                f'{self.type} takes two registers; add word_order = "high_first" or "low_first"'
            )
        if self.addresses[-1] > 0xFFFF:
            raise ValueError(f"{self.type} takes two registers; `address` can be 65534 at most")


class Scaling(Register):
    """A number is `raw * scale + offset`, or else a current loop that spans `min` to `max`. All
    four are in `unit`. A contact is a coil, a discrete input or a register's `bit`; a whole
    register used as a contact is on when it is not zero."""

    bit: int | None = Field(
        default=None,
        ge=0,
        le=15,
        description="The bit of a register that holds an on/off signal, where 0 is the lowest. "
        "Without it, any value but 0 means on.",
    )
    scale: float = Field(
        default=1.0,
        description="The value of one raw count, in `unit`. A number is raw × `scale` + `offset`.",
    )
    offset: float = Field(default=0.0, description="The value at a raw count of 0, in `unit`.")
    min: float | None = Field(
        default=None,
        description="The bottom of the range, in `unit`, which every number requires. For a "
        "current loop it is the value at 4 mA. A reading outside the range is bad, and an output "
        "is clamped to it.",
    )
    max: float | None = Field(
        default=None,
        description="The top of the range, in `unit`, which every number requires. For a current "
        "loop it is the value at 20 mA.",
    )
    unit: str | None = Field(
        default=None,
        description="The unit of `scale`, `offset`, `min` and `max`, if it is not that of "
        "the signal's name. A pressure is absolute (a) or gauge (g). It is one of "
        f"`{'`, `'.join(UNITS)}`.",
    )
    raw_4ma: float | None = Field(
        default=None,
        description="The raw count at 4 mA. With `raw_20ma`, it makes the signal a current loop "
        "and replaces `scale` and `offset`.",
    )
    raw_20ma: float | None = Field(
        default=None, description="The raw count at 20 mA. It must be above `raw_4ma`."
    )

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is None or (unit := unit.replace("°", "").replace("³", "3")) in UNITS:
            return unit
        for name in _PRESSURES:
            if unit.lower() == name.lower():
                raise ValueError(
                    f'say which it is: "{name}(a)" for absolute, "{name}(g)" for gauge'
                )
        raise ValueError(f"{unit!r} is not known; {suggest(unit, UNITS)}")

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.scale == 0:
            raise ValueError("`scale` cannot be 0; give the value of one raw count, such as 0.1")
        if self.table in BIT_TABLES:
            of_bits = {"inverted", "update_s", "simulated_as"}
            self.refuse(("bit", *Diagnostics.model_fields.keys() - of_bits), self._titled)
        if self.raw_4ma is not None or self.raw_20ma is not None:
            if self.raw_4ma is None or self.raw_20ma is None or self.raw_4ma >= self.raw_20ma:
                raise ValueError("a current loop needs `raw_4ma` and a greater `raw_20ma`")
            self.refuse(("scale", "offset"), "a current loop, which spans `min` to `max`")
        return self

    @property
    def _titled(self) -> str:
        return f'table "{self.table}"'


class Diagnostics(Section):
    """How a device shows an input, and that it is not to be believed."""

    inverted: bool = Field(
        default=False,
        description="If true, the signal is on while its bit is 0. Use it for a normally closed "
        "contact.",
    )
    on_raw: list[int] = Field(
        default=[],
        description="For an on/off signal in a register that holds a state's number, the numbers "
        "that mean on.",
    )
    update_s: float = Field(
        default=0.0,
        ge=0,
        le=5,
        description="How often the device renews this value. It is the least `update_s` of the "
        "signal in `[instruments]`.",
    )
    simulated_as: Quantity | None = Field(
        default=None,
        description="What an input of your own follows in simulation. Left out, it stays where "
        "none of its `[[protection]]` rows acts.",
    )
    floor_raw: list[int] = Field(
        default=[],
        description="The raw values by which an input module shows both a current just under 4 mA "
        "and a failure signal of 3.6 mA. They count as zero only for a signal that rests there, "
        "and not if it jumped there.",
    )
    ceiling_raw: list[int] = Field(
        default=[],
        description="The raw values by which an input module shows any current above 20 mA. They "
        "count as 100 % for the hot valve's position, unless it jumped there.",
    )
    open_loop_raw: int | None = Field(
        default=None,
        description="The raw value by which the device reports a broken wire. For `f32`, NaN does "
        "that instead.",
    )
    open_loop_bit: int | None = Field(
        default=None,
        ge=0,
        le=15,
        description="The bit of the same register by which the device reports a broken wire.",
    )
    mask: int | None = Field(
        default=None,
        ge=1,
        le=0xFFFF,
        description="The bits of a `u16` register that hold the value. The others are ignored.",
    )
    fault_mask: int = Field(
        default=0,
        ge=0,
        le=0xFFFF,
        description="The bits of a `u16` register of which any one marks the reading as bad.",
    )
    status_address: int | None = Field(
        default=None,
        ge=0,
        le=0xFFFF,
        description="The address, in the same table, of a register that holds this input's status.",
    )
    status_good: list[int] = Field(
        default=[0],
        min_length=1,
        description="The values of that status register that mean a good reading.",
    )
    status_open_loop: int | None = Field(
        default=None, description="The value of that status register that means a broken wire."
    )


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
