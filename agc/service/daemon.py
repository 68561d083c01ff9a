"""The daemon: its connections, its clock, and the tasks that run beside the cycle."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Iterator, Sequence
from enum import StrEnum

import structlog
from prometheus_client import Counter, Histogram

from agc.control.points import Instant
from agc.control.scan import Alarm
from agc.model.system import System
from agc.service.addresses import Server
from agc.service.advisor import Advisor
from agc.service.archive import Archive
from agc.service.election import Election, Hooks
from agc.service.etcd import Etcd
from agc.service.intake import Intake
from agc.service.leadership import Leadership
from agc.service.link import Link
from agc.service.logs import Throttle
from agc.service.metronome import beats
from agc.service.orders import Orders, Reply
from agc.service.planner import Planner
from agc.service.reload import Reloader, Source
from agc.service.router import Handlers, Router
from agc.service.sparkplug import Host
from agc.service.station import Setup, Station
from agc.service.subscriptions import essential_refusal, refusal_alarms
from agc.service.tasks import background
from agc.wire.commands import Result, op_of
from agc.wire.payloads import BadPayload, decode_tick
from agc.wire.succession import Role
from agc.wire.topics import Message, Topics

log = structlog.get_logger()

MAX_BACKLOG = 2000
"""Unsent answers to ticks and commands, beyond which further ones are dropped."""
_REVIEW_S = 0.05
_DURATION_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5)


class Clock(StrEnum):
    WALL = "wall"
    MQTT = "mqtt"


class Daemon:
    def __init__(
        self,
        system: System,
        areas: Sequence[str],
        broker: Server,
        clock: Clock,
        topics: Topics,
        *,
        archive: Archive | None = None,
        etcd: Sequence[Server] = (),
        source: Source | None = None,
    ) -> None:
        self._lockstep, self._topics, self._archive = clock is Clock.MQTT, topics, archive
        self._broker, self._new_host = broker, asyncio.Event()
        self._station = station = Station(topics, archive, source.options if source else {})
        self.areas, self.recorder = station.areas, station.recorder
        self.link = Link(broker, [], self.receive)
        self._feed = None if self._lockstep else Link(broker, [], self.receive, quiet=True)
        self.leadership = station.leadership = Leadership(
            self.recorder, self.link, topics, patient=not self._lockstep
        )
        self._orders = Orders(self.recorder, self.leadership, in_step=self._lockstep)
        hooks = Hooks(
            self.is_fit,
            self.leadership.wants,
            self.leadership.highest_epoch,
            self.leadership.take_up,
            self._orders.hear,
        )
        self._election = self._orders.election = self.leadership.election = (
            Election(Etcd(etcd), topics.prefix, self.recorder, hooks) if etcd else None
        )
        self.intake, self._planner = Intake({}), Planner(self.command)
        self._held_back: deque[Message] = deque(maxlen=MAX_BACKLOG * 100)
        handlers = Handlers(
            self._on_tick,
            self._on_command,
            self._on_state,
            self.leadership.hear_presence,
            self.leadership.hear_memory,
            lambda area, message: self._planner.hear(area, message.payload),
            lambda letter, retained: self.recorder.post(letter, retained=retained),
        )
        self._router = Router(topics, self.intake, handlers, None if self._lockstep else _now)
        self.reloader, self.advisor = Reloader(source, Setup.of), Advisor()
        self.cycle_duration = Histogram(
            "agc_cycle_duration_seconds",
            "Time to latch, decide, encode, score and record one cycle of all areas.",
            buckets=_DURATION_BUCKETS_S,
            registry=None,
        )
        self.overruns = Counter(
            "agc_cycle_overruns",
            "Cycles skipped because they could not run on time.",
            registry=None,
        )
        self._last_cycle: Instant | None = None
        self._next_setup: Setup | None = None
        self._throttle, self._start_beating = Throttle(), asyncio.Event()
        self._last_batch, self._stopped = 0, False
        self._orders.remember(station.start(Setup.of(system, areas)))
        self._serve()

    @property
    def system(self) -> System:
        return self._station.system

    async def run(self) -> None:
        """Control until cancelled. The lease is given up last, when all has been sent and saved."""
        async with contextlib.AsyncExitStack() as stack:
            if self._election:
                await stack.enter_async_context(background(self._election.run()))
            stack.callback(self._put_away)
            for link in filter(None, (self.link, self._feed)):
                await stack.enter_async_context(link.running())
            for work in (
                self.advisor.advise(self._topics, self._send_advice),
                self.reloader.run(self._on_reload),
                self._orders.run(),
                self._planner.run(self._leads, self._go_on),
                self._review(),
                self._run_host(),
            ):
                await stack.enter_async_context(background(work))
            stack.callback(self._sign_off)
            await (asyncio.Event().wait() if self._lockstep else self._keep_time())

    def trouble(self) -> str | None:
        """Why the cycle loop is not alive, if it is not. In lockstep it has no time to keep."""
        if failed := sorted(self.recorder.centre.failed):
            return f"the cycle failed in {', '.join(failed)}"
        if self._lockstep or self._last_cycle is None:
            return None
        idle_s = time.monotonic() - self._last_cycle.monotonic_s
        return f"no cycle for {idle_s:.0f} s" if idle_s > max(3 * self.system.cycle_s, 5) else None

    def unreadiness(self) -> str | None:
        if not self.is_connected():
            return self._refusal() or "not connected to the broker"
        return None if self.leadership.is_settled() else "it is not yet known who leads"

    def is_connected(self) -> bool:
        ready = self.link.ready.is_set() and (self._feed is None or self._feed.ready.is_set())
        return ready and not self._refusal()

    def is_fit(self) -> bool:
        """To lead. One that is stopping keeps its lease until its last messages are out."""
        return self._stopped or (self.is_connected() and self.leadership.hears_broker())

    def receive(self, message: Message) -> None:
        if self._lockstep and self._planner.is_busy:  # Time stands still for it, so runs repeat.
            self._held_back.append(message)
        elif not self._stopped:
            self._router.receive(message)

    def command(self, area: str, payload: bytes, source: str, reply: Reply | None = None) -> None:
        """For an area that this daemon leads. The result goes to `reply`, and to the broker
        unless this is a shadow run beside a real controller.
        """
        aloud = self.leadership.answers(area, op_of(payload))
        self._take_command(area, payload, source, reply, aloud=aloud)

    def _take_command(
        self, area: str, payload: bytes, source: str, reply: Reply | None, *, aloud: bool
    ) -> None:
        def answer(result: Result) -> None:
            if aloud:
                self.link.send([Message(self._topics.command_result(area), result.encode())])
            if reply:
                reply(result)

        if rejection := self._orders.take(area, payload, source, answer):
            self.intake.drop(self._topics.command(area), rejection)

    def _go_on(self) -> None:
        while self._held_back and not self._planner.is_busy:
            self.receive(self._held_back.popleft())

    def _leads(self, area: str) -> bool:
        return area in self.areas and self.leadership.leads(area)

    def _speaks_for(self, area: str) -> bool:
        return area in self.areas and self.leadership.speaks_for(area)

    def _refusal(self) -> str | None:
        if not self.link.refused:
            return None
        return essential_refusal(self.link.refused, self._router.essential_filters())

    def _alarms(self, area: str) -> Iterator[Alarm]:
        for link in filter(None, (self.link, self._feed)):
            yield from refusal_alarms(link.refused)
        yield from self.reloader.alarms(area)
        yield from self._planner.alarms(area)

    def _serve(self) -> None:
        self._planner.serve(self.system, list(self.areas))
        self.intake.tables = {name: area.points for name, area in self.areas.items()}
        self.advisor.serve(self.system, list(self.areas))
        self._router.serve(self.system, self.areas)
        for link, filters in zip((self.link, self._feed), self._router.filters(), strict=True):
            if link:
                link.listen_to(filters)
        settings, station = self.system.sparkplug, self._station
        if (settings and settings.host_id) != (station.host and station.host.settings.host_id):
            station.host = (
                Host(settings, self._broker, self.intake, self._speaks_for) if settings else None
            )
            self._new_host.set()
        if station.host:
            station.host.serve(self.system)

    async def _run_host(self) -> None:
        while await self._new_host.wait():
            self._new_host.clear()
            if host := self._station.host:
                async with background(host.run()):
                    await self._new_host.wait()

    def _on_reload(self, setup: Setup) -> None:
        """A new centre knows no time and no alarms, so it takes over just before a cycle."""
        self._next_setup = setup
        if self._lockstep:
            self._install_next()

    def _install_next(self) -> None:
        setup, self._next_setup = self._next_setup, None
        if setup:
            if setup.system.cycle_s != self.system.cycle_s:
                self._start_beating.set()
            self._station.replace(setup)
            self._serve()
            log.info("reloaded", system=setup.system.name, areas=list(setup.areas))
            for note in setup.system.notes:
                log.warning("note", text=note)

    async def _review(self) -> None:
        while True:
            if self.leadership.review():
                self._start_beating.set()  # Plants have waited long enough.
            await asyncio.sleep(_REVIEW_S)

    async def _keep_time(self) -> None:
        while True:
            self._start_beating.clear()
            async with background(self._beat()):
                await self._start_beating.wait()

    async def _beat(self) -> None:
        async for missed in beats(self.system.cycle_s):
            if missed:
                self._count_overruns(missed, "the process was busy or paused")
            if self.link.is_writing(self._last_batch):
                self._count_overruns(1, "the broker has not taken the last setpoints")
            elif not self._stopped:
                self._install_next()
                self._cycle(_now())

    def _on_tick(self, message: Message) -> None:
        if message.retain:
            raise BadPayload("retained", "a retained tick is from an earlier run")
        ts = decode_tick(message.payload)
        if self._last_cycle and ts < self._last_cycle.unix_s:
            log.warning("the clock went back: starting again from measured output", ts=ts)
            self._station.restart()
        self.intake.release(Instant(ts, ts))
        self._orders.earn(self.system.cycle_s)
        if self.link.backlog >= MAX_BACKLOG:
            self._count_overruns(1, "ticks come faster than the broker takes the answers")
        else:
            self._cycle(Instant(ts, ts))
            if self._archive:
                self._archive.wait()

    def _on_command(self, area: str, message: Message) -> None:
        if message.retain:
            raise BadPayload("retained", "a retained command is never applied")
        if self.link.backlog >= MAX_BACKLOG:
            raise BadPayload("flood", "commands come faster than they can be answered")
        if not self.leadership.leads(area):
            return
        op = op_of(message.payload)
        aloud = self.leadership.answers(area, op)
        if not (aloud or self.leadership.overhears(area, op)):
            raise BadPayload("shadow", "this daemon only monitors, and leaves it to the controller")
        self._take_command(area, message.payload, "mqtt", None, aloud=aloud)

    def _on_state(self, area: str, message: Message) -> None:
        if not self._lockstep:
            self.areas[area].confirm(message)
        self.leadership.hear_state(area, message)

    def _cycle(self, now: Instant) -> None:
        with self.cycle_duration.time():
            if self._station.host:
                self._station.host.feed(now, in_step=self._lockstep)
            self._planner.before_cycle(self._leads)
            scans = self._station.latch(now, self._alarms, connected=self.is_connected())
            led = [name for name, scan in scans.items() if scan.in_charge]
            self._last_batch = self.link.send(
                self._station.decide(scans, deaf=bool(self._refusal())),
                lambda: all(map(self.leadership.leads, led)),
            )
            self._station.record()
        self._last_cycle = now
        self._planner.after_cycle(self.recorder.centre, led, now.unix_s)
        if led and (monitor := self.recorder.centre.monitor):
            self.advisor.after_cycle(scans[led[0]], monitor)

    def _send_advice(self, area: str, message: Message) -> None:
        if self._leads(area) and not self.leadership.is_beside_a_leader(area):
            self.link.send([message])

    def _count_overruns(self, count: int, reason: str) -> None:
        self.overruns.inc(count)
        if self._throttle.allows(reason):
            log.warning("cycles skipped", count=count, reason=reason)

    def _sign_off(self) -> None:
        if self._last_cycle:
            ts = self._last_cycle.unix_s if self._lockstep else time.time()
            self.link.send(self._station.farewells(ts))
        self.leadership.announce(Role.STOPPED)
        self._stopped = True  # A tick that arrives while the link flushes must not undo that.
        log.info("stopping")

    def _put_away(self) -> None:
        if self._archive:
            self.recorder.checkpoint()
            self._archive.close()


def _now() -> Instant:
    return Instant(time.time(), time.monotonic())
