"""Freezes a release: `python -m tests.release.freeze CHECKOUT`. See docs/maintainer/releases.md."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import tomlkit

HERE = Path(__file__).resolve().parent
INPUTS = {
    "sketch.toml": """\
version = 1
kind = "sketch"
title = "A jacket-water plant on paper"
fluid = "R245fa"

[design]
hot_in_c = 100
hot_flow_lpm = 600
cold_in_c = 10
cold_flow_lpm = 600

[cycle]
flow_kg_s = 1.5
expander_in_kpa = 700
expander_in_c = 85
expander_out_kpa = 180
expander_efficiency = 0.7
pump_efficiency = 0.6
""",
    "scenario.toml": """\
title = "The grid is lost at part load"
plant = "plants/screw-50kw.toml"
start = "running"
duration_s = 20
seed = 1
conditions = { hot_flow_lpm = 757 }
settings = { superheat_k = 12 }
mismatch = { heat_transfer = 0.9 }
series = [{ signal = "hot_in_c", file = "log.csv", column = "Jacket water (°F)" }]
event = [
    { at_s = 1, ramp = { cold_in_c = 12 }, over_s = 5 },
    { at_s = 2, command = "set", power_limit_kw = 25, for_s = 60, refused = false },
    { at_s = 10, fault = "grid_loss" },
    { at_s = 15, command = "start", refused = true },
]
expect = [
    { signal = "expander_in_quality", min = 0.99, to_s = 10 },
    { signal = "hardware_trip", max = 0 },
    { state = "tripped", from_s = 10, by_s = 12 },
    { first_trip = "grid_loss" },
]
""",
    "log.csv": "time_s,Jacket water (°F)\n0,203\n10,202\n20,203\n",
    "recorded-run.toml": """\
title = "What happened to the plant whose data folder is kept here"
start = "running"
duration_s = 100
event = [
    { at_s = 20, fault = "sensor_open", signal = "cold_out_c", for_s = 10 },
    { at_s = 70, fault = "grid_loss" },
]
""",
    "plants/profiles/meter.toml": """\
version = 1
title = "A user's own power meter"
period_s = 0.1
timeout_s = 2

[input.power]
table = "input"
address = 40
type = "f32"
word_order = "high_first"
min = -1e6
max = 1e6
unit = "W"
""",
}


def write_inputs(checkout, folder):
    for name, text in INPUTS.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    bundled = (checkout / "orcpilot/plant/bundled").glob("*.toml")
    for path in (*bundled, checkout / "examples/real-devices.toml"):
        shutil.copy(path, folder / "plants")
    header, *rows = (checkout / "examples/screw-50kw-measured.csv").read_text().splitlines(True)
    (folder / "table.csv").write_text("".join((header, *rows[::4])))

    site = tomlkit.parse((folder / "plants/screw-50kw.toml").read_text(encoding="utf-8"))
    site["id"] = "site"
    # The slow scan keeps the trip record small, and the long timeouts suit a busy computer.
    site["control"].update(scan_s=0.1, stale_s=4, watchdog_s=8)
    site["io"]["device"]["rack"].update(period_s=0.1, timeout_s=2)
    site["io"]["device"]["drive"].update(timeout_s=2)
    site["io"]["device"]["meter"] = {"bus": "field", "unit": 3, "profile": "profiles/meter.toml"}
    meter = tomlkit.inline_table()
    meter.update(device="meter", channel="power")
    site["io"]["input"]["gross_kw"] = meter
    (folder / "plants/site.toml").write_text(tomlkit.dumps(site), encoding="utf-8")


def record_a_run(folder, scratch):
    """Starts the plant, sets it, and waits for the trip and its record. It takes minutes."""
    from tests.release.station import Station
    from tests.release.surface import SITE, cli

    with Station(scratch) as station:
        station.simulate(folder / SITE, "--scenario", folder / "recorded-run.toml")
        controller = station.control(folder / SITE, folder / "data")
        station.hear("state", lambda state: not state["start_blockers"])
        assert station.command({"command": "start", "by": "the day shift"})["ok"]
        station.hear("state", lambda state: state["state"] == "running")
        assert station.command({"command": "set", "power_limit_kw": 35, "superheat_k": 12})["ok"]
        station.until(lambda: list(folder.glob("data/trips/*grid_loss*.gz")), "the trip record")
        controller.send_signal(signal.SIGTERM)
        assert controller.wait() == 0
    data = shutil.copytree(folder / "data", scratch / "data")  # reading leaves files beside it
    (folder / "exports").mkdir()
    for every in ("second", "minute", "hour"):
        cli("export", folder / f"exports/{every}.csv", "--every", every, "--data-dir", data)
    cli("export", folder / "exports/events.csv", "--events", "--data-dir", data)


def names(folder):
    """Only a release's insides can list these. The tests ask for each one in a scenario."""
    import orcpilot
    from orcpilot.controller.messages import CommandName
    from orcpilot.plant.states import STATES
    from orcpilot.safety.table import protections
    from orcpilot.sim.faults import faults_of

    plants = {}
    for path in sorted(folder.glob("plants/*.toml")):
        plant = orcpilot.load_plant(path)
        plants[path.name] = {
            "trips": [row.name for row in protections(plant) if row.trips],
            "alarms": [row.name for row in protections(plant) if not row.trips],
            "faults": list(faults_of(plant)),
            "signals": list(plant.signals),
        }
    bundled = Path(orcpilot.__file__).parent / "plant"
    return {
        "states": list(STATES),
        "commands": list(get_args(CommandName)),
        "bundled plants": sorted(path.stem for path in bundled.rglob("bundled/*.toml")),
        "bundled profiles": sorted(path.stem for path in bundled.rglob("profiles/*.toml")),
        "plants": plants,
    }


def _readable(document):
    """JSON with each list on one line."""
    text = json.dumps(document, indent=1, ensure_ascii=False)
    lists = re.compile(r'\[\n(?: *".*\n)+ *\]')
    return lists.sub(lambda m: json.dumps(json.loads(m[0]), ensure_ascii=False), text) + "\n"


def freeze(checkout, folder):
    """Makes whichever of the inputs, the data folder and surface.json the folder still lacks."""
    import orcpilot
    from tests.release.surface import OBSERVERS

    assert Path(orcpilot.__file__).is_relative_to(checkout), "another orcpilot was imported"
    with TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        if not (folder / "plants").exists():
            write_inputs(checkout, folder)
        if not (folder / "data").exists():
            record_a_run(folder, scratch)
        path = folder / "surface.json"
        surface = json.loads(path.read_text("utf-8")) if path.exists() else {"names": names(folder)}
        for observe in OBSERVERS:
            if (name := observe.__name__) not in surface:
                print(f"Observing {name}", flush=True)
                surface[name] = observe(shutil.copytree(folder, scratch / name))
                path.write_text(_readable(surface), encoding="utf-8")


def main():
    if len(sys.argv) != 2 or not (Path(sys.argv[1]) / "orcpilot").is_dir():
        sys.exit("Name a checkout of the release: python -m tests.release.freeze CHECKOUT")
    checkout = Path(sys.argv[1]).resolve()
    commit = subprocess.check_output(["git", "-C", checkout, "rev-parse", "HEAD"], text=True)[:7]
    # The release's package comes before this tree's, here and in every process that is started.
    os.environ.update(PYTHONPATH=str(checkout), PYTHONSAFEPATH="1")
    sys.path.insert(0, str(checkout))
    import_module("orcpilot")
    sys.path.pop(0)  # the observers are this tree's
    freeze(checkout, HERE / commit)


if __name__ == "__main__":
    main()
