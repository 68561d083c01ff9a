from dataclasses import replace

import numpy as np
import pytest

from agc.model.system import Kind
from simulator.dynamics import dynamics_of
from simulator.machines import Machines
from simulator.scenario import Scenario
from tests.support.systems import unit


def machine(kind, min_mw=0, start_mw=50, **changes):
    one = unit("u", min_mw, 100, kind=kind)
    machines = Machines([one], [replace(dynamics_of(one, Scenario()), **changes)], 60, 0.1)
    machines.settle_at(np.array([start_mw], dtype=float))
    return machines


def outputs_mw(machines, seconds, error_hz=0.0):
    steps = range(round(seconds / 0.1))
    return np.array([machines.step(np.array([error_hz])) or machines.output_mw[0] for _ in steps])


@pytest.mark.parametrize("kind", [Kind.STEAM, Kind.GAS, Kind.HYDRO, Kind.BATTERY])
def test_the_mean_lag_is_the_response_time(kind):
    machines = machine(kind, response_s=20, ramp_mw_per_min=1e6)
    machines.target_mw[0] = 60
    assert (60 - outputs_mw(machines, 400)).sum() * 0.1 / 10 == pytest.approx(20, rel=0.02)


def test_a_plant_keeps_to_its_ramp_and_its_limits():
    machines = machine(Kind.GAS, ramp_mw_per_min=12)
    machines.target_mw[0] = 500
    mw = outputs_mw(machines, 500)
    assert np.diff(mw).max() / 0.1 * 60 == pytest.approx(12, rel=1e-3)
    assert outputs_mw(machines, 30, error_hz=-0.5).max() == pytest.approx(100)


def test_hydro_first_goes_the_wrong_way():
    mw = outputs_mw(machine(Kind.HYDRO), 200, error_hz=-0.317)
    assert mw[:10].min() < 49.7
    assert mw[-1] == pytest.approx(50 + 100 * 0.3 / (0.05 * 60), rel=1e-3)


@pytest.mark.parametrize(("mw", "energy_mwh"), [(50, 5 * 0.95), (-50, -5 / 0.95)])
def test_a_battery_gives_and_takes_only_what_its_charge_allows(mw, energy_mwh):
    machines = machine(Kind.BATTERY, min_mw=-100, start_mw=mw, energy_mwh=10)
    assert outputs_mw(machines, 1500).sum() * 0.1 / 3600 == pytest.approx(energy_mwh, rel=1e-3)
    assert (machines.high_mw if mw > 0 else machines.low_mw)[0] == pytest.approx(0, abs=0.01)


def test_a_returning_unit_ramps_up_from_zero_to_its_minimum():
    machines = machine(Kind.GAS, min_mw=40)
    machines.switch(0, online=False)
    assert not outputs_mw(machines, 10, error_hz=-0.2).any()
    machines.switch(0, online=True)
    mw = outputs_mw(machines, 400)
    assert mw[600] < 10
    assert mw[-1] == pytest.approx(40, abs=0.01)
