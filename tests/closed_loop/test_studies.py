"""The same defaults on unlike systems, and through the events of a scenario."""

from dataclasses import replace

import numpy as np
import pytest

from agc.formats.load import load_system
from agc.model.regulation import RegulatorKind
from benchmarks.data import RTS_GMLC
from benchmarks.hours import with_areas
from simulator.scenario import Action, Event
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import run_study
from tests.support.outside import shared
from tests.support.systems import ONE_AREA, QUIET


def load_step_error_pct(system, dead_band_hz):
    """Mean |ACE| over the tenth minute after a step of 4% in the first area, as % of its load."""
    scenario = load_scenario(None, system)
    scenario = replace(
        scenario,
        seed=1,
        load=replace(scenario.load, random_pct=0),
        all_units={"dead_band_hz": dead_band_hz, "variability_pct": 0},
        events=(Event(60, Action.LOAD_STEP, system.areas[0].name, pct=4),),
    )
    recording = run_study(Simulation(system, scenario), 660)
    tenth_minute = recording.ts - recording.ts[0] >= 600
    return np.abs(recording.ace_mw(0)[tenth_minute]).mean() / recording.load_mw[-1, 0] * 100


@pytest.mark.parametrize("regulator", RegulatorKind)
@pytest.mark.parametrize("dead_band_hz", [0, 0.036])
@pytest.mark.parametrize("path", ["three-area", "island", RTS_GMLC], ids=["three", "island", "rts"])
def test_a_load_step_is_cleared_with_or_without_a_dead_band(path, dead_band_hz, regulator):
    assert (
        load_step_error_pct(with_areas(load_system(path), regulator=regulator), dead_band_hz) < 0.15
    )


def test_without_its_guard_the_pi_hunts_on_the_island():
    island = load_system("island")
    tuning = replace(island.areas[0].tuning, hunting_guard=False)
    textbook = with_areas(island, regulator=RegulatorKind.PI, tuning=tuning)
    assert load_step_error_pct(textbook, 0.036) > 0.5


@pytest.mark.parametrize("cycle_s", [1, 4, 6])
def test_other_cycle_times(cycle_s):
    assert load_step_error_pct(replace(load_system("three-area"), cycle_s=cycle_s), 0.017) < 0.15


@pytest.mark.parametrize("mode", ["tie_line_bias", "flat_tie_line"])
def test_a_small_area_of_a_large_interconnection_takes_back_its_own_load(
    system_from, scenario_from, mode
):
    text = ONE_AREA.replace("frequency_meters", f'mode = "{mode}"\n#').replace("= -100", "= -30")
    step = 'load = {mw = 100, random_pct = 0}\nevent = [{at_s = 10, kind = "load_step", mw = 20}]'
    system = system_from(text)
    recording = run_study(Simulation(system, scenario_from(step + QUIET, system)), 1200)
    assert recording.output_mw[-1] == pytest.approx([410, 210], abs=0.1)
    assert recording.export_mw[-1, 0] == pytest.approx(500, abs=0.1)


def test_the_demo_scenario():
    system = load_system("three-area")
    recording = run_study(Simulation(system, load_scenario("unit-trip", system)), 1200)
    elapsed_s, ace_mw = recording.ts - recording.ts[0], recording.ace_mw(1)
    assert ace_mw.min() < -100
    assert np.abs(ace_mw[(elapsed_s > 300) & (elapsed_s < 600)]).max() < 12
    held = recording.holding[:, 0]
    assert (elapsed_s[held].min(), elapsed_s[held].max()) == pytest.approx((1010, 1090), abs=2)
    assert not np.ptp(recording.setpoint_mw[held][:, :3], axis=0).any()
    assert not recording.holding[:, 1:].any()


def test_scores_of_a_run_that_can_be_worked_out_by_hand(system_from, scenario_from):
    system = system_from(ONE_AREA)
    text = "load = {mw = 100, random_pct = 0}\nall_units.response_s = 20\n"
    rest = run_study(Simulation(system, scenario_from(text + QUIET, system)), 900).score(0)
    assert (rest.cost, rest.ace_rms_mw, rest.cps1_pct) == pytest.approx(
        (8800 / 4, 0, 200), abs=1e-6
    )
    text += "unit.fast.start_mw = 210"
    trading = run_study(Simulation(system, scenario_from(text + QUIET, system)), 900).score(0)
    assert trading.travel_mw_per_h == pytest.approx(2 * 10 * 4, rel=0.05)


@pytest.mark.slow
def test_rts_gmlc_on_a_summer_afternoon(scenario_from):
    """benchmarks/afternoon.py runs all six hours."""
    system, profile = load_system(RTS_GMLC), shared("data/rts-gmlc/load-5min.csv")
    scenario = scenario_from(f"start = 2020-07-20T15:30:00Z\nload.profile = '{profile}'", system)
    recording = run_study(Simulation(system, scenario), 3600)
    assert recording.load_mw[900] == pytest.approx([2267.3, 2833.4, 2204.1], rel=0.01)
    for index in range(3):
        score = recording.score(index)
        assert score.cps1_pct > 100
        assert score.ace_rms_mw < 0.005 * score.mean_load_mw
        assert score.holding_s == 0
