"""What there is to tell, and what must be remembered of each recipient through a restart."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from orcpilot.controller.memory import Counters

# The most urgent first.
Kind = Literal["trip", "reminder", "restart", "alarm", "back", "summary"]
KINDS: tuple[Kind, ...] = get_args(Kind)
MOST_WAITING = 100


class Notice(NamedTuple):
    time_s: float  # by the wall clock
    kind: Kind
    name: str  # of the alarm, if it is about one
    text: str
    next_step: str = ""


@dataclass
class Mailbox:
    waiting: list[Notice] = field(default_factory=list)
    dropped: int = 0  # notices that a long outage pushed out
    sent_s: float = 0.0  # when the last message went, by the wall clock
    latched: list[str] = field(default_factory=list)  # the standing trips that were told
    down: bool = False  # whether a return to service would be news
    day_began_s: float | None = None  # the next summary counts from here
    day_counters: Counters = field(default_factory=Counters)
    day_trips: int = 0

    def add(self, notice: Notice) -> None:
        """When it is full, the oldest of the least urgent makes room."""
        self.waiting.append(notice)
        if len(self.waiting) > MOST_WAITING:
            self.waiting.remove(max(self.waiting, key=lambda each: KINDS.index(each.kind)))
            self.dropped += 1
