"""The HMI's reports, and who may sign off a service."""

import asyncio
from base64 import b64encode

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from orcpilot.accounts.report import build_report
from orcpilot.controller.memory import Counters
from orcpilot.io.web.access import Access
from orcpilot.io.web.accounts import routes
from orcpilot.io.web.savings import Savings
from orcpilot.plant.files import load_plant
from orcpilot.plant.site import User, Web
from orcpilot.plant.upkeep import Service, Site
from orcpilot.storage.sign_offs import sign_offs
from tests.rigs.books import Past, save_counters

TASKS = [Service(title="Grease", every_run_h=500)]
PLANT = load_plant().model_copy(update={"service": TASKS, "site": Site(time_zone="UTC")})
PASSWORD = "long enough"


def answers(folder, settings, *requests):
    """The status and the text for each (user, path, body)."""

    async def ask():
        app, found = web.Application(), []
        app.add_routes(routes(PLANT, folder, Access(settings)))
        async with TestClient(TestServer(app, host="127.0.0.1")) as client:
            for user, path, body in requests:
                signed = {
                    "Authorization": f"Basic {b64encode(f'{user}:{PASSWORD}'.encode()).decode()}"
                }
                method = "GET" if body is None else "POST"
                reply = await client.request(
                    method, f"/api/accounts{path}", json=body, headers=signed
                )
                found.append((reply.status, await reply.text()))
        return found

    save_counters(Past(folder, "2030-01-10T00:00Z").run(60).end(), running_h=600.0)
    return asyncio.run(ask())


def test_only_an_operator_signs_off_and_only_in_their_own_name(tmp_path, monkeypatch):
    monkeypatch.setenv("PAGE_SECRET", PASSWORD)
    users = [User(name=r, role=r, password_env="PAGE_SECRET") for r in ("viewer", "operator")]
    done = {"title": "Grease", "by": "someone else", "note": "<b>"}
    before, refused, signed, page = answers(
        tmp_path,
        Web(user=users),
        ("viewer", "", None),
        ("viewer", "/sign-off", done),
        ("operator", "/sign-off", done),
        ("viewer", "/report.html?period=2030-01", None),
    )
    assert "Overdue by 100 run hours" in before[1]
    assert '"may_sign": false' in before[1]
    assert (refused[0], signed[0]) == (403, 200)
    assert [(entry.by, entry.running_h) for entry in sign_offs(tmp_path)] == [("operator", 600)]
    assert "In 500 run hours" in page[1]
    assert "<b>" not in page[1]
    assert "<style>" not in page[1]  # which the HMI's security policy would ignore


def test_bad_requests_are_refused_and_with_no_logins_a_name_is_needed(tmp_path):
    bodies = ({"title": "Grease"}, {"title": "Oil", "by": "shift"}, {"title": 1}, [])
    *refused, signed, days = answers(
        tmp_path,
        Web(),
        *(("", "/sign-off", body) for body in bodies),
        ("", "?period=2030-13", None),
        ("", "/sign-off", {"title": "Grease", "by": "shift"}),
        ("", "/days.csv?period=2030", None),
    )
    assert [status for status, _ in (*refused, signed)] == [400] * 5 + [200]
    assert [entry.by for entry in sign_offs(tmp_path)] == ["shift"]
    assert days[1].splitlines()[1].startswith("2030-01-10,1.0,1.0,")


def test_the_live_savings_deduct_the_cooling_as_the_report_does(tmp_path):
    past = Past(tmp_path, "2030-01-10T00:00Z").run(600).idle(120).run(600, cold_flow_lpm=757)
    total = build_report(PLANT, past.end(), None, past.now_s).figures["total"]
    savings, counters = Savings(PLANT, tmp_path), Counters(net_kwh=20 * 41.8, running_h=20)

    async def shown():
        return savings.shown(counters)

    asyncio.run(shown())  # which ends only when the history has been read
    expected = {name: total[name] for name in ("fuel_l", "co2_kg")}
    assert asyncio.run(shown()) == pytest.approx(expected, abs=0.06)
    assert total["cooling_kwh"] == pytest.approx(10 * 1.8 + 10 * 3.4)
