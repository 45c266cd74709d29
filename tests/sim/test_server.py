"""The simulator's Modbus server, in front of a plant whose values the test sets."""

import asyncio
import math
from contextlib import asynccontextmanager

import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusIOException

from orcpilot.io.modbus import Field
from orcpilot.plant.errors import InputError
from orcpilot.plant.signals import ANALOG, DIGITAL, MEASURED, SAFE, Quality
from orcpilot.sim.emulators.server import serve
from tests.rigs.modbus import bundled_io, plant_at, until
from tests.rigs.patience import loop_time, run


class StillPlant:
    time_s = 0.0

    def __init__(self):
        self.values = {name: 1.5 * (index + 1) for index, name in enumerate(ANALOG)}
        self.values |= {name: index % 2 for index, name in enumerate(DIGITAL)}
        self.outputs, self.faults, self.written = SAFE, set(), []

    def sensed(self):
        return self.values

    def write(self, name, value):
        self.written.append(name)
        self.outputs = self.outputs._replace(**{name: value})


def scattered_io():
    """Another site's map: coils, floats, gaps, small reads, and one unit id on two buses."""
    io = bundled_io()
    io["bus"]["own"] = {"host": "meter.example"}
    io["device"]["meter"] |= {"bus": "own", "unit": 1}
    io["device"]["rack"] |= {"max_read": 6, "max_gap": 1}
    for index, name in enumerate(DIGITAL):
        place = {"device": "rack", "table": "discrete", "address": 29 + index}
        io["input"][name] = place | {"inverted": index > 4}
    for index, name in enumerate(("open_inlet", "close_bypass", "close_contactor")):
        io["output"][name] = {"device": "rack", "table": "coil", "address": 15 + index}
    number = {"device": "rack", "table": "holding", "type": "f32", "min": 0, "max": 100}
    io["input"]["hot_in_c"] = number | {"address": 40, "word_order": "high_first", "offset": -50}
    io["input"]["hot_out_c"] = number | {"address": 43, "word_order": "low_first"}
    io["output"]["hot_valve_ref_pct"] = number | {"address": 900, "word_order": "low_first"}
    return io


@asynccontextmanager
async def client_of(plant, io=None, timeout_s=20):
    async with (
        serve(plant, plant_at(0, io), "127.0.0.1", 0) as port,
        AsyncModbusTcpClient("127.0.0.1", port=port, timeout=timeout_s, retries=0) as client,
    ):
        yield client


@pytest.mark.parametrize("io", [bundled_io(), scattered_io()], ids=["bundled", "scattered"])
def test_every_signal_and_output_crosses_the_bus(io):
    async def main():
        plant = StillPlant()
        async with (
            serve(plant, plant_at(0, io), "127.0.0.1", 0) as port,
            Field(plant_at(port, io, stale_s=60.0), loop_time) as field,
        ):
            await until(lambda: len(field.readings().values) == len(MEASURED))
            assert field.readings().values == pytest.approx(plant.values, abs=0.11)
            for name in io["output"]:
                outputs = SAFE._replace(**{name: True if getattr(SAFE, name) is False else 42.5})
                field.write(outputs)
                assert await field.flush(20)
                assert plant.outputs == pytest.approx(outputs)

    run(main())


@pytest.mark.parametrize(
    ("names", "value", "quality"),
    [
        (MEASURED, math.nan, Quality.OPEN_LOOP),
        (ANALOG, 1e9, Quality.OUT_OF_RANGE),
        (("hot_in_c", "speed_rpm", "gross_kw"), -1e9, Quality.OUT_OF_RANGE),
    ],
)
def test_a_bad_instrument_arrives_as_bad(names, value, quality):
    async def main():
        plant = StillPlant()
        plant.values |= dict.fromkeys(names, value)
        async with (
            serve(plant, plant_at(0), "127.0.0.1", 0) as port,
            Field(plant_at(port), loop_time) as field,
        ):
            await until(lambda: len(field.readings().values) == len(MEASURED))
            assert field.readings().faults == dict.fromkeys(names, quality)

    run(main())


def test_a_strict_device_refuses_and_only_good_writes_reach_the_plant():
    async def main():
        async with client_of(plant := StillPlant(), scattered_io()) as client:
            for request, code in [
                (lambda: client.read_holding_registers(900, count=2), 0),
                (lambda: client.read_coils(15, count=3), 0),
                (lambda: client.read_coils(15, count=4), 2),
                (lambda: client.read_coils(0, device_id=2), 2),
                (lambda: client.read_input_registers(13), 2),
                (lambda: client.read_holding_registers(40, count=7), 3),
                (lambda: client.read_input_registers(0, device_id=9), 11),
                (lambda: client.write_register(40, 1), 2),
                (lambda: client.write_register(900, 1), 2),
                (lambda: client.write_registers(0, [1, 6001], device_id=2), 3),
                (lambda: client.mask_write_register(address=0), 1),
            ]:
                assert (await request()).exception_code == code
            assert plant.written == []
            assert (await client.write_register(1, 3000, device_id=2)).registers == [3000]
            assert (await client.write_coil(16, True)).bits[0]
            assert plant.outputs == SAFE._replace(pump_ref_hz=30, close_bypass=True)
            plant.outputs = SAFE  # as when a watchdog expires
            assert (await client.read_holding_registers(1, device_id=2)).registers == [0]

    run(main())


def test_a_lost_bus_is_silent_and_delivers_nothing_afterwards():
    async def main():
        async with client_of(plant := StillPlant(), timeout_s=0.5) as client:
            plant.faults.add("bus_loss")
            with pytest.raises(ModbusIOException):
                await client.write_registers(0, [1, 0])
            plant.faults.clear()
            assert (await client.read_holding_registers(0)).registers == [0]
            assert plant.written == []

    run(main())


def test_mbpoll_reads_the_documented_registers(run_program):
    async def main():
        plant = StillPlant()
        plant.values |= {"hot_in_c": 104.2, "gross_kw": 50}
        async with serve(plant, plant_at(0), "127.0.0.1", 0) as port:
            for flags, shown in [("-a 1 -t 3", "10420"), ("-a 3 -t 3:int", "-50000")]:
                command = f"mbpoll -1 -0 -o 10 -r 0 -p {port} {flags} 127.0.0.1"
                result = await asyncio.to_thread(run_program, *command.split())
                assert result.stdout.split()[-2:] == ["[0]:", shown]

    run(main())


def test_a_port_in_use_is_a_clear_error():
    async def main():
        async with serve(StillPlant(), plant_at(0), "127.0.0.1", 0) as port:
            with pytest.raises(InputError, match=f"127.0.0.1:{port}; stop the program"):
                async with serve(StillPlant(), plant_at(0), "127.0.0.1", port):
                    pass

    run(main())
