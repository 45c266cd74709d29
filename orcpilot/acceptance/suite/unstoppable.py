"""The fault pairs that no software could stop. docs/engineer/protection.md explains each."""

from orcpilot.acceptance.suite.operating import Table
from orcpilot.plant.model import Plant

# In these, the hardware takes the grid off the rotor without asking the controller.
_LOAD_LOST = ("emergency_button", "contactor_opens", "grid_loss", "bus_loss", "controller_freeze")


def why_unstoppable(plant: Plant, latent: Table, at_load: bool, demand: Table | None) -> str:
    """Nothing, if the controller must cope with this pair."""
    fault, signal, then = latent["fault"], latent.get("signal"), (demand or {}).get("fault")
    one_valve = "open_shutoff" not in plant.io.output
    if at_load and then in _LOAD_LOST and one_valve and fault.startswith("inlet_valve"):
        return "the only valve that can stop the rotor has failed since it last moved"
    if signal == "speed_rpm" and at_load and fault == "sensor_stuck" and then == "grid_loss":
        return "the only speed reading has stuck while the grid held the speed steady"
    if signal == "speed_rpm" and not at_load and latent.get("value", 1) < 1:
        return "the only speed reading is low from the start, so the run-up overshoots"
    return ""
