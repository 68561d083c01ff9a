"""The interchange desk of one daemon. It sets the areas' aims before a cycle and plans after it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from agc.control.aim import AHEAD_S, Aim
from agc.control.controller import Controller
from agc.control.decision import Decision, PoolFigures
from agc.control.scan import Alarm
from agc.control.trade.book import Book
from agc.control.trade.envoy import Envoy
from agc.control.trade.notes import NegotiationSnapshot, Note
from agc.errors import NoSolution
from agc.model.system import System, Unit

if TYPE_CHECKING:
    from agc.control.network_monitor import NetworkMonitor
    from agc.control.trade.central import CentralPool
    from agc.control.trade.outlook import Outlook


class Letter(NamedTuple):
    sender: str
    receiver: str
    note: Note


class Desk:
    def __init__(self, system: System, areas: Sequence[str]) -> None:
        self._system, self._areas = system, areas
        self._alone = len(areas) == len(system.areas)
        self.book = Book(system, areas)
        self._priced: dict[str, Sequence[Unit]] = {}
        self.restart()

    def restart(self) -> None:
        system = self._system
        self._outlook: Outlook | None = None
        self._pool: CentralPool | None = None
        if system.economic and any(map(system.neighbours_of, self._areas)):
            from agc.control.trade import central, outlook  # These load SciPy, slow to import.

            self._outlook = outlook.Outlook(system, self._areas)
            self._pool = central.CentralPool(system, self._outlook) if self._alone else None
        for area, units in self._priced.items():
            self.price_at(area, units)
        negotiating = None if self._alone else self._outlook
        self._envoys = {area: Envoy(system, area, self.book, negotiating) for area in self._areas}
        self._gaps_mw: dict[str, float] = {}
        """How far each area's schedule is from the pool's optimum."""
        self.aims = dict.fromkeys(self._areas, Aim())
        self.outbox: list[Letter] = []
        """The last cycle's notes, for other daemons."""

    def price_at(self, area: str, units: Sequence[Unit]) -> None:
        self._priced[area] = units
        if self._outlook:
            self._outlook.price_at(area, units)

    def economy_mw(self, area: str) -> float:
        """Under one daemon. Agreements between daemons are in `negotiation`."""
        return self._pool.economy_mw[area] if self._pool else 0.0

    def negotiation(self, area: str) -> NegotiationSnapshot:
        return self._envoys[area].snapshot()

    def restore(
        self, area: str, economy_mw: float, negotiation: NegotiationSnapshot, ts: float
    ) -> None:
        self._envoys[area].restore(negotiation, ts)
        if self._pool:
            self._pool.economy_mw[area] = economy_mw
            self.aims[area] = self.aims[area]._replace(economy_mw=economy_mw)

    def post(self, letter: Letter, *, retained: bool = False) -> None:
        """A retained note of our own is what we knew before a restart."""
        if letter.receiver in self._envoys:
            self._envoys[letter.receiver].post(*letter)
        if retained and letter.sender in self._envoys:
            self._envoys[letter.sender].post(*letter)

    def advance(self, ts: float, elapsed_s: float) -> None:
        """Only ramps are fed forward. After a restart the plants are already where a jump leads."""
        last, before_ts = self.aims, ts - elapsed_s
        self.aims = {area: aim._replace(ramped_mw=0.0, ahead_mw=0.0) for area, aim in last.items()}
        if self._pool:
            self._pool.advance(min(elapsed_s, self._system.cycle_s))
        for envoy in self._envoys.values():
            envoy.read(ts)
        for area, envoy in self._envoys.items():
            if self._pool:
                economy_mw, before_mw = self._pool.economy_mw[area], last[area].economy_mw
            else:
                economy_mw, before_mw = envoy.economy_mw(ts), envoy.economy_mw(before_ts)
            booked_mw = self.book.export_mw(area, ts)
            booking_mw, trading_mw = (
                booked_mw - self.book.export_mw(area, before_ts),
                economy_mw - before_mw,
            )
            ahead_mw = self.book.export_mw(area, ts + AHEAD_S) - booked_mw if booking_mw else 0.0
            if trading_mw:
                ahead_mw += sorted(
                    [0.0, trading_mw * AHEAD_S / elapsed_s, self._gaps_mw.get(area, 0.0)]
                )[1]
            netting_mw = envoy.netting.mw if envoy.netting else 0.0
            self.aims[area] = Aim(
                booked_mw, economy_mw, booking_mw + trading_mw, ahead_mw, netting_mw
            )

    def review(
        self,
        decisions: dict[str, Decision],
        controllers: Mapping[str, Controller],
        monitor: "NetworkMonitor | None",
        ts: float,
        step_s: float,
    ) -> None:
        """Adds its figures and alarms to `decisions`."""
        self.outbox, standings = [], {}
        for area, envoy in self._envoys.items():
            if (self._outlook or envoy.netting) and (standing := controllers[area].standing()):
                standings[area] = standing
        if self._outlook:
            self._outlook.update(standings, monitor, step_s)
        figures: dict[str, PoolFigures | None] = {}
        failures: dict[str, NoSolution] = {}
        if self._pool:
            try:
                figures |= self._pool.plan(step_s)
            except NoSolution as error:
                failures = dict.fromkeys(self._areas, error)
        for area, envoy in self._envoys.items():
            try:
                figures.setdefault(area, envoy.bid(standings.get(area), ts))
            except NoSolution as error:
                failures[area] = error
            notes = envoy.write(standings.get(area), ts, step_s)
            self.outbox += [Letter(area, other, note) for other, note in notes.items()]
            alarms = (*envoy.alarms(ts), *self.book.alarms(area, ts))
            if area in failures:
                text = f"{failures[area]}; economic interchange stands still"
                alarms += (Alarm("interchange_failed", area, text),)
            if alarms or figures.get(area):
                decision = decisions[area]
                decisions[area] = replace(
                    decision, pool=figures.get(area), alarms=decision.alarms + alarms
                )
        self._gaps_mw = {
            area: plan.export_mw - standings[area].fixed_mw - self.aims[area].economy_mw
            for area, plan in figures.items()
            if plan
        }
        for letter in self.outbox:
            self.post(letter)
        if self._alone:
            self.outbox = []
