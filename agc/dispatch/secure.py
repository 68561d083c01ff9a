"""The allocation on convex curves, within flow limits."""

import math

import numpy as np

from agc.dispatch.problem import Allocation, Problem
from agc.dispatch.reserve import solve_with_reserve
from agc.dispatch.segments import Segments
from agc.errors import NoSolution


def solve_within_limits(segments: Segments, problem: Problem) -> Allocation:
    """Most of the time no limit binds, and the general solver is not needed."""
    free = solve_with_reserve(segments, problem)
    if free.shortfall_mw or not problem.overload_mw(free.mw) or not math.isfinite(free.price or 0):
        return free
    from agc.dispatch.program import Balance, Program  # Loads SciPy, which is slow to import.

    program = Program(
        segments,
        (problem.low_mw, problem.high_mw),
        [Balance(np.ones(len(free.mw)), problem.losses, problem.demand_mw)],
        problem.flow_limits,
        [problem.reserve] if problem.reserve else [],
    )
    try:
        answer = program.solve(free.mw, np.array([free.price]))
    except NoSolution:
        return free  # Balance matters more. An overload that follows raises its own alarm.
    return Allocation(answer.mw, float(answer.prices[0]), 0.0, float(answer.reserve_prices.sum()))
