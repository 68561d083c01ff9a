"""Cost and conversion-loss curves, all held as piecewise polynomials in MW."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from numpy.polynomial import polynomial

Coefficients = tuple[float, ...]
"""c0 + c1 P + c2 P^2 + ..., with P in MW."""

# Tables printed to a few digits make a straight curve wobble. A fall in incremental cost below
# this share of its size is taken for rounding.
ROUNDING = 1e-3


def evaluate(coefficients: Coefficients, mw: float) -> float:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * mw + coefficient
    return total


def derivative(coefficients: Coefficients) -> Coefficients:
    return tuple(power * c for power, c in enumerate(coefficients))[1:] or (0.0,)


@dataclass(frozen=True)
class Piece:
    from_mw: float
    to_mw: float
    coefficients: Coefficients

    def turning_points_mw(self) -> list[float]:
        """The ends, and the outputs between them at which incremental cost changes direction."""
        curvature = derivative(derivative(self.coefficients))
        roots = polynomial.polyroots(curvature) if any(curvature[1:]) else ()
        inside = [float(r.real) for r in roots if abs(r.imag) < 1e-9]
        inside = sorted(mw for mw in inside if self.from_mw < mw < self.to_mw)
        return [self.from_mw, *inside, self.to_mw]


@dataclass(frozen=True)
class Curve:
    """`polynomials[i]` holds up to `knots_mw[i]`; the first and the last extend without end."""

    knots_mw: tuple[float, ...]
    polynomials: tuple[Coefficients, ...]

    @classmethod
    def polynomial(cls, coefficients: Sequence[float]) -> "Curve":
        trimmed = [float(c) for c in coefficients]
        while len(trimmed) > 1 and trimmed[-1] == 0:
            trimmed.pop()
        return cls((), (tuple(trimmed),))

    @classmethod
    def through(cls, points: Sequence[Sequence[float]]) -> "Curve":
        """Straight lines through (MW, value) points, which rise in MW."""
        lines = []
        for (mw0, value0), (mw1, value1) in pairwise(points):
            slope = (value1 - value0) / (mw1 - mw0)
            lines.append((value0 - slope * mw0, slope))
        return cls(tuple(point[0] for point in points[1:-1]), tuple(lines))

    def __call__(self, mw: float) -> float:
        return evaluate(self.polynomials[bisect_right(self.knots_mw, mw)], mw)

    def incremental(self, mw: float) -> float:
        """The slope; at a knot, that of the next MW."""
        return evaluate(derivative(self.polynomials[bisect_right(self.knots_mw, mw)]), mw)

    def pieces(self, low_mw: float, high_mw: float) -> list[Piece]:
        edges = [low_mw, *(mw for mw in self.knots_mw if low_mw < mw < high_mw), high_mw]
        return [
            Piece(start, end, self.polynomials[bisect_right(self.knots_mw, start)])
            for start, end in pairwise(edges)
        ]

    def first_concavity_mw(self, low_mw: float, high_mw: float) -> tuple[float, float] | None:
        """The first stretch over which incremental cost falls by more than rounding explains."""
        samples = [
            (piece, mw, evaluate(derivative(piece.coefficients), mw))
            for piece in self.pieces(low_mw, high_mw)
            for mw in piece.turning_points_mw()
        ]
        tolerance = ROUNDING * max(abs(slope) for _, _, slope in samples)
        _, peak_mw, peak = samples[0]
        for piece, mw, slope in samples:
            if slope >= peak:
                peak_mw, peak = mw, slope
            elif peak - slope > tolerance:
                return peak_mw, mw if mw > peak_mw else piece.to_mw
        return None
