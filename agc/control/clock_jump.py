"""Orders that time uses up, kept for a while after the clock has jumped ahead.

A jump may be real, as after an outage, so ramps, substitutes and plans go on by the clock. But it
may also be one wrong tick. If the clock then comes back, these orders are put back as they were.
"""

from dataclasses import dataclass, replace

from agc.control import commands
from agc.control.schedule import Ramp
from agc.model.plan import Plan

KEPT_S = 3600.0
"""Of running time. A clock that has kept its new time for this long is taken to be right."""


@dataclass(frozen=True)
class OrdersBeforeJump:
    ts: float
    """Of the last cycle before the jump."""
    schedule: Ramp | None
    substitutes: tuple[commands.Substitute, ...]
    had_pending_plan: bool
    plan: Plan | None
    """The one that the pending plan would replace."""
    left_s: float = KEPT_S

    def after(self, command: commands.Command) -> "OrdersBeforeJump":
        """Without what a later command has replaced."""
        match command:
            case commands.SetSchedule():
                return replace(self, schedule=None)
            case commands.Substitute(point) | commands.Release(point):
                others = tuple(each for each in self.substitutes if each.point != point)
                return replace(self, substitutes=others)
            case commands.SetPlan(plan) if not (plan and plan.rolling):
                return replace(self, had_pending_plan=False, plan=None)
        return self
