"""Seeded systems with every kind of rule at once. Each plan must pass the independent check."""

import random

import pytest

ZONE = "forbidden_zones_mw = [[50, 75]]"


def random_day(rng):
    count, text = rng.randint(3, 7), f"plan.reserve_pct = {rng.choice([0, 5])}\n"
    forecast = {"main": [rng.uniform(120, 300) for _ in range(count)]}
    units = []

    def add(name, low, high, *lines):
        units.append(name)
        keys = f"min_mw = {low}\nmax_mw = {high}\nramp_mw_per_min = {rng.choice([2, 30])}"
        return f'[[unit]]\nname = "{name}"\n{keys}\n' + "".join(f"{line}\n" for line in lines)

    def curve(at_zero, slope, bend, top):
        if rng.random() < 0.5:
            higher = rng.choice([0, bend]), rng.choice([0, bend / 900])
            return f"polynomial = {[at_zero, slope, *higher]}"
        return (
            f"points = {[[mw, at_zero + slope * mw + bend * mw * mw] for mw in (0, top / 2, top)]}"
        )

    for name in "abc":
        text += add(
            name, rng.randint(0, 40), 130,
            f"cost.{curve(rng.uniform(0, 400), rng.uniform(10, 40), 0.03, 130)}",
            f"start_cost = {rng.randint(0, 600)}\nmin_up_h = {rng.randint(0, 3)}",
            f"min_down_h = {rng.randint(0, 2)}\nstop_mw = {rng.randint(60, 130)}",
            rng.choice(["", "initial_on = false", "initial_mw = 60", ZONE]),
        )  # fmt: skip
    for name, below in (
        ("up", f'downstream = "down"\ntravel_h = {rng.choice([0, 0.5, 2])}'),
        ("down", ""),
    ):
        flow = f"flow_m3_per_s.{curve(rng.uniform(0, 8), rng.uniform(0.8, 2), 0.004, 80)}"
        text += add(
            f"h{name}", rng.choice([0, 15]), 80, 'kind = "hydro"', f'reservoir = "{name}"', flow
        )
        text += f'[[reservoir]]\nname = "{name}"\n{below}\n'
        text += "initial_hm3 = 2\nmin_hm3 = 1\nmax_hm3 = 2.5\n"
        text += f"inflow_m3_per_s = {rng.choice([10, 40, 250])}\nfinal_hm3 = {rng.choice([1, 2])}\n"
        text += rng.choice(["", "head_m = [[1, 40], [2.5, 50]]\n", "min_release_m3_per_s = 9\n"])
    if rng.random() < 0.5:
        text += add("store", -30, 30, 'kind = "battery"', "energy_mwh = 60")
    if rng.random() < 0.5:
        text += add("wind", 0, 200, 'kind = "wind"')
        forecast["wind"] = [rng.uniform(0, 200) for _ in range(count)]
    if rng.random() < 0.6:
        b = [[2e-4 if row == other else 2e-5 for other in units] for row in units]
        text += f"[losses]\nb = {b}\n"
    return text, forecast


@pytest.mark.parametrize("seed", [*range(8), 88, 107, 121, 140])
def test_the_plan_keeps_every_rule(schedule, seed):
    plan = schedule(*random_day(random.Random(seed)), "--gap", 0.005)
    assert plan["ok"], plan
