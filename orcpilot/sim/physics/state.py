"""The records that hold the dynamic plant."""

from typing import Annotated

from orcpilot.plant import signals
from orcpilot.plant.machine import MOST_CELLS
from orcpilot.thermo.cache import Array
from orcpilot.thermo.components import REGENERATOR_CELLS
from orcpilot.thermo.parts import Parts

Cells = Annotated[Array, MOST_CELLS + 1]
ANALOG = signals.ANALOG + signals.EXTRA_ANALOG
MEASURED = ANALOG + signals.DIGITAL + signals.EXTRA_DIGITAL
TRUE_SIGNALS = MEASURED + signals.DERIVED + signals.SIMULATED + signals.EXTRA_SIMULATED


class Side:
    """The high or the low side: cells of wall, water and liquid around one body of vapour."""

    cells: int  # with water behind the wall; the high side has one more, its vapour line
    volume_m3: float
    kpa: float
    vapour_kg: float
    vapour_j: float
    area_m2: Cells
    cell_m3: Cells
    geometry: Cells
    outer_geometry: Cells
    wall_j_k: Cells
    water_j_k: Cells
    wall_c: Cells
    water_c: Cells
    liquid_kg: Cells
    liquid_j: Cells
    liquid_m3_kg: Cells
    condensing_w_k: Cells
    boiled_kg_s: Cells
    dragging_kg_s: Cells


class Solar:
    """A field of no area is no field."""

    area_m2: float
    optical_efficiency: float
    loss_w_m2_k: float
    collector_j_k: float
    flow_w_k: float
    steam_c: float
    tank_loss_w_k: float
    dump_w_k: float
    collector_c: float
    pumping: bool
    dump_w: float


class Hardware:
    """What only the dynamic model needs of the plant file."""

    step_s: float
    inertia_kg_m2: float
    contactor_s: float
    pump_max_hz: float
    ramp_hz_s: float
    pump_lag_s: float
    suction_head_m: float
    npsh_m: float
    suction_line_m3: float
    charge_kg: float
    source_j_k: float  # 0 for a source that never runs short
    regenerator_j_k: float  # of each cell
    fan_ramp_s: float  # 0 with no fan
    draught: float
    bypass_m2: float
    fall_safe_s: float
    powered_s: float
    hot_stroke_s: float
    hot_spring_s: float
    chain_rpm: float
    chain_kpa: float
    relief_kpa: float
    watchdog_s: float
    meter_refresh_s: float
    has_shutoff: bool
    has_hot_valve: bool
    steam: bool
    inverter_rpm_s: float  # its ramp, or 0 for a generator on the grid
    loop_j_k: float  # of a dry cooler's glycol, or 0 with none
    heater_w: float
    hot_switch_lpm: float
    cold_switch_lpm: float
    moving_boundary: bool
    flow_pattern_s: float
    dead_steps: float


class Outputs:
    """As `signals.Outputs`. All floats, so that Python can write them through one flat view."""

    pump_run: float
    pump_ref_hz: float
    hot_valve_ref_pct: float
    open_inlet: float
    close_bypass: float
    close_contactor: float
    cooling_run: float
    reset_drive: float
    reset_chain: float
    fan_ref_pct: float
    collector_run: float
    dump_heat: float
    open_shutoff: float
    cooling_throttle_pct: float
    speed_ref_rpm: float
    frost_heater: float


class Inputs(Outputs):
    """The outputs as the devices hold them, and all else that comes from outside."""

    io_silent_s: float
    drive_silent_s: float
    hot_in_c: float
    hot_flow_lpm: float
    cold_in_c: float
    cold_flow_lpm: float
    engine_load_pct: float
    source_w: float  # the heat that this load gives
    irradiance_w_m2: float
    air_c: float


class Faults:
    grid_loss: bool
    contactor_opens: bool
    contactor_welded: bool
    inlet_valve_stuck: bool
    bypass_valve_stuck: bool
    hot_valve_stuck: bool
    shutoff_valve_stuck: bool
    drive_fault: bool
    pump_dry: bool
    emergency_button: bool
    gas_leak: bool
    inverter_fault: bool
    # These hold the fault's value: see SIZED_FAULTS.
    hot_valve_leaks: float
    bypass_leaks: float
    pump_wear: float
    inlet_valve_slow: float
    bypass_valve_slow: float
    hot_valve_slow: float
    condenser_air: float
    overnight_cooling: float


class Motion:
    """Positions run from 0, closed, to 1, open."""

    inlet: float
    shutoff: float
    bypass: float
    hot_valve: float
    cooling: float  # the share of the cold flow
    fan: float
    drive_hz: float
    pump_hz: float
    feeding_hz: float
    pump_cycles: float
    rpm: float
    field_rpm: float  # at which the generator makes no torque
    peak_rpm: float
    contactor_travel_s: float
    connected: bool
    drive_tripped: bool
    chain_tripped: bool
    hardware_trip: bool


class Flows:
    pump_kg_s: float
    smoothed_kg_s: float
    gross_w: float
    pump_w: float
    supply_j_kg: float
    quality: float
    suction_c: float
    cold_w_k: float
    coolant_c: float  # as it enters the condenser
    heat_in_w: float
    supply_sag_k: float  # how far a finite source has sunk below `hot_in_c`
    high_air_kpa: float  # the condenser's air, where it has spread to the high side
    burst: float  # the random part of droplet carry-over


class Ledger:
    """Everything that has crossed the plant's boundary."""

    heat_in_j: float
    pump_j: float
    heat_out_j: float
    expander_j: float
    lost_j: float
    vented_kg: float


class Sensor:
    """One input. Times are counted in the plant's steps."""

    source: int  # its place in `World.true`, or -1 for one of the user's own
    healthy: float  # the true value of one of the user's own
    is_contact: bool
    follows: float  # the share of the way to the true value that its lag goes in a step
    noise: float
    noise_share: float
    slow_noise: float  # its standard deviation
    rough: float  # that noise, before and after it is smoothed
    slow: float
    level: float  # the true value, after the lag
    shown: float
    # The errors of a real instrument.
    low: float
    high: float
    bias: float
    gain: float
    resolution: float
    wander_share: float
    wander_kept: float  # from one update to the next
    pulsation_share: float
    pulses_a_cycle: float
    update_steps: int
    sample_steps: int  # an update, or a poll if that is longer
    calm_steps: int  # the least good time after a spike, a run of repeats or a bounce
    bounce_steps: int
    spike_size: float
    steps_a_spike: float
    repeats: int
    steps_a_run: float
    # Its state.
    random: int
    held: float
    wander: float
    spike: float
    update_at: int
    spike_at: int
    spike_to: int
    repeats_at: int
    changed_at: int
    bounces_to: int
    calm_to: int


class World:
    inputs: Inputs
    coming: Outputs  # on their way over the bus
    arrive_at: float  # the step after which they arrive
    faults: Faults
    motion: Motion
    flows: Flows
    ledger: Ledger
    hardware: Hardware
    random: int
    steps: int
    real_instruments: bool
    meter_age_s: float
    true: Annotated[Array, len(TRUE_SIGNALS)]
    regenerator_c: Annotated[Array, REGENERATOR_CELLS]  # from the cold end
    past_hz: Annotated[Array, 100]  # the pump's speed through the last dead time
    solar: Solar
    high: Side
    low: Side
    parts: Parts
