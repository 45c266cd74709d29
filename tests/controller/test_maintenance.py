"""Maintenance mode: on made-up readings, then on the simulated plant."""

import json
from math import inf, nan

import pytest

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.checkpoint import Checkpoints, restore
from orcpilot.controller.maintenance import NEVER, TRIALS
from orcpilot.controller.messages import Command
from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import SAFE, Outputs
from tests.controller.test_equipment import field
from tests.rigs.bench import FILTER_S, PLANT, Bench
from tests.rigs.own import example
from tests.rigs.plant import plant_in, reach

# Cold, level and dry, with the hot water shut off by hand.
COLD = {"expander_in_c": 35.0, "expander_in_kpa": 150.0, "hot_flow_lpm": 0.0, "speed_rpm": 0.0}
MOVES = [
    ("cooling_run", None, Outputs(cooling_run=True)),
    ("hot_valve_ref_pct", 40, Outputs(hot_valve_ref_pct=40)),
    ("pump_ref_hz", 30, Outputs(pump_ref_hz=30)),
    ("pump_run", None, Outputs(pump_run=True, pump_ref_hz=PLANT.ratings.pump_min_hz)),
    ("open_inlet", None, Outputs(open_inlet=True)),
    ("close_bypass", None, Outputs(open_inlet=True, close_bypass=True)),
]


def maintain(output, value=None, for_s=None):
    return Command("maintain", output=output, value=value, for_s=for_s)


def cold_bench(**forced):
    return Bench(**COLD | {"pump_hz": 0.0} | forced)


def test_each_output_is_either_offered_or_explained():
    assert sorted([*TRIALS, *NEVER]) == sorted(Outputs._fields)


@pytest.mark.parametrize(("output", "value", "outputs"), MOVES)
def test_an_output_moves_for_its_time_and_bars_all_else(output, value, outputs):
    bench = cold_bench()
    assert bench.scan(maintain(output, value, 8))[0].ok
    bench.run(7.5)
    assert (bench.outputs, bench.state) == (outputs, "stopped")
    assert "maintenance" in bench.snapshot.waiting_for and output in bench.snapshot.waiting_for
    start, second = bench.scan("start", maintain("cooling_run"))
    assert not start.ok and "Maintenance" in start.reason
    assert not second.ok and "one output at a time" in second.reason
    bench.run(0.6)
    assert (bench.outputs, bench.state) == (SAFE, "stopped")
    assert bench.snapshot.maintenance.endswith("its time ran out")
    assert bench.scan("start")[0].ok


@pytest.mark.parametrize(
    ("command", "forced", "reason"),
    [
        (maintain("close_contactor"), {}, "never closed at rest"),
        (maintain("reset_chain"), {}, "the reset command"),
        (maintain("fan_ref_pct", 50), {}, "must be one of cooling_run, hot_valve"),
        (maintain("_replace"), {}, "must be one of"),
        (maintain("pump_run", for_s=16), {}, "at most 15"),
        (maintain("cooling_run", for_s=nan), {}, "at most 300"),
        (maintain("cooling_run", 0), {}, "only on or off"),
        (maintain("pump_ref_hz"), {}, "needs a value"),
        (maintain("pump_ref_hz", inf), {}, "at most 60 Hz"),
        (maintain("cooling_run"), {"emergency_button": 1}, "reset it first"),
        (maintain("cooling_run"), {"contactor_closed": 1}, "contactor_welded"),
        (maintain("cooling_run"), {"inlet_valve_closed": 0}, "inlet valve is not closed"),
        (maintain("open_shutoff"), {}, "test open_inlet"),
    ],
)
def test_refused(command, forced, reason):
    bench = cold_bench(**forced)
    (reply,) = bench.scan(command)
    assert not reply.ok and reason in reply.reason
    assert bench.outputs == SAFE


@pytest.mark.parametrize(
    ("output", "value", "forced", "reason"),
    [
        ("cooling_run", None, {"cold_out_c": nan}, "cold_out_c is out of range"),
        ("cooling_run", None, {"speed_rpm": 100.0}, "expander is turning"),
        ("cooling_run", None, {"cold_in_c": -5.0}, "cooling supply is below"),
        ("open_inlet", None, {"expander_in_kpa": 185.0}, "across the expander"),
        ("close_bypass", None, {"expander_in_kpa": 185.0}, "across the expander"),
        ("open_inlet", None, {"expander_in_c": 26.0}, "2.5 K"),
        ("open_inlet", None, {"hot_valve_pct": 20.0}, "not shut"),
        ("open_inlet", None, {"pump_hz": 5.0}, "pump is turning"),
        ("pump_run", None, {"expander_in_c": 80.0}, "flash the feed"),
        ("pump_run", None, {"hot_valve_pct": 20.0}, "not shut"),
        ("pump_run", None, {"pump_in_c": 30.0}, "run dry"),
        ("pump_run", None, {"expander_in_kpa": 500.0, "expander_out_kpa": 500.0}, "above 480 kPa"),
        ("pump_ref_hz", 30, {"pump_hz": 5.0}, "no run command"),
        ("hot_valve_ref_pct", 50, {"hot_flow_lpm": 600.0}, "shut it off by hand"),
    ],
)
def test_a_danger_both_ends_a_test_and_refuses_one(output, value, forced, reason):
    bench = cold_bench()
    assert bench.scan(maintain(output, value))[0].ok
    bench.run(FILTER_S, **forced)
    assert bench.outputs == SAFE and reason in bench.snapshot.maintenance
    (reply,) = bench.scan(maintain(output, value))
    assert not reply.ok and reason in reply.reason
    bench.forced = cold_bench().forced
    bench.run(2 * FILTER_S)
    assert bench.outputs == SAFE, "it came back by itself"


@pytest.mark.parametrize("commands", [["stop"], ["emergency_stop"], ["emergency_stop", "reset"]])
def test_a_stop_ends_it_in_the_same_scan(commands):
    bench = cold_bench()
    bench.scan(maintain("pump_run"))
    bench.scan(*commands)
    assert bench.outputs == SAFE and "stop was commanded" in bench.snapshot.maintenance


def test_a_trip_or_a_stall_ends_it():
    bench = cold_bench()
    bench.scan(maintain("pump_run"))
    bench.now_s += PLANT.control.watchdog_s
    bench.scan()
    assert bench.outputs == SAFE and "paused" in bench.snapshot.maintenance
    assert bench.scan(maintain("pump_run"))[0].ok
    bench.run(0.2, drive_fault=1)
    assert (bench.outputs, bench.snapshot.first_trip) == (SAFE, "drive_fault")


def test_a_device_with_no_watchdog_refuses_it():
    bench = cold_bench()
    readings = bench.readings._replace(unready=("set parameter 8-04 to 5",))
    outputs, (reply,), _ = bench.controller.scan(bench.now_s, readings, [maintain("pump_run")])
    assert (outputs, reply.ok, reply.reason) == (SAFE, False, "set parameter 8-04 to 5")


def test_a_valve_that_does_not_move_is_reported():
    bench = cold_bench(inlet_valve_open=0)
    bench.scan(maintain("open_inlet"))
    bench.run(PLANT.sequence.valve_timeout_s + 0.2)
    assert bench.outputs == SAFE and "inlet valve is not open" in bench.snapshot.maintenance


def test_the_shut_off_valve_moves_with_the_inlet_valve_and_has_as_long_to_do_so():
    bench = cold_bench(plant=example(), shutoff_valve_open=0)
    bench.scan(maintain("open_inlet"))
    bench.run(PLANT.sequence.valve_timeout_s - 0.2)
    assert bench.outputs == Outputs(open_inlet=True, open_shutoff=True)
    bench.run(0.4)
    assert bench.outputs == SAFE and "shut-off valve is not open" in bench.snapshot.maintenance


def test_noise_on_a_standing_pump_is_no_grid_loss():
    bench = cold_bench(pump_kw=0.0)
    bench.scan(maintain("pump_ref_hz", 30))
    for hz in (0.1, 0.0) * 2:
        bench.run(2, pump_hz=hz)
    assert bench.outputs.pump_ref_hz == 30


@pytest.mark.parametrize("state", ["warming_up", "loading", "cooling_down"])
def test_only_while_stopped(state):
    assert "only for a stopped plant" in Bench(state).scan(maintain("cooling_run"))[0].reason


def test_a_start_in_the_same_scan_wins_or_loses_whole():
    assert [reply.ok for reply in cold_bench().scan("start", maintain("pump_run"))] == [True, False]
    assert [reply.ok for reply in cold_bench().scan(maintain("pump_run"), "start")] == [True, False]


def test_it_survives_a_checkpoint_but_not_a_restart():
    bench, twin = cold_bench(), cold_bench()
    checkpoints = Checkpoints(bench.controller, cold_bench().controller)
    bench.scan(maintain("hot_valve_ref_pct", 40, 3))
    bench.run(1)
    restore(twin.controller, json.loads(json.dumps(checkpoints.take())))
    assert cold_bench(memory=bench.controller.memory()).outputs == SAFE
    seen = set()
    for _ in range(30):
        bench.scan()
        assert twin.controller.scan(bench.now_s, bench.readings).outputs == bench.outputs
        seen.add(bench.outputs.hot_valve_ref_pct)
    assert seen == {40, 0}


def test_a_solar_plant_keeps_its_own_interlocks():
    limits = load_plant("solar-1kw").collector

    def pump_with(**values):
        bench = field(**values)
        (reply,) = bench.scan(maintain("collector_run"))
        bench.scan()
        return reply, bench

    reply, after = pump_with(tank_c=limits.tank_max_c + 0.1)
    assert not reply.ok and "tank is at its limit" in reply.reason
    _, after = pump_with(collector_c=limits.stagnation_c + 1)
    assert not after.outputs.collector_run and "guard held it off" in after.snapshot.maintenance


def try_everything(loop):
    """Each output for its longest time. Gives those that were allowed."""
    allowed = set()
    for output, value, _ in MOVES:
        for_s = min(TRIALS[output].longest_s, 30)
        if loop.command(maintain(output, value, for_s)).ok:
            loop.run_for(for_s + 12)
            assert loop.snapshot.maintenance.endswith("its time ran out")
            allowed.add(output)
        true = loop.simulator.true_values()
        assert loop.snapshot.first_trip is None and not true["hardware_trip"]
        assert true["speed_rpm"] < 1
    return allowed


def test_a_cold_simulated_plant_starts_well_after_its_tests():
    loop = ClosedLoop(PLANT, start="cold", conditions={"hot_in_c": 20.0})
    assert try_everything(loop) >= {"cooling_run", "hot_valve_ref_pct", "pump_ref_hz", "pump_run"}
    loop.simulator.set_conditions({"hot_in_c": PLANT.design.hot_in_c})
    loop.run_for(30)
    assert loop.command(Command("start")).ok
    reach(loop, "running")


@pytest.mark.slow
def test_a_hot_simulated_plant_allows_only_what_is_harmless():
    loop = plant_in("cooling_down")
    reach(loop, "stopped")
    loop.run_for(30)
    assert try_everything(loop) == {"cooling_run", "open_inlet", "close_bypass"}
