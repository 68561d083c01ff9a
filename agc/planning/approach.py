"""How a program treats what is not linear, and what it may break."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Flags, Floats, Indices
from agc.planning.day import Lack
from agc.planning.program import Numbers, Program

_NOTHING = 1e-4
"""In MW, MWh or m3/s. Solvers leave less than this in a column that should be empty."""


class Shape(Enum):
    RELAXED = auto()
    """Nothing costs more than it really does, so the solver's bound is a proof."""
    LOCAL = auto()
    """Heads are straight lines through the last point."""
    LOCAL_LOSSES = auto()
    """So are losses, which can then not swallow a surplus."""
    EXACT = auto()
    """The true curves, with the last point's commitment."""


class Point(NamedTuple):
    on: Flags
    mw: Floats
    ties_mw: Floats
    hm3: Floats
    turbined_m3_per_s: Floats


@dataclass(frozen=True)
class Approach:
    shape: Shape = Shape.RELAXED
    tried: Sequence[Point] = ()
    tolerance: float = 1e-3
    """How far below a curve its first tangents may be, as a share of its top."""
    penalty: float | None = None
    """For each MWh that is lacking. With None, every requirement must be met."""


@dataclass
class Slacks:
    """Columns by which requirements can be broken."""

    program: Program
    penalty: float | None
    _added: list[tuple[str, str, Indices, Numbers]] = field(default_factory=list)

    def allow(self, rows: Indices, sign: float, what: str, subject: str, weight: Numbers) -> None:
        """`rows` end with the last period's."""
        if self.penalty is not None:
            columns = self.program.columns(len(rows))
            self.program.add(rows, columns, sign)
            # Dearer early, so that what is lacking shows no sooner than it must.
            prices = self.penalty * weight * np.linspace(1.2, 1, len(rows))
            self.program.charge(columns, prices)
            self._added.append((what, subject, columns, prices))

    def lacks(self, x: Floats, periods: int) -> tuple[tuple[Lack, ...], float]:
        """In order of time, and their price."""
        lacks, total = [], 0.0
        for what, subject, columns, prices in self._added:
            amounts = x[columns] * (x[columns] > _NOTHING)
            total += float((amounts * prices).sum())
            for at in np.flatnonzero(amounts).tolist():
                lacks.append(Lack(periods - len(columns) + at, what, subject, amounts.item(at)))
        return tuple(sorted(lacks, key=lambda lack: lack.period)), total
