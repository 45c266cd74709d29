"""The short-lived program that hands one message to Apprise.

Apprise is too large to keep in the controller, its calls block, and it and its libraries log
addresses. So it is loaded only here, its log is dropped, and nothing comes back but the exit
status. The job arrives as JSON on standard input, as any user can read a command line.
"""

import json
import logging
import os
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

SENT, UNKNOWN_SERVICE, BAD_ADDRESS, UNREACHABLE, DENIED, REFUSED = 0, 10, 11, 12, 13, 14
_NICE = 10
_CAUSES = {
    DENIED: re.compile(r"error=40[13]\b|authentication|\(535,", re.IGNORECASE),
    UNREACHABLE: re.compile(r"connection error|socket exception", re.IGNORECASE),
}


class _Cause(logging.Handler):
    """Apprise returns only true or false, and says why in its log."""

    status = REFUSED

    def emit(self, record: logging.LogRecord) -> None:
        for status, pattern in _CAUSES.items():
            if self.status != DENIED and pattern.search(record.getMessage()):
                self.status = status


def _give_way() -> None:
    """The controller's priority and its shield against a lack of memory are inherited."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, _NICE)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")


def _send(job: dict[str, Any]) -> int:
    cause = _Cause()
    logging.basicConfig(handlers=[cause], level=logging.WARNING)
    import apprise

    asset = apprise.AppriseAsset(app_id="orcpilot", app_desc="orcpilot", interpret_emojis=False)
    service = apprise.Apprise.instantiate(job["url"], asset=asset)
    if service is None:
        scheme = job["url"].partition(":")[0].lower()
        known = apprise.NotificationManager()  # type: ignore[no-untyped-call]
        return BAD_ADDRESS if scheme in known else UNKNOWN_SERVICE
    if job["message"] is None:
        return SENT
    # Apprise escapes text for HTML, but would pass it on as Markdown unchanged.
    if service.notify_format == apprise.NotifyFormat.MARKDOWN:
        service.notify_format = apprise.NotifyFormat.TEXT
    # A service that refused a long message would refuse it at every retry.
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
        service.overflow_mode = apprise.OverflowMode.SPLIT
    title, body, kind = job["message"]
    sent = apprise.Apprise(service, asset=asset).notify(
        body, title, notify_type=kind, body_format=apprise.NotifyFormat.TEXT
    )
    return SENT if sent else cause.status


if __name__ == "__main__":
    _give_way()
    _job = json.load(sys.stdin)
    signal.alarm(_job["timeout_s"])  # so that it ends even if the controller has been killed
    sys.exit(_send(_job))
