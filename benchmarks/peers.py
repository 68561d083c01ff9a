"""General solvers on a fleet with quadratic costs. Each is set up once, outside the timing."""

import time
from collections.abc import Callable

import clarabel
import ipyopt
import numpy as np
import piqp
from scipy import sparse
from scipy.optimize import Bounds, minimize

from agc.model.losses import LossFormula
from agc.model.system import Unit

Solver = Callable[[float], np.ndarray | None]
"""Outputs for a demand, or None if it ran out of time."""

SLSQP_LIMIT_S = 5.0


def _arrays(units: list[Unit]) -> np.ndarray:
    return np.array([(u.min_mw, u.max_mw, *u.cost.polynomials[0][1:]) for u in units]).T.copy()


def piqp_solver(units: list[Unit]) -> Solver:
    low, high, c1, c2 = _arrays(units)
    solver, ones = piqp.SparseSolver(), sparse.csc_matrix(np.ones((1, len(units))))
    solver.setup(sparse.diags(2 * c2).tocsc(), c1, ones, np.array([low.sum()]), x_l=low, x_u=high)

    def solve(demand_mw):
        solver.update(b=np.array([demand_mw]))
        solver.solve()
        return solver.result.x

    return solve


def clarabel_solver(units: list[Unit], losses: LossFormula) -> Solver:
    """P' b P <= t as the cone |(2 R P, t - 1)| <= t + 1, in per unit of the mean demand."""
    low, high, c1, c2 = _arrays(units)
    count, base = len(units), 0.02 * (low + high).sum()
    delivery, identity = (1 - losses.b0)[None, :] / base, sparse.identity(count)
    root = np.linalg.cholesky(losses.b / base).T
    rows = sparse.vstack([identity, -identity, -delivery, -delivery, -2 * root]).tocsc()
    cones = [clarabel.NonnegativeConeT(2 * count), clarabel.SecondOrderConeT(count + 2)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    def limits(demand_mw):
        fixed = (demand_mw + losses.b00_mw) / base
        return np.concatenate([high, -low, [1 - fixed, -1 - fixed], np.zeros(count)])

    hessian = sparse.diags(2 * c2).tocsc()
    solver = clarabel.DefaultSolver(hessian, c1, rows, limits(high.sum() / 2), cones, settings)

    def solve(demand_mw):
        solver.update(b=limits(demand_mw))
        return np.array(solver.solve().x)

    return solve


def ipopt_solver(units: list[Unit], losses: LossFormula) -> Solver:
    low, high, c1, c2 = _arrays(units)
    count, lower = len(units), np.tril_indices(len(units))
    cost_bends, loss_bends = np.diag(2 * c2)[lower], losses.hessian[lower]
    demand = [0.0]

    def into(function):
        def write(*arguments):
            arguments[-1][()] = function(*arguments[:-1])

        return write

    problem = ipyopt.Problem(
        count, low, high, 1, np.zeros(1), np.zeros(1),
        (np.zeros(count, dtype=int), np.arange(count)), lower,
        lambda mw: (c1 + c2 * mw) @ mw,
        into(lambda mw: c1 + 2 * c2 * mw),
        into(lambda mw: mw.sum() - losses.at(mw)[0] - demand[0]),
        into(lambda mw: 1 - losses.at(mw)[1]),
        into(lambda _, multipliers, scale: scale * cost_bends - multipliers[0] * loss_bends),
        ipopt_options={"print_level": 0, "sb": "yes", "mu_strategy": "adaptive"},
    )  # fmt: skip

    def solve(demand_mw):
        demand[0] = demand_mw
        return problem.solve((low + high) / 2)[0]

    return solve


def slsqp_solver(units: list[Unit], losses: LossFormula) -> Solver:
    """Scaled so that the cost's Hessian is the identity, which is where SLSQP starts from."""
    low, high, c1, c2 = _arrays(units)
    scale = 1 / np.sqrt(2 * c2)

    def solve(demand_mw):
        deadline_s = time.perf_counter() + SLSQP_LIMIT_S

        def cost(x):
            if time.perf_counter() > deadline_s:
                raise TimeoutError
            return (c1 * scale + x / 2) @ x, c1 * scale + x

        balance = {
            "type": "eq",
            "fun": lambda x: scale @ x - losses.at(scale * x)[0] - demand_mw,
            "jac": lambda x: scale * (1 - losses.at(scale * x)[1]),
        }
        bounds = Bounds(low / scale, high / scale)
        try:
            start = (low + high) / 2 / scale
            found = minimize(
                cost, start, jac=True, method="SLSQP", bounds=bounds, constraints=balance, tol=1e-3
            )
        except TimeoutError:
            return None
        return scale * found.x

    return solve
