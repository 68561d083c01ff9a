"""The optimal power flow: PGLib's published objectives, other solvers, and PYPOWER."""

import time
from collections.abc import Callable

import ipyopt
import pounce
from pypower.api import ppoption, runopf
from threadpoolctl import threadpool_limits

from agc.errors import NoSolution
from agc.formats.matpower_network import read_network
from agc.network.circuit import Circuit
from agc.network.nlp import minimise, writing
from agc.network.opf import optimal_flow, starts
from agc.network.opf_problem import OpfProblem
from benchmarks.data import PGLIB, case_tables, pglib_baseline

COMPARED = ("1354_pegase", "1888_rte", "2000_goc", "2742_goc", "2853_sdet")


def timed(work: Callable, *arguments):
    began_s = time.perf_counter()
    return work(*arguments), time.perf_counter() - began_s


def by_uno(problem, start):
    return minimise(problem, start, 600).x


def by_ipopt(problem, start):
    functions = (problem.gradient, problem.constraints, problem.jacobian, problem.hessian)
    solver = ipyopt.Problem(
        len(start), problem.low, problem.high, len(problem.least), problem.least, problem.most,
        problem.jacobianstructure(), problem.hessianstructure(),
        problem.objective, *map(writing, functions),
        ipopt_options={"print_level": 0, "sb": "yes"},
    )  # fmt: skip
    return solver.solve(start.copy())[0]


def by_pounce(problem, start):
    solver = pounce.Problem(
        n=len(start), m=len(problem.least), problem_obj=problem,
        lb=problem.low, ub=problem.high, cl=problem.least, cu=problem.most,
    )  # fmt: skip
    solver.add_option("print_level", 0)
    return solver.solve(x0=start)[0]


def compare_solvers() -> None:
    print("| Case | Uno, s | IPOPT, s | POUNCE, s | Costs differ by |\n|---|---|---|---|---|")
    for name in COMPARED:
        circuit = Circuit(read_network(PGLIB / "opf" / f"pglib_opf_case{name}.m", costs=True))
        problem = OpfProblem(circuit)
        start = next(starts(circuit, problem))
        runs = [timed(solver, problem, start) for solver in (by_uno, by_ipopt, by_pounce)]
        costs = [problem.objective(x) for x, _ in runs]
        times = " | ".join(f"{seconds:.2f}" for _, seconds in runs)
        print(f"| {name} | {times} | {max(costs) / min(costs) - 1:.0e} |", flush=True)


def against_pypower() -> None:
    path = PGLIB / "opf" / "pglib_opf_case1354_pegase.m"
    ours, own_s = timed(optimal_flow, read_network(path, costs=True))
    theirs, peer_s = timed(runopf, case_tables(path), ppoption(VERBOSE=0, OUT_ALL=0))
    print(
        f"\n1354_pegase: {own_s:.2f} s, PYPOWER {peer_s:.1f} s, {peer_s / own_s:.0f} times faster; "
        f"costs differ by {abs(ours.cost_per_h / theirs['f'] - 1):.0e}\n"
    )


def published_objectives() -> None:
    print("| Set | Cases | Within 0.01% | Worst, % | Slowest, s |\n|---|---|---|---|---|")
    for folder, most_buses in (("opf", 3000), ("api", 600), ("sad", 600)):
        errors_pct, slowest_s = [], 0.0
        for path, (buses, published) in pglib_baseline().items():
            if path.parent.name == folder and buses <= most_buses:
                try:
                    optimum, seconds = timed(optimal_flow, read_network(path, costs=True))
                except NoSolution:
                    errors_pct.append(float("inf"))
                    continue
                errors_pct.append(100 * abs(optimum.cost_per_h / published - 1))
                slowest_s = max(slowest_s, seconds)
        within = sum(error <= 0.01 for error in errors_pct)
        print(
            f"| {folder} | {len(errors_pct)} | {within} | {max(errors_pct):.4f} | {slowest_s:.1f} |"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        compare_solvers()
        against_pypower()
        published_objectives()
