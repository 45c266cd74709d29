"""The protection table as the cause-and-effect table of the manual."""

import re
from graphlib import TopologicalSorter
from itertools import pairwise
from pathlib import Path

from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.states import ALWAYS, GENERATING, OPERATING, STARTED
from orcpilot.safety.protection import Protection
from orcpilot.safety.table import protections
from tools.markdown import table

# What a plant must have to get each row that not every plant has.
NEEDS = {
    "gas_leak": "A gas detector",
    "condenser_vacuum": "`limits.vacuum_kpa`",
    "fan_no_flow": "An air-cooled condenser",
    "collector_stagnation": "A solar field",
    "vapour_too_hot": "`trips.expander_in_max_c`",
    "shutoff_not_closed": "A shut-off valve",
    "shutoff_not_open": "A shut-off valve",
    "restart_lockout": "`sequence.auto_restart`",
    "restart_pending": "`sequence.auto_restart`",
    "idle_sensor_fault": "A gas detector, a solar field or a dry cooler",
    "inverter_fault": "An inverter",
    "speed_off_reference": "An inverter",
    "underspeed": "A generator on the grid",
    "speed_not_following": "A generator on the grid",
    "coolant_freezing": "A dry cooler",
}
_EXAMPLES = Path(__file__).parents[1] / "examples"
_EFFECTS = {"trip": "trip", "shutdown": "orderly stop, then trip", "stop": "orderly stop"}
_HEADER = ("Name", "Cause", "Armed", "After, s", "Effect", "Next step", "Only with")
_TABLE = re.compile(r"^\| Name \| Cause \|.*(\n\|.*)+", re.MULTILINE)
_GROUPS = {
    ALWAYS: "always",
    STARTED: "once started",
    OPERATING: "operating",
    GENERATING: "generating",
}


def rows() -> list[Protection]:
    """Every kind of plant's rows, in an order that keeps each plant's precedence.

    A row's figures are the default plant's, or else those of the first plant that has it.
    """
    fitted = load_plant(_EXAMPLES / "own-protections.toml").model_copy(update={"protection": []})
    others = [*map(load_plant, bundled_plants())]
    tables = [*map(protections, (load_plant(), *others, fitted))]
    found = {row.name: row for each in reversed(tables) for row in each}
    common = set(found).intersection(*({row.name for row in each} for each in tables))
    if wrong := (found.keys() - common) ^ NEEDS.keys():
        raise ValueError(
            f"NEEDS in {__name__} must name just the rows that some plants lack; "
            f"add or remove {', '.join(sorted(wrong))}"
        )
    order: TopologicalSorter[str] = TopologicalSorter()
    for each in tables:
        for above, below in pairwise(each):
            order.add(below.name, above.name)
    return [found[name] for name in order.static_order()]


def refreshed(page: str) -> str:
    """The page with its table replaced, and its prose as it was."""
    text, count = _TABLE.subn(lambda _: table(_HEADER, map(_cells, rows())), page)
    if count != 1:
        raise ValueError('the page must hold one table that begins "| Name | Cause |"')
    return text


def _cells(row: Protection) -> tuple[str, ...]:
    armed = _GROUPS.get(tuple(row.armed)) or ", ".join(row.armed)
    effect = _EFFECTS.get(row.effect, f"{row.priority} alarm")
    needs = NEEDS.get(row.name, "")
    return f"`{row.name}`", row.cause, armed, f"{row.delay_s:g}", effect, row.remedy, needs
