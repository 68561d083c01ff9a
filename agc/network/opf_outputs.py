"""Generators' outputs as variables of the optimal power flow, with their costs."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from agc.model.arrays import Floats
from agc.model.curves import Curve, Piece

_FREE = Curve.polynomial([0.0])


class Outputs:
    """One variable for each piece of a cost curve: the output in per unit, clipped to that piece.

    Cheaper pieces fill first, which is their own order if the curve is convex.
    """

    def __init__(
        self, curves: Sequence[Curve | None], low: Floats, high: Floats, base_mva: float
    ) -> None:
        owners: list[int] = []
        pieces: list[Piece] = []
        self._joints_pu = np.zeros(len(curves))
        for index, curve in enumerate(curves):
            own = (curve or _FREE).pieces(float(low[index]), float(high[index]))
            owners += [index] * len(own)
            pieces += own
            self._joints_pu[index] = math.fsum(piece.from_mw for piece in own[1:]) / base_mva
        self.owner = np.array(owners, dtype=np.intp)
        self.low_pu = np.array([piece.from_mw for piece in pieces]) / base_mva
        self.high_pu = np.array([piece.to_mw for piece in pieces]) / base_mva
        costs = np.zeros((max(3, *(len(p.coefficients) for p in pieces)), len(pieces)))
        for column, piece in enumerate(pieces):
            costs[: len(piece.coefficients), column] = piece.coefficients
        costs *= base_mva ** np.arange(len(costs))[:, None]
        self._derivatives = [costs, polyder(costs), polyder(costs, 2)]

    def totals_pu(self, levels_pu: Floats) -> Floats:
        totals_pu: Floats = np.bincount(self.owner, levels_pu) - self._joints_pu
        return totals_pu

    def levels_pu(self, totals_pu: Floats) -> Floats:
        return np.clip(totals_pu[self.owner], self.low_pu, self.high_pu)

    def cost(self, levels_pu: Floats, derivative: int = 0) -> Floats:
        """Of each piece. Their sum differs from the true cost by a constant."""
        return np.asarray(polyval(levels_pu, self._derivatives[derivative], tensor=False))
