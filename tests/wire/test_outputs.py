import json

import pytest

from agc.formats.load import EXAMPLES, load_system
from agc.wire.outputs import cycle_messages
from agc.wire.topics import Topics
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import closed_loop


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_decisions_of_every_kind_of_dispatch_can_be_published(path):
    system = load_system(path)
    for decision in next(closed_loop(Simulation(system, load_scenario(None, system)))):
        *setpoints, state = (
            json.loads(m.payload) for m in cycle_messages(decision, 1, system, Topics())
        )
        assert [each["mw"] for each in setpoints] == list(decision.setpoints_mw.values())
        assert state["lambda"] == decision.price > 0
