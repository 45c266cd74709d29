"""Runs `screw-50kw-diesel` through days of a year with no operator. All simulated.

python -m benchmarks.year ChevakDispatch201703.csv

Each day is its own run, so the days run side by side, and an interrupted run goes on from its file
of results. A day meets what its date brings: the season's cooling, the fouling so far, and any grid
blip, link outage or power cut. To see enough of those in thirty days, they come at their rates in
the days that are run.
"""

import argparse
import json
import resource
from array import array
from concurrent.futures import ProcessPoolExecutor, as_completed
from math import cos, pi
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.unattended import read
from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.accounts.report import build_report
from orcpilot.controller.messages import Command
from orcpilot.controller.scan import Controller
from orcpilot.plant.files import load_plant
from orcpilot.service.events import of_change
from orcpilot.storage.history.writer import HistoryWriter
from orcpilot.thermo.cache import Array
from orcpilot.thermo.cycle import Point
from orcpilot.thermo.media import media_for
from orcpilot.thermo.steady import SteadyModel

PLANT = "screw-50kw-diesel"
NEW_YEAR_S = 1_893_456_000  # 1 January 2030, UTC
FOULED_PCT = 25.0  # of each water side's heat transfer, by the year's end
SUMMER_K = 8.0  # by which the well's water is warmer than in winter
# The fault, every so many of the days that are run, from which second, and for how long.
UPSETS = (("grid_loss", 7, 20_000, 0.06), ("bus_loss", 7, 50_000, 20.0))
POWER_CUT = (30, 70_000, 1800)
BATTERY_S = 5  # for which the computer outlasts the grid, as docs/engineer/safety-chain.md requires
BATCH_S = 60


def allowed_kw(model: SteadyModel, conditions: dict[str, float], load_pct: Array) -> Array:
    """At the lowest superheat that the controller seeks, on no more heat than the engine gives."""
    plant, engine = model.plant, model.plant.machine.engine
    heat_kw = np.interp(load_pct, engine.load_pct, engine.heat_kw)
    # The jacket sags below its thermostat until the plant takes only what the engine gives.
    supplies_c = np.linspace(conditions["hot_in_c"], plant.limits.hot_in_min_c, 25)
    demands = [
        model.regulated(conditions | {"hot_in_c": c}, plant.superheat.seek_min_k)
        for c in supplies_c.tolist()
    ]
    found = Point(*model.solve_all(demands).T)
    known = np.isfinite(found.net_kw)
    order = np.argsort(found.heat_in_kw[known])
    return np.interp(heat_kw, found.heat_in_kw[known][order], found.net_kw[known][order], left=0)


def day(index: int, days: int, table: Path, hours: float) -> dict[str, float | str | None]:
    plant, date = load_plant(PLANT), 365 * index // days
    times_s, logged = read(table, {"engine_kw": "Diesel kW"})
    load_pct = 100 * logged["engine_kw"].clip(0) / logged["engine_kw"].max()
    cold_c = plant.design.cold_in_c + SUMMER_K * (1 - cos(2 * pi * (date - 30) / 365)) / 2
    conditions, kept = (
        plant.design.model_dump() | {"cold_in_c": cold_c},
        1 - FOULED_PCT * date / 36500,
    )
    model = SteadyModel(plant)
    model.parts.evaporator.outer_geometry *= kept
    model.parts.condenser.outer_geometry *= kept

    def load_at(second: int) -> float:
        return float(np.interp((86400 * index + second) % times_s[-1], times_s, load_pct))

    first = {"cold_in_c": cold_c, "engine_load_pct": load_at(0)}
    loop = ClosedLoop(plant, conditions=first, seed=index, instruments="real")
    simulator = loop.simulator
    for fault in ("evaporator_fouling", "condenser_fouling"):
        simulator.inject(fault, value=100 * (1 - kept))
    loop.command(Command("start"))
    loop.run_for(900)  # the day before has left it running
    upsets = [(fault, at_s, for_s) for fault, every, at_s, for_s in UPSETS if index % every == 0]
    cut = range(POWER_CUT[1], sum(POWER_CUT[1:])) if index % POWER_CUT[0] == 0 else range(0)
    made_kj, loads_pct = 0.0, array("f")
    trips, memory_mb, before, began_s = [], [], None, NEW_YEAR_S + 86400 * date
    with TemporaryDirectory() as folder:
        history = HistoryWriter(Path(folder), plant.history.most_mb)
        for second in range(round(3600 * hours)):
            simulator.set_conditions({"engine_load_pct": load_at(second)})
            for fault, at_s, for_s in upsets:
                if second == at_s:
                    simulator.inject(fault)
                if second == at_s + int(for_s):
                    loop.run_for(for_s % 1)
                    simulator.clear(fault)
            if cut and second == cut.start:
                simulator.inject("grid_loss")
            if cut and second == cut.start + BATTERY_S:
                remembered = loop.controller.memory()
                simulator.inject("controller_freeze")
            if cut and second == cut.stop:
                simulator.clear("grid_loss")
                simulator.clear("controller_freeze")
                loop.controller = Controller(plant, media_for(plant), remembered)
            loop.run_for(1.0)
            made_kj += simulator.true_values()["net_kw"]
            if second in cut[BATTERY_S:]:
                continue
            now = loop.snapshot
            history.add_values(began_s + second, now)
            for event in of_change(before, now):
                history.add_event(event._replace(time=began_s + second))
                trips += [event.name] * (event.kind == "trip")
            before = now
            loads_pct.append(0 if second in cut else load_at(second))
            if second % BATCH_S == 0:
                history.write_batch()
            if second % 3600 == 1800:
                memory_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
        history.write_batch(last=True)
        report = build_report(plant, Path(folder), None, began_s + second + 1)
    allowed_kj = allowed_kw(model, conditions, np.array(loads_pct, float)).sum()
    return {
        "index": index,
        "made_kwh": made_kj / 3600,
        "allowed_kwh": float(allowed_kj) / 3600,
        "reported_kwh": report.figures["total"]["net_energy_kwh"],
        "trips": " ".join(trips),
        "ended": loop.snapshot.first_trip or loop.snapshot.state,
        "memory_growth_mb": memory_mb[-1] - memory_mb[0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--hours", type=float, default=24, help="of each day")
    parser.add_argument("--only", type=int, nargs="+", help="run just these of the days, from 0")
    parser.add_argument("--jobs", type=int, help="by default, one to a core")
    parser.add_argument("--results", type=Path, default=Path("build/year.jsonl"))
    arguments = parser.parse_args()
    path = arguments.results
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    left = {*(arguments.only or range(arguments.days))} - {row["index"] for row in rows}
    with ProcessPoolExecutor(arguments.jobs) as pool, path.open("a") as file:
        same = (arguments.days, arguments.table, arguments.hours)
        for job in as_completed([pool.submit(day, index, *same) for index in sorted(left)]):
            rows.append(job.result())
            print(json.dumps(rows[-1]), file=file, flush=True)
            print(rows[-1], flush=True)
    made, allowed, reported = (
        sum(row[f"{name}_kwh"] for row in rows) for name in ("made", "allowed", "reported")
    )
    print(
        f"{len(rows)} days: {made:.0f} kWh, {made / allowed:.2%} of what the steady model allows; "
        f"the report is {reported / made - 1:+.2%} out; "
        f"{sum(row['ended'] != 'running' for row in rows)} days did not end running; "
        f"memory grew by at most {max(row['memory_growth_mb'] for row in rows):.0f} MB in a day"
    )


if __name__ == "__main__":
    main()
