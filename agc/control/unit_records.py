"""Between arrays in unit order, which a cycle works on, and records by name, which are stored.

A record is a frozen dataclass. Each of its fields has an array of the same name, so a snapshot
still fits after units have been added, removed or reordered.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from agc.model.arrays import Flags, Floats

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

MOST_ROUTINE_RECORDS = 200
"""A snapshot is written in every cycle. So in a larger fleet than this, it leaves out the filter
states of units that are in no doubt. Those filters start again from the next reading."""

Columns = Mapping[str, Floats | Flags]
_Record = TypeVar("_Record", bound="DataclassInstance")


def to_records(
    kind: type[_Record], names: Sequence[str], chosen: Flags, columns: Columns
) -> dict[str, _Record]:
    units = np.flatnonzero(chosen)
    values = [columns[field.name][units].tolist() for field in fields(kind)]
    return {names[unit]: kind(*row) for unit, *row in zip(units.tolist(), *values, strict=True)}


def from_records(
    records: Mapping[str, "DataclassInstance"], index: Mapping[str, int], columns: Columns
) -> None:
    """Writes into the columns. A record of a unit that is not in `index` is passed over."""
    for name, record in records.items():
        if name in index:
            for field, column in columns.items():
                column[index[name]] = getattr(record, field)
