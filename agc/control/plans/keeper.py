"""One area's plan: the one in force, the next, and all that follows from them in a cycle."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from agc.control.by_unit import as_array
from agc.control.commands import Refused
from agc.control.plans.turns import Room, SequenceSnapshot, Turns
from agc.control.plans.water import WaterKeeper, WaterSnapshot
from agc.control.scan import Alarm, Scan
from agc.control.units.charge import Charges
from agc.control.units.roster import Roster
from agc.errors import listing, suggest
from agc.model.arrays import Floats
from agc.model.plan import Plan
from agc.model.system import System


@dataclass(frozen=True)
class PlanSnapshot:
    """State directories hold these fields, so they may gain others but never change."""

    plan: Plan | None = None
    pending: Plan | None = None
    hm3: dict[str, float] = field(default_factory=dict)
    switched_ts: dict[str, float] = field(default_factory=dict)
    sequence: SequenceSnapshot = field(default_factory=SequenceSnapshot)
    water: WaterSnapshot = field(default_factory=WaterSnapshot)
    is_new: bool = False
    """Whether the plan has yet to be taken up by a cycle."""
    has_followed: bool = False
    help_mw: float = 0.0


class Advice(NamedTuple):
    start: tuple[str, ...]
    stop: tuple[str, ...]
    changes: Mapping[str, tuple[bool, float]]
    """Whether each unit's next change is a start, and its time."""
    spill_m3_per_s: Mapping[str, float]


class PlanKeeper:
    def __init__(self, system: System, area: str) -> None:
        units, reservoirs = system.units_in(area), system.reservoirs_in(area)
        self._area, self._names = area, [unit.name for unit in units]
        self._areas = (
            {unit.name: unit.area for unit in system.units},
            {each.name: each.area for each in system.reservoirs},
        )
        self.turns, self.water = Turns(units), WaterKeeper(reservoirs, units)
        self._has_water = bool(reservoirs)
        self.plan: Plan | None = None
        self.pending: Plan | None = None
        self.switched_ts = np.full(len(units), -np.inf)
        """When each unit last came on or went off."""
        self._online = np.full(len(units), np.nan)
        self._is_new = self._has_followed = False
        self.help_mw = 0.0
        """What the rest of a pool could make up for."""
        self._ts: float | None = None

    def order(self, plan: Plan | None) -> None:
        """Raises `Refused`."""
        if plan is None:
            self.plan, self.pending, self._is_new = None, None, True
            return
        plan = self._own_part(plan)
        if self._ts is not None and plan.edges_ts[-1] <= self._ts:
            raise Refused("the plan has already ended; make one for the time to come")
        # One that was ordered since the last cycle, and has begun, must not be displaced by this.
        self._begin_pending()
        if not plan.rolling:
            self.pending = plan
        elif self.is_ordered():
            raise Refused("an operator's plan is in force; send clear_plan to end it")
        else:
            self.plan, self._is_new = plan, True

    def is_ordered(self) -> bool:
        return bool(self.plan and not self.plan.rolling and self.plan.covers(self._ts or 0.0))

    def snapshot(self) -> PlanSnapshot:
        known = np.flatnonzero(self.switched_ts > -np.inf).tolist()
        known_ts = {self._names[unit]: self.switched_ts.item(unit) for unit in known}
        return PlanSnapshot(
            self.plan,
            self.pending,
            dict(self.water.hm3),
            known_ts,
            self.turns.snapshot(),
            self.water.snapshot(),
            self._is_new,
            self._has_followed,
            self.help_mw,
        )

    def restore(self, snapshot: PlanSnapshot, online: Floats, ts: float | None) -> list[str]:
        """`online` is 1 or 0 for each unit, or NaN. Returns the orders that no longer fit."""
        unfit = list(self.restore_plans(snapshot.plan, snapshot.pending))
        self._is_new = snapshot.is_new or bool(unfit)
        self._has_followed = snapshot.has_followed
        self.help_mw = snapshot.help_mw
        self._online = online
        self._ts = ts
        self.turns.restore(snapshot.sequence)
        self.water.restore(snapshot.hm3, snapshot.water)
        self.switched_ts = np.nan_to_num(as_array(snapshot.switched_ts, self._names), nan=-np.inf)
        return unfit

    def restore_plans(self, plan: Plan | None, pending: Plan | None) -> Iterator[str]:
        """Yields what no longer fits."""
        kept = []
        for given, own in ((plan, self.plan), (pending, self.pending)):
            try:
                kept.append(own if given == own else given and self._own_part(given, strict=False))
            except Refused as refusal:
                kept.append(None)
                yield f"the plan: {refusal}"
        self.plan, self.pending = kept

    def put_back(self, plan: Plan | None) -> None:
        """The plan in force is pending again, behind this one."""
        list(self.restore_plans(plan, self.plan))
        self._is_new = True

    def steer(
        self, scan: Scan, roster: Roster, step_s: float, room: Room | None, charges: Charges
    ) -> None:
        ts = self._ts = scan.ts
        self._begin_pending()
        if self._is_new:
            self._is_new = False
            self.water.take_up(self.plan, ts)
        self._note_switches(roster, ts)
        if self._has_water:
            self.water.update(self.plan, scan, roster)
        self._has_followed |= self.plan is not None
        if self._has_followed:
            self.turns.timetable.read(self.plan, self.pending, ts)
            self.turns.update(roster, ts, step_s, room, self.switched_ts)
            charges.follow(self.plan if self.plan and self.plan.covers(ts) else None, ts)

    def _begin_pending(self) -> None:
        if self.pending and self._ts is not None and self._ts >= self.pending.edges_ts[0]:
            self.plan, self.pending, self._is_new = self.pending, None, True

    def excuse(self, roster: Roster) -> None:
        if self._has_followed:
            self.turns.excuse(roster)

    def figures(self, ts: float, *, advising: bool) -> dict[str, Any]:
        """Its fields of a decision."""
        return {
            "plan": self.plan,
            "advice": self._advice(ts) if advising else None,
            "reservoirs_hm3": dict(self.water.hm3),
            "drifts_hm3": self.water.drifts_hm3,
            "gammas_per_hm3": dict(self.water.gammas),
        }

    def _advice(self, ts: float) -> Advice | None:
        if not (self.plan and self.plan.covers(ts)):
            return None
        turns, period = self.turns, self.plan.period(ts)
        spills = {name: own.spill_m3_per_s[period] for name, own in self.plan.reservoirs.items()}
        return Advice(
            turns.named(turns.starting),
            turns.named(turns.stopping),
            turns.timetable.changes(),
            spills,
        )

    def alarms(self, ts: float) -> Iterator[Alarm]:
        yield from self.water.alarms()
        if not (plan := self.plan):
            return
        yield from self.turns.alarms()
        if not plan.covers(ts):
            text = "the plan has ended: units stay on or off, and water keeps its last price"
            yield Alarm("plan_ended", self._area, text)
        elif plan.shortfall:
            yield Alarm("plan_short", self._area, f"the plan falls short: {plan.shortfall}")

    def _note_switches(self, roster: Roster, ts: float) -> None:
        if (changed := roster.measured & (roster.online != self._online)).any():
            self.switched_ts[changed & ~np.isnan(self._online)] = ts
            self._online[changed] = roster.online[changed]

    def _own_part(self, plan: Plan, *, strict: bool = True) -> Plan:
        (unit_areas, lake_areas), area = self._areas, self._area
        for given, known, what in (
            (plan.units, unit_areas, "unit"),
            (plan.reservoirs, lake_areas, "reservoir"),
        ):
            if strict and (unknown := [name for name in given if name not in known]):
                raise Refused(
                    f'there is no {what} "{unknown[0][:64]}"; {suggest(unknown[0][:64], known)}'
                )
        own = plan.of(set(self._names), [name for name in lake_areas if lake_areas[name] == area])
        if not own.units:
            raise Refused(f"it has none of this area's units; plan {listing(self._names)}")
        return own
