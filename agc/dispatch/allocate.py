"""Allocation at equal incremental cost: dC_i/dP_i = lambda for every unit not at a limit."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from agc.dispatch.fleet import Fleet
from agc.model.arrays import Floats

_MOST_NEWTON_STEPS = 100
_CONVERGED = 1e-9
"""A step this small, as a share of the segment's width, ends the iteration."""


@dataclass(frozen=True)
class Allocation:
    mw: Floats
    price: float | None
    """Lambda; None where no unit can move or there are no costs."""
    shortfall_mw: float
    """Demand that the limits leave unmet; negative for a surplus."""


def allocate(fleet: Fleet, demand_mw: float, low_mw: Floats, high_mw: Floats) -> Allocation:
    """The least-cost outputs between `low_mw` and `high_mw`, which lie inside the units' limits."""
    levels_mw = np.clip(low_mw[fleet.owner], fleet.from_mw, fleet.to_mw)
    ends_mw = np.clip(high_mw[fleet.owner], fleet.from_mw, fleet.to_mw)
    wanted_mw = demand_mw - float(low_mw.sum())
    amount_mw = min(max(wanted_mw, 0.0), float((high_mw - low_mw).sum()))
    price = None
    if (free := ends_mw > levels_mw).any():
        fills_mw, price = _fill(levels_mw[free], ends_mw[free], fleet.slopes[:, free], amount_mw)
        levels_mw[free] += fills_mw
    mw = np.clip(fleet.outputs_mw(levels_mw), low_mw, high_mw)
    return Allocation(mw, price if fleet.priced else None, wanted_mw - amount_mw)


def _fill(
    start_mw: Floats, end_mw: Floats, slopes: Floats, amount_mw: float
) -> tuple[Floats, float]:
    """Exact at once where incremental costs are straight; by Newton's method where they curve."""

    def incremental(fills_mw: Floats) -> Floats:
        return np.asarray(polyval(start_mw + fills_mw, slopes, tensor=False), dtype=np.float64)

    width_mw = end_mw - start_mw
    opens, closes = incremental(np.zeros_like(width_mw)), incremental(width_mw)
    fills_mw, price = _fill_straight(width_mw, opens, closes, amount_mw)
    if not slopes[2:].any():
        return fills_mw, price

    least_bend = 1e-6 * np.maximum(closes - opens, 0.0) / width_mw
    bends = polyder(slopes)
    for _ in range(_MOST_NEWTON_STEPS):
        here = incremental(fills_mw)
        bend = np.maximum(polyval(start_mw + fills_mw, bends, tensor=False), least_bend)
        tangent_opens, tangent_closes = here - bend * fills_mw, here + bend * (width_mw - fills_mw)
        aim_mw, price = _fill_straight(width_mw, tangent_opens, tangent_closes, amount_mw)
        step_mw = aim_mw - fills_mw
        descent = float((price - here) @ step_mw)
        if descent <= 0 or (np.abs(step_mw) <= _CONVERGED * width_mw).all():
            return aim_mw, price
        # Halve a step that would run far past the least cost along its own line.
        while (incremental(fills_mw + step_mw) - price) @ step_mw > descent / 2 > 0:
            step_mw, descent = step_mw / 2, descent / 2
        fills_mw = fills_mw + step_mw
    return fills_mw, price


def _fill_straight(
    width_mw: Floats, opens: Floats, closes: Floats, amount_mw: float
) -> tuple[Floats, float]:
    """Each segment's incremental cost runs straight from `opens` to `closes`."""
    flat = closes <= opens
    rise = np.where(flat, 1.0, closes - opens)

    def supply_mw(price: float, *, ties: bool = True) -> Floats:
        share = np.minimum(np.maximum(price - opens, 0.0), rise) / rise
        return np.where(flat, opens <= price if ties else opens < price, share) * width_mw

    prices = np.unique(np.concatenate([opens, closes])).tolist()
    index = bisect_left(prices, amount_mw, hi=len(prices) - 1, key=lambda p: supply_mw(p).sum())
    low = high = prices[index]
    below, above = supply_mw(high, ties=False), supply_mw(high)
    if below.sum() > amount_mw:  # Not on a step, so between two of the prices.
        low = prices[index - 1]
        below, above = supply_mw(low), below
    # Supply is linear from `below` to `above`. On a step this shares the load among equal
    # segments by their width, so they never trade places.
    gap_mw = float(above.sum() - below.sum())
    share = min((amount_mw - float(below.sum())) / gap_mw, 1.0) if gap_mw > 0 else 0.0
    return below + share * (above - below), low + share * (high - low)
