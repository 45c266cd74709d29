"""`orcpilot report`: its sums, its stops, its calendar and its service reminders."""

import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from orcpilot.accounts.periods import named_period
from orcpilot.accounts.report import build_report
from orcpilot.accounts.service import sign_off
from orcpilot.controller.messages import Snapshot
from orcpilot.plant.files import load_plant, plant_document
from orcpilot.plant.signals import SAFE
from orcpilot.plant.upkeep import Service, Site
from orcpilot.storage.history.writer import HistoryWriter
from orcpilot.storage.plant_copy import keep_plant
from orcpilot.storage.sign_offs import sign_offs
from orcpilot.study.predict import predict
from tests.rigs import ROOT
from tests.rigs.books import Past, at, save_counters

PLANT = load_plant().model_copy(update={"site": Site(time_zone="UTC")})
START, LATER = "2030-01-10T00:00Z", at("2031-06-01T00:00Z")
STOPPING = ("unloading", "disconnecting", "cooling_down")
STARTING = ("standby", "cooling_on", "warming_up")


def figures(folder, period=None, plant=PLANT, zone=None, now_s=LATER):
    plant = plant.model_copy(update={"site": Site(time_zone=zone or "UTC")})
    return build_report(plant, folder, period and named_period(period), now_s).figures


def stops(found):
    return [(stop["kind"], stop["hours"], stop["lost_kwh"]) for stop in found["stops"]]


def noted(found, words):
    return any(words in note for note in found["notes"])


def write_seconds(folder, seconds, outputs=SAFE, last=True):
    writer = HistoryWriter(folder, 300)
    values = {"net_kw": 36.0, "cold_flow_lpm": 606.0}
    snapshot = Snapshot(0, "running", 0, "", None, (), (), values, None, 8, 50, outputs=outputs)
    for second in seconds:
        writer.add_values(at(START) + second, snapshot)
    writer.write_batch(last=last)


def test_a_day_is_worth_its_energy_less_the_cooling(tmp_path):
    found = figures(Past(tmp_path, START).run(1440).end())
    assert noted(found, "Nothing has been recorded since 2030-01-11 00:00 UTC")
    total = found["total"]
    assert (total["net_energy_kwh"], total["energy_kwh"]) == approx((41.8 * 24, 960))
    assert total["fuel_l"] == approx(960 / 3.7)
    assert total["savings"] == approx(960 / 3.7 * 1.3209)
    assert total["co2_kg"] == approx(960 / 3.7 * 2.66)
    assert (total["availability_pct"], total["running_h"]) == (100, 24)


@pytest.mark.parametrize("name", ["screw-50kw", "regenerative-15kw", "oil-turbine"])
def test_the_cooling_is_deducted_as_predict_does(tmp_path, name):
    plant = load_plant(name)
    design = np.array([[value for _, value in plant.design]], dtype=float)
    row = predict(plant, design, "superheat").rows()[0]
    speeds = {"fan_ref_pct": row.get("fan_pct", 0), "cooling_throttle_pct": 0}
    speeds["cooling_throttle_pct"] = 100 - row.get("cooling_pct", 100)
    past = Past(tmp_path, START).run(60, cold_flow_lpm=row["cold_flow_lpm"], **speeds)
    taken_kw = figures(past.end(), plant=plant)["total"]["cooling_kwh"]
    assert taken_kw == approx(row["net_kw"] - row["operating_kw"], abs=0.001)
    assert taken_kw > 0.1


def test_the_writer_records_the_fan_and_an_old_history_takes_it_as_full(tmp_path):
    plant = load_plant("regenerative-15kw")
    write_seconds(tmp_path, range(360), SAFE._replace(fan_ref_pct=50.0))
    assert figures(tmp_path, plant=plant)["total"]["cooling_kwh"] == approx(1.5 / 80, abs=1e-4)
    old = figures(Past(tmp_path / "old", START).run(60).end(), plant=plant)
    assert old["total"]["cooling_kwh"] == 1.5
    assert noted(old, "deducted as full")


def test_only_the_recorded_seconds_count_even_before_their_minute_has_ended(tmp_path):
    write_seconds(tmp_path, range(50, 250))
    write_seconds(tmp_path, range(3590, 3690), last=False)
    found = figures(tmp_path)
    assert found["total"]["net_energy_kwh"] == approx(300 * 36 / 3600)
    assert found["gaps"] == [
        {"start": "2030-01-10T00:04:10+00:00", "end": "2030-01-10T00:59:50+00:00"}
    ]


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("America/Anchorage", "2030-03-09T00:00-09:00", [24, 23, 24, 1]),
        ("America/Anchorage", "2030-11-02T00:00-08:00", [24, 25, 23]),
        ("America/Santiago", "2030-09-07T00:00-04:00", [24, 23, 24, 1]),  # it skips midnight
        ("Asia/Kathmandu", "2030-01-10T00:00Z", [18.25, 24, 24, 5.75]),
    ],
)
def test_days_are_the_sites_own(tmp_path, zone, start, hours):
    days = figures(Past(tmp_path, start).run(72 * 60).end(), zone=zone)["days"]
    assert days[0]["day"] == start[:10]
    assert [day["energy_kwh"] for day in days] == approx([40 * each for each in hours])


def test_each_stop_has_its_cause_and_its_loss(tmp_path):
    past = Past(tmp_path, START).run(120).trip("grid_loss", "The grid failed").idle(30)
    past.states("stopped", *STARTING).run(120)
    past.event("command", "stop", by="the night shift").states(*STOPPING, "stopped").idle(60)
    past.states(*STARTING).run(120).states(*STOPPING, "standby").idle(180)
    past.states("cooling_on").run(120).off(90).states("stopped", *STARTING).run(120)
    past.states("unloading").event("alarm", "sensor_doubt", "Readings disagree. Check them.")
    found = figures(past.states("cooling_down", "stopped").idle(15).end())
    assert stops(found) == [
        ("trip", 0.5, 20),
        ("command", 1, 40),
        ("no_heat", 3, 0),
        ("controller_off", 1.5, 60),
        ("protection", 0.25, 10),
    ]
    causes = [stop["cause"] for stop in found["stops"]]
    assert causes[:2] == ["Trip: The grid failed", "Stopped by the night shift"]
    assert (causes[-1], found["stops"][-1]["end"]) == ("Readings disagree", None)
    total = found["total"]
    assert (total["starts"], total["trips"], total["lost_kwh"]) == (4, 1, 130)
    assert (total["no_record_h"], total["availability_pct"]) == (1.5, approx(100 * 13 / 16.25))


def test_a_cause_is_in_the_operators_words_but_a_users_name_stays_as_it_is(tmp_path):
    past = Past(tmp_path, START).run(60).trip("bad_reading", "Lost: hot_in_c is stale").idle(5)
    past.states("stopped", *STARTING).run(60).event("command", "stop", by="pump_hz")
    found = figures(past.states(*STOPPING, "stopped").idle(5).end())
    assert [stop["cause"] for stop in found["stops"]] == [
        "Trip: Lost: the hot supply temperature is no longer updating",
        "Stopped by pump_hz",
    ]


def test_a_stop_is_shared_between_its_months_and_ends_when_only_heat_is_lacking(tmp_path):
    past = Past(tmp_path, "2030-01-31T20:00Z").run(180).trip("overspeed", "Too fast").idle(30)
    past.off(90).event("trip", "overspeed").idle(60).states("stopped", "standby").idle(600)
    past.off(60).states("stopped", "standby").idle(60).end()
    assert stops(figures(tmp_path, "2030-01")) == [("trip", 1, 40)]
    february = figures(tmp_path, "2030-02")
    kinds = [("trip", 2), ("no_heat", 10), ("controller_off", 1), ("no_heat", 1)]
    assert [stop[:2] for stop in stops(february)] == kinds
    assert (february["total"]["trips"], february["stops"][0]["lost_kwh"]) == (0, 80)
    assert february["total"]["lost_kwh"] == 80  # the power cut found no heat to lose
    assert february["total"]["availability_pct"] == approx(100 * 11 / 14)


def test_a_power_cut_over_the_turn_of_a_month_is_in_both(tmp_path):
    Past(tmp_path, "2030-01-31T20:00Z").run(180).off(180).states("stopped").run(60).end()
    assert stops(figures(tmp_path, "2030-01")) == [("controller_off", 1, 40)]
    assert stops(figures(tmp_path, "2030-02")) == [("controller_off", 2, 80)]


def test_a_clock_that_jumps_ahead_makes_a_gap_but_no_stop(tmp_path):
    past = Past(tmp_path, START).run(60).off(600).record(60, net_kw=41.8, running_pct=100)
    found = figures(past.trip("grid_loss", "The grid failed").idle(1).end())
    assert [stop["kind"] for stop in found["stops"]] == ["trip"]
    assert found["total"]["no_record_h"] == 10
    assert noted(found, "its clock jumped")


def test_what_a_wrong_clock_recorded_is_told_apart(tmp_path):
    write_seconds(tmp_path, range(-at(START), 120 - at(START)))  # never set, so in 1970
    write_seconds(tmp_path, range(200))
    write_seconds(tmp_path, range(100))  # gone back
    write_seconds(tmp_path, range(10**9, 10**9 + 100))  # decades ahead
    found = figures(tmp_path, now_s=at(START) + 300)
    assert [(day["day"], day["net_energy_kwh"]) for day in found["days"]] == [("2030-01-10", 2)]
    assert found["undated"]["hours"] == approx(220 / 3600)
    assert noted(found, "while the clock was wrong")
    assert noted(found, "in the future")


def test_hourly_means_serve_once_the_minutes_are_gone(tmp_path):
    past = Past(tmp_path, START).run(2880)
    found = figures(past.end(f"DELETE FROM minutes WHERE time < {past.now_s - 5000}"))
    assert [day["energy_kwh"] for day in found["days"]] == approx([960, 960])
    assert noted(found, "only hourly means")


def test_lost_readings_are_owned_up_to(tmp_path):
    past = Past(tmp_path, START).run(60, None, gross_kw=45).record(30, running_pct=0)
    found = figures(past.end())
    assert found["total"]["net_energy_kwh"] == 45
    assert noted(found, "For 60 min, the feed pump's power was not read")
    assert noted(found, "For 30 min, the generator's power was not read")


def test_a_service_falls_due_by_its_first_interval_and_is_signed_off(tmp_path):
    tasks = [
        Service(title="Grease", every_run_h=500, every_days=365),
        Service(title="Contactor", every_starts=100),
        Service(title="Relief valve", every_days=30),
    ]
    plant, now_s = PLANT.model_copy(update={"service": tasks}), at("2030-01-20T00:00Z")
    save_counters(Past(tmp_path, START).run(10).end(), running_h=520.0, starts=95)

    def due(days=0):
        report = build_report(plant, tmp_path, None, now_s + 86400 * days)
        return [row[1:] for row in next(s for s in report.sections if s.title == "Service").rows]

    assert due() == [
        ["Overdue by 20 run hours", "Never"],
        ["Due soon, in 5 starts", "Never"],
        ["In 20 days", "Never"],
    ]
    sign_off(plant, tmp_path, "Grease", "the day shift", "", now_s)
    save_counters(tmp_path, running_h=620.0, starts=100)
    assert due(21) == [
        ["In 400 run hours or 344 days", "2030-01-20 00:00 UTC by the day shift"],
        ["Due now", "Never"],
        ["Overdue by 1 day", "Never"],
    ]
    (tmp_path / "service.json").write_text("{")
    assert noted(figures(tmp_path), "service.json is damaged")
    sign_off(plant, tmp_path, "Contactor", "the day shift", "", now_s)
    assert [entry.starts for entry in sign_offs(tmp_path)] == [100]
    assert (tmp_path / "service.json.damaged-1").read_text() == "{"


def test_the_command_needs_only_the_folder_and_keeps_text_as_text(tmp_path, cli):
    file, page, table = tmp_path / "plant.toml", tmp_path / "page.html", tmp_path / "log.csv"
    tables = '[site]\ntime_zone = "Asia/Tokyo"\n[[service]]\ntitle = "=1+<b>"\nevery_days = 9\n'
    file.write_text(f"{plant_document('screw-50kw').text}\n{tables}")
    save_counters(data := Past(tmp_path / "data", START).run(60).end())
    keep_plant(data, str(file), "north")
    sign_off(load_plant(file), data, "=1+<b>", "@shift", "", at(START))
    file.unlink()
    flags = ("report", "--data-dir", data, "--report", page, "--csv", table)
    status, out, _ = cli(*flags, "--json", "--month", "2030-01", "--rows", "sign_offs")
    found = json.loads(out)
    assert (status, found["plant"], found["start"]) == (0, "north", "2030-01-10T09:00:00+09:00")
    assert "=1+&lt;b&gt;" in page.read_text()
    assert list(csv.reader(table.read_text().splitlines()))[1][1:3] == ["'=1+<b>", "'@shift"]
    page.unlink()
    assert (cli(*flags)[0], page.exists()) == (2, False)  # the CSV file exists
    assert "Nothing was recorded in 2029" in cli("report", "--data-dir", data, "--year", "2029")[1]


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (("--month", "2030-13"), "write it as 2030-01"),
        (("--month", "2030"), "write it as 2030-01"),
        (("--month", "2030-01", "--year", "2030"), "not both"),
        (("--rows", "stops"), "add --csv"),
        ((), "holds no history"),
    ],
)
def test_bad_usage_gets_one_message(cli, flags, says):
    status, _, errors = cli("report", *flags)
    assert (status, errors.count("\n")) == (2, 1)
    assert says in errors


def test_a_wrong_zone_or_a_task_with_no_interval_is_refused():
    with pytest.raises(ValueError, match='such as "America/Anchorage"'):
        Site(time_zone="anchorage")
    with pytest.raises(ValueError, match="not a time zone"):
        Site(time_zone="../../etc/passwd")
    with pytest.raises(ValueError, match="never be due"):
        Service(title="Grease")


def test_a_folder_of_the_first_release_reports_its_own_counter_without_the_sim_extra(tmp_path):
    data = shutil.copytree(ROOT / "tests/release/a67963b/data", tmp_path / "data")
    program = (
        "import sys; sys.modules.update(dict.fromkeys(('matplotlib', 'numba', 'scipy', 'amqtt'))); "
        "from orcpilot.cli import main; main()"
    )
    flags = ("report", "--data-dir", data, "--json", "--report", tmp_path / "page.html")
    found = json.loads(subprocess.check_output([sys.executable, "-c", program, *flags]))
    assert found["total"]["net_energy_kwh"] == approx(found["counters"]["net_kwh"], rel=0.005)
    assert found["stops"][-1]["name"] == "grid_loss"
    assert noted(found, "taken from the trip record")
