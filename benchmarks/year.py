"""Runs `screw-50kw-diesel` through spells of a year with no operator. All simulated.

python -m benchmarks.year ChevakDispatch201703.csv

Each spell is one unbroken run of several days, with its own instruments and data folder. The spells
run side by side, and an interrupted run goes on from those that have ended.
"""

import argparse
import json
import shutil
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from math import cos, pi
from pathlib import Path

import numpy as np
import psutil

from benchmarks.unattended import read
from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.accounts.report import build_report
from orcpilot.controller.messages import Command
from orcpilot.controller.scan import Controller
from orcpilot.plant.files import load_plant
from orcpilot.plant.model import Plant
from orcpilot.service.events import of_change
from orcpilot.storage.history.writer import HistoryWriter
from orcpilot.storage.plant_copy import keep_plant
from orcpilot.thermo.cache import Array
from orcpilot.thermo.cycle import Point
from orcpilot.thermo.media import media_for
from orcpilot.thermo.steady import SteadyModel

PLANT = "screw-50kw-diesel"
NEW_YEAR_S, DAY_S = 1_893_456_000, 86400  # 1 January 2030, UTC
FOULED_PCT = 25.0  # of each water side's heat transfer, by the year's end
SUMMER_K = 8.0  # by which the well's water is warmer than in winter
# Each spell meets all three. The power cut is first, so that one controller then runs for days.
POWER_CUT_S = range(7200, 9000)
LINK_OUTAGE_S = range(130_000, 130_020)
BLIP_AT_S, BLIP_S = 250_000, 0.06
BATTERY_S = 5  # for which the computer outlasts the grid, as docs/engineer/safety-chain.md requires
BATCH_S = 60


def season(plant: Plant, date: int) -> tuple[float, float]:
    """The cooling water's temperature, and the fouling in per cent."""
    warmer_k = SUMMER_K * (1 - cos(2 * pi * (date - 30) / 365)) / 2
    return plant.design.cold_in_c + warmer_k, FOULED_PCT * date / 365


def allowed_kw(plant: Plant, date: int, load_pct: Array) -> Array:
    """At the lowest superheat that the controller seeks, on no more heat than the engine gives."""
    model, engine = SteadyModel(plant), plant.machine.engine
    cold_c, fouled_pct = season(plant, date)
    for name in ("preheater", "evaporator", "condenser"):  # all that the simulator fouls
        getattr(model.parts, name).outer_geometry *= 1 - fouled_pct / 100
    conditions = plant.design.model_dump() | {"cold_in_c": cold_c}
    # The jacket sags below its thermostat until the plant takes only what the engine gives.
    supplies_c = np.linspace(conditions["hot_in_c"], plant.limits.hot_in_min_c, 25)
    demands = [
        model.regulated(conditions | {"hot_in_c": c}, plant.superheat.seek_min_k)
        for c in supplies_c.tolist()
    ]
    found = Point(*model.solve_all(demands).T)
    known = np.isfinite(found.net_kw)
    order = np.argsort(found.heat_in_kw[known])
    heat_kw = np.interp(load_pct, engine.load_pct, engine.heat_kw)
    return np.interp(heat_kw, found.heat_in_kw[known][order], found.net_kw[known][order], left=0)


class Spell:
    def __init__(self, first_date: int, table: Path, folder: Path) -> None:
        self.plant, self._first_date = load_plant(PLANT), first_date
        self._times_s, logged = read(table, {"engine_kw": "Diesel kW"})
        self._load_pct = 100 * logged["engine_kw"].clip(0) / logged["engine_kw"].max()
        self._history = HistoryWriter(folder, self.plant.history.most_mb)
        first = {"engine_load_pct": float(self._loads_pct(first_date)[0])}
        self._loop = ClosedLoop(self.plant, conditions=first, seed=first_date, instruments="real")
        self._age_to(first_date)
        self._loop.command(Command("start"))
        self._loop.run_for(900)  # the day before has left it running
        self._before, self._remembered = None, None

    def day(self, date: int) -> dict:
        loop, loads_pct = self._loop, self._loads_pct(date)
        self._age_to(date)
        seconds = DAY_S * (date - self._first_date) + np.arange(DAY_S)
        made_kj, driest, told = 0.0, 1.0, Counter()
        for second, load_pct in zip(seconds.tolist(), loads_pct.tolist(), strict=True):
            loop.simulator.set_conditions({"engine_load_pct": load_pct})
            self._upset(second)
            loop.run_for(1.0)
            true = loop.simulator.true_values()
            made_kj += true["net_kw"]
            driest = min(driest, true["expander_in_quality"])
            if second not in POWER_CUT_S[BATTERY_S:]:
                told.update(self._record(NEW_YEAR_S + DAY_S * self._first_date + second))
        grid_is_up = ~np.isin(seconds, POWER_CUT_S)
        return {
            "date": date,
            "made_kwh": made_kj / 3600,
            "allowed_kwh": float(allowed_kw(self.plant, date, loads_pct[grid_is_up]).sum()) / 3600,
            "lowest_quality": driest,
            "told": told,
            "locked_out": bool(loop.snapshot.first_trip or true["hardware_trip"]),
            "memory_mb": psutil.Process().memory_info().rss / 1e6,
        }

    def end(self) -> None:
        self._history.write_batch(last=True)

    def _loads_pct(self, date: int) -> Array:
        seconds = (DAY_S * date + np.arange(DAY_S)) % self._times_s[-1]
        return np.interp(seconds, self._times_s, self._load_pct)

    def _age_to(self, date: int) -> None:
        cold_c, fouled_pct = season(self.plant, date)
        self._loop.simulator.set_conditions({"cold_in_c": cold_c})
        for fault in ("evaporator_fouling", "condenser_fouling"):
            self._loop.simulator.inject(fault, value=fouled_pct)

    def _upset(self, second: int) -> None:
        loop, simulator = self._loop, self._loop.simulator
        if second == POWER_CUT_S.start:
            simulator.inject("grid_loss")
        elif second == POWER_CUT_S[BATTERY_S]:
            self._remembered = loop.controller.memory()
            simulator.inject("controller_freeze")
        elif second == POWER_CUT_S.stop:
            simulator.clear("grid_loss")
            simulator.clear("controller_freeze")
            loop.controller = Controller(self.plant, media_for(self.plant), self._remembered)
            self._before = None
        elif second == LINK_OUTAGE_S.start:
            simulator.inject("bus_loss")
        elif second == LINK_OUTAGE_S.stop:
            simulator.clear("bus_loss")
        elif second == BLIP_AT_S:
            simulator.inject("grid_loss")
            loop.run_for(BLIP_S)
            simulator.clear("grid_loss")

    def _record(self, wall_s: int) -> list[str]:
        """As the service does. Gives the trips, alarms and starts that are new."""
        now = self._loop.snapshot
        events, self._before = list(of_change(self._before, now)), now
        self._history.add_values(wall_s, now)
        for event in events:
            self._history.add_event(event._replace(time=wall_s))
        if wall_s % BATCH_S == 0:
            self._history.write_batch()
        return [
            f"{event.kind} {event.name}"
            for event in events
            if event.kind in ("trip", "alarm") or event.name == "warming_up"
        ]


def run_spell(first_date: int, days: int, table: Path, results: Path) -> dict:
    folder, kept = results / f"from-day-{first_date}", results / f"from-day-{first_date}.json"
    if not kept.exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        keep_plant(folder, PLANT, PLANT)
        spell, rows = Spell(first_date, table, folder), []
        for date in range(first_date, first_date + days):
            rows.append(spell.day(date))
            print(json.dumps(rows[-1]), flush=True)
        spell.end()
        report = build_report(spell.plant, folder, None, NEW_YEAR_S + DAY_S * (first_date + days))
        reported_kwh = report.figures["total"]["net_energy_kwh"]
        kept.write_text(json.dumps({"days": rows, "reported_kwh": reported_kwh}))
    return json.loads(kept.read_text())


def summary(spells: list[dict]) -> str:
    days = [day for spell in spells for day in spell["days"]]
    made, allowed = (sum(day[f"{name}_kwh"] for day in days) for name in ("made", "allowed"))
    reported = sum(spell["reported_kwh"] for spell in spells)
    # The first day fills the database's cache and loads the steady model.
    grown_mb = max(each["days"][-1]["memory_mb"] - each["days"][0]["memory_mb"] for each in spells)
    return (
        f"{len(days)} days from day {days[0]['date']}: {made:.0f} kWh, {made / allowed:.2%} of "
        f"what the steady model allows; the report is {reported / made - 1:+.2%} out; "
        f"{sum(day['locked_out'] for day in days)} days ended locked out; "
        f"lowest quality {min(day['lowest_quality'] for day in days):.3f}; "
        f"memory grew by at most {grown_mb:.1f} MB after a spell's first day; "
        f"{dict(sum((Counter(day['told']) for day in days), Counter()))}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--spells", type=int, default=6)
    parser.add_argument("--days", type=int, default=5, help="in each spell")
    parser.add_argument("--only", type=int, nargs="+", help="run just these spells, from 0")
    parser.add_argument("--jobs", type=int, help="by default, one to a core")
    parser.add_argument("--results", type=Path, default=Path("build/year"))
    arguments = parser.parse_args()
    count, same = arguments.spells, (arguments.days, arguments.table, arguments.results)
    dates = [int(365 * (index + 0.5) / count) for index in arguments.only or range(count)]
    # A process of its own for each, so that no spell runs in memory that another has freed.
    with ProcessPoolExecutor(arguments.jobs, max_tasks_per_child=1) as pool:
        spells = [job.result() for job in [pool.submit(run_spell, date, *same) for date in dates]]
    print(*(summary([spell]) for spell in spells), summary(spells), sep="\n")


if __name__ == "__main__":
    main()
