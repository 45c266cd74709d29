"""What protection or control a plant goes without, for each instrument that it lacks."""

from orcpilot.plant.model import Plant
from orcpilot.plant.signals import FLOW_SWITCHES

_NO_TIMING = "The valve's strokes are not timed, so a slow one raises no alarm."
_COSTS = {
    "hot_flow_lpm": "The flow switch gives no warning of a falling flow, so the vapour may be damp "
    "before the trip. The regulator has no feed-forward from the flow, and the heat is not shown.",
    "cold_flow_lpm": "The heat rejected is not shown, and standby assumes the design flow.",
    "hot_out_c": "The heat taken is not shown.",
    "cold_out_c": "The heat rejected is not shown, and the plant stops if cold_in_c is lost.",
    "pump_in_c": "There is no cavitation alarm or limiter, and a start waits whenever the "
    "condenser's pressure falls.",
    "pump_kw": "A dry pump is found only by the pressure that it loses, some seconds later. The "
    "net power and energy use an estimate, and there is no cavitation limiter.",
    "pump_hz": "At low load, a grid loss is found only by the speed or a cooling flow meter.",
    "hot_valve_pct": "A stuck hot valve raises no alarm, and the warm-up goes by its stroke time.",
    "inlet_valve_open": f"A valve that stays shut ends in another trip. {_NO_TIMING}",
    "inlet_valve_closed": "A valve that sticks open is found only when it turns the rotor in a "
    f"warm-up. After a trip, the grid motors the rotor for a second or two longer. {_NO_TIMING}",
    "bypass_valve_open": "A bypass that sticks shut is found only by the high-pressure trip, and "
    f"the pressure transmitters are not compared at rest. {_NO_TIMING}",
    "bypass_valve_closed": f"A bypass that stays open shows only as lost power. {_NO_TIMING}",
}
_NO_SWITCH = (
    " With no flow switch either, lost cooling is found only by the condenser's pressure, and an "
    "automatic restart cannot tell that the grid is back."
)
_NO_HOT_VALVE = (
    "The evaporator stays hot at rest and after a trip, so its relief valve must be sized for the "
    "full heat. A sudden rise of the heat overshoots the power limit further."
)


def omissions(plant: Plant) -> dict[str, str]:
    costs = {name: _COSTS[name] for name in plant.unmeasured}
    if "cold_flow_lpm" in costs and FLOW_SWITCHES["cold_flow_lpm"] not in plant.io.input:
        costs["cold_flow_lpm"] += _NO_SWITCH
    if "hot_valve_ref_pct" not in plant.io.output:
        del costs["hot_valve_pct"]
        costs["hot_valve_ref_pct"] = _NO_HOT_VALVE
    return costs
