"""One SQLite file: its format version, its migrations, and what happens when it is damaged."""

import contextlib
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, TypeVar

from agc.errors import Fault, InputError

_Result = TypeVar("_Result")
_MAGIC = b"SQLite format 3\0"
_SIDE_FILES = ("-wal", "-shm")
_CHECKED_BYTES = 200 * 2**20
"""A larger file would hold up the start, so its damage is found when it is read or written."""
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
DAMAGED = "damaged"


class Layout(NamedTuple):
    name: str
    migrations: Sequence[str]
    """Script n turns format n into format n + 1, so their count is the present format."""
    salvage: Sequence[str] = ()
    """Statements that copy what they can from the schema `damaged`."""


class Damaged(Exception):
    """The file does not hold what was written to it."""


class Unavailable(Exception):
    """The file cannot be used just now, as on a full disk."""

    def __init__(self, cause: str, *, full: bool = False, damaged: bool = False) -> None:
        super().__init__(cause)
        self.full, self.damaged = full, damaged


class Database:
    def __init__(self, directory: Path, layout: Layout) -> None:
        self.path, self._layout = directory / f"{layout.name}.sqlite", layout
        self._connection: sqlite3.Connection | None = None
        self._inode = 0
        self.creations = 0
        """How often a new, empty file has been made."""

    def run(self, work: Callable[[sqlite3.Connection], _Result], *, sync: bool = False) -> _Result:
        """In one transaction, which outlives the process and, with `sync`, a loss of power.

        A damaged file is set aside and the work is done on a new one. Raises `Unavailable`.
        """
        try:
            try:
                return self._run(work, sync)
            except (Damaged, sqlite3.Error) as error:
                if not is_damage(error):
                    raise
                self._replace()
                return self._run(work, sync)
        except (Damaged, sqlite3.Error, OSError) as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            full = isinstance(error, OSError) or code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
            cause = getattr(error, "strerror", None) or str(error)
            raise Unavailable(f"{self.path.name}: {cause}", full=full) from None

    def peek(self, work: Callable[[sqlite3.Connection], _Result]) -> _Result:
        """Read with no need of room on the disk, as `run` has for its shared memory."""
        try:
            with contextlib.closing(_connect(self.path, "rw")) as connection:
                connection.execute("PRAGMA locking_mode = EXCLUSIVE")
                return work(connection)
        except (Damaged, sqlite3.Error) as error:
            raise Unavailable(str(error), damaged=is_damage(error)) from None

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            with contextlib.suppress(sqlite3.Error):
                connection.close()

    def _run(self, work: Callable[[sqlite3.Connection], _Result], sync: bool) -> _Result:
        if self._connection and not (self.path.exists() and self.path.stat().st_ino == self._inode):
            self.close()  # It was deleted or replaced, and writes to it would be lost.
        connection = self._connection or self._open()
        connection.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
        with connection:
            connection.execute("BEGIN")
            result = work(connection)
        if sync:
            # A connection answers from its cache, so only a new one shows what a restart would see.
            connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
            with contextlib.closing(_connect(self.path, "ro")) as fresh:
                fresh.execute("SELECT count(*) FROM sqlite_master").fetchone()
        return result

    def _open(self) -> sqlite3.Connection:
        if not self.path.exists():
            self._create()
        with self.path.open("rb") as file:  # Before SQLite takes locks that closing it would drop.
            if file.read(len(_MAGIC)) != _MAGIC:
                raise Damaged("it is not a database")
        connection = self._connection = _connect(self.path, "rw")
        self._inode = self.path.stat().st_ino
        version = _version(connection, self.path, self._layout)
        if self.path.stat().st_size < _CHECKED_BYTES:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise Damaged(verdict)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA wal_autocheckpoint = 200")
        connection.execute(f"PRAGMA journal_size_limit = {8 * 2**20}")
        _migrate(connection, version, self._layout)
        return connection

    def _create(self) -> None:
        """Under another name, so that an empty file is always a damaged one."""
        draft = self.path.with_suffix(".new")
        for leftover in (draft, *(Path(f"{self.path}{side}") for side in _SIDE_FILES)):
            leftover.unlink(missing_ok=True)
        os.close(os.open(draft, os.O_CREAT | os.O_WRONLY, 0o640))
        with contextlib.closing(_connect(draft, "rw")) as connection:
            connection.execute("PRAGMA journal_mode = MEMORY")
            _migrate(connection, 0, self._layout)
        draft.replace(self.path)
        _sync_directory(self.path.parent)
        self.creations += 1

    def _replace(self) -> None:
        stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
        kept = self.path.with_name(f"{self.path.name}.{DAMAGED}-{stamp}")
        if os.name == "nt":  # Elsewhere it is moved first, since closing it would write to it.
            self.close()
        for side in ("", *_SIDE_FILES):
            with contextlib.suppress(FileNotFoundError):
                Path(f"{self.path}{side}").rename(f"{kept}{side}")
        self.close()
        connection = self._open()
        with contextlib.suppress(sqlite3.Error):
            connection.execute("ATTACH ? AS damaged", [f"{kept.resolve().as_uri()}?mode=ro"])
            for statement in self._layout.salvage:
                with contextlib.suppress(sqlite3.Error):
                    connection.execute(statement)
            connection.execute("DETACH damaged")


@contextlib.contextmanager
def reading(directory: Path, layout: Layout) -> Iterator[sqlite3.Connection]:
    """For commands, which change nothing and may run beside the daemon. Raises `InputError`."""
    path = directory / f"{layout.name}.sqlite"
    if not path.is_file():
        cause = f"there is no {path.name} in it"
        raise InputError(Fault(str(directory), cause, "give the daemon's --state-dir"))
    # With no log of a writer beside it, the file is whole, and its directory may be read-only.
    at_rest = not os.access(directory, os.W_OK) and not Path(f"{path}-wal").exists()
    try:
        with contextlib.ExitStack() as stack:
            connection = _connect(path, "ro&immutable=1" if at_rest else "ro")
            stack.callback(connection.close)
            if (version := _version(connection, path, layout)) < len(layout.migrations):
                copy = stack.enter_context(contextlib.closing(sqlite3.connect("")))
                connection.backup(copy)
                _migrate(connection := copy, version, layout)
            yield connection
    except (Damaged, sqlite3.Error) as error:
        cause = f"it is damaged ({error})" if is_damage(error) else f"it cannot be read ({error})"
        raise InputError(Fault(str(path), cause, "check the file, or use a backup")) from None


def is_damage(error: Exception) -> bool:
    # Text that is not UTF-8 is reported by Python, with no code.
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)
    return isinstance(error, Damaged) or code & 0xFF in _DAMAGE


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    connection = sqlite3.connect(uri, 1.0, uri=True, isolation_level=None, check_same_thread=False)
    connection.create_function("crc32", 1, zlib.crc32, deterministic=True)
    return connection


def _version(connection: sqlite3.Connection, path: Path, layout: Layout) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(layout.migrations):
        cause = f"it has format {version}, and this release knows up to {len(layout.migrations)}"
        raise InputError(Fault(str(path), cause, "use the release that wrote it, or a later one"))
    if version < 1:
        raise Damaged("it has no format version")
    return version


def _migrate(connection: sqlite3.Connection, version: int, layout: Layout) -> None:
    for number, script in enumerate(layout.migrations[version:], version + 1):
        connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")


def _sync_directory(directory: Path) -> None:
    with contextlib.suppress(OSError):  # Windows cannot open one.
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
