"""A machine's data sheet, from which `orcpilot init --sheet` sizes a whole plant file."""

import re
from collections.abc import Iterator
from typing import Literal, Self

from pydantic import (
    Field,
    PositiveFloat,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from orcpilot.plant.section import Section

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
Expander = Literal[
    "screw", "scroll", "vane", "piston", "radial-turbine", "axial-turbine", "impulse-turbine"
]
# A plant file's highest trip for each medium, which the supply must stay below.
_HOTTEST_C = {"thermal-oil": 350.0, "exhaust-gas": 810.0}
_HOTTEST_WATER_C = 215.0
# These lie far outside any real machine, so that they catch only a wrong unit.
_LEAST_IN_KPA, _MOST_KPA = 40.0, 25_000.0
_MOST_HEAT_PER_POWER = 2000.0
_LEAST_KJ_KG = {"flow_kg_s": 0.1, "hot_flow_kg_s": 0.01, "cold_flow_kg_s": 0.01}  # of gross power
_UNITS = {
    "c": "Give it in °C, and not in °F or K.",
    "kw": "Give it in kW, and not in W or MW.",
    "kpa": "Give it in kPa absolute: 1 bar is 100 kPa, 1 MPa is 1000, and a gauge reads 101.3 low.",
    "kg_s": "Give it in kg/s, and not by the hour, the minute or the litre.",
}
_OTHER_UNITS = {
    "c": "f|k",
    "kw": "w|mw|hp",
    "kpa": "bar[ag]?|psi[ag]?|m?pa|kpag",
    "kg_s": "kg_h|kg_min|g_s|t_h|lpm|l_s|l_min|m3_h|gpm",
}


class DataSheet(Section):
    version: Literal[1] = Field(description="The version of the file's format.")
    kind: Literal["datasheet"] = Field(description="This marks the file as a data sheet.")
    id: str | None = Field(
        default=None,
        pattern=ID_PATTERN,
        description="The plant's short name. Left out, it is the name of the new plant file.",
    )
    title: str | None = Field(
        default=None, min_length=1, max_length=200, description="The name that operators see."
    )
    fluid: str = Field(
        min_length=1, max_length=60, description="The working fluid, by its name in CoolProp."
    )
    grid_hz: float = Field(default=50.0, ge=45, le=65, description="The grid's frequency.")
    hot_medium: Literal["water", "glycol", "thermal-oil", "exhaust-gas", "steam"] = Field(
        default="water", description="What brings the heat."
    )
    hot_in_c: float = Field(gt=0, le=780, description="The temperature of the hot supply.")
    hot_out_c: float | None = Field(
        default=None, gt=0, le=780, description="The temperature at which it leaves the plant."
    )
    hot_flow_kg_s: PositiveFloat | None = Field(default=None, description="Its flow.")
    heat_in_kw: PositiveFloat | None = Field(default=None, description="The heat that it gives.")
    cold_medium: Literal["water", "glycol", "air"] = Field(
        default="water", description="What cools the condenser."
    )
    cold_in_c: float = Field(ge=-30, le=100, description="The temperature of the cooling supply.")
    cold_out_c: float | None = Field(
        default=None, ge=-30, le=200, description="The temperature at which it leaves the plant."
    )
    cold_flow_kg_s: PositiveFloat | None = Field(default=None, description="Its flow.")
    expander: Expander = Field(default="screw", description="The kind of expander.")
    generator: Literal["induction", "inverter"] = Field(
        default="induction",
        description="Whether the generator is on the grid, geared where its speed needs that, or "
        "behind an inverter.",
    )
    pump: Literal["displacement", "centrifugal"] = Field(
        default="displacement", description="The kind of feed pump."
    )
    regenerator: bool = Field(
        default=False, description="Whether the exhaust preheats the feed pump's liquid."
    )
    gross_kw: float = Field(ge=0.05, le=5000, description="The generator's electrical power.")
    speed_rpm: float | None = Field(
        default=None, ge=100, le=300_000, description="The expander's speed."
    )
    flow_kg_s: PositiveFloat | None = Field(
        default=None, description="The flow of the working fluid."
    )
    expander_in_c: float | None = Field(
        default=None, gt=0, le=400, description="The temperature at the expander's inlet."
    )
    expander_in_kpa: PositiveFloat | None = Field(
        default=None, description="The absolute pressure at the expander's inlet."
    )
    expander_out_kpa: PositiveFloat | None = Field(
        default=None, description="The absolute pressure at the expander's outlet."
    )

    @model_validator(mode="before")
    @classmethod
    def _is_a_sheet(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        if table.get("kind") == "sketch":
            raise ValueError("this is a sketch, and not a data sheet; give it to `orcpilot check`")
        if "kind" not in table and "machine" in table:
            raise ValueError(
                "this is a plant file, and not a data sheet; to copy it, use --from in place of "
                "--sheet"
            )
        # "Did you mean" would have the key renamed and its number left as it is.
        if problems := [
            f"{key}: unknown key; convert its value, and name it {right}. {_UNITS[unit]}"
            for key in table
            for unit, others in _OTHER_UNITS.items()
            if (right := re.sub(f"_({others})$", f"_{unit}", key)) != key
            and right in cls.model_fields
        ]:
            raise ValueError("\n".join(problems))
        return table

    @field_validator("*", mode="wrap")
    @classmethod
    def _with_remedy(
        cls, value: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> object:
        """A figure that is out of range is most often in another unit."""
        key = info.field_name or ""
        try:
            return validate(value)
        except ValidationError as error:
            kind, message = (error.errors()[0]["type"], error.errors()[0]["msg"])
            unit = next((unit for unit in _UNITS if key.endswith(f"_{unit}")), None)
            if unit and kind.startswith(("less_than", "greater_than")):
                bound = message.replace("Input should", "must")
                raise ValueError(f"{bound}, not {value}. {_UNITS[unit]}") from None
            if kind == "string_pattern_mismatch":
                raise ValueError(
                    "use up to 64 letters, digits, dots, hyphens and underscores, and begin with "
                    "a letter or a digit. A longer name goes in title."
                ) from None
            if (key, value) == ("expander", "turbine"):
                raise ValueError(
                    "say which: radial-turbine, axial-turbine or impulse-turbine"
                ) from None
            raise

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if problems := list(self._slips()):
            raise ValueError("\n".join(problems))
        return self

    def _slips(self) -> Iterator[str]:
        """Those that need no fluid's properties to be seen."""
        if self.hot_in_c >= (hottest_c := _HOTTEST_C.get(self.hot_medium, _HOTTEST_WATER_C)):
            yield (
                f"hot_in_c: must be below {hottest_c:g} for {self.hot_medium}, not "
                f"{self.hot_in_c:g}. {_UNITS['c']} If it is, check hot_medium."
            )
        if self.cold_medium == "water" and self.cold_in_c <= 0:
            yield (
                f"cold_in_c: water freezes at {self.cold_in_c:g} °C. Correct it, or set "
                'cold_medium to "glycol" or "air".'
            )
        if self.expander_in_kpa and not _LEAST_IN_KPA <= self.expander_in_kpa <= _MOST_KPA:
            yield (
                f"expander_in_kpa: no expander is fed at {self.expander_in_kpa:.10g} kPa. "
                f"{_UNITS['kpa']} Check expander_out_kpa too."
            )
        if self.heat_in_kw and self.heat_in_kw <= self.gross_kw:
            yield (
                f"gross_kw: {self.gross_kw:g} kW cannot be made from a heat_in_kw of "
                f"{self.heat_in_kw:g}. Swap them, or give both in kW, and not in W or MW."
            )
        elif self.heat_in_kw and self.heat_in_kw > _MOST_HEAT_PER_POWER * self.gross_kw:
            yield (
                f"heat_in_kw: {self.heat_in_kw:.10g} kW is far too much for a gross_kw of "
                f"{self.gross_kw:g}. Give both in kW, and not in W or MW."
            )
        for key, least_kj_kg in _LEAST_KJ_KG.items():
            if (kg_s := getattr(self, key)) and self.gross_kw < least_kj_kg * kg_s:
                yield (
                    f"{key}: {kg_s:g} kg/s is far too much for a gross_kw of {self.gross_kw:g}. "
                    f"{_UNITS['kg_s']}"
                )

    @property
    def has_turbine(self) -> bool:
        return self.expander.endswith("-turbine")
