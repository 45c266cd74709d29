"""The user's own inputs, from the simulated terminals to the page, MQTT, metrics and export."""

import json
import re

import pytest
from playwright.sync_api import expect
from pydantic import ValidationError

from orcpilot.io.mqtt.home_assistant import discovery
from tests.io.web.test_hmi import MARKUP
from tests.rigs.own import CONTACT, EXAMPLE, NUMBER, plant_with

# No value suits both rows, so the simulator shows the middle of the span, where they act.
INPUT = f"""gap_mm = {{ title = '{MARKUP}', device = "rack", table = "input", address = 18, \
scale = 0.00001, min = 0, max = 0.01 }}
"""
ROWS = """
[[protection]]
signal = "gap_mm"
above = 0.002
[[protection]]
signal = "gap_mm"
below = 0.008
"""


def is_refused(name):
    try:
        plant_with(**{name: NUMBER})
    except ValidationError:
        return True
    return False


def test_home_assistant_is_told_of_each_own_input():
    plant = plant_with(items=NUMBER, reset=CONTACT)
    components = discovery(plant)[1]["components"]
    bearing, level = components["input_bearing_c"], components["input_liquid_level_low"]
    assert (bearing["name"], bearing["device_class"]) == ("Drive-end bearing", "temperature")
    assert components["input_vibration_mm_s"]["unit_of_measurement"] == "mm/s"
    assert components["input_items"]["value_template"] == "{{ value_json['items'] }}"
    assert (level["platform"], components["reset"]["platform"]) == ("binary_sensor", "button")


@pytest.mark.slow
def test_own_inputs_reach_every_output(spawn, page, wait_until, mqtt_operator, tmp_path):
    text = EXAMPLE.read_text("utf-8").replace("[io.input]\n", f"[io.input]\n{INPUT}")
    (tmp_path / "p.toml").write_text(text + ROWS, "utf-8")
    ports = (f"--{name}-port=0" for name in ("modbus", "mqtt", "http"))
    demo = spawn("orcpilot", "demo", tmp_path / "p.toml", *ports)
    url = wait_until(lambda: re.search(r"HMI is at (\S+)", demo.output()), "demo")[1]
    page.goto(url)
    oil, gap = page.locator("#own [data-signal=oil_kpa]"), page.locator("#own [data-signal=gap_mm]")
    expect(oil).to_contain_text(re.compile(r"Oil pressure9\d\d kPaTrip below 250 kPa, while gen"))
    expect(gap).to_contain_text(re.compile(re.escape(MARKUP) + r"0\.00[45]\d+ mm\dIn alarm"))
    expect(page.locator("#own .in-alarm")).to_have_count(1)
    expect(page.locator("#diagram")).to_contain_text("Shut-off open")
    expect(page.locator("#diagram")).to_contain_text("On the grid")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.select_option("#units", "us")
    expect(page.locator("#own [data-signal=bearing_c]")).to_contain_text("Trip above 203.0 °F")

    port = int(re.search(r"--broker \S+:(\d+)", demo.output())[1])
    told = mqtt_operator(port, "own-protections").hear("telemetry")
    assert 0.004 < told["gap_mm"] < 0.006 and json.dumps(told["grid_relay_tripped"]) == "0"
    metrics = page.request.get(f"{url}/metrics").text()
    assert 'orcpilot_gap_mm{plant="own-protections"} 0.00' in metrics
    # Whatever shares a document with the inputs must be refused as a name for one.
    keys = {*page.request.get(f"{url}/api/live").json(), *re.findall(r"\norcpilot_(\w+)", metrics)}
    keys -= {"gap_mm", *plant_with().io.input}
    assert [key for key in keys if not is_refused(key)] == []

    page.click("[name=grid_loss]")
    expect(page.locator("#state")).to_have_text("Tripped")
    page.click("[name=grid_loss]")
    expect(page.locator("#next")).to_contain_text("will restart by itself")
    page.click("[data-command=stop]")
    expect(page.locator("#next")).not_to_contain_text("will restart by itself")

    page.click("nav [href='#trends']")
    expect(page.locator("#charts canvas")).to_have_count(5 + 7)
    expect(page.locator("#charts")).to_contain_text("Vibration, mm/s")
    page.click("nav [href='#trips']")
    page.get_by_role("button", name="Plot").click()
    expect(page.locator("#trip-charts canvas")).to_have_count(6 + 7)
    assert page.locator("img").count() == 0
    header, *_, last = page.request.get(f"{url}/api/export.csv").text().splitlines()
    row = dict(zip(header.split(","), last.split(","), strict=True))
    assert 0.004 < float(row["gap_mm"]) < 0.006 and float(row["liquid_level_low"]) == 0
