"""From a state directory to the daemon as it was when it stopped."""

import contextlib
import math
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import structlog

from agc.control.by_unit import as_dict
from agc.control.centre import ControlCentre
from agc.errors import Fault, InputError
from agc.model.system import System
from agc.service.archive import Archive
from agc.service.orders import REMEMBERED_COMMANDS
from agc.service.scorekeeper import Scorekeeper
from agc.store.database import Unavailable
from agc.store.history import Mark, read_recording, read_samples
from agc.store.playback import Played, Player
from agc.store.state import Saved
from agc.wire.succession import Answer, Record

log = structlog.get_logger()


@dataclass
class Resumed:
    records: dict[str, Record] = field(default_factory=dict)
    """Of every area that the directory knows."""
    answers: list[Answer] = field(default_factory=list)
    centre: ControlCentre | None = None
    """With all that it had learnt, if neither the code nor the system has changed."""


def resume(archive: Archive, system: System, keepers: Mapping[str, Scorekeeper]) -> Resumed:
    """Also restores the keepers' scores. Raises `InputError` rather than lose orders."""
    saved = Saved()
    try:
        saved = archive.state.load(REMEMBERED_COMMANDS * len(keepers))
    except Unavailable as error:
        # To go on without orders that are there would be to overwrite them.
        saved = _read_only(archive)
        archive.distrust(str(error))
    player, cycles = Player(lambda _: system), list[list[Played]]()

    def read(connection: sqlite3.Connection) -> None:
        nonlocal player, cycles
        player, cycles = Player(lambda _: system), []
        for area in keepers.keys() & saved.scores.keys():
            rows = read_samples(connection, area, keepers[area].history.most_rows)
            keepers[area].load(saved.scores[area], rows)
        tail: list[Mark | bytes] = list(read_recording(connection, math.inf))
        with contextlib.suppress(InputError):  # It is of other areas.
            cycles += player.play(tail)

    for area in keepers.keys() & saved.scores.keys():
        keepers[area].load(saved.scores[area], None)
    try:
        archive.history.database.run(read)
    except Unavailable as error:
        log.warning("history not read", reason=str(error))
        player.exact = False
    except InputError:
        raise
    except Exception:  # The state file is enough to go on with.
        log.exception("history not read")
        player, cycles = Player(lambda _: system), []
    archive.look_for_damage()

    for played in (each for cycle in cycles for each in cycle):
        if keeper := keepers.get(played.decision.area):
            keeper.catch_up(replace(played.decision, setpoints_mw=played.recorded_mw))
    recovered = _from_recording(player, cycles)
    records = recovered | saved.records
    centre = player.centre if player.exact else None
    if not centre or centre.failed or list(centre.controllers) != list(keepers):
        centre = None
    elif any(abs(records[a].memory.cycle - recovered[a].memory.cycle) > 1 for a in keepers):
        centre = None  # One of the two files fell behind.
    return Resumed(records, saved.answers, centre)


def _read_only(archive: Archive) -> Saved:
    if not (path := archive.state.database.path).exists():
        return Saved()
    try:
        return archive.state.load(REMEMBERED_COMMANDS, writing=False)
    except Unavailable as error:
        if error.damaged:
            return Saved()
        cause = f"it holds orders, but cannot be read ({error})"
        raise InputError(Fault(str(path), cause, "check its permissions and the disk")) from None


def _from_recording(player: Player, cycles: list[list[Played]]) -> dict[str, Record]:
    """The recording holds the orders too, which stand in for a state file that was lost."""
    if not (player.centre and player.checkpoint):
        return {}
    sent = {each.decision.area: each.recorded_mw for each in cycles[-1]} if cycles else {}
    records = {}
    for area in player.centre.controllers:
        memory, marked = player.centre.snapshot(area), player.checkpoint.records[area]
        if not player.exact and area in sent:
            memory = replace(memory, setpoints_mw=as_dict(sent[area]))
        records[area] = Record(marked.epoch, marked.serial + len(cycles) + player.orders, memory)
    return records
