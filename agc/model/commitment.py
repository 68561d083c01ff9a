"""What it takes to start and stop a unit, and how plans are to be made."""

import math
from dataclasses import dataclass

from agc.model.plan import Plan


@dataclass(frozen=True)
class Commitment:
    start_costs: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    """Hours off, and the cost of a start from then on. Both rise."""
    stop_cost: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    start_mw: float = math.inf
    """The most that it gives in its first period, as `stop_mw` is in its last."""
    stop_mw: float = math.inf
    must_run: bool = False
    initial_on: bool = True
    initial_h: float = math.inf
    """How long it has been on, or off."""
    initial_mw: float | None = None

    def start_cost(self, off_h: float) -> float:
        reached = [cost for from_h, cost in self.start_costs if off_h >= from_h - 1e-9]
        return reached[-1] if reached else self.start_costs[0][1]


@dataclass(frozen=True)
class PlanSettings:
    forecast: str | None = None
    """A path, for `agc schedule`."""
    step_s: float | None = None
    """None keeps the forecast's own periods."""
    reserve_pct: float = 0.0
    """Of the load, on top of each area's spinning reserve."""
    gap: float = 0.01
    every_s: float = 3600.0
    horizon_h: float = 48.0
    notice_s: float = 900.0
    """A rolling plan changes no start or stop that is nearer than this."""
    time_limit_s: float = 300.0
    given: Plan | None = None
    """By `--plan`."""
