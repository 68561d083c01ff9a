"""Transactions between areas, from CSV."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

from agc.errors import Fault, Findings, InputError, listing, nearest, suggest
from agc.formats.csv_table import CsvTable, Row
from agc.formats.timestamps import NoOffset, unix_seconds
from agc.model.interchange import DEFAULT_RAMP_S, Transaction
from agc.model.system import OUTSIDE

_REQUIRED = ("from", "to", "mw", "start", "end")
_FORM = "name,from,to,mw,start,end,ramp_s"
_EARLIEST_TS = 1e8
"""Lower numbers are a spreadsheet's days, or hours, and not Unix time."""


def read_transactions(
    path: Path, areas: Sequence[str], zone: tzinfo | None, findings: Findings
) -> tuple[Transaction, ...]:
    table = CsvTable(path, ["start"], _FORM, findings, may_be_empty=True)
    columns = {key: at for key in _FORM.split(",") if (at := table.column(key)) is not None}
    if lacking := [key for key in _REQUIRED if key not in columns]:
        raise InputError(
            Fault(table.place, f"there is no column {listing(lacking)}", f"start with {_FORM}")
        )
    if others := [
        cell for at, cell in enumerate(table.header) if cell and at not in columns.values()
    ]:
        findings.note(f"{path.name}: ignoring the column {listing(others)}")
        for cell in others:
            if nearest(cell, {"ramp_s"} - columns.keys()):  # To ignore it would change the ramps.
                findings.fault(table.place, f'unknown column "{cell}"', 'did you mean "ramp_s"?')
    known = {name.casefold(): name for name in [*areas, OUTSIDE]} | {name: name for name in areas}

    def area(row: Row, key: str) -> str:
        cell = row.cells[columns[key]]
        if (name := known.get(cell) or known.get(cell.casefold())) is None:
            findings.fault(
                row.place, f'there is no area "{cell}"', suggest(cell, [*areas, OUTSIDE])
            )
        return name or ""

    def instant(row: Row, key: str) -> float:
        cell, remedy = row.cells[columns[key]], "write it like 2027-01-15T06:00:00Z"
        try:
            if (ts := unix_seconds(cell, zone)) >= _EARLIEST_TS:
                return ts
            cause = "it is not a date"
        except NoOffset as error:
            cause, remedy = str(error), "add Z or +hh:mm" + ", or set time_zone" * (zone is None)
        except ValueError as error:
            cause = str(error)
        findings.fault(row.place, f'cannot read {key} "{cell}": {cause}', remedy)
        return math.nan

    transactions: dict[str, Transaction] = {}
    for number, row in enumerate(table.rows, 1):
        given = {key for key, at in columns.items() if row.cells[at]}
        found = Transaction(
            row.cells[columns["name"]] if "name" in given else f"row {number}",
            area(row, "from"),
            area(row, "to"),
            table.number(row, columns["mw"]),
            instant(row, "start"),
            instant(row, "end"),
            table.number(row, columns["ramp_s"]) if "ramp_s" in given else DEFAULT_RAMP_S,
        )
        for wrong, cause, remedy in (
            (found.name in transactions, f'the name "{found.name}" is taken', "give each its own"),
            (found.from_area == found.to_area != "", "both ends are one area", "correct either"),
            (found.end_ts <= found.start_ts, "it does not end after it starts", "correct either"),
            (found.ramp_s < 0, "ramp_s is negative", "give seconds, or 0 for a step"),
        ):
            if wrong:
                findings.fault(row.place, cause, remedy)
        transactions[found.name] = found
    return tuple(transactions.values())
