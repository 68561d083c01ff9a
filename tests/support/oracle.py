"""Least cost by a general LP solver, which shares no method with ours."""

import numpy as np
from scipy.optimize import linprog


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
