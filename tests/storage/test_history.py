"""The history file, its export, and trip records."""

import csv
import gzip
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from math import nan
from pathlib import Path

import pytest

from orcpilot.cli import main
from orcpilot.controller.checkpoint import Checkpoints
from orcpilot.controller.messages import Command, Event, ScanResult
from orcpilot.controller.scan import Controller
from orcpilot.plant.files import plant_document
from orcpilot.plant.rewrite import rewritten
from orcpilot.plant.signals import SAFE, Readings
from orcpilot.storage import trip_recorder, trip_records
from orcpilot.storage.history import reader
from orcpilot.storage.history.schema import FILE, open_to_read
from orcpilot.storage.history.writer import HistoryWriter
from orcpilot.storage.trip_recorder import Recorder
from orcpilot.storage.trip_records import logic_digest, read_record, records_in
from orcpilot.study.replay import replay
from orcpilot.study.replay_report import figures
from orcpilot.thermo.media import media_for
from tests.rigs import ROOT
from tests.rigs.bench import PLANT, Bench
from tests.rigs.plant import plant_in

NOON = 1_900_000_800  # on the hour
SNAPSHOT = Bench().snapshot


def write(folder, seconds, most_mb=300.0, net_kw=lambda second: second % 60):
    writer = HistoryWriter(folder, most_mb)
    for count, second in enumerate(seconds, start=1):
        writer.add_values(
            second, SNAPSHOT._replace(values=SNAPSHOT.values | {"net_kw": net_kw(second)})
        )
        if count % 1000 == 0:
            writer.write_batch()
    writer.write_batch(last=True)
    return writer


def query(folder, text):
    with closing(open_to_read(folder)) as database:
        return database.execute(text).fetchall()


def cli(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code, "".join(capsys.readouterr())


def test_values_roll_up_and_gaps_stay_gaps(tmp_path):
    write(tmp_path, [*range(NOON, NOON + 120), *range(NOON + 300, NOON + 360)])
    assert query(tmp_path, "SELECT time, net_kw FROM minutes") == [
        (NOON + s, 2950) for s in (0, 60, 300)
    ]
    assert query(tmp_path, "SELECT time, net_kw FROM hours") == [(NOON, 2950)]
    with closing(open_to_read(tmp_path)) as database:
        times, values = reader.trend(database, ["net_kw"], NOON + 118, NOON + 301)
        assert (times[2], values) == (NOON + 120, [58, 59, None, 0, 1])
        with pytest.raises(ValueError, match="no history of"):
            reader.trend(database, ["1); DROP TABLE hours; --"], NOON, NOON + 1)


def test_the_cap_drops_the_oldest_seconds_and_keeps_their_means(tmp_path):
    write(tmp_path, range(NOON, NOON + 20_000))
    write(tmp_path, [NOON + 20_000], most_mb=0.5)
    ((count, first),) = query(tmp_path, "SELECT count(*), min(time) FROM seconds")
    assert 1000 < count < 10_000 and first == NOON + 20_001 - count
    with closing(open_to_read(tmp_path)) as database:
        assert reader.finest_tier(database, NOON).table == "minutes"
        assert reader.trend(database, ["net_kw"], NOON, NOON + 3600)[1][0] == 29.5


def test_a_clock_that_jumps_by_years_erases_nothing(tmp_path):
    for start in (NOON, NOON + 10**9, 1000, NOON):
        write(tmp_path, range(start, start + 100), net_kw=lambda _, start=start: start % 7)
    assert query(tmp_path, "SELECT count(*) FROM seconds") == [(300,)]
    assert query(tmp_path, "SELECT count(*) FROM seconds_aside") == [(100,)]


def everything(folder):
    return [query(folder, f"SELECT * FROM {table}") for table in ("seconds", "minutes", "hours")]


@pytest.mark.parametrize("most_mb", [300, 0.01], ids=["seconds kept", "only means kept"])
@pytest.mark.parametrize("start", [NOON + 30, NOON + 1000, NOON + 3700])
def test_a_clock_that_is_behind_overwrites_and_drops_nothing(tmp_path, capsys, most_mb, start):
    write(tmp_path, [*range(NOON, NOON + 200), *range(NOON + 3600, NOON + 3900)], most_mb)
    before = everything(tmp_path)
    behind = write(tmp_path, range(start, start + 70), net_kw=lambda _: 77)
    assert everything(tmp_path) == before
    assert "2030-03-17 19:04 UTC" in behind.clock.failure
    said = cli(capsys, "export", "--data-dir", tmp_path, "--every", "second")[1]
    assert said.count(",77.0,") == 70


def test_a_clock_that_catches_up_goes_on_in_the_history(tmp_path):
    write(tmp_path, range(NOON, NOON + 100))
    writer = write(tmp_path, [*range(NOON + 50, NOON + 200), *range(NOON + 198, NOON + 210)])
    assert query(tmp_path, "SELECT count(*), max(time) FROM seconds") == [(210, NOON + 209)]
    assert query(tmp_path, "SELECT count(*) FROM seconds_aside") == [(52,)]
    assert not writer.clock.failure


def test_rows_from_a_clock_that_was_ahead_warn_for_an_hour_and_block_nothing(tmp_path):
    write(tmp_path, range(NOON + 10**8, NOON + 10**8 + 10))
    assert write(tmp_path, range(NOON, NOON + 10)).clock.failure
    assert not write(tmp_path, range(NOON + 3600, NOON + 7300)).clock.failure
    assert query(tmp_path, "SELECT count(*) FROM seconds") == [(3720,)]


def test_a_batch_with_a_trip_is_flushed_to_the_disk(tmp_path):
    writer, modes = HistoryWriter(tmp_path, 300), []
    for kind in ("state", "trip", "state"):
        writer.add_event(Event(NOON, kind, "name", "text"))
        writer.write_batch()
        modes += writer._database.execute("PRAGMA synchronous").fetchone()
    assert modes == [1, 2, 1]  # NORMAL and FULL


def tripping(folder):
    bench = Bench()
    new = Controller(PLANT, media_for(PLANT))
    recorder = Recorder(folder, PLANT, Checkpoints(bench.controller, new))
    for now_s in (0.0, 1.0, 2.0):
        snapshot = bench.snapshot._replace(
            time_s=now_s, first_trip="overspeed" * (now_s == 2) or None
        )
        recorder.add(Readings({}, {}, {}), (), ScanResult(SAFE, (), snapshot))
    return recorder


def test_a_record_is_flushed_at_the_trip_and_outlasts_a_power_cut(
    tmp_path, monkeypatch, wait_until
):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda file: flushed.append(Path(f"/dev/fd/{file}").resolve()))
    (running := tmp_path / "running").mkdir()
    recorder = tripping(running)
    wait_until(lambda: running in flushed, "the flush")
    assert flushed[0].parent == flushed[1] == running / "trips" and not records_in(running)
    after_the_cut = shutil.copytree(running, tmp_path / "after")
    recorder.close(timeout_s=60)
    controller = Controller(PLANT, media_for(PLANT))
    Recorder(after_the_cut, PLANT, Checkpoints(controller, controller))
    for folder in (running, after_the_cut):
        (path,) = (folder / "trips").iterdir()
        assert records_in(folder) == [path] and read_record(path).scans[-1].now_s == 2


def test_the_oldest_records_go_first_whatever_their_names_say(tmp_path, monkeypatch):
    monkeypatch.setattr(trip_recorder, "MOST_RECORDS", 3)
    (folder := tmp_path / "trips").mkdir()
    for day in (1, 2):
        (path := folder / f"2099-01-0{day}T000000Z-old.jsonl.gz").touch()
        os.utime(path, (4e9 + day, 4e9 + day))
    for _ in range(2):
        tripping(tmp_path).close(timeout_s=60)
    assert ["overspeed" in path.name for path in records_in(tmp_path)] == [True, True, False]


def test_a_damaged_file_is_set_aside_and_what_waited_is_written(tmp_path):
    (tmp_path / FILE).write_bytes(b"not a database" * 100)
    writer = write(tmp_path, range(NOON, NOON + 5))
    assert writer.failure
    writer.write_batch(last=True)
    assert (writer.failure, query(tmp_path, "SELECT count(*) FROM seconds")) == ("", [(5,)])
    assert (tmp_path / f"{FILE}.damaged-1").read_bytes().startswith(b"not a database")


def test_a_newer_file_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        database.execute("PRAGMA user_version = 2")
    before = (tmp_path / FILE).read_bytes()
    assert "upgrade orcpilot" in write(tmp_path, [NOON]).failure
    assert (tmp_path / FILE).read_bytes() == before


def test_a_kill_in_the_middle_of_writing_corrupts_nothing(tmp_path):
    program = (
        "import itertools, pathlib, tests.storage.test_history as t\n"
        "say = lambda s: s != t.NOON + 2500 or not print(flush=True)\n"
        "seconds = filter(say, itertools.count(t.NOON))\n"
        f"t.write(pathlib.Path({str(tmp_path)!r}), seconds)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], cwd=ROOT, stdout=subprocess.PIPE
    ) as writing:
        writing.stdout.readline()
        writing.kill()
    write(tmp_path, [])
    assert query(tmp_path, "PRAGMA integrity_check") == [("ok",)]
    assert query(tmp_path, "SELECT count(*) >= 2000 FROM seconds") == [(1,)]
    assert query(tmp_path, "SELECT max(time) / 60 FROM minutes") == query(
        tmp_path, "SELECT max(time) / 60 FROM seconds"
    )


def test_export_is_safe_in_a_spreadsheet_and_overwrites_nothing(tmp_path, capsys):
    writer = write(tmp_path, range(NOON, NOON + 3), net_kw=lambda s: nan if s == NOON else -1.5)
    writer.add_event(
        Event(NOON, "command", "start", 'start: "ok", then\nmore', "=cmd|' /C calc'!A0")
    )
    writer.write_batch(last=True)
    values, events = tmp_path / "values.csv", tmp_path / "events.csv"
    assert cli(capsys, "export", values, "--data-dir", tmp_path)[0] == 0
    assert cli(capsys, "export", events, "--data-dir", tmp_path, "--events")[0] == 0
    rows = list(csv.DictReader(values.read_text("utf-8-sig").splitlines()))
    assert [row["net_kw"] for row in rows] == ["", "-1.5", "-1.5"]
    assert rows[0]["time_utc"] == "2030-03-17 18:00:00"
    with events.open(encoding="utf-8-sig", newline="") as file:
        (event,) = csv.DictReader(file)
    assert (event["by"][:2], event["text"]) == ("'=", 'start: "ok", then\nmore')
    later = cli(capsys, "export", "--data-dir", tmp_path, "--since", "2030-03-17T18:00:02")
    assert len(later[1].splitlines()) == 2
    for arguments, says in (((values,), "already exists"), (("--since", "soon"), "2030-01-31")):
        status, said = cli(capsys, "export", *arguments, "--data-dir", tmp_path)
        assert status == 2 and says in said
    assert "no history yet" in cli(capsys, "export", "--id", "nobody")[1]


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A source that climbs past its trip, with a command and a lost sensor on the way."""
    folder, loop = tmp_path_factory.mktemp("data"), plant_in("running")
    controller, scan = loop.controller, loop.controller.scan
    recorder = Recorder(folder, PLANT, Checkpoints(controller, Controller(PLANT, media_for(PLANT))))

    class Recorded:
        def scan(self, now_s, readings, commands):
            recorder.add(readings, commands, result := scan(now_s, readings, commands))
            return result

    loop.controller = Recorded()
    loop.simulator.inject("sensor_open", "cold_out_c")
    loop.run_for(60)
    loop.command(Command("set", power_limit_kw=40, by="a test"))
    loop.run_for(30)
    loop.simulator.set_conditions({"hot_in_c": 117.0})
    loop.run_for(25)
    recorder.close(timeout_s=60)
    (path,) = records_in(folder)
    return path


def test_a_record_spans_the_trip_and_replays_to_identical_outputs(
    record, capsys, monkeypatch, tmp_path
):
    header, scans = read_record(record)
    assert header["trip"] == "source_too_hot"
    assert scans[0].now_s <= header["trip_s"] - 60 and scans[-1].now_s >= header["trip_s"] + 10
    monkeypatch.chdir(tmp_path)
    status, said = cli(capsys, "replay", record)
    assert status == 0 and f"All {len(scans)} scans give identical outputs" in said
    assert header["logic"] == logic_digest() and "Another release" not in said
    assert "<svg" in next(tmp_path.glob("*.html")).read_text()


@pytest.mark.slow
def test_a_changed_plant_file_shows_where_the_decisions_differ(
    record, capsys, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    lenient = rewritten(plant_document("screw-50kw").text, {"trips": {"hot_in_max_c": 120.0}})
    Path("lenient.toml").write_text(lenient, encoding="utf-8")
    status, said = cli(capsys, "replay", record, "--plant", "lenient.toml", "--json")
    found = json.loads(said)
    assert (status, found["identical"], found["differences"][0]["from_s"]) == (0, False, 0)
    assert found["replayed_trip"] != "source_too_hot"


def edited(record, folder, change, logic=None):
    """The two seconds after the record's checkpoint, as another release might have saved them."""
    header, *scans = map(json.loads, gzip.decompress(record.read_bytes()).splitlines()[:101])
    header["logic"] = logic or header["logic"]
    change(header, scans)
    path = folder / "edited.jsonl.gz"
    path.write_bytes(gzip.compress("\n".join(map(json.dumps, (header, *scans))).encode()))
    return path


def plotted(found):
    lines = [line for figure in figures(found) for axes in figure.axes for line in axes.lines]
    return {line.get_gid(): list(line.get_ydata()) for line in lines if line.get_gid()}


def another_pump_speed(_header, scans):
    scans[50]["outputs"]["pump_ref_hz"] += 1


@pytest.mark.slow
def test_a_difference_fails_only_under_the_same_control_logic(
    record, capsys, monkeypatch, tmp_path
):
    page = tmp_path / "page.html"
    for logic, expected in ((None, 1), ("0123456789ab", 0)):
        path = edited(record, tmp_path, another_pump_speed, logic)
        status, said = cli(capsys, "replay", path, "--report", page, "--json")
        found = json.loads(said)
        assert (status, found["identical"], found["same_logic"]) == (expected, False, not logic)
        assert [each["what"] for each in found["differences"]] == ["pump_ref_hz"]
        for text in (said, page.read_text()):
            assert ("because the release differs" in text) == bool(logic)
    monkeypatch.setattr("orcpilot.cli.records.find_spec", lambda _name: None)  # no Matplotlib
    status, said = cli(capsys, "replay", path)
    assert status == 0 and "because the release differs" in said and "pump_ref_hz" in said


def other_signals(header, scans):
    header["signals"][header["signals"].index("pump_in_c")] = "_oil_$c^{$"
    for scan in scans:
        scan["outputs"]["sound_horn"] = scan["outputs"].pop("dump_heat")


def state_of_the_wrong_shape(header, _scans):
    header["controller"] = dict.fromkeys(header["controller"], "?") | {"_woke_s": 0}


OTHER_RELEASES = {
    "its plant file": lambda header, _: header["plant"].update(trips={"retired_c": 1}),
    "its plant file is not": lambda header, _: header["plant"].update(fluid="no such fluid"),
    "inner state": lambda header, _: header["controller"].update(_woke_s={"Retired": 1}),
    "its scans": state_of_the_wrong_shape,
    "RETIRED": lambda _, scans: scans[9]["faults"].update(hot_in_c="RETIRED"),
    "retired": lambda _, scans: scans[9]["commands"].append({"name": "set", "retired": 1}),
}


@pytest.mark.parametrize("why", OTHER_RELEASES)
def test_a_record_that_cannot_be_replayed_still_has_every_curve(record, tmp_path, why):
    found = replay(read_record(edited(record, tmp_path, OTHER_RELEASES[why], "0123456789ab")))
    header, scans = found.record
    assert why in found.failure and found.differences() == []
    assert plotted(found).keys() >= {*header["signals"], *scans[0].outputs, "state"}


def test_another_releases_record_that_cannot_be_replayed_says_so(record, capsys, tmp_path):
    path = edited(record, tmp_path, state_of_the_wrong_shape, "0123456789ab")
    page = tmp_path / "page.html"
    status, said = cli(capsys, "replay", path, "--report", page, "--json")
    found, text = json.loads(said), page.read_text()
    assert (status, found["identical"], found["differences"]) == (0, False, [])
    assert found["replay_error"] and "cannot replay the record" in text and "<svg" in text


def test_the_same_logic_calls_such_a_record_damaged_and_plots_it(record, capsys, tmp_path):
    path, page = edited(record, tmp_path, OTHER_RELEASES["inner state"]), tmp_path / "page.html"
    status, said = cli(capsys, "replay", path, "--report", page)
    assert status == 2 and "damaged" in said and 'id="speed_rpm"' in page.read_text()


def test_every_scan_of_every_signal_is_plotted_whatever_its_name(record, capsys, tmp_path):
    path = edited(record, tmp_path, other_signals, "0123456789ab")
    found = replay(read_record(path))
    curves, (header, scans) = plotted(found), found.record
    assert curves.keys() == {*header["signals"], *scans[0].outputs, "superheat_k", "state"}
    assert {len(values) for values in curves.values()} == {len(scans)}
    assert curves["_oil_$c^{$"] == [scan.values["_oil_$c^{$"] for scan in scans]
    assert ("sound_horn", None) in [(each.what, each.replayed) for each in found.differences()]
    assert cli(capsys, "replay", path, "--report", tmp_path / "page.html")[0] == 0


def test_the_digest_follows_the_control_logic_alone(monkeypatch, tmp_path):
    package = shutil.copytree(ROOT / "orcpilot", tmp_path / "orcpilot")
    monkeypatch.setattr(trip_records, "__file__", str(package / "storage/trip_records.py"))
    digests = [logic_digest.__wrapped__()]
    for part in ("cli", "safety", "fsm", "controller"):
        (package / part / "__init__.py").write_text("CHANGED = True\n")
        digests.append(logic_digest.__wrapped__())
    assert digests[0] == digests[1] and len(set(digests)) == 4


def test_a_record_that_is_cut_short_or_newer_is_refused(record, capsys, tmp_path):
    (tmp_path / "cut").write_bytes(record.read_bytes()[:5000])
    (tmp_path / "new").write_bytes(gzip.compress(b'{"version": 2}'))
    for name, says in (("cut", "cannot be read as a trip record"), ("new", "upgrade orcpilot")):
        status, said = cli(capsys, "replay", tmp_path / name)
        assert status == 2 and says in said
