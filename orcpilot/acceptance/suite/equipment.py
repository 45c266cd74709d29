"""The part of the acceptance suite for limits and equipment that only some plants have."""

from collections.abc import Iterator

import numpy as np

from orcpilot.acceptance.scenario import NO_TRIP
from orcpilot.acceptance.suite.operating import LOW_SHARE, Table, always, steady_at, supply_c
from orcpilot.plant.model import Plant
from orcpilot.plant.operation import Collector
from orcpilot.plant.sources import SolarField
from orcpilot.safety.alarm_rows import WATCHED_AT_REST
from orcpilot.thermo import grid
from orcpilot.thermo.cycle import BOUNDS
from orcpilot.thermo.media import media_for

_RUNS_ON: tuple[Table, ...] = ({"state": "running"},)
_FULL_SUN_W_M2 = 1100


def tables(plant: Plant) -> Iterator[Table]:
    made = [*_return_limit(plant), *_vacuum(plant), *_derating(plant), *_fan(plant)]
    made += [*_idle_sensors(plant), *_chosen_speeds(plant), *_frost(plant)]
    if plant.machine.solar and plant.collector:
        made += _solar(plant, plant.machine.solar, plant.collector)
    for table in made:
        yield table | {"expect": [*table["expect"], *always(plant)]}


def _return_limit(plant: Plant) -> Iterator[Table]:
    if (lowest_c := plant.limits.hot_out_min_c) is None:
        return
    weak_lpm = round(0.7 * plant.design.hot_flow_lpm, 2)
    yield {
        "title": f"Return at {lowest_c:g} °C or more: from cold, on a weak flow, and in a stop",
        "start": "cold",
        "duration_s": 900 + plant.sequence.stop_budget_s,
        "event": [
            {"at_s": 0, "command": "start"},
            {"at_s": 600, "ramp": {"hot_flow_lpm": weak_lpm}, "over_s": 120},
            {"at_s": 900, "command": "stop"},
        ],
        "expect": [
            {"signal": "hot_out_c", "min": lowest_c},
            {"state": "running", "from_s": 590, "to_s": 899},
            {"first_trip": NO_TRIP},
        ],
    }


def _idle_sensors(plant: Plant) -> Iterator[Table]:
    for name in WATCHED_AT_REST:
        if name in plant.io.input:
            yield {
                "title": f"{name} open, in stopped",
                "duration_s": 20,
                "event": [{"at_s": 0, "fault": "sensor_open", "signal": name}],
                "expect": [{"alarm": "idle_sensor_fault"}],
            }


def _vacuum(plant: Plant) -> Iterator[Table]:
    if not plant.limits.vacuum_kpa:
        return
    cold_c = round(media_for(plant).boiling_c(plant.limits.vacuum_kpa) - 3, 1)
    if cold_c >= grid.WATER_LOWEST_C:  # or no cooling could make one
        yield {
            "title": "Warn of a vacuum in an idle condenser",
            "conditions": {"cold_in_c": cold_c},
            "duration_s": 60,
            "expect": [{"alarm": "condenser_vacuum"}, {"first_trip": NO_TRIP}],
        }


def _derating(plant: Plant) -> Iterator[Table]:
    if not (limit_kpa := plant.limits.expander_out_kpa):
        return
    # The warmest cooling at which the limiter leaves a power worth running for.
    for cold_c in np.linspace(plant.trips.cold_in_max_c - 1, plant.design.cold_in_c, 40).tolist():
        point = steady_at(plant, {"cold_in_c": cold_c})
        if point.net_kw > 1.5 * plant.limits.min_net_kw:
            break
    if point.bound == BOUNDS.index("condenser_pressure"):
        yield {
            "title": f"Derate as the cooling warms to {cold_c:.0f} °C",
            "start": "running",
            "duration_s": 700,
            "event": [{"at_s": 0, "ramp": {"cold_in_c": round(cold_c, 1)}, "over_s": 400}],
            "expect": [{"signal": "expander_out_kpa", "max": 1.02 * limit_kpa}, *_RUNS_ON],
        }


def _fan(plant: Plant) -> Iterator[Table]:
    if not (fan := plant.machine.fan):
        return
    for air_c in (plant.trips.cold_in_min_c + 5, plant.design.cold_in_c):
        best, late = steady_at(plant, {"cold_in_c": air_c}), {"from_s": 500}
        # Between its natural draught and its lowest speed, a fan starts and stops by turns.
        most_pct = 1.15 * max(best.fan_pct, 1.2 * fan.fan_min_pct * (best.fan_pct == 0))
        yield {
            "title": f"Start in air at {air_c:g} °C, and run the fan near {best.fan_pct:.0f} %",
            "start": "cold",
            "conditions": {"cold_in_c": air_c},
            "duration_s": 700,
            "event": [{"at_s": 0, "command": "start"}],
            "expect": [
                {"state": "running", **late},
                {"signal": "fan_pct", "min": 0.85 * best.fan_pct, "max": most_pct, **late},
                {"signal": "net_kw", "mean_min": 0.95 * best.net_kw, **late},
                {"signal": "subcooling_k", "min": plant.limits.subcooling_k, **late},
            ],
        }
    if not plant.machine.air_cooled:
        return
    yield {
        "title": "Warn of fins that choke the fan",
        "start": "running",
        "duration_s": 60 + 6 * fan.fan_ramp_s,
        "event": [
            {"at_s": 0, "ramp": {"cold_flow_lpm": plant.design.cold_flow_lpm / 2}, "over_s": 60}
        ],
        "expect": [{"alarm": "fan_no_flow"}, {"first_trip": NO_TRIP}],
    }


def _chosen_speeds(plant: Plant) -> Iterator[Table]:
    machine, low = plant.machine, {"hot_in_c": supply_c(plant, LOW_SHARE)}
    if not (machine.inverter or machine.cooling_pump):
        return
    best, late = steady_at(plant, low), {"from_s": 300 + 8 * plant.filling_s}
    expect: list[Table] = [{"signal": "net_kw", "mean_min": 0.93 * best.net_kw, **late}]
    chosen = {"speed_rpm": best.speed_rpm} if machine.inverter else {}
    if machine.cooling_pump:
        chosen["cold_flow_lpm"] = plant.design.cold_flow_lpm * best.cooling_pct / 100
    expect += [{"signal": n, "min": 0.85 * x, "max": 1.15 * x, **late} for n, x in chosen.items()]
    yield {
        "title": "Follow a falling supply to the speeds that give the most power",
        "start": "running",
        "duration_s": late["from_s"] + 60,
        "event": [{"at_s": 0, "ramp": low, "over_s": 120 + 3 * plant.filling_s}],
        "expect": [*expect, *_RUNS_ON],
    }


def _frost(plant: Plant) -> Iterator[Table]:
    cooler, frost_c = plant.machine.cooler, plant.limits.frost_c
    if cooler is None or frost_c is None:
        return
    cold = {"conditions": {"cold_in_c": frost_c + 3}, "duration_s": 900}
    chill = {"at_s": 0, "ramp": {"cold_in_c": min(plant.trips.cold_in_min_c, frost_c - 10)}}
    flowing = {"signal": "cold_flow_lpm", "min": plant.trips.cold_flow_lpm, "by_s": 900}
    if cooler.heater_kw:
        warm = {"signal": "coolant_c", "min": frost_c - 3}
        title = "Keep the glycol of a stopped plant from freezing"
        yield {"title": title, **cold, "event": [chill], "expect": [flowing, warm]}
    yield {
        "title": "Warn of glycol that nears freezing",
        "conditions": {"cold_in_c": frost_c - 8},
        "duration_s": 30,
        "expect": [{"alarm": "coolant_freezing"}, flowing | {"by_s": 30}],
    }


def _solar(plant: Plant, field: SolarField, settings: Collector) -> Iterator[Table]:
    sun = field.design_irradiance_w_m2
    clouds = [
        {"at_s": at_s, "ramp": {"irradiance_w_m2": w_m2}, "over_s": 10}
        for at_s, w_m2 in ((0, 0), (300, 2 * sun), (420, sun / 4), (540, 2 * sun))
    ]
    yield {
        "title": "Ride through cloud",
        "start": "running",
        "duration_s": 660,
        "event": clouds,
        "expect": [{"signal": "superheat_k", "min": plant.superheat.min_k}, *_RUNS_ON],
    }
    yield {
        "title": "Stop the collector pump after dark",
        "conditions": {"irradiance_w_m2": _FULL_SUN_W_M2},
        "duration_s": 900,
        "event": [{"at_s": 200, "ramp": {"irradiance_w_m2": 0}}],
        "expect": [
            {"signal": "collector_pumping", "min": 1, "from_s": 150, "to_s": 200},
            {"signal": "collector_pumping", "max": 0, "from_s": 800},
        ],
    }
    full = {"hot_in_c": settings.dump_c - 1, "irradiance_w_m2": _FULL_SUN_W_M2}
    yield {
        "title": "Dump the heat of full sun after a trip",
        "conditions": full,
        "duration_s": 900,
        "event": [{"at_s": 0, "fault": "drive_fault"}],
        "expect": [
            {"signal": "hot_in_c", "max": settings.tank_max_c},
            {"signal": "collector_c", "max": settings.stagnation_c},
        ],
    }
    # Long enough to make steam, at the slowest rate that the collectors heat on the way there.
    gain_w_m2 = field.optical_efficiency * _FULL_SUN_W_M2
    gain_w_m2 -= field.loss_w_m2_k * (field.steam_c - field.design_air_c)
    if gain_w_m2 > 0:
        cut_s = round(1e3 * field.capacity_kj_m2_k * (field.steam_c - full["hot_in_c"]) / gain_w_m2)
        yield {
            "title": "Do not pump into collectors that stagnated in a power cut",
            "conditions": full,
            "duration_s": cut_s + 60,
            "event": [{"at_s": 0, "fault": "grid_loss", "for_s": cut_s}],
            "expect": [
                {"alarm": "collector_stagnation"},
                {"signal": "collector_c", "min": field.steam_c, "from_s": cut_s},
            ],
        }
