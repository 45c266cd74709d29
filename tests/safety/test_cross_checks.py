"""The checks of one reading against another."""

from math import isnan, nan

import pytest

from orcpilot.plant.signals import SAFE
from orcpilot.safety.cross_checks import CrossChecks, PowerCheck, PumpCheck, TemperatureCheck
from tests.rigs.image import ON, PLANT, RUNNING, altered


def too_hot(check, vapour_c, supply_c=100, outputs=ON, inlet_closed=0):
    values = {"expander_in_c": vapour_c, "hot_in_c": supply_c, "inlet_valve_closed": inlet_closed}
    return check.fails(values, outputs, 0.1)


def test_vapour_cannot_be_hotter_than_the_supply_was_lately():
    assert [too_hot(TemperatureCheck(PLANT), c) for c in (102.5, 102.6)] == [False, True]
    assert not too_hot(TemperatureCheck(PLANT), 120, outputs=SAFE)
    assert not too_hot(TemperatureCheck(PLANT), 120, nan)
    assert not too_hot(TemperatureCheck(PLANT), 120, inlet_closed=1)
    check = TemperatureCheck(PLANT)
    too_hot(check, 100)
    assert [too_hot(check, 100, 90) for _ in range(260)].index(True) == pytest.approx(250, abs=1)


def test_a_thermometer_that_has_jumped_is_distrusted_until_the_inlet_shuts():
    for from_c, to_c, found in (
        (90, 92.27, False),
        (90, 92.29, True),
        (102.5, 104, False),  # with no room to rise, only noise is allowed for
        (102.5, 104.01, True),
    ):
        check = TemperatureCheck(PLANT)
        assert not too_hot(check, from_c)
        too_hot(check, to_c)
        assert too_hot(check, 90) == found, to_c
        assert not too_hot(check, 90, outputs=SAFE) and not too_hot(check, 90)


def test_power_must_follow_the_pressures_once_the_plant_has_settled():
    for change, found in (
        ({"expander_in_kpa": 872}, False),
        ({"expander_in_kpa": 864}, True),
        ({"expander_out_kpa": 180}, True),
        ({"gross_kw": 47.1}, False),
        ({"gross_kw": 46.5}, True),
        ({"gross_kw": 29.8, "expander_in_kpa": 700}, False),  # a tenth off the model's slope
    ):
        for settled in (False, True):
            check = PowerCheck(PLANT)
            assert not any(check.fails(RUNNING, 0.5, settled) for _ in range(21))
            *_, last = (check.fails(RUNNING | change, 0.5, settled) for _ in range(30))
            assert last == (found and settled), change


def test_the_gap_is_learnt_for_10_s_after_each_loading():
    for loading in ([], [True] * 20 + [False]):
        for at_s, found in ((10, False), (11, True)):
            check = PowerCheck(PLANT)
            for settled in loading + [True] * (at_s - 1):
                check.fails(RUNNING, 1, settled)
            assert check.fails(RUNNING | {"expander_out_kpa": 500}, 1, True) == found


def settled_check():
    check = PowerCheck(PLANT)
    assert not any(check.fails(RUNNING, 1, True) for _ in range(11))
    return check


def test_a_gap_of_a_fifth_of_the_rating_is_found_in_about_a_second():
    check = settled_check()
    found = [check.fails(RUNNING | {"gross_kw": 39.8}, 0.1, True) for _ in range(12)]
    assert not any(found[:9]) and found[-1]


def test_the_allowed_gap_grows_with_the_change_in_power():
    # 700 kPa explains a fall of 16 kW, and near there 2.5 kW grows to about 5.8.
    fall_kw = PLANT.tuning.implied_kw(900, 150) - PLANT.tuning.implied_kw(700, 150)
    for gap_kw, found in ((5.4, False), (6.2, True)):
        check, change = (
            settled_check(),
            {"expander_in_kpa": 700, "gross_kw": 49.8 - fall_kw - gap_kw},
        )
        assert [check.fails(RUNNING | change, 1, True) for _ in range(20)][-1] == found


def test_only_a_drift_below_3_kw_an_hour_is_learnt_as_normal():
    for kw_h, found in ((2.7, False), (3.2, True)):
        check = settled_check()
        drifting = (RUNNING | {"gross_kw": 49.8 - kw_h * minute / 60} for minute in range(300))
        assert any(check.fails(values, 60, True) for values in drifting) == found


def test_a_change_of_power_is_known_before_the_slow_meter_shows_it():
    check, meter_kw = PowerCheck(PLANT), 49.8
    assert isnan(check.prompt_kw)
    check.fails(RUNNING, 0.1, False)
    true_kw = meter_kw + PLANT.tuning.implied_kw(700, 150) - PLANT.tuning.implied_kw(900, 150)
    for _ in range(20):
        meter_kw += (true_kw - meter_kw) / 6  # on average it is half a refresh behind
        check.fails(RUNNING | {"expander_in_kpa": 700, "gross_kw": meter_kw}, 0.1, False)
        assert check.prompt_kw == pytest.approx(true_kw)


def no_flow_after_s(check, change, outputs=ON, through=True, step_s=0.125):
    steps = range(1, round(10 / step_s))
    found = (n * step_s for n in steps if check.fails(RUNNING | change, outputs, step_s, through))
    return next(found, None)


def pumping(hz=45.0, **change):
    check = PumpCheck(altered("tuning", kpa_per_hz=20.0))
    outputs = ON._replace(pump_ref_hz=hz)
    assert not any(check.fails(RUNNING | change, outputs, 1, True) for _ in range(40))
    return check


def test_a_running_pump_must_make_the_pressure_of_its_speed():
    slower = ON._replace(pump_ref_hz=50.0)  # which should make 1000 kPa
    for kpa, through, after_s in (
        (450, True, None),
        (449, True, 4.125),
        (150 + 60, False, None),
        (150 + 59, False, 4.125),
    ):
        assert no_flow_after_s(pumping(55), {"expander_in_kpa": kpa}, slower, through) == after_s


def test_a_pump_is_given_time_to_reach_its_least_speed_at_each_start():
    check = PumpCheck(PLANT)
    for _ in range(2):
        assert no_flow_after_s(check, {"expander_in_kpa": 150}, step_s=1 / 16) == 3.5 + 4 + 1 / 16
        assert check.fails(RUNNING, SAFE, 0.1, True) is False
    assert not PumpCheck(PLANT).fails(RUNNING, SAFE, 0.1, True)


def test_a_pump_that_sheds_its_load_is_found_at_once_unless_it_was_told_to_slow():
    for hz, pump_kw, found in (
        (45, 0.9, False),
        (45, 0.85, True),
        (22.5, 0.12, False),
        (22.5, 0.11, True),
    ):
        outputs = ON._replace(pump_ref_hz=hz)
        assert pumping().fails(RUNNING | {"pump_kw": pump_kw}, outputs, 0.1, True) == found


def test_a_pump_s_power_is_judged_only_if_it_drew_any_and_the_inlet_is_open():
    assert no_flow_after_s(pumping(pump_kw=0), {"pump_kw": 0}) is None
    assert no_flow_after_s(pumping(), {"pump_kw": 0}, ON._replace(open_inlet=False)) is None


def findings(**change):
    checks = CrossChecks(PLANT)
    assert (checks.readings_disagree, checks.no_flow, checks.driven_s) == (False, False, 0)
    for values in [RUNNING] * 15 + [RUNNING | change] * 5:
        checks.update(values, ON, 1, True)
    return checks.readings_disagree, checks.no_flow


def test_power_and_pressure_are_judged_only_while_all_the_vapour_goes_through_the_expander():
    assert findings() == (False, False)
    assert findings(expander_in_kpa=300) == (True, True)
    assert findings(expander_in_kpa=300, inlet_valve_open=0) == (False, False)
    assert findings(expander_in_kpa=300, bypass_valve_closed=0) == (False, False)
    assert findings(expander_in_c=110, bypass_valve_closed=0) == (True, False)


def test_a_rotor_counts_as_driven_only_above_its_idle_pressure_ratio_which_is_at_least_1():
    for plant, idle_kpa in ((PLANT, 297), (altered("tuning", kw_per_outlet_kpa=-0.01), 210)):
        checks, seen = CrossChecks(plant), []
        for more_kpa, closed in ((1, 0), (1, 0), (1, 1), (1, 0), (0, 0)):
            change = {"expander_in_kpa": idle_kpa + more_kpa, "inlet_valve_closed": closed}
            checks.update(RUNNING | change, ON, 0.5, False)
            seen.append(checks.driven_s)
        assert seen == [0.5, 1, 0, 0.5, 0]
