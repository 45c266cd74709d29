"""What each fault does to the plant or its readings, with no controller."""

from math import exp

import pytest

from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import SAFE, Outputs
from orcpilot.sim.faults import SIZED_FAULTS, faults_of
from orcpilot.sim.physics.air import COOLING_S
from orcpilot.sim.simulator import Simulator
from tests.rigs.plant import PLANT
from tests.sim.test_dynamics import generating, hold, settled
from tests.sim.test_instruments import OWN

VALVES = PLANT.machine.valves


def time_to(simulator, outputs, signal, value):
    began_s = simulator.time_s
    while simulator.true_values()[signal] != value:
        simulator.apply(outputs)
        simulator.advance(0.01)
        assert simulator.time_s - began_s < 200
    return simulator.time_s - began_s


def test_sensor_faults_act_on_what_the_real_instrument_shows():
    healthy = Simulator(OWN, instruments="real")
    faulty, stuck_c = healthy.copy(), healthy.sensed()["hot_in_c"]
    faulty.inject("sensor_gain", "hot_flow_lpm", 0.5)
    faulty.inject("sensor_offset", "bearing_c", 40)
    faulty.inject("sensor_stuck", "hot_in_c")
    faulty.inject("sensor_stuck", "cold_in_c", 0)
    faulty.inject("sensor_stuck", "grid_relay_tripped", 1)
    for simulator in (healthy, faulty):
        simulator.set_conditions({"hot_in_c": 80})
        simulator.advance(5)
    shown = healthy.sensed()
    assert faulty.sensed() == shown | {
        "hot_flow_lpm": shown["hot_flow_lpm"] / 2,
        "bearing_c": shown["bearing_c"] + 40,
        "hot_in_c": stuck_c,
        "cold_in_c": 0,
        "grid_relay_tripped": 1,
    }


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (("condenser_air",), "add value"),
        (("inlet_valve_slow", None, 0), "from 1 to 1000"),
        (("sensor_offset", "hot_in_c", float("nan")), "a number"),
        (("sensor_open", "bearing_c"), "no such input"),
        (("shutoff_valve_stuck",), "map io.output.open_shutoff"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused_and_leaves_no_trace(fault, said):
    simulator = Simulator(PLANT)
    with pytest.raises(ValueError, match=said):
        simulator.inject(*fault)
    assert not simulator.faults


def test_a_stuck_hot_valve_stays_until_it_is_freed():
    simulator = settled(40)
    simulator.inject("hot_valve_stuck")
    assert hold(simulator, SAFE, 20)["hot_valve_pct"].min() == 100
    simulator.clear("hot_valve_stuck")
    assert hold(simulator, SAFE, 20)["hot_valve_pct"][-1] == 0


def test_a_leaking_hot_valve_heats_as_an_open_one_would_and_shows_shut():
    leaking, ajar = Simulator(PLANT, start="cold"), Simulator(PLANT, start="cold")
    leaking.inject("hot_valve_leaks", value=5)
    run = hold(leaking, Outputs(cooling_run=True), 400)
    wanted = hold(ajar, Outputs(cooling_run=True, hot_valve_ref_pct=5), 400)
    assert run["hot_valve_pct"].max() == 0
    assert run["heat_in_kw"].mean() > 10
    assert run["heat_in_kw"].mean() == pytest.approx(wanted["heat_in_kw"].mean(), rel=0.01)
    assert run["hot_out_c"].mean() == pytest.approx(wanted["hot_out_c"].mean(), abs=0.05)


@pytest.mark.parametrize(
    ("fault", "outputs", "powered", "safe"),
    [
        ("inlet_valve_slow", {"open_inlet": 1}, ("inlet_valve_open", 1), ("inlet_valve_closed", 1)),
        (
            "bypass_valve_slow",
            {"close_bypass": 1},
            ("bypass_valve_closed", 1),
            ("bypass_valve_open", 1),
        ),
        (
            "hot_valve_slow",
            {"hot_valve_ref_pct": 100},
            ("hot_valve_pct", 100),
            ("hot_valve_pct", 0),
        ),
    ],
)
def test_a_slow_valve_is_slow_both_ways(fault, outputs, powered, safe):
    def strokes_s():
        return time_to(simulator, Outputs(**outputs), *powered), time_to(simulator, SAFE, *safe)

    simulator = Simulator(PLANT)
    simulator.inject(fault, value=3)
    slow_s = strokes_s()
    simulator.clear(fault)
    assert slow_s == pytest.approx([3 * stroke_s for stroke_s in strokes_s()], rel=0.04)


def test_air_in_the_condenser_raises_the_back_pressure_and_looks_like_subcooling():
    simulator = settled(40)
    before, vapour_kpa = simulator.true_values(), simulator.world.low.kpa
    simulator.inject("condenser_air", value=40)
    hold(simulator, generating(40), 200)
    now = simulator.true_values()
    assert simulator.world.low.kpa > vapour_kpa + 1  # it condenses less well
    assert now["expander_out_kpa"] == pytest.approx(simulator.world.low.kpa + 40)
    assert now["subcooling_k"] > before["subcooling_k"] + 5
    assert now["gross_kw"] < before["gross_kw"] - 3


@pytest.mark.parametrize("start", ["cold", "warm"])
def test_at_rest_both_pressures_show_the_air_and_nothing_flows(start):
    simulator = Simulator(PLANT, start=start)
    before, high_kg = simulator.true_values(), simulator.world.high.liquid_kg.sum()
    simulator.inject("condenser_air", value=30)
    run = hold(simulator, SAFE, 60)
    for signal in ("expander_in_kpa", "expander_out_kpa"):
        assert run[signal][-1] == pytest.approx(before[signal] + 30, abs=0.5)
    assert simulator.world.high.liquid_kg.sum() == pytest.approx(high_kg, abs=0.01)


@pytest.mark.parametrize("name", ["screw-50kw", "regenerative-15kw"])
def test_an_idle_plant_cools_over_hours_and_the_ledger_closes(name):
    simulator = Simulator(load_plant(name))
    world, first_j, first_kg = simulator.world, simulator.stored_j(), simulator.charge_kg()
    first_c = world.high.wall_c[0]
    simulator.inject("overnight_cooling", value=0)
    simulator.advance(1800)
    assert world.high.wall_c[5] == pytest.approx(first_c * exp(-1800 / COOLING_S), rel=0.02)
    lost_j = world.ledger.lost_j + world.ledger.heat_out_j
    assert first_j - simulator.stored_j() == pytest.approx(lost_j, rel=0.005)
    assert simulator.charge_kg() == pytest.approx(first_kg)


def test_the_charge_migrates_to_an_evaporator_that_cools_below_the_condenser():
    simulator = Simulator(PLANT, conditions={"hot_in_c": 26, "cold_in_c": 25})
    simulator.inject("overnight_cooling", value=-10)
    hold(simulator, Outputs(cooling_run=True), 1800)
    assert simulator.world.high.liquid_kg.sum() > 2


@pytest.mark.parametrize("most", [False, True])
def test_the_extremes_of_every_value_leave_the_plant_physical(most):
    for fault, size in SIZED_FAULTS.items():
        simulator = Simulator(PLANT)
        simulator.put_on_line()
        simulator.inject(fault, value=size.most if most else size.least)
        for outputs in (generating(45), SAFE):
            assert all(abs(run).max() < 1e5 for run in hold(simulator, outputs, 40).values())
        charge_kg = simulator.charge_kg() + simulator.world.ledger.vented_kg
        assert charge_kg == pytest.approx(PLANT.machine.piping.charge_kg)


BOTH_OPEN = generating(40)._replace(open_shutoff=True)


@pytest.fixture
def with_shutoff():
    simulator = Simulator(OWN)
    simulator.put_on_line()
    hold(simulator, BOTH_OPEN, 90)
    assert simulator.true_values()["gross_kw"] > 30
    return simulator


def test_the_shutoff_valve_has_the_inlet_valves_times_and_its_own_switches(with_shutoff):
    shutting_s = time_to(with_shutoff, generating(40), "shutoff_valve_closed", 1)
    now = with_shutoff.true_values()
    assert (now["inlet_valve_open"], now["shutoff_valve_open"]) == (1, 0)
    assert hold(with_shutoff, generating(40), 1)["gross_kw"][-1] < 0
    assert shutting_s == pytest.approx(VALVES.fall_safe_s, rel=0.03)
    opening_s = time_to(with_shutoff, BOTH_OPEN, "shutoff_valve_open", 1)
    assert opening_s == pytest.approx(VALVES.powered_s, rel=0.03)


@pytest.mark.parametrize(
    ("stuck", "runs_away"),
    [(["inlet"], False), (["shutoff"], False), (["inlet", "shutoff"], True)],
)
def test_either_valve_alone_stops_the_expander(with_shutoff, stuck, runs_away):
    for valve in (*stuck, "bypass"):
        with_shutoff.inject(f"{valve}_valve_stuck")
    assert (hold(with_shutoff, SAFE, 3)["hardware_trip"][-1] == 1) == runs_away


@pytest.mark.parametrize("cause", ["watchdog", "emergency_button", "contactor_opens"])
def test_the_watchdog_and_the_chain_drop_the_shutoff_valve(with_shutoff, cause):
    if cause == "watchdog":
        with_shutoff.advance(2)
    else:
        with_shutoff.inject(cause)
        hold(with_shutoff, BOTH_OPEN, 2)
    assert with_shutoff.true_values()["shutoff_valve_closed"] == 1


def test_only_a_plant_with_the_valve_has_its_fault():
    assert set(faults_of(OWN)) - set(faults_of(PLANT)) == {"shutoff_valve_stuck"}


@pytest.mark.parametrize("delay_s", [0, 0.01, 0.03])
def test_delayed_outputs_act_as_those_applied_later(delay_s):
    delayed, later = Simulator(PLANT), Simulator(PLANT)
    for _ in range(50):
        delayed.apply(generating(40), delay_s)
        delayed.advance(0.03)
        later.advance(delay_s)
        later.apply(generating(40))
        later.advance(0.03 - delay_s)
    assert delayed.outputs == later.outputs == generating(40)
    assert delayed.sensed() == later.sensed()
