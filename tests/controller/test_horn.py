"""The horn or lamp."""

import pytest

from orcpilot.commissioning.io_list import io_list
from orcpilot.controller.horn import calls
from orcpilot.plant.signals import SAFE
from orcpilot.safety.alarms import Alarm
from orcpilot.sim.simulator import Simulator
from tests.rigs.bench import PLANT, Bench

_OUTPUTS = PLANT.io.output | {"horn": PLANT.io.output["cooling_run"].model_copy(update={"bit": 9})}
FITTED = PLANT.model_copy(update={"io": PLANT.io.model_copy(update={"output": _OUTPUTS})})


@pytest.mark.parametrize(
    ("changes", "sounds"),
    [
        ({}, True),
        ({"priority": "medium"}, False),
        ({"priority": "low", "trips": True}, True),
        ({"acknowledged": True}, False),
        ({"active": False}, False),
    ],
)
def test_what_sounds_it(changes, sounds):
    assert calls([Alarm("a", False, "", "", 0.0)._replace(**changes)]) is sounds


def test_it_sounds_on_a_trip_until_acknowledged_and_again_for_the_next():
    bench = Bench(plant=FITTED)
    assert not bench.outputs.horn
    bench.scan("emergency_stop")
    bench.run(1)
    assert bench.outputs.horn
    bench.scan("acknowledge")
    assert (bench.state, bench.outputs.horn) == ("tripped", False)
    bench.scan("reset")
    bench.run(3)
    bench.scan("emergency_stop")
    assert bench.outputs.horn


def test_it_sounds_and_can_be_silenced_while_the_scan_keeps_failing():
    bench = Bench(plant=FITTED)
    bench.controller.image.update = None
    bench.scan()
    assert bench.outputs == SAFE._replace(horn=True)
    assert bench.scan("acknowledge")[0].ok
    bench.scan()
    assert (bench.snapshot.first_trip, bench.outputs) == ("controller_error", SAFE)


def test_only_a_plant_that_maps_it_has_one():
    bench = Bench()
    bench.scan("emergency_stop")
    assert not bench.outputs.horn
    assert "\nhorn,DO," in io_list(FITTED) and "horn" not in io_list(PLANT)


def test_the_simulated_horn_falls_with_its_watchdog():
    simulator = Simulator(FITTED)
    simulator.write("horn", 1.0)
    assert simulator.outputs == SAFE._replace(horn=True)
    simulator.advance(2 * PLANT.control.watchdog_s)
    simulator.write("cooling_run", 1.0)
    assert simulator.outputs == SAFE._replace(cooling_run=True)
    simulator.apply(SAFE._replace(horn=True))
    assert simulator.outputs == SAFE._replace(horn=True)
