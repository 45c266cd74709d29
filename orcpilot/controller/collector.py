"""Runs a solar field's pump and heat dump. The sun does not stop when the plant does."""

from math import isnan

from orcpilot.plant.operation import Collector
from orcpilot.safety.process_image import ProcessImage

_DEADBAND_K = 2.0


class CollectorLoop:
    def __init__(self, settings: Collector) -> None:
        self._settings = settings

    def outputs(self, image: ProcessImage) -> tuple[bool, bool]:
        """Whether to pump, and whether to dump heat. The guard keeps the pump from steam."""
        settings, before = self._settings, image.outputs
        collector_c, tank_c = image.values["collector_c"], image.values["hot_in_c"]
        if isnan(tank_c):  # give up on collecting, and only keep the field from stagnating
            warm = collector_c > settings.dump_c - _DEADBAND_K * before.dump_heat
            return warm and collector_c < settings.tank_max_c + settings.on_k, warm
        dump = tank_c > settings.dump_c - _DEADBAND_K * before.dump_heat
        if before.collector_run:
            return tank_c < settings.tank_max_c and collector_c - tank_c >= settings.off_k, dump
        room = tank_c < settings.tank_max_c - _DEADBAND_K
        return room and collector_c - tank_c >= settings.on_k, dump
