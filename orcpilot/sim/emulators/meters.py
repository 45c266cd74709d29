"""Two makes of power meter. Only total power is modelled; the other quantities read zero."""

import struct
from collections.abc import Mapping

from orcpilot.io.modbus.requests import RefusedError
from orcpilot.sim.emulators.base import BAD_ADDRESS, Emulator, Image, long


class _Meter(Emulator):
    input_channels = ("export_power", "import_power")

    def _import_w(self, sensed: Mapping[str, float]) -> float:
        """The channel says which way round the meter is wired to its signal."""
        signs = {"export_power": -1000, "import_power": 1000}
        return sum(signs[str(point.channel)] * sensed[name] for name, point in self._inputs.items())


class Sdm630(_Meter):
    functions = (4,)
    max_read = 50

    def _image(self, function: int, address: int, count: int, sensed: Mapping[str, float]) -> Image:
        if count == 1:
            return {address: 0x0070}  # its type code, whatever was asked for
        if address % 2 or count % 2:
            raise RefusedError(BAD_ADDRESS)
        power = struct.unpack(">HH", struct.pack(">f", self._import_w(sensed)))
        return dict.fromkeys(range(0x50), 0) | dict(enumerate(power, 30053 - 30001))


class Em340(_Meter):
    functions = (3, 4)
    max_read = 20

    def _power_up(self) -> None:
        self.parameters = {"bidirectional": 1}

    def _image(self, function: int, address: int, count: int, sensed: Mapping[str, float]) -> Image:
        if (address, count) == (0x000B, 1):
            return {address: 341}  # its model
        both_ways, import_w = int(self.parameters["bidirectional"]), self._import_w(sensed)
        power = long(
            300041 - 300001, 10 * (import_w if both_ways else abs(import_w)), low_first=True
        )
        return dict.fromkeys(range(0x50), 0) | power | {0x1103: both_ways}
