"""Two daemons of one area, in virtual time."""

import json

import pytest

from agc.formats.load import EXAMPLES
from agc.wire.topics import Message
from tests.support.rig import REGULATORS
from tests.support.world import pair

FAULTS = {
    "killed": lambda node: node.kill(),
    "stopped": lambda node: node.stop(),
    "paused": lambda node: setattr(node, "paused", True),
    "cut off from etcd": lambda node: setattr(node, "reaches_etcd", False),
    "broker lost": lambda node: setattr(node, "broker", "down"),
    "broker silent": lambda node: setattr(node, "broker", "frozen"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("regulator", REGULATORS)
def test_the_standby_takes_over_in_time_with_no_bump_and_every_order(world_of, regulator, fault):
    world = world_of(REGULATORS[regulator])
    first, second = pair(world)
    assert world.order("limit", "set_limits", unit="fast", high_mw=350)["ok"]
    assert world.order("mode", "set_unit_mode", unit="slow", mode="economic")["ok"]
    assert {each.by for each in world.seen} == {first}
    failed_s = world.now_s
    FAULTS[fault](first)
    world.run(8)
    first.paused, first.reaches_etcd, first.broker = False, True, "up"
    world.run(8)

    sent = world.setpoints("fast")
    old, new = ([each for each in sent if each.by is node] for node in (first, second))
    assert old[-1].at_s < new[0].at_s <= failed_s + (0.5 if fault == "stopped" else 5)
    assert (old[-1].body["epoch"], new[0].body["epoch"]) == (2, 3)
    assert new[0].body["mw"] == old[-1].body["mw"] < new[-1].body["mw"]
    assert world.largest_step() <= 1 + 1e-9
    assert (world.state()["unit_modes"], world.alarms()) == ({"slow": "economic"}, set())
    assert "another command" in world.order("limit", "suspend")["error"]


def test_orders_outlive_both_daemons_and_a_stale_directory_does_not_undo_them(world, tmp_path):
    first = world.start(tmp_path / "first", elected=True)
    world.run(40)
    world.order(1, "set_schedule", mw=510, ramp_s=0)
    first.kill()
    second = world.start(elected=True)
    world.run(6)
    assert world.state()["scheduled_interchange_mw"] == 510
    assert world.order(2, "set_schedule", mw=520, ramp_s=0)["ok"]
    second.kill()
    world.start(tmp_path / "first", elected=True)
    world.run(6)
    assert (world.state()["scheduled_interchange_mw"], world.state()["epoch"]) == (520, 4)


def test_a_command_is_not_acknowledged_unless_etcd_has_it(world):
    first, second = pair(world)
    first.reaches_etcd = False
    world.run(1)  # Its lease ends before its next cycle could tell the standby.
    assert world.order(1, "suspend") is None
    world.run(6)
    (result,) = [each.body for each in world.seen if each.levels[1] == "command"]
    assert (result["ok"], result["applied"]) == (False, True)
    assert world.state()["status"] == "controlling"

    first.reaches_etcd = True
    second.stop()
    world.run(2)
    assert world.order(1, "suspend")["ok"]
    world.run(2)
    assert (world.states()[-1].by, world.state()["status"]) == (first, "suspended")


def test_with_no_etcd_no_one_sends_and_the_state_says_why(world):
    nodes = pair(world)
    for node in nodes:
        node.reaches_etcd = False
    world.run(14)
    assert world.setpoints("fast")[-1].at_s < world.now_s - 11
    assert (world.state()["status"], world.alarms()) == (
        "holding",
        {"etcd_unreachable", "no_leader"},
    )
    world.etcd.__init__(world)  # It comes back empty.
    for node in nodes:
        node.reaches_etcd = True
    world.run(4)
    assert (world.state()["status"], world.state()["epoch"]) == ("controlling", 3)
    assert world.largest_step() <= 1 + 1e-9


def test_plants_still_obey_after_etcd_is_done_without(world):
    for node in pair(world):
        node.stop()
        world.run(2)
    world.start()
    world.run(6)
    assert (world.state()["epoch"], world.simulation.ignored_setpoints) == (3, 0)


def test_a_pool_stays_under_one_leader_and_keeps_its_trades(world_of):
    world = world_of(
        f'interchange = "economic"\n{(EXAMPLES / "three-area.toml").read_text()}', None
    )
    first, second = pair(world)
    world.run(40)
    traded_mw = [world.state(area.name)["economy_mw"] for area in world.system.areas]
    first.kill()
    world.run(4)
    taken = [next(s for s in world.states(a.name) if s.by is second) for a in world.system.areas]
    assert max(map(abs, traded_mw)) > 5
    assert [each.body["economy_mw"] for each in taken] == pytest.approx(traded_mw, abs=1)


def test_without_etcd_the_later_of_two_stands_by_and_both_raise_the_alarm(world):
    first, second = pair(world, elected=False)
    world.order(1, "set_unit_mode", unit="slow", mode="economic")
    world.run(2)
    assert {each.by for each in world.seen} == {first}
    for node in (first, second):
        assert "second_controller" in {alarm.code for alarm in node.latest().alarms}

    first.paused = True
    world.run(6)
    assert world.order(2, "set_limits", unit="fast", high_mw=350)["ok"]
    first.paused = False
    world.run(6)
    assert {each.by for each in world.seen if each.at_s > world.now_s - 5} == {second}
    first.stop()
    world.run(6)
    assert (world.state()["unit_modes"], world.alarms()) == ({"slow": "economic"}, set())


def test_another_programs_state_raises_the_alarm_but_a_shadow_runs_does_not(world):
    world.start()
    world.run(4)
    for status, alarms in (("monitoring", set()), ("controlling", {"second_controller"})):
        world.publish(Message("agc/a/state", json.dumps({"status": status}).encode()))
        world.run(3)
        assert (world.state()["status"], world.alarms()) == ("controlling", alarms)
