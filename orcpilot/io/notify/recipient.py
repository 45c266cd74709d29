"""Decides when one recipient's waiting notices go out, and tries again until they have."""

import logging
from collections.abc import Callable
from math import inf
from pathlib import Path

from orcpilot.controller.messages import Snapshot
from orcpilot.io.notify.addresses import address
from orcpilot.io.notify.delivery import Delivery
from orcpilot.io.notify.notices import Mailbox, Notice
from orcpilot.io.notify.summary import Summary
from orcpilot.io.notify.watch import Watch
from orcpilot.io.notify.wording import Message, compose
from orcpilot.io.urgency import rank
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.notify import Notify
from orcpilot.words.wording import Wording

log = logging.getLogger(__name__)

QUIET_S, GATHER_S = 3.0, 15.0  # a flood is over after so long a pause, or is cut off
GAP_S = 60.0  # between messages, unless one tells of a new trip
FIRST_RETRY_S, LAST_RETRY_S = 10.0, 300.0
Send = Callable[[str, Message | None], Delivery]


class Recipient:
    def __init__(
        self, plant: Plant, name: str, table: Notify, box: Mailbox, send: Send, folder: Path
    ) -> None:
        self._plant, self._name, self._table, self._box, self._send = plant, name, table, box, send
        self._words = Wording(plant)  # a message reads as the screen does
        stops = frozenset(row.name for row in self._words.rows.values() if row.effect == "stop")
        self._watch = Watch(table, box, stops)
        self._summary = Summary(plant, table, box, self._words.rows, folder)
        self._first_s = self._last_s = self._retry_s = -inf
        self._checked = False  # a wrong address should show at launch, and not at the first trip
        self._sending: list[Notice] = []
        self._title = ""
        self._dropped = 0
        self.delivery: Delivery | None = None
        self.failures = 0  # in a row
        self.failure = ""  # for the operator; it stays the same throughout an outage

    def see(self, now: Snapshot, now_s: float, wall_s: float) -> None:
        daily = self._summary.if_due(now, wall_s)
        for notice in (*self._watch.news(now, now_s, wall_s), *filter(None, [daily])):
            if notice.name == "notify_fault" and self.failure:
                continue  # it could arrive only once it was no longer true
            if len(self._box.waiting) == len(self._sending):
                self._first_s = now_s
            if notice.kind == "trip":
                self._retry_s = -inf
            self._last_s = now_s
            text = self._words.plain(notice.text, notice.name)
            step = self._words.plain(notice.next_step, notice.name)
            self._box.add(notice._replace(text=text, next_step=step))

    def is_due(self, now_s: float, wall_s: float) -> bool:
        box = self._box
        if self.delivery or now_s < self._retry_s:
            return False
        if not box.waiting:
            return not self._checked
        gathered = now_s >= min(self._last_s + QUIET_S, self._first_s + GATHER_S)
        too_soon = 0 <= wall_s - box.sent_s < GAP_S
        return gathered and (not too_soon or any(each.kind == "trip" for each in box.waiting))

    def begin(self, now: Snapshot | None, now_s: float) -> None:
        notices = sorted(self._box.waiting, key=lambda each: rank(each.name, self._words.rows))
        dropped = self._box.dropped
        message = compose(self._plant, notices, dropped, now) if notices else None
        try:
            # Read each time, so that mending the file needs no restart.
            self.delivery = self._send(address(self._table), message)
        except InputError as error:
            self._failed(str(error), now_s)
        except OSError as error:
            self._failed(f"the sending program cannot start ({error.strerror})", now_s)
        else:
            self._sending, self._dropped = notices, dropped
            self._title = message.title if message else ""

    def collect(self, now_s: float, wall_s: float, wait_s: float = 0.0) -> None:
        if not self.delivery or (cause := self.delivery.outcome(wait_s)) is None:
            return
        box, sent = self._box, self._sending
        self.delivery, self._sending = None, []
        if cause:
            self._failed(cause, now_s)
            return
        self._checked, self.failures, self.failure = True, 0, ""
        if sent:
            box.waiting = [each for each in box.waiting if not any(each is x for x in sent)]
            box.dropped, box.sent_s = box.dropped - self._dropped, wall_s
            log.info("message sent to %s: %s", self._name, self._title)

    def _failed(self, cause: str, now_s: float) -> None:
        """One failure is no news: the second in a row is."""
        self._retry_s = now_s + min(FIRST_RETRY_S * 2 ** min(self.failures, 10), LAST_RETRY_S)
        self.failures += 1
        if self.failures > 1 and not self.failure:
            self.failure = f"{self._name}: {cause}"
