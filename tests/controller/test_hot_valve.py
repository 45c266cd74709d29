"""The hot valve's limiters, on made-up readings."""

from math import log, nan
from types import SimpleNamespace

import pytest

from orcpilot.controller.hot_valve import HotValve
from orcpilot.thermo.steady_map import Map
from tests.rigs.image import ON, PLANT, altered, known

PLACE = Map(PLANT.tuning.map).place([104.0, log(757), 15.0, log(757)])
LIMITED = altered("limits", expander_in_max_c=100)


def opening_after(valve, image, temperatures_c, gross_kw=40.0, hot_in_c=104.0, superheat_k=5.0):
    seen = SimpleNamespace(hot_out_c=90.0, gross_kw=gross_kw, step_s=1.0, superheat_k=superheat_k)
    seen.hot_in, seen.least_superheat_k = SimpleNamespace(value=hot_in_c), superheat_k
    for seen.vapour_c in temperatures_c:
        valve.update(image, seen, PLACE)
    return valve.most_pct


def fed(hz, still_s=0.0):
    image = known()
    image.still_s = lambda _: still_s
    image.outputs = ON._replace(pump_ref_hz=hz)
    return image


def test_it_throttles_hot_vapour_and_opens_as_soon_as_that_plunges():
    valve, image = HotValve(LIMITED), fed(60)
    assert opening_after(valve, image, [85] * 60) == 100
    throttled_pct = opening_after(valve, image, [112] * 200)
    assert 5 < throttled_pct < 80
    # The vapour is still above its limit.
    assert opening_after(valve, image, [112 - 0.7 * second for second in range(10)]) > throttled_pct


def test_a_supply_above_the_vapours_limit_follows_the_feed():
    at_0, at_20, at_40 = (opening_after(HotValve(LIMITED), fed(hz), [96] * 5) for hz in (0, 20, 40))
    assert at_0 < 1 < at_20 < at_40 / 2
    assert opening_after(HotValve(LIMITED), fed(0), [90], hot_in_c=90) == 100


def test_the_first_feed_cools_a_hot_dry_evaporator_before_a_fierce_source_is_let_in():
    trips = LIMITED.trips.model_copy(update={"expander_in_max_c": 130})
    for hot_in_c, purges in ((129, False), (131, True)):
        valve, hot = HotValve(LIMITED.model_copy(update={"trips": trips})), {"hot_in_c": hot_in_c}
        opening_after(valve, fed(0), [90], superheat_k=60, **hot)
        assert (opening_after(valve, fed(30), [90] * 9, superheat_k=60, **hot) < 1) == purges
        assert opening_after(valve, fed(30), [90], superheat_k=2, **hot) > 10
        assert opening_after(valve, fed(30), [90], superheat_k=60, **hot) > 10


def test_under_a_fierce_source_the_heat_holds_a_lowered_limit_while_superheat_is_to_spare():
    fierce = altered("trips", LIMITED, expander_in_max_c=130)

    def opening(margin, hot_in_c=140.0, superheat_k=8.0):
        valve = HotValve(fierce)
        seen = SimpleNamespace(hot_out_c=90.0, gross_kw=20.0, step_s=1.0, vapour_c=98.0)
        seen.hot_in = SimpleNamespace(value=hot_in_c)
        seen.superheat_k = seen.least_superheat_k = superheat_k
        valve.update(fed(25), seen, PLACE, margin)
        return valve.most_pct

    assert opening(-2) == opening(-1) < opening(-0.1) < opening(0) < opening(0.1) < opening(1)
    assert opening(-1, superheat_k=5) == opening(-1, hot_in_c=129) == opening(0)


def test_a_vapour_reading_that_stands_still_asks_for_no_more_heat():
    moving, still = (opening_after(HotValve(LIMITED), fed(20, s), [80] * 200) for s in (0, 5))
    assert still == opening_after(HotValve(LIMITED), fed(20, 5), [80]) < moving / 1.5


def test_a_vapour_reading_that_has_jumped_takes_no_heat_away():
    image = fed(25)
    image.findings.vapour_jumped = True
    at_aim = opening_after(HotValve(LIMITED), fed(25), [98 - LIMITED.bias("expander_in_c")])
    assert opening_after(HotValve(LIMITED), image, [90, 130]) == pytest.approx(at_aim)


def test_with_no_limit_it_stays_open():
    assert opening_after(HotValve(altered("limits")), known(), [200] * 60) == 100


def test_it_takes_heat_away_as_the_condenser_nears_its_trip():
    images = (known(condenser_soon_kpa=kpa) for kpa in (570, 582, 600, nan))
    found = [opening_after(HotValve(PLANT), image, [90]) for image in images]
    assert found == pytest.approx([100, 70, 40, 100])


def test_it_takes_heat_away_only_above_the_rating_and_never_all_of_it():
    valve = HotValve(altered("limits"))
    at_50, at_51, at_60, back = (opening_after(valve, known(), [90], kw) for kw in (50, 51, 60, 49))
    assert at_50 == back == 100 and 100 > at_51 > at_60 == 40
