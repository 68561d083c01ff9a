"""Small days against a search of every commitment."""

import itertools
import json
import math
import random
import tomllib
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq, linprog

from tests.support import plan_check as check
from tests.support.processes import call


def pglib_unit(rng):
    low = rng.randint(10, 40)
    high, on, down = low + rng.randint(30, 90), rng.random() < 0.6, rng.randint(1, 3)
    middle, slope, base = (low + high) / 2, rng.uniform(10, 30), rng.uniform(100, 900)
    knee = base + slope * (middle - low)
    points = (low, base), (middle, knee), (high, knee + 1.4 * slope * (high - middle))
    starts = enumerate(itertools.accumulate(rng.uniform(0, 250) for _ in range(3)), down)
    return {
        "must_run": int(on and rng.random() < 0.1),
        "power_output_minimum": low,
        "power_output_maximum": high,
        "ramp_up_limit": rng.randint(15, 90),
        "ramp_down_limit": rng.randint(15, 90),
        "ramp_startup_limit": rng.randint(low, high),
        "ramp_shutdown_limit": rng.randint(low, high),
        "time_up_minimum": rng.randint(1, 4),
        "time_down_minimum": down,
        "power_output_t0": on * rng.randint(low, high),
        "unit_on_t0": int(on),
        "time_up_t0": on * rng.randint(1, 4),
        "time_down_t0": (not on) * rng.randint(1, 4),
        "startup": [{"lag": lag, "cost": cost} for lag, cost in starts],
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
    }


def patterns(unit, count):
    """Each that keeps the minimum times, with what its starts cost."""
    on = bool(unit["unit_on_t0"])
    for pattern in itertools.product((0, 1), repeat=count):
        spells = check.runs(pattern, [1] * count, on, unit["time_up_t0" if on else "time_down_t0"])
        if check.keeps_times(spells, unit["time_up_minimum"], unit["time_down_minimum"]) and (
            all(pattern) or not unit["must_run"]
        ):
            yield pattern, check.switching_cost(spells, [(*s.values(),) for s in unit["startup"]])


def least_running_cost(case, chosen):
    """Columns: each unit's two slices and its reserve, and then the wind, for each period."""
    count, units = case["time_periods"], list(case["thermal_generators"].values())
    eye = np.eye((3 * len(units) + 1) * count).reshape(-1, count, (3 * len(units) + 1) * count)
    cost, fixed, rows, bounds = 0, 0.0, [], []
    for number, (unit, on) in enumerate(zip(units, chosen, strict=True)):
        lower, upper, reserve = eye[3 * number : 3 * number + 3]
        (low, base), (middle, knee), (high, top) = (
            p.values() for p in unit["piecewise_production"]
        )
        cost += ((knee - base) * lower + (top - knee) * upper).sum(axis=0) / (middle - low)
        fixed += base * sum(on)
        bounds += [(0, each * (middle - low)) for each in on * 2] + [(0, None)] * count
        states, first = [unit["unit_on_t0"], *on, 1], unit["power_output_t0"]
        if states[0] and not on[0] and first > unit["ramp_shutdown_limit"]:
            return math.inf
        for at in range(count):
            above = lower[at] + upper[at]
            rise = above - (lower[at - 1] + upper[at - 1] if at else 0)
            was = 0 if at else states[0] * (first - low)
            most = min(
                high if states[at] else unit["ramp_startup_limit"],
                high if states[at + 2] else unit["ramp_shutdown_limit"],
            )
            rows += [
                (above + reserve[at], on[at] * (most - low)),
                (rise + reserve[at], unit["ramp_up_limit"] + was),
                (-rise, unit["ramp_down_limit"] - was),
            ]
    held = eye[2:-1:3].sum(axis=0)
    rows += zip(-held, np.negative(case["reserves"]), strict=True)
    bounds += [(0, mw) for mw in case["renewable_generators"]["wind"]["power_output_maximum"]]
    left = case["demand"] - np.array([u["power_output_minimum"] for u in units]) @ np.array(chosen)
    found = linprog(cost, *zip(*rows, strict=True), eye.sum(axis=0) - held, left, bounds)
    return fixed + found.fun if found.success else math.inf


@pytest.mark.slow
def test_ramps_reserve_and_warm_starts(write):
    solved = 0
    for seed in range(16):
        rng, count = random.Random(seed), 4 + seed % 2
        units = {name: pglib_unit(rng) for name in "abc"}
        capacity = sum(unit["power_output_maximum"] for unit in units.values())
        wind = [rng.uniform(10, 60) for _ in range(count)]
        case = {
            "time_periods": count,
            "demand": [capacity * rng.uniform(0.3, 0.6) for _ in range(count)],
            "reserves": [rng.uniform(0, 15) for _ in range(count)],
            "thermal_generators": units,
            "renewable_generators": {
                "wind": {"power_output_minimum": [0] * count, "power_output_maximum": wind}
            },
        }
        least, highs = math.inf, np.array([unit["power_output_maximum"] for unit in units.values()])
        for choice in itertools.product(*(patterns(unit, count) for unit in units.values())):
            chosen, start_costs = zip(*choice, strict=True)
            if (highs @ chosen + wind >= np.add(case["demand"], case["reserves"])).all():
                least = min(least, sum(start_costs) + least_running_cost(case, chosen))
        result = call("schedule", write(json.dumps(case), "case.json"), "--gap", 0, "--json")
        plan = json.loads(result.stdout)
        if least == math.inf:
            assert (result.exit_code, plan["error"][:10]) == (1, "in period "), seed
        else:
            check.check_pglib(case, plan)
            assert (plan["total_cost"], plan["bound"]) == pytest.approx((least, least), rel=1e-7)
            solved += 1
    assert 8 <= solved < 16


@pytest.mark.parametrize("seed", range(6))
def test_quadratic_costs_with_stop_costs_in_half_hours(schedule, seed):
    rng, text, count = random.Random(seed), "", 5
    for name in "abc":
        text += f"""
            [[unit]]
            name = "{name}"
            min_mw = {rng.randint(10, 30)}
            max_mw = {rng.randint(90, 120)}
            ramp_mw_per_min = 50
            cost.polynomial = {[rng.uniform(*r) for r in ((100, 500), (10, 14), (0.01, 0.06))]}
            start_cost = [[0, {rng.randint(0, 40)}], [1.5, {rng.randint(40, 200)}]]
            stop_cost = {rng.randint(0, 50)}
            min_up_h = {rng.choice([0, 0.75, 1.5])}
            min_down_h = {rng.choice([0, 1, 1.25])}
            initial_on = {"true" if name == "a" or rng.random() < 0.5 else "false"}
            initial_h = {rng.choice([0.5, 1, 9])}"""
    loads = [90, *(rng.randint(70, 230) for _ in range(count - 1))]
    units = tomllib.loads(text)["unit"]

    @cache
    def dispatch(on, load):
        """The cost of half an hour, and lambda."""
        own = list(itertools.compress(units, on))
        if not sum(u["min_mw"] for u in own) < load < sum(u["max_mw"] for u in own):
            return math.inf, None

        def outputs(price):
            terms = ((u, *u["cost"]["polynomial"][1:]) for u in own)
            return [np.clip((price - b) / (2 * c), u["min_mw"], u["max_mw"]) for u, b, c in terms]

        price = brentq(lambda price: sum(outputs(price)) - load, 0, 100, xtol=1e-12)
        return sum(map(check.curve, (u["cost"] for u in own), outputs(price))) / 2, price

    def allowed(unit):
        for on in itertools.product((False, True), repeat=count):
            spells = check.unit_spells(unit, on, [0.5] * count)
            if check.keeps_times(spells, unit["min_up_h"], unit["min_down_h"]):
                yield on, check.switching_cost(spells, unit["start_cost"], unit["stop_cost"])

    least = min(
        sum(costs)
        + sum(dispatch(*each)[0] for each in zip(zip(*on, strict=True), loads, strict=True))
        for on, costs in (
            zip(*each, strict=True) for each in itertools.product(*map(allowed, units))
        )
    )
    plan = schedule(text, {"main": loads}, step_s=1800)
    assert (plan["total_cost"], plan["bound"]) == pytest.approx((least, least), rel=1e-7)
    chosen = zip(*(unit["on"] for unit in plan["units"].values()), strict=True)
    prices = [dispatch(*each)[1] for each in zip(chosen, loads, strict=True)]
    assert plan["areas"]["main"]["price"] == pytest.approx(prices, rel=1e-5)
