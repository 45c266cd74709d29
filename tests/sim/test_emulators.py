"""Each profile against its emulator, and the emulators against masters that get it wrong."""

import math

import pytest

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.acceptance.runners.virtual import run_trial
from orcpilot.acceptance.suite import built_in
from orcpilot.acceptance.suite.sensors import UNSEEN
from orcpilot.controller.checkpoint import Checkpoints
from orcpilot.controller.messages import Command
from orcpilot.controller.scan import Controller
from orcpilot.io.modbus import Field
from orcpilot.io.modbus.requests import RefusedError
from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import SAFE, Quality
from orcpilot.sim.emulators.server import emulators_for, serve
from orcpilot.storage.trip_recorder import Recorder
from orcpilot.storage.trip_records import read_record, records_in
from orcpilot.study.replay import replay
from orcpilot.thermo.media import media_for
from tests.rigs.devices import DRIVES, RUNNING, Bench, Terminals, plant_with
from tests.rigs.modbus import until
from tests.rigs.patience import PATIENCE_S, run
from tests.rigs.sampling import quick_only

ABB, DANFOSS, ALTIVAR, DELTA, INVERTEK = DRIVES
MOXA = "moxa"
PLANTS = {name: plant_with(name) for name in (*DRIVES, MOXA)}
RESET = SAFE._replace(reset_drive=True)


def ready(name):
    return Bench(PLANTS[name]).ready()


@pytest.mark.parametrize(
    ("name", "address", "start", "stop", "reset"),
    [
        (ABB, 0, [0x0476, 0x0477, 0x047F], [0x047E, 0x0476], [0x04F6, 0x0476]),
        (DANFOSS, 49999, [0x043C, 0x047C], [0x043C], [0x04BC, 0x043C]),
        (ALTIVAR, 8501, [0x0006, 0x0007, 0x000F], [0x0007, 0x0006], [0x0000, 0x0080, 0x0006]),
        (INVERTEK, 0, [0x0000, 0x0001], [0x0000], [0x0004, 0x0000]),
    ],
)
def test_a_drive_starts_ramps_down_and_resets_by_its_own_words(name, address, start, stop, reset):
    bench = ready(name)
    bench.written.clear()
    bench.run(1).run(3, RUNNING)
    assert bench.readings.values["pump_hz"] == pytest.approx(40, abs=0.01)
    bench.run(3)
    assert (bench.readings.values["pump_hz"], bench.emulators["drive"].coasts) == (0, 0)
    bench.terminals.values["drive_fault"] = 1
    assert bench.run(2).readings.values["drive_fault"] == 1
    assert bench.control_words(address) == start + stop
    bench.run(0.5, RESET).run(1)
    assert bench.control_words(address) == start + stop + reset
    assert {at for device, at, _ in bench.written if device == "drive"} <= {
        PLANTS[name].io.output[output].address for output in ("pump_run", "pump_ref_hz")
    }


@pytest.mark.parametrize("name", DRIVES)
def test_a_drive_that_drops_out_is_a_fault_and_is_not_restarted(name):
    bench = ready(name).run(1, RUNNING)
    bench.emulators["drive"].enabled = False
    bench.run(0.3, RUNNING).emulators["drive"].enabled = True
    assert bench.run(5, RUNNING).readings.values["drive_fault"] == 1
    assert "stopped by itself" in bench.readings.unready[0]
    assert not bench.terminals.outputs.pump_run
    assert bench.run(1).readings.values["drive_fault"] == 0
    assert bench.run(1, RUNNING).terminals.outputs.pump_run


@pytest.mark.parametrize("name", DRIVES)
def test_a_drive_that_will_not_start_is_a_fault(name):
    bench = ready(name)
    bench.emulators["drive"].enabled = False
    assert bench.run(4, RUNNING).readings.values["drive_fault"] == 1
    assert "did not start" in bench.readings.unready[0]


@pytest.mark.parametrize("name", DRIVES)
def test_a_fault_that_clears_itself_restarts_nothing(name):
    bench = ready(name).run(1, RUNNING)
    bench.terminals.values["drive_fault"] = 1
    bench.run(0.3, RUNNING).terminals.values["drive_fault"] = 0
    assert bench.run(3, RUNNING).readings.values["drive_fault"] == 1
    assert not bench.terminals.outputs.pump_run


@pytest.mark.parametrize("name", PLANTS)
def test_silence_drops_every_output_and_the_devices_come_back_at_rest(name):
    bench = ready(name).run(2, RUNNING)
    assert bench.terminals.outputs == pytest.approx(RUNNING, abs=0.03)
    assert bench.run(0.7, linked=False).terminals.outputs.open_inlet
    held = bench.run(1.3, linked=False).terminals.outputs
    assert not (held.open_inlet or held.pump_run or held.hot_valve_ref_pct)
    bench.run(0.2).run(2, linked=False)  # and again, now at rest, where it is no fault
    for _ in range(100):
        assert bench.run(0.02).readings.values["drive_fault"] == 0
        assert not bench.terminals.outputs.pump_run
    assert bench.ready().run(2, RUNNING).terminals.outputs == pytest.approx(RUNNING, abs=0.03)


@pytest.mark.parametrize("name", DRIVES)
def test_an_expiry_while_the_pump_should_run_is_a_fault(name):
    bench = ready(name).run(2, RUNNING).run(1.2, linked=False)
    assert bench.run(3, RUNNING).readings.values["drive_fault"] == 1
    assert not bench.terminals.outputs.pump_run


@pytest.mark.parametrize(
    ("name", "device", "parameter", "value", "words"),
    [
        (ABB, "drive", "58.14", 0, "58.14 Communication loss action is 0, and must be 1 or 4. Set"),
        (ABB, "drive", "58.15", 1, "58.15 Communication loss mode is 1"),
        (ABB, "drive", "58.16", 30, "58.16 Communication loss time is 30, and must be 0.5 to 1"),
        (ABB, "drive", "46.02", 50, "46.02 Frequency scaling is 50, and must be 60"),
        (DANFOSS, "drive", "8-04", 0, "8-04 Control timeout function is 0"),
        (DANFOSS, "drive", "8-04", 2, "Set it to Stop and trip"),
        (DANFOSS, "drive", "8-03", 60, "8-03 Control timeout time is 60"),
        (DANFOSS, "drive", "3-02", 20, "3-02 Minimum reference is 20"),
        (ALTIVAR, "drive", "SLL", 0, "SLL, Modbus fault management is 0"),
        (ALTIVAR, "drive", "ttO", 10, "ttO, Modbus time out is 10"),
        (ALTIVAR, "drive", "CHCF", 3, "CHCF, Profile is 3"),
        (ALTIVAR, "rack", "locked", 1, "register 0x1006) is 0, and must be 1"),
        (ALTIVAR, "drive", "DOTD", 0, "Set it to ramp stop"),
        (DELTA, "drive", "09-02", 3, "09-02 COM1 transmission fault treatment is 3"),
        (DELTA, "drive", "09-03", 0, "is 0, and must be 0.5 to 1. Set it to 1 s"),
        (DELTA, "drive", "00-22", 1, "00-22 Stop method is 1"),
        (INVERTEK, "drive", "P-36", 4, "trip time is 3, and must be 0.5 to 1"),
        (INVERTEK, "drive", "P-36", 7, "trip time is a choice that is not allowed"),
        (INVERTEK, "drive", "P-12", 4, "P-12 Primary command source is 4"),
        (ALTIVAR, "rack", "analog_inputs", 20, "analogue inputs is 20, and must be 16"),
        (MOXA, "contacts", "watchdog_s", 0, "enable the communication watchdog"),
        (MOXA, "loops_out", "watchdog_s", 5, "did not expire in 1.5 s"),
        (MOXA, "loops_in", "mode", 1, "the input mode of expander_in_kpa is 1"),
        (MOXA, "meter", "bidirectional", 0, "Set Measure to B"),
    ],
)
def test_a_wrong_parameter_bars_the_start_until_it_is_set(name, device, parameter, value, words):
    bench = Bench(PLANTS[name])
    parameters = bench.emulators[device].parameters
    right, parameters[parameter] = parameters[parameter], value
    own = f"Device {device}: "
    for _ in range(200):
        assert any(reason.startswith(own) for reason in bench.run(0.02).readings.unready)
    assert any(reason.startswith(own) and words in reason for reason in bench.readings.unready)
    parameters[parameter] = right
    bench.ready()


def test_a_watchdog_that_is_turned_off_later_is_noticed():
    bench = ready(DANFOSS)
    bench.emulators["drive"].parameters["8-04"] = 0
    bench.emulators["drive"].remote = False
    reasons = " ".join(bench.run(11).readings.unready)
    assert "8-04" in reasons and "Auto On" in reasons
    bench.emulators["drive"].remote = True
    assert bench.run(2, RUNNING).run(5, linked=False).terminals.outputs.pump_run  # hence the check


def test_an_abb_drive_bars_the_start_while_its_watchdog_may_be_asleep():
    bench = Bench(PLANTS[ABB])
    assert "off for 30 s after power-up" in bench.run(29).readings.unready[0]
    assert not bench.run(7).readings.unready


def test_a_module_with_only_outputs_is_missed():
    bench = ready(MOXA)

    def refuse(*_):
        raise RefusedError(4)

    bench.emulators["loops_out"].write = refuse
    taken_s = bench.run(2).readings.taken_s
    assert taken_s["drive_fault"] < taken_s["contactor_closed"] - 1.9


@pytest.mark.parametrize("name", [ALTIVAR, MOXA])
def test_each_module_shows_its_values_and_its_open_wires(name):
    bench, numbers = ready(name), [n for n, p in PLANTS[name].io.input.items() if not p.is_contact]
    assert bench.readings.values == pytest.approx(bench.terminals.values, abs=0.6)
    bench.terminals.values |= dict.fromkeys(numbers, math.nan)
    bench.terminals.values["emergency_button"] = math.nan
    values, _, faults, _ = bench.run(0.6).readings
    assert set(faults) == set(numbers) and faults["speed_rpm"] == Quality.OPEN_LOOP
    assert values["emergency_button"] == 1


def test_a_value_read_just_before_its_wire_is_mended_is_not_believed():
    bench = ready(MOXA)
    module, values = bench.emulators["loops_in"], bench.terminals.values
    values["speed_rpm"] = math.nan
    read = bench.run(0.1).emulators["loops_in"].read

    def mend_between(function, address, count):
        words, values["speed_rpm"] = read(function, address, count), 1800
        return words

    module.read = mend_between
    assert bench.run(0.02).readings.faults == {"speed_rpm": Quality.OPEN_LOOP}
    assert bench.run(0.02).readings.values["speed_rpm"] == pytest.approx(1800, abs=0.1)


def alone(name, device):
    terminals = Terminals(PLANTS[name])
    return emulators_for(PLANTS[name], terminals)[device], terminals


@pytest.mark.parametrize(
    ("name", "writes", "runs"),
    [
        (ABB, [(0, 0x0476), (0, 0x0477), (0, 0x047F)], True),
        (ABB, [(0, 0x047F), (0, 0x047F), (0, 0x047F)], False),
        (ABB, [(0, 0x0076), (0, 0x0077), (0, 0x007F)], False),
        (ABB, [(0, 0x0476), (0, 0x0477), (0, 0x047F), (0, 0x047D), (0, 0x047F)], False),
        (DANFOSS, [(49999, 0x007C)], False),
        (DANFOSS, [(49999, 0x047C), (49999, 0)], True),
        (ALTIVAR, [(8502, 300), (8501, 6), (8501, 7), (8501, 15)], True),
        (ALTIVAR, [(8502, 300), (8501, 7), (8501, 15)], False),
        (ALTIVAR, [(8501, 6), (8501, 7), (8501, 15)], False),
        (DELTA, [(0x2000, 0x0012), (0x2000, 0)], True),
        (DELTA, [(0x2000, 0x0012), (0x2000, 1)], False),
        (INVERTEK, [(0, 0x0009)], False),
    ],
)
def test_an_emulated_drive_obeys_only_its_own_sequence(name, writes, runs):
    drive, terminals = alone(name, "drive")
    for address, word in writes:
        terminals.time_s += 0.15
        drive.write(6, address, [word])
    assert terminals.outputs.pump_run == runs


@pytest.mark.parametrize(
    ("name", "device", "request_", "code"),
    [
        (ABB, "drive", (3, 0, 13), 3),
        (ABB, "drive", (3, 3, 4), 2),
        (ABB, "drive", (4, 3, 1), 1),
        (DANFOSS, "drive", (3, 50199, 11), 3),
        (DANFOSS, "drive", (3, 50200, 1), 2),
        (ALTIVAR, "drive", (3, 3201, 64), 3),
        (ABB, "meter", (4, 0, 52), 3),
        (ABB, "meter", (4, 53, 2), 2),
        (MOXA, "meter", (4, 0, 21), 3),
        (ABB, "rack", (3, 0x1000, 2), 2),
        (ABB, "rack", (4, 0, 126), 3),
        (MOXA, "loops_in", (4, 0, 126), 3),
    ],
)
def test_an_emulator_refuses_what_its_device_would(name, device, request_, code):
    with pytest.raises(RefusedError, match=f"exception {code}"):
        alone(name, device)[0].read(*request_)


def test_only_writes_feed_the_armed_wago_watchdog():
    bench = ready(ALTIVAR).run(1, RUNNING)
    with pytest.raises(RefusedError, match="exception 4"):
        for _ in range(12):
            bench.run(0.1, linked=False).emulators["rack"].read(4, 0, 1)
    assert not bench.terminals.outputs.open_inlet


@pytest.mark.parametrize("name", PLANTS)
def test_each_drive_runs_over_real_modbus(name):
    """On a clock that only the test moves, so that a busy machine lets no watchdog expire."""

    async def main():
        devices = PLANTS[name].io.device
        patient = {
            n: d.model_copy(update={"timeout_s": 10.0, "period_s": 0.02})
            for n, d in devices.items()
        }
        plant, terminals = PLANTS[name], Terminals(PLANTS[name])
        async with serve(terminals, plant, "127.0.0.1", 0) as port:
            io = plant.io.model_copy(update={"device": patient}).at("127.0.0.1", port)
            async with Field(
                plant.model_copy(update={"io": io}), lambda: terminals.time_s
            ) as field:

                async def scan_until(done, outputs):
                    for _ in range(1000):
                        terminals.time_s += 0.2
                        await field.fresh(20)
                        field.write(outputs)
                        await field.flush(20)
                        if done():
                            return
                    raise AssertionError(field.readings())

                await until(lambda: "gross_kw" in field.readings().values)
                await scan_until(lambda: not field.readings().unready, SAFE)
                await scan_until(
                    lambda: terminals.outputs == pytest.approx(RUNNING, abs=0.03), RUNNING
                )
                assert field.readings().values == pytest.approx(terminals.values, abs=0.6)
            assert not any(terminals.outputs)

    run(main())


@pytest.mark.parametrize("name", quick_only([ABB, DANFOSS, ALTIVAR, MOXA], ABB))
def test_part_of_the_acceptance_suite_passes_with_each_drive(name):
    titles = [f"{fault}, in loading" for fault in ("Bus lost", "Drive fault", "Load rejection")]
    trials = built_in(PLANTS[name])
    results = [run_trial(trial) for trial in trials if trial.scenario.title in titles]
    assert [result.failures for result in results] == [()] * len(titles)
    unseen = {t.scenario.event[0].signal for t in trials if UNSEEN in t.scenario.title}
    assert "cold_in_c" in unseen and unseen.isdisjoint({"expander_in_c", "speed_rpm", "gross_kw"})


@pytest.mark.parametrize(
    ("name", "to", "trip"), [("hot_in_c", 88.0, "sensor_mismatch"), ("hot_flow_lpm", 490.0, None)]
)
@pytest.mark.slow
def test_a_stuck_temperature_too_coarse_to_jitter_leaves_the_expander_dry(name, to, trip):
    """A weaker flow need not move a sound reading, so then only the pump is held back."""
    conditions = {"hot_in_c": 96.0, "hot_flow_lpm": 757.0, "cold_in_c": 15.0}
    loop = ClosedLoop(PLANTS[ABB], start="running", conditions=conditions)
    loop.simulator.inject("sensor_stuck", "expander_in_c")
    loop.run_for(10)
    assert loop.snapshot.state == "running"
    quality = 1.0
    for share in (min(step / 60, 1) for step in range(240)):
        loop.simulator.set_conditions({name: conditions[name] + share * (to - conditions[name])})
        loop.run_for(0.5)
        quality = min(quality, loop.simulator.true_values()["expander_in_quality"])
    assert loop.snapshot.first_trip == trip and quality > 0.98


def recorded(plant, folder):
    loop = ClosedLoop(plant)
    controller, scan = loop.controller, loop.controller.scan
    recorder = Recorder(folder, plant, Checkpoints(controller, Controller(plant, media_for(plant))))

    class Recorded:
        def scan(self, now_s, readings, commands):
            recorder.add(readings, commands, result := scan(now_s, readings, commands))
            return result

    def replayed():
        recorder.close(timeout_s=PATIENCE_S)
        return replay(read_record(*records_in(folder)))

    loop.controller = Recorded()
    return loop, replayed


def test_a_refused_start_is_in_the_trip_record_and_replays(tmp_path):
    loop, replayed = recorded(PLANTS[DANFOSS], tmp_path)
    loop.wired.emulators["drive"].parameters["8-04"] = 0
    loop.run_for(12)
    reply = loop.command(Command("start"))
    assert not reply.ok and "8-04" in reply.reason
    loop.run_for(1)
    loop.command(Command("emergency_stop"))
    again = replayed()
    assert again.differences() == [] and any(reply in each.replies for each in again.results)


def test_a_trip_on_an_input_that_few_plants_have_replays(tmp_path):
    loop, replayed = recorded(load_plant("brine-pentane"), tmp_path)
    loop.run_for(2)
    loop.simulator.inject("sensor_offset", "gas_detected", 1)
    assert loop.run_until(lambda now: now.first_trip, 10)
    again = replayed()
    assert again.differences() == [] and again.trip() == (loop.snapshot.first_trip, 0)
