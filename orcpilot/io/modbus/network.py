"""The way to each device, whatever its bus."""

from typing import TYPE_CHECKING

from orcpilot.io.modbus.connection import Connection
from orcpilot.plant.io_map.wiring import Wiring

if TYPE_CHECKING:
    from orcpilot.io.modbus.line import Drop, Line


class Network:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._lines: dict[str, Line] = {}
        self._drops: dict[str, Drop] = {}
        for name, device in wiring.device.items():
            if (bus := wiring.bus[device.bus]).is_serial:
                from orcpilot.io.modbus import line  # it needs termios, which Windows lacks

                shared = self._lines.setdefault(device.bus, line.Line(bus))
                self._drops[name] = line.Drop(shared, device)

    def connection(self, name: str) -> "Connection | Drop":
        """To be opened before use. After a `LinkError`, close it and ask for another."""
        device = self._wiring.device[name]
        return self._drops.get(name) or Connection(self._wiring.bus[device.bus], device)

    def close(self) -> None:
        for line in self._lines.values():
            line.close()
