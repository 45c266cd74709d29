"""What `orcpilot run` costs while the simulated plant generates, and what its history writes."""

import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import Request, urlopen

import psutil

from orcpilot.io.mqtt.broker import HOST, free_port

WINDOW_S = 120


def main(stack: ExitStack, plant: str) -> None:
    folder = Path(stack.enter_context(TemporaryDirectory()))
    modbus, mqtt, http = (free_port(0) for _ in range(3))
    (folder / "broker.conf").write_text(f"listener {mqtt} {HOST}\nallow_anonymous true\n")
    orcpilot = [sys.executable, "-m", "orcpilot"]
    links = [f"--modbus={HOST}:{modbus}", f"--broker={HOST}:{mqtt}", f"--http-port={http}"]
    for command in (
        ["mosquitto", "-c", folder / "broker.conf"],
        [*orcpilot, "sim", plant, f"--modbus-port={modbus}"],
        [*orcpilot, "run", plant, *links, f"--data-dir={folder}"],
    ):
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)

    def metric(name: str) -> float:
        text = urlopen(f"http://{HOST}:{http}/metrics").read().decode()
        return float(re.search(rf"^orcpilot_{name}\S* (\S+)", text, re.MULTILINE)[1])

    time.sleep(10)
    start = b'{"command": "start"}'
    urlopen(
        Request(f"http://{HOST}:{http}/api/command", start, {"Content-Type": "application/json"})
    )
    time.sleep(110)
    run = psutil.Process(process.pid)
    run.cpu_percent()
    written, scan_s, scans = run.io_counters().write_bytes, metric("scan_seconds"), metric("scans")
    time.sleep(WINDOW_S)
    print(f"at {metric('gross_kw'):.0f} kW: {run.cpu_percent():.1f} % of a core")
    print(f"memory {run.memory_info().rss / 1e6:.0f} MB")
    print(f"scan {1e6 * (metric('scan_seconds') - scan_s) / (metric('scans') - scans):.0f} µs")
    print(f"disk {(run.io_counters().write_bytes - written) / WINDOW_S * 0.0864:.0f} MB a day")


if __name__ == "__main__":
    with ExitStack() as cleanup:
        main(cleanup, sys.argv[1] if sys.argv[1:] else "screw-50kw")
