"""The kernel: raise straight segments of incremental cost to one price, to give one total."""

import math
from bisect import bisect_left

import numpy as np

from agc.model.arrays import Floats

_FLAT = 1e-11
"""A bend below this moves the price by less than rounding does."""
_MOST_SORTED = 1000
BALANCE = 1e-13
"""Imbalance that is left, as a share of the total."""


class Supply:
    """Segment s offers the level x at the price `intercept[s] + bend[s] x`."""

    def __init__(self, intercept: Floats, bend: Floats) -> None:
        self.intercept, self.bend = intercept, bend
        self._all_sloped = bool(bend.min() > _FLAT)
        if self._all_sloped:
            self._slopes = _Slopes(intercept, bend)
            return
        flat = bend <= _FLAT
        self._sloped = np.flatnonzero(~flat)
        self._slopes = _Slopes(intercept[self._sloped], bend[self._sloped])
        self._merit_order = np.flatnonzero(flat)[np.argsort(intercept[flat], kind="stable")]

    def fill(
        self, start_mw: Floats, end_mw: Floats, total_mw: float, guess: float | None = None
    ) -> tuple[Floats, float]:
        """Levels between start and end with the sum nearest to `total_mw`, and their price."""
        if self._all_sloped:
            levels_mw, price = self._slopes.fill(start_mw, end_mw, total_mw, guess)
        else:
            levels_mw, price = self._fill_with_steps(start_mw, end_mw, total_mw, guess)
        if price is None:
            price = marginal_price(
                self.intercept + self.bend * levels_mw, levels_mw, start_mw, end_mw
            )
        return levels_mw, price

    def _fill_with_steps(
        self, start_mw: Floats, end_mw: Floats, total_mw: float, guess: float | None
    ) -> tuple[Floats, float | None]:
        width_mw, sloped = end_mw - start_mw, self._sloped
        steps = self._merit_order[width_mw[self._merit_order] > 0]
        prices = self.intercept[steps]
        taken_mw = np.concatenate([[0.0], width_mw[steps].cumsum()])
        low_mw, high_mw = start_mw[sloped], end_mw[sloped]
        wanted_mw = total_mw - float(start_mw.sum() - low_mw.sum())

        def offered_mw(step: int) -> float:
            beside_mw = self._slopes.at(prices[step], low_mw, high_mw).sum() if sloped.size else 0
            return float(taken_mw[step + 1] + beside_mw)

        levels_mw = start_mw.copy()
        first = last = bisect_left(range(len(steps)), wanted_mw, key=offered_mw)
        if last < len(steps):
            price = float(prices[last])
            first, last = int(prices.searchsorted(price)), int(prices.searchsorted(price, "right"))
            levels_mw[sloped] = beside_mw = self._slopes.at(price, low_mw, high_mw)
            on_step_mw = wanted_mw - taken_mw[first] - beside_mw.sum()
        levels_mw[steps[:first]] = end_mw[steps[:first]]
        if first < last and on_step_mw > 0:
            # Equal offers share by their width, so they never trade places.
            tied = steps[first:last]
            levels_mw[tied] += width_mw[tied] * min(on_step_mw / width_mw[tied].sum(), 1.0)
            return levels_mw, price
        if not sloped.size:
            return levels_mw, None
        levels_mw[sloped], found = self._slopes.fill(
            low_mw, high_mw, wanted_mw - taken_mw[first], guess
        )
        # With all sloped segments at their ends, the price found may be past that of a step.
        if found is not None and prices.searchsorted(found) != first:
            return levels_mw, None
        return levels_mw, found


def marginal_price(prices: Floats, levels_mw: Floats, start_mw: Floats, end_mw: Floats) -> float:
    """With every segment at an end: the price of the last MW taken or, if none is, of the first."""
    if (taken := levels_mw > start_mw).any():
        return float(prices[taken].max())
    return float(prices[end_mw > start_mw].min(initial=math.inf))


class _Slopes:
    """Segments that all rise. Their total is piecewise linear in price, so Newton's method ends
    on the exact answer, in about five steps; a bracket keeps it safe.
    """

    def __init__(self, intercept: Floats, bend: Floats) -> None:
        self._intercept, self._bend, self._mw_per_price = intercept, bend, 1 / bend

    def at(self, price: float, start_mw: Floats, end_mw: Floats) -> Floats:
        wanted_mw = (price - self._intercept) * self._mw_per_price
        return np.minimum(np.maximum(wanted_mw, start_mw), end_mw)

    def fill(
        self, start_mw: Floats, end_mw: Floats, total_mw: float, guess: float | None
    ) -> tuple[Floats, float | None]:
        """The price is None if no segment is between its ends."""
        intercept, rates = self._intercept, self._mw_per_price
        price = (
            (total_mw + float(intercept @ rates)) / float(rates.sum()) if guess is None else guess
        )
        tolerance_mw = BALANCE * (abs(total_mw) + 1)
        low, high, below_mw, above_mw = -math.inf, math.inf, start_mw, end_mw
        may_sort = len(rates) <= _MOST_SORTED
        while True:
            wanted_mw = price - intercept
            wanted_mw *= rates
            levels_mw = np.maximum(wanted_mw, start_mw)
            np.minimum(levels_mw, end_mw, out=levels_mw)
            short_mw = total_mw - float(np.add.reduce(levels_mw))
            rate = float(rates.dot(levels_mw == wanted_mw))
            if abs(short_mw) <= tolerance_mw:
                return levels_mw, price if rate else None
            if short_mw > 0:
                low, below_mw = price, levels_mw
            else:
                high, above_mw = price, levels_mw
            tried, price = price, price + short_mw / rate if rate else math.nan
            if low < price < high:
                continue
            if may_sort:
                may_sort, sorted_price = False, self._by_corners(start_mw, end_mw, total_mw)
                if low < sorted_price < high:
                    price = sorted_price
                    continue
            if price == tried:  # The step is below the resolution of a price.
                price = math.nextafter(price, high if short_mw > 0 else low)
            else:
                low = max(low, float((intercept + self._bend * start_mw).min()))
                high = min(high, float((intercept + self._bend * end_mw).max()))
                price = (low + high) / 2
            if not low < price < high:
                return _between(below_mw, above_mw, total_mw, price)

    def _by_corners(self, start_mw: Floats, end_mw: Floats, total_mw: float) -> float:
        """The price but for rounding. On curves like stairs, this is quicker than halving."""
        intercept, bend, rates = self._intercept, self._bend, self._mw_per_price
        corners = np.concatenate([intercept + bend * start_mw, intercept + bend * end_mw])
        order = corners.argsort()
        corners, slopes = corners[order], np.concatenate([rates, -rates])[order].cumsum()
        rises_mw = np.zeros(len(corners))
        (slopes[:-1] * (corners[1:] - corners[:-1])).cumsum(out=rises_mw[1:])
        return float(np.interp(total_mw - np.add.reduce(start_mw), rises_mw, corners))


def _between(
    below_mw: Floats, above_mw: Floats, total_mw: float, price: float
) -> tuple[Floats, float | None]:
    gap_mw = above_mw - below_mw
    short_mw, room_mw = total_mw - float(below_mw.sum()), float(gap_mw.sum())
    if not 0 < short_mw < room_mw:
        return (above_mw if short_mw > 0 else below_mw).copy(), None
    return below_mw + gap_mw * (short_mw / room_mw), price
