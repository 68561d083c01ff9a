"""The daemon with a network, met only through MQTT and HTTP."""

from dataclasses import replace

import pytest

from agc.formats.load import load_network
from agc.network.flow import load_flow
from tests.support.cases import TWO_AREAS, answer, column
from tests.support.client import Client

T0 = 1_800_000_000


@pytest.fixture
def client(broker):
    with Client(broker.port) as client:
        yield client


def scan(client, ts, units, **more):
    client.send("agc/1/telemetry", {"frequency": {"f1": 60}, "unit": units, **more})
    states, setpoints = client.tick(ts, "1")
    return states["1"], setpoints


def test_a_failed_load_flow_keeps_the_last_factors_and_has_a_way_out(agc, broker, client):
    daemon = agc("run", "nine-bus", "--broker", broker.url, "--clock", "mqtt").ready()
    solved = answer("flow", "nine-bus")
    units = dict(zip(solved["units"], column(solved["units"], "mw"), strict=True))

    def factors():
        return [daemon.metric("agc_unit_penalty_factor", area="1", unit=unit) for unit in units]

    state, _ = scan(client, T0, units)
    assert state["losses_mw"] == pytest.approx(solved["losses_mw"], abs=1e-5)
    before = factors()
    assert [f / before[0] for f in before] == pytest.approx(
        column(solved["units"], "penalty_factor"), abs=2e-3
    )

    state, setpoints = scan(client, T0 + 2, units, bus={"9": {"mw": 50, "mvar": 5000}})
    assert (state["status"], state["losses_mw"], len(setpoints)) == ("controlling", None, 4)
    assert [alarm["code"] for alarm in state["alarms"]] == ["load_flow_failed"]
    assert factors() == before

    client.send("agc/1/telemetry/branch/1-5", b"open")
    client.send("agc/1/telemetry/branch/5-1", False)
    scan(client, T0 + 4, units, bus={"9": 50})
    state, _ = scan(client, T0 + 60, units)  # The status stands, and the load's reading does not.
    assert {(a["code"], a["subject"]) for a in state["alarms"]} == {
        ("branch_open", "1-5"),
        ("telemetry_stale", "9"),
    }
    assert state["losses_mw"] > 1.3 * solved["losses_mw"]
    assert daemon.metric("agc_messages_dropped_total", cause="unknown_point") == 1


def test_following_the_voltage_advice_saves_what_it_says(agc, broker, client):
    daemon = agc("run", "nine-bus", "--broker", broker.url, "--clock", "mqtt").ready()
    network = load_network("nine-bus", costs=False)
    before = load_flow(network)
    with Client(broker.port, "agc/1/advice/voltage") as listener:
        scan(
            client, T0, dict(zip(network.generators.names, before.outputs_mva().real, strict=True))
        )
        advice = listener.next("agc/1/advice/voltage")
    assert (advice["ts"], advice["error"]) == (T0, None)
    setpoints_pu = network.generators.setpoint_pu * 0 + list(advice["vm_pu"].values())
    after = load_flow(
        replace(network, generators=replace(network.generators, setpoint_pu=setpoints_pu))
    )
    saved_mw = (before.flows_mva() - after.flows_mva()).real.sum()
    assert advice["loss_saving_mw"] == pytest.approx(saved_mw, abs=2e-3)
    assert saved_mw > 0.3
    assert daemon.metric("agc_unit_advised_voltage_ratio", area="1", unit="g2") == setpoints_pu[1]


def test_a_daemon_of_one_area_fits_its_neighbour_to_the_ties(agc, broker, client, write):
    path = write(TWO_AREAS, "grid.m")
    agc("run", path, "--area", 1, "--broker", broker.url, "--clock", "mqtt").ready()
    solved = answer("flow", path)
    branches = solved["branches"]
    state, _ = scan(
        client,
        T0,
        {name: solved["units"][name]["mw"] for name in ("g1", "g2")},
        tie={"3-4": branches["3-4"]["from_mw"], "5-2": -branches["5-2"]["from_mw"]},
    )
    own_mw = sum(branches[name]["losses_mw"] for name in ("1-2", "1-3", "2-3", "5-2"))
    assert state["losses_mw"] == pytest.approx(own_mw, abs=1e-5)


@pytest.mark.parametrize("broker", ["embedded"], indirect=True)
def test_an_implausible_optional_reading_is_named_and_moves_nothing(agc, broker, client):
    agc("run", "nine-bus", "--broker", broker.url, "--clock", "mqtt").ready()
    units = {"g1": 340, "g2": 150, "g3": 65, "g4": 95}
    before, _ = scan(client, T0, units)
    state, _ = scan(client, T0 + 2, units | {"g3": {"mw": 65, "vm_pu": 1.4}}, bus={"5": 1500})
    assert [(a["code"], a["subject"]) for a in state["alarms"]] == [
        ("reading_implausible", s) for s in ("g3", "1")
    ]
    assert state["losses_mw"] == pytest.approx(before["losses_mw"])
    state, _ = scan(client, T0 + 4, units | {"g3": {"mw": 65, "vm_pu": 0.96}}, bus={"5": 160})
    assert state["losses_mw"] > before["losses_mw"] + 1
