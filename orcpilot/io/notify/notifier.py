"""The thread that turns the scan's snapshots into messages. The scan never waits for it."""

import logging
import threading
import time
from collections import deque
from pathlib import Path

from orcpilot.controller.messages import Snapshot
from orcpilot.io.notify.addresses import unknown_alarms
from orcpilot.io.notify.delivery import Delivery
from orcpilot.io.notify.outbox import Outbox
from orcpilot.io.notify.recipient import Recipient, Send
from orcpilot.plant.model import Plant
from orcpilot.plant.notify import by_name

log = logging.getLogger(__name__)

PERIOD_S = 0.5
FAREWELL_S = 1.0
MOST_AT_ONCE = 2  # each takes memory, but one silent service must not hold up the others
_CHANGES_KEPT = 256


class Notifier:
    def __init__(self, plant: Plant, folder: Path, send: Send = Delivery) -> None:
        tables = by_name(plant.notify)
        self._outbox = Outbox(folder, tables)
        self._recipients = [
            Recipient(plant, name, table, self._outbox.mailboxes[name], send, folder)
            for name, table in tables.items()
        ]
        for problem in unknown_alarms(plant):
            log.warning("%s", problem)
        self._changes: deque[Snapshot] = deque(maxlen=_CHANGES_KEPT)
        self._latest: Snapshot | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work_on, name="notifier", daemon=True)
        self._broken = ""

    @property
    def failure(self) -> str:
        return self._broken or next((each.failure for each in self._recipients if each.failure), "")

    def see(self, snapshot: Snapshot) -> None:
        """After each scan, in its thread."""
        last = self._latest
        if last is None or snapshot.alarms is not last.alarms or snapshot.state != last.state:
            self._changes.append(snapshot)
        self._latest = snapshot

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """What has not gone stays on the disk for the next launch."""
        self._closing.set()
        self._thread.join(2 * MOST_AT_ONCE * FAREWELL_S)

    def step(self, now_s: float, wall_s: float, *, last: bool = False) -> None:
        latest = self._latest  # taken first: were it newer than a change, time would run backwards
        changes = [self._changes.popleft() for _ in range(len(self._changes))]
        for recipient in self._recipients:
            for snapshot in changes or filter(None, [latest]):
                recipient.see(snapshot, now_s, wall_s)
            recipient.collect(now_s, wall_s, FAREWELL_S * last)
            if last and recipient.delivery:
                recipient.delivery.abandon()
        self._outbox.save()
        if last:
            return
        for recipient in sorted(self._recipients, key=lambda each: each.failures):
            busy = sum(each.delivery is not None for each in self._recipients)
            if busy < MOST_AT_ONCE and recipient.is_due(now_s, wall_s):
                recipient.begin(self._latest, now_s)

    def _work_on(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(PERIOD_S)
            try:
                self.step(time.monotonic(), time.time(), last=closing)
                self._broken = ""
            except Exception:
                if not self._broken:
                    log.exception("messages cannot be prepared; control goes on")
                self._broken = "an error in the program; send the log to its maintainers"
