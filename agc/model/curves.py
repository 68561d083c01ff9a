"""Cost, heat and loss curves, all held as piecewise polynomials in MW."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from numpy.polynomial import polynomial

Coefficients = tuple[float, ...]
"""c0 + c1 P + c2 P^2 + ..., with P in MW."""

Points = Sequence[Sequence[float]]
"""(MW, value) pairs that rise in MW."""

# Tables printed to a few digits make a straight curve wobble. A fall in incremental cost below
# this share of its size is taken for rounding.
ROUNDING = 1e-4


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
class ValveLoops:
    """Throttling loss, |amplitude sin(rad_per_mw (P - origin))|. It is nil at each valve point."""

    amplitude: float
    rad_per_mw: float
    origin_mw: float

    def __call__(self, mw: float) -> float:
        return self.amplitude * abs(math.sin(self.rad_per_mw * (mw - self.origin_mw)))

    def incremental(self, mw: float) -> float:
        # The nudge puts an output at a valve point, give or take rounding, into the next loop.
        phase = (self.rad_per_mw * (mw - self.origin_mw) + 1e-9) % math.pi
        return self.amplitude * self.rad_per_mw * math.cos(phase)

    def points_mw(self, high_mw: float) -> list[float]:
        loop_mw = math.pi / self.rad_per_mw
        count = math.ceil((high_mw - self.origin_mw) / loop_mw)
        return [self.origin_mw + number * loop_mw for number in range(count)]


@dataclass(frozen=True)
class Curve:
    """`polynomials[i]` holds up to `knots_mw[i]`; the first and the last extend without end."""

    knots_mw: tuple[float, ...]
    polynomials: tuple[Coefficients, ...]
    loops: ValveLoops | None = None

    @classmethod
    def polynomial(cls, coefficients: Sequence[float]) -> "Curve":
        trimmed = [float(c) for c in coefficients]
        while len(trimmed) > 1 and trimmed[-1] == 0:
            trimmed.pop()
        return cls((), (tuple(trimmed),))

    @classmethod
    def through(cls, points: Points) -> "Curve":
        """Straight lines through the points."""
        lines = []
        for (mw0, value0), (mw1, value1) in pairwise(points):
            slope = (value1 - value0) / (mw1 - mw0)
            lines.append((value0 - slope * mw0, slope))
        return cls(tuple(point[0] for point in points[1:-1]), tuple(lines))

    @classmethod
    def with_incremental(cls, points: Points, anchor: Sequence[float]) -> "Curve":
        """The curve through `anchor` whose slope runs in straight lines through the points."""
        slope = cls.through(points)
        pieces: list[Coefficients] = []
        for index, (intercept, bend) in enumerate(slope.polynomials):
            piece, mw = (0.0, intercept, bend / 2), points[index][0]
            join = evaluate(pieces[-1], mw) - evaluate(piece, mw) if pieces else 0.0
            pieces.append((join, *piece[1:]))
        curve = cls(slope.knots_mw, tuple(pieces))
        return curve + cls.polynomial([anchor[1] - curve(anchor[0])])

    def __call__(self, mw: float) -> float:
        return evaluate(self._polynomial_at(mw), mw) + (self.loops(mw) if self.loops else 0.0)

    def __add__(self, other: "Curve") -> "Curve":
        if self.loops and other.loops:
            raise ValueError("only one of two curves that are added may have valve loops")
        knots_mw = tuple(sorted({*self.knots_mw, *other.knots_mw}))
        sums = (
            zip_longest(self._polynomial_at(mw), other._polynomial_at(mw), fillvalue=0.0)
            for mw in (-math.inf, *knots_mw)
        )
        polynomials = tuple(tuple(a + b for a, b in pairs) for pairs in sums)
        return Curve(knots_mw, polynomials, self.loops or other.loops)

    def __mul__(self, factor: float) -> "Curve":
        polynomials = tuple(tuple(factor * c for c in each) for each in self.polynomials)
        loops = self.loops and replace(self.loops, amplitude=factor * self.loops.amplitude)
        return Curve(self.knots_mw, polynomials, loops)

    def incremental(self, mw: float) -> float:
        """The slope; at a knot, that of the next MW."""
        slope = evaluate(derivative(self._polynomial_at(mw)), mw)
        return slope + (self.loops.incremental(mw) if self.loops else 0.0)

    def pieces(self, low_mw: float, high_mw: float) -> list[Piece]:
        """Without the valve loops."""
        edges = [low_mw, *(mw for mw in self.knots_mw if low_mw < mw < high_mw), high_mw]
        return [Piece(start, end, self._polynomial_at(start)) for start, end in pairwise(edges)]

    def is_convex(self, low_mw: float, high_mw: float) -> bool:
        return low_mw == high_mw or not (self.loops or self.first_concavity_mw(low_mw, high_mw))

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

    def _polynomial_at(self, mw: float) -> Coefficients:
        return self.polynomials[bisect_right(self.knots_mw, mw)]
