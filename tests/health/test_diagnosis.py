"""The health examination, on a simulated plant that is unlike its model."""

import asyncio
import json
import subprocess
import sys
import time
from math import nan
from random import Random
from types import SimpleNamespace

import pytest

from benchmarks.health.rig import Rig, weather
from orcpilot.health.diagnosis import Diagnosis
from orcpilot.health.examination import examine, take_baseline
from orcpilot.health.periods import steady_periods
from orcpilot.plant.files import load_plant
from orcpilot.service import health_watch
from orcpilot.storage.history.schema import FILE, SCALE, open_to_write
from orcpilot.storage.plant_copy import keep_plant

PLANT = load_plant("screw-50kw")
UNLIKE = {"evaporator": "moving-boundary", "heat_transfer": 0.8, "pump_flow": 1.1}
START_S = 1_893_456_000


@pytest.fixture(scope="module")
def healthy():
    rig, dice = Rig(PLANT, UNLIKE, seed=3), Random(3)
    _, *baseline = (rig.period(weather(PLANT, dice, 10))[0] for _ in range(5))
    later = [weather(PLANT, dice, 18) for _ in range(2)]

    def worn(*fault, also=()):
        copy = rig.copy()
        for each in filter(None, (fault, also)):
            copy.simulator.inject(*each)
        periods, net_kw = zip(*map(copy.period, later), strict=True)
        return list(periods), sum(net_kw) / len(net_kw)

    return SimpleNamespace(baseline=baseline, worn=worn)


def write_history(folder, periods, start_s=START_S, **changes):
    database = open_to_write(folder / FILE)
    with database:
        for index, period in enumerate(periods):
            row = period | {"running_pct": 100, "superheat_k": 10} | changes
            row = {name: round(SCALE * x) for name, x in row.items() if x == x}
            for minute in range(10):
                database.execute(
                    f"INSERT INTO minutes (time, {', '.join(row)}) VALUES (?{', ?' * len(row)})",
                    (start_s + 600 * index + 60 * minute, *row.values()),
                )
    return database


def test_it_names_each_cause_and_its_loss_in_another_season(healthy):
    diagnosis = Diagnosis(PLANT, healthy.baseline)
    periods, sound_kw = healthy.worn()
    assert diagnosis.judge(periods).findings == []
    for cause, value in (
        ("evaporator_fouling", 45),
        ("condenser_fouling", 50),
        ("condenser_air", 12),
        ("expander_wear", 4),
        ("bypass_leaks", 8),
        ("pump_wear", 12),
    ):
        periods, net_kw = healthy.worn(cause, None, value)
        first, *_ = diagnosis.judge(periods).findings
        assert first.cause.name == cause
        assert first.loss_kw == pytest.approx(sound_kw - net_kw, abs=0.015 * sound_kw)
    (drift,) = diagnosis.judge(healthy.worn("sensor_offset", "cold_in_c", -3)[0]).findings
    assert drift.cause.signal == "cold_in_c"
    (meter,) = diagnosis.judge(healthy.worn("sensor_gain", "gross_kw", 0.95)[0]).findings
    assert {meter.cause.signal, *(each.signal for each in meter.alike)} == {"", "gross_kw"}


def test_a_large_fault_brings_no_false_second_cause_but_a_true_one_is_named(healthy):
    diagnosis = Diagnosis(PLANT, healthy.baseline)
    for air, also in ((40, ()), (80, ()), (15, ("expander_wear", None, 6))):
        findings = diagnosis.judge(healthy.worn("condenser_air", None, air, also=also)[0]).findings
        assert [each.cause.name for each in findings] == ["condenser_air", *also[:1]]


@pytest.mark.parametrize("changes", [{"running_pct": 90}, {"hot_valve_pct": 60}, {"gross_kw": nan}])
def test_only_steady_running_with_the_hot_valve_open_counts(healthy, tmp_path, changes):
    assert steady_periods(write_history(tmp_path, healthy.baseline, **changes), 9) == []


def test_a_period_in_which_the_power_moves_is_left_out(healthy, tmp_path):
    database = write_history(tmp_path, healthy.baseline)
    database.execute("UPDATE minutes SET gross_kw = 1.2 * gross_kw WHERE time = ?", [START_S + 660])
    assert [each["time"] - START_S for each in steady_periods(database, 2, earliest=True)] == [
        0,
        1200,
    ]


def test_the_command_takes_a_baseline_and_the_report_shows_the_loss(
    healthy, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr(health_watch, "_LOWEST_PRIORITY", 0)  # or it would starve when busy
    folder = ("screw-50kw", "--data-dir", tmp_path)
    write_history(tmp_path, healthy.baseline[:1]).close()
    assert "cannot be judged yet" in cli("health", *folder)[1]
    assert cli("health", *folder, "--baseline")[0] == 2
    (tmp_path / FILE).unlink()
    write_history(tmp_path, healthy.baseline).close()
    assert cli("health", *folder, "--baseline")[0] == 0
    (tmp_path / FILE).unlink()
    write_history(
        tmp_path, healthy.baseline + 2 * healthy.worn("condenser_air", None, 20)[0]
    ).close()
    found = json.loads(cli("report", *folder, "--json")[1])["health"]
    (finding,) = found["findings"]
    assert finding["cause"] == "condenser_air" and finding["money_a_day"] > 10
    assert finding["loss_kw"] == pytest.approx(found["expected_kw"] - found["actual_kw"])
    assert "Purge the condenser" in cli("health", *folder)[1]
    watch = health_watch.HealthWatch(tmp_path)
    (tmp_path / "health.json").unlink()
    asyncio.run(watch.examine())
    assert watch.findings == "Air in the condenser"
    (tmp_path / "health-baseline.json").write_text("{")
    assert "move it away" in cli("health", *folder)[2]


def test_neither_a_clock_that_was_ahead_nor_another_plant_hides_a_finding(healthy, tmp_path):
    now_s = int(time.time()) // 600 * 600
    write_history(tmp_path, healthy.baseline, now_s + 3 * 86400).close()
    take_baseline(tmp_path)
    write_history(tmp_path, healthy.worn("condenser_air", None, 20)[0], now_s - 86400).close()
    keep_plant(tmp_path, "screw-50kw", "screw-50kw")
    assert examine(tmp_path, PLANT).findings[0].cause == "condenser_air"
    (tmp_path / "health-baseline.json").unlink()
    assert examine(tmp_path, load_plant("solar-1kw")).why_not
    assert "condenser_air" in (tmp_path / "health.json").read_text()


def test_it_loads_without_the_sim_extra():
    hidden = "import sys; sys.modules.update(dict.fromkeys(('numba', 'scipy', 'matplotlib')))"
    code = f"{hidden}; import orcpilot.health.diagnosis, orcpilot.health.examination"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
