"""The start permissives: what must be true before the plant may start."""

from orcpilot.controller.maintenance import Maintenance
from orcpilot.fsm.sequence import Sequence
from orcpilot.plant.states import State
from orcpilot.safety.monitor import Monitor
from orcpilot.safety.process_image import ProcessImage


class Permissives:
    def __init__(
        self, image: ProcessImage, monitor: Monitor, sequence: Sequence, maintenance: Maintenance
    ) -> None:
        self._image, self._monitor = image, monitor
        self._sequence, self._maintenance = sequence, maintenance

    def missing(self) -> list[str]:
        """The permissives of the plant and its devices that are not met."""
        missing = [*self._monitor.blockers(self._image, awaited=False).values()]
        missing += self._image.unready
        if self._image.turning:
            missing.append("The expander is still turning")
        return missing

    def awaited(self) -> list[str]:
        """All that keeps a started plant in standby, other than a shortage of heat."""
        return [*self.missing(), *self._monitor.blockers(self._image, awaited=True).values()]

    def start_blockers(self) -> tuple[str, ...]:
        """Why a start command would be refused now."""
        if trip := self._monitor.first_trip:
            return (f"tripped on {trip}; reset it first",)
        if self._maintenance.output:
            return (f"Maintenance: {self._maintenance.news}; stop ends it",)
        if self._sequence.state is State.STOPPED:
            return tuple(self.missing())
        return ("A protection is stopping the plant",) if self._monitor.stopping else ()
