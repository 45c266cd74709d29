"""The operator's tasks, in a real browser against the real server and controller."""

import re
import time
from datetime import datetime

from playwright.sync_api import expect

from orcpilot.controller.messages import Command
from orcpilot.plant.site import User
from tests.io.web.station import served
from tests.rigs.bench import Bench
from tests.rigs.books import Past

PHONE, PANEL = {"width": 390, "height": 844}, {"width": 1280, "height": 800}
COUNT_BEEPS = """window.beeps = 0;
OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => { window.beeps += 1; };"""


def test_from_a_confirmed_start_to_a_welded_contactor(page, tmp_path):
    bench = Bench()
    with served(bench, tmp_path) as link:
        page.add_init_script(COUNT_BEEPS)
        page.set_viewport_size(PHONE)
        page.goto(link.url)
        expect(page.locator("#cannot")).to_contain_text("Reset: Nothing has tripped.")
        page.click("[data-command=start]")
        page.get_by_role("button", name="Cancel").click()
        page.click("[data-command=stop]", force=True)  # it is greyed, and is sent all the same
        expect(page.locator("#reply")).to_have_text("The plant stays stopped.")
        page.click("[data-command=start]")
        page.get_by_role("button", name="Yes, start").click()
        expect(page.locator("#reply")).to_have_text("The plant is starting.")
        assert link.sent == ["stop", "start"]

        page.fill("[name=power_limit_kw]", "30")
        page.select_option("[name=for_s]", "900")
        page.get_by_role("button", name="Set", exact=True).click()
        expect(page.locator("#reply")).to_have_text("The power limit is now 30 kW for 15 min.")
        expect(page.locator("#power-until")).to_contain_text(re.compile(r"1[45] min left\), then"))

        page.click("nav [href='#alarms']")
        page.check("#sound")
        page.wait_for_function("() => window.beeps")  # the one that tests the volume
        page.evaluate("window.beeps = 0")
        bench.run(0.5, drive_fault=1)
        bench.run(5, contactor_closed=1)
        urgent = page.locator("#urgent strong")
        expect(urgent).to_contain_text(["Open the plant's breaker now", "VFD's display"])
        expect(page.locator("#cannot")).to_contain_text("Reset: The cause is still there")
        page.wait_for_function("() => window.beeps")
        page.click("nav [href='#plant']")
        page.evaluate("scrollTo(0, 9999)")
        expect(page.locator("#alarm-strip")).to_be_in_viewport(ratio=1)
        expect(page.locator("#alarm-strip")).to_contain_text("Open the plant's breaker now")
        assert "_" not in page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        for size in (PHONE, PANEL):
            page.set_viewport_size(size)
            page.evaluate("scrollTo(0, 0)")
            emergency = page.locator(".emergency").bounding_box()
            reset = page.locator("[data-command=reset]").bounding_box()
            assert emergency["y"] + emergency["height"] < reset["y"]
        expect(page.locator("#diagram")).to_be_in_viewport(ratio=1)


def test_a_viewer_looks_through_the_history(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PAGE_SECRET", "viewer pass")
    day = datetime.fromtimestamp(time.time() - 3 * 86400).date().isoformat()
    past = Past(tmp_path, f"{day}T10:00").run(60).trip("grid_loss", "hot_in_c is stale").idle(5)
    for number in range(60):
        past.event("command", "stop", "stop: stopped", f"number {number}")
    past.end()
    bench = Bench()
    bench.scan(Command("start"))
    bench.run(4, pump_in_c=-999.0)
    assert bench.scan(Command("shelve", alarm="sensor_fault", for_s=600))[0].ok
    viewer = User(name="office", role="viewer", password_env="PAGE_SECRET")
    with served(bench, tmp_path, [viewer]) as link:
        page.set_viewport_size(PANEL)
        page.goto(link.url.replace("//", "//office:viewer%20pass@") + "#events")
        expect(page.locator("#user")).to_have_text("Signed in as office, a viewer")
        expect(page.locator("#cannot")).to_contain_text("signed in as a viewer")
        expect(page.locator("#alarm-strip")).to_contain_text("1 shelved")
        rows = page.locator("#event-rows tr")
        expect(rows).to_have_count(50)
        page.click("#older")
        expect(rows).to_have_count(13)
        expect(rows.first).to_contain_text("number 9")
        page.select_option("#event-kind", "trip")
        expect(rows).to_have_text([re.compile("Tripped: Grid lost")])
        page.fill("#event-day", "2020-01-01")
        expect(rows).to_have_count(0)

        page.click("nav [href='#trips']")
        page.click("#trip-settings summary")
        level = page.locator("#level-rows tr", has_text="Evaporator pressure")
        kpa = bench.plant.trips.expander_in_kpa
        page.select_option("#pressure", "bar-gauge")
        expect(level).to_contain_text(f"above {(kpa - 101.325) / 100:.2f} bar g")
        page.select_option("#pressure", "bar-absolute")
        expect(level).to_contain_text(f"above {kpa / 100:.2f} bar a")
        difference = page.locator("#protection-rows tr", has_text="differ by")
        expect(difference).to_contain_text(re.compile(r"\(0\.\d\d bar\)"))

        page.click("nav [href='#trends']")
        page.fill("#trend-day", day)
        expect(page.locator("#trend-trips")).to_contain_text("Tripped: Grid lost")
        plot = page.locator("#charts .u-over").first
        width = plot.bounding_box()["width"]
        plot.drag_to(
            plot,
            source_position={"x": width / 2, "y": 20},
            target_position={"x": width * 3 / 4, "y": 20},
        )
        expect(page.locator("#trend-trips")).to_be_empty()  # the trip was before noon
        span_s = int(re.search(r"span_s=(\d+)&end", page.get_attribute("#export", "href"))[1])
        assert 5 * 3600 < span_s < 7 * 3600

        page.click("nav [href='#reports']")
        cause = "the hot supply temperature is no longer updating"
        expect(page.locator("#view-reports")).to_contain_text(cause)
        printable = "fetch(location.origin + '/api/accounts/report.html').then(r => r.text())"
        assert cause in page.evaluate(printable)
        for query in ("events?before=x", "events?count=0", "trend?end=-1"):
            assert (
                page.evaluate(f"fetch(location.origin + '/api/{query}').then(r => r.status)") == 400
            )
