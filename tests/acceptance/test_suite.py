"""The acceptance suite, its reports, and the real-time runner."""

import json
from xml.etree import ElementTree

import pytest

from orcpilot.acceptance.runners.virtual import run_trial
from orcpilot.acceptance.scenario import cautions, problems
from orcpilot.acceptance.suite import built_in
from orcpilot.acceptance.suite.cases import UNREACHABLE
from orcpilot.cli import main
from orcpilot.plant.files import bundled_plants, load_plant, plant_document
from orcpilot.plant.rewrite import rewritten
from orcpilot.safety.table import protections
from orcpilot.sim.faults import faults_of
from tests.rigs.patience import patient_plant
from tests.rigs.sampling import quick_only


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["test", *map(str, arguments), "--json"])
        return ended.value.code, json.loads(capsys.readouterr().out or "{}")

    return run


@pytest.mark.slow
def test_the_whole_suite_passes_and_meets_every_protection_and_fault(run, tmp_path):
    plant = load_plant("screw-50kw")
    status, found = run("--junit", "r.xml", "--report", "r.html")
    assert [
        (each["title"], each["failures"]) for each in found["scenarios"] if each["failures"]
    ] == []
    assert status == 0
    met = {name for each in found["scenarios"] for name in (each["first_trip"], *each["alarms"])}
    assert {row.name for row in protections(plant)} - met <= UNREACHABLE.keys()
    assert {e.fault for trial in built_in(plant) for e in trial.scenario.event} >= (
        set(faults_of(plant)) - UNREACHABLE.keys()
    )
    assert len(ElementTree.parse(tmp_path / "r.xml").getroot()) == len(found["scenarios"])
    assert f"PASSED: all {len(found['scenarios'])}" in (tmp_path / "r.html").read_text()
    assert (found["whole_suite"], found["only"], found["not_run"]) == (True, None, 0)
    assert ElementTree.parse(tmp_path / "r.xml").getroot().get("name") == "orcpilot"


def test_a_sample_of_the_suite_passes():
    results = map(run_trial, built_in(load_plant("screw-50kw"))[::14])
    assert [(each.title, each.failures) for each in results if each.failures] == []


@pytest.mark.parametrize("name", quick_only(bundled_plants(), "screw-50kw", "exhaust-screw"))
def test_every_generated_scenario_has_its_own_title_and_proves_something(name):
    plant = load_plant(name)
    scenarios = [trial.scenario for trial in built_in(plant)]
    assert [
        found for each in scenarios for found in (*problems(each, plant), *cautions(each))
    ] == []
    assert len({each.title for each in scenarios}) == len(scenarios)


@pytest.mark.slow
def test_a_plant_whose_valve_is_too_slow_fails(run, tmp_path):
    changes = {"title": "<b>slow</b>", "machine": {"valves": {"fall_safe_s": 0.6}}}
    (tmp_path / "slow.toml").write_text(
        rewritten(plant_document("screw-50kw").text, changes), "utf-8"
    )
    only = ("--only", "load rejection, in running")
    status, found = run("--plant", "slow.toml", *only, "--junit", "r.xml", "--report", "r.html")
    assert status == 1 and "hardware_trip" in found["scenarios"][0]["failures"][0]
    assert ElementTree.parse(tmp_path / "r.xml").find("testcase/failure") is not None
    page = (tmp_path / "r.html").read_text()
    assert "FAILED: 1 of 2" in page and "<b>slow" not in page
    assert "no orcpilot report" in run(*only, "--report", "slow.toml")[1]["error"]


@pytest.mark.slow
def test_an_exported_scenario_passes_in_real_time_too(run, tmp_path):
    run("--only", "controller frozen, in warming_up", "--export", "suite")
    (path,) = (tmp_path / "suite").iterdir()
    path.write_text(path.read_text().replace("start_in_s = 24.0", "start_in_s = 2.0"))
    plant = patient_plant(tmp_path / "plant.toml", watchdog_s=3.0)  # which the 4 s freeze outlasts
    for more in ((), ("--hil", "--plant", plant)):
        status, found = run(path, "--trace", "t.csv", *more)
        (result,) = found["scenarios"]
        assert (status, result["failures"]) == (0, [])
        assert result["first_trip"] in ("scan_stalled", "bad_reading")
        assert ",tripped," in (tmp_path / "t.csv").read_text().splitlines()[-1]


@pytest.mark.slow
def test_the_verdicts_do_not_depend_on_how_many_run_at_once(run):
    alone, together = (run("--only", "pump runs dry, in run", "--jobs", jobs) for jobs in (1, 5))
    assert alone == together and len(alone[1]["scenarios"]) == 3
    assert run("--jobs", 0)[0] == 2
