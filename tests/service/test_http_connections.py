"""Clients that open HTTP connections and then do nothing useful with them."""

import asyncio
import contextlib
import resource
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from aiohttp import web

from agc.service.addresses import Address
from agc.service.http_connections import Connections
from tests.support.client import Client
from tests.support.processes import TIMEOUT_S, call, eventually
from tests.support.systems import ONE_AREA, batch

TOKEN = "0123456789abcdef-token"
OPEN_FILES = 128
CONNECTIONS = 200
STALLS = {
    "idle": b"",
    "half of the headers": b"GET /healthz HTTP/1.1\r\nHost: agc\r\nX-Slow: ",
    "half of the body": (
        b"POST /areas/a/command HTTP/1.1\r\nHost: agc\r\nContent-Length: 1000\r\n"
        b"Authorization: Bearer %s\r\n\r\n{" % TOKEN.encode()
    ),
    "keep-alive": b"GET /healthz HTTP/1.1\r\nHost: agc\r\n\r\n",
    "never reads": b"GET /console/vendor/uPlot.iife.min.js HTTP/1.1\r\nHost: agc\r\n\r\n" * 200,
}
"""What each kind of client sends before it stops."""


def stalled_connection(port, data):
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(TIMEOUT_S)
    connection.connect(("127.0.0.1", port))
    connection.sendall(data)
    return connection


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it needs Linux")
@pytest.mark.slow
def test_more_stalled_connections_than_file_descriptors_cost_no_setpoint_probe_or_order(
    agc, mosquitto, write, tmp_path
):
    path = write(ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.25\nstale_s = 600"))
    options = ("--broker", mosquitto.url, "--state-dir", tmp_path / "state")
    daemon = agc("run", path, *options, AGC_HTTP_TOKEN=TOKEN).ready()
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (OPEN_FILES, OPEN_FILES))
    port = urlsplit(daemon.url).port
    descriptors = Path(f"/proc/{daemon.process.pid}/fd")
    for kind, data in STALLS.items():
        with contextlib.ExitStack() as stalled:
            for _ in range(CONNECTIONS):
                stalled.enter_context(stalled_connection(port, data))
            assert daemon.get("healthz")[0] == 200
            assert len(list(descriptors.iterdir())) < OPEN_FILES / 2

            mosquitto.stop()  # A new connection to the broker needs a descriptor too.
            mosquitto.start()
            with Client(mosquitto.port) as client:
                client.send("agc/a/telemetry", batch(), retain=True)
                client.next("agc/a/setpoint/fast")
            eventually(lambda: daemon.metric("agc_leader", area="a"))
            order = {"id": kind, "op": "set_limits", "unit": "fast", "high_mw": 350}
            assert daemon.post("areas/a/command", order, TOKEN)[0] == 200
    daemon.process.kill()
    daemon.wait()
    assert call("audit", "--state-dir", tmp_path / "state").stdout.count("set_limits") == len(
        STALLS
    )
    assert daemon.logged("too many HTTP connections")
    assert not daemon.logged("request failed")


@contextlib.asynccontextmanager
async def small_server(results=None, **limits):
    """Yields the connections and the port. Each POST puts a future for its answer in `results`."""

    async def command(request):
        await request.read()
        results.append(asyncio.Future())
        return web.Response(text=await results[-1])

    async def page(request):
        return web.Response(body=bytes(2 if request.path == "/healthz" else 100_000))

    connections = Connections(**limits)
    application = web.Application(middlewares=[connections.middleware()])
    application.add_routes([web.post("/{path:.*}", command), web.get("/{path:.*}", page)])
    runner = web.AppRunner(application, shutdown_timeout=0.1)
    await runner.setup()
    try:
        async with connections.accepting(Address("127.0.0.1", 0), runner.server) as port:
            async with asyncio.timeout(TIMEOUT_S):
                yield connections, port
    finally:
        await runner.cleanup()


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


@pytest.mark.parametrize("kind", STALLS)
async def test_a_stalled_connection_is_closed_after_the_timeout(kind):
    async with small_server(timeout_s=0.3) as (connections, port):
        with stalled_connection(port, STALLS[kind]):
            await until(lambda: connections.count == 1)
            await until(lambda: connections.count == 0)


async def test_a_byte_now_and_then_does_not_keep_a_connection_open():
    async with small_server(timeout_s=0.3) as (connections, port):
        with stalled_connection(port, STALLS["half of the body"]) as connection:
            await until(lambda: connections.count == 1)
            with pytest.raises(ConnectionError):
                for _ in range(900):  # Fewer bytes than the body lacks.
                    connection.sendall(b" ")
                    await asyncio.sleep(0.02)


async def test_a_command_that_is_being_answered_outlasts_the_timeout_and_the_cap():
    results = []
    async with small_server(results, timeout_s=0.5, most=4) as (connections, port):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"POST /command HTTP/1.1\r\nHost: agc\r\nContent-Length: 2\r\n\r\n{}")
        await until(lambda: results)
        with contextlib.ExitStack() as idle:
            for _ in range(20):
                idle.enter_context(stalled_connection(port, b""))
            await until(lambda: connections.count == 4)
            await until(lambda: connections.count <= 1)
        results[0].set_result("done")
        assert b" 200 " in await reader.readline()
        writer.close()
