"""The baselines. Each takes over a settled plant, and keeps the same limiters and protection."""

from math import log

import numpy as np

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.regulator import Regulator
from orcpilot.plant.signals import CONDITIONS
from orcpilot.safety.lag import follow
from orcpilot.safety.process_image import ProcessImage
from orcpilot.study.policy import scheduled_kpa


class FixedPi(Regulator):
    """A textbook PI from measured superheat to pump speed, with its integral tracking the pump."""

    hz_k: float
    reset_s: float
    integral_hz: float

    def observe(self, image: ProcessImage, meter_short_kw: float = 0.0) -> None:
        super().observe(image, meter_short_kw)
        self.measured_k = image.values["superheat_k"]

    def _superheat_offer(self, target_k: float, moves: list[float], used: float) -> float:
        step_s = self._seen.step_s
        self.integral_hz = follow(self.integral_hz, self.pump_hz, step_s, self.reset_s)
        return log(max(self.integral_hz + self.hz_k * (self.measured_k - self.setpoint_k), 1.0))


class Schedule(Regulator):
    """The maker's pressure schedule, held by our pressure loop. The setpoint is its safety net."""

    scheduled_kpa = np.inf
    due_s = 0.0

    def observe(self, image: ProcessImage, meter_short_kw: float = 0.0) -> None:
        super().observe(image, meter_short_kw)
        if image.now_s >= self.due_s:
            conditions = np.array([[image.values[name] for name in CONDITIONS]])
            kpa = float(scheduled_kpa(self._plant, conditions)[0])
            self.scheduled_kpa, self.due_s = kpa, image.now_s + 0.5

    def _room(self) -> tuple[float, str]:
        room = self.scheduled_kpa / self._seen.expander_in_kpa - 1
        return min(super()._room(), (room, "pressure"))


def _hold_setpoint(regulator: Regulator) -> None:
    """Our back-off would hear a baseline's ringing as droplets, and count against it."""
    regulator._seeker.restart()
    regulator._seeker.update = lambda *_, **__: None


def hand_to_pi(loop: ClosedLoop, hz_k: float, reset_s: float) -> None:
    regulator = loop.controller.regulator
    regulator.__class__ = FixedPi
    _hold_setpoint(regulator)
    regulator.hz_k, regulator.reset_s, regulator.integral_hz = hz_k, reset_s, regulator.pump_hz


def hand_to_schedule(loop: ClosedLoop) -> None:
    loop.controller.regulator.__class__ = Schedule
    _hold_setpoint(loop.controller.regulator)
