"""Linear and mixed-integer programs, by HiGHS."""

import math
import time
from typing import Any, NamedTuple

import highspy
import numpy as np

from agc.errors import NoSolution
from agc.model.arrays import Floats
from agc.planning.program import Answer, Arrays

_Status = highspy.HighsModelStatus
_FEASIBLE = 2


class Infeasible(NoSolution):
    """Proven to have no solution."""


class Watch:
    """How a search stands, for another thread to show, and when it is to end."""

    def __init__(self, time_limit_s: float = math.inf) -> None:
        self._deadline_s = time.monotonic() + time_limit_s
        self.cost, self.bound = math.inf, -math.inf
        self.interrupted = False

    @property
    def left_s(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline_s - time.monotonic(), 0.0)


class Effort(NamedTuple):
    gap: float
    start: Floats | None = None
    target: float = -math.inf
    """A cost that is good enough."""
    most_nodes: int | None = None
    """Only a search of a part has such a limit, so its bound is no news."""


def solve_linear(program: Arrays, watch: Watch | None = None) -> Answer:
    solver = _loaded(program, integers=False)
    if watch:
        solver.setOptionValue("time_limit", watch.left_s)
        solver.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(watch.interrupted))
    solver.run()
    _check(solver, optimal=True)
    solution = solver.getSolution()
    cost = solver.getInfo().objective_function_value
    return Answer(np.array(solution.col_value), np.array(solution.row_dual), cost)


def solve_mixed(program: Arrays, effort: Effort, watch: Watch) -> Answer:
    """The best that is found before the watch ends the search. It has no duals."""
    if not program.integer.any():
        return solve_linear(program)
    solver = _loaded(program, integers=True)
    solver.setOptionValue("mip_rel_gap", effort.gap)
    solver.setOptionValue("objective_target", effort.target)
    solver.setOptionValue("time_limit", watch.left_s)
    if effort.most_nodes:
        solver.setOptionValue("mip_max_nodes", effort.most_nodes)
    if effort.start is not None:
        solver.setSolution(
            len(effort.start), np.arange(len(effort.start), dtype=np.int32), effort.start
        )

    def look(event: Any) -> None:
        watch.cost = min(watch.cost, event.data_out.mip_primal_bound)
        if not effort.most_nodes:
            watch.bound = max(watch.bound, event.data_out.mip_dual_bound)
        event.interrupt(watch.interrupted)

    solver.cbMipInterrupt.subscribe(look)
    solver.run()
    _check(solver, optimal=False)
    x = np.array(solver.getSolution().col_value)
    return Answer(x, np.zeros(len(program.least)), solver.getInfo().mip_dual_bound)


def _loaded(program: Arrays, *, integers: bool) -> Any:
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    matrix = program.matrix
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)  # The answer is then the same on any number of cores.
    status = solver.passModel(
        *matrix.shape[::-1], matrix.nnz, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize,
        0.0, program.cost, program.low, program.high, program.least, program.most,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        (program.integer & integers).astype(np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise NoSolution("the solver refused the problem; check for figures of absurd size")
    return solver


def _check(solver: Any, *, optimal: bool) -> None:
    status = solver.getModelStatus()
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        raise Infeasible("there is none")
    if solver.getInfo().primal_solution_status != _FEASIBLE or (
        optimal and status != _Status.kOptimal
    ):
        if status in (_Status.kTimeLimit, _Status.kInterrupt):
            raise NoSolution("the search was ended before it had found a plan")
        raise NoSolution(f"the solver failed: {solver.modelStatusToString(status)}")
