"""The part of the acceptance suite in which a machine or a water supply fails."""

from collections.abc import Iterator
from math import log
from typing import Any

from orcpilot.acceptance.scenario import NO_TRIP
from orcpilot.acceptance.suite.cases import (
    AT_REST,
    CONNECTED,
    EVERY,
    OPERATING,
    UNCONNECTED,
    WINDING_DOWN,
    Cases,
    or_stops,
    slowest_valve,
)
from orcpilot.acceptance.suite.operating import AT_S, Table, always, begin, overheats
from orcpilot.plant.model import Plant
from orcpilot.safety.valve_times import allowed_s
from orcpilot.sim.faults import SLOW_FAULTS


def of_machinery(plant: Plant) -> Iterator[Table]:
    cases, sequence, start_s = Cases(plant), plant.sequence, Cases(plant).start_s
    stop = {"at_s": AT_S + 1, "command": "stop"}
    stop_s = sequence.stop_budget_s
    before = ("stopped", "cooling_on", "warming_up")

    def fault(name: str, **more: Any) -> list[Table]:
        return [{"fault": name, **more}]

    yield from cases(
        "Emergency stop", EVERY, [{"command": "emergency_stop"}], "emergency_stop", 0.5
    )
    yield from cases("Emergency button", EVERY, fault("emergency_button"), "emergency_button", 0.5)
    yield from cases("Gas leak", EVERY, fault("gas_leak"), "gas_leak", 0.5)
    # Its running feedback drops in the same instant, and either contact may settle first.
    let_go = ["inverter_fault", "contactor_opened"]
    yield from cases("Inverter fault", EVERY, fault("inverter_fault"), let_go, 0.5)
    yield from cases("Drive fault", EVERY, fault("drive_fault"), "drive_fault", 1)
    for low in (False, True):
        loaded = CONNECTED[1:2] if low else CONNECTED
        yield from cases(
            "Load rejection", loaded, fault("contactor_opens"), "contactor_opened", 0.5, low=low
        )
        yield from cases(
            "Grid loss", loaded, fault("grid_loss"), ["grid_loss", "pump_no_flow"], 2, low=low
        )
        yield from cases("Pump runs dry", loaded[:2], fault("pump_dry"), "pump_no_flow", low=low)
    unpowered = ["step_timeout", "cold_flow_lost", "pump_no_flow", "grid_loss"]
    yield from cases(
        "Grid loss",
        ("stopped", *UNCONNECTED, "synchronising"),
        fault("grid_loss"),
        unpowered,
        start_s,
    )
    yield from cases("Grid loss", WINDING_DOWN, fault("grid_loss"), NO_TRIP)
    yield from cases(
        "Contactor will not close",
        ("stopped", *UNCONNECTED, "synchronising"),
        fault("contactor_opens"),
        ["step_timeout", "contactor_opened"],
        start_s,
    )
    yield from cases(
        "Pump runs dry",
        ("stopped", *UNCONNECTED, "synchronising"),
        fault("pump_dry"),
        "pump_no_flow",
        start_s,
    )
    yield from cases("Pump runs dry", ["unloading"], fault("pump_dry"), "pump_no_flow")
    if "open_shutoff" in plant.io.output:
        stuck = fault("shutoff_valve_stuck")
        yield from cases("Shut-off valve sticks shut", before, stuck, "shutoff_not_open", start_s)
        yield from cases(
            "Shut-off valve sticks open",
            CONNECTED,
            [*stuck, stop],
            "shutoff_not_closed",
            stop_s,
            stuck="shutoff_valve_closed",
        )
        yield from cases(
            "Load rejection with the inlet valve stuck open",
            ["running"],
            [*fault("inlet_valve_stuck"), *fault("contactor_opens")],
            "contactor_opened",
            0.5,
            stuck="inlet_valve_closed",
        )
    yield from cases(
        "Contactor welds",
        CONNECTED,
        [*fault("contactor_welded"), stop],
        "contactor_welded",
        stop_s,
        stuck="contactor_closed",
    )
    yield from cases(
        "Inlet valve sticks shut", before, fault("inlet_valve_stuck"), "inlet_not_open", start_s
    )
    yield from cases(
        "Bypass valve sticks open",
        before,
        fault("bypass_valve_stuck"),
        "bypass_not_closed",
        start_s,
    )
    opened = ("running_up", "synchronising", *CONNECTED)
    yield from cases(
        "Inlet valve sticks open",
        opened,
        [*fault("inlet_valve_stuck"), stop],
        ["inlet_not_closed", "inlet_not_open", "overspeed"],  # a turbine coasts on up
        stop_s,
        stuck="inlet_valve_closed",
    )
    yield from cases(
        "Bypass valve sticks shut",
        opened,
        [*fault("bypass_valve_stuck"), stop],
        ["bypass_not_open", "bypass_not_closed", "high_pressure"],  # a fierce source is quicker
        stop_s,
        stuck="bypass_valve_open",
    )

    # While the contactor closes, its own timeout can come just before the readings go stale.
    outage = {"for_s": 4 * plant.control.watchdog_s}
    yield from cases(
        "Bus lost",
        ("standby", *OPERATING, "disconnecting"),
        fault("bus_loss", **outage),
        ["bad_reading", "step_timeout"],
        2,
    )
    for case in cases("Bus lost", ("stopped", "cooling_down"), fault("bus_loss", for_s=8), NO_TRIP):
        yield case | {"expect": [*case["expect"], {"alarm": "modbus_fault"}]}
    yield from cases(
        "Controller frozen",
        OPERATING,
        fault("controller_freeze", **outage),
        ["scan_stalled", "bad_reading"],
    )
    yield from cases(
        "Controller frozen",
        (*AT_REST, *WINDING_DOWN),
        fault("controller_freeze", for_s=0.9 * outage["for_s"]),
        NO_TRIP,
    )


def of_water(plant: Plant) -> Iterator[Table]:
    cases, trips = Cases(plant), plant.trips
    slowest_s = max(max(plant.instrument(n).lag_s or [0]) for n in ("hot_in_c", "cold_in_c"))
    flowing = ("warming_up", "running_up", "synchronising", "loading", "running")

    def ramp(over_s: float, **to: float) -> list[Table]:
        return [{"ramp": to, "over_s": over_s}]

    yield from cases(
        "Hot flow lost", ("cooling_on", *flowing), ramp(5, hot_flow_lpm=0), "hot_flow_lost"
    )
    yield from cases(
        "Hot flow lost",
        ["running"],
        ramp(5, hot_flow_lpm=0),
        ["hot_flow_lost", "low_superheat"],
        low=True,
    )
    uncooled = ["cold_flow_lost"]
    yield from cases("Cooling flow lost", flowing, ramp(5, cold_flow_lpm=0), uncooled)
    yield from cases(
        "No cooling flow",
        ["stopped"],
        ramp(0, cold_flow_lpm=0),
        "step_timeout",
        Cases(plant).start_s,
    )
    for name, rows in (("hot_flow_lpm", ["hot_flow_lost"]), ("cold_flow_lpm", uncooled)):
        # A full evaporator floods within a second of losing its heat, before a meter shows it.
        hot = name == "hot_flow_lpm"
        (table,) = cases(
            f"{name} falls to 0", ["unloading"], ramp(5 if hot else 1, **{name: 0}), rows
        )
        yield or_stops(table) if hot else table
        yield from cases(
            f"{name} falls to 0", (*AT_REST, *WINDING_DOWN), ramp(5, **{name: 0}), NO_TRIP
        )
    for title, change, rows in (
        ("Source too hot", {"hot_in_c": trips.hot_in_max_c + 3}, ["source_too_hot"]),
        ("Cooling too warm", {"cold_in_c": trips.cold_in_max_c + 3}, ["cooling_too_warm"]),
        # So quick a fall can flash the liquid in the pump's suction line first.
        (
            "Cooling freezes",
            {"cold_in_c": trips.cold_in_min_c - 2},
            ["cooling_too_cold", "pump_no_flow"],
        ),
    ):
        # A reading takes this many of its time constants to pass the trip.
        ((signal, to_c),) = change.items()
        lags = log(abs(to_c - plant.conditions[signal]) / max(2 - plant.bias(signal), 0.5))
        within_s = round(max(30 + 2 * slowest_s, 15 + lags * slowest_s))
        for state in ("cooling_on", *flowing):
            (table,) = cases(title, [state], ramp(10, **change), rows, within_s)
            # A warm condenser takes the power away, and a chilled one the pump's suction. The plant
            # may stop for that before a slow thermowell shows the cause.
            yield or_stops(table) if signal == "cold_in_c" and state in flowing else table


def of_wear(plant: Plant) -> Iterator[Table]:
    """Faults that a plant lives with for a while."""
    cases, sequence, stroke_s = Cases(plant), plant.sequence, plant.machine.valves.hot_stroke_s
    stop = {"at_s": 1, "command": "stop"}
    factor = slowest_valve(plant)
    slowed: tuple[tuple[str, str, list[Table], str | None, float], ...] = (
        (
            "Inlet valve slows: warn at the next start, and survive a load rejection",
            "stopped",
            [
                {"fault": "inlet_valve_slow", "value": factor},
                {"at_s": 1, "command": "start"},
                {"at_s": cases.start_s + 120, "fault": "contactor_opens"},
            ],
            "valve_slow"
            if factor * plant.machine.valves.fall_safe_s > 1.1 * allowed_s(plant)
            else None,
            cases.start_s + 130,
        ),
        (
            "Bypass valve slows: warn at the next stop",
            "running",
            [
                {
                    "fault": "bypass_valve_slow",
                    "value": 2 * allowed_s(plant) / plant.machine.valves.fall_safe_s,
                },
                stop,
            ],
            "valve_slow",
            sequence.stop_budget_s,
        ),
        (
            "Hot valve sticks open: stop, and warn",
            "running",
            [{"fault": "hot_valve_stuck"}, stop],
            "hot_valve_stuck",
            sequence.stop_budget_s + 2 * stroke_s,
        ),
    )
    for title, state, events, alarm, end_s in slowed:
        expect = [*always(plant), *([{"alarm": alarm}] if alarm else [])]
        if alarm == "hot_valve_stuck" and overheats(plant):
            title += " (only stopping the source keeps the idle evaporator from overheating)"
            expect = [each for each in expect if each.get("signal") != "expander_in_c"]
        timed = [{"at_s": AT_S, **event} for event in events]
        yield {
            "title": title,
            **begin(plant, state),
            "duration_s": end_s,
            "event": timed,
            "expect": expect,
        }
    aged = [{"at_s": 0, "fault": name, "value": 2, "over_s": 60} for name in SLOW_FAULTS]
    yield {
        "title": "Run on as the plant begins to foul, wear and leak",
        **begin(plant, "running"),
        "duration_s": 90,
        "event": aged,
        "expect": [{"state": "running"}, *always(plant)],
    }
    end_s = cases.start_s + sequence.loading_timeout_s / 2 + 4 * stroke_s
    worn: tuple[tuple[str, Table], ...] = (
        ("a hot valve that leaks", {"fault": "hot_valve_leaks", "value": 3}),
        ("a slow hot valve", {"fault": "hot_valve_slow", "value": 1.4}),
        (
            "air in the condenser",
            {"fault": "condenser_air", "value": 0.03 * plant.trips.expander_out_kpa},
        ),
    )
    for title, fault in worn:
        yield {
            "title": f"Start with {title}",
            **begin(plant, "stopped"),
            # Such a source takes a warm, dry evaporator past its trip through any leak.
            **({"start": "cold"} if overheats(plant) and "leaks" in title else {}),
            "duration_s": end_s,
            "event": [{"at_s": 0, **fault}, {"at_s": 30, "command": "start"}],
            "expect": [
                {"state": "running", "by_s": end_s},
                {"first_trip": NO_TRIP},
                *always(plant),
            ],
        }
