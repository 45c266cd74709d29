"""The rows that do not trip at once: what diagnosis has found, lost readings, and warnings."""

from math import inf

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Quality
from orcpilot.plant.states import ALWAYS, GENERATING, OPERATING, STARTED, State
from orcpilot.safety.own_rows import guarded_signals, lost
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.protection import Protection, faults_among
from orcpilot.safety.trip_rows import needed_signals

_IDLE = tuple(state for state in State if state not in STARTED)
WATCHED_AT_REST = ("collector_c", "coolant_c", "gas_detected")
_FROST_K = 3.0
_UNHEARD = (Quality.STALE, Quality.MISSING)


def alarm_rows(plant: Plant) -> tuple[Protection, ...]:
    return (*_instruments(plant), *_process(plant), *_equipment(plant), *_links(plant))


# fmt: off
def _instruments(plant: Plant) -> tuple[Protection, ...]:
    needed = needed_signals(plant)
    lesser = frozenset(plant.io.input) - needed
    guarded = ("hot_flow_lpm", *guarded_signals(plant, "stop", "trip"))
    # The second stands in for the first.
    cooling = [name for name in ("cold_in_c", "cold_out_c") if name in plant.io.input]
    watching = plant.io.input.keys() & WATCHED_AT_REST
    watching |= {"hot_in_c"} if plant.collector else set()

    def unguarded(i: ProcessImage) -> str:
        if not (i.bad or i.findings.frozen) or not needed.isdisjoint(i.bad):
            return ""  # `bad_reading` has the second case
        gone = lost(i, guarded)
        if i.state not in STARTED:  # one that has yet to be read only bars the start
            gone = [name for name in gone if i.bad.get(name) is not Quality.MISSING]
        gone += [name for name in i.findings.frozen if name in guarded]
        return ", ".join(gone + cooling * all(name in i.bad for name in cooling))

    return (
        Protection("sensor_mismatch", OPERATING, lambda i: i.findings.contradiction, 0,
            "The readings contradict each other, so the plant was stopped",
            "Check the instruments named against a gauge or a second instrument, then reset.",
            "shutdown", loud=True, detail=lambda i: i.findings.contradiction),
        Protection("protection_lost", ALWAYS, unguarded, 0,
            "The plant cannot run, because nothing else covers a reading that is lost",
            "Mend that sensor or its wiring, then start the plant.", "stop", detail=unguarded),
        Protection("reading_in_doubt", OPERATING, lambda i: i.findings.doubt, 10,
            "A reading is in doubt, so the plant runs with more superheat or less load",
            "Check the instruments named soon. If they are right, calibrate and tune the model.",
            "alarm", priority="medium", detail=lambda i: i.findings.doubt),
        Protection("sensor_fault", STARTED,
            lambda i: not (lesser.isdisjoint(i.bad) and lesser.isdisjoint(i.findings.frozen)), 2,
            "A reading is lost, and the plant runs on if another covers it",
            "Check that sensor and its wiring soon. A start needs all four water readings.",
            "alarm", priority="medium", detail=faults_among(lesser)),
        Protection("idle_sensor_fault", _IDLE, lambda i: not watching.isdisjoint(i.bad), 10,
            "A reading that guards the idle plant is lost",
            "Mend that sensor now: without it, a gas leak, a frost or overheating goes unseen.",
            "alarm", priority="medium", detail=faults_among(watching), fitted=watching),
    )


def _process(plant: Plant) -> tuple[Protection, ...]:
    least_k, trip_kpa = plant.superheat.min_k, plant.trips.expander_out_kpa
    vacuum_kpa, boiling_k = plant.limits.vacuum_kpa or 0.0, -plant.bias("pump_in_c")
    # Where a limiter cuts the power well before the trip, the alarm says that it cannot hold.
    limit_kpa = plant.limits.expander_out_kpa or trip_kpa
    high_kpa = min(0.9 * trip_kpa, limit_kpa + (trip_kpa - limit_kpa) / 5)
    return (
        # While the condenser cools, a slow thermowell shows the liquid warmer than it is.
        Protection("cavitation", GENERATING,
            lambda i: i.findings.cavitating
            or (i.values["subcooling_k"] < boiling_k and not i.condenser_falls), 15,
            "The liquid at the feed pump is near boiling, so the pump may cavitate",
            "Keep the cooling water steady, and check the fluid charge.",
            "alarm", priority="medium",
            until=lambda i: not i.values["subcooling_k"] < boiling_k + 0.5),
        Protection("superheat_low", GENERATING,
            lambda i: i.values["superheat_k"] < least_k - 0.5, 10,
            f"Superheat stays below {least_k:g} K",
            "Set a higher superheat, and look for an unsteady heat source.",
            "alarm", priority="medium", until=lambda i: not i.values["superheat_k"] < least_k),
        Protection("superheat_unsteady", GENERATING, lambda i: i.findings.back_off_k > 1.5, 30,
            "Superheat is noisy, as with droplets, so the controller has raised its setpoint",
            "Check the inlet temperature and pressure transmitters. Set a higher superheat.",
            "alarm", priority="medium", until=lambda i: i.findings.back_off_k < 0.5),
        Protection("regulator_hunting", GENERATING, lambda i: i.findings.detune > 1, 0,
            "The feed pump's speed was oscillating, so the controller has lowered its gains",
            "The plant may run on. Have an engineer run `orcpilot ctl identify` and tune it again.",
            "alarm", priority="medium"),
        Protection("condenser_pressure_high", GENERATING,
            lambda i: i.condenser_soon_kpa > high_kpa, 10,
            f"The condenser is nearing its trip at {trip_kpa:g} kPa",
            "Increase the cooling flow, or lower the power limit.", "alarm", priority="medium",
            until=lambda i: not i.condenser_soon_kpa > high_kpa - 0.05 * trip_kpa),
        Protection("condenser_vacuum", ALWAYS,
            lambda i: i.values["expander_out_kpa"] < vacuum_kpa, 30,
            f"The condenser is below {vacuum_kpa:g} kPa, so any leak draws air into the fluid",
            "Run with warmer cooling water. After a long stop, check for air before you start.",
            "alarm", priority="low", fitted=vacuum_kpa,
            until=lambda i: not i.values["expander_out_kpa"] < 1.05 * vacuum_kpa),
    )


def _equipment(plant: Plant) -> tuple[Protection, ...]:
    fan, sequence = plant.machine.air_cooled, plant.sequence
    freezing_c = -inf if plant.limits.frost_c is None else plant.limits.frost_c - _FROST_K
    stagnation_c = plant.collector.stagnation_c if plant.collector else inf
    forgets = " A stop is not saved either, so press the emergency button before you restart."
    return (
        Protection("valve_slow", ALWAYS, lambda i: i.valves.slow, 0,
            "A valve has become too slow for the overspeed margin",
            "Service the valve and its actuator. A slow inlet valve limits the power until then.",
            "alarm", detail=lambda i: i.valves.slow),
        Protection("hot_valve_stuck", ALWAYS,
            lambda i: abs(i.values["hot_valve_pct"] - i.outputs.hot_valve_ref_pct) > 15,
            1.5 * plant.machine.valves.hot_stroke_s,
            "The hot valve is not where it was sent",
            "Check its actuator and linkage. If it is open at rest, shut off the heat by hand.",
            "alarm", priority="medium"),
        Protection("fan_no_flow", OPERATING,
            lambda i: i.values["cold_flow_lpm"]
            < 0.6 * plant.design.cold_flow_lpm * i.outputs.fan_ref_pct / 100,
            2 * fan.fan_ramp_s if fan else 0,
            "The condenser's fan moves too little air",
            "Check the fan, its VFD and its belt, and clean the fins.",
            "alarm", priority="medium", fitted=fan),
        Protection("collector_stagnation", ALWAYS,
            lambda i: i.values["collector_c"] > stagnation_c, 5,
            f"The collectors are above {stagnation_c:g} °C, so their pump waits until they cool",
            "Do not open or fill them. Check the collector pump, the heat dump and their power.",
            "alarm", priority="medium", fitted=plant.collector,
            until=lambda i: not i.values["collector_c"] > stagnation_c - 5),
        Protection("coolant_freezing", ALWAYS, lambda i: i.values["coolant_c"] < freezing_c, 10,
            f"The dry cooler's glycol is below {freezing_c:g} °C, in spite of the frost protection",
            "Check the cooling pump and the frost heater. Start the plant, or drain the loop.",
            "alarm", fitted=plant.machine.cooler,
            until=lambda i: not i.values["coolant_c"] < freezing_c + 1),
        Protection("restart_pending", ALWAYS, lambda i: i.findings.restart, 0,
            "The plant will restart by itself",
            "Keep clear of it. To prevent the restart, give a stop command.",
            "alarm", priority="low", detail=lambda i: i.findings.restart,
            fitted=sequence.auto_restart),
        Protection("storage_fault", ALWAYS, lambda i: i.findings.storage_failure, 10,
            "The disk cannot be written, so history and trips are not being saved",
            "Free some space, or replace the SD card. Control is not affected."
            + forgets * sequence.resume, "alarm", priority="low"),
    )


def _links(plant: Plant) -> tuple[Protection, ...]:
    devices = {name: point.device for name, point in plant.io.input.items()}

    def unheard(i: ProcessImage) -> str:
        """The link knows the cause. The ages of the readings show what it may have missed."""
        silent = {devices[name] for name, why in i.bad.items() if why in _UNHEARD}
        return i.findings.modbus_failure or ", ".join(sorted(silent))

    return (
        Protection("modbus_fault", ALWAYS,
            lambda i: i.findings.modbus_failure or (i.bad and unheard(i)), 5,
            "A Modbus device cannot be read or written",
            "Check that device and its link. The plant cannot run without the readings it needs.",
            "alarm", priority="medium", detail=unheard, renews=True),
        Protection("mqtt_fault", ALWAYS, lambda i: i.findings.mqtt_failure, 0,
            "Remote operation over MQTT is not working",
            "Control and the HMI are not affected. Tell whoever looks after the network.",
            "alarm", priority="low", detail=lambda i: i.findings.mqtt_failure, renews=True),
        Protection("clock_wrong", ALWAYS, lambda i: i.findings.clock_failure, 0,
            "The computer's clock is behind the history",
            "Set the clock, and check its battery or time server. Control is not affected.",
            "alarm", priority="low", detail=lambda i: i.findings.clock_failure),
        Protection("notify_fault", ALWAYS, lambda i: i.findings.notify_failure, 0,
            "Messages cannot be sent",
            "They are kept and tried again. Until then, a trip may tell nobody: watch the plant.",
            "alarm", priority="medium", detail=lambda i: i.findings.notify_failure, renews=True),
        Protection("health_finding", ALWAYS, lambda i: i.findings.health, 0,
            "The plant has changed since it was known to be healthy",
            "Read what it costs and what to do under Reports. The plant may run on meanwhile.",
            "alarm", priority="medium", detail=lambda i: i.findings.health, renews=True),
        Protection("unexpected_restart", ALWAYS, lambda i: i.findings.unexpected_restart, 0,
            "The controller has restarted after a power cut or a crash",
            "Check the plant, and start it if it is stopped. If the power did not fail, tell your "
            "specialist.", "alarm", priority="medium"),
    )
# fmt: on
