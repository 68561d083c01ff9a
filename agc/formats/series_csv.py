"""CSV time series: a `time` column and one column for each name."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agc.errors import Fault, Findings, InputError, listing, nearest, suggest
from agc.formats.text import read_text
from agc.formats.timestamps import NoOffset, unix_seconds
from agc.model.arrays import Floats

_Row = tuple[int, list[str]]
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Series:
    ts: Floats
    columns: dict[str, Floats]


def read_series(path: Path, names: Sequence[str], findings: Findings) -> Series:
    """Reads the columns headed by any of `names`, in any letter case."""
    delimiter, table = _rows_from_header(path, read_text(path, findings))
    (header_line, header), *rows = table
    time_column = [cell.casefold() for cell in header].index("time")
    columns = _match_columns(header, time_column, names, f"{path}:{header_line}", findings)
    if not rows:
        findings.fault(str(path), "there are no rows below the header", "add some")
    marks = _decimal_marks([cells[c] for _, cells in rows for c in columns if c < len(cells)])
    if not marks and delimiter != ";":
        marks = {"."} if all("," not in "".join(cells) for _, cells in rows) else set()

    times: list[float] = []
    values: list[list[float]] = []
    zoneless = False
    for line, cells in rows:
        place = f"{path}:{line}"
        if not max([time_column, *columns]) < len(cells) <= len(header):
            cause = f"the row has {len(cells)} values and the header {len(header)}"
            findings.fault(place, cause, "give a value for each column")
            continue
        try:
            ts = unix_seconds(cells[time_column])
        except NoOffset as error:
            ts, zoneless = error.as_utc_s, True
        except ValueError as error:
            cause = f'cannot read the time "{cells[time_column]}": {error}'
            findings.fault(place, cause, "write it like 2020-07-20T14:05:00Z, or in seconds")
            continue
        if times and ts <= times[-1]:
            remedy = "sort the rows, and give UTC offsets if the clocks change"
            findings.fault(place, "the time is not after the row above", remedy)
        times.append(ts)
        values.append([_number(cells[column], marks, place, findings) for column in columns])
    findings.raise_faults()
    if zoneless:
        findings.note(f"{path} has times with no UTC offset: reading them as UTC")
    return Series(np.array(times), dict(zip(columns.values(), np.array(values).T, strict=True)))


def _rows_from_header(path: Path, text: str) -> tuple[str, list[_Row]]:
    """The delimiter, and the rows from the header on, without comments or trailing empty cells."""
    lines = text.split("\n")
    for start, line in enumerate(lines):
        for delimiter in ",;\t|":
            cells = [cell.strip(" \t\"'").casefold() for cell in line.split(delimiter)]
            if "time" in cells and sum(map(bool, cells)) > 1:
                return delimiter, _split(path, lines, start, delimiter)
    raise InputError(Fault(str(path), "no header has a time column", "start with time,NAME,..."))


def _split(path: Path, lines: list[str], start: int, delimiter: str) -> list[_Row]:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("#"):
                rows.append((start + reader.line_num, cells))
    except csv.Error as error:
        place = f"{path}:{start + reader.line_num}"
        raise InputError(Fault(place, f"not valid CSV ({error})", "check the quotes")) from None
    if not rows or "time" not in [cell.casefold() for cell in rows[0][1]]:
        raise InputError(Fault(f"{path}:{start + 1}", "cannot read the header", "check its quotes"))
    return rows


def _match_columns(
    header: list[str], time_column: int, names: Sequence[str], place: str, findings: Findings
) -> dict[int, str]:
    known = {name.casefold(): name for name in names} | {name: name for name in names}
    columns: dict[int, str] = {}
    for index, cell in enumerate(header):
        name = known.get(cell) or known.get(cell.casefold())
        if index == time_column or not cell:
            continue
        if name is None and nearest(cell, set(names) - set(header)):
            findings.fault(place, f'unknown column "{cell}"', suggest(cell, names))
        elif name is None:
            findings.note(f'{place}: ignoring the column "{cell}"')
        elif name in columns.values():
            findings.fault(place, f'column "{cell}" appears twice', "keep one")
        else:
            columns[index] = name
    if not columns and not findings.faults:
        findings.fault(place, "no column is a known name", f"head them with {listing(names)}")
    return columns


def _decimal_marks(cells: list[str]) -> set[str]:
    """The marks that some cell proves to be decimal. 1,234 alone could be either."""
    proofs = (re.search(r"([.,])\d*(?:[eE].*)?$", c) for c in cells if not _GROUPED.fullmatch(c))
    return {found[1] for found in proofs if found}


def _number(cell: str, decimal_marks: set[str], place: str, findings: Findings) -> float:
    if len(decimal_marks) != 1 and ("," in cell or _GROUPED.fullmatch(cell)):
        cause = f'the {"comma" if "," in cell else "point"} in "{cell}" is ambiguous'
        findings.fault(place, cause, "write numbers like 1234.5, with no thousands separator")
        return math.nan
    decimal, grouping = (",", ".") if decimal_marks == {","} else (".", ",")
    text = cell.replace("\u2212", "-")
    separator = rf"[{grouping} '\u202f\u2019]"
    if re.fullmatch(rf"[-+]?\d{{1,3}}({separator}\d{{3}})+([{decimal}]\d*)?", text):
        text = re.sub(separator, "", text)
    try:
        value = float(text.replace(decimal, "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        findings.fault(place, f'"{cell}" is not a number', "give a plain number, such as 1234.5")
    return value
