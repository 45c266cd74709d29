"""Scenario files: what is refused, how events play, and how a run is judged."""

import csv
import json
import re
import signal
import socket
import tomllib
from collections import defaultdict
from math import nan

import pytest

from orcpilot import InputError, load_plant, run_scenario
from orcpilot.acceptance.judge import Judge
from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.acceptance.runners.real_time import OnceOnLine
from orcpilot.acceptance.runners.virtual import Operator
from orcpilot.acceptance.scenario import Scenario, load_trial
from orcpilot.acceptance.script import Script
from orcpilot.cli import main
from orcpilot.controller.messages import Command, Reply
from orcpilot.controller.scan import Controller
from orcpilot.plant.files import plant_document
from orcpilot.plant.signals import DERIVED, MEASURED, SIMULATED, Quality
from orcpilot.sim.simulator import Simulator, warm_up
from tests.rigs import ROOT
from tests.rigs.patience import PATIENCE_S

PLANT = load_plant("screw-50kw")


@pytest.fixture
def write(tmp_path):
    def write_scenario(text, name="case.toml", duration_s=10):
        (tmp_path / name).write_text(f"duration_s = {duration_s}\n{text}")
        return tmp_path / name

    return write_scenario


def scenario(text):
    return Scenario.model_validate(tomllib.loads(f"duration_s = 10\n{text}"))


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def orcpilot_test(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["test", *map(str, arguments)])
    return ended.value.code, capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('expect = [{signal = "gros_kw", max = 1}]', "did you mean gross_kw?"),
        ('expect = [{state = "runing"}]', "did you mean running?"),
        ('expect = [{first_trip = "overspede"}]', "did you mean overspeed?"),
        ('expect = [{signal = "gross_kw"}]', "can never fail"),
        ('expect = [{signal = "hardware_trip", min = 0, max = 1}]', "can never fail"),
        ('expect = [{signal = "gross_kw", min = 2, max = 1}]', "swap them"),
        ('expect = [{signal = "gross_kw", max = nan}]', "finite"),
        ('expect = [{signal = "gross_kw", max = 1, from_s = 11}]', "after the end"),
        ('expect = [{signal = "gross_kw", max = 1, from_s = 1.01, to_s = 1.09}]', "two samples"),
        ('expect = [{state = "running", from_s = 5, by_s = 4}]', "never applies"),
        ('expect = [{state = "running", max = 4}]', "only with signal"),
        ('expect = [{state = "running", unless_alarm = "cavitaton"}]', "did you mean cavitation?"),
        ('expect = [{alarm = "cavitation", unless_alarm = "cavitation"}]', "can never fail"),
        ("expect = [{max = 4}]", "one of signal, state, first_trip and alarm"),
        ('expect = [{signal = "peak_speed_rpm", max = 2160, by_s = 9}]', "write to_s"),
        ('expect = [{signal = "hardware_trip", min = 0, max = 0, by_s = 9}]', "write to_s"),
        ('event = [{at_s = 10, fault = "grid_loss"}]', "never acts"),
        ('event = [{at_s = 11, command = "stop"}]', "after the end"),
        ('event = [{at_s = 1, command = "strat"}]', "did you mean start?"),
        ('event = [{at_s = 1, command = "set"}]', "nothing to set"),
        ('event = [{at_s = 1, command = "stop", for_s = 1}]', "for_s goes only with"),
        ('event = [{at_s = 1, fault = "sensor_open"}]', "add signal"),
        ('event = [{at_s = 1, fault = "sensor_open", signal = "net_kw"}]', "unknown signal"),
        ('event = [{at_s = 1, fault = "sensor_offset", signal = "hot_in_c"}]', "add value"),
        ("event = [{at_s = 1, ramp = {hot_in = 1}}]", "did you mean hot_in_c?"),
        ("event = [{at_s = 1}]", "nothing happens"),
        ("[event]\nat_s = 1", "[[event]]"),
        ("[settings]\npower_limit_kw = 500", "the controller refuses them"),
        ('plant = "absent.toml"', "no such file"),
    ],
)
def test_a_scenario_that_proves_nothing_is_bad_input(text, said, write):
    with pytest.raises(InputError, match=rf"case.toml, line 2: .*{re.escape(said)}"):
        load_trial(write(text))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "says nothing of the plant"),
        ('expect = [{state = "stopped", by_s = 1}]', "stopped at time 0"),
        ('expect = [{state = "stopped", to_s = 1}]', None),
    ],
)
def test_a_pass_that_means_little_comes_with_a_caution(text, said, write, capsys):
    with pytest.raises(SystemExit) as ended:
        main(["test", str(write(text, duration_s=1))])
    told = capsys.readouterr().err
    assert ended.value.code == 0 and (said in told if said else not told)


def test_replies_are_matched_to_their_events_whatever_else_comes_and_in_any_order():
    sent = []
    operator = Operator(sent.append)
    text = 'event = [{at_s = 1, command = "start", refused = true}, {at_s = 1, command = "stop"}]'
    for event in scenario(text).event:
        operator.send(event)
    start, stop = (command.id for command in sent)
    operator.hear([Reply(None, True, ""), Reply(stop, True, ""), Reply(start, False, "tripped")])
    operator.finish()
    assert (operator.failures, operator.refusals) == ([], ["start at 1 s was refused: tripped"])


def test_a_message_counts_repeated_tables(write):
    path = write('[[expect]]\nstate = "stopped"\n\n[[expect]]\nfrom_s = 1\nstate = "stoped"')
    with pytest.raises(InputError, match=r"line 7: expect\[2\]\.state"):
        load_trial(path)


def test_the_plant_is_found_beside_the_scenario_unless_overridden(write, tmp_path):
    text = plant_document("screw-50kw").text.replace('id = "screw-50kw"', 'id = "mine"')
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    path = write('plant = "mine.toml"')
    assert load_trial(path).plant.id == "mine"
    assert load_trial(path, "screw-50kw").plant.id == "screw-50kw"


@pytest.mark.parametrize(
    ("expectation", "passes"),
    [
        ('signal = "net_kw", min = 0, max = 50, to_s = 5', True),
        ('signal = "net_kw", max = 50, to_s = 5.1', False),
        ('signal = "net_kw", min = 31, from_s = 3, to_s = 5', False),
        ('signal = "net_kw", min = 0', False),
        ('signal = "net_kw", mean_min = 0', False),
        ('signal = "net_kw", mean_min = 24.9, mean_max = 25.1, to_s = 5', True),
        ('signal = "net_kw", mean_max = 24.9, to_s = 5', False),
        ('signal = "net_kw", min = 50, by_s = 5', True),
        ('signal = "net_kw", min = 50, by_s = 4.9', False),
        ('state = "running", to_s = 4', True),
        ('state = "running", to_s = 5', False),
        ('state = "tripped", by_s = 4.1', True),
        ('state = "tripped", by_s = 4', False),
        ('state = "tripped", from_s = 5, by_s = 10', False),
        ('state = "stopped", from_s = 5', True),
        ('first_trip = "overspeed"', True),
        ('first_trip = "overspeed", by_s = 4', False),
        ('first_trip = "overpower"', False),
        ('first_trip = "none"', False),
        ('first_trip = "none", to_s = 4', True),
    ],
)
def test_judging(expectation, passes):
    """Power rises 10 kW a second and ends in NaN; a trip comes and goes between two samples."""
    judge = Judge(scenario(f"expect = [{{{expectation}}}]"))
    judge.see_state(0, "running", None)
    judge.see_state(4.02, "tripped", "overspeed")
    judge.see_state(4.06, "stopped", None)
    for number in range(101):
        judge.see_sample(
            number, number / 10, defaultdict(float, net_kw=number if number < 100 else nan)
        )
    assert (not list(judge.failures())) == passes


@pytest.mark.parametrize(("raised", "passes"), [("cavitation", True), ("valve_slow", False)])
def test_only_its_own_alarm_excuses_an_expectation(raised, passes):
    judge = Judge(scenario('expect = [{state = "running", unless_alarm = "cavitation"}]'))
    judge.see_state(0, "standby", None)
    judge.see_alarms(5, [raised])
    assert (not list(judge.failures())) == passes


def test_a_later_ramp_takes_over_and_overlapping_faults_join():
    simulator = Simulator(PLANT, conditions={"hot_in_c": 100})
    events = scenario("""event = [
        {at_s = 4, ramp = {hot_in_c = 100}, over_s = 2},
        {at_s = 2, ramp = {hot_in_c = 60}, over_s = 8},
        {at_s = 8, ramp = {hot_in_c = 70}},
        {at_s = 1, fault = "pump_dry", for_s = 3},
        {at_s = 3, fault = "pump_dry", for_s = 3},
    ]""").event
    script, hot_c, dry = Script(simulator, events), [], []
    for time_s in range(10):
        script.play(time_s)
        hot_c.append(simulator.conditions["hot_in_c"])
        dry += [time_s] if "pump_dry" in simulator.faults else []
    assert hot_c == [100, 100, 100, 95, 90, 95, 100, 100, 70, 70]
    assert dry == [1, 2, 3, 4, 5]


class Spy(Controller):
    def __init__(self, plant, media):
        super().__init__(plant, media)
        self.seen = []

    def scan(self, now_s, readings, commands=()):
        self.seen.append((now_s, readings))
        return super().scan(now_s, readings, commands)


def test_each_reading_arrives_at_its_own_period():
    loop = ClosedLoop(PLANT, controller=Spy)
    loop.simulator.inject("sensor_open", "hot_in_c")
    loop.controller.seen.clear()
    loop.run_for(10)
    for name in ("speed_rpm", "gross_kw", "pump_hz"):
        polls = {readings.taken_s[name] for _, readings in loop.controller.seen}
        assert len(polls) == pytest.approx(10 / PLANT.io.period_s(name), abs=1)
    assert loop.controller.seen[-1][1].faults == {"hot_in_c": Quality.OPEN_LOOP}


@pytest.mark.parametrize(("fault", "scans"), [("bus_loss", 100), ("controller_freeze", 0)])
def test_a_broken_link_carries_nothing(fault, scans):
    loop = ClosedLoop(PLANT, controller=Spy)
    assert loop.command(Command("start")).ok
    assert loop.run_until(lambda _: loop.simulator.outputs.cooling_run, 5)
    lost_s = loop.time_s
    loop.simulator.inject(fault)
    loop.controller.seen.clear()
    loop.run_for(2)
    assert len(loop.controller.seen) == scans
    assert all(max(readings.taken_s.values()) < lost_s for _, readings in loop.controller.seen)
    assert not loop.simulator.outputs.cooling_run  # the watchdog has expired


@pytest.mark.parametrize(
    ("event", "passed", "refusals"),
    [
        ('command = "start", refused = false', True, 0),
        ('command = "start", refused = true', False, 0),
        ('command = "set", power_limit_kw = 500', True, 1),
        ('command = "set", power_limit_kw = 500, refused = true', True, 1),
        ('command = "set", power_limit_kw = 500, refused = false', False, 1),
    ],
)
def test_a_refusal_fails_only_where_the_event_says_so(event, passed, refusals, write):
    result = run_scenario(write(f"event = [{{at_s = 0, {event}}}]", duration_s=1))
    assert (result.passed, len(result.refusals)) == (passed, refusals)


def test_a_running_start_is_settled_at_its_settings_and_traced(write, tmp_path):
    path = write('start = "running"\n[settings]\npower_limit_kw = 30\nfor_s = 5')
    assert run_scenario(path, trace=tmp_path / "trace.csv").passed
    trace = rows(tmp_path / "trace.csv")
    assert [row["time_s"] for row in trace] == [f"{n / 10:.1f}" for n in range(101)]
    assert set(trace[0]) >= {"state", *MEASURED, *DERIVED, *SIMULATED}
    assert (trace[0]["state"], trace[0]["contactor_closed"]) == ("running", "1")
    assert float(trace[0]["gross_kw"]) == pytest.approx(30, abs=1)
    assert (trace[45]["power_limit_kw"], trace[55]["power_limit_kw"]) == ("30", "50")


def test_a_plant_that_cannot_run_fails_and_says_why(write):
    (failure,) = run_scenario(write('start = "running"\nconditions.hot_in_c = 130')).failures
    assert "could not be brought to running" in failure
    assert "hot supply" in failure


def test_a_trace_replaces_only_a_trace(write, tmp_path):
    path, trace = write("", duration_s=1), tmp_path / "trace.csv"
    run_scenario(path, trace=trace)
    first = trace.read_text()
    run_scenario(path, trace=trace)
    assert trace.read_text() == first
    with pytest.raises(InputError, match="not a trace"):
        run_scenario(path, trace=path)
    assert path.read_text() == "duration_s = 1\n"


def test_several_scenarios_keep_their_order_and_one_failure_fails_all(write, tmp_path, capsys):
    failing = write('title = "[bold]a[/x]"\nexpect = [{state = "running"}]', "a.toml", 1)
    passing = write('event = [{at_s = 1, command = "emergency_stop"}]', "b.toml", 3)
    status, out = orcpilot_test(capsys, failing, passing, "--json", "--trace", tmp_path / "t.csv")
    document = json.loads(out)
    assert (status, document["passed"]) == (1, False)
    assert [(s["title"], s["passed"], bool(s["first_trip"])) for s in document["scenarios"]] == [
        ("[bold]a[/x]", False, False),
        ("b", True, True),
    ]
    assert [len(rows(tmp_path / name)) for name in ("t-1.csv", "t-2.csv")] == [11, 31]
    assert "[bold]a[/x]" in orcpilot_test(capsys, failing)[1]


@pytest.mark.slow
def test_the_examples_pass(tmp_path, capsys):
    manual = (ROOT / "docs/engineer/scenarios.md").read_text(encoding="utf-8")
    (tmp_path / "manual.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    status, out = orcpilot_test(
        capsys, tmp_path / "manual.toml", *ROOT.glob("examples/scenarios/*.toml")
    )
    assert status == 0, out


def test_time_zero_waits_for_the_contactor():
    loop, began = ClosedLoop(PLANT), []
    events = scenario("event = [{at_s = 1, ramp = {cold_in_c = 15}}]").event
    script = OnceOnLine(loop.simulator, Script(loop.simulator, events), began.append)
    loop.command(Command("start"))
    while loop.simulator.conditions["cold_in_c"] != 15 and loop.time_s < 600:
        loop.step()
        script.play(loop.time_s)
    assert loop.simulator.true_values()["contactor_closed"]
    assert began == [pytest.approx(loop.time_s - 1, abs=0.03)]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.slow
def test_sim_plays_a_scenario_in_real_time(ending, write, spawn, wait_until, tmp_path):
    warm_up(PLANT)
    path = write('event = [{at_s = 0.3, ramp = {hot_in_c = 80}}, {at_s = 0, command = "start"}]')
    trace = tmp_path / "trace.csv"
    sim = spawn("orcpilot", "sim", "--modbus-port", 0, "--scenario", path, "--trace", trace)
    port = wait_until(lambda: re.search(r"127\.0\.0\.1:(\d+)", sim.output()), "the port")[1]
    socket.create_connection(("127.0.0.1", int(port))).close()
    wait_until(lambda: len(rows(trace)) > 5, "the trace to grow")
    sim.send_signal(ending)
    assert sim.wait(PATIENCE_S) == 0
    assert "left out" in sim.output()
    assert (rows(trace)[0]["hot_in_c"], rows(trace)[-1]["hot_in_c"]) == ("104.2", "80")


def test_sim_says_when_its_port_is_taken(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit) as ended:
        main(["sim", "--modbus-port", str(taken.getsockname()[1])])
    assert ended.value.code == 2
    assert "using that port" in capsys.readouterr().err
