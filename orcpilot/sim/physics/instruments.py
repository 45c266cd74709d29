"""The plant's true signals, and what its sensors make of them."""

from math import cos, log, pi, sqrt

from orcpilot.sim.physics.state import ANALOG, MEASURED, World
from orcpilot.thermo import fluid as props
from orcpilot.thermo.compiled import jit

_ANALOG, _MEASURED, _METER = len(ANALOG), len(MEASURED), ANALOG.index("gross_kw")
_MODULUS = 2**31 - 1


@jit
def normal(world: World) -> float:
    """Each plant has its own generator (Park and Miller's), so that runs repeat exactly."""
    first = world.random * 48271 % _MODULUS
    world.random = first * 48271 % _MODULUS
    return sqrt(-2 * log(first / _MODULUS)) * cos(2 * pi * world.random / _MODULUS)


@jit
def observe(world: World) -> None:
    """Fill `world.true`, in the order of TRUE_SIGNALS."""
    inputs, motion, flows, fluid = world.inputs, world.motion, world.flows, world.parts.fluid
    high, low = props.isobar(fluid, world.high.kpa), props.isobar(fluid, world.low.kpa)
    expander_in_c = props.state(fluid, high, flows.supply_j_kg).temp_c
    cold_out_c = world.low.water_c[world.low.cells - 1]
    supply_c = inputs.hot_in_c - flows.supply_sag_k
    analog = (
        supply_c,
        inputs.hot_flow_lpm,
        inputs.cold_in_c,
        inputs.cold_flow_lpm * motion.cooling,
        supply_c + (world.high.water_c[0] - supply_c) * motion.hot_valve,
        cold_out_c,
        expander_in_c,
        high.kpa,
        low.kpa,
        flows.suction_c,
        motion.rpm,
        flows.gross_w / 1e3,
        flows.pump_w / 1e3,
        motion.drive_hz,
        motion.hot_valve * 100,
        world.solar.collector_c,
    )
    others = (
        1.0 * motion.connected,
        1.0 * (motion.inlet > 0.98),
        1.0 * (motion.inlet < 0.02),
        1.0 * (motion.bypass > 0.98),
        1.0 * (motion.bypass < 0.02),
        1.0 * world.faults.emergency_button,
        1.0 * motion.chain_tripped,
        1.0 * motion.drive_tripped,
        1.0 * world.faults.gas_leak,
        1.0 * (motion.inlet > 0.98),
        1.0 * (motion.inlet < 0.02),
        expander_in_c - high.boiling_c,
        low.boiling_c - flows.suction_c,
        (flows.gross_w - flows.pump_w) / 1e3,
        flows.heat_in_w / 1e3,
        flows.cold_w_k * (cold_out_c - inputs.cold_in_c) / 1e3,
        flows.pump_kg_s,
        flows.quality if motion.inlet > 0 else 1.0,
        1.0 * motion.hardware_trip,
        motion.peak_rpm,
        motion.fan * 100,
        1.0 * world.solar.pumping,
        world.solar.dump_w / 1e3,
    )
    for i in range(len(analog)):
        world.true[i] = analog[i]
    for i in range(len(others)):
        world.true[len(analog) + i] = others[i]


@jit
def lag(world: World, dt: float) -> None:
    for i in range(_ANALOG):
        world.lagged[i] += (world.true[i] - world.lagged[i]) * dt / (world.hardware.lag_s[i] + dt)
    world.meter_age_s += dt


@jit
def sense(world: World) -> None:
    hardware = world.hardware
    refresh = world.meter_age_s >= hardware.meter_refresh_s - 1e-9
    if refresh:
        world.meter_age_s = 0.0
    for i in range(_ANALOG):
        if i != _METER or refresh:
            spread = hardware.noise[i] + hardware.noise_share[i] * abs(world.lagged[i])
            world.sensed[i] = world.lagged[i] + (spread * normal(world) if spread > 0 else 0.0)
    for i in range(_ANALOG, _MEASURED):
        world.sensed[i] = world.true[i]
