"""The plant file as a whole."""

from math import ceil
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from orcpilot.plant.cycle import Cycle, Design
from orcpilot.plant.datasheet import ID_PATTERN
from orcpilot.plant.economics import Economics
from orcpilot.plant.instruments import (
    ORDINARY,
    SLOWEST_THERMOWELL_S,
    Instrument,
    instrument_for,
    kind_of,
)
from orcpilot.plant.io_map.wiring import Wiring
from orcpilot.plant.machine import Machine
from orcpilot.plant.notify import Notify
from orcpilot.plant.operation import Collector, Control, Limits, Ratings, Sequence, Superheat, Trips
from orcpilot.plant.protections import OwnProtection
from orcpilot.plant.pumps import Centrifugal
from orcpilot.plant.reference import Factory, Tested
from orcpilot.plant.rules import disagreements
from orcpilot.plant.section import Section
from orcpilot.plant.signals import DERIVED, MEASURED, SIMULATED
from orcpilot.plant.site import History, Mqtt, Scada, Web
from orcpilot.plant.tuning import Tuning
from orcpilot.plant.upkeep import Service, Site

_WORKING_FLOW = 0.5  # of a centrifugal pump's run-out flow, at full speed against the evaporator


class Plant(Section):
    version: Literal[1] = Field(
        description="The version of the file's format. A file of a later version is refused."
    )
    id: str = Field(
        pattern=ID_PATTERN,
        description="The plant's short name. Its MQTT topics are under `orc/ID/` and its data "
        "folder is named after it, so give each plant its own and do not change it later.",
    )
    title: str = Field(
        min_length=1,
        max_length=200,
        description="The plant's name as operators see it on the HMI and in reports.",
    )
    fluid: str = Field(
        min_length=1,
        max_length=60,
        description="The working fluid, by its name in CoolProp, such as `R245fa`. It must be a "
        "pure fluid, or a blend with little glide such as `SES36`, because other mixtures have no "
        "single boiling point to measure superheat from.",
    )
    design: Design = Field(
        description="The usual conditions of the heat source and the cooling. Design checks, "
        "tuning and simulations start from them."
    )
    ratings: Ratings = Field(
        description="The nameplate figures of the generator and the feed pump."
    )
    superheat: Superheat = Field(
        description="The range of the superheat setpoint. Superheat is how far the vapour at the "
        "expander's inlet is above its boiling point. The five values must rise in the order "
        "shown."
    )
    limits: Limits = Field(
        description="The limits that the controller steers by. Reaching one reduces the load or "
        "puts the plant in standby, and is not a fault."
    )
    trips: Trips = Field(
        description="The software trip levels. Passing one stops the plant until it is reset."
    )
    sequence: Sequence = Field(
        description="The timers and conditions of the start, stop and standby sequence. A step "
        "that outlasts its timeout trips the plant on `step_timeout`."
    )
    protection: list[OwnProtection] = Field(
        default=[],
        max_length=200,
        description="Your own alarms, start permissives, stops and trips, on any mapped input.",
    )
    instruments: dict[str, Instrument] = Field(
        default={},
        description="How far the instruments may be from perfect. Each key is a kind of instrument "
        "(`temperature`, `pressure`, `flow`, `speed`, `power`, `frequency`, `position` or "
        "`contact`) or the name of a signal, which overrules its kind. The acceptance suite draws "
        "each instrument's errors within these bounds. Without this table it simulates only the "
        "lag and noise in `[machine.sensors]`.",
    )
    collector: Collector | None = Field(
        default=None,
        description="How a solar field's pump and heat dump are run. Give this table when the "
        "heat source is of kind `solar`, and only then.",
    )
    cycle: Cycle | None = Field(
        default=None,
        description="The cycle as its designer drew it, which `orcpilot check` works through. It "
        "has no part in control. Without it, the check uses the point where the steady model "
        "settles.",
    )
    tuning: Tuning = Field(
        description="The regulator's gains and its map of the plant. `orcpilot tune` writes this "
        "table from the model, so run that after changing `[machine]` rather than editing it."
    )
    machine: Machine = Field(
        description="The hardware, as the simulator and the steady model see it. The controller "
        "also uses the valve and contactor times, the pump's ramp and the sensors' lags, so those "
        "must be the real plant's."
    )
    factory: Factory | None = Field(
        default=None,
        description="The maker's own control, for comparisons with `--policy factory`. It sets an "
        "inlet pressure in atmospheres, which is the sum of four terms of the form factor × "
        "x^exponent. It has no part in control.",
    )
    tested: Tested = Field(
        default=Tested(),
        description="The ranges measured on the real unit. `orcpilot calibrate` keeps the model "
        "inside those that are given. They have no part in control.",
    )
    economics: Economics = Field(
        default=Economics(),
        description="The prices and factors from which savings are worked out, where the plant "
        "displaces a diesel generator. Use one currency throughout. The defaults are those "
        "published for Tok, Alaska, in US dollars.",
    )
    site: Site = Field(default=Site(), description="Where the plant stands.")
    service: list[Service] = Field(
        default=[],
        max_length=50,
        description="The service tasks of which the operator is reminded.",
    )
    notify: list[Notify] = Field(
        default=[], max_length=20, description="Where trips, alarms and daily summaries are sent."
    )
    control: Control = Field(
        default=Control(),
        description="The timing of the scan and of the bus watchdogs. The three values must rise "
        "in the order shown.",
    )
    mqtt: Mqtt = Field(
        default=Mqtt(),
        description="The MQTT broker through which SCADA systems and `orcpilot ctl` reach the "
        "plant.",
    )
    web: Web = Field(default=Web(), description="The web server of the HMI.")
    scada: Scada | None = Field(
        default=None,
        description="A Modbus TCP server for the site's PLC or SCADA. Left out, it is off.",
    )
    history: History = Field(
        default=History(),
        description="The historian, which stores trends and events in the data folder.",
    )
    io: Wiring = Field(description="The I/O map, which says where each signal is on Modbus.")

    @property
    def conditions(self) -> dict[str, float]:
        """Everything that the outside world sets for this plant, at its design value."""
        source = self.machine.source
        return self.design.model_dump() | (source.conditions if source else {})

    @property
    def signals(self) -> tuple[str, ...]:
        """All that its simulation can show."""
        fan = ("fan_pct",) if self.machine.fan else ()
        solar = ("collector_pumping", "dump_kw") if self.machine.solar else ()
        return (*self.io.input, *self.unmeasured, *DERIVED, *SIMULATED, *fan, *solar)

    @property
    def unmeasured(self) -> tuple[str, ...]:
        """The standard signals for which it has no instrument."""
        return tuple(name for name in MEASURED if name not in self.io.input)

    @property
    def filling_s(self) -> float:
        """How long the pump takes to fill the evaporator. The regulator's times scale with it."""
        machine = self.machine
        parts = (machine.preheater, machine.evaporator)
        litres = 1e3 * sum(part.shape.volume_m3 for part in parts if part)
        if isinstance(machine.pump, Centrifugal):
            return litres / (_WORKING_FLOW * machine.pump.run_out_l_s)
        return litres / (machine.pump.displacement_l_s_hz * self.ratings.pump_max_hz)

    def instrument(self, signal: str) -> Instrument:
        """One that is not fitted has no errors."""
        point = self.io.input.get(signal)
        return instrument_for(signal, point, self.instruments) if point else Instrument()

    def bias(self, signal: str) -> float:
        """The greatest bias that `[instruments]` declares, in the unit of the signal."""
        point = self.io.input.get(signal)
        return self.instrument(signal).bias(point) if point else 0.0

    def tolerance(self, signal: str) -> float:
        """The bias to allow for: the declared one, or else that of an ordinary instrument."""
        point, declared = self.io.input.get(signal), self.instrument(signal)
        if point is None:
            return 0.0
        if declared.model_fields_set.isdisjoint({"tolerance", "tolerance_pct"}):
            return ORDINARY.get(kind_of(signal, point), declared).bias(point)
        return declared.bias(point)

    def unknown_lag_s(self, signal: str) -> float:
        """How much slower than `temperature_lag_s` this thermowell may be."""
        slowest_s = max(self.instrument(signal).lag_s or [SLOWEST_THERMOWELL_S])
        return max(slowest_s - self.machine.sensors.temperature_lag_s, 0.0)

    def sample_s(self, signal: str) -> float:
        """The longest that the scan may see one sample of this signal."""
        meter_s = self.machine.sensors.meter_refresh_s if signal == "gross_kw" else 0.0
        polled_s = self.io.period_s(signal) if signal in self.io.input else 0.0
        polled_s = max(polled_s, self.control.scan_s)
        held_s = max(self.instrument(signal).update_s, meter_s)
        return polled_s * max(ceil(held_s / polled_s - 1e-6), 1)

    @model_validator(mode="before")
    @classmethod
    def _is_a_whole_plant(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("kind") == "sketch":
            raise ValueError(
                "this is a sketch, which only `orcpilot check` reads; `orcpilot init` writes a "
                "whole plant file"
            )
        if isinstance(table, dict) and table.get("kind") == "datasheet":
            raise ValueError(
                "this is a data sheet; make a plant file of it with `orcpilot init FILE --sheet`"
            )
        return table

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        if problems := list(disagreements(self)):
            raise ValueError("\n".join(problems))
        return self
