import pytest

from tests.support.systems import ONE_AREA
from tests.support.world import World

STEP = 'load.mw = 100\n[[event]]\nat_s = 6\nkind = "load_step"\narea = "a"\nmw = 60\n'
"""The units are still far from their setpoints a minute later."""


@pytest.fixture
def world_of(monkeypatch, write):
    worlds = []

    def make(system=ONE_AREA, scenario=STEP):
        path = write(system) if "\n" in system else system
        worlds.append(World(monkeypatch, path, scenario and write(scenario, "scenario.toml")))
        return worlds[-1]

    yield make
    for world in worlds:
        world.close()


@pytest.fixture
def world(world_of):
    return world_of()
