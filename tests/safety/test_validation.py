"""The door: range, age, the two tasks, and that no single bad sample gets through."""

import random
from math import inf, isnan, nan

import pytest

from orcpilot.plant.signals import Quality, Readings
from orcpilot.safety.validation import HELD_S, ORDINARY_K, ORDINARY_SHARE, SPEED, Validator
from orcpilot.thermo.media import media_for
from tests.rigs.image import OWN, PLANT, RUNNING, SOLAR, altered, readings, with_instruments


class Door:
    def __init__(self, plant=PLANT, step_s=0.125):
        self.inputs, self.step_s, self.now_s = Validator(plant), step_s, 0.0
        self.inputs.update(0.0, 0.0, readings(0.0))

    def scan(self, count=1, **changes):
        for _ in range(count):
            self.now_s += self.step_s
            self.inputs.update(self.now_s, self.step_s, readings(self.now_s, **changes))
        return self.inputs

    def scans_until(self, name, value):
        return next(n for n in range(1, 200) if self.scan(**{name: value}).values[name] == value)


def vetted(name, value, age_s=0.0, fault=None, plant=PLANT):
    inputs = Validator(plant)
    taken = {} if age_s is None else {name: -age_s}
    inputs.update(0, 0, Readings({name: value}, taken, {name: fault} if fault else {}))
    assert isnan(inputs.values[name]) == (name in inputs.bad)
    return inputs.bad.get(name)


def test_before_the_first_scan_everything_is_missing():
    inputs = Validator(PLANT)
    assert inputs.bad == dict.fromkeys(PLANT.io.input, Quality.MISSING)
    assert all(map(isnan, inputs.values.values())) and isnan(inputs.numbers["hot_in_c"].sample)
    assert (inputs.due, inputs.quiet, inputs.period_s, inputs.changing) == (False, False, 0, [])
    assert inputs.numbers["hot_in_c"].still_s == 0 and isnan(inputs.newest("hot_in_c"))


def test_the_first_readings_are_taken_in_at_once():
    inputs = Door().inputs
    assert inputs.values == {name: RUNNING[name] for name in PLANT.io.input}
    assert (inputs.bad, inputs.due, inputs.quiet, inputs.period_s) == ({}, True, False, 0)


def test_an_impossible_value_is_never_used():
    for name, low, high in (
        ("hot_in_c", -60, 300),
        ("collector_c", -60, 300),
        ("expander_in_kpa", 0.5, 1e4),
        ("hot_valve_pct", -10, 110),
        ("hot_flow_lpm", -123.8, 6190),
        ("speed_rpm", -144, 7200),
        ("pump_hz", -2.4, 120),
        ("gross_kw", -500, 500),
        ("drive_fault", 0, 1),
    ):
        plant = PLANT if name in PLANT.io.input else SOLAR
        assert [vetted(name, value, plant=plant) for value in (low, high)] == [None, None], name
        for value in (low - 0.01, high + 0.01, nan, inf, -inf):
            assert vetted(name, value, plant=plant) == Quality.OUT_OF_RANGE, (name, value)
    assert vetted("drive_fault", 0.5) == Quality.OUT_OF_RANGE


def test_a_pressure_may_read_zero_only_where_the_fluid_rests_within_its_error_of_that():
    vacuum = altered("trips", with_instruments(pressure={"tolerance": 40}), cold_in_min_c=0)
    lowest_kpa = media_for(vacuum).boiling_kpa(0) - 60
    assert lowest_kpa < 0
    found = [vetted("expander_in_kpa", lowest_kpa + x, plant=vacuum) for x in (0, -0.01)]
    assert found == [None, Quality.OUT_OF_RANGE]
    assert Door(vacuum).scan(20, expander_in_kpa=-1).values["expander_in_kpa"] == 0.5


def test_an_input_of_the_user_s_own_may_be_any_number():
    found = [vetted("oil_kpa", x, plant=OWN) for x in (-1e30, 0, 1e30, 1.1e30, -1.1e30, nan)]
    assert found == [None] * 3 + [Quality.OUT_OF_RANGE] * 3


def test_every_reading_has_an_age_which_allows_for_its_polling():
    for name, most_s in (("contactor_closed", 0.52), (SPEED, 0.52), ("gross_kw", 0.6)):
        assert [vetted(name, 1, s) for s in (most_s, most_s + 0.01)] == [None, Quality.STALE]
        assert Door().scan(ages={name: most_s - 0.01}).bad == {}
        inputs = Door().scan(ages={name: most_s + 0.01})
        assert inputs.bad == {name: Quality.STALE} and isnan(inputs.values[name])


def test_a_device_s_own_verdict_counts_until_it_is_stale():
    found = [vetted("hot_in_c", 90, age_s, Quality.OPEN_LOOP) for age_s in (None, 0, 1)]
    assert found == [Quality.OPEN_LOOP, Quality.OPEN_LOOP, Quality.STALE]


@pytest.mark.parametrize("name", [SPEED, "hot_in_c", "emergency_button"])
def test_a_reading_that_is_absent_is_lost_whatever_else_is_there(name):
    inputs = Door().scan(**{name: None})
    assert inputs.bad == {name: Quality.MISSING} and isnan(inputs.values[name])
    for part, quality in (("values", Quality.OUT_OF_RANGE), ("taken_s", Quality.MISSING)):
        inputs = Door().inputs
        for now_s in range(1, 9):
            given = readings(now_s)
            del getattr(given, part)[name]
            inputs.update(now_s, 1, given)
        assert inputs.bad == {name: quality}


@pytest.mark.parametrize(("name", "scans"), [(SPEED, 2), ("drive_fault", 2), ("hot_in_c", 7)])
def test_a_broken_wire_is_known_once_it_has_outlasted_one_sample(name, scans):
    for broken, quality in (
        ({name: 1e9}, Quality.OUT_OF_RANGE),
        ({"faults": {name: Quality.OPEN_LOOP}}, Quality.OPEN_LOOP),
    ):
        door = Door()
        assert door.scan(scans - 1, **broken).bad == {}
        assert door.scan(**broken).bad == {name: quality}
        assert door.scan().bad == {} and door.inputs.values[name] == RUNNING[name]


def test_a_lost_speed_does_not_wait_for_the_slow_task():
    inputs = Door(step_s=0.04).scan(2, speed_rpm=nan)
    assert not inputs.due and inputs.bad == {SPEED: Quality.OUT_OF_RANGE}


def test_a_mended_wire_brings_none_of_its_bad_samples_with_it():
    door = Door(step_s=0.02)
    assert "expander_in_kpa" in door.scan(41, expander_in_kpa=2e4).bad
    assert door.scan(4).values["expander_in_kpa"] == 900


def test_a_link_s_readings_all_return_in_the_same_scan():
    door, lost = Door(step_s=0.02), dict.fromkeys(PLANT.io.inputs_of("rack"), 9)
    assert door.scan(6, ages=lost, expander_in_kpa=900).bad.keys() == lost.keys()
    assert not door.scan(ages=lost).due
    inputs = door.scan(expander_in_kpa=910)
    assert inputs.due and inputs.bad == {}
    assert inputs.values == {n: RUNNING[n] for n in inputs.values} | {"expander_in_kpa": 910}
    assert not door.scan().due


def test_a_device_that_answers_late_is_taken_in_at_once():
    inputs, silent = Validator(PLANT), dict.fromkeys(PLANT.io.inputs_of("rack"))
    inputs.update(0, 0, readings(0, **silent))
    assert inputs.bad == dict.fromkeys(silent, Quality.MISSING)
    inputs.update(0.02, 0.02, readings(0.02))
    assert inputs.due and inputs.bad == {}


def test_the_slow_task_runs_ten_times_a_second_even_if_the_scan_is_a_little_early():
    inputs, seen = Door().inputs, []
    for step_s in (0.094, 0.002, 0.095, 0.05, 0.0, 0.25):
        inputs.update(0, step_s, readings(0))
        seen.append((inputs.due, inputs.period_s))
    assert seen == [(False, 0), (True, 0.096), (True, 0.095), (False, 0), (False, 0), (True, 0.3)]


def test_a_number_is_the_mean_of_its_period_and_an_earlier_scan_s_values_stay_as_they_were():
    door = Door(step_s=0.05)
    earlier = door.scan(expander_in_kpa=920).values
    assert door.scan(expander_in_kpa=890).values["expander_in_kpa"] == 905
    assert door.inputs.numbers["expander_in_kpa"].sample == 890
    assert earlier["expander_in_kpa"] == 900


def test_a_scan_is_quiet_only_if_it_has_no_news_but_the_speed():
    assert Door(step_s=0.02).scan(speed_rpm=1801, hot_in_c=50).quiet is True
    assert not Door().scan().quiet
    for news in ({"drive_fault": 1}, {SPEED: nan}, {"ages": {"gross_kw": 9}}):
        assert Door(step_s=0.02).scan(**news).quiet is False, news


def test_the_ordinary_band_is_in_kelvins_for_a_temperature_and_else_a_share():
    for name, band in (("hot_in_c", ORDINARY_K), ("expander_in_kpa", ORDINARY_SHARE * 900)):
        within, beyond = (RUNNING[name] + share * band for share in (0.99, 1.01))
        assert [Door().scans_until(name, x) for x in (within, beyond)] == [1, 7], name


def test_a_jump_waits_for_as_long_as_its_instrument_holds_a_sample():
    assert [Door().scans_until(name, 20) for name in ("pump_hz", "gross_kw")] == [3, 12]


def test_a_contact_waits_out_its_bounce_and_its_module_s_update():
    for keys, scans in (({}, 9), ({"bounce_s": 0.05}, 17), ({"update_s": 0.1}, 30)):
        door = Door(with_instruments(contact=keys), step_s=1 / 256)
        assert door.scans_until("emergency_button", 1) == scans, keys


def test_a_bouncing_contact_is_changing_until_it_has_settled():
    door = Door(step_s=0.02)
    scans = (door.scan(chain_tripped=x) for x in (1, 0, 1, 1, 1, 1))
    seen = [(each.values["chain_tripped"], each.changing == ["chain_tripped"]) for each in scans]
    assert seen == [(0, True), (0, False), (0, True), (0, True), (1, False), (1, False)]


def test_one_poll_of_a_slow_device_confirms_nothing_however_many_scans_see_it():
    door = Door()
    for age_s in (0, 0.125, 0.25):
        inputs = door.scan(drive_fault=1, speed_rpm=0, ages={"drive_fault": age_s, SPEED: age_s})
        assert (inputs.values["drive_fault"], inputs.values[SPEED]) == (0, 1800)


def test_a_number_knows_for_how_long_it_has_stood_still():
    door = Door()
    seen = [door.scan(pump_hz=hz).numbers["pump_hz"].still_s for hz in (45, 45, 45 + 1e-8, 45)]
    assert seen == [0.125, 0.25, 0, 0]


def test_a_held_temperature_catches_up_at_the_pace_of_its_thermowell():
    for name, held_s, shares in (
        ("expander_in_c", HELD_S + 0.05, [0.25, 1 - 0.75**2]),
        ("expander_in_c", HELD_S, [1, 1]),
        ("expander_in_kpa", HELD_S + 0.05, [1, 1]),
    ):
        door, to = Door(step_s=held_s), {name: RUNNING[name] + 0.2}
        door.scan()
        door.step_s = 1.0
        seen = [(door.scan(**to).values[name] - RUNNING[name]) / 0.2 for _ in shares]
        assert seen == pytest.approx(shares), (name, held_s)


def test_a_temperature_that_is_lost_forgets_what_it_had_to_catch_up():
    door = Door()
    door.scan(20), door.scan(expander_in_c=100.2), door.scan(7, expander_in_c=nan)
    assert door.scan(expander_in_c=50).values["expander_in_c"] == 50


def bad_sample(name, dice):
    """As it alters a scan's readings."""
    usual = RUNNING[name]
    if OWN.io.input[name].is_contact:
        wrong = [1 - usual] * 3
    else:
        # Just beyond the band is the hardest to tell, as averaging splits it into two small steps.
        sizes = dice.uniform(1, 2), dice.uniform(1, 2), 10 ** dice.uniform(-1, 4)
        wrong = [usual + dice.choice((-1, 1)) * size * band(name) for size in sizes]
    odd = dice.choice((nan, inf, -inf, -1e300, 0))
    return [*({name: x} for x in (*wrong, odd)), {"faults": {name: Quality.OPEN_LOOP}}]


def band(name):
    return ORDINARY_K if name.endswith("_c") else ORDINARY_SHARE * RUNNING[name]


@pytest.mark.parametrize("scan_s", [0.01, 0.02, 0.05, 0.1])
def test_no_single_bad_sample_of_any_signal_gets_through(scan_s):
    """All signals are spoilt side by side, each at a moment of its own."""
    dice, plant = random.Random(scan_s), altered("control", OWN, scan_s=scan_s)
    names = list(plant.io.input)
    lengths = {name: round(plant.sample_s(name) / scan_s) for name in names}
    for spoilt in zip(*(bad_sample(name, dice) for name in names), strict=True):
        door = Door(plant, scan_s)
        begins = [dice.randrange(12) for _ in names]
        exact = {SPEED, *door.inputs.contacts}
        allowed = {name: 0 if name in exact else band(name) + 1e-9 for name in names}
        for count in range(12 + round(1.3 / scan_s)):
            changes, faults = {}, {}
            for name, begin, sample in zip(names, begins, spoilt, strict=True):
                if begin <= count < begin + lengths[name]:
                    changes |= sample
                    faults |= sample.get("faults", {})
            # A device's sample keeps the time of its poll.
            ages = {
                name: (count - begin) % max(round(plant.io.period_s(name) / scan_s), 1) * scan_s
                for name, begin in zip(names, begins, strict=True)
            }
            inputs = door.scan(**changes | {"faults": faults, "ages": ages})
            off = [n for n in names if not abs(inputs.values[n] - RUNNING[n]) <= allowed[n]]
            assert (off, inputs.bad) == ([], {}), changes
