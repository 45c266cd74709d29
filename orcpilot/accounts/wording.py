"""The report's figures in words and tables."""

from collections.abc import Sequence
from datetime import datetime

from orcpilot.accounts.books import Books, Row
from orcpilot.accounts.periods import Calendar
from orcpilot.accounts.sections import Section
from orcpilot.accounts.service import Reminder
from orcpilot.controller.memory import Counters
from orcpilot.plant.model import Plant
from orcpilot.storage.sign_offs import SignOff

_MOST_DAYS = 31
_MOST_STOPS = 100
_MOST_SIGN_OFFS = 20
_STALE_S = 600
_THE_REST = "For the others, choose their month, or see the CSV file."


def _number(value: float | None, decimals: int | None = None) -> str:
    if value is None:
        return "–"
    decimals = (abs(value) < 100) + (abs(value) < 10) if decimals is None else decimals
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _lasting(hours: float | None) -> str:
    if hours is None:
        return "unknown"
    if hours < 1 / 60:
        return f"{hours * 3600:.0f} s"
    return f"{hours * 60:.0f} min" if hours < 2 else f"{hours:,.1f} h"


def summary(books: Books, plant: Plant, calendar: Calendar) -> Section:
    total, economics = books.total, plant.economics
    if not books.span:
        held = books.recorded_months
        others = f" The history runs from {held[0]} to {held[-1]}." if held else ""
        return Section("Summary", [f"Nothing was recorded in {books.period.title}.{others}"])
    money = f"{_number(total['savings'])} {economics.currency}".strip()
    worth = money if economics.currency else f"{money} at the plant file's fuel price"
    return Section(
        "Summary",
        [
            f"From {calendar.said(books.span.start)} to {calendar.said(books.span.end)}, the plant "
            f"delivered {_number(total['energy_kwh'])} kWh. That is "
            f"{_number(total['net_energy_kwh'])} kWh net, less {_number(total['cooling_kwh'])} kWh "
            "for the cooling.",
            f"It saved {_number(total['fuel_l'])} L of fuel, worth {worth}, and "
            f"{_number(total['co2_kg'])} kg of CO₂.",
            f"It ran for {_lasting(total['running_h'])}, and was available for "
            f"{_number(total['availability_pct'], 1)} % of the time. It had "
            f"{_counted(total['starts'], 'start')} and {_counted(total['trips'], 'trip')}, and its "
            f"stops lost about {_number(total['lost_kwh'])} kWh.",
        ],
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def by_period(key: str, rows: Sequence[Row], plant: Plant) -> Section:
    """`key` is "day" or "month"."""
    shown = rows[-_MOST_DAYS:]
    # One precision for a whole column, so that its digits line up.
    small = int(max(abs(row["energy_kwh"]) for row in shown) < 100)
    columns = {
        "energy_kwh": ("Energy, kWh", small),
        "availability_pct": ("Available, %", 1),
        "fuel_l": ("Fuel, L", 2 * small),
        "savings": (f"Money, {plant.economics.currency}".rstrip(", "), 2 * small),
        "co2_kg": ("CO₂, kg", small),
        "running_h": ("Running, h", 1),
        "starts": ("Starts", 0),
        "lost_kwh": ("Lost, kWh", small),
        "no_record_h": ("No record, h", 1),
    }
    return Section(
        f"Each {key}",
        [f"These are the last {len(shown)} days. {_THE_REST}"] * (len(shown) < len(rows)),
        [key.title(), *(title for title, _ in columns.values())],
        [[row[key], *(_number(row[name], n) for name, (_, n) in columns.items())] for row in shown],
    )


def stops(books: Books, calendar: Calendar) -> Section:
    if not books.stops:
        return Section("Stops", ["No stop was recorded."])
    shown = books.stops[-_MOST_STOPS:]
    sentences = [
        "The lost energy is an estimate, from the power in the hour before the plant stopped. A "
        "stop for want of heat loses none."
    ]
    if len(shown) < len(books.stops):
        sentences.append(f"These are the last {len(shown)} of {len(books.stops):,}. {_THE_REST}")
    rows = [
        [
            calendar.said(datetime.fromisoformat(stop["start"]).timestamp()),
            _lasting(stop["hours"]) + " so far" * (stop["end"] is None),
            _number(stop["lost_kwh"], 1),
            stop["cause"],
        ]
        for stop in shown
    ]
    return Section("Stops", sentences, ["Began", "Lasted", "Lost, kWh", "Cause"], rows)


def service(counters: Counters | None, due: Sequence[Reminder], calendar: Calendar) -> Section:
    sentences = [
        f"Since commissioning, the plant has run for {counters.running_h:,.1f} h and has started "
        f"{_counted(counters.starts, 'time')}."
        if counters
        else "The run hours and starts are not known, as the saved state cannot be read."
    ]
    if not due:
        sentences.append("No service tasks are set. Your engineer can add them to the plant file.")
    rows = [
        [
            each.title,
            each.in_words(),
            f"{calendar.said(each.last.time_s)} by {each.last.by}" if each.last else "Never",
        ]
        for each in due
    ]
    return Section("Service", sentences, ["Task", "Due", "Last done"], rows)


def service_log(log: Sequence[SignOff], calendar: Calendar) -> Section:
    shown = log[-_MOST_SIGN_OFFS:]
    return Section(
        "Service log",
        [f"These are the last {len(shown)} sign-offs. The CSV file has them all."]
        * (len(shown) < len(log)),
        ["Signed off", "Task", "By", "Run hours", "Note"],
        [[calendar.said(e.time_s), e.title, e.by, _number(e.running_h, 0), e.note] for e in shown],
    )


def notes(books: Books, plant: Plant, calendar: Calendar, now_s: float) -> list[str]:
    """What the figures rest on, and all that makes them less than sure."""
    totals, undated, economics = books.totals, books.undated, plant.economics
    own = "" if plant.site.time_zone else ", this computer's own, as the plant file gives none"
    found = [
        f"Days are counted in the time zone {calendar.name}{own}.",
        f"Savings assume {economics.kwh_per_l:g} kWh from a litre of fuel that costs "
        f"{f'{economics.fuel_price_per_l:,.2f} {economics.currency}'.strip()}.",
        "The plant is available while it runs or only lacks heat.",
    ]
    if books.gaps:
        longest = max(books.gaps, key=lambda gap: gap.end - gap.start)
        found.append(
            f"There is no record of {_lasting(books.total['no_record_h'])}, in "
            f"{_counted(len(books.gaps), 'gap')}{', the longest' * (len(books.gaps) > 1)} from "
            f"{calendar.said(longest.start)}. "
            "The controller was off, its disk failed or its clock jumped. That time counts as "
            "unavailable, with no energy."
        )
    if undated.recorded_s:
        found.append(
            f"{_lasting(undated.recorded_s / 3600)} and {_number(undated.energy_kwh)} kWh were "
            "recorded while the clock was wrong. Their day is not known, so no total includes them."
        )
    if books.history and books.history.end > now_s + 86400:
        found.append(
            f"The history reaches {calendar.said(books.history.end)}, which is in the future. "
            "Either this computer's clock is behind, or the controller's was ahead."
        )
    elif books.history and books.span and books.span.end == books.history.end < now_s - _STALE_S:
        found.append(
            f"Nothing has been recorded since {calendar.said(books.history.end)}, and the time "
            "since then is not counted. The controller is off, or this folder is a copy."
        )
    doubts = {
        "the generator's power was not read, and counts as nothing": totals.no_meter_s,
        "the feed pump's power was not read, and is not deducted": totals.no_pump_s,
        "the speed of the cooling was not recorded, and is deducted as full": totals.no_speed_s,
        "only hourly means are left, so a gap of under an hour cannot be seen": totals.coarse_s,
    }
    return found + [f"For {_lasting(s / 3600)}, {what}." for what, s in doubts.items() if s >= 60]
