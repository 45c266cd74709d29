"""The HMI's requests for reports and service sign-offs. The work is done in a thread.

The accounts are imported at the first request, so a plant that nobody asks spares their memory.
"""

import asyncio
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from aiohttp import web

from orcpilot.io.web.access import Access
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant

if TYPE_CHECKING:
    from orcpilot.accounts.report import Report

Result = TypeVar("Result")
_MOST_WAITING = 8


def routes(plant: Plant, folder: Path, access: Access) -> list[web.RouteDef]:
    accounts = _Accounts(plant, folder, access)
    return [
        web.get("/api/accounts", accounts.tab),
        web.get("/api/accounts/report.html", accounts.page),
        web.get("/api/accounts/report.css", accounts.style),
        web.get("/api/accounts/{table:days|months|stops|sign_offs}.csv", accounts.csv),
        web.post("/api/accounts/sign-off", accounts.sign_off),
    ]


class _Accounts:
    def __init__(self, plant: Plant, folder: Path, access: Access) -> None:
        self._plant, self._folder, self._access = plant, folder, access
        # One thread, so that the scan keeps a core to itself and sign-offs take turns.
        self._worker = ThreadPoolExecutor(1, "accounts")
        self._waiting = 0

    async def _off_loop(self, job: Callable[[], Result]) -> Result:
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPServiceUnavailable(text="the reports are busy; try again")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._worker, job)
        except ValueError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except InputError as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None
        except OSError as error:
            text = f"the data folder cannot be used ({error.strerror}); check the disk"
            raise web.HTTPServiceUnavailable(text=text) from None
        finally:
            self._waiting -= 1

    async def _report(self, request: web.Request, shape: Callable[["Report"], str]) -> str:
        asked = request.query.get("period", "")

        def job() -> str:
            from orcpilot.accounts.periods import named_period
            from orcpilot.accounts.report import build_report

            try:
                period = named_period(asked) if asked else None
            except InputError as error:
                raise ValueError(error) from None
            return shape(build_report(self._plant, self._folder, period, time.time()))

        return await self._off_loop(job)

    async def tab(self, request: web.Request) -> web.Response:
        visitor = await self._access.admit(request)

        def shape(report: "Report") -> str:
            whole = report.document()
            keys = ("title", "sections", "service", "recorded_months", "total", "currency")
            who = {"user": visitor.name, "may_sign": visitor.may_command}
            return json.dumps({key: whole[key] for key in keys} | who)

        return web.json_response(text=await self._report(request, shape))

    async def page(self, request: web.Request) -> web.Response:
        text = await self._report(request, lambda report: report.html("report.css"))
        return web.Response(text=text, content_type="text/html")

    async def style(self, _request: web.Request) -> web.Response:
        from orcpilot.files.report import STYLE

        return web.Response(text=STYLE, content_type="text/css")

    async def csv(self, request: web.Request) -> web.Response:
        table = request.match_info["table"]
        text = await self._report(request, lambda report: report.csv(table))
        name = "-".join(filter(None, (table, request.query.get("period"))))
        headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return web.Response(text=text, content_type="text/csv", headers=headers)

    async def sign_off(self, request: web.Request) -> web.Response:
        visitor = await self._access.admit(request)
        if not visitor.may_command:
            raise web.HTTPForbidden(text="a viewer cannot sign off a service")
        try:
            given = json.loads(await request.read())
            title, by, note = given["title"], given.get("by", ""), given.get("note", "")
        except (ValueError, LookupError, TypeError, RecursionError):
            title = by = note = None
        if not (isinstance(title, str) and isinstance(by, str) and isinstance(note, str)):
            raise web.HTTPBadRequest(text='send {"title": …, "by": …, "note": …}, each as text')

        def job() -> None:
            from orcpilot.accounts.service import sign_off

            # Whoever has signed in cannot sign under another name.
            sign_off(self._plant, self._folder, title, visitor.name or by, note, time.time())

        await self._off_loop(job)
        return web.json_response({"ok": True})
