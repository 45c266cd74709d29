"""The flows of the heat source and the cooling. Where a sheet disagrees, the fluid is trusted."""

from typing import NamedTuple

from orcpilot.plant.datasheet import DataSheet
from orcpilot.plant.machine import Water, medium
from orcpilot.study.sizing.cycle import Cycle
from orcpilot.study.sizing.draft import Basis
from orcpilot.thermo import grid
from orcpilot.thermo.media import water_table

GLYCOL = Water(liquid="propylene-glycol", glycol_pct=35)
LOSS_PCT = 3.0
_AGREED = 0.05
_SPARE_STEAM = 1.5
# Of the gap between a stream's inlet and the fluid's boiling point, the share that it uses up.
_USUAL_USE, _MOST_USE = 0.55, 0.78


class Carrier(NamedTuple):
    kg_m3: float
    kj_kg_k: float
    latent_kj_kg: float

    def lpm(self, kg_s: float) -> float:
        return 6e4 * kg_s / self.kg_m3


class Flow(NamedTuple):
    kg_s: float
    lpm: float
    out_c: float
    basis: Basis


def carrier(name: str, temp_c: float) -> Carrier:
    named = {"glycol": GLYCOL, "water": Water(), "thermal-oil": medium("therminol-66")}
    row = water_table(named.get(name) or medium(name))[round(temp_c - grid.WATER_LOWEST_C)]
    return Carrier(row[grid.KG_M3], row[grid.J_KG_K] / 1e3, row[grid.LATENT_J_KG] / 1e3)


def stated_heats_kw(sheet: DataSheet) -> dict[str, float]:
    hot, found = carrier(sheet.hot_medium, sheet.hot_in_c), {}
    if sheet.heat_in_kw:
        found["heat_in_kw"] = sheet.heat_in_kw
    drop_k = sheet.hot_in_c - (sheet.hot_out_c or sheet.hot_in_c)
    if sheet.hot_flow_kg_s and (drop_k or hot.latent_kj_kg):
        kw = sheet.hot_flow_kg_s * (hot.kj_kg_k * drop_k + hot.latent_kj_kg)
        found["the hot flow with its temperatures"] = kw
    return found


def hot_flow(sheet: DataSheet, cycle: Cycle, notes: list[str]) -> Flow:
    for what, kw in stated_heats_kw(sheet).items():
        if abs(off := kw / cycle.sheet_heat_kw - 1) > _AGREED:
            hint = " If it has a regenerator, add regenerator = true." * bool(
                off < 0 and not sheet.regenerator
            )
            notes.append(
                f"The working fluid takes {cycle.sheet_heat_kw:.4g} kW, but {what} gives {kw:.4g} "
                f"({off:+.0%}). The fluid's figure is used.{hint}"
            )
    hot, states = carrier(sheet.hot_medium, sheet.hot_in_c), cycle.states
    heat_kw = cycle.heat_in_kw / (1 - LOSS_PCT / 100)
    if hot.latent_kj_kg:
        kg_s = max(sheet.hot_flow_kg_s or 0.0, _SPARE_STEAM * heat_kw / hot.latent_kj_kg)
        basis: Basis = "given" if kg_s == sheet.hot_flow_kg_s else "derived"
        return Flow(kg_s, hot.lpm(kg_s), sheet.hot_in_c, basis)
    boiling_kw = cycle.flow_kg_s * (states.supply - states.high.liquid_j_kg) / 1e3
    # At this rate of heat for each kelvin, the two would just touch at one end of the preheating.
    touching_kw_k = max(
        boiling_kw / (sheet.hot_in_c - states.high.boiling_c),
        heat_kw / (sheet.hot_in_c - states.low.boiling_c),
    )
    drop_k = sheet.hot_out_c and sheet.hot_in_c - sheet.hot_out_c
    kg_s, basis = _flow("hot", sheet.hot_flow_kg_s, drop_k, heat_kw, touching_kw_k, hot, notes)
    return Flow(kg_s, hot.lpm(kg_s), sheet.hot_in_c - heat_kw / kg_s / hot.kj_kg_k, basis)


def cold_flow(sheet: DataSheet, cycle: Cycle, notes: list[str]) -> Flow:
    cold, heat_kw = carrier(sheet.cold_medium, sheet.cold_in_c), cycle.heat_out_kw
    rise_k = None if sheet.cold_out_c is None else sheet.cold_out_c - sheet.cold_in_c
    if sheet.cold_flow_kg_s and rise_k:
        kw, fluid_kw = sheet.cold_flow_kg_s * cold.kj_kg_k * rise_k, cycle.sheet_heat_kw
        if abs(off := kw / (fluid_kw - sheet.gross_kw) - 1) > _AGREED:
            notes.append(
                f"The working fluid rejects about {fluid_kw - sheet.gross_kw:.4g} kW, but the "
                f"cooling takes {kw:.4g} ({off:+.0%}). The fluid's figure is used."
            )
    touching_kw_k = heat_kw / (cycle.states.low.boiling_c - sheet.cold_in_c)
    kg_s, basis = _flow("cold", sheet.cold_flow_kg_s, rise_k, heat_kw, touching_kw_k, cold, notes)
    return Flow(kg_s, cold.lpm(kg_s), sheet.cold_in_c + heat_kw / kg_s / cold.kj_kg_k, basis)


def _flow(
    side: str,
    given_kg_s: float | None,
    change_k: float | None,
    heat_kw: float,
    touching_kw_k: float,
    carried: Carrier,
    notes: list[str],
) -> tuple[float, Basis]:
    touching_kg_s = touching_kw_k / carried.kj_kg_k
    stated_kg_s = given_kg_s or (change_k and heat_kw / change_k / carried.kj_kg_k)
    if not stated_kg_s:
        return touching_kg_s / _USUAL_USE, "assumed"
    if (least_kg_s := touching_kg_s / _MOST_USE) > stated_kg_s:
        if least_kg_s > (1 + _AGREED) * stated_kg_s:
            notes.append(
                f"The sheet's {side} flow of {stated_kg_s:.3g} kg/s leaves too small a pinch, so "
                f"it is raised by {least_kg_s / stated_kg_s - 1:.0%}."
            )
        return least_kg_s, "derived"
    return stated_kg_s, "given" if given_kg_s else "derived"
