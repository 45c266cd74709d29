"""Protection behind an inverter, with a centrifugal pump, and with instruments left out."""

from math import inf, isnan, nan
from types import SimpleNamespace

import pytest

from orcpilot.plant.files import load_plant
from orcpilot.plant.signals import OPTIONAL, SAFE, Outputs
from orcpilot.plant.states import State
from orcpilot.safety.guard import Guard
from orcpilot.safety.stand_ins import StandIns, not_shown
from orcpilot.safety.table import protections
from orcpilot.safety.trends import Feed
from orcpilot.safety.valve_times import ValveTimes, timed_valves
from orcpilot.thermo.media import media_for
from tests.rigs.image import AIR, ON, PLANT, SHUT, after, known, overrule, unread, with_instruments
from tests.rigs.kinds import bare, centrifugal, contact, inverter, variant

MEDIA = media_for(PLANT)
HALF = ON._replace(speed_ref_rpm=900.0)
STEAM = {"machine.source": {"kind": "steam"}, "machine.hot_water": None}


def at_half_speed(**changes):
    readings = {"speed_rpm": 900.0, "inverter_fault": 0}
    return overrule(after(readings, readings, plant=inverter(), outputs=HALF), **changes)


def holding(plant, image):
    return [row.name for row in protections(plant) if row.when(image)]


def test_an_inverter_is_held_against_its_reference_and_not_the_grids_speed():
    for changes, rows in (
        ({}, []),
        ({"rotor_pct": 55}, []),
        ({"rotor_pct": 55.01}, ["speed_off_reference"]),
        ({"rotor_pct": 44.99}, ["speed_off_reference"]),
        ({"rotor_pct": 0, "contactor_closed": nan}, []),
        ({"rotor_pct": 0, "close_contactor": False}, ["contactor_welded"]),
        ({"rotor_pct": 52, "rotor_rise_pct": 2}, []),
        ({"rotor_pct": 52.01, "rotor_rise_pct": 2}, ["grid_loss"]),
        ({"rotor_pct": 53, "rotor_rise_pct": 2, "state": State.RUNNING_UP}, ["grid_loss"]),
        ({"inverter_fault": 1}, ["inverter_fault"]),
    ):
        assert holding(inverter(), at_half_speed(**changes)) == rows, changes


def test_an_inverter_that_has_yet_to_start_has_not_dropped_out():
    waiting = {"state": State.RUNNING_UP, "contactor_closed": 0}
    assert "contactor_opened" in holding(inverter(), at_half_speed(**waiting))
    assert "contactor_opened" not in holding(inverter(), at_half_speed(**waiting, open_inlet=False))
    stopping = at_half_speed(contactor_closed=0, open_inlet=False)
    assert "contactor_opened" in holding(inverter(), stopping)


def test_the_inlet_opens_only_onto_a_running_inverter_whose_speed_stays_in_range():
    guard = Guard(inverter())
    at_rest = at_half_speed(rotor_pct=0, contactor_closed=0, **SHUT)
    at_rest.outputs = SAFE
    first = guard.vet(HALF._replace(speed_ref_rpm=0.0), at_rest, False)
    assert first.close_contactor and not first.open_inlet
    at_rest.rotor.pct = 30
    assert guard.vet(HALF, at_rest, False).speed_ref_rpm == 0
    given = [guard.vet(ON._replace(speed_ref_rpm=x), at_half_speed(), False) for x in (nan, 5e3)]
    assert [each.speed_ref_rpm for each in given] == [0, 1800] and given[0].open_inlet
    assert Guard(PLANT).vet(HALF, known(), False).speed_ref_rpm == 0


@pytest.mark.parametrize("tripped", [False, True])
def test_an_inverter_brakes_at_its_last_speed_and_its_lack_of_slip_releases_nothing(tripped):
    guard = Guard(inverter())
    braking = guard.vet(SAFE, at_half_speed(gross_kw=0), tripped)
    assert (braking.close_contactor, braking.speed_ref_rpm) == (True, 900)
    assert guard.vet(SAFE, at_half_speed(**SHUT), tripped) == SAFE


def test_only_a_screw_behind_an_inverter_takes_less_at_a_lower_speed():
    turbine = load_plant("oil-turbine")
    assert at_half_speed().swept_share == 0.5 and at_half_speed(speed_ref_rpm=0.0).swept_share == 1
    assert after({}, plant=turbine, outputs=HALF).swept_share == known().swept_share == 1


def test_a_centrifugal_pumps_pressure_follows_the_square_of_its_speed():
    shares = []
    for plant in (PLANT, centrifugal()):
        feed = known(plant).feed
        for hz in [50.0] * 50 + [25.0]:
            feed.update(hz, hz, 3.0, 900.0, 0.0, 1e6 if hz == 50 else 1e-6)
        shares.append(feed.pressure_share)
    assert shares == pytest.approx([2, 4], rel=1e-3) and Feed()._pressure_law == 1
    assert not known(centrifugal(), feed_pressure_share=0.5).heat_has_gone


def test_a_switch_stands_in_for_a_meter_and_no_estimate_is_shown():
    plant = bare()
    flowing, dry = (after(*[{"hot_flow_proved": x}] * 2, plant=plant) for x in (1, 0))
    assert holding(plant, flowing) == [] and holding(plant, dry) == ["hot_flow_lost"]
    values, design = flowing.values, plant.design
    assert (values["hot_flow_lpm"], values["cold_flow_lpm"]) == (
        design.hot_flow_lpm,
        design.cold_flow_lpm,
    )
    assert values["pump_kw"] == pytest.approx(3.2, abs=0.1) and isnan(flowing.feed.power_share)
    assert all(isnan(flowing.shown[name]) for name in (*OPTIONAL[:-1], "heat_in_kw"))
    assert flowing.shown["net_kw"] == values["gross_kw"] - values["pump_kw"]
    assert flowing.still_s("hot_flow_lpm") == inf and not flowing.bad
    idle = after(*[{"hot_flow_proved": 1}] * 2, plant=plant, outputs=SAFE).values
    assert idle["cold_flow_lpm"] == idle["pump_kw"] == 0


def test_a_cooling_switch_trips_as_its_meter_would():
    plant = variant({"io.input.cold_flow_proved": contact(0)}, ["cold_flow_lpm"])
    assert holding(plant, after(*[{"cold_flow_proved": 0}] * 2, plant=plant)) == ["cold_flow_lost"]


def test_what_is_worked_out_from_a_missing_reading_is_not_shown():
    assert not_shown(PLANT) == ()
    for changes, name, hidden in (
        ({}, "hot_out_c", ("heat_in_kw",)),
        ({"io.input.hot_flow_proved": contact(0)}, "hot_flow_lpm", ("heat_in_kw",)),
        ({}, "cold_flow_lpm", ("heat_out_kw",)),
        ({}, "pump_in_c", ("subcooling_k",)),
        (STEAM, "hot_out_c", ()),
        (STEAM, "cold_out_c", ("heat_in_kw", "heat_out_kw")),
    ):
        assert not_shown(variant(changes, [name])) == (name, *hidden)
    values = known(variant(STEAM)).values
    assert values["heat_in_kw"] == values["heat_out_kw"] + values["net_kw"]


def test_with_no_thermometer_the_suction_may_boil_but_never_surely():
    image = known(pump_in_c=nan)
    assert image.suction_boils(maybe=True) and not image.suction_boils(surely=True)


def test_with_no_limit_switch_a_rotor_that_turns_in_the_warm_up_shows_an_open_inlet():
    def found(plant, state=State.WARMING_UP, **changes):
        image = after(*[{"hot_flow_proved": 1} | SHUT] * 2, plant=plant, state=state, outputs=SAFE)
        return "inlet_not_closed" in holding(plant, overrule(image, **changes))

    assert found(bare()) and not found(bare(), rotor_pct=0)
    assert not (found(PLANT) or found(bare(), State.COOLING_DOWN))
    assert list(timed_valves(variant(without=["inlet_valve_open"]))) == ["bypass"]


def test_a_dry_cooler_warns_of_frost_and_keeps_its_heater_through_a_trip():
    plant = load_plant("oil-turbine")
    (row,) = (each for each in protections(plant) if each.name == "coolant_freezing")
    images = [after(*[{"coolant_c": c}] * 2, plant=plant) for c in (-11.01, -11, -10.01, -10)]
    assert [bool(row.when(image)) for image in images] == [True, False, False, False]
    assert [row.until(image) for image in images] == [False, False, False, True]
    assert images[0].values["heat_out_kw"] > 2 * known(plant, coolant_c=0).values["cold_in_c"]
    heating = Outputs(frost_heater=True)
    assert all(Guard(plant).vet(heating, images[0], x).frost_heater for x in (False, True))


def test_a_transmitter_in_exhaust_gas_may_read_far_above_any_water():
    gas = load_plant("exhaust-screw")
    read = [after({"hot_in_c": c}, {"hot_in_c": c}, plant=gas).bad for c in (560, 570)]
    assert ["hot_in_c" in bad for bad in read] == [False, True]


def named(name, plant):
    return next(row for row in protections(plant) if row.name == name)


def test_an_inverter_fault_acts_at_once_and_frost_only_alarms():
    fault, cooled = named("inverter_fault", inverter()), load_plant("oil-turbine")
    assert fault.fast is fault.loud is True
    assert named("coolant_freezing", cooled).effect == "alarm"
    assert [named("cold_flow_lost", each).awaited for each in (cooled, PLANT)] == [True, False]


def test_the_heat_rejected_to_a_dry_cooler_goes_by_its_glycol():
    readings = {"coolant_c": 30.0, "cold_out_c": 30.0}
    assert after(readings, readings, plant=load_plant("oil-turbine")).values["heat_out_kw"] == 0


def test_a_derating_condenser_alarms_a_fifth_of_the_way_from_its_limit_to_its_trip():
    when = named("condenser_pressure_high", AIR).when
    assert [when(known(AIR, condenser_soon_kpa=kpa)) for kpa in (1350, 1350.01)] == [False, True]
    assert isnan(unread().condenser_soon_kpa)


def test_a_plant_with_no_collectors_never_pumps_them():
    assert not Guard(PLANT).vet(ON._replace(collector_run=True), known(), False).collector_run


def test_a_centrifugal_pumps_power_is_estimated_from_its_curve():
    plant = centrifugal().model_copy(update={"io": variant(without=["pump_kw"]).io})
    stand_ins, pump = StandIns(plant, 1.3), plant.machine.pump
    for in_kpa, rise_kpa in ((900.0, 750), (100.0, 0)):
        values = {"expander_in_kpa": in_kpa, "expander_out_kpa": 150.0}
        stand_ins.fill_in(values, ON)
        assert values["pump_kw"] == pump.power_kw(45, 60, rise_kpa, 1.3)


def test_valves_that_cannot_be_timed_never_limit_the_power():
    valves = ValveTimes(variant(without=["inlet_valve_open"]))
    valves._judge("bypass", SimpleNamespace(energised=False, took_s=9.0))
    assert "bypass" in valves.slow and valves.safe_share == 1


def test_the_vapours_own_thermowell_decides_what_a_fall_may_hide():
    def hidden_k(lag_s, vapour_k_s, boiling_k_s, count):
        plant = with_instruments(expander_in_c={"lag_s": [3, lag_s]})
        scans = (
            {
                "expander_in_c": 100 - vapour_k_s * s,
                "expander_in_kpa": MEDIA.boiling_kpa(85 - boiling_k_s * s),
            }
            for s in (each / 8 for each in range(count))
        )
        return after(*scans, plant=plant).hidden_k

    assert hidden_k(9, 0.1, 0.1, 200) == pytest.approx(0.6, abs=0.01)
    # Two lags of 2 s have shown about half of a slope after 3.5 s.
    assert [hidden_k(9, *slopes, 32) for slopes in ((0.1, 0.3), (0.3, 0.1))] == pytest.approx(
        [0.32, 0.32], abs=0.04
    )


def test_a_slow_tachometers_repeated_sample_is_not_taken_for_a_new_one():
    plant = with_instruments(speed_rpm={"update_s": 0.1})
    assert unread(plant).inputs.speed._repeat_s == pytest.approx(0.15)
