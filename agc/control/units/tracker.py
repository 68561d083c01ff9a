"""From the units' readings and last setpoints to a roster of who can move, and how far."""

from collections.abc import Sequence

import numpy as np

from agc.control.by_unit import ByUnit
from agc.control.scan import Alarm, Scan
from agc.control.units.roster import Roster
from agc.control.units.trips import Trips
from agc.model.arrays import Flags, Floats
from agc.model.system import Unit

# A wind or solar plant that reports no high_mw is asked for this share of its rating more than it
# gives, so it can climb with the weather and is never counted on for much that it lacks.
_WEATHER_MARGIN = 0.02


class UnitTracker:
    def __init__(self, units: Sequence[Unit]) -> None:
        self.names = [unit.name for unit in units]
        self._min_mw, self._max_mw, self._ratings_mw = np.array(
            [(unit.min_mw, unit.max_mw, unit.rating_mw) for unit in units], dtype=float
        ).T
        self._weather = np.array([unit.kind.follows_weather for unit in units])
        self._has_weather = bool(self._weather.any())
        self._least_top_mw = np.minimum(self._min_mw, 0.0)
        self._all = np.ones(len(units), dtype=bool)
        self.trips = Trips(units)
        self._outputs_mw = np.zeros(len(units))
        self._measured, self._online, self._seen_online = np.zeros((3, len(units)), dtype=bool)
        self.setpoints_mw = np.full(len(units), np.nan)
        """The last sent. A unit that cannot be moved keeps its own, and one offline has NaN."""
        self.inherited_mw: Floats | None = None
        """Another controller's last, from which units start once their telemetry is good."""

    def by_name(self, values: Floats, which: Flags) -> ByUnit:
        return ByUnit(self.names, np.where(which, values, np.nan))

    def last_mw(self) -> Floats:
        """The last setpoints, whoever sent them."""
        if self.inherited_mw is None:
            return self.setpoints_mw.copy()
        return np.where(np.isnan(self.setpoints_mw), self.inherited_mw, self.setpoints_mw)

    def inherit(self, setpoints_mw: Floats) -> None:
        self.inherited_mw = setpoints_mw.copy()
        self.setpoints_mw = np.where(np.isnan(self.setpoints_mw), np.nan, setpoints_mw)

    def let_go(self, which: int | Flags | slice = slice(None)) -> None:
        self.setpoints_mw[which] = np.nan
        if self.inherited_mw is not None:
            self.inherited_mw[which] = np.nan

    def muster(self, scan: Scan, in_service: Flags) -> Roster:
        """Only units that are `in_service` take setpoints."""
        read_mw, ts, _, says_online, low_mw, high_mw, _, charges_pct = scan.units
        measured, before_mw = ~np.isnan(read_mw), self._outputs_mw
        outputs_mw = np.where(measured, read_mw, before_mw)
        collapsed = self.trips.collapsed(outputs_mw, says_online, scan.elapsed_s)
        online = np.where(measured, (says_online == 1) & ~collapsed, self._online)
        self.let_go((measured & ~online) | ~in_service)
        commanded = ~np.isnan(self.setpoints_mw)
        now_mw = np.where(commanded, self.setpoints_mw, outputs_mw)
        if self.inherited_mw is not None:
            starting = measured & ~commanded & ~np.isnan(self.inherited_mw)
            now_mw[starting] = self.inherited_mw[starting]

        low_mw, high_mw, sound = self._limits_mw(outputs_mw, low_mw, high_mw)
        ready = measured & online & in_service
        movable = ready & sound
        low_mw, high_mw = np.where(movable, low_mw, now_mw), np.where(movable, high_mw, now_mw)
        tripped_mw, lost_mw = self.trips.account(
            before_mw - outputs_mw,
            (self._online, online),
            self._measured & measured,
            float((high_mw - now_mw).sum()),
        )
        appeared = measured & ~self._measured & ~commanded & (online | ~self._online)
        self._outputs_mw, self._measured, self._online = outputs_mw, measured, online
        self._seen_online |= online

        alarms = [
            Alarm("unit_limits", name, f"unit {name} reports impossible limits, and is held")
            for name in map(self.names.__getitem__, (ready & ~sound).nonzero()[0])
        ]
        for unit in (measured & ~online & self._seen_online).nonzero()[0]:
            name = self.names[unit]
            how = "lost its output, and is taken to have tripped" if collapsed[unit] else ""
            alarms.append(Alarm("unit_offline", name, f"unit {name} {how or 'went offline'}"))
        return Roster(
            outputs_mw=outputs_mw,
            measured=measured,
            ages_s=np.fmax(scan.ts - ts, 0.0),
            charges_pct=charges_pct,
            online=online,
            commanded=commanded,
            now_mw=now_mw,
            movable=movable,
            low_mw=low_mw,
            high_mw=high_mw,
            top_mw=high_mw,
            following=self._all,
            regulating=movable,
            tripped_mw={self.names[unit]: mw for unit, mw in tripped_mw.items()},
            lost_mw=lost_mw,
            appeared_mw=float((outputs_mw - before_mw) @ appeared),
            alarms=alarms,
        )

    def _limits_mw(
        self, outputs_mw: Floats, low_mw: Floats, high_mw: Floats
    ) -> tuple[Floats, Floats, Flags]:
        """As `Unit.live_limits_mw`, with NaN for a limit that is not reported."""
        bottom_mw = np.fmax(low_mw, self._min_mw)
        if self._has_weather:
            guessed_mw = np.maximum(outputs_mw + _WEATHER_MARGIN * self._ratings_mw, bottom_mw)
            high_mw = np.where(self._weather & np.isnan(high_mw), guessed_mw, high_mw)
        top_mw = np.fmin(high_mw, self._max_mw)
        sound = (top_mw >= self._least_top_mw) & ~(low_mw > top_mw)
        return np.minimum(bottom_mw, top_mw), top_mw, sound
