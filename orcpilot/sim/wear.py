"""Slow faults that change the plant's hardware, and so need nothing of the compiled model."""

from orcpilot.sim.physics.state import World

FAULTS = ("evaporator_fouling", "condenser_fouling", "expander_wear", "low_charge")
_LEAK_OF_BYPASS = 0.5  # the gaps of a worn screw or scroll open as its friction grows


def wear(world: World, fault: str, from_pct: float, to_pct: float) -> float:
    """Takes a fault from one size towards another, and gives the size that it has reached."""
    kept, parts = (100 - to_pct) / (100 - from_pct), world.parts
    if fault == "evaporator_fouling":
        world.high.outer_geometry[:] *= kept
        parts.steam_w_m2_k *= kept
    elif fault == "condenser_fouling":
        world.low.outer_geometry[:] *= kept
    elif fault == "expander_wear":
        parts.expander.mechanical_efficiency *= kept
        more = _LEAK_OF_BYPASS * (to_pct - from_pct) / 100
        parts.expander.leak_m2 += more * world.hardware.bypass_m2
    else:
        sump, charge_kg = world.low, world.hardware.charge_kg
        # What is in the evaporator can leak only once it has come round.
        lost_kg = min((to_pct - from_pct) / 100 * charge_kg, sump.liquid_kg[0] / 2)
        if not lost_kg or sump.liquid_kg[0] <= 0:
            return from_pct
        lost_j = lost_kg * sump.liquid_j[0] / sump.liquid_kg[0]
        sump.liquid_kg[0] -= lost_kg
        sump.liquid_j[0] -= lost_j
        world.ledger.vented_kg += lost_kg
        world.ledger.lost_j += lost_j
        return float(from_pct + 100 * lost_kg / charge_kg)
    return to_pct
