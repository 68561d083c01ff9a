"""Spinning reserve, held by putting a price on output that eats into it."""

from typing import NamedTuple

import numpy as np

from agc.dispatch.convex import Solution, delivered_mw, last_price, solve_convex
from agc.dispatch.problem import Allocation, Problem, Reserve
from agc.dispatch.segments import Segments, Window, horner

_MOST_CUTS = 80
_GAP = 1e-13
_PROHIBITIVE = 1e5
"""Times the highest incremental cost: a price on reserve that no saving in fuel outweighs."""


class _Trial(NamedTuple):
    solution: Solution
    reserve_price: float
    cost: float
    short_mw: float


def solve_with_reserve(segments: Segments, problem: Problem) -> Allocation:
    """Demand comes first. If the reserve cannot be held too, as much as can be is."""
    demand_mw, low_mw, high_mw, losses, reserve = problem[:5]
    free = solve_convex(segments, demand_mw, low_mw, high_mw, losses)
    if reserve is None or free.shortfall_mw or not reserve.shortfall_mw(free.mw):
        return Allocation(*free)
    return _price_reserve(segments, problem, reserve, free)


def _price_reserve(
    segments: Segments, problem: Problem, reserve: Reserve, free: Solution
) -> Allocation:
    demand_mw, low_mw, high_mw, losses = problem[:4]
    knee_mw = np.clip(reserve.top_mw - reserve.most_mw, low_mw, high_mw)
    cut_mw = segments.levels_mw(knee_mw)
    lower = Segments(segments.owner, segments.from_mw, cut_mw, segments.slopes)

    def scored(solution: Solution, price: float) -> _Trial:
        short_mw = reserve.required_mw - reserve.held_mw(solution.mw)
        return _Trial(solution, price, segments.added_cost(solution.mw), short_mw)

    def trial(price: float) -> _Trial:
        slopes = segments.slopes.copy()
        slopes[0] += price
        both = Segments.joined([lower, Segments(segments.owner, cut_mw, segments.to_mw, slopes)])
        return scored(solve_convex(both, demand_mw, low_mw, high_mw, losses), price)

    ends_mw = (segments.from_mw, segments.to_mw)
    scale = max(float(np.abs(horner(segments.slopes, mw)).max(initial=0)) for mw in ends_mw) or 1.0
    cheap, safe = scored(free, 0.0), trial(_PROHIBITIVE * scale)
    if reserve.shortfall_mw(safe.solution.mw):
        # This holds all that can be held. Its prices are of our own making, so they are replaced.
        mw = safe.solution.mw
        return Allocation(
            mw, last_price(segments, Window(segments, low_mw, high_mw), mw, losses), 0.0
        )

    # Cutting planes: try the price at which the two allocations in hand are worth the same.
    for _ in range(_MOST_CUTS):
        price = (safe.cost - cheap.cost) / (cheap.short_mw - safe.short_mw)
        new = trial(min(max(price, cheap.reserve_price), safe.reserve_price))
        gain = cheap.cost - new.cost + new.reserve_price * (cheap.short_mw - new.short_mw)
        if gain <= _GAP * scale * (abs(demand_mw) + 1):
            break
        cheap, safe = (new, safe) if reserve.shortfall_mw(new.solution.mw) else (cheap, new)
    # Both are now optimal at that price, and so is the blend that holds just enough.
    share = min(cheap.short_mw / (cheap.short_mw - safe.short_mw), 1.0)
    mw = cheap.solution.mw + share * (safe.solution.mw - cheap.solution.mw)
    mw = np.clip(mw, low_mw, high_mw)
    # Losses bend, so a blend can be a hair out of balance.
    if abs(surplus_mw := delivered_mw(mw, losses) - demand_mw) > 1e-8:
        limits_mw = (low_mw, mw) if surplus_mw > 0 else (mw, high_mw)
        mw = solve_convex(segments, demand_mw, *limits_mw, losses).mw
    return Allocation(mw, new.solution.price, 0.0, new.reserve_price)
