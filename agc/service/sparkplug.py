"""The Sparkplug host application: it hears the edge nodes, and takes its part in each cycle.

Every daemon listens to the nodes and asks them for rebirths, so that a standby is ready to take
over. Only the daemon that speaks for the plants tells the nodes that their host is online, which
`HostState` does.
"""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping

from agc.control.decision import Decision
from agc.control.points import Instant
from agc.control.scan import Alarm, Measures, Point
from agc.model.sources import Sparkplug
from agc.model.system import System
from agc.service.addresses import Server
from agc.service.intake import Intake
from agc.service.link import Link
from agc.service.sparkplug_filters import NAMESPACE, NodeFilters, topic_of
from agc.service.sparkplug_state import HostState
from agc.service.subscriptions import refusal_alarms
from agc.service.tasks import background
from agc.wire.outputs import setpoint_lifetime_s
from agc.wire.payloads import BadPayload
from agc.wire.sparkplug import bindings
from agc.wire.sparkplug.codec import DataType, Metric, decode_payload, encode_command
from agc.wire.sparkplug.node import Node
from agc.wire.topics import Message

_NODE_LEVELS = 4
_DEVICE_LEVELS = 5
_KINDS = {
    _NODE_LEVELS: ("NBIRTH", "NDATA", "NDEATH"),
    _DEVICE_LEVELS: ("DBIRTH", "DDATA", "DDEATH"),
}
"""By the number of levels in the topic."""
_REBIRTH = Metric("Node Control/Rebirth", None, DataType.BOOLEAN, None)
_REVIEW_S = 0.1


class Host:
    """One host id. It outlives a reload that keeps the id, so that no node sees it go offline."""

    def __init__(
        self,
        settings: Sparkplug,
        broker: Server,
        intake: Intake,
        speaks_for: Callable[[str], bool],
    ) -> None:
        """`speaks_for` says whether this daemon leads an area, and is no shadow of another."""
        self.settings = settings
        self._intake = intake
        self._nodes: dict[str, Node] = {}
        self.link = Link(broker, [], self._receive, quiet=True)
        self._state = HostState(
            f"{NAMESPACE}/STATE/{settings.host_id}",
            broker,
            is_speaker=lambda: any(map(speaks_for, intake.tables)),
            is_listening=self.link.ready.is_set,
        )
        self._filters = NodeFilters()
        self._connections_seen = 0
        self._bindings: bindings.Bindings = {}
        self._bound_at: int | None = None
        self._fed: set[tuple[str, Point]] = set()

    def serve(self, system: System) -> None:
        """Take up a system file. What is known of a node is kept, unless its timing has changed."""
        settings = system.sparkplug or self.settings
        timing = (settings.quiet_s, settings.reorder_timeout_s)
        is_same_timing = timing == (self.settings.quiet_s, self.settings.reorder_timeout_s)
        known = self._nodes if is_same_timing else {}
        self._nodes = {name: known.get(name) or Node(*timing) for name in settings.nodes}
        self.settings = settings
        self._system = system
        self._bound_at = None
        self._subscribe()

    async def run(self) -> None:
        async with self.link.running(), background(self._state.run()):
            while True:
                self._review()
                await asyncio.sleep(_REVIEW_S)

    def feed(self, now: Instant, *, in_step: bool) -> None:
        """Every value that still stands is given again, as a polled meter would give it."""
        self._review()
        if self._bound_at != (births := sum(node.births for node in self._nodes.values())):
            found = bindings.bind(self._system.sources, self._nodes, self._intake.tables)
            self._bindings, self._bound_at = found, births
            self._fed &= found.keys()
        for (area, point), sources in self._bindings.items():
            try:
                answer = bindings.read(point, sources, self._nodes)
            except BadPayload as error:
                answer = bindings.Lack(f"by Sparkplug, {error}", at_once=True)
            if isinstance(answer, bindings.Lack):
                withdraw = answer.at_once and (area, point) in self._fed
                self._intake.tables[area].explain(point, answer.why, withdraw=withdraw)
                self._fed -= {(area, point)} if withdraw else set()
            else:
                reading, delay_s = answer
                # Messages come in sequence, so a null is the newest word whatever its delay.
                ts = None if in_step or not reading.has_value else now.unix_s - delay_s
                self._intake.put(area, point, reading._replace(ts=ts), now)
                self._fed.add((area, point))

    def alarms(self) -> Iterator[Alarm]:
        yield from refusal_alarms(self.link.refused)
        for name, node in self._nodes.items():
            if node.doubt and (node.dead or node.is_overdue):
                yield Alarm("sparkplug_node", name, f"Sparkplug node {name} {node.doubt}")

    def commands(self, decision: Decision, epoch: int) -> Iterator[Message]:
        """One for each device, with the setpoints of all its units."""
        stamp = {"expires": decision.ts + setpoint_lifetime_s(self._system), "epoch": epoch}
        by_device: dict[str, dict[Metric, float]] = {}
        for unit, mw in decision.setpoints_mw.items():
            sources = self._bindings.get((decision.area, Point(Measures.UNIT, unit)), ())
            for device, metric, value in bindings.writes(
                sources, self._nodes, {"setpoint_mw": mw, **stamp}
            ):
                by_device.setdefault(device, {})[metric] = value
        for device, values in by_device.items():
            try:
                yield _command(device, decision.ts, values)
            except BadPayload as error:
                self._intake.drop(device, error.rejection)

    def _review(self) -> None:
        """Doubt the nodes from which something may have been lost, and ask them for a rebirth."""
        now_s = time.monotonic()
        self._doubt_after_disconnection()
        for name, node in self._nodes.items():
            try:
                node.check_reorder_timeout(now_s)
            except BadPayload as error:
                self._intake.drop(name, error.rejection)
        if self._filters.review(now_s):
            self._subscribe()
            for node in self._nodes.values():
                node.forget_request()  # Its answer could not have been heard.
        if self.link.is_subscribed:
            asked = [name for name, node in self._nodes.items() if node.should_ask(now_s)]
            self.link.send([_command(name, time.time(), {_REBIRTH: True}) for name in asked])
            if asked:
                self._filters.note_request(now_s)

    def _subscribe(self) -> None:
        self.link.listen_to([self._state.topic, *self._filters.filters(self._nodes)])

    def _doubt_after_disconnection(self) -> None:
        if not self.link.ready.is_set() or self._connections_seen != self.link.connections:
            self._connections_seen = self.link.connections
            self._filters.note_new_connection()
            for node in self._nodes.values():
                node.doubt = node.doubt or "may have sent what we missed"

    def _receive(self, message: Message) -> None:
        levels = message.topic.split("/")
        if len(levels) == _NODE_LEVELS:
            self._filters.note_node_message()
        try:
            if message.topic == self._state.topic:
                self._state.hear(message)
            elif levels[2] in _KINDS.get(len(levels), ()):
                self._hear_node(f"{levels[1]}/{levels[3]}", levels[2], "".join(levels[4:]), message)
        except BadPayload as error:
            self._intake.drop(message.topic, error.rejection)

    def _hear_node(self, name: str, kind: str, device: str, message: Message) -> None:
        if message.retain:
            raise BadPayload("retained", "a retained Sparkplug message is from an earlier session")
        if not (node := self._nodes.get(name)):  # A reload has just removed it.
            return
        try:
            payload = decode_payload(message.payload)
        except BadPayload as error:
            raise node.distrust(error.rejection.cause, "sent what cannot be read") from None
        node.hear(kind, device, payload, time.monotonic(), time.time())


def _command(device: str, ts: float, values: Mapping[Metric, float]) -> Message:
    kind = "DCMD" if device.count("/") == 2 else "NCMD"
    return Message(topic_of(device, kind), encode_command(ts, values.items()))
