"""A device profile: what one model of VFD, meter or I/O is like. See docs/engineer/devices.md."""

from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from orcpilot.plant.documents import Document, read_document
from orcpilot.plant.errors import InputError
from orcpilot.plant.io_map.points import Diagnostics, Register, Scaling
from orcpilot.plant.problems import suggest
from orcpilot.plant.section import Section

PROFILE_VERSION = 1
CONTROL_KEYS = (
    "stale_s",
    "watchdog_s",
)  # of [control]; a profile may name them as it does settings
_BUNDLED = resources.files("orcpilot.plant.io_map") / "profiles"
_FIXED_KEYS = ("table", "address", "type", "word_order", "bit")

Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Amount = float | str  # a number, or the name of a setting
Settings = Mapping[str, float]


def amount(given: Amount, settings: Settings) -> float:
    return settings[given] if isinstance(given, str) else given


class Pace(Section):
    """How a device may be asked. Its profile gives these, and its `[io.device]` table wins."""

    period_s: float = Field(default=0.1, ge=0.001, le=10)
    timeout_s: float = Field(default=0.4, ge=0.01, le=10)
    reply_s: float | None = Field(default=None, ge=0, le=10)  # its usual delay, for the bus load
    pause_s: float = Field(default=0, ge=0, le=1)  # between two requests on a serial line
    max_read: int = Field(default=125, ge=2, le=125)  # registers or bits in one request
    max_gap: int = Field(default=0, ge=0, le=123)  # unmapped addresses that a read may cross
    max_write: int = Field(default=123, ge=1, le=123)  # 1 means functions 5 and 6


class Check(Register):
    """A register that must hold the right value before a start."""

    name: str  # as the device's manual has it
    mask: Word | None = None
    scale: float = Field(default=1.0, gt=0)
    equals: Amount | list[int] | None = None
    min: Amount | None = None
    max: Amount | None = None
    remedy: str = ""
    watchdog: bool = False  # it shows that the bus watchdog is on
    arms: bool = False  # if it fails, the profile's `arm` writes are sent

    def bounds(self, settings: Settings) -> list[tuple[float, float]]:
        """The spans in which the value may lie."""
        if isinstance(self.equals, list):
            return [(value, value) for value in self.equals]
        low, high = (self.min, self.max) if self.equals is None else (self.equals, self.equals)
        assert low is not None and high is not None
        return [(amount(low, settings), amount(high, settings))]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_width()
        if self.equals is not None:
            self.refuse(("min", "max"), "a check with `equals`")
        if self.equals == [] or (self.equals is None and None in (self.min, self.max)):
            raise ValueError("give `equals`, or both `min` and `max`")
        return self


class Arm(Section):
    """One write towards starting a watchdog, or clearing its expiry."""

    table: Literal["coil", "holding"]
    address: Word
    value: Amount
    scale: float = Field(default=1.0, gt=0)


class Channel(Scaling):
    count: int | str = 1  # how many there are, at consecutive addresses
    times: str | None = None  # a setting that multiplies `scale`, `min` and `max`
    check: Check | None = None  # of each channel in use; its address moves with `index`

    def keys_for(self, given: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
        """The keys of a point on this channel. Those `given` win, but cannot move it."""
        count, index = int(amount(self.count, settings)), given.get("index")
        if index is None and self.count == 1:
            index = 0
        if not isinstance(index, int) or not 0 <= index < count:
            whose = f", as settings.{self.count} is {count}" if isinstance(self.count, str) else ""
            raise ValueError(f"give `index` as a whole number from 0 and below {count}{whose}")
        own = {"count", "times", "check", "volatile"}
        keys = self.model_dump(exclude_unset=True, exclude_none=True, exclude=own)
        keys["address"] += index * len(self.addresses)
        if "status_address" in keys:
            keys["status_address"] += index
        if self.times:
            if not settings[self.times]:
                raise ValueError(f"its scale comes from settings.{self.times}; make that above 0")
            keys["scale"] = self.scale
            keys |= {
                k: keys[k] * settings[self.times] for k in ("scale", "min", "max") if k in keys
            }
        for key in _FIXED_KEYS:
            if key in given and given[key] != keys.get(key):
                raise ValueError(f"the channel decides `{key}`; remove it")
        return keys | dict(given)


class InputChannel(Channel, Diagnostics):
    pass


class OutputChannel(Channel):
    volatile: bool

    @model_validator(mode="after")
    def _is_volatile(self) -> Self:
        if not self.volatile:
            raise ValueError(
                "outputs are written several times a second, which would wear out a stored "
                "parameter; use a register that the manual calls volatile, or process data"
            )
        return self


class Step(Section):
    """Send a control word until the status word, under `mask`, is `until`."""

    send: Word
    mask: Word
    until: Word

    def is_met(self, status: int) -> bool:
        return status & self.mask == self.until


class Drive(Section):
    start: list[Step] = Field(min_length=2)  # the first is sent at rest; the last means running
    stop: Word  # sent until the VFD no longer runs
    reset: list[Word] = Field(min_length=1)
    dwell_s: float = Field(default=0.15, ge=0, le=0.5)  # the least time at rest, and for each reset
    bus_loss: Check | None = None  # holds when the only fault is that its watchdog expired

    @model_validator(mode="after")
    def _stops(self) -> Self:
        if self.start[-1].send in (self.stop, self.start[0].send, *self.reset):
            raise ValueError("the last word of `start` runs the motor; use it for nothing else")
        return self


class Profile(Pace):
    version: Literal[1]
    title: str
    emulator: (
        Literal["abb", "danfoss", "altivar", "sdm630", "em340", "wago-750", "moxa-e1200"] | None
    ) = None
    refresh_s: float = Field(default=0, ge=0)  # how often a meter renews its values
    asleep_s: float = Field(default=0, ge=0, le=600)  # its watchdog is off so long after power-up
    prove_watchdog: bool = False  # its watchdog cannot be read back, only seen to expire
    settings: dict[str, str] = Field(default={})  # asked of the plant file, with their meanings
    input: dict[str, InputChannel] = Field(default={})
    output: dict[str, OutputChannel] = Field(default={})
    drive: Drive | None = None
    check: list[Check] = Field(default=[])
    arm: list[Arm] = Field(default=[])

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for name, known in self._names():
            if name not in known:
                raise ValueError(f"there is no setting {name!r}; add it under [settings]")
        if any(check.arms for check in self.check) != bool(self.arm):
            raise ValueError(
                "[[arm]] and a [[check]] with `arms = true` go together; add the other"
            )
        if self.prove_watchdog and not (self.check and self.check[0].arms):
            raise ValueError("`prove_watchdog` needs the watchdog's alarm as the first [[check]]")
        return self

    def _names(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        channels = [*self.input.values(), *self.output.values()]
        checks = [*self.check, *(each.check for each in channels if each.check)]
        checks += [self.drive.bus_loss] if self.drive and self.drive.bus_loss else []
        own = tuple(self.settings)
        for channel in channels:
            yield from ((n, own) for n in (channel.count, channel.times) if isinstance(n, str))
        amounts = [n for check in checks for n in (check.equals, check.min, check.max)]
        amounts += [arm.value for arm in self.arm]
        yield from ((n, own + CONTROL_KEYS) for n in amounts if isinstance(n, str))


def bundled_profiles() -> list[str]:
    names = (entry.name for entry in _BUNDLED.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_profile(name: str, folder: Path = Path()) -> Profile:
    """A bundled profile, or a file whose path starts from `folder`. Raises InputError."""
    if name in (bundled := bundled_profiles()):
        document = Document(name, (_BUNDLED / f"{name}.toml").read_text(encoding="utf-8"))
    elif name.lower().endswith(".toml"):
        document = read_document(folder / name)
    else:
        raise InputError(
            f"there is no profile {name!r}; {suggest(name, bundled)} "
            "(the path of your own ends in .toml)"
        )
    return document.parse(Profile, PROFILE_VERSION)
