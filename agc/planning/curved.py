"""Programs with products of columns, as a sequence of quadratic programs for PIQP."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from agc.errors import NoSolution
from agc.model.arrays import Floats
from agc.planning.program import NONE, Answer, Arrays, Products

_MOST_PROGRAMS = 60
_SETTLED = 1e-7
"""Of the prices: the most that the last program's terms of second order may have missed."""
_FEASIBLE = 1e-6
_LEAST_DAMPING = 1e-9


def solve_curved(program: Arrays, products: Products, price_scale: float) -> Answer:
    """A local optimum, which is the optimum unless a head varies or losses are not convex."""
    program = _with_singletons_as_bounds(program, products)
    x, duals = np.clip(program.start, program.low, program.high), np.zeros(len(program.least))
    curved = np.zeros(len(x))
    curved[products.first] = curved[products.second] = 1.0
    damping, last_error = _LEAST_DAMPING, np.inf
    for _ in range(_MOST_PROGRAMS):
        values, slopes = _first_order(products, x, program)
        bends = _curvature(products, x, np.append(np.abs(duals), 1.0))
        bends += sparse.diags_array(damping * price_scale * curved)
        offsets = values[:-1] - slopes[:-1] @ x
        linear = program._replace(
            cost=program.cost + slopes[[-1]].toarray()[0] - bends @ x,
            matrix=program.matrix + slopes[:-1],
            least=program.least - offsets,
            most=program.most - offsets,
        )
        last_x, (x, duals) = x, _solve_quadratic(linear, bends, price_scale)
        new_values, new_slopes = _first_order(products, x, program)
        missed = np.abs(new_values - values - slopes @ (x - last_x))[:-1].max()
        tilt = np.append(-duals, 1.0) @ (new_slopes - slopes) - bends @ (x - last_x)
        error = max(np.abs(tilt).max() / price_scale / _SETTLED, missed / _FEASIBLE)
        if error < 1:
            return Answer(x, duals, -np.inf)
        # With straight curves, a varying head can send the answer from corner to corner.
        damping, last_error = damping * (10 if error > 0.7 * last_error else 1), error
    if missed < 100 * _FEASIBLE:
        return Answer(x, duals, -np.inf)
    raise NoSolution("the outputs did not settle; check the loss formula and the heads")


def _with_singletons_as_bounds(program: Arrays, products: Products) -> Arrays:
    """Once the switches are fixed most rows bound one column, and many leave it no interior."""
    low, high, least, most = (
        each.copy() for each in (program.low, program.high, program.least, program.most)
    )
    open_rows = least < most
    open_rows[products.rows[products.rows != NONE]] = False
    while True:
        fixed = low >= high
        free = program.matrix.multiply(~fixed).tocsr()
        free.eliminate_zeros()
        counts = np.diff(free.indptr)
        if not (rows := np.flatnonzero(open_rows & (counts <= 1))).size:
            return program._replace(low=low, high=np.maximum(low, high), least=least, most=most)
        single = rows[counts[rows] == 1]
        columns, weights = free.indices[free.indptr[single]], free.data[free.indptr[single]]
        rest = (program.matrix @ np.where(fixed, low, 0.0))[single]
        ends = np.sort([(least[single] - rest) / weights, (most[single] - rest) / weights], axis=0)
        np.maximum.at(low, columns, ends[0])
        np.minimum.at(high, columns, ends[1])
        least[rows], most[rows], open_rows[rows] = -np.inf, np.inf, False


def _first_order(products: Products, x: Floats, program: Arrays) -> tuple[Floats, Any]:
    """Values and slopes, by row, with the objective's last."""
    rows, weights, first, a, second, b, _ = products
    height = len(program.least) + 1
    rows, u, v = rows % height, x[first], x[second]
    slopes = [
        weights * a * u ** np.maximum(a - 1, 0) * v**b,
        weights * b * u**a * v ** np.maximum(b - 1, 0),
    ]
    places = np.tile(rows, 2), np.concatenate([first, second])
    return (
        np.bincount(rows, weights * u**a * v**b, height).astype(float),
        sparse.csr_array((np.concatenate(slopes), places), (height, len(x))),
    )


def _curvature(products: Products, x: Floats, multipliers: Floats) -> Any:
    """Of the convex sums alone. Each is a cost, or is taken off its row."""
    rows, weights, first, a, second, b, _ = Products._make(
        each[products.convex] for each in products
    )
    weights = weights * multipliers[rows] * np.where(rows == NONE, 1, -1)
    own = weights * a * (a - 1) * x[first] ** np.maximum(a - 2, 0)
    mixed = weights * (b == 1)
    places = np.concatenate([first, first, second]), np.concatenate([first, second, first])
    bends = sparse.csr_array((np.concatenate([own, mixed, mixed]), places), (len(x), len(x)))
    return bends + sparse.diags_array(np.maximum(-bends.diagonal(), 0.0))


def _solve_quadratic(program: Arrays, bends: Any, price_scale: float) -> tuple[Floats, Floats]:
    free, x = program.low < program.high, np.where(program.low < program.high, 0.0, program.low)
    matrix, rest = program.matrix[:, free], program.matrix @ x
    used = np.diff(matrix.indptr) > 0
    equal = used & (program.least == program.most)
    unequal = used & ~equal & (np.isfinite(program.least) | np.isfinite(program.most))
    widths = (program.high - program.low)[free]
    size = float(np.median(widths[np.isfinite(widths)])) if np.isfinite(widths).any() else 1.0
    least, most = (program.least - rest) / size, (program.most - rest) / size

    result = _solved(
        sparse.csc_matrix(bends[free][:, free] * (size / price_scale)),
        (program.cost + bends @ x)[free] / price_scale,
        sparse.csc_matrix(matrix[equal]), least[equal],
        sparse.csc_matrix(matrix[unequal]), least[unequal], most[unequal],
        program.low[free] / size, program.high[free] / size,
    )  # fmt: skip
    x[free], duals = size * result.x, np.zeros(len(least))
    duals[equal], duals[unequal] = -result.y, result.z_l - result.z_u
    return np.clip(x, program.low, program.high), duals * price_scale


def _solved(*program: Any) -> Any:
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-12
    # Without it, the columns that have no bounds stall one day in fifty.
    solver.settings.iterative_refinement_always_enabled = True
    solver.setup(*program)
    solver.solve()
    info = solver.result.info
    if not max(info.primal_res, info.dual_res, info.duality_gap) < 1e-6:
        raise NoSolution("the outputs could not be worked out for the units that were committed")
    return solver.result
