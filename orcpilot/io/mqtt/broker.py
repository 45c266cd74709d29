"""An MQTT broker of our own, for the demo and for tests in real time."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from amqtt.broker import Broker

from orcpilot.plant.site import Mqtt

HOST = "127.0.0.1"


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[Mqtt]:
    # It logs a traceback for each client that merely offers MQTT 5 or hangs up.
    logging.getLogger("amqtt").setLevel(logging.CRITICAL + 1)
    port = free_port(port)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    try:
        yield Mqtt(host=HOST, port=port, protocol="3.1.1")
    finally:
        # asyncio prints a traceback for each client that is still connected when we leave.
        logging.getLogger("asyncio").setLevel(logging.CRITICAL)
        with suppress(TimeoutError):  # it waits for clients that may never hang up
            await asyncio.wait_for(broker.shutdown(), 2)


def free_port(usual: int) -> int:
    """The usual port if it is free, or else any."""
    try:
        listener = socket.create_server((HOST, usual))
    except OSError:
        listener = socket.create_server((HOST, 0))
    with listener:
        return int(listener.getsockname()[1])
