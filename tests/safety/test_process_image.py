"""Quality and age of readings, and what is derived from them."""

from math import inf, isnan, nan

import pytest

from orcpilot.plant.signals import SAFE, Quality, Readings
from orcpilot.thermo.media import media_for
from tests.rigs.image import AIR, PLANT, after, scan, unread


def vetted(name, value, age_s=0.0, fault=None):
    image = unread()
    taken = {} if age_s is None else {name: -age_s}
    image.update(0, Readings({name: value}, taken, {name: fault} if fault else {}), False)
    assert isnan(image.values[name]) == (name in image.bad)
    return image.bad.get(name)


def test_before_the_first_scan_nothing_is_known_and_nothing_moves():
    image = unread()
    assert (image.values, image.bad, image.unready, image.outputs) == ({}, {}, (), SAFE)
    assert image.step_s == image.speed_pct_s == image.speed_still_s == image.back_off_k == 0
    unknown = image.speed_pct, image.speed_age_s, image.prompt_superheat_k, image.supply_lead_k
    assert all(map(isnan, (*unknown, image.hot_flow_ahead_lpm)))
    assert image.findings.storage_failure == ""


def test_a_scan_knows_its_step_which_is_never_negative():
    image = unread()
    assert [scan(image, now_s).step_s for now_s in (100, 100.25, 99)] == [0, 0.25, 0]


def test_an_impossible_value_is_never_used():
    for name, low, high in (
        ("hot_in_c", -60, 300),
        ("expander_in_kpa", 0.5, 1e4),
        ("hot_valve_pct", -10, 110),
        ("hot_flow_lpm", -123.8, 6190),
        ("speed_rpm", -144, 7200),
        ("pump_hz", -2.4, 120),
        ("gross_kw", -500, 500),
        ("drive_fault", 0, 1),
    ):
        assert [vetted(name, value) for value in (low, high)] == [None, None], name
        for value in (low - 0.01, high + 0.01, nan, inf):
            assert vetted(name, value) == Quality.OUT_OF_RANGE, (name, value)


def test_every_reading_has_an_age_digital_ones_too():
    assert [vetted("contactor_closed", 1, age_s) for age_s in (0.52, 0.53)] == [None, Quality.STALE]
    assert [vetted("gross_kw", 1, age_s) for age_s in (0.6, 0.61)] == [None, Quality.STALE]
    assert vetted("gross_kw", 1, None) == Quality.MISSING


def test_a_device_s_own_verdict_counts_until_it_is_stale():
    found = [vetted("hot_in_c", 90, age_s, Quality.OPEN_LOOP) for age_s in (None, 0, 1)]
    assert found == [Quality.OPEN_LOOP, Quality.OPEN_LOOP, Quality.STALE]


def test_a_time_with_no_value_is_no_reading():
    image = unread()
    image.update(0, Readings({}, {"hot_in_c": 0}, {}, ("The drive is in local mode",)), False)
    assert image.bad.keys() == PLANT.io.input.keys()
    assert image.unready == ("The drive is in local mode",)


def test_derived_signals():
    values = after({}).values
    assert values["net_kw"] == pytest.approx(46.8)
    assert (values["superheat_k"], values["subcooling_k"]) == pytest.approx((14.7, 10.3), abs=0.1)
    assert (values["heat_in_kw"], values["heat_out_kw"]) == pytest.approx((577.5, 446), rel=0.005)


def test_the_suction_boils_beyond_a_kelvin_or_beyond_its_head_of_liquid():
    boiling_c = media_for(PLANT).boiling_c
    for kpa, over_k, boils in ((150, 0.9, False), (150, 1.1, True), (900, 0.9, True)):
        image = after({"expander_out_kpa": kpa, "pump_in_c": boiling_c(kpa) + over_k})
        assert image.suction_boils == boils
    for short_kpa, boils in ((8.9, False), (9.1, True)):  # under 1.5 m of liquid
        liquid_c = media_for(AIR).boiling_c(900 + short_kpa)
        image = after({"expander_out_kpa": 900, "pump_in_c": liquid_c}, plant=AIR)
        assert image.suction_boils == boils


def ramp(name, start, per_s, duration_s):
    return after(*({name: start + per_s * 0.02 * i} for i in range(round(duration_s / 0.02) + 1)))


def test_a_falling_temperature_is_ahead_of_its_thermometer_by_the_lag():
    image = ramp("expander_in_c", 100, -1, 3)
    assert image.prompt_superheat_k == pytest.approx(image.values["superheat_k"] - 3, abs=0.01)
    assert ramp("hot_in_c", 100, -2, 3).supply_lead_k == pytest.approx(-6, abs=0.01)


def test_a_falling_flow_is_foreseen_by_1_5_s_and_more_than_half_of_that_within_0_3_s():
    assert ramp("hot_flow_lpm", 600, -100, 2).hot_flow_ahead_lpm == pytest.approx(250, abs=0.1)
    assert 0.5 < (570 - ramp("hot_flow_lpm", 600, -100, 0.3).hot_flow_ahead_lpm) / 150 < 0.65


def test_the_speed_s_trend_follows_a_ramp_and_softens_a_step():
    image = ramp("speed_rpm", 900, 180, 2)
    assert (image.speed_pct, image.speed_pct_s) == pytest.approx((70, 10), abs=0.01)
    assert after({}, {"speed_rpm": 1818}).speed_pct_s == pytest.approx(4.5, abs=0.1)


def test_trends_start_afresh_after_a_lost_reading():
    image = after({}, {"speed_rpm": nan, "hot_in_c": nan}, {"speed_rpm": 900, "hot_in_c": 50})
    assert (image.speed_pct_s, image.supply_lead_k) == (0, 0)


def test_the_speed_stands_still_only_between_readings_that_are_the_same():
    image, seen = unread(), []
    for now_s, taken_s, rpm in ((1, 1, 900), (1.25, 1, 900), (1.5, 1.5, 900), (2, 2, 901)):
        image.update(now_s, Readings({"speed_rpm": rpm}, {"speed_rpm": taken_s}, {}), False)
        seen.append((image.speed_still_s, image.speed_age_s))
    assert seen == [(0, 0), (0, 0.25), (0.5, 0), (0, 0)]


def test_the_cross_checks_run_ten_times_a_second_even_if_the_scan_is_a_little_early():
    image = unread()
    driven_s = [scan(image, now_s).cross.driven_s for now_s in (0, 0.095, 0.15, 0.189, 0.2)]
    assert driven_s == pytest.approx([0, 0.095, 0.095, 0.095, 0.2])


def test_the_cross_checks_are_told_whether_the_plant_has_settled():
    scans = [{}] * 12 + [{"gross_kw": 20}]
    for settled in (False, True):
        assert after(*scans, step_s=1, settled=settled).cross.readings_disagree == settled
