"""The allocation: demand first, then flow limits, regulating margins, spinning reserve and cost."""

import math
from collections.abc import Callable
from typing import NamedTuple

from agc.dispatch.convex import delivered_mw
from agc.dispatch.fleet import Fleet
from agc.dispatch.problem import Allocation, Problem
from agc.dispatch.secure import solve_within_limits
from agc.dispatch.segments import Segments
from agc.model.arrays import Floats
from agc.model.zones import nearest_permitted_mw, permitted_limits_mw, stretch_around_mw, zone_at


class Effort(NamedTuple):
    """When a search of curves that are not convex stops. It counts nodes, so results repeat."""

    relative_gap: float = 1e-7
    most_nodes: int = 20_000


THOROUGH = Effort()


def allocate(fleet: Fleet, problem: Problem, effort: Effort = THOROUGH) -> Allocation:
    if fleet.sampled:
        return _priced(fleet, _keeping_margins(problem, lambda p: _search(fleet, p, effort)))
    return _priced(
        fleet, _keeping_margins(problem, lambda p: solve_within_limits(fleet.segments, p))
    )


class Neighbourhood:
    """Allocations near a given one: no unit crosses a zone or jumps to another valve loop."""

    def __init__(self, fleet: Fleet, anchor_mw: Floats) -> None:
        self._fleet = fleet
        self._anchor_mw = anchor_mw.copy()
        parts = [curve.around(anchor_mw[curve.owner]) for curve in fleet.sampled]
        self.segments = Segments.joined([fleet.segments, *parts])

    def allocate(self, problem: Problem) -> Allocation:
        return _priced(self._fleet, _keeping_margins(self.confined(problem), self._solve))

    def solve(self, problem: Problem) -> Allocation:
        """With no regard to margins, and with the solver's own price."""
        return self._solve(self.confined(problem))

    def _solve(self, problem: Problem) -> Allocation:
        return solve_within_limits(self.segments, problem)

    def confined(self, problem: Problem) -> Problem:
        low_mw, high_mw = problem.low_mw.copy(), problem.high_mw.copy()
        for curve in self._fleet.sampled:
            unit, zones = curve.owner, curve.zones
            low, high = permitted_limits_mw(zones, low_mw[unit], high_mw[unit])
            mw = min(max(self._anchor_mw[unit], low), high)
            bottom, top = stretch_around_mw(zones, nearest_permitted_mw(zones, mw))
            low_mw[unit], high_mw[unit] = min(max(low, bottom), high), max(min(high, top), low)
        return problem.within(low_mw, high_mw)


def _search(fleet: Fleet, problem: Problem, effort: Effort) -> Allocation:
    from agc.dispatch.search import Search, rank  # Loads SciPy, which is slow to import.

    tolerance = effort.relative_gap * abs(fleet.cost((problem.low_mw + problem.high_mw) / 2))
    found = Search(fleet.segments, fleet.sampled, problem).run(tolerance, effort.most_nodes)
    bound = fleet.cost(found.mw) - found.gap
    for curve in fleet.sampled:
        # The search's gap is on the sampled curves, which may be a little above the true ones.
        mw = float(found.mw[curve.owner])
        if problem.low_mw[curve.owner] < problem.high_mw[curve.owner] and not zone_at(
            curve.zones, mw
        ):
            bound += curve.cost(mw) - curve.curve(mw) - curve.error
    # The search chose the stretches. Within them, the exact curves give the last digits.
    polished = Neighbourhood(fleet, found.mw).solve(problem)
    tried = [polished, found]
    if problem.overload_mw(found.mw):
        # The search knows no flow limits. The curves' convex envelopes show where these lead.
        relaxed = solve_within_limits(fleet.envelopes(problem.low_mw, problem.high_mw), problem)
        tried.append(Neighbourhood(fleet, relaxed.mw).solve(problem))

    def merit(each: Allocation) -> tuple[float, ...]:
        short_mw, *rest = rank(each, problem, fleet.cost(each.mw))
        return short_mw, round(problem.overload_mw(each.mw), 2), *rest

    best = min(tried, key=merit)
    return best._replace(
        price=polished.price,
        reserve_price=polished.reserve_price,
        gap=max(fleet.cost(best.mw) - bound, 0.0),
    )


def _keeping_margins(problem: Problem, solve: Callable[[Problem], Allocation]) -> Allocation:
    if problem.preferred_mw is None:
        return solve(problem)
    low_mw, high_mw = problem.preferred_mw
    if problem.demand_mw > delivered_mw(high_mw, problem.losses):
        low_mw, high_mw = high_mw, problem.high_mw
    elif problem.demand_mw < delivered_mw(low_mw, problem.losses):
        low_mw, high_mw = problem.low_mw, low_mw
    allocation = solve(problem._replace(low_mw=low_mw, high_mw=high_mw))
    # Zones can leave a hole inside the margins that the full limits fill.
    lacking = allocation.shortfall_mw or problem.overload_mw(allocation.mw)
    return solve(problem) if lacking else allocation


def _priced(fleet: Fleet, allocation: Allocation) -> Allocation:
    """With plain floats, since NumPy's cannot be written as JSON."""
    mw, price, *rest = allocation
    if price is None or not (fleet.priced and math.isfinite(price)):
        return Allocation(mw, None, *map(float, rest))
    return Allocation(mw, float(price) - fleet.price_offset, *map(float, rest))
