import json

import pytest

from benchmarks.data import MATPOWER_CASES
from tests.support.outside import shared
from tests.support.processes import call
from tests.support.systems import ONE_AREA


def test_json_has_the_keys_of_the_contract(write):
    result = call("dispatch", write(ONE_AREA), "--load", 600, "--json")
    report = json.loads(result.stdout)
    assert result.exit_code == 0
    totals = [report[key] for key in ("cost_per_h", "lambda", "losses_mw", "shortfall_mw")]
    assert totals == pytest.approx([8800, 18, 0, 0])
    slow = [report["units"]["slow"][key] for key in ("mw", "incremental_cost", "penalty_factor")]
    assert slow == pytest.approx([400, 18, 1])
    assert report["areas"]["a"] == pytest.approx(
        {"lambda": 18, "export_mw": 0, "generation_mw": 600}
    )


@pytest.mark.parametrize(
    ("load_mw", "shortfall_mw", "limit"), [(1015, 15, "max"), (-10, -160, "min")]
)
def test_an_impossible_load_exits_1_with_the_nearest_allocation(
    write, load_mw, shortfall_mw, limit
):
    result = call("dispatch", write(ONE_AREA), "--load", load_mw, "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["shortfall_mw"]) == (1, shortfall_mw)
    assert {unit["limit"] for unit in report["units"].values()} == {limit}


def test_options_reach_the_table(write):
    options = ["--limits", "fast=:380", "--from", "slow=200", "--within", 300]
    lines = call("dispatch", write(ONE_AREA), "--load", 600, *options).stdout.splitlines()
    assert lines[2].split()[:3] == ["slow", "ramp", "230.00"]


def test_the_reference_examples():
    gross = shared("examples/gross-1978.toml")
    report = json.loads(
        call("dispatch", gross, "--load", 200, "--objective", "efficiency", "--json").stdout
    )
    assert (report["lambda"], report["cost_per_h"]) == (pytest.approx(1.683, abs=6e-4), None)
    assert call("dispatch", gross, "--load", 200, "--objective", "cost").exit_code == 2
    # Grimes's cubic curves at equal incremental cost, with the losses of his load flow supplied.
    grimes = call("dispatch", shared("examples/grimes-1964.m"), "--load", 1.527045, "--json")
    outputs = [unit["mw"] for unit in json.loads(grimes.stdout)["units"].values()]
    assert outputs == pytest.approx([0.882181, 0.573007, 0.071857], abs=2e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["dispatch", "thermal", "--load", "nan"], "--load: it is nan"),
        (["dispatch", "thermal", "--load", "lots"], "--load"),
        (["dispatch", "thermal", "--load", "900", "--limits", "pit=300"], "UNIT=LOW:HIGH"),
        (
            ["dispatch", "thermal", "--load", "900", "--offline", "pitt"],
            '--offline: there is no unit "pitt"',
        ),
        (["dispatch", MATPOWER_CASES / "case4gs.m", "--load", "1"], "no cost for g1"),
        (["compare", "thermal", "--loads", "900:500:10"], "FROM:TO:STEP"),
        (["compare", "thermal", "--loads", "500:900:0"], "FROM:TO:STEP"),
    ],
)
def test_bad_input(arguments, words):
    result = call(*arguments)
    assert result.exit_code == 2
    assert words in result.stderr


def test_compare_weighs_a_load_duration_curve_and_draws_it(write, tmp_path):
    curve, plot = write("load_mw,hours\n600,3000\n450,5760\n", "year.csv"), tmp_path / "rules.svg"
    arguments = ["compare", write(ONE_AREA), "--durations", curve]
    rules = json.loads(call(*arguments, "--plot", plot, "--json").stdout)["rules"]
    assert rules["exact"]["total"] == pytest.approx(3000 * 8800 + 5760 * 6212.5)
    # 360 and 240 MW, then 270 and 180 MW, against 400 and 200, then 325 and 125.
    assert rules["proportional"]["extra"] == pytest.approx(3000 * 32 + 5760 * 60.5)
    assert "Merit order to best efficiency" in plot.read_text()
    assert "444,480.00" in call(*arguments).stdout


def test_compare_exits_1_for_a_load_that_no_rule_can_meet(write):
    result = call("compare", write(ONE_AREA), "--loads", "900:1100:100")
    assert result.exit_code == 1
    assert "no rule can meet 1100 MW" in result.stderr


@pytest.mark.parametrize(
    ("start", "words"), [("pit=0", "outside its own limits"), ("quarry=200", "inside a forbidden")]
)
def test_a_ramp_window_with_no_permitted_output_is_announced(start, words):
    assert (
        words in call("dispatch", "thermal", "--load", 900, "--from", start, "--within", 20).stderr
    )
