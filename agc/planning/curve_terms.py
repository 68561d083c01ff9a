"""A unit's cost or water curve in a program: from below by lines, or exactly."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial

from agc.model.arrays import Floats, Indices
from agc.model.curves import Curve, Piece, derivative, evaluate
from agc.planning.day import Resource
from agc.planning.output import Output
from agc.planning.program import Numbers, Program, Term

_SAMPLES = 64
_FEWEST_TANGENTS, _MOST_TANGENTS = 3, 12


@lru_cache(4096)
def convex_below(curve: Curve, low_mw: float, high_mw: float) -> Curve:
    """The curve itself if it is convex, or else its convex envelope."""
    if curve.is_convex(low_mw, high_mw):
        return curve
    corners_mw = [*curve.knots_mw, *(curve.loops.points_mw(high_mw) if curve.loops else ())]
    grid_mw = np.union1d(
        np.linspace(low_mw, high_mw, _SAMPLES), np.clip(corners_mw, low_mw, high_mw)
    )
    hull: list[tuple[float, float]] = []
    for point in ((mw, curve(mw)) for mw in grid_mw.tolist()):
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-2], point) - 1e-12:
            hull.pop()
        hull.append(point)
    # Between the samples a chord may pass above the curve.
    lines, middles_mw = Curve.through(hull), (grid_mw[1:] + grid_mw[:-1]) / 2
    excess = max(0.0, *(lines(mw) - curve(mw) for mw in middles_mw.tolist()))
    return lines + Curve.polynomial([-excess])


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])


def is_straight(curve: Curve) -> bool:
    return not any(any(each[2:]) for each in curve.polynomials)


def add_slices(
    program: Program, curve: Curve, resource: Resource, output: Output, start_mw: Numbers
) -> tuple[list[Term], list[tuple[Indices, int, float]]]:
    """A column for each piece. Returns the linear terms, and each higher power with its weight."""
    pieces, count = curve.pieces(resource.min_mw, resource.max_mw), len(output.above)
    terms: list[Term] = [(output.switches.on, curve(resource.min_mw))]
    powers, slices = [], []
    for piece in pieces:
        width_mw = piece.to_mw - piece.from_mw
        filled_mw = np.clip(start_mw - piece.from_mw, 0, width_mw)
        if len(pieces) == 1:
            program.start_at(columns := output.above, filled_mw)
        else:
            slices.append(columns := program.columns(count, 0, width_mw, start=filled_mw))
            output.bound_slice(columns, piece.from_mw - resource.min_mw, width_mw)
        _, slope, *higher = _from_its_start(piece)
        terms.append((columns, slope))
        powers += [(columns, power, weight) for power, weight in enumerate(higher, 2) if weight]
    if slices:
        program.equal([(output.above, -1), *((columns, 1) for columns in slices)])
    return terms, powers


def _from_its_start(piece: Piece) -> list[float]:
    if len(piece.coefficients) <= 2:
        return [0.0, derivative(piece.coefficients)[0]]
    shifted = Polynomial(piece.coefficients)(Polynomial([piece.from_mw, 1]))
    return [*np.asarray(shifted.coef, float).tolist(), 0.0]


def add_tangents(
    program: Program,
    curve: Curve,
    resource: Resource,
    output: Output,
    tried_mw: Sequence[Floats],
    tolerance: float,
) -> list[Term]:
    """A column that lies above the curve's tangents, and is 0 while the unit is off."""
    value = program.columns(len(output.above), -np.inf)
    lines: list[tuple[Numbers, Numbers]] = []
    for piece in curve.pieces(resource.min_mw, resource.max_mw):
        slope = derivative(piece.coefficients)
        for mw in _spread_mw(piece, tolerance * abs(curve(resource.max_mw))):
            rate = evaluate(slope, mw)
            lines.append((evaluate(piece.coefficients, mw) - rate * (mw - resource.min_mw), rate))
    for outputs_mw in tried_mw:
        at_mw = np.clip(outputs_mw, resource.min_mw, resource.max_mw)
        values, rates = np.array([(curve(mw), curve.incremental(mw)) for mw in at_mw.tolist()]).T
        lines.append((values - rates * (at_mw - resource.min_mw), rates))
    for at_minimum, rates in lines:
        program.rows(
            [(value, 1), (output.switches.on, -at_minimum), (output.above, -rates)], least=0
        )
    return [(value, 1.0)]


def _spread_mw(piece: Piece, error: float) -> list[float]:
    """Between n + 1 tangents, a parabola is at most (rise of slope x width) / 8 n^2 above them."""
    low_mw, high_mw, slope = piece.from_mw, piece.to_mw, derivative(piece.coefficients)
    bend = (evaluate(slope, high_mw) - evaluate(slope, low_mw)) * (high_mw - low_mw)
    if bend <= 0:
        return [low_mw]
    count = 1 + math.ceil(math.sqrt(bend / 8 / max(error, 1e-12)))
    spread: list[float] = np.linspace(
        low_mw, high_mw, min(max(count, _FEWEST_TANGENTS), _MOST_TANGENTS)
    ).tolist()
    return spread
