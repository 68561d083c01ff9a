"""state.sqlite: each area's snapshot and scores, and the audit log."""

import contextlib
import os
import shutil
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from agc.store.database import Damaged, Database, Layout, Unavailable
from agc.wire.succession import Answer, Record

STATE = Layout(
    "state",
    migrations=[
        """
        CREATE TABLE kept (
            area TEXT, kind TEXT, body BLOB NOT NULL, crc32 INTEGER NOT NULL,
            PRIMARY KEY (area, kind)
        );
        CREATE TABLE audit (
            number INTEGER PRIMARY KEY, ts REAL NOT NULL, area TEXT NOT NULL, source TEXT NOT NULL,
            id NOT NULL, command TEXT NOT NULL, error TEXT
        )
        """
    ],
    salvage=[
        "INSERT OR FAIL INTO kept SELECT * FROM damaged.kept WHERE crc32 = crc32(body)",
        "INSERT OR FAIL INTO audit SELECT * FROM damaged.audit WHERE json_valid(command)",
    ],
)
_Result = TypeVar("_Result")
AUDITED_COMMANDS = 1_000_000
_RESERVE_BYTES = 2**20
_IGNORED = "ignored"
"""The names of a command's unknown fields are stored among its own, under this key."""


@dataclass
class Saved:
    records: dict[str, Record] = field(default_factory=dict)
    scores: dict[str, dict[str, Any]] = field(default_factory=dict)
    answers: list[Answer] = field(default_factory=list)
    """The latest, oldest first."""


class StateFile:
    """A reserve file is given up when the disk fills, so that orders can still be stored."""

    def __init__(self, directory: Path) -> None:
        self.database, self._reserve = Database(directory, STATE), directory / "reserve"

    def load(self, answers: int, *, writing: bool = True) -> Saved:
        def read(connection: sqlite3.Connection) -> Saved:
            return Saved(*read_kept(connection), [*read_audit(connection, most=answers)])

        return self._run(read, sync=False) if writing else self.database.peek(read)

    def save(
        self,
        records: Mapping[str, bytes],
        scores: Mapping[str, bytes],
        answers: Sequence[Answer],
        *,
        sync: bool,
    ) -> None:
        def write(connection: sqlite3.Connection) -> None:
            for kind, bodies in (("memory", records), ("scores", scores)):
                rows = [(area, kind, body, zlib.crc32(body)) for area, body in bodies.items()]
                connection.executemany("REPLACE INTO kept VALUES (?, ?, ?, ?)", rows)
            for each in answers:
                ignored = {_IGNORED: each.ignored} if each.ignored else {}
                command = msgspec.json.encode(each.command | ignored).decode()
                row = each.ts, each.area, each.source, each.id, command, each.error
                added = connection.execute("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
                oldest = (added.lastrowid or 0) - AUDITED_COMMANDS
                connection.execute("DELETE FROM audit WHERE number <= ?", [oldest])

        self._run(write, sync=sync)

    def has_reserve(self) -> bool:
        """Makes it, if there is room for it twice over."""
        if self._reserve.exists():
            return True
        draft = self._reserve.with_suffix(".new")
        try:
            if shutil.disk_usage(draft.parent).free < 2 * _RESERVE_BYTES:
                return False
            draft.write_bytes(os.urandom(_RESERVE_BYTES))  # Zeros might take no room.
            draft.replace(self._reserve)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
            return False
        return True

    def _run(self, work: Callable[[sqlite3.Connection], _Result], *, sync: bool) -> _Result:
        try:
            return self.database.run(work, sync=sync)
        except Unavailable as error:
            if not (error.full and self._reserve.exists()):
                raise
        with contextlib.suppress(OSError):
            self._reserve.unlink()
        return self.database.run(work, sync=sync)


def read_kept(
    connection: sqlite3.Connection,
) -> tuple[dict[str, Record], dict[str, dict[str, Any]]]:
    records, scores = {}, {}
    for area, kind, body, crc in connection.execute("SELECT * FROM kept").fetchall():
        try:
            if zlib.crc32(body) != crc:
                raise ValueError("its checksum is wrong")
            if kind == "memory":
                records[area] = msgspec.json.decode(body, type=Record)
            elif kind == "scores":
                scores[area] = msgspec.msgpack.decode(body)
        except (ValueError, TypeError, msgspec.DecodeError) as error:
            raise Damaged(f"the {kind} of area {area}: {error}") from None
    return records, scores


def read_audit(
    connection: sqlite3.Connection, most: int, area: str | None = None
) -> Iterator[Answer]:
    """The latest, oldest first."""
    query = """
        SELECT ts, area, source, id, command, error FROM audit
        WHERE area = coalesce(?, area) ORDER BY number DESC LIMIT ?
    """
    for *head, command, error in reversed(connection.execute(query, [area, most]).fetchall()):
        try:
            fields = msgspec.json.decode(command, type=dict)
            row = [*head, fields, error, fields.pop(_IGNORED, ())]
            yield msgspec.convert(dict(zip(Answer.__struct_fields__, row, strict=True)), Answer)
        except (TypeError, msgspec.DecodeError) as fault:
            raise Damaged(f"the audit log: {fault}") from None
