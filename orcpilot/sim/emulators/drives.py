"""Three makes of VFD, each with its own state machine and its own watchdog."""

import math
from collections.abc import Collection, Mapping, Sequence

from orcpilot.io.modbus.requests import RefusedError
from orcpilot.sim.emulators.base import (
    BAD_ADDRESS,
    FAILURE,
    Emulator,
    Image,
    long,
    signed,
    word,
)

_RESET_BIT = 0x0080
_RESET_S = 0.03
_STILL_HZ = 0.05


def _bits(*on: bool) -> int:
    """From bit 0 upwards."""
    return sum(bit << place for place, bit in enumerate(on))


class _Drive(Emulator):
    functions: Collection[int] = (3, 6, 16)
    input_channels = ("fault", "frequency", "power")
    output_channels = ("run", "reset", "reference")
    control_at: int
    reference_at: int
    status_at: int

    def _power_up(self) -> None:
        self.state = "off"
        self.remote = self.enabled = True  # false in hand mode, and with safe torque off
        self.coasts = 0  # how often a turning motor was let go instead of being ramped down
        self._control = 0
        self._reference: int | None = None
        self._timed_out = False
        self._powered_s = self._entered_s = self._simulator.time_s
        self._reset_s = math.inf

    def _image(self, function: int, address: int, count: int, sensed: Mapping[str, float]) -> Image:
        if math.isnan(sensed["drive_fault"]) and address <= self.status_at < address + count:
            raise RefusedError(FAILURE)
        self._settle(sensed)
        own = {self.control_at: self._control, self.reference_at: self._reference or 0}
        return own | self._registers(sensed)

    def _store(self, function: int, address: int, words: Sequence[int]) -> None:
        given = dict(enumerate(words, address))
        if not given.keys() <= {self.control_at, self.reference_at}:
            raise RefusedError(BAD_ADDRESS)  # a real one would store a parameter, and wear out
        sensed = self._simulator.sensed()
        self._settle(sensed)
        self._reference = given.get(self.reference_at, self._reference)
        control = given.get(self.control_at)
        if self._takes(control) and control is not None and self.remote:
            if control & ~self._control & _RESET_BIT and self.state == "fault":
                self._timed_out, self._reset_s = False, self._simulator.time_s
                self._apply({"reset_drive": 1.0})
            self._control = control
            if self.state != "fault":
                self._obey(control, sensed["pump_hz"] > _STILL_HZ)
        self._turn_motor()

    def _watch(self, now_s: float) -> None:
        if now_s - self._reset_s >= _RESET_S:
            self._reset_s = math.inf
            self._apply({"reset_drive": 0.0})
        if not self._timed_out and self._has_expired(now_s):
            self._timed_out = True
            self._enter("fault")

    def _settle(self, sensed: Mapping[str, float]) -> None:
        """What changes with no word from the bus."""
        if self._timed_out or sensed["drive_fault"] == 1:
            self._enter("fault")
        elif self.state == "fault" or (not self.enabled and self.state == "running"):
            self._enter("off")
        elif self.state == "stopping" and not sensed["pump_hz"] > _STILL_HZ:
            self._stopped()

    def _enter(self, state: str, *, coasting: bool = False) -> None:
        if state != self.state:
            self.coasts += coasting and self.state in ("running", "stopping")
            self.state, self._entered_s = state, self._simulator.time_s
            self._turn_motor()

    def _turn_motor(self) -> None:
        if self._outputs:
            hz = self._reference_hz(signed(self._reference or 0))
            self._apply({"pump_run": self.state == "running", "pump_ref_hz": hz})

    def _stopped(self) -> None:
        self._enter("ready")

    def _takes(self, control: int | None) -> bool:
        """Whether the control word counts. It is None if only the reference was written."""
        raise NotImplementedError

    def _obey(self, control: int, turning: bool) -> None:
        raise NotImplementedError

    def _has_expired(self, now_s: float) -> bool:
        raise NotImplementedError

    def _reference_hz(self, raw: int) -> float:
        raise NotImplementedError

    def _registers(self, sensed: Mapping[str, float]) -> Image:
        raise NotImplementedError


class Abb(_Drive):
    """An ACS580 in the ABB Drives profile. "off" is its switch-on inhibited."""

    max_read = 12
    control_at, reference_at, status_at = 0, 1, 3

    def _power_up(self) -> None:
        super()._power_up()
        full_scale_hz = self._settings.get("full_scale_hz", 50)
        self.parameters = {
            "58.14": 1,
            "58.15": 2,
            "58.16": self._watchdog_s,
            "46.02": full_scale_hz,
        }

    def _receive(self, function: int) -> None:
        super()._receive(function)
        if self.parameters["58.15"] == 1:  # any message
            self._feed()

    def _takes(self, control: int | None) -> bool:
        self._feed()
        return bool((control or 0) & 0x0400)

    def _obey(self, control: int, turning: bool) -> None:
        on, run = control & 0x0001, control & 0x0008
        if control & 0x0006 != 0x0006:
            self._enter("off", coasting=turning and not control & 0x0002)
        elif self.state == "off":
            if not on:
                self._enter("ready")
        elif self.state == "ready":
            if on and not run and self._simulator.time_s - self._entered_s >= 0.1:
                self._enter("on")
        elif self.state == "on":
            if not on or (run and self.enabled):
                self._enter("running" if on else "ready")
        elif not run:
            self._enter("on" if on else "ready", coasting=turning)
        elif not on:
            self._enter("stopping")

    def _has_expired(self, now_s: float) -> bool:
        watching = self.parameters["58.14"] in (1, 4) and now_s - self._powered_s > 30
        return watching and bool(self._outputs) and now_s - self._fed_s > self.parameters["58.16"]

    def _reference_hz(self, raw: int) -> float:
        return raw / 20000 * self.parameters["46.02"] if self._control & 0x70 == 0x70 else 0.0

    def _registers(self, sensed: Mapping[str, float]) -> Image:
        state, values = self.state, self.parameters
        status = _bits(
            state not in ("off", "fault"),
            state in ("on", "running"),
            state in ("running", "stopping"),
            state == "fault",
            bool(self._control & 0x0002),
            bool(self._control & 0x0004),
            state == "off",
        )
        status |= self.remote << 9 | self.enabled << 12
        image = {2: 0, 3: status, 4: word(sensed["pump_hz"] / values["46.02"] * 20000), 5: 0}
        code = 0x6681 if self._timed_out else 0x2310 * (state == "fault")
        for group, index, value in (
            (4, 1, code),
            (58, 14, values["58.14"]),
            (58, 15, values["58.15"]),
        ):
            image[100 * group + index - 1] = int(value)
        for group, index, value in (
            (1, 14, 100 * sensed["pump_kw"]),
            (46, 2, 100 * values["46.02"]),
            (58, 16, 10 * values["58.16"]),
        ):
            image |= long(19999 + 200 * group + 2 * index, value, low_first=True)
        return image


class Danfoss(_Drive):
    """A VLT in the FC profile, which has no start sequence. It gives one parameter a request."""

    max_read = 10
    control_at, reference_at, status_at = 50000 - 1, 50010 - 1, 50200 - 1

    def _power_up(self) -> None:
        super()._power_up()
        full_scale_hz = self._settings.get("full_scale_hz", 50)
        self.parameters = {"8-03": self._watchdog_s, "8-04": 5, "3-02": 0, "3-03": full_scale_hz}

    def _takes(self, control: int | None) -> bool:
        if valid := bool((control or 0) & 0x0400):
            self._feed()
        return valid

    def _obey(self, control: int, turning: bool) -> None:
        if control & 0x007C == 0x007C and self.enabled:
            self._enter("running")
        elif not control & 0x0008:
            self._enter("ready", coasting=turning)
        elif self.state == "running":
            self._enter("stopping")

    def _has_expired(self, now_s: float) -> bool:
        late = math.inf > now_s - self._fed_s > self.parameters["8-03"]
        if late and self.parameters["8-04"] == 2 and self.state == "running":
            self._enter("stopping")
        return late and self.parameters["8-04"] == 5

    def _reference_hz(self, raw: int) -> float:
        least, most = self.parameters["3-02"], self.parameters["3-03"]
        return least + raw / 0x4000 * (most - least)

    def _registers(self, sensed: Mapping[str, float]) -> Image:
        values, sound = self.parameters, self.state != "fault"
        status = _bits(sound, sound, self.enabled and bool(self._control & 0x0008), not sound)
        status |= self.remote << 9 | (self.state in ("running", "stopping")) << 11
        image = {
            self.status_at: status,
            50210 - 1: word(sensed["pump_hz"] / values["3-03"] * 0x4000),
        }
        image[8040 - 1] = int(values["8-04"])
        for parameter, value in (
            (302, 1000 * values["3-02"]),
            (303, 1000 * values["3-03"]),
            (803, 10 * values["8-03"]),
            (1610, 100 * sensed["pump_kw"]),
            (1690, self._timed_out << 4 | (sensed["drive_fault"] == 1) << 5),
        ):
            image |= long(10 * parameter - 1, value, low_first=False)
        return image


class Altivar(_Drive):
    """An ATV320 in CiA 402. "off" is its switch-on disabled."""

    functions = (3, 6)
    max_read = 63
    control_at, reference_at, status_at = 8501, 8502, 3201

    def _power_up(self) -> None:
        super()._power_up()
        self.parameters = {"ttO": self._watchdog_s, "SLL": 1, "CHCF": 1}
        self._last_fault = 0

    def _receive(self, function: int) -> None:
        super()._receive(function)
        if self._fed_s > -math.inf:  # it starts to watch at the first write; then a read will do
            self._feed()

    def _takes(self, control: int | None) -> bool:
        self._feed()
        return self.parameters["CHCF"] != 3

    def _obey(self, control: int, turning: bool) -> None:
        state, command = self.state, control & 0x008F
        if control & 0x0006 != 0x0006:
            self._enter("off", coasting=turning and not control & 0x0002)
        elif command in (0x0006, 0x000E):
            self._enter("ready", coasting=turning)
        elif command == 0x0007 and state in ("ready", "running"):
            self._enter("on" if state == "ready" else "stopping")
        elif command == 0x000F and state == "on" and self.enabled and self._reference is not None:
            self._enter("running")

    def _stopped(self) -> None:
        self._enter("on")

    def _has_expired(self, now_s: float) -> bool:
        late = math.inf > now_s - self._fed_s > self.parameters["ttO"]
        return late and self.parameters["SLL"] in (1, 6, 7)

    def _reference_hz(self, raw: int) -> float:
        return raw / 10

    def _registers(self, sensed: Mapping[str, float]) -> Image:
        status = {"off": 0x50, "ready": 0x31, "on": 0x33, "fault": 0x38}.get(self.state, 0x37)
        if self.state == "fault":
            self._last_fault = 5 if self._timed_out else 9
        return {
            3201: status | self.remote << 9,
            3202: word(10 * sensed["pump_hz"]),
            3211: word(100 * sensed["pump_kw"] / (self._settings.get("motor_kw") or 1)),
            6005: round(10 * self.parameters["ttO"]),
            7010: int(self.parameters["SLL"]),
            7121: self._last_fault,
            8401: int(self.parameters["CHCF"]),
        }
