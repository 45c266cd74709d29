"""Keeps the mailboxes in the data folder, by their recipients' names and with no address."""

import json
import logging
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from orcpilot.io.notify.notices import Mailbox
from orcpilot.storage.data_dir import set_aside, write_durably

log = logging.getLogger(__name__)

FILE = "outbox.json"
VERSION = 1
_MAILBOXES = TypeAdapter(dict[str, Mailbox])


class Outbox:
    """Without a disk it works from memory, as that is when a message is most needed."""

    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._path = folder / FILE
        found = self._read()
        self.mailboxes = {name: found.get(name) or Mailbox() for name in names}
        self._saved = ""
        self._failing = False

    def save(self) -> None:
        """Writes only a change, which spares the SD card."""
        if (gist := repr(self.mailboxes)) == self._saved:
            return
        document = {"version": VERSION, "mailboxes": _MAILBOXES.dump_python(self.mailboxes)}
        try:
            write_durably(self._path, json.dumps(document).encode())
        except OSError as error:
            if not self._failing:
                log.error("cannot save %s (%s); messages still go out", self._path, error.strerror)
            self._failing = True
        else:
            self._saved, self._failing = gist, False

    def _read(self) -> dict[str, Mailbox]:
        try:
            document = json.loads(self._path.read_bytes())
            if document["version"] <= VERSION:
                return _MAILBOXES.validate_python(document["mailboxes"])
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            pass
        with suppress(OSError):
            kept = set_aside(self._path).name
            log.error("%s is damaged or of a newer orcpilot, and is kept as %s", self._path, kept)
        return {}
