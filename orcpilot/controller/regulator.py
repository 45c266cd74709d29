"""Sets the feed pump. Superheat and each limiter offer a speed, and the slowest wins.

docs/maintainer/control.md explains the law.
"""

from math import exp, inf, isnan, log, nan

from orcpilot.controller.hot_valve import HotValve
from orcpilot.controller.loop import OUTPUT_FILTER_S, Bidder
from orcpilot.controller.observer import Observer
from orcpilot.controller.seeker import Seeker
from orcpilot.plant.model import Plant
from orcpilot.safety.lag import follow
from orcpilot.safety.process_image import ProcessImage
from orcpilot.thermo.media import Media
from orcpilot.thermo.steady_map import Map

_POWER_AIM = 0.996  # of the limit, which leaves room for noise
_RETURN_AIM_K = 2.5  # above the limit, for the pump: a stop boils off the last liquid in a gulp
_CHILLING_K = 0.2  # below the pump's aim, at its slowest: stop while there is still room to
_SCHEDULE_S = 3.0
_CEILING_S = 12.0
_GLIDE_S = 25.0
_GLIDE_K_S = 0.05
_FILLING_RELUCTANCE = 4.0
_CUT_PER_K = 0.04  # of the pump's speed
_FREE_SHARE = 0.8
_BRISK_SHARE = 0.85
_CREEP_PER_S = 0.004
_SLOWEST_CREEP = 0.25
_ROOM_PER_K = 0.004
_NEAR_K = 1.5
_NEAR_SHARE = 0.96
_FLOOR_FADE_S = 250.0
_RETURN_FILTER_S = 2.0
_RETURN_WEIGHT = 0.35  # the return answers later than the pressure does
_CONDENSER_WEIGHT = 0.35  # and so does the condenser
_SLOW = 1.3  # of the pump's lowest speed
_LEAST_SHARE = 0.05  # of the pressure: keeps the logarithm finite


class Regulator:
    def __init__(self, plant: Plant, media: Media) -> None:
        self._plant, self._media = plant, media
        tuning = plant.tuning
        self._seen = Observer(plant, media)
        self._map = Map(tuning.map)
        self._seeker = Seeker(plant)
        self._superheat = Bidder({loop.pump_hz: loop for loop in tuning.superheat})
        self._limiter = Bidder({loop.superheat_k: loop for loop in tuning.limiter})
        self._asked_hz = 0.0
        self._forget()
        self._place = self._locate()
        self.pump_hz = 0.0
        self.hot_valve = HotValve(plant)
        self._return_aim_k = _RETURN_AIM_K + plant.bias("hot_out_c")
        self.in_charge: str | None = None
        self.setpoint_k = plant.superheat.default_k
        self.starved = False  # the slowest pump is still too fast for the heat
        self.predicted_kw = 0.0  # the net power that the model expects of this water

    @property
    def back_off_k(self) -> float:
        return self._seeker.back_off_k

    def observe(self, image: ProcessImage, meter_short_kw: float = 0.0) -> None:
        """In the slow task of every state, so that the trends are ready when the plant starts."""
        seen = self._seen
        seen.update(image, meter_short_kw)
        before, self._place = self._place, self._locate()
        trends = (seen.hot_in, seen.hot_flow, seen.cold_in, seen.cold_flow)
        if any(trend.jumped for trend in trends):
            speed = self._map.log_pump_hz
            self._superheat.shift(
                speed(self._place, self.setpoint_k) - speed(before, self.setpoint_k)
            )
        self.predicted_kw = self._predict_kw()
        self.hot_valve.update(image, seen.hot_out_c, seen.vapour_c, seen.step_s)

    def idle(self, pump_hz: float) -> None:
        """The sequence has the pump."""
        if self.in_charge is not None:
            self._seeker.restart()
            self._superheat.restart()
            self._limiter.restart()
            self._forget()
        self._asked_hz = pump_hz
        self.pump_hz, self.in_charge, self.starved = pump_hz, None, False

    def _forget(self) -> None:
        self._dryness_k = self._spare_k = self._ceiling_kw = self._usual_hz = nan
        self._nearest_limit = "power"
        self._expected_hz, self._loading_s = nan, 0.0
        self._limit_kw = self._floor_hz = self._free_hz = 0.0

    def regulate(
        self,
        power_limit_kw: float,
        superheat_k: float | None,
        loading: bool,
        margin_k: float = 0.0,
        most_hz: float = inf,
    ) -> None:
        """In the slow task. The last two are the caution that diagnosis asks for."""
        seen, plant = self._seen, self._plant
        if isnan(seen.superheat_k + seen.gross_kw):
            return  # a lost reading trips the plant; until then the pump holds its speed
        ratings, step_s, used = plant.ratings, seen.step_s, log(self._asked_hz)
        target_k = self._seeker.target_k(superheat_k)
        target_k = min(target_k + margin_k, plant.superheat.max_k)
        if loading:
            target_k = max(target_k, plant.superheat.default_k)
        else:
            # The bends on the way to a new setpoint would be taken for droplets.
            holding = self.in_charge == "superheat" and abs(self._dryness_k - target_k) < _NEAR_K
            self._seeker.update(seen, self.setpoint_k, holding, fixed=superheat_k is not None)
        # The glide and the limiter suit full heat. With less, the liquid takes longer to renew.
        usual_hz = exp(self._map.log_pump_hz(self._place, plant.superheat.default_k))
        slowness = max(plant.tuning.superheat[-1].pump_hz / usual_hz, 1.0)
        self._approach(target_k, power_limit_kw, _GLIDE_S * (1.0 if loading else slowness))
        moves = seen.hot_in.moves + seen.hot_flow.moves + seen.cold_in.moves

        lowest = self._superheat_offer(target_k, moves, used)
        self.in_charge = "superheat"
        self._dryness_k = follow(self._dryness_k, seen.superheat_k, step_s, _SCHEDULE_S)
        room, limiter = self._room()
        self._nearest_limit = limiter
        error = log(max(1 + room, _LEAST_SHARE))
        offer = self._limiter.offer(self._dryness_k, error, 0.0, moves, used, step_s, slowness)
        if limiter == "power":
            offer = max(offer, log(max(self._floor_hz, self._free_hz, 1.0)))
        if offer < lowest:
            lowest, self.in_charge = offer, limiter
        arrived = self.setpoint_k < target_k + _NEAR_K or (
            self.in_charge != "superheat"
            and (limiter != "power" or seen.gross_kw > _NEAR_SHARE * power_limit_kw)
        )

        # Never ask for more than the VFD can do, or the integrals would follow a fiction.
        drive_hz = plant.machine.pump.ramp_hz_s * step_s
        lowest_hz = max(self._asked_hz - drive_hz, ratings.pump_min_hz)
        highest_hz = self._asked_hz + (
            self._loading_hz_s(target_k) * step_s if loading else drive_hz
        )
        wanted_hz = exp(min(lowest, log(ratings.pump_max_hz) + 1))
        wanted_hz = min(wanted_hz, most_hz)
        if wanted_hz > ratings.pump_max_hz <= highest_hz:
            self.in_charge = "pump_speed"
        elif loading and (wanted_hz > highest_hz or not arrived):
            self.in_charge = "ramp"
        self._asked_hz = min(max(wanted_hz, lowest_hz), highest_hz, ratings.pump_max_hz)
        self.pump_hz = follow(self.pump_hz, self._asked_hz, step_s, OUTPUT_FILTER_S)
        too_wet = seen.superheat_k < plant.superheat.min_k
        # Until the evaporator has drained, a slower pump has not yet taken less heat.
        drained = self._dryness_k > plant.superheat.drained_k
        chilling = not loading and self._spare_k < (-_CHILLING_K if drained else -_RETURN_AIM_K / 2)
        slowest = self._asked_hz <= ratings.pump_min_hz
        # On a warm condenser a slow pump makes no power, which is no fault of the plant's.
        motoring = (
            not loading and seen.gross_kw < 0 and self._asked_hz < _SLOW * ratings.pump_min_hz
        )
        self.starved = motoring or (slowest and (too_wet or chilling))

    def _superheat_offer(self, target_k: float, moves: list[float], used: float) -> float:
        seen = self._seen
        # The map turns kelvins into flow, which takes the cliff near saturation out of the loop.
        steady = self._map.log_pump_hz(self._place, self.setpoint_k)
        error = steady - self._map.log_pump_hz(self._place, seen.superheat_k)
        # A dry evaporator takes extra flow while it fills. An integral that learnt that flow would
        # go on to flood it.
        filling = self.in_charge == "superheat" and seen.superheat_k > target_k + _NEAR_K
        reluctance = _FILLING_RELUCTANCE if filling else 1.0
        offer = self._superheat.offer(
            self.pump_hz, error, steady, moves, used, seen.step_s, reluctance=reluctance
        )
        # Near saturation a kelvin is worth little flow, so the loop alone would give way too late.
        damp_k = min(target_k - _NEAR_K, self._plant.superheat.min_k)
        return offer - _CUT_PER_K * max(damp_k - seen.superheat_ahead_k, 0.0)

    def _loading_hz_s(self, target_k: float) -> float:
        """Brisk until the pump nears the speed that the model expects, then a creep beside it."""
        seen, brisk_hz_s = self._seen, self._plant.tuning.loading_hz_s
        expected_hz = exp(self._map.log_pump_hz(self._place, target_k))
        before_hz = self._expected_hz
        self._expected_hz = follow(before_hz, expected_hz, seen.step_s, _SCHEDULE_S)
        self._loading_s += seen.step_s
        overdue = self._loading_s > self._plant.sequence.loading_timeout_s / 2
        if overdue or self._asked_hz < _BRISK_SHARE * expected_hz:
            return brisk_hz_s
        dryness = (seen.superheat_k - target_k) / (1.5 * target_k)
        creep_hz_s = _CREEP_PER_S * self._asked_hz * min(max(dryness**2, _SLOWEST_CREEP), 1.0)
        return creep_hz_s + max(0.0, (self._expected_hz - before_hz) / seen.step_s)

    def _approach(self, target_k: float, limit_kw: float, glide_s: float) -> None:
        """Move the working setpoint and power ceiling towards their targets.

        The evaporator stores liquid for tens of seconds, so a target that is met abruptly is
        overshot: into wet vapour on the way up, and far below a new limit on the way down.
        """
        seen, step_s = self._seen, self._seen.step_s
        aim_kw = _POWER_AIM * limit_kw
        self._usual_hz = follow(self._usual_hz, self.pump_hz, step_s, _CEILING_S)
        if limit_kw > self._limit_kw and self.in_charge != "superheat":
            self._superheat.restart()
            self.setpoint_k = max(seen.superheat_k, target_k)
            self._ceiling_kw, self._floor_hz = min(seen.gross_kw, aim_kw), 0.0
            # Most of the way to a higher limit can be taken without asking the limiter.
            self._free_hz = _FREE_SHARE * aim_kw * self._plant.tuning.hz_per_kw
        elif limit_kw < self._limit_kw:
            self._free_hz = 0.0
            drop_hz = (seen.gross_kw - aim_kw) * self._plant.tuning.hz_per_kw
            self._floor_hz = min(self._usual_hz, self.pump_hz) - drop_hz
            if drop_hz > 0:
                self._limiter.preset(log(max(self._floor_hz, self._plant.ratings.pump_min_hz)))
        self._limit_kw = limit_kw
        self._floor_hz *= 1 - step_s / _FLOOR_FADE_S
        risen = self._asked_hz >= self._free_hz or seen.gross_kw > _FREE_SHARE * aim_kw
        # Weak heat never gets there, and the limiter must have its integral back all the same.
        if risen or self.setpoint_k < target_k + _NEAR_K or self._nearest_limit != "power":
            self._free_hz = 0.0
        elif self._free_hz:
            self._ceiling_kw = max(self._ceiling_kw, seen.gross_kw)
            self._limiter.preset(log(self._asked_hz))
        if seen.gross_kw < aim_kw:
            self._floor_hz = 0.0
        self._ceiling_kw = min(follow(self._ceiling_kw, aim_kw, step_s, _CEILING_S), aim_kw)
        glide_k_s = max((self.setpoint_k - target_k) / glide_s, _GLIDE_K_S)
        self.setpoint_k = max(self.setpoint_k - glide_k_s * step_s, target_k)

    def _room(self) -> tuple[float, str]:
        """By what share the evaporator's pressure may rise before it meets a limit, and which."""
        seen, limits = self._seen, self._plant.limits
        # A climbing supply boils off stored liquid, which the pump cannot take back.
        climb_k = max(sum(seen.hot_in.moves), 0.0)
        spare_kw = self._ceiling_kw * (1 - _ROOM_PER_K * climb_k) - seen.gross_kw
        rooms = [
            (spare_kw / self._plant.tuning.kw_per_inlet_kpa / seen.expander_in_kpa, "power"),
            (limits.expander_in_kpa / seen.expander_in_kpa - 1, "pressure"),
        ]
        if limits.hot_out_min_c is not None and not isnan(seen.hot_out_c):
            # The water's drop in temperature is about proportional to the pressure.
            aim_c = limits.hot_out_min_c + self._return_aim_k
            spare_k = seen.hot_out_c - aim_c
            self._spare_k = follow(self._spare_k, spare_k, seen.step_s, _RETURN_FILTER_S)
            drop_k = max(seen.hot_in.value - seen.hot_out_c, 1.0)
            rooms.append((_RETURN_WEIGHT * self._spare_k / drop_k, "return_temperature"))
        if limits.expander_out_kpa is not None:
            # So is the condenser's rise above its coolant.
            out_kpa, idle_kpa = seen.expander_out_kpa, self._media.boiling_kpa(seen.cold_in.value)
            room = (limits.expander_out_kpa - out_kpa) / max(out_kpa - idle_kpa, 0.1 * out_kpa)
            rooms.append((_CONDENSER_WEIGHT * room, "condenser_pressure"))
        return min(rooms)

    def _locate(self) -> tuple[float, ...]:
        seen = self._seen
        trends = (seen.hot_in, seen.hot_flow, seen.cold_in, seen.cold_flow)
        return self._map.place([trend.value for trend in trends])

    def _predict_kw(self) -> float:
        predicted_kw, seen = self._map.net_kw(self._place), self._seen
        lowest_c = self._plant.limits.hot_out_min_c
        if lowest_c is None:
            return predicted_kw
        kw_k = self._media.hot.kw_k(exp(seen.hot_flow.value), seen.hot_in.value)
        allowed_kw = kw_k * (seen.hot_in.value - lowest_c - self._return_aim_k)
        return min(predicted_kw, allowed_kw * self._plant.tuning.map.least_efficiency)
