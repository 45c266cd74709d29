"""Trips, latching and reset, on made-up readings."""

from math import nan

import pytest

from orcpilot.controller.memory import Memory
from orcpilot.controller.messages import Command
from orcpilot.plant.signals import CONDITIONS, MEASURED, SAFE
from orcpilot.safety.protection import never
from orcpilot.safety.table import protections
from orcpilot.safety.trip_rows import needed_signals
from tests.rigs.bench import FILTER_S, PLANT, Bench

CAUSES = {
    "emergency_button": {"emergency_button": 1},
    "safety_chain": {"chain_tripped": 1},
    "contactor_opened": {"contactor_closed": 0},
    "grid_loss": {"speed_rpm": 1870},
    "underspeed": {"speed_rpm": 1700},
    "high_pressure": {"expander_in_kpa": 1410},
    "high_condenser_pressure": {"expander_out_kpa": 610},
    "bad_reading": {"speed_rpm": nan},
    "drive_fault": {"drive_fault": 1},
    "overpower": {"gross_kw": 56},
    "reverse_power": {"gross_kw": -3},
    "hot_flow_lost": {"hot_flow_lpm": 140},
    "cold_flow_lost": {"cold_flow_lpm": 110},
    "low_superheat": {"expander_in_kpa": 1230},
    "source_too_hot": {"hot_in_c": 116},
    "cooling_too_warm": {"cold_in_c": 44},
    "cooling_too_cold": {"cold_in_c": -1},
    "inlet_not_open": {"inlet_valve_open": 0},
    "bypass_not_closed": {"bypass_valve_closed": 0},
}
CAUSES_AT_REST = {
    "overspeed": {"speed_rpm": 1990},
    "contactor_welded": {"contactor_closed": 1},
    "limit_switches_disagree": {"inlet_valve_open": 1},
    "inlet_not_closed": {"inlet_valve_closed": 0},
    "bypass_not_open": {"bypass_valve_open": 0},
}
CROSS_CHECKS = ["speed_not_following", "sensor_mismatch", "pressures_disagree", "pump_no_flow"]
DEVICE_LATCHES = ["drive_fault", "chain_tripped"]


def tripped(**forced):
    bench = Bench("loading")
    bench.run(7, **forced)
    assert bench.state == "tripped"
    return bench


def test_every_measured_trip_has_a_case_here():
    rows = {row.name for row in protections(PLANT) if row.trips and row.when is not never}
    assert rows == {*CAUSES, *CAUSES_AT_REST, "scan_stalled", *CROSS_CHECKS}


@pytest.mark.parametrize("name", [*CAUSES, *CAUSES_AT_REST])
def test_a_trip_goes_safe_latches_and_resets_without_starting(name):
    bench = Bench("loading" if name in CAUSES else "stopped")
    bench.run(7, **(CAUSES | CAUSES_AT_REST)[name])
    assert bench.snapshot.first_trip == name
    assert bench.is_safe()
    bench.forced.clear()
    bench.run(5)
    assert bench.state == "tripped"
    assert f"tripped on {name}" in bench.scan("start")[0].reason
    assert bench.scan("reset")[0].ok
    bench.run(30)
    assert (bench.state, bench.snapshot.first_trip, bench.outputs) == ("stopped", None, SAFE)


@pytest.mark.parametrize(
    "name", ["emergency_button", "high_pressure", "bad_reading", "hot_flow_lost", "source_too_hot"]
)
def test_reset_is_refused_while_the_cause_stands(name):
    bench = tripped(**CAUSES[name])
    (reply,) = bench.scan("reset")
    assert not reply.ok
    assert "still there" in reply.reason
    assert bench.state == "tripped"


def test_losing_the_sensor_is_no_proof_that_the_cause_has_gone():
    bench = tripped(expander_in_kpa=1410)
    bench.run(1, expander_in_kpa=nan)
    (reply,) = bench.scan("reset")
    assert not reply.ok
    assert "expander_in_kpa" in reply.reason


def test_the_first_cause_stays_first_and_later_ones_also_bar_a_reset():
    bench = tripped(hot_in_c=116)
    bench.run(1, hot_in_c=100, emergency_button=1)
    assert bench.snapshot.first_trip == "source_too_hot"
    assert "button" in bench.scan("reset")[0].reason


@pytest.mark.parametrize("signal", [name for name in MEASURED if name != "hot_flow_lpm"])
def test_a_lost_reading_trips_if_needed_and_otherwise_alarms(signal):
    bench = Bench("loading")
    bench.run(2 + FILTER_S, **{signal: nan})
    needed = signal in needed_signals(PLANT)
    (alarm,) = bench.snapshot.alarms
    assert alarm.name == ("bad_reading" if needed else "sensor_fault")
    assert signal in alarm.cause
    assert bench.outputs.open_inlet == bench.outputs.pump_run != needed
    assert bench.is_safe() == needed


def states_until(bench, last):
    seen = [bench.state]
    while bench.state not in (last, "tripped") and len(seen) < 3000:
        bench.scan()
        seen.append(bench.state)
    return list(dict.fromkeys(seen))


@pytest.mark.parametrize("signals", [["hot_flow_lpm"], ["cold_in_c", "cold_out_c"]])
def test_a_lost_reading_that_nothing_covers_stops_the_plant_in_order(signals):
    bench = Bench("running")
    bench.forced |= dict.fromkeys(signals, nan)
    assert states_until(bench, "stopped") == [
        *("running", "unloading", "disconnecting", "cooling_down", "stopped")
    ]
    assert bench.active == ["protection_lost"]
    assert signals[0] in bench.scan("start")[0].reason
    bench.forced.clear()
    bench.run(5)
    assert (bench.state, bench.active) == ("stopped", [])
    assert bench.scan("start")[0].ok


def contradicted():
    """The power meter shows a third of what the pressures imply, and the stop has begun."""
    bench = Bench("running")
    bench.forced["gross_kw"] = 16
    bench.reach("unloading", 70)
    bench.forced.clear()
    assert (bench.snapshot.first_trip, bench.active[-1]) == (None, "sensor_mismatch")
    return bench


def test_a_contradiction_stops_the_plant_in_order_and_then_latches():
    bench = contradicted()
    assert "stopping the plant" in bench.scan("start")[0].reason
    bench.scan("reset")
    assert states_until(bench, "tripped")[-3:] == ["disconnecting", "cooling_down", "tripped"]
    bench.run(5)
    assert bench.snapshot.first_trip == "sensor_mismatch"
    assert bench.is_safe() and bench.outputs.cooling_run
    assert "gross_kw" in bench.snapshot.alarms[-1].cause
    assert [reply.ok for reply in bench.scan("start", "reset", "start")] == [False, True, True]


def test_a_contradiction_is_not_forgotten_in_a_power_cut_or_another_trip():
    bench = contradicted()
    assert Bench(memory=bench.controller.memory()).snapshot.first_trip == "sensor_mismatch"
    bench.run(1, drive_fault=1)
    assert list(dict(bench.controller.memory().trips)) == ["drive_fault", "sensor_mismatch"]


class SlowInlet(Bench):
    closing_s, _open_s = 0.0, -10.0

    def sense(self):
        values = super().sense()
        if self.outputs.open_inlet:
            self._open_s = self.now_s
        values["inlet_valve_closed"] = self.now_s - self._open_s > self.closing_s
        return values


def test_a_slow_inlet_valve_limits_the_power_until_it_has_been_timed_as_quick():
    bench, seen = SlowInlet(), []
    for bench.closing_s in (0.1, 0.8, 1.6, 0.1):
        assert bench.scan("start", Command("set", power_limit_kw=45))[0].ok
        bench.reach("loading")
        bench.scan("stop")
        bench.reach("stopped")
        seen.append((bench.snapshot.power_limit_kw, bench.active))
    assert [alarms for _, alarms in seen] == [[], ["valve_slow"], ["valve_slow"], []]
    quick_kw, slow_kw, slower_kw, mended_kw = (kw for kw, _ in seen)
    assert quick_kw == mended_kw == 45
    # The rotor gains speed in proportion to its power and to the time that the valve takes.
    assert slow_kw < 25 and slower_kw == pytest.approx(slow_kw / 2, rel=0.1)


def test_a_paused_scan_trips():
    bench = Bench("loading")
    bench.now_s += PLANT.control.watchdog_s
    bench.scan()
    assert bench.snapshot.first_trip == "scan_stalled"
    bench.run(0.2)
    assert bench.is_safe()


def test_wet_vapour_trips_before_the_slow_thermometer_shows_it():
    bench, shown_c = Bench("loading"), 100.0
    boiling_c = shown_c - bench.snapshot.values["superheat_k"]
    while bench.state != "tripped":
        shown_c += (boiling_c - shown_c) * 0.1 / PLANT.machine.sensors.temperature_lag_s
        bench.run(0.1, expander_in_c=shown_c)
    assert bench.snapshot.first_trip == "low_superheat"
    assert bench.snapshot.values["superheat_k"] > PLANT.trips.superheat_k + 1


@pytest.mark.parametrize("signal", DEVICE_LATCHES)
def test_a_device_that_keeps_its_fault_keeps_the_trip(signal):
    bench = tripped(**{signal: 1})
    bench.scan("reset")
    assert bench.outputs.reset_drive and bench.outputs.reset_chain
    bench.run(5)
    assert bench.is_safe()
    bench.run(5, **{signal: 0})
    assert bench.state == "tripped"


@pytest.mark.parametrize("signal", DEVICE_LATCHES)
def test_a_device_that_clears_its_fault_clears_the_trip(signal):
    bench = tripped(**{signal: 1})
    assert [reply.ok for reply in bench.scan("reset", "start")] == [True, False]
    bench.run(5, **{signal: 0})
    assert bench.state == "stopped"


def test_a_pending_reset_does_not_clear_a_newer_trip():
    bench = tripped(drive_fault=1)
    bench.scan("reset")
    bench.run(0.2, emergency_button=1)
    bench.run(5, emergency_button=0, drive_fault=0)
    assert bench.state == "tripped"


def test_a_start_counts_only_after_the_reset_in_the_same_scan():
    for commands, state in ((("start", "reset"), "stopped"), (("reset", "start"), "warming_up")):
        bench = tripped(emergency_button=1)
        bench.run(1, emergency_button=0)
        bench.scan(*commands)
        bench.run(1)
        assert bench.state == state


def test_an_emergency_stop_cannot_be_undone_in_its_own_scan():
    bench = Bench("warming_up")
    replies = bench.scan("emergency_stop", "reset", "start")
    assert [reply.ok for reply in replies] == [True, False, False]
    assert bench.state == "tripped"
    assert bench.is_safe()


def test_the_cooling_runs_on_after_a_quick_reset():
    bench = Bench("loading")
    bench.scan("emergency_stop")
    bench.run(1)
    assert bench.scan("reset")[0].ok
    bench.run(1)
    assert bench.outputs.cooling_run
    bench.run(PLANT.sequence.cool_down_s)
    assert bench.outputs == SAFE


@pytest.mark.parametrize("unknown", [None, "contactor_closed", "gross_kw", "inlet_valve_closed"])
@pytest.mark.parametrize("command", ["emergency_stop", "stop"])
def test_the_grid_brakes_a_driven_rotor_even_if_a_reading_is_unknown(command, unknown):
    bench = Bench("loading")
    driven = {"inlet_valve_closed": 0, "inlet_valve_open": 1, "gross_kw": 30, "speed_rpm": 1810}
    bench.run(2, **driven)
    bench.forced |= {unknown: nan} if unknown else {}
    bench.scan(command)
    for _ in range(100):
        bench.scan()
        assert bench.outputs.close_contactor
    bench.scan("emergency_stop")
    bench.run(0.2, inlet_valve_closed=1, inlet_valve_open=0)
    assert bench.is_safe()


def test_the_contactor_never_closes_again_on_a_rotor_that_has_left_the_grid():
    bench = Bench("loading")
    bench.run(0.3, inlet_valve_closed=0, gross_kw=30, contactor_closed=0, speed_rpm=1900)
    assert bench.is_safe()
    bench.run(1, speed_rpm=1800)
    assert bench.is_safe()


def test_a_slow_contactor_is_not_left_to_close_off_speed():
    bench = Bench("synchronising")
    assert bench.outputs.close_contactor
    bench.run(0.2, contactor_closed=0, speed_rpm=1850)
    assert not bench.outputs.close_contactor


@pytest.mark.parametrize("part", ["image.update", "monitor.check", "sequence.outputs", "guard.vet"])
def test_an_error_inside_the_scan_trips(part, monkeypatch, caplog):
    bench = Bench("loading")
    owner, method = part.split(".")
    with monkeypatch.context() as patch:
        patch.setattr(getattr(bench.controller, owner), method, lambda *_: 1 / 0)
        assert [reply.ok for reply in bench.scan("start", "stop")] == [False, True]
        assert (bench.snapshot.first_trip, bench.outputs) == ("controller_error", SAFE)
        bench.run(1)
    assert caplog.text.count("The scan failed") == 1
    bench.run(1)
    assert bench.state == "tripped"
    assert bench.scan("reset")[0].ok
    bench.run(1)
    assert bench.state == "stopped"


def test_many_lost_readings_are_named_in_brief():
    bench = Bench("loading")
    bench.linked = False
    bench.run(1)
    assert bench.snapshot.alarms[0].cause.count("is stale") == 3
    assert bench.snapshot.alarms[0].cause.endswith(f"and {len(needed_signals(PLANT)) - 3} more")


@pytest.mark.parametrize(
    ("kept", "now"),
    [("overspeed",) * 2, ("cavitation", "saved_state_lost"), ("new", "saved_state_lost")],
)
def test_a_remembered_trip_is_latched_again(kept, now):
    bench = Bench(memory=Memory(((kept, "as it was then"),)))
    assert [(alarm.name, alarm.cause) for alarm in bench.snapshot.alarms] == [
        (now, "as it was then")
    ]
    bench.scan("reset", Command("acknowledge"))
    assert bench.snapshot.alarms == ()


def test_a_start_needs_the_water_readings_and_level_pressures():
    for signal in CONDITIONS:
        (reply,) = Bench(**{signal: nan}).scan("start")
        assert not reply.ok and signal in reply.reason
    bench = Bench(expander_in_kpa=195)
    bench.scan("start")
    bench.run(119)
    assert bench.state == "standby" and "differ by more than 42 kPa" in bench.snapshot.waiting_for
    bench.run(2)
    assert bench.snapshot.first_trip == "pressures_disagree"


def test_the_pump_waits_until_its_liquid_has_cooled_but_not_for_ever():
    bench = Bench("warming_up", pump_in_c=30)
    bench.run(PLANT.sequence.warm_up_timeout_s / 2 - 1)
    assert not bench.outputs.pump_run
    bench.run(2)
    assert bench.outputs.pump_run


@pytest.mark.parametrize(("was_kpa", "waits"), [(150, False), (180, True)])
def test_within_the_instruments_bias_the_pump_waits_only_for_a_falling_pressure(was_kpa, waits):
    bench = Bench("cooling_on", pump_in_c=26.5, expander_out_kpa=was_kpa)
    bench.run(10, expander_out_kpa=150)
    assert bench.outputs.pump_run != waits
    bench.reach("loading", 80)
