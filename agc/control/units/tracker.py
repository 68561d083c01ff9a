"""From the units' readings and last setpoints to a roster of who can move, and how far."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from agc.control.by_unit import ByUnit, as_array
from agc.control.scan import Alarm, Scan
from agc.control.unit_records import Columns, from_records, to_records
from agc.control.units.meter_offsets import MeterOffsets
from agc.control.units.roster import Roster
from agc.control.units.trips import TripRecord, Trips
from agc.control.units.weather import AvailablePower, WeatherRecord
from agc.model.arrays import Flags, Floats
from agc.model.system import Unit


@dataclass(frozen=True)
class UnitRecord:
    """A unit that is not simply online and heard."""

    measured: bool
    online: bool
    went_offline: bool
    """Whether it has gone offline since it was first seen online."""


@dataclass(frozen=True)
class FleetSnapshot:
    readings_mw: dict[str, float] = field(default_factory=dict)
    """The last good reading of every unit that has had one."""
    exceptions: dict[str, UnitRecord] = field(default_factory=dict)
    trips: dict[str, TripRecord] = field(default_factory=dict)
    weather: dict[str, WeatherRecord] = field(default_factory=dict)


class UnitTracker:
    def __init__(self, units: Sequence[Unit], offsets: MeterOffsets) -> None:
        self.names = [unit.name for unit in units]
        self._index = {name: unit for unit, name in enumerate(self.names)}
        self._min_mw = np.array([unit.min_mw for unit in units], dtype=float)
        self._max_mw = np.array([unit.max_mw for unit in units], dtype=float)
        self._weather = np.array([unit.kind.follows_weather for unit in units])
        self._least_top_mw = np.minimum(self._min_mw, 0.0)
        self._all = np.ones(len(units), dtype=bool)
        self._offsets = offsets
        self._available = AvailablePower(units)
        self.trips = Trips(units)
        self.setpoints_mw = np.full(len(units), np.nan)
        """The last sent. A unit that cannot be moved keeps its own, and one offline has NaN."""
        self.inherited_mw = np.full(len(units), np.nan)
        """The last that another controller sent, or this one before it was restored."""
        self.restore(FleetSnapshot())

    @property
    def known_online(self) -> Floats:
        """1 or 0 as each unit last reported, and NaN for one that never has."""
        return np.where(self._heard, self._online, np.nan)

    @property
    def measured(self) -> Flags:
        """In the last cycle."""
        return self._measured

    def snapshot(self) -> FleetSnapshot:
        unusual = self._heard & ~(self._measured & self._online)
        return FleetSnapshot(
            self.by_name(self._readings_mw, self._heard).as_dict,
            to_records(UnitRecord, self.names, unusual, self._columns()),
            self.trips.snapshot(self._readings_mw),
            self._available.snapshot(),
        )

    def restore(self, snapshot: FleetSnapshot) -> None:
        """After the meter offsets have been restored."""
        readings_mw = as_array(snapshot.readings_mw, self.names)
        self._heard = ~np.isnan(readings_mw)
        self._readings_mw = np.nan_to_num(readings_mw)
        self._applied_offsets_mw = self._offsets.mw.copy()
        self._measured = self._heard.copy()
        self._online = self._heard.copy()
        self._went_offline = np.zeros(len(self.names), dtype=bool)
        from_records(snapshot.exceptions, self._index, self._columns())
        self._current = self._heard.copy()
        """Whether a unit's last reading is from the present run of cycles."""
        self.trips.restore(snapshot.trips, self._readings_mw)
        self._available.restore(snapshot.weather)

    def outdate_readings(self) -> None:
        """After a long pause. A trip in that time is alarmed, but is no fresh loss to make good."""
        self._measured = np.zeros(len(self.names), dtype=bool)
        self._current = np.zeros(len(self.names), dtype=bool)

    def by_name(self, values: Floats, which: Flags) -> ByUnit:
        return ByUnit(self.names, np.where(which, values, np.nan))

    def last_mw(self) -> Floats:
        """The last setpoints, whoever sent them."""
        return np.where(np.isnan(self.setpoints_mw), self.inherited_mw, self.setpoints_mw)

    def inherit(self, setpoints_mw: Floats) -> None:
        self.inherited_mw = setpoints_mw.copy()
        self.setpoints_mw = np.where(np.isnan(self.setpoints_mw), np.nan, setpoints_mw)

    def adopt_inherited(self, online: Flags) -> bool:
        """Inherited setpoints become our own. Returns whether that was all of them."""
        last_mw = self.last_mw()
        self.setpoints_mw = np.where(online, last_mw, np.nan)
        self.inherited_mw = np.where(online, np.nan, last_mw)
        return bool(np.isnan(self.inherited_mw).all())

    def let_go(self, which: int | Flags | slice = slice(None)) -> None:
        self.setpoints_mw[which] = np.nan
        self.inherited_mw[which] = np.nan

    def muster(self, scan: Scan, in_service: Flags) -> Roster:
        """Only units that are `in_service` take setpoints."""
        units = scan.units
        measured = ~np.isnan(units.mw)
        readings_mw = np.where(measured, units.mw, self._readings_mw)
        # A unit that has lost its output reads zero or its meter's offset, whichever is wrong.
        least_mw = readings_mw - np.maximum(self._offsets.mw, 0.0)
        collapsed = self.trips.collapsed(least_mw, units.online, scan.elapsed_s)
        was_online = self._online & self._current
        online = np.where(measured, (units.online == 1) & ~collapsed, was_online)
        offline = measured & ~online
        self._offsets.see_offline(offline, readings_mw)
        outputs_mw = readings_mw - self._offsets.mw

        self.let_go(offline | ~in_service)
        commanded = ~np.isnan(self.setpoints_mw)
        last_mw = self.last_mw()
        from_reading = np.isnan(last_mw)
        now_mw = np.where(from_reading | ~(commanded | measured), outputs_mw, last_mw)
        low_mw, high_mw, sound = self._limits_mw(scan, readings_mw, now_mw)
        ready = measured & online & in_service
        movable = ready & sound
        low_mw = np.where(movable, low_mw, now_mw)
        high_mw = np.where(movable, high_mw, now_mw)

        changes_mw = readings_mw - self._readings_mw
        recalibrated_mw = self._offsets.mw - self._applied_offsets_mw
        tripped_mw, lost_mw = self.trips.account(
            recalibrated_mw - changes_mw,
            (was_online, online),
            self._measured & measured,
            float((high_mw - now_mw).sum()),
        )
        recalibrated_mw *= ~offline
        appeared = measured & ~self._measured & ~commanded & (online | ~was_online)
        self._remember(readings_mw, measured, online)
        return Roster(
            readings_mw=readings_mw,
            outputs_mw=outputs_mw,
            measured=measured,
            ages_s=np.fmax(scan.ts - units.ts, 0.0),
            charges_pct=units.charge_pct,
            online=online,
            commanded=commanded,
            from_reading=from_reading,
            now_mw=now_mw,
            movable=movable,
            low_mw=low_mw,
            high_mw=high_mw,
            top_mw=high_mw,
            following=self._all,
            in_doubt=~self._all,
            regulating=movable,
            tripped_mw={self.names[unit]: mw for unit, mw in tripped_mw.items()},
            lost_mw=lost_mw,
            appeared_mw=float(changes_mw @ appeared - recalibrated_mw.sum()),
            recalibrated_mw=recalibrated_mw,
            alarms=list(self._alarms(ready & ~sound, collapsed)),
        )

    def _columns(self) -> Columns:
        return {
            "measured": self._measured,
            "online": self._online,
            "went_offline": self._went_offline,
        }

    def _remember(self, readings_mw: Floats, measured: Flags, online: Flags) -> None:
        self._went_offline = np.where(
            measured, (self._went_offline | self._online) & ~online, self._went_offline
        )
        self._online = np.where(measured, online, self._online)
        self._readings_mw = readings_mw
        self._applied_offsets_mw = self._offsets.mw.copy()
        self._measured = measured
        self._heard |= measured
        self._current |= measured

    def _alarms(self, unsound: Flags, collapsed: Flags) -> Iterator[Alarm]:
        for unit in unsound.nonzero()[0].tolist():
            name = self.names[unit]
            yield Alarm("unit_limits", name, f"unit {name} reports impossible limits, and is held")
        for unit in self._went_offline.nonzero()[0].tolist():
            name = self.names[unit]
            how = "lost its output, and is taken to have tripped" if collapsed[unit] else ""
            yield Alarm("unit_offline", name, f"unit {name} {how or 'went offline'}")

    def _limits_mw(
        self, scan: Scan, readings_mw: Floats, now_mw: Floats
    ) -> tuple[Floats, Floats, Flags]:
        """As `Unit.live_limits_mw`, with NaN for a limit that is not reported."""
        low_mw = scan.units.low_mw
        high_mw = scan.units.high_mw
        bottom_mw = np.fmax(low_mw, self._min_mw)
        guessed = self._weather & np.isnan(high_mw)
        if guessed.any():
            guess_mw = self._available.guess_mw(readings_mw, now_mw, guessed, scan.elapsed_s)
            high_mw = np.where(guessed, np.maximum(guess_mw, bottom_mw), high_mw)
        top_mw = np.fmin(high_mw, self._max_mw)
        sound = (top_mw >= self._least_top_mw) & ~(low_mw > top_mw)
        return np.minimum(bottom_mw, top_mw), top_mw, sound
