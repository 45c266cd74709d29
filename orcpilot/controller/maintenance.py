"""Drives one output of a stopped plant for a short time, to prove its wiring.

Whatever would refuse a test also ends it, on any scan.
docs/engineer/commissioning.md gives the reasons.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from orcpilot.controller.messages import Command
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Outputs
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.table import protections
from orcpilot.thermo.media import Media

USUAL_S = 10.0
_SHUT_PCT = 5.0
_LEVEL_SHARE = 0.02  # of the pressure trip: too little across the expander to turn it
_COOL_SHARE = 0.8  # of the condenser's trip
_NO_FLOW_SHARE = 0.1  # of the hot flow's trip


class Trial(NamedTuple):
    longest_s: float
    unit: str = ""  # of its value; an on/off output has none


TRIALS = {
    "cooling_run": Trial(300),
    "fan_ref_pct": Trial(300, "%"),
    "cooling_throttle_pct": Trial(300, "%"),
    "collector_run": Trial(300),
    "dump_heat": Trial(300),
    "frost_heater": Trial(15),  # briefly, as the glycol does not flow
    "hot_valve_ref_pct": Trial(300, "%"),
    "pump_ref_hz": Trial(300, "Hz"),  # the reference alone: the pump stands still
    "pump_run": Trial(15),  # at its slowest, and briefly, as it fills the evaporator
    "open_inlet": Trial(30),
    "close_bypass": Trial(30),
    "horn": Trial(300),
}
NEVER = {
    "close_contactor": "the contactor is never closed at rest, as the grid would drive the "
    "expander; test its coil by hand with the generator's breaker locked open",
    "open_shutoff": "the shut-off valve opens only with the inlet valve; test open_inlet",
    "speed_ref_rpm": "the inverter gets a speed only while it runs; compare its display with "
    "speed_rpm in the first run-up",
    "reset_drive": "the reset command pulses reset_drive",
    "reset_chain": "the reset command pulses reset_chain",
}
_VALVES = ("open_inlet", "close_bypass")


class Maintenance:
    def __init__(self, plant: Plant, media: Media) -> None:
        self._plant = plant
        self._rows = [row for row in protections(plant) if row.effect in ("stop", "trip")]
        # These rows are true of a healthy test, for so long.
        self._grace_s = {
            "inlet_not_open": plant.sequence.valve_timeout_s,
            "shutoff_not_open": plant.sequence.valve_timeout_s,
            "bypass_not_closed": plant.sequence.valve_timeout_s,
            "cold_flow_lost": plant.sequence.cooling_timeout_s,
            "hot_flow_lost": inf,
            "grid_loss": inf,  # a pump that is given only its reference rightly stands still
            "pump_no_flow": inf,  # a cold plant makes no pressure
        }
        # With no cooling, fluid this warm cannot lift the condenser to its trip.
        self._cool_kpa = _COOL_SHARE * plant.trips.expander_out_kpa
        self._cool_c = media.boiling_c(self._cool_kpa)
        self.output = ""  # the one under test
        self.news = ""  # what is under test, or why the last test ended
        self._value = self._for_s = self._elapsed_s = 0.0

    def begin(self, command: Command, image: ProcessImage) -> str:
        """The caller vouches that the plant is stopped. Returns why not, or nothing."""
        if self.output:
            return f"one output at a time: {self.output} is under test; stop ends that"
        output, for_s = command.output or "", USUAL_S if command.for_s is None else command.for_s
        if refusal := self._malformed(output, command.value, for_s):
            return refusal
        self._elapsed_s = 0.0
        if refusal := next(self._dangers(output, image), ""):
            return refusal
        self.output, self._value, self._for_s = output, command.value or 0.0, for_s
        unit = TRIALS[output].unit
        how = f"at {self._value:g} {unit}" if unit else "on"
        if output == "close_bypass":
            how += ", with the inlet valve open as its interlock requires,"
        self.news = f"{output} is {how} for {for_s:g} s"
        return ""

    def watch(self, image: ProcessImage) -> None:
        """On each scan of a test, before that scan's commands."""
        self._elapsed_s += image.step_s  # not a deadline, which a clock set back would put off
        if danger := next(self._dangers(self.output, image), ""):
            self.end(danger)
        elif not getattr(image.outputs, self.output):
            self.end("the output guard held it off")
        elif self._elapsed_s >= self._for_s:
            self.end("its time ran out")

    def end(self, why: str) -> None:
        if self.output:
            self.output, self.news = "", f"the test of {self.output} ended: {why}"

    def applied_to(self, wanted: Outputs) -> Outputs:
        """What the guard is then asked for."""
        if self.output == "pump_run":
            return wanted._replace(pump_run=True, pump_ref_hz=self._plant.ratings.pump_min_hz)
        if self.output == "close_bypass":
            return wanted._replace(open_inlet=True, close_bypass=True)
        values = wanted._asdict()
        # Never less than the stopped plant wants for itself, as when cooling runs on.
        values[self.output] = max(values[self.output], self._value or True)
        return Outputs(**values)

    def _malformed(self, output: str, value: float | None, for_s: float) -> str:
        known = [name for name in TRIALS if name in self._plant.io.output]
        if output not in known:
            return NEVER.get(output, f"output must be one of {', '.join(known)}")
        longest_s, unit = TRIALS[output]
        if not 0 < for_s <= longest_s:
            return f"for_s must be above 0 and at most {longest_s:g} for {output}"
        if not unit:
            return "" if value in (None, 1) else f"{output} is only on or off; leave out value"
        highest = self._plant.ratings.pump_max_hz if unit == "Hz" else 100.0
        if value is None or not 0 < value <= highest:
            return f"{output} needs a value above 0 and at most {highest:g} {unit}"
        return ""

    def _dangers(self, output: str, image: ProcessImage) -> Iterator[str]:
        # After this first test only what is not fitted is NaN, so plain comparisons will do.
        yield from (f"{name} is {why}" for name, why in image.bad.items())
        yield from image.unready  # with no bus watchdog, the output could outlive this program
        # Stricter than in a run: a row counts in any state, and with no delay.
        for row in self._rows:
            if self._elapsed_s >= self._grace_s.get(row.name, 0.0) and row.when(image):
                yield row.cause
        if image.turning:
            yield "the expander is turning"
        solar = self._plant.collector
        if output == "collector_run" and solar and image.values["hot_in_c"] >= solar.tank_max_c:
            yield f"the tank is at its limit of {solar.tank_max_c:g} °C"
        if output in _VALVES:
            yield from self._could_drive_the_expander(image)
        elif output in ("pump_run", "pump_ref_hz", "hot_valve_ref_pct"):
            yield from self._could_raise_pressure(output, image)

    def _could_drive_the_expander(self, image: ProcessImage) -> Iterator[str]:
        """With the contactor open, nothing would hold its speed."""
        values, trips = image.values, self._plant.trips
        level_kpa = _LEVEL_SHARE * trips.expander_in_kpa
        if abs(values["expander_in_kpa"] - values["expander_out_kpa"]) > level_kpa:
            yield f"there is over {level_kpa:.0f} kPa across the expander; let the plant cool"
        if values["hot_valve_pct"] > _SHUT_PCT:
            yield "the hot valve is not shut"
        if values["pump_hz"] > self._plant.ratings.pump_min_hz / 10:
            yield "the feed pump is turning"
        if not values["superheat_k"] >= trips.superheat_k:
            yield (
                f"the inlet valve opens only on {trips.superheat_k:g} K of superheat; test it "
                "before charging, or after a run has left the evaporator dry"
            )

    def _could_raise_pressure(self, output: str, image: ProcessImage) -> Iterator[str]:
        """The cooling stays off, so heat and liquid must not meet."""
        values, cool_c = image.values, self._cool_c
        if values["expander_in_kpa"] > self._cool_kpa:
            yield f"the evaporator is above {self._cool_kpa:.0f} kPa; let the plant cool"
        flowing = values["hot_flow_lpm"] > _NO_FLOW_SHARE * self._plant.trips.hot_flow_lpm
        heats = output == "hot_valve_ref_pct" or "hot_valve_pct" in self._plant.unmeasured
        if heats and flowing and values["hot_in_c"] > cool_c:
            yield f"the hot supply flows at over {cool_c:.0f} °C; shut it off by hand first"
        if output == "hot_valve_ref_pct":
            return
        # The reference counts as the pump: a VFD set up wrongly may run on that alone.
        if values["hot_valve_pct"] > _SHUT_PCT:
            yield "the hot valve is not shut"
        if values["expander_in_c"] > cool_c:
            yield f"the evaporator is above {cool_c:.0f} °C and would flash the feed; let it cool"
        if output == "pump_ref_hz" and values["pump_hz"] > self._plant.ratings.pump_min_hz / 10:
            yield "the feed pump turns with no run command; check the VFD's start source"
        if output == "pump_run" and image.suction_boils(surely=True):
            yield "there is vapour at the feed pump, which would run dry; check the charge"
