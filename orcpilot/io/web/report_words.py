"""A report quotes each stop's cause from the history. On the HMI, it loses its code names."""

import html
import json
import re

from aiohttp import web

from orcpilot.words.wording import Wording

_CELL = re.compile(r"(<td[^>]*>)([^<]*_[^<]*)")


def reworded(route: web.RouteDef, wording: Wording) -> web.RouteDef:
    """Of the reports' routes, changes the tab and the printable page. The CSV files are data."""

    def cell(text: str) -> str:
        return wording.clause(text) if "_" in text else text

    def tab(text: str) -> str:
        report = json.loads(text)
        for section in report["sections"]:
            section["rows"] = [list(map(cell, row)) for row in section["rows"]]
        return json.dumps(report)

    def page(text: str) -> str:
        return _CELL.sub(lambda m: m[1] + html.escape(cell(html.unescape(m[2]))), text)

    change = {"/api/accounts": tab, "/api/accounts/report.html": page}.get(route.path)
    if change is None:
        return route

    async def handler(request: web.Request) -> web.StreamResponse:
        response = await route.handler(request)
        assert isinstance(response, web.Response) and response.text
        response.text = change(response.text)
        return response

    return web.get(route.path, handler)
