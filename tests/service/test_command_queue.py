import logging
import os

from orcpilot.controller.messages import Command, Reply, Snapshot, Timing
from orcpilot.io.journal import LINES_KEPT, BackgroundLog
from orcpilot.service.command_queue import (
    CHANGES_KEPT,
    COMMANDS_PER_SCAN,
    REMEMBERED_IDS,
    CommandQueue,
)

STOPPED = Snapshot(0.0, "stopped", 0.0, "", None, (), (), {}, None, 10.0, 50.0)


def scan(command_queue, reason="", snapshot=STOPPED):
    commands = command_queue.take()
    command_queue.post(
        [Reply(command.id, True, reason) for command in commands], snapshot, Timing()
    )
    return [command.name for command in commands]


def test_a_repeated_id_acts_once_and_gets_the_same_reply():
    command_queue, replies = CommandQueue(), []
    command_queue.submit(Command("start", "a"), replies.append)
    command_queue.submit(Command("start", "a"), replies.append)
    assert scan(command_queue, "first") == ["start"]
    command_queue.submit(Command("start", "a"), replies.append)
    assert scan(command_queue, "second") == []
    assert replies == [Reply("a", True, "first")] * 3


def test_an_id_reused_for_another_command_is_refused_unless_that_is_a_stop():
    command_queue, replies = CommandQueue(), []
    for name in ("start", "reset", "stop"):
        command_queue.submit(Command(name, "a"), replies.append)
    assert scan(command_queue) == ["start", "stop"]
    assert [reply.ok for reply in replies] == [False, True, True]


def test_a_repeated_stop_is_obeyed():
    command_queue, replies = CommandQueue(), []
    for reason in ("first", "second"):
        command_queue.submit(Command("stop", "a"), replies.append)
        assert scan(command_queue, reason) == ["stop"]
    assert replies == [Reply("a", True, "first")] * 2


def test_a_flood_is_bounded_and_crowds_out_no_stop():
    command_queue, replies = CommandQueue(), []
    for number in range(300):
        for name in ("start", "stop", "emergency_stop")[: 1 if number < 100 else 3]:
            command_queue.submit(Command(name, f"{name}{number}"), replies.append)
    assert scan(command_queue) == ["start"] * COMMANDS_PER_SCAN + ["stop", "emergency_stop"]
    assert len(replies) == 700
    assert all(reply.ok for reply in replies if "stop" in reply.id)
    command_queue.submit(Command("start", "start299"), replies.append)
    assert scan(command_queue) == ["start"]  # one that was turned away may be sent again


def test_the_oldest_ids_are_forgotten():
    command_queue = CommandQueue()
    for number in [*range(REMEMBERED_IDS + 1), 0]:
        command_queue.submit(Command("reset", str(number)), lambda _: None)
        assert scan(command_queue) == ["reset"]


def test_a_failing_answer_reaches_neither_the_scan_nor_other_senders():
    command_queue, replies = CommandQueue(), []
    command_queue.submit(Command("reset"), lambda _: 1 / 0)
    command_queue.submit(Command("stop"), replies.append)
    scan(command_queue)
    assert len(replies) == 1


def test_a_follower_hears_only_changes_and_if_slow_keeps_the_newest():
    command_queue = CommandQueue()
    with command_queue.changes() as changes:
        scan(command_queue)
        scan(command_queue, snapshot=STOPPED._replace(time_s=1.0))
        assert changes.qsize() == 1
        for number in range(200):
            scan(command_queue, snapshot=STOPPED._replace(state=str(number)))
        assert changes.qsize() == CHANGES_KEPT
        assert changes.get_nowait().state == str(200 - CHANGES_KEPT)


def test_a_log_that_nobody_reads_loses_lines_and_says_so():
    reading, writing = os.pipe()
    handler = BackgroundLog(writing)
    for _ in range(2 * LINES_KEPT):  # far more than the pipe holds: a plain handler would hang
        handler.handle(logging.makeLogRecord({"msg": "x" * 1000}))
    with os.fdopen(reading) as pipe:
        for _ in range(LINES_KEPT):
            pipe.readline()
        handler.handle(logging.makeLogRecord({"msg": "back"}))
        assert "log lines were lost" in "".join(iter(pipe.readline, "back\n"))
        handler.finish(5)
    os.close(writing)
