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
from agc.service.leadership import Leadership
from agc.service.recorder import Recorder
from agc.store.database import Unavailable
from agc.wire.commands import (
    CommandId,
    Result,
    abridged,
    decode_command,
    ignored_fields,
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
    areas: Sequence[str] = ()
    """Those whose snapshots it has changed."""


class _Waiting(NamedTuple):
    answer: Answer
    known: _Known
    reply: Reply
    volatile: bool


class Orders:
    def __init__(self, recorder: Recorder, leadership: Leadership, *, in_step: bool) -> None:
        """`in_step`: wait for the disk, so that an answer comes before the next tick's."""
        self._recorder, self._in_step = recorder, in_step
        self._leadership = leadership
        self.election: Election | None = None
        self._known: dict[str, OrderedDict[CommandId, _Known]] = defaultdict(OrderedDict)
        self._allowances: dict[str, Allowance] = defaultdict(
            lambda: Allowance(COMMAND_BURST, COMMANDS_PER_S)
        )
        self._waiting: list[_Waiting] = []
        self._any_waiting = asyncio.Event()

    def take(self, area: str, payload: bytes, source: str, give_result: Reply) -> Rejection | None:
        """`give_result` is called once, now or later. Returns why the command was not looked at."""
        command_id: CommandId | None = None
        ignored: tuple[str, ...] = ()

        def reply(result: Result) -> None:
            give_result(result._replace(ignored=ignored))

        try:
            command_id, body = open_command(payload)
            ignored = ignored_fields(body)
            if len(self._waiting) >= COMMAND_BURST or not self._allowances[area].take():
                raise BadPayload("flood", f"over {COMMANDS_PER_S} commands a second; slow down")
            command, volatile = known_fields(body), body.get("volatile") is True
            answer = Answer(time.time(), area, source, command_id, abridged(command), None, ignored)
            if known := self._known[area].get(command_id):
                self._repeat(_Waiting(answer, known, reply, volatile))
                return Rejection("repeated", "this id was already answered")
            self._check_store(command, volatile)
        except BadPayload as error:
            reply(Result(command_id, str(error)))
            return error.rejection
        try:
            areas = self._apply(answer, command)
        except (BadPayload, Refused) as refusal:
            op = str(answer.command.get("op"))[:64]
            log.warning("command refused", **_about(answer), op=op, reason=str(refusal))
            answer = msgspec.structs.replace(answer, error=str(refusal))
            areas = [area]
        known = self._remember(answer)
        known.safe = known.logged = False
        known.areas = areas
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
            doubt = await self._share(batch, answers)
            saving = self._recorder.save([_doubted(each, doubt) for each in answers])
            if saving and self._disk_answers():
                await asyncio.wait([_settled(saving)], timeout=PATIENCE_S)
            for each in batch:
                # The next leader may not have the order, so a repeat of it must be applied.
                if doubt:
                    self._known[each.answer.area].pop(each.answer.id, None)
                _answer(each, doubt, _failure(saving))

    def _check_store(self, command: dict[str, Any], volatile: bool) -> None:
        """To stop is always allowed."""
        archive = self._recorder.archive
        trouble = archive and archive.cannot_save()
        if trouble and not volatile and command.get("op") != "suspend":
            remedy = 'mend the disk, or send it as "volatile", to last until a restart'
            raise BadPayload("not_stored", f"it cannot be stored ({trouble}); {remedy}")

    def _apply(self, answer: Answer, command: dict[str, Any]) -> list[str]:
        """Returns the areas that it concerns. Raises `BadPayload` or `Refused`."""
        command = command | {"id": answer.id}
        order = decode_command(command)
        areas = self._recorder.centre.areas_concerned(answer.area, order)
        for other in areas[:-1]:
            if not self._leadership.leads(other):
                raise Refused(f"it also concerns area {other}, which another daemon leads")
        self._recorder.obey(answer.area, order, command)
        if not self.election:  # With one, etcd carries it to the standbys.
            self._leadership.brief(areas)
        # The op says what a change of status is, and "event" is the log's own key.
        fields = {key: value for key, value in vars(order).items() if key != "event"}
        fields |= {"plan": answer.command["plan"]} if fields.get("plan") else {}
        report = log.warning if answer.ignored else log.info
        report("command", **_about(answer), op=answer.command["op"], **fields)
        return areas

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

    async def _share(self, batch: Sequence[_Waiting], answers: Sequence[Answer]) -> str | None:
        """Returns why a standby may not know of them, if it may not."""
        if not self.election:
            return None
        areas = list(dict.fromkeys(area for each in batch for area in each.known.areas))
        try:
            if await asyncio.wait_for(self.election.share(areas, answers), PATIENCE_S):
                return None
        except TimeoutError:
            cause = self.election.refusal
            return "etcd has not taken it" + (f": {cause}" if cause else "")
        return "this daemon has ceased to lead"


def _about(answer: Answer) -> dict[str, object]:
    about: dict[str, object] = {"area": answer.area, "id": answer.id, "source": answer.source}
    if answer.ignored:
        about["ignored"] = list(answer.ignored)
    return about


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
