"""Lays a plant file out as cells and hardware."""

from orcpilot.plant.exchangers import STEEL_J_KG_K
from orcpilot.plant.model import Plant
from orcpilot.plant.sources import ExhaustGas, Steam
from orcpilot.sim import wear
from orcpilot.sim.faults import SIZED_FAULTS
from orcpilot.sim.mismatch import Mismatch
from orcpilot.sim.physics.state import Hardware, Side, World
from orcpilot.thermo import parts
from orcpilot.thermo.compiled import fill
from orcpilot.thermo.components import REGENERATOR_CELLS
from orcpilot.thermo.grid import ZERO_C_K

# The vapour line is taken as 80 mm pipe with a 2 mm wall.
_LINE_M2_M3 = 50.0
_LINE_KG_M2 = 16.0
_CONDENSATE = 0.15  # of the channels of a steam-heated evaporator


def assemble(world: World, plant: Plant, mismatch: Mismatch) -> None:
    machine, known = plant.machine, world.parts
    parts.load(known, plant, mismatch.heat_transfer, mismatch.pump_flow)
    known.expander.mechanical_efficiency *= mismatch.expander_efficiency
    known.preheater.volume_m3 *= mismatch.hold_up
    known.evaporator.volume_m3 *= mismatch.hold_up
    _load_hardware(world.hardware, plant)
    fill(
        world.hardware,
        moving_boundary=mismatch.evaporator == "moving-boundary",
        flow_pattern_s=mismatch.flow_pattern_lag_s,
        dead_steps=mismatch.dead_time_s / machine.numerics.step_s,
    )
    for fault in SIZED_FAULTS.keys() - set(wear.FAULTS):
        fill(world.faults, **{fault: SIZED_FAULTS[fault].healthy})
    _load_source(world, plant)
    world.motion.field_rpm = 0.0 if machine.inverter else plant.ratings.synchronous_rpm
    if cooler := machine.cooler:
        loop_j_k = cooler.loop_l / 1e3 * known.cold.j_m3_k
        fill(world.hardware, loop_j_k=loop_j_k, heater_w=1e3 * cooler.heater_kw)
    steel_j_kg_k = STEEL_J_KG_K * mismatch.wall_mass
    world.hardware.regenerator_j_k = known.regenerator.steel_kg * steel_j_kg_k / REGENERATOR_CELLS

    cells = machine.numerics.cells
    preheating = known.preheater.area_m2 / (known.preheater.area_m2 + known.evaporator.area_m2)
    first = min(max(round(cells * preheating), 2), cells - 2) if preheating else 0
    water_j_m3_k = known.hot.j_m3_k * known.kept * (_CONDENSATE if world.hardware.steam else 1)
    if isinstance(machine.source, ExhaustGas):  # its table has the density of a normal litre
        water_j_m3_k *= ZERO_C_K / (ZERO_C_K + plant.design.hot_in_c)
    if first:
        _add_cells(world.high, known.preheater, 1.0, first, steel_j_kg_k, water_j_m3_k)
    _add_cells(world.high, known.evaporator, 1.0, cells - first, steel_j_kg_k, water_j_m3_k)
    line_m3 = machine.piping.vapour_line_l / 1e3
    world.high.volume_m3 += line_m3
    world.high.cell_m3[cells] = line_m3
    world.high.area_m2[cells] = line_m3 * _LINE_M2_M3
    world.high.wall_j_k[cells] = line_m3 * _LINE_M2_M3 * _LINE_KG_M2 * steel_j_kg_k

    for share, count in ((known.flooded, 1), (1 - known.flooded, cells // 3)):
        _add_cells(world.low, known.condenser, share, count, steel_j_kg_k, known.cold.j_m3_k)
    world.low.volume_m3 += machine.piping.receiver_l / 1e3
    world.low.wall_j_k[world.low.cells] = 1.0  # the low side's spare cell has no area


def _add_cells(
    side: Side,
    exchanger: parts.Exchanger,
    share: float,
    count: int,
    steel_j_kg_k: float,
    water_j_m3_k: float,
) -> None:
    cells, each = slice(side.cells, side.cells + count), share / count
    side.area_m2[cells] = exchanger.area_m2 * each
    side.cell_m3[cells] = exchanger.volume_m3 * each
    side.geometry[cells] = exchanger.geometry
    side.outer_geometry[cells] = exchanger.outer_geometry
    side.wall_j_k[cells] = exchanger.steel_kg * each * steel_j_kg_k
    side.water_j_k[cells] = exchanger.outer_m3 * each * water_j_m3_k
    side.volume_m3 += exchanger.volume_m3 * share
    side.cells += count


def _load_source(world: World, plant: Plant) -> None:
    j_m3_k = world.parts.hot.j_m3_k
    if engine := plant.machine.engine:
        world.hardware.source_j_k = engine.loop_m3 * j_m3_k
    if solar := plant.machine.solar:
        world.hardware.source_j_k = solar.tank_m3 * j_m3_k
        same = {"area_m2", "optical_efficiency", "loss_w_m2_k", "steam_c"}
        fill(
            world.solar,
            **solar.model_dump(include=same | {"tank_loss_w_k", "dump_w_k"}),
            collector_j_k=1e3 * solar.capacity_kj_m2_k * solar.area_m2,
            flow_w_k=solar.flow_lpm / 6e4 * j_m3_k,
        )


def _load_hardware(hardware: Hardware, plant: Plant) -> None:
    machine = plant.machine
    pump, valves, chain = machine.pump, machine.valves, machine.chain
    fill(
        hardware,
        step_s=machine.numerics.step_s,
        inertia_kg_m2=machine.generator.inertia_kg_m2,
        contactor_s=machine.generator.contactor_s,
        pump_max_hz=plant.ratings.pump_max_hz,
        ramp_hz_s=pump.ramp_hz_s,
        pump_lag_s=pump.lag_s,
        suction_head_m=pump.suction_head_m,
        npsh_m=pump.npsh_m,
        suction_line_m3=machine.piping.suction_line_l / 1e3,
        charge_kg=machine.piping.charge_kg,
        bypass_m2=valves.bypass_mm2 / 1e6,
        fall_safe_s=valves.fall_safe_s,
        powered_s=valves.powered_s,
        hot_stroke_s=valves.hot_stroke_s,
        hot_spring_s=valves.hot_spring_s,
        chain_rpm=plant.ratings.synchronous_rpm * chain.speed_pct / 100,
        chain_kpa=chain.pressure_kpa,
        relief_kpa=chain.relief_kpa,
        watchdog_s=plant.control.watchdog_s,
        meter_refresh_s=machine.sensors.meter_refresh_s,
        has_shutoff="open_shutoff" in plant.io.output,
        has_hot_valve="hot_valve_ref_pct" in plant.io.output,
        steam=isinstance(machine.source, Steam),
        hot_switch_lpm=plant.trips.hot_flow_lpm,
        cold_switch_lpm=plant.trips.cold_flow_lpm,
    )
    if inverter := machine.inverter:
        hardware.inverter_rpm_s = 2 * inverter.ramp_pct_s / 100 * plant.ratings.synchronous_rpm
    if fan := machine.fan:
        fill(hardware, fan_ramp_s=fan.fan_ramp_s, draught=fan.air_share(0))
