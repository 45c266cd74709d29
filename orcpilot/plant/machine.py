"""The `[machine]` table: the hardware, as the simulator and the steady model see it.

Tables that come in several sorts carry a `kind`, so that another sort can be added beside them.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from orcpilot.plant.exchangers import FinnedTube, Plate, ShellAndTube
from orcpilot.plant.section import Section
from orcpilot.plant.sources import EngineJacket, SolarField

Efficiency = Annotated[float, Field(gt=0, le=1)]
MOST_CELLS = 96


class Water(Section):
    liquid: Literal["water", "propylene-glycol", "ethylene-glycol"] = "water"
    glycol_pct: float = Field(default=0.0, ge=0, le=60)

    @model_validator(mode="after")
    def _glycol_has_a_strength(self) -> Self:
        if (self.liquid == "water") != (self.glycol_pct == 0):
            raise ValueError("glycol_pct must be 0 for water, and above 0 for a glycol; set both")
        return self


AIR = Water.model_construct(liquid="air")  # only a finned condenser selects it


class HeatTransfer(Section):
    """Each `_nusselt` is the C of Nu = C·Re^0.7·Pr^(1/3)."""

    water_nusselt: PositiveFloat
    liquid_nusselt: PositiveFloat
    vapour_nusselt: PositiveFloat
    boiling_factor: PositiveFloat  # on Cooper's nucleate boiling
    condensing_w_m2_k: PositiveFloat  # at the rated flow
    loss_pct: float = Field(ge=0, le=30)
    flooded_condenser_pct: float = Field(gt=0, le=50)


class Volumetric(Section):
    """A screw, a scroll or a piston."""

    kind: Literal["volumetric"] = "volumetric"
    displacement_l: PositiveFloat
    volume_ratio: float = Field(ge=1, le=12)
    port_mm2: PositiveFloat
    leak_mm2: PositiveFloat
    friction_nm: NonNegativeFloat
    mechanical_efficiency: Efficiency


class Impulse(Section):
    """One stage behind a choked nozzle. Unloaded, it runs away to twice its best speed."""

    kind: Literal["impulse"]
    nozzle_mm2: PositiveFloat
    blade_m_s: PositiveFloat  # at the generator's synchronous speed
    efficiency: Efficiency  # isentropic, at its best speed
    friction_nm: NonNegativeFloat  # at the generator's shaft
    mechanical_efficiency: Efficiency


class Generator(Section):
    efficiency: Efficiency
    inertia_kg_m2: PositiveFloat
    contactor_s: PositiveFloat


class Pump(Section):
    displacement_l_s_hz: PositiveFloat
    slip_l_s_mpa: NonNegativeFloat
    work_factor: float = Field(ge=1)
    fixed_work_j_kg: NonNegativeFloat
    ramp_hz_s: PositiveFloat
    lag_s: PositiveFloat
    suction_head_m: NonNegativeFloat
    npsh_m: PositiveFloat  # needed at full speed


class Valves(Section):
    inlet_mm2: PositiveFloat
    bypass_mm2: PositiveFloat
    fall_safe_s: PositiveFloat
    powered_s: PositiveFloat
    hot_stroke_s: PositiveFloat
    hot_spring_s: PositiveFloat


class Piping(Section):
    charge_kg: PositiveFloat
    vapour_line_l: PositiveFloat
    receiver_l: PositiveFloat  # with the exhaust line
    suction_line_l: PositiveFloat


class Sensors(Section):
    temperature_lag_s: NonNegativeFloat
    temperature_noise_k: NonNegativeFloat
    pressure_noise_pct: NonNegativeFloat
    flow_noise_pct: NonNegativeFloat
    power_noise_pct: NonNegativeFloat
    speed_noise_pct: NonNegativeFloat
    meter_refresh_s: PositiveFloat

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

    speed_pct: float = Field(gt=100)
    pressure_kpa: PositiveFloat
    relief_kpa: PositiveFloat


class Numerics(Section):
    cells: int = Field(default=24, ge=6, le=MOST_CELLS)
    step_s: float = Field(default=0.01, ge=0.001, le=0.02)


def _usually(kind: str) -> BeforeValidator:
    def fill_in(table: Any) -> Any:
        return {"kind": kind} | table if isinstance(table, dict) else table

    return BeforeValidator(fill_in)


_BY_KIND = Field(discriminator="kind")
Heater = Annotated[Plate | ShellAndTube, _BY_KIND, _usually("plate")]


class Machine(Section):
    # With no source, the supply is whatever the conditions say.
    source: Annotated[EngineJacket | SolarField, _BY_KIND] | None = None
    hot_water: Water = Water()
    cold_water: Water = Water()
    preheater: Heater | None = None
    evaporator: Heater
    regenerator: Plate | None = None
    condenser: Annotated[Plate | ShellAndTube | FinnedTube, _BY_KIND, _usually("plate")]
    heat_transfer: HeatTransfer
    expander: Annotated[Volumetric | Impulse, _BY_KIND, _usually("volumetric")]
    generator: Generator
    pump: Pump
    valves: Valves
    piping: Piping
    sensors: Sensors
    chain: Chain
    numerics: Numerics = Numerics()

    @property
    def fan(self) -> FinnedTube | None:
        return self.condenser if isinstance(self.condenser, FinnedTube) else None

    @property
    def solar(self) -> SolarField | None:
        return self.source if isinstance(self.source, SolarField) else None

    @property
    def engine(self) -> EngineJacket | None:
        return self.source if isinstance(self.source, EngineJacket) else None

    @property
    def coolant(self) -> Water:
        return AIR if self.fan else self.cold_water

    @model_validator(mode="after")
    def _one_coolant(self) -> Self:
        if self.fan and "cold_water" in self.model_fields_set:
            raise ValueError(
                "cold_water: a finned-tube condenser is cooled by air; remove this table"
            )
        return self
