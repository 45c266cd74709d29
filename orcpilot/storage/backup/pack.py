"""Makes a backup. It only reads the data folder, so the plant may run meanwhile."""

import os
import shutil
import sqlite3
import time
import zipfile
from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import tomlkit

from orcpilot.files.output import Drafts, explained
from orcpilot.plant.errors import InputError
from orcpilot.storage import plant_copy, saved_state, trip_records
from orcpilot.storage.backup import manifest, secrets
from orcpilot.storage.backup.manifest import DATA, PLANT, Manifest, Member
from orcpilot.storage.data_dir import flush_folder
from orcpilot.storage.history.schema import FILE as HISTORY
from orcpilot.storage.plant_copy import PlantCopy, devices_of, without_addresses
from orcpilot.storage.state_reader import whole_state

_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_BESIDE_A_DATABASE = (".sqlite-wal", ".sqlite-shm", ".sqlite-journal")


def pack(folder: Path, path: Path, copy: PlantCopy | None, notes: Sequence[str] = ()) -> Manifest:
    """Raises InputError, and then leaves no file."""
    try:
        if not {HISTORY, *saved_state.FILES} & {each.name for each in folder.iterdir()}:
            raise FileNotFoundError
    except PermissionError:
        raise InputError(f"{folder} cannot be read (Permission denied); try with sudo") from None
    except OSError:
        raise InputError(f"{folder} holds no controller's data; check --data-dir") from None
    if folder.resolve() in path.resolve().parents:
        raise InputError(f"{path} is in the data folder; name a place outside it")
    with Drafts() as drafts:
        file = drafts.open(path).buffer
        # The snapshot goes beside the archive, since /tmp may be in a small computer's memory.
        with (
            explained(path),
            TemporaryDirectory(".part", ".orcpilot-", path.parent) as scratch,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            packer = _Packer(archive, Path(scratch))
            packer.add_folder(folder, copy)
            if copy:
                packer.add_plant(copy)
            listed = Manifest(
                kind=manifest.KIND,
                version=manifest.VERSION,
                orcpilot=version("orcpilot"),
                time=datetime.now(UTC).isoformat(timespec="seconds"),
                id=copy.id if copy else None,
                files=packer.files,
                put_back=secrets.to_put_back(copy) if copy else [],
                notes=[*notes, *packer.notes],
            )
            archive.writestr(manifest.NAME, listed.model_dump_json(indent=1))
    with explained(path, "The archive may be incomplete"):
        flush_folder(path.parent)
    return listed


class _Packer:
    def __init__(self, archive: zipfile.ZipFile, scratch: Path) -> None:
        self._archive, self._scratch = archive, scratch
        self.files: dict[str, Member] = {}
        self.notes: list[str] = []

    def add_plant(self, copy: PlantCopy) -> None:
        """A profile from outside the plant file's folder moves into it."""
        text, moved = copy.text, {}
        for number, name in enumerate(copy.profiles, start=1):
            stays = manifest.is_plain(name) and name != manifest.PLANT_FILE
            moved[name] = name if stays else f"profiles/{number}-{Path(name).name}"
            self._add(f"{PLANT}/{moved[name]}", copy.profiles[name].encode())
        if any(name != place for name, place in moved.items()):
            for device in devices_of(document := tomlkit.parse(text)):
                device["profile"] = moved.get(device["profile"], device["profile"])
            text = tomlkit.dumps(document)
        if copy.id != copy.file_id:
            self.notes.append(f"The controller ran with --id {copy.id}.")
        self._add(f"{PLANT}/{manifest.PLANT_FILE}", text.encode())
        self._add(f"{DATA}/{plant_copy.FILE}", copy.encoded())

    def add_folder(self, folder: Path, copy: PlantCopy | None) -> None:
        elsewhere, secret = {(folder / plant_copy.FILE).resolve()}, set()
        if copy:  # the plant file may itself be in the data folder, as it is after a restore
            home = Path(copy.source).parent
            elsewhere |= {(home / name).resolve() for name in (copy.source, *copy.profiles)}
            for place in (home, folder, folder / PLANT):
                secret |= secrets.named_files(copy, place)
        for path in self._walk(folder):
            name = path.relative_to(folder).as_posix()
            if path.resolve() in elsewhere | secret:
                continue
            try:
                self._add_file(path, name)
            except FileNotFoundError:
                pass  # such as the oldest trip record, which a new one has just pushed out
            except PermissionError:
                raise InputError(
                    f"{path} cannot be read (Permission denied); try with sudo. Nothing was written"
                ) from None
            except ValueError as why:
                self.notes.append(f"{name!a} is left out, as {why}.")

    def _walk(self, folder: Path) -> list[Path]:
        def refuse(error: OSError) -> None:
            raise InputError(f"{error.filename} cannot be read ({error.strerror}); try with sudo")

        found = []
        for place, folders, names in os.walk(folder, onerror=refuse):
            folders[:] = [n for n in folders if not n.startswith((manifest.STAGING, "lost+found"))]
            links = [name for name in folders if Path(place, name).is_symlink()]
            found += [
                Path(place, name)
                for name in (*names, *links)
                if not name.endswith((".part", *_BESIDE_A_DATABASE))
                and not (name in manifest.OF_THE_PROCESS and Path(place) == folder)
            ]
        return sorted(found)

    def _add_file(self, path: Path, name: str) -> None:
        """Raises ValueError with the reason for leaving it out."""
        member, modified_s = f"{DATA}/{name}", path.stat().st_mtime
        if not path.is_file() or (path.is_symlink() and name != HISTORY):
            raise ValueError("it is a link, or no ordinary file")
        if not manifest.is_plain(name):
            raise ValueError("its name has odd characters")
        if path.suffix == ".sqlite":
            self._add_database(path, member, modified_s)
        elif name in saved_state.FILES:
            self._add(member, whole_state(path), modified_s)
        elif path.parent.name == trip_records.FOLDER and path.suffix in (".gz", ".early"):
            try:
                self._add(member, secrets.record_without_addresses(path.read_bytes()), modified_s)
            except ValueError:
                raise ValueError("it is damaged, and cannot be checked for secrets") from None
        elif secrets.looks_secret(path):
            raise ValueError("it looks like a secret")
        elif ".toml" in path.name:
            try:
                text = without_addresses(path.read_text(encoding="utf-8-sig"))
            except (ValueError, TypeError, AttributeError):
                raise ValueError("it cannot be read to check it for secrets") from None
            self._add(member, text.encode(), modified_s)
        else:
            self._copy(member, path, modified_s)

    def _add_database(self, path: Path, member: str, modified_s: float) -> None:
        snapshot, address = self._scratch / "snapshot", f"{path.resolve().as_uri()}?mode=ro"
        try:
            with (
                closing(sqlite3.connect(address, uri=True)) as source,
                closing(sqlite3.connect(snapshot)) as target,
            ):
                # In one step, so it is of one moment. With a write-ahead log, no writer waits.
                source.backup(target)
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DAMAGED:
                raise InputError(
                    f"{path} cannot be copied ({error}); check that you may write to its folder, "
                    "and that twice its size is free beside the archive. Nothing was written"
                ) from None
            self.notes.append(f"{path.name} is damaged, and is copied as it is.")
            self._copy(member, path, modified_s)
        else:
            self._copy(member, snapshot, modified_s)
        snapshot.unlink(missing_ok=True)

    def _add(self, member: str, data: bytes, modified_s: float | None = None) -> None:
        with self._entry(member) as entry:
            entry.write(data)
        self._list(member, time.time() if modified_s is None else modified_s)

    def _copy(self, member: str, path: Path, modified_s: float) -> None:
        with path.open("rb") as file, self._entry(member) as entry:
            shutil.copyfileobj(file, entry)
        self._list(member, modified_s)

    def _entry(self, member: str) -> IO[bytes]:
        return self._archive.open(member, "w", force_zip64=True)

    def _list(self, member: str, modified_s: float) -> None:
        size = self._archive.getinfo(member).file_size
        self.files[member] = Member(size=size, modified_s=max(modified_s, 0.0))
