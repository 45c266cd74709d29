"""`orcpilot run`: the controller."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from orcpilot.cli.common import DataDirOption, PlantArgument, host_port, tell
from orcpilot.plant.errors import InputError

if TYPE_CHECKING:
    from orcpilot.plant.model import Plant

ModbusOption = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Reach every device at this Modbus TCP address, instead of those in the plant file.",
    ),
]


def run(
    plant: PlantArgument,
    plant_id: Annotated[
        str | None,
        typer.Option(
            "--id", metavar="ID", help="The controller's ID. Its MQTT topics are under orc/ID/."
        ),
    ] = None,
    modbus: ModbusOption = None,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The MQTT broker.")
    ] = None,
    http_port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="The HMI's port.")
    ] = None,
    http_host: Annotated[
        str | None,
        typer.Option(
            metavar="HOST",
            help="The address that the HMI listens on. Any address but a loopback one needs a "
            "[[web.user]] login in the plant file.",
        ),
    ] = None,
    data_dir: DataDirOption = None,
) -> None:
    """Control a plant over Modbus, taking commands over MQTT. Flags override the plant file.

    SIGTERM or Ctrl-C stops the plant in order; a second one is an emergency stop.
    """
    import asyncio

    from orcpilot.io.journal import logging_to_stderr
    from orcpilot.plant.files import load_plant
    from orcpilot.service.runtime import run_until_signalled
    from orcpilot.storage.data_dir import InUseError, default_data_dir, locked
    from orcpilot.storage.plant_copy import keep_plant

    chosen = overridden(load_plant(plant), plant_id, modbus, broker)
    flags = {"port": http_port, "host": http_host}
    web = chosen.web.model_copy(update={key: flag for key, flag in flags.items() if flag})
    chosen = chosen.model_copy(update={"web": web})
    folder = data_dir or default_data_dir(chosen.id)
    with logging_to_stderr():
        try:
            with suppress(OSError):  # the service says so, and goes on without the folder
                folder.mkdir(parents=True, exist_ok=True)
                with locked(folder):
                    keep_plant(folder, plant, chosen.id)
            orderly = asyncio.run(run_until_signalled(chosen, folder))
        except InUseError as error:
            tell(f"error: {error}")
            orderly = False
    if not orderly:
        raise typer.Exit(1)


def overridden(
    plant: "Plant",
    plant_id: str | None = None,
    modbus: str | None = None,
    broker: str | None = None,
) -> "Plant":
    from pydantic import ValidationError

    if modbus is not None:
        plant = plant.model_copy(update={"io": plant.io.at(*host_port(modbus, "--modbus"))})
    if broker is not None:
        host, port = host_port(broker, "--broker")
        mqtt = plant.mqtt.model_copy(update={"host": host, "port": port})
        plant = plant.model_copy(update={"mqtt": mqtt})
    if plant_id is None:
        return plant
    try:
        return plant.model_validate({**dict(plant), "id": plant_id})
    except ValidationError as error:
        raise InputError(f"--id {plant_id!r}: {error.errors()[0]['msg']}") from None
