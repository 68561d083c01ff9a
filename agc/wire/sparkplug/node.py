"""What is known of one edge node and its devices.

A node reports by exception, so a value stands for as long as nothing can have been missed: from
a birth, through messages in unbroken sequence, until a death. While a `ReorderBuffer` waits for a
message that is out of order, the values from before the gap stand.
"""

import math
from dataclasses import dataclass, field

from agc.model.sources import Sparkplug
from agc.wire.payloads import BadPayload
from agc.wire.sparkplug.codec import Metric, Payload, signed
from agc.wire.sparkplug.reorder import Arrival, ReorderBuffer

ANSWER_S = 5.0
"""How long a node has to answer a request for a rebirth, before it is asked again."""
MOST_METRICS = 100_000
_OWN = ""
"""The node's own metrics are kept as those of a device with no name."""


@dataclass
class _Device:
    metrics: dict[str, Metric] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)
    """By alias."""
    alive: bool = True


class Node:
    def __init__(
        self, quiet_s: float, reorder_timeout_s: float = Sparkplug.reorder_timeout_s
    ) -> None:
        self._quiet_s = quiet_s
        self._buffer = ReorderBuffer(reorder_timeout_s)
        self._devices: dict[str, _Device] = {}
        self._size = 0
        self._session: object = None
        self._heard_s = self._asked_s = -math.inf
        self.doubt: str | None = "has not been born"
        """Why its values cannot be used, if they cannot."""
        self.dead = False
        self.is_overdue = False
        """Whether a request for a rebirth has gone unanswered."""
        self.delay_s = 0.0
        """Of its last message, by its own timestamp."""
        self.births = 0

    def metrics(self) -> list[tuple[str, str]]:
        """The device and the name of each."""
        return [(d, name) for d, own in self._devices.items() for name in own.metrics]

    def metric(self, device: str, name: str) -> Metric | None:
        return self._devices[device].metrics.get(name) if device in self._devices else None

    def has_lost(self, device: str) -> bool:
        """A device's death counts at once, even if it waits for an earlier message."""
        if self.dead or self._buffer.holds_death_of(device):
            return True
        return device in self._devices and not self._devices[device].alive

    def hear(self, kind: str, device: str, payload: Payload, now_s: float, unix_s: float) -> None:
        """Raises `BadPayload` for a message that cannot be placed."""
        if kind == "NDEATH":
            self._hear_death(payload, now_s)
            return
        arrival = Arrival(kind, device, payload, now_s, unix_s)
        if self._buffer.is_duplicate(arrival):
            return
        if kind == "NBIRTH":
            self._start_session(arrival)
        elif self.doubt:
            self._buffer.keep_for_next_session(arrival)
            raise BadPayload("not_born", f"the node {self.doubt}, and is asked for a rebirth")
        else:
            self._buffer.add(arrival)
        while in_sequence := self._buffer.release():
            self._apply(in_sequence, now_s)
        self.check_reorder_timeout(now_s)

    def check_reorder_timeout(self, now_s: float) -> None:
        """Raises `BadPayload`, once, when a missing message must be taken as lost."""
        if not self.doubt and (gap := self._buffer.gap(now_s)):
            raise self.distrust("sequence_gap", gap)

    def distrust(self, cause: str, why: str) -> BadPayload:
        self.doubt = self.doubt if self.dead else why
        self._buffer.clear()
        return BadPayload(cause, f"the node {why}, and is asked for a rebirth")

    def should_ask(self, now_s: float) -> bool:
        """For a rebirth, which also shows that a quiet node is alive. It is then taken as asked."""
        silent_s = now_s - self._heard_s
        if not self.doubt and silent_s > self._quiet_s + ANSWER_S:
            self.doubt = "does not answer"
        # Once a second at most, even of a node whose every birth is followed by a fault.
        wait_s = 1.0 if self._heard_s >= self._asked_s else ANSWER_S
        if (
            asking := bool(self.doubt or silent_s > self._quiet_s)
            and now_s - self._asked_s >= wait_s
        ):
            self.is_overdue = self._heard_s < self._asked_s
            self._asked_s = now_s
        return asking

    def forget_request(self) -> None:
        """Let the next request for a rebirth go out at once, and not count as a repeat."""
        self._asked_s = -math.inf

    def _start_session(self, birth: Arrival) -> None:
        self._devices = {}
        self._size = 0
        self._session = _session_of(birth.payload)
        self.doubt = None
        self.dead = False
        self.is_overdue = False
        self._buffer.start_session(birth)
        self._apply(birth, birth.monotonic_s)

    def _apply(self, arrival: Arrival, now_s: float) -> None:
        payload = arrival.payload
        self._heard_s = now_s
        self.delay_s = 0.0 if payload.ts is None else arrival.unix_s - payload.ts
        if arrival.kind.endswith("BIRTH"):
            self._hear_birth(arrival.device or _OWN, payload)
        elif arrival.kind.endswith("DATA"):
            self._hear_data(arrival.device or _OWN, payload)
        elif arrival.device in self._devices:
            self._devices[arrival.device].alive = False

    def _hear_death(self, payload: Payload, now_s: float) -> None:
        if _session_of(payload) == self._session or self.doubt:
            self.doubt, self.dead = "has died", True
        else:
            # The broker may send the will of an old session after the birth of a new one. But some
            # nodes number their deaths wrongly, so this one has to show that it lives.
            self._heard_s = min(self._heard_s, now_s - self._quiet_s)

    def _hear_birth(self, name: str, payload: Payload) -> None:
        if old := self._devices.pop(name, None):
            self._size -= len(old.metrics) + len(old.names) + 1
        device = _Device()
        for metric in payload.metrics:
            device.metrics[metric.name] = metric._replace(
                value=signed(metric.value, metric.datatype)
            )
            if (
                metric.alias is not None
                and device.names.setdefault(metric.alias, metric.name) != metric.name
            ):
                raise self.distrust("bad_metric", f"gave the alias {metric.alias} twice")
        size = self._size + len(device.metrics) + len(device.names) + 1
        if size > 2 * MOST_METRICS:
            raise self.distrust("too_large", f"has over {MOST_METRICS} metrics")
        self._devices[name], self._size, self.births = device, size, self.births + 1

    def _hear_data(self, name: str, payload: Payload) -> None:
        if not ((device := self._devices.get(name)) and device.alive):
            raise self.distrust("not_born", "sent data for a device that was not born")
        for metric in payload.metrics:
            known = (
                metric.name if metric.alias is None else device.names.get(metric.alias, metric.name)
            )
            if not (born := device.metrics.get(known)):
                raise self.distrust("not_born", "sent a metric that was not in its birth")
            value = signed(metric.value, born.datatype)
            device.metrics[known] = born._replace(value=value, quality=metric.quality)


def _session_of(payload: Payload) -> object:
    return next((metric.value for metric in payload.metrics if metric.name == "bdSeq"), None)
