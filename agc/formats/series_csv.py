"""CSV of loads: a time series, or a load-duration curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agc.errors import Fault, Findings, InputError, listing, nearest, suggest
from agc.formats.csv_table import CsvTable
from agc.formats.timestamps import NoOffset, unix_seconds
from agc.model.arrays import Floats


@dataclass(frozen=True)
class Series:
    ts: Floats
    columns: dict[str, Floats]


def read_series(path: Path, names: Sequence[str], findings: Findings) -> Series:
    """Reads `time` and the columns headed by any of `names`, in any letter case."""
    table = CsvTable(path, ["time"], "time,NAME,...", findings)
    time_column = table.column("time") or 0
    columns = _match_columns(table, time_column, names, findings)
    times: list[float] = []
    values: list[list[float]] = []
    zoneless = False
    for row in table.rows:
        try:
            ts = unix_seconds(row.cells[time_column])
        except NoOffset as error:
            ts, zoneless = error.as_utc_s, True
        except ValueError as error:
            cause = f'cannot read the time "{row.cells[time_column]}": {error}'
            findings.fault(row.place, cause, "write it like 2020-07-20T14:05:00Z, or in seconds")
            continue
        if times and ts <= times[-1]:
            remedy = "sort the rows, and give UTC offsets if the clocks change"
            findings.fault(row.place, "the time is not after the row above", remedy)
        times.append(ts)
        values.append([table.number(row, column) for column in columns])
    findings.raise_faults()
    if zoneless:
        findings.note(f"{path} has times with no UTC offset: reading them as UTC")
    return Series(np.array(times), dict(zip(columns.values(), np.array(values).T, strict=True)))


def read_durations(path: Path, findings: Findings) -> list[tuple[float, float]]:
    """Each load in MW, with the hours spent at it."""
    table = CsvTable(path, ["load_mw"], "load_mw,hours", findings)
    load, hours = table.column("load_mw") or 0, table.column("hours")
    if hours is None:
        raise InputError(Fault(table.place, "there is no hours column", "start with load_mw,hours"))
    levels = [(table.number(row, load), table.number(row, hours)) for row in table.rows]
    for row, (_, duration_h) in zip(table.rows, levels, strict=True):
        if duration_h <= 0:
            findings.fault(row.place, f"hours is {duration_h:g}", "give a number above 0")
    findings.raise_faults()
    return levels


def _match_columns(
    table: CsvTable, time_column: int, names: Sequence[str], findings: Findings
) -> dict[int, str]:
    known = {name.casefold(): name for name in names} | {name: name for name in names}
    columns: dict[int, str] = {}
    for index, cell in enumerate(table.header):
        name = known.get(cell) or known.get(cell.casefold())
        if index == time_column or not cell:
            continue
        if name is None and nearest(cell, set(names) - set(table.header)):
            findings.fault(table.place, f'unknown column "{cell}"', suggest(cell, names))
        elif name is None:
            findings.note(f'{table.place}: ignoring the column "{cell}"')
        elif name in columns.values():
            findings.fault(table.place, f'column "{cell}" appears twice', "keep one")
        else:
            columns[index] = name
    if not columns and not findings.faults:
        findings.fault(table.place, "no column is a known name", f"head them with {listing(names)}")
    return columns
