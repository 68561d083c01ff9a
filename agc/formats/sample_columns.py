"""Telling the time, ACE and frequency columns of a CSV by their headings."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from agc.errors import Fault, Findings, InputError, listing, suggest
from agc.formats.csv_table import CsvCells, Heading, headings
from agc.model.record import COLUMNS

OPTIONS = {"ts": "--time-column", "ace_mw": "--ace-column", "frequency_hz": "--frequency-column"}
"""The columns that a file must have, with the option that names each."""

_TITLES = {"ts": "time", "ace_mw": "ACE", "frequency_hz": "frequency"}
_MOST_TITLE_LINES = 100
_FREQUENCY = {"frequency", "freq", "frequenz", "frequence", "frecuencia", "f", "fa", "hz"}
_SCHEDULED = {"scheduled", "sched", "schedule", "setpoint", "target", "fs"}
_DATE = {"date", "day", "datum", "fecha"}
_WORDS = {
    "ace_mw": {"ace", "frce"},
    "frequency_hz": _FREQUENCY,
    "ts": {"time", "timestamp", "datetime", "ts", "t", "utc", "epoch", "seconds", "zeit", "uhrzeit",
           "zeitstempel", "heure", "hora"},
    "date": _DATE,
}  # fmt: skip
_SOMETHING_ELSE = {"error", "deviation", "dev", "delta", "bias", "nominal", "limit", "zone",
                   "quality", "status", "flag"}  # fmt: skip
_UNITS = {"mw", "hz", "s", "ms"}
_OTHER_UNITS = {"kw", "gw", "w", "mhz", "pu"}


def find_heading(lines: Sequence[str], named: Mapping[str, str], source: str) -> Heading:
    """The line that names most of the three columns, since a title may name some too."""
    # Comments are not counted: the daemon's history starts with one for each unit.
    first = next((i for i, line in enumerate(lines) if not line.lstrip('"').startswith("#")), 0)
    start = max(first - 1, 0)

    def count(heading: Heading) -> int:
        roles = {_role(cell, named) for cell in heading.cells}
        return len({"ts" if role == "date" else role for role in roles} & OPTIONS.keys())

    candidates = list(headings(lines[start : first + _MOST_TITLE_LINES]))
    best = max(reversed(candidates), key=count, default=None)
    if best is None or not count(best):
        remedy = (
            f"start with time,ace_mw,frequency_hz, or name them with {listing(OPTIONS.values())}"
        )
        raise InputError(Fault(source, "no header has a time, ACE or frequency column", remedy))
    return best._replace(line=start + best.line)


def match_columns(table: CsvCells, named: Mapping[str, str], findings: Findings) -> dict[str, int]:
    """By the names of `Samples`, with `area` and a separate `date` if there are such."""
    found: dict[str, list[int]] = {}
    for index, cell in enumerate(table.header):
        if role := _role(cell, named):
            found.setdefault(role, []).append(index)
    if "ts" not in found and "ts" not in named and ("date" in found or not table.header[0]):
        found["ts"] = found.pop("date", [0])  # pandas leaves its index with no heading.

    columns = {}
    for role, indices in found.items():
        # "ACE (MW)" is preferred to "ACE filtered (MW)".
        plain = [i for i in indices if len(set(_words(table.header[i])) - _UNITS) == 1]
        if len(indices) == 1 or len(plain) == 1:
            columns[role] = (plain or indices)[0]
        else:
            choices = listing(f'"{table.header[index]}"' for index in indices)
            remedy = f"name one with {OPTIONS[role]}" if role in OPTIONS else "keep one"
            findings.fault(
                table.place, f"{choices} could each be {_TITLES.get(role, role)}", remedy
            )
    for role, option in OPTIONS.items():
        if role in named and role not in found:
            cause = f'{table.place} has no column "{named[role]}"'
            findings.fault(option, cause, suggest(named[role], table.header))
        elif role not in found:
            remedy = f"give {option} with one of {listing(table.header, most=12)}"
            findings.fault(table.place, f"no column is headed as {_TITLES[role]}", remedy)
    for role in ("ace_mw", "frequency_hz", "scheduled_frequency_hz"):
        if role in columns and _OTHER_UNITS & {*_words(heading := table.header[columns[role]])}:
            findings.fault(table.place, f'"{heading}" is in another unit', "give MW and Hz")
    findings.raise_faults()
    if ignored := [f'"{c}"' for i, c in enumerate(table.header) if c and i not in columns.values()]:
        used = listing(f'"{table.header[columns[role]]}"' for role in OPTIONS)
        findings.note(f"{table.place}: reading {used}, and ignoring {listing(ignored)}")
    return columns


def _role(cell: str, named: Mapping[str, str]) -> str | None:
    for role, name in named.items():
        if cell.casefold() == name.strip().casefold():
            return role
    usual = _usual_role(_words(cell))
    return None if usual in named else usual


def _usual_role(words: list[str]) -> str | None:
    if (joined := "_".join(words)) in (*COLUMNS, "area"):
        return joined
    present = set(words)
    if present & _SOMETHING_ELSE:
        return None
    if present & _SCHEDULED:
        return "scheduled_frequency_hz" if present & {*_FREQUENCY, "fs"} else None
    return next((role for role, known in _WORDS.items() if present & known), None)


def _words(cell: str) -> list[str]:
    """Of `ReportingACE (MW)` or `north.freq_hz`, in lower case and without accents."""
    plain = unicodedata.normalize("NFKD", cell).encode("ascii", "ignore").decode()
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain).lower()
    return re.findall("[a-z]+", re.sub(r"area.?control.?error", "ace", spaced))
