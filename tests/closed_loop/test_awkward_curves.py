"""Forbidden zones and valve loops in the live loop."""

from dataclasses import replace

import numpy as np
import pytest

import agc
from agc.model.system import Area, System
from benchmarks.valve_points import THREE_UNITS, valve_point_units
from simulator.simulation import Simulation
from simulator.study import run_study
from tests.support.systems import ONE_AREA

ZONED = ONE_AREA.replace("= -100", "= -30").replace(
    "= 6\n", "= 6\nforbidden_zones_mw = [[410, 430]]\n"
)


@pytest.fixture
def follow(write, scenario_from):
    def follow(system, loads_mw, duration_s, extra="random_pct = 0"):
        rows = "".join(f"{ts},{mw}\n" for ts, mw in loads_mw.items())
        write(f"time,{system.areas[0].name}\n{rows}", "load.csv")
        scenario = scenario_from(f'[load]\nprofile = "load.csv"\n{extra}', system)
        return run_study(Simulation(system, scenario), duration_s)

    return follow


def crossings(setpoints_mw, low_mw, high_mw, ramp_mw):
    """Checks that the unit is never in the zone but at full ramp."""
    inside = (setpoints_mw > low_mw + 1e-6) & (setpoints_mw < high_mw - 1e-6)
    assert np.abs(np.diff(setpoints_mw))[inside[1:]] == pytest.approx(ramp_mw)
    assert not inside[-1]
    return np.count_nonzero(np.diff(inside.astype(int)) == 1)


def test_the_other_unit_compensates_during_a_crossing(system_from, follow):
    recording = follow(
        system_from(ZONED), {0: 190}, 210, "random_pct = 0\n[unit.slow]\nstart_mw = 409"
    )
    slow_mw, fast_mw = recording.setpoint_mw[-1] - recording.setpoint_mw[0]
    assert slow_mw > 20
    assert fast_mw == pytest.approx(-slow_mw, abs=4)


def test_a_unit_crosses_at_full_ramp_as_the_load_rises_and_falls(system_from, follow):
    recording = follow(system_from(ZONED), {0: 100, 1200: 190, 2400: 190, 3600: 100}, 4800)
    assert crossings(recording.setpoint_mw[:, 0], 410, 430, 0.2) == 2
    assert np.abs(recording.ace_mw(0)).max() < 10
    assert recording.output_mw[1190] == pytest.approx([445, 245], abs=1.5)
    assert recording.output_mw[-1] == pytest.approx([400, 200], abs=1)


def test_a_load_that_hovers_where_both_sides_cost_the_same_causes_no_crossing(system_from, follow):
    recording = follow(system_from(ZONED), {0: 140}, 3600, "random_pct = 1")
    assert crossings(recording.setpoint_mw[:, 0], 410, 430, 0.2) == 0


def test_a_unit_that_starts_inside_a_zone_leaves_it(system_from, follow):
    recording = follow(system_from(ZONED), {0: 100}, 600, "[unit.slow]\nstart_mw = 425")
    assert np.diff(recording.setpoint_mw[:70, 0]) == pytest.approx(-0.2)


def test_a_lone_unit_crosses_when_the_load_has_gone_past_the_zone(follow):
    only = {"name": "u", "kind": "gas", "min_mw": 20, "max_mw": 100, "cost": {"polynomial": [0, 9]}}
    system = agc.load_system({"unit": [only | {"forbidden_zones_mw": [[50, 54]]}]})
    recording = follow(system, {0: 48, 600: 58}, 1800)
    assert crossings(recording.setpoint_mw[:, 0], 50, 54, 8 / 30) == 1
    assert recording.output_mw[-1] == pytest.approx([58], abs=0.05)


def test_valve_point_units_settle_near_the_least_cost_and_stay_there(follow):
    units = tuple(replace(unit, ramp_mw_per_min=30) for unit in valve_point_units(THREE_UNITS))
    system = System("valves", (Area("main", -30),), units)
    recording = follow(system, {0: 760, 600: 850}, 3000)
    cost = sum(unit.cost(mw) for unit, mw in zip(units, recording.output_mw[-1], strict=True))
    assert cost == pytest.approx(8234.07, rel=3e-4)
    assert np.ptp(recording.setpoint_mw[-450:], axis=0).max() < 1
