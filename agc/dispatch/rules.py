"""What older dispatch rules would cost.

Each rule is the exact solver with a wrong belief, about incremental losses or about the curves. So
every rule supplies the true losses and keeps the same limits, zones and margins. None holds
reserve: where it is scarce, a rule that held less would look cheaper.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from agc.dispatch.allocate import Effort, allocate
from agc.dispatch.fleet import Fleet
from agc.dispatch.problem import Allocation
from agc.dispatch.scope import Scope
from agc.model.arrays import Floats
from agc.model.curves import Curve
from agc.model.losses import LossModel
from agc.model.system import Objective, Unit

RULES = {
    "exact": "Exact coordination",
    "losses_ignored": "Losses ignored",
    "approximate_penalty": "Approximate penalty factors",
    "constant_loss_price": "Losses at a constant price",
    "merit_to_capacity": "Merit order to capacity",
    "merit_to_best_efficiency": "Merit order to best efficiency",
    "proportional": "In proportion to capacity",
}
_EFFORT = Effort(relative_gap=1e-6, most_nodes=3000)
_MOST_PASSES = 40


@dataclass(frozen=True)
class Comparison:
    loads_mw: Floats
    hours: Floats
    loss_price: float
    totals: dict[str, Floats]
    """For each rule and load, cost per hour or, for efficiency, MW lost."""
    unmet_mw: Floats


@dataclass(frozen=True)
class _Misjudged:
    """True losses, with incremental losses as a rule believes them to be."""

    truth: LossModel
    belief: Callable[[Floats], Floats]
    scale: float
    is_convex = False

    def at(self, mw: Floats) -> tuple[float, Floats]:
        losses_mw, incremental = self.truth.at(mw)
        return losses_mw, self.belief(incremental)

    @cached_property
    def hessian(self) -> Floats:
        return self.truth.hessian * self.scale


def compare_rules(
    scope: Scope, loads_mw: Sequence[float], hours: Sequence[float], loss_price: float | None = None
) -> Comparison:
    """`loss_price` defaults to the mean of the exact lambda over the hours."""
    fleet, losses = scope.fleet, scope.losses

    def solve(believed: Fleet, load_mw: float, model: LossModel | None) -> Allocation:
        return allocate(believed, believed.problem(load_mw, None, model), _EFFORT)

    def misjudged(belief: Callable[[Floats], Floats], scale: float) -> LossModel | None:
        return _Misjudged(losses, belief, scale) if losses else None

    def at_constant_price(load_mw: float, start: Allocation, beta: float) -> Allocation:
        # dC/dP + beta dP_L/dP = lambda is dC/dP = lambda (1 - (beta / lambda) dP_L/dP).
        allocation, steepest = start, max(losses.at(fleet.max_mw)[1].max(), 1e-9) if losses else 1
        for _ in range(_MOST_PASSES if losses else 0):
            price = (allocation.price or 0.0) + fleet.price_offset
            ratio = min(beta / price, 0.9 / steepest) if price > 0 else 1.0
            allocation = solve(fleet, load_mw, misjudged(partial(np.multiply, ratio), ratio))
            if abs((allocation.price or 0.0) + fleet.price_offset - price) <= 1e-9 * abs(price):
                break
        return allocation

    exact = [solve(fleet, load_mw, losses) for load_mw in loads_mw]
    if loss_price is None:
        loss_price = float(np.average([each.price or 0.0 for each in exact], weights=hours))
    beta = loss_price + fleet.price_offset
    ignored, approximate = misjudged(np.zeros_like, 0.0), misjudged(lambda g: g / (1 + g), 1.0)
    beliefs = {
        "losses_ignored": (fleet, ignored),
        # dC/dP (1 + dP_L/dP) = lambda.
        "approximate_penalty": (fleet, approximate),
        "merit_to_capacity": (_with_curves(fleet, _merit_curves(fleet, to_best=False)), ignored),
        "merit_to_best_efficiency": (
            _with_curves(fleet, _merit_curves(fleet, to_best=True)),
            ignored,
        ),
        "proportional": (_with_curves(fleet, list(map(_proportional_curve, fleet.units))), ignored),
    }
    allocations = {
        "exact": exact,
        "constant_loss_price": [
            at_constant_price(mw, start, beta) for mw, start in zip(loads_mw, exact, strict=True)
        ],
        **{
            rule: [solve(believed, mw, model) for mw in loads_mw]
            for rule, (believed, model) in beliefs.items()
        },
    }
    totals = {
        rule: np.array([_total(scope, each.mw) for each in allocations[rule]]) for rule in RULES
    }
    unmet_mw = np.array([each.shortfall_mw for each in exact])
    return Comparison(np.array(loads_mw), np.array(hours), loss_price, totals, unmet_mw)


def _total(scope: Scope, mw: Floats) -> float:
    objective = scope.fleet.objective
    curves = (unit.curve(objective) for unit in scope.fleet.units)
    total = sum(curve(at_mw) for curve, at_mw in zip(curves, mw.tolist(), strict=True) if curve)
    if objective is Objective.EFFICIENCY and scope.losses:
        total += scope.losses.at(mw)[0]
    return total


def _with_curves(fleet: Fleet, curves: Sequence[Curve]) -> Fleet:
    return Fleet(fleet.units, fleet.objective, curves)


def _proportional_curve(unit: Unit) -> Curve:
    """Its slope is the share of capacity in use, which the solver then makes equal."""
    return Curve.polynomial([0, 0, 0.5 / (unit.rating_mw or 1.0)])


def _merit_curves(fleet: Fleet, *, to_best: bool) -> list[Curve]:
    """Units are ranked by average cost at the output that they are loaded to, and priced by rank.

    Past its best efficiency, a unit waits until every other has reached its own.
    """
    stops_mw, averages = [], []
    for unit, curve in zip(fleet.units, fleet.curves, strict=True):
        stop_mw = _most_efficient_mw(unit, curve) if to_best else unit.max_mw
        stops_mw.append(stop_mw)
        averages.append(curve(stop_mw) / stop_mw if stop_mw > 0 else curve.incremental(stop_mw))
    ranks = (1 + np.argsort(np.argsort(averages, kind="stable"))).tolist()
    return [
        Curve.through(
            [(mw - 1, rank * (mw - 1)), (mw, rank * mw), (mw + 1, rank * (mw + 1) + len(ranks))]
        )
        for rank, mw in zip(ranks, stops_mw, strict=True)
    ]


def _most_efficient_mw(unit: Unit, curve: Curve) -> float:
    """The output of least average cost, and the highest of equals, on ever finer grids."""
    best_mw, span_mw = unit.max_mw, unit.max_mw - unit.min_mw
    for _ in range(3):
        grid_mw = np.linspace(best_mw + span_mw, best_mw - span_mw, 401).clip(
            unit.min_mw, unit.max_mw
        )
        outputs_mw = [mw for mw in grid_mw.tolist() if mw > 0] or [unit.max_mw]
        best_mw = min(outputs_mw, key=lambda mw: round(curve(mw) / mw, 12) if mw > 0 else 0)
        span_mw /= 200
    return best_mw
