"""Restores a backup into an empty folder. Nothing in the archive is trusted."""

import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from orcpilot.files.output import explained
from orcpilot.plant.errors import InputError
from orcpilot.storage.backup import manifest
from orcpilot.storage.backup.manifest import DATA, PLANT, Manifest
from orcpilot.storage.data_dir import InUseError, flush_folder, free_name, locked

_MOST_MANIFEST_BYTES = 5_000_000
_MOST_DEPTH = 16
_SPARE_BYTES = 20_000_000  # so that the controller still has room to start
_CHUNK_BYTES = 1 << 20
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_UNREADABLE, ValueError, LookupError, TypeError) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
        raise _refusal(path, "it is damaged, or is no orcpilot backup") from None


def _refusal(path: Path, why: str) -> InputError:
    return InputError(
        f"{path}: {why}; copy it again, or make a new one with `orcpilot backup`. "
        "Nothing was restored"
    )


class Backup:
    """An archive whose list of files has been checked. Raises InputError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _reading(path), zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            # Other methods can unpack to any size in one step.
            if any(
                e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries
            ):
                raise ValueError
            with archive.open(manifest.NAME) as file:
                document = json.loads(file.read(_MOST_MANIFEST_BYTES))
            if document["kind"] == manifest.KIND and document["version"] > manifest.VERSION:
                raise InputError(f"{path}: made by a newer orcpilot; upgrade orcpilot")
            self.manifest = Manifest.model_validate(document)
        files = self.manifest.files
        for name in files:
            top, _, inner = name.partition("/")
            fits = top in (DATA, PLANT) and manifest.is_plain(inner)
            if not fits or name.count("/") > _MOST_DEPTH or inner.startswith(manifest.STAGING):
                raise _refusal(path, f"it holds {name[:80]!a}, which has no place in a data folder")
            if any(str(parent) in files for parent in PurePosixPath(name).parents):
                raise _refusal(path, f"it holds {name[:80]!a} within what is itself a file")
        held = sorted((e.filename, e.file_size) for e in entries if e.filename != manifest.NAME)
        if not files or held != sorted((name, each.size) for name, each in files.items()):
            raise _refusal(path, "its files are not those of its own list")

    def restore(self, folder: Path) -> Path | None:
        """Whole or not at all. Gives the place of the plant file, if the archive has one."""
        with explained(folder, "Nothing was restored"):
            if folder.exists() and not folder.is_dir():
                raise FileExistsError
            new = [each for each in (folder, *folder.parents) if not each.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            try:
                with locked(folder):
                    self._require_room(folder)
                    with TemporaryDirectory("", manifest.STAGING, folder) as staging:
                        return self._fill(Path(staging), folder)
            except InUseError:
                raise InputError(
                    f"a controller is running on {folder}; stop it, or choose another --data-dir"
                ) from None
            finally:
                for each in new:
                    with suppress(OSError):  # unless it is empty, the restore succeeded
                        each.rmdir()

    def _require_room(self, folder: Path) -> None:
        left_over = list(folder.glob(f"{manifest.STAGING}*"))  # by a restore that was killed
        if any(each not in left_over and each.name != "lost+found" for each in folder.iterdir()):
            raise InputError(
                f"{folder} is not empty, and a restore never overwrites; move its files away, or "
                "choose another --data-dir"
            )
        for each in left_over:
            shutil.rmtree(each)
        needed = sum(each.size for each in self.manifest.files.values()) + _SPARE_BYTES
        if needed > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{self._path} needs {needed // 10**6:,} MB, and {folder} has {free // 10**6:,} MB "
                "free; make room, or choose another --data-dir"
            )

    def _fill(self, staging: Path, folder: Path) -> Path | None:
        data = staging / DATA
        data.mkdir()
        with _reading(self._path):
            archive = zipfile.ZipFile(self._path)
        with archive:
            for name in self.manifest.files:
                if name.removeprefix(f"{DATA}/") not in manifest.OF_THE_PROCESS:
                    self._extract(archive, name, staging / name)
        plant_file = None
        if (staging / PLANT / manifest.PLANT_FILE).is_file():
            if (home := data / PLANT).exists():  # left by an earlier restore, so it may be stale
                home.rename(free_name(home, "earlier-{}"))
            (staging / PLANT).rename(home)
            plant_file = folder / PLANT / manifest.PLANT_FILE
        owner = folder.stat()
        for path in data.rglob("*"):
            if os.geteuid() == 0:  # under sudo, the service's user must still own its files
                with suppress(PermissionError):
                    os.chown(path, owner.st_uid, owner.st_gid)
            if path.is_dir():
                flush_folder(path)
        moved = []
        try:
            for path in list(data.iterdir()):
                moved.append(path.rename(folder / path.name))
        except BaseException:
            for path in moved:
                path.rename(data / path.name)
            raise
        flush_folder(folder)
        return plant_file

    def _extract(self, archive: zipfile.ZipFile, name: str, path: Path) -> None:
        """Always as an ordinary file, never as a link. The ZIP's checksum is tested at its end."""
        member = self.manifest.files[name]
        path.parent.mkdir(parents=True, exist_ok=True)
        with _reading(self._path):
            entry = archive.open(name)
        with entry, path.open("xb") as file:
            while True:
                with _reading(self._path):
                    chunk = entry.read(_CHUNK_BYTES)
                if not chunk:
                    break
                file.write(chunk)
            if file.tell() != member.size:
                raise _refusal(self._path, f"{name[:80]!a} in it is cut short")
            file.flush()
            os.utime(path, (member.modified_s, member.modified_s))
            os.fsync(file.fileno())
