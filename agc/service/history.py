"""An area's latest day, in memory."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agc.model.arrays import Floats
from agc.model.record import COLUMNS, Samples, UnitTotals

_BLOCKS = 25
"""A day of whole hours, and the hour in progress."""
_MOST_ROWS_A_BLOCK = 7200


@dataclass
class _Block:
    rows: Floats
    totals_before: Floats
    count: int = 0


class History:
    """Blocks of an hour's cycles, of which the oldest is dropped whole.

    Units have no rows. Their running totals are noted at the start of each block, which gives
    their travel over exactly the rows that are kept.
    """

    def __init__(self, units: Sequence[str], cycle_s: float) -> None:
        self._units = units
        self._rows = min(math.ceil(3600 / cycle_s), _MOST_ROWS_A_BLOCK)
        self._blocks: deque[_Block] = deque(maxlen=_BLOCKS)
        self._totals = np.zeros((2, len(units)))

    @property
    def most_rows(self) -> int:
        return (_BLOCKS + 1) * self._rows

    def rows(self) -> Floats:
        filled = [block.rows[: block.count] for block in self._blocks]
        return np.concatenate([np.empty((0, len(COLUMNS))), *filled])

    def latest(self, span_s: float) -> Samples:
        """Those within that time of the last."""
        filled = [block.rows[: block.count] for block in self._blocks if block.count]
        from_ts = filled[-1][-1, 0] - span_s if filled else 0.0
        recent = [rows[rows[:, 0].searchsorted(from_ts) :] for rows in filled]
        return Samples.from_rows(np.concatenate([np.empty((0, len(COLUMNS))), *recent]))

    def outline(self) -> list[tuple[int, Floats]]:
        """Each block's count of rows, and the totals before it."""
        return [(block.count, block.totals_before) for block in self._blocks]

    def refill(self, outline: Sequence[tuple[int, Floats]], rows: Floats, totals: Floats) -> None:
        """With as many of the latest blocks as `rows` has all of."""
        self._totals[:], end = totals, len(rows)
        for count, totals_before in reversed(outline):
            if count > end:
                break
            block = _Block(np.empty((max(self._rows, count), len(COLUMNS))), totals_before, count)
            block.rows[:count], end = rows[end - count : end], end - count
            self._blocks.appendleft(block)

    def append(self, row: Sequence[float], totals: Floats) -> None:
        """`totals` are the units' travel and reversals so far, this cycle's included."""
        if not self._blocks or self._blocks[-1].count >= self._rows:
            self._blocks.append(_Block(np.empty((self._rows, len(COLUMNS))), self._totals.copy()))
        block = self._blocks[-1]
        block.rows[block.count] = row
        block.count += 1
        self._totals[:] = totals

    def samples(self) -> list[Samples]:
        """Views, which later cycles leave as they are, since no row is written twice."""
        return [Samples.from_rows(block.rows[: block.count]) for block in self._blocks]

    def units(self) -> dict[str, UnitTotals]:
        travel_mw, reversals = self._totals - (self._blocks[0].totals_before if self._blocks else 0)
        totals = map(UnitTotals, travel_mw.tolist(), reversals.astype(int).tolist())
        return dict(zip(self._units, totals, strict=True))
