"""Chooses the limits, trips and timers of a plant whose hardware has been sized."""

import re
from math import ceil

import numpy as np
from scipy.optimize import brentq

from orcpilot.plant.datasheet import DataSheet
from orcpilot.plant.errors import InputError
from orcpilot.plant.exchangers import STEEL_J_KG_K
from orcpilot.study.feasibility import coasting_s
from orcpilot.study.sizing.cycle import AIR_KPA, Cycle
from orcpilot.study.sizing.draft import Draft, rounded
from orcpilot.study.sizing.fit import model_of
from orcpilot.study.sizing.streams import Flow
from orcpilot.thermo import grid
from orcpilot.thermo.cycle import Demand, Point
from orcpilot.thermo.lookup import warm_up_kg_s
from orcpilot.thermo.media import Curve, fluid_tables

# Shares of the design point's. On less flow, a centrifugal pump's curve is too flat to be steady.
_LEAST_FLOW, _LEAST_POWER = {"displacement": 0.3, "centrifugal": 0.38}, 0.2
_PRESSURE_STEP, _HIGHEST_OF_CRITICAL = 1.14, 0.96
_HOTTEST_C = {"thermal-oil": 350.0, "exhaust-gas": 810.0}
_COLDEST_C = {"water": 1.0, "glycol": -10.0, "air": -25.0}
_VAPOUR_LIMIT_K, _VAPOUR_TRIP_K = 15.0, 70.0  # above the design point
# Class 1 of ASHRAE 34, and the heat-transfer liquids that their makers sell as non-flammable.
_INERT = re.compile(
    r"(?i)R(11|12|13|14|22|23|113|114|115|116|123|124|125|134a|218|227ea|236ea|236fa|245fa|C318"
    r"|404A|407C|410A|507A|1224ydz|1233zd\(?E\)?|1336mzz\(?[EZ]\)?)|SES36|Novec649|Water"
)


def is_flammable(fluid: str) -> bool:
    """Only the fluorinated fluids that are known not to burn are taken not to."""
    return not _INERT.fullmatch(fluid)


def stable_to_c(fluid: str) -> float:
    """Cautious figures for long service: olefins, other fluorinated fluids, and the rest."""
    if re.match(r"(?i)R1\d{3}", fluid):
        return 175.0
    return 200.0 if re.match(r"(?i)R[CE]?\d", fluid) or not is_flammable(fluid) else 250.0


def put_settings(draft: Draft, sheet: DataSheet, cycle: Cycle, hot: Flow, notes: list[str]) -> None:
    saturation = fluid_tables(sheet.fluid)["saturation"]
    boiling_kpa = Curve(saturation[:, grid.TEMP_C], saturation[:, grid.KPA])
    draft.put("assumed", "superheat", **cycle.superheat.model_dump())
    draft.put("assumed", "trips", speed_connected_pct=105.0, speed_run_up_pct=110.0)
    draft.put("derived", "trips", gross_kw=1.1 * sheet.gross_kw, reverse_kw=0.08 * sheet.gross_kw)
    draft.put("assumed", "trips", superheat_k=6.0 if sheet.has_turbine else 2.0)
    _put_temperatures(draft, sheet, cycle, hot, notes)
    _put_pressures(draft, sheet, cycle, boiling_kpa)
    _put_low_load(draft, sheet, cycle)
    _put_timers(draft, cycle)


def _put_temperatures(
    draft: Draft, sheet: DataSheet, cycle: Cycle, hot: Flow, notes: list[str]
) -> None:
    states, gas = cycle.states, sheet.hot_medium == "exhaust-gas"
    hottest_c = sheet.hot_in_c + max(6.0, 0.08 * (sheet.hot_in_c - states.low.boiling_c))
    hottest_c = min(float(ceil(hottest_c)), _HOTTEST_C.get(sheet.hot_medium, 215.0))
    coldest_c = sheet.cold_in_c - (35 if sheet.cold_medium == "air" else 15)
    coldest_c = min(max(coldest_c, _COLDEST_C[sheet.cold_medium]), sheet.cold_in_c - 1)
    warmer_k = min(15.0, (states.high.boiling_c - states.low.boiling_c) / 4)
    draft.put("assumed", "trips", "check these against the site", hot_in_max_c=hottest_c)
    draft.put("assumed", "trips", cold_in_min_c=coldest_c, cold_in_max_c=sheet.cold_in_c + warmer_k)
    cold_share = 0.1 if sheet.cold_medium == "air" else 0.25  # under the natural draught
    draft.put("derived", "trips", hot_flow_lpm=0.3 * hot.lpm)
    draft.put("derived", "trips", cold_flow_lpm=cold_share * draft["design.cold_flow_lpm"])
    stable_c = stable_to_c(sheet.fluid)
    if gas or hottest_c > min(states.vapour_c + _VAPOUR_TRIP_K - _VAPOUR_LIMIT_K, stable_c):
        trip_c = max(min(states.vapour_c + _VAPOUR_TRIP_K, stable_c), states.vapour_c + 50)
        draft.put("assumed", "limits", expander_in_max_c=states.vapour_c + _VAPOUR_LIMIT_K)
        draft.put("assumed", "trips", "ask the fluid's maker", expander_in_max_c=trip_c)
        if trip_c > stable_c:
            notes.append(f"The vapour may pass {stable_c:g} °C, where {sheet.fluid} may decompose.")
    if gas:
        stack_c = min(120.0, hot.out_c - 0.12 * (sheet.hot_in_c - hot.out_c))
        draft.put("assumed", "limits", "above the acid dew point", hot_out_min_c=stack_c)


def _put_pressures(draft: Draft, sheet: DataSheet, cycle: Cycle, boiling_kpa: Curve) -> None:
    high, low = cycle.states.high, cycle.states.low
    most_kpa = _HIGHEST_OF_CRITICAL * float(fluid_tables(sheet.fluid)["critical_kpa"])
    step = min(_PRESSURE_STEP, (most_kpa / high.kpa) ** 0.25)
    # Where it can be had, an evaporator that is blocked in stays below the chain by itself.
    blocked_kpa = 1.03 * boiling_kpa(draft["trips.hot_in_max_c"])
    chain_kpa = min(max(high.kpa * step**3, blocked_kpa), most_kpa / step, 2.5 * high.kpa)
    draft.put("derived", "limits", expander_in_kpa=high.kpa * step)
    draft.put("derived", "trips", expander_in_kpa=high.kpa * step**2)
    draft.put("assumed", "machine.chain", "as set in the hardware", speed_pct=120.0)
    draft.put("assumed", "machine.chain", pressure_kpa=chain_kpa, relief_kpa=chain_kpa * step)
    gap_k = low.boiling_c - sheet.cold_in_c
    warmest_c = draft["trips.cold_in_max_c"] + gap_k
    trip_c = min(warmest_c + max(6.0, gap_k / 4), (warmest_c + high.boiling_c) / 2)
    draft.put("derived", "trips", expander_out_kpa=boiling_kpa(trip_c))
    if is_flammable(sheet.fluid):
        draft.put("assumed", "limits", "air must not leak into this fluid", vacuum_kpa=AIR_KPA)


def _put_low_load(draft: Draft, sheet: DataSheet, cycle: Cycle) -> None:
    """The slowest pump must still lift the pressure against the open bypass."""
    model, states = model_of(draft), cycle.states
    bypass_m2 = draft["machine.valves.bypass_mm2"] / 1e6
    least_kg_s = _LEAST_FLOW[sheet.pump] * cycle.flow_kg_s

    def flows_kg_s(kpa: float, hz: float) -> tuple[float, float]:
        return warm_up_kg_s(model.boxed, kpa, states.low.kpa, hz, bypass_m2)

    kpa = brentq(lambda kpa: flows_kg_s(kpa, 0.0)[1] - least_kg_s, states.low.kpa, states.high.kpa)
    least_hz = brentq(lambda hz: flows_kg_s(kpa, hz)[0] - least_kg_s, 0.0, 200.0)
    draft.put("derived", "ratings", pump_min_hz=rounded(least_hz, 3))

    asked = Demand(**draft.tables()["design"], superheat_k=cycle.superheat.default_k)
    least_kw = rounded(_LEAST_POWER * (sheet.gross_kw - cycle.flow_kg_s * states.pumping / 1e3), 2)
    supplies_c = np.linspace(sheet.hot_in_c, sheet.cold_in_c, 80)
    found = Point(*model.solve_all([asked._replace(hot_in_c=c) for c in supplies_c.tolist()]).T)
    works = (found.net_kw > 1.5 * least_kw) & (np.array(found.pump_hz) > 1.25 * least_hz)
    works &= np.array(found.hot_out_c) > draft.tables()["limits"].get("hot_out_min_c", -99) + 8
    if not works[0]:
        raise InputError(
            "gross_kw: no plant of this kind was found that makes this power from these figures. "
            "Check the two pressures, or leave them out to have them chosen."
        )
    lowest_c = min(float(supplies_c[works.argmin() - 1]), sheet.hot_in_c - 3)
    draft.put(
        "derived", "limits", "below this, it waits in standby", hot_in_min_c=rounded(lowest_c, 3)
    )
    draft.put("derived", "limits", min_net_kw=least_kw)
    draft.put("derived", "sequence", restart_margin_kw=least_kw / 4)


def _put_timers(draft: Draft, cycle: Cycle) -> None:
    model = model_of(draft)
    filling_s = model.plant.filling_s
    follows = "limits.expander_in_max_c" in draft.entries  # the heat, which slows the loading
    hot_k = draft["limits.expander_in_max_c"] - cycle.states.low.boiling_c if follows else 0.0
    stored_kj = model.plant.machine.evaporator.shape.steel_kg * STEEL_J_KG_K * hot_k / 1e3
    purge_s = stored_kj / (_LEAST_FLOW["displacement"] * cycle.heat_in_kw)
    draft.put(
        "assumed", "sequence", sync_window_pct=2.0, dry_k=cycle.superheat.min_k + 2, dry_s=15.0
    )
    draft.put(
        "derived",
        "sequence",
        "with the evaporator's filling time",
        warm_up_timeout_s=float(round(max(420, 12 * filling_s) + 2 * purge_s, -1)),
        loading_timeout_s=float(round(max(900 if follows else 300, 9 * filling_s), -1)),
        unloading_timeout_s=float(round(max(60, 3 * filling_s), -1)),
    )
    cool_down_s = float(10 * ceil(max(30, 1.1 * coasting_s(model)) / 10))
    draft.put("derived", "sequence", "longer than the rotor coasts", cool_down_s=cool_down_s)
    draft.put(
        "assumed",
        "sequence",
        cooling_timeout_s=30.0,
        run_up_timeout_s=90.0,
        valve_timeout_s=4.0,
        contactor_timeout_s=0.5,
        standby_after_s=60.0,
        min_off_s=120.0,
        starts_per_hour=6,
        resume=False,
        auto_restart=False,
    )
