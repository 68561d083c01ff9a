"""Reservoirs, and the water that hydro units draw from them."""

import math
from dataclasses import dataclass

from agc.model.curves import Coefficients, Curve, evaluate

HM3_PER_FLOW_H = 0.0036
"""The millions of cubic metres that 1 m3/s brings in an hour."""


@dataclass(frozen=True)
class Water:
    reservoir: str
    flow_m3_per_s: Curve
    """Against MW, at the reservoir's rated head."""
    other_cost: Curve
    """The unit's cost, but for its water."""

    def cost(self, gamma_per_hm3: float) -> Curve:
        return self.other_cost + self.flow_m3_per_s * (gamma_per_hm3 * HM3_PER_FLOW_H)


@dataclass(frozen=True)
class Reservoir:
    name: str
    area: str
    initial_hm3: float
    final_hm3: float
    """The least that a plan leaves in it."""
    min_hm3: float = 0.0
    max_hm3: float = math.inf
    inflow_m3_per_s: float = 0.0
    min_release_m3_per_s: float = 0.0
    max_release_m3_per_s: float = math.inf
    """Through the turbines and over the spillway together."""
    downstream: str | None = None
    travel_h: float = 0.0
    initial_release_m3_per_s: float | None = None
    """What is on its way down at the start. None stands for the inflow."""
    head: Coefficients = (1.0,)
    """As a share of the rated head, against hm3."""
    value_per_hm3: float | None = None
    """Gamma, for when there is no plan."""

    @property
    def is_budget(self) -> bool:
        """An allowance of water with no lake behind it, whose volume is the balance so far."""
        return self.min_hm3 == -math.inf

    def head_ratio(self, hm3: float) -> float:
        """Power is flow times head, so a unit's flow is its rated one divided by this."""
        return evaluate(self.head, min(max(hm3, self.min_hm3), self.max_hm3))
