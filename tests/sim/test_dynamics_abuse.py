"""Any conditions, mismatch, faults and outputs, sane or not, leave the plant physical."""

import os

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import Outputs
from orcpilot.sim.family import MODELS
from orcpilot.sim.faults import PLANT_FAULTS
from orcpilot.sim.mismatch import Mismatch
from orcpilot.sim.simulator import Simulator
from tests.rigs.plant import PLANT

FLOW = st.just(0.0) | st.floats(0, 2000)
CONDITIONS = st.fixed_dictionaries(
    {
        "hot_in_c": st.floats(0, 130),
        "hot_flow_lpm": FLOW,
        "cold_in_c": st.floats(0, 50),
        "cold_flow_lpm": FLOW,
    }
)
OUTPUTS = st.builds(
    Outputs,
    st.booleans(),
    st.just(60.0) | st.floats(),
    st.just(100.0) | st.floats(),
    *[st.booleans()] * 6,
    st.floats(),
)
FAULTS = st.sets(st.sampled_from(sorted(PLANT_FAULTS)), max_size=2)
MOVES = st.lists(st.tuples(CONDITIONS, OUTPUTS, FAULTS, st.sampled_from([1, 10, 90])), max_size=6)
MISMATCH = st.fixed_dictionaries(
    {"evaporator": st.sampled_from(MODELS)},
    optional={name: st.floats(0.3, 2) for name in Mismatch.model_fields if name != "evaporator"},
)
DESIGN = PLANT.design.model_dump()
DEAD_HEADED = Outputs(True, 60.0, 0.0, close_bypass=True, reset_drive=True, reset_chain=True)
HEATED = DEAD_HEADED._replace(hot_valve_ref_pct=100.0)


@settings(max_examples=int(os.environ.get("ORCPILOT_TEST_EXAMPLES", "40")))
@given(st.sampled_from(["warm", "cold"]), CONDITIONS, MISMATCH, MOVES)
@example("cold", DESIGN, {}, [(DESIGN, DEAD_HEADED, (), 120), (DESIGN, HEATED, (), 120)])
@example("cold", DESIGN, {}, [(DESIGN, Outputs(close_contactor=True, open_inlet=True), (), 90)])
def test_nothing_makes_it_unphysical(start, first, mismatch, moves):
    abuse(PLANT, start, first, mismatch, moves)


@settings(max_examples=15)
@given(st.sampled_from(["warm", "cold"]), CONDITIONS, MISMATCH, MOVES)
@pytest.mark.parametrize("name", ["regenerative-15kw", "brine-pentane", "solar-1kw"])
@pytest.mark.slow
def test_nor_any_other_plant(name, start, first, mismatch, moves):
    plant = load_plant(name)

    def scaled(conditions):
        return {
            key: x * plant.conditions[key] / DESIGN[key] if "_lpm" in key else x
            for key, x in conditions.items()
        }

    abuse(plant, start, scaled(first), mismatch, [(scaled(c), *rest) for c, *rest in moves])


def abuse(plant, start, first, mismatch, moves):
    simulator = Simulator(plant, start=start, conditions=first, mismatch=mismatch)
    world = simulator.world
    for conditions, outputs, faults, duration_s in moves:
        simulator.set_conditions(conditions)
        for fault in PLANT_FAULTS:
            (simulator.inject if fault in faults else simulator.clear)(fault)
        for _ in range(duration_s):
            for _ in range(2):
                simulator.apply(outputs)
                simulator.advance(0.5)
            now = simulator.true_values()
            assert np.isfinite([*now.values(), *simulator.sensed().values()]).all(), now
            assert all(-55 < now[name] < 250 for name in now if name.endswith("_c")), now
            assert 0 <= now["expander_in_quality"] <= 1
            for side in (world.high, world.low):
                assert side.vapour_kg > 0
                assert side.liquid_kg.min() >= 0
        total_kg = simulator.charge_kg() + world.ledger.vented_kg
        assert total_kg == pytest.approx(plant.machine.piping.charge_kg, rel=1e-6)
