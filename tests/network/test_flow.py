import json
import math
from dataclasses import replace

import numpy as np
import pytest

from agc.formats.load import load_network
from agc.network.flow import load_flow
from agc.network.newton import Newton
from agc.network.sensitivity import incremental_losses
from agc.network.zbus import ZBus
from benchmarks.data import MATPOWER_CASES
from tests.support.cases import TWO_AREAS, answer, case, column
from tests.support.processes import call


def matpower(name):
    return load_network(MATPOWER_CASES / f"case{name}.m", costs=False)


@pytest.fixture
def flow_of(write):
    return lambda text, *options: answer("flow", write(text, "small.m"), *options)


@pytest.mark.parametrize("distributed", [False, True])
@pytest.mark.parametrize("name", ["14", "89pegase", "118"])
def test_incremental_losses_are_the_finite_differences(name, distributed):
    network = matpower(name)

    def losses_mw(bus, more_mw):
        load_mva = network.buses.load_mva.copy()
        load_mva[bus] -= more_mw
        changed = replace(network, buses=replace(network.buses, load_mva=load_mva))
        return (
            load_flow(changed, distributed_slack=distributed).outputs_mva().real.sum()
            - load_mva.real.sum()
        )

    exact = incremental_losses(load_flow(network, distributed_slack=distributed))
    for bus in range(0, len(exact), 6):
        assert exact[bus] == pytest.approx((losses_mw(bus, 0.5) - losses_mw(bus, -0.5)), abs=2e-5)


@pytest.mark.parametrize(
    ("name", "level", "within"), [("9", 1, 0.15), ("30", 1, 0.15), ("33bw", 0.01, 0.003)]
)
def test_incremental_losses_are_near_mcmillans_eq_3_2_6(name, level, within):
    """The formula holds voltages and angles still, so it is exact only as the load vanishes."""
    network = matpower(name)
    buses = replace(network.buses, load_mva=level * network.buses.load_mva)
    flow = load_flow(replace(network, buses=buses))
    circuit, voltage = flow.circuit, flow.state.voltage
    zbus = ZBus(circuit, circuit.references)
    power = voltage * (zbus.admittance @ voltage).conj()
    scaled = zbus.columns(np.arange(circuit.size)).real / np.outer(abs(voltage), abs(voltage))
    apart = np.subtract.outer(np.angle(voltage), np.angle(voltage))
    formula = 2 * ((scaled * np.cos(apart)) @ power.real - (scaled * np.sin(apart)) @ power.imag)
    assert incremental_losses(flow) == pytest.approx(formula, abs=within * abs(formula).max())


def test_a_ramp_is_followed_on_old_factors():
    network = matpower("1354pegase")
    flow = load_flow(network)
    newton, state, factorisations = Newton(flow.equations), flow.state, 0
    for step in range(1, 41):
        state = newton.solve(state, network.injection_mva() * (1 - step / 1000) / 100)
        factorisations += newton.factorisations
    assert factorisations <= 4
    generators = replace(network.generators, output_mva=network.generators.output_mva * 0.96)
    buses = replace(network.buses, load_mva=network.buses.load_mva * 0.96)
    cold = load_flow(replace(network, generators=generators, buses=buses))
    assert state.voltage == pytest.approx(cold.state.voltage, abs=1e-8)


@pytest.mark.parametrize("name", ["300", "2869pegase", "1951rte"])
def test_a_case_with_no_starting_voltages_finds_the_same_state(name):
    network = matpower(name)
    size, reference_rad = len(network.buses.names), network.buses.va_rad[network.buses.reference]
    flat = replace(network.buses, vm_pu=np.ones(size), va_rad=np.repeat(reference_rad, size))
    expected = load_flow(network).state.voltage
    assert load_flow(replace(network, buses=flat)).state.voltage == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize("method", ["newton", "zbus"])
@pytest.mark.parametrize("name", ["118", "300", "_ACTIVSg500"])
def test_a_unit_holds_its_voltage_or_is_at_the_limit_that_stops_it(name, method):
    result = answer("flow", MATPOWER_CASES / f"case{name}.m", "--q-limits", "--method", method)
    network, limited = matpower(name), 0
    generators = network.generators
    for index, unit in enumerate(result["units"].values()):
        if not network.buses.reference[generators.bus[index]]:
            low, high = generators.min_mvar[index], generators.max_mvar[index]
            error_pu = result["buses"][unit["bus"]]["vm_pu"] - generators.setpoint_pu[index]
            assert low - 1e-3 <= unit["mvar"] <= high + 1e-3
            if abs(error_pu) > 1e-6:
                assert unit["mvar"] == pytest.approx(high if error_pu < 0 else low, abs=1e-3)
                limited += 1
    assert limited >= 5


def test_a_distributed_slack_is_shared_by_capacity():
    generators = matpower("39").generators
    result = answer("flow", MATPOWER_CASES / "case39.m", "--distributed-slack")
    shares = (column(result["units"], "mw") - generators.output_mva.real) / generators.max_mw
    assert shares == pytest.approx(shares[0], abs=1e-12)
    assert sum(column(result["units"], "mw")) == pytest.approx(6254.23 + result["losses_mw"])


def test_each_live_island_is_solved_and_the_dead_load_reported(flow_of):
    lossless = [0, 0.1]
    result = flow_of(
        case(
            [[1, 3], [2, 1, 50], [10, 2], [20, 1, 30], [31, 1, 7], [32, 2, 5], [40, 4, 99]],
            [[1], [10], [32, 5, 0, 9, -9, 1, 100, 0], [40]],
            [
                [1, 2, *lossless],
                [10, 20, *lossless],
                [31, 32],
                [2, 40],
                [2, 31, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            ],
        )
    )
    assert column(result["units"], "mw") == pytest.approx([50, 30])
    assert (result["slack_mw"], result["dead_load_mw"]) == pytest.approx((80, 12))
    assert column(result["buses"], "live") == [True] * 4 + [False] * 2
    # With no Mvar drawn, V = cos(d) and P = sin(2 d) / 2 x.
    assert result["buses"]["20"]["va_deg"] == pytest.approx(-math.degrees(math.asin(0.06)) / 2)
    assert "taking bus 10 instead" in result["notes"]
    assert "12 MW of load is dead" in result["notes"]


def test_with_no_unit_at_the_reference_another_bus_is_chosen(flow_of):
    units = [
        [1, 0, 0, 9, -9, 1.08, 100, 0],
        [2, 10, 0, 99, -99, 1.01, 100, 1, 50],
        [3, 0, 0, 99, -99, 1.02],
    ]
    result = flow_of(case([[1, 3, 40], [2, 2], [3, 2]], units, [[1, 2], [1, 3]]))
    assert "taking bus 3 instead" in result["notes"]
    assert result["buses"]["1"]["vm_pu"] < 1.02
    assert (
        result["slack_mw"] == result["units"]["g3"]["mw"] == pytest.approx(30 + result["losses_mw"])
    )


def test_units_on_one_bus_share_it_by_their_ranges(flow_of):
    units = [[1, 0, 0, 30, 0, 1, 100, 1, 300], [1, 0, 0, 10, 0, 1, 100, 1, 100], [2, 5, 3]]
    result = flow_of(case([[1, 3], [2, 1, 45, 23]], units, [[1, 2]]))
    first, second, fixed = result["units"].values()
    assert (first["mw"], first["mvar"]) == pytest.approx((3 * second["mw"], 3 * second["mvar"]))
    assert first["mvar"] + second["mvar"] == pytest.approx(result["branches"]["1-2"]["from_mvar"])
    assert (fixed["mw"], fixed["mvar"]) == (5, 3)


def test_one_bus_with_no_branch(flow_of):
    assert flow_of(case([[1, 3, 40]], [[1]], []), "--impedances")["slack_mw"] == pytest.approx(40)


def test_a_bad_cost_table_does_not_stop_a_load_flow(flow_of):
    assert flow_of(TWO_AREAS.replace("2 0 0 3", "7 0 0 3"))["converged"]


def test_a_branch_of_almost_no_impedance_does_not_stop_convergence():
    assert answer("flow", MATPOWER_CASES / "case16am.m")["losses_mw"] == pytest.approx(
        0.5114, abs=1e-4
    )


@pytest.mark.parametrize("method", ["newton", "zbus"])
@pytest.mark.parametrize("load_mw", [520, 1e6, 1e200])
def test_a_load_that_the_line_cannot_carry_is_never_called_converged(write, load_mw, method):
    path = write(case([[1, 3], [2, 1, load_mw]], [[1]], [[1, 2, 0, 0.1]]), "small.m")
    result = call("flow", path, "--json", "--method", method)
    assert (result.exit_code, json.loads(result.stdout)["converged"]) == (1, False)
    assert "did not converge" in result.stderr


def test_a_start_beside_the_collapsed_solution_gives_the_true_one(flow_of):
    result = flow_of(case([[1, 3], [2, 1, 100, 0, 0, 0, 1, 0.1, -84]], [[1]], [[1, 2, 0, 0.1]]))
    assert result["buses"]["2"]["vm_pu"] == pytest.approx(math.cos(math.asin(0.2) / 2))


def test_impedances_of_a_chain_worked_by_hand(flow_of):
    text = case(
        [[1, 3], [2, 1], [3, 2], [4, 2]],
        [[1], [3], [4]],
        [[1, 2, 1, 2], [2, 3, 3, 4], [3, 4, 5, 6]],
    )
    result = flow_of(text, "--zbus", 3, "--impedances")

    def values(entries):
        return [z and complex(z["r_pu"], z["x_pu"]) for z in entries.values()]

    assert values(result["zbus"]["3"]) == pytest.approx([0, 1 + 2j, 4 + 6j, 4 + 6j])
    assert values(result["open_circuit"]["4"]) == pytest.approx([0, 4 + 6j, 9 + 12j])
    parallel = 1 / (1 / (4 + 6j) + 1 / (5 + 6j))
    assert values(result["short_circuit"]["3"]) == pytest.approx([4 + 6j, parallel, 5 + 6j])
    assert result["short_circuit"]["1"]["4"] is None


def test_people_get_tables():
    text = call("flow", "nine-bus", "--impedances", "--zbus", 5).stdout
    assert all(words in text for words in ("Penalty", "Z-bus column 5", "Others shorted", "Losses"))
