"""Commands: each id is applied once, made safe, and only then answered."""

import asyncio
import hashlib
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import structlog

from agc.control.commands import Refused
from agc.control.points import Rejection
from agc.service.allowance import Allowance
from agc.service.archive import PATIENCE_S
from agc.service.election import Election
from agc.service.recorder import Recorder
from agc.store.database import Unavailable
from agc.wire.commands import (
    CommandId,
    Result,
    abridged,
    decode_command,
    known_fields,
    open_command,
)
from agc.wire.payloads import BadPayload
from agc.wire.succession import Answer

log = structlog.get_logger()

REMEMBERED_COMMANDS = 10_000
COMMANDS_PER_S, COMMAND_BURST = 50, 1000
_BATCH = 50
_UNSURE = "it was applied, but may not last"
Reply = Callable[[Result], None]


@dataclass(slots=True)
class _Known:
    digest: bytes
    error: str | None
    safe: bool = True
    logged: bool = True


class _Waiting(NamedTuple):
    answer: Answer
    known: _Known
    reply: Reply
    volatile: bool


class Orders:
    def __init__(self, recorder: Recorder, *, in_step: bool) -> None:
        """`in_step`: wait for the disk, so that an answer comes before the next tick's."""
        self._recorder, self._in_step = recorder, in_step
        self.election: Election | None = None
        self._known: dict[str, OrderedDict[CommandId, _Known]] = defaultdict(OrderedDict)
        self._allowances: dict[str, Allowance] = defaultdict(
            lambda: Allowance(COMMAND_BURST, COMMANDS_PER_S)
        )
        self._waiting: list[_Waiting] = []
        self._any_waiting = asyncio.Event()

    def take(self, area: str, payload: bytes, source: str, reply: Reply) -> Rejection | None:
        """`reply` is called once, now or later. Returns why the command was not looked at."""
        command_id: CommandId | None = None
        try:
            command_id, body = open_command(payload)
            if len(self._waiting) >= COMMAND_BURST or not self._allowances[area].take():
                raise BadPayload("flood", f"over {COMMANDS_PER_S} commands a second; slow down")
            command, volatile = known_fields(body), body.get("volatile") is True
            answer = Answer(time.time(), area, source, command_id, abridged(command), None)
            if known := self._known[area].get(command_id):
                self._repeat(_Waiting(answer, known, reply, volatile))
                return Rejection("repeated", "this id was already answered")
            self._check_store(command, volatile)
        except BadPayload as error:
            reply(Result(command_id, str(error)))
            return error.rejection
        answer = msgspec.structs.replace(answer, error=self._apply(answer, command))
        known = self._remember(answer)
        known.safe = known.logged = False
        self._hold(_Waiting(answer, known, reply, volatile))
        return None

    def earn(self, seconds: float) -> None:
        """In lockstep, time passes with the ticks as well."""
        for allowance in self._allowances.values():
            allowance.earn(seconds)

    def remember(self, answers: Iterable[Answer]) -> None:
        for answer in answers:
            if not (answer.error or "").startswith(_UNSURE):
                self._remember(answer)

    def hear(self, answers: Sequence[Answer]) -> None:
        """Another leader's, which join the audit log here too."""
        areas = self._recorder.centre.controllers
        if news := [a for a in answers if a.area in areas and a.id not in self._known[a.area]]:
            self.remember(news)
            self._recorder.save(news)

    async def run(self) -> None:
        """Until cancelled. Commands that come during one write share the next."""
        while True:
            await self._any_waiting.wait()
            batch, self._waiting = self._waiting[:_BATCH], self._waiting[_BATCH:]
            if not self._waiting:
                self._any_waiting.clear()
            answers = _unlogged(batch)
            doubts = await self._share({each.answer.area for each in batch}, answers)
            saving = self._recorder.save(
                [_doubted(each, doubts.get(each.area)) for each in answers]
            )
            if saving and self._disk_answers():
                await asyncio.wait([_settled(saving)], timeout=PATIENCE_S)
            for each in batch:
                # The next leader may not have the order, so a repeat of it must be applied.
                if each.answer.area in doubts:
                    self._known[each.answer.area].pop(each.answer.id, None)
                _answer(each, doubts.get(each.answer.area), _failure(saving))

    def _check_store(self, command: dict[str, Any], volatile: bool) -> None:
        """To stop is always allowed."""
        archive = self._recorder.archive
        trouble = archive and archive.cannot_save()
        if trouble and not volatile and command.get("op") != "suspend":
            remedy = 'mend the disk, or send it as "volatile", to last until a restart'
            raise BadPayload("not_stored", f"it cannot be stored ({trouble}); {remedy}")

    def _apply(self, answer: Answer, command: dict[str, Any]) -> str | None:
        about = {"area": answer.area, "id": answer.id, "source": answer.source}
        try:
            order = decode_command(command := command | {"id": answer.id})
            self._recorder.obey(answer.area, order, command)
        except (BadPayload, Refused) as refusal:
            op = str(answer.command.get("op"))[:64]
            log.warning("command refused", **about, op=op, reason=str(refusal))
            return str(refusal)
        # The op says what a change of status is, and "event" is the log's own key.
        fields = {key: value for key, value in vars(order).items() if key != "event"}
        fields |= {"plan": answer.command["plan"]} if fields.get("plan") else {}
        log.info("command", **about, op=answer.command["op"], **fields)
        return None

    def _remember(self, answer: Answer) -> _Known:
        known = self._known[answer.area]
        known[answer.id] = latest = _Known(_digest(answer.command), answer.error)
        if len(known) > REMEMBERED_COMMANDS:
            known.popitem(last=False)
        return latest

    def _repeat(self, waiting: _Waiting) -> None:
        answer, known, reply, _ = waiting
        if known.digest != _digest(answer.command):
            reply(Result(answer.id, "this id was used for another command"))
        elif known.safe or known.error:
            reply(Result(answer.id, known.error))
        else:
            self._hold(waiting)

    def _hold(self, waiting: _Waiting) -> None:
        archive = self._recorder.archive
        if self.election or (archive and not self._in_step):
            self._waiting.append(waiting)
            self._any_waiting.set()
            return
        saving = self._recorder.save(_unlogged([waiting]))
        if archive:
            archive.wait()
        _answer(waiting, None, _failure(saving))

    def _disk_answers(self) -> bool:
        return bool(self._recorder.archive and self._recorder.archive.answers())

    async def _share(self, areas: set[str], answers: Sequence[Answer]) -> dict[str, str]:
        """By area, why a standby may not know of them."""
        doubts = {}
        if not self.election:
            return {}
        for area in areas:
            own = [each for each in answers if each.area == area]
            try:
                if not await asyncio.wait_for(self.election.share(area, own), PATIENCE_S):
                    doubts[area] = "this daemon has ceased to lead"
            except TimeoutError:
                doubts[area] = "etcd has not taken it"
        return doubts


def _unlogged(batch: Sequence[_Waiting]) -> list[Answer]:
    answers = []
    for each in batch:
        answers += [] if each.known.logged else [each.answer]
        each.known.logged = True
    return answers


def _doubted(answer: Answer, doubt: str | None) -> Answer:
    if answer.error or not doubt:
        return answer
    return msgspec.structs.replace(answer, error=f"{_UNSURE} ({doubt})")


def _settled(saving: Future[None]) -> asyncio.Future[None]:
    settled = asyncio.wrap_future(saving)
    settled.add_done_callback(lambda done: done.cancelled() or done.exception())
    return settled


def _failure(saving: Future[None] | None) -> str | None:
    try:
        if saving:
            saving.result(0)
    except TimeoutError:
        return "the disk does not answer"
    except Unavailable as error:
        return str(error)
    return None


def _answer(waiting: _Waiting, unshared: str | None, unsaved: str | None) -> None:
    answer, known, reply, volatile = waiting
    known.logged = not (unshared or unsaved)
    known.safe = not (doubt := unshared or (None if volatile else unsaved))
    if doubt and not known.error:
        error = f"{_UNSURE} ({doubt}); send it again with the same id"
        reply(Result(answer.id, error, applied=True))
    else:
        reply(Result(answer.id, known.error))


def _digest(command: dict[str, Any]) -> bytes:
    return hashlib.blake2b(msgspec.json.encode(command, order="sorted"), digest_size=8).digest()
