"""A unit that is not convex, as straight lines between samples of its curve."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from agc.dispatch.segments import Segments
from agc.model.arrays import Floats
from agc.model.curves import Curve
from agc.model.system import Unit
from agc.model.zones import zone_at

_ACCURACY = 2e-7
"""How far the lines may stray from the curve, as a share of its largest value."""
_MOST_SAMPLES = 4000


class Envelope(NamedTuple):
    """The highest convex curve under the samples between two outputs."""

    segments: Segments
    mw: Floats
    cost: Floats


class SampledCurve:
    def __init__(self, owner: int, unit: Unit, curve: Curve) -> None:
        self.owner, self.curve, self.zones = owner, curve, unit.forbidden_zones_mw
        self._limits_mw = unit.min_mw, unit.max_mw
        self._convex = curve.is_convex(*self._limits_mw)
        corners = {*curve.knots_mw, *(edge for zone in self.zones for edge in zone)}
        corners |= set(curve.loops.points_mw(unit.max_mw) if curve.loops else ())
        corners = {mw for mw in corners if not zone_at(self.zones, mw)}
        inside = sorted(mw for mw in corners if unit.min_mw + 1e-9 < mw < unit.max_mw - 1e-9)
        samples = [unit.min_mw, *inside, unit.max_mw]
        tolerance = _ACCURACY * max(abs(curve(mw)) for mw in samples)

        def strays(start_mw: float, end_mw: float) -> list[float]:
            """How far the line lies above the curve, at its quarter points."""
            if zone_at(self.zones, (start_mw + end_mw) / 2):
                return [0.0]
            start, end = curve(start_mw), curve(end_mw)
            return [
                start + (end - start) * share - curve(start_mw + (end_mw - start_mw) * share)
                for share in (0.25, 0.5, 0.75)
            ]

        while True:
            errors = [strays(*line) for line in pairwise(samples)]
            lines = zip(pairwise(samples), errors, strict=True)
            halves = [sum(line) / 2 for line, error in lines if max(map(abs, error)) > tolerance]
            if not halves or len(samples) > _MOST_SAMPLES:
                break
            samples = sorted(samples + halves)
        self._mw = np.array(samples, dtype=float)
        self._cost = np.array([curve(mw) for mw in samples])
        self.error = 1.1 * max(0.0, *(max(error) for error in errors))
        """The most by which the lines overstate the cost, allowing for peaks between checks."""

    def cost(self, mw: float) -> float:
        return float(np.interp(mw, self._mw, self._cost))

    def envelope(self, low_mw: float, high_mw: float) -> Envelope:
        mw = self._samples_mw(low_mw, high_mw)
        cost = np.interp(mw, self._mw, self._cost)
        if len(mw) > 2:
            # The envelope's slopes are the rising sequence nearest to the lines' own.
            widths_mw = np.diff(mw)
            corners = isotonic_regression(np.diff(cost) / widths_mw, weights=widths_mw).blocks
            mw, cost = mw[corners], cost[corners]
        return Envelope(Segments.flat(self.owner, mw, np.diff(cost) / np.diff(mw)), mw, cost)

    def around(self, anchor_mw: float) -> Segments:
        """A convex curve that touches this one at the anchor and is nowhere below it.

        A move along it saves at least what it promises, and no small change of demand makes the
        unit jump to another loop.
        """
        if self._convex:
            return Segments.of([(self.owner, self.curve.pieces(*self._limits_mw))])
        low_mw, high_mw = self._limits_mw
        anchor_mw = min(max(anchor_mw, low_mw), high_mw)
        nearest_mw = float(self._mw[np.abs(self._mw - anchor_mw).argmin()])
        anchor_mw = nearest_mw if abs(nearest_mw - anchor_mw) < 1e-6 else anchor_mw
        left_mw, right_mw = (
            self._samples_mw(low_mw, anchor_mw),
            self._samples_mw(anchor_mw, high_mw),
        )
        mw = np.concatenate([left_mw, right_mw[1:]])
        prices, split = np.diff(np.interp(mw, self._mw, self._cost)) / np.diff(mw), len(left_mw) - 1
        if 0 < split < len(prices) and prices[split] < prices[split - 1]:  # A concave corner.
            prices[split - 1 : split + 1] = prices[split - 1 : split + 1].mean()
        prices[:split] = np.minimum.accumulate(prices[:split][::-1])[::-1]
        prices[split:] = np.maximum.accumulate(prices[split:])
        corners = np.flatnonzero(np.diff(prices, prepend=-np.inf, append=np.inf))
        return Segments.flat(self.owner, mw[corners], prices[corners[:-1]])

    def _samples_mw(self, low_mw: float, high_mw: float) -> Floats:
        if high_mw <= low_mw:
            return np.array([low_mw])
        first, last = self._mw.searchsorted([low_mw + 1e-7, high_mw - 1e-7])
        return np.concatenate([[low_mw], self._mw[first:last], [high_mw]])
