"""The part of the acceptance suite in which a machine, a water supply or a sensor fails."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from orcpilot.acceptance.scenario import NO_TRIP
from orcpilot.acceptance.suite import operating
from orcpilot.acceptance.suite.operating import AT_S, Table, always
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import ANALOG, EXTRA_ANALOG
from orcpilot.plant.states import STATES
from orcpilot.safety.frozen import QUIET_SAMPLES
from orcpilot.safety.process_image import COMMANDED
from orcpilot.safety.table import needed_signals
from orcpilot.sim.faults import faults_of

AT_REST = ("stopped", "standby")
UNCONNECTED = ("cooling_on", "warming_up", "running_up")
CONNECTED = ("loading", "running", "unloading")
OPERATING = (*UNCONNECTED, "synchronising", *CONNECTED)
WINDING_DOWN = ("disconnecting", "cooling_down")
EVERY = tuple(state for state in STATES if state != "tripped")

# Why the rest of the coverage table is empty.
UNREACHABLE = {
    "controller_error": "a fault of the program, not of the plant",
    "saved_state_lost": "a fault of the disk, not of the plant",
    "storage_fault": "a fault of the disk, not of the plant",
    "superheat_low": "the regulator removes it, or a trip comes first",
}


class Faults:
    """Each method yields scenarios in which something goes wrong at AT_S."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        sequence, valves = plant.sequence, plant.machine.valves
        self._soon_s = 4 * sequence.valve_timeout_s
        # From the start command to the contactor, with the plant warm.
        self._start_s = 3 * valves.hot_stroke_s + sequence.dry_s + sequence.run_up_timeout_s / 2

    def _cases(
        self,
        title: str,
        states: Iterable[str],
        events: Sequence[Table],
        trips: str | Sequence[str],
        within_s: float | None = None,
        *,
        low: bool = False,
        stuck: str = "",
        alarm: str | None = None,
    ) -> Iterator[Table]:
        """With `trips` as "none", the plant must not trip; with `alarm`, it must also run on."""
        by_s = AT_S + (within_s or self._soon_s)
        for state in states:
            end_s = by_s + 12
            expect: list[Table] = [*always(self._plant)]
            if trips == NO_TRIP:
                expect.append({"first_trip": NO_TRIP})
            else:
                expect.append(
                    {"first_trip": trips if isinstance(trips, str) else list(trips), "by_s": by_s}
                )
                expect.append({"state": "tripped", "from_s": by_s})
            if alarm:
                expect += [{"alarm": alarm, "by_s": by_s}, {"state": "running"}]
            else:
                expect += operating.safe_from(end_s - 1, but=stuck)
            timed: list[Table] = [{"at_s": AT_S, **event} for event in events]
            if state == "stopped" and (within_s or 0) >= self._start_s:
                timed.append({"at_s": AT_S + 1, "command": "start"})
            yield {
                "title": f"{title}, in {state}{' at low load' if low else ''}",
                **operating.begin(self._plant, state, low=low),
                "duration_s": end_s,
                "event": timed,
                "expect": expect,
            }

    def of_machinery(self) -> Iterator[Table]:
        cases, sequence, start_s = self._cases, self._plant.sequence, self._start_s
        stop = {"at_s": AT_S + 1, "command": "stop"}
        stop_s = sequence.stop_budget_s
        before = ("stopped", "cooling_on", "warming_up")

        def fault(name: str, **more: Any) -> list[Table]:
            return [{"fault": name, **more}]

        yield from cases(
            "Emergency stop", EVERY, [{"command": "emergency_stop"}], "emergency_stop", 0.5
        )
        yield from cases(
            "Emergency button", EVERY, fault("emergency_button"), "emergency_button", 0.5
        )
        if "gas_leak" in faults_of(self._plant):
            yield from cases("Gas leak", EVERY, fault("gas_leak"), "gas_leak", 0.5)
        yield from cases("Drive fault", EVERY, fault("drive_fault"), "drive_fault", 1)
        for low in (False, True):
            loaded = CONNECTED[1:2] if low else CONNECTED
            yield from cases(
                "Load rejection", loaded, fault("contactor_opens"), "contactor_opened", 0.5, low=low
            )
            yield from cases(
                "Grid loss", loaded, fault("grid_loss"), ["grid_loss", "pump_no_flow"], 2, low=low
            )
            yield from cases(
                "Pump runs dry", loaded[:2], fault("pump_dry"), "pump_no_flow", low=low
            )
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
            ["bypass_not_open", "bypass_not_closed"],
            stop_s,
            stuck="bypass_valve_open",
        )

        # While the contactor closes, its own timeout can come just before the readings go stale.
        outage = {"for_s": 4 * self._plant.control.watchdog_s}
        yield from cases(
            "Bus lost",
            ("standby", *OPERATING, "disconnecting"),
            fault("bus_loss", **outage),
            ["bad_reading", "step_timeout"],
            2,
        )
        yield from cases(
            "Bus lost", ("stopped", "cooling_down"), fault("bus_loss", **outage), NO_TRIP
        )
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

    def of_water(self) -> Iterator[Table]:
        cases, trips = self._cases, self._plant.trips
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
        yield from cases("Cooling flow lost", flowing, ramp(5, cold_flow_lpm=0), "cold_flow_lost")
        yield from cases(
            "No cooling flow", ["stopped"], ramp(0, cold_flow_lpm=0), "step_timeout", self._start_s
        )
        for name, row in (("hot_flow_lpm", "hot_flow_lost"), ("cold_flow_lpm", "cold_flow_lost")):
            yield from cases(f"{name} falls to 0", ["unloading"], ramp(1, **{name: 0}), row)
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
            yield from cases(title, ("cooling_on", *flowing), ramp(10, **change), rows, 30)

    def of_sensors(self) -> Iterator[Table]:
        cases, plant = self._cases, self._plant
        trips, ratings, needed, running = (
            plant.trips,
            plant.ratings,
            needed_signals(plant),
            ["running"],
        )

        def sensor(fault: str, signal: str, **more: float) -> list[Table]:
            return [{"fault": f"sensor_{fault}", "signal": signal, **more}]

        # A reading is judged over so many of its renewals, and the meter's are the slowest.
        frozen_s = 12 + QUIET_SAMPLES * (
            plant.machine.sensors.meter_refresh_s + plant.io.period_s("gross_kw")
        )
        states: Sequence[str]
        for name in plant.io.input:
            trip, alarm = ("bad_reading", None) if name in needed else (NO_TRIP, "sensor_fault")
            states = (
                ("standby", *OPERATING, "disconnecting")
                if name in ("speed_rpm", "expander_in_c")
                else running
            )
            yield from cases(f"{name} open", states, sensor("open", name), trip, 4, alarm=alarm)
            if name in ANALOG + EXTRA_ANALOG and name not in COMMANDED:
                stuck = sensor("stuck", name)
                yield from cases(f"{name} stuck", running, stuck, trip, frozen_s, alarm=alarm)
        yield from cases(
            "speed_rpm open", ("stopped", "cooling_down"), sensor("open", "speed_rpm"), NO_TRIP
        )
        yield from cases(
            "speed_rpm stuck",
            ("stopped", *UNCONNECTED),
            sensor("stuck", "speed_rpm"),
            "speed_not_following",
            self._start_s,
        )
        for name in ("expander_in_c", "expander_in_kpa"):
            yield from cases(
                f"{name} stuck", ("running_up", "loading"), sensor("stuck", name), "bad_reading"
            )

        span_k, rated_kpa = 2 * plant.superheat.default_k, plant.limits.expander_in_kpa
        for low in (False, True):
            for title, signal, value, over_s in (
                ("reads high", "expander_in_c", span_k, 0),
                ("reads low", "expander_in_kpa", -0.1 * rated_kpa, 0),
                ("drifts low", "expander_in_kpa", -0.1 * rated_kpa, 240),
            ):
                drift = sensor("offset", signal, value=value, over_s=over_s)
                yield from cases(
                    f"{signal} {title}", running, drift, "sensor_mismatch", over_s + 10, low=low
                )
        drift = sensor("offset", "expander_in_c", value=span_k, over_s=1800)
        yield from cases(
            "expander_in_c drifts high", running, drift, "sensor_mismatch", 1800, low=True
        )
        damp_k = plant.superheat.seek_min_k - 2.5
        approach_k, conditions = operating.widest_approach(plant)
        # With less room than this, the reading passes the supply's and the trip above comes first.
        roomy = approach_k + plant.superheat.default_k > damp_k + 7
        drift = sensor("offset", "expander_in_c", value=damp_k, over_s=75 * damp_k)
        for table in cases(
            "expander_in_c drifts a little",
            running if roomy else (),
            drift,
            NO_TRIP,
            75 * damp_k + 200,
            alarm="superheat_unsteady",
        ):
            yield table | {"conditions": table["conditions"] | conditions}

        # The limiters keep a sound plant from these rows, so a misreading has to reach them.
        for row, signal, value, over_s, states in (
            (
                "overspeed",
                "speed_rpm",
                0.15 * ratings.synchronous_rpm,
                10,
                running,
            ),
            (
                "overspeed",
                "speed_rpm",
                1.2 * ratings.synchronous_rpm,
                0,
                (*AT_REST, *UNCONNECTED, *WINDING_DOWN),
            ),
            ("high_pressure", "expander_in_kpa", trips.expander_in_kpa, 0, EVERY),
            ("high_condenser_pressure", "expander_out_kpa", trips.expander_out_kpa, 0, OPERATING),
            ("overpower", "gross_kw", 2 * trips.gross_kw, 0, ["loading"]),
            ("reverse_power", "gross_kw", -2 * trips.gross_kw, 0, ["loading"]),
            (
                "low_superheat",
                "expander_in_c",
                -plant.design.hot_in_c,
                0,
                ("running_up", "synchronising", "loading", "running"),
            ),
            ("safety_chain", "chain_tripped", 1, 0, EVERY),
        ):
            yield from cases(
                f"{signal} misreads{' low' * (row == 'reverse_power')}",
                states,
                sensor("offset", signal, value=value, over_s=over_s),
                row,
            )
        apart = [*sensor("offset", "expander_out_kpa", value=0.1 * rated_kpa)]
        yield from cases("expander_out_kpa misreads", ["standby"], apart, "pressures_disagree", 130)
        for alarm, signal, value, state in (
            ("cavitation", "pump_in_c", 20, "running"),
            ("hot_valve_stuck", "hot_valve_pct", -40, "running"),
        ):
            wait_s = 2 * plant.machine.valves.hot_stroke_s
            yield from cases(
                f"{signal} misreads",
                [state],
                sensor("offset", signal, value=value),
                NO_TRIP,
                wait_s,
                alarm=alarm,
            )
