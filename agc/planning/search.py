"""The search for a day's plan, by outer approximation.

A mixed-integer program, on lines that lie below the curves, chooses the units and proves a bound.
Their outputs are then worked out on the true curves, which gives the cost, the prices, and new
lines for another round.
"""

import math
from dataclasses import replace

import numpy as np

from agc.errors import NoSolution
from agc.planning.approach import Approach, Point, Shape
from agc.planning.curve_terms import is_straight
from agc.planning.curved import solve_curved
from agc.planning.day import Day, Schedule
from agc.planning.formulation import Formulation
from agc.planning.highs import Infeasible, Watch, solve_linear
from agc.planning.rounding import solve_commitment

_MOST_ROUNDS, _PROVING_ROUNDS = 16, 4
_BRIEF_H = 3.0
_NUDGE = 1e-4
"""Of the largest unit."""
_PENALTY = 50.0
"""Times the dearest MWh."""
_SEARCH_SHARE = 0.7
"""Of the gap, where the lines need the rest."""


def search(day: Day, gap: float, watch: Watch, *, lenient: bool = False) -> Schedule:
    """If `lenient`, a day that cannot be met gets the nearest plan. Raises `NoSolution`."""
    penalty, bound = _PENALTY * day.price_scale, -math.inf
    curved, convex = _is_curved(day), _is_convex(day)
    own_gap = gap * (_SEARCH_SHARE if curved else 1)
    quick = np.array([each.rules.min_up_h <= _BRIEF_H for each in day.resources])
    shape, tried, best = Shape.RELAXED, list[Point](), None
    for _ in range(_MOST_ROUNDS):
        model = Formulation(day, Approach(shape, tried, gap / 5, penalty if lenient else None))
        watch.cost, watch.bound = best.cost if best else math.inf, bound
        try:
            answer = solve_commitment(model.program.arrays(), model.on, quick, own_gap, watch)
            bound = max(bound, answer.bound) if shape is Shape.RELAXED else bound
            point, found = _work_out(
                day, model.point(answer.x), penalty if lenient or curved else None
            )
        except NoSolution:
            if best is None:
                raise
            break
        sound = lenient or not found.lacks
        if sound and (best is None or found.cost + found.penalty < best.cost + best.penalty):
            best = found
        if best and (replace(best, bound=bound).gap <= gap + 1e-9 or not watch.left_s):
            break
        repeated = any((point.on == each.on).all() for each in tried)
        tried.append(point)
        if repeated or (shape is Shape.RELAXED and len(tried) >= _PROVING_ROUNDS and not convex):
            if shape is Shape.RELAXED and not _has_fixed_heads(day):
                shape = Shape.LOCAL
            elif shape is not Shape.LOCAL_LOSSES and not sound:
                shape = Shape.LOCAL_LOSSES
            elif repeated:
                break
        if not curved:
            break
    if best is None:
        raise Infeasible("there is none")
    return replace(_with_plain_prices(best, penalty), bound=min(bound, best.cost + best.penalty))


def _is_curved(day: Day) -> bool:
    flows = [each.water.flow_m3_per_s for each in day.resources if each.water]
    curves = [*flows, *(each.cost for each in day.resources)]
    lossy = any(demand.losses for demand in day.demands)
    return lossy or not _is_convex(day) or not all(map(is_straight, curves))


def _has_fixed_heads(day: Day) -> bool:
    return all(len(lake.reservoir.head) == 1 for lake in day.lakes)


def _is_convex(day: Day) -> bool:
    """Whether more lines bring the bound as near as is wished."""
    formulas = (term.formula for demand in day.demands for term in demand.losses)
    return _has_fixed_heads(day) and all(formula.is_convex for formula in formulas)


def _with_plain_prices(found: Schedule, penalty: float) -> Schedule:
    """With every unit at a limit, any price beyond theirs is a dual. A nudge picks the nearest."""
    day = found.day
    if found.lacks or not (odd := np.abs(found.prices) > day.price_scale).any():
        return found
    nudges_mw = _NUDGE * max(each.max_mw for each in day.resources) * np.sign(found.prices) * odd
    demands = (
        replace(d, load_mw=d.load_mw - mw) for d, mw in zip(day.demands, nudges_mw, strict=True)
    )
    point = Point(found.on, found.mw, found.ties_mw, found.hm3, found.turbined_m3_per_s)
    try:
        nudged = _work_out(replace(day, demands=tuple(demands)), point, penalty)[1]
    except NoSolution:
        return found
    plainer = np.abs(nudged.prices) < np.minimum(np.abs(found.prices), penalty / 2)
    return replace(
        found,
        prices=np.where(odd & plainer, nudged.prices, found.prices),
        reserve_prices=np.where(odd & plainer, nudged.reserve_prices, found.reserve_prices),
    )


def _work_out(day: Day, chosen: Point, penalty: float | None) -> tuple[Point, Schedule]:
    model = Formulation(day, Approach(Shape.EXACT, [chosen], penalty=penalty))
    program = model.program.arrays()
    if program.products:
        answer = solve_curved(program, program.products, day.price_scale)
    else:
        answer = solve_linear(program)
    return model.point(answer.x), model.schedule(answer)
