"""`orcpilot backup` and `orcpilot restore`."""

import errno
import gzip
import json
import os
import shutil
import sqlite3
import tomllib
import zipfile
from contextlib import closing

import pytest

from orcpilot.plant.files import load_plant, plant_document
from orcpilot.storage.backup.pack import pack
from orcpilot.storage.data_dir import locked
from orcpilot.storage.plant_copy import keep_plant, without_addresses
from orcpilot.storage.trip_records import read_record, records_in
from tests.rigs import ROOT
from tests.rigs.books import Past, save_counters

RELEASE = ROOT / "tests/release/a67963b"
SECRET = "hunter2hunter2"
SITE = f"""
[[notify]]
url = "json://127.0.0.1/{SECRET}"  # was url = 'json://127.0.0.1/old{SECRET}'
[[web.user]]
name = "shift"
role = "operator"
password_file = "data/shift.txt"
"""


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def archive(tmp_path):
    pack(Past(tmp_path / "data", "2030-01-10T00:00Z").run(60).end(), tmp_path / "a.zip", None)
    return tmp_path / "a.zip"


def test_a_running_plant_moves_with_nothing_lost_and_no_secret(tmp_path, cli):
    data, new, file = tmp_path / "data", tmp_path / "new", tmp_path / "plant.toml"
    shutil.copytree(RELEASE / "data", data)
    file.write_text(plant_document("screw-50kw").text + SITE)
    keep_plant(data, str(file), "screw-50kw")
    file.write_text(file.read_text() + "# edited since the launch\n")
    save_counters(data, started=True, starts=7)
    (record,) = records_in(data)
    header, scans = gzip.decompress(record.read_bytes()).split(b"\n", 1)
    header = json.loads(header)
    header["plant"]["notify"] = [{"url": SECRET}]
    record.write_bytes(gzip.compress(json.dumps(header).encode() + b"\n" + scans[:9999], 1))
    os.utime(record, (1e9, 1e9))
    for name in ("shift.txt", "old.key", "running"):
        (data / name).write_text(SECRET)
    (data / "link").symlink_to(file)
    (data / "notes.txt").write_text("kept")
    with locked(data), closing(sqlite3.connect(data / "history.sqlite")) as writer:
        writer.execute("INSERT INTO events (name) VALUES ('only in the log')")
        writer.commit()
        writer.execute("INSERT INTO events (name) VALUES ('not committed')")
        status, out, errors = cli("backup", tmp_path / "a.zip", "--data-dir", data)
    assert status == 0, errors
    assert "web.user[1].password_file: the file data/shift.txt" in out

    status, out, _ = cli("restore", tmp_path / "a.zip", "--data-dir", new)
    assert status == 0
    assert "notify[1].url_file: the file notify-1.url" in out
    assert "may start by itself" in out
    kept = {"history.sqlite", "state-a.json", "state-b.json", "notes.txt", "plant-copy.json"}
    assert {path.name for path in new.iterdir()} == kept | {"trips", "plant"}
    for path, held in contents(new).items():
        assert SECRET.encode() not in (gzip.decompress(held) if path.suffix == ".gz" else held)
    assert (new / "state-b.json").read_bytes() == (data / "state-b.json").read_bytes()
    assert records_in(new)[0].stat().st_mtime == 1e9
    assert gzip.decompress(records_in(new)[0].read_bytes()).endswith(scans[:9999])
    assert (new / "plant/plant.toml").read_text().endswith("# edited since the launch\n")
    assert load_plant(new / "plant/plant.toml").notify[0].url_file.endswith("plant/notify-1.url")
    with closing(sqlite3.connect(new / "history.sqlite")) as database:
        assert database.execute("SELECT name FROM events").fetchall()[-1] == ("only in the log",)


def test_a_folder_of_the_first_release_moves_twice_with_a_profile_from_elsewhere(tmp_path, cli):
    data = shutil.copytree(RELEASE / "data", tmp_path / "data")
    assert "holds no plant file" in cli("backup", tmp_path / "bare.zip", "--data-dir", data)[1]
    plants = shutil.copytree(RELEASE / "plants", tmp_path / "plants")
    (text,) = (t for p in plants.glob("*.toml") if '"profiles/meter.toml"' in (t := p.read_text()))
    file = plants / "site/plant.toml"
    file.parent.mkdir()
    file.write_text(text.replace('"profiles/meter.toml"', '"../profiles/meter.toml"'))
    wiring = load_plant(file).io
    assert cli("backup", tmp_path / "1.zip", "--data-dir", data, "--plant", file)[0] == 0
    shutil.rmtree(plants)
    assert cli("restore", tmp_path / "1.zip", "--data-dir", tmp_path / "1")[0] == 0
    keep_plant(tmp_path / "1", str(tmp_path / "1/plant/plant.toml"), "north")
    assert cli("backup", tmp_path / "2.zip", "--data-dir", tmp_path / "1")[0] == 0
    assert cli("restore", tmp_path / "2.zip")[0] == 0
    new = tmp_path / "state/orcpilot/north"
    assert load_plant(new / "plant/plant.toml").io == wiring
    assert contents(new / "trips") == contents(data / "trips")
    assert read_record(records_in(new)[0]).header["trip"] == "grid_loss"


@pytest.mark.parametrize(
    "text",
    [
        f'notify = [{{ url = "{SECRET}" }}, {{ "url" = \'b{SECRET}\' }}]',
        f'[[notify]]\nurl = """\n{SECRET}"""\n# {SECRET}',
        f'title = "url = \'x\'"\n[[notify]]\n"\\u0075rl" = "{SECRET}"',
    ],
)
def test_an_address_is_found_however_it_is_written(text):
    cleaned = without_addresses(text)
    assert SECRET not in cleaned
    assert tomllib.loads(cleaned)["notify"][0] == {"url_file": "notify-1.url"}


def test_neither_overwrites(archive, tmp_path, cli):
    data, before = tmp_path / "data", archive.read_bytes()
    held = contents(data)
    assert "already exists" in cli("backup", archive, "--data-dir", data)[2]
    assert "in the data folder" in cli("backup", data / "b.zip", "--data-dir", data)[2]
    assert "never overwrites" in cli("restore", archive, "--data-dir", data)[2]
    assert "already exists" in cli("restore", archive, "--data-dir", archive)[2]
    with locked(tmp_path / "empty"):
        assert "is running" in cli("restore", archive, "--data-dir", tmp_path / "empty")[2]
    assert (archive.read_bytes(), contents(data)) == (before, held)


def test_a_full_disk_leaves_nothing_behind(archive, tmp_path, cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = set(tmp_path.iterdir())
    monkeypatch.setattr(os, "fsync", full)
    for command in (
        ("backup", tmp_path / "b.zip", "--data-dir", tmp_path / "data"),
        ("restore", archive, "--data-dir", tmp_path / "new/data"),
    ):
        status, _, errors = cli(*command)
        assert (status, "No space left" in errors) == (2, True)
    assert set(tmp_path.iterdir()) == before


def test_a_damaged_history_is_kept_as_it_is(archive, tmp_path, cli):
    (tmp_path / "data/history.sqlite").write_bytes(b"damaged" * 999)
    assert (
        "copied as it is" in cli("backup", tmp_path / "b.zip", "--data-dir", tmp_path / "data")[1]
    )
    with zipfile.ZipFile(tmp_path / "b.zip") as made:
        assert made.read("data/history.sqlite") == b"damaged" * 999


def refusal(cli, archive):
    before = set(archive.parent.rglob("*"))
    status, _, errors = cli("restore", archive, "--data-dir", archive.parent / "new/data")
    assert (status, errors.count("\n"), set(archive.parent.rglob("*"))) == (2, 1, before)
    return errors


def test_a_damaged_archive_is_refused(archive, cli):
    whole = archive.read_bytes()
    for damaged in (b"", whole[:-30], whole[:200] + b"?" * 20 + whole[220:]):
        archive.write_bytes(damaged)
        assert "damaged" in refusal(cli, archive)
    assert "No such file" in refusal(cli, archive.with_name("absent.zip"))


@pytest.mark.parametrize(
    ("name", "listed", "change", "says"),
    [
        ("data/../../out", True, {}, "has no place"),
        ("/data/out", True, {}, "has no place"),
        ("data/history.sqlite/out", True, {}, "itself a file"),
        ("data/extra", False, {}, "its own list"),
        ("data/extra", True, {"id": "../out"}, "damaged"),
        ("data/extra", True, {"version": 2}, "newer orcpilot"),
    ],
)
def test_a_hostile_archive_is_refused(archive, cli, name, listed, change, says):
    with zipfile.ZipFile(archive) as sound:
        members = {each: sound.read(each) for each in sound.namelist()} | {name: b"x"}
    manifest = json.loads(members["manifest.json"]) | change
    manifest["files"] |= {name: {"size": 1, "modified_s": 0}} if listed else {}
    with zipfile.ZipFile(archive, "w") as hostile:
        for each, held in (members | {"manifest.json": json.dumps(manifest)}).items():
            hostile.writestr(each, held)
    assert says in refusal(cli, archive)


def test_the_second_move_installs_the_present_plant_file(tmp_path, cli):
    data, file = Past(tmp_path / "0", "2030-01-10T00:00Z").run(60).end(), tmp_path / "plant.toml"
    for move in "12":
        file.write_text(f"{plant_document('screw-50kw').text}# edition {move}\n")
        keep_plant(data, str(file), "screw-50kw")
        assert cli("backup", tmp_path / f"{move}.zip", "--data-dir", data)[0] == 0
        data = tmp_path / move
        assert cli("restore", tmp_path / f"{move}.zip", "--data-dir", data)[0] == 0
    assert (data / "plant/plant.toml").read_text().endswith("# edition 2\n")
    assert (data / "plant.earlier-1/plant.toml").read_text().endswith("# edition 1\n")


def test_a_backup_says_when_it_could_not_take_the_latest_edits(archive, tmp_path, cli):
    file, backup = tmp_path / "plant.toml", ("backup", "--data-dir", tmp_path / "data")
    file.write_text(plant_document("screw-50kw").text)
    keep_plant(tmp_path / "data", str(file), "screw-50kw")
    assert "later edits" not in cli(*backup, tmp_path / "1.zip")[1]
    file.write_text(file.read_text() + "[[service]]\ntitel = 'Grease'\n")
    assert "without any later edits" in cli(*backup, tmp_path / "2.zip")[1]


def test_no_two_recipients_share_an_address_file():
    text = f'[[notify]]\nurl = "{SECRET}"\n[[notify]]\nurl_file = "notify-1.url"'
    tables = tomllib.loads(without_addresses(text))["notify"]
    assert tables == [{"url_file": "notify-2.url"}, {"url_file": "notify-1.url"}]


def test_a_comment_keeps_its_link_to_a_manual_but_no_spare_address():
    manual = "# see https://example.org/manual.pdf\n"
    cleaned = without_addresses(
        f"{manual}# was mailto://ann:{SECRET}@example.org, then https://a:{SECRET}@example.org\n"
        f'[[notify]]\nurl = "json://127.0.0.1"  # spare: ntfys://{SECRET}\n'
        f"# or https://hooks.example.org/{SECRET}\n[site]\n{manual}"
    )
    assert SECRET not in cleaned and cleaned.count(manual) == 2
