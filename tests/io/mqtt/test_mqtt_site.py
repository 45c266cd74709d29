"""MQTT as a site has it: Mosquitto with TLS, client certificates, passwords and the example ACL."""

import getpass
import json
import queue
import signal
import socket
from contextlib import suppress
from pathlib import Path

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.rigs import ROOT
from tests.rigs.patience import PATIENCE_S, patient_plant

ACL = ROOT / "deploy/mosquitto/acl"
PASSWORD = "never in a log"


@pytest.fixture
def site(tmp_path, spawn, run_program, free_port, wait_until, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make = (
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
    )
    run_program(*make, "-subj", "/CN=ca", "-keyout", "ca.key", "-out", "ca.crt")
    for name in ("broker", "client"):
        signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1")
        run_program(
            *make, *signed, "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"
        )
    Path("passwords").touch(0o600)
    for user in ("screw-50kw", "operator", "viewer"):
        run_program("mosquitto_passwd", "-b", "passwords", user, PASSWORD)
    port = free_port()
    Path("broker.conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\ncafile ca.crt\ncertfile broker.crt\n"
        f"keyfile broker.key\nrequire_certificate true\npassword_file passwords\nacl_file {ACL}\n"
    )
    Path("secret").write_text(PASSWORD)

    class Site:
        def start_broker(self):
            def listens():
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    return True

            self.broker = spawn("mosquitto", "-c", "broker.conf")
            wait_until(listens, "Mosquitto")

        def plant(self, user, **more):
            files = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
            mqtt = {"port": port, "tls": True, "username": user, "password_file": "secret"}
            return patient_plant(tmp_path / f"{user}.toml", mqtt=mqtt | files | more)

        def listen(self, topic):
            heard, ready, client = queue.Queue(), queue.Queue(), Client(CallbackAPIVersion.VERSION2)
            client.tls_set("ca.crt", "client.crt", "client.key")
            client.username_pw_set("viewer", PASSWORD)
            client.on_message = lambda _c, _u, message: heard.put(json.loads(message.payload))
            client.on_subscribe = lambda *_: ready.put(True)
            client.connect("127.0.0.1", port)
            client.subscribe(topic, 1)
            client.loop_start()
            clients.append(client)
            ready.get(timeout=PATIENCE_S)
            return heard

    clients = []
    yield Site(), port
    for client in clients:
        client.loop_stop()


@pytest.mark.slow
def test_a_secured_site_through_an_outage(site, live, run_program, wait_until):
    site, port = site
    controller = live.start(site.plant("screw-50kw"), "--broker", f"127.0.0.1:{port}")
    assert live.command("emergency_stop")["ok"]  # while there is no broker
    controller.send_signal(signal.SIGSTOP)  # so that our listener is there before it reconnects
    site.start_broker()
    events, devices = site.listen("orc/screw-50kw/event"), site.listen("homeassistant/#")
    controller.send_signal(signal.SIGCONT)
    told = [events.get(timeout=PATIENCE_S) for _ in range(3)]
    assert [event["kind"] for event in told] == ["state", "command", "trip"]

    device = devices.get(timeout=PATIENCE_S)
    assert device["availability_topic"] == "orc/screw-50kw/online"
    assert json.loads(device["components"]["stop"]["payload_press"])["command"] == "stop"
    status = run_program("orcpilot", "ctl", "--plant", site.plant("viewer"), "--json", "status")
    telemetry = json.loads(status.stdout)["telemetry"]
    for name, part in device["components"].items():
        assert name in telemetry or not part.get("state_topic", "").endswith("telemetry")

    assert run_program("orcpilot", "ctl", "--plant", site.plant("viewer"), "reset").returncode == 1
    assert live.now()["state"] == "tripped"
    assert (
        run_program("orcpilot", "ctl", "--plant", site.plant("operator"), "reset").returncode == 0
    )
    stranger = run_program(
        "orcpilot", "ctl", "--plant", site.plant("operator", ca_file="client.crt"), "start"
    )
    assert stranger.returncode == 1 and "certificate" in stranger.stderr
    assert PASSWORD not in controller.output()


def test_a_missing_secret_names_its_key(site, run_program):
    for key in ("password_file", "ca_file", "cert_file"):
        refused = run_program(
            "orcpilot", "ctl", "--plant", site[0].plant("viewer", **{key: "gone"}), "status"
        )
        assert refused.returncode == 2 and f"mqtt.{key}" in refused.stderr
