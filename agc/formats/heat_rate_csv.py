"""Heat rates in CSV: a row for each point, or RTS-GMLC's gen.csv with a row for each unit."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path

from agc.errors import Fault, Findings, InputError, suggest
from agc.formats.csv_table import CsvTable, Row
from agc.model.curves import Points

_RTS_KEY = "GEN UID"
_BLANK = ("", "na")


@dataclass
class HeatRates:
    average: Points
    incremental: Points
    implied: dict[str, str | float] = field(default_factory=dict)
    """Values for keys of the system file, where the layout settles them."""


def open_heat_rates(path: Path, findings: Findings) -> CsvTable:
    return CsvTable(path, ["mw", _RTS_KEY], "unit,mw,average,incremental", findings)


def heat_rates_of(name: str, table: CsvTable) -> HeatRates:
    if table.column(_RTS_KEY) is not None:
        return _from_rts_row(table, _rows_of(name, table, _RTS_KEY)[0])
    rows = table.rows if table.column("unit") is None else _rows_of(name, table, "unit")
    average, incremental = (
        [
            (table.number(row, _column(table, "mw")), table.number(row, column))
            for row in rows
            if column is not None and row.cells[column].casefold() not in _BLANK
        ]
        for column in map(table.column, ("average", "incremental"))
    )
    for heading in table.header:
        if heading.casefold().startswith("incr") and table.column("incremental") is None:
            raise InputError(
                Fault(table.place, f'unknown column "{heading}"', 'did you mean "incremental"?')
            )
    return HeatRates(average, incremental)


def _rows_of(name: str, table: CsvTable, key: str) -> list[Row]:
    column = _column(table, key)
    if rows := [row for row in table.rows if row.cells[column].casefold() == name.casefold()]:
        return rows
    names = dict.fromkeys(row.cells[column] for row in table.rows)
    remedy = suggest(name, names) if names else "add some"
    raise InputError(Fault(table.place, f'no row is for "{name}"', remedy))


def _column(table: CsvTable, name: str) -> int:
    if (column := table.column(name)) is None:
        raise InputError(Fault(table.place, f"there is no {name} column", "add it"))
    return column


def _from_rts_row(table: CsvTable, row: Row) -> HeatRates:
    def number(name: str) -> float:
        return table.number(row, _column(table, name))

    max_mw, blocks = number("PMax MW"), []
    for block in itertools.count(1):
        column = table.column(f"Output_pct_{block}")
        if column is None or row.cells[column].casefold() in _BLANK:
            break
        blocks.append((max_mw * table.number(row, column), number(f"HR_incr_{block}")))
    implied: dict[str, str | float] = {
        "unit": "btu_per_kwh",
        "shape": "steps",
        "fuel_price_per_mmbtu": number("Fuel Price $/MMBTU"),
        "om_per_mwh": number("VOM"),
    }
    return HeatRates([(max_mw * number("Output_pct_0"), number("HR_avg_0"))], blocks, implied)
