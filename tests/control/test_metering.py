"""Voting, spikes, frozen meters and substitution."""

import itertools

import numpy as np
import pytest

from agc.control.decision import Status
from tests.support.loop import alarms
from tests.support.rig import BAD, Bench, total_mw, true, with_keys
from tests.support.systems import ONE_AREA

THREE_OF_EACH = ONE_AREA.replace('"f2"]', '"f2", "f3"]').replace(
    "limit_mw = 800", 'limit_mw = 800\nbackup_meters = ["t2", "t3"]'
)


def noisy(size, seed=0):
    rng = np.random.default_rng(seed)
    return lambda value: value + rng.normal(0, size)


def cycles_until(bench, alarm, most=300):
    return next((cycle for cycle in range(1, most) if alarm in alarms(bench.step())), None)


@pytest.mark.parametrize(
    ("liar", "lie"), [("f1", 0.2), ("f2", -0.2), ("f3", 0.05), ("t", 60), ("t3", -25)]
)
def test_two_meters_outvote_a_third_until_it_agrees_again(system_from, liar, lie):
    bench = Bench(system_from(THREE_OF_EACH))
    bench.step(10, f2=true, f3=true, t2=true, t3=true)
    decision = bench.step(50, **{liar: lambda value: value + lie})
    assert (decision.status, decision.ace_mw) == (Status.CONTROLLING, pytest.approx(0))
    assert alarms(decision) == {("telemetry_disagrees", liar)}
    assert not alarms(bench.step(7, **{liar: true}))
    assert bench.worst_error_mw(67) < 1e-6


@pytest.mark.parametrize("failed", [None, BAD])
def test_a_backup_tie_meter_takes_over(system_from, failed):
    bench = Bench(system_from(THREE_OF_EACH))
    bench.step(10, f2=true, f3=true, t2=true, t3=true)
    bench.step(6, t=failed)
    bench.load_mw += 20
    assert {subject for _, subject in alarms(bench.step(300))} == {"t"}
    assert bench.tie_mw == pytest.approx(500, abs=0.1)
    assert {decision.status for _, decision in bench.history} == {Status.CONTROLLING}


def test_of_two_meters_the_one_that_jumps_alone_is_set_aside(bench):
    bench.step(10, f1=noisy(5e-4), f2=noisy(5e-4, 1))
    jitter = noisy(5e-4)
    decision = bench.step(30, f1=lambda hz: jitter(hz) - 0.2)
    assert (decision.status, alarms(decision)) == (
        Status.CONTROLLING,
        {("telemetry_disagrees", "f1")},
    )
    assert bench.worst_error_mw(40) < 1


def test_two_meters_that_drift_apart_with_no_way_to_choose_hold_the_area(bench):
    drift_hz = itertools.count(0, 0.002)
    jitter = noisy(5e-4)
    decision = bench.step(40, f1=noisy(5e-4, 1), f2=lambda hz: jitter(hz) + next(drift_hz))
    assert decision.status is Status.HOLDING
    assert alarms(decision) == {("telemetry_disagrees", "f1"), ("telemetry_disagrees", "f2")}


@pytest.mark.parametrize("silence", [None, BAD])
@pytest.mark.parametrize("cycles", [17, 40], ids=["in the dispute", "in the deadlock"])
def test_a_meter_does_not_win_a_dispute_by_being_left_alone(bench, silence, cycles):
    drift_hz = itertools.count(0, 0.002)
    jitter = noisy(5e-4)
    bench.step(cycles, f1=noisy(5e-4, 1), f2=lambda hz: jitter(hz) + next(drift_hz))
    bench.step(1)
    before_mw = total_mw(bench.step(1))
    decision = bench.step(20, f1=silence)
    assert (decision.status, total_mw(decision)) == (
        Status.HOLDING,
        pytest.approx(before_mw, abs=1),
    )
    assert ("telemetry_disagrees", "f2") in alarms(decision)
    bench.order("release", point="frequency/f2")
    assert bench.step(10).status is Status.CONTROLLING


def test_a_meter_that_stands_still_and_then_falls_silent_loses_the_dispute(bench):
    bench.step(10, f1=lambda _: 60.0, f2=noisy(5e-4))
    jitter = noisy(5e-4)
    bench.step(1, f2=lambda hz: jitter(hz) - 0.05)
    decision = bench.step(6, f1=BAD)
    assert (decision.status, alarms(decision)) == (
        Status.CONTROLLING,
        {("telemetry_quality", "f1")},
    )


@pytest.mark.parametrize(("name", "spike"), [("f1", 59.5), ("t", 100.0), ("t", 790.0)])
def test_a_spike_moves_nothing(bench, name, spike):
    bench.step(10, f2=None)
    assert ("telemetry_spike", name) in alarms(bench.step(**{name: spike}))
    bench.step(30, **{name: true})
    assert [total_mw(d) for _, d in bench.history] == pytest.approx([600] * 41)


def test_a_jump_that_lasts_is_believed_at_the_next_reading(bench):
    bench.step(10)
    bench.load_mw += 100
    assert total_mw(bench.step()) == pytest.approx(600)
    assert total_mw(bench.step()) == pytest.approx(602.2)


def test_frequency_and_a_tie_that_jump_together_are_believed_at_once(bench):
    bench.step(10, f2=None)
    bench.load_mw += 100
    assert total_mw(bench.step(f1=59.9)) == pytest.approx(602.2)


@pytest.mark.parametrize("noise", [False, True], ids=["noise-free", "noisy"])
@pytest.mark.parametrize("step_mw", [15, -40])
def test_a_frozen_tie_is_alarmed_within_three_minutes_and_not_trusted(bench, noise, step_mw):
    meters = {name: noisy(0.3 * noise, seed) for seed, name in enumerate(["t", "slow", "fast"])}
    bench.step(100, **meters)
    bench.load_mw += step_mw
    bench.step(2)
    bench.readings["t"] = bench.tie_mw
    assert cycles_until(bench, ("telemetry_frozen", "t")) <= 90
    held = bench.step()
    assert (held.status, held.ace_mw) == (Status.HOLDING, None)
    assert bench.step(50).setpoints_mw == held.setpoints_mw
    assert bench.step(3, **meters).status is Status.CONTROLLING


def test_a_tie_that_stands_still_while_frequency_moves_is_frozen(bench):
    bench.step(100, f2=None)
    swing_hz = (60 + 0.02 * np.sin(cycle / 20) for cycle in itertools.count())
    bench.step(t=500.0, f1=lambda _: next(swing_hz))
    assert cycles_until(bench, ("telemetry_frozen", "t")) <= 90


@pytest.mark.parametrize("digits", [None, 1, 0])
@pytest.mark.parametrize("step_mw", [0, 30])
def test_a_noise_free_steady_state_raises_no_alarm(bench, digits, step_mw):
    meter = true if digits is None else lambda mw: round(mw, digits)
    bench.step(10, t=meter, slow=meter, fast=meter, f2=true)
    bench.load_mw += step_mw
    bench.step(1000)
    assert not set().union(*(alarms(decision) for _, decision in bench.history))


def test_an_open_line_is_not_frozen(system_from):
    second = '[[tie]]\nname = "t2"\nfrom = "a"\nto = "outside"\n'
    bench = Bench(system_from(ONE_AREA + second))
    assert not alarms(bench.step(200, t=noisy(0.3), t2=0.0, f2=true))


def test_a_substitute_stands_in_for_a_dead_meter_until_it_is_released_or_runs_out(bench):
    assert bench.step(2, f1=BAD, f2=None).status is Status.HOLDING
    bench.order("substitute", point="frequency/f1", value=60.01, duration_s=20)
    decision = bench.step()
    assert (decision.status, decision.frequency_hz) == (Status.CONTROLLING, 60.01)
    assert ("substituted", "f1") in alarms(decision)
    assert bench.step(10).status is Status.HOLDING
    bench.order("substitute", point="tie/t", value=505)
    assert bench.step(f1=true).net_interchange_mw == 505
    bench.order("release", point="tie/t")
    assert bench.step().net_interchange_mw == bench.tie_mw


def test_half_an_hour_without_ace_is_reported(system_from):
    bench = Bench(system_from(with_keys(ONE_AREA, "suspend_after_s = 7200")))
    assert ("ace_unknown", "a") not in alarms(bench.step(890, t=BAD))
    assert ("ace_unknown", "a") in alarms(bench.step(20))
