"""The part of the acceptance suite in which nothing is broken, and what all its scenarios share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orcpilot.acceptance.scenario import NO_TRIP
from orcpilot.plant.model import Plant
from orcpilot.thermo.cycle import Point
from orcpilot.thermo.steady import SteadyModel

Table = dict[str, Any]
DRY_QUALITY = 0.99
AT_S = 0.0  # so that a fault meets even a state that lasts three scans
FULL_SHARE, LOW_SHARE = 0.85, 0.2  # of the way from the lowest supply to the highest


def start_within_s(plant: Plant) -> int:
    """From cold to running. A large evaporator takes longer to warm and to fill."""
    return max(600, round(14 * plant.filling_s), 1000 * overheats(plant))


def overheats(plant: Plant) -> bool:
    """Whether the source could take the evaporator's metal past the vapour's trip."""
    return plant.trips.hot_in_max_c > (plant.trips.expander_in_max_c or np.inf)


def purging_s(plant: Plant) -> float:
    """What a warm start takes more, where the feed must first cool a dry evaporator."""
    return overheats(plant) * plant.sequence.warm_up_timeout_s / 3


def supply_c(plant: Plant, share: float) -> float:
    lowest_c = max(plant.limits.hot_in_min_c, (plant.limits.hot_out_min_c or -99) + 8)
    return round(lowest_c + share * (plant.trips.hot_in_max_c - lowest_c), 1)


def steady_at(plant: Plant, conditions: dict[str, float]) -> Point:
    """Conditions that are not given take their design values."""
    model = SteadyModel(plant)
    return model.solve(model.regulated(plant.conditions | conditions, plant.superheat.default_k))


def widest_approach(plant: Plant) -> tuple[float, dict[str, float]]:
    """How far the vapour can be below the supply while superheat sets the pump, and where."""

    def approach_k(conditions: dict[str, float]) -> float:
        point = steady_at(plant, conditions)
        usable = (
            point.bound == 0
            and 1.5 * plant.limits.min_net_kw < point.net_kw < 0.8 * plant.ratings.gross_kw
        )
        usable &= point.hot_out_c > (plant.limits.hot_out_min_c or -99) + 6  # damp takes more heat
        return conditions["hot_in_c"] - point.expander_in_c if usable else 0.0

    choices = (
        {"hot_in_c": supply_c(plant, share), "hot_flow_lpm": flow * plant.design.hot_flow_lpm}
        for share in (LOW_SHARE, 0.35, 0.5)
        for flow in (0.75, 1.0, 1.5, 2.0)
    )
    return max(((approach_k(each), each) for each in choices), key=lambda pair: pair[0])


def _short_c(plant: Plant) -> float:
    lowest_c = plant.limits.hot_in_min_c
    return round(lowest_c - 0.1 * (lowest_c - plant.design.cold_in_c), 1)


def begin(plant: Plant, state: str, *, low: bool = False) -> Table:
    """The keys that put time 0 in this state."""
    hot_c = (
        _short_c(plant) if state == "standby" else supply_c(plant, LOW_SHARE if low else FULL_SHARE)
    )
    table: Table = {"conditions": {"hot_in_c": hot_c}}
    if engine := plant.machine.engine:
        table["conditions"]["engine_load_pct"] = engine.load_pct[-1]
    if state in ("stopped", "running"):
        return table | {"start": "warm" if state == "stopped" else state}
    # Far enough in for the valves to have moved, or the pump to run.
    into_s = {
        "warming_up": 0.8 * plant.machine.valves.hot_stroke_s,
        "running_up": 1.05 * plant.machine.valves.powered_s,
        "loading": 5,
        "unloading": 1,
        "cooling_down": 1,
    }
    return table | {"start_in": state, "start_in_s": into_s.get(state, 0)}


def always(plant: Plant, least_quality: float | None = None) -> Iterator[Table]:
    chain_rpm = plant.ratings.synchronous_rpm * plant.machine.chain.speed_pct / 100
    yield {"signal": "hardware_trip", "max": 0}
    yield {"signal": "peak_speed_rpm", "max": chain_rpm}
    dry = 0.999 if plant.machine.has_turbine else DRY_QUALITY
    yield {"signal": "expander_in_quality", "min": least_quality or dry}
    if plant.trips.expander_in_max_c is not None and not least_quality:
        yield {"signal": "expander_in_c", "max": plant.trips.expander_in_max_c}


def safe_from(time_s: float, but: str = "") -> Iterator[Table]:
    safe = {
        "contactor_closed": {"max": 0},
        "inlet_valve_closed": {"min": 1},
        "bypass_valve_open": {"min": 1},
        "pump_hz": {"max": 0},
        "hot_valve_pct": {"max": 0},
    }
    return (
        {"signal": name, "from_s": time_s} | bound for name, bound in safe.items() if name != but
    )


def tables(plant: Plant) -> Iterator[Table]:
    for table in (_start_and_stop, _power_limit, _standby, _reset, _weak_cooling):
        made = table(plant)
        yield made | {"expect": [*made["expect"], *always(plant)]}
    for state in (
        "standby",
        "cooling_on",
        "warming_up",
        "running_up",
        "synchronising",
        "loading",
        "running",
    ):
        end_s = plant.sequence.stop_budget_s
        yield {
            "title": f"Stop, in {state}",
            **begin(plant, state),
            "duration_s": end_s,
            "event": [{"at_s": AT_S, "command": "stop", "refused": False}],
            "expect": [
                {"state": "stopped", "by_s": end_s},
                {"first_trip": NO_TRIP},
                *always(plant),
                *safe_from(end_s - 1),
            ],
        }


def _start_and_stop(plant: Plant) -> Table:
    stop_s = start_within_s(plant) + 60
    end_s = stop_s + plant.sequence.stop_budget_s
    steady = {"from_s": start_within_s(plant), "to_s": stop_s - 1}
    return {
        "title": "Start from cold, generate, and stop",
        "start": "cold",
        "duration_s": end_s,
        "event": [
            {"at_s": 0, "command": "start", "refused": False},
            {"at_s": stop_s, "command": "stop", "refused": False},
        ],
        "expect": [
            {"state": "running", **steady},
            {"signal": "net_kw", "min": plant.limits.min_net_kw, **steady},
            {"signal": "superheat_k", "min": plant.superheat.min_k, **steady},
            {"state": "stopped", "from_s": stop_s, "by_s": end_s},
            {"first_trip": NO_TRIP},
            *safe_from(end_s - 1),
        ],
    }


def _power_limit(plant: Plant) -> Table:
    # Clear of the trip by more than the transmitter's bias and noise.
    hottest_c = round(plant.trips.hot_in_max_c - plant.bias("hot_in_c") - 0.5, 2)
    # A plant that cannot reach its rating even there is held to what it can make.
    conditions = {"hot_in_c": hottest_c}
    if plant.machine.fan:  # it holds the condenser by the air's reading, which may be high
        conditions["cold_in_c"] = plant.design.cold_in_c + plant.bias("cold_in_c")
    steady_kw = float(np.nan_to_num(steady_at(plant, conditions).gross_kw))
    lowered_kw = round(max(steady_kw / 2, 1.2 * plant.limits.min_net_kw), 3)
    return {
        "title": f"Hold the power limit as the source rises to {hottest_c:g} °C, then a lower one",
        **begin(plant, "running"),
        "duration_s": 400,
        "event": [
            {"at_s": 10, "ramp": {"hot_in_c": hottest_c}, "over_s": 60},
            {"at_s": 300, "command": "set", "power_limit_kw": lowered_kw, "refused": False},
        ],
        "expect": [
            {"state": "running"},
            {"signal": "gross_kw", "max": 1.02 * plant.ratings.gross_kw},
            {"signal": "gross_kw", "mean_min": 0.97 * steady_kw, "from_s": 240, "to_s": 300},
            {
                "signal": "gross_kw",
                "min": 0.92 * lowered_kw,
                "max": 1.04 * lowered_kw,
                "from_s": 345,
            },
        ],
    }


def _standby(plant: Plant) -> Table:
    idle_s = max(280, 150 + plant.sequence.cool_down_s)
    back_s = idle_s + 20 + plant.sequence.min_off_s
    end_s = back_s + start_within_s(plant)
    return {
        "title": "Wait in standby while the heat is short, and return unattended",
        **begin(plant, "running", low=True),
        "duration_s": end_s,
        "event": [
            {"at_s": 0, "ramp": {"hot_in_c": _short_c(plant)}, "over_s": 120},
            {"at_s": back_s, "ramp": {"hot_in_c": plant.design.hot_in_c}, "over_s": 120},
        ],
        "expect": [
            {"state": "standby", "from_s": idle_s, "to_s": back_s},
            {"state": "running", "from_s": back_s, "by_s": end_s},
            {"first_trip": NO_TRIP},
        ],
    }


def _weak_cooling(plant: Plant) -> Table:
    """With warm cooling water, at the flow that brings the condenser just short of its trip."""
    start, model, trips = begin(plant, "running"), SteadyModel(plant), plant.trips
    conditions = (
        plant.design.model_dump() | start["conditions"] | {"cold_in_c": trips.cold_in_max_c - 2}
    )

    def miss_kpa(flow_lpm: float) -> float:
        demand = model.regulated(
            conditions | {"cold_flow_lpm": flow_lpm}, plant.superheat.default_k
        )
        if plant.limits.expander_out_kpa:  # it will have derated as far as it can
            demand = demand._replace(expander_out_kpa=np.inf, pump_hz=plant.ratings.pump_min_hz)
        out_kpa = float(np.nan_to_num(model.solve(demand).expander_out_kpa))
        return abs(out_kpa - 0.95 * trips.expander_out_kpa)

    flows_lpm: list[float] = np.geomspace(
        1.2 * trips.cold_flow_lpm, 2 * plant.design.cold_flow_lpm, 90
    ).tolist()
    nearest_lpm: float = min(flows_lpm, key=miss_kpa)
    weak = {
        "cold_in_c": conditions["cold_in_c"],
        "cold_flow_lpm": round(nearest_lpm, 1),
    }
    over_s = 20 if plant.limits.expander_out_kpa else 120  # before it gives up and stands by
    return {
        "title": "Warn, and do not trip, as weak cooling nears the condenser's limit",
        **start,
        "duration_s": max(300, round(8 * plant.filling_s)),
        "event": [{"at_s": 0, "ramp": weak, "over_s": over_s}],
        "expect": [{"alarm": "condenser_pressure_high"}, {"first_trip": NO_TRIP}],
    }


def _reset(plant: Plant) -> Table:
    again_s = 70 + plant.sequence.cool_down_s
    end_s = again_s + start_within_s(plant) / 2 + purging_s(plant)
    return {
        "title": "Reset only once the cause has gone, stay stopped, and start again",
        **begin(plant, "running"),
        "duration_s": end_s,
        "event": [
            {"at_s": 0, "fault": "emergency_button", "for_s": 30},
            {"at_s": 20, "command": "reset", "refused": True},
            {"at_s": 35, "command": "start", "refused": True},
            {"at_s": 40, "command": "reset", "refused": False},
            {"at_s": again_s, "command": "start", "refused": False},
        ],
        "expect": [
            {"state": "tripped", "from_s": 1, "to_s": 39},
            {"state": "stopped", "from_s": 43, "to_s": again_s - 1},
            {"state": "running", "from_s": again_s, "by_s": end_s},
        ],
    }
