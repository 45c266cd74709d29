"""The fleet examples, in a real Prometheus and two real Mosquitto brokers."""

import getpass
import json
import re
import subprocess
from contextlib import suppress
from urllib.parse import quote
from urllib.request import urlopen

import psutil
import pytest

from tests.rigs import ROOT
from tests.rigs.patience import PATIENCE_S, patient_plant

FLEET = ROOT / "deploy/fleet"


@pytest.mark.slow
def test_prometheus_scrapes_alerts_and_answers_the_dashboard(
    live, spawn, run_program, free_port, wait_until, tmp_path
):
    (secret := tmp_path / "secret").write_text("a long password")
    users = [{"name": "prometheus", "role": "viewer", "password_file": "secret"}]
    users += [{"name": "shift", "role": "operator", "password_file": "secret"}]
    live.headers = {"Authorization": "Basic c2hpZnQ6YSBsb25nIHBhc3N3b3Jk"}
    live.start(patient_plant(tmp_path / "plant.toml", web={"user": users}))
    assert live.command("emergency_stop")["ok"]

    text = (FLEET / "prometheus.yml").read_text()
    text = text.replace("/etc/prometheus/orcpilot-password", str(secret))
    text = text.replace("alerts.yml", str(FLEET / "alerts.yml"))
    text = text.replace("30s", "3s\n  evaluation_interval: 1s")
    text = re.sub(r"targets: \[.*", f'targets: ["127.0.0.1:{live.port}"]', text)
    (config := tmp_path / "prometheus.yml").write_text(text)
    assert run_program("promtool", "check", "config", config).returncode == 0
    address = f"127.0.0.1:{free_port()}"
    places = (f"--web.listen-address={address}", f"--storage.tsdb.path={tmp_path}/series")
    spawn("prometheus", f"--config.file={config}", *places)

    def answer(expression):
        with suppress(OSError):
            url = f"http://{address}/api/v1/query?query={quote(expression)}"
            with urlopen(url, timeout=PATIENCE_S) as reply:
                return json.load(reply)["data"]["result"]

    (alert,) = wait_until(lambda: answer('ALERTS{alertstate="firing"}'), "an alert")
    assert alert["metric"].items() >= {"alertname": "PlantTripped", "plant": "screw-50kw"}.items()
    panels = json.loads((FLEET / "grafana-dashboard.json").read_text())["panels"]
    for target in (target for panel in panels for target in panel["targets"]):
        expression = target["expr"].replace("$plant", "screw-50kw")
        wait_until(lambda expression=expression: answer(expression), expression)
    assert answer("orcpilot_running_seconds_total") and answer("orcpilot_running_h_total")

    lint = subprocess.run(
        ["promtool", "check", "metrics"],
        input=live.ask("/metrics")[1].encode(),
        capture_output=True,
    )
    faulted = {line.split()[0] for line in lint.stderr.decode().splitlines()}
    assert faulted == {"orcpilot_running_h_total"}  # kept for the programs that use it


def test_a_site_that_dies_shows_offline_on_the_central_broker(
    spawn, run_program, free_port, wait_until, mqtt_operator, tmp_path
):
    key, certificate = tmp_path / "site.key", tmp_path / "site.crt"
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1"
    names = ("-addext", "subjectAltName=IP:127.0.0.1")
    run_program("openssl", *new.split(), *names, "-keyout", key, "-out", certificate)

    def broker(name, more):
        port, config = free_port(), tmp_path / f"{name}.conf"
        own = f"user {getpass.getuser()}\nallow_anonymous true\nlistener {port} 127.0.0.1\n"
        config.write_text(own + more)
        process = spawn("mosquitto", "-c", config)
        wait_until(lambda: " running" in process.output(), name)
        return process, port

    secured = free_port()
    tls = f"listener {secured} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\n"
    _, central_port = broker("central", tls)
    bridge = (FLEET / "bridge.conf").read_text().replace("/etc/mosquitto/certs", str(tmp_path))
    bridge = bridge.replace("broker.example:8883", f"127.0.0.1:{secured}")
    site, site_port = broker("site", bridge.replace("fleet-ca.crt", "site.crt"))
    relay = spawn("sh", FLEET / "mark-offline.sh", "-h", "127.0.0.1", "-p", central_port)
    try:
        central, plant = mqtt_operator(central_port), mqtt_operator(site_port)
        plant.client.publish("orc/screw-50kw/online", "online", 1, retain=True)
        assert central.hear("online") == "online"
        site.kill()
        assert central.hear("online", "online".__ne__) == "offline"
        assert mqtt_operator(central_port).hear("online") == "offline"
    finally:
        for child in psutil.Process(relay.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
