"""The least costs known for the usual three-unit and thirteen-unit valve-point systems."""

import pytest

from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.model.system import Objective
from benchmarks.valve_points import THIRTEEN_UNITS, THREE_UNITS, valve_point_units


@pytest.mark.parametrize(
    ("rows", "load_mw", "cost"),
    [
        (THREE_UNITS, 850, 8234.07),
        (THIRTEEN_UNITS, 1800, 17963.83),
        (THIRTEEN_UNITS, 2520, 24169.92),
    ],
)
def test_the_known_optimum_is_found_and_proven(rows, load_mw, cost):
    fleet = Fleet(valve_point_units(rows), Objective.COST)
    found = allocate(fleet, fleet.problem(load_mw))
    assert fleet.cost(found.mw) == pytest.approx(cost, abs=0.005)
    assert found.gap < 0.005
