"""The plants that are unlike the screw. `make acceptance` runs their whole suites."""

import re
from math import nan
from types import SimpleNamespace

import pytest

from orcpilot.acceptance.runners.virtual import run_trial
from orcpilot.acceptance.suite import built_in
from orcpilot.acceptance.suite.operating import steady_at
from orcpilot.controller.fan import Fan
from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.signals import Outputs
from orcpilot.sim.simulator import Simulator
from orcpilot.thermo.media import media_for
from tests.rigs import ROOT

OWN = {
    "regenerative-15kw": "Start in air at -|Derate|Load rejection, in running$",
    "brine-pentane": "Return at|vacuum|Gas leak, in running$|Load rejection, in running$",
    "solar-1kw": "through cloud|stagnated|Load rejection, in running$",
}


@pytest.mark.parametrize("name", OWN)
@pytest.mark.slow
def test_each_passes_the_scenarios_of_its_own_equipment(name):
    trials = [t for t in built_in(load_plant(name)) if re.search(OWN[name], t.scenario.title)]
    assert len(trials) == OWN[name].count("|") + 1
    assert [(r.title, r.failures) for r in map(run_trial, trials) if r.failures] == []


def on_line(plant, duration_s, simulator=None, **outputs):
    point = steady_at(plant, {})
    if simulator is None:
        simulator = Simulator(plant)
        simulator.put_on_line()
    held = Outputs(True, point.pump_hz, 100.0, True, True, True, True, fan_ref_pct=point.fan_pct)
    for _ in range(2 * duration_s):
        simulator.set_conditions({"hot_in_c": plant.design.hot_in_c})  # a tank would drift
        simulator.apply(held._replace(**outputs))
        simulator.advance(0.5)
    return simulator, point


@pytest.mark.parametrize("name", OWN)
def test_the_dynamic_model_settles_on_the_steady_one_and_conserves(name):
    plant = load_plant(name)
    first_j = Simulator(plant).stored_j()
    simulator, point = on_line(plant, 600)
    now, ledger = simulator.true_values(), simulator.world.ledger
    names = "gross_kw heat_in_kw heat_out_kw mass_flow_kg_s expander_in_kpa expander_out_kpa"
    errors = {each: abs(now[each] / getattr(point, each) - 1) for each in names.split()}
    print(errors)
    assert max(errors.values()) < 0.01
    crossed_j = ledger.heat_in_j + ledger.pump_j - ledger.heat_out_j - ledger.expander_j
    gained_j = simulator.stored_j() - first_j
    assert abs(crossed_j - ledger.lost_j - gained_j) < 0.005 * ledger.heat_in_j
    assert simulator.charge_kg() == pytest.approx(plant.machine.piping.charge_kg)


def test_an_unloaded_turbine_levels_off_near_twice_its_speed_and_its_nozzle_is_choked():
    plant = load_plant("brine-pentane")
    chain = plant.machine.chain.model_copy(update={"speed_pct": 900.0})
    plant = plant.model_copy(update={"machine": plant.machine.model_copy(update={"chain": chain})})
    simulator, point = on_line(plant, 200)
    now = on_line(plant, 60, simulator, close_contactor=False)[0].true_values()
    assert now["peak_speed_rpm"] == pytest.approx(2 * point.speed_rpm, rel=0.1)
    assert now["expander_in_kpa"] == pytest.approx(point.expander_in_kpa, rel=0.02)


def test_pumping_into_steam_lifts_the_collectors_relief_valve():
    simulator = Simulator(load_plant("solar-1kw"), conditions={"irradiance_w_m2": 1100})
    simulator.advance(1200)
    assert simulator.true_values()["hardware_trip"] == 0
    simulator.apply(Outputs(collector_run=True))
    simulator.advance(0.1)
    assert simulator.true_values()["hardware_trip"] == 1


@pytest.mark.parametrize(
    ("air_c", "condenser_kpa", "subcooling_k", "fan_pct"),
    [
        (25, 1200, 5, 100),
        (25, 900, 5, 0),
        (-20, 740, 5, 0),  # far above the air, but under the winter floor
        (nan, 1200, 5, 100),
        (25, nan, nan, 100),
        (25, 1150, 0.5, 0),
        (25, 1390, 0.5, 100),  # subcooling gives way to the condenser's limit
    ],
)
def test_where_the_fan_ends_up(air_c, condenser_kpa, subcooling_k, fan_pct):
    plant = load_plant("regenerative-15kw")
    fan = Fan(plant, plant.machine.fan, media_for(plant))
    values = {"cold_in_c": air_c, "expander_out_kpa": condenser_kpa, "subcooling_k": subcooling_k}
    image = SimpleNamespace(
        values=values,
        condenser_soon_kpa=condenser_kpa,
        period_s=1.0,
        outputs=Outputs(True, close_contactor=True),
    )
    assert [fan.speed_pct(image, True) for _ in range(1200)][-1] == fan_pct
    assert fan.speed_pct(image, False) == 0


def test_no_code_but_the_default_names_a_plant():
    package = ROOT / "orcpilot"
    texts = {
        path: path.read_text("utf-8")
        for path in package.rglob("*")
        if path.suffix in (".py", ".js")
    }
    naming = [path for path, text in texts.items() if any(n in text for n in bundled_plants())]
    assert naming == [package / "plant/__init__.py"]
