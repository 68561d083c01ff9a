"""What an area did, as it is scored, whether it comes from a daemon, a file or a study."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from agc.model.arrays import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Samples:
    """Columns of one length, in order of rising time. NaN is an invalid or unknown value."""

    ts: Floats
    ace_mw: Floats
    """Reporting ACE, which has both its terms whatever mode the control is in."""
    frequency_hz: Floats
    scheduled_frequency_hz: Floats
    tripped_mw: Floats
    contingency_mw: Floats
    cost_per_h: Floats
    travel_mw: Floats
    """Of all setpoints since the sample before, as are the reversals."""
    reversals: Floats

    @classmethod
    def of(cls, ts: Floats, **known: Floats | float) -> Self:
        """A number stands for a whole column, and a column that is left out is unknown."""
        columns = dict.fromkeys(COLUMNS, np.nan) | known | {"ts": ts}
        return cls(**{name: np.broadcast_to(each, ts.shape) for name, each in columns.items()})

    @classmethod
    def from_rows(cls, rows: Floats | Sequence[Sequence[float]]) -> Self:
        return cls(*np.asarray(rows, dtype=float).reshape(-1, len(COLUMNS)).T)

    def __len__(self) -> int:
        return len(self.ts)

    def __getitem__(self, rows: slice | Flags | Indices) -> Self:
        return type(self)(*(column[rows] for column in self.columns()))

    def columns(self) -> list[Floats]:
        return [getattr(self, name) for name in COLUMNS]

    def then(self, later: "Samples") -> "Samples":
        if not len(self):
            return later
        return Samples(*map(np.concatenate, zip(self.columns(), later.columns(), strict=True)))

    @property
    def frequency_error_hz(self) -> Floats:
        return self.frequency_hz - self.scheduled_frequency_hz


COLUMNS = tuple(column.name for column in fields(Samples))


class UnitTotals(NamedTuple):
    travel_mw: float
    reversals: int
