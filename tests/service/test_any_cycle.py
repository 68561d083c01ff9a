"""An interruption at any cycle leaves status, orders, verdicts and alarms as they would be."""

import contextlib
import tempfile
from pathlib import Path

import msgspec
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from agc.control.centre import ControlCentre
from agc.control.commands import Refused
from agc.formats.load import EXAMPLES, load_system
from agc.store import image
from agc.wire.commands import decode_command
from agc.wire.succession import Record, decode_record, encode
from simulator.scenario_file import load_scenario
from tests.support.loop import Loop
from tests.support.stories import STORY_S, stories
from tests.support.systems import ONE_AREA
from tests.support.world import World

SYSTEMS = {
    "one area": ONE_AREA.replace("frequency_meters", "suspend_after_s = 60\nfrequency_meters"),
    "three areas": (EXAMPLES / "three-area.toml").read_text(),
}
ORDERS = (
    "status",
    "mode",
    "unit_modes",
    "unit_limits_mw",
    "fuel_prices",
    "transactions",
    "frequency_order",
)
OF_THE_REGULATOR = ("no_room_to_raise", "no_room_to_lower")
"""These alarms follow from what the regulator asks for, and so from what it has learnt."""
OF_THE_MOMENT = ("reserve_low", "telemetry_spike")
"""These come and go with the noise, which an interruption shifts."""
GRACE_S = 10
"""A daemon that is away sees nothing, so what it finds out may be this much later."""
FIFTEEN_STORIES = settings(max_examples=15, phases=[Phase.generate])
"""To shrink a story that fails would take a quarter of an hour."""


@contextlib.contextmanager
def filed(system_text):
    """A folder with the system file. Fixtures would be shared by all of Hypothesis's examples."""
    with tempfile.TemporaryDirectory() as name:
        (path := Path(name, "system.toml")).write_text(system_text)
        yield path


def scenario_file(folder, story):
    path = folder / "scenario.toml"
    path.write_text(f"scada.frequency_noise_hz = 0.004\n{story.events}")
    return path


@pytest.mark.parametrize("name", ["one area", pytest.param("three areas", marks=pytest.mark.slow)])
@FIFTEEN_STORIES
@given(data=st.data())
def test_a_centre_restored_at_any_cycle_decides_as_the_one_that_ran_on(name, data):
    """At every cycle, a new centre gets the snapshots as stored, and then the very same scans."""
    with filed(SYSTEMS[name]) as path:
        system = load_system(path)
        story = data.draw(stories(system))
        loop = Loop(system, load_scenario(scenario_file(path.parent, story), system))
    loop.stuck = story.stuck
    centre = loop.stations[loop.names[0]].centre
    step = centre.step

    def step_both(scans):
        successor = ControlCentre(system, loop.names)
        for area in loop.names:
            stored = encode(Record(memory=centre.snapshot(area)))
            assert successor.restore(area, decode_record(stored).memory) == []
        decisions, its_decisions = step(scans), successor.step(scans)
        for area in loop.names:
            assert outcome(successor, its_decisions[area]) == outcome(centre, decisions[area])
        return decisions

    centre.step = step_both
    for second in range(0, STORY_S, 2):
        loop.until(second)
        if second in story.orders:
            with contextlib.suppress(Refused):
                loop.obey(loop.names[0], decode_command({"id": second, **story.orders[second]}))


def outcome(centre, decision):
    """With all the evidence that is building toward later verdicts, which must agree as well."""
    snapshot = msgspec.to_builtins(centre.snapshot(decision.area), enc_hook=lambda n: n.item())
    # A successor repeats the last setpoints once. Its regulator sets the dead band's width anew.
    del snapshot["setpoints_mw"], snapshot["trim_mw"]
    snapshot["latches"]["region"] = snapshot["latches"]["region"].replace("dead_band", "normal")
    for code in OF_THE_REGULATOR:
        snapshot["alarms"].pop(code, None)
    snapshot["acknowledged"] = [a for a in snapshot["acknowledged"] if a[0] not in OF_THE_REGULATOR]
    return snapshot | {"now": (decision.status, decision.reason, decision.ace_mw)}


@pytest.mark.slow
@pytest.mark.parametrize("how", ["restart", "upgrade", "reload", "takeover"])
@FIFTEEN_STORIES
@given(data=st.data())
def test_a_daemon_interrupted_at_any_cycle_goes_on_as_one_that_was_not(how, data):
    """Two runs in closed loop. What holds in one must hold in the other at about that time."""
    with filed(SYSTEMS["one area"]) as path:
        story = data.draw(stories(load_system(path)))
        at_s = 2 * data.draw(st.integers(5, STORY_S // 2 - GRACE_S))
        story = story._replace(orders={s: each for s, each in story.orders.items() if s < at_s})
        steady = facts_by_second(path, story, None, at_s)
        interrupted = facts_by_second(path, story, how, at_s)
    for one, other in ((steady, interrupted), (interrupted, steady)):
        for second in range(at_s + GRACE_S, STORY_S, 2):
            near = [other[s] for s in range(second - GRACE_S, second + GRACE_S + 1, 2)]
            assert one[second] - set().union(*near) == set(), second


def facts_by_second(path, story, how, at_s):
    with pytest.MonkeyPatch.context() as monkeypatch:
        world = World(monkeypatch, path, scenario_file(path.parent, story))
        world.stuck.update(story.stuck)
        folder = path.parent / f"state-{how}"
        node = world.start(folder, elected=True)
        world.run(2)
        standby = world.start(elected=True) if how == "takeover" else None
        found = {}
        for second in range(2, STORY_S + GRACE_S, 2):
            world.run(1)
            if second in story.orders:
                world.send(second, **story.orders[second])
            if second == at_s and how == "reload":
                node.daemon.reloader.ask()
            elif second == at_s and how:
                node.kill()
                if how == "upgrade":
                    monkeypatch.setattr(image, "code_fingerprint", lambda: "later")
                node = standby or world.start(folder, elected=True)
            world.run(1)
            found[second] = facts(world, node.snapshot())
        world.close()
    return found


def facts(world, snapshot):
    state = world.state()
    alarms = {
        # A daemon that has never heard a silent point calls it missing, where another says stale.
        (alarm["code"].replace("missing", "stale"), alarm["subject"], alarm["acknowledged"])
        for alarm in state["alarms"]
        if alarm["code"] not in OF_THE_REGULATOR + OF_THE_MOMENT
    }
    orders = {(name, repr(getattr(snapshot, name))) for name in ORDERS}
    orders |= {("substitute", each.point, each.value) for each in snapshot.substitutes}
    orders.add(("schedule", snapshot.schedule and snapshot.schedule.target_mw))
    return {state["status"], *alarms, *orders}
