"""A commitment from the linear relaxation, before any search of the whole.

The model is so tight that its relaxation is nearly whole, and a bound within a per cent or so.
Small searches around its doubtful places then often prove the gap by themselves.
"""

import math
from collections.abc import Iterator

import numpy as np

from agc.errors import NoSolution
from agc.model.arrays import Flags, Floats, Indices
from agc.planning.highs import Effort, Watch, solve_linear, solve_mixed
from agc.planning.program import Answer, Arrays

_SMALL = 500
"""Choices of on or off. So few are searched whole."""
_MOST_NODES = 200


def solve_commitment(
    program: Arrays, on: Indices, quick: Flags, gap: float, watch: Watch
) -> Answer:
    """`on` has a row of columns for each unit, and `quick` marks those that can run briefly."""
    if program.integer[on].sum() < _SMALL:
        return solve_mixed(program, Effort(gap), watch)
    relaxed = solve_linear(program, watch)
    bound = watch.bound = relaxed.bound
    target = bound / (1 - math.copysign(gap, bound)) if gap < 1 else math.inf
    best: Floats | None = None
    for free in _neighbourhoods(relaxed.x[on], quick):
        low, high, kept = program.low.copy(), program.high.copy(), on[~free]
        low[kept] = high[kept] = relaxed.x[kept].round()
        effort = Effort(gap / 3, best, target, _MOST_NODES)
        try:
            best = solve_mixed(program._replace(low=low, high=high), effort, watch).x
        except NoSolution:
            continue
        if program.cost @ best <= target or not watch.left_s:
            return Answer(best, 0 * relaxed.duals, bound)
    try:
        answer = solve_mixed(program, Effort(gap, best), watch)
    except NoSolution:
        if best is None:
            raise
        return Answer(best, 0 * relaxed.duals, bound)
    return answer._replace(bound=max(answer.bound, bound))


def _neighbourhoods(on: Floats, quick: Flags) -> Iterator[Flags]:
    """Each holds the one before."""
    doubtful = np.abs(on - on.round()) > 1e-6
    changes = np.abs(np.diff(on, axis=1, prepend=on[:, :1])) > 1e-6
    free = _widened(doubtful, 3) | changes | np.roll(changes, -1, axis=1)
    yield free
    yield (free := free | doubtful.any(axis=1, keepdims=True))
    yield free | np.outer(quick, _widened(doubtful, 1).any(axis=0))


def _widened(marks: Flags, periods: int) -> Flags:
    wide: Flags = np.any(
        [np.roll(marks, by, axis=1) for by in range(-periods, periods + 1)], axis=0
    )
    return wide
