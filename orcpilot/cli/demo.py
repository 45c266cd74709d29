"""`orcpilot demo`: the whole system on one machine."""

import os
import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from orcpilot.cli.common import DEFAULT_PLANT, PlantArgument, require_sim_extra
from orcpilot.cli.sim import DEFAULT_PORT

_ELSE = "If it is in use, or you give 0, a free port is chosen."


def demo(
    plant: PlantArgument = DEFAULT_PLANT,
    modbus_port: Annotated[
        int,
        typer.Option(
            min=0, max=65535, metavar="N", help=f"The simulated devices' Modbus port. {_ELSE}"
        ),
    ] = DEFAULT_PORT,
    mqtt_port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help=f"The MQTT broker's port. {_ELSE}")
    ] = 1883,
    http_port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help=f"The HMI's port. {_ELSE}")
    ] = 8080,
    browser: Annotated[
        bool, typer.Option(help="Open the HMI in a browser, if this computer has a desktop.")
    ] = True,
) -> None:
    """Watch a simulated plant start and generate, over real Modbus and MQTT. Ctrl-C ends it."""
    require_sim_extra("orcpilot demo")
    # Nothing needs tidying yet, and the compiler can swallow a KeyboardInterrupt.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))

    import asyncio

    from orcpilot.plant.files import load_plant

    chosen = load_plant(plant)
    typer.echo("Preparing the simulated plant. The first time, it has to be compiled.")

    from orcpilot.demo.rig import run_demo
    from orcpilot.sim.simulator import Simulator, warm_up

    warm_up(chosen)
    desktop = sys.platform == "darwin" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
    ports, opens = (modbus_port, mqtt_port, http_port), browser and desktop and sys.stdout.isatty()
    with TemporaryDirectory(prefix="orcpilot-demo-") as folder:
        asyncio.run(run_demo(chosen, Simulator(chosen, start="warm"), ports, Path(folder), opens))
    typer.echo("The demo has ended.")
