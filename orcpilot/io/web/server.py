"""Serves the HMI. It polls, so a slow or silent browser costs the controller nothing."""

import asyncio
import json
import logging
import secrets
import time
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from orcpilot.controller.messages import Command, Reply, Snapshot
from orcpilot.io import own_inputs, payloads
from orcpilot.io.commands import MAX_BYTES, MAX_LABEL, NUMBERS, parse_command
from orcpilot.io.scan_link import ScanLink
from orcpilot.io.web import accounts, trip_settings
from orcpilot.io.web.access import Access, Visitor
from orcpilot.io.web.archive import Archive
from orcpilot.io.web.banner import Banner
from orcpilot.io.web.metrics import Metrics
from orcpilot.io.web.report_words import reworded
from orcpilot.io.web.savings import Savings
from orcpilot.io.web.ts_diagram import TsDiagram
from orcpilot.plant.model import Plant
from orcpilot.plant.states import STATES, State
from orcpilot.safety.stand_ins import not_shown
from orcpilot.thermo.media import media_for
from orcpilot.words import vocabulary
from orcpilot.words.wording import Wording

log = logging.getLogger(__name__)

RETRY_S = 5.0
REPLY_S = 5.0
STALE_S = 2.0
_SHARED_S = 0.2  # for which one answer serves every open page
_STATIC = Path(__file__).parent / "static"
_VISITOR = web.RequestKey("visitor", Visitor)
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class DemoControls(Protocol):
    def describe(self) -> dict[str, Any]: ...
    def live(self) -> dict[str, Any]: ...
    def change(self, payload: bytes) -> None: ...


def described(plant: Plant) -> dict[str, Any]:
    """What the page needs to draw this plant."""
    wording = Wording(plant)
    skipped = State.SYNCHRONISING if plant.machine.inverter else None
    return {
        **plant.model_dump(include={"id", "title", "fluid", "superheat"}),
        "states": STATES,
        "steps": {name: title for name, title in vocabulary.STATES.items() if name != skipped},
        "commands": vocabulary.COMMANDS,
        "protections": trip_settings.rows(wording),
        "levels": trip_settings.levels(plant, wording),
        "parts": {name: part.kind for name, part in plant.machine if hasattr(part, "kind")},
        "not_fitted": list(not_shown(plant)),
        "has_hot_valve": "hot_valve_ref_pct" in plant.io.output,
        "rated_kw": plant.ratings.gross_kw,
        "trip_kw": plant.trips.gross_kw,
        "synchronous_rpm": plant.ratings.synchronous_rpm,
        "least_hot_lpm": plant.trips.hot_flow_lpm / 4,
        "least_cold_lpm": plant.trips.cold_flow_lpm / 4,
        "hottest_c": plant.trips.hot_in_max_c,
        "own_inputs": own_inputs.described(plant),
        "dome": TsDiagram(plant.fluid).dome(),
    }


class HmiServer:
    def __init__(
        self,
        plant: Plant,
        scan: ScanLink,
        access: Access,
        folder: Path,
        demo: DemoControls | None = None,
    ) -> None:
        self._plant, self._scan, self._access, self._demo = plant, scan, access, demo
        self._diagram = TsDiagram(plant.fluid)
        self._metrics = Metrics(plant.id, scan)
        self._described = described(plant)
        self._wording = Wording(plant)
        self._banner = Banner(self._wording)
        self._savings = Savings(plant, folder)
        self._launch = secrets.token_hex(4)  # tells an open page that the plant file may be new
        self._shared = (-_SHARED_S, "")
        self._app = web.Application(middlewares=[self._guard], client_max_size=4 * MAX_BYTES)
        self._app.on_response_prepare.append(_add_headers)
        self._app.add_routes(
            [
                web.get("/", _index),
                web.static("/static", _STATIC),
                web.get("/api/plant", self._describe),
                web.get("/api/live", self._live),
                web.post("/api/command", self._command),
                web.get("/metrics", self._prometheus),
                *Archive(folder, media_for(plant), self._wording).routes(),
                *(reworded(each, self._wording) for each in accounts.routes(plant, folder, access)),
                *([web.post("/api/demo", self._change_demo)] if demo else []),
            ]
        )

    async def run(self) -> None:
        """Until cancelled. A port that is taken is no reason to stop the plant."""
        host, port, tls = self._plant.web.host, self._plant.web.port, self._access.tls
        # A malformed request is the sender's business, and would only flood the log.
        quiet = logging.Logger("aiohttp", logging.CRITICAL)
        runner = web.AppRunner(
            self._app, access_log=None, logger=quiet, shutdown_timeout=0.5, keepalive_timeout=30
        )
        await runner.setup()
        try:
            complained = False
            while True:
                site = web.TCPSite(runner, host, port, ssl_context=tls)
                try:
                    await site.start()
                    break
                except OSError as error:
                    await site.stop()
                    if not complained:
                        log.error(
                            "no HMI on %s:%d (%s); control goes on. Try --http-port",
                            host,
                            port,
                            error.strerror,
                        )
                    complained = True
                    await asyncio.sleep(RETRY_S)
            log.info("the HMI is at %s", site.name)
            await asyncio.Event().wait()
        finally:
            await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        visitor = request[_VISITOR] = await self._access.admit(request)
        if request.method == "POST":
            if not visitor.may_command:
                raise web.HTTPForbidden(text="a viewer cannot command the plant")
            if request.content_type != "application/json":  # which no other site's form can send
                raise web.HTTPUnsupportedMediaType(text="send it as application/json")
        try:
            response = await handler(request)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception:
            log.exception("the HMI could not answer %r", request.path)
            raise
        if isinstance(response, web.Response) and response.content_type == "application/json":
            response.enable_compression()
        return response

    async def _describe(self, request: web.Request) -> web.Response:
        demo = self._demo.describe() if self._demo else None
        return web.json_response(
            {
                **self._described,
                "launch": self._launch,
                "may_command": request[_VISITOR].may_command,
                "user": request[_VISITOR].name,
                "demo": demo
                and demo | {"titles": [self._wording.fault(name) for name in demo["faults"]]},
            }
        )

    async def _live(self, _request: web.Request) -> web.Response:
        if (snapshot := self._scan.snapshot) is None:
            raise web.HTTPServiceUnavailable(text="the controller is starting")
        if time.monotonic() - self._shared[0] > _SHARED_S:
            self._shared = time.monotonic(), json.dumps(self._document(snapshot))
        return web.json_response(text=self._shared[1])

    def _document(self, snapshot: Snapshot) -> dict[str, Any]:
        now = datetime.now(UTC)
        return {
            **payloads.telemetry(snapshot, self._scan.timing, now, self._plant.io.own_points),
            **payloads.state(snapshot, now),
            "outputs": snapshot.outputs._asdict(),
            "launch": self._launch,
            "stale": time.monotonic() - self._scan.posted_s > STALE_S,
            "for_s": round(snapshot.time_s - snapshot.since_s),
            "alarms": payloads.alarms(snapshot, now),
            "shelved": payloads.shelved(snapshot, now),
            "superheat_fixed": snapshot.superheat_fixed,
            **self._savings.shown(snapshot.counters),
            "cycle": self._diagram.cycle(snapshot.values),
            "demo": self._demo and self._demo.live(),
            # The plant's own inputs are keys here too, and none can begin with an underscore.
            "_shown": self._banner.shown(snapshot),
        }

    async def _command(self, request: web.Request) -> web.Response:
        by = f"{request[_VISITOR].name or 'someone'} on the HMI at {request.remote}"[:MAX_LABEL]
        parsed = parse_command(await request.read(), datetime.now(UTC))
        answered: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        if isinstance(parsed, Reply):
            self._scan.reject(parsed, answered.set_result, by)
        else:
            self._scan.submit(parsed._replace(by=by), answered.set_result)
        await asyncio.wait([answered], timeout=REPLY_S)
        if not answered.done():
            raise web.HTTPGatewayTimeout(text="the scan did not answer; watch the state")
        self._shared = (-_SHARED_S, "")
        blockers = self._scan.snapshot.start_blockers if self._scan.snapshot else ()
        reply = answered.result()
        plain = self._in_words(parsed, reply)
        return web.json_response({**reply._asdict(), "blockers": blockers, "plain": plain})

    def _in_words(self, command: Command | Reply, reply: Reply) -> str:
        if isinstance(command, Reply):
            return self._wording.plain(reply.reason)
        values = {key: value for key in NUMBERS if (value := getattr(command, key)) is not None}
        return self._wording.answer(command.alarm or "", values, reply.ok, reply.reason)

    async def _prometheus(self, _request: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(self._metrics), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )

    async def _change_demo(self, request: web.Request) -> web.Response:
        assert self._demo
        try:
            self._demo.change(await request.read())
        except ValueError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.json_response(self._demo.live())


async def _index(_request: web.Request) -> web.FileResponse:
    return web.FileResponse(_STATIC / "index.html")


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
