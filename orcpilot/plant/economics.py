"""The `[economics]` table: what the plant's energy is worth where it displaces a diesel set's."""

from itertools import pairwise
from math import log
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from orcpilot.plant.section import Section

LITRES_A_GALLON = 3.785411784


class Economics(Section):
    kwh_per_l: PositiveFloat = Field(
        default=3.7,
        description="The electricity that the displaced diesel generator makes from one litre of "
        "fuel.",
    )
    fuel_price_per_l: NonNegativeFloat = Field(
        default=5 / LITRES_A_GALLON,
        description="The price of one litre of fuel, delivered to the site.",
    )
    currency: str = Field(
        default="",
        max_length=8,
        description="The name of the currency, such as `USD`, which `orcpilot report` prints "
        "beside money.",
    )
    days_a_year: float = Field(
        default=363.0,
        gt=0,
        le=366,
        description="The number of days in a year on which the plant runs.",
    )
    capital: NonNegativeFloat = Field(
        default=280_349.0,
        description="The installed cost of the plant, from which the payback time is worked out.",
    )
    upkeep_a_year: NonNegativeFloat = Field(
        default=7_600.0,
        description="The yearly cost of maintenance, which is taken off the savings in the "
        "payback time.",
    )
    interest_pct: float = Field(
        default=10.0,
        ge=0,
        le=100,
        description="The yearly interest rate for the payback time with interest.",
    )
    co2_kg_per_l: NonNegativeFloat = Field(
        default=2.66, description="The carbon dioxide given off by burning one litre of fuel."
    )
    nox_g_per_kwh: NonNegativeFloat = Field(
        default=3.5, description="The nitrogen oxides that the diesel generator emits for each kWh."
    )
    co_g_per_kwh: NonNegativeFloat = Field(
        default=3.5, description="The carbon monoxide that the diesel generator emits for each kWh."
    )
    hc_g_per_kwh: NonNegativeFloat = Field(
        default=0.4,
        description="The unburnt hydrocarbons that the diesel generator emits for each kWh.",
    )
    particulates_g_per_kwh: NonNegativeFloat = Field(
        default=0.1, description="The particulates that the diesel generator emits for each kWh."
    )
    cooling_pump_lpm: list[PositiveFloat] = Field(
        default=[454.0, 606.0, 757.0],
        min_length=1,
        description="The flows of the cooling pump's power curve, in rising order.",
    )
    cooling_pump_kw: list[NonNegativeFloat] = Field(
        default=[1.0, 1.8, 3.4],
        description="The cooling pump's electrical power at each of those flows. `orcpilot "
        "predict` and `orcpilot report` take it off the net power.",
    )

    @model_validator(mode="after")
    def _pump_is_a_curve(self) -> Self:
        rising = all(low < high for low, high in pairwise(self.cooling_pump_lpm))
        if not rising or len(self.cooling_pump_kw) != len(self.cooling_pump_lpm):
            raise ValueError("cooling_pump_lpm must rise, with one cooling_pump_kw for each")
        return self

    def fuel_l(self, kwh: float) -> float:
        return kwh / self.kwh_per_l

    def savings(self, kwh: float) -> float:
        return self.fuel_l(kwh) * self.fuel_price_per_l

    def co2_kg(self, kwh: float) -> float:
        return self.fuel_l(kwh) * self.co2_kg_per_l

    def year(self, operating_kw: float) -> dict[str, float | None]:
        """A year at this mean power. A payback that never comes is None."""
        kwh = operating_kw * 24 * self.days_a_year
        saved = self.savings(kwh)
        gases = ("nox", "co", "hc", "particulates")
        simple = self.capital / (saved - self.upkeep_a_year) if saved > self.upkeep_a_year else None
        return {
            "annual_energy_kwh": kwh,
            "annual_fuel_l": self.fuel_l(kwh),
            "annual_savings": saved,
            "annual_co2_kg": self.co2_kg(kwh),
            **{f"annual_{gas}_kg": kwh * getattr(self, f"{gas}_g_per_kwh") / 1e3 for gas in gases},
            "payback_years": simple,
            "payback_with_interest_years": simple and self._with_interest(simple),
        }

    def _with_interest(self, simple_years: float) -> float | None:
        rate = self.interest_pct / 100
        if rate * simple_years >= 1:
            return None
        return -log(1 - rate * simple_years) / log(1 + rate) if rate else simple_years
