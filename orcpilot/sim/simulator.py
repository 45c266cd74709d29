"""The simulated plant, as the devices and the scenarios see it."""

import random
from collections.abc import Mapping
from math import inf, isfinite, nan
from struct import Struct
from typing import Any, Literal, get_args, get_type_hints

import numpy as np

from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import DRIVE_OUTPUTS, Outputs
from orcpilot.sim import wear
from orcpilot.sim.assemble import assemble
from orcpilot.sim.faults import FAULTS, SENSOR_FAULTS, SIZED_FAULTS, misfit, wrong_value
from orcpilot.sim.instruments import Instruments, fit, healthy_value, inputs_of
from orcpilot.sim.mismatch import Differences, Mismatch
from orcpilot.sim.physics import dice, step
from orcpilot.sim.physics.instruments import switch_on
from orcpilot.sim.physics.state import TRUE_SIGNALS, Faults, Inputs, World
from orcpilot.sim.surroundings import Surroundings
from orcpilot.thermo import compiled

_INPUT = {name: index for index, name in enumerate(get_type_hints(Inputs))}
_PHYSICAL = get_type_hints(Faults)
_ACTING = Outputs._fields.index("horn")  # the outputs before it act on the physics
_OUTPUTS_AND_WATCHDOGS = Struct(f"{_ACTING + 2}d")
_OUTPUTS_AND_ARRIVAL = Struct(f"{_ACTING + 1}d")
_COMING_AT = 8 * len(_INPUT)  # in bytes: `World.coming` follows `World.inputs`
_COLD_FLOODING = 0.8  # an idle evaporator at the condenser's temperature collects the charge


class Simulator:
    """`drawn` holds the errors that each real instrument drew, by signal."""

    def __init__(
        self,
        plant: Plant,
        *,
        start: Literal["warm", "cold"] = "warm",
        conditions: Mapping[str, float] | None = None,
        mismatch: Differences | None = None,
        seed: int = 0,
        instruments: Instruments = "ideal",
    ) -> None:
        if instruments not in get_args(Instruments):
            raise ValueError(f'instruments is "ideal" or "real", not {instruments!r}')
        self._plant = plant
        self._boxed, self.world = compiled.new(World)
        unlike = Mismatch.model_validate(dict(mismatch or {}))
        assemble(self.world, plant, unlike)
        self._sensors, self.drawn = fit(plant, instruments, unlike, seed)
        self.world.real_instruments = instruments == "real"
        self.world.random = random.Random(seed).randrange(1, dice.MODULUS)
        self._step_s = plant.machine.numerics.step_s
        self._steps = 0
        self._owed_s = 0.0
        self._horn = False
        self.faults: set[str] = set()
        self._worn_pct = dict.fromkeys(wear.FAULTS, 0.0)
        self._sensor_faults: dict[tuple[str, str], float] = {}
        # Going through a record's fields costs microseconds; these views cost almost nothing.
        self._inputs: Any = self._boxed.view(np.float64).data
        self._true, self._sensed = self.world.true, self._sensors["shown"]
        self._names = tuple(name for name in TRUE_SIGNALS if name in plant.signals)
        self._fitted = np.array([TRUE_SIGNALS.index(name) for name in self._names])
        # Every scan reads these. Filling a copy is quicker than growing a dict, and `zip` is
        # quicker without `strict`.
        own = {name: healthy_value(plant, name) for name in plant.io.own_inputs}
        self._true_blank = dict.fromkeys(self._names, 0.0) | own
        self._sensed_blank = dict.fromkeys(inputs_of(plant), 0.0)
        self._surroundings = Surroundings(plant)
        # An emulated VFD knows these, even if the controller does not read them.
        self._drive_only = [name for name in ("pump_hz", "pump_kw") if name in plant.unmeasured]

        self._conditions = tuple(plant.conditions)
        now = plant.conditions | dict(conditions or {})
        self.set_conditions(now)
        if start == "warm" and now["hot_in_c"] > now["cold_in_c"]:
            # No run leaves the evaporator hotter than its vapour may be.
            warm_c = min(now["hot_in_c"], plant.limits.expander_in_max_c or inf)
            step.rest(self._boxed, float(warm_c), float(now["cold_in_c"]), 0.0)
        else:
            step.rest(self._boxed, float(now["cold_in_c"]), float(now["cold_in_c"]), _COLD_FLOODING)
        if self.world.low.vapour_kg <= 0 or self.world.low.liquid_kg[0] <= 0:
            raise InputError(
                "machine.piping.charge_kg: at rest the condenser and receiver must hold the whole "
                "charge, part liquid and part vapour. Change the charge, or receiver_l."
            )
        switch_on(self._boxed, self._sensors)

    def copy(self) -> "Simulator":
        """A twin that goes its own way from here."""
        twin = Simulator(self._plant)
        twin._boxed[:], twin._sensors[:], twin.drawn = self._boxed, self._sensors, self.drawn
        twin._steps, twin._owed_s = self._steps, self._owed_s
        twin.faults, twin._sensor_faults = set(self.faults), dict(self._sensor_faults)
        twin._worn_pct = dict(self._worn_pct)
        return twin

    def put_on_line(self, rpm: float = 0.0) -> None:
        """Skip the start, for tests that drive the outputs themselves."""
        rpm = rpm or self._plant.ratings.synchronous_rpm
        compiled.fill(
            self.world.motion, rpm=rpm, field_rpm=rpm, connected=True, hot_valve=1.0, cooling=1.0
        )

    @property
    def time_s(self) -> float:
        return self._steps * self._step_s

    def advance(self, duration_s: float) -> None:
        """Whole steps are taken, and the rest of the time is carried to the next call."""
        self._owed_s += duration_s
        steps = int(self._owed_s / self._step_s + 1e-6)
        if steps > 0:
            self._owed_s -= steps * self._step_s
            self._steps += steps
            step.advance(self._boxed, self._sensors, steps)

    @property
    def conditions(self) -> dict[str, float]:
        return {name: self._inputs[_INPUT[name]] for name in self._conditions}

    def set_conditions(self, conditions: Mapping[str, float]) -> None:
        for name, value in conditions.items():
            if name not in self._conditions or not isfinite(value):
                raise ValueError(f"{name} = {value} is not a condition")
            self._inputs[_INPUT[name]] = value
            if name == "engine_load_pct" and (source := self._plant.machine.engine):
                heat_kw = float(np.interp(value, source.load_pct, source.heat_kw))
                self._inputs[_INPUT["source_w"]] = 1e3 * heat_kw

    @property
    def outputs(self) -> Outputs:
        """As the devices hold them, which is safe once a watchdog has expired."""
        kinds = Outputs.__annotations__.values()
        held = (*self._inputs[:_ACTING], self._horn_sounds)
        return Outputs(*(kind(value) for kind, value in zip(kinds, held, strict=True)))

    @property
    def _horn_sounds(self) -> bool:
        return self._horn and self._inputs[_INPUT["io_silent_s"]] <= self._plant.control.watchdog_s

    def write(self, name: str, value: float) -> None:
        """Set one output, which also feeds its device's watchdog."""
        value = value if isfinite(value) else 0.0
        if name == "horn":
            self._horn = bool(value)
        else:
            self._horn = self._horn_sounds  # feeding the watchdog does not bring it back
            self._inputs[_INPUT[name]] = value
        self._inputs[_INPUT["drive_silent_s" if name in DRIVE_OUTPUTS else "io_silent_s"]] = 0.0

    def apply(self, outputs: Outputs, delay_s: float = 0.0) -> None:
        """Set them all, once `advance` has covered the delay. Only one set can be on its way."""
        if not isfinite(sum(outputs)):
            outputs = Outputs._make(value if isfinite(value) else 0.0 for value in outputs)
        steps = int((self._owed_s + delay_s) / self._step_s + 1e-6)
        acting, self._horn = outputs[:_ACTING], bool(outputs.horn)
        if steps > 0:
            _OUTPUTS_AND_ARRIVAL.pack_into(self._inputs, _COMING_AT, *acting, self._steps + steps)
        else:
            _OUTPUTS_AND_WATCHDOGS.pack_into(self._inputs, 0, *acting, 0.0, 0.0)

    def true_values(self) -> dict[str, float]:
        values = self._true_blank.copy()
        values.update(zip(self._names, self._true.take(self._fitted).tolist()))  # noqa: B905
        if self._surroundings.followers:
            load_pct = self.conditions.get("engine_load_pct")
            values |= self._surroundings.own_inputs(values, self.faults, load_pct)
        return values

    def sensed(self) -> dict[str, float]:
        """What the instruments show. An open loop shows NaN."""
        values = self._sensed_blank.copy()
        values.update(zip(self._sensed_blank, self._sensed.tolist()))  # noqa: B905
        if self._surroundings.followers:
            self._follow(values)
        if self._sensor_faults:
            self._falsify(values)
        for name in self._drive_only:
            values[name] = self._true[TRUE_SIGNALS.index(name)]
        return values

    def _follow(self, values: dict[str, float]) -> None:
        """Moves the own inputs that follow the plant, and keeps their instruments' errors."""
        true = self.true_values()
        for name in self._surroundings.followers:
            error = values[name] - self._true_blank[name]
            if self._plant.io.input[name].is_contact:
                values[name] = float(bool(true[name]) != bool(error))
            else:
                low, high = self._plant.io.input[name].span
                values[name] = min(max(true[name] + error * bool(true[name]), low), high)

    def _falsify(self, values: dict[str, float]) -> None:
        for (fault, signal), value in tuple(self._sensor_faults.items()):
            if fault == "sensor_gain":
                values[signal] *= value
            elif fault != "sensor_offset":
                values[signal] = value
            elif self._plant.io.input[signal].is_contact:
                values[signal] = float(values[signal] + value >= 0.5)
            else:
                values[signal] += value

    def inject(self, fault: str, signal: str | None = None, value: float | None = None) -> None:
        """Raises ValueError. Injecting a fault again changes its value."""
        if fault not in FAULTS:
            raise ValueError(f"no such fault: {fault}")
        if fault == "sensor_offset":
            value = value or 0.0
        if reason := wrong_value(fault, value) or misfit(self._plant, fault, signal, value):
            raise ValueError(reason)
        self.faults.add(fault)
        if fault in self._worn_pct:
            self._wear_to(fault, value or 0.0)
        elif fault in _PHYSICAL:
            compiled.fill(self.world.faults, **{fault: value if fault in SIZED_FAULTS else True})
        elif signal is not None and fault in SENSOR_FAULTS:
            shown = self.sensed()[signal] if value is None else float(value)
            self._sensor_faults[fault, signal] = nan if fault == "sensor_open" else shown

    def clear(self, fault: str, signal: str | None = None) -> None:
        if fault in self._worn_pct:
            self._wear_to(fault, 0.0)
        elif fault in _PHYSICAL:
            healthy = SIZED_FAULTS[fault].healthy if fault in SIZED_FAULTS else False
            compiled.fill(self.world.faults, **{fault: healthy})
        self._sensor_faults.pop((fault, signal or ""), None)
        if all(fault != other for other, _ in self._sensor_faults):
            self.faults.discard(fault)

    def _wear_to(self, fault: str, pct: float) -> None:
        self._worn_pct[fault] = wear.wear(self.world, fault, self._worn_pct[fault], pct)

    def charge_kg(self) -> float:
        sides = (self.world.high, self.world.low)
        return float(sum(side.vapour_kg + side.liquid_kg.sum() for side in sides))

    def stored_j(self) -> float:
        """The internal energy of the fluid, the walls and the water inside the exchangers."""
        total = self.world.regenerator_c.sum() * self.world.hardware.regenerator_j_k
        for side in (self.world.high, self.world.low):
            total += side.vapour_j + side.liquid_j.sum() - side.kpa * 1e3 * side.volume_m3
            total += side.wall_c @ side.wall_j_k + side.water_c @ side.water_j_k
        return float(total)


def warm_up(plant: Plant) -> None:
    """Build the fluid tables and compile the model, where this machine has not yet done so."""
    Simulator(plant).advance(plant.machine.numerics.step_s)
