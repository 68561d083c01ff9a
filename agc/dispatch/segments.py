"""Convex curves of many units, laid out as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agc.dispatch.supply import Supply
from agc.model.arrays import Floats, Indices
from agc.model.curves import Piece, derivative, evaluate


def horner(rows: Floats, mw: Floats) -> Floats:
    """Column s of `rows` is a polynomial, to be evaluated at `mw[s]`."""
    total: Floats = rows[-1]
    for row in rows[-2::-1]:
        total = total * mw + row
    return total


@dataclass(frozen=True, eq=False)
class Segments:
    """Segment s is the part of unit `owner[s]` from `from_mw[s]` to `to_mw[s]`.

    Its level is the unit's output, clipped to that span. Incremental cost never falls along a
    unit, so its segments fill in order with no constraint to say so.
    """

    owner: Indices
    from_mw: Floats
    to_mw: Floats
    slopes: Floats
    """Row k holds the coefficients of P^k in the incremental cost. There are at least two."""

    @classmethod
    def of(cls, pieces_by_owner: Iterable[tuple[int, Sequence[Piece]]]) -> "Segments":
        owners, spans, slopes = [], [], []
        for owner, pieces in pieces_by_owner:
            reached = -np.inf
            for piece in pieces:
                slope = derivative(piece.coefficients)
                # Level out dips of rounding size, within a segment and between two.
                if len(slope) == 2 and slope[1] < 0:
                    slope = (evaluate(slope, (piece.from_mw + piece.to_mw) / 2),)
                lift = max(reached - evaluate(slope, piece.from_mw), 0.0)
                slope = (slope[0] + lift, *slope[1:])
                reached = evaluate(slope, piece.to_mw)
                owners.append(owner)
                spans.append((piece.from_mw, piece.to_mw))
                slopes.append(slope)
        rows = np.zeros((max([2, *map(len, slopes)]), len(slopes)))
        for column, slope in enumerate(slopes):
            rows[: len(slope), column] = slope
        from_mw, to_mw = np.array(spans, dtype=float).reshape(-1, 2).T.copy()
        return cls(np.array(owners, dtype=np.intp), from_mw, to_mw, rows)

    @classmethod
    def flat(cls, owner: int, edges_mw: Floats, prices: Floats) -> "Segments":
        rows = np.stack([prices, np.zeros_like(prices)])
        return cls(np.full(len(prices), owner, dtype=np.intp), edges_mw[:-1], edges_mw[1:], rows)

    @classmethod
    def joined(cls, parts: Sequence["Segments"]) -> "Segments":
        height = max(len(part.slopes) for part in parts)
        rows = [
            p.slopes
            if len(p.slopes) == height
            else np.pad(p.slopes, ((0, height - len(p.slopes)), (0, 0)))
            for p in parts
        ]
        return cls(
            np.concatenate([part.owner for part in parts]),
            np.concatenate([part.from_mw for part in parts]),
            np.concatenate([part.to_mw for part in parts]),
            np.concatenate(rows, axis=1),
        )

    @cached_property
    def curved(self) -> bool:
        return bool(self.slopes[2:].any())

    @cached_property
    def in_unit_order(self) -> bool:
        """Whether segment s is unit s, the common case, in which nothing needs gathering."""
        return bool(np.array_equal(self.owner, np.arange(len(self.owner))))

    @cached_property
    def supply(self) -> Supply:
        """Valid where no segment is curved."""
        return Supply(self.slopes[0], self.slopes[1])

    def levels_mw(self, mw: Floats) -> Floats:
        return np.minimum(np.maximum(mw[self.owner], self.from_mw), self.to_mw)

    def added_cost(self, mw: Floats) -> float:
        """The cost of raising every segment from its start to its level."""
        areas = self.slopes / np.arange(1, len(self.slopes) + 1)[:, None]
        levels_mw = self.levels_mw(mw)
        rises = horner(areas, levels_mw) * levels_mw - horner(areas, self.from_mw) * self.from_mw
        return float(rises.sum())


class Window:
    """Segments cut to the limits of one problem. A unit whose limits are equal may be anywhere."""

    def __init__(self, segments: Segments, low_mw: Floats, high_mw: Floats) -> None:
        self.low_mw, self.high_mw, self.owner = low_mw, high_mw, segments.owner
        self.direct = segments.in_unit_order and len(segments.owner) == len(low_mw)
        self.start_mw = low_mw if self.direct else segments.levels_mw(low_mw)
        self.end_mw = high_mw if self.direct else segments.levels_mw(high_mw)

    def spread(self, by_unit: Floats) -> Floats:
        return by_unit if self.direct else by_unit[self.owner]

    def levels_mw(self, mw: Floats) -> Floats:
        return (
            mw
            if self.direct
            else np.minimum(np.maximum(mw[self.owner], self.start_mw), self.end_mw)
        )

    def outputs_mw(self, levels_mw: Floats) -> Floats:
        if self.direct:
            return levels_mw
        filled_mw = np.bincount(self.owner, levels_mw - self.start_mw, len(self.low_mw))
        return np.minimum(self.low_mw + filled_mw, self.high_mw)

    def fill(self, supply: Supply, total_mw: float) -> tuple[Floats, float]:
        """Outputs with that sum, and their price."""
        offset_mw = 0.0 if self.direct else float(self.start_mw.sum() - self.low_mw.sum())
        levels_mw, price = supply.fill(self.start_mw, self.end_mw, total_mw + offset_mw)
        return self.outputs_mw(levels_mw), price
