"""An inlet temperature that stands still while its superheat is used up."""

from math import ceil, exp, inf, log, nan

import pytest

from orcpilot.diagnosis.stuck import StuckTransmitter
from orcpilot.thermo.steady_map import Map
from tests.rigs.image import PLANT, RUNNING

STEADY = RUNNING | {"hot_in_c": 90.0, "hot_flow_lpm": 800.0, "cold_in_c": 15.0}
STEADY |= {"expander_in_c": 80.0, "superheat_k": 10.0}
HZ = 35.0
SETTLED_S = 1e9  # a step so long that the lags play no part


def log_hz(superheat_k, **change):
    values, steady = STEADY | change, Map(PLANT.tuning.map)
    flows = log(values["hot_flow_lpm"]), log(PLANT.design.cold_flow_lpm)
    place = steady.place([values["hot_in_c"], flows[0], values["cold_in_c"], flows[1]])
    return steady.log_pump_hz(place, superheat_k)


def usable(superheat_k=10.0):
    return StuckTransmitter.USABLE * (log_hz(2.5) - log_hz(superheat_k))


def pressing_hz(superheat_k=10.0, **change):
    """The speed that comes near to using up the usable share of the margin."""
    near = min(StuckTransmitter.NEAR, StuckTransmitter.LAST * usable(superheat_k))
    return HZ * exp(usable(superheat_k) - near + log_hz(2.5, **change) - log_hz(2.5))


def begun():
    check = StuckTransmitter(PLANT)
    assert not any(check.fails(STEADY, HZ, 0.1) for _ in range(2))
    return check


def verdict(*steps):
    check = StuckTransmitter(PLANT)
    check.fails(STEADY | steps[0][1], 0, SETTLED_S)
    *before, last = (check.fails(STEADY | change, hz, SETTLED_S) for hz, change in steps)
    assert not any(before)
    return last


@pytest.mark.parametrize(
    "change", [{}, {"hot_in_c": 88.0}, {"hot_flow_lpm": 500.0}, {"cold_in_c": 5.0}], ids=str
)
def test_it_is_found_once_the_pump_or_the_water_has_used_up_the_superheat(change):
    hz = pressing_hz(**change)
    assert [verdict((HZ, {}), (x * hz, change)) for x in (0.9999, 1.0001)] == [False, True]


@pytest.mark.parametrize(("shown_k", "counted_k"), [(20, 20), (6.5, 6.5), (3, 6.5)])
def test_the_margin_is_that_of_the_last_move_and_never_less_than_the_seeker_leaves(
    shown_k, counted_k
):
    hz, then = pressing_hz(counted_k), (HZ, {"superheat_k": shown_k})
    assert [verdict(then, (x * hz, {})) for x in (0.9999, 1.0001)] == [False, True]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reading_that_moves_is_trusted_from_there(sign):
    moved, still = ((2 * HZ, {"expander_in_c": 80 + sign * k}) for k in (0.061, 0.059))
    assert not verdict((HZ, {}), moved, moved)
    assert verdict((HZ, {}), still)
    assert not verdict((HZ, {}), (2 * HZ, {"expander_in_c": nan}))


@pytest.mark.parametrize(("beyond_k", "is_level"), [(0.01, False), (-0.01, True)])
def test_vapour_as_hot_as_the_supply_may_stand_still_for_longer(beyond_k, is_level):
    check, margin = StuckTransmitter, log_hz(2.5) - log_hz(10)
    level = {"expander_in_c": 90 - check.LEVEL_K - 2 * 1.1 - beyond_k}
    hz = HZ * exp(margin + check.LEVEL_SPARE - check.NEAR) if is_level else pressing_hz()
    assert [verdict((HZ, level), (x * hz, level)) for x in (0.9999, 1.0001)] == [False, True]


def test_on_a_trickle_of_feed_it_may_stand_still():
    half_hz = exp(log_hz(2.5) - StuckTransmitter.NEAR) / 2
    assert [verdict((5, {}), (x * half_hz, {})) for x in (0.9999, 1.0001)] == [False, True]


def test_a_last_digit_that_flickers_is_no_movement():
    for shown_s, found in ((1.8, True), (1.9, False)):
        check = begun()
        check.fails(STEADY, 2 * HZ, SETTLED_S)
        flicker = STEADY | {"expander_in_c": 80.1}
        assert [check.fails(flicker, 2 * HZ, 0.1) for _ in range(round(10 * shown_s))][-1] == found


@pytest.mark.parametrize(
    ("name", "to", "found"),
    [
        ("hot_in_c", 86.0, True),
        ("hot_in_c", 85.99, False),
        ("cold_in_c", 19.0, True),
        ("cold_in_c", 19.01, False),
        ("hot_flow_lpm", 200.0, True),
    ],
)
def test_a_water_temperature_that_jumps_is_no_evidence(name, to, found):
    check = begun()
    check.fails(STEADY | {name: to}, 2 * HZ, 0.5)
    assert check.fails(STEADY | {name: to}, 2 * HZ, SETTLED_S) == found


def test_nor_is_one_that_returns():
    assert not verdict((HZ, {}), (HZ, {"hot_in_c": nan}), *[(HZ, {"hot_in_c": 80.0})] * 2)


def test_a_falling_supply_finds_it_however_slow_the_pump():
    found = [verdict((HZ, {}), (HZ / 2, {"hot_in_c": c})) for c in (95, 87.001, 86.999)]
    assert found == [False, False, True]


def test_nothing_is_carried_over_a_stop():
    check, cooler = begun(), STEADY | {"hot_in_c": 83.0}
    assert not check.fails(STEADY, 0, 1)
    assert not any(check.fails(cooler, 2 * HZ, 1) for _ in range(60))


@pytest.mark.parametrize("name", ["hot_in_c", "hot_flow_lpm", "cold_in_c"])
def test_a_lost_water_reading_neither_blinds_it_nor_sets_it_off(name):
    hz, lost = pressing_hz(), {name: nan}
    assert [verdict((HZ, {}), (x * hz, lost)) for x in (0.9999, 1.0001)] == [False, True]
    assert [verdict((HZ, lost), (x * HZ, lost)) for x in (1, 2)] == [False, True]


def test_a_hot_flow_that_reads_nothing_is_no_error():
    assert verdict((HZ, {}), (HZ, {"hot_flow_lpm": -1.0}))


@pytest.mark.parametrize(
    ("hz", "change"), [(HZ * (pressing_hz() / HZ) ** 2, {}), (HZ / 2, {"hot_in_c": 84.0})]
)
def test_twice_the_evidence_is_believed_after_the_evaporator_and_the_sensor_have_had_time(
    hz, change
):
    check = begun()
    found = [check.fails(STEADY | change, hz, 1) for _ in range(20)]
    assert found.index(True) + 1 == ceil(log(2) / log(13 / 12))  # a lag of 12 s, in steps of 1 s


def test_the_pump_is_capped_only_while_the_reading_stands_still():
    check = begun()
    assert check.most_hz == inf
    assert not check.fails(STEADY, HZ, 2 * check.SMOOTH_S + 0.1)
    assert check.most_hz == pytest.approx(HZ * exp(usable()))
    for values, hz in ((STEADY | {"expander_in_c": 81}, HZ), (STEADY, 0)):
        check = begun()
        check.fails(STEADY, HZ, 9), check.fails(values, hz, 9)
        assert check.most_hz == inf


def test_once_the_margin_is_used_up_the_pump_is_sent_back_until_the_reading_moves():
    check = begun()
    assert check.fails(STEADY, 2 * HZ, SETTLED_S) and check.most_hz == pytest.approx(HZ)
    assert check.fails(STEADY, HZ, SETTLED_S)
    assert not check.fails(STEADY | {"expander_in_c": 81}, HZ, SETTLED_S)


def test_weaker_water_leaves_the_pump_none_of_the_margin():
    check, weaker = begun(), {"hot_flow_lpm": 400.0}
    assert not check.fails(STEADY | weaker, HZ / 2, SETTLED_S)
    assert check.most_hz == pytest.approx(HZ * exp(log_hz(2.5, **weaker) - log_hz(2.5)))
