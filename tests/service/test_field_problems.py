"""Trouble with MQTT and with time that the tests of lockstep, points and the wall clock lack."""

import json
from itertools import pairwise

import pytest

from agc.errors import InputError
from agc.formats.load import load_system
from agc.wire.topics import Message
from tests.support.processes import eventually
from tests.support.systems import ONE_AREA, batch


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_system_clock_moves_no_cycle_no_ramp_and_no_plant(world, step_s):
    world.start()
    world.run(10)
    world.order(1, "set_schedule", mw=600, ramp_s=200)
    world.run(9.75)
    world.clock_error_s = step_s
    world.run(20)
    states = world.states()[1:]
    assert {after.at_s - before.at_s for before, after in pairwise(states)} == {2}
    assert {each.body["status"] for each in states} == {"controlling"}
    assert world.state()["scheduled_interchange_mw"] == pytest.approx(515)  # 15 cycles of 1 MW.
    assert world.largest_step() <= 1 + 1e-9


def test_a_point_that_is_sent_only_on_change_can_have_its_own_age_limit(world_of):
    world = world_of(f'{ONE_AREA}\n[point_stale_s]\n"tie/t" = 40\n"unit/slow" = 20\n')
    world.garble = lambda _: json.dumps({"frequency": {"f1": 60, "f2": 60}}).encode()
    world.start()
    world.run(1)
    world.publish(Message("agc/a/telemetry", json.dumps(batch()).encode()))
    for seconds, stale in ((14, {"fast"}), (14, {"fast", "slow"}), (14, {"fast", "slow", "t"})):
        world.run(seconds)
        alarms = world.state()["alarms"]
        assert {each["subject"] for each in alarms if each["code"] == "telemetry_stale"} == stale


@pytest.mark.parametrize(
    ("line", "words"), [('"tie/tt" = 5', 'did you mean "tie/t"'), ('"tie/t" = inf', "finite")]
)
def test_an_age_limit_is_finite_and_for_a_point_that_exists(write, line, words):
    with pytest.raises(InputError, match=words):
        load_system(write(f"{ONE_AREA}\n[point_stale_s]\n{line}\n"))


def test_two_instances_never_share_a_client_id_and_notice_each_other(agc, broker, write):
    quick = write(ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.1"))
    daemons = [agc("run", quick, "--broker", broker.url) for _ in range(2)]
    for daemon in daemons:
        eventually(lambda d=daemon: d.metric("agc_alarms", area="a", code="second_controller"))
    eventually(lambda: sum(each.metric("agc_leader", area="a") for each in daemons) == 1)
    assert [each.metric("agc_broker_connections_total") for each in daemons] == [1, 1]
