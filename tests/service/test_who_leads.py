"""Orders that span areas, large snapshots, shadow runs and epochs, in virtual time."""

import json

import pytest
from structlog.testing import capture_logs

from agc.formats.load import EXAMPLES
from tests.support.loop import event
from tests.support.processes import call
from tests.support.systems import FOUR_AREAS, ONE_AREA, large_plan
from tests.support.world import pair

THREE_AREAS = (EXAMPLES / "three-area.toml").read_text()


@pytest.mark.parametrize("successor", ["the standby", "a new daemon"])
@pytest.mark.parametrize("addressed", [0, 1])
def test_orders_that_span_areas_outlive_the_leader(world_of, successor, addressed):
    world = world_of(THREE_AREAS, None)
    tie = world.system.ties[0]
    area, names = (tie.from_area, tie.to_area)[addressed], [a.name for a in world.system.areas]
    first, second = pair(world)
    second.broker = "frozen"  # Only etcd can tell it.
    sale = {"from": tie.from_area, "to": tie.to_area, "mw": 30, "end": 4e9}
    assert world.order("sale", "add_transaction", area, **sale)["ok"]
    assert world.order("hz", "set_frequency", area, hz=60.02)["ok"]
    assert world.order("time", "set_time_error", area, seconds=7)["ok"]
    first.kill()
    second.broker = "up"
    if successor == "a new daemon":
        second.kill()
        second = world.start(elected=True)
    world.run(8)
    assert world.states(area)[-1].by is second
    for end in (tie.from_area, tie.to_area):
        assert [each.name for each in second.snapshot(end).transactions] == ["sale"]
    assert [second.snapshot(name).frequency_order.hz for name in names] == [60.02] * 3
    assert [world.state(name)["time_error_s"] for name in names] == pytest.approx([7] * 3, abs=0.1)


def test_large_plans_leave_a_daemon_electable(world_of):
    world = world_of(FOUR_AREAS, None)
    first = world.start(elected=True)
    world.run(4)
    for area in "abcd":
        for start_ts in (world.ts - 60, world.ts + 3600):
            plan = large_plan(world.system, area, start_ts)
            assert world.order(f"{area}{start_ts}", "set_plan", area, plan=plan)["ok"]
    assert world.order("hz", "set_frequency", hz=60.01)["ok"]
    first.kill()
    second = world.start(elected=True)
    world.run(6)
    for area in "abcd":
        assert (world.state(area)["status"], world.state(area)["epoch"]) == ("controlling", 3)
        plans = second.snapshot(area).plans
        assert plans.plan and plans.pending


def test_an_area_that_a_reload_adds_joins_the_others_under_one_leader(world_of):
    world = world_of(FOUR_AREAS, None)
    areas = ["a", "b"]
    first = world.start(elected=True, areas=areas)
    world.run(4)
    second = world.start(elected=True, areas=areas)
    world.run(4)
    areas.append("c")
    second.daemon.reloader.ask()
    world.run(6)
    assert world.states("c")[-1].by is second
    assert "another daemon leads" in world.order(1, "set_frequency", "c", hz=60.01)["error"]
    first.daemon.reloader.ask()
    world.run(8)
    assert world.states("c")[-1].by is first
    assert world.largest_step() <= 1 + 1e-9


@pytest.mark.parametrize("elected", [False, True])
@pytest.mark.parametrize("shadow_starts", ["before", "in the outage"])
def test_a_shadow_never_answers_for_a_controller_that_restarts(
    world, tmp_path, elected, shadow_starts
):
    real = world.start(tmp_path / "state", elected=elected)
    world.run(4)
    if shadow_starts == "before":
        shadow = world.start(elected=elected, monitor=True)
    world.run(4)
    assert [world.order(op, op)["ok"] for op in ("suspend", "resume")] == [True, True]
    assert world.order("first", "set_schedule", mw=510, ramp_s=0)["ok"]
    world.seen.clear()  # A resumed area starts from measured output.
    world.run(4)
    real.kill()
    if shadow_starts != "before":
        shadow = world.start(elected=elected, monitor=True)
    world.run(10)
    assert world.order("limit", "set_limits", unit="fast", high_mw=300) is None
    assert world.order("stop", "suspend") is None

    real = world.start(tmp_path / "state", elected=elected)
    world.run(6)
    assert world.order("limit", "set_limits", unit="fast", high_mw=300)["ok"]
    world.run(4)
    assert shadow not in {each.by for each in (*world.results(), *world.setpoints("fast"))}
    assert world.setpoints("fast")[-1].at_s > world.now_s - 3
    assert json.loads(world.retained["agc/a/state"].payload)["status"] == "controlling"
    assert world.largest_step() <= 1 + 1e-9
    # It shadows the area as it is run, orders included.
    assert shadow.latest().status == "monitoring"
    assert shadow.snapshot().unit_limits_mw == {"fast": {"high_mw": 300}}


@pytest.mark.parametrize("elected", [False, True])
def test_a_shadow_that_is_alone_takes_orders_and_can_be_resumed(world, elected):
    world.start(elected=elected, monitor=True)
    world.run(4)
    assert world.order(1, "set_limits", unit="fast", high_mw=300)["ok"]
    assert world.order(2, "resume")["ok"]
    world.run(4)
    assert world.state()["status"] == "controlling"


def test_a_shadow_that_led_by_default_gives_way_and_keeps_a_suspension_for_the_controller(world):
    real = world.start(elected=True)
    world.run(4)
    assert world.order(1, "suspend")["ok"]
    real.stop()
    shadow = world.start(elected=True, monitor=True)
    world.run(70)
    assert (world.states()[-1].by, world.state()["status"]) == (shadow, "monitoring")
    real = world.start(elected=True)
    world.run(8)
    assert (world.states()[-1].by, world.state()["status"]) == (real, "suspended")


def test_an_old_resume_does_not_undo_the_monitor_option(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(4)
    assert [world.order(op, op)["ok"] for op in ("suspend", "resume")] == [True, True]
    node.stop()
    node = world.start(tmp_path / "state", monitor=True)
    world.run(6)
    assert world.state()["status"] == "monitoring"
    assert world.order("again", "resume")["ok"]
    node.stop()
    world.start(tmp_path / "state", monitor=True)
    world.run(6)
    assert world.state()["status"] == "controlling"


@pytest.mark.parametrize("elected", [False, True])
@pytest.mark.parametrize("then", ["nothing", "the leader dies", "a third starts"])
def test_an_order_to_monitor_stops_every_daemons_setpoints(world, elected, then):
    first, _ = pair(world, elected)
    assert world.order(1, "monitor")["ok"]
    ordered_s = world.now_s
    if then == "the leader dies":
        first.kill()
    elif then == "a third starts":
        world.run(4)
        world.start(elected=elected)
    world.run(12)
    assert world.setpoints("fast")[-1].at_s <= ordered_s
    assert world.order(2, "resume")["ok"]
    world.run(4)
    assert len({each.by for each in world.setpoints("fast") if each.at_s > ordered_s}) == 1
    assert len(world.results()) == 2


@pytest.mark.parametrize("elected", [True, False])
@pytest.mark.parametrize("order", [1, -1], ids=["the leader first", "the standby first"])
def test_an_area_that_a_reload_renames_has_one_sender(world_of, elected, order):
    world = world_of(THREE_AREAS, None)
    leader, standby = pair(world, elected)
    last = world.system.areas[-1].name
    world.path.write_text(THREE_AREAS.replace(f'"{last}"', '"renamed"'))
    world.readdress = lambda batches: batches | {"renamed": batches[last]}
    for node in [leader, standby][::order]:
        node.daemon.reloader.ask()
        world.run(2)
    world.run(20)
    sent = [each for each in world.seen if each.levels[:2] == ["renamed", "setpoint"]]
    assert sent[-1].by is leader
    assert elected or {each.by for each in sent} == {leader}


def test_an_area_that_gets_its_old_name_back_keeps_its_later_orders(world_of):
    """The standby is late to reload, so it leads the old name for a while, at a higher epoch."""
    world = world_of(THREE_AREAS, None)
    leader, standby = pair(world)
    world.readdress = lambda batches: batches | {"renamed": batches["south"]}
    world.path.write_text(THREE_AREAS.replace('"south"', '"renamed"'))
    leader.daemon.reloader.ask()
    world.run(10)
    assert world.states("south")[-1].by is standby
    standby.stop()
    assert world.order(1, "set_limits", "renamed", unit="dunes", high_mw=150)["ok"]
    world.path.write_text(THREE_AREAS)
    leader.daemon.reloader.ask()
    world.run(10)
    assert world.states("south")[-1].by is leader
    assert leader.snapshot("south").unit_limits_mw == {"dunes": {"high_mw": 150}}


def test_a_successor_with_a_frozen_broker_does_not_ramp_on(world_of):
    world = world_of(scenario=event(4, "load_step", "mw = 80"))
    leader, standby = pair(world)
    standby.broker = "frozen"
    leader.stop()
    world.run(2.5)
    standby.broker = "up"
    world.run(10)
    assert world.setpoints("fast")[-1].by is standby
    assert world.largest_step() <= 1 + 1e-9


def test_a_state_with_no_leader_keeps_the_epoch(world):
    first, second = pair(world)
    first.stop()
    world.run(2)
    second.reaches_etcd = False
    world.run(14)
    assert ("no_leader" in world.alarms(), world.state()["epoch"]) == (True, 3)
    second.kill()
    world.start()
    world.run(6)
    assert (world.state()["status"], world.state()["epoch"]) == ("controlling", 3)
    assert world.simulation.ignored_setpoints == 0


def test_unknown_fields_are_listed_in_the_answer_the_log_and_the_audit(world, tmp_path):
    world.start(tmp_path / "state")
    world.run(4)
    with capture_logs() as lines:
        for _ in range(2):
            result = world.order(1, "set_frequency", hz=60.01, edn=world.ts + 60, volatile=True)
            assert result == {"id": 1, "ok": True, "error": None, "ignored": ["edn"]}
    assert [line["ignored"] for line in lines if line["event"] == "command"] == [["edn"]]
    assert "ignored" not in world.order(2, "set_frequency", hz=60, end=None)
    state = "--state-dir", tmp_path / "state"
    audit = json.loads(call("audit", *state, "--json").stdout)["commands"]
    assert [each["ignored"] for each in audit] == [["edn"], []]
    assert audit[0]["command"] == {"op": "set_frequency", "hz": 60.01}
    assert "ignored edn" in call("audit", *state).stdout


@pytest.mark.parametrize(("start_s", "end_s"), [(600, 300), (600, 600), (None, -10)])
def test_a_frequency_order_must_end_after_it_starts(world, start_s, end_s):
    node = world.start()
    world.run(4)
    start = start_s and world.ts + start_s
    assert not world.order(1, "set_frequency", hz=60.02, start=start, end=world.ts + end_s)["ok"]
    assert node.snapshot().frequency_order is None


def test_a_flood_of_alarms_is_summed_up_in_the_state(world_of):
    unit = '{{name = "u{}", min_mw = 0, max_mw = 1, ramp_mw_per_min = 1, cost.polynomial = [0, 9]}}'
    units = ",\n".join(unit.format(number) for number in range(300))
    world = world_of(f"unit = [{units}]\n{ONE_AREA.partition('[[unit]]')[0]}", None)
    world.garble = lambda payload: payload.replace(b'"unit"', b'"silent"')
    node = world.start()
    world.run(4)
    missing = [each for each in world.state()["alarms"] if each["code"] == "telemetry_missing"]
    assert (len(missing), missing[-1]["subject"]) == (51, "*")
    assert missing[-1]["text"].startswith("250 more")
    assert world.order(1, "acknowledge", code="telemetry_missing", subject="*")["ok"]
    world.run(2)
    assert [alarm.acknowledged for alarm in node.latest().alarms] == [True] * 300
