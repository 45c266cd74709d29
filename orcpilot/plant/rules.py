"""The rules between the tables of a plant file."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Protocol

from orcpilot.plant.cycle import Cycle, Design
from orcpilot.plant.instruments import Instrument, unknown_instruments
from orcpilot.plant.io_map.bus_load import timing_problems
from orcpilot.plant.io_map.wiring import Wiring
from orcpilot.plant.machine import Machine
from orcpilot.plant.notify import Notify
from orcpilot.plant.operation import Collector, Control, Limits, Ratings, Sequence, Trips
from orcpilot.plant.protections import OwnProtection, misfits
from orcpilot.plant.signals import FLOW_SWITCHES
from orcpilot.plant.sources import ExhaustGas, Steam, ThermalOil

# Each of these must be below the next, for the reason given.
_ORDERS = (
    ("a limiter acts before its trip", "ratings.gross_kw trips.gross_kw"),
    ("the plant must be able to make its minimum", "limits.min_net_kw ratings.gross_kw"),
    ("a limiter acts before its trip", "limits.expander_in_max_c trips.expander_in_max_c"),
    ("the pump needs a range", "ratings.pump_min_hz ratings.pump_max_hz"),
    (
        "the limiter, the trip, the chain and the relief valve act in that order",
        "limits.expander_in_kpa trips.expander_in_kpa machine.chain.pressure_kpa "
        "machine.chain.relief_kpa",
    ),
    ("the condenser is the low side", "trips.expander_out_kpa trips.expander_in_kpa"),
    (
        "the fan's floor, the limiter and the trip act in that order",
        "limits.expander_out_min_kpa limits.expander_out_kpa trips.expander_out_kpa",
    ),
    ("the collector pump needs a deadband", "collector.off_k collector.on_k"),
    (
        "the design point, the dump, the collector pump's stop and the trip come in that order",
        "design.hot_in_c collector.dump_c collector.tank_max_c trips.hot_in_max_c",
    ),
    (
        "collectors that could boil must not be pumped",
        "collector.tank_max_c collector.stagnation_c machine.source.steam_c",
    ),
    ("software trips before the chain", "trips.speed_connected_pct machine.chain.speed_pct"),
    ("software trips before the chain", "trips.speed_run_up_pct machine.chain.speed_pct"),
    (
        "no setpoint may trip the plant",
        "trips.superheat_k superheat.min_k",
    ),
    (
        "the controller's own range lies inside the operator's",
        "superheat.min_k superheat.seek_min_k superheat.default_k superheat.seek_max_k "
        "superheat.max_k",
    ),
    ("vapour that would trip is not dry", "trips.superheat_k sequence.dry_k"),
    ("the design point must run", "limits.hot_in_min_c design.hot_in_c trips.hot_in_max_c"),
    ("the design point must run", "trips.cold_in_min_c design.cold_in_c trips.cold_in_max_c"),
    ("the design point must run", "trips.hot_flow_lpm design.hot_flow_lpm"),
    ("the design point must run", "trips.cold_flow_lpm design.cold_flow_lpm"),
    ("the source must be the warmer side", "design.cold_in_c limits.hot_in_min_c"),
    ("the source leaves cooler than it came", "limits.hot_out_min_c design.hot_in_c"),
    (
        "the controller must see a lost bus before the devices give up on it",
        "control.scan_s control.stale_s control.watchdog_s",
    ),
    ("a valve needs time to travel", "machine.valves.powered_s sequence.valve_timeout_s"),
    (
        "a contactor needs time to move",
        "machine.generator.contactor_s sequence.contactor_timeout_s",
    ),
    ("drying is part of the warm-up", "sequence.dry_s sequence.warm_up_timeout_s"),
)


# The property tables end a little above these, as the acceptance suite goes past each trip.
_HOTTEST_C: dict[type, float] = {ThermalOil: 350.0, ExhaustGas: 810.0}
_HOTTEST_WATER_C = 215.0


class Tables(Protocol):
    design: Design
    ratings: Ratings
    limits: Limits
    trips: Trips
    sequence: Sequence
    protection: list[OwnProtection]
    instruments: dict[str, Instrument]
    collector: Collector | None
    cycle: Cycle | None
    machine: Machine
    notify: list[Notify]
    control: Control
    io: Wiring


def disagreements(plant: Tables) -> Iterator[str]:
    for check in (_out_of_order, _beyond_sensors, _unmatched_parts, _unguarded, _slow_meter):
        yield from check(plant)
    yield from timing_problems(plant.io, plant.control)
    yield from unknown_instruments(plant.instruments, plant.io.input)
    yield from misfits(plant.protection, plant.io.input)
    names = [table.name for table in plant.notify if table.name]
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield f'notify: two tables have the name "{name}"; give each its own.'


def _out_of_order(plant: Tables) -> Iterator[str]:
    for reason, keys in _ORDERS:
        given = [(key, value) for key in keys.split() if (value := _at(plant, key)) is not None]
        for (key, value), (above, bound) in pairwise(given):
            if value >= bound:
                yield (
                    f"{key} ({value:g}) must be below {above} ({bound:g}), because {reason}. "
                    "Lower the first or raise the second."
                )
    normal_pct = 100 + max(plant.ratings.slip_pct, plant.sequence.sync_window_pct)
    for key in ("speed_connected_pct", "speed_run_up_pct"):
        if (pct := getattr(plant.trips, key)) <= normal_pct:
            yield (
                f"trips.{key} ({pct:g}) would trip at normal speed, which slip and the closing "
                f"window take to {normal_pct:g} %. Raise it."
            )
    hottest_c = _HOTTEST_C.get(type(plant.machine.source), _HOTTEST_WATER_C)
    if plant.trips.hot_in_max_c > hottest_c:
        yield (
            f"trips.hot_in_max_c must be at most {hottest_c:g} for this kind of heat source. Lower "
            "it, or give the right `kind` in [machine.source]."
        )


def _beyond_sensors(plant: Tables) -> Iterator[str]:
    trips, design, rpm = plant.trips, plant.design, plant.ratings.synchronous_rpm
    stagnation_c = plant.collector.stagnation_c if plant.collector else None
    for key, table, signal, value in (
        ("trips.speed_run_up_pct", "input", "speed_rpm", rpm * trips.speed_run_up_pct / 100),
        ("trips.gross_kw", "input", "gross_kw", trips.gross_kw),
        ("trips.reverse_kw", "input", "gross_kw", -trips.reverse_kw),
        ("trips.expander_in_kpa", "input", "expander_in_kpa", trips.expander_in_kpa),
        ("trips.expander_out_kpa", "input", "expander_out_kpa", trips.expander_out_kpa),
        ("trips.hot_in_max_c", "input", "hot_in_c", trips.hot_in_max_c),
        ("ratings.pump_max_hz", "output", "pump_ref_hz", plant.ratings.pump_max_hz),
        ("design.hot_flow_lpm", "input", "hot_flow_lpm", design.hot_flow_lpm),
        ("design.cold_flow_lpm", "input", "cold_flow_lpm", design.cold_flow_lpm),
        ("collector.stagnation_c", "input", "collector_c", stagnation_c),
        ("trips.expander_in_max_c", "input", "expander_in_c", trips.expander_in_max_c),
        ("machine.condenser", "output", "fan_ref_pct", 100),
        ("the cavitation limiter", "output", "cooling_throttle_pct", 100),
        ("ratings.synchronous_rpm", "output", "speed_ref_rpm", rpm),
    ):
        if value is not None and (point := getattr(plant.io, table).get(signal)):
            low, high = point.span
            if not low <= value <= high:
                yield (
                    f"{key} needs {signal} to reach {value:g}, but io.{table}.{signal} spans "
                    f"{low:g} to {high:g}. Widen the span or change the limit."
                )


def _slow_meter(plant: Tables) -> Iterator[str]:
    profile = plant.io.device[plant.io.input["gross_kw"].device].profile
    if profile and plant.machine.sensors.meter_refresh_s < profile.refresh_s:
        yield (
            f"machine.sensors.meter_refresh_s is less than the {profile.refresh_s:g} s of the "
            f"{profile.title}, so the controller would trust an old power. Raise it to that, "
            "and run `orcpilot tune`."
        )


def _unmatched_parts(plant: Tables) -> Iterator[str]:
    machine, inputs, outputs = plant.machine, plant.io.input, plant.io.output
    fan = (machine.fan, 'a condenser of kind = "finned-tube" or a dry cooler')
    solar = (machine.solar, 'a source of kind = "solar"')
    shutoff = (outputs.get("open_shutoff"), "the output open_shutoff")
    inverter = (machine.inverter, 'a generator of kind = "inverter"')
    cooler = (machine.cooler, "[machine.cooler]")
    heater = (machine.cooler and machine.cooler.heater_kw, "a dry cooler's heater_kw")
    for key, given, (fitted, what) in (
        ("io.output.fan_ref_pct", "fan_ref_pct" in outputs, fan),
        ("collector", plant.collector is not None, solar),
        ("io.input.collector_c", "collector_c" in inputs, solar),
        ("io.output.collector_run", "collector_run" in outputs, solar),
        ("io.output.dump_heat", "dump_heat" in outputs, solar),
        ("io.input.shutoff_valve_open", "shutoff_valve_open" in inputs, shutoff),
        ("io.input.shutoff_valve_closed", "shutoff_valve_closed" in inputs, shutoff),
        ("io.output.speed_ref_rpm", "speed_ref_rpm" in outputs, inverter),
        ("io.input.inverter_fault", "inverter_fault" in inputs, inverter),
        ("io.input.coolant_c", "coolant_c" in inputs, cooler),
        ("limits.frost_c", plant.limits.frost_c is not None, cooler),
        ("io.output.frost_heater", "frost_heater" in outputs, heater),
    ):
        if given != bool(fitted):
            yield f"{key} goes with {what}, and only with one; {'remove' if given else 'add'} it."
    if air := machine.air_cooled:
        if "cooling_throttle_pct" in outputs:
            yield "io.output.cooling_throttle_pct is for cooling water; remove it."
        highest_lpm = 0.8 * air.air_share(0) * plant.design.cold_flow_lpm
        if plant.trips.cold_flow_lpm > highest_lpm:
            yield (
                "trips.cold_flow_lpm would stop the plant whenever its fan rests. "
                f"Lower it to {highest_lpm:.0f} or less, which is under the natural draught."
            )
    if pump := machine.cooling_pump:
        if "cooling_throttle_pct" not in outputs:
            yield "[machine.cooling_pump] needs io.output.cooling_throttle_pct; add it."
        if pump.min_pct / 100 * plant.design.cold_flow_lpm < 1.5 * plant.trips.cold_flow_lpm:
            yield "machine.cooling_pump.min_pct comes too near trips.cold_flow_lpm; raise it."
    if plant.cycle and plant.cycle.regenerator_approach_k and not machine.regenerator:
        yield "cycle.regenerator_approach_k needs [machine.regenerator]; add that."


def _unguarded(plant: Tables) -> Iterator[str]:
    """What may be left out only if nothing rests on it."""
    inputs, source = plant.io.input, plant.machine.source
    if inputs.keys().isdisjoint({"hot_flow_lpm", FLOW_SWITCHES["hot_flow_lpm"]}):
        yield (
            "io.input lacks hot_flow_lpm, and a lost hot flow floods the expander within seconds. "
            "Map that meter, or a flow switch as hot_flow_proved."
        )
    for meter, switch in FLOW_SWITCHES.items():
        if meter in inputs and switch in inputs:
            yield f"io.input.{switch} only stands in for {meter}; remove one of the two."
    if "hot_valve_pct" in inputs and "hot_valve_ref_pct" not in plant.io.output:
        yield "io.input.hot_valve_pct needs io.output.hot_valve_ref_pct; add that, or remove it."
    for key in ("limits.hot_out_min_c", "limits.expander_in_max_c", "trips.expander_in_max_c"):
        if _at(plant, key) is None:
            if isinstance(source, ExhaustGas):
                yield (
                    f"{key} is needed with exhaust gas, which can decompose the working fluid and "
                    "corrodes a cold stack; add it."
                )
        elif key.startswith("limits") and "hot_valve_ref_pct" not in plant.io.output:
            yield f"{key} needs the hot valve; add io.output.hot_valve_ref_pct."
    if plant.limits.hot_out_min_c is not None:
        if isinstance(source, Steam):
            yield "limits.hot_out_min_c is not for steam, whose condensate may cool; remove it."
        if "hot_out_c" not in inputs:
            yield "limits.hot_out_min_c needs io.input.hot_out_c; add it."


def _at(plant: Tables, key: str) -> float | None:
    value: object = plant
    for part in key.split("."):
        value = getattr(value, part, None)  # the plant may lack that table
    return float(value) if isinstance(value, int | float) else None
