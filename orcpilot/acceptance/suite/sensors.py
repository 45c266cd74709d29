"""The part of the acceptance suite in which an instrument fails."""

from collections.abc import Iterator, Sequence
from math import inf

from orcpilot.acceptance.scenario import NO_TRIP
from orcpilot.acceptance.suite import operating
from orcpilot.acceptance.suite.cases import (
    AT_REST,
    CONNECTED,
    EVERY,
    OPERATING,
    UNCONNECTED,
    WINDING_DOWN,
    Cases,
)
from orcpilot.acceptance.suite.operating import AT_S, Table, always, begin
from orcpilot.acceptance.suite.pairs import LEAST_QUALITY
from orcpilot.diagnosis.diagnosis import COMMANDED, longest_repeat_s
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import ANALOG, EXTRA_ANALOG
from orcpilot.safety.trip_rows import needed_signals
from orcpilot.sim.physics.exchangers import CARRY_OVER_BELOW_K
from orcpilot.thermo.design import design_point

UNSEEN = "it does not jitter, so it cannot be seen to freeze"
_LIVELY_STEPS = 3.0  # noise this wide at the design point still jitters at half load
# Open while the plant runs, so a plain input shows their broken wire only at the next stop.
_SHUT_AT_REST = ("inlet_valve_closed", "bypass_valve_open", "shutoff_valve_closed")
_DRIFT_S, _PAST_SUPPLY_K = 240, 10
running = ["running"]


def tables(plant: Plant) -> Iterator[Table]:
    yield _spikes(plant)
    for kind in (_lost, _stuck, _wrong, _drifting, _misread):
        yield from kind(plant)


def sensor(fault: str, signal: str, **more: float) -> list[Table]:
    return [{"fault": f"sensor_{fault}", "signal": signal, **more}]


def _spikes(plant: Plant) -> Table:
    events: list[Table] = []
    for name, point in plant.io.input.items():
        size = 1.0 if point.is_contact else 0.1 * (point.span[1] - point.span[0])
        # A contact that bounced on its way back could give a second bad sample.
        bounce_s = plant.instrument(name).bounce_s
        for_s = max(plant.io.period_s(name) - bounce_s, plant.control.scan_s)
        for fault in (
            sensor("offset", name, value=size),
            sensor("offset", name, value=-size),
            sensor("open", name),
        ):
            events.append({"at_s": 1.5 * len(events), "for_s": for_s, **fault[0]})
    return {
        "title": "Ride through one bad sample of each signal: high, low and lost",
        **begin(plant, "running"),
        "duration_s": 1.5 * len(events) + 5,
        "event": events,
        "expect": [{"state": "running"}, *always(plant)],
    }


def _lost(plant: Plant) -> Iterator[Table]:
    cases, needed = Cases(plant), needed_signals(plant)
    for name, point in plant.io.input.items():
        title, lost = f"{name} open", sensor("open", name)
        if name in plant.io.own_inputs:
            continue
        if point.channel and point.table == "discrete":
            # It reads as an open contact, which must stop the plant by that contact's own row.
            stop = [{"at_s": 1, "command": "stop"}] * (name in _SHUT_AT_REST)
            within_s = plant.sequence.stop_budget_s if stop else None
            for table in cases(title, running, lost + stop, "any", within_s):
                yield table | {
                    "expect": [each for each in table["expect"] if "first_trip" not in each]
                }
        elif name == "hot_flow_lpm" and point.hides_open_wire(name):
            # Once the plant has rested this is taken as no flow, so a start waits in standby.
            unseen = f"{title}, which its module shows as zero at rest"
            yield cases.orderly_stop(unseen, lost, "protection_lost", 4) | {
                "event": [{"at_s": AT_S, **lost[0]}]
            }
        elif name == "hot_flow_lpm":
            yield cases.orderly_stop(title, lost, "protection_lost", 4)
        elif name in needed:
            states: Sequence[str] = running
            if name in ("speed_rpm", "expander_in_c"):
                states = ("standby", *OPERATING)
            if name == "speed_rpm" and point.hides_open_wire(name):
                states = CONNECTED
                unseen = f"{title} at rest, which its module shows as zero"
                yield from cases(unseen, ["stopped"], lost, "speed_not_following", cases.start_s)
            yield from cases(title, states, lost, "bad_reading", 4)
        else:
            yield from cases(title, running, lost, NO_TRIP, 5, alarm="sensor_fault")
    yield from cases(
        "speed_rpm open", ("stopped", "cooling_down"), sensor("open", "speed_rpm"), NO_TRIP
    )


def _stuck(plant: Plant) -> Iterator[Table]:
    """A reading that is too coarse to jitter can be found only once its true value moves."""
    cases, coarse = Cases(plant), too_coarse(plant)
    less = {"at_s": 5, "command": "set", "power_limit_kw": 1.3 * plant.limits.min_net_kw}
    cooler = {
        "at_s": 5,
        "ramp": {"hot_in_c": operating.supply_c(plant, operating.FULL_SHARE / 2)},
        "over_s": 80,
    }
    moved_by = {
        "expander_in_c": cooler,
        "expander_in_kpa": less,
        "gross_kw": less,
    }
    if not plant.machine.inverter:  # which may hold its speed exactly, whatever the load
        moved_by["speed_rpm"] = less
    found_s = 120 + 3 * longest_repeat_s(plant, "gross_kw")
    for name in (n for n in ANALOG + EXTRA_ANALOG if n in plant.io.input and n not in COMMANDED):
        title, stuck = f"{name} stuck", sensor("stuck", name)
        frozen_s = 10 + longest_repeat_s(plant, name)
        if name in moved_by:
            events = [*stuck, moved_by[name]]
            yield from cases(title, running, events, "sensor_mismatch", found_s)
        elif name in coarse or name == "pump_kw":  # which only follows the pump
            yield {
                "title": f"{title} as the supply falls ({UNSEEN})",
                **begin(plant, "running"),
                "duration_s": 120,
                "event": [{"at_s": 0, **stuck[0]}, cooler],
                "expect": [*always(plant)],
            }
        elif name == "hot_flow_lpm":
            yield cases.orderly_stop(title, stuck, "protection_lost", frozen_s)
        elif name in needed_signals(plant):
            within_s = frozen_s + plant.sequence.unloading_timeout_s
            yield from cases(title, running, stuck, "sensor_mismatch", within_s)
        else:
            yield from cases(title, running, stuck, NO_TRIP, frozen_s, alarm="sensor_fault")
    stuck = sensor("stuck", "speed_rpm")
    yield from cases(
        "speed_rpm stuck", ("stopped", *UNCONNECTED), stuck, "speed_not_following", cases.start_s
    )
    for name in ("expander_in_c", "expander_in_kpa"):
        events = [*sensor("stuck", name), moved_by[name] | {"at_s": 90}]
        yield from cases(f"{name} stuck", ["loading"], events, "sensor_mismatch", 90 + found_s)


def too_coarse(plant: Plant) -> set[str]:
    """The readings that do not jitter, so that nothing tells a frozen one from a steady one."""
    sensors, typical = plant.machine.sensors, design_point(plant)
    coarse = set()
    for name, point in plant.io.input.items():
        instrument, unit, mask = plant.instrument(name), name.rpartition("_")[2], point.mask or 1
        step = max(
            instrument.resolution, (point.span[1] - point.span[0]) / 2 ** (instrument.bits or 64)
        )
        if point.channel and not point.is_contact and point.type != "f32":
            step = max(step, abs(point.line[0]) * (mask & -mask))
        noise = sensors.noise_pct(unit) / 100 * abs(typical.get(name, 0.0))
        if (sensors.temperature_noise_k if unit == "c" else noise) < _LIVELY_STEPS * step:
            coarse.add(name)
    return coarse


def _wrong(plant: Plant) -> Iterator[Table]:
    cases, sequence = Cases(plant), plant.sequence
    found_s = 20 + longest_repeat_s(plant, "gross_kw") + sequence.unloading_timeout_s
    resting_s = found_s + 100 + sequence.cool_down_s
    too_hot = ["sensor_mismatch", *["vapour_too_hot"] * (plant.trips.expander_in_max_c is not None)]
    # A pressure that drops at once looks like lost heat, and is then found at rest.
    either = ["sensor_mismatch", "pressures_disagree", "bad_reading"]
    error_kpa = 0.1 * plant.limits.expander_in_kpa
    drop = sensor("offset", "expander_in_kpa", value=-error_kpa)
    for low in (False, True):
        high = sensor("offset", "expander_in_c", value=_far_too_high_k(plant, low))
        yield from cases("expander_in_c reads high", running, high, too_hot, found_s, low=low)
        yield from cases("expander_in_kpa reads low", running, drop, either, resting_s, low=low)
        # At low load a small error is only doubted, so there the drift goes on until it trips.
        more = 2 if low else 1
        drift = sensor("offset", "expander_in_kpa", value=-more * error_kpa, over_s=more * _DRIFT_S)
        within_s = more * _DRIFT_S + resting_s
        yield from cases("expander_in_kpa drifts low", running, drift, either, within_s, low=low)
    third = [*sensor("gain", "gross_kw", value=1 / 3), {"at_s": 1, "command": "start"}]
    for table in cases(
        "gross_kw shows a third",
        ["stopped"],
        third,
        "sensor_mismatch",
        cases.start_s + 2 * found_s + plant.sequence.loading_timeout_s / 2,
    ):
        yield table | {
            "event": table["event"][:2],
            "expect": [*table["expect"], {"signal": "gross_kw", "max": plant.trips.gross_kw}],
        }


def _far_too_high_k(plant: Plant, low: bool) -> float:
    """Twice the superheat, and past the supply wherever the vapour's trip allows that."""
    conditions = begin(plant, "running", low=low)["conditions"]
    approach_k = conditions["hot_in_c"] - operating.steady_at(plant, conditions).expander_in_c
    past_k = 0 if operating.overheats(plant) else round(approach_k + _PAST_SUPPLY_K, 1)
    return max(2 * plant.superheat.default_k, past_k)


def _drifting(plant: Plant) -> Iterator[Table]:
    """A transmitter that creeps high. docs/engineer/diagnosis.md says how far that is seen."""
    cases, bounds = Cases(plant), plant.superheat
    drift = sensor("offset", "expander_in_c", value=2 * bounds.default_k, over_s=600)
    for table in cases("expander_in_c drifts high", running, drift, NO_TRIP, 600, low=True):
        yield table | {"expect": [*always(plant, LEAST_QUALITY), {"alarm": "reading_in_doubt"}]}
    # Only a quick and quiet transmitter hears the first droplets, and so keeps the vapour dry.
    damp_k, title = bounds.seek_min_k - 2.5, "expander_in_c drifts a little, with ideal instruments"
    approach_k, conditions = operating.widest_approach(plant)
    # With less room than this, the reading passes the supply's, which is a contradiction.
    states = running if approach_k + bounds.default_k > damp_k + 7 else ()
    drift = sensor("offset", "expander_in_c", value=damp_k, over_s=75 * damp_k)
    for table in cases(
        title, states, drift, NO_TRIP, 75 * damp_k + 200, alarm="superheat_unsteady"
    ):
        # They must be there to be heard, so a turbine is asked no more than a screw.
        expect = [
            each | {"min": operating.DRY_QUALITY}
            if each.get("signal") == "expander_in_quality"
            else each
            for each in table["expect"]
        ]
        if operating.overheats(plant):
            # With so much superheat to lose, the flood check may answer before any droplet comes.
            none = {"signal": "superheat_k", "min": CARRY_OVER_BELOW_K}
            expect = [none | {"unless_alarm": x["alarm"]} if "alarm" in x else x for x in expect]
        more = {"conditions": table["conditions"] | conditions, "instruments": "ideal"}
        yield table | more | {"expect": expect}


def _misread(plant: Plant) -> Iterator[Table]:
    cases, trips, ratings = Cases(plant), plant.trips, plant.ratings
    rated_kpa = plant.limits.expander_in_kpa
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
        ("reverse_power", "gross_kw", -2 * trips.gross_kw, 0, running),
        ("underspeed", "speed_rpm", -0.5 * ratings.synchronous_rpm, 0, CONNECTED),
        ("limit_switches_disagree", "inlet_valve_closed", 1, 0, CONNECTED),
        ("limit_switches_disagree", "bypass_valve_closed", 1, 0, AT_REST),
        (
            "low_superheat",
            "expander_in_c",
            -min(plant.design.hot_in_c, plant.limits.expander_in_max_c or inf),
            0,
            ("running_up", "synchronising", "loading", "running"),
        ),
        ("safety_chain", "chain_tripped", 1, 0, EVERY),
    ):
        title = f"{signal} misreads{' low' * (row in ('reverse_power', 'underspeed'))}"
        yield from cases(title, states, sensor("offset", signal, value=value, over_s=over_s), row)
    if trips.expander_in_max_c is not None:
        hot = sensor("stuck", "expander_in_c", value=trips.expander_in_max_c + 5)
        yield from cases("expander_in_c misreads high", ["warming_up"], hot, "vapour_too_hot")
    apart = [*sensor("offset", "expander_out_kpa", value=0.1 * rated_kpa)]
    yield from cases("expander_out_kpa misreads", ["standby"], apart, "pressures_disagree", 130)
    for alarm, signal, value, low in (
        ("cavitation", "pump_in_c", 20, False),
        ("hot_valve_stuck", "hot_valve_pct", -40, True),  # where no limiter moves the valve
    ):
        wait_s = max(2 * plant.machine.valves.hot_stroke_s, 60)
        yield from cases(
            f"{signal} misreads",
            running,
            sensor("offset", signal, value=value),
            NO_TRIP,
            wait_s,
            alarm=alarm,
            low=low,
        )
