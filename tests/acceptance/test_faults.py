"""Faults in the simulated plant. The controller must end each before the hard-wired chain does."""

from collections import deque
from copy import deepcopy

import pytest

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.messages import Command
from orcpilot.plant.signals import SAFE
from orcpilot.sim.faults import LINK_FAULTS, PLANT_FAULTS
from tests.rigs.plant import LOADS, PLANT, STEPS, Extremes, plant_in, ramp, reach

AT_REST = ("stopped", "standby", "tripped")
LATENT = {  # these show only when the part is next asked to move
    "contactor_welded": "contactor_welded",
    "inlet_valve_stuck": "inlet_not_closed",
    "bypass_valve_stuck": "bypass_not_open",
}
AT_ONCE = {
    "grid_loss": "grid_loss",
    "contactor_opens": "contactor_opened",
    "drive_fault": "drive_fault",
    "emergency_button": "emergency_button",
    "bus_loss": "bad_reading",
    "controller_freeze": "scan_stalled",
}
START_STEPS = ("cooling_on", "warming_up", "running_up", "synchronising", "loading")


def inject(loop, fault):
    watch = Extremes(loop)
    loop.simulator.inject(fault)
    if fault in LINK_FAULTS:
        loop.run_for(3)
        loop.simulator.clear(fault)
    return watch


def assert_tripped_safely(watch):
    assert watch.until(AT_REST, 200) == "tripped"
    watch.until((), 15)
    assert watch.loop.outputs._replace(cooling_run=False) == SAFE
    assert watch.peak_pct < 120
    assert not watch.now["hardware_trip"]


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("fault", [*AT_ONCE, "pump_dry"])
def test_a_fault_at_load_trips(fault, load):
    loop = plant_in("running", load)
    assert_tripped_safely(inject(loop, fault))
    if fault in AT_ONCE:
        assert loop.snapshot.first_trip == AT_ONCE[fault]


@pytest.mark.parametrize("state", START_STEPS)
@pytest.mark.parametrize("fault", PLANT_FAULTS + LINK_FAULTS)
def test_a_fault_during_the_start_trips(fault, state):
    loop = plant_in(state)
    watch = inject(loop, fault)
    if fault in LATENT and watch.until(("loading", "tripped"), 100) == "loading":
        loop.command(Command("stop"))
    assert_tripped_safely(watch)


@pytest.mark.parametrize("fault", ["grid_loss", "contactor_opens"])
@pytest.mark.parametrize("late_s", [0.0, 0.01])
@pytest.mark.parametrize("scans", range(5))
def test_load_rejection_at_any_phase_of_the_scan_and_the_slow_polls(fault, late_s, scans):
    loop = plant_in("running")
    loop.run_for(scans * PLANT.control.scan_s)
    assert loop.simulator.true_values()["gross_kw"] > 49
    # The fault comes just after a scan has read its inputs, or one step of the plant later.
    advance = loop.simulator.advance

    def advance_with_fault(duration_s):
        loop.simulator.advance = advance
        advance(late_s)
        loop.simulator.inject(fault)
        advance(duration_s - late_s)

    loop.simulator.advance = advance_with_fault
    assert_tripped_safely(Extremes(loop))


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("command", ["stop", "emergency_stop"])
@pytest.mark.parametrize("fault", LATENT)
def test_a_stuck_part_is_found_on_the_way_down(fault, command, load):
    loop = plant_in("running", load)
    watch = inject(loop, fault)
    loop.command(Command(command))
    assert_tripped_safely(watch)
    assert watch.peak_pct < PLANT.trips.speed_connected_pct
    assert LATENT[fault] in [alarm.name for alarm in loop.snapshot.alarms]
    assert not loop.command(Command("reset")).ok


@pytest.mark.parametrize(
    ("flow", "trip"), [("hot_flow_lpm", "hot_flow_lost"), ("cold_flow_lpm", "cold_flow_lost")]
)
def test_loss_of_water_trips(flow, trip):
    watch = Extremes(plant_in("running"))
    ramp(watch, flow, 0, 5, AT_REST)
    assert_tripped_safely(watch)
    assert watch.loop.snapshot.first_trip == trip


def test_a_drive_fault_resets_only_once_it_has_gone():
    loop = plant_in("running")
    assert_tripped_safely(inject(loop, "drive_fault"))
    loop.command(Command("reset"))
    loop.run_for(3)
    assert loop.snapshot.state == "tripped"
    loop.simulator.clear("drive_fault")
    loop.command(Command("reset"))
    loop.run_for(3)
    assert loop.snapshot.state == "stopped"
    assert loop.command(Command("start")).ok
    reach(loop, "loading")


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("state", STEPS)
def test_a_stop_in_any_step_is_orderly_and_dry(state, load):
    loop = plant_in(state, load)
    loop.command(Command("stop"))
    watch = Extremes(loop)
    assert watch.until(AT_REST, PLANT.sequence.stop_budget_s) == "stopped"
    assert watch.quality >= 0.99
    assert watch.peak_pct < PLANT.trips.speed_connected_pct


@pytest.mark.parametrize("over_s", [30, 150])
def test_heat_that_falls_away_and_returns_needs_no_operator(over_s):
    watch = Extremes(plant_in("running"))
    ramp(watch, "hot_in_c", 40, over_s, AT_REST)
    assert watch.until(AT_REST, 120) == "standby"
    ramp(watch, "hot_in_c", 100, 30, ("tripped",))
    assert watch.until(("running", "tripped"), 600) == "running"
    assert watch.quality >= 0.99


@pytest.mark.parametrize("age_s", [0.2, 0.3, 0.4])
def test_the_contactor_never_closes_off_speed_on_readings_that_come_late(age_s):
    loop = ClosedLoop(PLANT)
    loop.command(Command("start"))
    loop.run_until(lambda snapshot: snapshot.state == "running_up", 300)
    scan, late = loop.controller.scan, deque(maxlen=1 + round(age_s / PLANT.control.scan_s))

    def scan_late(now_s, readings, commands=()):
        late.append(deepcopy(readings))
        return scan(now_s, late[0], commands)

    loop.controller.scan = scan_late
    while not (loop.simulator.true_values()["contactor_closed"] or loop.snapshot.first_trip):
        rpm = loop.simulator.true_values()["speed_rpm"]
        loop.step()
    if loop.simulator.true_values()["contactor_closed"]:
        assert rpm == pytest.approx(1800, rel=PLANT.sequence.sync_window_pct / 100)
    else:
        assert age_s > 0.3 and not loop.simulator.true_values()["hardware_trip"]
