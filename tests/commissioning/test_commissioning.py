"""`probe`, `shadow`, `ctl maintain` and the commissioning documents."""

import asyncio
import csv
import io
import json
import re
import signal
import struct

import pytest

from orcpilot.cli import main
from orcpilot.commissioning.checklist import checklist
from orcpilot.commissioning.io_check import check_io
from orcpilot.commissioning.io_list import MEANINGS, io_list
from orcpilot.commissioning.shadow_record import ShadowRecord
from orcpilot.io.commands import parse_command
from orcpilot.plant.files import bundled_plants, load_plant
from orcpilot.plant.io_map.wiring import Wiring
from orcpilot.plant.model import Control
from orcpilot.plant.signals import EXTRA_INPUTS, MEASURED, Outputs
from orcpilot.storage.trip_records import read_record, records_in
from orcpilot.study.replay import replay
from tests.rigs import ROOT
from tests.rigs.modbus import DRIVE, METER, RACK, Devices, bundled_io, until
from tests.rigs.patience import PATIENCE_S, patient_plant

PLANT = load_plant("screw-50kw")
REAL = ROOT / "examples/real-devices.toml"
# At rest at 20 °C, where R245fa boils at 123 kPa.
AT_REST = [9000, 9000, 2000, 2000, 2000, 2000, 1230, 1230, 6000, 0, 0, 0, 0b1101100]


class Resting(Devices):
    def __init__(self, changes=()):
        super().__init__()
        self.inputs.update({(RACK, address): word for address, word in enumerate(AT_REST)})
        self.inputs.update({(DRIVE, 0): 1, (METER, 0): 150, **dict(changes)})


def wired(port, **inputs):
    table = bundled_io() | {"air_kpa": 101.3}
    for device in table["device"].values():
        device["timeout_s"] = 10.0
    for name, keys in inputs.items():
        merged = table["input"][name] | keys
        table["input"][name] = {key: each for key, each in merged.items() if each is not None}
    wiring = Wiring.model_validate(table).at("127.0.0.1", port)
    return PLANT.model_copy(update={"io": wiring, "control": Control(stale_s=8, watchdog_s=10)})


def hints(registers=(), **inputs):
    async def run():
        async with devices.listening() as port:
            return await check_io(wired(port, **inputs))

    devices = Resting(registers)
    found = asyncio.run(run())
    assert {request[2] for request in devices.requests} == {4}, "it may only read"
    return dict(found.hints)


def test_a_sound_map_an_open_loop_and_an_empty_plant_get_no_hint():
    assert hints() == {}
    assert hints({(RACK, 4): 0x8000}) == hints({(RACK, 0): 0x8000}) == {}
    assert hints({(RACK, 6): 900, (RACK, 7): 900}) == {}  # the liquid is colder than we can see
    assert hints({(RACK, 6): 1013, (RACK, 7): 1013}) == {}


def test_swapped_words():
    hint = hints(gross_kw={"word_order": "high_first"})["gross_kw"]
    assert '"low_first" it reads -0.15' in hint
    # A swapped float is often next to zero, and so within any range.
    high, low = struct.unpack(">2H", struct.pack(">f", -46000.0 - 1 / 256))
    as_float = {"type": "f32", "open_loop_raw": None}
    assert (
        "it reads 46" in hints({(METER, 0): high, (METER, 1): low}, gross_kw=as_float)["gross_kw"]
    )


def test_one_address_that_is_off_by_one():
    found = hints({(RACK, 20): 9000, (RACK, 21): 30000}, hot_in_c={"address": 21})
    assert found == {"hot_in_c": "looks off by one: one address lower, at 20, it reads 90"}


def test_a_whole_map_counted_from_one():
    points = PLANT.io.inputs_of("rack").items()
    found = hints(**{n: {"address": p.address + 1} for n, p in points})
    assert "all 19 signals in its input table read well one address lower" in found["rack"]


def test_gauge_and_absolute_mixed_up():
    found = hints({(RACK, 7): 217})
    assert found.keys() == {"expander_out_kpa"} and "like gauge" in found["expander_out_kpa"]
    running = {(RACK, 6): 9000, (RACK, 7): 540, (DRIVE, 1): 4500}
    assert hints(running).keys() == {"expander_out_kpa"}
    assert "looks absolute" in hints(expander_in_kpa={"unit": "kPa(g)"})["expander_in_kpa"]


def test_a_wrong_scale_or_sense():
    assert "`inverted`" in hints(emergency_button={"inverted": False})["emergency_button"]
    assert "9000 is unlikely" in hints(hot_in_c={"scale": 1.0, "max": 9999})["hot_in_c"]


def test_shadow_mode_only_reads_and_leaves_only_its_record(tmp_path):
    async def run():
        async with devices.listening() as port:
            kept, ended = ShadowRecord(wired(port)), asyncio.Event()
            task = asyncio.create_task(kept.keep(record, ended))
            await until(lambda: "would trip on emergency_button" in kept.findings)
            ended.set()
            await task

    devices, record = Resting({(RACK, 12): 0b1001100}), tmp_path / "shadow.csv"
    asyncio.run(run())
    assert {request[2] for request in devices.requests} == {4}
    assert list(tmp_path.iterdir()) == [record]
    rows = csv.DictReader(io.StringIO(record.read_text("utf-8-sig")))
    row = next(row for row in rows if "emergency_button" in row["news"])
    assert (row["plant_is"], row["hot_in_c"], row["emergency_button"]) == ("at rest", "90", "1")


def refusal(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, arguments)))
    return ending.value.code, "".join(capsys.readouterr())


def test_refusals(capsys, tmp_path, free_port):
    record, nobody = tmp_path / "mine.csv", f"127.0.0.1:{free_port()}"
    status, said = refusal(capsys, "shadow", REAL, record, "--modbus", "nowhere")
    assert status == 2 and "HOST:PORT" in said
    local = tmp_path / "local.toml"
    local.write_text(REAL.read_text().replace("192.0.2.10", "127.0.0.1").replace("/dev/", "none/"))
    status, said = refusal(capsys, "shadow", local, record)
    assert status == 2 and "second master" in said and not record.exists()
    record.write_text("mine")
    for command in (["shadow", "--modbus", nobody], ["checklist"], ["io-list"]):
        status, said = refusal(capsys, *command, "screw-50kw", record)
        assert (status, record.read_text()) == (2, "mine") and "already exists" in said
    status, said = refusal(capsys, "probe", "screw-50kw", "--modbus", nobody)
    assert status == 1 and said.count("refuses the connection") == 3 and "0 of 23" in said


@pytest.mark.parametrize("name", [*bundled_plants(), REAL])
def test_the_documents_cover_every_signal(name):
    plant = load_plant(name)
    rows = {row["signal"]: row for row in csv.DictReader(io.StringIO(io_list(plant)))}
    assert list(rows) == [*plant.io.input, *plant.io.output]
    assert (rows["speed_rpm"]["if_lost"], rows["pump_kw"]["if_lost"]) == ("trips", "alarm")
    assert float(rows["gross_kw"]["per_count"]) == pytest.approx(plant.io.input["gross_kw"].line[0])
    text = checklist(plant)
    assert all(signal in text for signal in rows if not signal.startswith("reset_"))
    assert f"above {plant.trips.expander_in_kpa:g} kPa" in text
    for words in re.findall(r"ctl maintain ([^`]+)", text):
        pairs = (word.split("=") for word in words.split())
        fields = {key: each if key == "output" else float(each) for key, each in pairs}
        command = parse_command(json.dumps({"command": "maintain", **fields}).encode(), None)
        assert command.output in plant.io.output


def test_every_signal_has_a_meaning():
    assert MEANINGS.keys() == {*MEASURED, *EXTRA_INPUTS, *Outputs._fields}


def test_users_text_stays_text_in_the_documents():
    table = json.loads(json.dumps(bundled_io()).replace('"meter"', '"=SUM(A1)"'))
    title = "<b>Mine</b>\n# [x](y)"
    plant = PLANT.model_copy(update={"io": Wiring.model_validate(table), "title": title})
    assert ",'=SUM(A1)," in io_list(plant)
    assert checklist(plant).startswith(r"# Commissioning: \<b\>Mine\</b\> \# \[x\](y)")


@pytest.mark.slow
def test_commissioning_the_simulated_plant(
    spawn, mosquitto, mqtt_operator, run_program, wait_until, free_port, tmp_path
):
    plant = patient_plant(tmp_path / "plant.toml")
    sim = spawn("orcpilot", "sim", plant, "--modbus-port", 0)
    modbus = wait_until(lambda: re.search(r"127\.0\.0\.1:\d+", sim.output()), "sim")[0]
    probed = json.loads(
        run_program("orcpilot", "probe", plant, "--modbus", modbus, "--json").stdout
    )
    assert probed["ok"] and probed["hints"] == []
    supply = probed["signals"]["hot_in_c"]
    assert supply["value"] == pytest.approx(supply["raw"][0] / 100)
    assert supply["value"] == pytest.approx(104.2, abs=1)

    operator, broker = mqtt_operator(mosquitto.port), ("--broker", mosquitto.address)
    shadow = spawn("orcpilot", "shadow", plant, tmp_path / "s.csv", "--modbus", modbus)
    flags = ("--modbus", modbus, *broker, "--http-port", free_port(), "--data-dir", tmp_path)
    controller = spawn("orcpilot", "run", plant, *flags)
    operator.hear("state", lambda state: not state["start_blockers"])
    wait_until(lambda: "would start" in shadow.output(), "the shadow's advice")
    asked = run_program("orcpilot", "ctl", *broker, "maintain", "output=cooling_run", "for_s=200")
    assert asked.stdout == "maintain accepted: cooling_run is on for 200 s\n"
    operator.hear("state", lambda state: "maintenance" in state["waiting_for"])
    operator.hear("telemetry", lambda values: (values["cold_flow_lpm"] or 0) > 100)
    operator.send("emergency_stop")
    operator.hear("state", lambda state: "ended" in (state["maintenance"] or ""))
    for process in (shadow, controller):
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 0
    assert "maintenance: the test of cooling_run ended" in controller.output()

    again = replay(read_record(records_in(tmp_path)[0]))
    assert any(result.outputs.cooling_run for result in again.results)
    assert again.differences() == []
