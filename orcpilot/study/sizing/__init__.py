"""Sizes a whole plant file from a data sheet."""

from collections.abc import Callable
from typing import NamedTuple

import tomlkit

from orcpilot.acceptance.runners.virtual import run_trial
from orcpilot.acceptance.suite import built_in
from orcpilot.plant import DEFAULT_PLANT
from orcpilot.plant.datasheet import DataSheet
from orcpilot.plant.files import PLANT_VERSION, Document, plant_document
from orcpilot.plant.model import Plant
from orcpilot.plant.rewrite import rewritten
from orcpilot.study.sizing import exchangers, settings, signals, streams
from orcpilot.study.sizing.cycle import design_cycle
from orcpilot.study.sizing.draft import Draft
from orcpilot.study.sizing.fit import fit
from orcpilot.study.sizing.machines import put_machines
from orcpilot.study.tune import tune

_ORDER = (
    *("design", "ratings", "superheat", "limits", "trips", "sequence", "economics", "machine"),
    *("instruments", "io"),
)
_TUNED = "\n# ---- Derived by `orcpilot tune`. Run it again after changing the plant. ----\n\n"
_COOLING_PUMP_KPA = 120.0  # its head over its efficiency
_SAFETY = {
    "machine.generator.inertia_kg_m2": "with the valve's time, it decides the overspeed",
    "machine.valves.fall_safe_s": "the inlet valve must close this quickly",
    "machine.chain.speed_pct": "the rotor must be rated for more than this",
    "machine.chain.relief_kpa": "every pressure part must be rated for this",
    "trips.expander_in_max_c": "the fluid and the seals must stand this",
    "limits.hot_out_min_c": "the stack must not corrode at this",
    "trips.superheat_k": "the expander must run dry at this",
}
_STUCK_INLET = "Inlet valve sticks open, in running_up"
_SHUTOFF = (
    "io.output.open_shutoff",
    1.0,
    "a second shut-off valve must be fitted, or a stuck inlet valve overspeeds the run-up",
)


class Sized(NamedTuple):
    text: str
    plant: Plant
    notes: list[str]  # where the sheet does not close, and what was done about it
    assumptions: list[tuple[str, float, str]]  # that safety rests on


def size(sheet: DataSheet, name: str, progress: Callable[[str], None]) -> Sized:
    """`name` is the plant's id, if the sheet has none. Raises InputError."""
    notes: list[str] = []
    draft = drafted(sheet, name, notes, progress)
    progress("Tuning the regulator on the simulated plant")
    tuning = tune(untuned(draft.text(_ORDER))).model_dump(exclude_none=True)
    tuned = _TUNED + rewritten("", {"tuning": tuning})
    assumptions = [(key, draft[key], why) for key, why in _SAFETY.items() if key in draft.entries]
    if runs_away(_parsed(draft.text(_ORDER) + tuned)):
        signals.put_wiring(draft, sheet, shutoff=True)
        assumptions.append(_SHUTOFF)
    text = draft.text(_ORDER) + tuned
    return Sized(text, _parsed(text), notes, assumptions)


def runs_away(plant: Plant) -> bool:
    """Whether the open bypass leaves enough pressure to overspeed a rotor that is off the grid."""
    if plant.machine.inverter:  # which holds the rotor from rest
        return False
    trial = next(each for each in built_in(plant) if each.scenario.title == _STUCK_INLET)
    return any("peak_speed_rpm" in failure for failure in run_trial(trial).failures)


def drafted(
    sheet: DataSheet, name: str, notes: list[str], progress: Callable[[str], None]
) -> Draft:
    progress("Working through the cycle")
    cycle = design_cycle(sheet, next(iter(streams.stated_heats_kw(sheet).values()), None), notes)
    hot, cold = streams.hot_flow(sheet, cycle, notes), streams.cold_flow(sheet, cycle, notes)
    draft, air = Draft(), sheet.cold_medium == "air"
    draft.put(None, "", version=PLANT_VERSION)
    draft.put("given" if sheet.id else "assumed", "", id=sheet.id or name)
    title = f"{sheet.gross_kw:g} kW {sheet.expander.replace('-', ' ')} on {sheet.fluid}"
    draft.put("given" if sheet.title else "derived", "", title=sheet.title or title)
    draft.put("given", "", fluid=sheet.fluid)
    draft.put("given", "design", hot_in_c=sheet.hot_in_c)
    draft.put(hot.basis, "design", f"{hot.kg_s:.3g} kg/s", hot_flow_lpm=hot.lpm)
    draft.put("given", "design", cold_in_c=sheet.cold_in_c)
    if air:
        full_lpm = cold.lpm * 100 / exchangers.DESIGN_FAN_PCT
        draft.put("assumed", "design", "at full fan speed", cold_flow_lpm=full_lpm)
    else:
        draft.put(cold.basis, "design", f"{cold.kg_s:.3g} kg/s", cold_flow_lpm=cold.lpm)
        pump_kw = [_COOLING_PUMP_KPA * cold.lpm / 6e4]
        why = "give your own site's prices too"
        draft.put("assumed", "economics", why, cooling_pump_lpm=[cold.lpm], cooling_pump_kw=pump_kw)
    capital = 5600.0 * sheet.gross_kw
    draft.put("assumed", "economics", capital=capital, upkeep_a_year=0.027 * capital)
    draft.put("given", "ratings", gross_kw=sheet.gross_kw)
    draft.put("derived", "ratings", flow_kg_s=cycle.flow_kg_s)

    progress("Sizing the exchangers, the expander and the pump")
    exchangers.put_media(draft, sheet)
    put_machines(draft, sheet, cycle)
    signals.put_sensors(draft)
    draft.put("assumed", "machine.chain", speed_pct=120.0, pressure_kpa=1.0, relief_kpa=1.0)
    fit(draft, sheet, cycle, hot, cold)
    progress("Choosing the limits, trips and timers")
    settings.put_settings(draft, sheet, cycle, hot, notes)
    signals.put_wiring(draft, sheet)
    return draft


def untuned(text: str) -> Plant:
    """A plant file cannot be read without gains, so it borrows some. `tune` uses none of them."""
    borrowed = tomlkit.parse(plant_document(DEFAULT_PLANT).text)["tuning"].unwrap()
    return _parsed(text + rewritten("", {"tuning": borrowed}))


def _parsed(text: str) -> Plant:
    return Document("the sized plant", text).parse(Plant, PLANT_VERSION)
