"""A load step of 4%, over each real broker."""

import itertools

import numpy as np
import pytest

from agc.formats.load import load_system
from agc.service.addresses import Server
from agc.service.daemon import Clock, Daemon
from agc.service.tasks import background
from agc.wire.topics import Topics
from simulator.remote import RemotePlant
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import Recording, cycle_count, run_study
from tests.support.client import Client
from tests.support.oracle import least_cost_per_h


async def record_over(broker, system, scenario, duration_s):
    address, simulation = Server("127.0.0.1", broker.port), Simulation(system, scenario)
    daemon = Daemon(system, [area.name for area in system.areas], address, Clock.MQTT, Topics())
    recording = Recording(simulation, cycle_count(system, duration_s))
    async with background(daemon.run()):
        await daemon.link.ready.wait()
        await RemotePlant(simulation, address, Clock.MQTT, Topics()).run(
            float("inf"),
            duration_s,
            lambda: recording.add([a.latest for a in daemon.areas.values()]),
        )
    return recording


@pytest.mark.slow
async def test_three_areas_recover_at_least_cost_and_exactly_as_in_a_study(broker):
    system = load_system("three-area")
    scenario = load_scenario("load-step", system)
    recording = await record_over(broker, system, scenario, 1320)
    since_s = recording.ts - recording.ts[0] - 120
    tenth_minute, settled = (since_s > 540) & (since_s <= 600), since_s > 1080

    assert recording.ace_mw(1).min() < -30
    assert np.abs(recording.ace_mw(1)[tenth_minute]).mean() < 0.0015 * 936

    available_mw = {"moor": 72, "mesa": 0}
    for area, demand_mw in {"north": 600, "centre": 916, "south": 500}.items():
        units = system.units_in(area)
        own = [system.units.index(unit) for unit in units]
        outputs_mw = recording.output_mw[settled][:, own].mean(axis=0)
        assert outputs_mw.sum() == pytest.approx(demand_mw, abs=0.1)
        # A battery is off zero in order to regulate, and burns no fuel for it.
        burning = [unit.kind != "battery" for unit in units]
        units, outputs_mw = list(itertools.compress(units, burning)), outputs_mw[burning]
        highs_mw = [available_mw.get(unit.name, unit.max_mw) for unit in units]
        least = least_cost_per_h(units, outputs_mw.sum(), highs_mw)
        assert sum(u.cost(mw) for u, mw in zip(units, outputs_mw, strict=True)) == pytest.approx(
            least, rel=5e-5
        )
        if area != "centre":
            before_mw = recording.setpoint_mw[since_s < 0][:, own].mean(axis=0)
            assert recording.setpoint_mw[settled][:, own].mean(axis=0) == pytest.approx(
                before_mw, abs=0.002 * demand_mw
            )

    study = run_study(Simulation(system, scenario), 1320)
    assert np.array_equal(study.setpoint_mw, recording.setpoint_mw, equal_nan=True)


async def test_per_point_telemetry_and_batched_setpoints_give_the_same_run(
    broker, system_from, scenario_from
):
    system = system_from(
        'area = [{name = "a", setpoints = "batch"}]\n'
        'unit = [{name = "u", min_mw = 0, max_mw = 90, cost.polynomial = [0, 9]}]'
    )
    scenario = scenario_from('scada.telemetry = "per_point"', system)
    recording = await record_over(broker, system, scenario, 100)
    assert np.array_equal(
        recording.output_mw, run_study(Simulation(system, scenario), 100).output_mw
    )


OUTSIDE_PLANT = """
nominal_hz = 50
area = [{name = "w", bias_mw_per_tenth_hz = -25}, {name = "e", bias_mw_per_tenth_hz = -20}]
tie = [{name = "t", from = "w", to = "e"}]

[[unit]]
name = "a"
area = "w"
min_mw = 100
max_mw = 600
cost.polynomial = [500, 15, 0.006]

[[unit]]
name = "b"
area = "w"
kind = "hydro"
min_mw = 0
max_mw = 200
cost.points = [[0, 0], [120, 2280], [200, 4200]]

[[unit]]
name = "c"
area = "e"
kind = "gas"
min_mw = 50
max_mw = 500
cost.polynomial = [300, 20, 0.01]
"""


def test_a_plant_that_shares_no_code_with_us_and_starts_off_the_optimum(agc, broker, write):
    path = write(OUTSIDE_PLANT)
    agc("run", path, "--broker", broker.url, "--clock", "mqtt").ready()
    lag_s, droop_mw_per_hz = np.array([55, 8, 20]), np.array([240, 80, 200])
    setpoint_mw = np.array([440.0, 60, 300])
    delivered_mw, governor_mw, error_hz = setpoint_mw.copy(), np.zeros(3), 0.0
    aces_mw = []
    with Client(broker.port) as client:
        for ts in range(0, 1500, 2):
            west_mw = 520 if ts >= 600 else 500
            for _ in range(20):
                delivered_mw += (setpoint_mw - delivered_mw) * 0.1 / lag_s
                sensed_hz = error_hz - np.clip(error_hz, -0.02, 0.02)
                governor_mw += (-droop_mw_per_hz * sensed_hz - governor_mw) * 0.1 / 3
                a, b, c = (delivered_mw + governor_mw).tolist()
                west, east = a + b - west_mw - 15 * error_hz, c - 300 - 9 * error_hz
                error_hz += (west + east) / 260 * 0.1
            tie_mw = west - (west + east) * 160 / 260
            frequency = {"f1": {"hz": 50 + error_hz}}
            client.send(
                "agc/w/telemetry",
                {"frequency": frequency, "tie": {"t": tie_mw}, "unit": {"a": a, "b": b}},
            )
            client.send(
                "agc/e/telemetry", {"frequency": frequency, "tie": {"t": -tie_mw}, "unit": {"c": c}}
            )
            setpoints = client.tick(ts, "we")[1]
            setpoint_mw = np.array([setpoints[name]["mw"] for name in "abc"])
            aces_mw.append(tie_mw + 250 * error_hz)
    assert np.abs(aces_mw[570:600]).mean() < 0.0015 * 520
    assert (a, b, c) == pytest.approx((400, 120, 300), abs=0.1)
