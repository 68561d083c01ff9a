"""One leader for each area, by a lease in etcd, which also holds the acknowledged orders.

PREFIX/leader/AREA              the leader's epoch, for as long as its lease lasts
PREFIX/kept/AREA/epoch          the last leader's epoch
PREFIX/kept/AREA/record         its version, and then the area's snapshot
PREFIX/kept/AREA/answer/N       the latest commands, in a ring
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import structlog

from agc.service import etcd
from agc.service.etcd import Etcd, EtcdError, Key
from agc.service.etcd_records import from_value, in_requests, to_value, version_text
from agc.service.recorder import Recorder
from agc.service.tasks import background
from agc.wire.payloads import BadPayload
from agc.wire.succession import Answer, Record, decode_answer, encode

log = structlog.get_logger()

LEASE_S = 3
"""With etcd's half second to notice and one look of ours, a standby leads within 4 s."""
_MARGIN_S = 0.5
"""A leader stops sending this long before its lease could end."""
_LOOK_S, _RENEW_S = 0.1, 0.5
_REFRESH_S = 600.0
"""How often totals go to etcd even with no order."""
_VERDICTS_S = 10.0
"""A new verdict goes there too, but no more often than this."""
_RING = 1000
MOST_AREAS = 50
"""etcd takes 128 operations in a transaction, and an area needs two."""


class Hooks(NamedTuple):
    is_fit: Callable[[], bool]
    wants: Callable[[str, Collection[str]], bool]
    """To lead that area, given those that other daemons lead."""
    highest_epoch: Callable[[str], int]
    """That has been seen on the broker."""
    take_up: Callable[[str, Record], None]
    hear_answers: Callable[[Sequence[Answer]], None]


class _Seat(NamedTuple):
    epoch: int
    revision: int


class _Shared(NamedTuple):
    """Of an area's last snapshot that this daemon has put in etcd."""

    at_s: float
    basis: tuple[int, int]
    """The epoch, and the count of system files."""
    verdicts: object


class Election:
    """A daemon takes all of its areas that are free at once, so that a pool stays under one."""

    def __init__(self, client: Etcd, prefix: str, recorder: Recorder, hooks: Hooks) -> None:
        self._etcd, self._prefix, self._recorder, self._hooks = client, prefix, recorder, hooks
        self._lease = self._revision = 0
        self._renewed_s = self._valid_until_s = 0.0
        self._seats: dict[str, _Seat] = {}
        self._records: dict[str, tuple[int, Record]] = {}
        """What etcd holds, each with its revision."""
        self._epochs: dict[str, int] = {}
        """The last that etcd has given out."""
        self._shared: dict[str, _Shared] = {}
        self._turns: dict[str, int] = {}
        """The next place in each area's ring."""
        self.trouble: str | None = None
        self.refusal: str | None = None
        """Why the last snapshot could not be stored."""
        self.has_looked = False

    def leads(self, area: str) -> bool:
        return area in self._seats and time.monotonic() < self._valid_until_s

    async def run(self) -> None:
        """Until cancelled, and then the lease is given up."""
        async with self._etcd.connected(), background(self._keep_snapshots_fresh()):
            try:
                while True:
                    await self._try_a_round()
                    await asyncio.sleep(
                        _LOOK_S if self.trouble or not self._seats else _RENEW_S / 2
                    )
            finally:
                with contextlib.suppress(EtcdError):
                    await self._resign()

    async def share(self, areas: Sequence[str], answers: Sequence[Answer]) -> bool:
        """Store these areas' snapshots for the next leader. False if this one has ceased to lead.

        An order that spans areas goes into all of them in one transaction, if they fit in one.
        Otherwise the answers go last, so that no command counts as done while it is half stored.
        """
        answered = []
        for answer in answers:
            turn = self._turns.get(answer.area, 0)
            self._turns[answer.area] = turn + 1
            name = self._kept(answer.area, f"answer/{turn % _RING}")
            answered.append(etcd.put(name, encode(answer)))
        while all(map(self._can_store, areas)):
            try:
                if await self._store(areas, answered):
                    return True
            except EtcdError as error:
                self.refusal = str(error)
            await asyncio.sleep(_LOOK_S)
        return False

    def _can_store(self, area: str) -> bool:
        return self.leads(area) and area in self._recorder.centre.controllers

    async def _store(self, areas: Sequence[str], last_actions: Sequence[etcd.Json]) -> bool:
        records = {area: self._recorder.record(area) for area in areas}
        shared = {area: self._as_shared(area) for area in areas}
        values = {area: to_value(record) for area, record in records.items()}
        guards = {area: self._guards(area, record) for area, record in records.items()}
        for group in in_requests(values):
            conditions = [condition for area in group for condition in guards[area]]
            actions = [etcd.put(self._kept(area, "record"), values[area]) for area in group]
            if group[-1:] == areas[-1:]:
                actions += last_actions
            outcome = await self._etcd.transact(conditions, actions)
            if not outcome.succeeded:
                return False
            for area in group:
                self._records[area] = outcome.revision, records[area]
                self._shared[area] = shared[area]
        self.refusal = None
        return True

    def _guards(self, area: str, record: Record) -> list[etcd.Json]:
        name = self._kept(area, "record")
        # A request that timed out may yet arrive, and must not undo a later one.
        not_later = etcd.below(name, version_text(record) + b"~")
        return [
            etcd.unchanged(self._leader(area), self._seats[area].revision),
            not_later if area in self._records else etcd.unchanged(name, 0),
        ]

    def _as_shared(self, area: str) -> _Shared:
        return _Shared(time.monotonic(), self._basis(area), self._recorder.centre.verdicts(area))

    def _basis(self, area: str) -> tuple[int, int]:
        return self._recorder.version(area)[0], self._recorder.systems

    async def _keep_snapshots_fresh(self) -> None:
        """Beside the election, so that a slow write never holds up the lease."""
        while True:
            await asyncio.sleep(_LOOK_S)
            areas = list(filter(self._can_store, self._seats))
            if any(map(self._is_due, areas)):
                try:
                    await self._store(areas, ())
                except EtcdError as error:
                    if str(error) != self.refusal:
                        log.warning("etcd has not taken a snapshot", cause=str(error))
                    self.refusal = str(error)
                await asyncio.sleep(_RENEW_S)

    def _is_due(self, area: str) -> bool:
        if (last := self._shared.get(area)) is None:
            return True
        age_s = time.monotonic() - last.at_s
        if last.basis != self._basis(area):
            return True
        if age_s > _VERDICTS_S and last.verdicts != self._recorder.centre.verdicts(area):
            return True
        return age_s > _REFRESH_S

    async def _try_a_round(self) -> None:
        fit = self._hooks.is_fit()
        try:
            await self._round()
        except EtcdError as error:
            if not self.trouble:
                log.warning("cannot reach etcd", cause=str(error))
            self.trouble = str(error)
        else:
            self.trouble = None
        self.has_looked |= fit

    async def _round(self) -> None:
        if self._lease and not self._hooks.is_fit():
            log.warning("stepping down", reason="the broker is lost")
            await self._resign()
        elif self._lease and time.monotonic() - self._renewed_s >= _RENEW_S:
            await self._renew()
        taken = await self._look()
        elsewhere = taken - self._seats.keys()
        wanted = [a for a in self._recorder.centre.controllers if self._hooks.wants(a, elsewhere)]
        for area in self._seats.keys() - wanted:
            ours = etcd.unchanged(self._leader(area), self._seats.pop(area).revision)
            await self._etcd.transact([ours], [etcd.delete(self._leader(area))])
        if (free := [area for area in wanted if area not in taken]) and self._hooks.is_fit():
            await self._stand(free)
            await self._look()

    async def _renew(self) -> None:
        # The time is taken before the request, so it is never later than etcd's own.
        asked_s = time.monotonic()
        if seconds := await self._etcd.renew(self._lease):
            self._renewed_s = asked_s
            self._valid_until_s = asked_s + min(seconds, LEASE_S) - _MARGIN_S
        else:
            self._lease, self._seats = 0, {}

    async def _resign(self) -> None:
        lease, self._lease, self._seats = self._lease, 0, {}
        if lease:
            await self._etcd.revoke(lease)

    async def _look(self) -> set[str]:
        """Takes in what has changed, and returns the areas that have a leader."""
        leaders, kept = f"{self._prefix}/leader/", f"{self._prefix}/kept/"
        seen = await self._etcd.transact([], [etcd.read(leaders), etcd.read(kept, self._revision)])
        if seen.revision < self._revision:  # etcd has been wiped or restored.
            self._revision, self._records = 0, {}
            return await self._look()
        self._revision, held, answers = seen.revision, {}, []
        for key in sorted(seen.keys, key=lambda each: each.revision):
            if key.name.startswith(leaders):
                held[key.name.removeprefix(leaders)] = key
            else:
                answers += self._take(key, *key.name.removeprefix(kept).split("/")[:2])
        self._hooks.hear_answers([each for each in answers if each.area not in self._seats])
        self._seats = {
            area: _Seat(int(key.value), key.revision)
            for area, key in held.items()
            if self._lease and key.lease == self._lease
        }
        for area in self._recorder.centre.controllers:
            if seat := self._seats.get(area):
                self._recorder.raise_epoch(area, seat.epoch)
            elif area in self._records:
                self._follow(area, self._records[area][1], led=area in held)
        return set(held)

    def _take(self, key: Key, area: str, kind: str = "") -> list[Answer]:
        try:
            if kind == "record" and self._records.get(area, (0,))[0] < key.revision:
                # Its revision counts even if it cannot be read, or no one could ever be elected.
                self._records[area] = key.revision, Record()
                self._records[area] = key.revision, from_value(key.value)
            elif kind == "epoch":
                self._epochs[area] = int(key.value)
            elif kind == "answer":
                if area not in self._seats:
                    self._turns[area] = int(key.name.rpartition("/")[2]) + 1
                return [decode_answer(key.value)]
        except (BadPayload, ValueError, msgspec.DecodeError) as error:
            log.warning("unreadable key in etcd", key=key.name[:200], reason=str(error)[:200])
        return []

    def _follow(self, area: str, record: Record, *, led: bool) -> None:
        """Unless the broker has brought a later one. Its setpoints stay if they are as recent.

        A leader outranks any epoch that a state directory has from an earlier life. A record that
        was left behind when its area was renamed outranks nothing, whatever its epoch.
        """
        known = self._recorder.version(area)
        is_the_leaders = led and record.epoch >= self._epochs.get(area, 0)
        if record.version > known or (is_the_leaders and record.epoch < known[0]):
            ours, memory = self._recorder.record(area).memory, record.memory
            if memory.generation < ours.generation and not is_the_leaders:
                return
            if abs(ours.cycle - memory.cycle) <= 1:
                memory = replace(memory, setpoints_mw=ours.setpoints_mw, trim_mw=ours.trim_mw)
            self._hooks.take_up(area, msgspec.structs.replace(record, memory=memory))

    async def _stand(self, areas: Sequence[str]) -> None:
        if not self._lease:
            self._lease = await self._etcd.grant(LEASE_S)
            await self._renew()
        areas = [area for area in areas if area in self._recorder.centre.controllers]
        epoch = b"%d" % (self._highest_epoch() + 1)
        conditions = list[etcd.Json]()
        actions = list[etcd.Json]()
        # Snapshots may be large, so they follow in requests of their own.
        for area in areas:
            revision, _ = self._records.get(area, (0, None))
            conditions.append(etcd.unchanged(self._leader(area), 0))
            conditions.append(etcd.unchanged(self._kept(area, "record"), revision))
            actions.append(etcd.put(self._leader(area), epoch, self._lease))
            actions.append(etcd.put(self._kept(area, "epoch"), epoch))
        if self._lease and not (await self._etcd.transact(conditions, actions)).succeeded:
            self._revision, self._records = 0, {}  # Ours may be out of date in any way.

    def _highest_epoch(self) -> int:
        """Of all our areas and any that have left the system file, since units may have moved.

        Should etcd have been wiped, the broker and the state directory still know.
        """
        centre = self._recorder.centre
        others = {area.name for area in centre.system.areas} - centre.controllers.keys()
        return max(
            *map(self._hooks.highest_epoch, centre.controllers),
            *(epoch for area, epoch in self._epochs.items() if area not in others),
            *(record.epoch for area, (_, record) in self._records.items() if area not in others),
            1,
        )

    def _leader(self, area: str) -> str:
        return f"{self._prefix}/leader/{area}"

    def _kept(self, area: str, what: str) -> str:
        return f"{self._prefix}/kept/{area}/{what}"
