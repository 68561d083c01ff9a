"""What the system file has the ties carry: worked out apart from the controller, to judge it by."""

import numpy as np

from agc.model.arrays import Floats
from agc.model.interchange import Transaction
from agc.model.system import OUTSIDE, System
from simulator.scenario import Scenario, TransferSource


class Arrangements:
    def __init__(self, system: System, scenario: Scenario) -> None:
        self._system = system
        self._sources = [scenario.transfers.get(t.name, TransferSource()) for t in system.transfers]
        self._unit_index = {unit.name: index for index, unit in enumerate(system.units)}
        self._node = {area.name: index for index, area in enumerate(system.areas)} | {OUTSIDE: -1}
        self._to_come = sorted(system.transactions, key=lambda each: -each.first_ts)
        self._begun: list[Transaction] = []

    def transfers_mw(self, output_mw: Floats) -> Floats:
        """What each dynamic schedule and pseudo-tie reads."""
        shares_mw = [
            s.share * output_mw[self._unit_index[s.unit]] if s.unit else 0 for s in self._sources
        ]
        return np.array([s.mw + mw for s, mw in zip(self._sources, shares_mw, strict=True)])

    def exports_mw(self, ts: float, output_mw: Floats) -> Floats:
        """By area. Time must not go back."""
        while self._to_come and self._to_come[-1].first_ts <= ts:
            self._begun.append(self._to_come.pop())
        self._begun = [each for each in self._begun if ts < each.last_ts]
        moves = [(t.from_area, t.to_area, t.export_mw(t.from_area, ts)) for t in self._begun]
        for transfer, mw in zip(self._system.transfers, self.transfers_mw(output_mw), strict=True):
            moves.append((transfer.from_area, transfer.to_area, -mw if transfer.pseudo_tie else mw))
        exports_mw = np.array(
            [*(area.scheduled_interchange_mw for area in self._system.areas), 0.0]
        )
        for start, end, mw in moves:
            exports_mw[[self._node[start], self._node[end]]] += mw, -mw
        return exports_mw[:-1]
