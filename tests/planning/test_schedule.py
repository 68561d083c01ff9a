"""`agc schedule`: PGLib-UC, each kind of rule, the outputs, and days that fail."""

import csv
import json
import signal
import tomllib

import pytest

from agc.formats.load import load_system
from benchmarks.data import PGLIB, RTS_GMLC
from tests.support.plan_check import check_pglib, check_system
from tests.support.processes import call, eventually

RTS = PGLIB / "uc/rts_gmlc"


def unit(name, price, extra="", low=20, high=100, no_load=0, ramp=50):
    curve = f"cost.polynomial = [{no_load}, {price}]"
    limits = f"min_mw = {low}\nmax_mw = {high}\nramp_mw_per_min = {ramp}"
    return f'\n[[unit]]\nname = "{name}"\n{limits}\n{curve}\n{extra}\n'


@pytest.mark.parametrize(
    ("day", "cost", "bound"),
    [("2020-07-06", 3_752_347, 3_722_397), ("2020-01-27", 1_232_264, 1_228_216)],
)
def test_rts_gmlc_agrees_with_egrets_published_cost_and_bound(day, cost, bound):
    plan = json.loads(call("schedule", RTS / f"{day}.json", "--json").stdout)
    check_pglib(json.loads((RTS / f"{day}.json").read_text()), plan)
    assert bound <= plan["total_cost"] <= plan["bound"] / 0.99
    assert plan["bound"] <= cost


def test_the_check_itself_notices_a_broken_rule(schedule):
    text, forecast = unit("a", 9, "start_cost = 5"), {"main": [50, 0, 90, 30]}
    plan = schedule(text, forecast)
    for stricter in ("min_down_h = 2", "start_mw = 80", "stop_cost = 1", "must_run = true"):
        with pytest.raises(AssertionError):
            check_system(tomllib.loads(text + stricter), forecast, plan)


def test_ctrl_c_gives_the_best_plan_so_far(agc):
    run = agc("schedule", path := RTS / "2020-01-27.json", "--gap", 0, "--json")
    eventually(lambda: ": cost " in run.err and "gap" in run.err, every_s=0.2)
    run.process.send_signal(signal.SIGINT)
    assert run.wait() == 0
    check_pglib(json.loads(path.read_text()), plan := json.loads(run.out))
    assert (plan["status"], plan["gap"] > 0) == ("interrupted", True)


def test_a_time_limit_that_leaves_no_plan_says_so():
    result = call("schedule", RTS / "2020-01-27.json", "--time-limit", 0.001)
    assert (result.exit_code, "ended before it had found a plan" in result.stderr) == (1, True)


def test_a_battery_moves_wind_to_the_peak_and_never_burns_a_surplus(schedule):
    text = unit("gas", 50, low=0) + unit("wind", 0, 'kind = "wind"', low=0)
    text += unit("store", 0, 'kind = "battery"\nenergy_mwh = 100\nround_trip_pct = 81', -40, 40)
    plan = schedule(text, {"main": [30, 30, 90], "wind": [100, 100, 0]})
    assert sum(plan["units"]["store"]["mw"][:2]) <= -40 / 0.81 + 1e-6
    assert plan["total_cost"] == pytest.approx(50 * 50)
    assert plan["areas"]["main"]["price"] == pytest.approx([0, 0, 50])
    full = text.replace("min_mw = 0", "must_run = true\nmin_mw = 60", 1)
    assert "more than it can use" in schedule(full, {"main": [40] * 4, "wind": [0] * 4})["error"]


def test_a_tie_at_its_limit_splits_the_prices_and_fixed_schedules_allow_no_trade(schedule):
    text = """
        interchange = "economic"
        area = [{name = "a"}, {name = "b", spinning_reserve_mw = 10}]
        tie = [{name = "t", from = "a", to = "b", limit_mw = 30}]
    """
    text += unit("cheap", 10, 'area = "a"') + unit("dear", 30, 'area = "b"', low=5)
    plan = schedule(text, loads := {"a": [40, 40], "b": [20, 80]})
    assert plan["ties"]["t"]["mw"] == pytest.approx([15, 30])
    assert plan["areas"]["b"]["price"] == pytest.approx([10, 30])
    assert schedule(text.replace("economic", "scheduled"), loads)["total_cost"] == pytest.approx(
        3800
    )
    error = schedule(text, {"a": [40, 40], "b": [20, 135]})["error"]
    assert error.endswith("area b is 5 MW short of its load, because of the limits of the ties (t)")


def test_flows_around_a_loop_share_by_reactance(schedule):
    text = """
        interchange = "economic"
        area = [{name = "a"}, {name = "b"}, {name = "c"}]
        tie = [
            {name = "ab", from = "a", to = "b", x_pu = 0.1, limit_mw = 30},
            {name = "ac", from = "a", to = "c", x_pu = 0.1},
            {name = "cb", from = "c", to = "b", x_pu = 0.1},
        ]
    """
    text += "".join(
        unit(f"g{a}", p, f'area = "{a}"', 0) for a, p in zip("abc", (10, 30, 90), strict=True)
    )
    plan = schedule(text, {"a": [0], "b": [90], "c": [0]})
    assert [tie["mw"][0] for tie in plan["ties"].values()] == pytest.approx([30, 15, 15])


def test_zones_outages_and_a_concave_curve(schedule):
    text = unit("zoned", 10, "forbidden_zones_mw = [[40, 70]]") + unit("dear", 30, low=5)
    plan = schedule(text, {"main": [60, 80, 50], "zoned": [100, 75, 0]})
    assert plan["units"]["zoned"]["mw"] == pytest.approx([40, 75, 0])
    plan = schedule(unit("bent", "20, -0.05"), {"main": [60]})
    assert (plan["total_cost"], plan["bound"]) == pytest.approx((1020, 940))
    assert plan["status"] == "stalled"


def test_a_load_that_fills_a_unit_exactly_is_priced_at_its_last_mwh(schedule):
    text = unit("a", "20, 0.05") + unit("b", 30, "initial_on = false", no_load=900)
    assert schedule(text, {"main": [100, 20]})["areas"]["main"]["price"] == pytest.approx(
        [30, 22], abs=0.01
    )


def test_a_case_brings_its_start_costs():
    (g9,) = [unit for unit in load_system(RTS_GMLC).units if unit.name == "g9"]
    assert g9.commitment.start_cost(10) == pytest.approx(28_046.68, abs=0.01)


RESTING = "initial_on = false\ninitial_h = 1\nmin_down_h = 3\n"
LAKE = '[[reservoir]]\nname = "lake"\ninitial_hm3 = 0.5\nfinal_hm3 = 0\n'
HYDRO = 'kind = "hydro"\nreservoir = "lake"\nflow_m3_per_s.polynomial = [0, 1]\n'


@pytest.mark.parametrize(
    ("text", "loads", "period", "cause"),
    [
        (unit("a", 9), [50, 120], 2, "must generate 120 MW, but has only 100 MW"),
        (unit("a", 9) + unit("b", 9, RESTING), [50, 150, 150], 2, "b must still be off"),
        (unit("a", 9, "must_run = true"), [50, 50, 5], 3, "a must run, at 20 MW or more"),
        (unit("a", 9, "must_run = true", ramp=0.5), [30, 90, 90], None, "because of ramps"),
        (unit("a", 9, "min_down_h = 3"), [50, 0, 50], None, "because of minimum up and down times"),
        (unit("a", 9), [50, 10], 2, "because of the units' minimum outputs"),
        ("plan.reserve_pct = 50" + unit("a", 9), [50, 80], 2, "and hold 40 MW of reserve"),
        (LAKE + unit("h", 0, HYDRO, low=0), [60, 60, 60], 3, "because of the water in lake"),
        (
            LAKE + "min_release_m3_per_s = 90" + unit("h", 0, HYDRO),
            [20, 20],
            None,
            "reservoir lake",
        ),
        (
            unit("a", 9) + unit("b", 9, RESTING + "must_run = true"),
            [50],
            1,
            "b must run, but has not",
        ),
    ],
)
def test_a_day_that_cannot_be_met_names_the_period_and_the_cause(
    schedule, text, loads, period, cause
):
    plan = schedule(text, {"main": loads})
    assert cause in plan["error"]
    assert plan["error"].startswith(f"in period {period or plan['period']} (1970-01-01 0")


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (unit("a", 9, "start_cost = [[0, 9], [4, 5]]"), {}, "does not rise with the time off"),
        (unit("a", 9, "initial_on = false\ninitial_mw = 30"), {}, "is off has no initial_mw"),
        (unit("a", 9, "start_mw = 5"), {}, "give at least 20"),
        (unit("a", 9, "min_up = 5"), {}, 'did you mean "min_up_h"'),
        (unit("a", 9, HYDRO), {}, 'there is no reservoir "lake"'),
        (LAKE + unit("a", 9, HYDRO.replace("0, 1", "0, 2, -0.005")), {}, "give a convex curve"),
        (LAKE + 'downstream = "lake"' + unit("a", 9), {}, "would flow back into it"),
        (LAKE + "head_m = [[0, 9], [1, 10]]" + unit("a", 9), {}, "do not cover the lake's range"),
        (LAKE + "budget_hm3_per_day = 1" + unit("a", 9), {}, "a budget has no initial_hm3"),
        (LAKE + unit("lake", 9, HYDRO), {"lake": [1]}, "head it unit/lake or reservoir/lake"),
        (unit("a", 9), {"a": [-1]}, '"a" is negative in row 1'),
        (unit("a", 9), {"a": [9000]}, "over twice the unit's rating"),
        (unit("a", 9), {"load_mw": [1]}, "load/main has two columns"),
    ],
)
def test_bad_input_is_named(schedule, text, columns, message):
    faults = schedule(text, {"main": [50], **columns})["faults"]
    assert [fault for fault in faults if message in f"{fault['cause']}; {fault['remedy']}"], faults


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"time_periods": 48', '"time_periods": 47', "demand has 48 values"),
        ('"ramp_up_limit"', '"ramp"', "ramp_up_limit is missing"),
        ('"lag": ', '"lag": "soon", "x": ', "startup 1: lag is"),
        ('"demand"', '"reserves"', '"reserves" is given twice'),
        ('"demand":', '"demand"', "not valid JSON"),
    ],
)
def test_a_fault_in_a_pglib_case_is_named(write, old, new, message):
    text = json.dumps(json.loads((RTS / "2020-07-06.json").read_text())).replace(old, new, 1)
    result = call("schedule", write(text, "case.json"))
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_table_csv_and_plot_of_longer_periods(tmp_path):
    files = "--csv", tmp_path / "day.csv", "--plot", tmp_path / "day.svg"
    result = call("schedule", "hydrothermal", "--step", 10_800, *files)
    assert "No plan costs less than" in result.stdout
    rows = list(csv.DictReader((tmp_path / "day.csv").read_text().splitlines()))
    assert [row["time"][11:16] for row in rows[:2]] == ["00:00", "03:00"]
    assert float(rows[0]["area/main/load_mw"]) == pytest.approx((392 + 368 + 355) / 3)
    assert float(rows[-1]["reservoir/tarn/end_hm3"]) == pytest.approx(59)
    assert "Gamma" in (tmp_path / "day.svg").read_text()
