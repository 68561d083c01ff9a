"""One wrong tick, far ahead, must lose no order."""

import pytest

from agc.control.commands import Refused
from tests.support.loop import alarms
from tests.support.rig import Rig
from tests.support.systems import ONE_AREA

DAY_S = 86_400
SALE = {"from": "a", "to": "outside", "mw": 20, "ramp_s": 0, "name": "sale"}


@pytest.fixture
def rig(system_from):
    rig = Rig(system_from(ONE_AREA.replace("limit_mw = 800", "limit_mw = 800\nsteady = true")))
    rig.ts = 1_800_000_000.0
    rig.step()
    return rig


def jump_and_come_back(rig):
    """As a daemon in lockstep does, when a tick is earlier than the last."""
    ahead = rig.step(after_s=DAY_S)
    rig.ts -= DAY_S
    rig.table.clear()
    rig.centre.restart()
    return ahead, rig.step()


def test_a_transaction_comes_back(rig):
    rig.order("add_transaction", end=rig.ts + 600, **SALE)
    ahead, back = jump_and_come_back(rig)
    assert (ahead.scheduled_interchange_mw, back.scheduled_interchange_mw) == (500, 520)


def test_a_ramp_and_a_substitute_come_back(rig):
    rig.order("set_schedule", mw=600, ramp_s=200)
    rig.order("substitute", point="frequency/f1", value=60.001, duration_s=100)
    rig.step(10)
    ahead, back = jump_and_come_back(rig)
    assert ahead.scheduled_interchange_mw == 600
    assert (back.scheduled_interchange_mw, back.frequency_hz) == (pytest.approx(511), 60.001)
    assert ("substituted", "f1") in alarms(rig.step(38))
    assert ("substituted", "f1") not in alarms(rig.step(2))


def test_an_order_given_after_the_jump_is_not_undone(rig):
    rig.order("set_schedule", mw=600, ramp_s=200)
    rig.order("substitute", point="frequency/f1", value=60.001, duration_s=100)
    rig.step(after_s=DAY_S)
    rig.order("set_schedule", mw=450, ramp_s=0)
    rig.order("release", point="frequency/f1")
    _, back = jump_and_come_back(rig)
    assert (back.scheduled_interchange_mw, back.frequency_hz) == (450, 60)


def test_the_plan_in_force_and_the_next_come_back(rig):
    edges_ts = [[rig.ts, rig.ts + 3600], [rig.ts + 3600, rig.ts + 7200]]
    for edges in edges_ts:
        rig.order("set_plan", plan={"edges_ts": edges, "units": {"fast": {"on": [True]}}})
        rig.step()
    jump_and_come_back(rig)
    plans = rig.centre.snapshot("a").plans
    assert [list(each.edges_ts) for each in (plans.plan, plans.pending)] == edges_ts


def test_transactions_that_have_ended_free_their_names_and_are_kept_only_up_to_a_number(rig):
    rig.order("add_transaction", end=rig.ts + 10, **SALE)
    with pytest.raises(Refused, match="is taken"):
        rig.order("add_transaction", end=rig.ts + 10, **SALE)
    for day in range(3):
        rig.step(after_s=DAY_S)
        rig.order("add_transaction", end=rig.ts + 10, **SALE)
        for number in range(150):
            rig.order("add_transaction", end=rig.ts + 10, **SALE | {"name": f"{day}.{number}"})
    rig.step(after_s=DAY_S)
    assert len(rig.centre.snapshot("a").transactions) == 200
