"""What an allocation is asked for, and what it answers. Arrays are in unit order."""

from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossModel


class Reserve(NamedTuple):
    """Spinning reserve: a unit holds its headroom below `top_mw`, up to `most_mw`."""

    required_mw: float
    top_mw: Floats
    most_mw: Floats

    def held_mw(self, mw: Floats) -> float:
        return float(np.minimum(self.top_mw - mw, self.most_mw).sum())

    def shortfall_mw(self, mw: Floats) -> float:
        short_mw = self.required_mw - self.held_mw(mw)
        return short_mw if short_mw > 1e-6 else 0.0


class Problem(NamedTuple):
    demand_mw: float
    low_mw: Floats
    high_mw: Floats
    """Inside the unit's own limits, unless equal to `low_mw`, which pins it anywhere."""
    losses: LossModel | None = None
    reserve: Reserve | None = None
    preferred_mw: tuple[Floats, Floats] | None = None
    """Limits less the regulating margins, which give way only to demand and to flows."""
    flow_limits: FlowLimits | None = None

    def overload_mw(self, mw: Floats) -> float:
        return self.flow_limits.overload_mw(mw) if self.flow_limits else 0.0

    def reserve_shortfall_mw(self, mw: Floats) -> float:
        return self.reserve.shortfall_mw(mw) if self.reserve else 0.0

    def within(self, low_mw: Floats, high_mw: Floats) -> "Problem":
        """The same problem between narrower limits, which the margins then keep to as well."""
        preferred_mw = self.preferred_mw and (
            np.clip(self.preferred_mw[0], low_mw, high_mw),
            np.clip(self.preferred_mw[1], low_mw, high_mw),
        )
        return self._replace(low_mw=low_mw, high_mw=high_mw, preferred_mw=preferred_mw)


class Allocation(NamedTuple):
    mw: Floats
    price: float | None
    """Lambda; None where no unit can move or there are no costs."""
    shortfall_mw: float
    """Demand that is left unmet; negative for a surplus."""
    reserve_price: float = 0.0
    gap: float = 0.0
    """No allocation is cheaper by more than this, per hour. It is 0 on convex curves."""
