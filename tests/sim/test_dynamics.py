"""The dynamic plant against the steady model, against itself, and against conservation."""

import numpy as np
import pytest

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.controller.messages import Command
from orcpilot.plant.signals import SAFE, Outputs
from orcpilot.sim.simulator import Simulator
from orcpilot.thermo.cycle import Demand
from orcpilot.thermo.steady import SteadyModel
from tests.rigs.plant import PLANT, reach

LOW = {"hot_in_c": 72.0, "hot_flow_lpm": 760.0, "cold_in_c": 12.0}


def changed(part, **values):
    new = getattr(PLANT.machine, part).model_copy(update=values)
    return PLANT.model_copy(update={"machine": PLANT.machine.model_copy(update={part: new})})


def steady(superheat_k, plant=PLANT, **conditions):
    demand = Demand(**plant.design.model_dump() | conditions, superheat_k=superheat_k)
    return SteadyModel(plant).solve(demand)


def generating(pump_hz):
    return Outputs(True, pump_hz, 100.0, True, True, True, True)


def hold(simulator, outputs, duration_s):
    """Gives each true signal as a series, half a second apart."""
    rows = []
    for _ in range(round(2 * duration_s)):
        simulator.apply(outputs)
        simulator.advance(0.5)
        rows.append(simulator.true_values())
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def settled(pump_hz, plant=PLANT, **conditions):
    simulator = Simulator(plant, conditions=conditions)
    simulator.put_on_line()
    hold(simulator, generating(pump_hz), 300)
    return simulator


@pytest.mark.parametrize(
    ("plant", "conditions"),
    [
        (PLANT, {}),
        (PLANT, LOW),
        (PLANT, {"hot_in_c": 91.0, "hot_flow_lpm": 1100.0, "cold_in_c": 25.0}),
        (changed("hot_water", liquid="propylene-glycol", glycol_pct=50.0), {"hot_in_c": 95.0}),
        (changed("cold_water", liquid="ethylene-glycol", glycol_pct=40.0), {"hot_in_c": 85.0}),
    ],
)
def test_it_settles_within_one_percent_of_the_steady_model(plant, conditions):
    point = steady(10, plant, **conditions)
    now = settled(point.pump_hz, plant, **conditions).true_values()
    names = "gross_kw net_kw heat_in_kw heat_out_kw mass_flow_kg_s expander_in_kpa expander_out_kpa"
    errors = {name: abs(now[name] / getattr(point, name) - 1) for name in names.split()}
    print(f"worst {max(errors.values()):.2%}, superheat {now['superheat_k'] - 10:+.2f} K")
    assert max(errors.values()) < 0.01, errors


@pytest.mark.parametrize("conditions", [{}, LOW])
@pytest.mark.parametrize(("name", "factor"), [("step_s", 0.5), ("cells", 2)])
def test_finer_numerics_change_little_at_rest_or_in_a_transient(name, factor, conditions):
    pump_hz = steady(10, **conditions).pump_hz
    finer = changed("numerics", **{name: getattr(PLANT.machine.numerics, name) * factor})
    runs = []
    for plant in (PLANT, finer):
        simulator = settled(pump_hz, plant, **conditions)
        simulator.set_conditions({"hot_in_c": simulator.conditions["hot_in_c"] + 3})
        runs.append(hold(simulator, generating(0.95 * pump_hz), 90))
    power = abs(runs[1]["gross_kw"] / runs[0]["gross_kw"] - 1).max()
    superheat_k = abs(runs[1]["superheat_k"] - runs[0]["superheat_k"]).max()
    print(f"{name}: power {power:.2%}, superheat {superheat_k:.2f} K")
    assert power < 0.01
    assert superheat_k < 0.5


def test_charge_and_energy_are_conserved_over_start_run_trip_and_restart():
    loop = ClosedLoop(PLANT, start="cold")
    simulator, ledger = loop.simulator, loop.simulator.world.ledger
    first_j, step, reported = simulator.stored_j(), loop.step, []
    kept = 1 - PLANT.machine.heat_transfer.loss_pct / 100

    def watched_step():
        now = simulator.true_values()
        shaft_kw = now["gross_kw"] / PLANT.machine.generator.efficiency
        if shaft_kw > 0:  # what the expander's own losses take never reaches the meter
            expander = PLANT.machine.expander
            friction_kw = expander.friction_nm * now["speed_rpm"] / 9549
            shaft_kw = (shaft_kw + friction_kw) / expander.mechanical_efficiency
        reported.append(now["heat_in_kw"] * kept + now["pump_kw"] - now["heat_out_kw"] - shaft_kw)
        return step()

    loop.step = watched_step
    assert loop.command(Command("start")).ok
    reach(loop, "running")
    loop.run_for(60)
    simulator.inject("contactor_opens")
    loop.run_for(60)
    assert loop.snapshot.state == "tripped"
    simulator.clear("contactor_opens")
    loop.run_for(120)
    assert loop.command(Command("reset")).ok
    loop.run_for(1)
    assert loop.command(Command("start")).ok
    reach(loop, "running")
    loop.run_for(30)

    gained_j = simulator.stored_j() - first_j
    crossed_j = ledger.heat_in_j + ledger.pump_j - ledger.heat_out_j - ledger.expander_j
    charge = abs(simulator.charge_kg() / PLANT.machine.piping.charge_kg - 1)
    by_ledger = abs(crossed_j - ledger.lost_j - gained_j) / ledger.heat_in_j
    by_signals = abs(sum(reported) * 1e3 * PLANT.control.scan_s - gained_j) / ledger.heat_in_j
    print(f"charge {charge:.1e}, energy by ledger {by_ledger:.1e}, by signals {by_signals:.1e}")
    assert charge < 0.001
    assert by_ledger < 0.005
    assert by_signals < 0.005


def test_carry_over_comes_in_bursts_and_worsens_as_superheat_falls():
    wetness = {}
    for superheat_k in (9, 4, 2):
        pump_hz = steady(superheat_k, hot_in_c=90.0).pump_hz
        run = hold(settled(pump_hz, hot_in_c=90.0), generating(pump_hz), 120)
        wetness[superheat_k] = 1 - run["expander_in_quality"]
    assert wetness[9].max() < 1e-6
    assert 1e-4 < wetness[4].mean() < wetness[2].mean()
    assert wetness[4].std() > 0.2 * wetness[4].mean()


def test_the_pump_cavitates_when_the_condenser_pressure_falls_suddenly():
    outputs = generating(steady(10, cold_in_c=35.0).pump_hz)
    simulator = settled(outputs.pump_ref_hz, cold_in_c=35.0)
    before_kg_s = simulator.true_values()["mass_flow_kg_s"]
    simulator.set_conditions({"cold_in_c": 2.0, "cold_flow_lpm": 1200.0})
    run = hold(simulator, outputs._replace(open_inlet=False), 10)
    assert run["subcooling_k"].min() < 0
    assert run["mass_flow_kg_s"].min() < 0.8 * before_kg_s


def test_the_evaporator_goes_from_cold_and_flooded_through_two_phase_to_dry():
    simulator = Simulator(PLANT, start="cold")
    assert simulator.true_values()["expander_in_c"] == pytest.approx(
        PLANT.design.cold_in_c, abs=0.1
    )
    assert simulator.world.high.liquid_kg.sum() > 20
    simulator.put_on_line()
    simulator.set_conditions({"hot_in_c": 70.0})
    assert 0.1 < hold(simulator, generating(60), 120)["expander_in_quality"][-1] < 0.9
    assert hold(simulator, generating(0), 120)["expander_in_quality"][-1] == pytest.approx(1)
    assert simulator.world.high.liquid_kg.sum() < 0.01


def test_silence_on_the_bus_makes_the_plant_safe():
    simulator = settled(40)
    simulator.apply(generating(40))
    simulator.advance(0.9 * PLANT.control.watchdog_s)
    assert simulator.outputs == generating(40)
    simulator.advance(15)
    now = simulator.true_values()
    assert simulator.outputs == SAFE
    assert now["inlet_valve_closed"] == now["bypass_valve_open"] == now["drive_fault"] == 1
    assert now["contactor_closed"] == now["hot_valve_pct"] == now["hardware_trip"] == 0


def test_the_chain_stops_an_overspeed_and_stays_tripped():
    run = hold(settled(40), generating(40)._replace(close_contactor=False), 60)
    assert run["peak_speed_rpm"][-1] > 1.2 * 1800 > run["speed_rpm"][-1]
    assert (
        run["chain_tripped"][-1] == run["hardware_trip"][-1] == run["inlet_valve_closed"][-1] == 1
    )


def blocked_in(hot_in_c):
    """With the chain out of the way, and liquid left in the evaporator."""
    simulator = Simulator(
        changed("chain", pressure_kpa=9e3), start="cold", conditions={"hot_in_c": hot_in_c}
    )
    hold(simulator, Outputs(close_bypass=True), 5)
    return simulator, hold(simulator, Outputs(hot_valve_ref_pct=100, close_bypass=True), 300)


def test_blocked_in_it_heads_for_the_boiling_pressure_of_the_source():
    _, run = blocked_in(115.5)
    print(run["expander_in_kpa"][-1], run["expander_in_kpa"].max())
    assert run["expander_in_kpa"][-1] == pytest.approx(1762, rel=0.02)


def test_the_relief_valve_holds_the_pressure_and_accounts_for_what_it_vents():
    simulator, run = blocked_in(130.0)
    vented_kg = simulator.world.ledger.vented_kg
    assert run["expander_in_kpa"].max() == pytest.approx(PLANT.machine.chain.relief_kpa, rel=0.02)
    assert run["hardware_trip"][-1] == 1
    assert vented_kg > 1
    assert simulator.charge_kg() + vented_kg == pytest.approx(PLANT.machine.piping.charge_kg)
