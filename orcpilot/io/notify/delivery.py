"""One attempt to send one message, in a process of its own. No cause ever quotes the address."""

import json
import signal
import subprocess
import sys
import time
from contextlib import suppress

from orcpilot.io.notify import child
from orcpilot.io.notify.wording import Message

TIMEOUT_S = 60  # a small computer needs many seconds just to load Apprise
_SEE = "compare it with the examples in Apprise's documentation"
WRONG_ADDRESS = {
    child.UNKNOWN_SERVICE: f"Apprise knows no service by the address's first word; {_SEE}",
    child.BAD_ADDRESS: f"the address lacks a part that its service needs, or has a bad one; {_SEE}",
}
_CAUSES = WRONG_ADDRESS | {
    child.SENT: "",
    child.UNREACHABLE: "the service cannot be reached; check the network and the address's host",
    child.DENIED: "the service refused the login; check the address's password or token",
    child.REFUSED: "the service did not take the message; check the address and the account",
    -signal.SIGALRM: "the service did not answer in time; check the network",
}
_BROKEN = "the sending program failed; check the free memory, and that Apprise is installed"


class Delivery:
    """With no message, it only asks Apprise whether the address is well formed."""

    def __init__(self, url: str, message: Message | None, timeout_s: int = TIMEOUT_S) -> None:
        self._deadline_s = time.monotonic() + timeout_s
        self._late = False
        # -P keeps the script's folder off the import path. Its own session spares it a Ctrl-C.
        self._process = subprocess.Popen(
            [sys.executable, "-P", child.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self._process.stdin
        job = {"url": url, "message": message, "timeout_s": timeout_s}
        with suppress(BrokenPipeError), self._process.stdin as pipe:  # its status will tell
            pipe.write(json.dumps(job).encode())

    def outcome(self, wait_s: float = 0.0) -> str | None:
        """None while it is under way; then empty, or why it failed and what to do."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(min(wait_s, max(self._deadline_s - time.monotonic(), 0)))
        if self._process.returncode is None:
            if time.monotonic() < self._deadline_s:
                return None
            self.abandon()
        return _CAUSES.get(-signal.SIGALRM if self._late else self._process.returncode, _BROKEN)

    def abandon(self) -> None:
        self._late = True
        self._process.kill()
        self._process.wait()


def deliver(url: str, message: Message | None, timeout_s: int = TIMEOUT_S) -> str:
    """Waits for the outcome."""
    delivery = Delivery(url, message, timeout_s)
    try:
        while (outcome := delivery.outcome(timeout_s)) is None:
            pass
    except KeyboardInterrupt:
        delivery.abandon()
        raise
    return outcome
