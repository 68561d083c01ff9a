"""An allocation as users see it: by name, with everything that explains it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agc.dispatch.fleet import Fleet
from agc.dispatch.problem import Allocation, Problem
from agc.model.arrays import Floats
from agc.model.curves import ROUNDING, Curve
from agc.model.system import Unit

_ON_LIMIT_MW = 1e-6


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
    gap: float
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
        slope_at_mw = min(at_mw, unit.max_mw - 1e-7) if unit.min_mw < unit.max_mw else at_mw
        own_price = fleet.curves[index].incremental(slope_at_mw) * penalty - fleet.price_offset
        parts[unit.name] = UnitDispatch(
            mw=at_mw,
            cost_per_h=_value(unit, unit.cost, at_mw) if running else 0.0,
            incremental_cost=unit.cost.incremental(slope_at_mw) if unit.cost and running else None,
            incremental_loss=float(incrementals[index]),
            penalty_factor=penalty,
            lambda_=own_price if running and unit.curve(fleet.objective) else None,
            reserve_mw=float(reserves_mw[index]),
            limit=_limit(fleet, index, problem, allocation, limits_mw) if running else "offline",
        )
    on = [(unit, parts[unit.name].mw) for unit in units if unit.name not in offline]
    emissions = [unit.emission(at_mw) for unit, at_mw in on if unit.emission]
    return Dispatch(
        objective=fleet.objective.value,
        load_mw=problem.demand_mw,
        shortfall_mw=float(allocation.shortfall_mw),
        lambda_=allocation.price,
        cost_per_h=_total([part.cost_per_h for part in parts.values()]),
        losses_mw=losses_mw,
        conversion_loss_mw=_total(
            [_value(unit, unit.conversion_loss, at_mw) for unit, at_mw in on]
        ),
        emission_t_per_h=sum(emissions) if emissions else None,
        reserve_mw=float(reserves_mw.sum()),
        reserve_shortfall_mw=problem.reserve.shortfall_mw(mw) if problem.reserve else 0.0,
        reserve_price=float(allocation.reserve_price),
        gap=float(allocation.gap),
        units=parts,
    )


def _value(unit: Unit, curve: Curve | None, mw: float) -> float | None:
    return curve(mw) if curve else None if unit.kind.needs_curve else 0.0


def _total(values: Sequence[float | None]) -> float | None:
    return None if None in values else sum(value or 0.0 for value in values)


def _limit(
    fleet: Fleet,
    index: int,
    problem: Problem,
    allocation: Allocation,
    limits_mw: tuple[Floats, Floats],
) -> str | None:
    """The first that applies, so a ramp window is named only where it is the narrower."""
    unit, curve = fleet.units[index], fleet.curves[index]
    if unit.min_mw == unit.max_mw == allocation.mw[index]:
        return "fixed"
    candidates = [
        ("max", unit.max_mw),
        ("min", unit.min_mw),
        ("live_high", limits_mw[1][index]),
        ("live_low", limits_mw[0][index]),
        ("ramp", problem.high_mw[index]),
        ("ramp", problem.low_mw[index]),
        *(("zone", edge_mw) for zone in unit.forbidden_zones_mw for edge_mw in zone),
        *(("margin", edges_mw[index]) for edges_mw in problem.preferred_mw or ()),
    ]
    mw = allocation.mw[index]
    if name := next((name for name, at_mw in candidates if abs(mw - at_mw) < _ON_LIMIT_MW), None):
        return name
    if (reserve := problem.reserve) and (
        allocation.reserve_price or reserve.shortfall_mw(allocation.mw)
    ):
        knee_mw = reserve.top_mw[index] - reserve.most_mw[index]
        if mw > knee_mw - _ON_LIMIT_MW:
            return "reserve"
    before, after = (curve.incremental(mw + side) for side in (-_ON_LIMIT_MW, _ON_LIMIT_MW))
    return "corner" if after - before > ROUNDING * max(abs(after), 1.0) else None
