"""The scenario file: what happens to a plant, and what is expected of it."""

import os
from collections.abc import Collection, Iterator
from math import ceil, floor, inf
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    Field,
    PositiveFloat,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from orcpilot.acceptance.series import Series, Track, load_track
from orcpilot.controller.messages import Command, CommandName
from orcpilot.controller.scan import Controller
from orcpilot.plant import DEFAULT_PLANT
from orcpilot.plant.errors import InputError
from orcpilot.plant.files import PLANT_VERSION, plant_document, read_document
from orcpilot.plant.model import Plant
from orcpilot.plant.problems import Problem, suggest
from orcpilot.plant.section import Section
from orcpilot.plant.signals import DIGITAL, EXTRA_DIGITAL, Readings
from orcpilot.plant.states import STATES
from orcpilot.safety.table import protections
from orcpilot.sim.faults import FAULTS, RAMPED_FAULTS, SENSOR_FAULTS, SIZES, misfit, wrong_value
from orcpilot.sim.instruments import Instruments
from orcpilot.sim.mismatch import Mismatch
from orcpilot.sim.physics.state import TRUE_SIGNALS
from orcpilot.thermo import grid
from orcpilot.thermo.media import media_for

SCENARIO_VERSION = 1
SAMPLES_A_SECOND = 10
NO_TRIP = "none"
LONGEST_S = 366 * 86400
_COMMANDS = ("start", "stop", "emergency_stop", "reset", "acknowledge", "set", "automatic")
STOPPING = ("unloading", "disconnecting", "cooling_down")
_STEPS = tuple(state for state in STATES if state not in ("stopped", "tripped"))
_FRACTIONS = (*DIGITAL, *EXTRA_DIGITAL, "collector_pumping", "hardware_trip", "expander_in_quality")
_NEVER_FALL = ("peak_speed_rpm", "hardware_trip")


def _one_of(known: Collection[str]) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        if name not in known:
            raise ValueError(f'unknown {info.field_name} "{name[:60]}"; {suggest(name, known)}')
        return name

    return AfterValidator(check)


def _not_past_the_end(time_s: float | None, duration_s: float) -> Iterator[str]:
    if time_s is not None and time_s > duration_s:
        yield f"{time_s:g} s is after the end, at {duration_s:g} s; lower it or raise duration_s"


Time = Annotated[float, Field(ge=0, le=LONGEST_S)]
_HOTTEST_WATER_C, _HOTTEST_GAS_C = 220.0, grid.WATER_LOWEST_C + grid.WATER_ROWS - 1
Temperature = Annotated[float, Field(ge=grid.WATER_LOWEST_C, le=_HOTTEST_WATER_C)]
Flow = Annotated[float, Field(ge=0, le=100_000_000)]  # air, too, is in litres


class _Optional(Section):
    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)


class Conditions(_Optional):
    hot_in_c: Annotated[float, Field(ge=grid.WATER_LOWEST_C, le=_HOTTEST_GAS_C)] | None = None
    hot_flow_lpm: Flow | None = None
    cold_in_c: Temperature | None = None
    cold_flow_lpm: Flow | None = None
    engine_load_pct: Annotated[float, Field(ge=0, le=150)] | None = None
    # A pyranometer reads a little below zero at night.
    irradiance_w_m2: Annotated[float, Field(ge=-50, le=2000)] | None = None
    air_c: Temperature | None = None


class Settings(_Optional):
    power_limit_kw: float | None = None
    superheat_k: float | None = None
    for_s: PositiveFloat | None = None

    def as_command(self, name: CommandName = "set") -> Command:
        return Command(
            name, power_limit_kw=self.power_limit_kw, superheat_k=self.superheat_k, for_s=self.for_s
        )


class Event(Settings):
    at_s: Time
    ramp: Conditions | None = None
    over_s: Time | None = None
    command: Annotated[CommandName, _one_of(_COMMANDS)] | None = None
    refused: bool | None = None
    fault: Annotated[str, _one_of(FAULTS)] | None = None
    signal: str | None = None
    value: float | None = None

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        if not (self.ramp or self.command or self.fault):
            raise ValueError("nothing happens; add ramp, command or fault")
        setting, sensor = self.command == "set", self.fault in SENSOR_FAULTS
        valued = (*SIZES, "sensor_stuck")
        for key, applies, owner in (
            (
                "over_s",
                self.ramp or self.fault in RAMPED_FAULTS,
                " or ".join(("ramp", *RAMPED_FAULTS)),
            ),
            ("refused", self.command, "command"),
            ("power_limit_kw", setting, 'command = "set"'),
            ("superheat_k", setting, 'command = "set"'),
            ("for_s", setting or self.fault, 'a fault or command = "set"'),
            ("signal", sensor, "a sensor fault"),
            ("value", self.fault in valued, f"the faults {', '.join(valued)}"),
        ):
            if getattr(self, key) is not None and not applies:
                raise ValueError(f"{key} goes only with {owner}; remove it")
        if self.ramp and not self.ramp.given():
            raise ValueError("ramp names no condition; write it as ramp = { hot_in_c = 83 }")
        if setting and self.power_limit_kw is None and self.superheat_k is None:
            raise ValueError("set has nothing to set; add power_limit_kw or superheat_k")
        if sensor and self.signal is None:
            raise ValueError(f"{self.fault} needs the instrument; add signal")
        if self.fault and (reason := wrong_value(self.fault, self.value)):
            raise ValueError(reason)
        return self


class Expectation(Section):
    signal: str | None = None
    state: Annotated[str, _one_of(STATES)] | None = None
    first_trip: str | Annotated[list[str], Field(min_length=1)] | None = None  # any one of a list
    alarm: str | None = None
    unless_alarm: str | None = None  # it need not hold in a run that raises this
    min: float | None = None
    max: float | None = None
    mean_min: float | None = None
    mean_max: float | None = None
    from_s: Time = 0.0
    to_s: Time | None = None
    by_s: Time | None = None

    @property
    def trips(self) -> list[str]:
        return [self.first_trip] if isinstance(self.first_trip, str) else self.first_trip or []

    def end_s(self, duration_s: float) -> float:
        return next(end for end in (self.by_s, self.to_s, duration_s) if end is not None)

    def samples(self, duration_s: float) -> range:
        """The numbers of the trace rows that it looks at."""
        first = ceil(self.from_s * SAMPLES_A_SECOND - 1e-6)
        return range(first, floor(self.end_s(duration_s) * SAMPLES_A_SECOND + 1e-6) + 1)

    @model_validator(mode="after")
    def _can_pass_and_can_fail(self) -> Self:
        if [self.signal, self.state, self.first_trip, self.alarm].count(None) != 3:
            raise ValueError("give one of signal, state, first_trip and alarm in each [[expect]]")
        if self.alarm and self.alarm == self.unless_alarm:
            raise ValueError("with its own alarm as unless_alarm it can never fail; remove that")
        if self.by_s is not None and self.to_s is not None:
            raise ValueError("by_s means reached and to_s means held; keep one")
        if self.from_s > self.end_s(inf):
            raise ValueError("from_s is after to_s or by_s, so it never applies; swap them")
        if self.first_trip == NO_TRIP and (self.from_s or self.by_s is not None):
            raise ValueError(f'first_trip = "{NO_TRIP}" takes only to_s; remove from_s and by_s')
        lows = [low for low in (self.min, self.mean_min) if low is not None]
        highs = [high for high in (self.max, self.mean_max) if high is not None]
        if self.signal is None:
            if lows or highs:
                raise ValueError("min and max go only with signal; give them their own [[expect]]")
            return self
        low, high = max(lows, default=-inf), min(highs, default=inf)
        least, most = (0, 1) if self.signal in _FRACTIONS else (-inf, inf)
        if low > high:
            raise ValueError(f"the least, {low:g}, is above the most, {high:g}; swap them")
        if not lows and not highs:
            raise ValueError("with no bound it can never fail; add min, max, mean_min or mean_max")
        if low <= least and high >= most:
            raise ValueError(f"{self.signal} is always 0 to 1, so this can never fail; narrow it")
        if self.by_s is not None and (self.mean_min, self.mean_max) != (None, None):
            raise ValueError("a mean is taken over from_s..to_s; write to_s in place of by_s")
        if self.by_s is not None and self.signal in _NEVER_FALL and low <= max(least, 0):
            raise ValueError(
                f"{self.signal} never falls, so by_s would judge only the first moment; "
                "write to_s in place of by_s"
            )
        return self


class Scenario(Section):
    version: int = Field(default=SCENARIO_VERSION, ge=1)
    title: str = ""
    plant: str = Field(default=DEFAULT_PLANT, min_length=1)
    start: Literal["running", "warm", "cold"] = "warm"
    start_in: Annotated[str, _one_of(_STEPS)] | None = None
    start_in_s: Time = 0.0
    duration_s: float = Field(gt=0, le=LONGEST_S)
    seed: int = Field(default=0, ge=0, lt=2**63)
    instruments: Instruments = "ideal"
    conditions: Conditions = Conditions()
    settings: Settings = Settings()
    mismatch: Mismatch = Mismatch()
    event: list[Event] = []  # noqa: RUF012  (pydantic copies it)
    series: list[Series] = []  # noqa: RUF012
    expect: list[Expectation] = []  # noqa: RUF012


class Trial(NamedTuple):
    """A scenario, checked against the plant that it is to run on."""

    scenario: Scenario
    plant: Plant
    file: str | None = None
    tracks: tuple[Track, ...] = ()  # one for each series
    # Up to here it is the same as its neighbours, and one of them judges that part.
    shared_s: float = 0.0
    unstoppable: str = ""  # why no software could pass it

    def first_conditions(self) -> dict[str, float]:
        return self.scenario.conditions.given() | {t.signal: t.at(0) for t in self.tracks}


def load_trial(
    path: str | os.PathLike[str], plant: Plant | str | os.PathLike[str] | None = None
) -> Trial:
    """Reads a scenario file. `plant` overrides the one that the file names."""
    document = read_document(path)
    scenario = document.parse(Scenario, SCENARIO_VERSION)
    if plant is None:
        try:
            source = plant_document(scenario.plant, Path(path).parent)
        except InputError as error:
            raise document.refuse([Problem(("plant",), str(error))]) from None
        plant = source.parse(Plant, PLANT_VERSION)
    elif not isinstance(plant, Plant):
        plant = plant_document(plant).parse(Plant, PLANT_VERSION)
    if found := list(problems(scenario, plant)):
        raise document.refuse(found)
    tracks = []
    for index, series in enumerate(scenario.series):
        try:
            tracks.append(_track(series, Path(path).parent, scenario.duration_s, plant))
        except InputError as error:
            raise document.refuse([Problem(("series", index), str(error))]) from None
    titled = scenario.model_copy(update={"title": scenario.title or Path(path).stem})
    return Trial(titled, plant, document.name, tuple(tracks))


def _track(series: Series, folder: Path, duration_s: float, plant: Plant) -> Track:
    track = load_track(series, folder, duration_s, plant)
    values = track.values.clip(track.least, track.most)
    for at in (values.argmin(), values.argmax()):
        given = {series.signal: float(values[at])}
        if not (why := _too_hot(given, plant)):
            try:
                Conditions.model_validate(given)
            except ValidationError as error:
                why = error.errors()[0]["msg"].lower()
        if why:
            raise InputError(
                f"{series.file}, row {track.lines[at]}: gives {series.signal} = {values[at]:g} "
                f"({why}); check the unit, or clamp with min and max"
            )
    return track


def _too_hot(conditions: dict[str, float], plant: Plant) -> str:
    """Only oil and gas can be hotter than the hottest water."""
    most_c = max(_HOTTEST_WATER_C, 1.25 * plant.trips.hot_in_max_c)
    hot = conditions.get("hot_in_c", 0.0) > most_c
    return f"this plant's supply can be at most {most_c:g} °C" * hot


def _series_problems(scenario: Scenario) -> Iterator[Problem]:
    known = Conditions.model_fields
    taken = dict.fromkeys(scenario.conditions.given(), "[conditions]")
    taken |= {name: "a ramp" for e in scenario.event if e.ramp for name in e.ramp.given()}
    for index, series in enumerate(scenario.series):
        name, place = series.signal, ("series", index, "signal")
        if name not in known:
            yield Problem(place, f'unknown condition "{name[:60]}"; {suggest(name, known)}')
        elif name in taken:
            yield Problem(place, f"{name} is also set by {taken[name]}; keep one")
        taken[name] = "another series"


def _foreign_conditions(scenario: Scenario, plant: Plant) -> Iterator[Problem]:
    named: list[tuple[tuple[str | int, ...], str]] = [
        *((("conditions", name), name) for name in scenario.conditions.given()),
        *((("series", i, "signal"), each.signal) for i, each in enumerate(scenario.series)),
    ]
    if why := _too_hot(scenario.conditions.given(), plant):
        yield Problem(("conditions", "hot_in_c"), f"{why}; check the unit")
    for index, event in enumerate(scenario.event):
        ramp = (event.ramp or Conditions()).given()
        named += [(("event", index, "ramp"), name) for name in ramp]
        if why := _too_hot(ramp, plant):
            yield Problem(("event", index, "ramp"), f"{why}; check the unit")
    for place, name in named:
        if name in Conditions.model_fields and name not in plant.conditions:
            yield Problem(
                place, f"{plant.id} has no {name}; it takes {', '.join(plant.conditions)}"
            )


def _foreign_equipment(scenario: Scenario, plant: Plant) -> Iterator[Problem]:
    for index, event in enumerate(scenario.event):
        if event.fault and (reason := misfit(plant, event.fault, event.signal, event.value)):
            yield Problem(("event", index, "signal" if event.signal else "fault"), reason)
    for index, expectation in enumerate(scenario.expect):
        if (name := expectation.signal) is not None and name not in plant.signals:
            reason = f'unknown signal "{name[:60]}"; {suggest(name, plant.signals)}'
            if name in TRUE_SIGNALS:
                reason = f"{plant.id} has no {name}; remove this, or use another plant"
            yield Problem(("expect", index, "signal"), reason)


def cautions(scenario: Scenario) -> Iterator[str]:
    """What is allowed, and makes a pass mean less than it seems to."""
    if not scenario.expect and all(event.refused is None for event in scenario.event):
        yield "it has no [[expect]], so its pass says nothing of the plant"
    first = scenario.start_in or ("running" if scenario.start == "running" else "stopped")
    for each in scenario.expect:
        if each.state == first and each.by_s is not None and not each.from_s:
            yield f"it is {first} at time 0, which meets by_s; to hold it, write to_s"


def problems(scenario: Scenario, plant: Plant) -> Iterator[Problem]:
    """What is wrong only in view of the whole file, or of this plant."""
    duration_s = scenario.duration_s
    yield from _series_problems(scenario)
    yield from _foreign_conditions(scenario, plant)
    yield from _foreign_equipment(scenario, plant)
    for index, event in enumerate(scenario.event):
        for reason in _not_past_the_end(event.at_s, duration_s):
            yield Problem(("event", index, "at_s"), reason)
        if event.at_s == duration_s and not event.command:
            reason = "it comes at the very end, and never acts; lower it or raise duration_s"
            yield Problem(("event", index, "at_s"), reason)
    if scenario.start_in_s and not scenario.start_in:
        yield Problem(("start_in_s",), "it goes only with start_in; add that, or remove it")
    alarms = [row.name for row in protections(plant)]
    trips = [row.name for row in protections(plant) if row.trips]
    for index, expectation in enumerate(scenario.expect):
        for key in ("from_s", "to_s", "by_s"):
            for reason in _not_past_the_end(getattr(expectation, key), duration_s):
                yield Problem(("expect", index, key), reason)
        within = expectation.from_s <= duration_s
        if expectation.signal and within and not expectation.samples(duration_s):
            yield Problem(("expect", index), "it falls between two samples, 0.1 s apart; widen it")
        alone = [NO_TRIP] if expectation.first_trip == NO_TRIP else []
        for trip in set(expectation.trips) - {*trips, *alone}:
            reason = f'unknown trip "{trip[:60]}"; {suggest(trip, trips)}'
            yield Problem(("expect", index, "first_trip"), reason)
        for key in ("alarm", "unless_alarm"):
            if (alarm := getattr(expectation, key)) is not None and alarm not in alarms:
                reason = f'unknown alarm "{alarm[:60]}"; {suggest(alarm, alarms)}'
                yield Problem(("expect", index, key), reason)
    if scenario.settings.given():
        controller = Controller(plant, media_for(plant))
        (reply,) = controller.scan(
            0, Readings({}, {}, {}), [scenario.settings.as_command()]
        ).replies
        if not reply.ok:
            yield Problem(("settings",), f"the controller refuses them: {reply.reason}")
