"""The `[[protection]]` tables: rows that the user adds to the protection table."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from orcpilot.plant.io_map.points import InputPoint
from orcpilot.plant.problems import suggest
from orcpilot.plant.section import Section
from orcpilot.plant.signals import DERIVED, NAME_PATTERN
from orcpilot.plant.states import GROUPS, STATES, State


class OwnProtection(Section):
    signal: str = Field(
        description="The signal to watch: any input in `[io.input]`, your own ones too, or a "
        "derived signal such as `net_kw`."
    )
    title: str = Field(
        default="",
        max_length=120,
        description='What the operator is told, such as "The drive-end bearing is hot".',
    )
    above: float | None = Field(
        default=None,
        description="The row acts above this value, in the unit of the signal. For a contact, "
        "`above = 0.5` acts while it is 1, which is also what no limit at all means.",
    )
    below: float | None = Field(
        default=None,
        description="The row acts below this value. For a contact, `below = 0.5` acts while it is "
        "0. With both limits, it acts outside the band between them.",
    )
    after_s: float = Field(
        default=0.0, ge=0, le=86400, description="For how long the limit must be passed."
    )
    when: str | Annotated[list[str], Field(min_length=1)] = Field(
        default="always",
        description="When the row is armed: `always`, `started`, `operating`, `generating`, the "
        "name of a state, or a list of these.",
    )
    effect: Literal["alarm", "bar_start", "stop", "trip"] = Field(
        default="alarm",
        description="`alarm` only tells the operator. `bar_start` is also a start permissive. "
        "`stop` also stops the plant in order. `trip` stops it at once, and needs a reset.",
    )
    remedy: str = Field(default="", max_length=300, description="What the operator should do next.")
    name: str | None = Field(
        default=None,
        pattern=NAME_PATTERN,
        description="The alarm's name in MQTT, the history and scenarios. Left out, it is the "
        "signal's name, then `high`, `low` or `outside`, then the effect unless that is a trip, "
        "as in `bearing_c_high_alarm`.",
    )
    auto_restart: bool = Field(
        default=False,
        description="Marks a trip as transient, so that `sequence.auto_restart` may reset it. Use "
        "it for a grid relay's contact.",
    )

    @field_validator("when")
    @classmethod
    def _is_known(cls, when: str | list[str]) -> str | list[str]:
        known = (*GROUPS, *STATES)
        for word in [when] if isinstance(when, str) else when:
            if word not in known:
                raise ValueError(f"{word[:60]!r} is no state; {suggest(word, known)}")
        return when

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("`below` is not under `above`, so it would always act; swap them")
        if self.auto_restart and self.effect != "trip":
            raise ValueError('`auto_restart` goes only with effect = "trip"; remove it')
        return self

    @property
    def band(self) -> tuple[float, float]:
        """The values at which it does not act."""
        if self.below is None:
            return -inf, 0.5 if self.above is None else self.above
        return self.below, inf if self.above is None else self.above

    @property
    def armed(self) -> tuple[State, ...]:
        words = [self.when] if isinstance(self.when, str) else self.when
        states = {state for word in words for state in GROUPS.get(word) or (State(word),)}
        return tuple(state for state in State if state in states)


def named(rows: Sequence[OwnProtection]) -> dict[str, OwnProtection]:
    """Each row under its alarm's name. Rows that would share a default name are numbered."""
    found: dict[str, OwnProtection] = {}
    for row in rows:
        side = "high" if row.below is None else "low" if row.above is None else "outside"
        stem = row.name or f"{row.signal}_{side}_{row.effect}".removesuffix("_trip")
        names = (f"{stem}_{n}" if n > 1 else stem for n in range(1, len(rows) + 1))
        found[next(name for name in names if name not in found)] = row
    return found


def misfits(rows: Sequence[OwnProtection], inputs: Mapping[str, InputPoint]) -> Iterator[str]:
    """The rows that could never act on these inputs, or would always."""
    for number, row in enumerate(rows, start=1):
        place, point = f"protection[{number}]", inputs.get(row.signal)
        if row.name and any(row.name == other.name for other in rows[: number - 1]):
            yield f"{place}.name: an earlier row is also {row.name}; give each its own name."
        if point is None and row.signal not in DERIVED:
            yield (
                f"{place}.signal: {row.signal[:60]!r} is not mapped in [io.input]; map it, or "
                f"{suggest(row.signal, (*inputs, *DERIVED))}"
            )
        elif row.above is None and row.below is None and not (point and point.is_contact):
            yield f"{place}: {row.signal} is a number; give its limit as `above` or `below`."
        elif point:
            low, high = point.span
            never = (row.above is not None and not low <= row.above < high) or (
                row.below is not None and not low < row.below <= high
            )
            if never:
                remedy = "use 0.5" if point.is_contact else "widen the span or change the limit"
                yield (
                    f"{place}: {row.signal} spans {low:g} to {high:g}, so it could never cross "
                    f"this limit; {remedy}."
                )
