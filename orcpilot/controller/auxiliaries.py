"""The loops of equipment that only some plants have."""

from orcpilot.controller.collector import CollectorLoop
from orcpilot.controller.cooling import CoolingSpeed, Frost
from orcpilot.controller.fan import Fan
from orcpilot.controller.regulator import Regulator
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Outputs
from orcpilot.safety.process_image import ProcessImage
from orcpilot.thermo.media import Media


class Auxiliaries:
    def __init__(self, plant: Plant, media: Media) -> None:
        machine, frost_c = plant.machine, plant.limits.frost_c
        self.fan = machine.fan and Fan(plant, machine.fan, media)
        self.collector = plant.collector and CollectorLoop(plant.collector)
        self.cooling = machine.cooling_pump and CoolingSpeed(plant, machine.cooling_pump)
        self.frost = None if frost_c is None else Frost(frost_c)
        self._has_heater = "frost_heater" in plant.io.output

    def added_to(
        self, wanted: Outputs, image: ProcessImage, regulator: Regulator, emergency: bool
    ) -> Outputs:
        throttle_pct = regulator.cavitation.throttle_pct
        if self.cooling:
            slowed_pct = self.cooling.throttle_pct(image, regulator.best_cooling_pct)
            throttle_pct = max(throttle_pct, slowed_pct)
        if throttle_pct:
            wanted = wanted._replace(cooling_throttle_pct=throttle_pct)
        frost = self.frost and self.frost.threatens(image)
        if self.fan:
            fan_pct = self.fan.speed_pct(
                image, wanted.cooling_run and not frost, regulator.heat_share
            )
            wanted = wanted._replace(fan_ref_pct=fan_pct)
        if frost and not emergency:
            wanted = wanted._replace(cooling_run=True, frost_heater=self._has_heater)
        if self.collector and not emergency:
            pump, dump = self.collector.outputs(image)
            wanted = wanted._replace(collector_run=pump, dump_heat=dump)
        return wanted
