"""Runs every trial, prints the table, and writes the plots to build/control.html."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product, repeat
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.control import trials
from benchmarks.control.harness import LOADS, UPSETS, Run
from benchmarks.control.trials import AT_THE_LIMIT, CASES, MISMATCHES, SETPOINT_K
from orcpilot.files import report

Row = tuple[str, str, str, bool]  # measure, target, result, met
DRY = 0.99


def best_pi(pool: ProcessPoolExecutor) -> tuple[float, float]:
    """The gains with the least RMS error over the suite: a coarse grid, then Nelder-Mead."""

    def cost(logs: np.ndarray) -> float:
        runs = list(pool.map(trials.upset, CASES, repeat(tuple(np.exp(logs)))))
        rms_k = trials.errors_k(runs)[0] + sum(run.state != "running" for run in runs)
        print("  PI {:.3f} Hz/K, {:.1f} s: {:.3f}".format(*np.exp(logs), rms_k), flush=True)
        return rms_k

    start = min((np.log(gains) for gains in product((0.25, 0.5, 1.0), (8.0, 20.0))), key=cost)
    options = {"initial_simplex": start + 0.35 * np.array([[0, 0], [1, 0], [0, 1]]), "maxfev": 16}
    hz_k, reset_s = np.exp(minimize(cost, start, method="Nelder-Mead", options=options).x)
    return float(hz_k), float(reset_s)


def regulation(pool: ProcessPoolExecutor, pi: tuple[float, float]) -> tuple[list[Row], list[str]]:
    laws = {"orcpilot": "orcpilot", "best PI": pi, "factory schedule": "schedule"}
    runs = {name: list(pool.map(trials.upset, CASES, repeat(law))) for name, law in laws.items()}
    (rms_k, worst_k), (pi_rms_k, pi_worst_k) = (trials.errors_k(runs[n]) for n in list(laws)[:2])
    ran = all(run.state == "running" for run in runs["orcpilot"])
    stops = {name: sum(run.state != "running" for run in each) for name, each in runs.items()}
    rows = [
        (
            "RMS superheat error at 8 K",
            "at most 0.5 of the PI's",
            f"{rms_k:.2f} K, {rms_k / pi_rms_k:.2f} of the PI's {pi_rms_k:.2f} K "
            f"({pi[0]:.2f} Hz/K, {pi[1]:.1f} s)",
            ran and rms_k <= 0.5 * pi_rms_k,
        ),
        ("Worst error", "2 K", f"{worst_k:.2f} K; the PI's is {pi_worst_k:.2f} K", worst_k <= 2),
        ("Upsets that stopped the plant", "none", str(stops), ran),
    ]
    figure = report.new_figure(len(UPSETS), len(LOADS))
    for index, (load, name) in enumerate(CASES):
        axes = figure.axes[list(UPSETS).index(name) * len(LOADS) + list(LOADS).index(load)]
        for law, each in runs.items():
            axes.plot(each[index].time_s, each[index].superheat_k, label=law)
        axes.set(title=f"{name}, {load} load", ylim=(2, 16), xlabel="s", ylabel="superheat, K")
    figure.axes[0].legend()
    caption = f"Both regulators aim at {SETPOINT_K:g} K. At high load, +8 K meets the power limit."
    return rows, [report.figure(figure, caption)]


def energy(pool: ProcessPoolExecutor) -> tuple[list[Row], list[str]]:
    found = list(pool.map(trials.energy, trials.measured_conditions()))
    # Standby is our rule and not the maker's, so a condition that it cuts off cannot be compared.
    ran = [
        runs
        for runs in found
        if all(run.state == "running" and run.net_kw.min() > 0 for run in runs)
    ]
    below = [runs for runs in ran if runs[0].unlimited.all()]
    ours, fitted, bare = np.array([[run.net_kw.mean() for run in runs] for runs in below]).T
    gain, bare_gain = 100 * (ours.sum() / fitted.sum() - 1), 100 * (ours.sum() / bare.sum() - 1)
    steady_hz = max(runs[0].pump_ref_hz.std() for runs in found)
    figure = report.new_figure(1, 1)
    figure.axes[0].plot(fitted, 100 * (ours / fitted - 1), "o", label="schedule, as fitted")
    figure.axes[0].plot(bare, 100 * (ours / bare - 1), "x", label="schedule, down to 5 K")
    figure.axes[0].set(xlabel="the schedule's net power, kW", ylabel="orcpilot's gain, %")
    figure.axes[0].legend()
    result = f"{gain:+.1f} % over {len(below)} conditions; {bare_gain:+.1f} % if it ran down to 5 K"
    rows = [
        ("Net energy against the schedule", "+5 %", result, gain >= 5),
        ("Pump reference, steady", "under 0.2 Hz", f"{steady_hz:.2f} Hz at worst", steady_hz < 0.2),
    ]
    return rows, [report.figure(figure, "Steady running at the measured conditions.")]


def power_limit(pool: ProcessPoolExecutor) -> tuple[list[Row], list[str]]:
    rises = list(product(AT_THE_LIMIT, (30.0, 120.0)))
    rising = list(pool.map(trials.rising_source, *zip(*rises, strict=True)))
    lowered = list(pool.map(trials.new_limit, AT_THE_LIMIT))
    peak_kw = max(run.gross_kw.max() for run in rising)
    off_kw = max(abs(run.gross_kw[run.time_s > 180].mean() - 50) for run in rising)
    met_s = max(run.time_s[run.gross_kw > 25.5].max() for run in lowered)
    under_kw = max(0.0, *(25 - run.gross_kw.min() for run in lowered))
    figure = report.new_figure(1, 2)
    for axes, runs, title in zip(
        figure.axes, (rising, lowered), ("Supply rises to 115 °C", "New limit"), strict=True
    ):
        for run in runs:
            axes.plot(run.time_s, run.gross_kw)
        axes.set(title=title, xlabel="s", ylabel="gross, kW")
    rows = [
        (
            "Source rising to 115 °C",
            "at most 51 kW; mean within 0.5 kW",
            f"peak {peak_kw:.1f} kW; mean within {off_kw:.2f} kW",
            peak_kw <= 51 and off_kw <= 0.5,
        ),
        (
            "New limit, 50 to 25 kW",
            "30 s; undershoot under 2 kW",
            f"within 0.5 kW after {met_s:.0f} s; undershoot {under_kw:.1f} kW",
            met_s <= 30 and under_kw < 2,
        ),
    ]
    return rows, [report.figure(figure, "From two conditions at the limit, over 30 s and 120 s.")]


def robustness(pool: ProcessPoolExecutor) -> tuple[list[Row], list[str]]:
    plants = list(product(MISMATCHES, LOADS))
    each = pool.map(trials.mismatched, *zip(*plants, strict=True), repeat(None))
    runs: list[Run] = [run for found in each for run in found]
    stops = sum(run.state != "running" for run in runs)
    quality = min(run.quality.min() for run in runs)
    ripple_k = max(map(trials.ripple_k, runs))
    result = (
        f"{len(runs)} runs: {stops} stopped, quality at least {quality:.3f}, "
        f"ripple at most {ripple_k:.2f} K"
    )
    met = stops == 0 and quality >= DRY and ripple_k < 1
    return [("Plant unlike the model", "no trip, wet vapour or oscillation", result, met)], []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pi", nargs=2, type=float, metavar=("HZ_K", "RESET_S"), help="no search")
    parser.add_argument("--report", type=Path, default=Path("build/control.html"))
    arguments = parser.parse_args()
    rows: list[Row] = []
    figures: list[str] = []
    with ProcessPoolExecutor() as pool:
        pi = tuple(arguments.pi) if arguments.pi else best_pi(pool)
        for trial in (lambda pool: regulation(pool, pi), power_limit, energy, robustness):
            new_rows, new_figures = trial(pool)
            for measure, target, result, met in new_rows:
                print(f"{'met ' if met else 'MISS'} {measure} ({target}): {result}", flush=True)
            rows += new_rows
            figures += new_figures
    cells = [[*row[:3], "met" if row[3] else "missed"] for row in rows]
    table = report.table(["Measure", "Target", "Simulated result", ""], cells)
    arguments.report.parent.mkdir(parents=True, exist_ok=True)
    report.write(arguments.report, report.page("The regulator, simulated", [table, *figures]))
    print(f"Plots: {arguments.report}")


if __name__ == "__main__":
    main()
