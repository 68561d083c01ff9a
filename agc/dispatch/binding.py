"""Reading an allocation: what holds each unit, and what one more MW would cost."""

import math

from agc.dispatch.fleet import Fleet
from agc.dispatch.problem import Allocation, Problem
from agc.model.arrays import Floats
from agc.model.curves import ROUNDING
from agc.model.system import Kind
from agc.model.zones import zone_at

ON_LIMIT_MW = 1e-6


def next_price(
    fleet: Fleet, problem: Problem, allocation: Allocation, delivery: Floats
) -> float | None:
    """The solver's lambda, or at a step, where it has a choice, the price of the next MW."""
    if allocation.price is None:
        return None
    reserve, offers = problem.reserve, []
    preferred_mw = problem.preferred_mw or (problem.low_mw, problem.high_mw)
    for index, unit in enumerate(fleet.units):
        mw = float(allocation.mw[index]) + ON_LIMIT_MW
        if mw < problem.high_mw[index] and not zone_at(unit.forbidden_zones_mw, mw):
            price = fleet.curves[index].incremental(mw)
            if reserve and mw > reserve.top_mw[index] - reserve.most_mw[index]:
                price += allocation.reserve_price
            # A unit in its lower margin is the first to rise, and one in its upper the last.
            turn = int(mw > preferred_mw[0][index]) + int(mw > preferred_mw[1][index])
            offers.append((turn, float(price / delivery[index]) - fleet.price_offset, index))
    if not offers:
        return allocation.price
    _, price, index = min(offers)
    if fleet.units[index].kind is Kind.BATTERY and not fleet.units[index].curve(fleet.objective):
        return None  # Its price is only a device to keep it at rest.
    return allocation.price if math.isclose(price, allocation.price, rel_tol=1e-6) else price


def binding_limit(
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
    if name := next((name for name, at_mw in candidates if abs(mw - at_mw) < ON_LIMIT_MW), None):
        return name
    if (reserve := problem.reserve) and (
        allocation.reserve_price or reserve.shortfall_mw(allocation.mw)
    ):
        knee_mw = reserve.top_mw[index] - reserve.most_mw[index]
        if mw > knee_mw - ON_LIMIT_MW:
            return "reserve"
    before, after = (curve.incremental(mw + side) for side in (-ON_LIMIT_MW, ON_LIMIT_MW))
    return "corner" if after - before > ROUNDING * max(abs(after), 1.0) else None
