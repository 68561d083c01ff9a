"""Real `agc run` processes, met only through MQTT and HTTP."""

import json

import numpy as np
import pytest

from agc.wire.telemetry import point_fields
from benchmarks.data import RTS_GMLC
from simulator.simulation import Simulation
from tests.support.cases import answer
from tests.support.client import Client
from tests.support.loop import still
from tests.support.pools import RADIAL, pool_text
from tests.support.processes import TIMEOUT_S

T0 = 1_800_000_000


def exchange(client, simulation, areas):
    """One lockstep cycle with batched setpoints. Returns the states."""
    for area, readings in simulation.telemetry.items():
        batch = {}
        for point, reading in readings:
            batch.setdefault(point.measures, {})[point.name] = point_fields(point, reading)
        client.send(f"agc/{area}/telemetry", batch)
    client.send("agc/clock", {"ts": simulation.plant.ts})
    states = {}
    while states.keys() != set(areas):
        message = client.inbox.get(timeout=TIMEOUT_S)
        match message.topic.split("/"):
            case [_, _, "setpoints"]:
                body = json.loads(message.payload)
                for unit, mw in body["mw"].items():
                    simulation.command(unit, mw, body["expires"], body["epoch"])
            case [_, area, "state"] if json.loads(message.payload)["ts"] == simulation.plant.ts:
                states[area] = json.loads(message.payload)
    simulation.advance()
    return states


@pytest.mark.parametrize("broker", ["mosquitto"], indirect=True)
@pytest.mark.slow
def test_three_daemons_run_rts_gmlc_at_the_central_cost_through_a_kill(
    agc, broker, write, system_from, scenario_from
):
    areas = "".join(f'[[area]]\nname = "{name}"\nsetpoints = "batch"\n' for name in "123")
    text = f'network = "{RTS_GMLC.as_posix()}"\ninterchange = "economic"\n{areas}'
    system, path, loads_mw = system_from(text), write(text), {"1": 2100, "2": 2780, "3": 2300}
    simulation = Simulation(system, scenario_from(still(loads_mw), system))
    central = answer("dispatch", path, *(f"--load={area}={mw}" for area, mw in loads_mw.items()))
    assert central["saving_per_h"] > 0.005 * central["cost_per_h"]

    def start(area):
        return agc("run", path, "--area", area, "--broker", broker.url, "--clock", "mqtt")

    daemons, history = {area: start(area) for area in "123"}, []
    for daemon in daemons.values():
        daemon.ready()
    with Client(broker.port) as client:
        for cycle in range(900):
            if cycle == 63:  # Between an offer and its start, with the schedules in mid-ramp.
                daemons["1"].process.kill()
                daemons.pop("1").wait()
            if cycle == 85:
                daemons["1"] = start("1").ready()
            history.append(exchange(client, simulation, daemons))

    assert "neighbour_silent" in [alarm["code"] for alarm in history[84]["2"]["alarms"]]
    assert history[85]["1"]["scheduled_interchange_mw"] > 10
    whole = [states.values() for states in history if len(states) == 3]
    assert max(abs(sum(s["scheduled_interchange_mw"] for s in states)) for states in whole) < 1e-6
    assert all(s["status"] == "controlling" for states in whole for s in states)
    assert max(abs(states["2"]["frequency_hz"] - 60) for states in history) < 0.02
    assert {a["code"] for state in history[-1].values() for a in state["alarms"]} <= {"reserve_low"}
    outputs_mw = simulation.plant.machines.output_mw
    cost = sum(unit.cost(mw) for unit, mw in zip(system.units, outputs_mw, strict=True))
    assert cost == pytest.approx(central["cost_per_h"], rel=5e-4)
    assert np.abs(simulation.plant.frequency_hz() - 60).max() < 1e-3


def test_one_daemon_exports_the_pool_s_plan_and_books_and_obeys(agc, broker, write):
    path = write(pool_text(RADIAL, 60, lossy=False))
    daemon = agc("run", path, "--broker", broker.url, "--clock", "mqtt").ready()
    plan = answer("dispatch", path, "--load", "a=250", "--load", "b=330")

    def tick(ts):
        for area, units in (("a", {"a0": 200, "a1": 50}), ("b", {"b0": 200, "b1": 130})):
            client.send(
                f"agc/{area}/telemetry", {"frequency": {"f1": 60}, "tie": {"ab": 0}, "unit": units}
            )
        return client.tick(ts, "ab")[0]

    def command(**body):
        client.send("agc/a/command", body)
        return client.next("agc/a/command/result", id=body["id"])["error"]

    with Client(broker.port) as client, Client(broker.port, "agc/a/inadvertent") as accountant:
        tick(T0 - 4)
        assert daemon.metric("agc_pool_saving_per_hour") == pytest.approx(plan["saving_per_h"])
        assert daemon.metric("agc_pool_lambda", area="b") == pytest.approx(
            plan["areas"]["b"]["lambda"]
        )
        assert daemon.metric("agc_pool_export_megawatts", area="b") == -60
        assert daemon.metric("agc_pool_tie_flow_megawatts", tie="ab") == 60
        price = daemon.metric("agc_pool_congestion_price", tie="ab")
        assert price == pytest.approx(plan["ties"]["ab"]["congestion_price"])

        sale = {"op": "add_transaction", "from": "a", "to": "b", "mw": 9, "ramp_s": 0}
        assert "no UTC offset" in command(id=1, end="2027-02-01 10:00", **sale)
        assert command(id=2, end="2027-02-01T10:00Z", **sale) is None
        assert 'did you mean "set_inadvertent"' in command(id=3, op="set_inadvertant")
        assert command(id=4, op="set_inadvertent", on_peak_mwh=7, off_peak_mwh=0) is None
        state = tick(T0 - 2)["b"]
        assert state["scheduled_interchange_mw"] - state["economy_mw"] == pytest.approx(-9)
        tick(T0)
        hour = accountant.next("agc/a/inadvertent")
    assert (hour["start_ts"], hour["on_peak"], hour["metered_s"]) == (T0 - 3600, True, 6)
    assert hour["on_peak_total_mwh"] == pytest.approx(7 + hour["inadvertent_mwh"])
    assert hour["inadvertent_mwh"] < 0
