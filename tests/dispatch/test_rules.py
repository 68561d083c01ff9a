"""Each older rule, worked out apart from the solver for two units."""

import numpy as np
import pytest
from scipy.optimize import brentq

import agc
from agc.dispatch.rules import compare_rules
from agc.dispatch.scope import Scope, scope_of
from tests.support.fleets import random_problem

# The average cost of a is least at 100 MW, and that of b at its maximum. Only a has losses.
SYSTEM = {
    "unit": [
        {"name": "a", "min_mw": 10, "max_mw": 200, "cost": {"polynomial": [200, 8, 0.02]}},
        {"name": "b", "min_mw": 10, "max_mw": 100, "cost": {"polynomial": [400, 9, 0.03]}},
    ],
    "losses": {"b": [[0.0005, 0], [0, 0]]},
}
LOAD_MW, BETA = 170, 11


def b_mw(a):
    return LOAD_MW + 0.0005 * a**2 - a


CONDITIONS = {
    "exact": lambda a: (8 + 0.04 * a) / (1 - 0.001 * a) - (9 + 0.06 * b_mw(a)),
    "losses_ignored": lambda a: 8 + 0.04 * a - (9 + 0.06 * b_mw(a)),
    "approximate_penalty": lambda a: (8 + 0.04 * a) * (1 + 0.001 * a) - (9 + 0.06 * b_mw(a)),
    "constant_loss_price": lambda a: 8 + 0.04 * a + BETA * 0.001 * a - (9 + 0.06 * b_mw(a)),
    "merit_to_capacity": lambda a: b_mw(a) - 10,
    "merit_to_best_efficiency": lambda a: a - 100,
    "proportional": lambda a: a / 200 - b_mw(a) / 100,
}


@pytest.mark.parametrize("rule", CONDITIONS)
def test_each_rule_costs_what_its_own_equation_gives(rule):
    a = brentq(CONDITIONS[rule], 10, 200)
    cost = 600 + 8 * a + 0.02 * a**2 + 9 * b_mw(a) + 0.03 * b_mw(a) ** 2
    comparison = compare_rules(scope_of(agc.load_system(SYSTEM), None, None), [LOAD_MW], [1], BETA)
    assert comparison.totals[rule][0] == pytest.approx(cost, rel=1e-7)


def test_the_constant_price_defaults_to_lambda_averaged_over_the_hours():
    system = agc.load_system(SYSTEM)
    low, high = (agc.economic_dispatch(system, mw).lambda_ for mw in (80, 220))
    comparison = compare_rules(scope_of(system, None, None), [80, 220], [3, 1])
    assert comparison.loss_price == pytest.approx((3 * low + high) / 4)


def test_no_rule_ever_beats_the_exact_one():
    for seed in range(150):
        fleet, problem = random_problem(seed)
        totals = compare_rules(Scope(fleet, problem.losses, 0), [problem.demand_mw], [1]).totals
        assert np.min(list(totals.values())) > totals["exact"][0] - 1e-5, seed


def test_nor_does_one_where_reserve_would_be_scarce():
    scope = scope_of(agc.load_system("thermal"), None, None)
    totals = compare_rules(scope, [1400, 1406, 1460], [1, 1, 1]).totals
    assert all((values > totals["exact"] - 0.01).all() for values in totals.values())
