"""The simulation on a broker: in real time, or in lockstep with the daemon."""

import asyncio
import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import structlog
from msgspec.json import encode

from agc.service.addresses import Server
from agc.service.daemon import Clock
from agc.service.link import Link
from agc.service.logs import Throttle
from agc.wire.payloads import BadPayload, decode, decode_as, encode_tick, number, timestamp
from agc.wire.plans import encode_forecast
from agc.wire.telemetry import point_fields
from agc.wire.topics import Message, Topics
from simulator.simulation import Simulation
from simulator.study import cycle_count

log = structlog.get_logger()

PATIENCE_S = 2.0
"""How long a tick may go unanswered before it is repeated, or a silent area is passed over."""
FIRST_PATIENCE_S = 0.25


class _Advice(msgspec.Struct):
    start: list[str] = []
    stop: list[str] = []
    spill_m3_per_s: dict[str, float] = {}
    expires: float = math.inf
    epoch: float = 0.0


class RemotePlant:
    def __init__(
        self, simulation: Simulation, broker: Server, clock: Clock, topics: Topics
    ) -> None:
        self._simulation, self._topics = simulation, topics
        self._lockstep = clock is Clock.MQTT
        self._area_of = {unit.name: unit.area for unit in simulation.system.units}
        self._areas = frozenset(area.name for area in simulation.system.areas)
        self._awaited = set(self._areas)
        self._answered: set[str] = set()
        self._all_answered = asyncio.Event()
        self._timeline = simulation.scenario.timeline
        self._throttle, self._heard = Throttle(), Throttle(every_s=1)
        # In lockstep a state must not overtake its setpoints, so one filter brings both.
        filters = [topics.setpoint("+", "+"), topics.setpoints("+"), topics.commitment_advice("+")]
        self._link = Link(broker, [topics.everything] if self._lockstep else filters, self._receive)

    async def run(
        self, speed: float, duration_s: float | None, on_cycle: Callable[[], None] = lambda: None
    ) -> None:
        """`speed` is simulated seconds to a real one, and may be infinite."""
        system = self._simulation.system
        period_s = system.cycle_s / speed
        cycles = itertools.count() if duration_s is None else range(cycle_count(system, duration_s))
        async with self._link.running():
            await self._link.ready.wait()
            self._link.send(list(self._forecasts()))
            due_s = time.monotonic()
            for cycle in cycles:
                if self._lockstep:
                    await self._exchange(PATIENCE_S if cycle else FIRST_PATIENCE_S)
                elif not self._link.backlog:
                    self._link.send(list(self._telemetry()))
                self._log_events()
                on_cycle()
                # Time lost in waiting is not made up in a rush.
                due_s = max(due_s + period_s, time.monotonic())
                await asyncio.sleep(due_s - time.monotonic())
                self._simulation.advance()

    async def _exchange(self, patience_s: float) -> None:
        """Simulated time stands still until a daemon has answered the tick."""
        self._answered.clear()
        self._all_answered.clear()
        tick = Message(self._topics.clock, encode_tick(self._simulation.plant.ts))
        for attempt in itertools.count():
            await self._link.ready.wait()
            last_try = bool(self._answered)
            self._link.send([*self._telemetry(), tick])
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(PATIENCE_S if last_try else patience_s):
                    await self._all_answered.wait()
                return
            if last_try:
                log.warning("going on without", areas=sorted(self._awaited - self._answered))
                self._awaited &= self._answered
                return
            if attempt * patience_s >= PATIENCE_S and self._throttle.allows("waiting"):
                log.warning("waiting for a daemon that runs with --clock mqtt")

    def _forecasts(self) -> Iterator[Message]:
        """On the wall clock, moved to begin as long before now as it does before the scenario."""
        simulation = self._simulation
        if forecast := simulation.scenario.forecast:
            later_s = 0.0 if self._lockstep else round(time.time() - simulation.plant.ts)
            for area in forecast.load_mw:
                payload = encode_forecast(forecast, simulation.system, area, later_s)
                yield Message(self._topics.forecast(area), payload, retain=True)

    def _telemetry(self) -> Iterator[Message]:
        for area, readings in self._simulation.telemetry.items():
            if not self._simulation.scenario.scada.batched:
                for point, reading in readings:
                    yield Message(
                        self._topics.point(area, point), encode(point_fields(point, reading))
                    )
            elif readings.others or readings.units.names:
                batch: dict[str, Any] = {"ts": readings.ts}
                for point, reading in readings:
                    fields = point_fields(point, reading._replace(ts=None))
                    batch.setdefault(point.measures.value, {})[point.name] = fields
                yield Message(self._topics.telemetry(area), encode(batch))

    def _receive(self, message: Message) -> None:
        try:
            match self._topics.levels(message.topic):
                case [area, "setpoint", unit]:
                    body = _object(decode(message.payload))
                    self._obey(area, {unit: body.get("mw")}, body)
                case [area, "setpoints"]:
                    body = _object(decode(message.payload))
                    self._obey(area, _object(body.get("mw")), body)
                case [area, "advice", "commitment"]:
                    self._heed(area, decode_as(message.payload, _Advice, "bad_shape"))
                case [_, "telemetry", _, _] if self._simulation.scenario.scada.batched:
                    # Ours are batches, so this is someone trying a client of their own.
                    if self._heard.allows("heard"):
                        text = f"a client sent {message.payload[:40].decode(errors='replace')!r}"
                        log.info("heard", text=f"{text} to {message.topic[:80]}")
                case [area, "state"] if area in self._areas and not message.retain:
                    ts = timestamp(_object(decode(message.payload)).get("ts"))
                    self._on_state(area, ts)
        except BadPayload as error:
            if self._throttle.allows(error.rejection.cause):
                log.warning("dropped", topic=message.topic[:120], reason=str(error))

    def _obey(self, area: str, setpoints_mw: dict[str, Any], body: dict[str, Any]) -> None:
        expires = timestamp(body["expires"]) if "expires" in body else math.inf
        epoch = number(body.get("epoch", 0), "epoch")
        for unit, mw in setpoints_mw.items():
            if self._area_of.get(unit) == area:
                self._simulation.command(unit, number(mw, "mw"), expires, epoch)

    def _heed(self, area: str, advice: _Advice) -> None:
        start, stop = (
            [u for u in units if self._area_of.get(u) == area]
            for units in (advice.start, advice.stop)
        )
        lakes = [each.name for each in self._simulation.system.reservoirs_in(area)]
        spills = {name: flow for name, flow in advice.spill_m3_per_s.items() if name in lakes}
        self._simulation.advise(start, stop, spills, advice.expires, advice.epoch)

    def _on_state(self, area: str, ts: float) -> None:
        if abs(ts - self._simulation.plant.ts) < 1e-3:
            self._answered.add(area)
        self._awaited.add(area)  # An area that was passed over is back.
        if self._answered >= self._awaited:
            self._all_answered.set()

    def _log_events(self) -> None:
        while self._timeline and self._timeline[0].at_s <= self._simulation.plant.elapsed_s:
            happening = self._timeline.pop(0)
            log.info("scenario", text=str(happening), at_s=happening.at_s)


def _object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadPayload("bad_shape", "an object was expected")
    return value
