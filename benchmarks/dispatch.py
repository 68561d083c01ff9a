"""One allocation against general solvers: interleaved, on one thread, from a cold start."""

import statistics
import time
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.model.system import Objective
from benchmarks import peers
from benchmarks.fleets import dense_losses, quadratic_fleet

SHARES = (0.15, 0.3, 0.45, 0.6, 0.75, 0.85)
"""The demands, as shares of the way from least to most output."""
BURST_S = 0.02
"""Each solver repeats a demand for this long in its turn, so that short times can be read."""


def _time_ms(solve, demand_mw):
    times_s, end_s = [], time.perf_counter() + BURST_S
    while not times_s or time.perf_counter() < end_s:
        began_s = time.perf_counter()
        mw = solve(demand_mw)
        times_s.append(time.perf_counter() - began_s)
    return 1000 * statistics.median(times_s), mw


def compare(count: int, with_losses: bool, rounds: int) -> str:
    rng = np.random.default_rng(count)
    units = quadratic_fleet(count, rng)
    losses = dense_losses(units, rng) if with_losses else None
    fleet = Fleet(units, Objective.COST)
    solvers = {"agc": lambda mw: allocate(fleet, fleet.problem(mw, losses=losses)).mw}
    if losses:
        solvers["Clarabel"] = peers.clarabel_solver(units, losses)
        solvers["IPOPT"] = peers.ipopt_solver(units, losses)
        solvers["SLSQP"] = peers.slsqp_solver(units, losses)
    else:
        solvers["PIQP"] = peers.piqp_solver(units)

    times_ms, timed_out, difference = defaultdict(list), set(), 0.0
    for share in SHARES * rounds:
        demand_mw = float((fleet.min_mw + share * (fleet.max_mw - fleet.min_mw)).sum())
        costs = {}
        for name in [name for name in solvers if name not in timed_out]:
            took_ms, mw = _time_ms(solvers[name], demand_mw)
            if mw is None:
                timed_out.add(name)
            else:
                times_ms[name].append(took_ms)
                costs[name] = fleet.cost(mw)
        difference = max(difference, *(abs(cost / costs["agc"] - 1) for cost in costs.values()))

    mean_ms = {name: statistics.mean(ms) for name, ms in times_ms.items() if name not in timed_out}
    ours_ms = mean_ms.pop("agc")
    theirs = [f"{name} {ms:,.2f}" for name, ms in mean_ms.items()]
    theirs += [f"{name} over {1000 * peers.SLSQP_LIMIT_S:,.0f}" for name in timed_out]
    return (
        f"| {'dense B' if losses else 'none'} | {count:,} | {ours_ms:.3f} | {'; '.join(theirs)} "
        f"| {min(mean_ms.values()) / ours_ms:.0f} | {difference:.0e} |"
    )


def main() -> None:
    print("\n| Losses | Units | agc, ms | Peers, ms | Best peer / agc | Cost differs by |")
    print("|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for case in ((1000, False, 5), (10_000, False, 5), (140, True, 3), (1000, True, 1)):
            print(compare(*case), flush=True)


if __name__ == "__main__":
    main()
