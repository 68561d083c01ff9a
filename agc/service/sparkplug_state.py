"""The Sparkplug STATE message, by which edge nodes know whether their primary host is online.

A node that hears its primary host go offline disconnects. A leader, its standbys and any shadows
all have the same host id, so only the daemon that speaks for the plants may publish STATE or leave
a will. MQTT takes a will only as a connection is made. So STATE has a connection of its own, opened
when the daemon's turn comes, and a takeover does not disturb the connection that hears the nodes.

A birth (online) and its will (offline) carry one timestamp, and nodes ignore a STATE that is older
than the last birth. Each new birth is therefore later than any STATE heard before, whatever the
clocks say. A daemon that ceases to lead stays online until a successor's birth displaces it, and
then leaves in silence, so that an election alone disconnects no node.
"""

import asyncio
import time
from collections.abc import Callable

import msgspec

from agc.service.addresses import Server
from agc.service.link import Link
from agc.wire.payloads import BadPayload, decode, number
from agc.wire.topics import Message

_REVIEW_S = 0.05
_DISPLACE_AFTER_S = 2.0
"""How long a daemon must have been the speaker before it replaces another's birth.

One that has just started may take itself for the leader until it hears the real one. Waiting costs
nothing, since the nodes already see their host online.
"""
_LARGEST_TIMESTAMP_MS = 2**53
"""Beyond this, a number in JSON is no longer exact, and could not be exceeded by one."""


class HostState:
    def __init__(
        self,
        topic: str,
        broker: Server,
        is_speaker: Callable[[], bool],
        is_listening: Callable[[], bool],
    ) -> None:
        """A birth waits for `is_listening`, since the nodes answer it with their own births."""
        self.topic = topic
        self._broker = broker
        self._is_speaker = is_speaker
        self._is_listening = is_listening
        self._is_online = False
        """What the last STATE said, whoever sent it."""
        self._newest_ms = 0
        """The latest timestamp that has been heard in any STATE."""
        self._session_ms = 0
        """The timestamp of this daemon's own will and birth."""

    def hear(self, message: Message) -> None:
        """Take in a message on `topic`, retained or not. Raises `BadPayload`."""
        body = decode(message.payload) if message.payload else {"online": False}
        if not (isinstance(body, dict) and isinstance(body.get("online"), bool)):
            return
        timestamp_ms = number(body.get("timestamp", 0), "timestamp")
        if timestamp_ms >= _LARGEST_TIMESTAMP_MS:
            raise BadPayload("bad_timestamp", "the timestamp is not in Unix milliseconds")
        self._is_online = body["online"]
        self._newest_ms = max(self._newest_ms, int(timestamp_ms))

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            await self._wait_for_turn()
            link = Link(self._broker, [], lambda _: None, quiet=True, will=self._new_will)
            async with link.running():
                try:
                    await self._stay_online(link)
                finally:
                    # A clean disconnection sends no will.
                    if not self._is_displaced():
                        link.send([self._state(online=False)], qos=1)

    async def _wait_for_turn(self) -> None:
        since_s = time.monotonic()
        while True:
            await asyncio.sleep(_REVIEW_S)
            if not (self._is_speaker() and self._is_listening()):
                since_s = time.monotonic()
            elif not self._is_online or time.monotonic() - since_s >= _DISPLACE_AFTER_S:
                return

    async def _stay_online(self, link: Link) -> None:
        """Returns when this daemon is not the speaker, and the birth that stands is not its own."""
        born_on_connection = 0
        while True:
            is_born = link.ready.is_set() and born_on_connection == link.connections
            if not self._is_speaker() and (self._is_displaced() or not is_born):
                return
            # An earlier leader's late will is retained, and new nodes would find the host offline.
            needs_birth = not (is_born and self._is_online)
            if needs_birth and link.ready.is_set() and self._is_listening():
                if self._is_displaced():
                    link.reconnect()  # The birth needs a later timestamp, and so does its will.
                else:
                    link.send([self._state(online=True)], qos=1)
                    born_on_connection = link.connections
                    self._is_online = True
            await asyncio.sleep(_REVIEW_S)

    def _is_displaced(self) -> bool:
        return self._newest_ms > self._session_ms

    def _new_will(self) -> Message:
        now_ms = round(1000 * time.time())
        self._session_ms = max(now_ms, self._session_ms + 1, self._newest_ms + 1)
        return self._state(online=False)

    def _state(self, *, online: bool) -> Message:
        body = {"online": online, "timestamp": self._session_ms}
        return Message(self.topic, msgspec.json.encode(body), retain=True)
