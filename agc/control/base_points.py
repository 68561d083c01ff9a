"""Economic base points, cycle after cycle.

Where curves are convex, each cycle's allocation is simply the best. Where they are not, the best
can jump between distant combinations for a small change of load. So cycles stay near the current
plan, and a search now and then replaces it only if that is worth the movement.
"""

import math
from typing import NamedTuple

from agc.dispatch.allocate import Effort, Neighbourhood, allocate
from agc.dispatch.convex import delivered_mw
from agc.dispatch.fleet import Fleet
from agc.dispatch.problem import Allocation, Problem
from agc.model.arrays import Floats
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossFormula
from agc.model.system import System
from agc.model.zones import zone_at

SEARCH_EVERY_S = 60.0
SEARCH_WHEN_SHORT_S = 6.0
WORTHWHILE_SAVING = 2e-4
_EFFORT = Effort(relative_gap=2e-5, most_nodes=200)


class Grid(NamedTuple):
    losses: LossFormula | None
    limits: FlowLimits | None


class BasePoints:
    def __init__(self, system: System, area: str) -> None:
        self._fleet = Fleet(system.units_in(area), system.objective)
        self._reserve_mw = system.area(area).spinning_reserve_mw
        self._plan: Neighbourhood | None = None
        self._plan_age_s = 0.0

    def reset(self) -> None:
        self._plan = None

    def compute(
        self,
        now_mw: Floats,
        limits_mw: tuple[Floats, Floats],
        request_mw: float,
        ace_mw: float,
        step_s: float,
        grid: Grid,
    ) -> tuple[Allocation, float]:
        """The allocation that delivers `request_mw` more, and the reserve that it lacks."""
        losses, flow_limits = grid
        delivering_mw = delivered_mw(now_mw, losses)
        problem = self._fleet.problem(
            delivering_mw + request_mw, limits_mw, losses, self._reserve_mw
        )
        problem = problem._replace(flow_limits=flow_limits)
        if self._fleet.sampled:
            allocation = self._near_the_plan(problem, now_mw, delivering_mw - ace_mw, step_s)
        else:
            allocation = allocate(self._fleet, problem)
        return allocation, problem.reserve_shortfall_mw(allocation.mw)

    def _near_the_plan(
        self, problem: Problem, now_mw: Floats, outlook_mw: float, step_s: float
    ) -> Allocation:
        fleet = self._fleet
        crossing = any(
            zone_at(curve.zones, now_mw[curve.owner])
            for curve in fleet.sampled
            if problem.low_mw[curve.owner] < problem.high_mw[curve.owner]
        )
        if self._plan is None:
            # A unit that is found inside a zone may as well leave it by the better side.
            start_mw = allocate(fleet, problem, _EFFORT).mw if crossing else now_mw
            self._plan, self._plan_age_s = Neighbourhood(fleet, start_mw), math.inf
        self._plan_age_s += step_s
        near = self._plan.allocate(problem)
        due = self._plan_age_s >= (SEARCH_WHEN_SHORT_S if near.shortfall_mw else SEARCH_EVERY_S)
        if crossing or not due:  # A unit that is halfway across a zone must not be turned back.
            return near
        # At a zone's edge anti-windup keeps the request small, so ACE must say how far the load is.
        ahead = problem._replace(demand_mw=outlook_mw) if near.shortfall_mw else problem
        best = allocate(fleet, ahead, _EFFORT)
        planned = near if ahead is problem else self._plan.allocate(ahead)
        anchor = best if self._is_worthwhile(best, planned, ahead) else near
        self._plan, self._plan_age_s = Neighbourhood(fleet, anchor.mw), 0.0
        return self._plan.allocate(problem)

    def _is_worthwhile(self, new: Allocation, old: Allocation, problem: Problem) -> bool:
        lacks_mw = [
            (abs(old.shortfall_mw), abs(new.shortfall_mw)),
            (problem.overload_mw(old.mw), problem.overload_mw(new.mw)),
            (problem.reserve_shortfall_mw(old.mw), problem.reserve_shortfall_mw(new.mw)),
        ]
        for before_mw, after_mw in lacks_mw:
            if not math.isclose(before_mw, after_mw, abs_tol=1e-6):
                return after_mw < before_mw / 2
        cost = self._fleet.cost(old.mw)
        return cost - self._fleet.cost(new.mw) > WORTHWHILE_SAVING * abs(cost)
