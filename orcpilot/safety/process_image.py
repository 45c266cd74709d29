"""The process image: the validated inputs of one scan, and what is derived from them.

A value that is bad or stale is NaN from here on. Every comparison with NaN is false, so each test
in this package is written to be true only on good evidence, and a row of its own catches the rest.
"""

from math import inf, isnan, nan

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import ANALOG, EXTRA_ANALOG, SAFE, Outputs, Quality, Readings
from orcpilot.safety.cross_checks import CrossChecks
from orcpilot.safety.frozen import SAMPLE_S, Jitter
from orcpilot.thermo.media import Media

# What no working sensor shows, by unit, whatever range its device allows.
_POSSIBLE = {"c": (-60.0, 300.0), "kpa": (0.5, 1e4), "pct": (-10.0, 110.0)}
_SPEED_TREND_S = 0.2
_SMOOTH_S = 0.3
COMMANDED = ("pump_hz", "hot_valve_pct")  # these rightly stand still whenever their reference does
_FLOW_AHEAD_S = 1.5
LOST_S = 0.1  # a needed reading that is bad for this long trips the plant
_AT_REST_PCT = 2.0
_PRIMED_K = -1.0  # of subcooling; the head of liquid above the pump makes up the rest
_HEAD_KPA_M = 6.0  # of the lightest liquids; a kelvin is worth far more to a high-pressure fluid


class Lead:
    """A reading's slope times `lag_s`: how far a temperature is ahead of its slow transmitter."""

    def __init__(self, lag_s: float, smooth_s: float = _SMOOTH_S) -> None:
        self._lag_s, self._smooth_s = lag_s, smooth_s
        self._once_c = self._twice_c = nan

    def update(self, reading_c: float, step_s: float) -> float:
        if isnan(self._once_c):
            self._once_c = self._twice_c = reading_c
        share = step_s / (self._smooth_s + step_s)
        self._once_c += (reading_c - self._once_c) * share
        self._twice_c += (self._once_c - self._twice_c) * share
        return self._lag_s * (self._once_c - self._twice_c) / self._smooth_s


class ProcessImage:
    def __init__(self, plant: Plant, media: Media) -> None:
        self._media = media
        self._checks = [
            (name, plant.control.stale_s + plant.io.period_s(name), *_possible(plant, name))
            for name in plant.io.input
        ]
        self._pct_per_rpm = 100 / plant.ratings.synchronous_rpm
        self._head_kpa = _HEAD_KPA_M * plant.machine.pump.suction_head_m
        self.now_s = nan
        self.step_s = 0.0  # since the last scan
        self.values: dict[str, float] = {}
        self.bad: dict[str, Quality] = {}
        self.unready: tuple[str, ...] = ()
        self.outputs: Outputs = SAFE  # of the last scan
        self.speed_pct = nan  # of synchronous speed
        self.speed_pct_s = 0.0
        self.speed_age_s = nan
        self._trend_pct = nan
        lag_s = plant.machine.sensors.temperature_lag_s
        self._vapour, self._supply = Lead(lag_s), Lead(lag_s)
        # When the vapour turns wet, `superheat_k` takes seconds to show it. This does not.
        self.prompt_superheat_k = nan
        self.supply_lead_k = nan  # negative while the hot supply falls
        self._hot_flow = Lead(_FLOW_AHEAD_S, _SMOOTH_S / 2)
        self.hot_flow_ahead_lpm = nan  # where it will be in a moment, if it goes on as it is
        self.cross = CrossChecks(plant)
        self._jitter = {
            name: Jitter(_refresh_s(plant, name), name[-2:] != "_c")
            for name in ANALOG + EXTRA_ANALOG
            if name in plant.io.input and name not in COMMANDED
        }
        self._frozen: list[str] = []
        self._sampled_s = 0.0
        self._speed_rpm = self._speed_moved_s = nan
        self.speed_still_s = 0.0  # for how long the speed has read exactly the same
        # These two are told, not measured. They raise alarms and move no output.
        self.storage_failure = ""
        self.back_off_k = 0.0

    def update(self, now_s: float, readings: Readings, settled: bool) -> None:
        """`settled` says that the plant has finished loading."""
        self.step_s = max(0.0, now_s - self.now_s)  # 0 on the first scan, when this is NaN
        self.now_s = now_s
        self._vet(readings)
        self._sampled_s += self.step_s
        sampling = self._sampled_s >= 0.95 * SAMPLE_S
        if sampling:
            jitter = self._jitter.items()
            self._frozen = [name for name, each in jitter if each.is_frozen(self.values[name])]
        for name in self._frozen:
            self.values[name] = nan
            self.bad.setdefault(name, Quality.FROZEN)
        self._derive()
        self._follow_speed(readings.taken_s.get("speed_rpm", nan))
        values, step_s = self.values, self.step_s
        lead_k = self._vapour.update(values["expander_in_c"], step_s)
        self.prompt_superheat_k = values["superheat_k"] + lead_k
        self.supply_lead_k = self._supply.update(values["hot_in_c"], step_s)
        flow_lpm = values["hot_flow_lpm"]
        self.hot_flow_ahead_lpm = flow_lpm + self._hot_flow.update(flow_lpm, step_s)
        if sampling:
            self.cross.update(values, self.outputs, self._sampled_s, settled)
            self._sampled_s = 0.0

    @property
    def turning(self) -> bool:
        return self.speed_pct > _AT_REST_PCT

    @property
    def suction_boils(self) -> bool:
        """Whether the feed pump would draw vapour."""
        values = self.values
        short_kpa = self._media.boiling_kpa(values["pump_in_c"]) - values["expander_out_kpa"]
        return values["subcooling_k"] < _PRIMED_K or short_kpa > self._head_kpa

    def _vet(self, readings: Readings) -> None:
        shown, taken_s, faults, self.unready = readings
        now_s = self.now_s
        values: dict[str, float] = {}
        bad: dict[str, Quality] = {}
        for name, stale_s, low, high in self._checks:
            value = shown.get(name, nan)
            fresh = now_s - taken_s.get(name, -inf) <= stale_s
            if fresh and low <= value <= high and name not in faults:
                values[name] = value
                continue
            values[name] = nan
            if name not in taken_s:
                bad[name] = faults.get(name, Quality.MISSING)
            elif not fresh:
                bad[name] = Quality.STALE
            else:
                bad[name] = faults.get(name, Quality.OUT_OF_RANGE)
        self.values, self.bad = values, bad

    def _derive(self) -> None:
        v, media = self.values, self._media
        hot_c, cold_c = v["hot_in_c"], v["cold_in_c"]
        v["superheat_k"] = v["expander_in_c"] - media.boiling_c(v["expander_in_kpa"])
        v["subcooling_k"] = media.boiling_c(v["expander_out_kpa"]) - v["pump_in_c"]
        v["net_kw"] = v["gross_kw"] - v["pump_kw"]
        v["heat_in_kw"] = media.hot.kw_k(v["hot_flow_lpm"], hot_c) * (hot_c - v["hot_out_c"])
        v["heat_out_kw"] = media.cold.kw_k(v["cold_flow_lpm"], cold_c) * (v["cold_out_c"] - cold_c)

    def _follow_speed(self, taken_s: float) -> None:
        rpm = self.values["speed_rpm"]
        if rpm != self._speed_rpm:
            self._speed_moved_s = taken_s
        self.speed_still_s, self.speed_age_s = taken_s - self._speed_moved_s, self.now_s - taken_s
        self._speed_rpm, self.speed_pct = rpm, rpm * self._pct_per_rpm
        if isnan(self._trend_pct):
            self._trend_pct = self.speed_pct
        self.speed_pct_s = (self.speed_pct - self._trend_pct) / (_SPEED_TREND_S + self.step_s)
        self._trend_pct += self.speed_pct_s * self.step_s


def _refresh_s(plant: Plant, name: str) -> float:
    meter_s = plant.machine.sensors.meter_refresh_s if name == "gross_kw" else 0.0
    return plant.io.period_s(name) + meter_s


def _possible(plant: Plant, name: str) -> tuple[float, float]:
    unit, ratings = name.rpartition("_")[2], plant.ratings
    full_scale = {
        "lpm": 10 * max(plant.design.hot_flow_lpm, plant.design.cold_flow_lpm),
        "rpm": 4 * ratings.synchronous_rpm,
        "hz": 2 * ratings.pump_max_hz,
    }.get(unit)
    if full_scale is not None:
        return -0.02 * full_scale, full_scale
    if unit == "kw":
        return -10 * ratings.gross_kw, 10 * ratings.gross_kw
    return _POSSIBLE.get(unit, (0.0, 1.0))
