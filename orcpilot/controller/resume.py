"""What the controller does on its first scans: take up what the last run left."""

from math import inf, isnan

from orcpilot.controller.memory import Memory
from orcpilot.plant.model import Plant
from orcpilot.safety.process_image import ProcessImage

_RESET_S = 2.0  # for how long the VFD is sent its reset
_ANSWER_S = 2.0  # and how long it then has to clear its fault


class Resume:
    """If the last run died with the plant started, its silence has tripped the VFD's watchdog.

    So the VFD gets one reset, and any fault that outlasts it is a real one.
    """

    def __init__(self, plant: Plant) -> None:
        self._enabled = plant.sequence.resume
        self._awaiting_drive = False
        self._excused_until_s = -inf
        self.pending = False  # the plant is to start by itself once its permissives are met

    def wake(self, memory: Memory) -> None:
        if memory.started and not memory.trips:
            self._awaiting_drive = True
            self.pending = self._enabled

    def excused(self, image: ProcessImage) -> str | None:
        """The protection that must not trip in this scan."""
        if self._awaiting_drive:  # after a power cut, its link may come up long after we do
            self._awaiting_drive = isnan(image.values["drive_fault"])
            self._excused_until_s = image.now_s + _RESET_S + _ANSWER_S
        return "drive_fault" if image.now_s < self._excused_until_s else None

    def resets_drive(self, image: ProcessImage) -> bool:
        return image.now_s < self._excused_until_s - _ANSWER_S and image.values["drive_fault"] == 1
