"""The checks of one reading against another."""

from math import exp, inf, nan

import pytest

from orcpilot.diagnosis.cross_checks import PowerCheck, SlipCheck, SupplyCheck, TemperatureCheck
from tests.rigs.image import PLANT, RUNNING, altered, with_instruments

AGREE_K = 2 * 1.1 + TemperatureCheck.SPARE_K
SETTLED_S = 1e9  # a step so long that the lags play no part


def too_hot(check, vapour_c, supply_c=100, flowing=True, step_s=0.5):
    return check.severity({"expander_in_c": vapour_c, "hot_in_c": supply_c}, flowing, step_s)


def test_vapour_may_pass_the_supply_by_the_declared_tolerances():
    assert too_hot(TemperatureCheck(PLANT), 90) == 0
    assert too_hot(TemperatureCheck(PLANT), 100 + AGREE_K) == pytest.approx(1)
    coarse = TemperatureCheck(with_instruments(temperature={"tolerance": 2.1}))
    assert too_hot(coarse, 100 + 2 * (AGREE_K + 2)) == pytest.approx(2)


def test_nothing_is_said_behind_a_shut_valve_or_without_both_readings():
    assert too_hot(TemperatureCheck(PLANT), 120, flowing=False) == 0
    assert too_hot(TemperatureCheck(PLANT), 120, nan) == too_hot(TemperatureCheck(PLANT), nan) == 0


def test_hot_metal_and_a_slow_supply_transmitter_are_allowed_for():
    falling = TemperatureCheck(PLANT)
    too_hot(falling, 100)
    assert too_hot(falling, 100, 90, step_s=falling.METAL_S) == pytest.approx(5 / AGREE_K)
    rising = TemperatureCheck(PLANT)
    too_hot(rising, 100)
    assert too_hot(rising, 115, 110, step_s=rising.SLOWEST_S) == 0


def test_a_reading_that_has_jumped_is_distrusted_until_it_jumps_back_or_the_inlet_shuts():
    possible_k = (10 + AGREE_K) * (1 - exp(-0.5 / 1.5)) + TemperatureCheck.JUMP_K  # a lag of 1.5 s
    for rise_k, found in ((possible_k - 0.01, False), (possible_k + 0.01, True)):
        for ending in ({"vapour_c": 90}, {"vapour_c": 90 + rise_k, "flowing": False}):
            check = TemperatureCheck(PLANT)
            seen = [too_hot(check, c) for c in (90, 90 + rise_k, 90 + rise_k)]
            assert seen == pytest.approx([0, *[found * rise_k / check.JUMP_K] * 2])
            too_hot(check, **ending)
            assert too_hot(check, ending["vapour_c"]) == pytest.approx(0)


def test_a_reading_that_stood_still_may_catch_up_but_not_outrun_metal_under_a_fierce_source():
    fierce = altered("trips", expander_in_max_c=180)
    for supply_c, lag_s, room_k in ((400, 1.5 + PLANT.filling_s, 80), (180, 1.5, 80)):
        possible_k = room_k * (1 - exp(-2 / lag_s)) + TemperatureCheck.JUMP_K
        for rise_k, found in ((possible_k - 0.01, False), (possible_k + 0.01, True)):
            check, values = TemperatureCheck(fierce), {"expander_in_c": 100, "hot_in_c": supply_c}
            assert [check.severity(values, True, 0.5) for _ in range(4)] == [0] * 4
            # Validation has passed none of the step on yet.
            assert (check.severity(values, True, 0.5, behind_k=rise_k) > 2) == found


def expected_kw(kpa=900.0):
    return PLANT.tuning.implied_kw(kpa, 150.0) - PowerCheck.FRICTION * 50


REPEAT_S = 10


def power(check, gap_kw=0.0, kpa=900.0, through=True, settled=True, step_s=0.5, steps=1):
    values = RUNNING | {"expander_in_kpa": kpa, "gross_kw": expected_kw(kpa) + gap_kw}
    return [check.severity(values, through, settled, step_s) for _ in range(steps)][-1]


def settled_check(gap_kw=0.0):
    check = PowerCheck(PLANT, REPEAT_S)
    power(check, gap_kw, steps=30)
    return check


def test_a_meter_may_differ_from_the_model_by_friction_bias_and_the_model_s_error():
    tuning = PLANT.tuning
    allowed_kw = PowerCheck.FRICTION * 50 + PowerCheck.MODEL_ERROR * expected_kw()
    allowed_kw += 6.25 * (tuning.kw_per_inlet_kpa - tuning.kw_per_outlet_kpa)
    for share, short_kw in ((-1.01, 1.01 * allowed_kw), (-0.99, 0), (1.01, 0)):
        check = PowerCheck(PLANT, REPEAT_S)
        assert power(check, share * allowed_kw) == pytest.approx(abs(share))
        assert check.meter_short_kw == pytest.approx(short_kw)


def test_a_meter_that_shows_a_third_of_the_power_is_never_learnt_as_normal():
    gap_kw = -2 / 3 * expected_kw()
    check = settled_check(gap_kw)
    assert power(check, gap_kw, step_s=3600, steps=100) > 2
    assert (power(check, gap_kw, through=False), check.meter_short_kw) == (0, 0)


def test_once_the_plant_has_settled_a_small_change_of_the_gap_shows():
    change_kw = PowerCheck.CHANGE * 50
    assert power(settled_check(), 2 * change_kw, steps=100) == pytest.approx(2, abs=0.02)
    assert power(settled_check(), 2 * change_kw, steps=100, settled=False) < 1


def test_the_gap_is_learnt_for_a_while_after_each_loading():
    for pause in ({"settled": False}, {"through": False}):
        for wait_s, found in ((REPEAT_S - 5, False), (REPEAT_S + 1, True)):
            check = settled_check()
            power(check, **pause), power(check, step_s=1, steps=round(wait_s))
            assert (power(check, 8, step_s=4) > 1) == found


def test_a_gap_that_a_repeated_reading_made_is_not_learnt():
    check = PowerCheck(PLANT, REPEAT_S)
    for second in range(2 * REPEAT_S):  # the load rises, and the meter repeats for its last half
        power(check, -max(second - REPEAT_S, 0), step_s=1, settled=second >= REPEAT_S / 2)
    power(check, step_s=1, steps=3 * REPEAT_S)
    assert power(check) < 0.5


def test_the_allowed_gap_grows_with_the_change_in_power():
    allowed_kw = PowerCheck.CHANGE * 50 + PowerCheck.MODEL_ERROR * (
        expected_kw() - expected_kw(700)
    )
    assert power(settled_check(), -allowed_kw, 700, step_s=SETTLED_S) == pytest.approx(1)
    # The meter falls by less than the estimate, but by no less than the model's error allows.
    error_kw = allowed_kw - PowerCheck.CHANGE * 50
    found = power(settled_check(), error_kw, 700, step_s=SETTLED_S)
    assert found == pytest.approx(error_kw / allowed_kw)


def test_a_wrong_pressure_does_not_widen_its_own_allowance():
    gap_kw = expected_kw() - expected_kw(780)  # so the meter has not moved
    found = power(settled_check(), gap_kw, 780, step_s=SETTLED_S)
    assert found == pytest.approx(gap_kw / (PowerCheck.CHANGE * 50))


def test_only_a_slow_drift_is_learnt_as_normal():
    learnt_kw_s = PowerCheck.CHANGE * 50 / PowerCheck.LEARNING_S
    for share, found in ((0.9, False), (1.3, True)):
        check = settled_check()
        seen = [power(check, share * learnt_kw_s * 60 * n, step_s=60) for n in range(150)]
        assert (max(seen) > 1) == found


def test_a_speed_that_ignores_the_load_has_stuck_unless_it_is_too_coarse_to_show_it():
    least_kw, rpm_per_kw = SlipCheck.LEAST_SHARE * 50, 27 / 50
    coarse_rpm = 20 * rpm_per_kw / SlipCheck.STEPS
    for change_kw, step_rpm, still, found in (
        (least_kw, 0.1, True, False),
        (-least_kw - 0.1, 0.1, True, True),
        (20, 0.1, False, False),
        (20, 0.99 * coarse_rpm, True, True),
        (20, 1.01 * coarse_rpm, True, False),
        (20, inf, True, False),
        (nan, 0.1, True, False),
    ):
        check = SlipCheck(PLANT)
        assert not check.fails(25, True, step_rpm)
        assert check.fails(25 + change_kw, still, step_rpm) == found


def test_a_still_supply_has_stuck_only_if_nothing_else_explains_a_cooler_return():
    then = {"hot_in_c": 100, "hot_out_c": 90, "gross_kw": 40, "hot_flow_lpm": 700}
    cooler = then | {"hot_out_c": 86.9, "gross_kw": 38}
    for changes, still, found in (
        ({}, True, True),
        ({}, False, False),
        ({"hot_out_c": 87.1}, True, False),
        ({"gross_kw": 42}, True, False),
        ({"hot_flow_lpm": 600}, True, False),
        ({"hot_out_c": nan}, True, False),
    ):
        check = SupplyCheck()
        assert not check.fails(then, True)
        assert check.fails(cooler | changes, still) == found
