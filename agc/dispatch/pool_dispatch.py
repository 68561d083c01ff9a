"""One allocation of a pool, with everything that explains it."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from agc.dispatch.allocate import Neighbourhood, allocate
from agc.dispatch.conditions import Conditions
from agc.dispatch.fleet import Fleet
from agc.dispatch.pool import Member, Plan, Pool
from agc.dispatch.problem import Allocation, Problem
from agc.dispatch.result import Dispatch, describe
from agc.errors import NoSolution
from agc.model.arrays import Floats
from agc.model.boundary import Boundary, one_bus
from agc.model.losses import LossSum
from agc.model.system import OUTSIDE, System
from agc.network.area_flow import AreaFlow
from agc.network.boundaries import Boundaries

_MOST_LOAD_FLOWS = 200
_LEAST_SHARE = 0.125
_SETTLED_MW = 1e-5


@dataclass(frozen=True)
class TieFlow:
    mw: float
    limit_mw: float | None
    congestion_price: float | None


@dataclass(frozen=True)
class PoolDispatch:
    areas: Mapping[str, Dispatch]
    exports_mw: Mapping[str, float]
    ties: Mapping[str, TieFlow]
    branch_prices: Mapping[str, float]
    """Of the other branches that are at their ratings."""
    overloads_mva: Mapping[str, float]
    saving_per_h: float | None
    """Over no trade; None if with or without it some load or rating cannot be met."""


def dispatch_pool(
    system: System, everyone: Fleet, loads_mw: Mapping[str, float], conditions: Conditions
) -> PoolDispatch:
    study = _Study(system, everyone, loads_mw, conditions)
    plan, members = study.solve(trade=True)
    count, saving_per_h = len(system.units), None
    with contextlib.suppress(NoSolution):
        alone, apart = study.solve(trade=False)
        if not (alone.strained or plan.strained):
            saving_per_h = everyone.cost(alone.mw[:count]) - everyone.cost(plan.mw[:count])
        elif abs(np.sign(list(alone.shortfalls_mw.values())).sum()) == len(members):
            plan, members = alone, apart  # None can help another, so each keeps its own trouble.
    flows = zip(system.ties, plan.mw[count:].tolist(), plan.congestion_prices.tolist(), strict=True)
    ties = {
        t.name: TieFlow(mw, t.limit_mw, None if plan.strained else price) for t, mw, price in flows
    }
    return PoolDispatch(
        {area: study.describe(area, member.boundary, plan) for area, member in members.items()},
        {area: study.pool.export_mw(area, plan.mw) for area in members},
        ties,
        {} if plan.strained else plan.branch_prices,
        plan.overloads_mva,
        saving_per_h,
    )


class _Study:
    def __init__(
        self, system: System, everyone: Fleet, loads_mw: Mapping[str, float], conditions: Conditions
    ) -> None:
        self._system, self.pool, self._offline = system, Pool(system), conditions.offline
        self.free = self.pool.ties_among(list(loads_mw))
        self._everyone, self._conditions = everyone, conditions
        self._fleets: dict[str, Fleet] = {}
        self._problems: dict[str, Problem] = {}
        self._limits_mw: dict[str, tuple[Floats, Floats]] = {}
        (low_mw, high_mw), reach_mw, _ = conditions
        for area in system.areas:
            own = [index for index, unit in enumerate(system.units) if unit.area == area.name]
            fleet = self._fleets[area.name] = everyone.part(own)
            limits_mw = self._limits_mw[area.name] = low_mw[own], high_mw[own]
            own_reach_mw = reach_mw and (reach_mw[0][own], reach_mw[1][own])
            self._problems[area.name] = fleet.problem(
                loads_mw[area.name], limits_mw, None, area.spinning_reserve_mw, own_reach_mw
            )

    def solve(self, *, trade: bool) -> tuple[Plan, dict[str, Member]]:
        """Curves that are not convex first give way to their envelopes, which settle the trade.
        The pool is then solved again near what each area's search of its own curves finds, and
        near what a search of all the units as if on one bus does, and the better stands.
        """
        system = self._system
        members = {
            area: Member(
                self._fleets[area].envelopes(p.low_mw, p.high_mw), p, one_bus(system, area)
            )
            for area, p in self._problems.items()
        }
        plan = self._converged(
            members, np.append(np.zeros(len(system.units)), _scheduled_flows_mw(system)), trade
        )
        if not any(fleet.sampled for fleet in self._fleets.values()):
            return plan, members
        anchors_mw = [plan.mw.copy()]
        for area, member in members.items():
            own_mw = allocate(self._fleets[area], self._own_problem(area, member.boundary, plan)).mw
            anchors_mw[0][member.boundary.columns[: len(own_mw)]] = own_mw
        count, (limits_mw, reach_mw, _) = len(system.units), self._conditions
        if trade:
            total_mw = float(plan.mw[:count].sum())
            anchors_mw.append(
                allocate(
                    self._everyone, self._everyone.problem(total_mw, limits_mw, reach_mw=reach_mw)
                ).mw
            )
        found = []
        for anchor_mw in anchors_mw:
            nearby = {}
            for area, (_, problem, boundary) in members.items():
                near = Neighbourhood(
                    self._fleets[area], anchor_mw[boundary.columns[: len(problem.low_mw)]]
                )
                nearby[area] = Member(near.segments, near.confined(problem), boundary)
            found.append((self._converged(nearby, plan.mw, trade), nearby))

        def merit(each: tuple[Plan, dict[str, Member]]) -> tuple[float, float]:
            short_mw = sum(map(abs, each[0].shortfalls_mw.values()))
            return round(short_mw, 3), self._everyone.cost(each[0].mw[:count])

        return min(found, key=merit)

    def describe(self, area: str, boundary: Boundary, plan: Plan) -> Dispatch:
        fleet, problem = self._fleets[area], self._own_problem(area, boundary, plan)
        short_mw, price = plan.shortfalls_mw[area], plan.prices[area] - fleet.price_offset
        mw = plan.mw[boundary.columns[: len(fleet.units)]]
        allocation = Allocation(mw, price, short_mw, plan.reserve_prices.get(area, 0.0))
        result = describe(fleet, problem, allocation, self._limits_mw[area], self._offline)
        load_mw = self._problems[area].demand_mw
        return replace(
            result, load_mw=load_mw, lambda_=plan.lambda_(area, fleet.price_offset), gap=None
        )

    def _converged(self, members: dict[str, Member], now_mw: Floats, trade: bool) -> Plan:
        """With a network, `members` are left with the boundaries of the last load flow."""
        system, network = self._system, self._system.network
        plan = self.pool.solve(members, now_mw, self.free, trade=trade)
        if network is None:
            return plan
        count, others_mw = (
            len(system.units),
            network.generators.output_mva.real[len(system.units) :],
        )
        online = network.generators.online.copy()
        online[:count] = [unit.name not in self._offline for unit in system.units]
        flow = AreaFlow(
            network.switched(network.branches.closed, online), system.ties, list(members)
        )
        boundaries = Boundaries(system, list(members), aim=1.0)
        trial_mw, share, last_gap_mw = plan.mw, 1.0, np.inf
        for _ in range(_MOST_LOAD_FLOWS):
            output_mw = np.append(trial_mw[:count], others_mw)
            flow.solve(output_mw, network.buses.load_mva, trial_mw[count:])
            found, now_mw = boundaries.of(flow, output_mw)
            members |= {area: members[area]._replace(boundary=found[area]) for area in members}
            plan = self.pool.solve(members, now_mw, self.free, trade=trade, guess=plan)
            unserved_mw = [
                member.problem.demand_mw
                - plan.shortfalls_mw[area]
                - self.pool.load_mw(area, member.boundary, now_mw)
                for area, member in members.items()
            ]
            gap_mw = np.abs([*(plan.mw - now_mw)[count:], *unserved_mw]).max()
            if gap_mw < _SETTLED_MW:
                return plan
            # Where Mvar fill much of a rating, whole steps swing about the answer.
            share = max(share / 2, _LEAST_SHARE) if gap_mw > 0.8 * last_gap_mw else share
            trial_mw, last_gap_mw = now_mw + share * (plan.mw - now_mw), gap_mw
        raise NoSolution("the pool's allocation and the load flow did not come to agree")

    def _own_problem(self, area: str, boundary: Boundary, plan: Plan) -> Problem:
        """What the area's units must do while all else is as planned."""
        problem = self._problems[area]
        units = boundary.columns[: len(problem.low_mw)]
        losses = LossSum(boundary.losses, units, plan.mw).formula() if boundary.losses else None
        return problem._replace(
            demand_mw=problem.demand_mw + self.pool.export_mw(area, plan.mw), losses=losses
        )


def _scheduled_flows_mw(system: System) -> Floats:
    """The tie flows at the fixed schedules, which is what the ties to the outside keep."""
    if not system.ties_of(OUTSIDE):
        return np.zeros(len(system.ties))
    signs = np.array([[tie.sign(area.name) for tie in system.ties] for area in system.areas])
    weighted = signs * np.array([system.stiffness_mw_per_rad(tie) for tie in system.ties])
    exports_mw = [area.scheduled_interchange_mw for area in system.areas]
    return np.asarray(np.linalg.lstsq(weighted @ signs.T, exports_mw, rcond=None)[0] @ weighted)
