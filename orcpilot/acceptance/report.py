"""A test run on paper: JUnit for a build server, and a page for an engineer to sign."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from math import isfinite
from xml.etree import ElementTree

from orcpilot.acceptance.runners.virtual import Result
from orcpilot.acceptance.scenario import Scenario, Trial
from orcpilot.acceptance.suite.cases import EVERY, UNREACHABLE
from orcpilot.files import report
from orcpilot.plant.section import Section
from orcpilot.safety.table import protections
from orcpilot.sim.faults import faults_of

JUNIT_START = "<?xml version='1.0' encoding='utf-8'?>\n<testsuite name=\"orcpilot\""
Run = Sequence[tuple[Trial, Result]]
_STYLE = """<style>
details { border-top: 1px solid #d5d9dd; padding: .3rem 0; } summary { cursor: pointer; }
details table { font-size: .85rem; margin: .5rem 0; } .fail { color: #b8160c; font-weight: 700; }
.verdict { font-size: 1.3rem; font-weight: 700; border: 2px solid; padding: .6rem 1rem; }
.plots { display: flex; flex-wrap: wrap; gap: .5rem; } .plots svg { width: 15rem; font-size: 11px; }
.plots path { fill: none; stroke: #1c3553; stroke-width: 1.3; } .plots rect { fill: #f3f4f6; }
.matrix { font-size: .72rem; } .matrix :is(th, td) { padding: .15rem .3rem; }
</style>"""


def junit(run: Run) -> str:
    failures = sum(not result.passed for _, result in run)
    suite = ElementTree.Element(
        "testsuite", name="orcpilot", tests=str(len(run)), failures=str(failures)
    )
    for trial, result in run:
        name = "".join(c if c.isprintable() else "?" for c in result.title)
        case = ElementTree.SubElement(suite, "testcase", classname=trial.plant.id, name=name)
        if not result.passed:
            failure = ElementTree.SubElement(case, "failure", message=result.failures[0])
            failure.text = "\n".join(result.failures)
    ElementTree.indent(suite)
    text: bytes = ElementTree.tostring(suite, encoding="utf-8", xml_declaration=True)
    return text.decode() + "\n"


def coverage(run: Run) -> dict[str, dict[str, bool]]:
    """For each protection and fault: the states in which it was met, and whether all passed."""
    plant = run[0][0].plant
    names = [*(row.name for row in protections(plant)), *faults_of(plant)]
    table: dict[str, dict[str, bool]] = {name: {} for name in names}
    for trial, result in run:
        scenario = trial.scenario
        state = scenario.start_in or ("running" if scenario.start == "running" else "stopped")
        met = {result.first_trip, *result.alarms, *(event.fault for event in scenario.event)}
        for name in table.keys() & met:
            table[name][state] = table[name].get(state, True) and result.passed
    return table


def page(run: Run, *, hil: bool) -> str:
    failed = sum(not result.passed for _, result in run)
    release = version("orcpilot")
    verdict = (
        f"FAILED: {failed} of {len(run)} scenarios"
        if failed
        else f"PASSED: all {len(run)} scenarios"
    )
    plants = {hashlib.sha256(repr(t.plant).encode()).hexdigest()[:16]: t.plant for t, _ in run}
    facts = [
        *(
            ["Plant", f"{p.title} ({p.id}); settings digest {digest}"]
            for digest, p in plants.items()
        ),
        ["Run", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, by orcpilot {release}"],
        [
            "Controller",
            "the real service, over Modbus and MQTT" if hil else "its scan, on a virtual clock",
        ],
        ["Machine", "simulated. This proves the logic and the settings, not the hardware"],
        ["Checked by", "Name: ________________   Date: __________   Signature: ________________"],
    ]
    marks = {True: "✓", False: "FAIL", None: ""}
    matrix = [
        [
            name,
            *(marks[states.get(s)] for s in EVERY),
            "" if states else UNREACHABLE.get(name, "not met"),
        ]
        for name, states in coverage(run).items()
    ]
    header = ["Protection or fault", *(state.replace("_", " ") for state in EVERY), ""]
    ordered = sorted(enumerate(run, start=1), key=lambda each: each[1][1].passed)
    parts = [
        _STYLE,
        f'<p class="verdict {"fail" if failed else ""}">{verdict}</p>',
        report.table(["", ""], facts),
        report.heading("Coverage, by the state in which each scenario began"),
        f'<div class="matrix">{report.table(header, matrix)}</div>',
        report.heading("Scenarios, failures first"),
        *(_scenario(number, trial.scenario, result) for number, (trial, result) in ordered),
    ]
    return report.page("Test report", parts)


def _scenario(number: int, scenario: Scenario, result: Result) -> str:
    mark = "pass" if result.passed else '<span class="fail">FAIL</span>'
    story = [(event.at_s, _spelt(event, "at_s")) for event in scenario.event]
    story += [(change.time_s, f"→ {change.state}") for change in result.states]
    story += [(time_s, f"alarm {name}") for name, time_s in result.alarms.items()]
    checks = []
    for index, expectation in enumerate(scenario.expect, start=1):
        tag = f"expect[{index}]: "
        missed = [each.removeprefix(tag) for each in result.failures if each.startswith(tag)]
        outcome = f"FAIL: {'; '.join(missed)}" if missed else "met" if result.states else "not run"
        checks.append([_spelt(expectation), outcome])
    others = [each for each in result.failures if not each.startswith("expect[")]
    return "".join(
        (
            f"<details{'' if result.passed else ' open'}>",
            f"<summary>{number}. {mark} · {escape(result.title)}</summary>",
            *map(report.paragraph, (*others, *result.refusals)),
            f'<div class="plots">{"".join(_plots(result, scenario.duration_s))}</div>',
            report.table(
                ["Time, s", "Event"],
                [[f"{t:.2f}", what] for t, what in sorted(story, key=lambda each: each[0])],
            ),
            report.table(["Expectation", "Result"], checks),
            "</details>",
        )
    )


def _spelt(section: Section, *leave_out: str) -> str:
    fields = section.model_dump(exclude_defaults=True, exclude=set(leave_out))
    return ", ".join(
        f"{key} = {f'{v:g}' if isinstance(v, float) else v}" for key, v in fields.items()
    )


def _plots(result: Result, duration_s: float) -> Iterator[str]:
    """Plain SVG, as a charting library would take minutes over a thousand small plots."""
    for name, points in result.curves.items():
        values = [value for _, value in points if isfinite(value)]
        if not values:
            continue
        low, high = min(values), max(values)
        span = max(high - low, 0.01 * abs(high), 0.1)
        pixels = [
            (round(240 * t / duration_s), round(92 - 72 * (v - low) / span))
            for t, v in points
            if isfinite(v)
        ]
        turns = [
            p
            for i, p in enumerate(pixels)
            if not (0 < i < len(pixels) - 1 and pixels[i - 1][1] == p[1] == pixels[i + 1][1])
        ]
        path = " ".join(f"{x} {y}" for x, y in turns)
        yield (
            f'<svg viewBox="0 0 240 110"><rect y="16" width="240" height="80"/>'
            f'<text y="11">{name}: {low:.4g} to {high:.4g}</text><text y="108">0</text>'
            f'<text x="240" y="108" text-anchor="end">{duration_s:g} s</text>'
            f'<path d="M{path}"/></svg>'
        )
