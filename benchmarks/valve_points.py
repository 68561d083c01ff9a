"""The usual valve-point test systems of the literature, and HiGHS on the same kind of problem."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from agc.model.curves import Curve, ValveLoops
from agc.model.system import Kind, Unit

HIGHS_LIMIT_S = 60

# min MW, max MW, c0, c1, c2, amplitude per hour, rad per MW
THREE_UNITS = [
    (100, 600, 561, 7.92, 0.001562, 300, 0.0315),
    (100, 400, 310, 7.85, 0.00194, 200, 0.042),
    (50, 200, 78, 7.97, 0.00482, 150, 0.063),
]
THIRTEEN_UNITS = [
    (0, 680, 550, 8.1, 0.00028, 300, 0.035),
    (0, 360, 309, 8.1, 0.00056, 200, 0.042),
    (0, 360, 307, 8.1, 0.00056, 200, 0.042),
    *[(60, 180, 240, 7.74, 0.00324, 150, 0.063)] * 6,
    *[(40, 120, 126, 8.6, 0.00284, 100, 0.084)] * 2,
    *[(55, 120, 126, 8.6, 0.00284, 100, 0.084)] * 2,
]


def valve_point_units(rows) -> list[Unit]:
    units = []
    for number, (low, high, *polynomial, amplitude, rad_per_mw) in enumerate(rows):
        cost = Curve((), (tuple(polynomial),), ValveLoops(amplitude, rad_per_mw, low))
        units.append(Unit(f"u{number}", "main", Kind.STEAM, low, high, 10, 10, cost))
    return units


def highs_outputs_mw(units: list[Unit], demand_mw: float, lines: int = 40) -> np.ndarray | None:
    """The textbook MILP: each unit picks one of its permitted lines, and a share of that line."""
    rows = []
    for index, unit in enumerate(units):
        corners = [*unit.cost.knots_mw, *np.ravel(unit.forbidden_zones_mw)]
        corners += unit.cost.loops.points_mw(unit.max_mw) if unit.cost.loops else []
        mw = np.append(np.linspace(unit.min_mw, unit.max_mw, lines + 1), corners)
        mw = np.unique(mw.clip(unit.min_mw, unit.max_mw))
        for start, end in [*pairwise(mw), (mw[0], mw[0]), (mw[-1], mw[-1])]:
            if not any(low < (start + end) / 2 < high for low, high in unit.forbidden_zones_mw):
                rows.append(
                    (index, start, end - start, unit.cost(start), unit.cost(end) - unit.cost(start))
                )
    owner, start_mw, width_mw, start_cost, rise = np.array(rows).T
    count, identity = len(rows), sparse.identity(len(rows))
    picks = np.hstack([owner == np.arange(len(units))[:, None], np.zeros((len(units), count))])
    result = milp(
        np.append(start_cost, rise),
        integrality=np.repeat([1, 0], count),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(picks, 1, 1),
            LinearConstraint(np.append(start_mw, width_mw), demand_mw, demand_mw),
            LinearConstraint(sparse.hstack([-identity, identity]), ub=0),
        ],
        options={"mip_rel_gap": 1e-7, "time_limit": HIGHS_LIMIT_S},
    )
    if result.x is None:
        return None
    return np.bincount(owner.astype(int), start_mw * result.x[:count] + width_mw * result.x[count:])
