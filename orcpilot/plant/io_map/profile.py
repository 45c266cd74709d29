"""A device profile: what one model of VFD, meter or I/O is like. See docs/engineer/devices.md."""

from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from orcpilot.plant.documents import Document, read_document
from orcpilot.plant.errors import InputError
from orcpilot.plant.io_map.checks import (
    CONTROL_KEYS,
    PUMP_KEYS,
    Amount,
    Check,
    Settings,
    Word,
    amount,
)
from orcpilot.plant.io_map.registers import Diagnostics, Scaling
from orcpilot.plant.problems import suggest
from orcpilot.plant.section import Section

PROFILE_VERSION = 1
_BUNDLED = resources.files("orcpilot.plant.io_map") / "profiles"
_FIXED_KEYS = ("table", "address", "type", "word_order", "bit")

Model = Literal[
    "abb",
    "abb-regenerative",
    "danfoss",
    "altivar",
    "delta-ms300",
    "optidrive-e3",
    "sdm630",
    "em340",
    "abb-b23",
    "iem3000",
    "gencomm",
    "intelilite4",
    "wago-750",
    "moxa-e1200",
    "waveshare",
]


class Pace(Section):
    """How a device may be asked. Its profile gives these, and its `[io.device]` table wins."""

    period_s: float = Field(
        default=0.1,
        ge=0.001,
        le=10,
        description="The time between polls. It must be 0.1 or less for a device that holds "
        "`speed_rpm`, `contactor_closed` or `emergency_button`.",
    )
    timeout_s: float = Field(
        default=0.4,
        ge=0.01,
        le=10,
        description="The longest wait for a reply. A later reply is dropped.",
    )
    reply_s: float | None = Field(
        default=None,
        ge=0,
        le=10,
        description="The device's usual delay in answering, from which the bus load is worked "
        "out. Without it, 0.001 is assumed on TCP and 0.005 on a serial line.",
    )
    pause_s: float = Field(
        default=0,
        ge=0,
        le=1,
        description="The silence that the device needs before a request. It is counted from the "
        "last byte on its serial line, whichever device sent it, or on its TCP connection.",
    )
    max_read: int = Field(
        default=125,
        ge=2,
        le=125,
        description="The most registers or bits that the device gives in one read.",
    )
    max_gap: int = Field(
        default=0,
        ge=0,
        le=123,
        description="How many unmapped addresses a read may cross to save a request. Many devices "
        "refuse any.",
    )
    max_write: int = Field(
        default=123,
        ge=1,
        le=123,
        description="The most registers or bits that the device takes in one write. With 1, "
        "Modbus functions 5 and 6 are used.",
    )


class Arm(Section):
    """One write towards starting a watchdog, or clearing its expiry."""

    table: Literal["coil", "holding"] = Field(description="The Modbus table that is written.")
    address: Word = Field(description="The address that is written, counted from 0.")
    value: Amount = Field(description="The value that is written, as a number or a setting's name.")
    scale: float = Field(default=1.0, gt=0, description="The value of one raw count.")


class Channel(Scaling):
    count: int | str = Field(
        default=1,
        description="How many such channels lie at consecutive addresses, as a number or a "
        "setting's name.",
    )
    times: str | None = Field(
        default=None, description="The name of a setting that multiplies `scale`, `min` and `max`."
    )
    check: Check | None = Field(
        default=None,
        description="A check that is made for each such channel in use. Its address moves with "
        "the channel's `index`.",
    )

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
    volatile: bool = Field(
        description="This must be true, to confirm that the device does not store the register. "
        "Outputs are written several times a second, which would wear out a stored parameter."
    )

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

    send: Word = Field(description="The control word that is sent in this step.")
    mask: Word = Field(description="The bits of the status word that are compared.")
    until: Word = Field(description="The value of those bits that ends the step.")

    def is_met(self, status: int) -> bool:
        return status & self.mask == self.until


class Drive(Section):
    start: list[Step] = Field(
        min_length=2,
        description="The steps from rest to running. The first word is sent at rest, and the last "
        "runs the motor.",
    )
    stop: Word = Field(description="The control word that is sent until the VFD no longer runs.")
    reset: list[Word] = Field(
        min_length=1, description="The control words that are sent in turn to reset a fault."
    )
    reset_apart: bool = Field(
        default=False,
        description="If true, the words of `reset` go to the register of the channel `reset`, "
        "which is otherwise 0, while the control word stays at rest.",
    )
    dwell_s: float = Field(
        default=0.15,
        ge=0,
        le=0.5,
        description="The least time for which the word at rest, and each word of a reset, is held.",
    )
    step_s: float = Field(
        default=3.0,
        ge=0.5,
        le=30,
        description="The longest that the VFD may take over one step of `start`. It counts from "
        "when the VFD has taken that step's control word, so the link's delays are no part of it.",
    )
    bus_loss: Check | None = Field(
        default=None,
        description="A check that holds when the VFD's only fault is that its bus watchdog "
        "expired. The controller resets that fault by itself while the pump is meant to be off.",
    )

    @model_validator(mode="after")
    def _stops(self) -> Self:
        resets = [] if self.reset_apart else self.reset
        if self.start[-1].send in (self.stop, self.start[0].send, *resets):
            raise ValueError("the last word of `start` runs the motor; use it for nothing else")
        return self


class Profile(Pace):
    version: Literal[1] = Field(description="The version of the profile's format.")
    title: str = Field(description="The device's make and model, as messages show it.")
    emulator: Model | None = Field(
        default=None,
        description="The emulator that stands in for the device in simulation. Without one, the "
        "simulated device only mirrors the profile, which proves nothing about the real one.",
    )
    refresh_s: float = Field(default=0, ge=0, description="How often a meter renews its values.")
    asleep_s: float = Field(
        default=0,
        ge=0,
        le=600,
        description="How long the device's watchdog stays off after power-up. A start waits for "
        "this time.",
    )
    reads_feed_watchdog: bool = Field(
        default=False,
        description="Set it to true if any request, even another client's read, feeds the "
        "device's bus watchdog. The checklist then asks for the device to be isolated.",
    )
    prove_watchdog: bool = Field(
        default=False,
        description="Set it to true if the watchdog's setting cannot be read back, or reads back "
        "before it is in force. The controller then falls silent before a start, and must find a "
        "VFD in fault, or the alarm of another device's first check raised.",
    )
    proof_remedy: str = Field(
        default="",
        description="What the engineer should do when that proof fails. Left out, it is the remedy "
        "of the first check.",
    )
    checklist: list[str] = Field(
        default=[],
        description="What cannot be read over Modbus, and must be confirmed by hand. Each is a "
        "step in the commissioning checklist.",
    )
    settings: dict[str, str] = Field(
        default={},
        description='The values that a plant file must give for this device, each as `name = "its '
        "meaning\"`. Checks and arming writes may also name the plant file's `stale_s`, "
        "`watchdog_s`, `pump_min_hz`, `pump_max_hz` and `ramp_hz_s`.",
    )
    input: dict[str, InputChannel] = Field(
        default={},
        description="One table for each kind of input channel, under the name that a signal's "
        "`channel` gives.",
    )
    output: dict[str, OutputChannel] = Field(
        default={},
        description="One table for each kind of output channel, under the name that a signal's "
        "`channel` gives.",
    )
    drive: Drive | None = Field(
        default=None,
        description="The control words of a VFD. The control word is at the channel `run`, and "
        "the status word at `fault`.",
    )
    check: list[Check] = Field(
        default=[],
        description="One table for each register that must hold the right value before a start.",
    )
    arm: list[Arm] = Field(
        default=[],
        description="The single writes, in order, that start the device's watchdog or clear its "
        "expiry.",
    )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for name, known in self._names():
            if name not in known:
                raise ValueError(f"there is no setting {name!r}; add it under [settings]")
        if any(check.arms for check in self.check) != bool(self.arm):
            raise ValueError(
                "[[arm]] and a [[check]] with `arms = true` go together; add the other"
            )
        if self.prove_watchdog and not (self.check and (self.drive or self.check[0].arms)):
            raise ValueError("`prove_watchdog` needs the watchdog's alarm as the first [[check]]")
        if self.drive and self.drive.reset_apart:
            places = {self.output[key].address for key in ("run", "reset") if key in self.output}
            if len(places) < 2:
                raise ValueError(
                    "`reset_apart` needs the outputs `run` and `reset` at two addresses"
                )
        return self

    def _names(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        channels = [*self.input.values(), *self.output.values()]
        checks = [*self.check, *(each.check for each in channels if each.check)]
        checks += [self.drive.bus_loss] if self.drive and self.drive.bus_loss else []
        own = tuple(self.settings)
        for channel in channels:
            yield from ((n, own) for n in (channel.count, channel.times) if isinstance(n, str))
        known = own + CONTROL_KEYS + PUMP_KEYS
        yield from ((arm.value, known) for arm in self.arm if isinstance(arm.value, str))
        for check in checks:
            yield from ((name, known) for name in sorted(check.needs | check.when.keys()))
            known += (check.gives,) if check.gives else ()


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
