"""Runs a plant unattended with real instruments, through a log of what drives it. All simulated.

python benchmarks/unattended.py diesel ChevakDispatch201703.csv
python benchmarks/unattended.py solar midc_20181014.txt
"""

import argparse
from pathlib import Path

import numpy as np

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.messages import Command
from orcpilot.files import report
from orcpilot.files.tables import read_table
from orcpilot.plant.files import load_plant

STEP_S = 0.5
# A plant that restarts by itself gets these grid blips, and must have reset each in time.
BLIP_S, BLIP_EVERY_S, BACK_WITHIN_S = 0.06, 6 * 3600, 300
KEPT = ("hot_in_c", "hot_out_c", "net_kw", "superheat_k", "expander_in_quality")
MORNING_TANK_C = 50.0  # about where the last day's run left it


def read(path: Path, columns: dict[str, str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    table = read_table(path, dict.fromkeys(columns, True), columns=columns, timed=True)
    times_s, found = np.arange(0, table.time_s[-1], STEP_S), {}
    for name in columns:
        known = np.isfinite(table.values[name])
        found[name] = np.interp(times_s, table.time_s[known], table.values[name][known])
    return times_s, found


def diesel(path: Path) -> tuple[ClosedLoop, np.ndarray, dict[str, np.ndarray]]:
    """The log's peak is taken as the engine's full load."""
    times_s, found = read(path, {"engine_kw": "Diesel kW"})
    load_pct = 100 * found["engine_kw"].clip(0) / found["engine_kw"].max()
    loop = ClosedLoop(load_plant("screw-50kw-diesel"), start="cold", instruments="real")
    return loop, times_s, {"engine_load_pct": load_pct}


def solar(path: Path) -> tuple[ClosedLoop, np.ndarray, dict[str, np.ndarray]]:
    columns = {"irradiance_w_m2": "Global PSP [W/m^2]", "air_c": "Temperature @ 2m [deg C]"}
    tank = {"hot_in_c": MORNING_TANK_C}
    loop = ClosedLoop(load_plant("solar-1kw"), start="cold", conditions=tank, instruments="real")
    return loop, *read(path, columns)


def run(loop: ClosedLoop, times_s: np.ndarray, series: dict[str, np.ndarray]) -> dict:
    loop.command(Command("start"))
    blip_s = -np.inf
    rows = np.empty((len(times_s), len(KEPT) + 1))
    for index, time_s in enumerate(times_s):
        loop.simulator.set_conditions({name: values[index] for name, values in series.items()})
        blip = loop.plant.sequence.auto_restart and time_s and not time_s % BLIP_EVERY_S
        if blip:
            loop.simulator.inject("grid_loss")
            loop.run_for(BLIP_S)
            loop.simulator.clear("grid_loss")
            blip_s = time_s
        loop.run_for(STEP_S - BLIP_S * bool(blip))
        true = loop.simulator.true_values()
        rows[index] = (*(true[name] for name in KEPT), loop.snapshot.state == "running")
        excused = loop.snapshot.first_trip == "grid_loss" and time_s - blip_s < BACK_WITHIN_S
        if loop.snapshot.first_trip and not excused:
            raise SystemExit(f"tripped after {time_s:.0f} s: {loop.snapshot.alarms}")
    return dict(zip((*KEPT, "running"), rows.T, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("diesel", "solar"))
    parser.add_argument("table", type=Path)
    arguments = parser.parse_args()
    loop, times_s, series = {"diesel": diesel, "solar": solar}[arguments.kind](arguments.table)
    found = series | run(loop, times_s, series)
    found["superheat_k"][found["running"] == 0] = np.nan
    lines = [
        f"{times_s[-1] / 3600:.1f} h with no trip but for grid blips",
        f"{loop.snapshot.counters.starts} starts",
        f"net energy {found['net_kw'].sum() * STEP_S / 3600:.4g} kWh",
        f"running {100 * found['running'].mean():.1f} % of the time",
        f"coldest return {found['hot_out_c'].min():.2f} °C",
        f"least superheat while running {np.nanmin(found['superheat_k']):.1f} K",
        f"lowest vapour quality {found['expander_in_quality'].min():.4f}",
    ]
    print(*lines, sep="\n")
    figure = report.new_figure(4, 1)
    panels = (list(series)[:1], KEPT[:2], ["net_kw"], ["superheat_k"])
    for axes, names in zip(figure.axes, panels, strict=True):
        for name in names:
            axes.plot(times_s[::40] / 3600, found[name][::40], label=name, linewidth=0.9)
        axes.set(xlabel="hours")
        axes.legend(loc="upper right")
    path = Path(f"build/{arguments.kind}.html")
    path.parent.mkdir(exist_ok=True)
    parts = [report.paragraph("; ".join(lines)), report.figure(figure)]
    report.write(path, report.page(f"{loop.plant.title}, simulated", parts))
    print(f"Plots: {path}")


if __name__ == "__main__":
    main()
