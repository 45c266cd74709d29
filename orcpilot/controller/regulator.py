"""Sets the feed pump: the lower of the superheat controller's speed and the limiters'.

docs/maintainer/control.md has the block diagram.
"""

from math import exp, inf, isnan, log

from orcpilot.controller.blocks import low_select
from orcpilot.controller.cavitation import Cavitation
from orcpilot.controller.hot_valve import HotValve
from orcpilot.controller.hunting import Hunting
from orcpilot.controller.limiters import RETURN_AIM_K, Limiters, Others
from orcpilot.controller.observer import Observer
from orcpilot.controller.seeker import Seeker
from orcpilot.controller.stall import StallGuard
from orcpilot.controller.step_test import StepTest
from orcpilot.controller.superheat import SuperheatControl
from orcpilot.plant.model import Plant
from orcpilot.safety.lag import follow
from orcpilot.safety.process_image import ProcessImage
from orcpilot.thermo.media import Media
from orcpilot.thermo.steady_map import Map

OUTPUT_FILTER_S = 0.3  # takes out hiss that the pump could not follow anyway
# Loading ends this near the superheat's target, or within this share of a limit.
_LOADED, _AT_A_LIMIT = 2.5, 0.03
_ARRIVED = 0.1  # as the first of those
_CHILLING_K = 0.2  # below the return's aim, at the slowest pump: stop while there is room to
_LOWERING_PER_S = 0.03  # of the pump's speed
_SHARED = 2.0  # on the limiter's gain, while the heat takes up part of each of its moves
_STARVED = 2.0  # of the default superheat, with the hot valve shut
_SLOW = 1.3  # of the pump's lowest speed


class Regulator:
    def __init__(self, plant: Plant, media: Media) -> None:
        self._plant, self._media = plant, media
        self._seen = Observer(plant, media)
        self._map = Map(plant.tuning.map)
        self._place = self._map.place(self._seen.conditions)
        self.seeker = Seeker(plant)
        self.superheat = SuperheatControl(plant)
        self.limiters = Limiters(plant, media)
        self.cavitation = Cavitation(plant, media)
        self.stall = StallGuard(plant, media)
        self.hunting = Hunting(plant.filling_s)
        self.step_test = StepTest(plant)
        self.hot_valve = HotValve(plant)
        self.pump_hz = self._asked_hz = 0.0  # after the output filter, and before it
        self._loading_s = 0.0
        self._selected = "superheat"
        self.in_charge: str | None = None
        self.starved = False  # the slowest pump is still too fast for the heat
        self.predicted_kw = 0.0  # the net power that the model expects of this water
        self.heat_share, self._has_fan = 1.0, plant.machine.fan is not None

    @property
    def setpoint_k(self) -> float:
        return self.superheat.setpoint_k

    @property
    def best_speed_pct(self) -> float:
        return self._map.speed_pct(self._place)

    @property
    def best_cooling_pct(self) -> float:
        return self._map.cooling_pct(self._place)

    @property
    def holding(self) -> bool:
        """Whether superheat is being held at its target, and not ramping or left to a limiter."""
        arrived = self.superheat.to_go < 1 and not self.limiters.draining
        return arrived and self.in_charge not in (None, "identify")

    @property
    def held_back(self) -> bool:
        """Whether the plant could make more than it does, so that low power says nothing."""
        ramping = self.in_charge == "superheat" and self.superheat.to_go > _ARRIVED
        return ramping or self.in_charge in ("power", "identify")

    def observe(self, image: ProcessImage, meter_short_kw: float = 0.0) -> None:
        """In the slow task of every state, so that the trends are ready when the plant starts."""
        seen = self._seen
        seen.update(image, meter_short_kw)
        before, self._place = self._place, self._map.place(seen.conditions)
        if seen.jumped:
            self.superheat.rebase(before, self._place)
        self.predicted_kw = self._predict_kw()
        if self._has_fan:
            self.heat_share = self._heat_share()
        self.hot_valve.update(image, seen, self._place, self.limiters.heat_margin)
        self.cavitation.update(image)
        self.stall.update(image, self.pump_hz)

    def idle(self, pump_hz: float) -> None:
        """The sequence has the pump."""
        if self.in_charge is not None:
            for block in (self.seeker, self.superheat, self.limiters, self.hunting):
                block.restart()
        self.pump_hz = self._asked_hz = pump_hz
        self.in_charge, self.starved, self._loading_s = None, False, 0.0

    def regulate(
        self,
        power_limit_kw: float,
        superheat_k: float | None,
        loading: bool,
        margin_k: float = 0.0,
        most_hz: float = inf,
    ) -> None:
        """In the slow task. The last two are the caution that diagnosis asks for."""
        seen, plant, superheat, limiters = self._seen, self._plant, self.superheat, self.limiters
        if isnan(seen.superheat_k + seen.gross_kw):
            return  # a lost reading trips the plant; until then the pump holds its speed
        used, detune, selected = log(self._asked_hz), self.hunting.detune, self._selected
        # Times suit full heat. With less, the evaporator's liquid takes longer to renew.
        usual_hz = exp(self._map.log_pump_hz(self._place, plant.superheat.default_k))
        slowness = max(plant.tuning.superheat[-1].pump_hz / usual_hz, 1.0)
        target_k = self.seeker.target_k(
            seen, superheat_k, self.holding, loading, self.step_test.running
        )
        # A valve that closes for the return's sake floods the evaporator before a thermowell knows.
        opening = self.hot_valve.for_return_pct / 100
        margin_k += _STARVED * plant.superheat.default_k * (1 - opening)
        target_k = min(target_k + margin_k, plant.superheat.max_k)
        superheat.ramp(seen, target_k, selected == "superheat", slowness)

        # Too slow a pump would stall if centrifugal, and overheat the vapour on a fierce source.
        drains = plant.tuning.pump_exponent == 1 and not self.hot_valve.follows
        others = Others(self.cavitation.margin, opening, superheat.balance, drains)
        shared = _SHARED if self.hot_valve.firing else 1.0
        limited = limiters.output(seen, power_limit_kw, others, used, detune * slowness / shared)
        self._selected, speed = low_select(
            {
                "superheat": superheat.output(
                    seen, self._place, used, detune * self.seeker.detune, limiters.draining
                ),
                limiters.nearest: limited,
            }
        )
        if self.step_test.running:
            self._selected, speed = "identify", log(self.step_test.pump_hz)
        else:
            water = superheat.water + limiters.water(seen)
            self.hunting.update(used, water, self.seeker.detune, seen.step_s)
        self._drive(min(exp(min(speed, used + 1)), most_hz), loading)
        self.in_charge = self._name(loading)
        self.starved = self._is_starved(loading)

    def _drive(self, wanted_hz: float, loading: bool) -> None:
        """Never asks for more than the VFD can do, or the integrals would follow a fiction."""
        plant, step_s = self._plant, self._seen.step_s
        ramp_hz_s = plant.machine.pump.ramp_hz_s
        highest_hz = self._asked_hz + (plant.tuning.loading_hz_s if loading else ramp_hz_s) * step_s
        # Less feed first makes more vapour, if it gets ahead of the hot valve.
        if self.limiters.draining and self.hot_valve.follows:
            ramp_hz_s = min(ramp_hz_s, _LOWERING_PER_S * self._asked_hz)
        least_hz = max(plant.ratings.pump_min_hz, self.stall.least_hz)
        lowest_hz = max(self._asked_hz - ramp_hz_s * step_s, least_hz)
        self._asked_hz = min(max(wanted_hz, lowest_hz), highest_hz, plant.ratings.pump_max_hz)
        self.pump_hz = follow(self.pump_hz, self._asked_hz, step_s, OUTPUT_FILTER_S)

    def _name(self, loading: bool) -> str:
        """Of what sets the pump. Loading is over once that is no longer the ramp."""
        if self._asked_hz >= self._plant.ratings.pump_max_hz:
            return "pump_speed"
        self._loading_s += self._seen.step_s * loading
        # A slow evaporator finishes its ramp while it runs.
        late = self._loading_s > self._plant.sequence.loading_timeout_s / 3
        # A throttled hot valve holds the superheat down while there is still heat to be taken.
        arrived = self.superheat.to_go < _LOADED and not self.hot_valve.follows
        arrived |= self.limiters.margin < _AT_A_LIMIT
        return "ramp" if loading and not (arrived or late) else self._selected

    def _is_starved(self, loading: bool) -> bool:
        seen, plant, limiters = self._seen, self._plant, self.limiters
        too_wet = seen.least_superheat_k < plant.superheat.min_k
        # Until the evaporator has drained, a slower pump has not yet taken less heat.
        drained = limiters.superheat_k > plant.superheat.drained_k
        chilling = limiters.return_spare_k < (-_CHILLING_K if drained else -RETURN_AIM_K / 2)
        # On a warm condenser a slow pump makes no power, which is no fault of the plant's.
        motoring = seen.gross_kw < 0 and self._asked_hz < _SLOW * plant.ratings.pump_min_hz
        slowest = self._asked_hz <= plant.ratings.pump_min_hz
        return (slowest and too_wet) or (not loading and (motoring or (slowest and chilling)))

    def _predict_kw(self) -> float:
        predicted_kw, seen = self._map.net_kw(self._place), self._seen
        if isnan(self.limiters.return_aim_c):
            return predicted_kw
        kw_k = self._media.hot.kw_k(exp(seen.hot_flow.value), seen.hot_in.value)
        allowed_kw = kw_k * (seen.hot_in.value - self.limiters.return_aim_c)
        return min(predicted_kw, allowed_kw * self._plant.tuning.map.least_efficiency)

    def _heat_share(self) -> float:
        """What the supply could give, over what the design's could, whatever the power limit."""
        design, default_k = self._plant.design, self._plant.superheat.default_k
        rated = self._map.place(
            [design.hot_in_c, log(design.hot_flow_lpm), *self._seen.conditions[2:]]
        )
        speed = self._map.log_pump_hz
        less = min(speed(self._place, default_k) - speed(rated, default_k), 0.0)
        return exp(less / self._plant.tuning.pump_exponent)
