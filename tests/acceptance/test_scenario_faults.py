"""Real instruments, faults with a value, and the user's own signals, as scenarios use them."""

import csv

import pytest

from orcpilot.acceptance.runners.starts import prepared
from orcpilot.acceptance.runners.virtual import run_scenario
from orcpilot.acceptance.scenario import load_trial
from orcpilot.acceptance.script import Script
from orcpilot.demo.clock import PlantClock
from orcpilot.demo.controls import Controls
from orcpilot.plant.errors import InputError
from orcpilot.sim.simulator import Simulator
from tests.sim.test_instruments import OWN


@pytest.fixture
def write(tmp_path):
    def write_scenario(text):
        (tmp_path / "case.toml").write_text(f"duration_s = 10\n{text}")
        return tmp_path / "case.toml"

    return write_scenario


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('fault = "sensor_gain", signal = "gross_kw"', "the factor on the reading; add value"),
        ('fault = "sensor_gain", signal = "drive_fault", value = 2', "has no gain"),
        ('fault = "sensor_stuck", signal = "drive_fault", value = 0.5', "make value 0 or 1"),
        ('fault = "sensor_stuck", signal = "hot_in_c", over_s = 2', "over_s goes only with"),
        ('fault = "sensor_open", signal = "bearing_c"', "screw-50kw has no such input"),
        ('fault = "hot_valve_leaks", value = 101', "from 0 to 100"),
        ('fault = "hot_valve_slow", value = 0.5', "from 1 to 1000"),
        ('fault = "hot_valve_stuck", value = 50', "value goes only with"),
        ('fault = "overnight_cooling"', "temperature in °C; add value"),
        ('fault = "shutoff_valve_stuck"', "no second shut-off valve"),
    ],
)
def test_a_wrong_fault_is_refused_with_its_line_and_remedy(write, keys, said):
    with pytest.raises(InputError, match=said) as error:
        load_trial(write(f"event = [{{at_s = 1, {keys}}}]"))
    assert "line 2" in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        'event = [{at_s = 1, fault = "sensor_open", signal = "baering_c"}]',
        'expect = [{signal = "baering_c", max = 1}]',
    ],
)
def test_a_misspelt_signal_of_the_users_own_is_suggested(write, text):
    with pytest.raises(InputError, match="did you mean bearing_c"):
        load_trial(write(text), OWN)


def test_a_gain_and_air_build_up_from_health_and_end_on_time(write):
    trial = load_trial(
        write("""event = [
{at_s = 1, fault = "sensor_gain", signal = "hot_flow_lpm", value = 0.5, over_s = 4, for_s = 6},
{at_s = 1, fault = "condenser_air", value = 40, over_s = 4, for_s = 6}]""")
    )
    simulator = Simulator(trial.plant, mismatch={"sensor_noise": 0})
    script, first = Script(simulator, trial.scenario.event), simulator.sensed()
    for time_s, gain, air_kpa in ((1, 1, 0), (3, 0.75, 20), (6, 0.5, 40), (7, 1, 0)):
        script.play(time_s)
        simulator.advance(0.01)
        now = simulator.sensed()
        assert now["hot_flow_lpm"] == pytest.approx(gain * first["hot_flow_lpm"])
        assert now["expander_out_kpa"] - first["expander_out_kpa"] == pytest.approx(
            air_kpa, abs=0.1
        )


def test_scenarios_that_differ_only_in_their_instruments_do_not_share_a_start(write):
    for text, real in (("", False), ('instruments = "real"', True), ("", False)):
        assert bool(prepared(load_trial(write(text))).simulator.drawn) == real
    with pytest.raises(InputError, match="real"):
        load_trial(write('instruments = "perfect"'))


def test_own_signals_and_the_shutoff_valve_are_judged_and_traced(write, tmp_path):
    text = 'expect = [{signal = "shutoff_valve_closed", min = 1}, {signal = "bearing_c", min = 85}]'
    result = run_scenario(write(text), plant=OWN, trace=tmp_path / "run.csv")
    assert [failure[:20] for failure in result.failures] == ["expect[2]: bearing_c"]
    with (tmp_path / "run.csv").open() as file:
        assert next(csv.DictReader(file)).keys() >= {"shutoff_valve_open", *OWN.io.own_inputs}


def test_the_demo_can_set_off_each_of_the_users_own_protections():
    simulator = Simulator(OWN)
    controls = Controls(OWN, simulator, PlantClock())
    offered = controls.describe()["faults"]
    assert "shutoff_valve_stuck" in offered
    for row in OWN.protection:
        (fault,) = (each for each in offered if each == f"sensor_offset:{row.signal}")
        for on in ("true", "false"):
            controls.change(f'{{"fault": "{fault}", "on": {on}}}'.encode())
            healthy = row.band[0] <= simulator.sensed()[row.signal] <= row.band[1]
            assert healthy == (on == "false")
