"""The health examination's result, in words and money."""

from typing import Any

from orcpilot.accounts.periods import Calendar
from orcpilot.accounts.sections import Section
from orcpilot.health.record import Finding, Health
from orcpilot.plant.model import Plant

_TITLE = "Health"


def section(health: Health | None, plant: Plant, calendar: Calendar) -> Section:
    if health is None:
        return Section(_TITLE, ["The plant has not been examined yet."])
    if not (health.baseline_s and health.examined_s):
        return Section(_TITLE, [f"The plant's health cannot be judged yet. {health.why_not}"])
    first, last = map(calendar.said, health.examined_s)
    sentences = [
        f"In steady running from {first} to {last}, the plant made {health.actual_kw:.3g} kW net. "
        f"As it was on {calendar.said(health.baseline_s[0])}, it would have made "
        f"{health.expected_kw:.3g} kW from the same heat and cooling.",
        *(advice(each) for each in health.findings),
    ]
    if not health.findings:
        sentences.append("No fault was found.")
    money = f"Money a day, {plant.economics.currency}".rstrip(", ")
    rows = [
        [each.title, f"{each.loss_kw:.2f}", f"{_money_a_day(each, plant):,.2f}"]
        for each in health.findings
    ]
    return Section(_TITLE, sentences, ["Likely cause", "Lost, kW", money], rows)


def advice(finding: Finding) -> str:
    others = ", or from ".join(title[0].lower() + title[1:] for title in finding.alike)
    doubt = f" These instruments cannot tell that from {others}." if others else ""
    return f"{finding.title} is the likely cause of a change.{doubt} {finding.advice}"


def figures(health: Health | None, plant: Plant) -> dict[str, Any] | None:
    if health is None:
        return None
    findings = [
        each.model_dump() | {"money_a_day": _money_a_day(each, plant)} for each in health.findings
    ]
    return health.model_dump(exclude={"version", "history_s"}) | {"findings": findings}


def _money_a_day(finding: Finding, plant: Plant) -> float:
    return plant.economics.fuel_l(24 * finding.loss_kw) * plant.economics.fuel_price_per_l
