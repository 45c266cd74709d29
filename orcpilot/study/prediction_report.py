"""What `predict` found, as tables, and with the plant's performance maps as a page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orcpilot.files import report
from orcpilot.plant.model import Plant
from orcpilot.study.policy import Policy
from orcpilot.study.predict import Prediction, predict
from orcpilot.study.site import Site

PAGE_ROWS = 200
_MOST_MARKS = 300
SHOWN = ("hot_in_c", "hot_flow_lpm", "cold_in_c", "cold_flow_lpm", "net_kw", "heat_in_kw")
ROW_HEADER = ("Row", *SHOWN, "Held by, or why it would not run")
_SUMMARY = {
    "hours": ("Hours in the table", 1),
    "running_hours": ("Hours running", 1),
    "energy_kwh": ("Energy after the cooling pump, kWh", 0),
    "mean_operating_kw": ("Mean operating power, kW", 2),
    "annual_energy_kwh": ("In a year like it: energy, kWh", 0),
    "annual_fuel_l": ("Fuel saved, L", 0),
    "annual_savings": ("Its price", 0),
    "annual_co2_kg": ("CO₂ saved, kg", 0),
    "annual_nox_kg": ("NOx saved, kg", 0),
    "annual_co_kg": ("CO saved, kg", 0),
    "annual_hc_kg": ("Hydrocarbons saved, kg", 0),
    "annual_particulates_kg": ("Particulates saved, kg", 0),
    "payback_years": ("Payback, years", 1),
    "payback_with_interest_years": ("Payback with interest, years", 1),
}


def summary_cells(totals: Mapping[str, Any]) -> list[list[str]]:
    cells = [
        [label, "never" if totals[key] is None else f"{totals[key]:,.{decimals}f}"]
        for key, (label, decimals) in _SUMMARY.items()
    ]
    return cells + [[f"Rows where {why}", f"{n:,}"] for why, n in totals["not_running"].items()]


def row_cells(site: Site, found: Prediction, most: int) -> list[list[str]]:
    return [
        [
            str(site.lines[row]),
            *(f"{found.values[name][row]:.1f}".replace("nan", "–") for name in SHOWN),
            found.reason[row] or str(found.in_charge[row]),
        ]
        for row in range(min(most, len(site.lines)))
    ]


def page(
    plant: Plant, policy: Policy, site: Site, found: Prediction, totals: Mapping[str, Any]
) -> str:
    about = (
        f"From the steady model, under the {policy} policy; not measured. {' '.join(site.notes)}"
    )
    parts = [
        report.paragraph(about),
        report.table(["Summary", ""], summary_cells(totals)),
        report.heading("Performance maps"),
        _maps(plant, policy, site),
        report.heading("Rows" if totals["rows"] <= PAGE_ROWS else f"The first {PAGE_ROWS} rows"),
        report.table(ROW_HEADER, row_cells(site, found, PAGE_ROWS)),
    ]
    return report.page(f"Prediction for {plant.title}", parts)


def _maps(plant: Plant, policy: Policy, site: Site) -> str:
    design = plant.design
    complete = site.conditions[np.isfinite(site.conditions).all(axis=1)]
    cooling: Sequence[float] = (design.cold_in_c, design.cold_flow_lpm)
    if len(complete):
        cooling = np.median(complete[:, 2:], axis=0).tolist()
    supply_c, flow_lpm = np.meshgrid(
        np.linspace(plant.limits.hot_in_min_c, plant.trips.hot_in_max_c, 36),
        np.linspace(
            max(0.4 * design.hot_flow_lpm, plant.trips.hot_flow_lpm), 2 * design.hot_flow_lpm, 24
        ),
    )
    grid = np.column_stack(
        [supply_c.ravel(), flow_lpm.ravel(), np.tile(cooling, (supply_c.size, 1))]
    )
    found = predict(plant, grid, policy)
    net_kw, heat_kw = (np.where(found.reason == "", found.values[n], np.nan) for n in SHOWN[4:])
    if np.isnan(net_kw).all():
        return report.paragraph("With this site's cooling, the plant would run at no hot supply.")
    maps = {
        "Net power, kW": net_kw,
        "Heat in, kW": heat_kw,
        "Net efficiency, %": 100 * net_kw / heat_kw,
    }
    marks = complete[:: -(-len(complete) // _MOST_MARKS) or 1]
    figure = report.new_figure(1, len(maps))
    for axes, (title, values) in zip(figure.axes, maps.items(), strict=True):
        field = values.reshape(supply_c.shape)
        lines = axes.contour(supply_c, flow_lpm, field, 8, colors="0.25", linewidths=0.6)
        axes.contourf(
            supply_c, flow_lpm, field, lines.levels, cmap="Blues", alpha=0.55, extend="both"
        )
        axes.clabel(lines, fontsize=8)
        axes.autoscale(enable=False)
        axes.plot(marks[:, 0], marks[:, 1], ".", color="#c2570c", markersize=5)
        axes.set(title=title, xlabel="hot supply, °C", ylabel="hot flow, L/min")
    caption = (
        f"With cooling at {cooling[0]:.1f} °C and {cooling[1]:.0f} L/min, the table's median. "
        "Dots are the table's rows. Where it is blank, the plant would not run."
    )
    return report.figure(figure, caption)
