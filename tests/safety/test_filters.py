"""Each filter alone, sample by sample."""

from math import isnan, nan

from orcpilot.safety.filters import Debounce, MedianOfThree, SpikeFilter
from orcpilot.safety.lag import follow


def shown(values):
    return [None if isnan(value) else value for value in values]


def despiked(*means, step=1.0, share=0.0):
    spikes = SpikeFilter(2, step, share)
    return shown(spikes.clean(mean, mean) for mean in means)


def timed(filter_, *samples, step_s=1.0):
    return shown(filter_.clean(sample, n * step_s) for n, sample in enumerate(samples))


def test_an_ordinary_change_passes_at_once_and_a_jump_does_not():
    for before, band, keys in ((10, 1, {}), (16, 5, {"share": 0.25}), (-16, 5, {"share": 0.25})):
        for sign in (1, -1):
            assert despiked(before, before + sign * band, **keys)[1] == before + sign * band
            assert despiked(before, before + sign * (band + 0.01), **keys)[1] == before


def test_a_jump_passes_once_it_has_outlasted_a_spike():
    assert despiked(10, 50, 50, 10, 10, 10) == [10] * 6
    assert despiked(10, 50, 50, 50, 50.5) == [10, 10, 10, 50, 50.5]
    assert despiked(10, 0, 0, 0, 10, 10, 10) == [10, 10, 10, 0, 0, 0, 10]


def test_a_period_is_ordinary_only_if_both_its_mean_and_its_latest_sample_are():
    for mean, latest, passed in ((10.5, 11, 10.5), (10.5, 11.1, 10), (9.5, 8.9, 10), (12, 10, 10)):
        spikes = SpikeFilter(2, 1.0, 0.0)
        spikes.clean(10, 10)
        assert spikes.clean(mean, latest) == passed
    assert despiked(10, 8.9)[1] == 10


def test_a_bad_number_is_bridged_for_as_long_as_a_spike_and_then_starts_afresh():
    assert despiked(nan, 10, nan, nan, 10, nan, nan, nan) == [None, *[10] * 6, None]
    assert despiked(10, nan, nan, nan, 50, 10, 10)[3:] == [None, 50, 50, 50]


def test_the_speed_is_one_sample_late_and_knows_it():
    median = MedianOfThree(1.0)
    assert isnan(median.value) and isnan(median.value_s)
    seen = [(median.clean(100 + 10 * n, 5 + n), median.value_s) for n in range(4)]
    assert seen == [(100, 5), (100, 5), (110, 6), (120, 7)]


def test_one_wrong_speed_never_shows_and_two_do():
    assert timed(MedianOfThree(0.5), 10, 99, 10, 10, 0, 10, 10) == [10] * 7
    assert timed(MedianOfThree(0.5), 10, 99, 99) == [10, 10, 99]


def test_a_speed_that_is_polled_twice_is_still_one_sample():
    for again_s, then in ((0.74, 10), (0.75, 99)):
        median = MedianOfThree(0.5)
        median.clean(10, 1), median.clean(99, 2)
        assert median.clean(99, 2 + again_s) == then
    assert timed(MedianOfThree(1.0), 10, nan, nan, nan) == [10, 10, 10, None]


def test_a_speed_is_lost_on_its_second_bad_sample_and_starts_afresh():
    assert timed(MedianOfThree(0.5), nan, 10, nan, nan, 50, 10) == [None, 10, 10, None, 50, 50]


def test_a_wire_that_comes_and_goes_does_not_freeze_the_speed():
    assert timed(MedianOfThree(0.5), 10, nan, 20, nan, 30, nan, 40) == [10, 10, 10, 10, 20, 20, 30]


def test_a_contact_changes_once_it_has_held_without_a_break():
    assert timed(Debounce(2.0), 0, 1, 1, 1) == [0, 0, 0, 1]
    assert timed(Debounce(2.0), 0, 1, 0, 1, 1, 1) == [0, 0, 0, 0, 0, 1]
    assert timed(Debounce(2.0), nan, 1, nan, nan, nan, 0) == [None, 1, 1, 1, None, 0]


def test_a_contact_says_whether_and_since_when_it_is_changing():
    contact = Debounce(2.0)
    assert contact.settled is True and contact.seen_s < -1e9
    seen = []
    for now_s, sample in enumerate((0, 0, 1, 0, nan, nan, nan)):
        contact.clean(sample, now_s)
        seen.append((contact.settled, contact.seen_s))
    assert seen == [(True, 0), (True, 0), (False, 2), (True, 3), (False, 4), (False, 4), (True, 4)]


def test_a_lag_moves_by_its_share_of_the_step_and_starts_afresh_after_a_nan():
    assert [follow(10, 20, step_s, 6) for step_s in (0, 2)] == [10, 12.5]
    assert follow(nan, 20, 2, 6) == 20 and isnan(follow(10, nan, 2, 6))
