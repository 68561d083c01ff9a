"""One cycle's move: ask the regulator, dispatch, and step the setpoints within their reach."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from agc.control.base_points import BasePoints, Grid
from agc.control.reach import Reach, reach
from agc.control.regulation.contract import Move, Regulator
from agc.control.scan import Alarm
from agc.control.units.roster import Roster
from agc.model.arrays import Flags, Floats
from agc.model.system import System
from agc.model.zones import zone_at

_ECONOMIC_S = 120.0
"""The time constant with which a unit that does not regulate follows its base point."""


class Task(NamedTuple):
    step_s: float
    ace_mw: float
    worsening: int
    """The sign of the moves that are blocked."""
    ahead_mw: float


class Moved(NamedTuple):
    setpoints_mw: Floats
    base_points_mw: Floats
    price: float | None
    request_mw: float
    alarms: tuple[Alarm, ...]


class Mover:
    def __init__(self, system: System, area: str) -> None:
        self._area, self._units = area, system.units_in(area)
        self._ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in self._units])
        self._zones = {
            i: u.forbidden_zones_mw for i, u in enumerate(self._units) if u.forbidden_zones_mw
        }
        self.base_points = BasePoints(system, area)

    def move(self, regulator: Regulator, roster: Roster, grid: Grid, task: Task) -> Moved:
        """Raises `NoSolution`."""
        step_s, last_mw, limits_mw = task.step_s, roster.now_mw, (roster.low_mw, roster.high_mw)
        request_mw = regulator.request_mw(roster, step_s)
        # On a ramp, base points look ahead. Units that will be needed then start now, side by
        # side; one after another they would be too slow, and dear ones would have to cover.
        base, reserve_short_mw, insecure = self.base_points.compute(
            last_mw, limits_mw, request_mw + task.ahead_mw, task.ace_mw, step_s, grid
        )
        within = reach(
            last_mw, base.mw, limits_mw, self._zones, self._ramps_mw_per_s * step_s, request_mw
        )
        premiums = partial(self.base_points.premiums, base, grid.losses)
        sent_mw = regulator.setpoints_mw(
            Move(
                step_s,
                roster,
                base.mw,
                premiums,
                _permitted(within, roster, base.mw, task),
                task.ahead_mw,
                insecure,
            )
        )
        stuck = (sent_mw == last_mw) & ((roster.low_mw == roster.high_mw) | (sent_mw == base.mw))
        alarms = (
            *self._capacity_alarms(base.shortfall_mw, reserve_short_mw),
            *self.zone_alarms(sent_mw, stuck),
        )
        return Moved(sent_mw, base.mw, base.price, request_mw, alarms)

    def zone_alarms(self, setpoints_mw: Floats, still: Flags) -> Iterator[Alarm]:
        for index, zones in self._zones.items():
            if still[index] and zone_at(zones, setpoints_mw[index]):
                name = self._units[index].name
                yield Alarm("unit_in_zone", name, f"unit {name} is held inside a forbidden zone")

    def _capacity_alarms(self, shortfall_mw: float, reserve_short_mw: float) -> Iterator[Alarm]:
        name, way = self._area, "raise" if shortfall_mw > 0 else "lower"
        if abs(shortfall_mw) > 1e-6:
            yield Alarm(f"no_room_to_{way}", name, f"area {name} has no more room to {way} output")
        if reserve_short_mw:
            text = f"area {name} is {reserve_short_mw:.3g} MW short of spinning reserve"
            yield Alarm("reserve_short", name, text)


def _permitted(within: Reach, roster: Roster, base_mw: Floats, task: Task) -> Reach:
    """Less the moves that would worsen a large ACE, and those of units that do not regulate."""
    floor_mw, ceiling_mw = within
    if task.worsening < 0:
        floor_mw = np.clip(roster.now_mw, floor_mw, ceiling_mw)
    elif task.worsening > 0:
        ceiling_mw = np.clip(roster.now_mw, floor_mw, ceiling_mw)
    if (economic := (floor_mw < ceiling_mw) & ~roster.regulating).any():
        paced_mw = roster.now_mw + (base_mw - roster.now_mw) * min(task.step_s / _ECONOMIC_S, 1)
        paced_mw = np.clip(paced_mw, floor_mw, ceiling_mw)
        floor_mw, ceiling_mw = np.where(economic, paced_mw, [floor_mw, ceiling_mw])
    return Reach(floor_mw, ceiling_mw)
