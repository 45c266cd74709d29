"""The control room through several runs on one data folder."""

import asyncio
import gzip
from contextlib import suppress
from types import SimpleNamespace

import pytest

from orcpilot.controller.messages import Command
from orcpilot.io.notify.outbox import FILE
from orcpilot.plant.errors import InputError
from orcpilot.plant.notify import Notify
from orcpilot.plant.signals import Readings
from orcpilot.service import control_room
from orcpilot.service.command_queue import CommandQueue
from orcpilot.service.events import of_change
from orcpilot.storage.trip_records import records_in
from tests.rigs.bench import PLANT


@pytest.fixture(autouse=True)
def _no_servers(monkeypatch):
    async def serve(_, ended):
        await ended

    monkeypatch.setattr(control_room.ControlRoom, "_serve", serve)


def run(folder, plant=PLANT, ends_with=None, commands=(), times_s=(0.0,)):
    """Returns the last snapshot."""
    room = control_room.ControlRoom(plant, CommandQueue(), folder, None)
    readings, results = Readings({}, {}, {}), []

    async def scans():
        async with room.open():
            for now_s in times_s:
                room._second = 0  # as if a second of the wall clock had passed
                results.append(room.controller.scan(now_s, readings, commands * (now_s > 0)))
                room.note(readings, commands, results[-1], SimpleNamespace(trouble=""))
            if ends_with:
                raise ends_with

    with suppress(ZeroDivisionError, asyncio.CancelledError):
        asyncio.run(scans())
    return results[-1].snapshot


def restarted(snapshot):
    return "unexpected_restart" in [event.name for event in of_change(None, snapshot)]


def test_only_a_run_that_did_not_end_in_order_is_reported(tmp_path):
    ends = (None, asyncio.CancelledError, ZeroDivisionError, None, None)
    found = [restarted(run(tmp_path, ends_with=end)) for end in ends]
    assert found == [False, False, False, True, False]


def test_the_alarm_clears_but_stays_listed(tmp_path):
    run(tmp_path, ends_with=ZeroDivisionError)
    last = run(tmp_path, times_s=[step / 2 for step in range(23)])
    (alarm,) = (each for each in last.alarms if each.name == "unexpected_restart")
    assert (alarm.active, alarm.acknowledged) == (False, False)


def test_a_refused_launch_is_no_run(tmp_path):
    mqtt = PLANT.mqtt.model_copy(update={"username": "a", "password_env": "UNSET_HERE"})
    with pytest.raises(InputError):
        run(tmp_path, PLANT.model_copy(update={"mqtt": mqtt}))
    assert not restarted(run(tmp_path))


def test_the_restart_and_a_trip_are_queued_and_no_file_holds_the_address(tmp_path, free_port):
    table = Notify(url=f"json://127.0.0.1:{free_port()}/s3cr3t")
    (tmp_path / "running").touch()
    plant = PLANT.model_copy(update={"notify": [table]})
    run(tmp_path, plant, commands=(Command("emergency_stop"),), times_s=(0.0, 0.1))
    queued = (tmp_path / FILE).read_text()
    assert "power cut or a crash" in queued and "emergency_stop" in queued
    (record,) = records_in(tmp_path)
    kept = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert b"s3cr3t" not in b"".join([*kept, gzip.decompress(record.read_bytes())])
