"""Turns any number of notices into one message in plain words."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from orcpilot.controller.messages import Snapshot
from orcpilot.io.notify.notices import KINDS, Kind, Notice
from orcpilot.plant.model import Plant
from orcpilot.plant.states import STARTING

MOST_SHOWN = 8
_MOST_LETTERS = 600  # of a line
# The title, the start of a notice's line, and Apprise's type of message.
_WORDS: dict[Kind, tuple[str, str, str]] = {
    "trip": ("tripped", "Tripped: ", "failure"),
    "reminder": ("still tripped", "Still tripped, and nobody has acknowledged it: ", "failure"),
    "restart": ("unexpected restart", "", "warning"),
    "alarm": ("alarm", "Alarm: ", "warning"),
    "back": ("back in service", "", "success"),
    "summary": ("daily summary", "Daily summary: ", "info"),
}
_STATES = {"standby": "waiting to start", "loading": "starting"} | dict.fromkeys(
    STARTING, "starting"
)
# What chat services act on even in plain text: a mention, and a link under other words.
_LIVE = re.compile(r"(?<!\w)@(?=\S)|\](?=\()|<(?=[!#]|\w+:)")


class Message(NamedTuple):
    title: str  # it holds none of the user's free text, as Apprise does not escape a title
    body: str
    kind: str


def local(plant: Plant, time_s: float) -> datetime:
    zone = plant.site.time_zone
    return datetime.fromtimestamp(time_s, UTC).astimezone(ZoneInfo(zone) if zone else None)


def stamp(plant: Plant, time_s: float) -> str:
    return f"{local(plant, time_s):%a %d %b %H:%M}"


def compose(plant: Plant, notices: Sequence[Notice], dropped: int, now: Snapshot | None) -> Message:
    """The most urgent comes first. As it may arrive late, it ends with how the plant stands now."""
    groups: dict[tuple[Kind, str], list[Notice]] = {}
    for notice in sorted(notices, key=lambda each: KINDS.index(each.kind)):
        groups.setdefault((notice.kind, notice.name), []).append(notice)
    shown, rest = list(groups.values())[:MOST_SHOWN], list(groups.values())[MOST_SHOWN:]
    lines = [plant.title]
    for first, *again in shown:
        last = (again or [first])[-1]
        line = f"{stamp(plant, last.time_s)}. {_WORDS[last.kind][1]}{last.text.rstrip('.')}."
        if again:
            line += f" This happened {1 + len(again)} times since {stamp(plant, first.time_s)}."
        lines += ["", line, *([f"Next step: {last.next_step}"] if last.next_step else [])]
    if more := dropped + sum(map(len, rest)):
        lines += ["", f"And {more} more. See the events on the plant's screen."]
    if now:
        lines += ["", f"The plant is now {_standing(now)}."]
    title, _, kind = _WORDS[shown[0][0].kind]
    if others := len(notices) + dropped - 1:
        title += f", and {others} more"
    return Message(f"{plant.id}: {title}", "\n".join(map(_as_text, lines)), kind)


def trial(plant: Plant) -> Message:
    text = "This is a test. The plant's trips and alarms will reach you here. You need do nothing."
    return Message(f"{plant.id}: test message", f"{_as_text(plant.title)}\n\n{text}", "info")


def _standing(now: Snapshot) -> str:
    if now.state == "running" and (net_kw := now.values.get("net_kw", 0.0)) > 0:
        return f"running at {net_kw:.1f} kW"
    at_rest = now.state in ("running", "stopped", "tripped")
    return now.state if at_rest else _STATES.get(now.state, "stopping")


def _as_text(line: str) -> str:
    """Users' words can begin no line of their own, and call on nobody."""
    plain = "".join(letter if letter.isprintable() else " " for letter in line)
    if len(plain) > _MOST_LETTERS:
        plain = f"{plain[:_MOST_LETTERS]}..."
    return _LIVE.sub("\\g<0>\N{ZERO WIDTH SPACE}", plain)
