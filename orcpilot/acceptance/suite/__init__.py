"""The acceptance suite: ordinary scenarios, made from the plant file's own limits."""

import zlib
from collections.abc import Iterable

from orcpilot.acceptance.scenario import STOPPING, Scenario, Trial
from orcpilot.acceptance.suite import equipment, faults, operating, own, restart, sensors
from orcpilot.acceptance.suite.operating import Table
from orcpilot.acceptance.suite.pairs import pairs
from orcpilot.plant.model import Plant


def built_in(plant: Plant, seed: int = 0) -> list[Trial]:
    parts = (
        operating.tables,
        equipment.tables,
        faults.of_machinery,
        faults.of_water,
        faults.of_wear,
        sensors.tables,
        own.tables,
        restart.tables,
    )
    return _trials((table for part in parts for table in part(plant)), plant, seed)


def fault_pairs(plant: Plant, seed: int = 0) -> list[Trial]:
    return _trials(pairs(plant), plant, seed)


def _trials(tables: Iterable[Table], plant: Plant, seed: int) -> list[Trial]:
    """Scenarios that begin alike get the same instruments, so that they can share their start."""
    trials = []
    for table in tables:
        state = table.get("start_in") or table.get("start")
        beginning = ("running" if state in STOPPING else state, table.get("conditions"), seed)
        drawn = {"instruments": "real", "seed": zlib.crc32(repr(beginning).encode())}
        trials.append(Trial(Scenario.model_validate(table | drawn), plant))
    return trials
