"""The protection table: one row for each thing that stops the plant or calls the operator."""

from collections.abc import Callable, Collection
from math import inf
from typing import NamedTuple

from orcpilot.plant.io_map.bus_load import REFRESHES_PER_WATCHDOG
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import CONDITIONS
from orcpilot.plant.states import GENERATING, OPERATING, State
from orcpilot.safety.alarms import Priority
from orcpilot.safety.process_image import LOST_S, ProcessImage

ALWAYS = tuple(State)
STARTED = (State.STANDBY, *OPERATING, State.DISCONNECTING)
_IDLE = tuple(state for state in State if state not in STARTED)
# A grid's frequency cannot move this fast, so a rotor that does has lost its load.
_FREE_ROTOR_PCT_S = 5.0
# Of the superheat trip, for the prompt superheat: undoing a sensor's lag is only an estimate.
WET_SHARE = 0.5
_CREEPING_PCT = 20.0  # below this, a rotor may rightly hang at one reading
_STILL_S = 0.3  # no free rotor holds its speed exactly for so long


class Protection(NamedTuple):
    """A row acts once `when` has held for `delay_s`, in a state where it is armed.

    In any state, a trip whose `when` is true cannot be reset and blocks a start.
    """

    name: str
    armed: Collection[State]
    when: Callable[[ProcessImage], object]
    delay_s: float
    cause: str
    remedy: str
    trips: bool = True  # or only raises an alarm
    awaited: bool = False  # a start is accepted all the same, and waits in standby
    loud: bool = False  # shown even after another trip, as it needs action of its own
    priority: Priority = "high"
    # A deadband: once raised, it stands until this.
    until: Callable[[ProcessImage], object] | None = None
    signals: Collection[str] = ()  # the readings whose faults complete `cause`
    fitted: object = True  # whether this plant has the equipment

    @property
    def measured(self) -> bool:
        """Whether it takes readings to tell that the cause has gone."""
        return self.when is not _raised


def needed_signals(plant: Plant) -> frozenset[str]:
    """The readings that the plant cannot run without.

    The water conditions are not among them, as each has a second line of defence: low superheat
    for a weak source, high pressure for a hot one, and condenser pressure for the cooling.
    """
    lesser = {*CONDITIONS, "cold_out_c", "pump_in_c", "pump_kw", "pump_hz", "hot_valve_pct"}
    lesser.add("collector_c")
    if plant.limits.hot_out_min_c is None:
        lesser.add("hot_out_c")
    return frozenset(plant.io.input) - lesser


def _raised(_: ProcessImage) -> bool:
    """For the rows that the scan raises itself."""
    return False


def protections(plant: Plant) -> tuple[Protection, ...]:
    """In order of precedence: of rows that act in the same scan, the first is the first cause."""
    trips, sequence = plant.trips, plant.sequence
    valve_s = sequence.valve_timeout_s
    # A device's watchdog may already have run since the last repeat of its outputs.
    stalled_s = plant.control.watchdog_s * (1 - 1 / REFRESHES_PER_WATCHDOG)
    forgets = " A stop is not saved either, so press the emergency button before you restart."
    loaded_pct = 100.5 + plant.ratings.slip_pct
    wet_k = WET_SHARE * trips.superheat_k
    breakaway_s = 0.75 * plant.machine.valves.powered_s
    level_kpa = 0.03 * trips.expander_in_kpa
    needed = needed_signals(plant)
    lesser = frozenset(plant.io.input) - needed
    vacuum_kpa, fan = plant.limits.vacuum_kpa or 0.0, plant.machine.fan
    stagnation_c = plant.collector.stagnation_c if plant.collector else inf
    # These matter whether or not the plant runs.
    watching = {"gas_detected", "collector_c"} & plant.io.input.keys()
    watching |= {"hot_in_c"} if plant.collector else set()
    row = Protection
    # fmt: off
    rows = (
        row("emergency_stop", ALWAYS, _raised, 0,
            "An emergency stop was commanded",
            "Find out who sent it and why, then reset."),
        row("emergency_button", ALWAYS, lambda i: i.values["emergency_button"] == 1, 0,
            "The emergency stop button is pressed",
            "Make sure that everyone is clear, release the button, then reset.", loud=True),
        row("gas_leak", ALWAYS, lambda i: i.values["gas_detected"] == 1, 0,
            "The gas detector has found working fluid in the air",
            "Keep everyone and every flame away. Ventilate, and mend the leak before you reset.",
            loud=True, fitted="gas_detected" in plant.io.input),
        row("controller_error", ALWAYS, _raised, 0,
            "The control program met an error",
            "Reset, and send the log to the maintainers.", loud=True),
        row("saved_state_lost", ALWAYS, _raised, 0,
            "The saved state was damaged, so an earlier trip may have been forgotten",
            "Look the plant over and read the event list, then reset. Replace the SD card soon."),
        row("scan_stalled", OPERATING, lambda i: i.step_s >= stalled_s, 0,
            f"The controller paused for {stalled_s:g} s or more, so outputs may have fallen safe",
            "Check the computer for overload, heat or a weak power supply."),
        row("safety_chain", ALWAYS, lambda i: i.values["chain_tripped"] == 1, 0,
            "The hard-wired safety chain has opened",
            "Have the expander and the pressure parts inspected before you reset.", loud=True),
        row("contactor_opened", (*GENERATING, State.UNLOADING),
            lambda i: i.outputs.close_contactor and i.values["contactor_closed"] == 0, 0,
            "The generator's contactor opened by itself",
            "Check the generator's breaker, its overload relay and the contactor's coil."),
        row("grid_loss", (*GENERATING, State.UNLOADING),
            lambda i: i.values["contactor_closed"] == 1 and i.speed_pct > loaded_pct
            and i.speed_pct_s > _FREE_ROTOR_PCT_S, 0,
            "The generator lost its load while connected",
            "Check that the grid is live and the plant's breaker is closed."),
        row("overspeed", ALWAYS,
            lambda i: i.speed_pct > trips.speed_run_up_pct
            or (i.speed_pct > trips.speed_connected_pct and i.values["contactor_closed"] != 0), 0,
            f"The expander ran above {trips.speed_connected_pct:g} % speed while connected, "
            f"or {trips.speed_run_up_pct:g} % while not",
            "Check the grid, the coupling, and that the inlet valve closes."),
        row("high_pressure", ALWAYS,
            lambda i: i.values["expander_in_kpa"] > trips.expander_in_kpa, 0,
            f"The evaporator is above {trips.expander_in_kpa:g} kPa",
            "Check that the bypass valve opens and the hot-water valve closes."),
        row("high_condenser_pressure", OPERATING,
            lambda i: i.values["expander_out_kpa"] > trips.expander_out_kpa, 0.5,
            f"The condenser is above {trips.expander_out_kpa:g} kPa",
            "Check the cooling flow, and look for a fouled condenser or air in the fluid.",
            awaited=True),
        row("bad_reading", STARTED, lambda i: not needed.isdisjoint(i.bad), LOST_S,
            "A reading that protection needs is lost",
            "Check that sensor and its wiring. If all are stale, check the Modbus link.",
            signals=needed),
        row("speed_not_following", (State.RUNNING_UP, State.SYNCHRONISING),
            lambda i: i.outputs.open_inlet and i.values["contactor_closed"] == 0
            and i.speed_still_s > _STILL_S
            and (i.speed_pct > _CREEPING_PCT or i.cross.driven_s > breakaway_s), 0,
            "Vapour drives the expander, but its speed reading does not move",
            "Check the speed sensor and its gap, and that the expander turns by hand."),
        row("sensor_mismatch", OPERATING,
            lambda i: i.cross.readings_disagree, 1.5,
            "The readings contradict each other, so the superheat cannot be trusted",
            "Check the expander's inlet temperature transmitter against the hot supply's, and the "
            "pressure transmitters and the power meter against gauges."),
        row("pressures_disagree", (State.STANDBY,),
            lambda i: not i.outputs.cooling_run and i.values["bypass_valve_open"] == 1
            and abs(i.values["expander_in_kpa"] - i.values["expander_out_kpa"]) > level_kpa, 120,
            f"At rest the two pressure transmitters differ by more than {level_kpa:.0f} kPa",
            "Check both against a gauge, and that the hot-water valve shuts.",
            awaited=True),
        row("drive_fault", ALWAYS, lambda i: i.values["drive_fault"] == 1, 0,
            "The feed pump's VFD reports a fault",
            "Read the code on the VFD's display and clear its cause, then reset."),
        row("overpower", OPERATING, lambda i: i.values["gross_kw"] > trips.gross_kw, 2,
            f"The generator made more than {trips.gross_kw:g} kW",
            "Check that the feed pump follows its reference, and check the power meter."),
        row("pump_no_flow", OPERATING, lambda i: i.cross.no_flow, 0.4,
            "The feed pump runs but delivers too little",
            "Check the liquid level, the pump's strainer, valves and coupling, and for vapour "
            "in its suction line."),
        row("reverse_power", GENERATING,
            lambda i: i.outputs.close_contactor and i.values["gross_kw"] < -trips.reverse_kw, 5,
            f"The generator drew more than {trips.reverse_kw:g} kW from the grid",
            "Check that the feed pump delivers and the inlet valve is open."),
        row("hot_flow_lost", OPERATING,
            lambda i: i.values["hot_flow_lpm"] < trips.hot_flow_lpm
            or (i.hot_flow_ahead_lpm < trips.hot_flow_lpm > 0.4 * i.values["hot_flow_lpm"]), 0.5,
            f"The hot flow is below {trips.hot_flow_lpm:g} L/min, or about to be",
            "Check the hot loop's pump, valves and strainer.",
            awaited=True),
        row("cold_flow_lost", OPERATING[1:],
            lambda i: i.outputs.cooling_run and i.values["cold_flow_lpm"] < trips.cold_flow_lpm, 1,
            f"The cooling flow is below {trips.cold_flow_lpm:g} L/min",
            "Check the cooling pump, its valves and its strainer, and look for ice."),
        row("low_superheat", OPERATING,
            lambda i: i.outputs.open_inlet
            and (i.values["superheat_k"] < trips.superheat_k or i.prompt_superheat_k < wet_k), 0.3,
            f"Superheat fell below {trips.superheat_k:g} K, which would wet the expander",
            "Check for a sudden loss of heat. If it repeats, set a higher superheat."),
        row("source_too_hot", OPERATING, lambda i: i.values["hot_in_c"] > trips.hot_in_max_c, 3,
            f"The hot supply is above {trips.hot_in_max_c:g} °C",
            "Check the heat source's own cooling."),
        row("cooling_too_warm", OPERATING,
            lambda i: i.values["cold_in_c"] > trips.cold_in_max_c, 3,
            f"The cooling supply is above {trips.cold_in_max_c:g} °C",
            "Check the cooling water's source."),
        row("cooling_too_cold", OPERATING,
            lambda i: i.values["cold_in_c"] < trips.cold_in_min_c, 3,
            f"The cooling supply is below {trips.cold_in_min_c:g} °C",
            "Look for ice. Warm the cooling water, or drain the condenser."),
        row("contactor_welded", ALWAYS,
            lambda i: not i.outputs.close_contactor and i.values["contactor_closed"] == 1,
            sequence.contactor_timeout_s + plant.control.stale_s,  # or a lost bus would look so
            "The generator's contactor will not open",
            "Open the plant's breaker now: the grid is driving the expander. "
            "Then replace the contactor.", loud=True),
        row("inlet_not_closed", ALWAYS,
            lambda i: not i.outputs.open_inlet and i.values["inlet_valve_closed"] == 0, valve_s,
            "The inlet valve is not closed",
            "Do not run until this valve closes freely: it is what stops an overspeed.", loud=True),
        row("bypass_not_open", ALWAYS,
            lambda i: not i.outputs.close_bypass and i.values["bypass_valve_open"] == 0, valve_s,
            "The bypass valve is not open",
            "Watch the evaporator's pressure. Check the valve's spring and its position switch.",
            loud=True),
        row("inlet_not_open", OPERATING,
            lambda i: i.outputs.open_inlet and i.values["inlet_valve_open"] == 0, valve_s,
            "The inlet valve is not open",
            "Check the valve's air or power, and its position switch."),
        row("bypass_not_closed", OPERATING,
            lambda i: i.outputs.close_bypass and i.values["bypass_valve_closed"] == 0, valve_s,
            "The bypass valve is not closed",
            "Check the valve's air or power, and its position switch."),
        row("step_timeout", ALWAYS, _raised, 0,
            "A step of the sequence took too long",
            "Check what it waited for, then reset and start again."),
        row("sensor_fault", STARTED, lambda i: not lesser.isdisjoint(i.bad), 2,
            "A reading is lost, and the plant runs on without it",
            "Check that sensor and its wiring soon. A start needs all four water readings.",
            trips=False, priority="medium", signals=lesser),
        row("cavitation", GENERATING, lambda i: i.values["subcooling_k"] < 0, 15,
            "The liquid at the feed pump is near boiling, so the pump may cavitate",
            "Keep the cooling water steady, and check the fluid charge.",
            trips=False, priority="medium", until=lambda i: not i.values["subcooling_k"] < 0.5),
        row("superheat_low", GENERATING,
            lambda i: i.values["superheat_k"] < plant.superheat.min_k - 0.5, 10,
            f"Superheat stays below {plant.superheat.min_k:g} K",
            "Set a higher superheat, and look for an unsteady heat source.",
            trips=False, priority="medium",
            until=lambda i: not i.values["superheat_k"] < plant.superheat.min_k),
        row("superheat_unsteady", GENERATING, lambda i: i.back_off_k > 1.5, 30,
            "Superheat is noisy, as with droplets, so the controller has raised its setpoint",
            "Check the inlet temperature and pressure transmitters. Set a higher superheat.",
            trips=False, priority="medium", until=lambda i: i.back_off_k < 0.5),
        row("condenser_pressure_high", GENERATING,
            lambda i: i.values["expander_out_kpa"] > 0.9 * trips.expander_out_kpa, 10,
            f"The condenser is nearing its trip at {trips.expander_out_kpa:g} kPa",
            "Increase the cooling flow, or lower the power limit.",
            trips=False, priority="medium",
            until=lambda i: not i.values["expander_out_kpa"] > 0.85 * trips.expander_out_kpa),
        row("hot_valve_stuck", ALWAYS,
            lambda i: abs(i.values["hot_valve_pct"] - i.outputs.hot_valve_ref_pct) > 15,
            1.5 * plant.machine.valves.hot_stroke_s,
            "The hot-water valve is not where it was sent",
            "Check its actuator and linkage. If it is open at rest, shut the hot water by hand.",
            trips=False, priority="medium"),
        row("condenser_vacuum", ALWAYS, lambda i: i.values["expander_out_kpa"] < vacuum_kpa, 30,
            f"The condenser is below {vacuum_kpa:g} kPa, so any leak draws air into the fluid",
            "Run with warmer cooling water. After a long stop, check for air before you start.",
            trips=False, priority="low", fitted=vacuum_kpa,
            until=lambda i: not i.values["expander_out_kpa"] < 1.05 * vacuum_kpa),
        row("fan_no_flow", OPERATING,
            lambda i: i.values["cold_flow_lpm"]
            < 0.6 * plant.design.cold_flow_lpm * i.outputs.fan_ref_pct / 100,
            2 * fan.fan_ramp_s if fan else 0,
            "The condenser's fan moves too little air",
            "Check the fan, its VFD and its belt, and clean the fins.",
            trips=False, priority="medium", fitted=fan),
        row("collector_stagnation", ALWAYS, lambda i: i.values["collector_c"] > stagnation_c, 5,
            f"The collectors are above {stagnation_c:g} °C, so their pump waits until they cool",
            "Do not open or fill them. Check the collector pump, the heat dump and their power.",
            trips=False, priority="medium", fitted=plant.collector,
            until=lambda i: not i.values["collector_c"] > stagnation_c - 5),
        row("idle_sensor_fault", _IDLE, lambda i: not watching.isdisjoint(i.bad), 10,
            "A reading that guards the idle plant is lost",
            "Mend that sensor now: without it, a gas leak or overheating collectors go unseen.",
            trips=False, priority="medium", signals=watching, fitted=watching),
        row("storage_fault", ALWAYS, lambda i: i.storage_failure, 10,
            "The disk cannot be written, so history and trips are not being saved",
            "Free some space, or replace the SD card. Control is not affected."
            + forgets * sequence.resume,
            trips=False, priority="low"),
    )
    # fmt: on
    return tuple(each for each in rows if each.fitted)
