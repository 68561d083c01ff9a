"""One area's dealings with other areas' daemons: the notes that it reads, and those it writes."""

import math
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING

from agc.control.aim import Standing
from agc.control.decision import PoolFigures
from agc.control.points import MAX_SKEW_S
from agc.control.scan import Alarm
from agc.control.trade.book import Book
from agc.control.trade.netting import Netting
from agc.control.trade.notes import (
    TRADE_S,
    Bidding,
    NegotiationSnapshot,
    NeighbourRecord,
    Note,
    lead_s,
)
from agc.control.trade.treaty import Treaty, life_s, period_s
from agc.model.system import System

if TYPE_CHECKING:
    from agc.control.trade.outlook import Outlook

_WAITING = 8
_MISMATCH_MW = 0.01
_NETTING_CYCLES = 2.5
"""An offer to net counts for this long."""


class Envoy:
    def __init__(self, system: System, area: str, book: Book, outlook: "Outlook | None") -> None:
        """It negotiates economic interchange if it is given an outlook."""
        self._system, self._area, self._book = system, area, book
        self._neighbours = system.neighbours_of(area)
        self._post: dict[tuple[str, str], deque[Note]] = {}
        self._latest: dict[str, Note] = {}
        self._heard_since_ts: dict[str, float] = {}
        self._biddings: dict[str, Bidding] = {}
        self._first_ts: float | None = None
        self.netting = Netting(system, area) if system.area(area).netting_mw else None
        self.bidder, self._treaties = None, dict[str, Treaty]()
        if outlook and self._neighbours:
            from agc.control.trade.bidder import Bidder  # Loads SciPy, which is slow to import.

            self.bidder = Bidder(system, area, outlook)
            self._fastest_mw_per_s = outlook.fastest_mw_per_s(area) or 1e-6
            # Power may pass through, so the area's own size is no bound where ties have limits.
            own_mw = sum(unit.rating_mw for unit in system.units_in(area))
            most_mw = own_mw + sum(tie.limit_mw or own_mw for tie in system.ties_of(area))
            for other in self._neighbours:
                self._treaties[other] = Treaty(system, area, other, self._fastest_mw_per_s, most_mw)

    def snapshot(self) -> NegotiationSnapshot:
        neighbours = {}
        for other in sorted(self._treaties.keys() | self._latest.keys()):
            treaty = self._treaties.get(other)
            neighbours[other] = NeighbourRecord(
                treaty.agreed if treaty else (),
                treaty.offer if treaty else None,
                self._latest.get(other),
                self._heard_since_ts.get(other),
            )
        unbalanced_s = self.bidder.unbalanced_s if self.bidder else 0.0
        return NegotiationSnapshot(neighbours, self._first_ts, unbalanced_s)

    def restore(self, snapshot: NegotiationSnapshot, ts: float) -> None:
        """An agreement or a note that is later than the snapshot's, which is of `ts`, stays."""
        self._first_ts = snapshot.first_ts
        if self.bidder:
            self.bidder.unbalanced_s = snapshot.unbalanced_s
        for other, record in snapshot.neighbours.items():
            if treaty := self._treaties.get(other):
                treaty.hear(Note(ts, agreed=record.agreed), ts)
                treaty.offer = record.offer
            known = self._latest.get(other)
            if record.latest and not (known and known.ts > record.latest.ts):
                self._latest[other] = record.latest
                self._heard_since_ts[other] = record.heard_since_ts or ts

    def post(self, sender: str, receiver: str, note: Note) -> None:
        """A note to this area or, after a restart, one that it had itself sent."""
        self._post.setdefault((sender, receiver), deque(maxlen=_WAITING)).append(note)

    def read(self, now_ts: float) -> None:
        """A note waits for the next cycle after its own, so that a run in lockstep repeats."""
        self._first_ts = now_ts if self._first_ts is None else self._first_ts
        # After our clock steps back, notes from its future would shut out all new ones.
        self._latest = {other: note for other, note in self._latest.items() if note.ts < now_ts}
        for (sender, receiver), waiting in self._post.items():
            due = [note for note in waiting if note.ts < now_ts]
            later = [note for note in waiting if now_ts <= note.ts <= now_ts + MAX_SKEW_S]
            waiting.clear()
            waiting.extend(later)
            if not due:
                continue
            note = max(due, key=lambda each: each.ts)
            if sender == self._area:
                self._take(
                    receiver,
                    Note(note.ts, agreed=note.agreed, transactions=note.transactions),
                    now_ts,
                )
            elif sender not in self._latest or note.ts > self._latest[sender].ts:
                if sender not in self._fresh(now_ts):
                    self._heard_since_ts[sender] = now_ts
                self._latest[sender] = note
                self._take(sender, note, now_ts)
                if self.bidder:
                    self.bidder.hear(sender, note.bidding)
        if self.netting:
            self.netting.settle(self._within(_NETTING_CYCLES * self._system.cycle_s, now_ts))

    def economy_mw(self, ts: float) -> float:
        return sum((treaty.export_mw(ts) for treaty in self._treaties.values()), 0.0)

    def bid(self, standing: Standing | None, now_ts: float) -> PoolFigures | None:
        self._biddings = {}
        if not (self.bidder and standing):
            return None
        # An old bid is still a fair guess at what a neighbour wants, though no ground to agree on.
        recent = self._within(life_s(self._system) / 2, now_ts)
        partners = {other: note.bidding for other, note in recent.items() if note.bidding}
        economy_mw = {other: treaty.export_mw(now_ts) for other, treaty in self._treaties.items()}
        self._biddings, figures = self.bidder.bid(partners, economy_mw)
        return figures

    def write(self, standing: Standing | None, now_ts: float, step_s: float) -> dict[str, Note]:
        fresh, netting, notes = self._fresh(now_ts), self.netting, {}
        if netting:
            netting.offer(standing, fresh, step_s)
        talks = self._neighbours if self.bidder or netting else []
        for other in dict.fromkeys([*talks, *sorted(self._book.counterparts(self._area))]):
            if (treaty := self._treaties.get(other)) and other in fresh:
                self._propose(treaty, self._biddings.get(other), fresh[other], now_ts)
            notes[other] = Note(
                now_ts,
                self._biddings.get(other),
                self._fastest_mw_per_s if treaty else 0.0,
                treaty.agreed if treaty else (),
                treaty.offer if treaty else None,
                *self._book.shared(self._area, other, now_ts),
                netting.imbalance_mw if netting else 0.0,
                netting.offers_mw.get(other, 0.0) if netting else 0.0,
                self._book.sold_mw(self._area, other, now_ts),
            )
        return notes

    def alarms(self, now_ts: float) -> Iterator[Alarm]:
        fresh = self._fresh(now_ts)
        waited = self._first_ts is not None and now_ts - self._first_ts > self._patience_s()
        yield from self._mismatches(now_ts)
        for other, treaty in self._treaties.items():
            if other not in fresh and waited:
                yield Alarm(
                    "neighbour_silent", other, f"the daemon of {other} is silent, or does not trade"
                )
            elif other in fresh and not fresh[other].fastest_mw_per_s:
                yield Alarm("neighbour_silent", other, f"the daemon of {other} does not trade")
            if treaty.has_lapsed(now_ts):
                text = f"the agreement with {other} has expired: ramping back to the fixed schedule"
                yield Alarm("agreement_expired", other, text)
            elif (
                other in fresh
                and fresh[other].fastest_mw_per_s
                and treaty.is_overdue(now_ts, self._heard_since_ts[other])
            ):
                text = f"no agreement is reached with {other}: compare clocks and system files"
                yield Alarm("agreement_overdue", other, text)

    def _mismatches(self, now_ts: float) -> Iterator[Alarm]:
        """Two system files that disagree. Nothing here can tell which is right."""
        for other, note in self._latest.items():
            apart_mw = note.transactions_mw + self._book.sold_mw(self._area, other, note.ts)
            if now_ts - note.ts <= self._patience_s() and abs(apart_mw) > _MISMATCH_MW:
                text = (
                    f"{other} counts transactions with this area {abs(apart_mw):.4g} MW differently"
                )
                yield Alarm("schedules_unbalanced", other, text)
        if self.bidder and self.bidder.unbalanced_s > life_s(self._system):
            text = "the pool's fixed schedules do not sum to zero: compare the system files"
            yield Alarm("schedules_unbalanced", self._area, text)

    def _take(self, other: str, note: Note, now_ts: float) -> None:
        self._book.hear(self._area, other, note, now_ts)
        if other in self._treaties:
            self._treaties[other].hear(note, now_ts)

    def _propose(self, treaty: Treaty, ours: Bidding | None, note: Note, now_ts: float) -> None:
        """Move only as far as both sides want. If either cannot bid, renew what stands."""
        now_mw, theirs = treaty.export_mw(now_ts + lead_s(self._system)), note.bidding
        if not (ours and theirs):
            treaty.propose(note, now_ts, now_mw, (0.0, 0.0))
            return
        if not (shared := ours.ties.keys() & theirs.ties.keys()):  # The boundary is open.
            treaty.propose(note, now_ts, 0.0, (math.inf, math.inf))
            return
        fixed_mw = ours.potential_mw - theirs.potential_mw
        own_mw = math.fsum(ours.ties[tie].mw for tie in shared) - fixed_mw
        their_mw = -math.fsum(theirs.ties[tie].mw for tie in shared) - fixed_mw
        gap_mw = sorted([now_mw, own_mw, their_mw])[1] - now_mw
        rates = (
            min(ours.lower_mw_per_s, theirs.raise_mw_per_s),
            min(ours.raise_mw_per_s, theirs.lower_mw_per_s),
        )
        treaty.propose(
            note, now_ts, now_mw - gap_mw * math.expm1(-period_s(self._system) / TRADE_S), rates
        )

    def _patience_s(self) -> float:
        return max(self._system.stale_s, 3 * self._system.cycle_s)

    def _fresh(self, now_ts: float) -> dict[str, Note]:
        return self._within(self._patience_s(), now_ts)

    def _within(self, age_s: float, now_ts: float) -> dict[str, Note]:
        return {
            other: self._latest[other]
            for other in self._neighbours
            if other in self._latest and now_ts - self._latest[other].ts <= age_s
        }
