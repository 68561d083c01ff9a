"""Economic base points, cycle after cycle.

Where curves are convex, each cycle's allocation is simply the best. Where they are not, the best
can jump between distant combinations for a small change of load. So cycles stay near the current
plan, and a search now and then replaces it only if that is worth the movement.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agc.control.units.charge import Charges
from agc.dispatch.allocate import Effort, Neighbourhood, allocate
from agc.dispatch.convex import delivered_mw
from agc.dispatch.fleet import Fleet
from agc.dispatch.problem import Allocation, Problem
from agc.model.arrays import Flags, Floats
from agc.model.curve_array import CurveArray
from agc.model.curves import Curve
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossFormula
from agc.model.system import Kind, System, Unit
from agc.model.zones import zone_at

SEARCH_EVERY_S = 60.0
SEARCH_WHEN_SHORT_S = 6.0
WORTHWHILE_SAVING = 2e-4
_EFFORT = Effort(relative_gap=2e-5, most_nodes=200)


class Grid(NamedTuple):
    losses: LossFormula | None
    limits: FlowLimits | None


class Base(NamedTuple):
    allocation: Allocation
    reserve_short_mw: float
    insecure: bool
    """Whether the present setpoints overload a branch, or hold less reserve than these."""


class BasePoints:
    def __init__(self, system: System, area: str) -> None:
        self._objective = system.objective
        self.price_at(system.units_in(area))
        self.charges = Charges(system.units_in(area))
        self._reserve_mw = system.area(area).spinning_reserve_mw
        self._weather = np.array([unit.kind.follows_weather for unit in system.units_in(area)])
        self._plan_age_s = 0.0

    def price_at(self, units: Sequence[Unit]) -> None:
        """The same units, with the costs that now hold."""
        self._fleet = fleet = Fleet(units, self._objective)
        self._plan: Neighbourhood | None = None
        self._curves = CurveArray(fleet.curves)
        self._probes_mw = np.outer([-1, 0, 1], 1e-3 * (fleet.max_mw - fleet.min_mw) + 1e-6)
        self._costs = None
        if not any(unit.lacks_cost for unit in units):
            self._costs = CurveArray([unit.cost or Curve.polynomial([0]) for unit in units])
        # These are kept where they are so that they can regulate, whatever their curves say.
        self._standing_by = np.array(
            [unit.kind is Kind.BATTERY or unit.regulating_margin_mw > 0 for unit in units]
        )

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
    ) -> Base:
        """The allocation that delivers `request_mw` more."""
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
        if self.charges.units.size:
            allocation = self._keeping_charge(problem, allocation)
        short_mw = problem.reserve_shortfall_mw(allocation.mw)
        insecure = (
            problem.overload_mw(now_mw) > 0 or problem.reserve_shortfall_mw(now_mw) > short_mw
        )
        return Base(allocation, short_mw, insecure)

    def cost_per_h(self, outputs_mw: Floats, online: Flags) -> float | None:
        return float(self._costs(outputs_mw) @ online) if self._costs else None

    def incremental_costs(self, mw: Floats) -> Floats:
        """Of each unit's next MW or, at its maximum, its last. NaN if the area lacks a cost."""
        if not self._costs:
            return np.full(len(mw), np.nan)
        step_mw = self._probes_mw[2]
        from_mw = np.minimum(mw, self._fleet.max_mw - step_mw)
        slopes: Floats = (self._costs(from_mw + step_mw) - self._costs(from_mw)) / step_mw
        return slopes

    def saving_per_h(self, mw: Floats, limits_mw: tuple[Floats, Floats]) -> float | None:
        """Over giving the same total with each unit at the same share of its range.

        Units whose `mw` is NaN are left out.
        """
        mw, low_mw, high_mw = np.where(np.isnan(mw), 0.0, [mw, *limits_mw])
        if not self._costs or not (range_mw := float((high_mw - low_mw).sum())):
            return None
        even_mw = low_mw + (high_mw - low_mw) * (mw - low_mw).sum() / range_mw
        return float((self._costs(even_mw) - self._costs(mw)).sum())

    def premiums(self, base: Allocation, losses: LossFormula | None) -> Floats:
        """How far from lambda each unit's next MW down and up is priced, as a share of lambda."""
        fleet, mw = self._fleet, base.mw
        if base.price is None:
            return np.zeros((2, len(mw)))
        price, step_mw = base.price + fleet.price_offset, self._probes_mw[2]
        delivered = step_mw * (1 - losses.at(mw)[1]) if losses else step_mw
        costs = self._curves(mw + self._probes_mw)
        prices = costs[1:] - costs[:-1]
        shares: Floats = np.abs(prices / delivered - price) / (abs(price) + 1e-9)
        shares[:, self._standing_by] = 0.0
        return np.minimum(shares, 1.0)

    def _keeping_charge(self, problem: Problem, economic: Allocation) -> Allocation:
        """With each battery moved toward its target, as far as the others can make up for it."""
        self.charges.economic_mw = economic.mw[self.charges.units]
        kept = self._with_offsets(problem, economic, offsets_mw := self.charges.offsets_mw())
        if (
            self.charges.is_planned
            and (spilt_mw := float((problem.high_mw - kept.mw) @ self._weather)) > 1e-6
        ):
            return self._with_offsets(problem, economic, self.charges.storing(offsets_mw, spilt_mw))
        return kept

    def _with_offsets(
        self, problem: Problem, economic: Allocation, offsets_mw: Floats
    ) -> Allocation:
        batteries = self.charges.units
        if not offsets_mw.any():
            return economic
        low_mw, high_mw = problem.low_mw.copy(), problem.high_mw.copy()
        low_mw[batteries] = high_mw[batteries] = np.clip(
            economic.mw[batteries] + offsets_mw, low_mw[batteries], high_mw[batteries]
        )
        pinned = problem.within(low_mw, high_mw)
        kept = self._plan.allocate(pinned) if self._plan else allocate(self._fleet, pinned)
        if not kept.shortfall_mw:
            return kept
        given_up_mw = float((economic.mw - kept.mw).sum())
        share = min(abs(kept.shortfall_mw / (given_up_mw or kept.shortfall_mw)), 1.0)
        return economic._replace(mw=kept.mw + share * (economic.mw - kept.mw))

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
