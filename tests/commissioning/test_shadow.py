"""Shadow mode beside the simulated plant. A controller with other settings plays the PLC."""

from math import nan

import pytest

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.commissioning.shadow import Shadow
from orcpilot.controller.messages import Command
from orcpilot.thermo.media import media_for
from tests.rigs.bench import Bench
from tests.rigs.plant import PLANT, plant_in


class Beside:
    def __init__(self, loop, **changes):
        sections = {key: getattr(PLANT, key).model_copy(update=to) for key, to in changes.items()}
        self.loop, self.news = loop, []
        self.shadow = Shadow(PLANT.model_copy(update=sections), media_for(PLANT))

    def run(self, duration_s, until=None):
        for _ in range(self.loop.scans_in(duration_s)):
            now_s = self.loop.time_s
            self.loop.step()
            self.news += self.shadow.scan(now_s, self.loop._readings)
            if self.loop.snapshot.state == until:
                break
        return self.shadow.verdict

    @property
    def findings(self):
        return [news.partition(":")[0] for news in self.news if news.startswith("would")]


def test_it_follows_a_sound_start_and_stop_with_no_complaint():
    beside = Beside(ClosedLoop(PLANT, conditions={"hot_in_c": 90.0}))
    assert beside.run(10)[:2] == ("at rest", "start")
    # Left to seek, this PLC would settle below the setpoint that the shadow begins from.
    beside.loop.send(Command("set", superheat_k=PLANT.superheat.default_k))
    beside.loop.send(Command("start"))
    beside.run(600, until="running")
    verdict = beside.run(200)
    assert abs(verdict.would_move_pump_hz) < 1 and verdict.would_obey == "superheat"
    assert verdict.expected_net_kw == pytest.approx(beside.loop.snapshot.values["net_kw"], rel=0.1)
    beside.loop.send(Command("stop"))
    beside.run(200, until="stopped")
    beside.run(5)
    assert beside.findings == []
    phases = [news.split(";")[0].removeprefix("the plant is ") for news in beside.news]
    assert phases == ["at rest", "starting", "generating", "stopping", "at rest"]


def test_it_records_each_trip_that_the_plc_runs_through():
    beside = Beside(plant_in("running"), trips={"hot_in_max_c": 108.0})
    assert beside.run(10).would == "be tripped on source_too_hot"
    for hot_in_c, would in ((107.0, "carry on"), (110.0, "be tripped on source_too_hot")):
        beside.loop.simulator.set_conditions({"hot_in_c": hot_in_c})
        assert beside.run(20)[:2] == ("generating", would)
    assert beside.findings == ["would trip on source_too_hot"] * 2


@pytest.mark.slow
def test_it_says_which_way_it_would_move_the_pump():
    lower_limit = Beside(plant_in("running"), ratings={"gross_kw": 40.0}).run(25)
    assert lower_limit.would_obey == "power" and lower_limit.would_move_pump_hz < -2

    wasteful = Beside(plant_in("running"))
    wasteful.loop.send(Command("set", superheat_k=30))
    verdict = wasteful.run(45)
    assert wasteful.loop.snapshot.values["gross_kw"] < 48 and verdict.would_move_pump_hz > 1


def test_it_would_stop_in_order_with_the_hot_flow_meter_lost():
    bench, shadow = Bench("running"), Shadow(PLANT, media_for(PLANT))
    for lost in ({}, {"hot_flow_lpm": nan}):
        for _ in range(50):
            bench.scan()
            readings = bench.readings._replace(values=bench.readings.values | lost)
            shadow.scan(bench.now_s, readings)
        assert shadow.verdict.would == ("stop in order" if lost else "carry on")


@pytest.mark.slow
def test_it_would_stand_by_on_weak_heat():
    beside = Beside(plant_in("running", "low"), limits={"hot_in_min_c": 75.0})
    assert beside.run(10).would == "stop for lack of heat"
    at_rest = Beside(ClosedLoop(PLANT, conditions={"hot_in_c": 50.0}))
    assert at_rest.run(5).would.startswith("wait for a hot supply")
