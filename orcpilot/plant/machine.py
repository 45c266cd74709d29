"""The `[machine]` table: the hardware, as the simulator and the steady model see it.

Tables that come in several sorts carry a `kind`, so that another sort can be added beside them.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from orcpilot.plant.exchangers import DryCooler, FinnedTube, GasCoil, Plate, ShellAndTube
from orcpilot.plant.expanders import Impulse, Induction, Inverter, Turbine, Volumetric
from orcpilot.plant.pumps import Centrifugal, CoolingPump, Displacement
from orcpilot.plant.section import Section
from orcpilot.plant.sources import EngineJacket, ExhaustGas, SolarField, Steam, ThermalOil

MOST_CELLS = 96


class Water(Section):
    liquid: Literal["water", "propylene-glycol", "ethylene-glycol"] = Field(
        default="water", description="The liquid that the loop is filled with."
    )
    glycol_pct: float = Field(
        default=0.0,
        ge=0,
        le=60,
        description="The share of glycol by mass. It must be 0 for water, and above 0 for a "
        "glycol.",
    )

    @model_validator(mode="after")
    def _glycol_has_a_strength(self) -> Self:
        if (self.liquid == "water") != (self.glycol_pct == 0):
            raise ValueError("glycol_pct must be 0 for water, and above 0 for a glycol; set both")
        return self


def medium(name: str) -> Water:
    """Air, steam, exhaust gas or an oil, which only the kind of a part selects."""
    return Water.model_construct(liquid=name)


class HeatTransfer(Section):
    water_nusselt: PositiveFloat = Field(
        description="The constant C in Nu = C·Re^0.7·Pr^(1/3) for the water's side."
    )
    liquid_nusselt: PositiveFloat = Field(
        description="The constant C in Nu = C·Re^0.7·Pr^(1/3) for the working fluid as a liquid."
    )
    vapour_nusselt: PositiveFloat = Field(
        description="The constant C in Nu = C·Re^0.7·Pr^(1/3) for the working fluid as a vapour."
    )
    boiling_factor: PositiveFloat = Field(
        description="A multiplier on Cooper's correlation for nucleate boiling. With 1, the "
        "correlation is used as published."
    )
    condensing_w_m2_k: PositiveFloat = Field(
        description="The heat-transfer coefficient of the condensing fluid at `ratings.flow_kg_s`."
    )
    loss_pct: float = Field(
        ge=0,
        le=30,
        description="The share of the heat taken from the hot water that is lost to the "
        "surroundings.",
    )
    flooded_condenser_pct: float = Field(
        gt=0,
        le=50,
        description="The share of the condenser's area that lies under liquid and subcools it.",
    )


class Valves(Section):
    inlet_mm2: PositiveFloat = Field(description="The effective flow area of the open inlet valve.")
    bypass_mm2: PositiveFloat = Field(
        description="The effective flow area of the open bypass valve. It should pass about as "
        "much as the expander does."
    )
    fall_safe_s: PositiveFloat = Field(
        description="The time in which the inlet valve closes and the bypass valve opens once "
        "de-energised. Measure it on the plant, because it decides the overspeed when the load is "
        "lost."
    )
    powered_s: PositiveFloat = Field(
        description="The time in which the inlet valve opens and the bypass valve closes once "
        "energised."
    )
    hot_stroke_s: PositiveFloat = Field(
        description="The time that the hot valve's actuator takes for a full stroke. The "
        "`hot_valve_stuck` alarm waits 1.5 times as long."
    )
    hot_spring_s: PositiveFloat = Field(
        description="The time in which the hot valve's spring closes it from fully open."
    )


class Piping(Section):
    charge_kg: PositiveFloat = Field(description="The total mass of working fluid in the plant.")
    vapour_line_l: PositiveFloat = Field(
        description="The volume of the pipe from the evaporator to the inlet and bypass valves."
    )
    receiver_l: PositiveFloat = Field(
        description="The volume of the liquid receiver and the expander's exhaust line together."
    )
    suction_line_l: PositiveFloat = Field(
        description="The volume of the pipe from the receiver to the feed pump."
    )


class Sensors(Section):
    temperature_lag_s: NonNegativeFloat = Field(
        description="The time constant of the temperature transmitters in their thermowells. The "
        "controller compensates for it, so it must be close to the real one."
    )
    temperature_noise_k: NonNegativeFloat = Field(
        description="The standard deviation of a temperature reading."
    )
    pressure_noise_pct: NonNegativeFloat = Field(
        description="The standard deviation of a pressure reading, as a share of the reading."
    )
    flow_noise_pct: NonNegativeFloat = Field(
        description="The standard deviation of a flow reading, as a share of the reading."
    )
    power_noise_pct: NonNegativeFloat = Field(
        description="The standard deviation of a power reading, as a share of the reading."
    )
    speed_noise_pct: NonNegativeFloat = Field(
        description="The standard deviation of the speed reading, as a share of the reading."
    )
    meter_refresh_s: PositiveFloat = Field(
        description="How often the power meter renews its value. It must be no less than the "
        "`refresh_s` of the meter's profile."
    )

    def noise_pct(self, unit: str) -> float:
        """Of a reading whose name ends in this unit. A transmitter's is in kelvins instead."""
        return {
            "kpa": self.pressure_noise_pct,
            "lpm": self.flow_noise_pct,
            "kw": self.power_noise_pct,
            "rpm": self.speed_noise_pct,
        }.get(unit, 0.0)


class Chain(Section):
    """The hard-wired protection."""

    speed_pct: float = Field(
        gt=100,
        description="The setting of the overspeed relay, as a share of synchronous speed. It must "
        "be above both software speed trips.",
    )
    pressure_kpa: PositiveFloat = Field(
        description="The setting of the high-pressure switch on the evaporator. It must be above "
        "`trips.expander_in_kpa`."
    )
    relief_kpa: PositiveFloat = Field(
        description="The pressure at which the relief valve lifts. It must be above `pressure_kpa`."
    )


class Numerics(Section):
    cells: int = Field(
        default=24,
        ge=6,
        le=MOST_CELLS,
        description="The number of finite volumes along the preheater and evaporator together. "
        "The condenser gets about a third as many. More are slower and more exact.",
    )
    step_s: float = Field(default=0.01, ge=0.001, le=0.02, description="The simulator's time step.")


def _usually(kind: str) -> BeforeValidator:
    def fill_in(table: Any) -> Any:
        return {"kind": kind} | table if isinstance(table, dict) else table

    return BeforeValidator(fill_in)


_BY_KIND = Field(discriminator="kind")
Heater = Annotated[Plate | ShellAndTube | GasCoil, _BY_KIND, _usually("plate")]
Source = Annotated[EngineJacket | SolarField | ThermalOil | ExhaustGas | Steam, _BY_KIND]


class Machine(Section):
    source: Source | None = Field(
        default=None,
        description="The kind of heat source. Without this table, it is hot water that holds its "
        "temperature whatever the plant takes.",
    )
    hot_water: Water = Field(
        default=Water(),
        description="The liquid in the hot loop. The controller uses it to work out `heat_in_kw`.",
    )
    cold_water: Water = Field(
        default=Water(),
        description="The liquid in the cooling loop. Leave this table out for an air-cooled "
        "condenser.",
    )
    preheater: Heater | None = Field(
        default=None,
        description="The exchanger that warms the liquid before the evaporator, if there is a "
        "separate one.",
    )
    evaporator: Heater = Field(
        description="The exchanger in which the hot water boils and superheats the working fluid."
    )
    regenerator: Plate | None = Field(
        default=None,
        description="The exchanger in which the expander's exhaust warms the feed pump's liquid, "
        "if there is one.",
    )
    condenser: Annotated[Plate | ShellAndTube | FinnedTube, _BY_KIND, _usually("plate")] = Field(
        description="The exchanger in which the cooling water or the air condenses the exhaust."
    )
    cooler: DryCooler | None = Field(
        default=None,
        description="The dry cooler of the condenser's glycol loop, if the plant runs one itself.",
    )
    cooling_pump: CoolingPump | None = Field(
        default=None,
        description="The cooling pump, if the controller sets its speed. Without this table, it "
        "is only started and stopped.",
    )
    heat_transfer: HeatTransfer = Field(
        description="The heat-transfer constants of all the exchangers. Start from a bundled "
        "plant's, and fit them to measurements with `orcpilot calibrate`."
    )
    expander: Annotated[Volumetric | Impulse | Turbine, _BY_KIND, _usually("volumetric")] = Field(
        description="The machine that turns the vapour's pressure into shaft power."
    )
    generator: Annotated[Induction | Inverter, _BY_KIND, _usually("induction")] = Field(
        description="The generator, and its contactor or inverter."
    )
    pump: Annotated[Displacement | Centrifugal, _BY_KIND, _usually("displacement")] = Field(
        description="The feed pump and its VFD."
    )
    valves: Valves = Field(
        description="The expander's inlet and bypass valves, and the three-way hot valve."
    )
    piping: Piping = Field(
        description="The charge of working fluid, and the volumes outside the exchangers."
    )
    sensors: Sensors = Field(
        description="The lag and noise of the instruments. The simulator adds them to its "
        "readings, and `orcpilot tune` allows for them."
    )
    chain: Chain = Field(
        description="The settings of the hard-wired safety chain and the relief valve. They "
        "record what is set in the hardware; changing them here changes no device."
    )
    numerics: Numerics = Field(default=Numerics(), description="The resolution of the simulator.")

    @property
    def air_cooled(self) -> FinnedTube | None:
        return self.condenser if isinstance(self.condenser, FinnedTube) else None

    @property
    def fan(self) -> FinnedTube | DryCooler | None:
        return self.air_cooled or self.cooler

    @property
    def sets_cold_flow(self) -> bool:
        """Whether the controller chooses it, so that the condition is the flow at full speed."""
        return bool(self.air_cooled or self.cooling_pump)

    @property
    def inverter(self) -> Inverter | None:
        return self.generator if isinstance(self.generator, Inverter) else None

    @property
    def has_turbine(self) -> bool:
        return not isinstance(self.expander, Volumetric)

    @property
    def heating(self) -> Water:
        """What brings the heat."""
        source = self.source
        if isinstance(source, ThermalOil):
            return medium(source.oil)
        return medium(source.kind) if isinstance(source, ExhaustGas | Steam) else self.hot_water

    @property
    def solar(self) -> SolarField | None:
        return self.source if isinstance(self.source, SolarField) else None

    @property
    def engine(self) -> EngineJacket | None:
        return self.source if isinstance(self.source, EngineJacket) else None

    @property
    def coolant(self) -> Water:
        return medium("air") if self.air_cooled else self.cold_water

    @model_validator(mode="after")
    def _one_medium_a_side(self) -> Self:
        given = self.model_fields_set
        if self.air_cooled and (extra := given & {"cold_water", "cooler", "cooling_pump"}):
            raise ValueError(
                f"{min(extra)}: a finned-tube condenser is cooled by air; remove this table"
            )
        if "hot_water" in given and self.heating != self.hot_water:
            raise ValueError("hot_water: this kind of source has no water; remove this table")
        return self
