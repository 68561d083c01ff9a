import numpy as np
import pytest

from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.formats.load import load_system
from agc.model.system import Kind, Objective
from benchmarks.data import RTS_GMLC
from tests.support.oracle import least_cost_per_h
from tests.support.systems import unit


def share(units, demand_mw):
    fleet = Fleet(units, Objective.COST)
    return allocate(fleet, demand_mw, fleet.min_mw, fleet.max_mw)


def cost_per_h(units, allocation):
    return sum(each.cost(mw) for each, mw in zip(units, allocation.mw, strict=True))


def random_unit(rng, name):
    low = float(rng.choice([0, -20, 30]))
    high = low + float(rng.choice([0, 40, 100, 250]))
    price = float(rng.choice([10, 12, 15]))
    if rng.random() < 0.3:
        mw = np.linspace(low - 5, high + 5, 4)
        costs = np.cumsum([100, *(np.diff(mw) * (price + np.cumsum(rng.choice([0, 2], 3))))])
        return unit(name, low, high, points=list(zip(mw, costs, strict=True)))
    bend = rng.uniform(0.002, 0.03)
    tail = [[], [bend], [bend, 1e-5], [0, 0, 1e-7], [bend, -2e-6]][rng.integers(5)]
    return unit(name, low, high, [100, price, *tail])


@pytest.mark.parametrize("seed", range(40))
def test_mixed_fleets_cost_what_an_lp_solver_finds(seed):
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, f"u{n}") for n in range(rng.integers(1, 9))]
    demand_mw = rng.uniform(sum(u.min_mw for u in units), sum(u.max_mw for u in units))
    allocation = share(units, demand_mw)
    assert allocation.mw.sum() == pytest.approx(demand_mw, abs=1e-8)
    assert cost_per_h(units, allocation) == pytest.approx(
        least_cost_per_h(units, demand_mw), rel=1e-7
    )
    for each, mw in zip(units, allocation.mw, strict=True):
        assert each.min_mw <= mw <= each.max_mw
        assert mw > each.max_mw - 1e-6 or each.cost.incremental(mw + 1e-6) > allocation.price - 1e-6
        assert mw < each.min_mw + 1e-6 or each.cost.incremental(mw - 1e-6) < allocation.price + 1e-6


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
