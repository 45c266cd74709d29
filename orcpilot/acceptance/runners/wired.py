"""On the virtual clock: each device that has a profile, between its driver and its emulator.

The requests are the very ones that would go over Modbus, but they take no time.
"""

from collections.abc import Sequence

from orcpilot.io.modbus.driver import Driver, gather, resume
from orcpilot.io.modbus.requests import RefusedError, Reply, Request
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Outputs, Readings
from orcpilot.sim.emulators import emulator_for
from orcpilot.sim.emulators.base import Emulator, Simulated


class _Clock:
    now_s = 0.0

    def __call__(self) -> float:
        return self.now_s


class Wired:
    def __init__(self, plant: Plant, simulator: Simulated, devices: Sequence[str]) -> None:
        self._simulator, self._clock = simulator, _Clock()
        self.emulators = {name: emulator_for(name, plant, simulator) for name in devices}
        self._drivers = [Driver(name, plant, self._clock) for name in devices]
        self._periods_s = {name: plant.io.device[name].period_s for name in devices}
        self._polls = dict.fromkeys(devices, -1)
        self._plain = [
            name for name, point in plant.io.output.items() if point.device not in devices
        ]
        self._plain_inputs = [n for n, p in plant.io.input.items() if p.device not in devices]

    def read(self, now_s: float, ideal: Readings) -> Readings:
        """Polls the devices that are due. Of `ideal`, only the other devices' readings are kept."""
        names = self._plain_inputs
        plain = Readings(
            {name: ideal.values[name] for name in names},
            {name: ideal.taken_s[name] for name in names},
            {name: why for name, why in ideal.faults.items() if name in names},
        )
        self._clock.now_s = now_s
        for driver in self._drivers:
            poll = int((now_s + 2e-6) / self._periods_s[driver.name])
            if poll != self._polls[driver.name]:
                self._polls[driver.name], emulator = poll, self.emulators[driver.name]
                steps = driver.poll()
                request = next(steps, None)
                while request:
                    request = resume(steps, self._ask(emulator, request))
        return gather(self._drivers, plain)

    def write(self, now_s: float, outputs: Outputs) -> None:
        self._clock.now_s = now_s
        for name in self._plain:
            self._simulator.write(name, getattr(outputs, name))
        for driver in self._drivers:
            driver.hand_over(outputs)
            for index in driver.due():
                request = driver.write(index)
                driver.written(index, request, self._ask(self.emulators[driver.name], request))

    def tick(self) -> None:
        for emulator in self.emulators.values():
            emulator.tick()

    def _ask(self, emulator: Emulator, request: Request) -> Reply:
        function, address, size, words = request
        try:
            if not words:
                return Reply(self._clock.now_s, emulator.read(function, address, size))
            emulator.write(function, address, words)
        except RefusedError as error:
            return Reply(self._clock.now_s, refusal=str(error))
        return Reply(self._clock.now_s)
