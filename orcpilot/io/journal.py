"""The controller's log: what it says, and how it is written without ever holding up the scan."""

import logging
import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from orcpilot.controller.messages import Event

log = logging.getLogger(__name__)

LINES_KEPT = 2000
BATCH_S = 0.05


_LEVELS = {"trip": logging.ERROR, "alarm": logging.WARNING}
_SYSLOG = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.DEBUG: 7}


def log_event(event: Event) -> None:
    label = "state" if event.kind == "trip" else event.kind
    name = f" {event.name}" if event.kind == "alarm" else ""
    sender = f" by {event.by}" if event.by else ""
    log.log(_LEVELS.get(event.kind, logging.INFO), "%s%s%s: %s", label, name, sender, event.text)


class BackgroundLog(logging.Handler):
    """Writes from a thread. When a full pipe or a dead disk blocks it, lines are lost, not time."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._lines: queue.Queue[str | None] = queue.Queue(LINES_KEPT)
        self._lost = 0
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        gap = f"({self._lost} log lines were lost here)\n" if self._lost else ""
        try:
            self._lines.put_nowait(f"{gap}{self.format(record)}\n")
            self._lost = 0
        except queue.Full:
            self._lost += 1

    def finish(self, timeout_s: float) -> None:
        with suppress(queue.Full):
            self._lines.put(None, timeout=timeout_s)
            self._writer.join(timeout_s)

    def _write(self) -> None:
        # Not through sys.stderr: a write stuck there would hold its lock and hang the exit.
        while True:
            lines = [self._lines.get()]
            lines += [self._lines.get() for _ in range(self._lines.qsize())]
            with suppress(OSError):
                os.write(
                    self._descriptor, "".join(filter(None, lines)).encode(errors="backslashreplace")
                )
            if None in lines:
                return
            time.sleep(BATCH_S)  # waking for every line of a flood would jostle the scan


class JournalFormat(logging.Formatter):
    """The journal adds the time itself, and reads each line's priority from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        priority = _SYSLOG.get(record.levelno, 6)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def _is_journal(descriptor: int) -> bool:
    """The variable is inherited, so it counts only if it names this very stream."""
    try:
        stream = os.fstat(descriptor)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


@contextmanager
def logging_to(handler: logging.Handler) -> Iterator[None]:
    """This package's news, and the libraries' warnings."""
    logging.getLogger("orcpilot").setLevel(logging.INFO)
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = BackgroundLog(2)
    plain = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s")
    handler.setFormatter(JournalFormat() if _is_journal(2) else plain)
    try:
        with logging_to(handler):
            yield
    finally:
        handler.finish(timeout_s=1.0)
