"""Voltage advice, worked out beside the loop."""

import asyncio
import math
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import structlog

from agc.control.scan import Scan
from agc.model.advice import Advice
from agc.model.system import System
from agc.service.logs import Throttle
from agc.wire.outputs import advice_message
from agc.wire.topics import Message, Topics

if TYPE_CHECKING:
    from agc.control.network_monitor import NetworkMonitor
    from agc.network.voltage_advice import Snapshot

log = structlog.get_logger()

_LONGEST_SOLVE_S = 600.0


class Advisor:
    def __init__(self, system: System, areas: Sequence[str]) -> None:
        self._system, self._areas = system, areas
        self._throttle = Throttle()
        self._asked: asyncio.Queue[tuple[float, Snapshot]] = asyncio.Queue(1)
        self._since_advice_s, self._advising = math.inf, False
        self.advice: Advice | None = None
        """The latest, unless the latest attempt failed."""

    async def advise(self, topics: Topics, send: Callable[[list[Message]], object]) -> None:
        """Until cancelled."""
        while True:
            ts, snapshot = await self._asked.get()
            answer = await _in_another_process(snapshot)
            self.advice, self._advising = answer if isinstance(answer, Advice) else None, False
            if self.advice is None and self._throttle.allows("advice"):
                log.warning("no voltage advice", reason=answer)
            send([advice_message(area, ts, answer, self._system, topics) for area in self._areas])

    def after_cycle(self, scan: Scan, monitor: "NetworkMonitor") -> None:
        self._since_advice_s += scan.elapsed_s
        due = 0 < self._system.voltage_advice_s <= self._since_advice_s and not self._advising
        if due and (snapshot := monitor.snapshot()):
            self._asked.put_nowait((scan.ts, snapshot))
            self._since_advice_s, self._advising = 0.0, True


async def _in_another_process(snapshot: "Snapshot") -> Advice | str:
    """A thread would not do: the solver holds the interpreter's lock, and cannot be stopped."""
    command = [sys.executable, "-P", "-m", "agc.service.advice_process"]
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
    except OSError as error:
        return f"the solver could not be started: {error}"
    talk = asyncio.ensure_future(asyncio.to_thread(process.communicate, pickle.dumps(snapshot)))
    try:
        await asyncio.wait([talk], timeout=_LONGEST_SOLVE_S)
    finally:
        process.kill()
    out, errors = await talk
    if process.returncode:
        last_words = errors.decode(errors="replace").strip().rpartition("\n")[2]
        return f"the solver stopped: {last_words or 'it was killed, or ran out of time'}"
    answer: Advice | str = pickle.loads(out)
    return answer
