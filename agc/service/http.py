"""The HTTP endpoints: metrics, probes, the history, commands and the console."""

import asyncio
import contextlib
import hmac
from collections.abc import AsyncIterator, Iterable

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import disable_created_metrics
from prometheus_client.exposition import CONTENT_TYPE_LATEST

from agc.errors import suggest
from agc.formats.history_csv import ROUTE, history_text
from agc.service.addresses import Address
from agc.service.console.routes import Drills, console_routes
from agc.service.daemon import Daemon
from agc.service.exposition import pieces
from agc.service.http_connections import Connections
from agc.service.metrics import registry_for
from agc.service.score_metrics import ScoreCollector
from agc.wire.commands import MAX_PLAN_BYTES, Result, most_bytes

log = structlog.get_logger()


@contextlib.asynccontextmanager
async def serving(
    daemon: Daemon, address: Address, token: str | None = None, drills: Drills | None = None
) -> AsyncIterator[Address]:
    """Yields the address in use, which differs from the one given if that has port 0."""
    connections = Connections()
    application = _application(daemon, token, drills)
    application.middlewares.insert(0, connections.middleware())
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    assert runner.server is not None
    try:
        async with connections.accepting(address, runner.server) as port:
            bound = Address(address.host, port)
            log.info("serving", url=f"http://{bound}/")
            yield bound
    finally:
        await runner.cleanup()


def _application(daemon: Daemon, token: str | None, drills: Drills | None) -> web.Application:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = registry_for(daemon)
    registry.register(ScoreCollector(daemon.areas))
    routes, one_scrape = web.RouteTableDef(), asyncio.Lock()

    @routes.get("/metrics")
    async def metrics(_: web.Request) -> web.Response:
        async with one_scrape:
            body = b"".join([piece async for piece in _in_turns(pieces(registry))])
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    @routes.post("/areas/{area}/command")
    async def command(request: web.Request) -> web.Response:
        return await _command(daemon, request)

    @routes.get("/healthz")
    async def health(_: web.Request) -> web.Response:
        return _probe(daemon.trouble())

    @routes.get("/readyz")
    async def readiness(_: web.Request) -> web.Response:
        return _probe(daemon.unreadiness())

    @routes.get(ROUTE, allow_head=False)
    async def history(request: web.Request) -> web.StreamResponse:
        return await _send_history(daemon, request)

    application = web.Application(middlewares=[_guard(token)], client_max_size=MAX_PLAN_BYTES + 1)
    application.on_response_prepare.append(_forbid_sniffing)
    application.add_routes([*routes, *console_routes(daemon, drills, bool(token))])
    return application


def _guard(token: str | None) -> Middleware:
    """Any method that could change something needs the token, whatever its route."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.method not in ("GET", "HEAD"):
            if token is None:
                return _refusal(403, "this daemon has no token; give it --http-token-file")
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            matches = hmac.compare_digest(given.encode(errors="replace"), token.encode())
            if scheme.lower() != "bearer" or not matches:
                log.warning("request refused", reason="the token is wrong", client=request.remote)
                response = _refusal(401, "the token is wrong; send Authorization: Bearer TOKEN")
                response.headers["WWW-Authenticate"] = "Bearer"
                return response
        try:
            return await handler(request)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception:
            log.exception("request failed")
            raise

    return guard


async def _forbid_sniffing(_: web.Request, response: web.StreamResponse) -> None:
    response.headers["X-Content-Type-Options"] = "nosniff"


async def _in_turns(work: Iterable[bytes]) -> AsyncIterator[bytes]:
    for piece in work:
        yield piece
        await asyncio.sleep(0)


async def _command(daemon: Daemon, request: web.Request) -> web.Response:
    try:
        payload = await request.read()
    except web.HTTPRequestEntityTooLarge:
        return _refusal(413, f"the payload is over {MAX_PLAN_BYTES} bytes")
    if len(payload) > most_bytes(payload):
        return _refusal(413, f"the payload is over {most_bytes(payload)} bytes")
    if (area := request.match_info["area"]) not in daemon.areas:
        return _refusal(404, f"the daemon has no such area; {suggest(area[:64], daemon.areas)}")
    if not daemon.leadership.leads(area):
        return _refusal(503, "this daemon stands by; ask the leader")
    results: asyncio.Queue[Result] = asyncio.Queue()
    daemon.command(area, payload, "http", results.put_nowait)
    result = await results.get()
    status = 503 if result.applied else 400 if result.error else 200
    return web.Response(body=result.encode(), status=status, content_type="application/json")


def _refusal(status: int, error: str) -> web.Response:
    body = Result(None, error).encode()
    return web.Response(body=body, status=status, content_type="application/json")


async def _send_history(daemon: Daemon, request: web.Request) -> web.StreamResponse:
    areas = {}
    # Nothing is awaited in this loop, so all of the answer is as of one cycle.
    for name in request.query.getall("area", list(daemon.areas)):
        if name not in daemon.areas:
            text = f'the daemon has no area "{name}"; {suggest(name, daemon.areas)}\n'
            return web.Response(text=text, status=404)
        areas[name] = daemon.areas[name].scorekeeper.area_history()
    response = web.StreamResponse(headers={"Content-Type": "text/csv; charset=utf-8"})
    with contextlib.suppress(ConnectionError):
        await response.prepare(request)
        for piece in history_text(daemon.system.name, areas):
            await response.write(piece.encode())
            await asyncio.sleep(0)  # A write yields to the cycle only if the client is slow.
    return response


def _probe(trouble: str | None) -> web.Response:
    return web.Response(text=f"{trouble or 'ok'}\n", status=503 if trouble else 200)
