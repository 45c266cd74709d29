"""The steps in which diagnosis answers: a margin and a doubt at once, a stop only in the end."""

import random
from math import inf, isfinite, nan, sin

import pytest

from orcpilot.diagnosis.diagnosis import PERIOD_S, Diagnosis, longest_repeat_s
from orcpilot.plant.states import State
from orcpilot.safety.process_image import Findings
from tests.rigs.image import ON, PLANT, RUNNING, SHUT, scan, unread, with_instruments

NOISY = ("hot_in_c", "hot_flow_lpm", "expander_in_c", "expander_in_kpa", "pump_hz", "speed_rpm")


class Rig:
    limited = False

    def __init__(self, state=State.RUNNING, **usual):
        self.image, self.diagnosis = unread(), Diagnosis(PLANT)
        self.image.outputs, self.findings = ON, self.image.findings
        self.state, self.usual, self.dice, self.now_s = state, RUNNING | usual, random.Random(1), 0

    def run(self, duration_s, step_s=PERIOD_S, **forced):
        """A forced reading stands quite still."""
        for _ in range(round(duration_s / step_s)):
            self.now_s += step_s
            shown = {n: round(self.dice.gauss(self.usual[n], 0.05), 2) for n in NOISY}
            shown["expander_in_c"] += 0.5 * sin(self.now_s / 2)
            scan(self.image, self.now_s, self.state, **self.usual | shown | forced)
            self.diagnosis.update(self.image, self.limited)
        return self.findings


def running(**keys):
    rig = Rig(**keys)
    assert rig.run(60) == Findings()
    return rig


def test_a_healthy_plant_is_left_alone():
    diagnosis = running().diagnosis
    assert diagnosis.most_hz > ON.pump_ref_hz and diagnosis.meter_short_kw == 0


def test_the_checks_run_once_in_their_period():
    rig = Rig(expander_in_c=120)
    assert not rig.run(PERIOD_S, PERIOD_S / 4).doubt  # the first scan takes no time
    assert rig.run(PERIOD_S / 4, PERIOD_S / 4).doubt


def test_the_wait_for_a_repeated_reading_is_never_less_than_an_ordinary_instrument_s():
    assert longest_repeat_s(with_instruments(), "hot_in_c") == pytest.approx(19.8)
    slow = with_instruments(temperature={"repeats": 50, "update_s": 2})
    assert longest_repeat_s(slow, "hot_in_c") == pytest.approx(110)


def test_a_small_excess_is_a_doubt_and_a_margin_but_never_a_stop():
    findings = Rig(expander_in_c=RUNNING["hot_in_c"] + 5).run(100)
    assert findings.doubt == "expander_in_c reads higher than hot_in_c allows"
    assert 6 < findings.margin_k < 12 and not findings.contradiction
    assert findings.vapour_jumped is True and Rig().run(5).vapour_jumped is False


@pytest.mark.parametrize(("doubted_s", "kept"), [(20, False), (100, True)])
def test_the_margin_of_a_lasting_doubt_outlives_it(doubted_s, kept):
    rig = Rig()
    rig.run(doubted_s, expander_in_c=RUNNING["hot_in_c"] + 5)
    findings = rig.run(30)
    assert not findings.doubt and (findings.margin_k > 6) == kept


@pytest.mark.parametrize(
    ("wrong", "signal"), [({"expander_in_c": 115}, "expander_in_c"), ({"gross_kw": 10}, "gross_kw")]
)
def test_a_large_error_is_a_contradiction_once_it_has_outlasted_any_repeat(wrong, signal):
    rig = Rig(**wrong)
    findings = rig.run(longest_repeat_s(PLANT, signal) - 1)
    assert findings.doubt.startswith(signal) and findings.margin_k > 8
    assert not findings.contradiction
    assert rig.run(2).contradiction == findings.doubt
    assert (rig.diagnosis.meter_short_kw > 30) == (signal == "gross_kw")


def test_neither_a_break_nor_a_pause_of_the_scan_counts_towards_a_contradiction():
    rig = Rig(expander_in_c=115)
    rig.run(15), rig.run(2, **SHUT)
    assert not rig.run(15).contradiction and not rig.run(100, step_s=100).contradiction


def test_nothing_is_doubted_while_no_vapour_goes_through_the_expander():
    assert Rig(State.WARMING_UP, gross_kw=0, expander_in_c=115, **SHUT).run(30) == Findings()


def test_a_frozen_reading_that_is_needed_is_a_contradiction_until_it_moves():
    rig, wait_s = running(), longest_repeat_s(PLANT, "expander_in_kpa")
    assert rig.run(wait_s - 1, expander_in_kpa=900).frozen == ()
    findings = rig.run(2, expander_in_kpa=900)
    assert findings.frozen == ("expander_in_kpa",)
    assert findings.contradiction == "expander_in_kpa has frozen"
    assert rig.run(1) == Findings()


def test_a_frozen_supply_temperature_calls_only_for_more_superheat():
    findings = running().run(25, hot_in_c=RUNNING["hot_in_c"])
    assert (findings.frozen, findings.contradiction) == (("hot_in_c",), "")
    assert findings.margin_k > 4


def test_a_flow_may_stop_and_a_commanded_value_may_rest():
    assert running(state=State.STANDBY).run(40, hot_flow_lpm=0, pump_hz=45).frozen == ()


def test_a_speed_with_no_jitter_is_frozen_only_if_it_ignores_the_load():
    for state, gross_kw, frozen in (
        (State.LOADING, 49.8, ()),
        (State.LOADING, 30, ("speed_rpm",)),
        (State.UNLOADING, 30, ()),
    ):
        rig = Rig(state)
        rig.run(2, speed_rpm=1826.5), rig.run(3, speed_rpm=1827)
        assert rig.run(25, speed_rpm=1827, gross_kw=gross_kw).frozen == frozen


@pytest.mark.parametrize(
    ("hz", "gross_kw", "frozen"), [(30, 30, True), (44, 30, False), (30, 48, False)]
)
def test_a_pressure_with_no_jitter_is_frozen_only_if_it_ignores_the_feed_and_the_load(
    hz, gross_kw, frozen
):
    rig = Rig(State.LOADING)
    rig.image.outputs = ON._replace(pump_ref_hz=45)
    rig.run(3, expander_in_kpa=900, gross_kw=50)
    rig.image.outputs = ON._replace(pump_ref_hz=hz)
    found = rig.run(25, expander_in_kpa=900, gross_kw=gross_kw).frozen
    assert ("expander_in_kpa" in found) == frozen


def test_a_still_vapour_temperature_caps_the_pump_and_in_the_end_stops_the_plant():
    rig = Rig()
    rig.image.outputs = ON._replace(pump_ref_hz=30.0)
    rig.run(10, expander_in_c=100)
    assert 30 < rig.diagnosis.most_hz < 60
    rig.image.outputs = ON._replace(pump_ref_hz=60.0)
    findings = rig.run(30, expander_in_c=100)
    assert "does not follow the feed pump" in findings.doubt and not findings.contradiction
    assert "does not follow the feed pump" in rig.run(60, expander_in_c=100).contradiction


@pytest.mark.parametrize("limited", [False, True])
def test_a_flood_is_a_margin_and_a_doubt_and_then_a_stop_unless_a_limiter_has_the_pump(limited):
    rig = running()
    rig.limited = limited
    for second in range(100):
        rig.image.outputs = ON._replace(pump_ref_hz=45 + 0.1 * second)
        findings = rig.run(1)
    assert "falls behind the feed pump" in findings.doubt and findings.margin_k > 4
    assert bool(findings.contradiction) != limited


@pytest.mark.parametrize("name", [n for n in PLANT.io.input if not PLANT.io.input[n].is_contact])
def test_a_lost_reading_neither_raises_a_doubt_nor_spoils_an_answer(name):
    rig = Rig()
    rig.run(15)
    for forced in [{name: nan}] * 12 + [{}] * 12:
        findings = rig.run(PERIOD_S, **forced)
        assert not (findings.doubt or findings.contradiction)
        assert isfinite(findings.margin_k) and 0 < rig.diagnosis.most_hz <= inf
