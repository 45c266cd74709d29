"""The fit: its accuracy on the real unit, its honesty, and the command."""

import json
import re
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

from orcpilot.cli import main
from orcpilot.plant.files import load_plant
from orcpilot.study import parameters
from orcpilot.study.fitting import cross_validate
from orcpilot.study.policy import demands, scheduled_kpa
from orcpilot.thermo.cycle import Point
from orcpilot.thermo.stand import run_expander
from orcpilot.thermo.steady import SteadyModel
from tests.rigs import ROOT

MEASURED = ROOT / "examples/screw-50kw-measured.csv"
OTHER_MACHINE = ROOT.parent / "shared/data/public/orcmkit_Example_ExpData_R245FA.csv"
PLANT = load_plant("screw-50kw")
ROWS = np.loadtxt(MEASURED, delimiter=",", skiprows=1)
HEADER = "hot_in_c,hot_flow_lpm,cold_in_c,cold_flow_lpm,net_kw,heat_in_kw"


@pytest.fixture
def calibrate(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["calibrate", "screw-50kw", *map(str, arguments), "--json"])
        return ended.value.code, json.loads(capsys.readouterr().out)

    return run


def errors(document, signal, model="plant"):
    return next(e for e in document["errors"] if (e["model"], e["signal"]) == (model, signal))


def solved(plant, conditions, policy="factory"):
    return Point(*SteadyModel(plant).solve_all(demands(plant, conditions, policy)).T)


@pytest.mark.slow
def test_the_bundled_parameters_are_the_fit_and_predict_rows_left_out(calibrate):
    status, found = calibrate(MEASURED)
    assert status == 0
    assert len(found["parameters"]) <= 14
    net, heat = (errors(found, signal)["left_out"] for signal in ("net_kw", "heat_in_kw"))
    assert net["rms_pct"] < 4 and net["worst_pct"] < 10
    assert heat["rms_pct"] < 3 and heat["worst_pct"] < 7
    assert net["rms_pct"] > errors(found, "net_kw")["fitted"]["rms_pct"]

    written = load_plant(Path(found["file"]))
    for key, value in found["parameters"].items():
        assert attrgetter(key)(written) == pytest.approx(value, rel=1e-3)
        assert attrgetter(key)(PLANT) == pytest.approx(value, rel=0.03), f"{key}: calibrate again"
    assert "# swallowed in each turn" in Path(found["file"]).read_text()
    assert "<svg" in Path(found["report"]).read_text()


@pytest.mark.parametrize(
    ("signal", "low", "high"),
    [
        ("expander_in_kpa", 424, 1027),
        ("expander_out_kpa", 111, 202),
        ("mass_flow_kg_s", 1.02, 2.4),
        ("superheat_k", 5, 16),
        ("pump_in_c", 11.7, 28.4),
    ],
)
def test_the_insides_stay_within_a_tenth_of_the_measured_ranges(signal, low, high):
    values = getattr(solved(PLANT, ROWS[:, :4]), signal)
    assert 0.9 * low <= values.min() and values.max() <= 1.1 * high


def test_the_expander_agrees_with_the_published_isentropic_form():
    in_kpa = np.array([424, 424, 600, 600, 800, 800, 1027, 1027.0])
    in_c = np.array([66, 66, 79, 79, 90, 90, 107, 107.0])
    out_kpa = np.array([111, 157, 120, 200, 130, 200, 157, 202.0])
    stand = run_expander(SteadyModel(PLANT).boxed, in_kpa, in_c, out_kpa, np.full(8, 1815.0))
    form = [10176.6515, -2877.4007, 291.0713, -11.7825, 0.1874]
    published_j_kg = 425.5e3 * np.polyval(form, stand.isentropic_j_kg / 425.5e3)
    assert stand.gross_kw * 1e3 / stand.mass_flow_kg_s == pytest.approx(published_j_kg, rel=0.1)


def test_the_schedule_gives_its_published_pressure_and_is_tame_outside_its_range():
    at = np.array([[104.2, 628, 9.7, 619], [115, 628, 9.7, 619], [108, 628, 9.7, 619]])
    published, beyond, edge = scheduled_kpa(PLANT, at)
    assert published == pytest.approx(964, rel=0.005)
    assert beyond == edge


def test_a_row_left_out_never_reaches_its_own_fit():
    measured = {"x": np.array([1.0, 1.0, 1.0, 5.0])}
    fit = cross_validate(measured, lambda rows: {"x": np.full(4, measured["x"][rows].mean())})
    assert fit.left_out["x"][3] == 1 and fit.fitted["x"][3] == 2


def test_it_recovers_a_machine_unlike_the_bundled_one(calibrate, tmp_path):
    worn = {"machine.expander.mechanical_efficiency": 0.75, "machine.expander.displacement_l": 1.35}
    conditions = ROWS[::4, :4]
    truth = solved(parameters.changed(PLANT, worn), conditions, "superheat")
    table = np.column_stack([conditions, truth.net_kw, truth.heat_in_kw])
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header=HEADER, comments="")
    plain = tmp_path / "plain.toml"
    _, found = calibrate("t.csv", "--policy", "superheat", "--keep", "volume_ratio", "-o", plain)
    fitted = load_plant(plain)
    assert fitted.machine.expander.volume_ratio == PLANT.machine.expander.volume_ratio
    assert solved(fitted, conditions, "superheat").net_kw == pytest.approx(truth.net_kw, rel=0.05)
    assert solved(PLANT, conditions, "superheat").net_kw != pytest.approx(truth.net_kw, rel=0.05)
    assert "factory.min_superheat_k" not in found["parameters"]


@pytest.mark.skipif(not OTHER_MACHINE.exists(), reason="the public data set is not at hand")
@pytest.mark.slow
def test_it_compares_the_three_forms_on_another_machine(calibrate):
    theirs = {
        "expander_in_kpa": "p_su_exp",
        "expander_out_kpa": "p_ex_exp",
        "expander_in_c": "T_su_exp",
        "expander_out_c": "T_ex_exp",
        "speed_rpm": "RPM",
        "gross_kw": "W_dot_el_exp",
        "mass_flow_kg_s": "m_dot",
    }
    status, found = calibrate(OTHER_MACHINE, *(f"--column={a}={b}" for a, b in theirs.items()))
    assert status == 0 and found["file"] is None
    ours, *others = (
        errors(found, "gross_kw", form)["left_out"]["rms_pct"]
        for form in ("semi-empirical", "isentropic", "polytropic")
    )
    assert ours < 3 < min(others)


@pytest.mark.parametrize(
    ("last_row", "says"),
    [
        ("90,600,20,700,,400\n90,,20,700,30,400", "row 8: hot_flow_lpm is empty"),
        ("90,600,20,700,-3,400", "row 7: net_kw must be above 0"),
        ("22,600,20,700,30,400", "row 7: the model has no steady state"),
        ("", "5 rows, where a fit takes 6"),
    ],
)
def test_a_bad_table_is_refused_by_row(calibrate, tmp_path, last_row, says):
    (tmp_path / "t.csv").write_text(HEADER + "\n90,600,20,700,30,440" * 5 + f"\n{last_row}\n")
    status, found = calibrate("t.csv")
    assert status == 2 and says in found["error"]
    assert not list(tmp_path.glob("*.toml"))


@pytest.fixture
def quick_fit(calibrate, tmp_path, monkeypatch):
    """Fits one parameter to eight rows, after scaling the net power of some."""
    monkeypatch.setattr("orcpilot.files.report.figure", lambda *_: "")  # slower than the fit
    monkeypatch.setattr("orcpilot.study.fitting.MOST_FOLDS", 2)
    ratings = PLANT.ratings
    free = parameters.expander_parameters(PLANT, 1, ratings.synchronous_rpm, ratings.gross_kw)
    free += [*parameters.heat_transfer_parameters(PLANT), parameters.FACTORY_SUPERHEAT]
    kept = [f"--keep={each.name}" for each in free if each.name != "mechanical_efficiency"]

    def run(factors, *arguments):
        table = ROWS[::3, [0, 1, 2, 3, 4, 6]]
        table[:, 4] *= factors
        np.savetxt(tmp_path / "t.csv", table, "%g", ",", header=HEADER, comments="")
        status, found = calibrate("t.csv", *kept, *arguments)
        return status, found, [path.suffix for path in sorted(tmp_path.glob("*calibrated*"))]

    return run


def test_a_loggers_code_is_left_out_of_the_fit_and_named(quick_fit):
    status, found, files = quick_fit([9999 / ROWS[0, 4], *[1] * 7])
    assert (status, files, found["left_out"]["first_rows"]) == (0, [".html", ".toml"], [2])
    assert errors(found, "net_kw")["left_out"]["rms_pct"] < 5


def test_outliers_are_named_and_left_out_only_on_request(quick_fit):
    factors = [1, 1, 1.5, 1, 1, 1, 0.1, 1]
    status, found, files = quick_fit(factors)
    assert (status, files) == (2, [])
    assert re.findall(r"row (\d+): (\w+)", found["error"]) == [("4", "net_kw"), ("8", "net_kw")]
    status, found, files = quick_fit(factors, "--outliers", "drop")
    assert (status, found["good_fit"], found["left_out"]["first_rows"]) == (0, True, [4, 8])


def test_a_bad_fit_is_reported_and_makes_no_plant_file_unless_forced(quick_fit):
    status, found, files = quick_fit(2)
    assert (status, found["file"], found["good_fit"], files) == (1, None, False, [".html"])
    assert "net_kw" in found["faults"][0]
    assert quick_fit(2, "--force")[::2] == (0, [".html", ".toml"])


def test_it_never_overwrites_a_plant_file(calibrate, tmp_path):
    (tmp_path / "screw-50kw-calibrated.toml").write_text("mine")
    status, found = calibrate(MEASURED)
    assert status == 2 and "already exists" in found["error"]
    assert (tmp_path / "screw-50kw-calibrated.toml").read_text() == "mine"
