"""The nonlinear solver: Uno's interior-point method. docs/measurements.md compares the others."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import unopy

from agc.model.arrays import Floats
from agc.network.opf_problem import OpfProblem


class Outcome(NamedTuple):
    x: Floats
    multipliers: Floats
    """Of the constraints: how fast the cost falls as their bounds rise."""
    bound_prices: Floats
    """Of the variables: how fast the cost rises with their bounds."""
    iterations: int
    optimal: bool
    infeasible: bool


def minimise(problem: OpfProblem, start: Floats, most_iterations: int) -> Outcome:
    model = unopy.Model(
        unopy.PROBLEM_NONLINEAR, len(start), problem.low, problem.high, unopy.ZERO_BASED_INDEXING
    )
    model.set_objective(unopy.MINIMIZE, problem.objective, writing(problem.gradient))
    rows, columns = problem.jacobianstructure()
    model.set_constraints(
        len(problem.least), writing(problem.constraints), problem.least, problem.most,
        len(rows), rows, columns, writing(problem.jacobian),
    )  # fmt: skip
    rows, columns = problem.hessianstructure()
    hessian = writing(lambda x, weight, multipliers: problem.hessian(x, multipliers, weight))
    model.set_lagrangian_hessian(len(rows), unopy.LOWER_TRIANGLE, rows, columns, hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(start)

    solver = unopy.UnoSolver()
    solver.set_preset("ipopt")
    solver.set_option("logger", "SILENT")
    solver.set_option("max_iterations", most_iterations)
    with np.errstate(all="ignore"):  # The solver steps back from a point that overflows.
        result = solver.optimize(model)
    status, size = result.solution_status, len(start)
    bounds = np.add(
        result.lower_bound_dual_solution[:size], result.upper_bound_dual_solution[:size]
    )
    return Outcome(
        x=np.array(result.primal_solution[:size]),
        multipliers=np.array(result.constraint_dual_solution[: len(problem.least)]),
        bound_prices=-bounds,
        iterations=result.number_iterations,
        optimal=status == unopy.SolutionStatus.FEASIBLE_KKT_POINT,
        infeasible=status == unopy.SolutionStatus.INFEASIBLE_STATIONARY_POINT,
    )


def writing(function: Callable[..., Floats]) -> Callable[..., None]:
    """As solvers call it: with one more argument, the array to fill."""

    def write(*arguments: Any) -> None:
        arguments[-1][:] = function(*arguments[:-1])

    return write
