"""Keeps each battery's charge near its target, by moving its base point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agc.control.unit_records import Columns, from_records, to_records
from agc.control.units.roster import Roster
from agc.model.arrays import Floats
from agc.model.plan import Plan
from agc.model.system import Kind, Unit

_NEAR_PCT = 2.0
_FULL_POWER_PCT = 25.0
"""This much further from its target, a battery is asked for all that it has."""
_ASSUMED_H = 1.0
_FULL_PCT = 95.0
_GAUGE_LAG_PCT = 5.0
"""A reported charge that stands still is believed until this much more has been counted."""


@dataclass(frozen=True)
class GaugeRecord:
    reported_pct: float
    counted_pct: float
    """The change in charge that has been counted since the report last changed."""


class Charges:
    """A battery that reports no charge is taken to start at its target, and its output is counted.

    If its size is not given either, only what it gives beyond its economic output is counted.
    """

    def __init__(self, units: Sequence[Unit]) -> None:
        self.units = np.flatnonzero([unit.kind is Kind.BATTERY for unit in units])
        own = [units[index] for index in self.units.tolist()]
        self._names = [unit.name for unit in own]
        self._ratings_mw = np.array([unit.rating_mw for unit in own])
        self._targets_pct = np.array([unit.charge_target_pct for unit in own])
        self._sized = np.array([unit.energy_mwh is not None for unit in own], dtype=bool)
        self._energies_mwh = np.array([u.energy_mwh or _ASSUMED_H * u.rating_mw or 1 for u in own])
        self._standing_pct, self.pct = self._targets_pct.copy(), self._targets_pct.copy()
        self._efficiencies = np.sqrt([unit.round_trip_pct / 100 for unit in own])
        self._planned_mw = np.full(len(own), np.nan)
        self.is_planned = False
        self.economic_mw = np.zeros(len(own))
        self.restore_gauges({})

    def snapshot(self) -> dict[str, float]:
        return dict(zip(self._names, self.pct.tolist(), strict=True))

    def restore(self, charges_pct: Mapping[str, float]) -> None:
        self.pct = np.array([charges_pct.get(name, pct) for name, pct in self.snapshot().items()])

    def snapshot_gauges(self) -> dict[str, GaugeRecord]:
        return to_records(GaugeRecord, self._names, ~np.isnan(self._reported_pct), self._columns())

    def restore_gauges(self, records: Mapping[str, GaugeRecord]) -> None:
        self._reported_pct = np.full(len(self._names), np.nan)
        self._counted_pct = np.zeros(len(self._names))
        index = {name: row for row, name in enumerate(self._names)}
        from_records(records, index, self._columns())

    def update(self, roster: Roster, elapsed_s: float) -> None:
        if not self.units.size:
            return
        drawn_mw = roster.outputs_mw[self.units] - self.economic_mw * ~self._sized
        change_pct = -drawn_mw * elapsed_s / 3600 / self._energies_mwh * 100
        reported_pct = roster.charges_pct[self.units]
        silent = np.isnan(reported_pct)
        # A gauge that is stuck away from the target would otherwise run the battery flat or full.
        unchanged = silent | (reported_pct == self._reported_pct)
        self._counted_pct = (self._counted_pct + change_pct) * unchanged
        self._reported_pct = np.where(silent, self._reported_pct, reported_pct)
        unseen_pct = self._counted_pct - self._counted_pct.clip(-_GAUGE_LAG_PCT, _GAUGE_LAG_PCT)
        self.pct = np.where(silent, self.pct + change_pct, reported_pct + unseen_pct).clip(0, 100)

    def _columns(self) -> Columns:
        return {"reported_pct": self._reported_pct, "counted_pct": self._counted_pct}

    def follow(self, plan: Plan | None, ts: float) -> None:
        """The plan's charge is then the target, and its slope gives the output."""
        self._targets_pct[:], self._planned_mw[:] = self._standing_pct, np.nan
        self.is_planned = plan is not None
        for row, name in enumerate(self._names):
            if plan and (own := plan.units.get(name)) and (path_pct := own.charge_pct):
                at = plan.period(ts)
                hours = (plan.edges_ts[at + 1] - plan.edges_ts[at]) / 3600
                drawn_mw = (path_pct[at] - path_pct[at + 1]) / 100 * self._energies_mwh[row] / hours
                self._targets_pct[row] = plan.between(path_pct, ts)
                self._planned_mw[row] = drawn_mw * self._efficiencies[row] ** np.sign(drawn_mw)

    def lasting_mw(self, hours: float) -> Floats:
        lasting_mw: Floats = self.pct / 100 * self._energies_mwh * self._efficiencies / hours
        return lasting_mw

    def storing(self, offsets_mw: Floats, spilt_mw: float) -> Floats:
        """Under a plan, wind and sun that would be lost are stored, whatever the planned charge."""
        rooms = ((_FULL_PCT - self.pct) / _FULL_POWER_PCT).clip(0, 1)
        lowest_mw = np.minimum(-self._ratings_mw * rooms - self.economic_mw, offsets_mw)
        can_mw = offsets_mw - lowest_mw
        stored_mw: Floats = offsets_mw - can_mw * min(spilt_mw / (can_mw.sum() or 1.0), 1.0)
        return stored_mw

    def offsets_mw(self) -> Floats:
        excess_pct = self.pct - self._targets_pct
        excess_pct -= excess_pct.clip(-_NEAR_PCT, _NEAR_PCT)
        offsets_mw: Floats = self._ratings_mw * (excess_pct / _FULL_POWER_PCT).clip(-1, 1)
        return (
            offsets_mw + np.nan_to_num(self._planned_mw - self.economic_mw)
            if self.is_planned
            else offsets_mw
        )
