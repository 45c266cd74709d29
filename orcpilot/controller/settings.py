"""The values that an operator may set, each for good or for a time."""

from math import inf, isfinite

from orcpilot.controller.messages import Command, Held
from orcpilot.plant.model import Plant


class Setting:
    def __init__(self, low: float, high: float, unit: str, value: float | None) -> None:
        self._low, self._high, self._unit = low, high, unit
        self.value = self.lasting = value
        self._until_s = inf

    def refusal(self, name: str, value: float | None) -> str:
        if value is None or self._low <= value <= self._high:
            return ""
        return f"{name} must be from {self._low:g} to {self._high:g} {self._unit}, not {value:g}"

    def nearest(self, value: float) -> float:
        return min(max(value, self._low), self._high)

    def set(self, value: float | None, until_s: float) -> None:
        self.value, self._until_s = value, until_s
        if until_s == inf:
            self.lasting = value

    def held(self, name: str) -> tuple[Held, ...]:
        return () if self.value is None else (Held(name, self.value, self._until_s, self.lasting),)

    def expire(self, now_s: float) -> None:
        if now_s >= self._until_s:
            self.value, self._until_s = self.lasting, inf


class Settings:
    def __init__(self, plant: Plant) -> None:
        self._rated_kw = plant.ratings.gross_kw
        self._power = Setting(plant.limits.min_net_kw, self._rated_kw, "kW", None)
        self._scada = Setting(plant.limits.min_net_kw, self._rated_kw, "kW", None)
        self._superheat = Setting(plant.superheat.min_k, plant.superheat.max_k, "K", None)

    @property
    def power_limit_kw(self) -> float:
        return min(self._power.value or self._rated_kw, self._scada.value or self._rated_kw)

    @property
    def superheat_k(self) -> float | None:
        """None leaves the choice to the controller."""
        return self._superheat.value

    @property
    def lasting(self) -> tuple[float | None, float | None]:
        """The power limit and the superheat that were set for good."""
        return self._power.lasting, self._superheat.lasting

    @property
    def held(self) -> tuple[Held, ...]:
        """What an operator has set, and until when."""
        return self._power.held("power_limit_kw") + self._superheat.held("superheat_k")

    def restore(self, power_limit_kw: float | None, superheat_k: float | None) -> None:
        """A value that the plant file no longer allows is brought inside its range."""
        for setting, value in ((self._power, power_limit_kw), (self._superheat, superheat_k)):
            setting.set(None if value is None else setting.nearest(value), inf)

    def expire(self, now_s: float) -> None:
        self._power.expire(now_s)
        self._scada.expire(now_s)
        self._superheat.expire(now_s)

    def apply(self, command: Command, now_s: float) -> str:
        """Takes all of the command or none of it. Returns why not, or nothing."""
        power = self._scada if command.from_scada else self._power
        asked = (
            ("power_limit_kw", power, command.power_limit_kw),
            ("superheat_k", self._superheat, command.superheat_k),
        )
        if all(value is None for _, _, value in asked):
            return "set needs power_limit_kw or superheat_k"
        if command.for_s is not None and not (isfinite(command.for_s) and command.for_s > 0):
            return f"for_s must be a time above 0 s, not {command.for_s:g}"
        for name, setting, value in asked:
            if refusal := setting.refusal(name, value):
                return refusal
        for _, setting, value in asked:
            if value is not None:
                setting.set(value, inf if command.for_s is None else now_s + command.for_s)
        return ""
