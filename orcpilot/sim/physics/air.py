"""The surrounding air, where a fault lets it in or lets it cool the plant."""

from math import isnan

from orcpilot.sim.physics.machinery import opening
from orcpilot.sim.physics.state import World
from orcpilot.thermo.compiled import clamp, jit

COOLING_S = 3 * 3600.0  # the time constant of lagged metal, and of the water standing in it
_SPREADING_S = 1.0


@jit
def spread(world: World, dt: float) -> None:
    """Flowing vapour keeps air in the condenser. At rest, it evens out the two sides' pressures."""
    flows, air_kpa = world.flows, world.faults.condenser_air
    if air_kpa <= 0:
        flows.high_air_kpa = 0.0
    elif world.motion.bypass > 0 or opening(world) > 0:
        missing_kpa = clamp(world.low.kpa + air_kpa - world.high.kpa, 0.0, air_kpa)
        flows.high_air_kpa += (missing_kpa - flows.high_air_kpa) * min(dt / _SPREADING_S, 1.0)


@jit
def back_kpa(world: World) -> float:
    """The pressure that the high side's vapour must overcome to reach the condenser."""
    return world.low.kpa + max(world.faults.condenser_air - world.flows.high_air_kpa, 0.0)


@jit
def cool(world: World, dt: float) -> None:
    air_c, share, lost_j = world.faults.overnight_cooling, dt / COOLING_S, 0.0
    if isnan(air_c):
        return
    for side in (world.high, world.low):
        for i in range(side.cells + 1):
            wall_k, water_k = (side.wall_c[i] - air_c) * share, (side.water_c[i] - air_c) * share
            side.wall_c[i] -= wall_k
            side.water_c[i] -= water_k
            lost_j += wall_k * side.wall_j_k[i] + water_k * side.water_j_k[i]
    for i in range(len(world.regenerator_c)):
        wall_k = (world.regenerator_c[i] - air_c) * share
        world.regenerator_c[i] -= wall_k
        lost_j += wall_k * world.hardware.regenerator_j_k
    world.ledger.lost_j += lost_j
