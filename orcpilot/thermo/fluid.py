"""Working-fluid properties by pressure and enthalpy, from the tables."""

from math import log, sqrt
from typing import Annotated, NamedTuple

from orcpilot.thermo import grid
from orcpilot.thermo.cache import Array
from orcpilot.thermo.compiled import clamp, jit
from orcpilot.thermo.grid import COLUMNS, ROWS


class Fluid:
    saturation: Annotated[Array, (ROWS, 6)]
    liquid: Annotated[Array, (ROWS, COLUMNS, 3)]
    vapour: Annotated[Array, (ROWS, COLUMNS, 3)]
    liquid_span_j_kg: Annotated[Array, ROWS]
    vapour_span_j_kg: Annotated[Array, ROWS]
    critical_kpa: float
    molar_mass_g_mol: float
    first_logit: float
    logit_step: float


class Isobar(NamedTuple):
    """A pressure, its place in the tables, and its saturation state."""

    kpa: float
    row: int
    weight: float
    boiling_c: float
    liquid_j_kg: float
    vapour_j_kg: float


class State(NamedTuple):
    temp_c: float
    m3_kg: float
    entropy_j_kg_k: float
    j_kg_k: float  # specific heat; inside the dome, that of the saturated vapour


@jit
def isobar(fluid: Fluid, kpa: float) -> Isobar:
    """Pressures beyond the tables are taken at the nearest end."""
    table = fluid.saturation
    kpa = clamp(kpa, table[0, grid.KPA], table[ROWS - 1, grid.KPA])
    place = (log(kpa / (fluid.critical_kpa - kpa)) - fluid.first_logit) / fluid.logit_step
    row = min(max(int(place), 0), ROWS - 2)
    weight = place - row
    return Isobar(
        kpa,
        row,
        weight,
        _between(table[row, grid.TEMP_C], table[row + 1, grid.TEMP_C], weight),
        _between(table[row, grid.LIQUID_J_KG], table[row + 1, grid.LIQUID_J_KG], weight),
        _between(table[row, grid.VAPOUR_J_KG], table[row + 1, grid.VAPOUR_J_KG], weight),
    )


@jit
def boiling_kpa(fluid: Fluid, temp_c: float) -> float:
    table = fluid.saturation
    low, high = 0, ROWS - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, grid.TEMP_C] <= temp_c:
            low = middle
        else:
            high = middle
    weight = (temp_c - table[low, grid.TEMP_C]) / (
        table[high, grid.TEMP_C] - table[low, grid.TEMP_C]
    )
    return _between(table[low, grid.KPA], table[high, grid.KPA], clamp(weight, 0.0, 1.0))


@jit
def film_groups(fluid: Fluid, at: Isobar) -> tuple[float, float]:
    """Of the saturated liquid and the saturated vapour."""
    table, row = fluid.saturation, at.row
    return (
        _between(table[row, grid.LIQUID_FILM], table[row + 1, grid.LIQUID_FILM], at.weight),
        _between(table[row, grid.VAPOUR_FILM], table[row + 1, grid.VAPOUR_FILM], at.weight),
    )


@jit
def liquid(fluid: Fluid, at: Isobar, j_kg: float) -> State:
    found = _look_up(fluid.liquid, fluid.liquid_span_j_kg, at, at.liquid_j_kg - j_kg)
    return State(found.temp_c, found.m3_kg, found.entropy_j_kg_k, -found.j_kg_k)


@jit
def vapour(fluid: Fluid, at: Isobar, j_kg: float) -> State:
    found = _look_up(fluid.vapour, fluid.vapour_span_j_kg, at, j_kg - at.vapour_j_kg)
    return State(found.temp_c, found.m3_kg / at.kpa, found.entropy_j_kg_k, found.j_kg_k)


@jit
def quality(at: Isobar, j_kg: float) -> float:
    return clamp((j_kg - at.liquid_j_kg) / (at.vapour_j_kg - at.liquid_j_kg), 0.0, 1.0)


@jit
def state(fluid: Fluid, at: Isobar, j_kg: float) -> State:
    """In any phase."""
    if j_kg <= at.liquid_j_kg:
        return liquid(fluid, at, j_kg)
    dry = vapour(fluid, at, j_kg)
    if j_kg >= at.vapour_j_kg:
        return dry
    wet, dryness = liquid(fluid, at, j_kg), quality(at, j_kg)
    return State(
        at.boiling_c,
        _between(wet.m3_kg, dry.m3_kg, dryness),
        _between(wet.entropy_j_kg_k, dry.entropy_j_kg_k, dryness),
        dry.j_kg_k,
    )


@jit
def enthalpy_j_kg(fluid: Fluid, at: Isobar, temp_c: float) -> float:
    """Of the liquid below the boiling point, and of the vapour from there up."""
    j_kg = at.liquid_j_kg if temp_c < at.boiling_c else at.vapour_j_kg
    for _ in range(12):
        found = state(fluid, at, j_kg)
        if abs(temp_c - found.temp_c) < 1e-6:
            break
        j_kg += (temp_c - found.temp_c) * found.j_kg_k
    return j_kg


@jit
def isentropic_j_kg(fluid: Fluid, start: Isobar, j_kg: float, end: Isobar) -> float:
    """The enthalpy at `end` that has the entropy of this state."""
    entropy = state(fluid, start, j_kg).entropy_j_kg_k
    for _ in range(8):  # at constant pressure, dh = T·ds
        found = state(fluid, end, j_kg)
        step_j_kg = (found.temp_c + grid.ZERO_C_K) * (entropy - found.entropy_j_kg_k)
        j_kg += step_j_kg
        if abs(step_j_kg) < 1:
            break
    return j_kg


@jit
def _between(low: float, high: float, weight: float) -> float:
    return low + (high - low) * weight


@jit
def _look_up(table: Array, spans: Array, at: Isobar, away_j_kg: float) -> State:
    """The state at an enthalpy this far from saturation."""
    row, across = at.row, at.weight
    step_j_kg = _between(spans[row], spans[row + 1], across) / (COLUMNS - 1) ** 2
    # Each look-up of a sweep waits for the last, so the slow division is kept off that path.
    square = clamp(away_j_kg * (1 / step_j_kg), 0.0, (COLUMNS - 1.0) ** 2)
    column = min(max(int(sqrt(square)), 0), COLUMNS - 2)
    along = (square - column * column) / (2 * column + 1)
    near_c = _between(table[row, column, grid.T], table[row + 1, column, grid.T], across)
    far_c = _between(table[row, column + 1, grid.T], table[row + 1, column + 1, grid.T], across)
    near_v = _between(table[row, column, grid.V], table[row + 1, column, grid.V], across)
    far_v = _between(table[row, column + 1, grid.V], table[row + 1, column + 1, grid.V], across)
    near_s = _between(table[row, column, grid.S], table[row + 1, column, grid.S], across)
    far_s = _between(table[row, column + 1, grid.S], table[row + 1, column + 1, grid.S], across)
    return State(
        _between(near_c, far_c, along),
        _between(near_v, far_v, along),
        _between(near_s, far_s, along),
        step_j_kg * (2 * column + 1) / (far_c - near_c),
    )
