"""Each kind of heat, pump and generator settles in the simulator where the steady model says."""

import pytest

from orcpilot.plant.files import load_plant
from orcpilot.sim.simulator import Simulator
from orcpilot.study.responses import bench, on_line
from orcpilot.thermo.steady import SteadyModel
from tests.rigs.kinds import centrifugal, inverter, variant

STEAM = {"machine.source": {"kind": "steam"}, "machine.hot_water": None}
PLANTS = {
    "oil, a turbine and a dry cooler": lambda: (load_plant("oil-turbine"), {}),
    "exhaust gas": lambda: (load_plant("exhaust-screw"), {"hot_in_c": 380}),
    "steam to spare": lambda: (variant(STEAM), {"hot_in_c": 92, "hot_flow_lpm": 40}),
    "steam that runs out": lambda: (variant(STEAM), {"hot_in_c": 110, "hot_flow_lpm": 9}),
    "a centrifugal pump": lambda: (centrifugal(), {"hot_in_c": 95}),
    "an inverter at part load": lambda: (inverter(), {"hot_in_c": 80}),
}


@pytest.mark.parametrize("kind", PLANTS)
def test_both_models_agree_and_no_energy_is_lost(kind):
    plant, conditions = PLANTS[kind]()
    model = SteadyModel(plant)
    point = model.solve(model.regulated(plant.conditions | conditions, 14.0))
    simulator = Simulator(bench(plant, 1.0), conditions=conditions)
    simulator.put_on_line(point.speed_ref_rpm)
    stored_j = simulator.stored_j()
    for _ in range(700):
        simulator.apply(on_line(point))
        simulator.advance(1.0)
    true, ledger = simulator.true_values(), simulator.world.ledger
    for name in ("gross_kw", "pump_kw", "heat_in_kw", "expander_in_kpa", "speed_rpm"):
        assert true[name] == pytest.approx(getattr(point, name), rel=0.05), name
    gained_j = ledger.heat_in_j + ledger.pump_j
    gained_j -= ledger.heat_out_j + ledger.expander_j + ledger.lost_j
    assert simulator.stored_j() - stored_j == pytest.approx(gained_j, abs=1e-3 * ledger.heat_in_j)
