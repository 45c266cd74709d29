"""The names and types of everything that passes between the plant and the controller."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

CONDITIONS = ("hot_in_c", "hot_flow_lpm", "cold_in_c", "cold_flow_lpm")
ANALOG = (
    *CONDITIONS,
    "hot_out_c",  # the return to the heat source, after the three-way valve
    "cold_out_c",
    "expander_in_c",
    "expander_in_kpa",
    "expander_out_kpa",
    "pump_in_c",
    "speed_rpm",
    "gross_kw",
    "pump_kw",
    "pump_hz",
    "hot_valve_pct",
)
DIGITAL = (
    "contactor_closed",
    "inlet_valve_open",
    "inlet_valve_closed",
    "bypass_valve_open",
    "bypass_valve_closed",
    "emergency_button",  # 1 while pressed
    "chain_tripped",  # 1 while the hard-wired chain holds the plant off
    "drive_fault",
)
MEASURED = ANALOG + DIGITAL  # what every plant has, though it need not measure all of them
OPTIONAL = (
    *("hot_flow_lpm", "cold_flow_lpm", "hot_out_c", "cold_out_c", "pump_in_c", "pump_kw"),
    *("pump_hz", "hot_valve_pct", "inlet_valve_open", "inlet_valve_closed", "bypass_valve_open"),
    *("bypass_valve_closed", "hot_valve_ref_pct"),
)
FLOW_SWITCHES = {"hot_flow_lpm": "hot_flow_proved", "cold_flow_lpm": "cold_flow_proved"}
# Only a plant with the equipment has these. `plant.io` holds the signals of one plant.
EXTRA_ANALOG = ("collector_c", "coolant_c")
EXTRA_DIGITAL = (
    *("gas_detected", "shutoff_valve_open", "shutoff_valve_closed", "inverter_fault"),
    *FLOW_SWITCHES.values(),
)
EXTRA_INPUTS = EXTRA_ANALOG + EXTRA_DIGITAL
EXTRA_OUTPUTS = (
    "fan_ref_pct",
    "collector_run",
    "dump_heat",
    "open_shutoff",
    "cooling_throttle_pct",
    "speed_ref_rpm",
    "frost_heater",
    "horn",
)
DERIVED = ("superheat_k", "subcooling_k", "net_kw", "heat_in_kw", "heat_out_kw")
SIMULATED = ("mass_flow_kg_s", "expander_in_quality", "hardware_trip", "peak_speed_rpm")
EXTRA_SIMULATED = ("fan_pct", "collector_pumping", "dump_kw")
# Of the user's own inputs and alarms, which become columns, JSON keys and metrics.
NAME_PATTERN = r"^[a-z][a-z0-9_]{0,47}$"


class Quality(StrEnum):
    """Why a reading cannot be used, in words that fit "the reading is ..."."""

    MISSING = "missing"
    OPEN_LOOP = "an open loop"
    OUT_OF_RANGE = "out of range"
    STALE = "stale"
    FROZEN = "frozen"


class Readings(NamedTuple):
    """The latest word from the instruments. A signal never yet read is simply absent."""

    values: Mapping[str, float]  # in the unit of its name; digital ones are 0 or 1
    taken_s: Mapping[str, float]  # when each was taken, on the scan's clock
    faults: Mapping[str, Quality]  # only the signals that their device reports as bad
    unready: tuple[str, ...] = ()  # why devices forbid a start, each with its remedy


class Outputs(NamedTuple):
    """What the controller asks of the plant. Zero is always the state that needs no power."""

    pump_run: bool = False
    pump_ref_hz: float = 0.0
    hot_valve_ref_pct: float = 0.0
    open_inlet: bool = False
    close_bypass: bool = False
    close_contactor: bool = False
    cooling_run: bool = False
    reset_drive: bool = False
    reset_chain: bool = False
    fan_ref_pct: float = 0.0
    collector_run: bool = False
    dump_heat: bool = False
    open_shutoff: bool = False
    cooling_throttle_pct: float = 0.0  # 0 is the full flow
    speed_ref_rpm: float = 0.0
    frost_heater: bool = False
    horn: bool = False  # last, as it is the only one that the simulator's physics does not hold


SAFE = Outputs()
DRIVE_OUTPUTS = ("pump_run", "pump_ref_hz", "reset_drive")
