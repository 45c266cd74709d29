"""Keeps a centrifugal feed pump's check valve open while the pump is slowed."""

from math import isnan, nan, sqrt

from orcpilot.plant.model import Plant
from orcpilot.plant.pumps import Centrifugal
from orcpilot.safety.lag import follow
from orcpilot.safety.process_image import ProcessImage
from orcpilot.thermo.media import Media

_KEPT, _LEAST = 0.4, 0.3  # of the recent flow, and of the rated one
_LEAST_CUT = 0.05  # of the speed's square, so that a pump unlike its curve can still be slowed
_JUMP = 0.08  # of the head: no evaporator loses this much between two samples


class StallGuard:
    """A feed that stops lets a full evaporator boil over, and its pressure then keeps it stopped.

    The pump's curve gives the flow only roughly, so this goes by the change since a moment ago.
    Flows are squares of a share of the run-out flow, and speeds squares of a share of the highest.
    """

    def __init__(self, plant: Plant, media: Media) -> None:
        pump = plant.machine.pump
        self._pump = pump if isinstance(pump, Centrifugal) else None
        self._kg_l, self._max_hz = media.liquid_kg_l, plant.ratings.pump_max_hz
        rated_l_s = plant.ratings.flow_kg_s / self._kg_l
        self._rated = (rated_l_s / self._pump.run_out_l_s) ** 2 if self._pump else 0.0
        self._lag_s, self._rated_kpa = plant.filling_s / 2, plant.limits.expander_in_kpa
        self._recent = self._head = nan
        self.least_hz = 0.0

    def update(self, image: ProcessImage, pump_hz: float) -> None:
        if self._pump is None:
            return
        in_kpa, out_kpa = image.values["expander_in_kpa"], image.values["expander_out_kpa"]
        head, speed = self._pump.head_share(in_kpa - out_kpa, self._kg_l), pump_hz / self._max_hz
        if self._head - head > _JUMP * self._head:  # a transmitter has shifted, and not the flow
            self._recent += self._head - head
        self._head = head
        self._recent = follow(self._recent, speed**2 - head, image.period_s, self._lag_s)
        # A pressure that reads low makes the curve's flow too high, and the expander's too low.
        flow = min(self._recent, self._rated * (in_kpa / self._rated_kpa) ** 2)
        cut = flow - max(_KEPT**2 * flow, _LEAST**2 * self._rated)
        least = head + self._recent - max(cut, _LEAST_CUT * speed**2)
        self.least_hz = 0.0 if isnan(least) else self._max_hz * sqrt(max(least, 0.0))
