"""The last word on every output. It trusts neither the sequence nor the regulator."""

from math import inf, isfinite

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Outputs, Quality
from orcpilot.safety.process_image import LOST_S, ProcessImage

NEAR_ZERO_SHARE = 0.04  # of rated power: too little to overspeed an unloaded rotor


class Guard:
    def __init__(self, plant: Plant) -> None:
        self._window_pct = plant.sequence.sync_window_pct
        self._dry_k = plant.trips.superheat_k
        self._max_hz = plant.ratings.pump_max_hz
        self._near_zero_kw = NEAR_ZERO_SHARE * plant.ratings.gross_kw
        self._longest_brake_s = plant.sequence.unloading_timeout_s
        self._stagnation_c = plant.collector.stagnation_c if plant.collector else -inf
        self._tripped_s = 0.0
        self._stale_since_s = inf

    def vet(self, wanted: Outputs, image: ProcessImage, tripped: bool) -> Outputs:
        fan_pct = _within(wanted.fan_ref_pct, 100.0)
        # Water pumped into stagnant collectors flashes, and the shock can burst them.
        collector_run = wanted.collector_run and image.values["collector_c"] < self._stagnation_c
        if tripped:
            self._tripped_s += image.step_s
            return Outputs(
                close_contactor=self._must_brake(image),
                cooling_run=wanted.cooling_run,
                reset_drive=wanted.reset_drive,
                reset_chain=wanted.reset_chain,
                fan_ref_pct=fan_pct,
                collector_run=collector_run,
                dump_heat=wanted.dump_heat,
            )
        self._tripped_s = 0.0
        before = image.outputs
        dry = before.open_inlet or image.values["superheat_k"] >= self._dry_k
        # A contactor that is slow to close loses its command once the speed leaves the window.
        connected = before.close_contactor and image.values["contactor_closed"] != 0
        in_step = connected or abs(image.speed_pct - 100) <= self._window_pct
        # Vapour may drive the rotor only while its speed is known, or the grid holds it.
        watched = isfinite(image.speed_pct) or image.values["contactor_closed"] == 1
        late = self._is_only_late(image) and connected and before.open_inlet
        open_inlet = wanted.open_inlet and dry and (watched or late)
        return Outputs(
            wanted.pump_run,
            _within(wanted.pump_ref_hz, self._max_hz),
            _within(wanted.hot_valve_ref_pct, 100.0),
            open_inlet,
            wanted.close_bypass and open_inlet,  # vapour always has a way out
            wanted.close_contactor and in_step,
            wanted.cooling_run,
            wanted.reset_drive and not wanted.pump_run,
            False,
            fan_pct,
            collector_run,
            wanted.dump_heat,
        )

    def _is_only_late(self, image: ProcessImage) -> bool:
        """After a pause, fresh readings or the trip come in a moment. Shutting and reopening the
        inlet in between would only jolt the machine."""
        stale = image.bad.get("speed_rpm") is Quality.STALE
        self._stale_since_s = min(self._stale_since_s, image.now_s) if stale else inf
        return stale and image.now_s - self._stale_since_s < LOST_S

    def _must_brake(self, image: ProcessImage) -> bool:
        """The grid is the rotor's only brake, so it stays on until nothing drives the rotor.

        That takes the inlet valve a fifth of a second, or a few seconds if it has stuck open.
        """
        values = image.values
        return (
            image.outputs.close_contactor
            and values["contactor_closed"] == 1  # if unseen, a watchdog may have opened it
            and values["emergency_button"] != 1
            and values["inlet_valve_closed"] != 1
            and values["gross_kw"] > self._near_zero_kw
            and self._tripped_s < self._longest_brake_s
        )


def _within(value: float, highest: float) -> float:
    return min(value, highest) if value > 0 and isfinite(value) else 0.0
