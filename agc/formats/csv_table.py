"""CSV as spreadsheets save it: any delimiter and decimal mark, a title, empty rows."""

import contextlib
import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agc.errors import Fault, Findings, InputError
from agc.formats.text import read_text
from agc.model.arrays import Floats

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_NUMERIC = re.compile(r"[-+]?[\d.,' ]*([.,])\d*(?:[eE][-+]?\d+)?")
_COMMENT = re.compile(r"\s*#(\s|$)")
_LARGEST = 1e15
_MOST_FAULTS = 20


class Row(NamedTuple):
    place: str
    cells: list[str]
    """Padded to the header's length."""


class Heading(NamedTuple):
    """A line, split in one of the ways that might make it the header."""

    line: int
    delimiter: str
    cells: list[str]


def headings(lines: Iterable[str]) -> Iterator[Heading]:
    for index, line in enumerate(lines):
        for delimiter in ",;\t|":
            cells = [cell.strip(" \t\"'") for cell in line.split(delimiter)]
            if sum(map(bool, cells)) > 1:
                yield Heading(index, delimiter, cells)


class CsvCells:
    """The cells from a header down, read by row or, much faster, by column."""

    def __init__(self, source: str, lines: list[str], heading: Heading, findings: Findings) -> None:
        self._source, self._findings, self._start = source, findings, heading.line
        self._cells: list[str] = []
        self._lines: list[int] = []
        self.place = f"{source}:{self._start + 1}"
        reader = csv.reader(
            lines[self._start :], delimiter=heading.delimiter, skipinitialspace=True
        )
        try:
            self.header = _trimmed(next(reader))
            width = len(self.header)
            for cells in reader:
                plain = len(cells) == width and cells[0][:1].isalnum()
                if row := cells if plain else self._padded(cells, reader.line_num):
                    self._cells += row
                    self._lines.append(reader.line_num)
        except csv.Error as error:
            place = f"{source}:{self._start + reader.line_num}"
            raise InputError(Fault(place, f"not valid CSV ({error})", "check the quotes")) from None
        self._marks = _decimal_marks(self._cells, heading.delimiter)

    def __len__(self) -> int:
        return len(self._lines)

    def place_of(self, row: int) -> str:
        return f"{self._source}:{self._start + self._lines[row]}"

    @cached_property
    def rows(self) -> list[Row]:
        columns = map(self.texts, range(len(self.header)))
        return [Row(self.place_of(i), [*row]) for i, row in enumerate(zip(*columns, strict=True))]

    def column(self, name: str) -> int | None:
        """In any letter case."""
        folded = [cell.casefold() for cell in self.header]
        return folded.index(name.casefold()) if name.casefold() in folded else None

    def texts(self, column: int) -> list[str]:
        return list(map(str.strip, self._cells[column :: len(self.header)]))

    def number(self, row: Row, column: int) -> float:
        """The stand-in for a fault is NaN."""
        cell = row.cells[column]
        if self._is_ambiguous(cell):
            self._findings.faults.append(_ambiguity(row.place, cell))
            return math.nan
        if abs(value := self._value(cell)) < _LARGEST:
            return value
        cause = f'"{cell}" is not a number' if cell else f"{self.header[column]} has no value"
        self._findings.fault(row.place, cause, "give a plain number, such as 1234.5")
        return math.nan

    def numbers(self, column: int, unit: str = "") -> Floats:
        """NaN where a cell is blank or no number. Only an ambiguous number is a fault.

        A number may be followed by `unit`.
        """
        cells = self.texts(column)
        if len(self._marks) != 1:
            for row, cell in enumerate(cells):
                if self._is_ambiguous(cell):
                    raise InputError(_ambiguity(self.place_of(row), cell))
        values = np.fromiter(map(self._value, cells), float, len(cells))
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if cells[row]:
                if self._is_ambiguous(cell := _undressed(cells[row], unit)):
                    raise InputError(_ambiguity(self.place_of(row), cell))
                values[row] = self._value(cell)
        return np.where(np.abs(values) < _LARGEST, values, np.nan)

    def _is_ambiguous(self, cell: str) -> bool:
        return len(self._marks) != 1 and bool("," in cell or _GROUPED.fullmatch(cell))

    def _value(self, cell: str) -> float:
        decimal, grouping = (",", ".") if self._marks == "," else (".", ",")
        if not cell:
            return math.nan
        if grouping not in cell:
            try:
                return float(cell.replace(decimal, "."))
            except ValueError:
                pass
        text, separator = cell.replace("\u2212", "-"), rf"[{grouping} '\u202f\u2019]"
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{decimal}]\d*)?", text):
            text = re.sub(separator, "", text)
        with contextlib.suppress(ValueError):
            return float(text.replace(decimal, "."))
        return math.nan

    def _padded(self, raw: list[str], line: int) -> list[str] | None:
        """None for a row that is empty, a comment or at fault."""
        cells, width = _trimmed(raw), len(self.header)
        if not cells or _COMMENT.match(cells[0]):
            return None
        if len(cells) <= width:
            return cells + [""] * (width - len(cells))
        place = f"{self._source}:{self._start + line}"
        cause = f"the row has {len(cells)} values and the header {width}"
        self._findings.fault(place, cause, "give one value for each column")
        if len(self._findings.faults) >= _MOST_FAULTS:
            self._findings.raise_faults()
        return None


class CsvTable(CsvCells):
    def __init__(
        self,
        path: Path,
        keys: Iterable[str],
        form: str,
        findings: Findings,
        *,
        may_be_empty: bool = False,
    ) -> None:
        """The header is the first line that holds one of `keys`. `form` is an example of one."""
        lines, keys = read_text(path, findings).split("\n"), list(keys)
        folded, faults = {key.casefold() for key in keys}, len(findings.faults)
        for heading in headings(lines):
            if folded & {*map(str.casefold, heading.cells)} and not _COMMENT.match(
                heading.cells[0]
            ):
                break
        else:
            raise InputError(
                Fault(str(path), f"no header has a {keys[0]} column", f"start with {form}")
            )
        super().__init__(str(path), lines, heading, findings)
        if not any(self.column(key) is not None for key in keys):
            raise InputError(Fault(self.place, "cannot read the header", "check its quotes"))
        if not (len(self) or may_be_empty or len(findings.faults) > faults):
            findings.fault(str(path), "there are no rows below the header", "add some")


def _trimmed(raw: list[str]) -> list[str]:
    cells = [cell.strip() for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _undressed(cell: str, unit: str) -> str:
    """Without its unit, and with a leading minus for an accountant's (12.5) or 12.5-."""
    text = unicodedata.normalize("NFKC", cell).lower().removesuffix(unit.lower()).rstrip()
    return re.sub(r"^(?:\((.+)\)|(.+)-)$", r"-\1\2", text)


def _ambiguity(place: str, cell: str) -> Fault:
    cause = f'the {"comma" if "," in cell else "point"} in "{cell}" is ambiguous'
    return Fault(place, cause, "write numbers like 1234.5, with no thousands separator")


def _decimal_marks(cells: list[str], delimiter: str) -> str:
    """The marks that some cell proves to be decimal. 1,234 alone could be either."""

    def is_proved(mark: str) -> bool:
        # A mark that comes twice groups thousands, or is part of a date.
        holders = (cell.strip() for cell in cells if mark in cell and cell.count(mark) == 1)
        proofs = (_NUMERIC.fullmatch(cell) for cell in holders if not _GROUPED.fullmatch(cell))
        return any(found and found[1] == mark for found in proofs)

    if marks := "".join(filter(is_proved, ".,")):
        return marks
    commas = any("," in cell and _GROUPED.fullmatch(cell.strip()) for cell in cells)
    # Semicolons are the sign of a locale in which 1.234 may be a thousand.
    return "" if commas or delimiter == ";" else "."
