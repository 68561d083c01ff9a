import json

import numpy as np
import pytest

from agc.formats.load import load_network
from agc.network.circuit import Circuit
from agc.network.opf import starts
from agc.network.opf_problem import OpfProblem
from benchmarks.data import MATPOWER_CASES, PGLIB
from tests.support.cases import answer, case, column, linear
from tests.support.processes import call

BUSES = [[1, 3], [2, 2, 100]]
LOSSLESS = [1, 2, 0, 0.1]


@pytest.fixture
def opf_of(write):
    return lambda text, *options: answer("opf", write(text, "small.m"), *options)


@pytest.mark.parametrize(
    "path", [PGLIB / "opf" / "pglib_opf_case89_pegase.m", MATPOWER_CASES / "case9Q.m"]
)
def test_derivatives_are_the_finite_differences(path):
    circuit, rng = Circuit(load_network(path, costs=True)), np.random.default_rng(0)
    problem = OpfProblem(circuit)
    x = next(starts(circuit, problem)) + 0.01 * rng.standard_normal(len(problem.low))
    way, multipliers = rng.standard_normal(len(x)), rng.standard_normal(len(problem.least))
    rows, columns = problem.jacobianstructure()

    def slope(function):
        return (function(x + 1e-6 * way) - function(x - 1e-6 * way)) / 2e-6

    def pull(at):
        return 0.7 * problem.gradient(at) + np.bincount(
            columns, problem.jacobian(at) * multipliers[rows]
        )

    assert problem.gradient(x) @ way == pytest.approx(slope(problem.objective), rel=1e-6)
    along = np.bincount(rows, problem.jacobian(x) * way[columns])
    assert along == pytest.approx(slope(problem.constraints), rel=1e-5, abs=1e-5)
    lower = np.zeros((len(x), len(x)))
    lower[problem.hessianstructure()] = problem.hessian(x, multipliers, 0.7)
    assert (lower + np.tril(lower, -1).T) @ way == pytest.approx(slope(pull), rel=1e-5, abs=1e-3)


def test_piecewise_costs_fill_in_order(opf_of):
    costs = [[1, 0, 0, 3, 0, 5, 60, 605, 200, 4805], linear(20)]
    result = opf_of(case(BUSES, [[1], [2]], [LOSSLESS], costs))
    assert column(result["units"], "mw") == pytest.approx([60, 40], abs=1e-5)
    assert result["cost_per_h"] == pytest.approx(605 + 800)
    assert column(result["buses"], "price") == pytest.approx([20, 20])


@pytest.mark.parametrize(
    ("name", "manual"), [("30pwl", 5835.07), ("9", 5296.69), ("_RTS_GMLC", None)]
)
def test_cost_is_that_of_the_outputs(name, manual):
    path = MATPOWER_CASES / f"case{name}.m"
    result, costs = answer("opf", path), load_network(path, costs=True).generators.cost
    total = sum(cost(mw) for cost, mw in zip(costs, column(result["units"], "mw"), strict=True))
    assert result["cost_per_h"] == pytest.approx(total)
    assert total == pytest.approx(manual or total, abs=0.01)


def test_an_angle_limit_parts_the_prices(opf_of):
    text = case(
        BUSES, [[1], [2]], [[*LOSSLESS, 0, 0, 0, 0, 0, 0, 1, -3, 3]], [linear(10), linear(20)]
    )
    result = opf_of(text, "--hold-voltages")
    assert result["units"]["g1"]["mw"] == pytest.approx(1000 * np.sin(np.radians(3)), abs=1e-4)
    assert column(result["buses"], "price") == pytest.approx([10, 20])


def test_reactive_costs_count(opf_of):
    text = case(
        [[1, 3, 100, 30]],
        [[1], [1]],
        [],
        [linear(10), linear(20), [2, 0, 0, 3, 1, 0, 0], [2, 0, 0, 3, 2, 0, 0]],
    )
    result = opf_of(text)
    assert column(result["units"], "mvar") == pytest.approx([20, 10], abs=1e-5)
    assert result["cost_per_h"] == pytest.approx(1000 + 400 + 200)


def test_islands_have_their_own_prices_and_limits_may_be_infinite(opf_of):
    boundless = [0, 0, "Inf", "-Inf", 1, 100, 1, "Inf", "-Inf"]
    text = case(
        [*BUSES, [3, 2, 10], [4, 1, 5]],
        [[1, *boundless], [3]],
        [LOSSLESS],
        [linear(10), linear(30)],
    )
    result = opf_of(text)
    assert column(result["buses"], "price") == pytest.approx([10, 10, 30, None])
    assert result["dead_load_mw"] == 5


@pytest.mark.parametrize(
    ("unit", "branch", "words"),
    [
        (
            [1, 0, 0, 99, -99, 1, 100, 1, 80],
            LOSSLESS,
            "the load is 100 MW, and the units can give 80 MW",
        ),
        ([1], [*LOSSLESS, 0, 60], "bus 2 lacks 40"),
        ([1, 0, 0, 99, -99, 1, 100, 1, 300, 150], LOSSLESS, "MW too much"),
    ],
)
def test_failure_says_why(write, unit, branch, words):
    result = call("opf", write(case(BUSES, [unit], [branch], [linear(10)]), "small.m"), "--json")
    assert (result.exit_code, json.loads(result.stdout)["converged"]) == (1, False)
    assert words in result.stderr


@pytest.mark.parametrize(
    ("costs", "words"),
    [
        ((), "there are no costs"),
        ([[1, 0, 0, 3, 0, 0, 60, 1200, 200, 1300]], "g1 falls in the segment from 60"),
    ],
)
def test_costs_that_cannot_be_used_are_refused(write, costs, words):
    result = call("opf", write(case(BUSES, [[1]], [LOSSLESS], costs), "small.m"))
    assert result.exit_code == 2
    assert words in result.stderr


def test_profiles_stay_near_the_optimum_where_reactive_limits_bind():
    path = PGLIB / "opf" / "pglib_opf_case57_ieee.m"
    result = answer("opf", path, "--profiles", 3)
    costs = [each["cost_per_h"] for each in result["profiles"]]
    assert result["cost_per_h"] < costs[0] < costs[1] < costs[2] < 1.002 * result["cost_per_h"]
    best = result["profiles"][0]
    dialled = [100 * vm_pu for bus, vm_pu in best["vm_pu"].items() if bus not in best["off_grid"]]
    assert len(dialled) >= 3
    assert dialled == pytest.approx(np.round(dialled))
    assert "Extra/h" in call("opf", "nine-bus", "--profiles", 3).stdout


@pytest.mark.parametrize("shift_deg", [30, 150, -150, 180])
def test_a_radial_transformer_s_shift_changes_no_cost(opf_of, shift_deg):
    text = case([[1, 3], [2, 1, 100]], [[1]], [[*LOSSLESS, 0, 0, 0, 0, 1, shift_deg]], [linear(10)])
    assert opf_of(text)["cost_per_h"] == pytest.approx(1000)
