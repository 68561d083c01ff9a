"""history.sqlite: the recording of scans, orders and setpoints, and a sample for each cycle."""

import math
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats
from agc.model.record import COLUMNS
from agc.store.database import Damaged, Database, Layout
from agc.store.entries import compress

HISTORY = Layout(
    "history",
    migrations=[
        """
        CREATE TABLE recording (number INTEGER PRIMARY KEY, entries BLOB NOT NULL);
        CREATE TABLE checkpoints (
            number INTEGER PRIMARY KEY, before INTEGER NOT NULL, ts REAL, run_s REAL NOT NULL,
            lasting INTEGER NOT NULL, head BLOB NOT NULL, image BLOB
        );
        CREATE TABLE samples (
            number INTEGER, area TEXT, ts REAL NOT NULL, ace_mw REAL, frequency_hz REAL,
            scheduled_frequency_hz REAL, tripped_mw REAL, contingency_mw REAL, cost_per_h REAL,
            travel_mw REAL, reversals REAL,
            PRIMARY KEY (number, area)
        ) WITHOUT ROWID
        """
    ],
)
_LASTING_EVERY_S = 3600.0
_LEAST_STRETCHES = 10
"""History is dropped a stretch at a time, from one lasting checkpoint to the next."""
_ROWS_A_READ = 50


@dataclass(frozen=True)
class Retention:
    days: float = 7.0
    """Of running time, so that a clock that is set wrong can delete nothing."""
    megabytes: float = 1000.0


class Mark(NamedTuple):
    """A checkpoint's row."""

    head: bytes
    image: bytes | None


class Gap(Exception):
    """Entries have been lost, and those that follow need a checkpoint."""


class HistoryFile:
    def __init__(self, directory: Path, retention: Retention) -> None:
        self.database, self._retention = Database(directory, HISTORY), retention
        self._whole_in: int | None = None
        """The creation of the file in which nothing is missing since the last checkpoint."""
        self._stretch_bytes = 0

    def add(self, entries: bytes, samples: Mapping[str, Sequence[float]]) -> None:
        body, whole_in, self._whole_in = compress(entries), self._whole_in, None

        def write(connection: sqlite3.Connection) -> None:
            if whole_in != self.database.creations:
                raise Gap
            number = _next_number(connection)
            connection.execute("INSERT INTO recording VALUES (?, ?)", [number, body])
            rows = [(number, area, *row) for area, row in samples.items()]
            marks = ", ".join("?" * (2 + len(COLUMNS)))
            connection.executemany(f"INSERT INTO samples VALUES ({marks})", rows)

        self.database.run(write)
        self._whole_in, self._stretch_bytes = whole_in, self._stretch_bytes + len(body)

    def mark(self, mark: Mark, ts: float | None, elapsed_s: float, *, needed: bool) -> None:
        """Only the latest checkpoint serves a restart, so few of the others are kept, apart from
        those that a playback needs. `elapsed_s` is the running time since the last.
        """
        whole_in, self._whole_in = self._whole_in, None
        head, image = compress(mark.head), mark.image and compress(mark.image)
        most_bytes = self._retention.megabytes * 1e6

        def write(connection: sqlite3.Connection) -> bool:
            if whole_in != self.database.creations and not needed:
                raise Gap
            query = "SELECT max(run_s), max(run_s * lasting) FROM checkpoints"
            last_s, lasting_s = connection.execute(query).fetchone()
            run_s = (last_s or 0.0) + elapsed_s
            lasting = needed or last_s is None or run_s - lasting_s >= _LASTING_EVERY_S
            lasting |= self._stretch_bytes > most_bytes / _LEAST_STRETCHES
            connection.execute("DELETE FROM checkpoints WHERE NOT lasting")
            row = _next_number(connection), ts, run_s, lasting, head, image
            connection.execute("INSERT INTO checkpoints VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
            _prune(connection, run_s - 86_400 * self._retention.days, most_bytes)
            return lasting

        self._stretch_bytes *= not self.database.run(write)
        self._whole_in = self.database.creations

    def lose(self) -> None:
        self._whole_in = None


def _next_number(connection: sqlite3.Connection) -> int:
    query = """
        SELECT max(
            (SELECT coalesce(max(number), 0) + 1 FROM recording),
            coalesce((SELECT before FROM checkpoints ORDER BY number DESC LIMIT 1), 0)
        )
    """
    return int(connection.execute(query).fetchone()[0])


def _prune(connection: sqlite3.Connection, oldest_s: float, most_bytes: float) -> None:
    def used_bytes() -> int:
        pages, free, size = (
            connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * size)

    query = "SELECT number, before, run_s FROM checkpoints ORDER BY number LIMIT 1 OFFSET 1"
    while second := connection.execute(query).fetchone():
        number, before, run_s = second
        if run_s > oldest_s and used_bytes() <= most_bytes:
            break
        connection.execute("UPDATE checkpoints SET lasting = 1 WHERE number = ?", [number])
        connection.execute("DELETE FROM checkpoints WHERE number < ?", [number])
        for table in ("recording", "samples"):
            connection.execute(f"DELETE FROM {table} WHERE number < ?", [before])


def read_recording(connection: sqlite3.Connection, from_ts: float) -> Iterator[Mark | bytes]:
    """From the last checkpoint before that time, or else the first, to the present end.

    It reads a little at a time, since an open query would stop a daemon from tidying its log.
    """
    query = "SELECT number, before, ts FROM checkpoints ORDER BY number"
    marks = connection.execute(query).fetchall()
    earlier = [
        i for i, (*_, ts) in enumerate(marks) if (-math.inf if ts is None else ts) <= from_ts
    ]
    marks = marks[earlier[-1] if earlier and from_ts > -math.inf else 0 :]
    ends = [*(before for _, before, _ in marks[1:]), _next_number(connection)]
    for (number, position, _), end in zip(marks, ends, strict=False):
        query = "SELECT head, image FROM checkpoints WHERE number = ? AND before = ?"
        # One that has gone since was neither needed nor lasting, or else its entries went too.
        yield from map(Mark._make, connection.execute(query, [number, position]).fetchall())
        for first in range(position, end, _ROWS_A_READ):
            last = min(first + _ROWS_A_READ, end)
            query = "SELECT entries FROM recording WHERE number >= ? AND number < ? ORDER BY number"
            rows = connection.execute(query, [first, last]).fetchall()
            if len(rows) < last - first:
                raise Damaged("a part of the recording is missing, or has just been dropped")
            yield from (body for (body,) in rows)


def read_samples(connection: sqlite3.Connection, area: str, most: int = -1) -> Floats:
    """The latest rows, oldest first, and none from before the clock last went back."""
    query = f"SELECT {', '.join(COLUMNS)} FROM samples WHERE area = ? ORDER BY number DESC LIMIT ?"
    try:
        newest_first = np.array(connection.execute(query, [area, most]).fetchall(), dtype=float)
    except (ValueError, TypeError):
        raise Damaged("a sample is not a number") from None
    rows = newest_first.reshape(-1, len(COLUMNS))[::-1]
    went_back = np.flatnonzero(np.diff(rows[:, 0]) <= 0)
    return rows[went_back[-1] + 1 :] if went_back.size else rows
