"""An interruption at any cycle leaves status, orders, verdicts and alarms as they would have been."""

import contextlib
import tempfile
from pathlib import Path

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agc.control.centre import ControlCentre
from agc.control.commands import Refused
from agc.formats.load import EXAMPLES, load_system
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
    "schedule",
    "unit_modes",
    "unit_limits_mw",
    "fuel_prices",
    "substitutes",
    "transactions",
    "frequency_order",
)


@contextlib.contextmanager
def filed(system_text):
    """A folder with the system file. Fixtures would be shared by all of Hypothesis's examples."""
    with tempfile.TemporaryDirectory() as name:
        (path := Path(name, "system.toml")).write_text(system_text)
        yield path


def scenario_file(folder, story):
    (path := folder / "scenario.toml").write_text(f"scada.frequency_noise_hz = 0.004\n{story.events}")
    return path


@pytest.mark.parametrize("name", SYSTEMS)
@settings(max_examples=25)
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
    del snapshot["setpoints_mw"]  # A successor repeats the last ones once, by design.
    return {"status": decision.status, "reason": decision.reason, "ace": decision.ace_mw, **snapshot}
