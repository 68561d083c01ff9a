from dataclasses import replace

import numpy as np
import pytest

from agc.dispatch.allocate import Effort, allocate
from agc.dispatch.fleet import Fleet
from agc.model.curves import Curve, ValveLoops
from agc.model.losses import LossFormula
from agc.model.system import Objective
from benchmarks.valve_points import THIRTEEN_UNITS, highs_outputs_mw, valve_point_units
from tests.support.fleets import net_mw
from tests.support.systems import unit


def awkward_unit(rng, name, straight=False):
    low, high = float(rng.choice([0, 20])), float(rng.choice([100, 160]))
    price, mw = rng.uniform(8, 12), np.linspace(low, high, 5)
    points = zip(mw, np.cumsum([200, *(np.diff(mw) * rng.uniform(6, 14, 4))]), strict=True)
    costs = [
        Curve.through(list(points)),
        Curve.polynomial([100, price, 0.01]),
        Curve.polynomial([100, price, -0.01]),
        Curve.polynomial([100, price, 0.04, -0.0002]),
        Curve((), ((100, price, 0.005),), ValveLoops(rng.uniform(10, 80), 0.07, low)),
    ]
    edges = np.sort(rng.choice(np.arange(low, high + 1, 5), 2 * rng.integers(3), replace=False))
    zones = tuple(map(tuple, edges.reshape(-1, 2).tolist()))
    cost = costs[0 if straight else rng.integers(5)]
    return replace(unit(name, low, high), cost=cost, forbidden_zones_mw=zones, max_reserve_mw=30)


def permitted(each, mw):
    inside = [(mw > low + 1e-6) & (mw < high - 1e-6) for low, high in each.forbidden_zones_mw]
    return (mw >= each.min_mw) & (mw <= each.max_mw) & ~np.any(inside, axis=0)


@pytest.mark.parametrize("seed", [*range(40), 277, 489])
def test_nothing_on_a_fine_grid_beats_the_answer_with_losses_and_reserve(seed):
    rng = np.random.default_rng(seed)
    units = [awkward_unit(rng, name) for name in "abc"]
    own = rng.uniform(1e-4, 5e-4, 3)
    losses = LossFormula(np.diag(own), np.zeros(3)) if seed % 2 else None
    fleet = Fleet(units, Objective.COST)
    demand_mw, reserve_mw = rng.uniform(100, 220), 70 * (seed % 3 == 0)
    found = allocate(fleet, fleet.problem(demand_mw, None, losses, reserve_mw))

    grids = [np.arange(each.min_mw, each.max_mw + 0.1, 0.5) for each in units[:2]]
    a, b = (grid.ravel() for grid in np.meshgrid(*grids))
    rest_mw = demand_mw - a - b + (own[0] * a**2 + own[1] * b**2 if losses else 0)
    c = (1 - np.sqrt(1 - 4 * own[2] * rest_mw)) / (2 * own[2]) if losses else rest_mw
    outputs = list(zip(units, (a, b, c), strict=True))
    feasible = np.all([permitted(*each) for each in outputs], axis=0)
    feasible &= sum(np.minimum(each.max_mw - mw, 30) for each, mw in outputs) >= reserve_mw
    costs = sum(np.array([each.cost(at) for at in mw[feasible].tolist()]) for each, mw in outputs)

    assert all(map(permitted, units, found.mw))
    assert net_mw(found.mw, losses) == pytest.approx(demand_mw - found.shortfall_mw)
    assert found.gap < 1e-6 * fleet.cost(found.mw)
    if feasible.any():
        assert found.shortfall_mw == 0
        assert np.minimum(fleet.max_mw - found.mw, 30).sum() > reserve_mw - 1e-5
        assert fleet.cost(found.mw) - found.gap <= costs.min() + 1e-9


@pytest.mark.parametrize("seed", range(25))
def test_piecewise_linear_fleets_cost_what_highs_finds(seed):
    rng = np.random.default_rng(seed)
    units = [awkward_unit(rng, f"u{n}", straight=True) for n in range(5)]
    units += units[:2]  # Identical units, whose symmetry the search uses.
    fleet, demand_mw = Fleet(units, Objective.COST), rng.uniform(250, 600)
    least = fleet.cost(highs_outputs_mw(units, demand_mw, lines=1))
    assert fleet.cost(allocate(fleet, fleet.problem(demand_mw)).mw) == pytest.approx(
        least, rel=1e-7
    )


def test_a_search_cut_short_still_states_a_true_bound():
    fleet = Fleet(valve_point_units(THIRTEEN_UNITS), Objective.COST)
    found = allocate(fleet, fleet.problem(1800), Effort(most_nodes=5))
    assert found.mw.sum() == pytest.approx(1800)
    assert fleet.cost(found.mw) - found.gap < 17963.83 < fleet.cost(found.mw) - 1


@pytest.mark.parametrize(("demand_mw", "mw"), [(45, 40), (56, 60), (120, 100)])
def test_a_load_that_falls_in_a_zone_gives_the_nearer_edge(demand_mw, mw):
    only = replace(unit("a", 0, 100, [0, 10, 0.1]), forbidden_zones_mw=((40, 60),))
    fleet = Fleet([only], Objective.COST)
    found = allocate(fleet, fleet.problem(demand_mw))
    assert (found.mw[0], found.shortfall_mw) == pytest.approx((mw, demand_mw - mw))
