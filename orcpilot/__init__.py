"""The open controller for small organic Rankine cycle plants.

What this module exports is the whole public API. It loads on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from orcpilot.plant.errors import InputError

if TYPE_CHECKING:
    from orcpilot.acceptance.runners.virtual import run_scenario
    from orcpilot.plant.files import load_plant

    __version__: str

__all__ = ["InputError", "__version__", "load_plant", "run_scenario"]
_HOMES = {
    "load_plant": "orcpilot.plant.files",
    "run_scenario": "orcpilot.acceptance.runners.virtual",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("orcpilot")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'orcpilot' has no attribute {name!r}")
