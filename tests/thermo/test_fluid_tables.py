"""The working fluid's tables against CoolProp, from which they are built."""

import CoolProp.CoolProp as coolprop
import numpy as np
import pytest

from orcpilot.thermo import fluid as props
from orcpilot.thermo.steady import SteadyModel
from tests.rigs.plant import PLANT


@pytest.mark.parametrize("name", ["R245fa", "R1233zd(E)", "R134a", "n-Pentane"])
def test_tables_agree_with_coolprop_next_to_saturation_too(name):
    model = SteadyModel(PLANT.model_copy(update={"fluid": name}))
    fluid, exact = model.parts.fluid, coolprop.AbstractState("HEOS", name)
    exact.update(coolprop.QT_INPUTS, 0, 273.15)
    worst = np.zeros(3)
    for pa in np.geomspace(exact.p(), 0.95 * exact.p_critical(), 80):
        at = props.isobar(fluid, pa / 1e3)
        exact.update(coolprop.PQ_INPUTS, pa, 1)
        boiling_k, dew_j_kg = exact.T(), exact.hmass()
        exact.update(coolprop.PQ_INPUTS, pa, 0)
        latent_j_kg = dew_j_kg - exact.hmass()
        for away_k in (-40, -10, -1, -0.1, -0.001, 0.001, 0.1, 1, 3, 10, 30, 80):
            exact.specify_phase(coolprop.iphase_gas if away_k > 0 else coolprop.iphase_liquid)
            exact.update(coolprop.PT_INPUTS, pa, boiling_k + away_k)
            exact.unspecify_phase()
            found = props.state(fluid, at, exact.hmass())
            errors = (
                found.temp_c + 273.15 - exact.T(),
                found.m3_kg * exact.rhomass() - 1,
                (at.vapour_j_kg - at.liquid_j_kg) / latent_j_kg - 1,
            )
            worst = np.maximum(worst, np.abs(errors))
    print(f"{name}: {worst[0]:.4f} K, density {worst[1]:.3%}, latent heat {worst[2]:.3%}")
    assert (worst < [0.02, 0.001, 0.001]).all()
