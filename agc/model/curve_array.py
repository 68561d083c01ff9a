"""Many curves, each evaluated at its own output in one pass."""

from collections.abc import Sequence

import numpy as np

from agc.model.arrays import Floats
from agc.model.curves import Curve


class CurveArray:
    def __init__(self, curves: Sequence[Curve]) -> None:
        pieces = max(len(curve.polynomials) for curve in curves)
        terms = max(len(each) for curve in curves for each in curve.polynomials)
        self._firsts = pieces * np.arange(len(curves))
        self._knots_mw = np.full((pieces - 1, len(curves)), np.inf)
        self._coefficients = np.zeros((terms, len(curves) * pieces))
        self._looped = [(row, curve.loops) for row, curve in enumerate(curves) if curve.loops]
        for row, curve in enumerate(curves):
            self._knots_mw[: len(curve.knots_mw), row] = curve.knots_mw
            for piece, polynomial in enumerate(curve.polynomials):
                self._coefficients[: len(polynomial), row * pieces + piece] = polynomial

    def __call__(self, mw: Floats) -> Floats:
        """`mw` may have several rows, each with an output for every curve."""
        if self._knots_mw.size:
            pieces = np.add.reduce(self._knots_mw <= mw[..., None, :], axis=-2)
            terms = self._coefficients.take(self._firsts + pieces, axis=1)
        else:
            terms = self._coefficients
        values: Floats = np.zeros(mw.shape) + terms[-1]
        for term in terms[-2::-1]:
            values = values * mw + term
        for row, loops in self._looped:
            values[..., row] += np.vectorize(loops, otypes=[float])(mw[..., row])
        return values
