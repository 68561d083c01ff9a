"""The least-cost allocation on convex curves, with or without losses."""

import math
from typing import NamedTuple

import numpy as np

from agc.dispatch.segments import Segments, Window, horner
from agc.dispatch.supply import Supply, marginal_price
from agc.model.arrays import Floats
from agc.model.losses import LossModel

_MOST_NEWTON_STEPS = 100
_CONVERGED = 1e-9
"""A step this small, as a share of the segment's width, ends the iteration."""
_ROUNDING = 1e-12


class Solution(NamedTuple):
    mw: Floats
    price: float
    """Lambda; infinite if no unit can move."""
    shortfall_mw: float = 0.0
    """Demand that the limits leave unmet; negative for a surplus."""


def delivered_mw(mw: Floats, losses: LossModel | None) -> float:
    return float(np.add.reduce(mw)) - (losses.at(mw)[0] if losses else 0.0)


def solve_convex(
    segments: Segments, demand_mw: float, low_mw: Floats, high_mw: Floats, losses: LossModel | None
) -> Solution:
    window = Window(segments, low_mw, high_mw)
    # Incremental losses are below 1, so the least and the most are delivered at the limits.
    least_mw, most_mw = delivered_mw(low_mw, losses), delivered_mw(high_mw, losses)
    rounding_mw = _ROUNDING * (abs(demand_mw) + 1)
    if not least_mw + rounding_mw < demand_mw < most_mw - rounding_mw:
        mw, given_mw = (
            (high_mw, most_mw) if demand_mw > least_mw + rounding_mw else (low_mw, least_mw)
        )
        short_mw = demand_mw - given_mw if abs(demand_mw - given_mw) > rounding_mw else 0.0
        return Solution(mw.copy(), last_price(segments, window, mw, losses), short_mw)
    if segments.curved:
        return _solve_curved(segments, window, demand_mw, losses)
    return _solve_straight(window, segments.supply, demand_mw, losses)


def last_price(segments: Segments, window: Window, mw: Floats, losses: LossModel | None) -> float:
    if not len(segments.owner):
        return math.inf
    levels_mw = window.levels_mw(mw)
    prices = horner(segments.slopes, levels_mw)
    if losses:
        prices = prices / window.spread(1 - losses.at(mw)[1])
    return marginal_price(prices, levels_mw, window.start_mw, window.end_mw)


def _solve_straight(
    window: Window,
    supply: Supply,
    demand_mw: float,
    losses: LossModel | None,
    start: Solution | None = None,
) -> Solution:
    if losses is None:
        return Solution(*window.fill(supply, demand_mw))
    from agc.dispatch.coordination import Coordination  # Loads SciPy, which is slow to import.

    mw, price = start[:2] if start else window.fill(supply, demand_mw)
    return Solution(*Coordination(window, supply, losses, demand_mw).solve(mw, price))


def _solve_curved(
    segments: Segments, window: Window, demand_mw: float, losses: LossModel | None
) -> Solution:
    """Newton's method: start from the chords of incremental cost, then solve on its tangents."""
    slopes, width_mw = segments.slopes, window.end_mw - window.start_mw
    opens = horner(slopes, window.start_mw)
    rise = np.maximum(horner(slopes, window.end_mw) - opens, 0.0)
    chord = rise / np.where(width_mw > 0, width_mw, 1.0)
    aim = _solve_straight(window, Supply(opens - chord * window.start_mw, chord), demand_mw, losses)

    bends = slopes[1:] * np.arange(1, len(slopes))[:, None]
    levels_mw = window.levels_mw(aim.mw)
    for _ in range(_MOST_NEWTON_STEPS):
        here = horner(slopes, levels_mw)
        bend = np.maximum(horner(bends, levels_mw), 1e-6 * chord)
        aim = _solve_straight(window, Supply(here - bend * levels_mw, bend), demand_mw, losses, aim)
        step_mw = window.levels_mw(aim.mw) - levels_mw
        worth = aim.price * (window.spread(1 - losses.at(aim.mw)[1]) if losses else 1.0)
        descent = float((worth - here) @ step_mw)
        if descent <= 0 or (np.abs(step_mw) <= _CONVERGED * width_mw).all():
            break
        # Halve a step that would run far past the least cost along its own line.
        while (horner(slopes, levels_mw + step_mw) - worth) @ step_mw > descent / 2 > 0:
            step_mw, descent = step_mw / 2, descent / 2
        levels_mw = levels_mw + step_mw
    return aim
