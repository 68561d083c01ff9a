"""Puts an edge node's messages back in the order in which it sent them.

Each message after an NBIRTH carries the next sequence number, `seq`, from 0 to 255 and round again.
MQTT keeps order only within a topic, and a node has a topic for each device and kind of message, so
a broker may swap two of them. The Sparkplug specification therefore has a host wait for a reorder
timeout before it takes a gap for a loss. A message that comes early is held here until those before
it have come, and a message that comes twice is recognised by its content.
"""

from typing import NamedTuple

from agc.wire.sparkplug.codec import Payload

SEQUENCE_LENGTH = 256
MOST_HELD = SEQUENCE_LENGTH // 2
"""Well short of a full round of `seq`, whose next round could otherwise seem to fill a gap."""
_MOST_HELD_METRICS = 200_000
_DUPLICATE_WITHIN_S = 1.0
"""After longer, the same bytes are news: a node with no clock repeats its birth exactly."""


class Arrival(NamedTuple):
    kind: str
    device: str
    payload: Payload
    monotonic_s: float
    unix_s: float

    @property
    def identity(self) -> tuple[str, str, int]:
        return self.kind, self.device, self.payload.digest


class ReorderBuffer:
    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._next_seq = 0
        self._birth_ts: float | None = None
        self._birth_s = 0.0
        self._held: list[Arrival] = []
        """In the order of their arrival."""
        self._released: dict[int, tuple[tuple[str, str, int], float]] = {}
        """By `seq`, the identity of the last message that was released, and when it came."""

    def is_duplicate(self, arrival: Arrival) -> bool:
        if any(each.identity == arrival.identity for each in self._held):
            return True
        seq = _seq_of(arrival)
        if seq not in self._released or (seq == self._next_seq and arrival.kind != "NBIRTH"):
            return False
        identity, came_s = self._released[seq]
        return identity == arrival.identity and arrival.monotonic_s - came_s < _DUPLICATE_WITHIN_S

    def start_session(self, birth: Arrival) -> None:
        """Count from an NBIRTH, and keep only those held messages that have overtaken it."""
        self._birth_ts = birth.payload.ts
        self._birth_s = birth.monotonic_s
        self._held = [each for each in self._held if self._has_overtaken_birth(each)]
        self._note_release(birth)

    def add(self, arrival: Arrival) -> None:
        """Hold a message for `release`, unless it is a straggler from the session before."""
        if arrival.payload.seq == self._next_seq or not self._is_straggler(arrival):
            self._held.append(arrival)

    def keep_for_next_session(self, arrival: Arrival) -> None:
        """Hold a message that no birth explains, in case its NBIRTH is just behind it."""
        self._held.append(arrival)
        while self._is_overfull():
            del self._held[0]

    def release(self) -> Arrival | None:
        """The next message in sequence, if it has come."""
        for place, arrival in enumerate(self._held):
            if arrival.payload.seq == self._next_seq:
                del self._held[place]
                self._note_release(arrival)
                return arrival
        return None

    def gap(self, now_s: float) -> str | None:
        """Describes the gap in the sequence, once there is no more hope that it will be filled."""
        if not self._held:
            return None
        oldest = self._held[0]
        if now_s - oldest.monotonic_s < self._timeout_s and not self._is_overfull():
            return None
        return f"sent seq {oldest.payload.seq} for {self._next_seq}"

    def holds_death_of(self, device: str) -> bool:
        return any(each.kind == "DDEATH" and each.device == device for each in self._held)

    def clear(self) -> None:
        self._held = []

    def _note_release(self, arrival: Arrival) -> None:
        self._released[_seq_of(arrival)] = (arrival.identity, arrival.monotonic_s)
        self._next_seq = (_seq_of(arrival) + 1) % SEQUENCE_LENGTH

    def _is_overfull(self) -> bool:
        metrics = sum(len(each.payload.metrics) for each in self._held)
        return len(self._held) > MOST_HELD or metrics > _MOST_HELD_METRICS

    def _has_overtaken_birth(self, arrival: Arrival) -> bool:
        """Only the node's own timestamps tell one session's `seq` from another's.

        Data of the same millisecond as the birth could belong to either, and is not trusted.
        """
        sent_ts = arrival.payload.ts
        if sent_ts is None or self._birth_ts is None:
            return False
        if self._birth_s - arrival.monotonic_s >= self._timeout_s:
            return False
        return sent_ts > self._birth_ts or (sent_ts == self._birth_ts and arrival.kind == "DBIRTH")

    def _is_straggler(self, arrival: Arrival) -> bool:
        """Only just after a birth, or a node whose clock steps back could hide a real gap."""
        sent_ts = arrival.payload.ts
        if sent_ts is None or self._birth_ts is None:
            return False
        return sent_ts < self._birth_ts and arrival.monotonic_s - self._birth_s < self._timeout_s


def _seq_of(arrival: Arrival) -> int:
    """Some nodes leave `seq` out of an NBIRTH, where it would be 0."""
    return (arrival.payload.seq or 0) % SEQUENCE_LENGTH
