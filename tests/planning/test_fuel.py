import json
import random

import numpy as np
import pytest
from scipy.optimize import linprog

import agc
from agc.errors import InputError
from agc.formats.load import EXAMPLES
from tests.support.processes import call

# Dantzig's canning plants and markets, at 90 a case for a thousand miles, in thousands.
DANTZIG = """
mine = [
    { name = "seattle", price_per_t = 0, max_t = 350 },
    { name = "san-diego", price_per_t = 0, max_t = 600 },
]
station = [
    { name = "new-york", demand_t = 325, freight_per_t = { seattle = 0.225, san-diego = 0.225 } },
    { name = "chicago", demand_t = 300, freight_per_t = { seattle = 0.153, san-diego = 0.162 } },
    { name = "topeka", demand_t = 275, freight_per_t = { seattle = 0.162, san-diego = 0.126 } },
]
"""
TIERS = """
mine = [
    { name = "a", gj_per_t = 25, price_per_t = 50, max_t = 100, overtime = [[20, 60], [20, 90]] },
    { name = "b", gj_per_t = 25, price_per_t = 70, min_t = 30, max_t = 40, fixed_cost = 1000 },
]
station = [{ name = "s", demand_t = 90, freight_per_t = { a = 5, b = 5 } }]
"""
COAL = (EXAMPLES / "fuel/coal.toml").read_text()
SYSTEM = """
fuel = "fuel.toml"

[[unit]]
name = "u"
min_mw = 50
max_mw = 300
heat_rate = { unit = "kj_per_kwh", average = [[50, 11000], [150, 9500], [300, 9600]] }
fuel_from = "harbour"
"""


@pytest.fixture
def fuel(write):
    return lambda text: json.loads(call("fuel", write(text, "fuel.toml"), "--json").stdout)


def test_dantzigs_transportation_problem(fuel):
    plan = fuel(DANTZIG)
    assert plan["total_cost"] == pytest.approx(153.675)
    prices = [station["price_per_t"] for station in plan["stations"].values()]
    assert prices == pytest.approx([0.225, 0.153, 0.126])


@pytest.mark.parametrize(
    ("demand", "a", "b", "cost", "price"),
    [
        (90, 60, 30, 3000 + 2100, 55),
        (130, 100, 30, 5000 + 2100, 65),
        (155, 120, 35, 6200 + 2450, 75),
        (180, 140, 40, 8000 + 2800, 95),
    ],
)
def test_the_minimum_is_taken_and_then_tiers_in_order(fuel, demand, a, b, cost, price):
    plan = fuel(TIERS.replace("demand_t = 90", f"demand_t = {demand}"))
    assert plan["stations"]["s"]["from_t"] == pytest.approx({"a": a, "b": b})
    assert plan["mines"]["a"]["overtime_t"] == max(a - 100, 0)
    assert plan["total_cost"] == pytest.approx(cost + 1000 + 5 * demand)
    assert plan["stations"]["s"]["price_per_gj"] == pytest.approx(price / 25)


def test_a_price_is_what_one_more_gj_costs_the_whole_market(fuel):
    plan, more = fuel(COAL), fuel(COAL.replace("2_300_000", "2_300_100"))
    extra = (more["total_cost"] - plan["total_cost"]) / 100
    assert plan["stations"]["harbour"]["price_per_gj"] == pytest.approx(extra)


def test_a_market_with_no_solution_names_the_cause(fuel):
    assert "station s lacks 20 t" in fuel(TIERS.replace("= 90,", "= 200,"))["error"]
    assert "10 t of the minimum of mine b" in fuel(TIERS.replace("= 90,", "= 20,"))["error"]
    assert (
        "no mix of the fuels of furnace-2"
        in fuel(COAL.replace("min_pct = 2 ", "min_pct = 100\nmax_gj_per_h = 0"))["error"]
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_mix_is_the_least_cost_one_at_every_level_of_heat(fuel, seed):
    rng, text = random.Random(seed), '[[mix]]\nname = "m"\nmax_emission_kg_per_gj = 0.6\n'
    fuels = [
        (2 + number * rng.uniform(1, 2), rng.uniform(0, 8), rng.uniform(90, 105), cap, dirt)
        for number, (cap, dirt) in enumerate([(900, 0.9), (rng.uniform(200, 500), 0), (4000, 0.4)])
    ]
    for number, figures in enumerate(fuels):
        keys = "price_per_gj", "min_pct", "efficiency_pct", "max_gj_per_h", "emission_kg_per_gj"
        text += f'[[mix.fuel]]\nname = "{number}"\n'
        text += "".join(f"{key} = {value}\n" for key, value in zip(keys, figures, strict=True))
    prices, least, useful, caps, dirt = np.array(fuels).T
    ranges = fuel(text)["mixes"]["m"]
    assert len(ranges) >= 2
    for own in ranges:
        for share in (0.01, 0.5, 1):
            more = share * (own["to_gj_per_h"] - own["from_gj_per_h"]) * (1 - 1e-9)
            burnt = [own["at_start_gj_per_h"][n] + more * own["added_per_gj"][n] for n in "012"]
            rows = np.vstack([least[:, None] / 100 - np.eye(3), dirt - 0.6])
            heat = [own["from_gj_per_h"] + more]
            best = linprog(
                prices, rows, np.zeros(4), [useful / 100], heat, [(0, cap) for cap in caps]
            )
            assert burnt == pytest.approx(best.x, abs=1e-3)


def test_prices_feed_the_cost_curves_of_units(fuel, system_from):
    plan = fuel(COAL)
    (unit,) = system_from(SYSTEM).units
    assert unit.cost(150) == pytest.approx(1425 * plan["stations"]["harbour"]["price_per_gj"])
    system = system_from(SYSTEM.replace("harbour", "furnace-2"))
    first, second = plan["mixes"]["furnace-2"]
    knee = first["to_gj_per_h"]
    assert system.units[0].cost(150) == pytest.approx(1425 * first["price_per_gj"])
    top = knee * first["price_per_gj"] + (2880 - knee) * second["price_per_gj"]
    assert agc.economic_dispatch(system, 300).cost_per_h == pytest.approx(top)
    with pytest.raises(InputError, match='did you mean "harbour"'):
        system_from(SYSTEM.replace("harbour", "harbor"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[10_000, 74]", "[10_000, 40]", "cheaper than the one before"),
        ("seam = 9,", "steam = 9,", 'unknown mine "steam"'),
        ("gj_per_t = 26", "", "there is no heat content for seam"),
        ("min_t = 40_000", "min_t = 95_000", "min_t is 95000"),
        ("price_per_gj = 5.2", "", "it needs exactly one price"),
    ],
)
def test_a_fault_names_its_line(fuel, old, new, message):
    fault = fuel(COAL.replace(old, new))["faults"][0]
    assert message in fault["cause"]
    assert fault["place"].rpartition(":")[2].isdecimal()


def test_the_example_prints_its_tables():
    assert "0.778 of coal, 0.222 of oil" in call("fuel", "coal").stdout
