"""Chooses the superheat setpoint: as low as stays calm, and never one that proves to be wet."""

from math import hypot, nan, sqrt

from orcpilot.controller.observer import Observer
from orcpilot.plant.model import Plant
from orcpilot.safety.lag import follow

_NOISE_BAND_S = (1.0, 2.5)  # slower than the sensor's hiss, faster than the loop
_NOISE_MEMORY_S = 8.0
# The usual RMS in that band is learnt. It rises slowly, or creeping dampness would become usual.
_USUAL_RISE_S, _USUAL_FALL_S = 600.0, 100.0
_FIRST_USUAL_K = 0.025  # or half of a noisier transmitter's own noise
_K_PER_PULSATION_PCT = 0.06  # what the feed pump's pulsation adds in that band
_LEAST_USUAL_K = 0.006
_NOISY_OF_USUAL = 2.5
_BACK_OFF_K = 3.0
_WARIER = 1.5
_FORGETTING_K_S = 0.003  # slow, as each return to the old setpoint risks another wetting
_CALM_K = 0.7  # of margin for the source; beyond it, the source explains a wobble
_CALM_AFTER_S = 30.0
_STILL_K, _STILL_AFTER_S = 0.1, 75.0  # likewise, for a source that explains no wobble at all
_SUPPLY_MARGIN = 1.0  # for each kelvin that the supply has moved in the last seconds
_FLOW_MARGIN_K = 6.0  # for a move of the whole hot flow
_COOLING_MARGIN = 0.2
_BLIND_MARGIN_K = 5.0  # with no feed-forward, upsets arrive unannounced
_RISE_K_S = 0.3
_FALL_K_S = 0.01


class Seeker:
    def __init__(self, plant: Plant) -> None:
        self._bounds = plant.superheat
        self._first_usual_k = max(_FIRST_USUAL_K, plant.machine.sensors.temperature_noise_k / 2)
        self._pulsing_k = _K_PER_PULSATION_PCT * plant.instrument("expander_in_kpa").pulsation_pct
        self.restart()

    def restart(self) -> None:
        self._sought_k = self._bounds.default_k
        self.back_off_k = 0.0  # for noise, which is the mark of droplets
        self._once_k = self._twice_k = nan
        self._usual_k = hypot(self._first_usual_k, self._pulsing_k)
        self._slow_k = [nan, nan, nan]
        self._noise_k2 = self._calm_s = self._still_s = 0.0

    def target_k(self, fixed_k: float | None) -> float:
        """An operator's setpoint gives way to noise, but to nothing else."""
        base_k = self._sought_k if fixed_k is None else fixed_k
        return min(base_k + self.back_off_k, self._bounds.max_k)

    def update(self, seen: Observer, setpoint_k: float, holding: bool, fixed: bool) -> None:
        """`holding`: superheat sets the pump, and is near its target."""
        step_s, bounds = seen.step_s, self._bounds
        rough_k = _SUPPLY_MARGIN * abs(sum(seen.hot_in.moves))
        rough_k += _FLOW_MARGIN_K * abs(sum(seen.hot_flow.moves))
        rough_k += _COOLING_MARGIN * abs(sum(seen.cold_in.moves))
        blind = seen.hot_in.lost or seen.hot_flow.lost
        wanted_k = min(bounds.seek_min_k + rough_k + _BLIND_MARGIN_K * blind, bounds.seek_max_k)
        self._sought_k += min(
            max(wanted_k - self._sought_k, -_FALL_K_S * step_s), _RISE_K_S * step_s
        )

        self._calm_s = self._calm_s + step_s if holding and rough_k < _CALM_K else 0.0
        noise_k = self._noise_k(seen, setpoint_k)
        # Faint noise counts only while all is seen to be still, and never against an operator.
        still = self._calm_s and rough_k < _STILL_K and not (fixed or blind)
        self._still_s = self._still_s + step_s if still else 0.0
        least_k = _LEAST_USUAL_K if self._still_s > _STILL_AFTER_S else self._first_usual_k
        usual_k = max(self._usual_k, least_k)
        self.back_off_k = max(self.back_off_k - _FORGETTING_K_S * step_s, 0.0)
        if noise_k > _NOISY_OF_USUAL * usual_k:
            # One step, and then deaf until the loop has settled, or it would chase its own moves.
            # Noise that a step does not cure is no droplets, so each next step takes more.
            self.back_off_k = min(self.back_off_k + _BACK_OFF_K, bounds.max_k - bounds.min_k)
            self._usual_k = _WARIER * usual_k
            self._noise_k2 = self._calm_s = self._still_s = 0.0
        elif self._calm_s > _CALM_AFTER_S + _NOISE_MEMORY_S:
            lag_s = _USUAL_RISE_S if noise_k > self._usual_k else _USUAL_FALL_S
            self._usual_k = follow(self._usual_k, noise_k, step_s, lag_s)

    def _noise_k(self, seen: Observer, setpoint_k: float) -> float:
        step_s, (fast_s, slow_s) = seen.step_s, _NOISE_BAND_S
        self._once_k = follow(self._once_k, seen.superheat_k, step_s, fast_s)
        wobble_k = self._twice_k = follow(self._twice_k, self._once_k, step_s, fast_s)
        # Three differences, so that the loop's own smooth moves do not count as noise.
        for index, slow_k in enumerate(self._slow_k):
            self._slow_k[index] = follow(slow_k, wobble_k, step_s, slow_s)
            wobble_k -= self._slow_k[index]
        listening = self._calm_s > _CALM_AFTER_S and self._slow_k[0] < setpoint_k + _CALM_K
        self._noise_k2 = follow(self._noise_k2, wobble_k**2 * listening, step_s, _NOISE_MEMORY_S)
        return sqrt(self._noise_k2)
