"""Nothing short of the whole suite looks like a passed acceptance test."""

import json
from xml.etree import ElementTree

import pytest

from orcpilot.acceptance.report import Scope, verdict
from orcpilot.acceptance.runners.virtual import Result
from orcpilot.acceptance.suite import built_in
from orcpilot.cli import main
from tests.rigs.plant import PLANT
from tests.rigs.reports import show

ONLY = "load rejection, in running"


@pytest.fixture
def run(capsys, tmp_path):
    def run(*arguments):
        shown = show(capsys, tmp_path, "test", *arguments, "--junit", tmp_path / "r.xml")
        return shown, ElementTree.parse(tmp_path / "r.xml").getroot()

    return run


def scenario(folder, name, state):
    path = folder / f"{name}.toml"
    path.write_text(f'title = "{name}"\nduration_s = 1\nexpect = [{{state = "{state}"}}]')
    return path


@pytest.mark.slow
def test_a_filtered_run_names_its_filter_and_what_it_left_untested(run):
    shown, junit = run("--only", ONLY)
    total = len(built_in(PLANT))
    terminal, page = shown.both
    assert shown.status == 0 and "PASSED" not in shown.terminal + shown.page
    for headline in (terminal[0], terminal[-1], page[1]):
        assert headline.startswith("PARTIAL RUN: 2 of 2") and f'--only "{ONLY}"' in headline
    assert f"2 of the {total} scenarios" in terminal[1] and terminal[1] in page
    (untested,) = (line for line in page if line.startswith("Not tested in this run"))
    assert "bus_loss" in untested and "contactor_opened" not in untested
    assert "contactor_opened ✓" in page
    assert ONLY in junit.get("name")
    assert (junit.get("tests"), junit.get("skipped")) == (str(total), str(total - 2))
    assert (len(junit), len(junit.findall("testcase/skipped"))) == (total, total - 2)


def test_scenario_files_are_not_the_acceptance_suite(run, tmp_path):
    shown, junit = run(scenario(tmp_path, "rests", "stopped"))
    assert shown.status == 0 and "PASSED" not in shown.terminal + shown.page
    for text in (shown.both[0][-1], *shown.both[1][:2], junit.get("name")):
        assert "not the acceptance suite" in text
    assert [case.get("name") for case in junit] == ["rests"]
    assert run(scenario(tmp_path, "again", "stopped"))[0].status == 0  # it replaces its own reports


def test_a_failure_leads_and_the_filter_stays_text(run, tmp_path):
    files = scenario(tmp_path, "<b>runs", "running"), scenario(tmp_path, "rests", "stopped")
    shown, junit = run(*files, "--only", "<b>")
    assert shown.status == 1 and "<b>" not in shown.html
    for headline in (shown.both[0][0], shown.both[0][-1], shown.both[1][1]):
        assert headline.startswith("FAILED: 1 of 1") and '--only "<b>"' in headline
    assert [[part.tag for part in case] for case in junit] == [["failure"], ["skipped"]]


def test_a_filter_that_leaves_nothing_out_is_the_whole_suite():
    passed = [(trial, Result(trial.scenario.title, (), None)) for trial in built_in(PLANT)]
    assert verdict(passed, Scope(True, "e", [])).headline.startswith("PASSED")
    assert verdict(passed[1:], Scope(True, "e", [passed[0][0]])).headline.startswith("PARTIAL")


@pytest.mark.slow
def test_json_says_how_much_was_run(capsys):
    with pytest.raises(SystemExit):
        main(["test", "--only", ONLY, "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["passed"], found["whole_suite"], found["only"]) == (True, False, ONLY)
    assert found["not_run"] == len(built_in(PLANT)) - 2
