"""A reading that jitters, and those that may rightly stand still."""

import random
from itertools import accumulate
from math import inf, nan

import pytest

from orcpilot.diagnosis.frozen import Jitter


def jittered(values, rests_at_zero=False):
    jitter = Jitter(rests_at_zero)
    for value in values:
        jitter.add(value)
    return jitter


def lively(values, **keys):
    return jittered(values, **keys).lively


def noisy(mean, spread, code=0.01, slope=0.0, count=400):
    dice = random.Random(1)
    return [code * round(dice.gauss(mean + slope * i, spread) / code) for i in range(count)]


def zigzag(mean, codes=20, count=60, code=0.01):
    """One move of a single code, and then `count` of so many codes, up and down."""
    return [mean + code, *(mean + code * codes * (i % 2) for i in range(count + 1))]


def test_noise_is_lively_even_on_a_ramp_and_stays_so_when_it_stops():
    assert lively(noisy(90, 0.05)) and lively(noisy(500, 0.5, slope=2))
    assert lively(noisy(90, 0.05) + [90.0] * 400)


def test_what_may_rightly_stand_still_is_not_lively():
    assert not lively(noisy(90.05, 0.02, code=0.1))  # flickers between two codes
    assert not lively(noisy(90, 0, code=0.1, slope=0.25))  # a coarse ramp
    assert not lively([90 + 0.001 * i * i for i in range(400)])
    assert not lively(accumulate([1, 1, 1, 20, 20, 20] * 50))  # ramps by turns
    assert not lively([*zigzag(90, codes=1, count=300), 500, 90])  # a spike on a quiet reading


def test_jitter_must_bend_by_more_than_three_codes():
    assert [lively(zigzag(90, codes, count=300)) for codes in (1.45, 1.55)] == [False, True]


def test_jitter_must_have_lasted_and_is_learnt_afresh_after_a_lost_reading():
    assert [lively(zigzag(90, count=count)) for count in (20, 25)] == [False, True]
    assert not lively([*zigzag(90), nan])
    assert not lively([*zigzag(90), nan, *zigzag(90, count=10)])


def test_a_flow_below_a_fifth_of_its_recent_level_has_simply_stopped():
    for before, stopped, stuck in (
        (zigzag(600), 119, 121),
        (zigzag(-600), -119, -121),
        (zigzag(600) + zigzag(200, count=300), 39, 41),
    ):
        assert [lively([*before, x], rests_at_zero=True) for x in (stopped, stuck)] == [False, True]
        assert lively([*before, stopped])  # a temperature has no such excuse


def test_the_finest_step_is_remembered():
    assert jittered([90, 90]).least_move == inf
    assert jittered([90, 91, 90.75, 95]).least_move == pytest.approx(0.25)
