"""Resets a transient trip and starts the plant again, where `sequence.auto_restart` allows it."""

from math import inf

from orcpilot.controller.reset import Reset
from orcpilot.plant.model import Plant
from orcpilot.safety.monitor import Monitor
from orcpilot.safety.process_image import ProcessImage

_CALM_S = 3600.0  # with no trip for this long, the count of attempts starts afresh
_ANSWER_S = 3.0  # for the VFD to take its reset


class AutoRestart:
    def __init__(self, plant: Plant, image: ProcessImage, monitor: Monitor, reset: Reset) -> None:
        self._settings, self._least_lpm = plant.sequence, plant.trips.cold_flow_lpm
        self._image, self._monitor, self._reset = image, monitor, reset
        self._attempts = 0
        self._attempted_s = -inf
        self._clear_s = 0.0  # for how long the cause has been gone
        self.pending = False
        self.wants_cooling = False

    @property
    def counting(self) -> bool:
        """Whether the reconnection delay is running."""
        return self.pending and self._clear_s > 0

    def arm(self) -> None:
        """A plant that was started has just tripped."""
        if self._image.now_s - self._attempted_s > _CALM_S:
            self._attempts = 0
        self.pending, self._clear_s = self._settings.auto_restart, 0.0

    def cancel(self) -> None:
        self.pending = self.wants_cooling = False
        self._image.findings.restart = ""

    def forget(self) -> None:
        """An operator has reset the plant."""
        self.cancel()
        self._attempts = 0

    def wait(self) -> None:
        """On each scan of a tripped plant."""
        image, monitor, settings = self._image, self._monitor, self._settings
        if not (self.pending and monitor.transient):
            self.cancel()
        elif image.now_s - self._attempted_s < _ANSWER_S:
            return
        elif self._attempts >= settings.restart_attempts:
            monitor.raise_("restart_lockout", image)
            self.cancel()
        else:
            self._count_down(settings.restart_delay_s * 2**self._attempts)

    def _count_down(self, delay_s: float) -> None:
        image, monitor = self._image, self._monitor
        causes = monitor.blockers(image, awaited=False) | monitor.blockers(image, awaited=True)
        # The reset clears the VFD's watchdog fault, and the cooling is proved below.
        self.wants_cooling = (
            causes.keys() <= {"drive_fault", "cold_flow_lost"} and not image.unready
        )
        # The cooling pump runs on the grid, so its flow shows that both have returned.
        flowing = image.outputs.cooling_run and image.values["cold_flow_lpm"] > self._least_lpm
        self._clear_s = self._clear_s + image.period_s if self.wants_cooling and flowing else 0.0
        image.findings.restart = (
            f"attempt {self._attempts + 1} of {self._settings.restart_attempts} comes "
            f"{delay_s:g} s after the cause has gone"
        )
        if self._clear_s >= delay_s and not image.turning:
            self._attempts += 1
            self._attempted_s, self._clear_s = image.now_s, 0.0
            self._reset.request()
