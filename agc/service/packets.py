"""Picks plain messages out of the broker's byte stream, before the MQTT client sees it.

The client makes three system calls and a lock for each message, and buffers one of any size.
"""

from collections.abc import Callable

from agc.wire.payloads import MAX_PAYLOAD_BYTES
from agc.wire.topics import Message

_PUBLISH, _RETAINED_PUBLISH = 0x30, 0x31
"""At QoS 0, which needs no acknowledgement. MQTT 3.1.1, section 3.3."""
_MOST_BYTES = MAX_PAYLOAD_BYTES + 2**16 + 2
"""With the longest topic, a payload that is cut off here is still over the limit."""
_CHUNK_BYTES = 2**14
"""Little enough that a flood of small messages leaves the cycle its turn."""


class Packets:
    def __init__(self, deliver: Callable[[Message], None]) -> None:
        self._deliver = deliver
        self._held = bytearray()
        self._needed = self._unwanted = 0

    @property
    def appetite(self) -> int:
        """How many bytes to read next."""
        lacking = self._unwanted or self._needed - len(self._held)
        return min(max(lacking, _CHUNK_BYTES), 2**20)

    def feed(self, data: bytes) -> bytes:
        """Delivers the plain messages, and returns all other whole packets."""
        skipped = min(self._unwanted, len(data))
        self._unwanted -= skipped
        self._held += data[skipped:]
        if len(self._held) < self._needed:
            return b""
        data, others, start, self._needed = bytes(self._held), b"", 0, 0
        while body := _body(data, start):
            first, end = body
            kept_end = min(end, first + _MOST_BYTES)
            if kept_end > len(data):
                self._needed = kept_end - start
                break
            if (kind := data[start]) in (_PUBLISH, _RETAINED_PUBLISH) and end - first >= 2:
                split = min(first + 2 + (data[first] << 8 | data[first + 1]), kept_end)
                topic = data[first + 2 : split].decode(errors="replace")
                self._deliver(Message(topic, data[split:kept_end], kind == _RETAINED_PUBLISH))
            elif end == kept_end:
                others += data[start:end]
            start, self._unwanted = min(end, len(data)), max(end - len(data), 0)
        del self._held[:start]
        return others


def _body(data: bytes, start: int) -> tuple[int, int] | None:
    """Where the packet's body begins and ends, if its length has come. That has 7 bits a byte."""
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return start + 2 + place, start + 2 + place + length
    if len(data) >= start + 5:
        raise ConnectionError("what came is not MQTT")
    return None
