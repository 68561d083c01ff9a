"""The network in the loop, judged by plain load flows and by the optimal power flow."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from agc.control.decision import Status
from agc.formats.load import load_system
from agc.model.system import PenaltyFactors
from agc.network.area_models import AIM
from agc.network.flow import load_flow
from agc.network.opf import optimal_flow, with_voltages_held
from benchmarks.data import MATPOWER_CASES, PGLIB
from benchmarks.line_outage import optimal_costs_per_h, settled_costs_per_h, without_ratings
from tests.support.cases import TWO_AREAS, answer
from tests.support.loop import STILL, Loop, alarms, event
from tests.support.systems import QUIET


def plain_flow(run):
    """Of the plant's outputs and switches, with the case's loads."""
    network, machines = run.plant.system.network, run.plant.machines
    generators = replace(network.generators, output_mva=machines.output_mw + 0j)
    return load_flow(
        replace(network, generators=generators).switched(run.plant.ac.closed, machines.online)
    )


@pytest.fixture
def loop(system_from, scenario_from):
    def start(events="", text=TWO_AREAS, **changes):
        system = replace(system_from(text, "grid.m"), **changes)
        return Loop(system, scenario_from(STILL + QUIET + events, system))

    return start


@pytest.mark.slow
def test_after_an_outage_live_factors_reach_the_optimum_and_the_others_do_not():
    system = replace(without_ratings(load_system("nine-bus")), cycle_s=4)
    best = np.array(optimal_costs_per_h(system, "1-5", held=True))
    live, stale, none = (settled_costs_per_h(system, "1-5", each) - best for each in PenaltyFactors)
    assert live == pytest.approx([0, 0], abs=0.02)
    assert stale[0] == pytest.approx(0, abs=0.02)
    assert 10 < stale[1] < none[1]


def test_the_plant_starts_at_rest_with_the_losses_and_ties_of_a_load_flow(loop):
    run = loop()
    decisions, flow = list(run.until(60).values()), plain_flow(run)
    assert run.plant.frequency_hz() == pytest.approx([60, 60], abs=1e-5)
    assert flow.state.slack_pu == pytest.approx([0], abs=1e-5)
    flows_mw = flow.flows_mva().real
    assert run.plant.tie_flows_mw() == pytest.approx(flows_mw[0, 6:8], abs=1e-3)
    assert abs(flows_mw[0, 6]) > 1
    assert sum(d.losses_mw for d in decisions) == pytest.approx(flows_mw.sum(), abs=1e-3)


def test_an_overload_is_relieved_at_the_cost_of_the_optimal_power_flow(loop):
    one_area = TWO_AREAS.replace(" 0 0 2 1 0 ", " 0 0 1 1 0 ")
    run = loop(
        event(20, "branch_trip", 'branch = "1-2"'), one_area.replace("0.1 0 160", "0.1 0 130")
    )
    assert alarms(run.until(24)["1"]) == {("branch_open", "1-2"), ("branch_overload", "1-3")}
    (decision,), flow = list(run.until(900).values()), plain_flow(run)
    assert alarms(decision) == {("branch_open", "1-2")}
    assert abs(flow.flows_mva()[:, 1]).max() == pytest.approx(AIM * 130, abs=0.02)
    network = flow.circuit.network
    branches = replace(network.branches, rating_mva=AIM * network.branches.rating_mva)
    optimum = optimal_flow(with_voltages_held(replace(network, branches=branches)))
    assert run.plant.machines.output_mw == pytest.approx(optimum.output_mva.real, abs=0.05)


def test_a_branch_that_is_not_monitored_is_left_alone(loop):
    run = loop(
        event(20, "branch_trip", 'branch = "1-2"'),
        TWO_AREAS.replace("0.1 0 160", "0.1 0 100"),
        unmonitored={1},
    )
    assert alarms(run.until(400)["1"]) == {("branch_open", "1-2")}
    assert abs(plain_flow(run).flows_mva()[0, 1]) > 110


def test_units_that_are_not_convex_keep_to_a_rating_too(loop):
    concave = TWO_AREAS.replace("3 0.01 20", "3 -0.002 20").replace("0.1 0 160", "0.1 0 110")
    run = loop(text=concave)
    run.until(400)
    assert abs(plain_flow(run).flows_mva()[:, 1]).max() == pytest.approx(AIM * 110, abs=0.1)


def test_units_of_equal_flat_cost_do_not_trade_places(loop):
    flat = TWO_AREAS.replace("0.01 22 ", "0 20 ").replace("0.01 20 ", "0 20 ")
    run = loop(event(10, "load_step", 'area = "1"\nmw = 10'), flat)
    run.until(500)
    setpoints_mw = [run.until(s)["1"].setpoints_mw["g1"] for s in range(502, 600, 2)]
    assert 1 < min(setpoints_mw) < 259
    travel_mw = sum(abs(a - b) for a, b in itertools.pairwise(setpoints_mw))
    assert travel_mw - abs(setpoints_mw[-1] - setpoints_mw[0]) < 0.05


def test_a_trip_that_cuts_off_a_load_and_its_return(loop):
    run = loop(
        event(10, "branch_trip", 'branch = "5-7"') + event(500, "branch_close", 'branch = "5-7"')
    )
    assert alarms(run.until(498)["2"]) == {("branch_open", "5-7"), ("network_split", "2")}
    assert run.plant.load_mw == pytest.approx([250, 200])
    assert plain_flow(run).state.slack_pu == pytest.approx([0], abs=1e-3)
    assert not alarms(run.until(510)["2"])
    assert run.plant.load_mw == pytest.approx([250, 220])


def test_a_unit_that_is_cut_off_trips(loop):
    run = loop(
        event(10, "branch_trip", 'branch = "5-6"') + event(10, "branch_trip", 'branch = "4-6"')
    )
    assert ("unit_offline", "g4") in alarms(run.until(20)["2"])
    assert abs(run.until(1200)["2"].ace_mw) < 0.5


def test_areas_that_lose_both_ties_go_on_as_islands(loop):
    trips = event(10, "tie_trip", 'tie = "3-4"') + event(20, "branch_trip", 'branch = "5-2"')
    run = loop(trips + event(30, "load_step", 'area = "2"\nmw = 20'))
    first, second = list(run.until(40).values())
    assert first.frequency_hz - second.frequency_hz > 0.02
    assert list(run.plant.tie_flows_mw()) == [0, 0]
    assert all(d.status is Status.CONTROLLING and d.losses_mw > 0 for d in (first, second))


@pytest.mark.parametrize("metered", [False, True])
def test_bus_meters_show_where_a_load_is(loop, metered):
    run = loop(f"bus_loads = {str(metered).lower()}\n" + event(10, "load_step", "bus = 7\nmw = 40"))
    error_mw = abs(run.until(300)["2"].losses_mw - run.plant.ac.losses_mw[1])
    assert error_mw < 0.02 if metered else error_mw > 0.3


def test_a_plant_that_collapses_says_so_and_the_controller_goes_on(loop):
    run = loop(event(10, "load_step", "bus = 7\nmw = 420"))
    decisions = list(run.until(200).values())
    assert "did not converge" in run.plant.collapse
    assert np.isfinite(list(decisions[0].setpoints_mw.values())).all()


def test_neighbours_relieve_what_a_branch_s_own_area_cannot():
    result = answer("study", MATPOWER_CASES / "case39.m", "--duration", 120)
    assert 98.5 < result["branches"]["2-3"]["peak_loading_pct"] < 100


def test_a_study_reports_an_overload_that_the_controller_cannot_see(write):
    path = write(TWO_AREAS.replace("5 7 0.02 0.1 0 0", "5 7 0.02 0.1 0 40"), "grid.m")
    scenario = write(event(20, "load_step", "bus = 7\nmw = 30"))
    result = answer("study", path, "--scenario", scenario, "--duration", 100)
    assert result["branches"]["5-7"]["overloaded_s"] == pytest.approx(80, abs=4)
    assert "above their ratings: 5-7" in result["notes"]


def test_losses_that_decide_nearly_everything_do_not_stop_a_study():
    assert (
        answer("study", PGLIB / "opf" / "pglib_opf_case300_ieee.m", "--duration", 10)["areas"]["1"][
            "holding_s"
        ]
        == 0
    )
