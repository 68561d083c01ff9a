"""Newton's method for the load flow, which keeps its factors for as long as they serve."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from agc.errors import NoSolution
from agc.model.arrays import Floats, Phasors
from agc.network.equations import Equations, Factors, State

_MOST_FACTORISATIONS = 15
_PATIENCE = 4
_GAIN = 0.05
"""So many steps must cut the sum of squared mismatches to this share."""
_WARM_STEPS = 4
"""A factorisation costs about ten steps, so it pays once solves keep taking more than these."""
_REFINEMENTS = 2
_NO_TARGETS = np.empty(0)


class _Trial(NamedTuple):
    state: State
    mismatch: Floats
    size: float


class Newton:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.steps = self.factorisations = 0
        """Of the last solve."""
        self._factors: Factors | None = None
        self._transposed: tuple[State, sparse.csc_array] | None = None
        self._wasted_steps = 0

    def solve(self, start: State, injection_pu: Phasors, targets_pu: Floats = _NO_TARGETS) -> State:
        """`start` gives the references' angles and the voltages that are held."""
        self.steps = self.factorisations = 0
        try:
            with np.errstate(all="ignore"):  # A step that overflows is not taken.
                state = self._iterate(start, injection_pu, targets_pu)
        except NoSolution:
            self._factors = None
            raise
        self._wasted_steps += max(self.steps - _WARM_STEPS, 0)
        if self._wasted_steps > _WARM_STEPS and not self.factorisations:
            self._factorise(state)
        return state

    def solve_transposed(self, state: State, right: Floats, tolerance: float) -> Floats:
        """With the Jacobian at `state`, by refinement on the factors in hand."""
        if self._factors:
            if self._transposed is None or self._transposed[0] is not state:
                self._transposed = state, self.equations.jacobian(state).T
            matrix = self._transposed[1]
            answer = self._factors.solve(right, transposed=True)
            for _ in range(_REFINEMENTS):
                correction = self._factors.solve(right - matrix @ answer, transposed=True)
                answer += correction
                if np.abs(correction).max() <= tolerance * np.abs(answer).max():
                    return answer
        return self._factorise(state).solve(right, transposed=True)

    def _iterate(self, state: State, injection_pu: Phasors, targets_pu: Floats) -> State:
        equations = self.equations

        def trial(at: State) -> _Trial:
            mismatch = equations.mismatch(at, injection_pu, targets_pu)
            return _Trial(at, mismatch, float(mismatch.dot(mismatch)))

        best = trial(state)
        factors, exact = self._factors or self._factorise(state, best.mismatch), False
        while self.factorisations <= _MOST_FACTORISATIONS:
            # Broyden's method on these factors, for as long as every few steps gain enough.
            now, taken, sizes = best, list[Floats](), [best.size]
            while len(sizes) <= _PATIENCE or now.size < _GAIN * sizes[-1 - _PATIENCE]:
                if np.abs(now.mismatch).max() < equations.tolerance_pu:
                    # Old factors lead only to a state beside the one that they came from.
                    return equations.operable(now.state) if self.factorisations else now.state
                taken.append(_broyden(factors.solve(now.mismatch), taken))
                self.steps += 1
                now = trial(equations.moved(now.state, -taken[-1]))
                if len(taken) == 1 and not now.size < best.size:
                    break
                sizes.append(now.size)
                best = now if now.size < best.size else best
            if exact and len(sizes) == 1:  # Newton's own step went too far.
                shorter = (
                    trial(equations.moved(best.state, -taken[0] / 2**k)) for k in range(1, 7)
                )
                if (found := next((t for t in shorter if t.size < best.size), None)) is None:
                    break
                best = found
            factors, exact = self._factorise(best.state), True
        worst = equations.describe_worst(best.mismatch)
        raise NoSolution(f"the load flow did not converge: {worst} is unmatched")

    def _factorise(self, state: State, mismatch: Floats | None = None) -> Factors:
        self._factors, self._wasted_steps = Factors(self.equations.jacobian(state, mismatch)), 0
        self.factorisations += 1
        return self._factors


def _broyden(step: Floats, taken: list[Floats]) -> Floats:
    """Correct a step on old factors by what the full steps since then have shown."""
    for earlier, later in pairwise(taken):
        step += later * (earlier.dot(step) / earlier.dot(earlier))
    if taken:
        step /= 1 - taken[-1].dot(step) / taken[-1].dot(taken[-1])
    return step
