import pytest

from tests.support.loop import Loop, still
from tests.support.pools import LOADS_MW


@pytest.fixture
def loop(system_from, scenario_from):
    def start(text, events="", per_area=False):
        system = system_from(text)
        loads_mw = {area.name: LOADS_MW[area.name] for area in system.areas}
        return Loop(system, scenario_from(still(loads_mw, events), system), per_area)

    return start
