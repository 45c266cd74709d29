"""Real instruments: each imperfection is there, and stays within what the plant file states."""

from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.instruments import Instrument
from orcpilot.plant.protections import OwnProtection
from orcpilot.plant.signals import SAFE, Outputs
from orcpilot.sim.instruments import healthy_value
from orcpilot.sim.simulator import Simulator
from tests.rigs.plant import PLANT

OWN = load_plant(Path(__file__).parents[2] / "examples/own-protections.toml")
SCAN_S = PLANT.control.scan_s


def fitted(signal, seed=0, noise=0, plant=PLANT, **stated):
    """A plant in which only this instrument is imperfect, and only in these ways."""
    plant = plant.model_copy(update={"instruments": {signal: Instrument(**stated)}})
    return Simulator(plant, instruments="real", seed=seed, mismatch={"sensor_noise": noise})


def watch(simulator, signal, duration_s, every_s=SCAN_S, outputs=SAFE):
    readings = []
    for _ in range(round(duration_s / every_s)):
        simulator.apply(outputs)
        simulator.advance(every_s)
        readings.append(simulator.sensed()[signal])
    return np.array(readings)


def runs(values):
    return [(value, len(list(run))) for value, run in groupby(values)]


def test_the_draws_fill_the_stated_bounds_and_keep_within_them():
    draws = [Simulator(PLANT, instruments="real", seed=seed).drawn for seed in range(80)]
    for signal, error, low, high in (
        ("hot_in_c", "bias", -1.1, 1.1),
        ("hot_in_c", "lag_s", 3, 15),
        ("hot_in_c", "update_s", 0, 0.5),
        ("hot_in_c", "phase_s", 0, 0.4),
        ("expander_in_kpa", "bias", -6.25, 6.25),
        ("expander_in_kpa", "pulsation_pct", 0, 1.5),
        ("hot_flow_lpm", "gain_error_pct", -0.5, 0.5),
        ("hot_flow_lpm", "wander_pct", 1.6 / 3, 1.6),
        ("hot_valve_pct", "shortfall_pct", 0, 6),
    ):
        values = np.array([getattr(drawn[signal], error) for drawn in draws])
        shares = (values - low) / (high - low)
        assert 0 <= shares.min() < 0.1, (signal, error)
        assert 0.9 < shares.max() <= (1.25 if error == "phase_s" else 1), (signal, error)
    assert {drawn["gross_kw"].update_s for drawn in draws} == {1.0}
    assert all(drawn["hot_in_c"].bias != drawn["hot_out_c"].bias for drawn in draws)


def test_a_reading_has_the_bias_gain_and_shortfall_that_were_drawn():
    simulator = fitted("hot_valve_pct", tolerance=2, gain_error_pct=1, shortfall_pct=6)
    drawn = simulator.drawn["hot_valve_pct"]
    reading = watch(simulator, "hot_valve_pct", 35, 0.5, Outputs(hot_valve_ref_pct=100))[-1]
    assert reading != 100
    assert reading == pytest.approx(
        (100 + drawn.gain_error_pct) * (1 - drawn.shortfall_pct / 100) + drawn.bias
    )


@pytest.mark.parametrize(
    ("stated", "step_k"), [({"resolution": 0.1}, 0.1), ({"resolution": 0.1, "bits": 8}, 300 / 256)]
)
def test_a_reading_moves_in_steps_of_its_resolution(stated, step_k):
    simulator = fitted("hot_in_c", **stated)
    simulator.set_conditions({"hot_in_c": 95})
    assert np.diff(np.unique(watch(simulator, "hot_in_c", 10))).min() == pytest.approx(step_k)


def test_the_lag_is_the_one_drawn_times_the_mismatch():
    simulator = fitted("hot_in_c", lag_s=[3, 15])
    first_c, lag_s = simulator.conditions["hot_in_c"], simulator.drawn["hot_in_c"].lag_s
    simulator.set_conditions({"hot_in_c": first_c - 10})
    assert first_c - watch(simulator, "hot_in_c", lag_s)[-1] == pytest.approx(6.32, abs=0.03)
    usual, slow = (
        Simulator(PLANT, instruments="real", mismatch={"sensor_lag": factor}) for factor in (1, 2)
    )
    assert slow.drawn["hot_in_c"].lag_s == 2 * usual.drawn["hot_in_c"].lag_s


@pytest.mark.parametrize("seed", range(3))
def test_a_sample_is_held_for_the_update_period(seed):
    simulator = fitted("hot_in_c", seed, noise=1, update_s=0.5)
    drawn = simulator.drawn["hot_in_c"]
    first, *held, _ = (n for _, n in runs(watch(simulator, "hot_in_c", 5, 0.01)))
    assert set(held) == {round(drawn.update_s / 0.01)}
    assert first == round(drawn.phase_s / 0.01) - 1


def test_wander_has_its_deviation_and_its_correlation_time():
    simulator = fitted("hot_flow_lpm", wander_pct=1.6, wander_s=0.5)
    errors_pct = 100 * (watch(simulator, "hot_flow_lpm", 600, 0.5) / PLANT.design.hot_flow_lpm - 1)
    assert errors_pct.std() == pytest.approx(simulator.drawn["hot_flow_lpm"].wander_pct, rel=0.1)
    assert np.corrcoef(errors_pct[1:], errors_pct[:-1])[0, 1] == pytest.approx(1 / np.e, abs=0.08)


def test_pulsation_comes_with_the_pump_and_is_aliased_by_the_sampling():
    simulator = fitted("hot_flow_lpm", pulsation_pct=1.5)
    drawn, pumping = simulator.drawn["hot_flow_lpm"], Outputs(pump_run=True, pump_ref_hz=40)
    assert np.ptp(watch(simulator, "hot_flow_lpm", 2)) == 0
    readings = watch(simulator, "hot_flow_lpm", 30, outputs=pumping)[-500:]
    errors_pct = 100 * (readings / PLANT.design.hot_flow_lpm - 1)
    assert abs(errors_pct).max() == pytest.approx(drawn.pulsation_pct, rel=0.02)
    seen_hz = np.fft.rfftfreq(500, SCAN_S)[abs(np.fft.rfft(errors_pct)).argmax()]
    assert seen_hz == pytest.approx(abs((40 * drawn.pulses_a_cycle + 25) % 50 - 25), abs=0.1)


def test_spikes_have_their_size_and_rate_and_either_sign():
    simulator = fitted("hot_in_c", spike_pct=10, spikes_per_h=3600)
    errors_k = watch(simulator, "hot_in_c", 300) - PLANT.design.hot_in_c
    assert set(errors_k.round(6)) == {-30, 0, 30}
    assert np.count_nonzero(errors_k.round(6)) == pytest.approx(300, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("signal", "update_s"),
    [("hot_in_c", 0), ("hot_in_c", 0.5), ("pump_hz", 0), ("gross_kw", 0), ("chain_tripped", 0)],
)
def test_a_spike_lasts_one_sample_even_among_repeats(signal, update_s, seed):
    often = {"spikes_per_h": 1e4, "repeats": 4, "repeats_per_h": 1e3}
    simulator = fitted(signal, seed, spike_pct=10, update_s=update_s, **often)
    good = simulator.sensed()[signal]
    sample_s = max(simulator.drawn[signal].update_s, PLANT.io.period_s(signal), SCAN_S)
    spells = runs(abs(watch(simulator, signal, 40, 0.01) - good) > 1e-6)[1:-1]
    assert {steps for bad, steps in spells if bad} == {round(sample_s / 0.01)}
    assert min(steps for bad, steps in spells if not bad) >= 2 * round(sample_s / 0.01)


def test_a_run_of_repeats_holds_from_two_samples_to_the_most_stated():
    simulator = fitted("hot_in_c", noise=1, repeats=6, repeats_per_h=3600)
    lengths = [scans for _, scans in runs(watch(simulator, "hot_in_c", 200))]
    assert set(lengths) == {1, 2, 3, 4, 5, 6}
    assert sum(scans > 1 for scans in lengths) == pytest.approx(200, rel=0.2)


def test_a_contact_bounces_after_a_change_and_for_no_longer_than_stated():
    simulator, wrong = fitted("emergency_button", bounce_s=0.05), set()
    for change in range(200):
        pressed = change % 2 == 0
        (simulator.inject if pressed else simulator.clear)("emergency_button")
        wrong |= set(np.flatnonzero(watch(simulator, "emergency_button", 0.2, 0.01) != pressed))
    assert wrong == {1, 2, 3, 4, 5}


def test_only_the_true_value_takes_a_reading_out_of_its_span():
    stated = {"tolerance": 20, "spike_pct": 100, "spikes_per_h": 1e4}
    readings = [watch(fitted("hot_valve_pct", s, **stated), "hot_valve_pct", 5) for s in range(4)]
    assert np.min(readings) == -5
    assert np.max(readings) == 105
    simulator = fitted("hot_flow_lpm", tolerance=20)
    simulator.set_conditions({"hot_flow_lpm": 4000})
    assert watch(simulator, "hot_flow_lpm", 1)[-1] > 3900


@pytest.mark.parametrize("name", bundled_plants())
def test_a_seed_gives_the_same_readings_however_the_plant_is_advanced(name):
    plant = load_plant(name)
    one, fine, other = (Simulator(plant, instruments="real", seed=seed) for seed in (1, 1, 2))
    twin = one.copy()
    for simulator, every_s in ((one, 0.5), (twin, SCAN_S), (fine, 0.01), (other, 0.5)):
        watch(simulator, "hot_in_c", 10, every_s)
    assert one.sensed() == fine.sensed() == twin.sensed() != other.sensed()
    assert twin.drawn == one.drawn


def test_instruments_draw_nothing_from_the_plants_generator():
    plain, real = fitted("hot_in_c"), Simulator(PLANT, instruments="real")
    for simulator in (plain, real):
        simulator.put_on_line()  # and overfed, so that droplets are carried over at random
        watch(simulator, "hot_in_c", 120, 0.5, Outputs(True, 60, 100, True, True, True, True))
    assert real.true_values()["expander_in_quality"] < 1
    assert real.true_values() == plain.true_values()


def test_ideal_instruments_ignore_the_table():
    simulator = Simulator(PLANT, mismatch={"sensor_noise": 0})
    simulator.advance(1)
    assert simulator.drawn == {}
    assert simulator.sensed()["hot_in_c"] == PLANT.design.hot_in_c
    with pytest.raises(ValueError, match='"ideal" or "real"'):
        Simulator(PLANT, instruments="Real")


@pytest.mark.parametrize(
    ("signal", "limits", "healthy"),
    [
        ("hot_in_c", [], 100),
        ("hot_in_c", [{"above": 90}, {"above": 70}], 10),
        ("hot_in_c", [{"below": 50}, {"above": 70}], 60),
        ("drive_fault", [], 0),
        ("drive_fault", [{}], 0),
        ("drive_fault", [{"below": 0.5}], 1),
        ("drive_fault", [{"below": 0.5}, {"above": 0.5}], 0),
    ],
)
def test_a_healthy_value_is_clear_of_every_row(signal, limits, healthy):
    rows = [OwnProtection(signal=signal, **each) for each in limits]
    assert healthy_value(PLANT.model_copy(update={"protection": rows}), signal) == healthy


def test_the_users_own_inputs_are_healthy_and_have_real_errors_too():
    simulator = Simulator(OWN, instruments="real")
    true, shown = simulator.true_values(), simulator.sensed()
    assert shown.keys() == OWN.io.input.keys()
    assert true.keys() == set(OWN.signals)
    assert all(row.band[0] <= shown[row.signal] <= row.band[1] for row in OWN.protection)
    bias_k = simulator.drawn["bearing_c"].bias
    assert bias_k != 0
    readings_c = watch(simulator, "bearing_c", 60, 0.5)
    assert np.median(readings_c) == pytest.approx(true["bearing_c"] + bias_k, abs=0.06)
