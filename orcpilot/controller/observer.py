"""Smooths the readings, and undoes the lag of the transmitters and the power meter."""

from math import inf, isnan, log, nan
from operator import itemgetter

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import CONDITIONS
from orcpilot.safety.lag import follow
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.trends import Lead
from orcpilot.safety.validation import HELD_S, SLOW_S
from orcpilot.thermo.media import Media

PERIOD_S = SLOW_S  # the regulator runs in the slow task
SMOOTH_S = 0.5
TREND_S = (1.0, 3.0, 10.0)
_LARGEST_STEP_K = 25.0  # a transmitter that moves faster than this step would move it has shifted
_METER_TRIM_S = 4.0
_AHEAD_S, _AHEAD_SMOOTH_S = 8.0, 1.5  # about as long as a slower pump takes to show
_WATCHED = itemgetter(
    *CONDITIONS, "hot_out_c", "expander_in_c", "expander_in_kpa", "expander_out_kpa", "gross_kw"
)


class Trend:
    """A water condition, and how far it has moved over about the last 1, 3 and 10 seconds.

    If its sensor fails it holds the last good value, so the pump gets no bump from it.
    """

    def __init__(self, value: float, fastest_per_s: float = inf) -> None:
        self.value = value
        self.moves = [0.0, 0.0, 0.0]
        self._older = [value, value, value]
        self._fastest_per_s = fastest_per_s
        self._last = nan
        self.lost = True
        self.jumped = False  # the sensor came back or shifted, and the plant itself did not move

    def update(self, reading: float, step_s: float) -> None:
        self.lost = isnan(reading)
        self.jumped = not (self.lost or abs(reading - self._last) <= self._fastest_per_s * step_s)
        self._last = reading
        if self.jumped:
            self.value, self._older = reading, [reading] * len(TREND_S)
        elif not self.lost:
            self.value += (reading - self.value) * step_s / (SMOOTH_S + step_s)
        newer, older = self.value, self._older
        for index, lag_s in enumerate(TREND_S):
            older[index] += (newer - older[index]) * step_s / (lag_s + step_s)
            self.moves[index], newer = newer - older[index], older[index]


class LagCompensator:
    """A reading plus its slope times the sensor's lag is the temperature that it is chasing."""

    def __init__(self, lag_s: float) -> None:
        self._lag_s = lag_s
        self._smooth_c = nan

    def update(self, reading_c: float, step_s: float) -> float:
        self._smooth_c = follow(self._smooth_c, reading_c, step_s, SMOOTH_S)
        return self._smooth_c + self._lag_s * (reading_c - self._smooth_c) / SMOOTH_S


class Observer:
    def __init__(self, plant: Plant, media: Media) -> None:
        design, sensors, self._tuning = plant.design, plant.machine.sensors, plant.tuning
        self._boiling_c = media.boiling_c
        self._air_cooled = plant.machine.fan is not None
        self._design_lpm = design.cold_flow_lpm
        self._meter_held_s = plant.sample_s("gross_kw") + HELD_S
        # Half a refresh on average, and in a quick change one more for spike rejection.
        self._meter_delay_s = 1.5 * plant.sample_s("gross_kw") + plant.io.period_s("gross_kw") / 2
        # Flows are followed as logarithms, so that a move is a share of the flow.
        self.hot_flow = Trend(log(design.hot_flow_lpm))
        self.cold_flow = Trend(log(design.cold_flow_lpm))
        fastest_k_s = _LARGEST_STEP_K / (sensors.temperature_lag_s + PERIOD_S)
        self.hot_in = Trend(design.hot_in_c, fastest_k_s)
        self.cold_in = Trend(design.cold_in_c, fastest_k_s)
        self._vapour = LagCompensator(sensors.temperature_lag_s)
        self._return = LagCompensator(sensors.temperature_lag_s)
        self._delayed_kw = self._meter_trim_kw = nan
        self.superheat_k = self.gross_kw = self.expander_in_kpa = self.hot_out_c = nan
        self.expander_out_kpa = self.vapour_c = nan
        self._superheat_lead = Lead(_AHEAD_S, _AHEAD_SMOOTH_S)
        self.superheat_ahead_k = nan  # where it will soon be, if it goes on as it is
        self.step_s = 0.0

    def update(self, image: ProcessImage, meter_short_kw: float) -> None:
        """`meter_short_kw` is how much too low the power meter is thought to read."""
        hot_c, hot_lpm, cold_c, cold_lpm, return_c, vapour_c, in_kpa, out_kpa, meter_kw = _WATCHED(
            image.values
        )
        step_s = self.step_s = min(image.period_s, 10 * PERIOD_S)
        self.hot_in.update(hot_c, step_s)
        self.hot_flow.update(nan if isnan(hot_lpm) else log(max(hot_lpm, 1e-3)), step_s)
        self.cold_in.update(cold_c, step_s)
        # The cooling pump is ours, so at rest the design flow stands in: a run that ended for lack
        # of flow must not bar the next. A fan's flow is our choice, which the map has already made.
        if self._air_cooled or not image.outputs.open_inlet:
            cold_lpm = self._design_lpm
        self.cold_flow.update(log(cold_lpm) if cold_lpm > 0 else nan, step_s)
        self.hot_out_c = self._return.update(return_c, step_s)
        self.expander_in_kpa = follow(self.expander_in_kpa, in_kpa, step_s, SMOOTH_S)
        self.expander_out_kpa = follow(self.expander_out_kpa, out_kpa, step_s, SMOOTH_S)
        boiling_c = self._boiling_c(self.expander_in_kpa)
        self.vapour_c = self._vapour.update(vapour_c, step_s)
        self.superheat_k = self.vapour_c - boiling_c
        lead_k = self._superheat_lead.update(self.superheat_k, step_s)
        self.superheat_ahead_k = self.superheat_k + lead_k

        # The pressures show a change of power at once; the slow meter keeps the level true.
        implied_kw = self._tuning.implied_kw(in_kpa, out_kpa)
        self._delayed_kw = follow(self._delayed_kw, implied_kw, step_s, self._meter_delay_s)
        # A meter that repeats itself says nothing new, so the pressures then go on alone.
        if image.still_s("gross_kw") < self._meter_held_s or isnan(self._meter_trim_kw):
            trim_kw = meter_kw + meter_short_kw - self._delayed_kw
            self._meter_trim_kw = follow(self._meter_trim_kw, trim_kw, step_s, _METER_TRIM_S)
        self.gross_kw = follow(self.gross_kw, implied_kw + self._meter_trim_kw, step_s, SMOOTH_S)
