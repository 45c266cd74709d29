"""A device that is just what the plant file says of it, so it cannot show that to be wrong."""

from collections.abc import Mapping, Sequence

from orcpilot.io.modbus.inspector import judge, settings_for
from orcpilot.io.modbus.registers import encoder, pack, unpack
from orcpilot.io.modbus.requests import RefusedError
from orcpilot.plant.io_map.registers import Table
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import DRIVE_OUTPUTS
from orcpilot.sim.emulators.base import (
    BAD_ADDRESS,
    BAD_VALUE,
    TABLES,
    Emulator,
    Image,
    Simulated,
    show,
)


class Generic(Emulator):
    """Its watchdog is the simulated plant's own, and only a write feeds it."""

    def __init__(self, name: str, plant: Plant, simulator: Simulated) -> None:
        super().__init__(name, plant, simulator)
        io, device = plant.io, plant.io.device[name]
        self.max_read = device.max_read
        self._writes = [(block, encoder(block)) for block in io.writes_of(name)]
        self._writable = {(b.table, at) for b, _ in self._writes for at in b.addresses}
        reads = io.reads_of(name) + io.status_reads_of(name)
        self._fixed: dict[Table, Image] = {table: {} for table in TABLES.values()}
        for block in reads:
            self._fixed[block.table] |= dict.fromkeys(block.addresses, 0)

        # With a profile: every check passes, and a VFD takes the steps that the profile expects.
        settings = settings_for(plant, name)
        self._checks = io.checks_of(name)
        for check in (each for each in self._checks if each.applies(settings)):
            image = self._fixed[check.table]
            words = pack(check, check.raw_of(check.best(settings), settings))
            judge(check, words, settings)
            image |= {
                at: image.get(at, 0) | raw for at, raw in zip(check.addresses, words, strict=True)
            }
        profile = device.profile
        self._arms = {(arm.table, arm.address) for arm in profile.arm} if profile else set()
        self._drive = profile.drive if profile and self._writes else None
        self._proved = bool(profile and profile.prove_watchdog and self._writes)
        self._alarm = self._checks[0] if self._proved and not self._drive else None
        if self._drive and (cause := self._drive.bus_loss) and self._proved:
            words = pack(cause, cause.raw_of(cause.best(settings), settings))
            self._bus_loss = cause.table, dict(zip(cause.addresses, words, strict=True))
        else:
            self._bus_loss = "holding", {}
        self._status, self._expired = 0, False

    def read(self, function: int, address: int, count: int) -> list[int]:
        if count > self.max_read:  # of bits too
            raise RefusedError(BAD_VALUE)
        words = super().read(function, address, count)
        table, wanted = TABLES[function], range(address, address + count)
        fault = self._mapped.get("drive_fault")
        if self._drive and fault and fault.table == table and fault.address in wanted:
            words[fault.address - address] |= self._status | self._fixed[table][fault.address]
            if self._proved and self._expired:
                words[fault.address - address] |= show(fault, 1.0)[0]
        if (alarm := self._alarm) and alarm.table == table and alarm.address in wanted:
            words[alarm.address - address] ^= self._expired
        return words

    def tick(self) -> None:
        self._watch(self._simulator.time_s)
        self._keep_sampling()

    def _watch(self, now_s: float) -> None:
        # Another device may be feeding the watchdog that the plant's valves share.
        if now_s - self._fed_s > self._watchdog_s and self._fed_s >= 0:
            self._fed_s, self._expired = -1.0, True
            self._apply({name: 0.0 for name in self._outputs if name not in DRIVE_OUTPUTS})

    def _image(self, function: int, address: int, count: int, sensed: Mapping[str, float]) -> Image:
        """Outputs read back as they are held. An input that shares their address hides them."""
        image = dict(self._fixed[TABLES[function]])
        if self._bus_loss[0] == TABLES[function]:
            image |= {at: raw * self._expired for at, raw in self._bus_loss[1].items()}
        for block, encode in self._writes:
            if block.table == TABLES[function]:
                words = encode(self._simulator.outputs._asdict())
                image.update(zip(block.addresses, words, strict=True))
        return image

    def _store(self, function: int, address: int, words: Sequence[int]) -> None:
        """Applies all of a write or none of it."""
        table, given = TABLES[function], dict(enumerate(words, address))
        if len(words) == 1 and (table, address) in self._arms:
            self._expired = False
            return
        if any((table, at) not in self._writable for at in given):
            raise RefusedError(BAD_ADDRESS)
        values: dict[str, float] = {}
        for name, point in self._outputs.items():
            own = [given[at] for at in point.addresses if at in given]
            if point.table != table or not own:
                continue
            if len(own) < len(point.addresses):
                raise RefusedError(BAD_ADDRESS)
            if point.is_contact:
                values[name] = bool(own[0] if point.bit is None else own[0] >> point.bit & 1)
                continue
            raw, (low, high), (count, zero) = unpack(point, own), point.raw_span, point.line
            if not low <= raw <= high:
                raise RefusedError(BAD_VALUE)
            values[name] = raw * count + zero
        if self._drive and "pump_run" in values:
            control, steps = given[self._outputs["pump_run"].address], self._drive.start
            self._status = next((step.until for step in steps if step.send == control), 0)
            values["pump_run"] = control == steps[-1].send
            if not self._drive.reset_apart:
                values["reset_drive"] = control == self._drive.reset[-1]
        if self._drive and values.get("reset_drive"):
            self._expired = False
        self._feed()
        self._apply(values)
