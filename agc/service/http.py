"""The HTTP endpoints: metrics and probes."""

import contextlib
from collections.abc import AsyncIterator

import structlog
from aiohttp import web
from prometheus_client import disable_created_metrics
from prometheus_client.exposition import CONTENT_TYPE_LATEST, generate_latest

from agc.errors import Fault, InputError
from agc.service.addresses import Address
from agc.service.daemon import Daemon
from agc.service.metrics import registry_for
from agc.version import __version__

log = structlog.get_logger()


@contextlib.asynccontextmanager
async def serving(daemon: Daemon, address: Address) -> AsyncIterator[Address]:
    """Yields the address in use, which differs from the one given if that has port 0."""
    runner = web.AppRunner(_application(daemon), access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            cause = f"cannot listen on {address} ({error.strerror})"
            raise InputError(Fault("--http", cause, "choose another address")) from None
        bound = Address(address.host, runner.addresses[0][1])
        log.info("serving", url=f"http://{bound}/")
        yield bound
    finally:
        await runner.cleanup()


def _application(daemon: Daemon) -> web.Application:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = registry_for(daemon)
    routes = web.RouteTableDef()

    @routes.get("/metrics")
    async def metrics(_: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(registry), headers=headers)

    @routes.get("/healthz")
    async def health(_: web.Request) -> web.Response:
        return _probe(daemon.trouble())

    @routes.get("/readyz")
    async def readiness(_: web.Request) -> web.Response:
        return _probe(None if daemon.link.ready.is_set() else "not connected to the broker")

    @routes.get("/")
    async def index(_: web.Request) -> web.Response:
        lines = [f"agc {__version__}: {daemon.system.name}", ""]
        for name, area in daemon.areas.items():
            status, reason = (area.latest.status, area.latest.reason) if area.latest else ("", "")
            lines.append(f"{name}: {status or 'no cycle yet'}" + (f" ({reason})" if reason else ""))
        return web.Response(text="\n".join([*lines, "", "See /metrics, /healthz and /readyz.\n"]))

    application = web.Application()
    application.add_routes(routes)
    return application


def _probe(trouble: str | None) -> web.Response:
    return web.Response(text=f"{trouble or 'ok'}\n", status=503 if trouble else 200)
