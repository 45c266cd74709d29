"""Shows a trip record. All that was recorded comes from the record alone; a replay only adds to it.

Names are taken from the record and not from this release, which may have others.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from math import inf, isfinite, nan
from typing import TYPE_CHECKING

from orcpilot.files import report
from orcpilot.plant.errors import InputError
from orcpilot.storage.trip_records import Record, logic_digest, superheat_k
from orcpilot.study.replay import Difference, Replay
from orcpilot.thermo import grid
from orcpilot.thermo.media import Curve, fluid_tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Curves = dict[str, list[float]]
DIFFERENCE_HEADER = ("What", "From, s", "To, s", "Recorded", "Replayed")
# These share a panel. Any other analog signal gets one of its own.
_PANELS = (
    ("speed_rpm",),
    ("gross_kw", "pump_kw"),
    ("superheat_k",),
    ("expander_in_kpa", "expander_out_kpa"),
    ("hot_in_c", "hot_out_c", "expander_in_c"),
    ("cold_in_c", "cold_out_c", "pump_in_c"),
    ("hot_flow_lpm", "cold_flow_lpm"),
    ("pump_ref_hz", "pump_hz"),
    ("hot_valve_ref_pct", "hot_valve_pct", "fan_ref_pct"),
)
_RECORDED, _REPLAYED, _ON = "#1c3553", "#c2570c", "#c9d4e2"


def verdict(found: Replay, changed_plant: bool) -> list[str]:
    header, differences, trip = found.record.header, found.differences(), found.trip()
    lines = [f"{header['time']}: tripped on {header['trip']}. {header['cause']}."]
    if not found.same_logic:
        lines.append(
            f"Another release of orcpilot made this record: its control logic is "
            f"{found.recorded_logic}, and this one's is {logic_digest()}."
        )
    if found.failure:
        return [
            *lines,
            f"This release cannot replay the record, because {found.failure}.",
            f"All {len(found.record.scans)} recorded scans can still be plotted.",
        ]
    if not differences:
        return [*lines, f"All {len(found.results)} scans give identical outputs."]
    outcome = f"trips on {trip[0]} at {trip[1]:+.2f} s" if trip else "does not trip"
    lines += [
        f"The replay first differs at {differences[0].from_s:+.2f} s, and {outcome}.",
        "After that, the recorded readings are no longer what the plant would have done.",
    ]
    if not found.same_logic:
        cause = "the release or the plant file" if changed_plant else "the release"
        lines.append(
            f"The replay differs because {cause} differs. The record shows what the plant did."
        )
    if found.not_restored:
        lines.append(
            f"This release has no place for {len(found.not_restored)} item(s) of the recorded "
            "controller's inner state, so the replay did not start from quite the same point."
        )
    return lines


def difference_cells(differences: Sequence[Difference]) -> list[list[str]]:
    return [[_cell(value) for value in each] for each in differences]


def page(found: Replay, lines: Sequence[str]) -> str:
    record = found.record
    dashed = " Dashed lines are the replay." if found.results else ""
    analog, digital = figures(found)
    parts = [
        *map(report.paragraph, lines),
        report.figure(analog, f"Analog inputs and outputs, at every scan.{dashed}"),
        report.figure(digital, f"Digital inputs and outputs (shaded is on) and the state.{dashed}"),
    ]
    for title, header, rows in (
        ("Where the replay differs", DIFFERENCE_HEADER, difference_cells(found.differences())),
        ("Commands", ("At, s", "Command", "Details"), list(_commands(record))),
        ("Faults reported by devices", ("Fault", "From, s", "To, s"), list(_faults(record))),
        ("Signals", ("Signal", "Lowest", "Highest", "At the trip"), list(_ranges(record))),
    ):
        parts += [report.heading(title), report.table(header, rows)] if rows else []
    plant = record.header["plant"]
    name = plant.get("id") if isinstance(plant, dict) else None
    return report.page(f"Trip record of {name or 'an unnamed plant'}", parts)


def figures(found: Replay) -> tuple["Figure", "Figure"]:
    record, times_s = found.record, found.record.times_s
    recorded = _recorded(record) | _superheat(record)
    outputs = [result.outputs._asdict() for result in found.results]
    replayed = {name: [each[name] for each in outputs] for name in (outputs or [{}])[0]}
    grouped = {name for names in _PANELS for name in names}
    others = [name for name in recorded if name not in grouped]
    switches = [name for name in others if all(x in (0, 1) for x in _finite(recorded[name]))]
    panels = [shown for names in _PANELS if (shown := [n for n in names if n in recorded])]
    panels += [[name] for name in others if name not in switches]

    analog = report.new_figure((len(panels) + 1) // 2 or 1, 2)
    analog.set_figheight(0.8 * analog.get_figheight())
    for spare in analog.axes[len(panels) :]:
        spare.remove()
    for axes, names in zip(analog.axes, panels, strict=True):
        lines = [axes.plot(times_s, recorded[n], linewidth=1, gid=n)[0] for n in names]
        for name, line in zip(names, lines, strict=True):
            if name in replayed:
                axes.plot(times_s, replayed[name], "--", color=line.get_color(), linewidth=1.6)
        axes.legend(lines, map(_label, names), loc=(0, 1), ncols=3, frameon=False, fontsize=9)

    digital = report.new_figure(2, 1)
    digital.set_figheight(3.2 + 0.26 * len(switches))
    contacts, sequence = digital.axes
    contacts.get_gridspec().set_height_ratios([len(switches) + 1, 8])  # type: ignore[union-attr]
    for row, name in enumerate(switches):
        levels = [[0.6 * x - row for x in each.get(name, ())] for each in (recorded, replayed)]
        _steps(contacts, times_s, name, *levels)
        contacts.fill_between(times_s, -row, levels[0], step="post", color=_ON, linewidth=0)
    contacts.set_yticks([0.3 - row for row in range(len(switches))], map(_label, switches))
    states = [scan.state for scan in record.scans], [r.snapshot.state for r in found.results]
    order = list(dict.fromkeys((*states[0], *states[1])))
    _steps(sequence, times_s, "state", *([order.index(s) for s in each] for each in states))
    sequence.set_yticks(range(len(order)), map(_label, order))

    for axes in (*analog.axes, *digital.axes):
        axes.axvline(0, color="0.5", linewidth=0.8)
        axes.set(xlabel="seconds from the trip")
    return analog, digital


def _steps(
    axes: "Axes", times_s: list[float], name: str, then: Sequence[float], now: Sequence[float]
) -> None:
    axes.step(times_s, then, where="post", color=_RECORDED, linewidth=1.2, gid=name)
    if now:
        axes.step(times_s, now, "--", where="post", color=_REPLAYED, linewidth=1.2)


def _recorded(record: Record) -> Curves:
    """Every input and output, as the devices and the controller gave them."""
    scans = record.scans
    inputs = {n: [scan.values.get(n, nan) for scan in scans] for n in record.header["signals"]}
    return inputs | {n: [scan.outputs.get(n, nan) for scan in scans] for n in scans[0].outputs}


def _superheat(record: Record) -> Curves:
    """It is derived and not recorded, so it is left out if the fluid is unknown."""
    with suppress(InputError, LookupError, TypeError):
        table = fluid_tables(record.header["plant"]["fluid"])["saturation"]
        boiling_c = Curve(table[:, grid.KPA], table[:, grid.TEMP_C])
        return {"superheat_k": superheat_k(record.scans, boiling_c)}
    return {}


def _commands(record: Record) -> Iterator[tuple[str, object, str]]:
    for time_s, scan in zip(record.times_s, record.scans, strict=True):
        for command in scan.commands:
            given = (f"{key}: {x}" for key, x in command.items() if key != "name" and x is not None)
            yield _cell(time_s), command.get("name"), ", ".join(given)


def _faults(record: Record) -> Iterator[tuple[str, str, str]]:
    standing = [
        [*(f"{n}: {why.lower().replace('_', ' ')}" for n, why in s.faults.items()), *s.unready]
        for s in record.scans
    ]
    times_s = record.times_s
    for fault in dict.fromkeys(str(fault) for faults in standing for fault in faults):
        scans = ((fault in faults, t) for faults, t in zip(standing, times_s, strict=True))
        for stood, run in groupby(scans, key=lambda each: each[0]):
            if stood:
                during_s = [time_s for _, time_s in run]
                yield fault, _cell(during_s[0]), _cell(during_s[-1])


def _ranges(record: Record) -> Iterator[list[str]]:
    away_s = [abs(time_s) for time_s in record.times_s]
    trip = away_s.index(min(away_s))
    for name, values in _recorded(record).items():
        read = _finite(values)
        shown = min(read, default=inf), max(read, default=inf), values[trip]
        yield [name, *(_cell(round(float(x), 2)) if isfinite(x) else "–" for x in shown)]


def _finite(values: list[float]) -> list[float]:
    return list(filter(isfinite, values))


def _cell(value: object) -> str:
    return f"{value:.6g}" if type(value) is float else str(value)


def _label(name: str) -> str:
    return name.replace("$", r"\$")  # or Matplotlib takes it for a formula
