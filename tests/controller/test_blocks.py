"""Each of the regulator's blocks, alone."""

from math import exp, nan, pi, sin
from random import Random

import pytest

from orcpilot.controller.blocks import Gains, LagCompensator, Pid, Trend, low_select, ramp_down
from orcpilot.controller.hunting import Hunting
from orcpilot.controller.scatter import Scatter
from orcpilot.plant.tuning import Loop

STEP_S = 0.1


def loop(gain, reset_s=10.0, rate_s=0.0, hot_in=(0.0, 0.0, 0.0)):
    none = [0.0] * 3
    leads = {"hot_in": list(hot_in), "hot_flow": none, "cold_in": none}
    return Loop(gain=gain, reset_s=reset_s, rate_s=rate_s, **leads)


def run_pid(errors, *, rate_s=0.0, most=1e9, passing=0.0, detune=1.0, forward=0.0):
    gains, pid, used, outputs = Gains({1.0: loop(2.0, rate_s=rate_s)}), Pid(), 3.0, []
    gains.move_to(1.0)
    for error in errors:
        pid.track(used, STEP_S, gains.reset_s * detune, passing)
        outputs.append(pid.output(gains, error, forward, used, STEP_S, detune))
        used = min(outputs[-1], most)
    return outputs


def test_the_pid_starts_without_a_bump_and_repeats_its_gain_in_each_reset_time():
    assert run_pid([0.0] * 5, forward=7.0) == [3.0] * 5
    outputs = run_pid([0.1] * 101)
    assert (outputs[0], outputs[-1]) == pytest.approx((3.2, 3.4), abs=0.005)


def test_detuning_lowers_the_gain_and_lengthens_the_reset_time():
    outputs = run_pid([0.1] * 201, detune=2)
    assert (outputs[0], outputs[-1]) == pytest.approx((3.1, 3.2), abs=0.005)


def test_the_pid_does_not_wind_up_behind_a_limit():
    outputs = run_pid([0.5] * 3000 + [-0.01], most=3.5)
    assert outputs[-2] == pytest.approx(4.5) and outputs[-1] < 3.5


def test_its_rate_term_leads_a_ramp_by_the_rate_time():
    ramp = [0.001 * step for step in range(200)]
    ahead = run_pid(ramp, rate_s=2, most=3)[-1] - run_pid(ramp, most=3)[-1]
    assert ahead == pytest.approx(2 * 2 * 0.01, rel=0.01)


def test_a_passing_need_is_not_learnt_but_a_fall_is():
    assert run_pid([0.1] * 100, passing=0.3)[-1] == pytest.approx(3.2)
    assert run_pid([-0.1] * 101, passing=0.3)[-1] == pytest.approx(2.6, abs=0.005)


def test_a_preset_moves_the_output_and_a_shift_does_not():
    gains, pid = Gains({1.0: loop(2.0)}), Pid()
    gains.move_to(1.0)
    pid.output(gains, 0.0, 1.0, 3.0, STEP_S, 1.0)
    pid.shift(0.5)
    assert pid.output(gains, 0.0, 1.5, 3.0, STEP_S, 1.0) == 3
    pid.preset(2.0)
    assert pid.output(gains, 0.0, 1.5, 3.0, STEP_S, 1.0) == 2


def test_gains_are_linear_between_their_points_and_level_beyond():
    gains = Gains({10.0: loop(1.0), 20.0: loop(3.0, hot_in=(1.0, 0.0, 0.0)), 40.0: loop(2.0)})
    found = []
    for at in (5.0, 15.0, 20.0, 30.0, 90.0):
        gains.move_to(at)
        found.append((gains.gain, gains.lead([2.0] * 9)))
    assert found == [(1, 0), (2, 1), (3, 2), (2.5, 1), (2, 0)]


def test_a_trend_gives_a_ramps_slope_times_each_time_constant():
    trend = Trend(0.0, (1.0, 3.0, 10.0))
    for step in range(1500):
        trend.update(0.2 * step * STEP_S, STEP_S)
    assert trend.moves == pytest.approx([0.2, 0.6, 2.0], rel=0.001)


def test_a_trend_holds_through_a_lost_reading_and_takes_a_jump_for_no_move():
    trend = Trend(0.0, (1.0, 3.0), fastest_per_s=5.0)
    for reading, jumped in ((80, True), (80, False), (nan, False), (90, True), (99, True)):
        trend.update(reading, STEP_S)
        assert (trend.jumped, trend.moves) == (jumped, [0, 0]) and trend.value >= 80


def test_the_lag_compensator_finds_what_a_slow_sensor_is_chasing():
    compensator = LagCompensator(3.0)
    found = [compensator.update(10 * (1 - exp(-step * STEP_S / 3)), STEP_S) for step in range(30)]
    assert found[-1] == pytest.approx(10, abs=0.1)


def test_the_setpoint_rises_at_once_and_falls_to_its_target_in_a_finite_time():
    assert ramp_down(8, 12, STEP_S, 30, 1) == 12
    values = [40.0]
    while values[-1] > 8:
        values.append(ramp_down(values[-1], 8, STEP_S, 30, 1))
    assert values[300] == pytest.approx(8 + 32 / exp(1), abs=0.05)
    assert values[-1] == 8 and len(values) < 1400


def test_the_lowest_output_is_selected_and_the_first_of_equals():
    assert low_select({"superheat": 2.0, "power": 1.0, "pressure": 1.0}) == ("power", 1.0)


def detune_after(speed, duration_s, forward=lambda _: 0.0, noisiness=1.0, hunting=None):
    hunting = hunting or Hunting(filling_s=10)
    for step in range(round(duration_s / STEP_S)):
        hunting.update(speed(step * STEP_S), forward(step * STEP_S), noisiness, STEP_S)
    return hunting.detune


def wave(share, period_s):
    return lambda time_s: share * sin(2 * pi * time_s / period_s)


def test_hunting_is_noticed_within_a_few_cycles_and_sooner_when_it_is_wide():
    assert detune_after(wave(0.2, 13), 3 * 13) > 1
    assert detune_after(wave(0.04, 90), 3 * 90) == 1 < detune_after(wave(0.04, 90), 5 * 90)


def test_the_gain_is_lowered_again_while_it_lasts_and_comes_back_over_hours():
    hunting = Hunting(filling_s=10)
    assert detune_after(wave(0.2, 13), 300, hunting=hunting) == pytest.approx(16, rel=0.01)
    hunting.update(0.0, 0.0, 1.0, 6 * 3600)
    assert 4 < hunting.detune < 8


def test_what_is_small_slow_dying_noisy_or_called_for_by_the_water_is_no_hunting():
    assert detune_after(wave(0.02, 13), 300) == 1
    assert detune_after(wave(0.2, 700), 2800) == 1 < detune_after(wave(0.2, 500), 2000)
    assert detune_after(lambda t: wave(0.3, 20)(t) * exp(-t / 30), 300) == 1
    assert detune_after(wave(0.04, 30), 300, noisiness=1.5) == 1
    assert detune_after(wave(0.1, 120), 1200, forward=wave(0.08, 120)) == 1


@pytest.mark.parametrize("deviation_k", [0.5, 2.0])
def test_scatter_is_measured_through_a_ramp(deviation_k):
    dice, scatter, rough, slow = Random(1), Scatter(), 0.0, 0.0
    for step in range(20_000):
        rough += deviation_k * (34 * STEP_S) ** 0.5 / 15 * dice.gauss() - rough * STEP_S / 15
        slow += (rough - slow) * STEP_S / 2
        scatter.update(80 + 0.001 * step + slow, STEP_S)
    assert scatter.deviation_k == pytest.approx(deviation_k, rel=0.25)


def test_one_upset_is_no_scatter():
    scatter = Scatter()
    for step in range(6000):
        scatter.update(80 - 8 * min(max(step - 3000, 0) / 300, 1), STEP_S)
    assert scatter.deviation_k < 0.2
