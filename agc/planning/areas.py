"""Areas in a program: their balances, reserves, ties and losses."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats, Indices
from agc.model.losses import LossFormula
from agc.model.system import OUTSIDE
from agc.planning.approach import Approach, Point, Shape, Slacks
from agc.planning.day import Day, Demand
from agc.planning.output import Output
from agc.planning.program import Program, Term, scaled


class AreaModel(NamedTuple):
    balances: Indices
    reserves: Indices


def add_ties(program: Program, day: Day) -> list[Indices]:
    """Around a loop, flows share by reactance."""
    angles: dict[str, Indices] = defaultdict(lambda: program.columns(day.periods, -np.inf))
    flows, stiffest = [], max((tie.stiffness_mw_per_rad or 1.0 for tie in day.ties), default=1.0)
    for tie in day.ties:
        limit_mw = tie.limit_mw or np.inf
        flows.append(mw := program.columns(day.periods, -limit_mw, limit_mw))
        share = (tie.stiffness_mw_per_rad or 1.0) / stiffest
        program.equal([(mw, 1), (angles[tie.from_area], -share), (angles[tie.to_area], share)])
    if OUTSIDE in angles:
        sent = [(mw, -tie.sign(OUTSIDE)) for tie, mw in zip(day.ties, flows, strict=True)]
        program.equal(sent, np.sum([each.export_mw for each in day.demands], axis=0))
    return flows


def add_area(
    program: Program,
    day: Day,
    demand: Demand,
    outputs: Sequence[Output],
    flows: Sequence[Indices],
    approach: Approach,
    slacks: Slacks,
) -> AreaModel:
    own = [
        out for out, each in zip(outputs, day.resources, strict=True) if each.area == demand.area
    ]
    others: list[Term] = [
        (mw, -tie.sign(demand.area)) for tie, mw in zip(day.ties, flows, strict=True)
    ]
    columns = [*(output.mw for output in outputs), *([(mw, 1.0)] for mw in flows)]
    for places, formula in demand.losses:
        parts = [columns[place] for place in places.tolist()]
        others.append((_add_losses(program, day, formula, places, parts, approach), -1))
    if approach.penalty is not None:
        others.append((unmet := program.columns(day.periods, -np.inf), 1))
        rows = program.equal([(unmet, -1)])
        slacks.allow(rows, 1, "short", demand.area, day.hours)
        slacks.allow(rows, -1, "surplus", demand.area, day.hours)
    needed_mw = demand.load_mw + (0.0 if day.ties else demand.export_mw)
    balances = program.equal([*(term for each in own for term in each.mw), *others], needed_mw)
    # The same as a sum of reserves, but in this form the solver finds covers of the capacity.
    reserves = program.rows(
        [*(term for each in own for term in each.reach_mw), *others],
        least=needed_mw + demand.reserve_mw,
        where=demand.reserve_mw > 0,
    )
    slacks.allow(reserves, 1, "reserve", demand.area, day.hours / 5)
    return AreaModel(balances, reserves)


def losses_mw(demand: Demand, mw: Floats) -> Floats:
    """`mw` has a row for each resource and then for each tie."""
    total_mw = np.zeros(mw.shape[1])
    for places, formula in demand.losses:
        total_mw += _tangent(formula, mw[places])[0]
    return total_mw


def _add_losses(
    program: Program,
    day: Day,
    formula: LossFormula,
    places: Indices,
    parts: Sequence[list[Term]],
    approach: Approach,
) -> Indices:
    lost = program.columns(day.periods, -np.inf)
    mw = [program.columns(day.periods, -np.inf) for _ in parts]
    for columns, terms in zip(mw, parts, strict=True):
        program.equal([(columns, -1), *terms])
    points_mw = [_stacked(point)[places] for point in approach.tried]
    if approach.shape is Shape.EXACT:
        rows = program.equal([(lost, 1), *zip(mw, -formula.b0, strict=True)], formula.b00_mw)
        for first, second in np.argwhere(np.triu(formula.hessian)).tolist():
            weight = -formula.hessian[first, second] / (1 + (first == second))
            program.add_product(rows, weight, (mw[first], 1), (mw[second], 1))
        for columns, start_mw in zip(mw, points_mw[-1], strict=True):
            program.start_at(columns, start_mw)
        return lost

    if local := approach.shape is Shape.LOCAL_LOSSES:
        points_mw = points_mw[-1:]
    else:
        lows_mw, highs_mw = _ranges_mw(day)[:, places]
        formula = _convex_below(formula, lows_mw, highs_mw)
        for share in (0.0, 0.3, 0.6, 0.9):
            points_mw.append(np.outer(lows_mw + share * (highs_mw - lows_mw), np.ones(day.periods)))
    for at_mw in points_mw:
        values_mw, slopes = _tangent(formula, at_mw)
        least_mw = values_mw - (slopes * at_mw).sum(axis=0)
        terms = [(lost, 1.0), *scaled(zip(mw, slopes, strict=True), -1.0)]
        program.rows(terms, least_mw, least_mw if local else np.inf)
    return lost


def _stacked(point: Point) -> Floats:
    return np.vstack([point.mw, point.ties_mw])


def _tangent(formula: LossFormula, mw: Floats) -> tuple[Floats, Floats]:
    slopes = formula.hessian @ mw + formula.b0[:, None]
    return ((slopes + formula.b0[:, None]) * mw).sum(axis=0) / 2 + formula.b00_mw, slopes


def _ranges_mw(day: Day) -> Floats:
    capacity_mw = sum(each.max_mw for each in day.resources)
    limits_mw = [tie.limit_mw or capacity_mw for tie in day.ties]
    ranges_mw = [(min(each.min_mw, 0), max(each.max_mw, 0)) for each in day.resources]
    return np.array([*ranges_mw, *((-mw, mw) for mw in limits_mw)]).T


def _convex_below(formula: LossFormula, lows_mw: Floats, highs_mw: Floats) -> LossFormula:
    """Plus alpha (P - low) (P - high), which is negative in range and makes the formula convex."""
    alpha = max(-float(np.linalg.eigvalsh(formula.hessian)[0]) / 2, 0.0)
    return LossFormula(
        formula.b + alpha * np.eye(len(lows_mw)),
        formula.b0 - alpha * (lows_mw + highs_mw),
        formula.b00_mw + alpha * float(lows_mw @ highs_mw),
    )
