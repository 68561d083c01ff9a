"""Least-squares polynomials through measured points."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from agc.model.curves import Curve, Points


class Fit(NamedTuple):
    curve: Curve
    rms_error_pct: float
    worst_error_pct: float
    """Both of the points' mean size, since a single point may be zero."""


def fit_polynomial(points: Points, degree: int) -> Fit:
    mw, values = np.array(points, dtype=float).T
    polynomial = Polynomial.fit(mw, values, degree).convert()
    errors_pct = (polynomial(mw) - values) / (np.abs(values).mean() or 1.0) * 100
    rms_pct, worst_pct = np.sqrt(np.mean(errors_pct**2)), np.abs(errors_pct).max()
    return Fit(
        Curve.polynomial([float(c) for c in polynomial.coef]), float(rms_pct), float(worst_pct)
    )
