"""A profile's `[[check]]`: a setting of the device that is read back before a start."""

from collections.abc import Mapping
from math import inf, nan
from typing import Annotated, Self

from pydantic import Field, model_validator

from orcpilot.plant.io_map.registers import Register

# Keys of the plant file that a profile may name, as it does its own settings.
CONTROL_KEYS = ("stale_s", "watchdog_s")
PUMP_KEYS = ("pump_min_hz", "pump_max_hz", "ramp_hz_s")
# A ramp time can be set only in steps, and some makes time it to the motor's speed less its slip.
RAMP_TOLERANCE = 0.1

Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Amount = float | str  # a number, or the name of a setting
Settings = Mapping[str, float]


def amount(given: Amount, settings: Settings) -> float:
    return settings[given] if isinstance(given, str) else given


class Check(Register):
    """A register that must hold the right value before a start."""

    name: str = Field(
        description="The parameter's name as the device's manual has it, for the message when the "
        "check fails."
    )
    mask: Word | None = Field(
        default=None,
        description="The bits of the register that are compared. The others are ignored.",
    )
    scale: float = Field(default=1.0, gt=0, description="The value of one raw count.")
    times: str | None = Field(
        default=None, description="The name of a setting that multiplies `scale`."
    )
    codes: list[float] | None = Field(
        default=None,
        min_length=1,
        description="For a register that holds a choice, the values that its codes 0, 1, 2 and so "
        "on stand for. The code is counted from the lowest bit of `mask`, and any other fails.",
    )
    equals: Amount | list[int] | None = Field(
        default=None,
        description="The value that the register must hold: a number, a setting's name, or a list "
        "of allowed numbers. Give this, or `ramp_to`, or `min`, `max` or both.",
    )
    min: Amount | None = Field(
        default=None, description="The lowest allowed value, as a number or a setting's name."
    )
    max: Amount | None = Field(
        default=None, description="The highest allowed value, as a number or a setting's name."
    )
    ramp_to: Amount | None = Field(
        default=None,
        description="Marks a ramp time in seconds, and gives the frequency in Hz to which the VFD "
        "times it from 0, as a number or a setting's name. The time must agree with "
        "`machine.pump.ramp_hz_s` within 10 %.",
    )
    gives: str | None = Field(
        default=None,
        description="A name under which later checks may use the value that was read, as if it "
        "were a setting.",
    )
    when: dict[str, float] = Field(
        default={},
        description="The check is left out if one of these settings has another value, as in "
        "`{ alternative = 0 }`.",
    )
    with_outputs: bool = Field(
        default=False,
        description="If true, the check is left out for a device that is only read. So is every "
        "check of a watchdog, or against the feed pump's ratings.",
    )
    remedy: str = Field(
        default="",
        description="What the engineer should do when the check fails. `{value}` in it stands for "
        "the value to set.",
    )
    watchdog: bool = Field(
        default=False,
        description="If true, this check shows that the bus watchdog is on. A device with outputs "
        "and no such check blocks every start.",
    )
    arms: bool = Field(
        default=False,
        description="If true, the profile's `arm` writes are sent when this check fails.",
    )

    @property
    def needs(self) -> set[str]:
        """The settings without which it cannot be judged."""
        named = (self.equals, self.min, self.max, self.ramp_to, self.times)
        ramp = set() if self.ramp_to is None else {"ramp_hz_s"}
        return {name for name in named if isinstance(name, str)} | ramp

    @property
    def is_for_outputs(self) -> bool:
        return self.with_outputs or self.watchdog or self.arms or bool(self.needs & {*PUMP_KEYS})

    def applies(self, settings: Settings) -> bool:
        chosen = all(settings.get(name, value) == value for name, value in self.when.items())
        return chosen and self.needs <= settings.keys()

    def value_of(self, raw: float, settings: Settings) -> float:
        """NaN for a code that is not listed."""
        if self.mask is not None:
            raw = int(raw) & self.mask
        if self.codes:
            code = int(raw) // self._lowest_bit
            return self.codes[code] if 0 <= code < len(self.codes) else nan
        return raw * self._count(settings)

    def raw_of(self, value: float, settings: Settings) -> float:
        """Of the codes, the greatest that does not exceed the value."""
        if self.codes:
            nearest = max((each for each in self.codes if each <= value), default=self.codes[0])
            return self.codes.index(nearest) * self._lowest_bit
        return value / self._count(settings)

    def bounds(self, settings: Settings) -> list[tuple[float, float]]:
        """The spans in which the value may lie."""
        if isinstance(self.equals, list):
            return [(value, value) for value in self.equals]
        if self.ramp_to is not None:
            time_s = self.best(settings)
            slack_s = max(RAMP_TOLERANCE * time_s, self._count(settings) / 2)
            return [(time_s - slack_s, time_s + slack_s)]
        low, high = (self.min, self.max) if self.equals is None else (self.equals, self.equals)
        least = -inf if low is None else amount(low, settings)
        return [(least, inf if high is None else amount(high, settings))]

    def best(self, settings: Settings) -> float:
        """The value to set."""
        if self.ramp_to is not None:
            return amount(self.ramp_to, settings) / settings["ramp_hz_s"]
        low, high = self.bounds(settings)[0]
        return low if high == inf else high

    def wanted(self, settings: Settings) -> str:
        """The allowed values, in words."""
        return " or ".join(_span(low, high) for low, high in self.bounds(settings))

    def advice(self, settings: Settings) -> str:
        value = self.best(settings)
        return self.remedy.replace("{value}", f"{round(value, 2):g}")

    @property
    def _lowest_bit(self) -> int:
        return self.mask & -self.mask if self.mask else 1

    def _count(self, settings: Settings) -> float:
        return self.scale * (settings[self.times] if self.times else 1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_width()
        if self.codes:
            self.refuse(("scale", "times"), "a check with `codes`")
        if self.ramp_to is not None:
            self.refuse(("equals", "min", "max"), "a check with `ramp_to`")
        elif self.equals is not None:
            self.refuse(("min", "max"), "a check with `equals`")
        if self.equals == [] or (self.equals, self.min, self.max, self.ramp_to) == (None,) * 4:
            raise ValueError("give `equals`, or `ramp_to`, or `min`, `max` or both")
        return self


def _span(low: float, high: float) -> str:
    if high == inf:
        return f"at least {low:g}"
    if low == -inf:
        return f"at most {high:g}"
    return f"{low:g}" if low == high else f"{round(low, 2):g} to {round(high, 2):g}"
