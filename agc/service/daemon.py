"""The daemon: messages update the points, and each cycle latches, decides and writes."""

import asyncio
import time
from collections.abc import Sequence
from enum import StrEnum

import structlog
from prometheus_client import Counter, Histogram

from agc.control.centre import ControlCentre
from agc.control.points import Instant, Rejection
from agc.control.trade.desk import Letter
from agc.model.system import System
from agc.service.addresses import Address
from agc.service.advisor import Advisor
from agc.service.area import AreaService
from agc.service.intake import Intake
from agc.service.link import Link
from agc.service.logs import Throttle
from agc.service.metronome import beats
from agc.service.orders import Orders
from agc.service.tasks import background
from agc.wire.commands import encode_result
from agc.wire.notes import decode_note, note_message
from agc.wire.outputs import state_message
from agc.wire.payloads import BadPayload, decode_tick
from agc.wire.topics import Message, Topics

log = structlog.get_logger()

MAX_BACKLOG = 1000
"""Unsent answers to ticks and commands, beyond which further ones are dropped."""
_DURATION_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5)


class Clock(StrEnum):
    WALL = "wall"
    MQTT = "mqtt"


class Daemon:
    def __init__(
        self, system: System, areas: Sequence[str], broker: Address, clock: Clock, topics: Topics
    ) -> None:
        self.system = system
        self.areas = {name: AreaService(system, name) for name in areas}
        self.intake = Intake({name: area.points for name, area in self.areas.items()})
        self._centre = ControlCentre(system, areas, self._log_exception)
        self._orders = {name: Orders(self._centre, name) for name in areas}
        self.advisor = Advisor(system, areas)
        self._lockstep = clock is Clock.MQTT
        self._topics = topics
        self.link = Link(broker, self._filters(), self.receive)
        self.cycle_duration = Histogram(
            "agc_cycle_duration_seconds",
            "Time to latch, decide and encode one cycle of all areas.",
            buckets=_DURATION_BUCKETS_S,
            registry=None,
        )
        self.overruns = Counter(
            "agc_cycle_overruns",
            "Cycles skipped because they could not run on time.",
            registry=None,
        )
        self._last_cycle: Instant | None = None
        self._throttle = Throttle()
        self._last_batch = 0
        self._stopped = False

    async def run(self) -> None:
        """Control until cancelled."""
        async with (
            self.link.running(),
            background(self.advisor.advise(self._topics, self.link.send)),
        ):
            try:
                await (asyncio.Event().wait() if self._lockstep else self._keep_time())
            finally:
                self._sign_off()

    def trouble(self) -> str | None:
        """Why the cycle loop is not alive, if it is not. In lockstep it has no time to keep."""
        if failed := sorted(self._centre.failed):
            return f"the cycle failed in {', '.join(failed)}"
        if self._lockstep or self._last_cycle is None:
            return None
        idle_s = time.monotonic() - self._last_cycle.monotonic_s
        return f"no cycle for {idle_s:.0f} s" if idle_s > max(3 * self.system.cycle_s, 5) else None

    def receive(self, message: Message) -> None:
        if self._stopped:
            return
        try:
            match self._topics.levels(message.topic):
                case ["clock"]:
                    self._on_tick(message)
                case [area, "telemetry", *levels] if area in self.areas:
                    now = None if self._lockstep else _now()
                    self.intake.take(area, levels, message.payload, now)
                case [area, "state"] if area in self.areas and not self._lockstep:
                    self.areas[area].confirm(message)
                case [area, "command"] if area in self.areas:
                    self._on_command(area, message)
                case [sender, "pool", receiver] if self._is_for_us(sender, receiver, message):
                    letter = Letter(sender, receiver, decode_note(message.payload))
                    self._centre.desk.post(letter, retained=message.retain)
                case [area, "telemetry" | "command", *_] if not self._is_an_area(area):
                    raise BadPayload("unknown_area", "the system file has no such area")
        except BadPayload as error:
            self.intake.drop(message.topic, error.rejection)

    def _is_an_area(self, name: str) -> bool:
        return any(area.name == name for area in self.system.areas)

    def _is_for_us(self, sender: str, receiver: str, message: Message) -> bool:
        if len(self.areas) == len(self.system.areas) or sender == receiver or not message.payload:
            return False
        ours = message.retain if sender in self.areas else receiver in self.areas
        return ours and self._is_an_area(sender) and self._is_an_area(receiver)

    def _filters(self) -> list[str]:
        # A tick must not overtake the telemetry sent before it, and some brokers, the embedded
        # one included, keep order only within one filter.
        if self._lockstep:
            return [self._topics.everything]
        # With every area in our charge, a misspelt one can be noticed too.
        areas = ["+"] if len(self.areas) == len(self.system.areas) else list(self.areas)
        telemetry = [f"{self._topics.telemetry(area)}/#" for area in areas]
        notes = [] if areas == ["+"] else [self._topics.note("+", "+")]
        return [
            *notes,
            *telemetry,
            *map(self._topics.command, areas),
            *map(self._topics.state, areas),
        ]

    async def _keep_time(self) -> None:
        async for missed in beats(self.system.cycle_s):
            if missed:
                self._count_overruns(missed, "the process was busy or paused")
            if self.link.is_writing(self._last_batch):
                self._count_overruns(1, "the broker has not taken the last setpoints")
            else:
                self._cycle(_now())

    def _on_tick(self, message: Message) -> None:
        if message.retain:
            raise BadPayload("retained", "a retained tick is from an earlier run")
        ts = decode_tick(message.payload)
        if self._last_cycle and ts < self._last_cycle.unix_s:
            log.warning("the clock went back: starting again from measured output", ts=ts)
            for area in self.areas.values():
                area.points.clear()
            self._centre.restart()
        self.intake.release(Instant(ts, ts))
        if self.link.backlog >= MAX_BACKLOG:
            self._count_overruns(1, "ticks come faster than the broker takes the answers")
        else:
            self._cycle(Instant(ts, ts))

    def _on_command(self, area: str, message: Message) -> None:
        if message.retain:
            raise BadPayload("retained", "a retained command is never applied")
        if self.link.backlog >= MAX_BACKLOG:
            raise BadPayload("flood", "commands come faster than they can be answered")
        topic = self._topics.command_result(area)
        try:
            result, repeated = self._orders[area].take(message.payload)
        except BadPayload as error:
            self.link.send([Message(topic, encode_result(None, str(error)))])
            raise
        self.link.send([Message(topic, result)])
        if repeated:
            self.intake.drop(message.topic, Rejection("repeated", "this id was already answered"))

    def _cycle(self, now: Instant) -> None:
        with self.cycle_duration.time():
            connected = self.link.ready.is_set()
            scans = {
                name: area.latch(now, connected=connected) for name, area in self.areas.items()
            }
            decisions = self._centre.step(scans)
            # Notes go first, so that in lockstep they are there before the next tick.
            messages = [note_message(letter, self._topics) for letter in self._centre.desk.outbox]
            for name, area in self.areas.items():
                messages += area.publish(decisions[name], self._topics)
            self._last_batch = self.link.send(messages)
        self._last_cycle = now
        if monitor := self._centre.monitor:
            self.advisor.after_cycle(next(iter(scans.values())), monitor)

    def _log_exception(self, part: str) -> None:
        if self._throttle.allows(part):
            log.exception("cycle failed", part=part)

    def _count_overruns(self, count: int, reason: str) -> None:
        self.overruns.inc(count)
        if self._throttle.allows(reason):
            log.warning("cycles skipped", count=count, reason=reason)

    def _sign_off(self) -> None:
        """Replace the retained state, which would otherwise say `controlling` for ever."""
        if self._last_cycle:
            ts = self._last_cycle.unix_s if self._lockstep else time.time()
            last = [area.suspended(ts, "the daemon was stopped") for area in self.areas.values()]
            self.link.send([state_message(decision, self._topics) for decision in last])
        self._stopped = True  # A tick that arrives while the link flushes must not undo that.
        log.info("stopping")


def _now() -> Instant:
    return Instant(time.time(), time.monotonic())
