import math

import numpy as np
import pytest

from agc.control.decision import Status
from agc.control.scan import Reading
from tests.support.loop import alarms
from tests.support.rig import BAD, PI, Bench, Rig, point, total_mw, true
from tests.support.systems import ONE_AREA

STEADY = "limit_mw = 800", "limit_mw = 800\nsteady = true"
"""In an open loop nothing moves the tie, which would be taken for a frozen meter."""


@pytest.fixture
def rig(text, system_from):
    return Rig(system_from(text.replace(*STEADY)))


def test_a_balanced_area_at_least_cost_does_not_move(rig):
    decision = rig.step(50)
    assert (decision.status, decision.ace_mw, decision.cycle) == (Status.CONTROLLING, 0, 50)
    assert decision.setpoints_mw == pytest.approx({"slow": 400, "fast": 200})
    assert decision.price == pytest.approx(18)


def test_control_starts_from_measured_output_and_trades_toward_least_cost_in_balance(
    system_from, text
):
    bench = Bench(system_from(text), slow=350, fast=250)
    assert bench.step().setpoints_mw == pytest.approx({"slow": 350.2, "fast": 249.8}, abs=0.1)
    assert bench.step(600).setpoints_mw == pytest.approx({"slow": 400, "fast": 200}, abs=0.2)
    assert bench.worst_error_mw(600) < 2


def test_a_steady_error_gives_the_textbook_pi_response(system_from):
    text = ONE_AREA.replace(
        "frequency_meters", "pi = {gain = 0.2, integral_s = 100, filter_s = 0}\n#"
    )
    decision = Rig(system_from(text)).step(50, t=498)
    assert total_mw(decision) - 600 == pytest.approx(0.2 * 2 + 2 * 100 / 100)


def test_the_filter_has_its_time_constant(system_from):
    text = ONE_AREA.replace(
        "frequency_meters", "pi = {gain = 1, integral_s = 1e12, filter_s = 10}\n#"
    )
    assert total_mw(Rig(system_from(text)).step(5, t=499)) - 600 == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize("cycles", [40, 3000], ids=["ramp limit", "capacity limit"])
@pytest.mark.parametrize("sign", [1, -1])
def test_no_wind_up_at_a_limit(rig, cycles, sign):
    saturated = rig.step(cycles, t=500 - sign * 150)
    assert sign * (total_mw(rig.step(15, t=500 + sign * 20)) - total_mw(saturated)) < -5


def test_an_area_that_is_short_stays_at_full_output_and_says_so(bench):
    bench.load_mw = 600
    bench.step(1200)
    bench.load_mw = 580
    decision = bench.step(20)
    assert decision.setpoints_mw == pytest.approx({"slow": 600, "fast": 400})
    assert alarms(decision) == {("no_room_to_raise", "a")}


@pytest.mark.parametrize(("name", "failed"), [("f1", None), ("t", None), ("f1", BAD), ("t", BAD)])
def test_it_holds_without_vital_data_and_resumes_without_a_bump(bench, name, failed):
    bench.step(5, f2=None)
    held = bench.step(6, **{name: failed})
    assert (held.status, held.ace_mw) == (Status.HOLDING, None)
    assert str(point(name)) in held.reason
    bench.load_mw += 20
    assert bench.step(200).setpoints_mw == held.setpoints_mw
    resumed = bench.step(**{name: true})
    assert (resumed.status, resumed.reason) == (Status.CONTROLLING, None)
    assert 0 < total_mw(resumed) - total_mw(held) <= 2.2 + 1e-9


def test_nothing_is_sent_before_the_telemetry_is_good(rig):
    assert rig.step(t=None).setpoints_mw == {}


def test_it_holds_when_no_unit_reports(rig):
    assert rig.step(slow=None, fast=None).reason == "no unit is online with good telemetry"


@pytest.mark.parametrize(("mode", "spare"), [("flat_frequency", "t"), ("flat_tie_line", "f1")])
def test_a_flat_mode_does_not_need_the_other_signal(system_from, mode, spare):
    rig = Rig(system_from(ONE_AREA.replace("frequency_meters", f'mode = "{mode}"\n#')))
    assert rig.step(**{spare: None}).status is Status.CONTROLLING


def test_the_second_meter_takes_over(rig):
    assert rig.step(f2=59.99).frequency_hz == 60
    assert rig.step(f1=BAD).frequency_hz == 59.99


def test_a_silent_unit_is_held_while_the_other_regulates(rig):
    rig.step()
    rig.step(6, slow=None)
    decision = rig.step(20, t=490)
    assert decision.setpoints_mw["slow"] == pytest.approx(400)
    assert decision.setpoints_mw["fast"] > 205


def test_a_unit_that_reports_late_joins_without_moving_the_total(rig):
    rig.step(5, slow=None)
    assert total_mw(rig.step(5, slow=400)) == pytest.approx(600)


def test_a_unit_below_its_minimum_ramps_in_while_the_other_gives_way(system_from, text):
    bench = Bench(system_from(text), slow=20)
    assert 30 < bench.step(100).setpoints_mw["slow"] < 40.001
    assert bench.worst_error_mw(100) < 2


def test_live_limits_narrow_the_files_and_crossed_ones_hold_the_unit(bench):
    decision = bench.step(300, fast=lambda mw: Reading(mw, high_mw=190))
    assert decision.setpoints_mw["fast"] == pytest.approx(190, abs=0.2)
    bench.load_mw += 20
    held = bench.step(20, fast=lambda mw: Reading(mw, low_mw=300, high_mw=100))
    assert held.setpoints_mw["fast"] == decision.setpoints_mw["fast"]
    assert ("unit_limits", "fast") in alarms(held)


def test_wind_that_reports_no_availability_is_not_counted_on(system_from):
    rig = Rig(system_from(ONE_AREA.replace('"gas"', '"wind"').replace("[0, 14, 0.01]", "[0]")))
    assert rig.step(200).setpoints_mw["fast"] == pytest.approx(208)


@pytest.mark.parametrize(("cycles", "fast_mw"), [(10, 200), (40, 260)])
def test_only_a_long_loss_of_the_broker_restarts_from_measured_output(rig, cycles, fast_mw):
    rig.step()
    assert rig.step(cycles, connected=False, fast=260).status is Status.HOLDING
    assert rig.step().setpoints_mw["fast"] == pytest.approx(fast_mw, abs=2)


def test_a_schedule_ramps_and_is_fed_forward(bench):
    bench.step()
    bench.order("set_schedule", mw=530, ramp_s=600)
    for cycle in range(1, 301):
        decision = bench.step()
        assert decision.scheduled_interchange_mw == pytest.approx(500 + cycle / 10)
        assert abs(decision.ace_mw) < 1.5
    assert total_mw(bench.step(200)) == pytest.approx(630, abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_setpoints_keep_to_limits_and_ramps_whatever_arrives(rig, seed):
    rng = np.random.default_rng(seed)
    limits = {"slow": (100, 600, 0.2), "fast": (50, 400, 2.0)}
    last, moves = {}, 0
    for _ in range(1500):
        name = str(rng.choice(["f1", "t", "t", "slow", "fast"]))
        value = rng.uniform(59.7, 60.3) if name == "f1" else rng.uniform(0, 700)
        given = [
            value,
            value,
            value,
            None,
            Reading(value, online=False),
            Reading(value, high_mw=300),
        ]
        decision = rig.step(
            after_s=rng.choice([0, 1, 2, 2, 2, 30]), **{name: given[rng.integers(6)]}
        )
        for unit, mw in decision.setpoints_mw.items():
            low, high, ramp = limits[unit]
            before = last.get(unit, decision.outputs_mw.get(unit))
            assert abs(mw - before) <= (ramp + 1e-9 if decision.status is Status.CONTROLLING else 0)
            assert min(low, before) <= mw <= max(high, before)
            moves += mw != before
        last = decision.setpoints_mw
    assert moves > 300


def test_short_holds_never_add_to_the_action_of_the_pi(system_from):
    steady, flickering = Rig(system_from(PI)), Rig(system_from(PI))
    for _ in range(20):
        flickering.step(t=BAD)
        decision = flickering.step(2, t=495)
    assert decision.setpoints_mw == steady.step(40, t=495).setpoints_mw


@pytest.mark.parametrize("reported_mw", [0, 400])
def test_one_false_offline_sample_leaves_the_total_where_it_was(rig, reported_mw):
    rig.step()
    rig.step(slow=Reading(reported_mw, online=False))
    assert total_mw(rig.step(40, slow=400)) == pytest.approx(600, abs=0.5)


def test_a_plant_that_can_give_less_than_its_minimum_is_not_counted_on_for_more(rig):
    decision = rig.step(50, fast=Reading(10, high_mw=10))
    assert decision.setpoints_mw == pytest.approx({"slow": 400, "fast": 10})


def test_a_fast_unit_starts_up_only_as_fast_as_a_slow_one_gives_way(system_from, text):
    bench = Bench(system_from(text), fast=0)
    assert bench.step(50).setpoints_mw == pytest.approx({"slow": 390, "fast": 10}, abs=1)


def test_setpoints_wait_until_the_broker_has_the_last_ones(rig):
    sent = rig.step(5, t=450).setpoints_mw
    paused, held = rig.step(confirmed=False), rig.step(5, confirmed=False)
    assert (paused.status, held.status) == (Status.CONTROLLING, Status.HOLDING)
    assert paused.setpoints_mw == held.setpoints_mw == sent


def test_a_restart_repeats_the_run(rig):
    def run():
        return [rig.step(f1=60 + 0.02 * math.sin(n / 4)).setpoints_mw for n in range(100)]

    first = run()
    rig.centre.restart()
    assert run() == first


def test_reserve_that_cannot_be_held_is_an_alarm(system_from):
    rig = Rig(system_from(ONE_AREA.replace("frequency_meters", "spinning_reserve_mw = 350\n#")))
    decision = rig.step()
    assert decision.base_points_mw == pytest.approx({"slow": 490, "fast": 110})
    assert not alarms(decision)
    assert alarms(rig.step(fast=Reading(200, high_mw=300))) == {("reserve_short", "a")}


def test_a_unit_held_inside_a_zone_is_an_alarm(system_from):
    rig = Rig(system_from(ONE_AREA + "forbidden_zones_mw = [[190, 230]]"))
    assert ("unit_in_zone", "fast") not in alarms(rig.step())
    assert "unit_in_zone" in [alarm.code for alarm in rig.step(t=BAD).alarms]
