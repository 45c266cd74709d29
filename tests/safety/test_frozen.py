"""A reading that has frozen, and those that may rightly stand still."""

import random
from itertools import accumulate
from math import isnan, nan

from orcpilot.plant.signals import Quality
from orcpilot.safety.frozen import Jitter
from tests.rigs.image import PLANT, SOLAR, after, scan


def frozen_after(values, then=None, period_s=0.02, rests_at_zero=False):
    """How many repeats of `then`, or of the last value, pass before it is called frozen."""
    jitter = Jitter(period_s, rests_at_zero)
    assert not any(map(jitter.is_frozen, values))
    then = values[-1] if then is None else then
    return next((count for count in range(1, 400) if jitter.is_frozen(then)), None)


def noisy(mean, spread, code=0.01, slope=0.0, count=400):
    dice = random.Random(1)
    return [code * round(dice.gauss(mean + slope * i, spread) / code) for i in range(count)]


def zigzag(mean, codes=20, count=60, code=0.01):
    """One move of a single code, and then `count` of so many codes, up and down."""
    return [mean + code, *(mean + code * codes * (i % 2) for i in range(count + 1))]


def test_a_reading_that_stops_jittering_is_frozen_after_30_samples_even_in_a_ramp():
    assert frozen_after(noisy(90, 0.05), 90.005) == 1 + 30
    assert frozen_after(noisy(500, 0.5, slope=2)) == 30


def test_a_slow_device_is_sampled_at_its_own_pace():
    assert frozen_after(noisy(50, 0.05, count=2000), period_s=1.0) == 300


def test_what_may_rightly_stand_still_is_not_frozen():
    assert frozen_after(noisy(90.05, 0.02, code=0.1)) is None  # flickers between two codes
    assert frozen_after(noisy(90, 0, code=0.1, slope=0.25)) is None  # a coarse ramp
    assert frozen_after([90 + 0.001 * i * i for i in range(400)]) is None
    assert frozen_after(list(accumulate([1, 1, 1, 20, 20, 20] * 50))) is None  # ramps by turns


def test_jitter_must_bend_by_more_than_three_codes():
    assert [frozen_after(zigzag(90, codes, count=300)) for codes in (1.45, 1.55)] == [None, 30]
    assert frozen_after(zigzag(90, codes=1)) is None


def test_jitter_must_have_lasted_and_is_learnt_afresh_after_a_lost_reading():
    assert [frozen_after(zigzag(90, count=count)) for count in (34, 35)] == [None, 30]
    assert frozen_after([*zigzag(90), nan], 90.0) is None
    assert frozen_after([*zigzag(90), nan, *zigzag(90, count=10)]) is None


def test_a_reading_below_a_fifth_of_its_recent_level_has_simply_stopped():
    for lively, stopped, stuck in (
        (zigzag(600), 117, 119),
        (zigzag(-600), -117, -119),
        (zigzag(600) + zigzag(100, count=300), 19, 21),
    ):
        assert frozen_after(lively, stopped, rests_at_zero=True) is None
        assert frozen_after(lively, stuck, rests_at_zero=True) == 31


def stuck_at(name, lively, then, scans, plant=PLANT):
    shown = (lively[0], *lively, *[then] * scans)  # the first scan takes no sample
    return after(*({name: x} for x in shown), plant=plant, step_s=0.1)


def test_a_frozen_reading_is_bad_until_it_moves_again():
    assert stuck_at("expander_in_c", zigzag(100), 99, 30).bad == {}
    image = stuck_at("expander_in_c", zigzag(100), 99, 31)
    scan(image, image.now_s + 0.02, expander_in_c=99)  # between two samples too
    assert image.bad == {"expander_in_c": Quality.FROZEN} and isnan(image.values["expander_in_c"])
    assert scan(image, image.now_s + 0.1, expander_in_c=99.1).bad == {}


def test_a_flow_may_stop_and_a_commanded_value_may_rest_but_no_temperature():
    assert stuck_at("hot_flow_lpm", zigzag(600), 0, 31).bad == {}
    assert stuck_at("pump_hz", zigzag(45), 45, 31).bad == {}
    assert stuck_at("collector_c", zigzag(80), 0, 31, SOLAR).bad["collector_c"] == Quality.FROZEN


def test_the_power_meter_is_given_33_s_as_it_refreshes_slowly():
    lively = [kw for kw in zigzag(40, count=40) for _ in range(11)]
    image = stuck_at("gross_kw", lively, lively[-1], 329)
    assert image.bad == {}
    assert scan(image, image.now_s + 0.1, gross_kw=lively[-1]).bad == {"gross_kw": Quality.FROZEN}
