"""An area's status and mode, alarms' acknowledgement, and orders that are refused."""

import pytest

from agc.control.commands import Refused
from agc.control.decision import Status
from agc.wire.payloads import BadPayload
from tests.support.rig import BAD, Bench, total_mw, true, with_keys


def test_holding_for_too_long_becomes_suspended_until_an_operator_resumes(system_from, text):
    bench = Bench(system_from(with_keys(text, "suspend_after_s = 100")))
    bench.step()
    assert bench.step(50, t=BAD).status is Status.HOLDING
    decision = bench.step(2)
    assert (decision.status, decision.setpoints_mw) == (Status.SUSPENDED, {})
    assert "held for 100 s because tie t" in decision.reason
    bench.targets_mw["fast"], bench.load_mw = 230, 130
    assert bench.step(200, t=true).status is Status.SUSPENDED
    bench.order("resume")
    decision = bench.step()
    assert decision.status is Status.CONTROLLING
    assert decision.setpoints_mw == pytest.approx({"slow": 400, "fast": 230}, abs=0.25)


def test_a_daemon_that_has_never_controlled_waits_for_as_long_as_it_takes(bench):
    assert bench.step(400, t=None).status is Status.HOLDING
    assert bench.step(t=true).status is Status.CONTROLLING


def test_a_suspended_area_sends_nothing_and_winds_nothing_up(bench):
    bench.step()
    bench.order("suspend")
    bench.load_mw += 30
    decision = bench.step(200)
    assert (decision.status, decision.setpoints_mw, decision.ace_mw) == (Status.SUSPENDED, {}, -30)
    bench.load_mw -= 30
    bench.step(2)
    bench.order("resume")
    bench.step(100)
    assert bench.worst_error_mw(100) < 0.5


def test_monitoring_computes_everything_and_sends_nothing(system_from, text):
    bench = Bench(system_from(with_keys(text, "monitoring = true")))
    bench.load_mw += 30
    decision = bench.step(300)
    assert {(d.status, bool(d.setpoints_mw)) for _, d in bench.history} == {
        (Status.MONITORING, False)
    }
    assert decision.ace_mw == -30
    assert decision.price > 18
    assert decision.shadow_setpoints_mw == pytest.approx({"slow": 400.2, "fast": 202})
    bench.order("resume")
    assert total_mw(bench.step()) == pytest.approx(600, abs=2.21)
    bench.step(300)
    assert bench.tie_mw == pytest.approx(500, abs=0.1)


def test_a_change_of_the_areas_mode_is_bumpless(system_from, text):
    bench = Bench(system_from(text.replace("limit_mw = 800", "steady = true")))
    before = bench.step(600, f1=59.98, f2=59.98)
    assert bench.tie_mw == pytest.approx(520, abs=0.1)
    bench.order("set_area_mode", mode="flat_tie_line")
    after = bench.step()
    assert (after.mode, after.ace_mw) == ("flat_tie_line", pytest.approx(20, abs=0.1))
    assert total_mw(after) == pytest.approx(total_mw(before), abs=0.6)
    bench.step(400)
    assert bench.tie_mw == pytest.approx(500, abs=0.1)


def test_an_acknowledgement_lasts_as_long_as_its_alarm(bench):
    def seen(**readings):
        return {
            a.subject: a.acknowledged for a in bench.step(**readings).alarms if a.subject != "a"
        }

    assert seen(f2=BAD, slow=BAD) == {"f2": False, "slow": False}
    bench.order("acknowledge", subject="f2")
    assert seen() == {"f2": True, "slow": False}
    bench.order("acknowledge")
    assert seen(f2=true) == {"slow": True}
    assert seen(f2=BAD) == {"f2": False, "slow": True}


@pytest.mark.parametrize(
    ("op", "fields", "words"),
    [
        ("set_unit_mode", {"unit": "fsat", "mode": "off"}, 'no unit "fsat".*fast'),
        ("set_unit_mode", {"unit": "fast", "mode": "economy"}, "economic"),
        ("set_unit_mode", {"unit": "fast", "mode": "ramping"}, "needs mw"),
        ("set_unit_mode", {"unit": "fast", "mode": "manual", "mw": 100}, "takes no mw"),
        ("set_unit_mode", {"unit": "fast", "mode": "base_loaded", "mw": 401}, "from 50 to 400"),
        ("set_unit_mode", {"unit": "slow", "mode": "ramping", "mw": 500, "ramp_s": 9}, "1000 s"),
        ("set_limits", {"unit": "fast"}, "give low_mw or high_mw"),
        ("set_limits", {"unit": "fast", "low_mw": 300, "high_mw": 200}, "above high_mw"),
        ("set_limits", {"unit": "fast", "low_mw": 100, "high_mw": 500}, "from 50 to 400"),
        ("set_fuel_price", {"unit": "fast"}, "exactly one"),
        ("set_fuel_price", {"unit": "fast", "factor": 0}, "above 0"),
        ("set_fuel_price", {"unit": "fast", "factor": 1000}, "check the unit"),
        ("set_fuel_price", {"unit": "fast", "price_per_gj": 4}, "send a factor"),
        ("set_area_mode", {"mode": "flat"}, "flat_"),
        ("substitute", {"point": "tie/u", "value": 1}, "tie/t"),
        ("substitute", {"point": "frequency/f1", "value": 6}, "value must be from"),
        ("acknowledge", {"code": "unit_offline"}, "no such alarm"),
        ("set_schedule", {"mw": 900}, "800 MW"),
        ("halt", {}, "unknown op"),
    ],
)
def test_a_wrong_order_is_refused_and_changes_nothing(bench, op, fields, words):
    before = bench.step()
    with pytest.raises((Refused, BadPayload), match=words):
        bench.order(op, **fields)
    after = bench.step(20)
    assert (after.setpoints_mw, after.unit_modes) == (pytest.approx(before.setpoints_mw), {})
