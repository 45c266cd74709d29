"""What the controller keeps through a kill or a power cut, and what it does on waking."""

import json
import os
import time
from math import nan
from resource import RLIM_INFINITY, RLIMIT_FSIZE, prlimit

import pytest

from orcpilot.controller.memory import Counters, Memory
from orcpilot.controller.messages import Command
from orcpilot.plant.errors import InputError
from orcpilot.plant.signals import SAFE
from orcpilot.storage import saved_state
from orcpilot.storage.data_dir import InUseError, locked
from orcpilot.storage.saved_state import FILES, SavedState
from tests.rigs.bench import PLANT, Bench
from tests.rigs.patience import PATIENCE_S, patient_plant

RESUMING = PLANT.model_copy(update={"sequence": PLANT.sequence.model_copy(update={"resume": True})})
KEPT = Memory((("overspeed", "too fast, at 90 °C"),), False, 30.0, None, Counters(12.5, 13.5, 1, 2))


def test_a_trip_the_counters_and_the_settings_outlive_the_controller():
    before = Bench("loading")
    before.scan(Command("set", power_limit_kw=40), Command("set", superheat_k=20, for_s=99))
    before.run(36)
    before.scan("emergency_stop")
    after = Bench(memory=before.controller.memory())
    assert (after.state, after.snapshot.first_trip, after.outputs) == (
        "tripped",
        "emergency_stop",
        SAFE,
    )
    assert after.snapshot.counters.gross_kwh == pytest.approx(0.5, abs=0.03)
    assert (after.snapshot.power_limit_kw, after.snapshot.superheat_fixed) == (40, False)
    assert after.scan("reset")[0].ok
    after.scan("automatic")
    assert after.controller.memory()[:4] == ((), False, None, None)


def test_a_trip_that_this_release_does_not_know_still_holds():
    bench = Bench(memory=Memory((("future", "something"),), power_limit_kw=900))
    assert (bench.snapshot.first_trip, bench.snapshot.power_limit_kw) == ("saved_state_lost", 50)


def test_it_stays_stopped_unless_the_plant_file_asks_to_resume():
    bench = Bench(memory=Memory(started=True))
    bench.run(30)
    assert (bench.state, bench.outputs) == ("stopped", SAFE)
    Bench(plant=RESUMING, memory=Memory(started=True)).reach("loading")
    for memory in (Memory(), KEPT._replace(started=True)):
        bench = Bench(plant=RESUMING, memory=memory)
        bench.scan("reset")
        bench.run(30)
        assert bench.state == "stopped"


@pytest.mark.parametrize(("commands", "state"), [((), "warming_up"), (("stop",), "stopped")])
def test_it_never_resumes_a_turning_machine(commands, state):
    bench = Bench(plant=RESUMING, memory=Memory(started=True), speed_rpm=900)
    bench.run(20)
    assert bench.outputs == SAFE and "starts by itself" in bench.snapshot.waiting_for
    bench.scan(*commands)
    bench.run(2, speed_rpm=0)
    assert bench.state == state


@pytest.mark.parametrize(("clears", "state"), [(True, "stopped"), (False, "tripped")])
def test_the_drive_is_reset_once_for_the_silence_that_we_caused(clears, state):
    bench = Bench(memory=Memory(started=True), drive_fault=1)
    assert bench.outputs == SAFE._replace(reset_drive=True)
    bench.run(5, drive_fault=int(not clears))
    assert (bench.state, bench.outputs) == (state, SAFE)
    assert Bench(drive_fault=1).state == "tripped"


def test_it_resumes_however_late_the_drive_comes_on_line():
    bench = Bench(plant=RESUMING, memory=Memory(started=True), drive_fault=nan)
    bench.run(60)
    bench.run(0.5, drive_fault=1)
    assert bench.outputs == SAFE._replace(reset_drive=True)
    bench.run(10, drive_fault=0)
    assert bench.state == "warming_up"
    bench.run(0.2, drive_fault=1)
    assert bench.snapshot.first_trip == "drive_fault"


def test_a_folder_that_cannot_be_made_is_locked_all_the_same(tmp_path):
    (tmp_path / "file").touch()
    for _ in range(2):
        with locked(tmp_path / "file/a"), locked(tmp_path / "file/b"):
            with pytest.raises(InUseError), locked(tmp_path / "file/a"):
                pass
            assert not (tmp_path / "file/a").exists()


def save(folder, memory):
    saved = SavedState(folder)
    found = saved.open()
    saved.keep(memory)
    saved.close(PATIENCE_S)
    return found


def test_either_file_alone_is_enough(tmp_path):
    for name in FILES:
        save(tmp_path, KEPT)
        save(tmp_path, KEPT)
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(b"12.5", b"92.5"))
        assert save(tmp_path, KEPT) == KEPT


def test_with_both_damaged_it_trips_and_sets_them_aside(tmp_path):
    for name in FILES:
        (tmp_path / name).write_text("{half")
    assert save(tmp_path, Memory()).trips == (("saved_state_lost", ""),)
    assert [path.read_text() for path in tmp_path.glob("*.damaged-1")] == ["{half"] * 2


def test_version_1_opens_and_a_later_one_is_left_alone(tmp_path):
    memory = {"trips": [["overspeed", "fast"]], "started": False, "counters": {"net_kwh": 7.5}}
    document = {
        "version": 1,
        "serial": 3,
        "crc": saved_state._checksum(3, memory),
        "memory": memory,
    }
    (tmp_path / FILES[0]).write_text(json.dumps(document))
    assert save(tmp_path, Memory()) == Memory((("overspeed", "fast"),), counters=Counters(7.5))
    (tmp_path / FILES[0]).write_text('{"version": 2}')
    with pytest.raises(InputError, match="upgrade orcpilot"):
        save(tmp_path, Memory())
    assert (tmp_path / FILES[0]).read_text() == '{"version": 2}'


def test_a_disk_that_cannot_be_written_is_reported_and_never_resumes(tmp_path, monkeypatch, caplog):
    save(tmp_path, Memory(started=True))

    def refuse(*_):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(os, "fdopen", refuse)
    saved = SavedState(tmp_path)
    assert not saved.open().started
    assert "Read-only" in saved.failure and "cannot save" in caplog.text
    saved.close(PATIENCE_S)


def test_the_real_service_through_a_kill_a_rival_a_clock_jump_and_a_full_disk(
    live, wait_until, tmp_path
):
    """And all the while, with a broker that accepts and never answers."""
    # A warm-up that outlasts the test, however slowly that goes.
    endless = {"dry_s": 3000, "warm_up_timeout_s": 7200}
    first = live.start(patient_plant(tmp_path / "plant.toml", sequence=endless))
    wait_until(lambda: not live.now()["start_blockers"], "the start permissives")
    assert live.command("start")["ok"]
    wait_until(lambda: live.now()["state"] == "warming_up", "the warm-up")

    year = time.gmtime().tm_year
    rival = live.launch()
    assert rival.wait(PATIENCE_S) == 1 and "already using" in rival.output()
    assert live.command("set", power_limit_kw=30, for_s=900)["ok"]
    for jump, sign in (("ahead", 1), ("back", -1)):
        (live.folder / jump).touch()
        wait_until(lambda s=sign: s * (int(live.now()["time"][:4]) - year) > 10, "the jump")
        assert live.command("acknowledge")["ok"]  # so a scan has met the new date
        assert 0 <= live.now()["for_s"] < 600 and live.now()["power_limit_kw"] == 30
        (live.folder / jump).unlink()
    assert (live.now()["state"], live.now()["first_trip"]) == ("warming_up", None)

    # Every write to any file now fails: the state, the history and the log.
    prlimit(first.pid, RLIMIT_FSIZE, (0, RLIM_INFINITY))
    wait_until(lambda: "storage_fault" in str(live.now()["alarms"]), "the disk to fill")
    assert (live.now()["state"], live.now()["first_trip"]) == ("warming_up", None)
    assert live.command("emergency_stop")["ok"]
    prlimit(first.pid, RLIMIT_FSIZE, (RLIM_INFINITY, RLIM_INFINITY))
    wait_until(lambda: any("emergency" in (live.folder / n).read_text() for n in FILES), "a save")
    first.kill()
    first.wait()
    live.start()
    assert (live.now()["first_trip"], live.now()["starts"]) == ("emergency_stop", 1)
    wait_until(lambda: "imported:" in live.process.output(), "its list of imports")
    assert "imported: []" in live.process.output()
