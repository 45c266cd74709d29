"""The regulator's larger blocks, each alone on made-up readings."""

from math import exp, isnan, log, nan, sin
from types import SimpleNamespace

import pytest

from orcpilot.controller.cavitation import Cavitation
from orcpilot.controller.droplets import Droplets
from orcpilot.controller.limiters import Limiters, Others
from orcpilot.controller.seeker import Seeker
from orcpilot.controller.stall import StallGuard
from orcpilot.controller.superheat import SuperheatControl
from orcpilot.thermo.media import media_for
from orcpilot.thermo.steady_map import Map
from tests.rigs.image import BRINE, PLANT, SOLAR, known
from tests.rigs.kinds import centrifugal

ALONE = Others(nan, 1.0, nan)
PLACE = Map(PLANT.tuning.map).place([90.0, log(757), 15.0, log(757)])


def seen(moved_k=0.0, lost=False, **changes):
    def trend(value, moves=(0.0,) * 3):
        return SimpleNamespace(value=value, moves=moves, lost=lost)

    values = {
        "step_s": 0.1,
        "superheat_k": 8.0,
        "vapour_c": 90.0,
        "vapour_reading_c": 90.0,
        "gross_kw": 49.7,
        "expander_in_kpa": 900.0,
        "expander_out_kpa": 150.0,
        "hot_out_c": 90.0,
        "hot_in": trend(104.0, (moved_k, 0.0, 0.0)),
        "hot_flow": trend(log(600)),
        "cold_in": trend(10.0),
        "moves": [moved_k] + [0.0] * 8,
    } | changes
    implied = {"least_superheat_k": values["superheat_k"], "taken_kpa": values["expander_in_kpa"]}
    return SimpleNamespace(**implied | values)


def limited_hz(limits_kw, readings=None, others=ALONE, plant=PLANT):
    """After one step for each limit, from 45 Hz."""
    limiters, speed = Limiters(plant, media_for(plant)), log(45)
    for limit_kw in limits_kw:
        speed = limiters.output(readings or seen(), limit_kw, others, min(speed, log(45)), 1.0)
    return exp(speed), limiters.nearest


def test_the_nearest_limit_has_the_limiter():
    assert limited_hz([50] * 5) == (pytest.approx(45), "power")
    for readings, others, nearest in (
        (seen(expander_in_kpa=1250.0), ALONE, "pressure"),
        (seen(expander_out_kpa=590.0), ALONE, "condenser_pressure"),
        (seen(), ALONE._replace(suction=-0.02), "cavitation"),
    ):
        hz, name = limited_hz([50] * 5, readings, others)
        assert hz < 45 and name == nearest
    cold = seen(hot_out_c=100.0, gross_kw=10.0)
    assert limited_hz([50], cold, plant=BRINE)[1] == "return_temperature"


def test_a_full_evaporator_may_take_the_return_nearer_to_its_limit():
    def margin(superheat_k, return_c):
        limiters = Limiters(BRINE, media_for(BRINE))
        readings = seen(superheat_k=superheat_k, hot_out_c=return_c, gross_kw=10.0)
        limiters.output(readings, 50, ALONE, log(45), 1.0)
        return limiters.margin

    least_c = BRINE.limits.hot_out_min_c + BRINE.bias("hot_out_c")
    full_k, drained_k = BRINE.superheat.default_k, BRINE.superheat.drained_k
    assert margin(full_k, least_c + 1.5) < 0 < margin(full_k, least_c + 2)
    assert margin(drained_k, least_c + 2.4) < 0 < margin(drained_k, least_c + 2.6)


def test_only_more_heat_moves_the_limiters_feed_forward():
    limiters = Limiters(PLANT, media_for(PLANT))
    speeds = [limiters.output(seen(k), 50, ALONE, log(45), 1.0) for k in (0, -0.5, 0.5)]
    assert speeds[0] == pytest.approx(speeds[1]) and speeds[2] < speeds[0] - 0.02


def test_a_limit_lowered_in_several_steps_gives_the_speed_of_one():
    at_once, _ = limited_hz([50] + [35] * 15)
    stepped, _ = limited_hz([50, *range(49, 34, -1)])
    assert 27 < at_once < 34 and stepped == pytest.approx(at_once, rel=0.03)


def superheat_hz(*steps, selected=True):
    control, speed = SuperheatControl(PLANT), log(40)
    for readings in steps:
        control.ramp(readings, 8.0, selected, 1.0)
        speed = control.output(readings, PLACE, log(40), 1.0, False)
    return exp(speed), control.setpoint_k


def test_the_feed_follows_the_vapour_and_is_cut_harder_than_it_is_raised():
    assert superheat_hz(seen(), seen()) == (pytest.approx(40), 8)
    assert 42 < superheat_hz(seen(), *[seen(expander_in_kpa=990.0)] * 100)[0] < 44
    up, down = (log(superheat_hz(seen(), seen(k))[0] / 40) for k in (0.5, -0.5))
    assert 0 < 1.2 * up < -down


def test_hidden_wetness_cuts_the_feed_and_a_jump_of_the_reading_does_not_flood():
    assert superheat_hz(seen(), seen(least_superheat_k=3.0))[0] == pytest.approx(40 / exp(0.08))
    assert 40 < superheat_hz(seen(), seen(), seen(superheat_k=25.0))[0] < 42


def test_the_setpoint_ramps_down_unless_a_limiter_keeps_the_superheat_high():
    dry = [seen(superheat_k=28.0)] * round(30 * PLANT.filling_s)
    assert superheat_hz(*dry)[1] == pytest.approx(8 + 20 / exp(1), abs=0.1)
    assert superheat_hz(*dry, selected=False)[1] == pytest.approx(24 + 4 / exp(3), abs=0.005)


def test_the_seeker_lowers_its_target_in_calm_and_raises_it_for_a_rough_or_unseen_source():
    def target_k(readings, fixed_k=None):
        seeker = Seeker(PLANT)
        return [seeker.target_k(readings, fixed_k, True, False) for _ in range(2000)][-1]

    assert [target_k(each) for each in (seen(), seen(2.0), seen(lost=True))] == [6.5, 8.5, 12]
    assert target_k(seen(2.0), fixed_k=7.0) == 7


@pytest.mark.parametrize(
    ("flutter_s", "rough_k", "heard"), [(60, 0.0, True), (3, 0.0, False), (60, 1.0, False)]
)
def test_droplets_are_a_flutter_that_lasts_on_a_calm_source(flutter_s, rough_k, heard):
    droplets = Droplets(PLANT)
    for tenth in range(1800):
        flutter_k = 0.8 * sin(tenth / 12) * (1000 < tenth < 1000 + 10 * flutter_s)
        droplets.update(90 + flutter_k, rough_k, True, False, 0.1, 0.1)
    assert (droplets.back_off_k > 0) == heard


def test_a_pump_that_delivers_less_is_limited_only_while_its_suction_is_short():
    for liquid_c, limited in ((27.0, True), (15.0, False)):
        cavitation = Cavitation(PLANT, media_for(PLANT))
        for pump_kw in [3.0] + [2.6] * 60:
            cavitation.update(known(pump_in_c=liquid_c, pump_kw=pump_kw))
        assert (cavitation.margin < 0) == limited != isnan(cavitation.margin)


def test_the_cooling_is_throttled_as_the_condenser_falls_but_never_near_its_trip():
    found = []
    for plant, kpa in ((SOLAR, 695), (SOLAR, 665), (SOLAR, 500), (PLANT, 500)):
        cavitation = Cavitation(plant, media_for(plant))
        for out_kpa in (700, kpa):
            cavitation.update(known(plant, expander_out_kpa=out_kpa))
        found.append(cavitation.throttle_pct)
    assert found[0] == found[3] == 0 < found[1] < found[2] == 60


def guarded(plant, hz, *inlet_kpa):
    """The lowest speed once the pressure has taken these values, with no time between them."""
    guard = StallGuard(plant, media_for(plant))
    for kpa in inlet_kpa:
        values = {"expander_in_kpa": kpa, "expander_out_kpa": 150.0}
        guard.update(SimpleNamespace(values=values, period_s=0.0), hz)
    return guard.least_hz


def test_a_centrifugal_pump_keeps_part_of_its_flow_at_any_pressure_and_can_always_be_slowed():
    plant = centrifugal()
    pump, kg_l = plant.machine.pump, media_for(plant).liquid_kg_l
    usual = pump.flow_share(50 / 60, 750, kg_l)
    kept = [
        pump.flow_share(guarded(plant, 50, 900, kpa) / 60, kpa - 150, kg_l) for kpa in (900, 950)
    ]
    assert all(0.399 * usual < each < 0.95 * usual for each in kept)
    assert 29 < guarded(plant, 30, 900) < 29.5  # by its curve, it delivers nothing there
    assert guarded(PLANT, 50, 900) == 0


def test_a_pressure_that_jumps_down_does_not_let_the_pump_stall():
    assert guarded(centrifugal(), 50, 900, 700) >= guarded(centrifugal(), 50, 900)
