"""The reserve monitor: could the area make good its largest loss in ten minutes?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agc.control.scan import Alarm
from agc.control.units.roster import Roster
from agc.model.system import Area, Unit

_CLEARS_AT = 1.03
"""Times the contingency, so that regulation does not make the alarm flicker."""


class Cover(NamedTuple):
    reserve_mw: float
    contingency_mw: float
    alarms: tuple[Alarm, ...]


class ReserveMonitor:
    def __init__(self, area: Area, units: Sequence[Unit]) -> None:
        self._area, self._names = area, [unit.name for unit in units]
        self._capabilities_mw = np.array([unit.reserve_capability_mw for unit in units])
        self.is_short = False

    def review(self, roster: Roster) -> Cover:
        outputs_mw = np.maximum(roster.outputs_mw, 0.0) * roster.online
        held_mw = np.clip(roster.top_mw - roster.outputs_mw, 0.0, self._capabilities_mw)
        held_mw *= roster.movable
        reserve_mw, loss_mw, what = float(held_mw.sum()), self._area.contingency_mw, "contingency"
        if loss_mw is None:
            # A unit takes its own reserve with it, so the worst to lose has the most of both.
            worst = int((outputs_mw + held_mw * (outputs_mw > 0)).argmax())
            reserve_mw, loss_mw = reserve_mw - float(held_mw[worst]), float(outputs_mw[worst])
            what = f"largest loss, that of {self._names[worst]}"
        self.is_short = reserve_mw < loss_mw * (_CLEARS_AT if self.is_short else 1)
        name = self._area.name
        alarm = Alarm("reserve_low", name, f"the reserve of area {name} does not cover its {what}")
        return Cover(reserve_mw, loss_mw, (alarm,) * self.is_short)
