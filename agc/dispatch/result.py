"""An allocation as users see it: by name, with everything that explains it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agc.dispatch.binding import binding_limit, next_price
from agc.dispatch.fleet import Fleet
from agc.dispatch.problem import Allocation, Problem
from agc.model.arrays import Floats
from agc.model.curves import Curve
from agc.model.system import Unit


@dataclass(frozen=True, kw_only=True)
class UnitDispatch:
    """One unit's part. None stands for a figure that cannot be computed."""

    mw: float
    cost_per_h: float | None
    incremental_cost: float | None
    incremental_loss: float
    penalty_factor: float
    lambda_: float | None
    """The price of one more MW delivered from this unit."""
    reserve_mw: float
    limit: str | None
    """What holds the unit where it is, or None if only economy does."""


@dataclass(frozen=True, kw_only=True)
class Dispatch:
    """One allocation. None stands for a figure that cannot be computed."""

    objective: str
    load_mw: float
    shortfall_mw: float
    """Load that cannot be met; negative for a surplus."""
    lambda_: float | None
    cost_per_h: float | None
    losses_mw: float
    conversion_loss_mw: float | None
    emission_t_per_h: float | None
    reserve_mw: float
    reserve_shortfall_mw: float
    reserve_price: float
    gap: float | None
    """Nothing is better by more than this, in cost per hour or MW lost; 0 on convex curves."""
    units: Mapping[str, UnitDispatch]


def describe(
    fleet: Fleet,
    problem: Problem,
    allocation: Allocation,
    limits_mw: tuple[Floats, Floats],
    offline: set[str],
) -> Dispatch:
    """`limits_mw` are the live limits, before any ramp window narrowed them."""
    mw, units = allocation.mw, fleet.units
    losses_mw, incrementals = problem.losses.at(mw) if problem.losses else (0.0, np.zeros(len(mw)))
    reserves_mw = np.clip(limits_mw[1] - mw, 0.0, fleet.most_reserve_mw(*limits_mw))
    parts = {}
    for index, (unit, at_mw) in enumerate(zip(units, mw.tolist(), strict=True)):
        running, penalty = unit.name not in offline, 1 / (1 - float(incrementals[index]))
        # At its maximum a unit has no next MW, so the last one is shown.
        slope_at_mw = min(at_mw + 1e-9, unit.max_mw - 1e-7) if unit.min_mw < unit.max_mw else at_mw
        own_price = fleet.curves[index].incremental(slope_at_mw) * penalty - fleet.price_offset
        parts[unit.name] = UnitDispatch(
            mw=at_mw,
            cost_per_h=_value(unit, unit.cost, at_mw) if running else 0.0,
            incremental_cost=unit.cost.incremental(slope_at_mw) if unit.cost and running else None,
            incremental_loss=float(incrementals[index]),
            penalty_factor=penalty,
            lambda_=own_price if running and unit.curve(fleet.objective) else None,
            reserve_mw=float(reserves_mw[index]),
            limit=binding_limit(fleet, index, problem, allocation, limits_mw)
            if running
            else "offline",
        )
    on = [(unit, parts[unit.name].mw) for unit in units if unit.name not in offline]
    emissions = [unit.emission(at_mw) for unit, at_mw in on if unit.emission]
    return Dispatch(
        objective=fleet.objective.value,
        load_mw=problem.demand_mw,
        shortfall_mw=allocation.shortfall_mw,
        lambda_=next_price(fleet, problem, allocation, 1 - incrementals),
        cost_per_h=_total([part.cost_per_h for part in parts.values()]),
        losses_mw=losses_mw,
        conversion_loss_mw=_total(
            [_value(unit, unit.conversion_loss, at_mw) for unit, at_mw in on]
        ),
        emission_t_per_h=sum(emissions) if emissions else None,
        reserve_mw=float(reserves_mw.sum()),
        reserve_shortfall_mw=problem.reserve_shortfall_mw(mw),
        reserve_price=allocation.reserve_price,
        gap=allocation.gap if _is_provable(problem, allocation, fleet.price_offset) else None,
        units=parts,
    )


def _is_provable(problem: Problem, allocation: Allocation, price_offset: float) -> bool:
    """Where it pays to lose power, or losses are not convex, an optimum may be only local."""
    if problem.losses is None or allocation.shortfall_mw:
        return True
    return problem.losses.is_convex and (allocation.price or 0.0) + price_offset > -1e-9


def _value(unit: Unit, curve: Curve | None, mw: float) -> float | None:
    return curve(mw) if curve else None if unit.kind.needs_curve else 0.0


def _total(values: Sequence[float | None]) -> float | None:
    return None if None in values else sum(value or 0.0 for value in values)
