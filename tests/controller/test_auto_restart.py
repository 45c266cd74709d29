"""Automatic restarts after transient trips, on made-up readings."""

from functools import cache
from math import nan

import pytest

from orcpilot.controller.messages import Command
from orcpilot.plant.files import load_plant
from tests.rigs.bench import FILTER_S, PLANT, Bench
from tests.rigs.own import example

DELAY_S = 10
GRID_LOSS = {"speed_rpm": 1870}
TRANSIENT = {
    "grid_loss": GRID_LOSS,
    "underspeed": {"speed_rpm": 1700},
    "hot_flow_lost": {"hot_flow_lpm": 140},
    "cold_flow_lost": {"cold_flow_lpm": 110},
    "grid_relay": {"grid_relay_tripped": 1},
}
LASTING = {
    "emergency_button": {"emergency_button": 1},
    "safety_chain": {"chain_tripped": 1},
    "high_pressure": {"expander_in_kpa": 1410},
    "limit_switches_disagree": {"inlet_valve_open": 1, "inlet_valve_closed": 1},
    "bearing_c_high": {"bearing_c": 96},
}
ONLY_AS_FIRST_OUT = {
    "contactor_opened": {"contactor_closed": 0},
    "inlet_not_open": {"inlet_valve_open": 0},
    "shutoff_not_open": {"shutoff_valve_open": 0},
    "bypass_not_closed": {"bypass_valve_closed": 0},
    "drive_fault": {"drive_fault": 1},
    "bad_reading": {"expander_in_kpa": nan},  # a broken wire
    "low_superheat": {"expander_in_kpa": 1230},  # with no loss of flow to explain it
    "underspeed": {"speed_rpm": 0},  # no rotor stops so soon: its sensor has failed
}
ONLY_ONCE_SHUT_DOWN = {
    "contactor_welded": {"contactor_closed": 1},
    "inlet_not_closed": {"inlet_valve_closed": 0},
    "shutoff_not_closed": {"shutoff_valve_closed": 0},
    "bypass_not_open": {"bypass_valve_open": 0},
}


@cache
def _loading(resume):
    return Bench("loading", example(restart_delay_s=DELAY_S, resume=resume))


def loading(resume=False):
    return _loading(resume).copy()


def tripped(forced=GRID_LOSS, bench=None):
    """Tripped by these readings, which are then healthy again."""
    bench = bench or loading()
    bench.forced |= forced
    bench.reach("tripped", 10)
    bench.forced.clear()
    return bench


def wait_s(bench, most_s=5 * DELAY_S):
    """How long it stays tripped, or None if it still is."""
    began_s = bench.now_s
    while bench.state == "tripped":
        if bench.now_s - began_s > most_s:
            return None
        bench.scan()
    return bench.now_s - began_s


def restarts(bench, after_s=DELAY_S):
    waited_s = wait_s(bench)
    assert waited_s and after_s - 0.2 <= waited_s <= after_s + FILTER_S, bench.snapshot.alarms
    bench.reach("loading")
    return bench.active == []


def stays_tripped(bench):
    return wait_s(bench) is None and bench.is_safe() and "restart_pending" not in bench.active


@pytest.mark.parametrize("name", TRANSIENT)
def test_a_transient_trip_restarts_after_the_delay_and_says_so(name):
    bench = tripped(TRANSIENT[name])
    assert bench.snapshot.first_trip == name
    bench.run(2)
    assert bench.snapshot.waiting_for == "an automatic restart"
    assert bench.active == [name, "restart_pending"]
    assert "attempt 1 of 3" in bench.snapshot.alarms[-1].cause
    assert restarts(bench, DELAY_S - 2)


def test_low_superheat_restarts_if_a_failing_hot_flow_explains_it():
    bench = loading()
    for flow_lpm in range(600, 280, -20):
        bench.run(1, hot_flow_lpm=flow_lpm)
    assert tripped({"expander_in_kpa": 1230}, bench).snapshot.first_trip == "low_superheat"
    assert restarts(bench)


def test_a_paused_scan_restarts():
    bench = loading()
    bench.now_s += PLANT.control.watchdog_s
    bench.scan()
    assert bench.snapshot.first_trip == "scan_stalled"
    assert restarts(bench)


def test_a_cooling_flow_that_comes_too_late_for_the_start_restarts():
    bench = Bench("cooling_on", loading().plant, cold_flow_lpm=0)
    bench.reach("tripped")
    assert bench.snapshot.first_trip == "step_timeout"
    bench.forced.clear()
    assert restarts(bench)


def after_a_lost_link(**forced):
    bench = loading()
    bench.linked = False
    bench.run(2 * DELAY_S, **forced)
    assert bench.snapshot.first_trip == "bad_reading"
    bench.linked = True
    return bench


def test_a_lost_link_restarts_once_it_is_back():
    assert restarts(after_a_lost_link())


def test_a_wire_that_broke_while_the_link_was_lost_holds_the_restart():
    assert wait_s(after_a_lost_link(expander_in_kpa=nan)) is None


def test_the_vfds_watchdog_fault_is_reset():
    bench = after_a_lost_link(drive_fault=1)
    bench.run(DELAY_S - 1)
    assert not bench.outputs.reset_drive
    while not bench.outputs.reset_drive and bench.now_s < 200:
        bench.scan()
    assert (bench.state, bench.outputs.pump_run) == ("tripped", False)
    bench.forced.clear()
    assert restarts(bench, 0)


def test_a_vfd_that_keeps_its_fault_ends_in_the_lockout():
    bench = after_a_lost_link(drive_fault=1)
    bench.run(300)  # between attempts, it also waits for the next try of the cooling
    assert (bench.state, bench.active) == ("tripped", ["bad_reading", "restart_lockout"])


@pytest.mark.parametrize(("name", "forced"), [*LASTING.items(), *ONLY_AS_FIRST_OUT.items()])
def test_any_other_first_out_waits_for_an_operator(name, forced):
    bench = tripped(forced)
    assert bench.snapshot.first_trip == name
    assert stays_tripped(bench)


def test_overspeed_restarts_only_as_the_consequence_of_a_transient_trip():
    first = Bench("running_up", loading().plant)
    assert tripped({"speed_rpm": 1990}, first).snapshot.first_trip == "overspeed"
    assert stays_tripped(first)
    later = tripped()
    later.run(1, speed_rpm=2050)
    assert "overspeed" in dict(later.controller.memory().trips)
    later.forced.clear()
    assert restarts(later)


@pytest.mark.parametrize(("name", "forced"), [*LASTING.items(), *ONLY_ONCE_SHUT_DOWN.items()])
def test_a_lasting_trip_that_joins_later_cancels_the_restart(name, forced):
    bench = tripped()
    bench.run(1)
    bench.run(6, **forced)
    assert name in dict(bench.controller.memory().trips)
    bench.forced.clear()
    assert stays_tripped(bench)


@pytest.mark.parametrize("first", [True, False])
def test_an_emergency_stop_never_restarts(first):
    bench = loading() if first else tripped()
    bench.scan("emergency_stop")
    assert stays_tripped(bench)


@pytest.mark.parametrize(("gas", "waits"), [(0, False), (1, True)])
@pytest.mark.parametrize("first", [True, False])
def test_gas_never_restarts(first, gas, waits):
    plant = load_plant("brine-pentane")
    sequence = plant.sequence.model_copy(update={"auto_restart": True, "restart_delay_s": DELAY_S})
    plant = plant.model_copy(update={"sequence": sequence})
    bench = Bench("warming_up", plant, gas_detected=0, **plant.design.model_dump())
    bench.run(0.3 * first, gas_detected=gas)
    bench.now_s += plant.control.watchdog_s
    bench.scan()
    bench.run(0.3, gas_detected=gas)
    assert bench.snapshot.first_trip == ("gas_leak" if gas and first else "scan_stalled")
    bench.forced["gas_detected"] = 0
    assert stays_tripped(bench) == waits


@pytest.mark.parametrize("name", ["hot_flow_lost", "cold_flow_lost", "grid_relay"])
def test_the_delay_counts_from_when_the_cause_last_went(name):
    bench = tripped(TRANSIENT[name])
    bench.run(DELAY_S - 2)
    bench.run(2 * DELAY_S - 5, **TRANSIENT[name])
    assert bench.state == "tripped"
    bench.forced.clear()
    assert restarts(bench)


def test_a_long_outage_is_outwaited_with_the_cooling_tried_now_and_then():
    bench = tripped()
    bench.run(50, cold_flow_lpm=0)  # the cooling pump has no supply either
    assert (bench.state, bench.outputs.cooling_run) == ("tripped", False)
    bench.forced.clear()
    assert wait_s(bench, 200) == pytest.approx(120 - 50 + DELAY_S, abs=FILTER_S)


def test_it_waits_for_the_rotor_to_rest():
    bench = tripped()
    bench.run(3 * DELAY_S, speed_rpm=100)
    assert bench.state == "tripped"
    bench.forced.clear()
    assert restarts(bench, 0)


def locked_out():
    bench = loading()
    for doubled in (1, 2, 4):
        assert restarts(tripped(bench=bench), doubled * DELAY_S)
    return tripped(bench=bench)


def test_the_delay_doubles_up_to_the_lockout_which_a_reset_ends():
    bench = locked_out()
    bench.run(10 * DELAY_S)
    assert bench.active == ["grid_loss", "restart_lockout"] and stays_tripped(bench)
    assert all(reply.ok for reply in bench.scan("reset", "start"))
    bench.reach("loading")
    assert restarts(tripped(bench=bench))


def test_an_hour_with_no_trip_starts_the_count_afresh():
    bench = tripped()
    assert restarts(bench)
    bench.scan("stop")
    bench.reach("stopped")
    bench.now_s += 3600
    bench.run(1)
    bench.scan("start")
    bench.reach("loading")
    assert restarts(tripped(bench=bench))


@pytest.mark.parametrize(("command", "state"), [("stop", "tripped"), ("reset", "stopped")])
def test_an_operators_stop_or_reset_cancels_it(command, state):
    bench = tripped()
    bench.run(3)
    assert bench.scan(command)[0].ok
    bench.run(5 * DELAY_S)
    assert bench.state == state and "restart_pending" not in bench.active
    assert not bench.controller.memory().started


@pytest.mark.parametrize("scans", [0, 1])
def test_nothing_slips_in_between_the_reset_and_the_start(scans):
    bench = tripped()
    wait_s(bench)
    bench.run(scans * bench.scan_s)
    assert "stop it first" in bench.copy().scan(Command("maintain", output="cooling_run"))[0].reason
    bench.scan("stop")
    bench.run(5)
    assert bench.state == "stopped"


def test_a_plant_that_was_being_stopped_does_not_restart():
    bench = loading()
    bench.scan("stop")
    assert stays_tripped(tripped(TRANSIENT["grid_relay"], bench))


@pytest.mark.parametrize("resume", [False, True])
def test_it_outlasts_a_power_cut_only_with_resume(resume):
    before = tripped(bench=loading(resume))
    bench = Bench(plant=before.plant, memory=before.controller.memory())
    assert bench.snapshot.first_trip == "grid_loss"
    assert restarts(bench, DELAY_S - 1) if resume else stays_tripped(bench)


@pytest.mark.parametrize("forced", [ONLY_AS_FIRST_OUT["bad_reading"], LASTING["emergency_button"]])
def test_a_power_cut_does_not_make_a_lasting_trip_transient(forced):
    before = tripped(forced, loading(resume=True))
    assert stays_tripped(Bench(plant=before.plant, memory=before.controller.memory()))


def test_it_is_off_by_default():
    bench = tripped(bench=Bench("loading"))
    assert wait_s(bench, 2 * PLANT.sequence.restart_delay_s) is None
    assert bench.active == ["grid_loss"]
