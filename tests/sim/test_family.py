"""The second evaporator model, and the ways in which a plant may differ from its file."""

import numpy as np
import pytest

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.acceptance.suite.operating import steady_at
from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.signals import Outputs
from orcpilot.sim.family import MODELS, RANGES, members
from orcpilot.sim.simulator import Simulator
from tests.rigs.plant import PLANT

ZONES = {"evaporator": "moving-boundary"}
WATER = {"hot_in_c": 90.0, "hot_flow_lpm": 757.0, "cold_in_c": 12.0, "cold_flow_lpm": 600.0}


def hold(simulator, pump_hz, duration_s, signal="expander_in_kpa", fan_pct=0.0):
    """That signal, half a second apart."""
    found = []
    for _ in range(round(2 * duration_s)):
        simulator.apply(Outputs(True, pump_hz, 100.0, True, True, True, True, fan_ref_pct=fan_pct))
        simulator.advance(0.5)
        found.append(simulator.true_values()[signal])
    return np.array(found)


def on_line(**mismatch):
    simulator = Simulator(PLANT, conditions=WATER, mismatch=mismatch)
    simulator.put_on_line()
    hold(simulator, 36, 250)
    return simulator


def step_kpa(**mismatch):
    simulator = on_line(**mismatch)
    before_kpa = simulator.true_values()["expander_in_kpa"]
    return hold(simulator, 38, 60) - before_kpa


# Those that hot water heats: the others need their inverter or their damper driven.
@pytest.mark.parametrize("name", sorted({*bundled_plants()} - {"oil-turbine", "exhaust-screw"}))
def test_the_moving_boundary_model_settles_near_the_steady_one_and_conserves(name):
    plant = load_plant(name)
    plant = plant.model_copy(update={"machine": plant.machine.model_copy(update={"source": None})})
    point, simulator = steady_at(plant, {}), Simulator(plant, start="cold", mismatch=ZONES)
    first_j = simulator.stored_j()
    simulator.put_on_line()
    hold(simulator, 0, 60, fan_pct=point.fan_pct)
    gross_kw = hold(simulator, point.pump_hz, 500, "gross_kw", point.fan_pct)
    assert gross_kw[-20:].mean() == pytest.approx(point.gross_kw, rel=0.025)
    ledger = simulator.world.ledger
    crossed_j = ledger.heat_in_j + ledger.pump_j - ledger.heat_out_j - ledger.expander_j
    gained_j = simulator.stored_j() - first_j
    assert abs(crossed_j - ledger.lost_j - gained_j) < 0.005 * ledger.heat_in_j
    assert simulator.charge_kg() == pytest.approx(plant.machine.piping.charge_kg)


def test_only_its_pressure_dips_before_it_follows_the_pump():
    cells, zones = step_kpa(), step_kpa(**ZONES)
    assert zones[2:7].max() < -0.4 and cells[2:7].min() > 0.4
    assert zones[-1] == pytest.approx(cells[-1], rel=0.2)


@pytest.mark.parametrize("model", MODELS)
def test_hold_up_slows_the_answer_and_dead_time_delays_it(model):
    usual, fuller = (step_kpa(evaporator=model, hold_up=hold_up) for hold_up in (1, 2))
    assert fuller[40] < 0.7 * usual[40]
    late = step_kpa(evaporator=model, dead_time_s=3)
    assert late[6:] == pytest.approx(usual[:-6], abs=0.3) and abs(late[:5]).max() < 0.05


def test_the_flow_pattern_lag_changes_the_first_seconds_and_not_the_end():
    quick, slow = (step_kpa(flow_pattern_lag_s=lag_s) for lag_s in (2, 8))
    assert slow[8] > quick[8] + 1 and slow[-1] == pytest.approx(quick[-1], rel=0.05)


def test_a_worse_expander_makes_less_power_of_the_same_pressure():
    usual, worse = (on_line(expander_efficiency=each).true_values() for each in (1, 0.9))
    assert worse["gross_kw"] / usual["gross_kw"] == pytest.approx(0.89, abs=0.015)
    assert worse["expander_in_kpa"] == pytest.approx(usual["expander_in_kpa"], rel=0.001)


def test_slow_noise_has_its_deviation_and_is_on_the_inlet_temperature_alone():
    simulator, rows = Simulator(PLANT, start="cold", mismatch={"superheat_noise_k": 1.5}), []
    for _ in range(1500):
        simulator.advance(2)
        rows.append([simulator.sensed()[name] for name in ("expander_in_c", "pump_in_c")])
    vapour, liquid = np.array(rows).T
    assert vapour.std() == pytest.approx(1.5, rel=0.2) and liquid.std() < 0.1
    assert np.corrcoef(vapour[1:], vapour[:-1])[0, 1] > 0.85


def test_a_thermowell_lag_replaces_the_drawn_ones():
    drawn = ClosedLoop(PLANT, mismatch={"thermowell_lag_s": 15}, instruments="real").simulator.drawn
    assert (drawn["expander_in_c"].lag_s, drawn["expander_in_kpa"].lag_s) == (15, 0)


def test_a_sample_of_the_family_reaches_both_ends_of_every_range():
    family = members(6)
    assert {member["evaporator"] for member in family} == set(MODELS)
    for name, ends in RANGES.items():
        assert (min(m[name] for m in family), max(m[name] for m in family)) == ends
