"""Heat sources other than a steady supply of hot water."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from orcpilot.plant.section import Section


class _Steady(Section):
    @property
    def conditions(self) -> dict[str, float]:
        return {}


class ThermalOil(_Steady):
    kind: Literal["thermal-oil"] = Field(description="This selects a loop of thermal oil.")
    oil: Literal["therminol-66", "therminol-vp1", "dowtherm-q", "syltherm-800"] = Field(
        default="therminol-66", description="The oil, or the most similar one."
    )


class ExhaustGas(_Steady):
    kind: Literal["exhaust-gas"] = Field(
        description="This selects exhaust or flue gas, with a bypass damper in place of the "
        "hot valve. `hot_flow_lpm` is in normal litres, at 0 °C and 101.3 kPa, and "
        "`hot_out_c` is the stack's temperature. It needs `limits.hot_out_min_c`, "
        "`limits.expander_in_max_c` and `trips.expander_in_max_c`."
    )


class Steam(_Steady):
    kind: Literal["steam"] = Field(
        description="This selects saturated steam that condenses in the evaporator. `hot_flow_lpm` "
        "is the steam on offer, in litres of condensate, and `hot_out_c` is the temperature of the "
        "condensate."
    )


class EngineJacket(Section):
    """A closed loop that holds only the heat its engine gives it.

    Its radiator keeps the supply down to `hot_in_c`; when the plant takes more, the supply sinks.
    """

    kind: Literal["engine-jacket"] = Field(
        description="This selects an engine's jacket-water loop. Its radiator keeps the supply "
        "down to `design.hot_in_c`, and the supply cools when the plant takes more heat than the "
        "engine gives."
    )
    loop_m3: PositiveFloat = Field(
        description="The volume of water in the loop, which rides through a short lack of heat."
    )
    design_load_pct: float = Field(
        ge=0, le=120, description="The engine's usual load, as a share of its rating."
    )
    load_pct: list[NonNegativeFloat] = Field(
        min_length=2, description="The engine loads of the heat curve, in rising order."
    )
    heat_kw: list[NonNegativeFloat] = Field(
        description="The heat that the engine gives to the loop at each of those loads."
    )

    @property
    def conditions(self) -> dict[str, float]:
        return {"engine_load_pct": self.design_load_pct}

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.heat_kw) != len(self.load_pct) or self.load_pct != sorted(set(self.load_pct)):
            raise ValueError("load_pct must rise, with one heat_kw for each; correct the two lists")
        return self


class Collectors(Section):
    area_m2: PositiveFloat = Field(
        description="The total collector area to which the efficiency figures refer."
    )
    optical_efficiency: float = Field(
        gt=0,
        le=1,
        description="The fraction of the sunlight that is collected when the collectors are at "
        "the air's temperature.",
    )
    loss_w_m2_k: PositiveFloat = Field(
        description="The collectors' heat loss for each kelvin above the air, which data sheets "
        "call a1."
    )
    design_irradiance_w_m2: float = Field(
        gt=0, le=1400, description="The sunlight on the collectors' plane at the design point."
    )
    design_air_c: float = Field(
        ge=-40, le=60, description="The air temperature at the design point."
    )

    def design_kw(self, water_c: float) -> float:
        gained_w_m2 = self.optical_efficiency * self.design_irradiance_w_m2
        lost_w_m2 = self.loss_w_m2_k * (water_c - self.design_air_c)
        return self.area_m2 * max(gained_w_m2 - lost_w_m2, 0.0) / 1e3


class SolarField(Collectors):
    """Collectors that heat a stirred tank. `hot_in_c` sets the tank, which then drifts freely."""

    kind: Literal["solar"] = Field(
        description="This selects solar collectors that heat a stirred tank. It needs "
        "`[collector]`, the input `collector_c`, and the outputs `collector_run` and `dump_heat`."
    )
    capacity_kj_m2_k: PositiveFloat = Field(
        description="The heat capacity of the filled collectors for each square metre."
    )
    flow_lpm: PositiveFloat = Field(description="The flow of the collector pump.")
    steam_c: PositiveFloat = Field(
        description="The collector temperature above which pumping water into them would lift "
        "their relief valve."
    )
    tank_m3: PositiveFloat = Field(description="The volume of the hot-water tank.")
    tank_loss_w_k: NonNegativeFloat = Field(
        description="The tank's heat loss for each kelvin above the air."
    )
    dump_w_k: NonNegativeFloat = Field(
        description="The heat that the dump cooler removes for each kelvin that the tank is above "
        "the air."
    )

    @property
    def conditions(self) -> dict[str, float]:
        return {"irradiance_w_m2": self.design_irradiance_w_m2, "air_c": self.design_air_c}
