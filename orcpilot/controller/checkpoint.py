"""The controller's whole inner state as plain data, so that a recorded run can be resumed.

Only what differs from a new controller is kept. That leaves out everything that came from the plant
file, so a checkpoint can be restored under a changed one. Restoring another release's checkpoint is
a best effort: it may fail, and nothing but a replay may depend on it.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from orcpilot.controller.memory import Counters
from orcpilot.controller.scan import Controller
from orcpilot.plant.signals import Outputs, Quality
from orcpilot.plant.states import State
from orcpilot.safety.alarms import Alarm

_PARTS = ("orcpilot.controller.", "orcpilot.diagnosis.", "orcpilot.fsm.", "orcpilot.safety.")
_KINDS: dict[str, Any] = {
    kind.__name__: kind for kind in (Alarm, Counters, Outputs, Quality, State)
}
# How the start of a path in an earlier release's checkpoint is spelt today.
_RENAMED = {
    "facts.": "image.",
    "_awaiting_drive": "resume._awaiting_drive",
    "_excused_until_s": "resume._excused_until_s",
    "_resuming": "resume.pending",
    "_reset_sent_s": "reset._sent_s",
    "regulator.hot_valve_pct": "regulator.hot_valve.most_pct",
    "regulator.promised_kw": "regulator.predicted_kw",
    "standby._overpromised_kw": "standby._prediction_error_kw",
}


class _NotStateError(Exception):
    """A function, a table or a piece of the plant file."""


def _encode(value: Any) -> Any:
    kind = type(value).__name__
    if kind in _KINDS:
        return {kind: value._asdict() if hasattr(value, "_asdict") else value.value}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if type(value) is list:
        return [_encode(item) for item in value]
    if type(value) is tuple:
        return {"tuple": [_encode(item) for item in value]}
    if type(value) is set:
        return {"set": [_encode(item) for item in sorted(value)]}
    if type(value) is dict and all(type(key) is str for key in value):
        return {"dict": {key: _encode(item) for key, item in value.items()}}
    raise _NotStateError


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, inner),) = value.items()
    if kind == "tuple":
        return tuple(_decode(inner))
    if kind == "set":
        return set(_decode(inner))
    if kind == "dict":
        return {key: _decode(item) for key, item in inner.items()}
    return _KINDS[kind](**inner) if isinstance(inner, dict) else _KINDS[kind](inner)


def _is_part(value: object) -> bool:
    return (
        type(value).__module__.startswith(_PARTS)
        and hasattr(value, "__dict__")
        and not callable(value)
    )


def _fields(
    part: object, path: str = "", seen: set[int] | None = None
) -> Iterator[tuple[str, object, str]]:
    """The path, owner and name of every attribute that holds state. A shared part counts once."""
    seen = set() if seen is None else seen
    if id(part) in seen:
        return
    seen.add(id(part))
    for name, value in vars(part).items():
        if _is_part(value):
            yield from _fields(value, f"{path}{name}.", seen)
        elif type(value) is dict and value and all(map(_is_part, value.values())):
            for key, inner in value.items():
                yield from _fields(inner, f"{path}{name}.{key}.", seen)
        elif path + name != "_last":  # the controller's last snapshot only saves it work
            try:
                _encode(value)
            except _NotStateError:
                continue
            yield path + name, part, name


class Checkpoints:
    def __init__(self, controller: Controller, new: Controller) -> None:
        self._fields = list(_fields(controller))
        # As text, because NaN is not equal to itself.
        self._new = {path: repr(_encode(getattr(part, name))) for path, part, name in _fields(new)}

    def take(self) -> dict[str, Any]:
        """Quick enough for the scan's own thread; `trim` can follow elsewhere."""
        return {path: _encode(getattr(part, name)) for path, part, name in self._fields}

    def trim(self, state: Mapping[str, Any]) -> dict[str, Any]:
        return {path: value for path, value in state.items() if repr(value) != self._new.get(path)}


def _current(path: str) -> str:
    old = next((old for old in _RENAMED if path.startswith(old)), "")
    return _RENAMED.get(old, "") + path.removeprefix(old)


def restore(controller: Controller, state: Mapping[str, Any]) -> list[str]:
    """Returns the paths that this release no longer has."""
    fields = {path: (part, name) for path, part, name in _fields(controller)}
    state = {_current(path): value for path, value in state.items()}
    for path, value in state.items():
        if path in fields:
            setattr(*fields[path], _decode(value))
    return [path for path in state if path not in fields]
