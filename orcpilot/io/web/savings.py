"""The fuel and CO₂ that the plant has saved over its life, after its cooling, as in the reports."""

import asyncio
import time
from contextlib import suppress
from math import inf
from pathlib import Path

from orcpilot.controller.memory import Counters
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant

_AGAIN_S, _UNKNOWN_AGAIN_S = 3600.0, 30.0


class Savings:
    """Nothing meters the cooling, so its mean power comes from the history. No page waits on it."""

    def __init__(self, plant: Plant, folder: Path) -> None:
        self._plant, self._folder = plant, folder
        self._cooling_kw: float | None = None
        self._asked_s = -inf

    def shown(self, counters: Counters) -> dict[str, float]:
        again_s = _UNKNOWN_AGAIN_S if self._cooling_kw is None else _AGAIN_S
        if counters.running_h and time.monotonic() >= self._asked_s + again_s:
            self._asked_s = time.monotonic()
            asyncio.get_running_loop().run_in_executor(None, self._read)
        kwh = counters.net_kwh - counters.running_h * (self._cooling_kw or 0.0)
        economics = self._plant.economics
        return {
            "fuel_l": round(economics.fuel_l(kwh), 1),
            "co2_kg": round(economics.co2_kg(kwh), 1),
        }

    def _read(self) -> None:
        from orcpilot.accounts.standing import mean_cooling_kw  # only once somebody looks

        with suppress(InputError):  # the Reports view says what is wrong
            self._cooling_kw = mean_cooling_kw(self._plant, self._folder)
