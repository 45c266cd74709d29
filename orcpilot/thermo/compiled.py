"""Runs the numerical models under numba where it is installed, and as plain Python where not.

Compiled code keeps its data in NumPy records, which cost nothing to pass around. Each record is
declared as an annotated class, so that mypy checks the code that uses it.
"""

import hashlib
from collections.abc import Callable, Hashable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from orcpilot.thermo.cache import cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record")
Boxed = NDArray[
    Any
]  # an array of records, often of one: the quickest way to hand them to compiled code


def _source_digest() -> str:
    # numba notices a change in a function's own file, but not in the files that it calls.
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted([*package.glob("thermo/*.py"), *package.glob("sim/physics/*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


if find_spec("numba"):
    import numba

    vars(numba.config)["CACHE_DIR"] = str(cache_dir() / f"compiled-{_source_digest()}")

    def jit(function: Function) -> Function:
        """A function that other compiled code calls."""
        return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))

    def entry(function: Function) -> Function:
        """A function that Python calls."""
        return cast(Function, numba.njit(error_model="numpy", cache=True, nogil=True)(function))

else:

    def jit(function: Function) -> Function:
        return function

    def entry(function: Function) -> Function:
        return function


@cache  # numba compares an equal dtype field by field on every call, but not an identical one
def _dtype(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return np.dtype((np.float64, get_args(hint)[1]))
    if hint in (float, int, bool):
        return np.dtype(np.float64 if hint is float else np.int64)
    fields = get_type_hints(hint, include_extras=True)
    return np.dtype([(name, _dtype(field)) for name, field in fields.items()], align=True)


def new(kind: type[Record]) -> tuple[Boxed, Record]:
    """A zeroed record: boxed for compiled code, and a view of the same memory for Python."""
    box, (view,) = several(kind, 1)
    return box, view


def several(kind: type[Record], count: int) -> tuple[Boxed, list[Record]]:
    """As `new`, for an array of records."""
    box = np.zeros(count, _dtype(cast(Hashable, kind)))
    view = box.view(np.recarray)
    return (box if find_spec("numba") else view), list(view)


def fill(record: object, **values: Any) -> None:
    """Set fields by name. A misspelt name raises."""
    for name, value in values.items():
        cast(Any, record)[name] = value


@jit
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@jit
def lagged(value: float, target: float, share: float) -> float:
    """A step of a first-order lag. It does arrive, as subnormal numbers are very slow."""
    gap = target - value
    return value + gap * share if abs(gap) > 1e-30 else target
