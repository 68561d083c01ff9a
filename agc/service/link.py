"""The broker connection. This is the only module that knows the MQTT client."""

import asyncio
import contextlib
import secrets
import socket
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

import aiomqtt
import structlog

from agc.service.addresses import Server
from agc.service.logs import Throttle
from agc.service.packets import Packets
from agc.service.tasks import background
from agc.service.tls_errors import explain
from agc.wire.topics import Message

log = structlog.get_logger()

TIMEOUT_S = 5
FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 2.0
FLUSH_S = 1.0
RESUBSCRIBE_S = 5.0
"""How often a filter that the broker has refused is asked for again."""


class Link:
    """Stays connected and subscribed, and hands each message straight to `receive`.

    All data is QoS 0 on a clean session: a newer value is always on its way, and one delivered
    late would do harm. Whatever is unsent when a connection ends is dropped with it.
    """

    def __init__(
        self,
        broker: Server,
        filters: Sequence[str],
        receive: Callable[[Message], None],
        *,
        quiet: bool = False,
        will: Callable[[], Message] | None = None,
    ) -> None:
        """One that is `quiet` runs beside another, which tells the log of their broker.

        `will` is asked before each connection for what the broker is to publish if that breaks.
        """
        self._will, self._ending = will, False
        self._broker, self._filters, self._receive, self._quiet = broker, filters, receive, quiet
        self._throttle, self._refiltered = Throttle(), asyncio.Event()
        self._answered_filters: Sequence[str] | None = None
        self._client: aiomqtt.Client | None = None
        self._unwritten: deque[Any] = deque()
        """The last message of each batch that the socket had no room for."""
        self._sent = self.connections = 0
        self.ready = asyncio.Event()
        """Set while connected, once the broker has granted or refused each filter."""
        self.refused: list[str] = []
        """The filters that the broker refused when it was last asked. The others work."""
        self.trouble: str | None = None
        """Why the last connection failed."""

    @property
    def backlog(self) -> int:
        """Batches that have not been written in full."""
        while self._unwritten and (self._unwritten[0].rc or self._unwritten[0].is_published()):
            self._unwritten.popleft()
        return len(self._unwritten)

    @property
    def is_subscribed(self) -> bool:
        """Like `ready`, but also false until the broker has answered a change of filters."""
        return self.ready.is_set() and self._answered_filters is self._filters

    def listen_to(self, filters: Sequence[str]) -> None:
        if list(filters) != list(self._filters):
            self._filters = filters
            self._refiltered.set()

    def reconnect(self) -> None:
        """Cleanly, so that no will is published."""
        self._ending = True
        self._refiltered.set()

    def send(
        self, messages: Sequence[Message], allowed: Callable[[], bool] | None = None, qos: int = 0
    ) -> int:
        """Write a batch, unless there is no connection. Returns a ticket for `is_writing`.

        It is written at once, so that a daemon never stores setpoints far ahead of those that it
        has sent. `allowed` is asked just before.
        """
        if self._client and messages and (allowed is None or allowed()):
            paho = self._client._client
            receipts = [
                paho.publish(topic, payload, qos, retain) for topic, payload, retain in messages
            ]
            if allowed is None or allowed():
                paho.loop_write()
                _acknowledge_at_once(self._client)
            else:
                _cut(self._client)  # Nothing else can take back what has been queued.
            self._unwritten.append(receipts[-1])
            self._sent += 1
        return self._sent

    def is_writing(self, ticket: int) -> bool:
        return ticket > self._sent - self.backlog

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with background(self._stay_connected()):
            try:
                yield
            finally:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(FLUSH_S):
                        while self.backlog:
                            await asyncio.sleep(0.01)

    async def _stay_connected(self) -> None:
        retry_s, loop = FIRST_RETRY_S, asyncio.get_running_loop()
        while True:
            began_s, connections = loop.time(), self.connections
            try:
                await self._session()
            except* (aiomqtt.MqttError, OSError) as errors:
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from None
                lasted_s = loop.time() - began_s if self.connections > connections else None
                self._report(errors.exceptions[0], lasted_s)
            # A broker that accepts us and then drops us at once is backed off from as well.
            if loop.time() - began_s > TIMEOUT_S:
                retry_s = FIRST_RETRY_S
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    def _report(self, error: BaseException, lasted_s: float | None) -> None:
        cause = self.trouble = explain(error.__cause__ or error)
        report = log.debug if self._quiet else log.warning
        if lasted_s is not None:
            if lasted_s < TIMEOUT_S:
                cause += "; so soon, it may be that a topic is forbidden or the client id is taken"
            report("broker connection lost", broker=str(self._broker), cause=cause)
        elif self._throttle.allows("unreachable"):
            report("cannot reach the broker", broker=str(self._broker), cause=cause)

    async def _session(self) -> None:
        # A new client each time, as a reused one replays old publishes. Its id is new too, so no
        # half-dead connection or second instance can take this one over.
        will, self._ending = self._will and self._will(), False
        client = aiomqtt.Client(
            self._broker.host,
            self._broker.port,
            username=self._broker.user,
            password=self._broker.password,
            tls_context=self._broker.tls,
            identifier=f"agc{secrets.token_hex(8)}",
            will=will and aiomqtt.Will(will.topic, will.payload, 1, will.retain),
            timeout=TIMEOUT_S,
            keepalive=TIMEOUT_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        _divert(client, Packets(self._deliver))
        try:
            async with client, background(self._read(client)):
                await self._converse(client)
        finally:
            _cut(client)  # After some failures it leaves its socket open, and still subscribed.

    def _deliver(self, message: Message) -> None:
        try:
            self._receive(message)
        except Exception:  # The client would take it for a broken connection.
            if self._throttle.allows("exception"):
                log.exception("message not handled", topic=message.topic[:120])

    async def _converse(self, client: aiomqtt.Client) -> None:
        granted: set[str] = set()
        try:
            while not self._ending:
                self._refiltered.clear()
                wanted = self._filters
                self._note_refusals(await _resubscribe(client, granted, wanted))
                self._answered_filters = wanted
                if not self._client:
                    self._begin(client)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(RESUBSCRIBE_S if self.refused else None):
                        await self._refiltered.wait()
        finally:
            self.ready.clear()
            self._client, self._unwritten = None, deque()

    def _note_refusals(self, refused: list[str]) -> None:
        """Even a quiet link logs these, since no other link has the same filters."""
        before = set(self.refused)
        self.refused = refused
        for topic_filter in refused:
            if topic_filter not in before:
                log.warning("subscription refused", broker=str(self._broker), filter=topic_filter)
        for topic_filter in before.difference(refused).intersection(self._filters):
            log.info("subscription granted", broker=str(self._broker), filter=topic_filter)

    def _begin(self, client: aiomqtt.Client) -> None:
        # aiomqtt registers a writer one turn late, which a write of our own would have overtaken.
        paho, loop = client._client, asyncio.get_running_loop()
        paho.on_socket_register_write = lambda _, __, own: loop.add_writer(
            own.fileno(), paho.loop_write
        )
        self._client, self.connections, self.trouble = client, self.connections + 1, None
        self.ready.set()
        if not self._quiet:
            log.info("connected", broker=str(self._broker))

    async def _read(self, client: aiomqtt.Client) -> None:
        """What `Packets` leaves to the client, if anything. Raises when the connection ends."""
        async for message in client.messages:
            self._deliver(Message(message.topic.value, bytes(message.payload), message.retain))


async def _resubscribe(
    client: aiomqtt.Client, granted: set[str], wanted: Sequence[str]
) -> list[str]:
    """Bring `granted` in line with `wanted`, and return the filters that the broker refuses."""
    for topic_filter in granted.difference(wanted):
        await client.unsubscribe(topic_filter)
        granted.remove(topic_filter)
    refused = []
    for topic_filter in dict.fromkeys(wanted):
        if topic_filter in granted:
            continue
        codes = await client.subscribe(topic_filter)
        if any(getattr(code, "is_failure", False) for code in codes):
            refused.append(topic_filter)
        else:
            granted.add(topic_filter)
    return refused


def _divert(client: aiomqtt.Client, packets: Packets) -> None:
    """Put `packets` between the socket and paho, which goes on handling all else."""
    paho: Any = client._client
    if not hasattr(paho, "_sock_recv"):  # A later release: slower, but it works.
        return
    from_socket, read_a_packet, others = paho._sock_recv, paho.loop_read, bytearray()

    def receive(size: int) -> bytes:
        if not others:
            if not (data := from_socket(packets.appetite)):
                return b""
            _acknowledge_at_once(client)
            others.extend(packets.feed(data))
            if not others:
                raise BlockingIOError
        piece = bytes(others[:size])
        del others[:size]
        return piece

    def read_all(*_: object) -> Any:
        while not (code := read_a_packet()) and others:
            pass
        return code

    paho._sock_recv, paho.loop_read = receive, read_all


def _socket_of(client: aiomqtt.Client) -> socket.socket | None:
    connection = client._client.socket()
    return connection if isinstance(connection, socket.socket) else None


def _cut(client: aiomqtt.Client) -> None:
    if connection := _socket_of(client):
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


def _acknowledge_at_once(client: aiomqtt.Client) -> None:
    """Brokers that leave Nagle's algorithm on hold the rest of a burst until we acknowledge its
    start, and Linux would wait 40 ms to do so. The option resets itself, so it is set each time.
    """
    if hasattr(socket, "TCP_QUICKACK") and (connection := _socket_of(client)):
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
