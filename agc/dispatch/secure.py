"""The allocation on convex curves, within flow limits."""

import contextlib
import math

import numpy as np

from agc.dispatch.problem import Allocation, Problem
from agc.dispatch.reserve import solve_with_reserve
from agc.dispatch.segments import Segments
from agc.errors import NoSolution


def solve_within_limits(segments: Segments, problem: Problem) -> Allocation:
    """Most of the time no limit binds, and the general solver is not needed."""
    try:
        free = solve_with_reserve(segments, problem)
    except NoSolution:  # Losses so heavy that they, and not the costs, decide nearly everything.
        return _by_program(
            segments, problem, solve_with_reserve(segments, problem._replace(losses=None))
        )
    if problem.overload_mw(free.mw) and not free.shortfall_mw and math.isfinite(free.price or 0):
        # Should this fail, balance matters more. An overload that follows raises its own alarm.
        with contextlib.suppress(NoSolution):
            return _by_program(segments, problem, free)
    return free


def _by_program(segments: Segments, problem: Problem, start: Allocation) -> Allocation:
    from agc.dispatch.program import Balance, Program  # Loads SciPy, which is slow to import.

    answer = Program(
        segments,
        (problem.low_mw, problem.high_mw),
        [Balance(np.ones(len(start.mw)), problem.losses, problem.demand_mw)],
        problem.flow_limits,
        [problem.reserve] if problem.reserve else [],
    ).solve(start.mw, np.array([start.price]))
    mw, short_mw = answer.mw, float(answer.shortfalls_mw[0])
    if problem.overload_mw(mw) or problem.reserve_shortfall_mw(mw):
        return Allocation(mw, start.price, short_mw)  # Its prices hold penalties of our own making.
    return Allocation(mw, float(answer.prices[0]), short_mw, float(answer.reserve_prices.sum()))
