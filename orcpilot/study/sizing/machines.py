"""First sizes for the expander, the generator, the feed pump and the valves."""

from math import exp, pi, sqrt

from orcpilot.plant.datasheet import DataSheet
from orcpilot.plant.expanders import BEST_SPEED_RATIO
from orcpilot.plant.pumps import GRAVITY_M_S2
from orcpilot.study.sizing.cycle import PUMP_EFFICIENCY, Cycle
from orcpilot.study.sizing.draft import Draft, basis_of

MAX_HZ = 60.0
RISE_PCT_S = 50.0  # of the unloaded rotor
FRICTION_SHARE = 0.03  # of the rated torque
_DISPLACEMENT_HZ, _CENTRIFUGAL_HZ = 44.0, 50.0  # at the design point
_SLIP, _LEAK = 0.06, 0.06  # of the pump's flow, and of the expander's
_STATIC_SHARE = 0.6  # of a centrifugal pump's head at no flow; its curve and line take the rest
_MOST_VOLUME_RATIO = {"screw": 5.0, "scroll": 3.5, "vane": 3.5, "piston": 7.0}
_SPECIFIC_SPEED = {"radial": 0.5, "axial": 0.35, "impulse": 0.15}  # in radians
_VALVE_DROP, _PORT_DROP = 0.01, 0.025  # of the inlet pressure


def put_machines(draft: Draft, sheet: DataSheet, cycle: Cycle) -> None:
    states, kind = cycle.states, sheet.expander.removesuffix("-turbine")
    m3_kg = states.high.m3_kg(states.supply)
    m3_s, exhaust_m3_kg = cycle.flow_kg_s * m3_kg, states.low.m3_kg(states.supply - states.drop)
    jet_m_s = sqrt(2e3 * states.high.kpa * m3_kg)
    choked_mm2 = 1e6 * m3_s / (jet_m_s * sqrt(0.5) * exp(-0.5))
    rpm = sheet.speed_rpm or 60 * sheet.grid_hz / (2 if sheet.gross_kw > 20 else 1)
    if sheet.has_turbine and not sheet.speed_rpm:
        rad_s = _SPECIFIC_SPEED[kind] * states.drop**0.75 / sqrt(cycle.flow_kg_s * exhaust_m3_kg)
        rpm = round(min(rad_s * 30 / pi, 100_000), -2)
    generator_rpm, rated_nm = _put_generator(draft, sheet, rpm)

    table = "machine.expander"
    if not sheet.has_turbine:
        draft.put(basis_of(sheet, "expander"), table, f"a {kind}", kind="volumetric")
        ratio = min(max(0.7 * exhaust_m3_kg / m3_kg, 1.2), _MOST_VOLUME_RATIO[kind])
        draft.put("derived", table, "for the flow", displacement_l=6e4 * m3_s / generator_rpm)
        draft.put(
            "assumed",
            table,
            volume_ratio=ratio,
            port_mm2=1e6 * m3_s / jet_m_s / sqrt(_PORT_DROP),
            leak_mm2=_LEAK * choked_mm2,
        )
        draft.put("derived", table, "for the power", mechanical_efficiency=0.8)
    else:
        blade_m_s = BEST_SPEED_RATIO[kind] * sqrt(2 * states.drop)
        draft.put("given", table, kind=kind)
        draft.put("derived", table, "for the flow", nozzle_mm2=choked_mm2)
        if kind == "impulse":
            draft.put("derived", table, "for the best efficiency", blade_m_s=blade_m_s)
        else:
            draft.put(
                "derived", table, "for the best efficiency", wheel_mm=6e4 * blade_m_s / pi / rpm
            )
            draft.put("derived", table, gear_ratio=rpm / generator_rpm)
        draft.put("derived", table, "for the power", efficiency=0.75)
        draft.put("assumed", table, mechanical_efficiency=0.97 if rpm > generator_rpm else 0.99)
    draft.put("assumed", table, friction_nm=FRICTION_SHARE * rated_nm)

    table, gas = "machine.valves", sheet.hot_medium == "exhaust-gas"
    draft.put("derived", table, inlet_mm2=1e6 * m3_s / jet_m_s / sqrt(_VALVE_DROP))
    draft.put("derived", table, "it passes what the expander does", bypass_mm2=choked_mm2)
    draft.put("assumed", table, "measure this", fall_safe_s=0.2, powered_s=2.0)
    draft.put("assumed", table, hot_stroke_s=8.0 if cycle.fierce else 30.0)
    draft.put("assumed", table, hot_spring_s=3.0 if gas or cycle.fierce else 10.0)
    _put_pump(draft, sheet, cycle)


def _put_generator(draft: Draft, sheet: DataSheet, rpm: float) -> tuple[float, float]:
    """Gives its speed and its rated torque."""
    table, efficiency = "machine.generator", 0.95 if sheet.gross_kw > 100 else 0.92
    draft.put(basis_of(sheet, "generator"), table, kind=sheet.generator)
    if sheet.generator == "inverter":
        basis = basis_of(sheet, "speed_rpm")
        draft.put(basis, "ratings", "the highest working speed", synchronous_rpm=float(rpm))
        draft.put("assumed", table, min_speed_pct=40.0, ramp_pct_s=10.0)
    else:
        speeds_rpm = [60 * sheet.grid_hz / pairs for pairs in (1, 2, 3)]
        # A turbine's gears only step down.
        usable = [each for each in speeds_rpm if each <= rpm or not sheet.has_turbine]
        rpm = min(usable or [rpm], key=lambda each: abs(each - rpm))
        draft.put("derived", "ratings", f"on a {sheet.grid_hz:g} Hz grid", synchronous_rpm=rpm)
    rad_s, shaft_w = rpm * pi / 30, 1e3 * sheet.gross_kw / efficiency
    draft.put("assumed", "ratings", slip_pct=1.0 if sheet.generator == "inverter" else 1.5)
    draft.put("assumed", table, efficiency=efficiency, contactor_s=0.05)
    inertia_kg_m2 = 100 * shaft_w / (RISE_PCT_S * rad_s**2)
    draft.put("assumed", table, "get this from the maker", inertia_kg_m2=inertia_kg_m2)
    return rpm, shaft_w / rad_s


def _put_pump(draft: Draft, sheet: DataSheet, cycle: Cycle) -> None:
    states, table = cycle.states, "machine.pump"
    flow_l_s, rise_kpa = (
        1e3 * cycle.flow_kg_s * states.liquid_m3_kg,
        states.high.kpa - states.low.kpa,
    )
    draft.put(basis_of(sheet, "pump"), table, kind=sheet.pump)
    if sheet.pump == "centrifugal":
        speed, head_m = (
            _CENTRIFUGAL_HZ / MAX_HZ,
            1e3 * rise_kpa * states.liquid_m3_kg / GRAVITY_M_S2,
        )
        draft.put(
            "assumed",
            table,
            f"for the design point at {_CENTRIFUGAL_HZ:g} Hz",
            shut_off_m=head_m / _STATIC_SHARE / speed**2,
            run_out_l_s=flow_l_s / speed / sqrt(1 - _STATIC_SHARE),
            efficiency=PUMP_EFFICIENCY,
        )
    else:
        draft.put(
            "assumed",
            table,
            f"for the design point at {_DISPLACEMENT_HZ:g} Hz",
            displacement_l_s_hz=flow_l_s * (1 + _SLIP) / _DISPLACEMENT_HZ,
            slip_l_s_mpa=1e3 * _SLIP * flow_l_s / rise_kpa,
            work_factor=0.9 / PUMP_EFFICIENCY,
            fixed_work_j_kg=0.1 * states.pumping,
        )
    draft.put("assumed", table, ramp_hz_s=10.0, lag_s=0.5, suction_head_m=2.0, npsh_m=1.0)
    draft.put("assumed", "ratings", pump_min_hz=1.0, pump_max_hz=MAX_HZ)
