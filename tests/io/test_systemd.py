"""What the service tells systemd, heard on a socket of the test's own."""

import asyncio
import logging
import os
import socket
import time
from contextlib import suppress

import pytest

from orcpilot.io.journal import logging_to_stderr
from orcpilot.plant.signals import SAFE
from tests.service.test_service import Rig


@pytest.fixture(params=["path", "abstract"])
def heard(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    name = "notify" if request.param == "path" else f"@orcpilot-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    monkeypatch.setenv("WATCHDOG_USEC", "50000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as listener:
        listener.bind(name.replace("@", "\0"))

        def drain():
            messages = []
            with suppress(BlockingIOError):
                while True:
                    messages.append(listener.recv(4096).decode().split("\n"))
            return messages

        yield drain


def finish(rig):
    rig.state, rig.outputs = "stopped", SAFE
    rig.service.shut_down("SIGTERM")


def test_only_completed_scans_feed_the_watchdog(heard, tmp_path):
    rig, before_first = Rig(tmp_path), []

    def first_scan():
        before_first.extend(heard())
        rig.on_scan = lambda: None

    async def script():
        first, second, *_ = heard()
        assert first == ["READY=1", "WATCHDOG=1", "STATUS=running"]
        assert second == first[1:]
        hung, mended = asyncio.Event(), asyncio.Event()

        async def hang(_timeout_s):  # the scan hangs, yet the event loop lives
            hung.set()
            await mended.wait()

        rig.fresh = hang
        await hung.wait()
        heard()
        await asyncio.sleep(0.2)
        assert heard() == []
        mended.set()
        await rig.scans()
        assert second in heard()
        finish(rig)

    rig.on_scan = first_scan
    rig.play(script)
    assert before_first == []
    (stopping,) = [message for message in heard() if "STOPPING=1" in message]
    asked_s = int(stopping[1].removeprefix("EXTEND_TIMEOUT_USEC=")) / 1e6
    assert asked_s > rig.plant.sequence.stop_budget_s + 5


def test_a_supervisor_that_stops_reading_does_not_stop_the_scan(heard, tmp_path):
    rig = Rig(tmp_path)

    async def script():
        for _ in range(2000):  # far more than the socket holds
            rig.service._supervisor.stopping(1)
        await rig.scans()
        finish(rig)

    assert rig.play(script) is True
    assert len(heard()) < 2000


@pytest.mark.parametrize("is_journal", [True, False])
def test_the_journal_gets_priorities_and_no_second_timestamp(is_journal, capfd, monkeypatch):
    stream = os.fstat(2)
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino + (not is_journal)}")
    with logging_to_stderr():
        logging.getLogger("orcpilot").info("calm")
        logging.getLogger("orcpilot").error("two\n<7>lines")
    written = capfd.readouterr().err
    if is_journal:
        assert written == "<6>calm\n<3>two\n<3><7>lines\n"
    else:
        assert written.startswith(time.strftime("%Y-"))
