"""The Sparkplug host application: its connection and state, and its part in each cycle."""

import asyncio
import time
from collections.abc import Iterator, Mapping

import msgspec

from agc.control.decision import Decision
from agc.control.points import Instant
from agc.control.scan import Alarm, Measures, Point
from agc.model.sources import Sparkplug
from agc.model.system import System
from agc.service.addresses import Server
from agc.service.intake import Intake
from agc.service.link import Link
from agc.wire.outputs import setpoint_lifetime_s
from agc.wire.payloads import BadPayload, decode, number
from agc.wire.sparkplug import bindings
from agc.wire.sparkplug.codec import DataType, Metric, decode_payload, encode_command
from agc.wire.sparkplug.node import Node
from agc.wire.topics import Message

NAMESPACE = "spBv1.0"
_KINDS = {4: ("NBIRTH", "NDATA", "NDEATH"), 5: ("DBIRTH", "DDATA", "DDEATH")}
"""By the number of levels in the topic."""
_REBIRTH = Metric("Node Control/Rebirth", None, DataType.BOOLEAN, None)
_REVIEW_S = 0.1


class Host:
    """It has a connection of its own, whose will tells the nodes that it has gone."""

    def __init__(self, settings: Sparkplug, broker: Server, intake: Intake) -> None:
        self.settings, self._intake = settings, intake
        self._nodes = {name: Node(settings.quiet_s) for name in settings.nodes}
        self._state_topic, self._session_ms = f"{NAMESPACE}/STATE/{settings.host_id}", 0
        # One filter for a node and its devices, so that no broker can reorder their messages.
        filters = [self._state_topic, *(_topic(name, "+") + "/#" for name in settings.nodes)]
        self.link = Link(broker, filters, self._receive, quiet=True, will=self._will)
        self._announced = 0
        self._bindings: bindings.Bindings = {}
        self._bound_at: int | None = None
        self._fed: set[tuple[str, Point]] = set()

    def serve(self, system: System) -> None:
        self._system, self._bound_at = system, None

    async def run(self) -> None:
        async with self.link.running():
            try:
                while True:
                    self._review()
                    await asyncio.sleep(_REVIEW_S)
            finally:
                # A clean disconnection sends no will.
                self.link.send([self._state(online=False)], qos=1)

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

    def _will(self) -> Message:
        self._session_ms = max(round(1000 * time.time()), self._session_ms + 1)
        return self._state(online=False)

    def _state(self, *, online: bool) -> Message:
        """A birth has its will's timestamp, by which nodes know an old will from a new one."""
        body = {"online": online, "timestamp": self._session_ms}
        return Message(self._state_topic, msgspec.json.encode(body), retain=True)

    def _review(self) -> None:
        if not self.link.ready.is_set() or self._announced != self.link.connections:
            for node in self._nodes.values():
                node.doubt = node.doubt or "may have sent what we missed"
        if self.link.ready.is_set():
            if self._announced != self.link.connections:
                self._announced = self.link.connections
                self.link.send([self._state(online=True)], qos=1)
            asked = [
                name for name, node in self._nodes.items() if node.should_ask(time.monotonic())
            ]
            self.link.send([_command(name, time.time(), {_REBIRTH: True}) for name in asked])

    def _receive(self, message: Message) -> None:
        levels = message.topic.split("/")
        try:
            if message.topic == self._state_topic:
                self._hear_state(message)
            elif levels[2] in _KINDS.get(len(levels), ()):
                self._hear_node(f"{levels[1]}/{levels[3]}", levels[2], "".join(levels[4:]), message)
        except BadPayload as error:
            self._intake.drop(message.topic, error.rejection)

    def _hear_node(self, name: str, kind: str, device: str, message: Message) -> None:
        if message.retain:
            raise BadPayload("retained", "a retained Sparkplug message is from an earlier session")
        node = self._nodes[name]
        try:
            payload = decode_payload(message.payload)
        except BadPayload as error:
            raise node.distrust(error.rejection.cause, "sent what cannot be read") from None
        node.hear(kind, device, payload, time.monotonic(), time.time())

    def _hear_state(self, message: Message) -> None:
        """Another daemon of the same id has gone, or an old will of ours has come late."""
        body = decode(message.payload)
        if isinstance(body, dict) and body.get("online") is False and not message.retain:
            if number(body.get("timestamp", 0), "timestamp") > self._session_ms:
                self.link.reconnect()  # Nodes would ignore a birth that is older than that.
            else:
                self.link.send([self._state(online=True)], qos=1)


def _topic(device: str, kind: str) -> str:
    group, _, rest = device.partition("/")
    return f"{NAMESPACE}/{group}/{kind}/{rest}"


def _command(device: str, ts: float, values: Mapping[Metric, float]) -> Message:
    kind = "DCMD" if device.count("/") == 2 else "NCMD"
    return Message(_topic(device, kind), encode_command(ts, values.items()))
