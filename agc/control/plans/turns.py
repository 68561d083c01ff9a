"""Which units are to start and to stop now, and which are on their way down to stop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agc.control.plans.timetable import Timetable
from agc.control.scan import Alarm
from agc.control.unit_records import Columns, from_records, to_records
from agc.control.units.roster import Roster
from agc.model.arrays import Flags, Floats
from agc.model.system import Unit

PATIENCE_S = 900.0
"""How late a start or a stop may be before it is alarmed."""
_EARLY_S = 1800.0
"""A start that is this near is brought forward if reserve runs short."""
_LEAST_LEAD_S, _LEAST_RUN_S, _SHORT_S = 180.0, 1800.0, 30.0
_WARNING = 0.02
"""Of the demand: reserve runs short when it is this near to its requirement."""
_SHARE_OF_RAMP = 0.5
_AT_MINIMUM = 0.01
"""Of a unit's rating."""
_EXPECTED = ("unit_offline", "unit_not_following", "unit_limits", "unit_in_zone")


class Room(NamedTuple):
    free: Flags
    """The units that an operator has left to the controller."""
    tops_mw: Floats
    """What each can keep up for an hour, by which a stop is judged."""
    brief_mw: float
    """What batteries can add for half as long, which puts off a start."""
    demand_mw: float
    reserve_mw: float


@dataclass(frozen=True)
class SequenceRecord:
    """Where one unit stands in being started or stopped."""

    late_s: float
    starting_s: float
    resting: bool
    """Whether it is offline because it was meant to be."""
    unplanned: bool
    failed: bool
    starting: bool
    leaving: bool
    stopping: bool


@dataclass(frozen=True)
class SequenceSnapshot:
    units: dict[str, SequenceRecord] = field(default_factory=dict)
    stop_advised_ts: dict[str, float] = field(default_factory=dict)
    short_s: float = 0.0


class Turns:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._names, count = [unit.name for unit in units], len(units)
        self.timetable = Timetable(units)
        self._min_mw, self._max_mw, ratings_mw, lags_s = np.array(
            [(unit.min_mw, unit.max_mw, unit.rating_mw, unit.response_s) for unit in units], float
        ).T
        self._near_mw = self._min_mw + _AT_MINIMUM * ratings_mw
        self._ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 or 1.0 for unit in units])
        self._leads_s = np.maximum(self._min_mw / self._ramps_mw_per_s, _LEAST_LEAD_S) + lags_s
        self._min_up_s, self._min_down_s = (
            3600
            * np.array([(unit.commitment.min_up_h, unit.commitment.min_down_h) for unit in units]).T
        )
        self._unwatched = np.zeros(count, dtype=bool)
        self.restore(SequenceSnapshot())

    def snapshot(self) -> SequenceSnapshot:
        columns = self._columns()
        chosen = np.logical_or.reduce([column != 0 for column in columns.values()])
        advised = np.flatnonzero(self._advised_ts > -np.inf).tolist()
        return SequenceSnapshot(
            to_records(SequenceRecord, self._names, chosen, columns),
            {self._names[unit]: self._advised_ts.item(unit) for unit in advised},
            self._short_s,
        )

    def restore(self, snapshot: SequenceSnapshot) -> None:
        count = len(self._names)
        advised_ts = [snapshot.stop_advised_ts.get(name, -np.inf) for name in self._names]
        self._advised_ts = np.array(advised_ts)
        """When each was last advised to stop."""
        self._late_s, self._starting_s = np.zeros((2, count))
        self._short_s = snapshot.short_s
        self._resting, self._unplanned, self._failed = np.zeros((3, count), dtype=bool)
        self.starting, self.leaving, self.stopping = np.zeros((3, count), dtype=bool)
        index = {name: unit for unit, name in enumerate(self._names)}
        from_records(snapshot.units, index, self._columns())

    def outdate_readings(self) -> None:
        """In a long pause, crews may have stopped units as planned, with no advice to do so."""
        self._unwatched[:] = True

    def _columns(self) -> Columns:
        return {
            "late_s": self._late_s,
            "starting_s": self._starting_s,
            "resting": self._resting,
            "unplanned": self._unplanned,
            "failed": self._failed,
            "starting": self.starting,
            "leaving": self.leaving,
            "stopping": self.stopping,
        }

    def clear(self, unit: int) -> None:
        """An operator's word that the unit is fit again."""
        self._failed[unit], self._resting[unit] = False, True
        self._late_s[unit] = self._starting_s[unit] = 0.0

    def named(self, which: Flags) -> tuple[str, ...]:
        return tuple(self._names[unit] for unit in np.flatnonzero(which))

    def unfit(self) -> Flags:
        """Those that a new plan cannot count on."""
        unfit: Flags = self._failed | (self.starting & (self._late_s > PATIENCE_S))
        return unfit

    def due_ts(self) -> dict[str, float]:
        """When each unit is to change from what it is now, which may already be past."""
        on = self.timetable.on
        overdue = np.where(on, self._resting, self.starting | (self.leaving & ~self.stopping))
        ahead = ~on & ~self._resting & ~self.leaving
        due_ts = np.where(overdue, -np.inf, np.where(ahead, np.inf, self.timetable.changes_ts))
        return dict(zip(self._names, due_ts.tolist(), strict=True))

    def update(
        self, roster: Roster, ts: float, step_s: float, room: Room | None, switched_ts: Floats
    ) -> None:
        """With no `room` the area is not in control, and nothing new is begun."""
        planned, on = self.timetable.planned, self.timetable.on
        left_s, since_s = self.timetable.changes_ts - ts, ts - switched_ts
        wanted = on | (left_s <= self._leads_s)
        self._sort_the_offline(roster, wanted, ts)
        if room is None:
            self.starting[:] = False
            self._late_s *= planned
            self.leaving &= roster.online & planned
            self.stopping &= self.leaving
            return

        ours = planned & room.free
        idle = ours & roster.measured & ~roster.online & ~self._failed
        # Until a plant has begun to unload, its stop can still be called off.
        self.stopping &= ours & roster.online & ~on & (roster.high_mw < self._min_mw)
        tops_mw = np.where(roster.movable & room.free, room.tops_mw, roster.outputs_mw)
        spare_mw = float(tops_mw @ (roster.online & ~self.stopping)) - room.demand_mw

        self._unplanned &= ours & ~wanted & (roster.online | self.starting)
        running_in = roster.online & (since_s < np.maximum(self._min_up_s, _LEAST_RUN_S))
        wanted |= self._unplanned & (self.starting | running_in)
        wanted |= ~on & (left_s <= _EARLY_S) & ~self.leaving & (roster.online | self.starting)
        rested = idle & ~wanted & (since_s >= self._min_down_s)
        young, self._short_s = roster.online & (since_s < 2 * self._leads_s), self._short_s + step_s
        wanted |= self._reinforce(roster, rested, young, left_s, spare_mw, room)
        self.starting = idle & wanted & ~(on & (left_s <= self._leads_s))
        self._starting_s = (self._starting_s + step_s) * self.starting

        above_mw = np.where(self.leaving, self._max_mw, roster.now_mw) - self._min_mw
        due = left_s <= above_mw / (_SHARE_OF_RAMP * self._ramps_mw_per_s)
        going = ours & roster.online & np.where(on, due, ~wanted)
        self._let_go(going, tops_mw, spare_mw, room)
        self.stopping |= self.leaving & ~on & (roster.now_mw <= self._near_mw)
        self._advised_ts[self.stopping] = ts
        waiting = going & (self.stopping | ~self.leaving)
        late = np.where(on | self._unplanned, self.starting, waiting)
        self._late_s = (self._late_s + step_s) * late

    def excuse(self, roster: Roster) -> None:
        """A stop that was asked for is no trip."""
        if names := set(self.named(self._resting | self.stopping)):
            roster.alarms = [
                a for a in roster.alarms if a.code not in _EXPECTED or a.subject not in names
            ]
            roster.tripped_mw = {n: mw for n, mw in roster.tripped_mw.items() if n not in names}

    def alarms(self) -> Iterator[Alarm]:
        for name in self.named(self._unplanned & self.timetable.planned):
            yield Alarm(
                "unplanned_start", name, f"unit {name} is needed, though the plan has it off"
            )
        for unit in np.flatnonzero(self._late_s > PATIENCE_S).tolist():
            name = self._names[unit]
            if self.starting[unit]:
                yield Alarm("unit_not_started", name, f"unit {name} has not started, as advised")
            elif not self.leaving[unit]:
                text = f"unit {name} is kept on against the plan: the others cannot carry the load"
                yield Alarm("stop_deferred", name, text)
            elif self._late_s[unit] > PATIENCE_S + 2 * self._leads_s[unit]:
                yield Alarm("unit_not_stopped", name, f"unit {name} has not stopped, as planned")

    def _sort_the_offline(self, roster: Roster, wanted: Flags, ts: float) -> None:
        """Into those that rest and those that have failed, which are not advised to start."""
        names = [alarm.subject for alarm in roster.alarms if alarm.code == "unit_offline"]
        went = np.isin(self._names, names) if names else np.zeros(len(wanted), dtype=bool)
        expected = np.abs(ts - self._advised_ts) <= PATIENCE_S + self._leads_s
        expected |= self.timetable.planned & ~wanted & (self.leaving | ~went | self._unwatched)
        self._unwatched &= ~roster.measured
        self._resting |= expected & roster.measured & ~self._failed
        self._resting &= ~roster.online
        self._failed = (self._failed | (went & ~self._resting)) & ~roster.online

    def _reinforce(
        self,
        roster: Roster,
        rested: Flags,
        young: Flags,
        left_s: Floats,
        spare_mw: float,
        room: Room,
    ) -> Flags:
        """One more unit if the area runs short: the next that is planned, or else the quickest."""
        chosen, spare_mw = np.zeros(len(rested), dtype=bool), spare_mw + room.brief_mw
        warning_mw = _WARNING * room.demand_mw
        self._short_s *= spare_mw < room.reserve_mw / 3 - warning_mw / 2
        coming = self.starting & (self._starting_s < self._leads_s)
        coming |= young & (np.minimum(roster.high_mw, roster.now_mw) < self._min_mw)
        if not rested.any() or coming.any() or spare_mw >= room.reserve_mw + warning_mw:
            return chosen
        if (near := rested & (left_s <= _EARLY_S)).any():
            chosen[np.argmin(np.where(near, left_s, np.inf))] = True
        elif self._short_s >= _SHORT_S:
            # The quickest of those that are large enough, or of all if none is.
            enough = rested & (self._max_mw >= room.reserve_mw / 2 - spare_mw)
            chosen[
                np.argmin(np.where(enough if enough.any() else rested, self._leads_s, np.inf))
            ] = True
            self._unplanned |= chosen
        return chosen

    def _let_go(self, going: Flags, tops_mw: Floats, spare_mw: float, room: Room) -> None:
        """Those that are already on their way have first call on the room, and need no margin."""
        was, self.leaving = self.leaving, self.stopping.copy()
        whole_mw = room.reserve_mw + _WARNING * room.demand_mw
        margins_mw = np.where(self._unplanned, whole_mw, room.reserve_mw / 2) * ~was
        for unit in sorted(np.flatnonzero(going & ~self.stopping), key=lambda unit: not was[unit]):
            if spare_mw - tops_mw[unit] >= margins_mw[unit]:
                self.leaving[unit], spare_mw = True, spare_mw - tops_mw[unit]
                self._late_s[unit] *= was[unit]
