"""The console's routes. All but `/` are between the page and its own daemon, and may change."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from aiohttp import web

from agc.errors import InputError
from agc.service.console.snapshot import snapshot
from agc.service.daemon import Daemon
from agc.wire.commands import MAX_COMMAND_BYTES
from agc.wire.payloads import BadPayload, decode

Drills = Callable[[Mapping[str, Any]], str]
"""Makes something happen to a simulated plant and says what, or raises `InputError`."""

_PAGE = Path(__file__).parent / "page"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # The browser itself then refuses anything from elsewhere, and any page that would frame this.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
}
_SPANS_S = {str(span_s): span_s for span_s in (600, 3600, 21_600, 86_400)}
_encode = msgspec.json.Encoder(enc_hook=lambda numbers: np.asarray(numbers).tolist()).encode


def console_routes(daemon: Daemon, drills: Drills | None, has_token: bool) -> web.RouteTableDef:
    routes = web.RouteTableDef()
    # Read now, so that no request waits for the disk or can name another file.
    files = {
        path.relative_to(_PAGE).as_posix(): (path.read_bytes(), _TYPES[path.suffix])
        for path in _PAGE.rglob("*")
        if path.suffix in _TYPES
    }

    @routes.get("/console/now.json")
    async def now(request: web.Request) -> web.Response:
        area = request.query.get("area", "")
        view = snapshot(
            daemon,
            area if area in daemon.areas else next(iter(daemon.areas)),
            _SPANS_S.get(request.query.get("span_s", ""), 600),
            request.query.get("find", ""),
        )
        return _json(view | {"has_token": has_token, "has_drills": drills is not None})

    @routes.get("/")
    @routes.get("/console/{name:.+}")
    async def file(request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in files:
            raise web.HTTPNotFound
        body, kind = files[name]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    async def drill(request: web.Request) -> web.Response:
        try:
            fields = decode(await request.read(), MAX_COMMAND_BYTES)
            if not (drills and isinstance(fields, dict)):
                raise BadPayload("bad_shape", "an object was expected")
            return _json({"ok": True, "text": drills(fields)})
        except (BadPayload, InputError) as error:
            return _json({"ok": False, "error": str(error)}, 400)

    if drills:
        routes.post("/console/drill")(drill)
    return routes


def _json(body: Mapping[str, Any], status: int = 200) -> web.Response:
    """NaN and infinity become null."""
    return web.Response(
        body=_encode(body), status=status, content_type="application/json", headers=_HEADERS
    )
