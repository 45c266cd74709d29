"""The design check as tables, and as a page with the cycle's T-s diagram."""

from collections.abc import Mapping
from math import log

import numpy as np

from orcpilot.files import report
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import CONDITIONS
from orcpilot.thermo import grid
from orcpilot.thermo.media import fluid_tables
from orcpilot.thermo.review import Review
from orcpilot.thermo.steady_map import Map

_LABEL_AT = ((-11, 5), (6, -12))  # by turns, as neighbouring points can coincide
_MAP_ERROR = 0.08  # of the pump's speed
Rows = list[list[str]]


def efficiency_pct(review: Review) -> float:
    duties_kw = review.states.duties_kw()
    return 100 * duties_kw.get("net", 0.0) / duties_kw["heat_in"]


def tuning_notes(plant: Plant, point: Mapping[str, float]) -> list[str]:
    """`point` is the steady model's design point, which the tuned map should reproduce."""
    fitted = Map(plant.tuning.map)
    place = fitted.place([log(point[n]) if n.endswith("_lpm") else point[n] for n in CONDITIONS])
    off = fitted.log_pump_hz(place, point["superheat_k"]) - log(point["pump_hz"])
    stale = abs(off) > _MAP_ERROR or bool(plant.machine.fan) != bool(plant.tuning.fan)
    return ["[tuning] was not made for this plant. Run `orcpilot tune` on it."] if stale else []


def tables(review: Review) -> list[Rows]:
    """The first row of each is its header."""
    states, flow_kg_s = review.states.table(), review.states.flow_kg_s

    def cell(value: float | str | None, form: str) -> str:
        return "–" if value is None else format(value, form)

    return [
        [["Point", "°C", "kPa", "kJ/kg", "kJ/kg·K"]]
        + [list(map(cell, each.values(), ("", ".2f", ".1f", ".1f", ".4f"))) for each in states],
        [[f"At {flow_kg_s:.4g} kg/s", "kW", "kJ/kg"]]
        + [
            [name.replace("_", " ").capitalize(), f"{kw:#.5g}", f"{kw / flow_kg_s:.2f}"]
            for name, kw in review.states.duties_kw().items()
        ]
        + [["Efficiency, %", f"{efficiency_pct(review):.3f}", ""]],
        [["Exchanger", "kW", "Pinch, K", "LMTD, K", "Needed, m²", "Installed, m²"]]
        + [
            list(map(cell, each, ("", ".1f", ".1f", ".1f", ".2f", ".2f")))
            for each in review.exchangers
        ],
    ]


def page(title: str, fluid: str, review: Review) -> str:
    states, figure = review.states, report.new_figure(2, 1)
    figure.axes[1].remove()
    axes = figure.axes[0]
    axes.set_subplotspec(figure.add_gridspec(1, 1)[0])
    saturated = [fluid_tables(fluid)[phase][:, 0] for phase in ("liquid", "vapour")]
    dome = np.concatenate([saturated[0], saturated[1][::-1]])
    dome = dome[dome[:, grid.T] > review.cold_c[0] - 10]
    axes.plot(dome[:, grid.S] / 1e3, dome[:, grid.T], color="0.6", label="Saturation")
    legs = (
        (states.high, states.pump_out, states.expander_in),
        (states.low, states.expander_out, states.pump_in),
    )
    path = np.array([at.state(j) for at, start, end in legs for j in np.linspace(start, end, 200)])
    axes.plot(
        np.append(path[:, 1], path[0, 1]) / 1e3, np.append(path[:, 0], path[0, 0]), label=fluid
    )
    waters = (
        ("Heat source", review.hot_c, states.high, states.expander_in, states.pump_out, 1),
        ("Cooling", review.cold_c, states.low, states.pump_in, states.expander_out, -1),
    )
    for name, ends_c, at, start, end, sign in waters:
        along = np.linspace(start, end + sign * states.regenerated, 60)
        entropies = [at.state(j_kg)[1] / 1e3 for j_kg in along]
        axes.plot(entropies, np.linspace(*ends_c, len(along)), "--", label=name)
    for number, each in enumerate(states.table(), start=1):
        place = float(each["entropy_kj_kg_k"]), float(each["temp_c"])
        axes.plot(*place, "o", color="#1c3553", markersize=4)
        axes.annotate(str(number), place, _LABEL_AT[number % 2], textcoords="offset points")
    # Water that cannot give the heat would have to cool far off the chart.
    axes.set_ylim(bottom=review.cold_c[0] - 12)
    axes.set(xlabel="Entropy, kJ/kg·K", ylabel="°C")
    axes.legend(loc="upper left")
    parts = [
        *(report.paragraph(f"It cannot work. {problem}") for problem in review.problems),
        *map(report.paragraph, review.notes),
        report.figure(figure, "The points are numbered in the order of the table below."),
        *(report.table(header, rows) + "<br>" for header, *rows in tables(review)),
    ]
    return report.page(f"Design check: {title}", parts)
