"""The real programs as separate processes, in real time."""

import json
import re
import signal
import socket
import sys

import pytest

from tests.rigs.patience import PATIENCE_S, patient_plant

TOPIC = "orc/screw-50kw/command"


def test_start_and_stop_through_mosquitto(
    free_port, spawn, mosquitto, mqtt_operator, run_program, wait_until, tmp_path
):
    def publish(word):
        sent = run_program(
            "mosquitto_pub", "-h", "127.0.0.1", "-p", mosquitto.port, "-t", TOPIC, "-m", word
        )
        assert sent.returncode == 0
        assert operator.hear("reply")["ok"]

    def reach(wanted):
        ends = (wanted, "tripped")
        state = operator.hear("state", lambda state: state["state"] in ends)
        assert (state["state"], state["first_trip"]) == (wanted, None)

    def speed_rpm():
        register = ("-a", 1, "-t", 3, "-0", "-r", 10)
        polled = run_program("mbpoll", "-1", "-o", 10, "-p", port, *register, "127.0.0.1")
        return 0.2 * int(re.search(r"\[10\]:\s+(\d+)", polled.stdout)[1])

    plant = patient_plant(tmp_path / "plant.toml")
    sim = spawn("orcpilot", "sim", plant, "--modbus-port", 0)
    port = wait_until(lambda: re.search(r"0\.0\.1:(\d+)", sim.output()), "sim")[1]
    operator = mqtt_operator(mosquitto.port)
    addresses = ("--modbus", f"127.0.0.1:{port}", "--broker", mosquitto.address)
    controller = spawn("orcpilot", "run", plant, *addresses, "--http-port", free_port())
    operator.hear("state", lambda state: not state["start_blockers"])

    publish("start")
    reach("loading")
    operator.hear("telemetry", lambda values: values["net_kw"] > 15)
    assert 1800 < speed_rpm() < 1850
    publish("stop")
    reach("stopped")
    assert speed_rpm() < 1750

    controller.send_signal(signal.SIGTERM)
    assert controller.wait(PATIENCE_S) == 0
    operator.hear("online", "offline".__eq__)
    assert controller.output().endswith("safe outputs written\n")
    assert "command: start: started" in controller.output()
    assert "state: loading" in controller.output()


def test_run_needs_no_sim_extra_and_leaves_a_will(
    free_port, spawn, mosquitto, mqtt_operator, run_program
):
    without_extra = (
        "import sys; sys.modules.update(numba=None, scipy=None, amqtt=None);"
        "from orcpilot.cli import main; main()"
    )
    python = (sys.executable, "-c", without_extra)
    demo = run_program(*python, "demo")
    assert demo.returncode == 2
    assert "orcpilot[sim]" in demo.stderr

    operator = mqtt_operator(mosquitto.port, "north")
    with socket.create_server(("127.0.0.1", 0)) as mute_devices:
        modbus = f"127.0.0.1:{mute_devices.getsockname()[1]}"
        flags = ("--id", "north", "--modbus", modbus, "--broker", mosquitto.address)
        controller = spawn(*python, "run", "screw-50kw", *flags, "--http-port", free_port())
        assert operator.hear("online") == "online"
        assert operator.hear("telemetry")["speed_rpm"] is None
        assert operator.ask("start")["ok"] is False
        controller.kill()
        assert operator.hear("online") == "offline"


@pytest.mark.slow
def test_the_demo_generates_takes_commands_and_ends(spawn, run_program, wait_until):
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        taken = squatter.getsockname()[1]
        demo = spawn(
            "orcpilot", "demo", *(f"--{x}-port={taken}" for x in ("modbus", "mqtt", "http"))
        )
        hint = wait_until(lambda: re.search(r"--broker (\S+)", demo.output()), "demo")
    wait_until(lambda: "fast-forward" in demo.output(), "the warm-up")
    # A stall far longer than a reading may age, as on an overloaded machine.
    demo.send_signal(signal.SIGSTOP)
    run_program("sleep", 1.5)
    demo.send_signal(signal.SIGCONT)
    generating = r"(loading|running), net [1-9]|tripped"
    wait_until(lambda: re.search(generating, demo.output()), "power")
    status = json.loads(
        run_program("orcpilot", "ctl", "--broker", hint[1], "--json", "status").stdout
    )
    assert status["first_trip"] is None
    assert status["telemetry"]["net_kw"] > 0
    demo.send_signal(signal.SIGINT)
    assert demo.wait(PATIENCE_S) == 0
    assert "SIMULATED" in demo.output()
    assert "Traceback" not in demo.output()
