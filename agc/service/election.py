"""One leader for each area, by a lease in etcd, which also holds the acknowledged orders.

PREFIX/leader/AREA              the leader's epoch, for as long as its lease lasts
PREFIX/kept/AREA/record         its version, and then the area's memory
PREFIX/kept/AREA/answer/N       the latest commands, in a ring
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import structlog

from agc.service import etcd
from agc.service.etcd import Etcd, EtcdError, Key
from agc.service.recorder import Recorder
from agc.wire.payloads import BadPayload
from agc.wire.succession import Answer, Record, decode_answer, decode_record, encode

log = structlog.get_logger()

LEASE_S = 3
"""With etcd's half second to notice and one look of ours, a standby leads within 4 s."""
_MARGIN_S = 0.5
"""A leader stops sending this long before its lease could end."""
_LOOK_S, _RENEW_S = 0.1, 0.5
_REFRESH_S = 600.0
"""How often totals go to etcd even with no order."""
_RING = 1000
MOST_AREAS = 50
"""etcd takes 128 operations in a transaction, and an area needs two."""


class Hooks(NamedTuple):
    is_fit: Callable[[], bool]
    highest_epoch: Callable[[str], int]
    """That has been seen on the broker."""
    take_up: Callable[[str, Record], None]
    hear_answers: Callable[[Sequence[Answer]], None]


class _Seat(NamedTuple):
    epoch: int
    revision: int


class Election:
    """A daemon takes all of its areas that are free at once, so that a pool stays under one."""

    def __init__(self, client: Etcd, prefix: str, recorder: Recorder, hooks: Hooks) -> None:
        self._etcd, self._prefix, self._recorder, self._hooks = client, prefix, recorder, hooks
        self._lease = self._revision = 0
        self._renewed_s = self._valid_until_s = self._refreshed_s = 0.0
        self._seats: dict[str, _Seat] = {}
        self._records: dict[str, tuple[int, Record]] = {}
        """What etcd holds, each with its revision."""
        self._turns: dict[str, int] = {}
        """The next place in each area's ring."""
        self.trouble: str | None = None
        self.has_looked = False

    def leads(self, area: str) -> bool:
        return area in self._seats and time.monotonic() < self._valid_until_s

    async def run(self) -> None:
        """Until cancelled, and then the lease is given up."""
        async with self._etcd.connected():
            try:
                while True:
                    await self._try_a_round()
                    await asyncio.sleep(
                        _LOOK_S if self.trouble or not self._seats else _RENEW_S / 2
                    )
            finally:
                with contextlib.suppress(EtcdError):
                    await self._resign()

    async def share(self, area: str, answers: Sequence[Answer]) -> bool:
        """Store the area's memory for the next leader. False if this one has ceased to lead."""
        first = self._turns.get(area, 0)
        self._turns[area] = first + len(answers)
        while self.leads(area):
            record, name = self._recorder.record(area), self._kept(area, "record")
            # A request that timed out may yet arrive, and must not undo a later one.
            conditions = [
                etcd.unchanged(self._leader(area), self._seats[area].revision),
                etcd.below(name, _version(record) + b"~"),
            ]
            actions = [
                etcd.put(self._kept(area, f"answer/{turn % _RING}"), encode(answer))
                for turn, answer in enumerate(answers, first)
            ]
            with contextlib.suppress(EtcdError):
                actions.append(etcd.put(name, _stored(record)))
                if (await self._etcd.transact(conditions, actions)).succeeded:
                    return True
            await asyncio.sleep(_LOOK_S)
        return False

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
        areas = self._recorder.centre.controllers
        if (free := [area for area in areas if area not in taken]) and self._hooks.is_fit():
            await self._stand(free)
            await self._look()
        for area in self._seats.keys() - areas.keys():  # It has left the system file.
            ours = etcd.unchanged(self._leader(area), self._seats[area].revision)
            await self._etcd.transact([ours], [etcd.delete(self._leader(area))])
        if self._seats and time.monotonic() - self._refreshed_s > _REFRESH_S:
            self._refreshed_s = time.monotonic()
            await asyncio.gather(*(self._refresh(area) for area in self._seats if area in areas))

    async def _refresh(self, area: str) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.share(area, ()), etcd.TIMEOUT_S)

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
            if kind == "record":
                # Its revision counts even if it cannot be read, or no one could ever be elected.
                self._records[area] = key.revision, Record()
                self._records[area] = key.revision, decode_record(key.value.partition(b" ")[2])
            elif kind == "answer":
                if area not in self._seats:
                    self._turns[area] = int(key.name.rpartition("/")[2]) + 1
                return [decode_answer(key.value)]
        except (BadPayload, ValueError, msgspec.DecodeError) as error:
            log.warning("unreadable key in etcd", key=key.name[:200], reason=str(error)[:200])
        return []

    def _follow(self, area: str, record: Record, *, led: bool) -> None:
        """Unless the broker has brought a later one. Its setpoints stay if they are as recent.

        A leader outranks any epoch that a state directory has from an earlier life.
        """
        known = self._recorder.version(area)
        if record.version > known or (led and record.epoch < known[0]):
            ours, memory = self._recorder.record(area).memory, record.memory
            if abs(ours.cycle - memory.cycle) <= 1:
                memory = replace(memory, setpoints_mw=ours.setpoints_mw)
            self._hooks.take_up(area, msgspec.structs.replace(record, memory=memory))

    async def _stand(self, areas: Sequence[str]) -> None:
        if not self._lease:
            self._lease = await self._etcd.grant(LEASE_S)
            await self._renew()
        conditions, actions = list[etcd.Json](), list[etcd.Json]()
        for area in filter(self._recorder.centre.controllers.__contains__, areas):
            (revision, _), ours = self._records.get(area, (0, None)), self._recorder.record(area)
            # Ours has followed etcd's. Should etcd have been wiped, the broker still knows.
            epoch = max(ours.epoch, self._hooks.highest_epoch(area)) + 1
            record, name = Record(epoch, ours.serial, ours.memory), self._kept(area, "record")
            conditions += etcd.unchanged(self._leader(area), 0), etcd.unchanged(name, revision)
            actions.append(etcd.put(self._leader(area), b"%d" % record.epoch, self._lease))
            actions.append(etcd.put(name, _stored(record)))
        if self._lease and not (await self._etcd.transact(conditions, actions)).succeeded:
            self._revision, self._records = 0, {}  # Ours may be out of date in any way.
        self._refreshed_s = time.monotonic()

    def _leader(self, area: str) -> str:
        return f"{self._prefix}/leader/{area}"

    def _kept(self, area: str, what: str) -> str:
        return f"{self._prefix}/kept/{area}/{what}"


def _version(record: Record) -> bytes:
    """Of one width, so that etcd can compare two as text."""
    return b"%013d.%013d" % record.version


def _stored(record: Record) -> bytes:
    """Without setpoints, which would be old by the time that they were needed."""
    memory = replace(record.memory, setpoints_mw={})
    return _version(record) + b" " + encode(msgspec.structs.replace(record, memory=memory))
