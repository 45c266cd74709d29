"""The user's own inputs in the I/O list, the checklist and `probe`."""

import asyncio
import csv
import io

import pytest

from orcpilot.commissioning.checklist import checklist
from orcpilot.commissioning.io_check import check_io
from orcpilot.commissioning.io_list import io_list
from orcpilot.plant.files import load_plant
from orcpilot.plant.protections import OwnProtection
from tests.commissioning.test_commissioning import Resting
from tests.rigs import devices
from tests.rigs.modbus import RACK
from tests.rigs.own import CONTACT, NUMBER, plant_with


def test_the_io_list_says_what_each_input_is_and_what_its_loss_does():
    plant = plant_with(door_a=CONTACT | {"title": "=1+1"}, filter_kpa=NUMBER)
    rows = {
        row["signal"]: (row["kind"], row["meaning"], row["unit"], row["if_lost"])
        for row in csv.DictReader(io.StringIO(io_list(plant)))
    }
    assert rows["vibration_mm_s"] == ("AI", "Vibration", "mm/s", "stops in order")
    assert rows["oil_kpa"] == ("AI", "Oil pressure", "kPa(a)", "stops in order")
    assert rows["filter_kpa"] == ("AI", "Filter", "kPa", "alarm")
    assert rows["liquid_level_low"] == ("DI", "Liquid level low", "", "bars a start")
    assert rows["door_a"] == ("DI", "'=1+1", "", "alarm")
    assert "together with the inlet valve" in rows["open_shutoff"][1]


def test_the_checklist_proves_each_row_and_both_valves_and_warns_of_restarts():
    plant = plant_with(door_open=CONTACT | {"title": "<b>Door</b>"})
    clash = OwnProtection(signal="net_kw", below=5, name="grid_loss", title="*Low*")
    text = checklist(plant.model_copy(update={"protection": [*plant.protection, clash]}))
    for line in (
        "`bearing_c_high` (The drive-end bearing is hot): with `bearing_c` above 95 °C for 2 s, "
        "the plant trips.",
        "with `oil_kpa` below 250 kPa(a) for 3 s in state loading or running, the plant trips.",
        "with `liquid_level_low` at 1 for 5 s, a start is refused.",
        r"`own_grid_loss` (\*Low\*): with `net_kw` below 5 kW, the alarm is raised.",
        r"\<b\>Door\</b\>. Operate it",
        "`open_shutoff` (rack, holding 0 bit 5) is never stroked alone",
        "**This plant restarts by itself",
    ):
        assert line in text
    assert "output=open_shutoff" not in text
    plain = checklist(load_plant("screw-50kw"))
    assert not any(word in plain for word in ("restarts by", "shut-off", "own protections"))


@pytest.mark.parametrize(
    ("drive", "polled", "isolated"),
    [
        ("abb-acs580", ["rack", "drive"], []),
        ("schneider-altivar", ["rack"], ["drive"]),
        ("moxa", [], ["contacts", "loops_out"]),
    ],
)
def test_a_watchdog_that_reads_feed_is_proved_by_isolation(drive, polled, isolated):
    plant = devices.plant_with(drive)
    text = checklist(plant)
    assert [name for name in plant.io.device if f"Modbus client polls {name}," in text] == polled
    assert [name for name in plant.io.device if f"the watchdog of {name}**" in text] == isolated


def test_probe_reads_own_inputs_and_doubts_only_a_contact_that_would_act():
    async def run():
        async with Resting(registers).listening() as port:
            wiring = plant.io.at("127.0.0.1", port)
            patient = {n: d.model_copy(update={"timeout_s": 10}) for n, d in wiring.device.items()}
            wiring = wiring.model_copy(update={"device": patient})
            return await check_io(plant.model_copy(update={"io": wiring}))

    plant = plant_with()
    words = (0b0110, 210, 1600, 7200, 5000)  # the grid relay's contact is open
    registers = {(RACK, address): word for address, word in enumerate(words, start=13)}
    found = asyncio.run(run())
    read = [sample.value for sample in found.samples if sample.signal in plant.io.own_inputs]
    assert read == pytest.approx([21, 160, 5, 100, 0, 1])
    assert found.hints == [
        ("grid_relay_tripped", "it reads 1; if all is well there, check `inverted`")
    ]
