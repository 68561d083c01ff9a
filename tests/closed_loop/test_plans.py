"""The controller under a plan, with the simulator's crews and rivers."""

from dataclasses import asdict

import numpy as np
import pytest

from agc.control.commands import Refused, SetPlan, SetUnitMode
from agc.formats.load import load_system
from agc.model.plan import Plan, ReservoirPlan, UnitPlan
from agc.model.regulation import UnitMode
from simulator import plant
from simulator.scenario import DEFAULT_START_TS as T0
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import run_study
from tests.support.loop import Loop, alarms, event, still

SYSTEM = """
cycle_s = 6
stale_s = 20
area = [{name = "a", mode = "flat_frequency", bias_mw_per_tenth_hz = -15, spinning_reserve_mw = 20}]

[[unit]]
name = "base"
min_mw = 50
max_mw = 300
ramp_mw_per_min = 30
cost.polynomial = [0, 20, 0.02]

[[unit]]
name = "peak"
kind = "gas"
min_mw = 20
max_mw = 100
ramp_mw_per_min = 10
cost.polynomial = [500, 26, 0.05]
"""
OFF = SYSTEM + "initial_on = false\n"
HYDRO = """
[[unit]]
name = "dam"
kind = "hydro"
min_mw = 0
max_mw = 100
reservoir = "lake"
flow_m3_per_s.polynomial = [0, 1, 0.001]

[[reservoir]]
name = "lake"
initial_hm3 = 5
"""


@pytest.fixture(autouse=True)
def _long_steps(monkeypatch):
    monkeypatch.setattr(plant, "LONGEST_STEP_S", 0.5)


@pytest.fixture
def start(system_from, scenario_from):
    def start(text, load_mw, plan=None, rest="", first=""):
        system = system_from(text)
        loop = Loop(system, scenario_from(first + still({"a": load_mw}, rest), system))
        if plan:
            loop.obey("a", SetPlan(plan))
        return loop

    return start


def plan(edges_s, **on):
    return Plan(tuple(T0 + s for s in edges_s), {name: UnitPlan(each) for name, each in on.items()})


def every_alarm(loop):
    return set().union(*(alarms(cycle["a"]) for cycle in loop.history))


def is_on(loop, unit="peak"):
    return loop.plant.machines.online[loop.plant.unit_index[unit]]


def test_a_unit_is_ramped_out_stopped_and_started_on_time_with_no_alarm(start):
    loop = start(SYSTEM, 230, plan([0, 600, 3000, 3600], peak=(1, 0, 1)))
    assert loop.until(60)["a"].setpoints_mw["peak"] > 20.5
    assert loop.until(590)["a"].advice[:3] == ((), (), {"peak": (False, T0 + 600)})
    now = loop.until(610)["a"]
    assert (now.advice.stop, now.setpoints_mw["peak"] <= 21) == (("peak",), True)
    loop.until(2700)
    assert not is_on(loop)
    assert loop.until(3010)["a"].outputs_mw["peak"] >= 19
    assert every_alarm(loop) == set()
    assert not any(loop.trace("a", "tripped_mw"))
    assert np.abs(loop.trace("a", "frequency_hz") - 60).max() < 0.06
    assert alarms(now := loop.until(3620)["a"]) == {("plan_ended", "a")}
    assert (now.advice, is_on(loop)) == (None, True)


def test_a_stop_waits_for_as_long_as_the_others_cannot_carry_the_load(start):
    fall = event(1100, "load_step", 'area = "a"\nmw = -40')
    loop = start(SYSTEM, 305, plan([0, 60, 9000], peak=(1, 0)), fall)
    assert alarms(now := loop.until(1000)["a"]) == {("stop_deferred", "peak")}
    assert now.advice.stop == ()
    assert (alarms(loop.until(1900)["a"]), is_on(loop)) == (set(), False)


def test_a_start_comes_early_when_reserve_runs_short(start):
    rise = event(120, "load_step", 'area = "a"\nmw = 15')
    loop = start(OFF, 265, plan([0, 1500, 9000], peak=(0, 1)), rise)
    loop.until(110)
    assert not is_on(loop)
    loop.until(700)
    assert is_on(loop)


def test_a_tripped_unit_is_alarmed_and_not_advised_to_start_until_an_operator_says_so(start):
    loop = start(SYSTEM, 200, plan([0, 9000], peak=(1,)), event(30, "unit_trip", 'unit = "peak"'))
    now = loop.until(300)["a"]
    assert (alarms(now), now.advice.start) == ({("unit_offline", "peak")}, ())
    loop.obey("a", SetUnitMode("peak", UnitMode.REGULATING))
    assert loop.until(320)["a"].advice.start == ("peak",)
    assert alarms(loop.until(1300)["a"]) == {("unit_not_started", "peak")}


def test_an_operators_mode_outranks_the_plan_and_nothing_is_advised_while_holding(start):
    dead = event(200, "meter_fault", 'area = "a"\npoint = "frequency/f1"\nfault = "dead"')
    loop = start(SYSTEM, 200, plan([0, 9000], peak=(0,)), dead)
    loop.obey("a", SetUnitMode("peak", UnitMode.BASE_LOADED))
    assert (loop.until(190)["a"].advice.stop, is_on(loop)) == ((), True)
    loop.until(240)
    loop.obey("a", SetUnitMode("peak", UnitMode.REGULATING))
    assert (loop.until(400)["a"].advice, is_on(loop)) == (None, True)


def test_a_plant_that_ignores_its_stop_is_alarmed_and_used_again_later(start, monkeypatch):
    loop = start(SYSTEM, 260, plan([0, 1500, 4500, 9000], peak=(0, 0, 1)))
    monkeypatch.setattr(loop.simulation, "advise", lambda *_: None)
    assert alarms(loop.until(1400)["a"]) == {("unit_not_stopped", "peak")}
    loop.obey("a", SetPlan(plan([0, 9000], peak=(1,))))
    assert (alarms(now := loop.until(2000)["a"]), now.setpoints_mw["peak"] > 25) == (set(), True)


def test_tomorrows_plan_waits_its_turn_and_one_that_does_not_fit_is_refused(start):
    loop = start(OFF, 200, today := plan([0, 600], peak=(0,)))
    loop.until(10)
    loop.obey("a", SetPlan(plan([600, 1200], peak=(1,))))
    assert (now := loop.until(20)["a"]).plan == today
    assert now.advice.changes == {"peak": (True, T0 + 600)}
    assert loop.until(610)["a"].outputs_mw["peak"] >= 19
    for wrong, cause in ((today, "already ended"), (plan([0, 9000], peek=(1,)), 'mean "peak"')):
        with pytest.raises(Refused, match=cause):
            loop.obey("a", SetPlan(wrong))


@pytest.mark.parametrize("gauges", ["true", "false"])
def test_gamma_is_corrected_until_water_is_used_as_planned(start, gauges):
    """At the plan's gamma, the dam would run flat out where the plan has it give 38.5 MW."""
    lake = ReservoirPlan((5.0, 5 - 40 * 0.0072), (40.0,), (0.0,))
    wet = Plan((T0, T0 + 7200), {"dam": UnitPlan((1,), (6000.0,))}, {"lake": lake})
    loop = start(SYSTEM + HYDRO, 330, wet, f"gauges = {gauges}\n[unit.dam]\nstart_mw = 40")
    now = loop.until(7000)["a"]
    assert max(cycle["a"].outputs_mw["dam"] for cycle in loop.history) > 60
    assert now.outputs_mw["dam"] == pytest.approx(38.5, abs=3)
    assert now.gammas_per_hm3["dam"] == pytest.approx(now.price / 1.077 / 0.0036, rel=0.02)
    assert now.reservoirs_hm3["lake"] == pytest.approx(loop.plant.rivers.hm3[0], abs=0.002)
    assert now.drifts_hm3["lake"] / 0.396 == pytest.approx(
        now.gammas_per_hm3["dam"] / 6000 - 1, abs=0.01
    )


def test_free_water_is_alarmed_and_a_dry_reservoir_takes_its_unit_down(start):
    loop = start(SYSTEM + HYDRO.replace("= 5\n", "= 0.02\n"), 300)
    now = loop.until(900)["a"]
    assert ("water_unpriced", "dam") in alarms(now)
    assert now.outputs_mw["dam"] == pytest.approx(0, abs=0.5)


def test_a_battery_follows_its_planned_charge(start):
    store = '[[unit]]\nname = "store"\nkind = "battery"\nmin_mw = -40\nmax_mw = 40\nenergy_mwh = 40'
    path = Plan((T0, T0 + 900, T0 + 1800), {"store": UnitPlan((1, 1), (), (50.0, 60.0, 45.0))})
    loop = start(SYSTEM + store, 250, path)
    assert loop.until(895)["a"].charges_pct["store"] == pytest.approx(60, abs=2.5)
    assert loop.until(1795)["a"].charges_pct["store"] == pytest.approx(45, abs=2.5)


STORE = '[[unit]]\nname = "store"\nkind = "battery"\nmin_mw = -80\nmax_mw = 80\nenergy_mwh = 100\n'


def test_a_unit_is_started_against_the_plan_before_a_battery_runs_out_and_stopped_when_spare(start):
    steps = event(60, "load_step", 'area = "a"\nmw = 80') + event(
        2400, "load_step", 'area = "a"\nmw = -130'
    )
    loop = start(OFF + STORE, 280, plan([0, 9000], peak=(0,)), steps)
    assert not loop.until(600)["a"].advice.start
    assert alarms(loop.until(2300)["a"]) == {("unplanned_start", "peak")}
    assert loop.plant.machines.charge_mwh[0] > 15
    assert np.abs(loop.trace("a", "frequency_hz")[100:] - 60).max() < 0.1
    assert (alarms(loop.until(4500)["a"]), is_on(loop)) == (set(), False)


def test_a_stop_does_not_count_on_a_battery_that_is_nearly_empty(start):
    low = "initial_charge_pct = 15\ncharge_target_pct = 15"
    for charge, stops in ((low, ()), ("", ("peak",))):
        loop = start(SYSTEM + STORE + charge, 320, plan([0, 9000], peak=(0,)))
        loop.until(600)
        assert (not is_on(loop) or bool(loop.now["a"].advice.stop)) == bool(stops)


def test_free_energy_is_stored_and_not_displaced_by_a_battery_above_its_plan(start):
    wind = '[[unit]]\nname = "wind"\nkind = "wind"\nmin_mw = 0\nmax_mw = 200\n'
    empty = Plan((T0, T0 + 3600), {"store": UnitPlan((1,), (), (10.0, 10.0))})
    loop = start(OFF + STORE + wind, 140, empty, "[unit.wind]\nvariability_pct = 0")
    assert loop.until(900)["a"].outputs_mw == pytest.approx(
        {"base": 50, "peak": 0, "store": -30, "wind": 120}, abs=2
    )


def test_a_trip_brings_a_new_rolling_plan_that_starts_another_unit(start, write):
    spare = SYSTEM[SYSTEM.rindex("[[unit]]") :].replace("peak", "spare").replace("26", "40")
    write(f"time,a\n{T0},320\n{T0 + 3600},320\n{T0 + 7200},480", "day.csv")
    text = f"plan.notice_s = 240\n{SYSTEM}{spare}initial_on = false"
    loop = start(
        text, 320, None, event(120, "unit_trip", 'unit = "peak"'), 'forecast = "day.csv"\n'
    )
    first = loop.until(110)["a"].plan
    assert (first.rolling, first.units["spare"].on[:3], first.units["spare"].on[-1]) == (
        True,
        (0, 0, 0),
        1,
    )
    now = loop.until(900)["a"]
    assert (is_on(loop, "spare"), any(now.plan.units["peak"].on)) == (True, False)
    assert ("plan_short", "a") in alarms(now)


@pytest.mark.slow
def test_the_examples_day_keeps_to_its_plans_and_its_water_and_saves():
    system = load_system("hydrothermal")
    recording = run_study(Simulation(system, load_scenario("planned-day", system)), 86_400)
    score = recording.plans.score(recording)
    assert not list(recording.remarks())
    assert score.on_as_planned_pct > 98, asdict(score)
    for water, final_hm3 in zip(score.reservoirs.values(), (59, 3), strict=True):
        assert water.planned_end_hm3 == pytest.approx(final_hm3, abs=1e-3)
        assert abs(water.end_hm3 - final_hm3) < 0.01 * water.released_hm3
    assert (score.plans, score.saving_pct > 5) == (8, True)
    assert np.abs(recording.frequency_hz - 50).max() < 0.1
