"""What operators have ordered for each unit: its mode, its base and its limits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agc.control.commands import Refused, SetLimits, SetUnitMode
from agc.control.regions import Region
from agc.control.units.roster import Roster
from agc.errors import suggest
from agc.model.arrays import Flags, Floats
from agc.model.regulation import UnitMode
from agc.model.system import Unit
from agc.model.zones import nearest_permitted_mw, zone_at

_SHARE_OF_RAMP = 0.5
"""Of the regulating units' ramp, which an order may use up. The rest is left for the load."""
_SLOWEST = 0.1
"""The share of its own ramp at which a unit obeys even if no other can make up for it."""


@dataclass(frozen=True)
class ModeOrder:
    mode: UnitMode
    base_mw: float | None
    rate_mw_per_s: float


class UnitOrders:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._units, self._index = units, {unit.name: i for i, unit in enumerate(units)}
        self._ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in units])
        self._clear()

    def _clear(self) -> None:
        units = self._units
        self._rates_mw_per_s = self._ramps_mw_per_s.copy()
        self._low_mw = np.array([unit.min_mw for unit in units], dtype=float)
        self._high_mw = np.array([unit.max_mw for unit in units], dtype=float)
        self._bases_mw = np.array([unit.base_mw for unit in units], dtype=float)
        """NaN until the unit is first seen, if it is to stay where it is."""
        self._ordered: set[int] = set()
        self._limits_mw: dict[str, dict[str, float]] = {}
        self.modes: dict[int, UnitMode] = {
            i: u.mode for i, u in enumerate(units) if u.mode is not UnitMode.REGULATING
        }
        """Of the units that are not simply regulating."""
        self.in_service = np.array([unit.mode.has_setpoint for unit in units])

    def snapshot(self) -> tuple[dict[str, ModeOrder], dict[str, dict[str, float]]]:
        """The modes and the limits that were ordered, even where the system file says the same."""
        modes = {}
        for index in sorted(self._ordered):
            base_mw = self._bases_mw.item(index)
            modes[self._units[index].name] = ModeOrder(
                self.modes.get(index, UnitMode.REGULATING),
                None if math.isnan(base_mw) else base_mw,
                self._rates_mw_per_s.item(index),
            )
        return modes, dict(self._limits_mw)

    def restore(
        self, modes: Mapping[str, ModeOrder], limits_mw: Mapping[str, Mapping[str, float]]
    ) -> Iterator[str]:
        """Yields what no longer fits. Limits give way to narrower ones in the system file."""
        if (modes, limits_mw) == self.snapshot():
            return
        self._clear()
        for name in dict.fromkeys([*modes, *limits_mw]):
            try:
                index = self.index(name)
                unit = self._units[index]
                if order := modes.get(name):
                    mw = order.base_mw and nearest_permitted_mw(
                        unit.forbidden_zones_mw, order.base_mw
                    )
                    self._enter(index, order.mode, mw, order.rate_mw_per_s)
                if given := limits_mw.get(name):
                    within = {k: min(max(mw, unit.min_mw), unit.max_mw) for k, mw in given.items()}
                    self.set_limits(SetLimits(name, within))
                    self._limits_mw[name] = dict(given)  # A later file may make room for them.
            except Refused as refusal:
                yield f"an order for {name}: {refusal}"

    @property
    def limits_mw(self) -> tuple[Floats, Floats]:
        """The system file's, as narrowed by order."""
        return self._low_mw, self._high_mw

    def free(self) -> Flags:
        """The units whose output is left to the dispatch."""
        free = self.in_service.copy()
        free[[index for index, mode in self.modes.items() if mode.has_base]] = False
        return free

    def index(self, name: str) -> int:
        if name not in self._index:
            raise Refused(f'this area has no unit "{name}"; {suggest(name, self._index)}')
        return self._index[name]

    def set_mode(self, order: SetUnitMode, now_mw: float) -> None:
        index, mode, mw = self.index(order.unit), order.mode, order.mw
        rate_mw_per_s = ramp_mw_per_s = self._ramps_mw_per_s[index]
        if mw is not None and not mode.has_base:
            raise Refused(f"a unit in the mode {mode} takes no mw")
        if mode is UnitMode.RAMPING and mw is None:
            raise Refused("a ramping unit needs mw, where it is to go")
        if order.ramp_s is not None and mode is not UnitMode.RAMPING:
            raise Refused("only the mode ramping takes ramp_s")
        if mw is not None:
            self._check(index, "mw", mw, self._low_mw[index], self._high_mw[index])
            if order.ramp_s and (rate_mw_per_s := abs(mw - now_mw) / order.ramp_s) > ramp_mw_per_s:
                least_s = abs(mw - now_mw) / ramp_mw_per_s
                raise Refused(f"{order.unit} needs at least {least_s:.0f} s for that")
        self._enter(index, mode, mw, rate_mw_per_s)

    def _enter(self, index: int, mode: UnitMode, mw: float | None, rate_mw_per_s: float) -> None:
        ramp_mw_per_s = self._ramps_mw_per_s[index]
        self._bases_mw[index] = np.nan if mw is None else mw
        self._rates_mw_per_s[index] = (
            rate_mw_per_s if 0 < rate_mw_per_s < ramp_mw_per_s else ramp_mw_per_s
        )
        self._ordered.add(index)
        self.in_service[index], self.modes[index] = mode.has_setpoint, mode
        if mode is UnitMode.REGULATING:
            del self.modes[index]

    def set_limits(self, order: SetLimits) -> None:
        index = self.index(order.unit)
        unit = self._units[index]
        low_mw = order.limits_mw.get("low_mw", self._low_mw[index])
        high_mw = order.limits_mw.get("high_mw", self._high_mw[index])
        low_mw = unit.min_mw if low_mw is None else low_mw
        high_mw = unit.max_mw if high_mw is None else high_mw
        self._check(index, "low_mw", low_mw, unit.min_mw, unit.max_mw)
        self._check(index, "high_mw", high_mw, unit.min_mw, unit.max_mw)
        if low_mw > high_mw:
            raise Refused(f"low_mw would be {low_mw:g}, which is above high_mw at {high_mw:g}")
        self._low_mw[index], self._high_mw[index] = low_mw, high_mw
        ordered_mw = {**self._limits_mw.get(unit.name, {}), **order.limits_mw}
        self._limits_mw[unit.name] = {key: mw for key, mw in ordered_mw.items() if mw is not None}
        if not self._limits_mw[unit.name]:
            del self._limits_mw[unit.name]

    def apply(
        self, roster: Roster, region: Region, worsening: int, step_s: float, leaving: Flags
    ) -> None:
        """Narrows the roster's limits toward those ordered, as fast as the others can make up for.

        `worsening` is the sign of the moves that are blocked. Units that are `leaving` go to their
        minima.
        """
        if not (self.modes or self._limits_mw or leaving.any()):
            return
        now_mw, live_mw = roster.now_mw, (roster.low_mw, roster.high_mw)
        low_mw, high_mw = np.clip(self._low_mw, *live_mw), np.clip(self._high_mw, *live_mw)
        roster.top_mw, roster.regulating = high_mw.copy(), roster.regulating.copy()
        high_mw[leaving], roster.regulating[leaving] = low_mw[leaving], False
        slowest = np.full(len(now_mw), _SLOWEST)
        for index, mode in self.modes.items():
            roster.regulating[index] &= region in _REGULATES_IN.get(mode, ())
            if mode.has_base and roster.movable[index]:
                base_mw = min(max(self._base_mw(index, now_mw), low_mw[index]), high_mw[index])
                if mode is UnitMode.RAMPING and abs(base_mw - now_mw[index]) < 1e-6:
                    self.modes[index] = UnitMode.BASE_LOADED
                    self._rates_mw_per_s[index] = self._ramps_mw_per_s[index]
                if not roster.regulating[index]:
                    low_mw[index] = high_mw[index] = base_mw
                if mode is UnitMode.EMERGENCY_ONLY:
                    slowest[index] = 0.0  # It stays out for as long as nothing can relieve it.
                else:
                    roster.top_mw[index] = roster.outputs_mw[index]

        gaps_mw = np.clip(now_mw, low_mw, high_mw) - now_mw
        moves_mw = np.clip(gaps_mw, -self._rates_mw_per_s * step_s, self._rates_mw_per_s * step_s)
        ramps_mw = self._ramps_mw_per_s * step_s
        for way, room_mw in ((1, now_mw - low_mw), (-1, high_mw - now_mw)):
            if wanted_mw := way * float(moves_mw @ (going := way * moves_mw > 0)):
                offered_mw = np.clip(room_mw, 0.0, _SHARE_OF_RAMP * ramps_mw) @ roster.regulating
                paced_mw = np.maximum(way * moves_mw * offered_mw / wanted_mw, slowest * ramps_mw)
                paced_mw = np.minimum(way * moves_mw, paced_mw) * (way != worsening)
                moves_mw[going] = way * paced_mw[going]
        for index in np.flatnonzero(gaps_mw).tolist():
            if zone_at(self._units[index].forbidden_zones_mw, now_mw[index]):
                moves_mw[index] = np.clip(gaps_mw[index], -ramps_mw[index], ramps_mw[index])
        # A unit that is on its way to its limits is held to that way.
        paced_mw = np.clip(now_mw + moves_mw, *live_mw)
        roster.low_mw = np.where(gaps_mw != 0, paced_mw, low_mw)
        roster.high_mw = np.where(gaps_mw != 0, paced_mw, high_mw)

    def _base_mw(self, index: int, now_mw: Floats) -> float:
        if np.isnan(self._bases_mw[index]):
            zones = self._units[index].forbidden_zones_mw
            self._bases_mw[index] = nearest_permitted_mw(zones, now_mw[index])
        return float(self._bases_mw[index])

    def _check(self, index: int, key: str, mw: float, low_mw: float, high_mw: float) -> None:
        unit = self._units[index]
        if not low_mw <= mw <= high_mw:
            raise Refused(f"{key} of {unit.name} must be from {low_mw:g} to {high_mw:g}")
        if zone := zone_at(unit.forbidden_zones_mw, mw):
            raise Refused(f"{key} is in the forbidden zone from {zone[0]:g} to {zone[1]:g} MW")


_REGULATES_IN: dict[UnitMode, tuple[Region, ...]] = {
    UnitMode.ECONOMIC: (Region.ASSIST, Region.EMERGENCY),
    UnitMode.EMERGENCY_ONLY: (Region.EMERGENCY,),
}
