"""Seeded convex problems, degenerate ones included, and the conditions that their answers meet."""

from dataclasses import replace

import numpy as np

from agc.dispatch.fleet import Fleet
from agc.model.curves import Curve
from agc.model.losses import LossFormula
from agc.model.system import Objective
from tests.support.systems import unit


def random_unit(rng, name):
    low = float(rng.choice([0, -20, 30]))
    high = low + float(rng.choice([0, 40, 100, 250]))
    price = float(rng.choice([0, 10, 10, 12, 15]))
    mw = np.linspace(low - 5, high + 5, 4)
    prices = price + np.cumsum(rng.choice([0, 2], 4))
    bend = rng.uniform(0.002, 0.03)
    costs = [
        Curve.through(list(zip(mw, np.cumsum([100, *(np.diff(mw) * prices[1:])]), strict=True))),
        Curve.with_incremental(list(zip(mw, prices, strict=True)), (low, 100)),
        Curve.polynomial([100, price]),
        Curve.polynomial([100, price, 1e-10]),
        Curve.polynomial([100, price + 2, bend]),
        Curve.polynomial([100, price + 2, bend, 1e-5]),
        Curve.polynomial([100, price + 2, bend, -2e-6]),
        Curve.polynomial([100, price + 2, 0, 0, 1e-7]),
    ]
    reserve_mw = float(rng.choice([0, 10, 30, 1000]))
    return replace(
        unit(name, low, high), cost=costs[rng.integers(len(costs))], max_reserve_mw=reserve_mw
    )


def random_losses(rng, fleet):
    """Of any rank, often with several units on one bus, and with incremental losses up to 35%."""
    count = len(fleet.units)
    factors = rng.normal(rng.choice([0, 1]), 1, (count, rng.integers(1, count + 2)))
    if rng.random() < 0.5:
        factors = factors[rng.integers(count, size=count)]
    b = factors @ factors.T
    reach = (2 * np.abs(b) @ np.maximum(fleet.max_mw, -fleet.min_mw)).max() + 1e-9
    b0 = rng.uniform(-0.02, 0.02, count) * rng.integers(2)
    return LossFormula(
        b * rng.choice([0, 0.01, 0.1, 0.33], p=[0.1, 0.2, 0.4, 0.3]) / reach, b0, 0.5
    )


def net_mw(mw, losses):
    return mw.sum() - (mw @ losses.b @ mw + losses.b0 @ mw + losses.b00_mw if losses else 0)


def random_problem(seed, reserve=False, most_units=10):
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, f"u{n}") for n in range(rng.integers(1, most_units + 1))]
    if rng.random() < 0.3:
        units = [units[index] for index in rng.integers(min(len(units), 3), size=len(units))]
    fleet = Fleet(units, Objective.COST)
    losses = random_losses(rng, fleet) if rng.random() < 0.7 else None
    low_mw, high_mw = fleet.min_mw, fleet.max_mw
    if rng.random() < 0.3:
        low_mw, high_mw = np.sort(rng.uniform(low_mw, high_mw, (2, len(units))), axis=0)
    # Often a demand that puts every unit exactly on a limit.
    at_mw = rng.uniform(low_mw, high_mw)
    if rng.random() < 0.2:
        at_mw = np.where(rng.random(len(units)) < 0.5, low_mw, high_mw)
    held_mw = np.minimum(high_mw - at_mw, fleet.most_reserve_mw(low_mw, high_mw)).sum()
    return fleet, fleet.problem(net_mw(at_mw, losses), (low_mw, high_mw), losses, reserve * held_mw)


def check_optimality(fleet, problem, allocation):
    """Karush-Kuhn-Tucker, from the curves and the B matrix themselves."""
    mw, losses, reserve, near_mw = allocation.mw, problem.losses, problem.reserve, 1e-3
    assert allocation.shortfall_mw == 0
    assert abs(net_mw(mw, losses) - problem.demand_mw) < 1e-6, "balance"
    assert (problem.low_mw <= mw).all() and (mw <= problem.high_mw).all(), "limits"
    knee_mw = np.full(len(mw), np.inf)
    if reserve:
        spare_mw = np.minimum(reserve.top_mw - mw, reserve.most_mw).sum() - reserve.required_mw
        assert spare_mw > -2e-6, "reserve"
        assert allocation.reserve_price >= 0
        assert allocation.reserve_price * spare_mw < 1e-4, "complementarity"
        knee_mw = reserve.top_mw - reserve.most_mw
    delivery = 1 - (2 * losses.b @ mw + losses.b0) if losses else np.ones(len(mw))
    for index, each in enumerate(fleet.units):
        for side in (near_mw, -near_mw):
            at_mw = mw[index] + side
            if problem.low_mw[index] < at_mw < problem.high_mw[index]:
                cost = each.cost.incremental(at_mw) + allocation.reserve_price * (
                    at_mw > knee_mw[index]
                )
                saving = np.sign(side) * (allocation.price * delivery[index] - cost)
                assert saving < 1e-6 * max(allocation.price, 10), (
                    f"moving unit {index} would save {saving}"
                )
