"""The real server and controller on the bench's readings. Time passes only when a test says so."""

import asyncio
import threading
import time
from contextlib import contextmanager

from aiohttp.test_utils import TestServer

from orcpilot.controller.messages import Timing
from orcpilot.io.web.access import Access
from orcpilot.io.web.server import HmiServer
from orcpilot.plant.site import Web


class Link:
    timing = Timing()

    def __init__(self, bench):
        self.bench, self.sent = bench, []

    snapshot = property(lambda self: self.bench.snapshot)
    posted_s = property(lambda _: time.monotonic())

    def submit(self, command, answer):
        self.sent.append(command.name)
        answer(self.bench.scan(command)[0])


@contextmanager
def served(bench, folder, users=()):
    """Gives the link, with the page's address as `url`."""
    link, loop = Link(bench), asyncio.new_event_loop()
    hmi = HmiServer(bench.plant, link, Access(Web(user=list(users))), folder)
    server = TestServer(hmi._app, host="127.0.0.1")
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(server.start_server(), loop).result()
        link.url = str(server.make_url("/"))
        yield link
    finally:
        asyncio.run_coroutine_threadsafe(server.close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
