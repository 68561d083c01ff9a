"""Accepts HTTP connections, and keeps them from using up the daemon's file descriptors.

The broker, etcd and the state directory need descriptors too, so HTTP gets a fixed share. When that
is full, a new connection displaces the one that has gone longest without progress. Refusing the new
one would let idle clients lock out probes and operators. A connection is also closed once it has
kept the server waiting for a timeout.

Progress means that a whole request has come, that the server is working on one, or that the client
has taken more of the answer. Part of a request is no progress, or a byte now and then would hold a
connection for ever.
"""

import asyncio
import contextlib
import errno
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from agc.errors import Fault, InputError
from agc.service.addresses import Address
from agc.service.logs import Throttle
from agc.service.tasks import background

log = structlog.get_logger()

MOST_CONNECTIONS = 128
TIMEOUT_S = 20.0
_SHARE_OF_OPEN_FILES = 0.25
_REVIEWS_PER_TIMEOUT = 20
_PAUSE_AFTER_FAILURE_S = 0.1

ProtocolFactory = Callable[[], asyncio.Protocol]


@dataclass
class _Connection:
    socket: socket.socket
    transport: asyncio.Transport
    progress_s: float
    """When it last made progress."""
    unsent_bytes: int = 0
    """What was waiting for the client at the last review."""
    request: web.Request | None = None
    """The request that a handler is working on, if any."""

    @property
    def awaits_server(self) -> bool:
        """Whether a whole request has come, and the client has taken all that it was sent."""
        if self.request is None or not self.request.content.is_eof():
            return False
        return self.transport.get_write_buffer_size() == 0

    @property
    def awaits_result(self) -> bool:
        """Whether an operator waits to hear if a command stands. Only a token gets that far."""
        return self.request is not None and self.request.method == "POST" and self.awaits_server


class Connections:
    def __init__(self, most: int = MOST_CONNECTIONS, timeout_s: float = TIMEOUT_S) -> None:
        self._most = most
        self._timeout_s = timeout_s
        self._open: dict[asyncio.BaseTransport | None, _Connection] = {}
        self._throttle = Throttle()

    @property
    def count(self) -> int:
        self._forget_closed()
        return len(self._open)

    def middleware(self) -> Middleware:
        """It must be the application's first, so that it sees every request."""

        @web.middleware
        async def note_request(request: web.Request, handler: Handler) -> web.StreamResponse:
            connection = self._open.get(request.transport)
            if connection is None:
                return await handler(request)
            connection.request = request
            connection.progress_s = time.monotonic()
            try:
                return await handler(request)
            finally:
                connection.request = None
                connection.progress_s = time.monotonic()

        return note_request

    @contextlib.asynccontextmanager
    async def accepting(self, address: Address, factory: ProtocolFactory) -> AsyncIterator[int]:
        """Listen on every address of the host, and yield the port. Raises `InputError`."""
        async with contextlib.AsyncExitStack() as stack:
            listeners = _listen(address, stack)
            for listener in listeners:
                await stack.enter_async_context(background(self._accept(listener, factory)))
            await stack.enter_async_context(background(self._close_stalled()))
            yield listeners[0].getsockname()[1]

    async def _accept(self, listener: socket.socket, factory: ProtocolFactory) -> None:
        """One at a time. asyncio's own server takes a hundred at once, before any can be closed."""
        loop = asyncio.get_running_loop()
        while True:
            try:
                accepted, _ = await loop.sock_accept(listener)
                transport, _ = await loop.connect_accepted_socket(factory, accepted)
            except OSError as error:
                if self._throttle.allows("accept"):
                    log.warning("cannot accept an HTTP connection", cause=str(error))
                await asyncio.sleep(_PAUSE_AFTER_FAILURE_S)
            else:
                self._open[transport] = _Connection(accepted, transport, time.monotonic())
                self._make_room()

    def _make_room(self) -> None:
        most = min(self._most, _descriptor_share())
        while self.count > most:
            if self._throttle.allows("full"):
                log.warning("too many HTTP connections", most=most)
            self._close(
                min(self._open.values(), key=lambda each: (each.awaits_result, each.progress_s))
            )

    async def _close_stalled(self) -> None:
        while True:
            await asyncio.sleep(self._timeout_s / _REVIEWS_PER_TIMEOUT)
            self._forget_closed()
            now_s = time.monotonic()
            for connection in list(self._open.values()):
                unsent_bytes = connection.transport.get_write_buffer_size()
                if connection.awaits_server or unsent_bytes != connection.unsent_bytes:
                    connection.progress_s = now_s
                    connection.unsent_bytes = unsent_bytes
                elif now_s - connection.progress_s > self._timeout_s:
                    self._close(connection)

    def _close(self, connection: _Connection) -> None:
        """An orderly close would wait for a client that does not read."""
        del self._open[connection.transport]
        connection.transport.abort()

    def _forget_closed(self) -> None:
        self._open = {key: each for key, each in self._open.items() if each.socket.fileno() >= 0}


def _listen(address: Address, stack: contextlib.AsyncExitStack) -> list[socket.socket]:
    """A name such as localhost may have an IPv6 address that this machine does not serve."""
    listeners: list[socket.socket] = []
    failure: OSError | None = None
    try:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
        for family, place in dict.fromkeys((each[0], each[4]) for each in found):
            try:
                listeners.append(stack.enter_context(socket.create_server(place, family=family)))
            except OSError as error:
                if error.errno not in (errno.EAFNOSUPPORT, errno.EADDRNOTAVAIL):
                    raise
                failure = error
        if failure and not listeners:
            raise failure
    except OSError as error:
        cause = f"cannot listen on {address} ({error.strerror})"
        raise InputError(Fault("--http", cause, "choose another address")) from None
    for listener in listeners:
        listener.setblocking(False)
    return listeners


def _descriptor_share() -> int:
    """How many connections the process's limit on open files has room for."""
    if sys.platform == "win32":  # It has no such limit.
        return MOST_CONNECTIONS
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit == resource.RLIM_INFINITY:
        return MOST_CONNECTIONS
    return max(int(limit * _SHARE_OF_OPEN_FILES), 1)
