"""Hydrothermal plans against the coordination equations, SLSQP and Ricard's equation."""

import tomllib

import numpy as np
import pytest
from scipy.optimize import minimize

from agc.formats.load import EXAMPLES

UNITS = """
[[unit]]
name = "coal"
min_mw = 100
max_mw = 900
ramp_mw_per_min = 20
cost.polynomial = [500, 18, 0.016]
must_run = true

[[unit]]
name = "upper"
kind = "hydro"
min_mw = 0
max_mw = 400
ramp_mw_per_min = 100
reservoir = "high"
flow_m3_per_s.polynomial = [10, 1.0, 0.0012]
must_run = true

[[unit]]
name = "lower"
kind = "hydro"
min_mw = 0
max_mw = 250
ramp_mw_per_min = 100
reservoir = "low"
flow_m3_per_s.polynomial = [6, 1.9, 0.003]
must_run = true

[losses]
b = [[4e-5, 1e-5, 0], [1e-5, 9e-5, 2e-5], [0, 2e-5, 1.2e-4]]
"""
B = np.array(tomllib.loads(UNITS)["losses"]["b"])
COST = np.polynomial.Polynomial([500, 18, 0.016])
FLOWS = np.polynomial.Polynomial([10, 1.0, 0.0012]), np.polynomial.Polynomial([6, 1.9, 0.003])
LOADS = np.array([620, 560, 700, 930, 880, 820, 1010, 760])
BUDGETS = """
[[reservoir]]
name = "high"
budget_hm3_per_day = 19

[[reservoir]]
name = "low"
initial_hm3 = 21
final_hm3 = 0
"""
CASCADE = """
[[reservoir]]
name = "high"
initial_hm3 = 40
final_hm3 = 27
min_hm3 = 10
max_hm3 = 60
inflow_m3_per_s = 70
head_m = [[10, 70], [40, 96], [60, 105]]
downstream = "low"
travel_h = 4.5
initial_release_m3_per_s = 150

[[reservoir]]
name = "low"
initial_hm3 = 5
min_hm3 = 4
max_hm3 = 6.5
inflow_m3_per_s = 15
min_release_m3_per_s = 130
max_release_m3_per_s = 300
head_m = [[4, 44], [6.5, 50]]
"""


def outputs(plan):
    return np.array([unit["mw"] for unit in plan["units"].values()])


def by_slsqp(margins):
    """`margins` must be 0 or more, given the outputs."""

    def balance(x):
        mw = 100 * x.reshape(3, -1)
        return (mw.sum(axis=0) - (mw * (B @ mw)).sum(axis=0) - LOADS) / 100

    found = minimize(
        lambda x: 3 * COST(100 * x[: len(LOADS)]).sum() / 1e5,
        np.repeat([5.0, 1.5, 0.8], len(LOADS)),
        method="SLSQP",
        bounds=np.repeat([(1, 9), (0, 4), (0, 2.5)], len(LOADS), axis=0),
        constraints=[
            {"type": "eq", "fun": balance},
            {"type": "ineq", "fun": lambda x: margins(100 * x.reshape(3, -1))},
        ],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert found.success
    return 1e5 * found.fun, 100 * found.x.reshape(3, -1)


def test_fixed_head_meets_the_coordination_equations_and_slsqp(schedule):
    plan = schedule(BUDGETS + UNITS, {"main": LOADS}, "--gap", 1e-6, step_s=10_800)
    mw, prices = outputs(plan), np.array(plan["areas"]["main"]["price"])
    delivered = prices * (1 - 2 * B @ mw)
    assert COST.deriv()(mw[0]) == pytest.approx(delivered[0], rel=1e-6)
    for row, name in ((1, "upper"), (2, "lower")):
        gammas = np.array(plan["units"][name]["gamma_per_hm3"])
        assert gammas == pytest.approx(gammas[0], rel=1e-6)
        assert 0.0036 * gammas * FLOWS[row - 1].deriv()(mw[row]) == pytest.approx(
            delivered[row], rel=1e-6
        )

    cost, best_mw = by_slsqp(
        lambda mw: [19, 21] - 0.0108 * np.sum([FLOWS[0](mw[1]), FLOWS[1](mw[2])], axis=1)
    )
    assert (plan["total_cost"], plan["bound"]) == pytest.approx((cost, cost), rel=1e-6)
    assert mw == pytest.approx(best_mw, abs=0.05)

    wetter = schedule(BUDGETS.replace("21", "21.01") + UNITS, {"main": LOADS}, step_s=10_800)
    saving = plan["total_cost"] - wetter["total_cost"]
    assert saving / 0.01 == pytest.approx(plan["reservoirs"]["low"]["gamma_per_hm3"][0], rel=1e-3)


def test_a_cascade_with_varying_heads_and_binding_limits_matches_slsqp(schedule):
    lakes = tomllib.loads(CASCADE)["reservoir"]

    def route(lake, rated, inflows):
        """Forward in time, with the head at each period's mean volume found by iteration."""
        points = lake["head_m"]
        head = np.poly1d(np.polyfit(*zip(*points, strict=True), len(points) - 1) / points[-1][1])
        hm3, flows = [lake["initial_hm3"]], []
        for wanted, inflow in zip(rated, inflows, strict=True):
            end = hm3[-1]
            for _ in range(12):
                flow = wanted / head((hm3[-1] + end) / 2)
                end = hm3[-1] + 0.0108 * (inflow - flow)
            hm3, flows = [*hm3, end], [*flows, flow]
        return np.array(hm3), np.array(flows)

    def margins(mw):
        high, released = route(lakes[0], FLOWS[0](mw[1]), [70] * 8)
        late = np.append([150, 150], released)
        low, flows = route(lakes[1], FLOWS[1](mw[2]), 15 + (late[:-2] + late[1:-1]) / 2)
        ends = [high[-1] - 27, low[-1] - 5]
        return np.concatenate([ends, low - 4, 6.5 - low, (flows - 130) / 100, (300 - flows) / 100])

    cost, best_mw = by_slsqp(margins)
    assert (margins(best_mw)[2:] < 1e-7).sum() >= 2
    plan = schedule(CASCADE + UNITS, {"main": LOADS}, step_s=10_800)
    assert plan["total_cost"] == pytest.approx(cost, rel=1e-6)
    assert 0.95 * cost < plan["bound"] <= cost
    assert outputs(plan) == pytest.approx(best_mw, abs=0.1)


def test_gamma_follows_ricards_equation_as_the_step_shrinks(schedule):
    """gamma(t) = gamma(0) exp(integral of dq/dh dt / S), where q is the rated flow x 100 m / h."""
    lake = "initial_hm3 = 40\nfinal_hm3 = 22\nmin_hm3 = 10\nmax_hm3 = 50\n"
    lake += "head_m = [[10, 60], [50, 100]]"
    errors = []
    for count in (4, 8, 16, 32):
        hours = (np.arange(count) + 0.5) * 24 / count
        loads = 780 - 120 * np.cos(hours * np.pi / 12)
        text = BUDGETS.replace("budget_hm3_per_day = 19", lake) + UNITS
        plan = schedule(text, {"main": loads}, "--gap", 0.05, step_s=86_400 // count)
        own = plan["reservoirs"]["high"]
        gammas, hm3 = np.array(plan["units"]["upper"]["gamma_per_hm3"]), np.array(own["hm3"])
        heads_m = 50 + (hm3[:-1] + hm3[1:]) / 2  # The surface is 1 km2.
        rates = -0.0036 * np.array(own["turbined_m3_per_s"]) / heads_m
        exponents = np.append(0, np.diff(hours) * (rates[:-1] + rates[1:]) / 2).cumsum()
        assert gammas[-1] < 0.9 * gammas[0]
        errors.append(np.abs(gammas / (gammas[0] * np.exp(exponents)) - 1).max())
    assert all(np.array(errors[1:]) < np.array(errors[:-1]) / 2.5)
    assert errors[-1] < 1e-4


def test_only_a_full_reservoir_spills_and_its_water_is_then_free(schedule):
    full = "initial_hm3 = 9\nfinal_hm3 = 1\nmax_hm3 = 10"
    text = BUDGETS.replace("budget_hm3_per_day = 19", full) + UNITS
    inflows = [1500, 1500, 0, 0, 0, 0, 0, 0]
    plan = schedule(text, {"main": LOADS, "high": inflows}, step_s=10_800)
    own = plan["reservoirs"]["high"]
    assert own["hm3"][2] == pytest.approx(10)
    assert min(own["spill_m3_per_s"][:2]) > 100
    assert max(own["spill_m3_per_s"][2:]) < 1e-3
    assert abs(own["gamma_per_hm3"][1]) < 1 < 1000 < own["gamma_per_hm3"][2]


def test_the_example_commits_units_and_water_together(schedule):
    lines = (EXAMPLES / "forecasts/hydrothermal.csv").read_text().split()[1:]
    loads = [float(line.split(",")[1]) for line in lines]
    plan = schedule((EXAMPLES / "hydrothermal.toml").read_text(), {"main": loads}, "--gap", 0.005)
    assert plan["status"] == "solved"
    assert (plan["units"]["bay"]["on"][3], plan["units"]["bay"]["on"][18]) == (False, True)
    assert plan["units"]["gorge"]["mw"][18] > 3 * plan["units"]["gorge"]["mw"][3]
    tarn, pond = (plan["reservoirs"][name]["gamma_per_hm3"] for name in ("tarn", "pond"))
    assert plan["units"]["gorge"]["gamma_per_hm3"][8] == pytest.approx(tarn[8] - pond[10], rel=1e-4)
