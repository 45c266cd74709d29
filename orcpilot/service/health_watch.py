"""Has the plant's health examined now and then, and keeps the findings for an alarm."""

import asyncio
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path

from orcpilot.health import record
from orcpilot.plant.errors import InputError

log = logging.getLogger(__name__)

FIRST_S = 1800.0  # a launch has enough to do
_LOWEST_PRIORITY = 19


class HealthWatch:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.findings = ""

    async def run(self) -> None:
        self._read()
        await asyncio.sleep(FIRST_S)
        while True:
            await self.examine()
            await asyncio.sleep(record.EVERY_S)

    async def examine(self) -> None:
        """In a process of its own, which takes the model's memory with it when it ends."""
        try:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "orcpilot", "health", f"--data-dir={self._folder}"),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.DEVNULL,
                stderr=asyncio.subprocess.PIPE,
            )
        except OSError as error:
            log.warning("the plant's health could not be examined: %s", error)
            return
        try:
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, _LOWEST_PRIORITY)
            _, said = await process.communicate()
        finally:
            with suppress(ProcessLookupError):
                process.kill()
        if process.returncode:
            why = said.decode(errors="replace").strip().rpartition("\n")[2]
            log.warning("the plant's health could not be examined: %s", why)
        self._read()

    def _read(self) -> None:
        with suppress(InputError):  # the examination says so, and replaces it
            health = record.read(self._folder / record.LATEST, record.Health)
            # Sorted, since other words renew the alarm and another order is no news.
            titles = sorted(each.title for each in health.findings) if health else []
            self.findings = "; ".join(titles)
