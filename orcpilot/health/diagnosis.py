"""Fits the twin to the baseline, and asks which cause best explains what has changed since.

docs/engineer/health.md explains the method.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from orcpilot.health.causes import Cause, causes
from orcpilot.health.periods import Period
from orcpilot.health.twin import AFTERWARDS, HARDWARE, SENSORS, SHOWN, Twin
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import CONDITIONS
from orcpilot.thermo.cache import Array

_USED = 8  # periods of each kind, as each costs some fifty solutions of the model
_FITS = 3
_STEP = 0.05  # of a dial's spread
_SENSOR_SPREAD = {"c": 1.0, "lpm": 0.05, "kpa": 0.02, "kw": 0.02}
# What a period's mean may miss the fitted model by: an amount, and a share of the value.
_ERRORS = {"c": (0.1, 0.0), "kpa": (0.0, 0.004), "kw": (0.005, 0.006), "hz": (0.0, 0.005)}
_INDEPENDENT = 3  # a model's errors are alike in every period, so more than this add no evidence
# In units of χ²: the evidence that a finding needs, and within which two causes are alike.
_SURE, _ALIKE, _ALIKE_SHARE = 20.0, 4.0, 0.02
_SENSORS_LAST = 2.0  # of two that are alike, the one that costs power is named first
_NOTABLE_LOSS = 0.015
_MOST_FINDINGS = 3
_GROSS, _PUMP = SHOWN.index("gross_kw"), SHOWN.index("pump_kw")


class Finding(NamedTuple):
    cause: Cause
    loss_kw: float
    alike: tuple[Cause, ...]  # that explain the readings as well


class Verdict(NamedTuple):
    """Both powers are net, and means over the periods that were used."""

    expected_kw: float
    actual_kw: float
    findings: list[Finding]


class _Tried(NamedTuple):
    cause: Cause
    move: Array  # of the dials, for a size of 1
    size: float
    evidence: float


class Diagnosis:
    """Raises ArithmeticError if the model has no steady state where the plant ran."""

    def __init__(self, plant: Plant, baseline: Sequence[Period]) -> None:
        self._plant, self._causes = plant, causes(plant)
        spreads = HARDWARE | AFTERWARDS | {n: _SENSOR_SPREAD[_unit(n)] for n in SENSORS}
        self._names, self._spreads = list(spreads), np.array([*spreads.values()])
        # Dials are held as multiples of their spread, so that all are alike to the fit.
        self._dials, self._roughness = np.zeros(len(spreads)), np.ones(len(SHOWN))
        twin = Twin(plant, _most_varied(baseline))
        for _ in range(_FITS):
            misses, slopes = self._linearised(twin)
            self._known = slopes.T @ slopes + np.eye(len(spreads))
            step = np.linalg.solve(self._known, slopes.T @ misses - self._dials)
            self._dials += step
        left = (misses - slopes @ step).reshape(-1, len(SHOWN))
        self._roughness = np.maximum(np.sqrt((left**2).sum(axis=0) / _INDEPENDENT), 1.0)
        slopes /= np.tile(self._roughness, len(left))[:, None]
        self._known = slopes.T @ slopes + np.eye(len(spreads))

    def judge(self, recent: Sequence[Period]) -> Verdict:
        twin = Twin(self._plant, _most_varied(recent))
        misses, slopes = self._linearised(twin)
        # What the baseline left open is no evidence either.
        open_ = np.eye(len(misses)) + slopes @ np.linalg.solve(self._known, slopes.T)
        whitened = np.linalg.solve(np.linalg.cholesky(open_), np.column_stack([misses, slopes]))
        misses, slopes = whitened[:, 0], whitened[:, 1:]
        expected_kw, actual_kw = self._net_kw(twin, twin.shown(self._at(), regulated=True))
        found: dict[str, Finding] = {}
        doubt = 0.0  # a large fault is never modelled exactly, and what it leaves is no evidence
        for _ in range(_MOST_FINDINGS):
            best, *others = sorted(self._tried(misses, slopes), key=partial(_rank, doubt))
            if not best.evidence > _SURE + doubt:
                break
            doubt += _ALIKE_SHARE * best.evidence
            usual_kw, worn_kw = (
                self._net_kw(twin, twin.shown(self._at(size * best.move)))[0]
                for size in (0.0, _STEP / np.abs(best.move).max())
            )
            loss_kw = (usual_kw - worn_kw) * best.size * np.abs(best.move).max() / _STEP
            matters = loss_kw > _NOTABLE_LOSS * usual_kw and not best.cause.signal
            if matters or best.size > best.cause.notable:
                least = best.evidence - _ALIKE - doubt
                alike = {each.cause.title: each.cause for each in others if each.evidence > least}
                alike.pop(best.cause.title, None)
                finding = Finding(best.cause, max(loss_kw, 1e-6 * usual_kw), (*alike.values(),))
                found.setdefault(best.cause.title, finding)  # it may show in two of its forms
            # What is left is only what this cause, at any size, cannot explain.
            along = slopes @ best.move / np.linalg.norm(slopes @ best.move)
            misses, slopes = (
                misses - along * (along @ misses),
                slopes - np.outer(along, along @ slopes),
            )
        lost_kw = max(expected_kw - actual_kw, 0.0)
        sum_kw = sum(each.loss_kw for each in found.values())
        shared = [each._replace(loss_kw=lost_kw * each.loss_kw / sum_kw) for each in found.values()]
        return Verdict(expected_kw, actual_kw, shared)

    def _tried(self, misses: Array, slopes: Array) -> list[_Tried]:
        tried = []
        for cause in self._causes:
            for form in cause.forms:
                move = np.array([form.get(name, 0.0) for name in self._names]) / self._spreads
                shows = slopes @ move
                size = max(float(shows @ misses), 0.0) / (float(shows @ shows) + 1e-6)
                tried.append(_Tried(cause, move, size, size * float(shows @ misses)))
        return tried

    def _at(self, moved: Array | float = 0.0) -> dict[str, float]:
        return dict(zip(self._names, ((self._dials + moved) * self._spreads).tolist(), strict=True))

    def _linearised(self, twin: Twin) -> tuple[Array, Array]:
        """What the twin misses each reading by, and each dial's effect, in units of the errors."""
        shown = twin.shown(self._at())
        if np.isnan(shown).all():
            raise ArithmeticError
        amount, share = np.array([_ERRORS[_unit(name)] for name in SHOWN]).T
        errors = (amount + share * np.abs(shown)) * self._roughness
        errors *= np.sqrt(max(len(shown) / _INDEPENDENT, 1.0))
        moved = [twin.shown(self._at(_STEP * each)) for each in np.eye(len(self._names))]
        slopes = np.array([((each - shown) / errors).ravel() / _STEP for each in moved]).T
        misses = ((twin.measured - shown) / errors).ravel()
        usable = np.isfinite(misses + slopes.sum(axis=1))
        return np.where(usable, misses, 0.0), np.where(usable[:, None], slopes, 0.0)

    @staticmethod
    def _net_kw(twin: Twin, shown: Array) -> tuple[float, float]:
        """The model's and the plant's. A pump that is not metered takes what the model's does."""
        measured = np.where(np.isnan(twin.measured), shown, twin.measured)
        both = np.array([each[:, _GROSS] - each[:, _PUMP] for each in (shown, measured)])
        if not (solved := np.isfinite(both[0])).any():
            raise ArithmeticError
        model_kw, plant_kw = both[:, solved].mean(axis=1).tolist()
        return model_kw, plant_kw


def _rank(doubt: float, tried: _Tried) -> float:
    return (_SENSORS_LAST + doubt) * bool(tried.cause.signal) - tried.evidence


def _unit(name: str) -> str:
    return name.rpartition("_")[2]


def _most_varied(periods: Sequence[Period]) -> list[Period]:
    """The latest, and then each time the one that is furthest from all those chosen."""
    places = np.nan_to_num([[each[name] for name in (*CONDITIONS, "gross_kw")] for each in periods])
    places /= places.std(axis=0) + 0.02 * np.abs(places).mean(axis=0) + 1e-9
    chosen = [len(periods) - 1]
    while len(chosen) < min(_USED, len(periods)):
        apart = np.linalg.norm(places[:, None] - places[chosen], axis=2).min(axis=1)
        apart[chosen] = -1
        chosen.append(int(apart.argmax()))
    return [periods[index] for index in chosen]
