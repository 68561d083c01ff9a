"""The transactions of one daemon's areas.

One that a command makes with another daemon's area is only offered. The other takes it up and
lists it as in force, and on seeing that, so does this one.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from agc.control.commands import AddTransaction, Refused
from agc.control.scan import Alarm
from agc.control.trade.notes import Note, lead_s
from agc.errors import suggest
from agc.model.interchange import Transaction
from agc.model.system import OUTSIDE, System

MOST_BY_COMMAND = 200
_MOST_ENDED = 200
"""One that has ended is dropped only to make room, so that a wrong clock deletes nothing."""
_KEEP_S = 3600.0
"""How long one counts as current after its end, and a lapsed offer is alarmed."""
Offer = tuple[Transaction, float]
"""With the time at which it lapses."""


class Book:
    def __init__(self, system: System, areas: Sequence[str]) -> None:
        self._system, self._ours = system, {*areas, OUTSIDE}
        self._filed = {each.name: each for each in system.transactions}
        self._in_force = dict(self._filed)
        self._offered: dict[str, Offer] = {}
        self._sifted_ts = math.inf
        self._near: list[Transaction] = []
        self._revised: list[Transaction] = []
        self._commanded: list[Transaction] = []

    def snapshot(self, area: str) -> tuple[tuple[Transaction, ...], tuple[Offer, ...]]:
        """The area's transactions that commands made or changed: in force, and on offer."""
        return (
            tuple(each for each in self._commanded if _involves(area, each)),
            tuple(offer for offer in self._offered.values() if _involves(area, offer[0])),
        )

    def restore(
        self, area: str, in_force: tuple[Transaction, ...], offers: tuple[Offer, ...]
    ) -> Iterator[str]:
        """Yields what no longer fits."""
        known, known_offers = self.snapshot(area)
        if (in_force, offers) == (known, known_offers):
            return
        for each in known:
            del self._in_force[each.name]
            self._in_force |= (
                {each.name: self._filed[each.name]} if each.name in self._filed else {}
            )
        self._offered = {n: o for n, o in self._offered.items() if o not in known_offers}
        for each in in_force:
            if self._system.are_tied(each.from_area, each.to_area):
                self._in_force[each.name] = each
            else:
                yield f"the transaction {each.name}: no ties lead between its areas"
        self._offered |= {each.name: (each, until_ts) for each, until_ts in offers}
        self._sift(-math.inf)

    def parties(self, name: str) -> set[str]:
        """The areas of the transaction, or of the offer, of that name."""
        offer = self._offered.get(name)
        named = filter(None, (self._in_force.get(name), offer and offer[0]))
        return {area for each in named for area in (each.from_area, each.to_area)}

    def in_force(self) -> tuple[Transaction, ...]:
        return tuple(self._in_force.values())

    def export_mw(self, area: str, ts: float) -> float:
        if not abs(ts - self._sifted_ts) < _KEEP_S / 2:
            self._sift(ts)
        return sum((each.export_mw(area, ts) for each in self._near), 0.0)

    def sold_mw(self, area: str, other: str, ts: float) -> float:
        return sum((each.export_mw(area, ts) for each in _between(area, other, self._near)), 0.0)

    def add(self, area: str, order: AddTransaction, now_ts: float) -> None:
        ends, names = (
            (order.from_area, order.to_area),
            [OUTSIDE, *(a.name for a in self._system.areas)],
        )
        for end in ends:
            if end not in names:
                raise Refused(f'there is no area "{end}"; {suggest(end, names)}')
        if area not in ends or ends[0] == ends[1] or not self._system.are_tied(*ends):
            raise Refused(f"it must run between {area} and another area that ties lead to")
        if self._is_taken(order.name, now_ts) or self._is_offered(order.name, now_ts):
            raise Refused(f'the name "{order.name}" is taken')
        self._sift(now_ts)
        if len(self._revised) + len(self._current_offers(now_ts)) >= MOST_BY_COMMAND:
            raise Refused(
                f"{MOST_BY_COMMAND} transactions by command are the most; use the CSV file"
            )
        soonest_ts = self._soonest_ts(ends, now_ts) + order.ramp_s / 2
        start_ts = soonest_ts if order.start_ts is None else order.start_ts
        if start_ts < soonest_ts:
            raise Refused(
                f"its ramp would begin {soonest_ts - start_ts:.0f} s too soon; leave out start"
            )
        if order.end_ts <= start_ts:
            raise Refused("it does not end after it starts")
        made = Transaction(
            order.name, *ends, order.mw, start_ts, order.end_ts, order.ramp_s, now_ts
        )
        self._enter(made, made.first_ts, now_ts)

    def cancel(self, area: str, name: str, now_ts: float) -> None:
        """It ramps out from now, or never starts."""
        old = self._in_force.get(name)
        if self._is_offered(name, now_ts):
            raise Refused("the other area has not yet answered the last change to it")
        if old is None or area not in (old.from_area, old.to_area):
            raise Refused(f'{area} has no transaction "{name}"')
        change_ts = max(self._soonest_ts((old.from_area, old.to_area), now_ts), old.first_ts)
        end_ts = min(change_ts + old.ramp_s / 2, old.end_ts)
        revised_ts = max(now_ts, math.nextafter(old.revised_ts or 0.0, math.inf))
        self._enter(replace(old, end_ts=end_ts, revised_ts=revised_ts), change_ts, now_ts)

    def hear(self, area: str, other: str, note: Note, now_ts: float) -> None:
        offered = note.offered_transactions if now_ts - note.ts < lead_s(self._system) else ()
        for each in _between(area, other, (*note.transactions, *offered)):
            known = self._in_force.get(each.name)
            taken = known if self._is_taken(each.name, now_ts) else None
            same_parties = not taken or {taken.from_area, taken.to_area} == {area, other}
            newer = not known or (each.revised_ts or 0.0) > (known.revised_ts or 0.0)
            room = known or len(self._revised) < 2 * MOST_BY_COMMAND
            sound = (
                each.ramp_s >= 0
                and each.start_ts <= each.end_ts
                and each.last_ts > now_ts - _KEEP_S
            )
            if same_parties and newer and room and sound and each.revised_ts is not None:
                self._in_force[each.name] = each
                self._offered.pop(each.name, None)
                self._sift(now_ts)

    def shared(
        self, area: str, other: str, now_ts: float
    ) -> tuple[tuple[Transaction, ...], tuple[Transaction, ...]]:
        """Those made by command between these two: in force, and on offer."""
        offered = [each for each, until_ts in self._offered.values() if now_ts < until_ts]
        return tuple(_between(area, other, self._revised)), tuple(_between(area, other, offered))

    def counterparts(self, area: str) -> set[str]:
        """The other daemons' areas that have to hear of something."""
        offers = self._current_offers(self._sifted_ts).values()
        listed = [*self._near, *self._revised, *(each for each, _ in offers)]
        pairs = ({each.from_area, each.to_area} for each in listed)
        return {other for pair in pairs if area in pair for other in pair - self._ours}

    def alarms(self, area: str, now_ts: float) -> Iterator[Alarm]:
        for name, (each, until_ts) in self._current_offers(now_ts).items():
            overdue = now_ts >= min(until_ts, (each.revised_ts or 0.0) + lead_s(self._system))
            if overdue and area in (each.from_area, each.to_area):
                text = f"the other area has not confirmed {name}, so the order is not in force"
                yield Alarm("transaction_unconfirmed", name, text)

    def _current_offers(self, now_ts: float) -> dict[str, Offer]:
        return {name: offer for name, offer in self._offered.items() if offer[1] > now_ts - _KEEP_S}

    def _is_taken(self, name: str, now_ts: float) -> bool:
        known = self._in_force.get(name)
        return bool(known and (name in self._filed or known.last_ts > now_ts - _KEEP_S))

    def _is_offered(self, name: str, now_ts: float) -> bool:
        return name in self._offered and now_ts < self._offered[name][1]

    def _soonest_ts(self, ends: Iterable[str], now_ts: float) -> float:
        return now_ts if self._ours.issuperset(ends) else now_ts + lead_s(self._system)

    def _enter(self, transaction: Transaction, change_ts: float, now_ts: float) -> None:
        if self._ours >= {transaction.from_area, transaction.to_area}:
            self._in_force[transaction.name] = transaction
        else:
            self._offered[transaction.name] = transaction, change_ts
        self._sift(now_ts)

    def _sift(self, ts: float) -> None:
        """A year's file holds thousands, of which a cycle needs a few."""
        self._sifted_ts, since_ts = ts, ts - _KEEP_S
        self._drop_the_oldest(since_ts)
        self._commanded = [each for each in self._in_force.values() if each.revised_ts is not None]
        live = [each for each in self._in_force.values() if each.last_ts > since_ts]
        self._near = [each for each in live if each.first_ts < ts + _KEEP_S]
        self._revised = [each for each in live if each.revised_ts is not None]

    def _drop_the_oldest(self, since_ts: float) -> None:
        """Of those that commands made and that ended before that time."""
        # A cancellation is kept for as long as a restart could bring back the file's original.
        ends_ts = {
            name: max(each.last_ts, self._filed.get(name, each).last_ts)
            for name, each in self._in_force.items()
            if each.revised_ts is not None
        }
        for name in _oldest(ends_ts, since_ts):
            del self._in_force[name]
        for name in _oldest({name: ts for name, (_, ts) in self._offered.items()}, since_ts):
            del self._offered[name]


def _oldest(ends_ts: Mapping[str, float], since_ts: float) -> list[str]:
    ended = [name for name, end_ts in ends_ts.items() if end_ts <= since_ts]
    return sorted(ended, key=ends_ts.__getitem__)[:-_MOST_ENDED]


def _involves(area: str, transaction: Transaction) -> bool:
    return area in (transaction.from_area, transaction.to_area)


def _between(area: str, other: str, transactions: Iterable[Transaction]) -> Iterator[Transaction]:
    return (each for each in transactions if {each.from_area, each.to_area} == {area, other})
