"""What operators send to the scan, and what it tells them."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from orcpilot.controller.memory import Counters
from orcpilot.controller.step_test import Outcome
from orcpilot.plant.signals import SAFE, Outputs
from orcpilot.safety.alarms import Alarm

CommandName = Literal[
    "start",
    "stop",
    "emergency_stop",
    "reset",
    "acknowledge",
    "set",
    "automatic",
    "shelve",
    "unshelve",
    "maintain",
    "identify",
]


class Command(NamedTuple):
    """The scan checks the values against the plant's limits, whoever sent them."""

    name: CommandName
    id: str | None = None
    by: str | None = None
    power_limit_kw: float | None = None
    superheat_k: float | None = None
    for_s: float | None = None
    alarm: str | None = None
    output: str | None = None
    value: float | None = None
    from_scada: bool = False  # its power limit then holds beside the operator's, not in its place


class Reply(NamedTuple):
    id: str | None
    ok: bool
    reason: str


class Held(NamedTuple):
    """A value that an operator has set."""

    name: str
    value: float
    until_s: float  # infinite if it was set for good
    lasting: float | None  # what follows it; None leaves the choice to the controller


class Snapshot(NamedTuple):
    """The plant as one scan saw it. Times are on the scan's clock."""

    time_s: float
    state: str
    since_s: float
    waiting_for: str  # what ends this step; empty when nothing is awaited
    first_trip: str | None
    start_blockers: tuple[str, ...]
    alarms: tuple[Alarm, ...]  # active or unacknowledged
    values: Mapping[str, float]  # measured and derived signals; NaN where bad or stale
    in_charge: str | None  # what sets the pump: "superheat", or the name of a limiter
    superheat_setpoint_k: float
    power_limit_kw: float
    superheat_fixed: bool = False  # by an operator
    shelved: tuple[Alarm, ...] = ()
    counters: Counters = Counters()
    outputs: Outputs = SAFE
    maintenance: str = ""  # what is under test, or why the last test ended
    step_test: Outcome = Outcome()
    settings: tuple[Held, ...] = ()
    reset_blockers: tuple[str, ...] = ()


class ScanResult(NamedTuple):
    outputs: Outputs
    replies: tuple[Reply, ...]  # one for each command, in order
    snapshot: Snapshot


class Timing(NamedTuple):
    """How well the scan has kept its period since launch."""

    scans: int = 0
    missed: int = 0  # whole periods that passed with no scan
    scan_s: float = 0.0  # the latest scan's computation
    late_s: float = 0.0  # how long after its deadline the latest scan began
    worst_scan_s: float = 0.0
    worst_late_s: float = 0.0
    total_scan_s: float = 0.0


class Event(NamedTuple):
    time: float  # seconds since 1970, by the wall clock
    kind: Literal["state", "trip", "alarm", "cleared", "command", "refused"]
    name: str
    text: str
    by: str | None = None
