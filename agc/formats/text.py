"""The one place where a file's bytes become text."""

import codecs
import re
import unicodedata
from pathlib import Path

from agc.errors import Fault, Findings, InputError

# UTF-32 LE begins with the mark of UTF-16 LE, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"
MAX_FILE_BYTES = 128 * 2**20
"""Four times the largest public case."""


def read_text(
    path: Path, findings: Findings, *, most_bytes: int = MAX_FILE_BYTES, exact: bool = False
) -> str:
    """The file's text with `\\n` line ends, however an editor or spreadsheet saved it.

    With `exact`, no character is exchanged for one that looks the same.
    """
    try:
        data = _read_bytes(path, most_bytes)
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
        raise InputError(Fault(str(path), cause, "check the path")) from None
    text = _decode(data, path, findings)
    if text is None or "\0" in text:
        raise InputError(Fault(str(path), "is not a text file", "save it as UTF-8 text"))
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")
    return text if exact else unicodedata.normalize("NFC", text.replace("\xa0", " "))


def _read_bytes(path: Path, most_bytes: int) -> bytes:
    """A pipe or a device does not tell its size, so it is read only as far as the limit."""
    pieces, size = [], path.stat().st_size
    with path.open("rb") as file:
        while size <= most_bytes and (piece := file.read(2**22)):
            pieces.append(piece)
            size = max(size, sum(map(len, pieces)))
    if size > most_bytes:
        limit = f"{most_bytes >> 20} MiB" if most_bytes >> 20 else f"{most_bytes >> 10} KiB"
        raise InputError(Fault(str(path), f"is over {limit}", "check that it is the right file"))
    return b"".join(pieces)


def _decode(data: bytes, path: Path, findings: Findings) -> str | None:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data[:400])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            return None
    findings.note(
        f"{path} is not UTF-8: reading it as Windows-1252, so save it as UTF-8 if names look wrong"
    )
    # Only the stray bytes are read that way, since an edited file may hold both encodings.
    escaped = data.decode("utf-8", errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", _as_windows_1252, escaped)


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _unmarked_utf16(head: bytes) -> str | None:
    # Our files are mostly ASCII, for which every other byte of UTF-16 is zero.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return None
