import json
from dataclasses import replace

import numpy as np
import pytest

from agc.formats.load import load_network
from agc.network.flow import load_flow
from agc.network.opf import optimal_flow, with_voltages_held
from benchmarks.data import MATPOWER_CASES, RTS_GMLC
from tests.support.cases import TWO_AREAS, answer, column
from tests.support.pools import LOADS_MW, LOOP, RADIAL, Physics, areas_of, pool_text
from tests.support.processes import call


def loads(areas, loads_mw=LOADS_MW):
    return [word for area in areas for word in ("--load", f"{area}={loads_mw[area]}")]


@pytest.mark.parametrize("lossy", [False, True], ids=["lossless", "lossy"])
@pytest.mark.parametrize("limit_mw", [None, 60], ids=["free", "binding"])
@pytest.mark.parametrize("ties", [RADIAL, LOOP], ids=["radial", "loop"])
def test_the_coordination_equations_hold_at_an_independent_solver_s_cost(
    write, ties, limit_mw, lossy
):
    physics = Physics(ties, lossy)
    result = answer("dispatch", write(pool_text(ties, limit_mw, lossy)), *loads(physics.areas))
    mw = np.array(column(result["units"], "mw"))
    x = np.append(mw, column(result["areas"], "export_mw")[:-1])
    best = physics.least_cost(LOADS_MW, limit_mw)
    assert result["cost_per_h"] == pytest.approx(best, rel=1e-8)
    assert physics.unmet(x, LOADS_MW) == pytest.approx(0, abs=1e-6)
    assert column(result["ties"], "mw") == pytest.approx(physics.flows(x), abs=1e-6)
    assert result["saving_per_h"] == pytest.approx(
        physics.least_cost(LOADS_MW, trade=False) - best, abs=1e-3
    )

    # Raksutcharit's eq. 13-15 and 35-39, with a term for the tie that is at its limit.
    lambdas, congestion = (
        np.array(column(result["areas"], "lambda")),
        result["ties"]["ab"]["congestion_price"],
    )
    priced = np.array(
        [lambdas @ (physics.losses(x + d) - physics.losses(x - d)) / 2 for d in np.eye(len(x))]
    )
    free = (mw > physics.low + 1e-6) & (mw < physics.high - 1e-6)
    assert free.sum() >= len(lambdas)
    received = physics.price + 2 * physics.bend * mw + priced[: len(mw)]
    assert received[free] == pytest.approx(np.repeat(lambdas, 2)[free], abs=1e-5)
    delivered = lambdas[:-1] + priced[len(mw) :] + congestion * physics.beta[0]
    assert delivered == pytest.approx(lambdas[-1], abs=1e-5)
    assert (congestion > 1) == (limit_mw is not None) == (result["ties"]["ab"]["mw"] == 60)


def test_a_formula_across_areas_prices_each_loss_where_it_falls(write):
    b = 1e-4 * np.array([[2, 1, -1, 0.5], [1, 3, 0.5, -1], [-1, 0.5, 2, 1], [0.5, -1, 1, 3]])
    physics = Physics(RADIAL)
    physics.losses = lambda x: (x[:4] * (b @ x[:4])).reshape(2, 2).sum(axis=1)
    path = write(pool_text(RADIAL, 60, lossy=False) + f"[losses]\nb = {b.tolist()}")
    cost = answer("dispatch", path, *loads("ab"))["cost_per_h"]
    assert cost == pytest.approx(physics.least_cost(LOADS_MW, 60), rel=1e-8)


def test_a_tie_s_limit_holds_even_if_load_goes_short(write):
    path = write(pool_text(LOOP, 10, lossy=False))
    result = call("dispatch", path, *loads("abc", {"a": 100, "b": 1200, "c": 100}), "--json")
    body = json.loads(result.stdout)
    assert (result.exit_code, body["areas"]["b"]["lambda"], body["saving_per_h"]) == (1, None, None)
    assert abs(body["ties"]["ab"]["mw"]) <= 10
    assert sum(column(body["units"], "mw")) + body["shortfall_mw"] == pytest.approx(1400)
    assert "short of the load of b" in result.stderr


def test_penalties_are_not_shown_as_prices_and_each_surplus_stays_where_it_is(write):
    body = json.loads(
        call(
            "dispatch", write(pool_text(LOOP)), *loads("abc", dict.fromkeys("abc", 10)), "--json"
        ).stdout
    )
    assert column(body["areas"], "export_mw") == pytest.approx([0, 0, 0], abs=1e-6)
    assert {*column(body["areas"], "lambda"), *column(body["ties"], "congestion_price")} == {None}


def test_a_rating_that_cannot_be_held_is_named():
    result = answer(
        "dispatch", MATPOWER_CASES / "case30.m", *loads("123", {"1": 84.5, "2": 56.2, "3": 48.5})
    )
    assert (list(result["overloads_mva"]), result["saving_per_h"]) == (["6-8"], None)
    assert "no dispatch holds branch 6-8" in result["notes"]


def test_a_trade_is_found_that_zones_in_both_areas_leave_open(write):
    text = pool_text(RADIAL, lossy=False)
    for name, zone in (("a0", "[[60, 390]]"), ("b0", "[[55, 345]]")):
        text = text.replace(f'name = "{name}"', f'name = "{name}"\nforbidden_zones_mw = {zone}')
    options = [write(text), "--offline", "a1", "--offline", "b1"]
    result = answer("dispatch", *options, *loads("ab", {"a": 100, "b": 305}))
    assert result["cost_per_h"] == pytest.approx(
        answer("dispatch", *options, "--load", 405)["cost_per_h"]
    )


def test_each_area_keeps_its_own_reserve_and_offline_units_stay_off(write):
    path = write(pool_text(RADIAL, lossy=False, area_keys="spinning_reserve_mw = 60"))
    result = answer("dispatch", path, *loads("ab"), "--offline", "a1")
    assert [result["units"][name]["mw"] for name in ("a0", "a1")] == pytest.approx([340, 0])


def test_no_unit_rests_in_a_forbidden_zone(write):
    text = pool_text(RADIAL, lossy=False)
    free_mw = answer("dispatch", write(text), *loads("ab"))["units"]["a0"]["mw"]
    zone = f'name = "a0"\nforbidden_zones_mw = [[{free_mw - 2}, {min(free_mw + 40, 400)}]]'
    result = answer("dispatch", write(text.replace('name = "a0"', zone)), *loads("ab"))
    assert result["units"]["a0"]["mw"] == pytest.approx(free_mw - 2)
    assert sum(column(result["units"], "mw")) == pytest.approx(580)


def test_the_schedule_with_the_outside_is_kept(write):
    text = pool_text(RADIAL, lossy=False, area_keys="scheduled_interchange_mw = 20")
    result = answer(
        "dispatch", write(text + '[[tie]]\nname = "far"\nfrom = "outside"\nto = "b"'), *loads("ab")
    )
    assert result["ties"]["far"]["mw"] == pytest.approx(-40)
    assert sum(column(result["units"], "mw")) == pytest.approx(620)
    assert result["areas"]["a"]["lambda"] == pytest.approx(result["areas"]["b"]["lambda"])


@pytest.mark.parametrize("name", ["rts", "free", "binding"])
def test_on_a_network_the_flows_are_a_load_flow_s_and_the_cost_is_near_the_opf_s(write, name):
    text = TWO_AREAS.replace("0.01 21", "0.01 25").replace(
        "3 4 0.02 0.1 0 0", f"3 4 0.02 0.1 0 {25 * (name == 'binding')}"
    )
    path = RTS_GMLC if name == "rts" else write(text, "grid.m")
    network = load_network(path, costs=True)
    result = answer("dispatch", path, *loads(network.loads_mw(), network.loads_mw()))
    free = np.full(len(network.generators.names), np.inf)
    output_mva = np.array(column(result["units"], "mw")) + 0j
    network = replace(
        network,
        generators=replace(
            network.generators, min_mvar=-free, max_mvar=free, output_mva=output_mva
        ),
    )
    flow = load_flow(network)
    assert flow.state.slack_pu == pytest.approx([0], abs=1e-5)
    for tie, row in result["ties"].items():
        assert row["mw"] == pytest.approx(
            flow.flows_mva()[0, network.branches.index[tie]].real, abs=1e-3
        )
    wide = replace(network.buses, min_pu=network.buses.min_pu / 2, max_pu=network.buses.max_pu * 2)
    best = optimal_flow(with_voltages_held(replace(network, buses=wide))).cost_per_h
    assert best - 1e-3 < result["cost_per_h"] < best * (1 + 2e-5)
    assert any(column(result["ties"], "congestion_price")) == (name == "binding")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--load", "a=1"], "no load for b"),
        ([*loads("ab"), "--load", "A=3"], 'did you mean "a"'),
        ([*loads("ab"), "--load", "7"], 'cannot read "7"'),
        ([*loads("a"), "--load", "b=nan"], "finite"),
        ([*loads("ab"), "--area", "a"], "does not apply to a pool"),
    ],
)
def test_loads_that_do_not_describe_the_pool_are_refused(write, arguments, words):
    result = call("dispatch", write(pool_text(RADIAL)), *arguments)
    assert result.exit_code == 2
    assert words in result.stderr


def test_people_see_the_ties_and_the_saving(write):
    text = call("dispatch", write(pool_text(LOOP, 60)), *loads(areas_of(LOOP))).stdout
    assert all(
        words in text for words in ("Export MW", "Congestion price", "saving over no trade is")
    )
