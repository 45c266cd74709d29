"""How fast the rotor gets when it loses its load, worked out from the plant file alone."""

from math import pi
from typing import NamedTuple

from orcpilot.plant.model import Plant

BUS_S = 0.01  # from the scan to a valve's solenoid
# The torque falls as the inlet valve closes, so its stroke counts for this share of full torque.
_STROKE_SHARE = 0.75
SEEN_RISE_PCT = 1.0  # the rise in speed by which a grid loss is known


class Overspeed(NamedTuple):
    """A grid loss at rated power. Speeds are in per cent of synchronous speed."""

    rise_pct_s: float
    seen_pct: float  # the speed at which the loss can first be told
    delay_s: float  # from then until the inlet valve begins to close
    closing_s: float
    chain_pct: float

    @property
    def peak_pct(self) -> float:
        return self.seen_pct + self.rise_pct_s * (self.delay_s + _STROKE_SHARE * self.closing_s)

    @property
    def margin_pct(self) -> float:
        return self.chain_pct - self.peak_pct

    @property
    def slowest_closing_s(self) -> float:
        """The closing time that would leave no margin."""
        return self.closing_s + self.margin_pct / self.rise_pct_s / _STROKE_SHARE

    def safe_share(self, closing_s: float) -> float:
        """The share of rated power whose loss a valve as slow as this would still catch."""
        slower = self._replace(closing_s=closing_s)
        return min((self.chain_pct - self.seen_pct) / (slower.peak_pct - self.seen_pct), 1.0)


def overspeed(plant: Plant) -> Overspeed:
    generator, ratings = plant.machine.generator, plant.ratings
    rad_s = ratings.synchronous_rpm * pi / 30
    shaft_w = 1e3 * ratings.gross_kw / generator.efficiency
    return Overspeed(
        rise_pct_s=100 * shaft_w / (generator.inertia_kg_m2 * rad_s**2),
        seen_pct=100 + ratings.slip_pct + SEEN_RISE_PCT,
        # One sample to show the rise, and a second to prove that it was no spike.
        delay_s=2 * plant.sample_s("speed_rpm") + BUS_S,
        closing_s=plant.machine.valves.fall_safe_s,
        chain_pct=plant.machine.chain.speed_pct,
    )
