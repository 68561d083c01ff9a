"""Plans from a file and from forecasts. Each enters as a command, so it is stored and replayed."""

import asyncio
import hashlib
import secrets
from collections.abc import Callable, Iterator, Sequence

import structlog
from msgspec.json import encode

from agc.control.centre import ControlCentre
from agc.control.plans.rolling import Replanner
from agc.control.scan import Alarm
from agc.model.outset import Outset
from agc.model.plan import Plan
from agc.model.system import System
from agc.service.beside import in_another_process
from agc.wire.commands import Result
from agc.wire.plans import decode_forecast

log = structlog.get_logger()

_GRACE_S = 120.0
Order = Callable[[str, bytes, str, Callable[[Result], None]], None]


class Planner:
    def __init__(self, order: Order) -> None:
        self._order, self._replanner = order, Replanner()
        self._asked: asyncio.Queue[Outset] = asyncio.Queue(1)
        self._forecasts: dict[str, bytes] = {}
        self._unsent: set[str] = set()
        self._unseen: set[str] = set()
        self._troubles: dict[str, str] = {}
        self.is_busy = False

    def serve(self, system: System, areas: Sequence[str]) -> None:
        self._system, self._unsent = system, set(areas) if system.plan.given else set()
        self._replanner, heard, self._forecasts = Replanner(), self._forecasts, {}
        for area in filter(heard.__contains__, areas):
            try:
                self.hear(area, heard[area])
            except ValueError as error:
                self._fail(area, f"the forecast no longer fits: {error}")

    def hear(self, area: str, payload: bytes) -> None:
        """An empty one withdraws the forecast. Raises `BadPayload`."""
        if payload != self._forecasts.get(area, b""):
            self._replanner.hear(
                area, decode_forecast(payload, self._system, area) if payload else None
            )
            self._forecasts[area] = payload
            self._unseen.add(area)
            self._troubles.pop(area, None)

    def before_cycle(self, leads: Callable[[str], bool]) -> None:
        """The id follows from the content, so a restart does not undo a later order."""
        for area in sorted(filter(leads, self._unsent)):
            self._unsent.remove(area)
            if plan := self._system.plan.given:
                own = plan.of(
                    [u.name for u in self._system.units_in(area)],
                    [r.name for r in self._system.reservoirs_in(area)],
                )
                if own.units:
                    self._submit(area, own, "file", hashlib.sha256(encode(own)).hexdigest()[:16])

    def after_cycle(self, centre: ControlCentre, led: Sequence[str], ts: float) -> None:
        for area in self._unseen.intersection(led):
            self._unseen.remove(area)
            if self._replanner.has_ended(area, ts):
                self._fail(area, "the forecast has already ended")
        try:
            outset = None if self.is_busy else self._replanner.due(centre, led, ts)
        except Exception:  # No plan is worth the loss of control.
            log.exception("no plan")
            self._troubles |= dict.fromkeys(led, "see the log")
            self._replanner, self._forecasts, outset = Replanner(), {}, None
        if outset:
            self._asked.put_nowait(outset)
            self.is_busy = True

    def alarms(self, area: str) -> Iterator[Alarm]:
        if trouble := self._troubles.get(area):
            yield Alarm("plan_failed", area, f"there is no new plan: {trouble}")

    async def run(self, leads: Callable[[str], bool], on_done: Callable[[], None]) -> None:
        """Until cancelled."""
        while True:
            outset = await self._asked.get()
            longest_s = 2 * outset.system.plan.time_limit_s + _GRACE_S
            answer = await in_another_process("agc.service.plan_process", outset, longest_s)
            for area in filter(leads, outset.forecast.load_mw):
                if isinstance(answer, str):
                    self._fail(area, answer)
                else:
                    self._submit(area, answer[area], "rolling", secrets.token_hex(8))
            self.is_busy = False
            on_done()

    def _submit(self, area: str, plan: Plan, source: str, number: str) -> None:
        def hear(result: Result) -> None:
            if result.error and not result.applied:
                self._fail(area, result.error)
            else:
                self._troubles.pop(area, None)

        # Advice is worth having even while the disk is full.
        body = {"id": f"{source}-{number}", "op": "set_plan", "plan": plan, "volatile": True}
        self._order(area, encode(body), source, hear)

    def _fail(self, area: str, why: str) -> None:
        self._troubles[area] = why
        self._replanner.failed()
        log.warning("no plan", area=area, reason=why)
