"""The reports of `check`, `predict` and `calibrate` open with a verdict and name their figures."""

import re

import numpy as np
import pytest

from orcpilot.cli import main
from orcpilot.plant.files import bundled_plants, load_plant, plant_document
from orcpilot.plant.rewrite import rewritten
from orcpilot.study.calibration_report import verdict
from orcpilot.study.fitting import Fit
from orcpilot.thermo.design import design_point
from tests.rigs import ROOT
from tests.rigs.reports import show

RIG = ROOT / "examples/sketches/olkaria-bench-rig.toml"
HEADER = "hot_in_c,hot_flow_lpm,cold_in_c,cold_flow_lpm\n"


def changed(folder, plant, **changes):
    (folder / "mine.toml").write_text(rewritten(plant_document(plant).text, changes), "utf-8")
    return folder / "mine.toml"


def figure(lines, label):
    (line,) = (line for line in lines if line.startswith(label))
    return float(line.split()[-1].replace(",", ""))


@pytest.mark.parametrize("name", bundled_plants())
def test_check_leads_with_the_electrical_power_and_calls_nothing_else_net(name, capsys, tmp_path):
    net_kw = design_point(load_plant(name))["net_kw"]
    for lines in show(capsys, tmp_path, "check", name).both:
        headline = re.fullmatch(r"VALID: (\S+) kW net electrical power .*", lines[1])
        assert float(headline[1]) == pytest.approx(net_kw, rel=0.005)
        (other,) = (line for line in lines[2:] if re.search(r"(?i)\bnet\b", line))
        assert other == f"Net electrical power net_kw {net_kw:.2f}"


def test_check_gives_a_sketch_no_electrical_power(capsys, tmp_path):
    sketch = changed(tmp_path, RIG, design={"hot_in_c": 95, "hot_flow_lpm": 200})
    for lines in show(capsys, tmp_path, "check", sketch).both:
        assert lines[1] == "FEASIBLE: 3.75 kW of cycle work."
        assert "electrical power is not known" in lines[2]


def test_check_leads_with_why_a_cycle_cannot_work(capsys, tmp_path):
    shown = show(capsys, tmp_path, "check", changed(tmp_path, RIG, title="<b>Rig</b>"))
    assert shown.status == 1 and "<b>" not in shown.html
    for lines in shown.both:
        assert lines[1].startswith("CANNOT WORK") and "cannot make vapour" in lines[2]


def test_check_puts_a_note_beside_its_verdict(capsys, tmp_path):
    small = changed(tmp_path, "solar-1kw", machine={"evaporator": {"area_m2": 1.0}})
    for lines in show(capsys, tmp_path, "check", small).both:
        assert "1 m² is installed" in lines[4]


@pytest.fixture
def predict(capsys, tmp_path):
    def run(table, *flags):
        (tmp_path / "site.csv").write_text(table, encoding="utf-8")
        return show(capsys, tmp_path, "predict", "screw-50kw", tmp_path / "site.csv", *flags).both

    return run


def test_predict_tells_savings_from_costs_and_says_what_the_year_rests_on(predict):
    for lines in predict(HEADER + "104.2,605,9.7,619", "--hot-glycol", 30):
        saved = figure(lines, "Fuel cost saved a year")
        assert saved == pytest.approx(1.3209 * figure(lines, "Fuel saved, L a year"), abs=2)
        assert f"{figure(lines, 'Mean power delivered'):.2f} kW on average" in lines[1]
        assert f"save {saved:,.0f} a year" in lines[1]
        assert figure(lines, "Capital cost") == 280_349
        assert "30 % propylene glycol in the hot loop" in lines[3]
        assert "scaled up from 1 h" in lines[4]


def test_predict_says_first_that_a_plant_would_never_run(predict):
    for lines in predict(HEADER + "50,600,10,600"):
        assert lines[1] == "The plant would not run at any row of this table."
        assert "Simple payback, years never" in lines


def test_predict_deducts_a_fan_where_there_is_no_cooling_pump(capsys, tmp_path):
    (tmp_path / "site.csv").write_text("hot_in_c\n125\n")
    with pytest.raises(SystemExit):  # with no page, as its maps are slow to work out for a fan
        main(["predict", "regenerative-15kw", str(tmp_path / "site.csv")])
    said = capsys.readouterr().out
    assert "after the feed pump and the fan" in said
    assert "cooling pump" not in said and "glycol" not in said


@pytest.mark.slow
def test_calibrate_leads_with_its_error_on_unseen_rows(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header, *rows = (ROOT / "examples/screw-50kw-measured.csv").read_text().splitlines()
    (tmp_path / "t.csv").write_text("\n".join([header, *rows[::4]]))
    for lines in show(capsys, tmp_path, "calibrate", "screw-50kw", "t.csv").both:
        assert "Error, % Left out, RMS Left out, worst Fitted, RMS Fitted, worst" in lines
        errors = next(line for line in lines if line.startswith("net_kw")).split()[1:]
        assert f"predicts net_kw to {errors[0]} % RMS, and {errors[1]} % at worst" in lines[1]
        assert float(errors[0]) > float(errors[2])


@pytest.mark.parametrize(("heat", "tone"), [(1.05, "plain"), (1.2, "caution"), (np.nan, "caution")])
def test_calibrate_warns_of_a_signal_that_only_its_own_rows_fit(heat, tone):
    measured = {"heat_in_kw": np.ones(2), "net_kw": np.ones(2)}
    found = verdict({"": Fit(measured, measured, measured | {"heat_in_kw": np.array([1, heat])})})
    assert found.tone == tone
    assert ("off in heat_in_kw" in found.headline) == (tone == "caution")
