"""The file that stands in the data folder during a run, and is left behind only by a bad end.

It is no part of the saved state, so that a backup of a running plant can leave it out.
"""

import logging
from contextlib import suppress
from pathlib import Path

from orcpilot.storage.data_dir import flush_folder, write_durably

log = logging.getLogger(__name__)

FILE = "running"
_CONTENT = b'{"version": 1}\n'


def begin_run(folder: Path) -> bool:
    """Returns whether the last run did not end in order."""
    with suppress(OSError):  # the saved state meets the same disk, and raises the alarm
        if (folder / FILE).exists():
            return True
        write_durably(folder / FILE, _CONTENT)
    return False


def end_run(folder: Path) -> None:
    try:
        (folder / FILE).unlink()
        flush_folder(folder)  # the power may be switched off next
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        log.error("cannot remove %s (%s)", folder / FILE, error.strerror)
