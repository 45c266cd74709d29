"""Clears a latched trip, and passes the reset on to the devices that latch their own faults."""

from math import inf

from orcpilot.fsm.sequence import Sequence
from orcpilot.safety.monitor import DEVICE_LATCHES, Monitor
from orcpilot.safety.process_image import ProcessImage

_PULSE_S = 0.5
_ANSWER_S = 2.0


class Reset:
    def __init__(self, image: ProcessImage, monitor: Monitor, sequence: Sequence) -> None:
        self._image, self._monitor, self._sequence = image, monitor, sequence
        self._sent_s = -inf

    @property
    def pulsing(self) -> bool:
        """Whether the VFD and the safety chain are being sent a reset."""
        return self._image.now_s - self._sent_s < _PULSE_S

    def blockers(self) -> tuple[str, ...]:
        """The causes for which a reset would be refused now."""
        standing = self._monitor.standing(self._image) if self._monitor.first_trip else {}
        return tuple(cause for name, cause in standing.items() if name not in DEVICE_LATCHES)

    def request(self) -> tuple[str, str]:
        """Why a reset is refused, or else what it did."""
        image, monitor = self._image, self._monitor
        if not monitor.first_trip:
            return "", "nothing to reset"
        if causes := self.blockers():
            return f"the cause is still there: {'; '.join(causes)}", ""
        if monitor.latched_s == image.now_s or image.outputs.close_contactor:
            return "the plant is still shutting down; try again in a moment", ""
        if monitor.standing(image):
            self._sent_s = image.now_s
            return "", "reset sent to the device; the trip clears only if its own fault does"
        self._clear()
        return "", "reset; the plant stays stopped until it is started"

    def cancel(self) -> None:
        self._sent_s = -inf

    def await_devices(self) -> None:
        """On each scan of a tripped plant: clears the trip once the devices have cleared theirs."""
        image, monitor = self._image, self._monitor
        if monitor.latched_s >= self._sent_s:
            self.cancel()  # a reset does not cover a trip that came after it
        pending = image.now_s - self._sent_s < _ANSWER_S
        answered = image.values["drive_fault"] == image.values["chain_tripped"] == 0
        if pending and answered and not monitor.standing(image):
            self._clear()

    def _clear(self) -> None:
        self.cancel()
        self._monitor.reset()
        self._sequence.fire("reset", self._image.now_s)
