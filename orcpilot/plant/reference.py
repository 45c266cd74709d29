"""What is known of a real unit: how its maker ran it, and the ranges seen in its tests."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, PositiveFloat, model_validator

from orcpilot.plant.section import Section
from orcpilot.plant.tuning import Span

Term = Annotated[list[float], Field(min_length=2, max_length=2)]  # a factor and an exponent


class Spans(Section):
    SPANS: ClassVar[tuple[str, ...]]  # the keys that hold a lowest and a highest value

    @model_validator(mode="after")
    def _spans_rise(self) -> Self:
        for name in self.SPANS:
            span = getattr(self, name)
            if span and span[0] >= span[1]:
                raise ValueError(f"{name} must be [lowest, highest]; swap or correct the two")
        return self


class Factory(Spans):
    """The maker's control: an inlet pressure in atmospheres, as a sum of four power laws."""

    SPANS = ("hot_in_c", "hot_flow_lpm")

    hot_flow: Term = Field(
        description="The factor and exponent of the term in which x is the hot flow divided by 10 "
        "kg/s."
    )
    hot_in: Term = Field(
        description="The factor and exponent of the term in which x is the hot supply's absolute "
        "temperature divided by 273.15 K."
    )
    cold_in: Term = Field(
        description="The factor and exponent of the term in which x is the cooling supply's "
        "absolute temperature divided by 273.15 K."
    )
    boiling: Term = Field(
        description="The factor and exponent of the term in which x is the fluid's boiling "
        "pressure at the hot supply's temperature, in atmospheres."
    )
    hot_in_c: Span = Field(
        description="The lowest and highest hot supply for which the schedule holds. Beyond them, "
        "the nearer end is used."
    )
    hot_flow_lpm: Span = Field(
        description="The lowest and highest hot flow for which the schedule holds. Beyond them, "
        "the nearer end is used."
    )
    gross_kw: PositiveFloat = Field(
        description="The generator power to which the maker's control limits the plant."
    )
    min_superheat_k: PositiveFloat = Field(
        description="The superheat below which the maker's control slows the pump rather than "
        "follow its schedule."
    )


class Tested(Spans):
    """`orcpilot calibrate` keeps the model inside whichever of these are given."""

    SPANS = (
        "expander_in_kpa",
        "expander_out_kpa",
        "mass_flow_kg_s",
        "superheat_k",
        "condensing_w_m2_k",
    )

    expander_in_kpa: Span | None = Field(
        default=None,
        description="The lowest and highest evaporator pressure measured. The factory schedule is "
        "also held inside them.",
    )
    expander_out_kpa: Span | None = Field(
        default=None, description="The lowest and highest condenser pressure measured."
    )
    mass_flow_kg_s: Span | None = Field(
        default=None, description="The lowest and highest flow of working fluid measured."
    )
    superheat_k: Span | None = Field(
        default=None, description="The lowest and highest superheat measured."
    )
    condensing_w_m2_k: Span | None = Field(
        default=None,
        description="The lowest and highest condensing heat-transfer coefficient measured.",
    )
    expander_work: list[float] | None = Field(
        default=None,
        min_length=2,
        max_length=8,
        description="The expander's measured electrical work as a polynomial in its isentropic "
        "work, highest power first. Both works are divided by the scale below.",
    )
    expander_work_scale_kj_kg: PositiveFloat = Field(
        default=1.0,
        description="The specific work by which both sides of `expander_work` are divided.",
    )
