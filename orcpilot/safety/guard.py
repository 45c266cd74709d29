"""The last word on every output. It trusts neither the sequence nor the regulator."""

from math import inf, isfinite, isnan, nan

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Outputs, Quality
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.trip_rows import LOST_S

NEAR_ZERO_SHARE = 0.04  # of rated power: too little to overspeed an unloaded rotor
_IDLE_SLIP_SHARE = 0.15  # of the slip at rated power
# When one of these contacts changes, the hardware may already have dropped the load.
_LOAD_DROPPERS = frozenset({"emergency_button", "chain_tripped", "contactor_closed"})


class Guard:
    def __init__(self, plant: Plant) -> None:
        self._window_pct = plant.sequence.sync_window_pct
        self._slip_pct = plant.ratings.slip_pct
        self._inverter = plant.machine.inverter is not None
        self._most_rpm = plant.ratings.synchronous_rpm * self._inverter
        # An inverter may hold its speed exactly, whatever the load.
        self._idle_pct = -inf if self._inverter else _IDLE_SLIP_SHARE * self._slip_pct
        self._dry_k = plant.trips.superheat_k
        self._max_hz = plant.ratings.pump_max_hz
        self._near_zero_kw = NEAR_ZERO_SHARE * plant.ratings.gross_kw
        self._longest_brake_s = plant.sequence.unloading_timeout_s
        self._stagnation_c = plant.collector.stagnation_c if plant.collector else -inf
        self._has_shutoff = "open_shutoff" in plant.io.output
        self._connected = False  # the contactor has been seen to obey its present command
        self._braking_s = 0.0
        self._stale_since_s = inf

    def vet(self, wanted: Outputs, image: ProcessImage, tripped: bool) -> Outputs:
        before, values = image.outputs, image.values
        closed = values["contactor_closed"]
        self._connected = before.close_contactor and (self._connected or closed == 1)
        # Water pumped into stagnant collectors flashes, and the shock can burst them.
        collector_run = wanted.collector_run and values.get("collector_c", nan) < self._stagnation_c
        fan_pct = _within(wanted.fan_ref_pct, 100.0)
        if tripped:
            return Outputs(
                close_contactor=(braking := self._must_brake(image)),
                cooling_run=wanted.cooling_run,
                reset_drive=wanted.reset_drive,
                reset_chain=wanted.reset_chain,
                fan_ref_pct=fan_pct,
                collector_run=collector_run,
                dump_heat=wanted.dump_heat,
                speed_ref_rpm=before.speed_ref_rpm * braking,
                frost_heater=wanted.frost_heater,
                horn=wanted.horn,
            )
        if wanted.close_contactor:
            # A contactor that is slow to close loses its command once the speed leaves the window.
            connected = self._connected and closed != 0
            close_contactor = connected or abs(image.rotor.pct - image.held_pct) <= self._window_pct
            self._braking_s, rpm = 0.0, _within(wanted.speed_ref_rpm, self._most_rpm)
        else:
            close_contactor, rpm = self._must_brake(image), before.speed_ref_rpm
        dry = before.open_inlet or values["superheat_k"] >= self._dry_k
        open_inlet = wanted.open_inlet and dry and self._is_watched(image)
        return Outputs(
            wanted.pump_run,
            _within(wanted.pump_ref_hz, self._max_hz),
            _within(wanted.hot_valve_ref_pct, 100.0),
            open_inlet,
            wanted.close_bypass and open_inlet,  # vapour always has a way out
            close_contactor,
            wanted.cooling_run,
            wanted.reset_drive and not wanted.pump_run,
            False,
            fan_pct,
            collector_run,
            wanted.dump_heat,
            open_inlet and self._has_shutoff,
            _within(wanted.cooling_throttle_pct, 100.0),
            rpm * close_contactor,
            wanted.frost_heater,
            wanted.horn,
        )

    def anticipate(self, outputs: Outputs, image: ProcessImage) -> Outputs:
        """Lets the valves go at the first sample of a lost load, so that debouncing costs no time.

        If it was only a glitch, they have hardly moved before they are energised again.
        """
        for name in image.inputs.changing:
            if name in _LOAD_DROPPERS and (name != "contactor_closed" or self._connected):
                return outputs._replace(
                    hot_valve_ref_pct=0.0, open_inlet=False, close_bypass=False, open_shutoff=False
                )
        return outputs

    def _is_watched(self, image: ProcessImage) -> bool:
        """Vapour may drive the rotor only while the grid holds it, or its speed can be seen."""
        stale = image.bad.get("speed_rpm") is Quality.STALE
        self._stale_since_s = min(self._stale_since_s, image.now_s) if stale else inf
        if image.values["contactor_closed"] == 1:
            return True
        if stale:
            # After a pause, fresh readings or the trip come in a moment. Shutting and reopening
            # the inlet in between would only jolt the machine.
            late = image.now_s - self._stale_since_s < LOST_S
            return late and self._connected and image.outputs.open_inlet
        return isfinite(image.rotor.pct) and not (self._inverter or image.speed_is_stuck)

    def _must_brake(self, image: ProcessImage) -> bool:
        """The grid is the rotor's only brake, so it stays on until nothing drives the rotor.

        It takes good evidence to release it. An unknown reading is none.
        """
        values, off_pct = image.values, image.rotor.pct - image.held_pct
        self._braking_s += image.step_s
        # It must never close again on a rotor that has left the grid. If the speed is lost with
        # the link, the bus watchdog will have opened it.
        link_lost = image.bad.get("contactor_closed") is Quality.STALE and isnan(off_pct)
        opened = values["contactor_closed"] != 1 and (
            link_lost or abs(off_pct) > self._slip_pct + self._window_pct
        )
        if opened or not self._connected or values["emergency_button"] == 1:
            return False
        power_kw = values["gross_kw"]
        # Any one instrument may be wrong, so two must show that the drive has gone.
        votes = (power_kw <= self._near_zero_kw) + (off_pct <= self._idle_pct) + image.slack
        shut, open_ = values["inlet_valve_closed"], values["inlet_valve_open"]
        votes += (shut == 1 and isnan(open_)) or (open_ == 0 and isnan(shut))
        # Once a whole unloading could have passed, one will do, unless the meter denies it.
        overdue = self._braking_s > self._longest_brake_s and not power_kw > self._near_zero_kw
        return not (image.inlet_is_shut or votes >= (1 if overdue else 2))


def _within(value: float, highest: float) -> float:
    return min(value, highest) if value > 0 and isfinite(value) else 0.0
