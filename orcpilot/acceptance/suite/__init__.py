"""The acceptance suite: ordinary scenarios, made from the plant file's own limits."""

from orcpilot.acceptance.scenario import Scenario, Trial
from orcpilot.acceptance.suite import equipment, operating
from orcpilot.acceptance.suite.blind_spots import as_wired
from orcpilot.acceptance.suite.faults import Faults
from orcpilot.plant.model import Plant


def built_in(plant: Plant) -> list[Trial]:
    faults = Faults(plant)
    tables = (
        *operating.tables(plant),
        *equipment.tables(plant),
        *faults.of_machinery(),
        *faults.of_water(),
        *faults.of_sensors(),
    )
    return [Trial(Scenario.model_validate(table), plant) for table in as_wired(plant, tables)]
