"""Measures `orcpilot report`: its energy against the simulator's own, and its speed on a year.

python benchmarks/report.py energy [PLANT]
python benchmarks/report.py speed
"""

import argparse
import os
import resource
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from subprocess import DEVNULL, check_output
from tempfile import TemporaryDirectory

from orcpilot.accounts.report import build_report
from orcpilot.controller.messages import Command
from orcpilot.plant.files import load_plant
from orcpilot.service import events
from orcpilot.storage.history.schema import COLUMNS, FILE, TIERS, mean_of, open_to_write
from orcpilot.storage.history.writer import HistoryWriter
from orcpilot.storage.plant_copy import keep_plant

START_S = 1_893_456_000  # the first second of 2030
DAY_S = 86400
RUN_S, TRIP_S, RESTART_S, STOP_S = 3600, 1500, 1800, 3300
TRUE_STEP_S = 0.1
REPEATS = 5


def energy(name: str, instruments: str, folder: Path) -> None:
    """An hour with two starts, a trip and a stop, through the controller's own history writer."""
    from orcpilot.acceptance.runners.closed_loop import ClosedLoop

    plant = load_plant(name)
    loop, writer = ClosedLoop(plant, instruments=instruments), HistoryWriter(folder, 300)
    orders = {0: ["start"], TRIP_S: ["emergency_stop"], STOP_S: ["stop"]}
    orders |= {RESTART_S: ["reset"], RESTART_S + 10: ["start"]}
    true_kwh, before = 0.0, None
    for second in range(RUN_S):
        wall_s, news = START_S + 17 + second, []  # it starts part of the way through a minute
        for command in map(Command, orders.get(second, ())):
            news.append(events.of_command(command, loop.command(command)))
        writer.add_values(wall_s, loop.snapshot)
        for _ in range(round(1 / TRUE_STEP_S)):
            began_s = loop.time_s
            loop.run_for(TRUE_STEP_S)
            true_kwh += loop.simulator.true_values()["net_kw"] * (loop.time_s - began_s) / 3600
            news += events.of_change(before, loop.snapshot)
            before = loop.snapshot
        for event in news:
            writer.add_event(event._replace(time=wall_s))
        if second % 600 == 599:
            writer.write_batch(last=second == RUN_S - 1)
    found = build_report(plant, folder, None, START_S + DAY_S).figures
    kwh = found["total"]["net_energy_kwh"]
    print(
        f"{name}, {instruments} instruments: simulator {true_kwh:.4f} kWh, report {kwh:.4f} kWh, "
        f"{100 * (kwh / true_kwh - 1):+.3f} %"
    )
    for stop in found["stops"]:
        print(f"  {stop['hours']:.3f} h, lost {stop['lost_kwh']} kWh: {stop['cause']}")


def write_year(folder: Path, stopped_s: int, every_s: int) -> None:
    """Every column is filled, and the last 14 days have their seconds, as on a real plant."""
    end_s, running = START_S + 365 * DAY_S, f"(time % {every_s} >= {stopped_s})"
    special = {"running_pct": f"10000 * {running}", "net_kw": f"4000 * {running}"}
    cells = ", ".join(special.get(name, "30000 + time % 9973") for name in COLUMNS)
    names = ", ".join(COLUMNS)
    with closing(open_to_write(folder / FILE)) as database, database:
        for tier, first_s in ((TIERS[0], end_s - 14 * DAY_S), (TIERS[1], START_S)):
            database.execute(
                f"WITH RECURSIVE t(time) AS (SELECT {first_s} UNION ALL SELECT time + {tier.step_s}"
                f" FROM t WHERE time + {tier.step_s} < {end_s}) "
                f"INSERT INTO {tier.table} (time, {names}) SELECT time, {cells} FROM t"
            )
        # A power cut of two hours in each month.
        database.execute(f"DELETE FROM minutes WHERE (time + 40000) % {30 * DAY_S} < 7200")
        database.execute(
            f"INSERT INTO hours (time, {names}) SELECT time / 3600 * 3600, "
            f"{', '.join(map(mean_of, COLUMNS))} FROM minutes GROUP BY 1"
        )
        write_events(database, range(START_S - START_S % every_s, end_s, every_s), stopped_s)
    keep_plant(folder, "screw-50kw", "screw-50kw")


def write_events(database: sqlite3.Connection, stops_s: range, stopped_s: int) -> None:
    starting = ("stopped", "standby", "cooling_on", "warming_up", "running_up", "loading")
    rows = []
    for stop_s in stops_s:
        rows += [(stop_s, "trip", "grid_loss"), (stop_s, "alarm", "grid_loss")]
        rows += [(stop_s + stopped_s - 60, "state", name) for name in starting]
        rows.append((stop_s + stopped_s, "state", "running"))
    rows += [(s, "command", "set") for s in range(stops_s.start, stops_s.stop, 900)]
    rows.sort(key=lambda row: row[0])
    database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, 'Some words.', NULL)", rows)


def speed(title: str, stopped_s: int, every_s: int, folder: Path) -> None:
    write_year(folder, stopped_s, every_s)
    plant, page = load_plant(), folder / "report.html"
    command = [sys.executable, "-m", "orcpilot", "report", "--data-dir", folder, "--report", page]
    # As in an installed release, the modules are compiled once and not at every launch.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "code")}
    jobs = {
        "in the HMI": lambda: build_report(plant, folder, None, START_S + 366 * DAY_S).html(),
        "the whole command": lambda: check_output(command, env=env, stderr=DEVNULL),
    }
    print(f"A year with {title}, {(folder / FILE).stat().st_size / 1e6:.0f} MB:")
    for name, job in jobs.items():
        wall_s, cpu_s = [], []
        for _ in range(REPEATS):
            began = time.perf_counter(), used_s()
            job()
            wall_s.append(time.perf_counter() - began[0])
            cpu_s.append(used_s() - began[1])
        print(f"  {name}: {median(wall_s):.2f} s, and {median(cpu_s):.2f} s of CPU (medians)")


def used_s() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("energy", "speed"))
    parser.add_argument("plant", nargs="?", default="screw-50kw")
    arguments = parser.parse_args()
    if arguments.what == "energy":
        job, cases = energy, [(arguments.plant, kind) for kind in ("ideal", "real")]
    else:
        job = speed
        cases = [("a trip each week", 300, 7 * DAY_S), ("a stop each night", DAY_S // 2, DAY_S)]
    for case in cases:
        with TemporaryDirectory() as folder:
            job(*case, Path(folder))


if __name__ == "__main__":
    main()
