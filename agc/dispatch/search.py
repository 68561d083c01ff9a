"""Valve loops, concave stretches and forbidden zones, by branch and bound.

On sampled curves the allocation is a mixed-integer linear programme: each unit chooses one line.
Its relaxation replaces each curve with the convex envelope, and is an ordinary allocation. So the
convex solver serves in place of a simplex code, and losses and reserve stay exact at every node.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from agc.dispatch.problem import Allocation, Problem
from agc.dispatch.reserve import solve_with_reserve
from agc.dispatch.sampled import Envelope, SampledCurve
from agc.dispatch.segments import Segments
from agc.model.arrays import Floats
from agc.model.zones import permitted_limits_mw, zone_at

_PERSISTENCE = 10
"""How many times longer the search goes on for unmet demand than for cost."""


class Rank(NamedTuple):
    """Lower is better: demand comes first, then reserve, then cost."""

    unmet_mw: float
    reserve_short_mw: float
    cost: float


def rank(allocation: Allocation, problem: Problem, cost: float) -> Rank:
    reserve_mw = problem.reserve_shortfall_mw(allocation.mw)
    return Rank(round(abs(allocation.shortfall_mw), 6), round(reserve_mw, 4), float(cost))


@dataclass(order=True)
class _Node:
    bound: Rank
    low_mw: Floats = field(compare=False)
    high_mw: Floats = field(compare=False)
    envelopes: list[Envelope] = field(compare=False)
    allocation: Allocation = field(compare=False)
    understated: float = field(compare=False, default=0.0)
    """True cost less the bound; infinite if a unit is inside a zone."""
    split: tuple[int, float, float] | None = field(compare=False, default=None)
    """A unit, the top of its lower branch and the bottom of its upper."""


class Search:
    def __init__(self, convex: Segments, curves: Sequence[SampledCurve], problem: Problem) -> None:
        self._convex, self._problem = convex, problem
        self._curves = {curve.owner: curve for curve in curves}
        self._position = {owner: position for position, owner in enumerate(self._curves)}
        self._is_sampled = np.isin(np.arange(len(problem.low_mw)), list(self._curves))
        self._envelope = cache(lambda owner, low, high: self._curves[owner].envelope(low, high))
        self._twins = self._find_twins()

    def run(self, tolerance: float, most_nodes: int) -> Allocation:
        """Stops within `tolerance` of the bound, or at `most_nodes` once it has an answer."""
        low_mw, high_mw = self._problem.low_mw.copy(), self._problem.high_mw.copy()
        for owner, curve in self._curves.items():
            low_mw[owner], high_mw[owner] = permitted_limits_mw(
                curve.zones, low_mw[owner], high_mw[owner]
            )
        envelopes = [self._envelope(o, low_mw[o], high_mw[o]) for o in self._curves]
        node, count = self._solve(low_mw, high_mw, envelopes), 1
        waiting: list[_Node] = []
        best, best_rank = node, Rank(math.inf, math.inf, math.inf)
        while True:
            children = sorted(self._children(node))
            for each in (node, *children):
                achieved = each.bound._replace(cost=each.bound.cost + each.understated)
                if each.understated < math.inf and achieved < best_rank:
                    best, best_rank = each, achieved
            count += len(children)
            # Dive until there is an answer, then always take the lowest bound.
            if math.isinf(best_rank.cost):
                node = children.pop(0)
            for child in children:
                heapq.heappush(waiting, child)
            if math.isinf(best_rank.cost):
                continue
            good_enough = best_rank._replace(cost=best_rank.cost - tolerance)
            if not waiting or waiting[0].bound >= good_enough:
                break
            may_meet_more = waiting[0].bound.unmet_mw < best_rank.unmet_mw
            if count >= most_nodes * (_PERSISTENCE if may_meet_more else 1):
                break
            node = heapq.heappop(waiting)
        lowest = min(
            [best_rank.cost, *(node.bound.cost for node in waiting if node.bound < best_rank)]
        )
        return best.allocation._replace(gap=best_rank.cost - lowest)

    def _solve(self, low_mw: Floats, high_mw: Floats, envelopes: list[Envelope]) -> _Node:
        segments = Segments.joined([self._convex, *(envelope.segments for envelope in envelopes)])
        problem = self._problem._replace(low_mw=low_mw, high_mw=high_mw)
        allocation = solve_with_reserve(segments, problem)
        cost = segments.added_cost(allocation.mw) + sum(envelope.cost[0] for envelope in envelopes)
        node = _Node(rank(allocation, problem, cost), low_mw, high_mw, envelopes, allocation)

        # At its corners an envelope is the curve, so only a unit between two can be in error.
        at_mw = allocation.mw[segments.owner]
        between = (at_mw > segments.from_mw + 1e-7) & (at_mw < segments.to_mw - 1e-7)
        worst = 1e-9
        for owner in segments.owner[between & self._is_sampled[segments.owner]].tolist():
            curve, mw = self._curves[owner], float(allocation.mw[owner])
            envelope, zone = envelopes[self._position[owner]], zone_at(curve.zones, mw)
            error = math.inf if zone else curve.cost(mw) - np.interp(mw, envelope.mw, envelope.cost)
            node.understated += error
            if error > worst:
                worst, node.split = error, (owner, *(zone or (mw, mw)))
        return node

    def _children(self, node: _Node) -> Iterator[_Node]:
        if node.split is None:
            return
        owner, top_mw, bottom_mw = node.split
        twins = self._twins[owner]
        for upper in (False, True):
            low_mw, high_mw, envelopes = node.low_mw.copy(), node.high_mw.copy(), [*node.envelopes]
            for twin in twins:
                if upper and twin <= owner:
                    low_mw[twin] = max(low_mw[twin], bottom_mw)
                elif not upper and twin >= owner:
                    high_mw[twin] = min(high_mw[twin], top_mw)
                envelopes[self._position[twin]] = self._envelope(twin, low_mw[twin], high_mw[twin])
            yield self._solve(low_mw, high_mw, envelopes)

    def _find_twins(self) -> dict[int, list[int]]:
        """Identical units are kept in falling order of output, which spares permutations."""
        problem, groups = self._problem, defaultdict(list)
        arrays = [problem.low_mw, problem.high_mw, *(problem.reserve or (0,))[1:]]
        for owner, curve in self._curves.items():
            likeness = (curve.curve, curve.zones, *(float(array[owner]) for array in arrays))
            groups[owner if problem.losses else likeness].append(owner)
        return {owner: group for group in groups.values() for owner in group}
