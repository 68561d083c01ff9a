"""CSV as spreadsheets save it: any delimiter and decimal mark, a title, empty rows."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from agc.errors import Fault, Findings, InputError
from agc.formats.text import read_text

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_NUMERIC = re.compile(r"[-+]?[\d.,' ]*([.,])\d*(?:[eE][-+]?\d+)?")


class Row(NamedTuple):
    place: str
    cells: list[str]
    """Padded to the header's length."""


class CsvTable:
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
        self._findings = findings
        lines = read_text(path, findings).split("\n")
        keys = list(keys)
        start, delimiter = _find_header(lines, keys) or (None, "")
        if start is None:
            raise InputError(
                Fault(str(path), f"no header has a {keys[0]} column", f"start with {form}")
            )
        (self.place, self.header), *rows = [*_split(path, lines, start, delimiter)] or [
            Row(str(path), [])
        ]
        if not any(self.column(key) is not None for key in keys):
            raise InputError(
                Fault(f"{path}:{start + 1}", "cannot read the header", "check its quotes")
            )
        if not (rows or may_be_empty):
            findings.fault(str(path), "there are no rows below the header", "add some")
        width, self.rows = len(self.header), []
        for place, cells in rows:
            if len(cells) > width:
                cause = f"the row has {len(cells)} values and the header {width}"
                findings.fault(place, cause, "give one value for each column")
            else:
                self.rows.append(Row(place, cells + [""] * (width - len(cells))))
        self._marks = _decimal_marks([cell for row in self.rows for cell in row.cells], delimiter)

    def column(self, name: str) -> int | None:
        """In any letter case."""
        folded = [cell.casefold() for cell in self.header]
        return folded.index(name.casefold()) if name.casefold() in folded else None

    def number(self, row: Row, column: int) -> float:
        """The stand-in for a fault is NaN."""
        cell = row.cells[column]
        if len(self._marks) != 1 and ("," in cell or _GROUPED.fullmatch(cell)):
            cause = f'the {"comma" if "," in cell else "point"} in "{cell}" is ambiguous'
            self._findings.fault(
                row.place, cause, "write numbers like 1234.5, with no thousands separator"
            )
            return math.nan
        decimal, grouping = (",", ".") if self._marks == {","} else (".", ",")
        text, separator = cell.replace("\u2212", "-"), rf"[{grouping} '\u202f\u2019]"
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{decimal}]\d*)?", text):
            text = re.sub(separator, "", text)
        try:
            value = float(text.replace(decimal, "."))
        except ValueError:
            value = math.nan
        if abs(value) < 1e15:
            return value
        cause = f'"{cell}" is not a number' if cell else f"{self.header[column]} has no value"
        self._findings.fault(row.place, cause, "give a plain number, such as 1234.5")
        return math.nan


def _find_header(lines: list[str], keys: list[str]) -> tuple[int, str] | None:
    for start, line in enumerate(lines):
        for delimiter in ",;\t|":
            cells = [cell.strip(" \t\"'").casefold() for cell in line.split(delimiter)]
            if any(key.casefold() in cells for key in keys) and sum(map(bool, cells)) > 1:
                return start, delimiter
    return None


def _split(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not re.match(r"#(\s|$)", cells[0]):
                yield Row(f"{path}:{start + reader.line_num}", cells)
    except csv.Error as error:
        place = f"{path}:{start + reader.line_num}"
        raise InputError(Fault(place, f"not valid CSV ({error})", "check the quotes")) from None


def _decimal_marks(cells: list[str], delimiter: str) -> set[str]:
    """The marks that some cell proves to be decimal. 1,234 alone could be either."""
    proofs = (_NUMERIC.fullmatch(cell) for cell in cells if not _GROUPED.fullmatch(cell))
    marks = {found[1] for found in proofs if found}
    commas = any("," in cell and _GROUPED.fullmatch(cell) for cell in cells)
    # Semicolons are the sign of a locale in which 1.234 may be a thousand.
    return marks or (set() if commas or delimiter == ";" else {"."})
