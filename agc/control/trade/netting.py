"""Imbalance netting: neighbours with opposite ACEs cancel them, and neither moves a unit."""

import math
from collections.abc import Mapping

import numpy as np

from agc.control.aim import Standing
from agc.control.trade.notes import Note
from agc.model.system import System

_SMOOTHING_S = 6.0


class Netting:
    """Each side offers a part of its ACE. Both then take the smaller of the last two offers."""

    def __init__(self, system: System, area: str) -> None:
        self._most_mw = system.area(area).netting_mw
        self._limits_mw = np.array([tie.limit_mw or math.inf for tie in system.ties_of(area)])
        self._ace_mw = self.imbalance_mw = self.mw = 0.0
        self.offers_mw: dict[str, float] = {}

    def settle(self, notes: Mapping[str, Note]) -> None:
        """`notes` are those of the last cycle or so."""
        pairs = [
            (self.offers_mw.get(other, 0.0), -note.netting_mw) for other, note in notes.items()
        ]
        self.mw = sum((sorted([0.0, *pair])[1] for pair in pairs), 0.0)

    def offer(self, standing: Standing | None, notes: Mapping[str, Note], step_s: float) -> None:
        if standing is None or not standing.ties_closed.all():
            self._ace_mw, self.imbalance_mw, self.offers_mw = 0.0, 0.0, {}
            return
        self._ace_mw -= math.expm1(-step_s / _SMOOTHING_S) * (standing.ace_mw - self._ace_mw)
        way = math.copysign(1.0, self._ace_mw)
        # What is netted stays on the ties, and might all take the one with least room.
        spare_mw = float((self._limits_mw - way * standing.exports_mw).min()) + max(
            way * self.mw, 0.0
        )
        self.imbalance_mw = way * max(min(abs(self._ace_mw), self._most_mw, spare_mw), 0.0)
        opposite = {other: n.imbalance_mw for other, n in notes.items() if n.imbalance_mw * way < 0}
        whole_mw = sum(opposite.values())
        self.offers_mw = {
            other: self.imbalance_mw * mw / whole_mw for other, mw in opposite.items()
        }
