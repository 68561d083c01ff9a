"""What the plans say of each unit now: on or off, and until when."""

import math
from collections.abc import Sequence

import numpy as np

from agc.model.plan import Plan
from agc.model.system import Unit


class Timetable:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._switching = {u.name: index for index, u in enumerate(units) if u.kind.needs_curve}
        self._read: tuple[Plan, Plan | None, int] | None = None
        self.planned, self.on = np.zeros((2, len(units)), dtype=bool)
        self.changes_ts = np.full(len(units), np.inf)

    def read(self, plan: Plan | None, pending: Plan | None, ts: float) -> None:
        key = (plan, pending, plan.period(ts)) if plan and plan.covers(ts) else None
        if key == self._read:
            return
        self._read = key
        self.planned[:], self.on[:], self.changes_ts[:] = False, False, np.inf
        for name, unit in self._switching.items():
            if plan and key and name in plan.units:
                self.planned[unit] = True
                self.on[unit] = on = bool(plan.units[name].on[plan.period(ts)])
                change_ts = plan.next_change_ts(name, ts) or math.inf
                if pending and name in pending.units and change_ts >= pending.edges_ts[0]:
                    first_ts, differs = pending.edges_ts[0], bool(pending.units[name].on[0]) != on
                    later_ts = pending.next_change_ts(name, first_ts) or math.inf
                    change_ts = first_ts if differs else later_ts
                self.changes_ts[unit] = change_ts

    def changes(self) -> dict[str, tuple[bool, float]]:
        """Whether each unit's next change is a start, and its time."""
        return {
            name: (not self.on[unit], ts)
            for name, unit in self._switching.items()
            if (ts := self.changes_ts.item(unit)) < math.inf
        }
