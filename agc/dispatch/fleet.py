"""A group of units, made ready to be allocated many times."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from agc.dispatch.problem import Problem, Reserve
from agc.dispatch.segments import Segments
from agc.model.arrays import Floats
from agc.model.curves import Curve
from agc.model.losses import LossModel
from agc.model.system import Kind, Objective, Unit

if TYPE_CHECKING:
    from agc.dispatch.sampled import SampledCurve


class Fleet:
    def __init__(
        self, units: Sequence[Unit], objective: Objective, curves: Sequence[Curve] | None = None
    ) -> None:
        """`curves` stand in for the units' own."""
        self.units, self.objective = units, objective
        self.min_mw = np.array([unit.min_mw for unit in units], dtype=float)
        self.max_mw = np.array([unit.max_mw for unit in units], dtype=float)
        self._margin_mw = np.array([unit.regulating_margin_mw for unit in units], dtype=float)
        self._reserve_mw = np.array([unit.reserve_capability_mw for unit in units], dtype=float)
        self.priced = all(u.curve(objective) or not u.kind.needs_curve for u in units)
        """Whether lambda means anything: a case may have no costs."""

        # Conversion plus transmission loss is total input less the demand. So maximum efficiency is
        # least input, whose lambda is higher by 1.
        self.price_offset = 1.0 if objective is Objective.EFFICIENCY else 0.0
        self.curves = curves or _curves(units, objective)
        if self.price_offset and not curves:
            self.curves = [curve + Curve.polynomial([0, 1]) for curve in self.curves]

        convex, awkward = [], []
        for index, (unit, curve) in enumerate(zip(units, self.curves, strict=True)):
            if unit.forbidden_zones_mw or not curve.is_convex(unit.min_mw, unit.max_mw):
                awkward.append(index)
            else:
                convex.append((index, curve.pieces(unit.min_mw, unit.max_mw)))
        self.segments = Segments.of(convex)
        self.sampled: list[SampledCurve] = []
        if awkward:
            from agc.dispatch import sampled  # Loads SciPy, which is slow to import.

            self.sampled = [sampled.SampledCurve(i, units[i], self.curves[i]) for i in awkward]

    def part(self, indices: Sequence[int]) -> "Fleet":
        """These units, on the curves that they have here."""
        return Fleet(
            [self.units[i] for i in indices], self.objective, [self.curves[i] for i in indices]
        )

    def cost(self, mw: Floats) -> float:
        """What is being minimised."""
        return sum(curve(at) for curve, at in zip(self.curves, mw.tolist(), strict=True))

    def envelopes(self, low_mw: Floats, high_mw: Floats) -> Segments:
        """The highest convex curves that are nowhere above the units' own between these limits."""
        hulls = [c.envelope(low_mw[c.owner], high_mw[c.owner]).segments for c in self.sampled]
        return Segments.joined([self.segments, *hulls])

    def problem(
        self,
        demand_mw: float,
        limits_mw: tuple[Floats, Floats] | None = None,
        losses: LossModel | None = None,
        reserve_mw: float = 0.0,
        reach_mw: tuple[Floats, Floats] | None = None,
    ) -> Problem:
        """Margins and reserve count from the limits. `reach_mw`, a ramp window, overrides all."""
        low_mw, high_mw = limits_mw or (self.min_mw, self.max_mw)
        preferred_mw = reserve = None
        if self._margin_mw.any():
            margin_mw = np.minimum(self._margin_mw, (high_mw - low_mw) / 2)
            preferred_mw = low_mw + margin_mw, np.maximum(high_mw - margin_mw, low_mw + margin_mw)
        if reserve_mw:
            top_mw = np.maximum(high_mw, reach_mw[0]) if reach_mw else high_mw
            reserve = Reserve(reserve_mw, top_mw, self.most_reserve_mw(low_mw, high_mw))
        problem = Problem(demand_mw, low_mw, high_mw, losses, reserve, preferred_mw)
        if reach_mw:
            return problem.within(np.clip(low_mw, *reach_mw), np.clip(high_mw, *reach_mw))
        return problem

    def most_reserve_mw(self, low_mw: Floats, high_mw: Floats) -> Floats:
        most_mw: Floats = np.minimum(self._reserve_mw, high_mw - low_mw)
        return most_mw


def _curves(units: Sequence[Unit], objective: Objective) -> list[Curve]:
    free = Curve.polynomial([0.0])
    curves = [unit.curve(objective) or free for unit in units]
    idle = [
        unit.kind is Kind.BATTERY and curve is free
        for unit, curve in zip(units, curves, strict=True)
    ]
    if not any(idle):
        return curves
    prices = [
        curve.incremental(mw)
        for unit, curve in zip(units, curves, strict=True)
        for mw in (unit.min_mw, unit.max_mw)
    ]
    # A battery with no curve has no energy of its own to sell. Priced outside all the others both
    # ways, with room for penalty factors, it rests at zero until they run out.
    margin = max(map(abs, prices)) / 2 or 1.0
    resting = Curve((0.0,), ((0.0, min(prices) - margin), (0.0, max(prices) + margin)))
    return [resting if is_idle else curve for is_idle, curve in zip(idle, curves, strict=True)]
