"""One area's controller. The daemon, studies and tests all drive this same object."""

from dataclasses import replace

import numpy as np

from agc.control.ace import area_control_error_mw
from agc.control.decision import Decision, Status
from agc.control.hunting import HuntingGuard
from agc.control.regulator import PiRegulator
from agc.control.scan import Alarm, Measures, Point, Scan
from agc.control.schedule import Schedule
from agc.control.setpoints import next_setpoints_mw
from agc.control.units import Roster, UnitTracker
from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.errors import listing
from agc.model.system import Mode, System

RESTART_AFTER_S = 60.0
"""Plants cut off for longer may have been moved by hand, so control restarts from their output."""


class Controller:
    def __init__(self, system: System, area: str) -> None:
        self._system = system
        self._area = system.area(area)
        self._units = system.units_in(area)
        self._meters = [Point(Measures.FREQUENCY, name) for name in self._area.frequency_meters]
        self._ties = [Point(Measures.TIE, tie.name) for tie in system.ties_of(area)]
        self._ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in self._units])
        self._fleet = Fleet(self._units, system.objective)
        self._tracker = UnitTracker(self._units)
        self._regulator = PiRegulator(self._area.tuning)
        guarded = self._area.tuning.hunting_guard and self._area.mode is not Mode.FLAT_TIE_LINE
        self._guard = HuntingGuard(self._area.bias_mw_per_tenth_hz) if guarded else None
        self._cycle = 0
        self._cut_off_s = 0.0
        self.schedule = Schedule(self._area.scheduled_interchange_mw)

    def restart(self) -> None:
        """Forget the setpoints, so that the next ones start from measured output."""
        self._tracker = UnitTracker(self._units)
        self._regulator.reset()

    def step(self, scan: Scan) -> Decision:
        self._cycle += 1
        self._cut_off_s = 0.0 if scan.connected else self._cut_off_s + scan.elapsed_s
        if self._cut_off_s > RESTART_AFTER_S:
            self.restart()
        schedule_change_mw = self.schedule.advance(scan.elapsed_s)
        roster = self._tracker.muster(scan)
        held = self._observe(scan, roster)

        if held.ace_mw is None or not roster.indices or not scan.connected:
            self._regulator.reset()
            return replace(held, reason=self._why_holding(scan, held))

        known_change_mw = roster.tripped_mw
        if self._area.mode is not Mode.FLAT_FREQUENCY:
            known_change_mw += schedule_change_mw
        # After a gap, plants still get no more than one cycle's ramp.
        step_s = min(scan.elapsed_s, self._system.cycle_s)
        error_mw = held.ace_mw
        if self._guard and held.frequency_hz is not None:
            frequency_error_hz = held.frequency_hz - self._system.nominal_hz
            error_mw = self._guard.error_mw(error_mw, frequency_error_hz, step_s)
        request_mw = self._regulator.request_mw(error_mw, known_change_mw, step_s)
        return self._move(held, roster, request_mw, step_s)

    def _observe(self, scan: Scan, roster: Roster) -> Decision:
        """The area as measured, with the setpoints where they were."""
        frequency_hz = next((scan.good[m].value for m in self._meters if m in scan.good), None)
        interchange_mw = None
        if all(tie in scan.good for tie in self._ties):
            interchange_mw = sum((scan.good[tie].value for tie in self._ties), 0.0)
        ace_mw = area_control_error_mw(
            self._area.mode,
            self._area.bias_mw_per_tenth_hz,
            None if interchange_mw is None else interchange_mw - self.schedule.mw,
            None if frequency_hz is None else frequency_hz - self._system.nominal_hz,
        )
        return Decision(
            area=self._area.name,
            ts=scan.ts,
            cycle=self._cycle,
            status=Status.HOLDING,
            ace_mw=ace_mw,
            frequency_hz=frequency_hz,
            net_interchange_mw=interchange_mw,
            scheduled_interchange_mw=self.schedule.mw,
            setpoints_mw=dict(self._tracker.setpoints_mw),
            outputs_mw=roster.outputs_mw,
            alarms=(*scan.unusable.values(), *roster.alarms),
        )

    def _why_holding(self, scan: Scan, held: Decision) -> str:
        if not scan.connected:
            return "there is no connection to the broker"
        if held.ace_mw is not None:
            return "no unit is online with good telemetry"
        vital = []
        if held.frequency_hz is None and self._area.mode is not Mode.FLAT_TIE_LINE:
            vital += self._meters
        if self._area.mode is not Mode.FLAT_FREQUENCY:
            vital += self._ties
        return listing(scan.unusable[point].text for point in vital if point in scan.unusable)

    def _move(self, held: Decision, roster: Roster, request_mw: float, step_s: float) -> Decision:
        moving = np.array(roster.indices)
        last_mw, low_mw, high_mw = np.array([roster.last_mw, roster.low_mw, roster.high_mw])

        # The other units are pinned at their minimum and added to the demand, so they cancel out.
        lows_mw, highs_mw = self._fleet.min_mw.copy(), self._fleet.min_mw.copy()
        lows_mw[moving], highs_mw[moving] = low_mw, high_mw
        demand_mw = float(last_mw.sum() + lows_mw.sum() - low_mw.sum()) + request_mw
        allocation = allocate(self._fleet, demand_mw, lows_mw, highs_mw)
        base_mw = allocation.mw[moving]

        ramp_mw = self._ramps_mw_per_s[moving] * step_s
        sent_mw = next_setpoints_mw(last_mw, base_mw, low_mw, high_mw, ramp_mw, step_s)
        self._regulator.record_sent(
            moved_mw=float((sent_mw - last_mw).sum()),
            room_down_mw=max(float((sent_mw - low_mw).sum()), 0.0),
            room_up_mw=max(float((high_mw - sent_mw).sum()), 0.0),
        )

        names = [self._units[index].name for index in roster.indices]
        self._tracker.setpoints_mw.update(zip(names, sent_mw.tolist(), strict=True))
        return replace(
            held,
            status=Status.CONTROLLING,
            price=allocation.price,
            setpoints_mw=dict(self._tracker.setpoints_mw),
            base_points_mw=dict(zip(names, base_mw.tolist(), strict=True)),
            alarms=held.alarms + self._capacity_alarms(allocation.shortfall_mw),
        )

    def _capacity_alarms(self, shortfall_mw: float) -> tuple[Alarm, ...]:
        if abs(shortfall_mw) < 1e-6:
            return ()
        name, way = self._area.name, "raise" if shortfall_mw > 0 else "lower"
        return (Alarm(f"no_room_to_{way}", name, f"area {name} has no more room to {way} output"),)
