"""Reservoirs in a program: their balances, cascades and heads.

Volumes are counted from the initial one, in hours of 1 m3/s, which keeps a large lake well scaled.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from agc.model.arrays import Floats, Indices
from agc.model.water import HM3_PER_FLOW_H
from agc.planning.approach import Approach, Shape, Slacks
from agc.planning.day import Day, Lake
from agc.planning.program import Program, Term, earlier, scaled

_HEAD_LINES = 6
_THRIFT = 1e-6
"""Of the price scale, on each release. Water that has no worth is then kept, and not spilt."""


class LakeModel(NamedTuple):
    stored: Indices
    turbined: Indices
    spill: Indices
    balances: Indices
    draws: Indices
    """Rows of the rated flow, from which each unit's is yet to be taken off."""


def add_lakes(
    program: Program, day: Day, approach: Approach, slacks: Slacks
) -> Mapping[str, LakeModel]:
    models = {
        lake.reservoir.name: _add_lake(program, day, number, approach, slacks)
        for number, lake in enumerate(day.lakes)
    }
    for lake in day.lakes:
        if below := models.get(lake.reservoir.downstream or ""):
            arrivals_h, own = day.arrivals(lake.reservoir.travel_h), models[lake.reservoir.name]
            now, then = np.nonzero(arrivals_h)
            for released in (own.turbined, own.spill):
                program.add(below.balances[now], released[then], -arrivals_h[now, then])
    return models


def _add_lake(
    program: Program, day: Day, number: int, approach: Approach, slacks: Slacks
) -> LakeModel:
    lake, count = day.lakes[number], day.periods
    reservoir, name = lake.reservoir, lake.reservoir.name
    least, most, final = _volumes(lake)
    stored = program.columns(count, min(least, 0), max(most, 0))
    # With no bound of its own, the turbined flow has a price even while the plant stands still.
    turbined, spill = program.columns(count, -np.inf), program.columns(count)
    release: list[Term] = [(turbined, 1.0), (spill, 1.0)]
    balances = program.equal(
        [(stored, 1), (earlier(stored, 1), -1), *scaled(release, day.hours)],
        lake.inflow_m3_per_s * day.hours,
    )
    # Water is dearer to conjure than load is to shed, at any head up to 1,000 m.
    slacks.allow(balances, -1, "water", name, 25)
    slacks.allow(program.rows([(stored[-1:], 1)], least=final), 1, "final", name, _yield(day) / 10)
    if reservoir.min_release_m3_per_s:
        rows = program.rows(release, least=reservoir.min_release_m3_per_s)
        slacks.allow(rows, 1, "least_release", name, 17 * day.hours)
    if reservoir.max_release_m3_per_s < np.inf:
        rows = program.rows(release, most=reservoir.max_release_m3_per_s)
        slacks.allow(rows, -1, "most_release", name, 17 * day.hours)
    if approach.shape is Shape.EXACT:
        for columns, _ in release:
            program.charge(columns, _THRIFT * day.price_scale * day.hours)

    rated = program.columns(count, -np.inf)
    model = LakeModel(stored, turbined, spill, balances, program.equal([(rated, 1)]))
    if len(reservoir.head) == 1:
        program.equal([(turbined, reservoir.head[0]), (rated, -1)])
    else:
        _add_head(program, day, number, model, rated, approach)
    return model


def _volumes(lake: Lake) -> list[float]:
    """The least, the most and the final one, as the program counts them."""
    own = lake.reservoir
    return [
        (hm3 - own.initial_hm3) / HM3_PER_FLOW_H
        for hm3 in (own.min_hm3, own.max_hm3, own.final_hm3)
    ]


def _yield(day: Day) -> float:
    """The MW that 1 m3/s would give through every plant. So a target gives way before load does."""
    rates = [
        each.max_mw / (each.water.flow_m3_per_s(each.max_mw) or np.inf)
        for each in day.resources
        if each.water
    ]
    return sum(rates) or 1.0


def _add_head(
    program: Program, day: Day, number: int, model: LakeModel, rated: Indices, approach: Approach
) -> None:
    """rated = turbined x head(the period's mean volume)"""
    reservoir, turbined = day.lakes[number].reservoir, model.turbined
    head = Polynomial(reservoir.head)(Polynomial([reservoir.initial_hm3, HM3_PER_FLOW_H]))
    mean = program.columns(day.periods, -np.inf)
    program.equal([(mean, 2), (model.stored, -1), (earlier(model.stored, 1), -1)])
    if approach.shape is Shape.RELAXED:
        _add_envelope(program, day, day.lakes[number], head, (turbined, mean, rated))
        return
    last = approach.tried[-1]
    flows = last.turbined_m3_per_s[number]
    means = (_means(last.hm3[number]) - reservoir.initial_hm3) / HM3_PER_FLOW_H
    if approach.shape is not Shape.EXACT:
        rates = flows * head.deriv()(means)
        program.equal([(turbined, head(means)), (mean, rates), (rated, -1)], rates * means)
        return
    rows = program.equal([(turbined, head.coef[0]), (rated, -1)])
    for power, weight in enumerate(head.coef[1:].tolist(), 1):
        program.add_product(rows, weight, (turbined, 1), (mean, power), convex=False)
    program.start_at(turbined, flows)
    program.start_at(mean, means)


def _add_envelope(
    program: Program, day: Day, lake: Lake, head: Polynomial, columns: tuple[Indices, ...]
) -> None:
    """McCormick's, over the heads that the lake can reach in each period."""
    turbined, mean, rated = columns
    lows, highs = _reachable(day, lake)
    grid = np.linspace(lows, highs, 8 * _HEAD_LINES + 1)
    heads = head(grid)
    lowest, highest = heads.min(axis=0), heads.max(axis=0)
    most_flows = _most_rated_flow(day, lake) / lowest
    program.rows([(rated, 1), (turbined, -highest)], most=0)
    program.rows([(rated, 1), (turbined, -lowest)], least=0)
    for left, right in pairwise(grid[::8]):
        rates = head.deriv()((left + right) / 2)
        tops = (heads - rates * grid).max(axis=0)  # So head <= tops + rates x volume, all over.
        terms = [(rated, 1.0), (turbined, -lowest), (mean, -most_flows * rates)]
        program.rows(terms, most=most_flows * (tops - lowest))


def _most_rated_flow(day: Day, lake: Lake) -> float:
    return sum(
        each.water.flow_m3_per_s(each.max_mw)
        for each in day.resources
        if each.water and each.water.reservoir == lake.reservoir.name
    )


def _reachable(day: Day, lake: Lake) -> tuple[Floats, Floats]:
    """The least and the most that the lake can hold, as each period's mean."""
    reservoir = lake.reservoir
    least, most, final = _volumes(lake)
    gains = np.append(
        0, ((lake.inflow_m3_per_s - reservoir.min_release_m3_per_s) * day.hours).cumsum()
    )
    above = sum(_most_released(day, each) for each in _upstream(day, lake))
    lows = np.maximum(final - (gains[-1] - gains) - above, min(least, 0))
    highs = np.minimum(gains + above, max(most, 0))
    lows[0] = highs[0] = 0.0
    highs = np.maximum(highs, min(least, 0))
    return _means(np.minimum(lows, highs)), _means(highs)


def _upstream(day: Day, lake: Lake) -> list[Lake]:
    return [each for each in day.lakes if each.reservoir.downstream == lake.reservoir.name]


def _most_released(day: Day, lake: Lake) -> float:
    drawn = (lake.reservoir.initial_hm3 - lake.reservoir.final_hm3) / HM3_PER_FLOW_H
    above = sum(_most_released(day, each) for each in _upstream(day, lake))
    return max(drawn + float(lake.inflow_m3_per_s @ day.hours) + above, 0.0)


def _means(at_edges: Floats) -> Floats:
    return (at_edges[:-1] + at_edges[1:]) / 2
