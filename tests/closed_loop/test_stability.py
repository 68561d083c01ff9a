"""The default regulator where it is hardest to keep stable, and after the trip of a unit."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from agc.formats.load import load_system
from benchmarks.hours import SYSTEMS, system_named, with_areas
from benchmarks.trips import trip
from simulator.scenario import Action, Event
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import run_study
from tests.support.loop import Loop
from tests.support.rig import Bench
from tests.support.systems import ONE_AREA

# Cycle in s, delay in cycles, real over stated lag, Hz, governor dead band, bias over the file's.
CORNERS = [
    (1, 0, 0.5, 50, 0.036, 2.0),
    (1, 2, 2.0, 60, 0.0, 0.5),
    (2, 2, 1.5, 50, 0.036, 0.5),
    (4, 2, 0.5, 60, 0.036, 2.0),
    (6, 2, 2.0, 50, 0.036, 1.0),
    (6, 2, 0.5, 60, 0.0, 2.0),
]


def step_response(
    name, cycle_s, delay_cycles, slowness, nominal_hz, dead_band_hz, bias, damping=1.5, **keys
):
    """ACE, and the travel of the setpoints, both in units of a step of 3% of the load."""
    real = load_system(name)
    real = replace(real, cycle_s=cycle_s, stale_s=5 * cycle_s + 5, nominal_hz=nominal_hz)
    scenario = load_scenario(None, real)
    area = real.areas[0]
    system = with_areas(real, bias_mw_per_tenth_hz=bias * area.bias_mw_per_tenth_hz, **keys)
    scenario = replace(
        scenario,
        load=replace(scenario.load, random_pct=0, damping=damping),
        scada=replace(scenario.scada, delay_s=delay_cycles * cycle_s),
        all_units={"dead_band_hz": dead_band_hz, "variability_pct": 0},
        units={unit.name: {"response_s": unit.response_s * slowness} for unit in real.units},
        events=(Event(60, Action.LOAD_STEP, area.name, pct=3),),
    )
    recording = run_study(Simulation(system, scenario), 900)
    step_mw, late = 0.03 * scenario.load.mw[area.name], recording.ts - recording.ts[0] > 660
    travel_mw = np.abs(np.diff(recording.setpoint_mw[late], axis=0)).sum()
    return recording.ace_mw(0)[late] / bias / step_mw, travel_mw / step_mw


@pytest.mark.parametrize(
    ("name", "corner"), list(itertools.product(["island", "hydro", "six-unit", "battery"], CORNERS))
)
def test_a_step_dies_away_whatever_the_cycle_delay_and_error_of_lag(name, corner):
    ace, travel = step_response(name, *corner)
    assert np.sqrt(np.mean(ace**2)) < 0.1
    assert travel < 0.6


@pytest.mark.parametrize("name", ["island", "hydro"])
@pytest.mark.parametrize("damping", [0.5, 3])
def test_the_loads_real_damping_need_not_be_known(name, damping):
    ace, travel = step_response(name, 2, 1, 1, 50, 0.036, 1, damping)
    assert np.sqrt(np.mean(ace**2)) < 0.15
    assert travel < 0.6


@pytest.mark.parametrize("tightness", [0, 1])
@pytest.mark.parametrize("name", ["island", "six-unit"])
def test_both_ends_of_tightness_are_stable(name, tightness):
    ace, travel = step_response(name, *CORNERS[4], tightness=tightness)
    assert np.sqrt(np.mean(ace**2)) < 0.15
    assert travel < 1


def test_tightness_trades_ace_against_travel():
    system, scenario = system_named("six-unit")
    scores = [
        run_study(Simulation(with_areas(system, tightness=tightness), scenario), 1200).score(0)
        for tightness in (0, 0.5, 1)
    ]
    assert scores[0].ace_rms_mw > scores[1].ace_rms_mw > scores[2].ace_rms_mw
    assert scores[0].travel_mw_per_h < scores[1].travel_mw_per_h < scores[2].travel_mw_per_h


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_trip_is_made_good_about_as_fast_as_ramps_allow(name):
    recovery, _ = trip(*system_named(name), 800)
    assert recovery.taken_s < 1.1 * recovery.fastest_s + 8
    assert recovery.overshoot < 0.1


@pytest.mark.parametrize("slowness", [0.5, 2])
def test_each_units_real_lag_is_learnt(system_from, slowness):
    bench, rng = Bench(system_from(ONE_AREA)), np.random.default_rng(1)
    bench.lags_s = {
        "slow": bench.lags_s["slow"] * slowness,
        "fast": bench.lags_s["fast"] / slowness,
    }
    for _ in range(15):
        bench.load_mw = 100 + rng.normal(0, 12)
        decision = bench.step(60, t=lambda mw: mw + rng.normal(0, 0.2))
    assert decision.lags_s == pytest.approx(bench.lags_s, rel=0.15)


@pytest.mark.parametrize("start_pct", [15, 85])
def test_a_battery_is_brought_to_its_target_charge_in_balance(scenario_from, start_pct):
    system = load_system("battery")
    run = Loop(system, scenario_from(f"unit.store.charge_pct = {start_pct}", system))
    assert run.until(2400)["main"].charges_pct["store"] == pytest.approx(50, abs=10)
    assert np.sqrt(np.mean(run.trace("main", "ace_mw")[5:].astype(float) ** 2)) < 2
