"""The state directory, as the daemon uses it. No fault of the disk gets past this module."""

import concurrent.futures
import contextlib
import errno
import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path

import structlog

from agc.control.scan import Alarm
from agc.errors import Fault, InputError
from agc.service.worker import Worker
from agc.store.database import DAMAGED, Unavailable
from agc.store.history import Gap, HistoryFile, Mark, Retention
from agc.store.state import StateFile
from agc.wire.succession import Answer

log = structlog.get_logger()

PATIENCE_S = 5.0
"""A write that takes longer counts as failed."""
_MOST_WAITING = 100
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


class Archive:
    def __init__(self, directory: Path, retention: Retention) -> None:
        self.directory, self._lock = directory, _lock(directory)
        self.state, self.history = StateFile(directory), HistoryFile(directory, retention)
        self._state_worker, self._history_worker = Worker("state"), Worker("history")
        self._faults: dict[Worker, str] = {}
        self._damaged: list[str] = []
        self._writes: list[Future[None]] = []
        self.has_gap = False
        """Whether entries have been lost since the last checkpoint."""

    def save(
        self,
        records: Mapping[str, bytes],
        scores: Mapping[str, bytes],
        answers: Sequence[Answer] = (),
        *,
        sync: bool = False,
    ) -> Future[None]:
        """The future raises `Unavailable` if the write fails."""

        def write() -> None:
            try:
                self.directory.mkdir(mode=0o750, parents=True, exist_ok=True)
                self.state.save(records, scores, answers, sync=sync)
            finally:
                self.look_for_damage()

        # A later cycle's memory will do as well as this one's.
        room = _MOST_WAITING if answers or scores or sync else 2
        return self._submit(self._state_worker, write, room)

    def add(self, entries: bytes, samples: Mapping[str, Sequence[float]]) -> None:
        if self._history_worker.backlog >= _MOST_WAITING:
            self.has_gap = True
        if not self.has_gap:
            self._submit(self._history_worker, lambda: self.history.add(entries, samples))

    def mark(self, mark: Mark, ts: float | None, elapsed_s: float, *, needed: bool) -> None:
        def write() -> None:
            if not self.state.has_reserve():  # What room is left is for orders.
                self.history.lose()
                raise Unavailable("the disk is full")
            self.history.mark(mark, ts, elapsed_s, needed=needed)

        self.has_gap = self._history_worker.backlog >= _MOST_WAITING
        if not self.has_gap:
            self._submit(self._history_worker, write)

    def wait(self) -> None:
        """Until all is written, unless the disk is known not to answer."""
        writes, self._writes = self._writes, []
        if self.answers() and self._history_worker.busy_s < PATIENCE_S:
            concurrent.futures.wait(writes, PATIENCE_S)

    def close(self) -> None:
        self._submit(self._state_worker, self.state.database.close)
        self._submit(self._history_worker, self.history.database.close)
        self.wait()
        if self._lock:
            self._lock.close()

    def answers(self) -> bool:
        return self._state_worker.busy_s < PATIENCE_S

    def distrust(self, cause: str) -> None:
        """Until a write succeeds."""
        self._faults[self._state_worker], self.has_gap = cause, True

    def cannot_save(self) -> str | None:
        """Why orders cannot be stored, if they cannot."""
        return self._trouble(self._state_worker)

    def alarms(self) -> Iterator[Alarm]:
        if trouble := self.cannot_save():
            yield Alarm("store_failed", "state", f"orders cannot be stored ({trouble})")
        if trouble := self._trouble(self._history_worker):
            yield Alarm("store_failed", "history", f"history is being lost ({trouble})")
        for name in self._damaged:
            text = (
                f"a damaged store is kept as {name}: check the orders in force, then move it away"
            )
            yield Alarm("store_damaged", name.partition(".")[0], text)

    def look_for_damage(self) -> None:
        with contextlib.suppress(OSError):
            kept = sorted(self.directory.glob(f"*.{DAMAGED}-*[0-9]"))
            self._damaged = list({path.name.partition(".")[0]: path.name for path in kept}.values())

    def _trouble(self, worker: Worker) -> str | None:
        if worker.busy_s >= PATIENCE_S or worker.backlog >= _MOST_WAITING:
            return "the disk does not keep up"
        return self._faults.get(worker)

    def _submit(self, worker: Worker, write: Callable[[], None], room: float = 1e9) -> Future[None]:
        def job() -> None:
            try:
                write()
            except Gap:
                self.has_gap = True
            except Exception as error:
                if not isinstance(error, Unavailable | OSError):
                    log.exception("store failed")
                self._faults[worker] = str(error)
                self.has_gap |= worker is self._history_worker
                raise Unavailable(str(error)) from None
            else:
                self._faults.pop(worker, None)

        if worker.backlog >= room:
            refused = Future[None]()
            refused.set_exception(Unavailable("the disk does not keep up"))
            return refused
        self._writes = [*(each for each in self._writes if not each.done()), worker.submit(job)]
        return self._writes[-1]


def _lock(directory: Path) -> sqlite3.Connection | None:
    """SQLite's lock works on every platform, and ends with the process however that ends."""
    try:
        directory.mkdir(mode=0o750, parents=True, exist_ok=True)
        if not os.access(directory, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, "it is not writable")
        # A lock that holds anything has been tampered with, and SQLite would refuse it.
        if (path := directory / "lock").exists() and path.stat().st_size:
            os.truncate(path, 0)
    except OSError as error:
        if error.errno in _NO_ROOM:
            return None
        cause = f"{directory} cannot be used ({error.strerror})"
        raise InputError(Fault("--state-dir", cause, "give a writable directory")) from None
    try:
        connection = sqlite3.connect(path, timeout=1.0, isolation_level=None)
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            return None  # The stores will report what is wrong with the disk.
        cause = f"another daemon is using {directory}"
        raise InputError(Fault("--state-dir", cause, "give each its own")) from None
    return connection
