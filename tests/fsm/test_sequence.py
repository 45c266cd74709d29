"""Steps, commands, timeouts and standby, on made-up readings."""

from math import nan

import pytest

from orcpilot.controller.messages import Command
from orcpilot.fsm.machine import mermaid
from orcpilot.plant.signals import SAFE
from orcpilot.plant.states import STATES
from tests.rigs import ROOT
from tests.rigs.bench import FILTER_S, PLANT, Bench
from tests.rigs.image import altered

DOC = ROOT / "docs/engineer/sequence.md"
UNTRIPPED = [state for state in STATES if state != "tripped"]


@pytest.mark.parametrize("state", UNTRIPPED)
def test_stop_in_any_state_ends_stopped(state):
    bench = Bench(state)
    assert bench.scan("stop")[0].ok
    bench.reach("stopped", PLANT.sequence.stop_budget_s)
    bench.run(5)
    assert (bench.state, bench.outputs, bench.snapshot.alarms) == ("stopped", SAFE, ())


@pytest.mark.parametrize("state", UNTRIPPED)
def test_start_in_any_state_ends_running(state):
    bench = Bench(state)
    assert bench.scan("start")[0].ok
    bench.reach("running")


@pytest.mark.parametrize("state", UNTRIPPED)
def test_emergency_stop_in_any_state_trips(state):
    bench = Bench(state)
    bench.scan("emergency_stop")
    assert not (bench.outputs.open_inlet or bench.outputs.pump_run)
    bench.scan("stop")
    bench.scan()  # the grid brakes the rotor until the inlet's switches have been debounced
    assert bench.snapshot.first_trip == "emergency_stop"
    assert bench.is_safe()


@pytest.mark.parametrize(
    ("state", "forced", "awaited"),
    [
        ("cooling_on", {"cold_flow_lpm": 0}, "cooling flow"),
        ("warming_up", {"expander_in_c": 88}, "dry vapour"),
        ("running_up", {"speed_rpm": 1000}, "a speed within"),
        ("synchronising", {"contactor_closed": 0}, "the contactor to close"),
        ("unloading", {"gross_kw": 20}, "near zero"),
        ("cooling_down", {"speed_rpm": 500}, "the expander to stop"),
    ],
)
@pytest.mark.no_cover
def test_a_step_that_times_out_says_what_it_waited_for(state, forced, awaited):
    # The cooling would be proved before a loss of its flow had passed the spike filter.
    bench = Bench(state, **forced if state == "cooling_on" else {})
    bench.forced |= forced
    bench.reach("tripped", 500)
    (alarm,) = bench.snapshot.alarms
    assert alarm.name == "step_timeout"
    assert state in alarm.cause and awaited in alarm.cause


@pytest.mark.parametrize(
    ("forced", "reason"),
    [
        ({"speed_rpm": 300}, "turning"),
        ({"hot_in_c": nan}, "hot_in_c"),
        ({"hot_in_c": 120}, "above"),
    ],
)
def test_a_start_is_refused_with_its_reason(forced, reason):
    bench = Bench()
    bench.run(1, **forced)
    (reply,) = bench.scan("start")
    assert not reply.ok
    assert reason in reply.reason
    bench.forced.clear()
    bench.run(1)
    assert bench.state == "stopped"


def drop_out(bench):
    bench.forced["hot_in_c"] = 60
    bench.reach("standby")


@pytest.mark.no_cover
def test_a_return_from_standby_needs_more_heat_than_running_on_does():
    bench = Bench("loading")
    barely_c = PLANT.limits.hot_in_min_c + 1
    bench.run(10, hot_in_c=barely_c)
    assert bench.outputs.close_contactor
    drop_out(bench)
    bench.run(2 * PLANT.sequence.min_off_s, hot_in_c=barely_c)
    assert bench.state == "standby"
    assert "hot supply" in bench.snapshot.waiting_for
    bench.forced.clear()
    bench.reach("loading", 60)


def test_standby_keeps_the_minimum_off_time():
    bench = Bench("loading")
    short_s = bench.now_s
    drop_out(bench)
    bench.run(20, hot_in_c=100)
    assert "off-time" in bench.snapshot.waiting_for
    bench.reach("cooling_on")
    assert bench.now_s - short_s == pytest.approx(PLANT.sequence.min_off_s, abs=5)


def test_standby_caps_the_starts_in_an_hour():
    bench = Bench(plant=altered("sequence", starts_per_hour=2, min_off_s=5))
    bench.scan("start")
    for _ in range(2):
        bench.reach("warming_up")
        drop_out(bench)
        bench.forced.clear()
    bench.run(10)
    assert "starts an hour" in bench.snapshot.waiting_for
    bench.now_s = 3590
    bench.run(5)
    assert bench.state == "standby"
    bench.reach("warming_up", 10)


@pytest.mark.parametrize(("rise_kpa_s", "stops"), [(0.25, False), (2, True)])
def test_a_condenser_that_rises_fast_ends_the_run_before_its_trip(rise_kpa_s, stops):
    bench = Bench("loading", altered("trips", expander_out_kpa=200))
    for kpa in range(150, 188):
        bench.run(1 / rise_kpa_s, expander_out_kpa=kpa)
        if bench.state not in ("loading", "running"):
            break
    assert (bench.state == "unloading") == stops and not bench.snapshot.first_trip


def test_vapour_that_is_cooling_fast_is_not_taken_as_dry():
    bench = Bench("warming_up", expander_in_c=85)
    bench.run(40)
    for tenth in range(250):
        bench.run(0.1, expander_in_c=115 - 0.1 * tenth)
        if tenth > 160:
            assert bench.state == "warming_up"


class Breathing(Bench):
    """A pressure that stood exactly still through a long loading would be taken as frozen."""

    def sense(self):
        values = super().sense()
        return values | {"expander_in_kpa": values["expander_in_kpa"] + 1e-6 * self.now_s}


def test_too_little_power_ends_in_standby():
    bench = Breathing("running", kpa=400.0)
    bench.run(PLANT.sequence.standby_after_s / 2)
    assert bench.state == "running"
    bench.reach("unloading", PLANT.sequence.standby_after_s)
    bench.forced["gross_kw"] = 0
    bench.reach("standby")


def test_a_timed_setting_falls_back_and_a_bad_one_changes_nothing():
    bench = Bench()
    bench.scan(Command("set", power_limit_kw=40), Command("set", power_limit_kw=20, for_s=5))
    for bad in ({"superheat_k": 1}, {"superheat_k": nan}, {"for_s": 0}):
        assert not bench.scan(Command("set", power_limit_kw=30, **bad))[0].ok
    assert bench.snapshot.power_limit_kw == 20
    bench.run(5)
    assert bench.snapshot.power_limit_kw == 40


def test_the_documented_diagram_is_the_machine():
    assert f"```mermaid\n{mermaid()}\n```" in DOC.read_text(encoding="utf-8"), (
        "docs/engineer/sequence.md is out of date. Replace its diagram with the output of: "
        'python -c "from orcpilot.fsm.machine import mermaid; print(mermaid())"'
    )


def test_every_state_is_documented():
    text = DOC.read_text(encoding="utf-8")
    assert [name for name in STATES if f"`{name}`" not in text] == []


def test_it_waits_for_water_that_promises_enough_power():
    bench = Bench(hot_in_c=67, cold_in_c=35)
    bench.run(5)
    bench.scan("start")
    bench.run(5)
    assert (bench.state, bench.snapshot.waiting_for) == ("standby", "enough heat to make 8.5 kW")


@pytest.mark.parametrize(
    ("shown_pct", "pump_strokes", "alarms"),
    [
        (100, 0, []),
        (94, 0, []),  # within a sound feedback's shortfall
        (nan, 0.5, ["sensor_fault"]),
        (80, 0, ["hot_valve_stuck"]),
        (0, 1.5, ["hot_valve_stuck"]),
    ],
)
def test_a_start_does_not_depend_on_the_hot_valves_feedback(shown_pct, pump_strokes, alarms):
    bench, stroke_s = Bench("warming_up"), PLANT.machine.valves.hot_stroke_s
    bench.forced["hot_valve_pct"] = shown_pct
    began_s = bench.now_s
    while not bench.outputs.pump_run and bench.state == "warming_up":
        bench.scan()
    # The pump is held back for as long as the valve could still be on its way.
    assert bench.now_s - began_s == pytest.approx(pump_strokes * stroke_s, abs=FILTER_S)
    bench.reach("loading", 2 * stroke_s + PLANT.sequence.dry_s + 15)
    assert bench.active == alarms


@pytest.mark.no_cover
def test_the_inlet_stays_shut_if_a_stuck_hot_valve_gives_no_dry_vapour():
    bench = Bench("warming_up", hot_valve_pct=0, expander_in_c=88)
    bench.reach("tripped", 500)
    assert "warming_up waited" in bench.snapshot.alarms[-1].cause
    assert bench.controller.memory().counters.starts == 1 and bench.is_safe()


def test_the_inlet_stays_shut_if_the_hot_valve_shows_shut_and_the_water_gives_up_no_heat():
    bench = Bench("warming_up", hot_valve_pct=0, hot_out_c=PLANT.design.hot_in_c - 1)
    bench.run(200)
    assert bench.state == "warming_up" and not bench.outputs.open_inlet


@pytest.mark.parametrize(("rpm", "braking"), [(1800, []), (1820, [(0, 0, 1)])])
def test_a_stop_drains_the_evaporator_and_then_leaves_the_grid(rpm, braking):
    """If the slip still shows a load, the grid stays on until the inlet has shut."""
    bench = Bench("running")
    bench.forced["speed_rpm"] = rpm
    bench.scan("stop")
    seen = []
    while bench.state != "cooling_down":
        out = bench.outputs
        now = (out.pump_run, out.open_inlet, out.close_contactor)
        seen += [now] * (seen[-1:] != [now])
        bench.scan()
    assert seen == [(1, 1, 1), (0, 1, 1), *braking, (0, 0, 0)]


def test_a_drained_evaporator_is_blown_down_only_if_its_superheat_truly_falls():
    bench, drained_k = Bench("running"), PLANT.superheat.drained_k
    bench.scan("stop")
    sequence, image = bench.controller.sequence, bench.controller.image

    def at(superheat_k):
        image.prompt_superheat_k = superheat_k
        image.outputs = sequence.outputs(image, PLANT.ratings.pump_min_hz, False, False)
        return image.outputs.pump_run, image.outputs.close_bypass

    seen = [at(drained_k + above_k) for above_k in (-1, 0.1, -2, -8, 5)]
    assert seen == [(1, 1), (0, 1), (0, 1), (0, 0), (0, 0)]


def test_the_run_up_leaves_the_bypass_open_behind_an_inlet_that_is_shut():
    bench = Bench("warming_up")
    bench.forced |= {"inlet_valve_open": 0, "inlet_valve_closed": 1}
    bench.reach("running_up")
    bench.run(2)
    assert bench.outputs.open_inlet and not bench.outputs.close_bypass


def cooling_share(bench, duration_s):
    on = []
    for _ in range(round(duration_s)):
        bench.run(1)
        on.append(bench.outputs.cooling_run)
    return sum(on) / len(on)


@pytest.mark.parametrize(
    "forced",
    [{"cold_in_c": 45}, {"cold_in_c": -1}, {"expander_out_kpa": 610, "expander_in_kpa": 610}],
)
def test_standby_tries_the_cooling_for_what_only_it_can_end(forced):
    bench = Bench("standby", **forced)
    assert cooling_share(bench, 4 * PLANT.sequence.cooling_timeout_s) == pytest.approx(0.25, 0.1)
    assert bench.state == "standby" and bench.is_safe()
    bench.forced.clear()
    bench.reach("warming_up", 30)


@pytest.mark.no_cover
def test_a_tripped_plant_tries_the_cooling_so_that_it_can_be_reset_but_not_in_an_emergency():
    bench, cycle_s = Bench("loading"), 4 * PLANT.sequence.cooling_timeout_s
    bench.run(6, cold_in_c=45)
    assert bench.snapshot.first_trip == "cooling_too_warm"
    bench.run(cycle_s / 2)
    assert cooling_share(bench, cycle_s) == pytest.approx(0.25, 0.1)
    bench.scan("emergency_stop")
    assert cooling_share(bench, cycle_s) == 0


@pytest.mark.parametrize(
    ("state", "forced"), [("stopped", {"cold_in_c": 45}), ("standby", {"hot_in_c": 60})]
)
def test_the_cooling_stays_off_when_nothing_waits_for_it(state, forced):
    assert cooling_share(Bench(state, **forced), 40) == 0


def test_unloading_ends_at_once_when_the_hot_valve_has_starved_the_evaporator():
    bench = Bench("unloading")
    bench.controller.regulator.hot_valve.update = lambda *_: None
    bench.controller.regulator.hot_valve.most_pct = 20.0
    bench.run(0.3)
    assert not (bench.outputs.open_inlet or bench.outputs.pump_run)


def test_a_condenser_that_goes_on_cooling_sends_the_start_back_to_standby():
    bench = Bench(
        "warming_up", altered("sequence", warm_up_timeout_s=60), pump_in_c=40, expander_out_kpa=190
    )
    while bench.state == "warming_up":
        assert not bench.outputs.pump_run
        bench.run(0.5, expander_out_kpa=bench.forced["expander_out_kpa"] - 0.4)
    bench.reach("standby")
