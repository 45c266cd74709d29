"""Inputs of the user's own in `[io.input]`."""

import pytest
from pydantic import ValidationError

from orcpilot.plant.errors import InputError
from orcpilot.plant.files import load_plant
from tests.rigs import devices
from tests.rigs.own import CONTACT, EXAMPLE, NUMBER, plant_with


def test_the_example_has_numbers_and_contacts_in_the_order_of_its_file():
    io = load_plant(EXAMPLE).io
    assert [(io.label(n), io.symbol(n), io.input[n].span) for n in io.own_inputs] == [
        ("Drive-end bearing", "°C", (-50, 200)),
        ("Generator winding", "°C", (-50, 200)),
        ("Vibration", "mm/s", (0, 25)),
        ("Oil pressure", "kPa", (0, 1600)),
        ("Liquid level low", "", (0, 1)),
        ("Grid relay tripped", "", (0, 1)),
    ]
    assert load_plant("screw-50kw").io.own_inputs == ()


@pytest.mark.parametrize(
    ("name", "keys", "unit"),
    [
        ("expander_out_c", NUMBER, "°C"),
        ("pump_in_kpa", NUMBER, "kPa"),
        ("collector_in_c", NUMBER, "°C"),
        ("phase_1_a", NUMBER, "A"),
        ("battery_v", NUMBER, "V"),
        ("shake_mm_s", NUMBER | {"unit": "in/s"}, "mm/s"),
        ("oil_flow_l_s", NUMBER, ""),
        ("power_factor", NUMBER, ""),
        ("door_a", CONTACT, ""),
        ("gas_detected_2", CONTACT, ""),
        ("leak_detected", CONTACT, ""),
        ("hot_valve_closed", CONTACT, ""),
    ],
)
def test_a_fair_name_is_taken_with_its_unit(name, keys, unit):
    io = plant_with(**{name: keys}).io
    assert (io.own_inputs[-1], io.symbol(name)) == (name, unit)
    assert io.input[name].is_contact == (keys is CONTACT)


@pytest.mark.parametrize(
    ("name", "keys", "says"),
    [
        ("gas_detect", CONTACT, "did you mean gas_detected?"),
        ("gas_detector", CONTACT, "did you mean gas_detected?"),
        ("colector_c", NUMBER, "did you mean collector_c?"),
        ("net_kw", NUMBER, "already a derived signal; rename it"),
        ("hardware_trip", CONTACT, "already a signal of the simulator"),
        ("pump_run", CONTACT, "already an output"),
        ("time", NUMBER, "already a key of the telemetry"),
        ("running_pct", NUMBER, "already a column"),
        ("Bearing", NUMBER, "small letters"),
        ("bearing\n", NUMBER, "small letters"),
        ("x" * 49, NUMBER, "at most 48"),
        ("level_pct", {"scale": 0.1}, "`min` and a greater `max`"),
        ("level_pct", {"max": 100}, "`min` and a greater `max`"),
        ("bearing", NUMBER | {"unit": "F"}, "end its name in _c"),
        ("door_open", CONTACT | {"title": "a\x1b[2J"}, "title"),
    ],
)
def test_a_name_or_point_that_cannot_work_is_refused(name, keys, says):
    with pytest.raises(ValidationError) as refusal:
        plant_with(**{name: keys})
    assert says in str(refusal.value)


def test_a_misspelt_standard_signal_is_not_taken_for_an_own_one(tmp_path):
    text = EXAMPLE.read_text("utf-8").replace("\nspeed_rpm = {", "\nsped_rpm = {")
    (tmp_path / "p.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"io.input.sped_rpm.*did you mean speed_rpm\?"):
        load_plant(tmp_path / "p.toml")


def test_a_channel_of_a_profile_decides_between_number_and_contact():
    def on(**keys):
        changes = {"io.device.more": {"bus": "e1260", "unit": 2, "profile": "moxa-e1200"}}
        changes["io.input.extra_c"] = {"device": "more", "index": 0} | keys
        return devices.plant_with("moxa", changes).io.input["extra_c"]

    assert on(channel="digital").is_contact
    assert on(channel="e1260").span == (-199, 599)
    assert on(channel="e1240", min=0, max=150).span == (0, 150)
    with pytest.raises(ValidationError, match="`min` and a greater `max`"):
        on(channel="e1240")
