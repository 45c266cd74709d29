"""The regulator on the simulated plant, and the gains that `tune` derives for it."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.control import trials
from benchmarks.control.harness import LOADS, UPSETS, record, settled
from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.cli import main
from orcpilot.controller.messages import Command
from orcpilot.plant.files import load_plant, plant_document

SLUGGISH = {
    "heat_transfer": 0.7,
    "wall_mass": 2,
    "pump_flow": 1.1,
    "sensor_lag": 2,
    "sensor_noise": 2,
}


def test_superheat_error_is_under_half_of_the_best_pi():
    cases = [("middle", name) for name in UPSETS]
    ours, pi = ([trials.upset(case, law) for case in cases] for law in ("orcpilot", (4.41, 22.2)))
    (rms_k, worst_k), (pi_rms_k, _) = trials.errors_k(ours), trials.errors_k(pi)
    assert rms_k < 0.5 * pi_rms_k and worst_k < 2


def test_the_power_limit_holds_and_moves():
    rising, lowered = trials.rising_source(trials.DESIGN, 30), trials.new_limit(trials.DESIGN)
    assert rising.gross_kw.max() < 51
    assert rising.gross_kw[rising.time_s > 180].mean() == pytest.approx(50, abs=0.5)
    assert rising.pump_ref_hz[rising.time_s > 180].std() < 0.2
    assert lowered.gross_kw[lowered.time_s > 30].max() < 25.5 and lowered.gross_kw.min() > 23


def test_a_plant_unlike_its_model_needs_no_retuning():
    for run in trials.mismatched(SLUGGISH, "low", None):
        assert (run.state, run.quality.min() > 0.99, trials.ripple_k(run) < 1) == (
            "running",
            True,
            True,
        )


def test_it_seeks_low_superheat_and_backs_off_for_a_rough_or_unseen_source():
    loop, _ = settled(LOADS["middle"])
    assert loop.snapshot.superheat_setpoint_k == pytest.approx(6.5, abs=0.1)
    blind = loop.copy()
    record(loop, 60, UPSETS["±4 K every 120 s"])
    assert 8 < loop.snapshot.superheat_setpoint_k <= 12

    blind.simulator.inject("sensor_open", "hot_in_c")
    blind.run_for(60)
    run = record(blind, 120, UPSETS["supply −8 K in 30 s"])
    assert (run.state, run.quality.min()) == ("running", 1)
    assert [alarm.name for alarm in blind.snapshot.alarms] == ["sensor_fault"]


def test_the_pressure_limiter_takes_over():
    plant = load_plant("screw-50kw")
    limits = plant.limits.model_copy(update={"expander_in_kpa": 800.0})
    loop = ClosedLoop(plant.model_copy(update={"limits": limits}), start="running")
    assert loop.snapshot.in_charge == "pressure"
    assert loop.simulator.true_values()["expander_in_kpa"] == pytest.approx(800, abs=5)


def test_the_diesel_plant_never_chills_its_engine_and_restarts_unattended():
    loop = ClosedLoop(load_plant("screw-50kw-diesel"), start="cold")
    loop.command(Command("start"))
    seen, coldest_c = [], np.inf
    for load_pct, duration_s in ((26, 700), (5, 400), (90, 700)):
        loop.simulator.set_conditions({"engine_load_pct": load_pct})
        for _ in range(2 * duration_s):
            loop.run_for(0.5)
            coldest_c = min(coldest_c, loop.simulator.true_values()["hot_out_c"])
        seen.append((loop.snapshot.state, loop.snapshot.in_charge))
    assert seen == [("running", "return_temperature"), ("standby", None), ("running", "superheat")]
    assert coldest_c >= 70


def test_the_bundled_plants_are_the_same_machine():
    plain, diesel = (load_plant(name).machine for name in ("screw-50kw", "screw-50kw-diesel"))
    assert diesel.model_copy(update={"source": None, "hot_water": plain.hot_water}) == plain


@pytest.mark.parametrize("name", ["screw-50kw", "screw-50kw-diesel"])
def test_the_bundled_gains_are_what_tune_writes(name, tmp_path):
    path, text = tmp_path / "mine.toml", plant_document(name).text
    path.write_text(text.replace("loading_hz_s = ", "loading_hz_s = 9"), encoding="utf-8")
    with pytest.raises(SystemExit) as ended:
        main(["tune", str(path)])
    assert not ended.value.code
    tuned, bundled = load_plant(path).tuning, load_plant(name).tuning
    assert tuned.loading_hz_s == pytest.approx(bundled.loading_hz_s, rel=0.25)
    assert np.allclose(tuned.map.log_pump_hz, bundled.map.log_pump_hz, atol=0.002)
    # Gains come from a grid, so another processor's rounding may choose a neighbour.
    for new, old in zip(
        (*tuned.superheat, *tuned.limiter), (*bundled.superheat, *bundled.limiter), strict=True
    ):
        assert new.gain / new.reset_s == pytest.approx(old.gain / old.reset_s, rel=0.3), (
            "tune again"
        )
    assert "# published: the mean" in path.read_text("utf-8") or "Tok" in path.read_text("utf-8")
    assert "loading_hz_s = 9" in Path(f"{path}.1.bak").read_text("utf-8")


@pytest.mark.parametrize(("load", "limit_kw"), [("low", 20.5), ("middle", 30)])
def test_a_limit_just_under_what_weak_heat_gives_is_held_calmly(load, limit_kw):
    loop, _ = settled(LOADS[load])
    loop.command(Command("set", power_limit_kw=limit_kw))
    run = record(loop, 240)
    assert run.gross_kw[run.time_s > 150] == pytest.approx(limit_kw, abs=0.3)


def test_a_wobble_that_backing_off_does_not_cure_does_not_run_the_plant_down():
    loop, _ = settled(LOADS["low"])
    highest_k = 0.0
    for tenth in range(6000):
        loop.simulator.inject("sensor_offset", "expander_in_c", 0.15 * np.sin(tenth / 12))
        loop.run_for(0.1)
        highest_k = max(highest_k, loop.snapshot.superheat_setpoint_k)
    assert loop.snapshot.state == "running"
    assert 9 < highest_k < 20


@pytest.mark.parametrize("unlike", [{}, SLUGGISH], ids=["as modelled", "sluggish"])
@pytest.mark.parametrize("held", [{"power_limit_kw": 15.0}, {"superheat_k": 22.0}], ids=str)
def test_a_dry_evaporator_on_a_weak_hot_flow_is_refilled_without_flooding(held, unlike):
    loop, _ = settled((80.0, 470.0, 10.0, 1050.0), **unlike)
    free_kw = loop.simulator.true_values()["gross_kw"]
    loop.command(Command("set", for_s=120, **held))
    loop.run_for(119)
    run = record(loop, 150)
    assert run.superheat_k[0] > 20
    assert (run.state, run.quality.min(), run.superheat_k.min() > 5) == ("running", 1, True)
    assert run.gross_kw[run.time_s > 90].min() > 0.96 * free_kw
    assert loop.controller.regulator.back_off_k == 0
