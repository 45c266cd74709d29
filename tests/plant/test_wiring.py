import math

import pytest
from pydantic import ValidationError

from orcpilot.io.modbus.registers import decoder, encoder
from orcpilot.plant.io_map.blocks import merge
from orcpilot.plant.io_map.points import InputPoint
from orcpilot.plant.io_map.wiring import Wiring
from orcpilot.plant.signals import SAFE, Quality
from tests.rigs.modbus import bundled_io

WIRING = Wiring.model_validate(bundled_io())


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("input.hot_in", {"device": "rack", "table": "input", "address": 50}, "mean hot_in_c?"),
        ("input.speed_rpm", None, "io.input lacks speed_rpm"),
        ("output.open_inlet", None, "io.output lacks open_inlet"),
        ("input.hot_in_c.device", "rak", "io.input.hot_in_c: there is no device 'rak'"),
        ("device.drive.bus", "rs485", "io.device.drive.bus: there is no bus 'rs485'; use one of"),
        ("device.drive.unit", 1, "both unit 1"),
        ("device.spare", {"bus": "field", "unit": 9}, "io.device.spare has no input"),
        ("device.rack.period_s", 0.5, "io.device.rack.period_s is too long for speed_rpm"),
        ("bus.field.host", "10.0.0.2:502", "`port` is apart"),
        ("output.close_contactor.bit", 0, "open_inlet and io.output.close_contactor share"),
        ("output.hot_valve_ref_pct.address", 0, "share holding 0 of rack"),
        ("input.hot_out_c.address", 0, "hot_in_c and io.input.hot_out_c share"),
        ("output.open_inlet.inverted", True, "inverted"),
        ("output.open_inlet.table", "input", "'coil' or 'holding'"),
        ("output.pump_ref_hz.min", 15, "the safe value is 0"),
        ("input.expander_in_kpa.scale", 0.01, "to 250000, but u16 holds 0 to 65535"),
        ("input.hot_in_c.type", "u16", "from -5000"),
        ("input.hot_in_c.scale", 100, "one count"),
        ("input.hot_in_c.scale", 0, "cannot be 0"),
        ("input.hot_in_c.scale", 1e-320, "s16 holds"),
        ("input.hot_in_c.max", None, "`min` and a greater `max`"),
        ("input.hot_in_c.bit", 1, "`bit` means nothing for a number"),
        ("input.hot_in_c.open_loop_raw", 0, "also a good reading"),
        ("input.hot_in_c.open_loop_raw", 0x8000, "does not fit s16"),
        ("input.gross_kw.word_order", None, "add word_order"),
        ("input.gross_kw.address", 65535, "65534 at most"),
        ("input.drive_fault.scale", 2, "`scale` means nothing for an on/off signal"),
        ("input.drive_fault.open_loop_bit", 0, "own `bit`"),
        ("input.drive_fault.table", "discrete", 'means nothing for table "discrete"'),
    ],
)
def test_a_map_that_cannot_work_is_refused(key, value, words):
    table = io = bundled_io()
    *path, last = key.split(".")
    for part in path:
        table = table[part]
    if value is None:
        del table[last]
    else:
        table[last] = value
    with pytest.raises(ValidationError) as refusal:
        Wiring.model_validate(io)
    assert words in " ".join(f"{error['loc']} {error['msg']}" for error in refusal.value.errors())


def test_a_feedback_cannot_be_its_own_command():
    io = bundled_io()
    coil = {"device": "rack", "table": "coil", "address": 4}
    io["input"]["contactor_closed"] = io["output"]["close_contactor"] = coil
    with pytest.raises(ValidationError, match="would only read back"):
        Wiring.model_validate(io)


def test_devices_moved_to_one_address_keep_apart():
    io = bundled_io()
    io["bus"]["own"] = {"host": "drive.example"}
    io["device"]["drive"] |= {"bus": "own", "unit": 1}
    moved = Wiring.model_validate(io).at("127.0.0.1", 1502)
    assert {(bus.host, bus.port) for bus in moved.bus.values()} == {("127.0.0.1", 1502)}
    assert [device.unit for device in moved.device.values()] == [1, 2, 3]


@pytest.mark.parametrize(
    ("signal", "words", "value"),
    [
        ("hot_in_c", [10420], 104.2),
        ("cold_in_c", [0xFF6A], -1.5),
        ("cold_in_c", [0x8000], Quality.OPEN_LOOP),
        ("hot_in_c", [25000], 250),
        ("hot_in_c", [25001], Quality.OUT_OF_RANGE),
        ("expander_in_kpa", [9641], 964.1),
        ("expander_in_kpa", [0xFFFF], Quality.OPEN_LOOP),
        ("speed_rpm", [9135], 1827),
        ("gross_kw", [0x3CB0, 0xFFFF], 50),
        ("gross_kw", [0xFFFF, 0x3CB0], Quality.OUT_OF_RANGE),
        ("gross_kw", [0xFFFF, 0x7FFF], Quality.OPEN_LOOP),
        ("contactor_closed", [0x0001], 1),
        ("contactor_closed", [0xFEFE], 0),
        ("contactor_closed", [0x0101], Quality.OPEN_LOOP),
        ("emergency_button", [0x0020], 0),
        ("emergency_button", [0x0000], 1),
        ("chain_tripped", [0x0000], 1),
        ("drive_fault", [0x0000], 1),
    ],
)
def test_the_bundled_map_decodes(signal, words, value):
    point = WIRING.input[signal]
    assert decoder(point, point.address)(words) == pytest.approx(value)


LOOP = {"scale": 2500 / 32760, "open_loop_bit": 0}


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ({"type": "f32", "word_order": "high_first"}, [0x4366, 0x3334], 230.2),
        ({"type": "f32", "word_order": "low_first"}, [0x3334, 0x4366], 230.2),
        ({"type": "f32", "word_order": "high_first"}, [0x7FC0, 0], Quality.OPEN_LOOP),
        ({"type": "f32", "word_order": "high_first"}, [0x7F80, 0], Quality.OUT_OF_RANGE),
        ({"type": "u32", "word_order": "high_first", "scale": 0.01}, [1, 0], 655.36),
        ({"offset": 101.325}, [900], 1001.325),
        (LOOP, [0x7FF8], 2500),
        (LOOP, [0x0003], Quality.OPEN_LOOP),
    ],
)
def test_other_formats_decode(keys, words, value):
    point = InputPoint(device="d", table="input", address=7, min=0, max=2500, **keys)
    assert decoder(point, 6)([0xAAAA, *words]) == pytest.approx(value)


@pytest.mark.parametrize(
    ("device", "outputs", "words"),
    [
        ("rack", {}, [0, 0]),
        ("rack", {"open_inlet": True, "cooling_run": True, "hot_valve_ref_pct": 12.34}, [9, 1234]),
        ("drive", {"pump_run": True, "reset_drive": True, "pump_ref_hz": 47.126}, [0x81, 4713]),
        ("drive", {"pump_ref_hz": 900}, [0, 6000]),
        ("drive", {"pump_ref_hz": -3}, [0, 0]),
        ("drive", {"pump_ref_hz": math.nan}, [0, 0]),
        ("drive", {"pump_ref_hz": math.inf}, [0, 0]),
    ],
)
def test_outputs_go_in_one_request_and_stay_in_range(device, outputs, words):
    (block,) = merge(WIRING.outputs_of(device), 123)
    assert encoder(block)(SAFE._asdict() | outputs) == words


@pytest.mark.parametrize(
    ("max_read", "max_gap", "requests"),
    [(125, 0, [(0, 4), (7, 2)]), (125, 3, [(0, 9)]), (3, 3, [(0, 2), (2, 2), (7, 2)])],
)
def test_reads_merge_within_the_limits_and_never_split_a_value(max_read, max_gap, requests):
    points = {
        str(at): InputPoint(device="d", table="input", address=at, type="s32") for at in (7, 0, 2)
    }
    assert [(b.address, b.size) for b in merge(points, max_read, max_gap)] == requests
