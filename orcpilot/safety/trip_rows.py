"""The trips. Each is a plain limit or discrepancy on validated readings, and uses no tuning."""

from math import inf, isnan

from orcpilot.plant.io_map.bus_load import REFRESHES_PER_WATCHDOG
from orcpilot.plant.model import Plant
from orcpilot.plant.overspeed import SEEN_RISE_PCT
from orcpilot.plant.signals import CONDITIONS, EXTRA_DIGITAL, MEASURED, Quality
from orcpilot.plant.states import ALWAYS, GENERATING, OPERATING, STARTED, State
from orcpilot.safety.process_image import ProcessImage
from orcpilot.safety.protection import Protection, always, faults_among, never
from orcpilot.safety.validation import HELD_S
from orcpilot.safety.valve_times import timed_valves
from orcpilot.thermo.media import media_for

LOST_S = 0.1  # a needed reading that is bad for this long trips the plant
# Of the superheat trip, for the prompt superheat: undoing a sensor's lag is only an estimate.
WET_SHARE = 0.5
_CONNECTED = (*GENERATING, State.UNLOADING)
_COASTING_PCT = 80.0  # a rotor cannot have slowed to this by the time that it trips
_LONGEST_HOLD_S = 20.0  # for which a sound transmitter may repeat one value
_BOILS = 1.5  # of a pressure: vapour that could make this much is superheated, whatever the bias
_WEAK_SHARE = 0.06  # of the pressure limit, at the feed pump's full speed
_RUN_ON_WITHOUT = (*CONDITIONS, "cold_out_c", "pump_in_c", "pump_kw", "pump_hz", "hot_valve_pct")


def needed_signals(plant: Plant) -> frozenset[str]:
    """The readings that the plant cannot run without.

    docs/engineer/protection.md says what stands in for each of the others.
    """
    spared = {*_RUN_ON_WITHOUT, *(["hot_out_c"] if plant.limits.hot_out_min_c is None else [])}
    return frozenset(plant.io.input.keys() & {*MEASURED, *EXTRA_DIGITAL}) - spared


def least_lift_kpa(plant: Plant, hz: float) -> float:
    """A feed pump that makes less pressure than this is not delivering."""
    return _WEAK_SHARE * plant.limits.expander_in_kpa * hz / plant.ratings.pump_max_hz


def trip_rows(plant: Plant) -> tuple[Protection, ...]:
    return (
        *_emergencies(plant),
        *_rotor(plant),
        *_pressures_and_readings(plant),
        *_feed_and_power(plant),
        *_water_and_vapour(plant),
        *_actuators(plant),
    )


# fmt: off
def _emergencies(plant: Plant) -> tuple[Protection, ...]:
    # A device's watchdog may already have run since the last repeat of its outputs.
    stalled_s = plant.control.watchdog_s * (1 - 1 / REFRESHES_PER_WATCHDOG)
    return (
        Protection("emergency_stop", ALWAYS, never, 0,
            "An emergency stop was commanded",
            "Find out who sent it and why, then reset."),
        Protection("emergency_button", ALWAYS, lambda i: i.values["emergency_button"] == 1, 0,
            "The emergency stop button is pressed",
            "Make sure that everyone is clear, release the button, then reset.",
            fast=True, loud=True),
        Protection("gas_leak", ALWAYS, lambda i: i.values["gas_detected"] == 1, 0,
            "The gas detector has found working fluid in the air",
            "Keep everyone and every flame away. Ventilate, and mend the leak before you reset.",
            fast=True, loud=True, fitted="gas_detected" in plant.io.input),
        Protection("controller_error", ALWAYS, never, 0,
            "The control program met an error",
            "Reset, and send the log to the maintainers.", loud=True),
        Protection("saved_state_lost", ALWAYS, never, 0,
            "The saved state was damaged, so an earlier trip may have been forgotten",
            "Look the plant over and read the event list, then reset. Replace the SD card soon."),
        Protection("scan_stalled", OPERATING, lambda i: i.step_s >= stalled_s, 0,
            f"The controller paused for {stalled_s:g} s or more, so outputs may have fallen safe",
            "Check the computer for overload, heat or a weak power supply.", transient=always),
        Protection("safety_chain", ALWAYS, lambda i: i.values["chain_tripped"] == 1, 0,
            "The hard-wired safety chain has opened",
            "Unless the emergency button or a power cut opened it, have the expander and the "
            "pressure parts inspected before you reset.",
            fast=True, loud=True),
    )


def _rotor(plant: Plant) -> tuple[Protection, ...]:
    connected_pct, free_pct = plant.trips.speed_connected_pct, plant.trips.speed_run_up_pct
    off_pct, loaded_pct = connected_pct - 100, 0.5 + plant.ratings.slip_pct
    inverter = plant.machine.inverter
    # An inverter holds the rotor from rest, and the inlet valve opens only once it does.
    held = (State.RUNNING_UP, *_CONNECTED) if inverter else _CONNECTED
    relays = [(row.signal, *row.band) for row in plant.protection if row.auto_restart]

    def relay_has_acted(i: ProcessImage) -> bool:
        """A grid relay opens the contactor itself, which is then no fault of the contactor's."""
        return any(i.values[name] < low or i.values[name] > high for name, low, high in relays)

    return (
        Protection("inverter_fault", ALWAYS, lambda i: i.values["inverter_fault"] == 1, 0,
            "The generator's inverter reports a fault",
            "Read the code on the inverter's display, and reset it there first.",
            fast=True, loud=True, fitted=inverter),
        Protection("contactor_opened", held,
            lambda i: i.values["contactor_closed"] == 0 and i.outputs.close_contactor
            and (i.outputs.open_inlet or i.state is not State.RUNNING_UP), 0,
            "The generator's contactor opened by itself",
            "Check the generator's breaker, its overload relay and the contactor's coil.",
            fast=True, transient=relay_has_acted),
        # No grid's frequency moves that fast. At low load, the feed pump's stop is the first sign.
        Protection("grid_loss", OPERATING,
            lambda i: (i.rotor.rise_pct > SEEN_RISE_PCT and i.rotor.pct > i.held_pct + loaded_pct
                       and i.state in held and i.values["contactor_closed"] == 1
                       and not i.may_be_opening)
            or (i.feed.speed_share < 0.5 and not i.feed.power_share > 0.9
                and i.values["drive_fault"] == 0 and i.feed.running_s > 2), 0,
            "The generator lost its load while connected, or the feed pump lost its supply",
            "Check that the grid is live and the plant's breaker is closed.",
            fast=True, transient=always),
        Protection("overspeed", ALWAYS,
            lambda i: i.rotor.pct > free_pct
            or (i.rotor.pct > connected_pct and i.values["contactor_closed"] != 0
                and not i.may_be_opening), 0,
            f"The expander ran above {connected_pct:g} % speed while connected, "
            f"or {free_pct:g} % while not",
            "Check the grid, the coupling, and that the inlet valve closes.", fast=True),
        Protection("speed_off_reference", held,
            lambda i: abs(i.rotor.pct - i.held_pct) > off_pct and i.values["contactor_closed"] == 1
            and i.outputs.close_contactor, 0.3,
            f"The speed was more than {off_pct:g} % from the inverter's reference",
            "Check the speed sensor, and the inverter's scaling, ramps and torque limit.",
            fitted=inverter),
        Protection("underspeed", _CONNECTED,
            lambda i: i.rotor.pct < 100 - off_pct and i.values["contactor_closed"] == 1, 0.1,
            f"The speed read below {100 - off_pct:g} % while connected",
            "Check the speed sensor and its gap, and the grid's frequency.",
            transient=lambda i: i.rotor.pct > _COASTING_PCT, fitted=not inverter),
        # The guard has shut the inlet meanwhile, so this can wait to be sure.
        Protection("speed_not_following", (State.RUNNING_UP, State.SYNCHRONISING),
            lambda i: i.state in OPERATING and i.values["contactor_closed"] == 0
            and i.speed_is_stuck, 1.5,
            "Vapour drives the expander, but its speed reading does not rise",
            "Check the speed sensor and its gap, and that the expander turns by hand.",
            fitted=not inverter),
    )


def _pressures_and_readings(plant: Plant) -> tuple[Protection, ...]:
    trips, needed = plant.trips, needed_signals(plant)
    level_kpa = max(0.03 * trips.expander_in_kpa, 1.5 * pressure_error_kpa(plant))
    return (
        Protection("high_pressure", ALWAYS,
            lambda i: i.values["expander_in_kpa"] > trips.expander_in_kpa, 0,
            f"The evaporator is above {trips.expander_in_kpa:g} kPa",
            "Check that the bypass valve opens and the hot valve closes."),
        Protection("high_condenser_pressure", OPERATING,
            lambda i: i.values["expander_out_kpa"] > trips.expander_out_kpa, 0.3,
            f"The condenser is above {trips.expander_out_kpa:g} kPa",
            "Check the cooling flow, and look for a fouled condenser or air in the fluid.",
            awaited=True, cooled=True, ends_step=True),
        Protection("bad_reading", STARTED, lambda i: i.bad and not needed.isdisjoint(i.bad), LOST_S,
            "A reading that protection needs is lost",
            "Check that sensor and its wiring. If all are stale, check the Modbus link.",
            fast=True, detail=faults_among(needed),
            transient=lambda i: all(i.bad[name] is Quality.STALE for name in needed & set(i.bad))),
        Protection("pressures_disagree", (State.STANDBY,),
            lambda i: not i.outputs.cooling_run and i.values["bypass_valve_open"] == 1
            and abs(_across_kpa(i)) > level_kpa, 120,
            f"At rest the two pressure transmitters differ by more than {level_kpa:.0f} kPa",
            "Check both against a gauge, and that the hot valve shuts.", awaited=True),
    )


def _feed_and_power(plant: Plant) -> tuple[Protection, ...]:
    trips, ratings, pump = plant.trips, plant.ratings, plant.machine.pump
    error_kpa = pressure_error_kpa(plant)
    # For the pump to come up to speed, and for its feed to reach the hot plates and boil.
    starting_s = ratings.pump_min_hz / pump.ramp_hz_s + pump.lag_s + 10
    boiling_kpa = media_for(plant).boiling_kpa

    def lacks_pressure(i: ProcessImage) -> bool:
        """An evaporator that is still too cold to boil the feed makes none either."""
        lift_kpa = max(least_lift_kpa(plant, i.feed.hz) - error_kpa, error_kpa)
        needed_kpa = i.values["expander_out_kpa"] + lift_kpa
        could_kpa = boiling_kpa(i.values["expander_in_c"])
        return i.values["expander_in_kpa"] < needed_kpa and not could_kpa < _BOILS * needed_kpa

    return (
        Protection("drive_fault", ALWAYS, lambda i: i.values["drive_fault"] == 1, 0,
            "The feed pump's VFD reports a fault",
            "Read the code on the VFD's display and clear its cause, then reset.", fast=True),
        Protection("overpower", OPERATING, lambda i: i.values["gross_kw"] > trips.gross_kw, 2,
            f"The generator made more than {trips.gross_kw:g} kW",
            "Check that the feed pump follows its reference, and check the power meter."),
        # A pump that moves no liquid sheds its load at once, and loses its pressure soon after. A
        # centrifugal one that is only stalled behind its check valve keeps nearly half its load.
        Protection("pump_no_flow", OPERATING,
            lambda i: (i.feed.power_share < 0.3 and i.outputs.open_inlet)
            or (i.feed.running_s > starting_s + min(i.still_s("expander_in_kpa"), _LONGEST_HOLD_S)
                and lacks_pressure(i)), 0.4,
            "The feed pump runs but delivers too little",
            "Check the liquid level, the pump's strainer, valves and coupling, and for vapour "
            "in its suction line."),
        Protection("reverse_power", GENERATING,
            lambda i: i.values["gross_kw"] < -trips.reverse_kw and i.outputs.close_contactor, 5,
            f"The generator drew more than {trips.reverse_kw:g} kW from the grid",
            "Check that the feed pump delivers and the inlet valve is open."),
    )


def _water_and_vapour(plant: Plant) -> tuple[Protection, ...]:
    trips, usual_lpm = plant.trips, plant.design.hot_flow_lpm
    low_k = plant.superheat.drained_k
    hot_lpm, wet_k = trips.hot_flow_lpm, WET_SHARE * trips.superheat_k
    vapour_c = inf if trips.expander_in_max_c is None else trips.expander_in_max_c

    def chokes_unseen(i: ProcessImage) -> bool:
        """A flow meter may repeat itself for longer than a small condenser lasts uncooled."""
        held = HELD_S < i.still_s("cold_flow_lpm") < inf
        return held and i.values["expander_out_kpa"] < trips.expander_out_kpa < i.condenser_soon_kpa

    return (
        # With little superheat, the evaporator floods before the flow is down to its limit.
        Protection("hot_flow_lost", OPERATING,
            lambda i: i.values["hot_flow_lpm"] < hot_lpm
            or (i.hot_flow_ahead_lpm < hot_lpm and i.hot_flow_fall.goes_on
                and (0.4 * i.values["hot_flow_lpm"] < hot_lpm or i.values["superheat_k"] < low_k)),
            0.2,
            f"The hot flow is below {hot_lpm:g} L/min, or about to be",
            "Check the hot loop's pump, valves and strainer.",
            awaited=True, transient=always),
        Protection("cold_flow_lost", OPERATING[1:],
            lambda i: i.outputs.cooling_run
            and (i.values["cold_flow_lpm"] < trips.cold_flow_lpm or chokes_unseen(i)), 1,
            f"The cooling flow is below {trips.cold_flow_lpm:g} L/min, or the condenser's pressure "
            "soared while its meter stood still",
            "Check the cooling pump, its valves and its strainer, and look for ice.",
            awaited=plant.machine.cooler is not None,  # frost protection may just have started it
            transient=always),
        Protection("low_superheat", OPERATING,
            lambda i: i.outputs.open_inlet
            and (i.values["superheat_k"] < trips.superheat_k or i.prompt_superheat_k < wet_k), 0.3,
            f"Superheat fell below {trips.superheat_k:g} K, which would wet the expander",
            "Check for a sudden loss of heat. If it repeats, set a higher superheat.",
            transient=lambda i: i.hot_flow_ahead_lpm < usual_lpm / 2),
        Protection("vapour_too_hot", OPERATING, lambda i: i.values["expander_in_c"] > vapour_c, 3,
            f"The vapour is above {vapour_c:g} °C",
            "Check that the hot valve throttles, and the heat source's temperature.",
            fitted=vapour_c < inf),
        Protection("source_too_hot", OPERATING,
            lambda i: _either(i, "hot_in_c", "expander_in_c") > trips.hot_in_max_c, 3,
            f"The hot supply is above {trips.hot_in_max_c:g} °C",
            "Check the heat source's own cooling."),
        Protection("cooling_too_warm", OPERATING,
            lambda i: i.values["cold_in_c"] > trips.cold_in_max_c, 3,
            f"The cooling supply is above {trips.cold_in_max_c:g} °C",
            "Check the cooling water's source.", awaited=True, cooled=True),
        Protection("cooling_too_cold", OPERATING,
            lambda i: _either(i, "cold_in_c", "cold_out_c") < trips.cold_in_min_c, 3,
            f"The cooling supply is below {trips.cold_in_min_c:g} °C",
            "Look for ice. Warm the cooling water, or drain the condenser.",
            awaited=True, cooled=True),
    )


def _actuators(plant: Plant) -> tuple[Protection, ...]:
    sequence, flow_kw = plant.sequence, plant.trips.reverse_kw
    valve_s, shutoff = sequence.valve_timeout_s, "open_shutoff" in plant.io.output
    # Until then, the meter may still show the power from before the contactor opened.
    metered_s = 4 * plant.sample_s("gross_kw")
    fitted, blind = timed_valves(plant), "inlet_valve_closed" in plant.unmeasured

    def both_made(i: ProcessImage) -> str:
        return ", ".join(n for n, (a, b) in fitted.items() if i.values[a] + i.values[b] == 2)

    return (
        Protection("contactor_welded", ALWAYS,
            lambda i: not i.outputs.close_contactor and (i.values["contactor_closed"] == 1
            or (abs(i.values["gross_kw"]) > flow_kw
                and i.open_s - i.still_s("gross_kw") > metered_s)),
            sequence.contactor_timeout_s + plant.control.stale_s,  # or a lost bus would look so
            "The generator's contactor will not open, or power flows while it shows open",
            "Open the plant's breaker now: the grid is driving the expander. "
            "Then replace the contactor.", loud=True),
        # With neither switch made, one of the rows after this one acts.
        Protection("limit_switches_disagree", ALWAYS, both_made, 1,
            "A valve shows open and closed at once",
            "Check that valve's two limit switches and their wiring.",
            loud=True, detail=both_made),
        Protection("inlet_not_closed", ALWAYS,
            lambda i: not i.outputs.open_inlet and (i.values["inlet_valve_closed"] == 0
            or (blind and i.state is State.WARMING_UP and i.turning)), valve_s,
            "The inlet valve is not closed",
            "Do not run until this valve closes freely: it is what stops an overspeed.", loud=True),
        Protection("shutoff_not_closed", ALWAYS,
            lambda i: not i.outputs.open_shutoff and i.values["shutoff_valve_closed"] == 0, valve_s,
            "The shut-off valve is not closed",
            "Do not run until this valve closes freely: it backs up the inlet valve.",
            loud=True, fitted=shutoff),
        Protection("bypass_not_open", ALWAYS,
            lambda i: not i.outputs.close_bypass and i.values["bypass_valve_open"] == 0, valve_s,
            "The bypass valve is not open",
            "Watch the evaporator's pressure. Check the valve's spring and its position switch.",
            loud=True),
        Protection("inlet_not_open", OPERATING,
            lambda i: i.outputs.open_inlet and i.values["inlet_valve_open"] == 0, valve_s,
            "The inlet valve is not open",
            "Check the valve's air or power, and its position switch."),
        Protection("shutoff_not_open", OPERATING,
            lambda i: i.outputs.open_shutoff and i.values["shutoff_valve_open"] == 0, valve_s,
            "The shut-off valve is not open",
            "Check the valve's air or power, and its position switch.", fitted=shutoff),
        # A trip would block the evaporator in, if the valve has stuck, and a stop soon empties it.
        Protection("bypass_not_closed", [s for s in OPERATING if s is not State.UNLOADING],
            lambda i: i.outputs.close_bypass and i.values["bypass_valve_closed"] == 0, valve_s,
            "The bypass valve is not closed",
            "Check the valve's air or power, and its position switch."),
        Protection("step_timeout", ALWAYS, never, 0,
            "A step of the sequence took too long",
            "Check what it waited for, then reset and start again.",
            transient=lambda i: i.state is State.COOLING_ON),
        Protection("restart_lockout", ALWAYS, never, 0,
            f"The plant tripped again after {sequence.restart_attempts} automatic restarts",
            "Find the cause of the first-out trip, then reset and start.",
            loud=True, fitted=sequence.auto_restart),
    )
# fmt: on


def _across_kpa(image: ProcessImage) -> float:
    return image.values["expander_in_kpa"] - image.values["expander_out_kpa"]


def pressure_error_kpa(plant: Plant) -> float:
    return plant.tolerance("expander_in_kpa") + plant.tolerance("expander_out_kpa")


def _either(image: ProcessImage, signal: str, stand_in: str) -> float:
    return image.values[stand_in if isnan(image.values[signal]) else signal]
