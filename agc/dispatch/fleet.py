"""The incremental-cost curves of a group of units, laid out as arrays of segments."""

from collections.abc import Sequence

import numpy as np

from agc.model.arrays import Floats
from agc.model.curves import Curve, derivative, evaluate
from agc.model.system import Kind, Objective, Unit


class Fleet:
    """Segment s belongs to unit `owner[s]` and spans `from_mw[s]` to `to_mw[s]`.

    Curves are convex, so a unit's segments fill in order with no constraint to say so.
    """

    def __init__(self, units: Sequence[Unit], objective: Objective) -> None:
        self.min_mw = np.array([unit.min_mw for unit in units], dtype=float)
        self.max_mw = np.array([unit.max_mw for unit in units], dtype=float)
        self.priced = all(u.curve(objective) or not u.kind.needs_curve for u in units)
        """Whether lambda means anything: a case may have no costs."""

        owners, pieces, slopes = [], [], []
        for index, (unit, curve) in enumerate(zip(units, _curves(units, objective), strict=True)):
            reached = -np.inf
            for piece in curve.pieces(unit.min_mw, unit.max_mw):
                slope = derivative(piece.coefficients)
                # Level out a dip of rounding size, so that segments do fill in order.
                lift = max(reached - evaluate(slope, piece.from_mw), 0.0)
                slope = (slope[0] + lift, *slope[1:])
                reached = evaluate(slope, piece.to_mw)
                owners.append(index)
                pieces.append(piece)
                slopes.append(slope)
        self.owner = np.array(owners, dtype=np.intp)
        self.from_mw = np.array([piece.from_mw for piece in pieces], dtype=float)
        self.to_mw = np.array([piece.to_mw for piece in pieces], dtype=float)
        self.slopes = np.zeros((max([2, *map(len, slopes)]), len(slopes)))
        """Row k holds each segment's coefficient of P^k in the incremental cost."""
        for column, slope in enumerate(slopes):
            self.slopes[: len(slope), column] = slope

    def outputs_mw(self, levels_mw: Floats) -> Floats:
        filled_mw = np.bincount(self.owner, levels_mw - self.from_mw, len(self.min_mw))
        outputs_mw: Floats = self.min_mw + filled_mw
        return outputs_mw


def _curves(units: Sequence[Unit], objective: Objective) -> list[Curve]:
    free = Curve.polynomial([0.0])
    curves = [unit.curve(objective) or free for unit in units]
    prices = [
        curve.incremental(mw)
        for unit, curve in zip(units, curves, strict=True)
        for mw in (unit.min_mw, unit.max_mw)
    ]
    # A battery with no curve has no energy of its own to sell. Priced just outside all the others
    # both ways, it rests at zero until they run out.
    margin = 1e-6 * max([1.0, *map(abs, prices)])
    cheapest, dearest = min(prices, default=0) - margin, max(prices, default=0) + margin
    resting = Curve((0.0,), ((0.0, cheapest), (0.0, dearest)))
    return [
        resting if unit.kind is Kind.BATTERY and curve is free else curve
        for unit, curve in zip(units, curves, strict=True)
    ]
