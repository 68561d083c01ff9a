"""Least cost by general solvers, which share no method with ours."""

from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize


def least_cost_per_h(units, demand_mw, highs_mw=None, chords=400):
    """Each output is a mix of sampled points, refined twice around the answer."""
    highs_mw = [unit.max_mw for unit in units] if highs_mw is None else highs_mw
    ranges = [(unit.min_mw, high) for unit, high in zip(units, highs_mw, strict=True)]
    grids = [
        np.append(np.linspace(low, high, chords), np.clip(unit.cost.knots_mw, low, high))
        for unit, (low, high) in zip(units, ranges, strict=True)
    ]
    for zoom in (1 / chords, 30 / chords**2, None):
        owner = np.repeat(range(len(units)), [len(grid) for grid in grids])
        mw = np.concatenate(grids)
        costs = [units[index].cost(at) for index, at in zip(owner, mw, strict=True)]
        rows = np.vstack([owner == np.arange(len(units))[:, None], mw])
        result = linprog(costs, A_eq=rows, b_eq=[*np.ones(len(units)), demand_mw])
        assert result.success, result.message
        if zoom is None:
            return result.fun
        offsets = np.linspace(-2, 2, 101) * zoom
        grids = [
            np.append(grid, np.clip(best + offsets * (high - low), low, high))
            for grid, best, (low, high) in zip(
                grids, np.bincount(owner, result.x * mw), ranges, strict=True
            )
        ]
    return None


def smooth_least_cost_per_h(units, problem):
    """SLSQP, with a variable for each smooth piece of each curve and for each unit's reserve."""
    count, losses, reserve = len(units), problem.losses, problem.reserve
    pieces = []
    for index, (unit, low, high) in enumerate(
        zip(units, problem.low_mw, problem.high_mw, strict=True)
    ):
        edges = [low, *(mw for mw in unit.cost.knots_mw if low < mw < high), high]
        pieces += [(index, unit.cost, start, end - start) for start, end in pairwise(edges)]
    adds = np.array([index for index, *_ in pieces]) == np.arange(count)[:, None]
    adds = np.hstack([adds, np.zeros((count, count))])
    reserves = np.eye(count, len(pieces) + count, len(pieces))
    b, b0, b00 = (
        (losses.b, losses.b0, losses.b00_mw)
        if losses
        else (np.zeros((count, count)), np.zeros(count), 0)
    )

    def cost(x):
        value = sum(unit.cost(low) for unit, low in zip(units, problem.low_mw, strict=True))
        slopes = np.zeros_like(x)
        for n, (_, curve, start, width) in enumerate(pieces):
            value += curve(start + x[n]) - curve(start)
            slopes[n] = curve.incremental(start + min(x[n], width * (1 - 1e-12)))
        return value, slopes

    def balance(x):
        mw = problem.low_mw + adds @ x
        return mw.sum() - mw @ b @ mw - b0 @ mw - b00 - problem.demand_mw

    constraints = [
        {
            "type": "eq",
            "fun": balance,
            "jac": lambda x: (1 - 2 * b @ (problem.low_mw + adds @ x) - b0) @ adds,
        }
    ]
    if reserve:
        constraints.append(LinearConstraint(adds + reserves, ub=reserve.top_mw - problem.low_mw))
        constraints.append(LinearConstraint(reserves.sum(axis=0), lb=reserve.required_mw))
    tops = np.array(
        [*(width for *_, width in pieces), *(reserve.most_mw if reserve else np.ones(count))]
    )
    x = tops / 2
    for _ in range(4):  # It can stop early on flat costs, and goes on if restarted.
        x = minimize(
            cost, x, jac=True, method="SLSQP", bounds=Bounds(0, tops + 1e-12),
            constraints=constraints, options={"ftol": 1e-12, "maxiter": 300},
        ).x  # fmt: skip
    assert abs(balance(x)) < 1e-6
    return cost(x)[0]
