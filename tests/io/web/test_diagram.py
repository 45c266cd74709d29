"""Each kind of machine on the page, in a real browser. The readings are made up, so it is quick."""

from collections import defaultdict
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from orcpilot.controller.messages import Snapshot
from orcpilot.io.web import server
from orcpilot.io.web.banner import Banner
from orcpilot.io.web.ts_diagram import TsDiagram
from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import Outputs
from orcpilot.words.wording import Wording

STATIC = Path(server.__file__).parent / "static"
# As wide as each is likely to be.
READINGS = {
    **dict.fromkeys(("cold_in_c", "cold_out_c", "coolant_c", "pump_in_c"), 38.8),
    **dict.fromkeys(("gross_kw", "net_kw", "power_limit_kw", "heat_in_kw", "heat_out_kw"), 188.8),
    **dict.fromkeys(("net_kwh", "fuel_l", "co2_kg", "for_s", "pump_kw", "superheat_k"), 18.8),
    **dict.fromkeys(("contactor_closed", "inlet_valve_open", "bypass_valve_closed"), True),
    **dict.fromkeys(("inlet_valve_closed", "bypass_valve_open"), False),
    **{"hot_flow_lpm": 34800, "cold_flow_lpm": 1380, "hot_valve_pct": 100, "pump_hz": 48.8},
    **{"expander_in_kpa": 1130, "expander_out_kpa": 166, "speed_rpm": 120000},
    "collector_c": 88.8,
}
SENT = Outputs(cooling_run=True, fan_ref_pct=100, cooling_throttle_pct=20, frost_heater=True)
# Words that leave their drawing, or that lie on other words or on a part.
CLASHES = """() => ["diagram", "cycle"].flatMap((id) => {
  const all = (what) => [...document.querySelectorAll(`#${id} ${what}`)];
  const frame = document.getElementById(id).getBoundingClientRect();
  const inked = (text) => {
    const { left, right, top, bottom, height } = text.getBoundingClientRect();
    return { left, right, top: top + 0.2 * height, bottom: bottom - 0.2 * height };
  };
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  return all("text").filter((text) => {
    const box = inked(text);
    if (["G", "Tank"].includes(text.textContent)) return false; // these name the part they are on
    return box.left < frame.left || box.right > frame.right || box.top < frame.top
      || all("text").some((other) => other !== text && meet(box, inked(other)))
      || all(".part").some((part) => meet(box, part.getBoundingClientRect()));
  }).map((text) => text.textContent);
})"""


def show(page, plant, parts=None, not_fitted=(), **readings):
    """Returns the diagram's words, once it is known that none clash in either system of units."""
    about = server.described(plant) | {"launch": "a", "may_command": True, "demo": None}
    about["parts"] |= parts or {}
    about["not_fitted"] += not_fitted
    hot_c = plant.design.hot_in_c
    values = READINGS | {"hot_in_c": hot_c, "hot_out_c": hot_c - 9}
    values["expander_in_c"] = min(hot_c - 4, 175)
    live = values | readings | {"outputs": SENT._asdict(), "launch": "a", "state": "running"}
    live |= {"alarms": [], "shelved": [], "time": "2026-01-01T00:00:00Z"}
    snapshot = Snapshot(0, "running", 0, "", None, (), (), {}, live.get("in_charge"), 8, 50)
    live["_shown"] = Banner(Wording(plant)).shown(snapshot)
    live["cycle"] = TsDiagram(plant.fluid).cycle(defaultdict(float, values))

    def answer(route):
        url = urlsplit(route.request.url)
        if url.path == "/api/trend":
            names = ["time", *parse_qs(url.query)["signals"][0].split(",")]
            route.fulfill(json={"start": 0, "end": 1} | {name: [0, 1] for name in names})
        elif url.path == "/api/events":
            route.fulfill(json=[])
        elif url.path.startswith("/api/"):
            route.fulfill(json=about if url.path == "/api/plant" else live)
        else:
            route.fulfill(path=STATIC / (url.path.removeprefix("/static")[1:] or "index.html"))

    page.goto("about:blank")
    page.unroute("**/*")
    page.route("**/*", answer)  # so that no request leaves the browser
    page.goto("http://localhost/")
    expect(page.locator("#link")).to_be_hidden()
    for system in ("us", "metric"):
        page.select_option("#units", system)
        assert page.evaluate(CLASHES) == []
    return set(page.locator("#diagram text").all_text_contents())


def trends(page):
    page.click("nav [href='#trends']")
    expect(page.locator("#charts canvas").first).to_be_visible()
    return page.inner_text("#charts")


@pytest.mark.slow
def test_each_kind_has_its_symbol_and_its_words(page):
    oil = load_plant("oil-turbine")
    words = show(page, oil, inverter_fault=True)
    assert {"Thermal oil", "Radial turbine", "Inverter: FAULT", "Pump 80 %"} <= words
    assert {"Dry cooler", "Air, fan 100 %", "Frost heater on", "1,380 L/min"} <= words
    assert page.locator("[data-part=check-valve]").count() == 1
    assert "Synchronising" not in page.text_content("#steps")
    assert "water" not in trends(page).lower()

    parts = {"source": "steam", "expander": "axial", "cooler": None, "regenerator": "plate"}
    assert {"Steam", "Trap", "Condensate", "Axial turbine", "Pump 80 %"} <= show(page, oil, parts)

    assert {"Exhaust gas", "Damper", "Stack", "34,800 NL/min"} <= show(
        page, load_plant("exhaust-screw")
    )
    assert page.locator("[data-part=check-valve]").count() == 0
    page.select_option("#units", "us")
    assert "Exhaust flow, scfm" in trends(page)

    shutoff = {"shutoff_valve_open": True, "shutoff_valve_closed": False, "gas_detected": False}
    assert "Shut-off open" in show(page, oil, {"regenerator": "plate"}, **shutoff)
    for name in ("screw-50kw", "regenerative-15kw", "brine-pentane", "solar-1kw"):
        show(page, load_plant(name))


def test_an_instrument_that_is_not_fitted_is_not_shown(page):
    absent = ["hot_flow_lpm", "cold_flow_lpm", "hot_out_c", "pump_kw", "pump_hz", "hot_valve_pct"]
    lost = dict.fromkeys(absent)
    lost |= {"in_charge": "power", "superheat_setpoint_k": 8}
    words = show(page, load_plant("screw-50kw"), None, absent, hot_flow_proved=False, **lost)
    expect(page.locator("#superheat-note")).to_contain_text("Normal while")
    assert "No flow" in words and "no reading" not in words
    expect(page.locator("#power-note")).to_contain_text("estimated")
    charts = trends(page)
    assert "Flow" not in charts and "Hot return" not in charts
