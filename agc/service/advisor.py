"""Voltage advice, worked out beside the loop."""

import asyncio
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import structlog

from agc.control.scan import Scan
from agc.model.advice import Advice
from agc.model.system import System
from agc.service.beside import in_another_process
from agc.service.logs import Throttle
from agc.wire.outputs import advice_message
from agc.wire.topics import Message, Topics

if TYPE_CHECKING:
    from agc.control.network_monitor import NetworkMonitor
    from agc.network.voltage_advice import Snapshot

log = structlog.get_logger()

_LONGEST_SOLVE_S = 600.0


class Advisor:
    def __init__(self) -> None:
        self._throttle = Throttle()
        self._asked: asyncio.Queue[tuple[float, Snapshot]] = asyncio.Queue(1)
        self._since_advice_s, self._advising = math.inf, False
        self.advice: Advice | None = None
        """The latest, unless the latest attempt failed."""

    def serve(self, system: System, areas: Sequence[str]) -> None:
        self._system, self._areas = system, areas
        self._since_advice_s, self.advice = math.inf, None

    async def advise(self, topics: Topics, send: Callable[[str, Message], None]) -> None:
        """Until cancelled."""
        while True:
            ts, snapshot = await self._asked.get()
            answer = await in_another_process(
                "agc.service.advice_process", snapshot, _LONGEST_SOLVE_S
            )
            self.advice, self._advising = answer if isinstance(answer, Advice) else None, False
            if self.advice is None and self._throttle.allows("advice"):
                log.warning("no voltage advice", reason=answer)
            for area in self._areas:
                send(area, advice_message(area, ts, answer, self._system, topics))

    def after_cycle(self, scan: Scan, monitor: "NetworkMonitor") -> None:
        self._since_advice_s += scan.elapsed_s
        due = 0 < self._system.voltage_advice_s <= self._since_advice_s and not self._advising
        if due and (snapshot := monitor.snapshot()):
            self._asked.put_nowait((scan.ts, snapshot))
            self._since_advice_s, self._advising = 0.0, True
