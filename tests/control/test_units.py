"""Unit modes, limits, trips, units that do not follow, and the reserve monitor."""

import itertools

import numpy as np
import pytest

from agc.control.regions import Region
from agc.control.scan import Reading
from agc.model.regulation import UnitMode
from tests.support.loop import alarms
from tests.support.rig import BAD, Bench, Rig, true, with_keys
from tests.support.systems import ONE_AREA

RAMP_MW = {"slow": 0.2, "fast": 2.0}


def sent_mw(bench, unit):
    return np.array([d.setpoints_mw.get(unit, np.nan) for _, d in bench.history])


def set_mode(bench, unit, mode):
    base = {"mw": bench.outputs_mw[unit] - 5} if mode == "ramping" else {}
    bench.order("set_unit_mode", unit=unit, mode=mode, **base)


@pytest.mark.parametrize("unit", ["slow", "fast"])
def test_every_change_of_mode_is_bumpless(bench, unit):
    bench.step(20)
    for before, after in itertools.permutations(UnitMode, 2):
        for mode in (before, after):
            set_mode(bench, unit, mode)
            last_mw = bench.history[-1][1].setpoints_mw.get(unit, bench.outputs_mw[unit])
            decision = bench.step()
            assert (unit in decision.setpoints_mw) == mode.has_setpoint
            assert abs(decision.setpoints_mw.get(unit, last_mw) - last_mw) < RAMP_MW[unit] + 0.05
            bench.step(7)
    assert bench.worst_error_mw(700) < 2


@pytest.mark.parametrize("mode", ["off", "manual", "base_loaded", "emergency_only"])
def test_a_unit_out_of_regulation_leaves_a_step_to_the_other(bench, mode):
    bench.step()
    set_mode(bench, "slow", mode)
    bench.load_mw += 20
    decision = bench.step(400)
    assert bench.outputs_mw == pytest.approx({"slow": 400, "fast": 220}, abs=0.1)
    assert decision.unit_modes == {"slow": mode}


def test_a_manual_unit_that_is_moved_by_hand_is_made_up_for_and_rejoins_where_it_is(bench):
    bench.step()
    set_mode(bench, "slow", "manual")
    bench.targets_mw["slow"] = 380
    assert bench.step(400).setpoints_mw == pytest.approx({"fast": 220}, abs=0.1)
    set_mode(bench, "slow", "regulating")
    assert bench.step().setpoints_mw["slow"] == pytest.approx(380, abs=0.21)


def test_only_a_unit_that_is_off_may_be_silent_without_an_alarm(bench):
    set_mode(bench, "slow", "manual")
    assert ("telemetry_missing", "slow") in alarms(bench.step(slow=None))
    set_mode(bench, "slow", "off")
    assert ("telemetry_missing", "slow") not in alarms(bench.step())


def test_a_ramping_unit_takes_its_time_and_is_then_base_loaded(bench):
    bench.step()
    bench.order("set_unit_mode", unit="slow", mode="ramping", mw=430, ramp_s=600)
    halfway = bench.step(150)
    assert (halfway.setpoints_mw["slow"], halfway.unit_modes["slow"]) == (
        pytest.approx(415),
        "ramping",
    )
    assert bench.step(152).unit_modes["slow"] == "base_loaded"
    assert bench.step(300).setpoints_mw == pytest.approx({"slow": 430, "fast": 170}, abs=0.1)
    assert bench.worst_error_mw(600) < 1.5


def test_a_fast_unit_goes_to_its_base_only_as_fast_as_the_other_can_make_up(bench):
    bench.step()
    bench.order("set_unit_mode", unit="fast", mode="base_loaded", mw=180)
    assert bench.step(400).setpoints_mw == pytest.approx({"slow": 420, "fast": 180}, abs=0.3)
    assert bench.worst_error_mw(400) < 5


def test_an_economic_unit_follows_its_base_point_and_not_the_swings(bench):
    bench.step()
    set_mode(bench, "fast", "economic")
    bench.load_mw += 10
    early = bench.step(10).setpoints_mw
    assert early["slow"] - 400 > 2 * (early["fast"] - 200)
    assert bench.step(700).setpoints_mw == pytest.approx({"slow": 405, "fast": 205}, abs=0.1)


def test_an_emergency_unit_helps_only_in_an_emergency_and_then_goes_back(system_from, text):
    regions = "regions = {assist_mw = 15, emergency_mw = 40}"
    bench = Bench(system_from(with_keys(text, regions)))
    bench.step()
    set_mode(bench, "fast", "emergency_only")
    bench.load_mw += 30
    decision = bench.step(30)
    assert (decision.region, decision.setpoints_mw["fast"]) == (Region.ASSIST, pytest.approx(200))
    bench.load_mw += 60
    assert bench.step(5).region is Region.EMERGENCY
    assert bench.step(20).setpoints_mw["fast"] > 230
    assert bench.step(1000).setpoints_mw == pytest.approx({"slow": 490, "fast": 200}, abs=0.2)


def test_a_trade_that_would_worsen_a_large_ace_is_blocked(system_from, text):
    bench = Bench(system_from(with_keys(text, "regions.assist_mw = 10")), slow=450, fast=150)
    bench.step(5)
    bench.load_mw += 100
    bench.step(200)
    large = np.array([d.region is not Region.NORMAL and d.ace_mw < -10 for _, d in bench.history])
    large &= [not d.doubtful for _, d in bench.history]
    assert large.sum() > 30
    assert np.diff(sent_mw(bench, "slow"))[large[1:]].min() >= 0
    assert np.diff(sent_mw(bench, "slow"))[~large[1:]].min() < -0.01


def test_an_error_inside_the_dead_band_is_only_trimmed(system_from, text):
    def moved_mw(dead_band_mw):
        bench = Bench(system_from(with_keys(text, f"regions.dead_band_mw = {dead_band_mw}")))
        bench.step(5)
        bench.load_mw += 4
        decision = bench.step(15)
        return sum(decision.setpoints_mw.values()) - 600, decision.region

    (free_mw, _), (banded_mw, region) = moved_mw(0), moved_mw(5)
    assert region is Region.DEAD_BAND
    assert 0 < banded_mw < free_mw / 3


def test_ordered_limits_hold_until_they_are_lifted(bench):
    bench.step()
    bench.order("set_limits", unit="fast", high_mw=185)
    assert bench.step(500).setpoints_mw == pytest.approx({"slow": 415, "fast": 185}, abs=0.1)
    bench.order("set_limits", unit="fast", high_mw=None)
    assert bench.step(600).setpoints_mw == pytest.approx({"slow": 400, "fast": 200}, abs=0.1)
    assert bench.worst_error_mw(1100) < 5


def test_a_dearer_fuel_moves_the_split_to_equal_incremental_cost(bench):
    bench.step()
    bench.order("set_fuel_price", unit="fast", factor=1.1)
    fast_mw = (10 + 0.02 * 600 - 1.1 * 14) / (0.02 * 2.1)
    assert bench.step(800).setpoints_mw["fast"] == pytest.approx(fast_mw, abs=0.1)
    assert bench.worst_error_mw(800) < 2


@pytest.mark.parametrize("says_so", [True, False])
def test_a_trip_is_recognised_at_once_and_made_good_at_full_ramp(system_from, text, says_so):
    bench = Bench(system_from(text.replace("= 600", "= 120")), slow=120)
    bench.step(20)
    bench.trip("slow", says_so)
    decision = bench.step()
    assert decision.tripped_mw == pytest.approx({"slow": 120})
    assert decision.setpoints_mw == pytest.approx({"fast": 202})
    assert ("unit_offline", "slow") in alarms(decision)
    assert bench.step(54).setpoints_mw == pytest.approx({"fast": 310})
    assert bench.step(300).setpoints_mw == pytest.approx({"fast": 320}, abs=0.5)


def test_a_trip_during_a_short_hold_is_still_made_good(system_from, text):
    bench = Bench(system_from(text.replace("= 600", "= 120")), slow=120)
    bench.step(20)
    bench.trip("slow")
    bench.step(3, t=BAD)
    assert bench.step(55, t=true).setpoints_mw == pytest.approx({"fast": 310})


def test_a_unit_that_does_not_follow_is_alarmed_and_its_duty_shared_out(bench):
    bench.step(20)
    bench.deaf.add("slow")
    bench.load_mw += 60
    decision = bench.step(400)
    assert alarms(decision) == {("unit_not_following", "slow")}
    assert bench.outputs_mw == pytest.approx({"slow": 400, "fast": 260}, abs=0.3)
    assert decision.setpoints_mw["slow"] < 430
    bench.deaf.clear()
    decision = bench.step(700)
    assert not alarms(decision)
    assert decision.setpoints_mw == pytest.approx({"slow": 430, "fast": 230}, abs=1)


@pytest.mark.parametrize("slowness", [0.5, 1.5, 2])
def test_a_unit_that_is_only_slower_than_stated_is_not_alarmed(bench, slowness):
    bench.lags_s = {unit: lag_s * slowness for unit, lag_s in bench.lags_s.items()}
    for step_mw in (80, -120, 40):
        bench.load_mw += step_mw
        bench.step(200)
    assert not any(
        ("unit_not_following", u) in alarms(d) for _, d in bench.history for u in RAMP_MW
    )


def test_reserve_is_set_against_the_largest_loss(system_from):
    def cover(keys="", **readings):
        decision = Rig(system_from(with_keys(ONE_AREA, keys))).step(**readings)
        low = "reserve_low" in [alarm.code for alarm in decision.alarms]
        return decision.reserve_mw, decision.contingency_mw, low

    # In ten minutes slow can ramp 60 MW, and fast as far as its limit.
    assert cover() == (200, 400, True)
    assert cover(slow=100, fast=50) == (60, 50, False)
    assert cover("contingency_mw = 250") == (260, 250, False)
    assert cover("contingency_mw = 250", fast=Reading(200, high_mw=300)) == (160, 250, True)
