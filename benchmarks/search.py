"""Our branch and bound against HiGHS, on valve-point loops."""

import time

import numpy as np

from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.model.system import Objective
from benchmarks.valve_points import THIRTEEN_UNITS, THREE_UNITS, highs_outputs_mw, valve_point_units


def unlike_units(count: int) -> list[tuple[float, ...]]:
    """The thirteen, repeated and each made a little different, so that symmetry is no help."""
    rng = np.random.default_rng(count)
    rows = [THIRTEEN_UNITS[number % 13] for number in range(count)]
    return [(*row[:2], *(np.array(row[2:]) * rng.uniform(0.95, 1.05, 5)).tolist()) for row in rows]


def main() -> None:
    print("\n| Units | Load, MW | agc cost | Proven gap | agc, s | HiGHS cost | HiGHS, s | Ratio |")
    print("|---|---|---|---|---|---|---|---|")
    Fleet(valve_point_units(THREE_UNITS), Objective.COST)  # So that no import is timed.
    cases = [
        (THREE_UNITS, 850),
        (THIRTEEN_UNITS, 1800),
        (THIRTEEN_UNITS, 2520),
        (unlike_units(40), 6000),
    ]
    for rows, load_mw in cases:
        units = valve_point_units(rows)
        began_s = time.perf_counter()
        fleet = Fleet(units, Objective.COST)
        ours = allocate(fleet, fleet.problem(load_mw))
        between_s = time.perf_counter()
        theirs_mw = highs_outputs_mw(units, load_mw)
        ours_s, theirs_s = between_s - began_s, time.perf_counter() - between_s
        print(
            f"| {len(units)} | {load_mw:,} | {fleet.cost(ours.mw):,.2f} | {ours.gap:.2g} "
            f"| {ours_s:.2f} | {fleet.cost(theirs_mw):,.2f} | {theirs_s:.2f} "
            f"| {theirs_s / ours_s:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
