"""Turns a data sheet's figures, which never quite close, into one cycle that can be run."""

from math import inf
from typing import NamedTuple

from orcpilot.plant.datasheet import DataSheet
from orcpilot.plant.errors import InputError
from orcpilot.plant.operation import Superheat
from orcpilot.thermo import grid
from orcpilot.thermo.lookup import Isobar
from orcpilot.thermo.media import Curve, fluid_tables, require_boiling

AIR_KPA, _PSI_KPA = 101.3, 6.895
PUMP_EFFICIENCY = 0.5
SPARE_POWER = 1.02  # so that the power limiter, and not an instrument's bias, sets the output
_MOST_OF_CRITICAL = 0.8  # which leaves room for the limiter, the trip, the chain and the relief
_LEAST_GAP_K, _LEAST_LIFT_K = 5.0, 12.0  # from the cooling to condensing, and on to boiling
_USUAL_GAP_K = {"water": 12.0, "glycol": 13.0, "air": 16.0}
_USUAL_BOILING = 0.72  # of the way from the condensing temperature to the supply's
_FIERCE_K = 60.0  # with a supply this far above boiling, superheat moves fast and needs more room
_REGENERATOR_SHARE = 0.7  # of the exhaust's superheat
# Electrical power over the isentropic: what is usual, and the most that is believed.
_USUAL_EFFICIENCY = {"screw": 0.6, "scroll": 0.58, "vane": 0.45, "piston": 0.5}
_USUAL_TURBINE, _MOST_TURBINE, _MOST_VOLUMETRIC, _LEAST_EFFICIENCY = 0.62, 0.8, 0.75, 0.15


class States(NamedTuple):
    """Enthalpies are in J/kg."""

    high: Isobar
    low: Isobar
    vapour_c: float

    @property
    def supply(self) -> float:
        return self.high.j_kg(max(self.vapour_c, self.high.boiling_c))

    @property
    def drop(self) -> float:
        """The isentropic one."""
        return self.supply - self.high.isentropic_j_kg(self.supply, self.low)

    @property
    def liquid_m3_kg(self) -> float:
        return self.low.m3_kg(self.low.liquid_j_kg)

    @property
    def pumping(self) -> float:
        return 1e3 * (self.high.kpa - self.low.kpa) * self.liquid_m3_kg / PUMP_EFFICIENCY

    def regenerated(self, efficiency: float) -> float:
        exhaust = self.supply - efficiency * self.drop
        return _REGENERATOR_SHARE * max(exhaust - self.low.vapour_j_kg, 0.0)


class Cycle(NamedTuple):
    states: States
    flow_kg_s: float
    efficiency: float
    regenerated_j_kg: float
    superheat: Superheat
    fierce: bool
    sheet_heat_kw: float  # that the fluid takes at the sheet's own figures

    @property
    def heat_in_kw(self) -> float:
        at = self.states
        feed = at.low.liquid_j_kg + at.pumping + self.regenerated_j_kg
        return self.flow_kg_s * (at.supply - feed) / 1e3

    @property
    def heat_out_kw(self) -> float:
        work_j_kg = self.efficiency * self.states.drop - self.states.pumping
        return self.heat_in_kw - self.flow_kg_s * work_j_kg / 1e3


def design_cycle(sheet: DataSheet, given_heat_kw: float | None, notes: list[str]) -> Cycle:
    """Raises InputError for a sheet that cannot be right."""
    tables = fluid_tables(sheet.fluid)
    kpas, temps_c = tables["saturation"][:, grid.KPA], tables["saturation"][:, grid.TEMP_C]
    boiling_kpa, most_kpa = Curve(temps_c, kpas), _MOST_OF_CRITICAL * float(tables["critical_kpa"])

    def at(temp_c: float) -> Isobar:
        return Isobar(sheet.fluid, min(boiling_kpa(temp_c), most_kpa))

    _refuse_crossings(sheet, Curve(kpas, temps_c))
    low = at(max(sheet.cold_in_c + _USUAL_GAP_K[sheet.cold_medium], (sheet.cold_out_c or -inf) + 4))
    if sheet.expander_out_kpa:
        low = Isobar(sheet.fluid, sheet.expander_out_kpa)
    high = at(low.boiling_c + _USUAL_BOILING * (sheet.hot_in_c - low.boiling_c))
    if sheet.expander_in_kpa:
        high = Isobar(sheet.fluid, sheet.expander_in_kpa)
    elif sheet.expander_in_c:
        high = at(min(high.boiling_c, sheet.expander_in_c - 5))
    fierce = sheet.hot_in_c - high.boiling_c > _FIERCE_K
    superheat = _superheat(sheet.has_turbine, fierce)
    hottest_c = sheet.hot_in_c - max(2.0, 0.03 * (sheet.hot_in_c - low.boiling_c))
    stated = States(high, low, sheet.expander_in_c or high.boiling_c + superheat.default_k)

    if low.boiling_c < sheet.cold_in_c + _LEAST_GAP_K:
        low = at(sheet.cold_in_c + _LEAST_GAP_K)
        notes.append(
            f"The sheet condenses only {stated.low.boiling_c - sheet.cold_in_c:.1f} K above its "
            f"cooling, which no condenser can hold. It is sized for {low.kpa:.0f} kPa. If its "
            f"pressures are gauge, add {AIR_KPA} kPa to both."
        )
    if high.boiling_c > hottest_c - superheat.default_k or high.kpa > most_kpa:
        high = at(min(high.boiling_c, hottest_c - superheat.default_k))
        if sheet.expander_in_kpa:
            why = "its trips below the critical pressure" if high.kpa == most_kpa else None
            notes.append(
                f"It is sized for {high.kpa:.0f} kPa in place of {stated.high.kpa:.0f}, to leave "
                f"room for {why or f'{superheat.default_k:g} K of superheat below the supply'}."
            )
    if high.boiling_c < low.boiling_c + _LEAST_LIFT_K:
        raise InputError(
            f"hot_in_c: with its superheat, {sheet.fluid} could boil at only {high.boiling_c:.0f} "
            f"°C, and it condenses at {low.boiling_c:.0f} °C. That is too little to make power. "
            "Check that the temperatures are in °C, and the pressures in kPa absolute."
        )
    vapour_c = min(max(stated.vapour_c, high.boiling_c + superheat.default_k), hottest_c)
    states = States(high, low, min(vapour_c, high.boiling_c + 2 * superheat.max_k))
    _note_vapour(sheet, stated, notes)
    efficiency = _efficiency(sheet, stated, given_heat_kw, notes)
    if states.pumping > 0.8 * efficiency * states.drop:
        raise InputError(
            f"gross_kw: the feed pump would take {states.pumping / efficiency / states.drop:.0%} "
            "of the generator's power. Check gross_kw, flow_kg_s and the two pressures."
        )
    flow_kg_s = 1e3 * SPARE_POWER * sheet.gross_kw / (efficiency * states.drop)
    if sheet.flow_kg_s and abs(flow_kg_s / sheet.flow_kg_s - 1) > 0.05:
        notes.append(
            f"To make {sheet.gross_kw:g} kW so, it needs {flow_kg_s:.3g} kg/s of fluid, which is "
            f"{flow_kg_s / sheet.flow_kg_s - 1:+.0%} on the sheet's flow."
        )
    regenerated = states.regenerated(efficiency) * sheet.regenerator
    cycle = Cycle(states, flow_kg_s, efficiency, regenerated, superheat, fierce, 0.0)
    as_stated = cycle._replace(states=stated, flow_kg_s=sheet.flow_kg_s or flow_kg_s)
    return cycle._replace(sheet_heat_kw=as_stated.heat_in_kw)


def _superheat(turbine: bool, fierce: bool) -> Superheat:
    """More than a machine that is well known would need. A turbine must never see a droplet."""
    default_k = 11.0 + 4 * turbine + 11 * fierce
    return Superheat(
        min_k=7.0 + 3 * turbine + 2 * fierce,
        seek_min_k=default_k - 1,
        default_k=default_k,
        seek_max_k=default_k + 4,
        max_k=default_k + 22,
    )


def _refuse_crossings(sheet: DataSheet, boiling_c: Curve) -> None:
    fluid, in_kpa, out_kpa = sheet.fluid, sheet.expander_in_kpa, sheet.expander_out_kpa
    if sheet.hot_in_c <= sheet.cold_in_c:
        raise InputError("hot_in_c must be above cold_in_c; swap or correct them.")
    if sheet.hot_out_c and sheet.hot_out_c > sheet.hot_in_c:
        raise InputError("hot_out_c must not be above hot_in_c; swap or correct them.")
    if sheet.cold_out_c is not None and sheet.cold_out_c < sheet.cold_in_c:
        raise InputError("cold_out_c must not be below cold_in_c; swap or correct them.")
    if in_kpa and out_kpa and out_kpa >= in_kpa:
        raise InputError("expander_out_kpa must be below expander_in_kpa; swap or correct them.")
    if out_kpa and (condensing_c := boiling_c(out_kpa)) <= sheet.cold_in_c:
        cause = "Check the fluid and the cooling's temperature, and that the pressure is in kPa."
        if out_kpa < AIR_KPA / 4 and boiling_c(100 * out_kpa) < sheet.hot_in_c:
            cause = "The pressures are probably in bar: multiply both by 100."
        elif in_kpa and _usual_lift(
            sheet, boiling_c(_PSI_KPA * in_kpa), boiling_c(_PSI_KPA * out_kpa)
        ):
            cause = f"The pressures are probably in psi: multiply both by {_PSI_KPA}."
        elif boiling_c(out_kpa + AIR_KPA) > sheet.cold_in_c:
            cause = (
                f"The pressures are probably gauge, and not absolute: add {AIR_KPA} kPa to both."
            )
        raise InputError(
            f"expander_out_kpa: at {out_kpa:g} kPa {fluid} condenses at {condensing_c:.1f} °C, "
            f"which {sheet.cold_medium} at {sheet.cold_in_c:g} °C cannot do. {cause}"
        )
    if out_kpa and boiling_c(out_kpa) > sheet.hot_in_c - _LEAST_LIFT_K:
        raise InputError(
            f"expander_out_kpa: at {out_kpa:g} kPa {fluid} condenses at {boiling_c(out_kpa):.0f} "
            f"°C, which leaves a supply at {sheet.hot_in_c:g} °C no power to make. Check its unit."
        )
    if sheet.expander_in_c and sheet.expander_in_c < sheet.cold_in_c + _LEAST_GAP_K + _LEAST_LIFT_K:
        raise InputError(
            f"expander_in_c: vapour at {sheet.expander_in_c:g} °C makes no power on cooling at "
            f"{sheet.cold_in_c:g} °C. Give the temperature before the expander, in °C."
        )
    if in_kpa:
        require_boiling(fluid, "expander_in_kpa", in_kpa)
        if boiling_c(in_kpa) >= sheet.hot_in_c:
            raise InputError(
                f"expander_in_kpa: at {in_kpa:g} kPa {fluid} boils at {boiling_c(in_kpa):.1f} °C, "
                f"which a supply at {sheet.hot_in_c:g} °C cannot do. Check the fluid, and that "
                "the pressure is the expander's and not the pump's."
            )


def _usual_lift(sheet: DataSheet, boiling_c: float, condensing_c: float) -> bool:
    near_k = 2 * _USUAL_GAP_K[sheet.cold_medium]
    return 0 < condensing_c - sheet.cold_in_c < near_k and boiling_c < sheet.hot_in_c


def _note_vapour(sheet: DataSheet, stated: States, notes: list[str]) -> None:
    if (over_k := stated.vapour_c - sheet.hot_in_c) > 0 and sheet.expander_in_c:
        notes.append(f"expander_in_c is {over_k:.1f} K above hot_in_c, which cannot be.")
    if (under_k := stated.high.boiling_c - stated.vapour_c) > 0:
        notes.append(
            f"expander_in_c is {under_k:.1f} K below the boiling point at expander_in_kpa, so the "
            "vapour was wet, or one of the two is wrong."
        )


def _efficiency(sheet: DataSheet, stated: States, heat_kw: float | None, notes: list[str]) -> float:
    usual = _USUAL_EFFICIENCY.get(sheet.expander, _USUAL_TURBINE)
    most = _MOST_TURBINE if sheet.has_turbine else _MOST_VOLUMETRIC
    heated_j_kg = stated.supply - stated.low.liquid_j_kg - stated.pumping
    heated_j_kg -= stated.regenerated(usual) * sheet.regenerator
    flow_kg_s = sheet.flow_kg_s or (heat_kw and 1e3 * heat_kw / heated_j_kg)
    if not flow_kg_s:
        return usual
    implied = 1e3 * sheet.gross_kw / (flow_kg_s * stated.drop)
    if implied > 1 and sheet.flow_kg_s and sheet.expander_in_kpa and sheet.expander_out_kpa:
        raise InputError(
            f"gross_kw: {flow_kg_s:g} kg/s between these pressures could give at most "
            f"{sheet.gross_kw / implied:.3g} kW, in a perfect expander. Check that gross_kw is the "
            "power measured at that flow, and not the nameplate's."
        )
    if implied < _LEAST_EFFICIENCY / 4 and sheet.flow_kg_s:
        raise InputError(
            f"flow_kg_s: {flow_kg_s:g} kg/s is {usual / implied:.0f} times what {sheet.gross_kw:g} "
            "kW needs. Give it in kg/s, and not by the minute or in litres."
        )
    believed = min(max(implied, _LEAST_EFFICIENCY), most)
    if believed != implied:
        notes.append(
            f"The sheet's power is {implied:.0%} of a perfect expander's, which is hard to "
            f"believe. It is sized for {believed:.0%}."
        )
    return believed
