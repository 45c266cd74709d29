"""The operators' page: who may use it, and how it behaves in a real browser."""

import re
import signal
from base64 import b64encode

import pytest
from playwright.sync_api import expect

from orcpilot.io.web.access import Access
from orcpilot.plant.errors import InputError
from orcpilot.plant.files import plant_document
from orcpilot.plant.rewrite import rewritten
from orcpilot.plant.site import User, Web
from tests.rigs.patience import patient_plant

MARKUP = '<img src=x onerror="document.title=1">'


def signed(name, password):
    return {"Authorization": "Basic " + b64encode(f"{name}:{password}".encode()).decode()}


@pytest.mark.parametrize(
    "web", [Web(host="0.0.0.0"), Web(host="orc.example"), Web(names=["orc.example"])]
)
def test_the_page_is_never_open_to_the_network(web):
    with pytest.raises(InputError, match=r"\[\[web.user\]\]"):
        Access(web)


@pytest.mark.parametrize(("secret", "says"), [("", "no password there"), ("hunter2", "too short")])
def test_a_poor_password_is_refused_without_being_shown(secret, says, monkeypatch):
    monkeypatch.setenv("PAGE_SECRET", secret)
    with pytest.raises(InputError, match=says) as refusal:
        Access(Web(user=[User(name="ann", role="operator", password_env="PAGE_SECRET")]))
    assert "hunter2" not in str(refusal.value)


def test_roles_origins_and_metrics(live, tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("operator pass\n")
    monkeypatch.setenv("PAGE_SECRET", "viewer pass")
    users = [
        {"name": "shift", "role": "operator", "password_file": "secret"},
        {"name": "office", "role": "viewer", "password_env": "PAGE_SECRET"},
    ]
    live.headers, viewer = signed("shift", "operator pass"), signed("office", "viewer pass")
    live.start(patient_plant(tmp_path / "plant.toml", web={"user": users}))
    start = {"command": "start"}
    assert live.ask("/api/live", **viewer)[0] == 200
    for headers, status in (
        ({"Authorization": ""}, 401),
        (signed("shift", "viewer pass"), 401),
        (signed("nobody", ""), 401),
        (viewer, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ):
        assert live.ask("/api/command", start, **headers)[0] == status
    assert live.ask("/api/accounts", Authorization="")[0] == 401
    assert live.ask("/api/accounts/sign-off", {}, Origin="http://other.example")[0] == 403
    assert live.ask("/api/demo", {"fault": "grid_loss"})[0] == 404
    assert live.ask("/api/trips/..%2Fstate-a.json/file")[0] == 404
    assert live.ask("/api/trend?signals=time")[0] == live.ask("/api/trend?span_s=x")[0] == 400
    assert live.now()["state"] == "stopped"

    assert not live.command("set", power_limit_kw=500)["ok"]
    assert live.command("emergency_stop", by="someone else")["ok"]
    assert "by shift on the HMI" in live.now()["alarms"][0]["cause"]
    metrics = live.ask("/metrics", **viewer)[1]
    assert 'orcpilot_state{plant="screw-50kw",state="tripped"} 1.0' in metrics
    assert re.search(r'orcpilot_hot_in_c\{plant="screw-50kw"\} 10[34]', metrics)
    assert " pass" not in live.process.output()


@pytest.mark.slow
def test_an_operator_on_a_phone_from_start_to_trip_record(
    spawn, page, wait_until, tmp_path, run_program
):
    ports = (f"--{name}-port=0" for name in ("modbus", "mqtt", "http"))
    plant = tmp_path / "plant.toml"  # with its true time limits, as the demo's clock waits for it
    plant.write_text(rewritten(plant_document("screw-50kw").text, {"title": MARKUP}), "utf-8")
    demo = spawn("orcpilot", "demo", plant, *ports)
    url = wait_until(lambda: re.search(r"HMI is at (\S+)", demo.output()), "the demo")[1]
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(url)
    expect(page.locator("#title")).to_have_text(MARKUP)
    expect(page.locator("#state")).to_have_text(re.compile("^(Loading|Running)$"))
    expect(page.locator("#diagram")).to_contain_text("On the grid")
    expect(page.locator("#cycle circle")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    page.select_option("#units", "us")
    expect(page.locator("[data-signal=hot_in_c]")).to_have_text(
        re.compile(r"219\.\d °F|220\.\d °F")
    )
    page.fill("[name=superheat_k]", "18")
    page.keyboard.press("Enter")
    expect(page.locator("#settings")).to_contain_text("Superheat 18.0 °F until it is changed")

    page.click("[name='sensor_open:cold_out_c']")
    expect(page.locator("[data-signal=cold_out_c]")).to_have_text("no reading")
    page.click("#alarm-strip")
    page.get_by_role("button", name="Shelve for 1 h").click()
    expect(page.locator("#alarm-strip")).to_have_text("No alarms · 1 shelved")
    page.click("nav [href='#plant']")
    page.click("[name=grid_loss]")
    expect(page.locator("#state")).to_have_text("Tripped")
    expect(page.locator("#urgent")).to_contain_text("Check")
    page.focus("[data-command=start]")
    page.keyboard.press("Enter")
    expect(page.locator("#reply")).to_contain_text("reset it first")
    page.click("#reply button")

    broker = re.search(r"--broker (\S+)", demo.output())[1].split(":")
    sent = f'{{"command": "acknowledge", "by": "{MARKUP.replace(chr(34), chr(39))}"}}'
    run_program(
        "mosquitto_pub",
        "-h",
        broker[0],
        "-p",
        broker[1],
        "-t",
        "orc/screw-50kw/command",
        "-m",
        sent,
    )
    page.click("nav [href='#events']")
    expect(page.locator("#event-rows")).to_contain_text("The superheat is now 10 K")
    expect(page.locator("#event-rows")).to_contain_text("<img src=x")
    page.click("nav [href='#trends']")
    page.get_by_role("button", name="1 year").click()
    expect(page.locator("#charts canvas")).to_have_count(5)
    page.click("nav [href='#trips']")
    page.get_by_role("button", name="Plot").click()
    expect(page.locator("#trip-charts canvas")).to_have_count(6)
    assert page.locator("img").count() == 0
    assert all(address.startswith(url) for address in fetched)

    demo.send_signal(signal.SIGSTOP)
    expect(page.locator("#link")).to_contain_text("No link to the controller")
    demo.send_signal(signal.SIGCONT)
    expect(page.locator("#link")).to_be_hidden()
