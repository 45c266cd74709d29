"""Chooses one loop's gains from its frequency responses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orcpilot.controller.loop import OUTPUT_FILTER_S, RATE_FILTER_S
from orcpilot.controller.observer import PERIOD_S, SMOOTH_S, TREND_S
from orcpilot.plant.model import Plant
from orcpilot.plant.tuning import Loop
from orcpilot.study.responses import RAD_S, Responses, Spectrum

# The loop must keep this peak sensitivity on a plant with this much more gain than its model, and
# on one whose sensor is this much slower.
_PEAK_SENSITIVITY = 2.0
_SPARE_GAIN = 1.5
_SPARE_LAG = 2.0
# Standard deviations of pump speed, as shares of its highest, that sensor noise may cause.
_FEEDBACK_NOISE = 0.0012
_FORWARD_NOISE = (0.0021, 0.0009, 0.0008)
# The upsets that feed-forward is shaped for last this long: supply, hot flow, cooling water.
_RAMPS_S = (20.0, 5.0, 10.0)

_S = 1j * RAD_S
_WIDTH_RAD_S = np.gradient(RAD_S)


class Measurement(NamedTuple):
    noise: float  # of the loop's error, in one scan
    lag_s: float  # that the observer undoes; 0 for a pressure


def _lag(lag_s: float) -> Spectrum:
    return np.asarray(1 / (1 + _S * lag_s))


def _variance(response: Spectrum, noise: float, scan_s: float) -> float:
    """Of the pump's reference, for white noise in each scan."""
    power = np.abs(response * _lag(OUTPUT_FILTER_S)) ** 2
    return float(noise**2 * scan_s / np.pi * np.sum(power * _WIDTH_RAD_S))


def design(
    plant: Plant,
    cases: Sequence[Responses],
    measurement: Measurement,
    pump_hz: float,
    steady: Sequence[float] = (0.0, 0.0, 0.0),
) -> Loop:
    """Stable in all of `cases`, with feed-forward for the first.

    Each case's signal rises with pump speed. `steady` is the static feed-forward of each condition.
    """
    allowed = plant.ratings.pump_max_hz / pump_hz
    delay = np.exp(-_S * (PERIOD_S + plant.io.period_s("pump_hz") / 2)) * _lag(OUTPUT_FILTER_S)
    scan_s, sensors = plant.control.scan_s, plant.machine.sensors
    paths = [case.pump * delay for case in cases]
    gain, reset_s, rate_s = _feedback(paths, measurement, _FEEDBACK_NOISE * allowed, scan_s)
    sensitivity = 1 / (1 + gain * _pid(reset_s, rate_s) * paths[0])
    transmitter = (_lag(sensors.temperature_lag_s), sensors.temperature_noise_k)
    meters = (transmitter, (_lag(0.0), sensors.flow_noise_pct / 100), transmitter)
    leads = [
        _leads(sensitivity, upset, paths[0] * seen, static, ramp_s, noise, budget * allowed, scan_s)
        for upset, (seen, noise), static, ramp_s, budget in zip(
            cases[0][1:], meters, steady, _RAMPS_S, _FORWARD_NOISE, strict=True
        )
    ]
    return Loop(
        gain=gain,
        reset_s=reset_s,
        rate_s=rate_s,
        hot_in=leads[0],
        hot_flow=leads[1],
        cold_in=leads[2],
    )


def _pid(reset_s: float, rate_s: float) -> Spectrum:
    rate = 1 + rate_s * _S * _lag(RATE_FILTER_S)
    return np.asarray((1 + 1 / (_S * reset_s)) * rate * _lag(SMOOTH_S))


def _feedback(
    paths: list[Spectrum], measurement: Measurement, budget: float, scan_s: float
) -> tuple[float, float, float]:
    """The PID with the least error after a step in flow, of those robust and quiet enough."""
    slow = _lag(_SPARE_LAG * measurement.lag_s) / _lag(measurement.lag_s)
    plants = np.array(
        [path * worse for path in paths for worse in (1 / _SPARE_GAIN, 1, _SPARE_GAIN, slow)]
    )
    best, least = (0.02, 60.0, 0.0), np.inf
    for reset_s in np.geomspace(2, 80, 20):
        for rate_s in (0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0):
            pid = _pid(reset_s, rate_s)
            hiss = pid / _lag(measurement.lag_s) * (1 - _lag(reset_s))  # less its integral
            spread = np.sqrt(_variance(hiss, measurement.noise, scan_s))
            # Gains rise until the first one fails, so none beyond an instability is ever reached.
            for gain in np.geomspace(0.02, 20, 100):
                distance = np.abs(1 + gain * pid * plants)
                if distance.min() < 1 / _PEAK_SENSITIVITY or gain * spread > budget:
                    break
                # One power of frequency more than the squared error has, to count slow tails too.
                error = np.sum(np.abs(plants[1] / distance[1]) ** 2 / RAD_S**3 * _WIDTH_RAD_S)
                if error < least:
                    best, least = (float(gain), float(reset_s), rate_s), error
    return best


def _leads(
    sensitivity: Spectrum,
    upset: Spectrum,
    path: Spectrum,
    static: float,
    ramp_s: float,
    noise: float,
    budget: float,
    scan_s: float,
) -> list[float]:
    """Least squares on the error that a ramp leaves, with the noise priced until it fits."""
    stages = np.cumprod([_lag(lag_s) for lag_s in (SMOOTH_S, *TREND_S)], axis=0)
    moves = stages[:-1] - stages[1:]
    weight = sensitivity * _lag(ramp_s / 3) / RAD_S * np.sqrt(_WIDTH_RAD_S)
    effects, left = moves * path * weight, (upset + static * stages[0] * path) * weight
    normal, wanted = (effects.conj() @ effects.T).real, -(effects.conj() @ left).real
    hiss = ((moves.conj() * _WIDTH_RAD_S) @ moves.T).real
    for price in np.geomspace(1e-4, 1e4, 81) * np.trace(normal) / np.trace(hiss):
        leads = np.linalg.solve(normal + price * hiss, wanted)
        if _variance(leads @ moves, noise, scan_s) <= budget**2:
            break
    return [float(lead) for lead in leads]
