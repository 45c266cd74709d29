"""The HMI's requests for what is on disk. All of that work is done in threads."""

import asyncio
import re
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from math import isfinite
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import web

from orcpilot.files.csv_text import BYTE_ORDER_MARK
from orcpilot.plant.errors import InputError
from orcpilot.plant.io_map.names import STANDARD
from orcpilot.plant.signals import ANALOG
from orcpilot.storage import trip_records
from orcpilot.storage.history import reader
from orcpilot.storage.history.events import page_of_events
from orcpilot.storage.history.schema import open_to_read
from orcpilot.thermo.media import Media
from orcpilot.words.wording import Wording

Result = TypeVar("Result")
EVENTS_SHOWN = 200
MOST_EXPORTS = 2
STALLED_S = 30.0  # after which a reader that takes nothing is dropped
_LONGEST_S = 100 * 366 * 86400
_MOST_WAITING = 40
_RECORD_NAME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d)(\d\d)(\d\dZ)-([a-z0-9_]+)")


class Archive:
    def __init__(self, folder: Path, media: Media, wording: Wording) -> None:
        self._folder, self._media, self._wording = folder, media, wording
        # One thread, so that however many ask, the scan keeps a core to itself.
        self._worker = ThreadPoolExecutor(1, "archive")
        self._waiting = self._exports = 0

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/trend", self._trend),
            web.get("/api/events", self._events),
            web.get("/api/export.csv", self._export),
            web.get("/api/trips", self._trips),
            web.get("/api/trips/{name}", self._trip),
            web.get("/api/trips/{name}/file", self._trip_file),
        ]

    async def _off_loop(self, job: Callable[[], Result]) -> Result:
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPServiceUnavailable(text="the history is busy; try again")
        self._waiting += 1
        try:
            with _refusals():
                return await asyncio.get_running_loop().run_in_executor(self._worker, job)
        finally:
            self._waiting -= 1

    async def _query(self, job: Callable[[sqlite3.Connection], Result]) -> Result:
        def run() -> Result:
            with closing(open_to_read(self._folder)) as database:
                return job(database)

        return await self._off_loop(run)

    async def _trend(self, request: web.Request) -> web.Response:
        start, end = _span(request, 600)
        signals = list(dict.fromkeys(request.query.get("signals", "net_kw").split(",")))
        columns = await self._query(lambda database: reader.trend(database, signals, start, end))
        named = dict(zip(("time", *signals), columns, strict=True))
        return web.json_response({"start": start, "end": end, **named})

    async def _events(self, request: web.Request) -> web.Response:
        query = request.query
        kinds = query["kind"].split(",") if query.get("kind") else []
        count = min(_whole(request, "count", EVENTS_SHOWN), EVENTS_SHOWN)
        before = _whole(request, "before", 0) or None
        span = _span(request, _LONGEST_S) if "span_s" in query or "end" in query else None

        def job(database: sqlite3.Connection) -> list[dict[str, Any]]:
            return [
                event._asdict() | {"id": number, "plain": self._wording.event(event)}
                for number, event in page_of_events(database, count, kinds, before, span)
            ]

        return web.json_response(await self._query(job))

    async def _export(self, request: web.Request) -> web.StreamResponse:
        start, end = _span(request, _LONGEST_S)
        events = request.query.get("what") == "events"
        if self._exports >= MOST_EXPORTS:
            raise web.HTTPServiceUnavailable(text="other downloads are under way; try again")
        self._exports += 1
        try:
            database = await self._off_loop(lambda: open_to_read(self._folder))
            try:
                tier = await self._off_loop(lambda: reader.finest_tier(database, start))
                chunks = (
                    reader.events_csv(database, start, end)
                    if events
                    else reader.values_csv(database, tier, start, end)
                )
                return await self._stream(request, chunks, "events" if events else tier.table)
            finally:
                self._worker.submit(database.close)  # after any read that is still under way
        finally:
            self._exports -= 1

    async def _stream(
        self, request: web.Request, chunks: Iterator[str], name: str
    ) -> web.StreamResponse:
        response = web.StreamResponse(
            headers={"Content-Disposition": f'attachment; filename="{name}.csv"'}
        )
        response.content_type, response.charset = "text/csv", "utf-8"
        await response.prepare(request)
        chunk = BYTE_ORDER_MARK
        try:
            while chunk:
                await asyncio.wait_for(response.write(chunk.encode()), STALLED_S)
                chunk = await self._off_loop(lambda: next(chunks, ""))
        except (TimeoutError, ConnectionError, web.HTTPException):
            if request.transport:
                request.transport.abort()  # so that half a file is never taken for the whole
        return response

    async def _trips(self, _request: web.Request) -> web.Response:
        paths = await self._off_loop(lambda: trip_records.records_in(self._folder))
        named = ((path, _RECORD_NAME.match(path.name)) for path in paths)
        trips = [
            {"file": path.name, "time": ":".join(found.group(1, 2, 3)), "trip": found[4]}
            | {"title": self._wording.title(found[4])}
            for path, found in named
            if found
        ]
        return web.json_response(trips)

    async def _record(self, request: web.Request) -> Path:
        for path in await self._off_loop(lambda: trip_records.records_in(self._folder)):
            if path.name == request.match_info["name"]:
                return path
        raise web.HTTPNotFound(text="there is no such trip record")

    async def _trip(self, request: web.Request) -> web.Response:
        path = await self._record(request)
        return web.json_response(await self._off_loop(lambda: self._curves(path)))

    async def _trip_file(self, request: web.Request) -> web.Response:
        body = await self._off_loop((await self._record(request)).read_bytes)
        return web.Response(body=body, content_type="application/gzip")

    def _curves(self, path: Path) -> dict[str, Any]:
        header, scans = trip_records.read_record(path)
        # Every scan near the trip, and a few a second elsewhere, for a slow link's sake.
        scans = [
            s for i, s in enumerate(scans) if i % 10 == 0 or abs(s.now_s - header["trip_s"]) < 2
        ]
        curves = trip_records.curves(scans, self._media)
        digits = dict.fromkeys((*ANALOG, "superheat_k", "pump_ref_hz"), 2)
        digits |= {name: 6 for name in curves if name not in (*STANDARD, *digits)}  # the user's own
        rounded = {
            name: [round(x, digits[name]) if isfinite(x) else None for x in curves[name]]
            for name in digits
        }
        times = [round(scan.now_s - header["trip_s"], 3) for scan in scans]
        plain = self._wording.plain(header["cause"])  # its key is one that no input can have
        return {"cause": header["cause"], "_plain": plain, "time": times, **rounded}


def _whole(request: web.Request, key: str, usual: int, of: str = "") -> int:
    if key not in request.query:
        return usual
    if not re.fullmatch(r"[1-9][0-9]{0,9}", request.query[key]):
        raise web.HTTPBadRequest(text=f"{key} must be a whole number{of} above 0")
    return int(request.query[key])


def _span(request: web.Request, usual_s: int) -> tuple[int, int]:
    end = _whole(request, "end", int(time.time()), " of seconds since 1970,")
    return end - _whole(request, "span_s", usual_s, " of seconds"), end


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise web.HTTPBadRequest(text=str(error)) from None
    except (InputError, sqlite3.Error, OSError) as error:
        raise web.HTTPServiceUnavailable(text=str(error)) from None
