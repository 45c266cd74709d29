"""The hot-water valve's limiter for the vapour's temperature, on made-up temperatures."""

from orcpilot.controller.hot_valve import HotValve
from tests.rigs.image import altered, known


def opening_after(valve, image, temperatures_c):
    for vapour_c in temperatures_c:
        valve.update(image, 90.0, vapour_c, 1.0)
    return valve.most_pct


def test_it_throttles_hot_vapour_and_opens_as_soon_as_that_plunges():
    valve, image = HotValve(altered("limits", expander_in_max_c=100)), known()
    assert opening_after(valve, image, [95] * 60) == 100
    throttled_pct = opening_after(valve, image, [115] * 200)
    assert 5 < throttled_pct < 30
    # The vapour is still above its limit.
    assert opening_after(valve, image, [115 - 0.7 * second for second in range(20)]) > throttled_pct
    assert opening_after(valve, known(pump_run=False), [115]) == 100


def test_with_no_limit_it_stays_open():
    assert opening_after(HotValve(altered("limits")), known(), [200] * 60) == 100
