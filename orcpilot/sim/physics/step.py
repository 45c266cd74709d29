"""One step of the whole plant: the flows that join its two sides."""

from math import sqrt

from orcpilot.plant.pumps import GRAVITY_M_S2
from orcpilot.sim.physics import (
    air,
    dice,
    exchangers,
    instruments,
    machinery,
    moving_boundary,
    signals,
    sources,
    vessel,
)
from orcpilot.sim.physics.state import Side, World
from orcpilot.thermo import components as laws
from orcpilot.thermo import fluid as props
from orcpilot.thermo.compiled import Boxed, clamp, entry, jit, lagged
from orcpilot.thermo.fluid import Isobar

_BURST_S = 2.0
_MOST_WORK_K = 30.0
_VACUUM_KG_M3 = 0.01  # a motored expander can pump no further than this
_STILL_LINE_S = 20.0  # with no flow, the suction line follows the sump this slowly


@jit
def _pump(world: World, high: Isobar, low: Isobar, dt: float) -> float:
    """Draw liquid from the sump, and return the enthalpy at which it is delivered."""
    parts, hardware, flows, sump = world.parts, world.hardware, world.flows, world.low
    kg = sump.liquid_kg[0]
    j_kg = sump.liquid_j[0] / kg if kg > 0 else low.liquid_j_kg
    liquid = props.liquid(parts.fluid, low, j_kg)
    renewal = flows.pump_kg_s * liquid.m3_kg / hardware.suction_line_m3 + 1 / _STILL_LINE_S
    flows.suction_c += (liquid.temp_c - flows.suction_c) * min(renewal * dt, 1.0)

    sump_kpa = low.kpa + world.faults.condenser_air
    margin_pa = (sump_kpa - props.boiling_kpa(parts.fluid, flows.suction_c)) * 1e3
    npsh_m = hardware.suction_head_m + margin_pa * liquid.m3_kg / GRAVITY_M_S2
    needed_m = hardware.npsh_m * (world.motion.pump_hz / hardware.pump_max_hz) ** 2
    primed = clamp(npsh_m / (needed_m + 1e-6), 0.0, 1.0) * min(
        kg / (0.05 * hardware.charge_kg), 1.0
    )
    if world.faults.pump_dry:
        primed = 0.0
    rise_kpa = high.kpa + flows.high_air_kpa - sump_kpa
    hz, filled = machinery.feeding_hz(world), primed * (2 - primed)
    m3_s = laws.pump_m3_s(parts.pump, hz, rise_kpa, liquid.m3_kg)
    kept = 1 - world.faults.pump_wear / 100  # the rest slips back inside it, and has taken its work
    flows.pump_kg_s = min(m3_s * filled * kept / liquid.m3_kg, 0.5 * kg / dt)
    flows.pump_w = filled * laws.pump_w(parts.pump, hz, m3_s / liquid.m3_kg, rise_kpa, liquid.m3_kg)
    # What a centrifugal pump churns with next to no flow goes to its casing.
    work_j_kg = min(flows.pump_w / (flows.pump_kg_s + 1e-12), _MOST_WORK_K * liquid.j_kg_k)
    sump.liquid_kg[0] -= flows.pump_kg_s * dt
    sump.liquid_j[0] -= flows.pump_kg_s * dt * j_kg
    world.ledger.pump_j += flows.pump_kg_s * work_j_kg * dt
    return j_kg + work_j_kg


@jit
def _take_vapour(side: Side, kg: float) -> float:
    j = side.vapour_j * kg / side.vapour_kg
    side.vapour_kg -= kg
    side.vapour_j -= j
    return j


@jit
def _discharge(world: World, high: Isobar, low: Isobar, dt: float) -> tuple[float, float]:
    """Empty the vapour line through the expander, the bypass and the relief valve.

    Gives the kilograms and the joules on their way to the condenser.
    """
    side, sink, parts = world.high, world.low, world.parts
    motion, hardware, flows, line = world.motion, world.hardware, world.flows, world.high.cells
    # Liquid in the line is swept along with the vapour that shares the line with it.
    line_kg = side.vapour_kg * side.cell_m3[line] / side.volume_m3
    wet = side.liquid_kg[line] / (side.liquid_kg[line] + line_kg)
    liquid_j_kg = side.liquid_j[line] / side.liquid_kg[line] if wet > 0 else 0.0
    j_kg = wet * liquid_j_kg + (1 - wet) * side.vapour_j / side.vapour_kg
    flows.supply_j_kg = j_kg
    flows.quality = min(1 - wet, props.quality(high, j_kg))  # droplets have no time to dry

    m3_kg = props.state(parts.fluid, high, j_kg).m3_kg
    back_kpa, opening = air.back_kpa(world), machinery.opening(world)
    work = laws.expand(parts.fluid, parts.expander, high, j_kg, back_kpa, motion.rpm, opening)
    machinery.turn(world, work.torque_nm, dt)
    bypass_m2 = hardware.bypass_m2 * max(motion.bypass, world.faults.bypass_leaks / 100)
    lift = clamp(((high.kpa + flows.high_air_kpa) / hardware.relief_kpa - 1) / 0.01, 0.0, 1.0)
    if lift > 0:
        motion.hardware_trip = True
    relief_kg_s = 2 * hardware.bypass_m2 * lift * laws.nozzle_m_s(high.kpa, m3_kg, 0.0) / m3_kg
    kg_s = work.kg_s + relief_kg_s + bypass_m2 * laws.nozzle_m_s(high.kpa, m3_kg, back_kpa) / m3_kg
    exhaust_kg = exhaust_j = 0.0
    if kg_s > 0:
        kg = min(kg_s * dt, 0.5 * (side.liquid_kg[line] + line_kg))
        if side.vapour_kg < _VACUUM_KG_M3 * side.volume_m3:
            kg = 0.0
        work_j = min(work.fluid_w * kg / kg_s, 0.5 * kg * (low.vapour_j_kg - low.liquid_j_kg))
        j = _take_vapour(side, kg * (1 - wet)) + kg * wet * liquid_j_kg
        side.liquid_kg[line] -= kg * wet
        side.liquid_j[line] -= kg * wet * liquid_j_kg
        vented = relief_kg_s / kg_s
        exhaust_kg, exhaust_j = kg * (1 - vented), j * (1 - vented) - work_j
        world.ledger.vented_kg += kg * vented
        world.ledger.lost_j += j * vented
        world.ledger.expander_j += work_j
    if low.kpa > high.kpa:
        m3_kg = props.state(parts.fluid, low, sink.vapour_j / sink.vapour_kg).m3_kg
        kg = bypass_m2 * laws.nozzle_m_s(low.kpa, m3_kg, high.kpa) / m3_kg * dt
        kg = min(kg, 0.25 * sink.vapour_kg)
        side.vapour_kg += kg
        side.vapour_j += _take_vapour(sink, kg)
    through_kg_s = (flows.pump_kg_s + kg_s) / 2
    flows.smoothed_kg_s = lagged(flows.smoothed_kg_s, through_kg_s, dt / hardware.flow_pattern_s)
    return exhaust_kg, exhaust_j


@jit
def _water(world: World, dt: float) -> None:
    inputs, motion, parts, flows = world.inputs, world.motion, world.parts, world.flows
    supply_c = sources.supply_c(world, dt)
    hot = laws.stream(parts, parts.hot, supply_c, inputs.hot_flow_lpm * machinery.hot_share(world))
    kept = laws.Stream(hot.temp_c, hot.w_k * parts.kept, hot.film, hot.latent_w * parts.kept)
    _, given_w = vessel.pass_water(world.high, kept, parts.steam_w_m2_k, True, dt)
    flows.heat_in_w = given_w / parts.kept
    world.ledger.heat_in_j += flows.heat_in_w * dt
    world.ledger.lost_j += flows.heat_in_w * (1 - parts.kept) * dt
    if world.hardware.loop_j_k == 0:
        flows.coolant_c = inputs.cold_in_c
    cold = laws.stream(parts, parts.cold, flows.coolant_c, inputs.cold_flow_lpm * motion.cooling)
    out_c, given_w = vessel.pass_water(world.low, cold, 0.0, False, dt)
    flows.cold_w_k = cold.w_k
    world.ledger.heat_out_j -= given_w * dt
    if world.hardware.loop_j_k > 0:
        sources.dry_cooler(world, out_c, dt)


@jit
def _step(world: World, high: Isobar, low: Isobar) -> tuple[Isobar, Isobar]:
    """From the two sides' pressures to their next."""
    fluid, flows, dt = world.parts.fluid, world.flows, world.hardware.step_s
    machinery.protect(world, dt)
    machinery.actuate(world, dt)
    _water(world, dt)
    air.spread(world, dt)
    air.cool(world, dt)
    flows.burst += sqrt(2 * dt / _BURST_S) * dice.normal(world)
    flows.burst *= 1 - dt / _BURST_S
    exchangers.condenser(world, low, dt)
    feed_j_kg = _pump(world, high, low, dt)
    kg, j = _discharge(world, high, low, dt)
    if world.hardware.regenerator_j_k > 0:
        given_j, taken_j_kg = exchangers.regenerator(world, high, low, kg, j, feed_j_kg)
        j, feed_j_kg = j - given_j, feed_j_kg + taken_j_kg
    world.low.vapour_kg += kg
    world.low.vapour_j += j
    if world.hardware.moving_boundary:
        moving_boundary.evaporator(world, high, flows.pump_kg_s, feed_j_kg, dt)
    else:
        exchangers.evaporator(world, high, flows.pump_kg_s, feed_j_kg, dt)
    world.steps += 1
    world.meter_age_s += dt
    return (
        vessel.settle(fluid, world.high, high, world.high.cells, dt),
        vessel.settle(fluid, world.low, low, 0, dt),
    )


@jit
def _deliver(world: World) -> None:
    """The outputs arrive, which feeds the watchdogs."""
    inputs, coming = world.inputs, world.coming
    inputs.pump_run, inputs.pump_ref_hz = coming.pump_run, coming.pump_ref_hz
    inputs.hot_valve_ref_pct, inputs.fan_ref_pct = coming.hot_valve_ref_pct, coming.fan_ref_pct
    inputs.open_inlet, inputs.open_shutoff = coming.open_inlet, coming.open_shutoff
    inputs.close_bypass, inputs.close_contactor = coming.close_bypass, coming.close_contactor
    inputs.cooling_run, inputs.collector_run = coming.cooling_run, coming.collector_run
    inputs.reset_drive, inputs.reset_chain = coming.reset_drive, coming.reset_chain
    inputs.dump_heat, inputs.cooling_throttle_pct = coming.dump_heat, coming.cooling_throttle_pct
    inputs.speed_ref_rpm, inputs.frost_heater = coming.speed_ref_rpm, coming.frost_heater
    inputs.io_silent_s = inputs.drive_silent_s = 0.0


@entry
def advance(boxed: Boxed, sensors: Boxed, steps: int) -> None:
    """Take these steps, and bring the instruments up to date."""
    world: World = boxed[0]
    fluid = world.parts.fluid
    high, low = props.isobar(fluid, world.high.kpa), props.isobar(fluid, world.low.kpa)
    for left in range(steps - 1, -1, -1):
        high, low = _step(world, high, low)
        signals.observe(world, high, low)
        instruments.follow(world, sensors)
        arriving = world.steps == world.arrive_at
        if arriving:
            _deliver(world)
        if (arriving or not left) and not world.real_instruments:
            instruments.sense_ideally(world, sensors)


@entry
def rest(boxed: Boxed, high_c: float, low_c: float, flooded: float) -> None:
    """Put the plant at rest, with this share of the evaporator full of liquid."""
    world: World = boxed[0]
    fluid, high, low = world.parts.fluid, world.high, world.low
    at = props.isobar(fluid, props.boiling_kpa(fluid, low_c))
    liquid_m3_kg = props.liquid(fluid, at, at.liquid_j_kg).m3_kg
    high.wall_c[:] = high.water_c[:] = high_c
    low.wall_c[:] = low.water_c[:] = world.regenerator_c[:] = low_c
    world.solar.collector_c = world.inputs.hot_in_c
    high.liquid_m3_kg[:] = low.liquid_m3_kg[:] = liquid_m3_kg
    high.kpa = low.kpa = at.kpa
    left_kg, free_m3 = world.hardware.charge_kg, high.volume_m3
    for i in range(int(high.cells * flooded)):
        kg = min(high.cell_m3[i] / liquid_m3_kg, left_kg / 2)
        high.liquid_kg[i], high.liquid_j[i] = kg, kg * at.liquid_j_kg
        left_kg -= kg
        free_m3 -= kg * liquid_m3_kg
    j_kg = props.enthalpy_j_kg(fluid, at, max(high_c, at.boiling_c))
    high.vapour_kg = free_m3 / props.vapour(fluid, at, j_kg).m3_kg
    high.vapour_j = high.vapour_kg * j_kg
    left_kg -= high.vapour_kg
    vapour_m3_kg = props.vapour(fluid, at, at.vapour_j_kg).m3_kg
    low.vapour_kg = (low.volume_m3 - left_kg * liquid_m3_kg) / (vapour_m3_kg - liquid_m3_kg)
    low.vapour_j = low.vapour_kg * at.vapour_j_kg
    low.liquid_kg[0] = left_kg - low.vapour_kg
    low.liquid_j[0] = low.liquid_kg[0] * at.liquid_j_kg
    world.flows.supply_j_kg, world.flows.suction_c = j_kg, low_c
    world.flows.coolant_c, world.motion.bypass = low_c, 1.0
    world.motion.cooling = world.hardware.draught * (world.hardware.loop_j_k == 0)
    world.motion.hot_valve = 1.0 - world.hardware.has_hot_valve
    signals.observe(world, at, at)
