"""One row of the protection table."""

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

from orcpilot.plant.states import State
from orcpilot.safety.alarms import Priority
from orcpilot.safety.process_image import ProcessImage

Test = Callable[[ProcessImage], object]
# Each does all that those before it do. A "shutdown" is an orderly stop that ends in a trip.
Effect = Literal["alarm", "bar_start", "stop", "shutdown", "trip"]
_MOST_NAMED = 3


def never(_: ProcessImage) -> bool:
    return False


def always(_: ProcessImage) -> bool:
    return True


class Protection(NamedTuple):
    """A row acts once `when` has held for `delay_s`, in a state where it is armed.

    In any state, a row whose `when` is true blocks a start and a reset, unless it is only an alarm.
    """

    name: str
    armed: Collection[State]
    when: Test  # `never` for the rows that the scan raises itself
    delay_s: float
    cause: str
    remedy: str
    effect: Effect = "trip"
    fast: bool = False  # tested on every scan, and not only in the slow task
    awaited: bool = False  # a start is accepted all the same, and waits in standby
    cooled: bool = False  # it cannot end unless the cooling runs
    ends_step: bool = False  # its cause may end the step, so a delay that has begun runs on
    transient: Test = never  # whether, as the first-out, it may be reset automatically
    loud: bool = False  # shown even after another trip, as it needs action of its own
    priority: Priority = "high"
    until: Test | None = None  # a deadband: once raised, it stands until this
    detail: Callable[[ProcessImage], str] | None = None  # completes `cause`
    renews: bool = False  # raised anew whenever its detail changes
    fitted: object = True  # whether this plant has the equipment

    @property
    def trips(self) -> bool:
        """Whether it latches."""
        return self.effect in ("shutdown", "trip")

    def said(self, image: ProcessImage) -> str:
        return self.with_detail(self.detail(image) if self.detail else "")

    def with_detail(self, detail: str) -> str:
        return f"{self.cause}: {detail}" if detail else self.cause


def faults_among(signals: Collection[str]) -> Callable[[ProcessImage], str]:
    """The detail of a row that watches for lost readings."""

    def detail(image: ProcessImage) -> str:
        why = dict.fromkeys(image.findings.frozen, "frozen") | dict(image.bad)
        faults = [f"{name} is {why[name]}" for name in why if name in signals]
        if len(faults) > _MOST_NAMED:
            faults[_MOST_NAMED:] = [f"and {len(faults) - _MOST_NAMED} more"]
        return ", ".join(faults)

    return detail
