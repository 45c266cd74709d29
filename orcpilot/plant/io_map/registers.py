"""The keys that a map and a device's profile share: a register's place, scaling and diagnostics."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from orcpilot.plant.io_map.units import PRESSURES, UNITS
from orcpilot.plant.problems import suggest
from orcpilot.plant.section import Section

Table = Literal["coil", "discrete", "input", "holding"]
BIT_TABLES = ("coil", "discrete")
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
        for name in PRESSURES:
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
