"""PGLib-UC from file to answer at a gap of 1%, against Egret's tight model on the same HiGHS."""

import argparse
import json
import resource
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.data import PGLIB
from tests.support.plan_check import check_pglib

GAP, PGLIB_UC = 0.01, PGLIB / "uc"
EGRET = """
import json, sys
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.solvers import Highs

path, gap, limit_s = sys.argv[1], *map(float, sys.argv[2:])
model, solver = create_tight_unit_commitment_model(create_ModelData(path)), Highs()
solver.config.mip_gap, solver.config.time_limit = gap, limit_s
solver.config.load_solution, solver.highs_options = False, {"threads": 1}
found = solver.solve(model)
answer = {"total_cost": found.best_feasible_objective, "bound": found.best_objective_bound}
print("@" + json.dumps(answer))
"""


def timed(*arguments: object) -> tuple[dict, float]:
    """Processor time, start-up included. Both run on one thread."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert run.returncode == 0, run.stderr
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(run.stdout.rpartition("@")[2]), seconds


def row(path: Path, limit_s: float) -> tuple[float, float]:
    options = "--gap", GAP, "--time-limit", limit_s, "--json"
    ours, our_s = timed("-m", "agc", "schedule", path, *options)
    check_pglib(json.loads(path.read_text()), ours)
    peer, peer_s = timed("-c", EGRET, path, GAP, limit_s)
    peer_cost = peer["total_cost"] or float("inf")
    # Each one's plan must respect the other's proof.
    assert ours["bound"] <= peer_cost * (1 + 1e-6)
    assert peer["bound"] <= ours["total_cost"] * (1 + 1e-6)
    cells = [
        f"{value:,.0f}" for value in (ours["total_cost"], ours["bound"], peer_cost, peer["bound"])
    ]
    times = f"{our_s:.0f} | {peer_s:.0f} | {peer_s / our_s:.1f}"
    print(f"| {path.stem} | {' | '.join(cells)} | {times} |", flush=True)
    return our_s, peer_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=900, help="seconds for each solve")
    limit_s = parser.parse_args().limit
    print("| Day | Cost | Bound | Egret's cost | Egret's bound | agc, s | Egret, s | Ratio |")
    print("|---" * 8 + "|")
    times_s = [row(path, limit_s) for path in sorted((PGLIB_UC / "rts_gmlc").glob("*.json"))]
    ours_s, peers_s = map(sum, zip(*times_s, strict=True))
    typical = statistics.geometric_mean(peer_s / our_s for our_s, peer_s in times_s)
    print(f"| All twelve | | | | | {ours_s:.0f} | {peers_s:.0f} | {typical:.1f} |", flush=True)
    row(PGLIB_UC / "ca/2015-03-01_reserves_3.json", limit_s)


if __name__ == "__main__":
    main()
