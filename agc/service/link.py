"""The broker connection. This is the only module that knows the MQTT client."""

import asyncio
import contextlib
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Sequence

import aiomqtt
import structlog

from agc.service.addresses import Address
from agc.service.logs import Throttle
from agc.service.tasks import background
from agc.wire.topics import Message

log = structlog.get_logger()

TIMEOUT_S = 5
FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 2.0
FLUSH_S = 1.0


class Link:
    """Stays connected and subscribed, and hands each message straight to `receive`.

    Everything is QoS 0 on a clean session: a newer value is always on its way, and one delivered
    late would do harm. Whatever is unsent when a connection ends is dropped with it.
    """

    def __init__(
        self, broker: Address, filters: Sequence[str], receive: Callable[[Message], None]
    ) -> None:
        self._broker = broker
        self._filters = filters
        self._receive = receive
        self._outbox: asyncio.Queue[Sequence[Message]] = asyncio.Queue()
        self._throttle = Throttle()
        self.ready = asyncio.Event()
        """Set while connected and subscribed."""
        self.connections = 0
        self._queued = self._finished = 0

    @property
    def backlog(self) -> int:
        """Batches that have not been written in full."""
        return self._queued - self._finished

    def send(self, messages: Sequence[Message]) -> int:
        """Queue a batch, unless there is no connection. Returns a ticket for `is_writing`."""
        if self.ready.is_set():
            self._queued += 1
            self._outbox.put_nowait(messages)
        return self._queued

    def is_writing(self, ticket: int) -> bool:
        return ticket > self._finished

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with background(self._stay_connected()):
            try:
                yield
            finally:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._outbox.join(), FLUSH_S)

    async def _stay_connected(self) -> None:
        retry_s, loop = FIRST_RETRY_S, asyncio.get_running_loop()
        while True:
            began_s, connections = loop.time(), self.connections
            try:
                await self._session()
            except* (aiomqtt.MqttError, OSError) as errors:
                cause = str(errors.exceptions[0].__cause__ or errors.exceptions[0])
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from None
                if self.connections > connections:
                    log.warning("broker connection lost", broker=str(self._broker), cause=cause)
                elif self._throttle.allows("unreachable"):
                    log.warning("cannot reach the broker", broker=str(self._broker), cause=cause)
            # A broker that accepts us and then drops us at once is backed off from as well.
            if loop.time() - began_s > TIMEOUT_S:
                retry_s = FIRST_RETRY_S
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    async def _session(self) -> None:
        receive = self._deliver

        class Delivery(asyncio.Queue[aiomqtt.Message]):
            """Takes the place of the client's queue, which is unbounded or drops the newest."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                _acknowledge_at_once(client)
                receive(Message(item.topic.value, bytes(item.payload), item.retain))

        # A new client each time, as a reused one replays old publishes. Its id is new too, so no
        # half-dead connection or second instance can take this one over.
        client = aiomqtt.Client(
            self._broker.host,
            self._broker.port,
            identifier=f"agc{secrets.token_hex(8)}",
            queue_type=Delivery,
            timeout=TIMEOUT_S,
            keepalive=TIMEOUT_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        try:
            await self._converse(client)
        finally:
            # After some failures the client leaves its socket open, and still subscribed.
            if connection := _socket_of(client):
                with contextlib.suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)

    def _deliver(self, message: Message) -> None:
        try:
            self._receive(message)
        except Exception:  # The client would take it for a broken connection.
            if self._throttle.allows("exception"):
                log.exception("message not handled", topic=message.topic[:120])

    async def _converse(self, client: aiomqtt.Client) -> None:
        async with client:
            for topic_filter in self._filters:
                codes = await client.subscribe(topic_filter)
                if any(getattr(code, "is_failure", False) for code in codes):
                    raise aiomqtt.MqttError(f"the broker refused the filter {topic_filter}")
            self.connections += 1
            self.ready.set()
            log.info("connected", broker=str(self._broker))
            try:
                async with background(self._write(client)):
                    await anext(client.messages)  # Never yields; raises when the connection ends.
            finally:
                self.ready.clear()
                self._outbox, self._finished = asyncio.Queue(), self._queued

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            for message in await self._outbox.get():
                await client.publish(message.topic, message.payload, retain=message.retain)
            _acknowledge_at_once(client)
            self._finished += 1
            self._outbox.task_done()


def _socket_of(client: aiomqtt.Client) -> socket.socket | None:
    connection = client._client.socket()
    return connection if isinstance(connection, socket.socket) else None


def _acknowledge_at_once(client: aiomqtt.Client) -> None:
    """Brokers that leave Nagle's algorithm on hold the rest of a burst until we acknowledge its
    start, and Linux would wait 40 ms to do so. The option resets itself, so it is set each time.
    """
    if hasattr(socket, "TCP_QUICKACK") and (connection := _socket_of(client)):
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
