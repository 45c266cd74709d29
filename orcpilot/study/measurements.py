"""Reads a table of steady measurements, of the whole plant or of the expander alone."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orcpilot.files.tables import read_table
from orcpilot.plant.errors import InputError
from orcpilot.plant.signals import CONDITIONS
from orcpilot.study.calibrate import TRUST
from orcpilot.study.expander_forms import RESULTS, STATE
from orcpilot.thermo.cache import Array

FEWEST_ROWS = 6
MOST_ROWS = 500
_MEASURED = (*TRUST, "superheat_k", "expander_in_c", "expander_out_c", "speed_rpm")
_OUTPUTS = ("net_kw", "gross_kw", "heat_in_kw")


class Measurements(NamedTuple):
    name: str
    values: dict[str, Array]
    lines: NDArray[Any]
    notes: list[str]

    @property
    def whole_plant(self) -> bool:
        return all(name in self.values for name in CONDITIONS)

    def refuse(self, wrong: NDArray[np.bool_], reason: str) -> None:
        if wrong.any():
            raise InputError(f"{self.name}, row {self.lines[wrong.argmax()]}: {reason}")


def read_measurements(path: Path, **options: Any) -> Measurements:
    """A measured column may be named with or without `measured_`."""
    prefixed = [f"measured_{name}" for name in _MEASURED]
    table = read_table(path, dict.fromkeys((*CONDITIONS, *_MEASURED, *prefixed), False), **options)
    # Where both stand, as in the output of `predict`, the prefixed one is the measurement.
    ordered = sorted(table.values.items(), key=lambda item: item[0] in prefixed)
    values = {name.removeprefix("measured_"): column for name, column in ordered}
    found = Measurements(table.name, values, table.lines, table.notes)

    needed = CONDITIONS if found.whole_plant else (*STATE, *RESULTS)
    has_result = any(np.isfinite(values.get(name, np.nan)).any() for name in _OUTPUTS)
    if not (has_result and all(name in values for name in needed)):
        raise InputError(
            f"{table.name}: found {', '.join(values) or 'none of our columns'}. The whole plant "
            f"needs {', '.join(CONDITIONS)} and one of {', '.join(_OUTPUTS)}. An expander alone "
            f"needs {', '.join((*STATE, *RESULTS))}. Name your columns with --column OURS=THEIRS."
        )
    if not FEWEST_ROWS <= len(table.lines) <= MOST_ROWS:
        raise InputError(
            f"{table.name}: {len(table.lines)} rows, where a fit takes {FEWEST_ROWS} to "
            f"{MOST_ROWS}. Give one row for each steady test point, averaged over its duration."
        )
    for name in needed:
        found.refuse(np.isnan(values[name]), f"{name} is empty; fill it in, or remove the row")
    for name, column in values.items():
        if not name.endswith("_c"):
            found.refuse(column <= 0, f"{name} must be above 0; correct it, or remove the row")
    return found._replace(values={k: v for k, v in values.items() if np.isfinite(v).any()})
