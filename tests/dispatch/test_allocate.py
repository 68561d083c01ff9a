from dataclasses import replace

import numpy as np
import pytest

from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.formats.load import load_system
from agc.model.losses import LossFormula
from agc.model.system import Kind, Objective
from benchmarks.data import RTS_GMLC
from benchmarks.fleets import dense_losses, quadratic_fleet
from tests.support.fleets import check_optimality, random_problem
from tests.support.oracle import least_cost_per_h, smooth_least_cost_per_h
from tests.support.systems import unit


def share(units, demand_mw):
    fleet = Fleet(units, Objective.COST)
    return allocate(fleet, fleet.problem(demand_mw))


def cost_per_h(units, allocation):
    return sum(each.cost(mw) for each, mw in zip(units, allocation.mw, strict=True))


@pytest.mark.parametrize("most_units", [8, 80])
@pytest.mark.parametrize("reserve", [False, True])
def test_seeded_fleets_meet_the_optimality_conditions(most_units, reserve):
    for seed in range(400):
        fleet, problem = random_problem(seed, reserve, most_units)
        check_optimality(fleet, problem, allocate(fleet, problem))


@pytest.mark.parametrize("seed", range(200))
def test_seeded_fleets_cost_what_slsqp_finds(seed):
    fleet, problem = random_problem(seed, reserve=seed % 2)
    least = smooth_least_cost_per_h(fleet.units, problem)
    assert fleet.cost(allocate(fleet, problem).mw) == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("linear", [False, True])
def test_a_large_fleet_with_a_dense_loss_formula(linear):
    rng = np.random.default_rng(1)
    units = quadratic_fleet(300, rng)
    if linear:
        units = [unit(u.name, u.min_mw, u.max_mw, [0, rng.uniform(20, 21)]) for u in units]
    fleet = Fleet(units, Objective.COST)
    problem = fleet.problem(50_000, losses=dense_losses(units, rng))
    check_optimality(fleet, problem, allocate(fleet, problem))


def test_any_loss_model_serves_even_with_no_curvature():
    class Cubic:
        hessian, is_convex = np.zeros((2, 2)), True

        def at(self, mw):
            return 1e-6 * mw[0] ** 3, np.array([3e-6 * mw[0] ** 2, 0])

    fleet = Fleet([unit(name, 0, 200, [0, 10, 0.05]) for name in "ab"], Objective.COST)
    (a, b), price, *_ = allocate(fleet, fleet.problem(200, losses=Cubic()))
    assert a + b - 1e-6 * a**3 == pytest.approx(200)
    assert ((10 + 0.1 * a) / (1 - 3e-6 * a**2), 10 + 0.1 * b) == pytest.approx((price, price))


@pytest.mark.parametrize("with_losses", [False, True])
def test_a_small_change_of_demand_moves_no_unit_by_more(with_losses):
    units = [unit(f"u{n}", 0, 100, [0, 20]) for n in range(6)]
    fleet = Fleet(units, Objective.COST)
    two_buses = LossFormula(np.kron([[1e-4, 0], [0, 2e-4]], np.ones((3, 3))), np.zeros(6))
    losses = two_buses if with_losses else None
    mw = [allocate(fleet, fleet.problem(demand, losses=losses)).mw for demand in range(10, 550)]
    assert np.abs(np.diff(mw, axis=0)).max() < 0.5


@pytest.mark.parametrize(("demand_mw", "mw"), [(150, [90, 60]), (190, [100, 90]), (15, [10, 5])])
def test_regulating_margins_give_way_only_to_meet_the_demand(demand_mw, mw):
    units = [
        replace(unit(name, 0, 100, [0, price]), regulating_margin_mw=10)
        for name, price in (("a", 1), ("b", 2))
    ]
    assert share(units, demand_mw).mw == pytest.approx(mw)


def test_rts_gmlc_with_its_rounded_curves():
    units = load_system(RTS_GMLC).units
    least = least_cost_per_h(units, 7000, chords=10)
    assert cost_per_h(units, share(units, 7000)) == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize(
    ("demand_mw", "mw", "shortfall_mw"), [(215, [100, 100], 15), (5, [10, 20], -25)]
)
def test_an_impossible_load_gives_the_nearest_allocation(demand_mw, mw, shortfall_mw):
    allocation = share([unit("a", 10, 100, [0, 10, 0.1]), unit("b", 20, 100, [0, 30])], demand_mw)
    assert (allocation.mw.tolist(), allocation.shortfall_mw) == (mw, shortfall_mw)


def test_units_of_equal_cost_share_by_range_and_so_never_trade_places():
    units = [unit("a", 0, 100, [0, 20]), unit("b", 0, 300, [0, 20])]
    assert share(units, 100).mw == pytest.approx([25, 75])
    assert share(units, 104).mw == pytest.approx([26, 78])


@pytest.mark.parametrize(("demand_mw", "battery_mw"), [(20, 0), (99, 0), (105, 5), (4, -6)])
def test_a_battery_with_no_curve_rests_until_the_others_run_out(demand_mw, battery_mw):
    units = [unit("a", 10, 100, [0, 20]), unit("b", -10, 10, kind=Kind.BATTERY)]
    assert share(units, demand_mw).mw[1] == pytest.approx(battery_mw)


def test_with_no_costs_there_is_no_lambda():
    allocation = share([unit("a", 0, 100), unit("b", 0, 300)], 200)
    assert (allocation.mw.tolist(), allocation.price) == ([50, 150], None)
