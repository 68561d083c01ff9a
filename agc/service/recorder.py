"""The control centre, with all that is done to it recorded and its snapshots kept."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any

import structlog

from agc.control.by_unit import as_array
from agc.control.centre import ControlCentre
from agc.control.commands import Command
from agc.control.decision import Decision
from agc.control.scan import Scan
from agc.control.trade.desk import Letter
from agc.model.system import System
from agc.service.archive import Archive
from agc.store import entries, image
from agc.store.history import Mark
from agc.wire.succession import Answer, Record, encode

log = structlog.get_logger()

CHECKPOINT_CYCLES = 60
"""A restart plays back up to this many."""
_RETRY_CYCLES = 5
_MOST_UNWRITTEN = 1000

Options = Mapping[str, str | bool | None]


class Recorder:
    centre: ControlCentre

    def __init__(
        self, archive: Archive | None, options: Options, scores: Callable[[], dict[str, bytes]]
    ) -> None:
        self.archive, self._options, self._scores = archive, options, scores
        self._versions: dict[str, tuple[int, int]] = {}
        self._entries: list[entries.Entry] = []
        self._units: dict[str, list[str]] = {}
        self._cycles = 0
        """Since the last checkpoint."""
        self._ts: float | None = None
        self.systems = 0
        """How many system files it has run under."""
        self._unfit: dict[str, list[str]] = {}
        """By area, the orders that were last logged as having no place in the system file."""

    def begin(self, system: System, centre: ControlCentre, *, fresh: bool) -> None:
        """A centre that is not `fresh` is the one that the recording leads to."""
        self._write_entries({})
        self.systems += 1
        self.centre, self._cycle_s = centre, system.cycle_s
        self._units = {a: [unit.name for unit in system.units_in(a)] for a in centre.controllers}
        self._versions = {area: self._versions.get(area, Record().version) for area in self._units}
        if self.archive:
            self._fingerprint = image.system_fingerprint(system)
            self._mark(self.archive, fresh=fresh, first=True)

    def version(self, area: str) -> tuple[int, int]:
        return self._versions[area]

    def raise_epoch(self, area: str, epoch: int) -> None:
        self._versions[area] = max(epoch, self._versions[area][0]), self._versions[area][1]

    def record(self, area: str) -> Record:
        return Record(*self._versions[area], self.centre.snapshot(area))

    def restore(self, area: str, record: Record) -> None:
        self._versions[area] = record.version
        unfit = self.centre.restore(area, record.memory)
        self._enter(entries.Recall(area, record.memory))
        if unfit and unfit != self._unfit.get(area):
            self._unfit[area] = unfit
            for text in unfit:
                log.warning("order dropped", area=area, subject=text)

    def obey(self, area: str, order: Command, command: dict[str, Any]) -> None:
        """`command` is the order as it was written. Raises `Refused`."""
        concerned = self.centre.areas_concerned(area, order)
        self.centre.obey(area, order)
        for each in concerned:
            self._count(each)
        self._enter(entries.Order(area, command))

    def post(self, letter: Letter, *, retained: bool) -> None:
        self.centre.desk.post(letter, retained=retained)
        self._enter(entries.Post(letter, retained))

    def restart(self) -> None:
        self.centre.restart()
        self._enter(entries.Restart())

    def step(self, scans: Mapping[str, Scan]) -> dict[str, Decision]:
        decisions = self.centre.step(scans)
        for area, scan in scans.items():
            self._ts = scan.ts
            if scan.in_charge:
                self._count(area)
        if self.archive:
            sent = {a: as_array(d.setpoints_mw, self._units[a]) for a, d in decisions.items()}
            cycles = {area: entries.AreaCycle.of(scans[area], sent[area]) for area in scans}
            self._entries.append(entries.Cycle(cycles))
        return decisions

    def end_cycle(self, samples: Mapping[str, Sequence[float]]) -> None:
        if not (archive := self.archive):
            return
        self._write_entries(samples)
        self._cycles += 1
        if self._cycles >= (_RETRY_CYCLES if archive.has_gap else CHECKPOINT_CYCLES):
            self.checkpoint()
        else:
            archive.save(self._records(), {})

    def checkpoint(self) -> None:
        if self.archive:
            self.archive.save(self._records(), self._scores(), sync=True)
            self._write_entries({})
            self._mark(self.archive, fresh=False)

    def save_area(self, area: str) -> None:
        """Without waiting for the end of the next cycle."""
        if self.archive:
            self.archive.save({area: encode(self.record(area))}, {})

    def save(self, answers: Sequence[Answer]) -> Future[None] | None:
        """To the audit log, with the snapshots that follow from them. With none, the scores too."""
        if not self.archive:
            return None
        self._write_entries({})
        return self.archive.save(
            self._records(), {} if answers else self._scores(), answers, sync=True
        )

    def _count(self, area: str) -> None:
        self._versions[area] = self._versions[area][0], self._versions[area][1] + 1

    def _records(self) -> dict[str, bytes]:
        return {area: encode(self.record(area)) for area in self._units}

    def _enter(self, entry: entries.Entry) -> None:
        if self.archive:
            self._entries.append(entry)
            if len(self._entries) >= _MOST_UNWRITTEN:
                self._write_entries({})

    def _write_entries(self, samples: Mapping[str, Sequence[float]]) -> None:
        unwritten, self._entries = self._entries, []
        if self.archive and unwritten:
            self.archive.add(entries.encode(unwritten), samples)

    def _mark(self, archive: Archive, *, fresh: bool, first: bool = False) -> None:
        elapsed_s, self._cycles, after_gap = self._cycles * self._cycle_s, 0, archive.has_gap
        head = entries.Checkpoint(
            self._fingerprint,
            image.code_fingerprint(),
            self._options,
            self._units,
            {area: self.record(area) for area in self._units},
            fresh,
            after_gap,
        )
        mark = Mark(entries.encode(head), None if fresh else image.dump(self.centre))
        archive.mark(mark, self._ts, elapsed_s, needed=first or after_gap)
