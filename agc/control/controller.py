"""One area's controller. The daemon, studies and tests all drive this same object."""

from typing import Any

import numpy as np

from agc.control.aim import AHEAD_S, Aim, Standing
from agc.control.base_points import Grid
from agc.control.by_unit import ByUnit, as_array
from agc.control.commands import Refused, SetUnitMode
from agc.control.contingency import ReserveMonitor
from agc.control.decision import Decision
from agc.control.handover import LONG_HOLD_S, Handover
from agc.control.mover import Mover, Task
from agc.control.network_view import NO_NETWORK, NetworkView
from agc.control.observer import Observer
from agc.control.plans.keeper import PlanKeeper
from agc.control.plans.turns import Room
from agc.control.points import MAX_SKEW_S
from agc.control.regions import RegionWatch
from agc.control.regulation.contract import Balance, Evidence, Regulator
from agc.control.regulation.pi import PiRegulator
from agc.control.regulation.predictive import PredictiveRegulator
from agc.control.scan import Measures, Point, Scan
from agc.control.schedule import Schedule
from agc.control.snapshot import SNAPSHOT_VERSION, AreaSnapshot, Latches
from agc.control.status import Event, Status, StatusKeeper
from agc.control.units.following import NotTrackingDetector
from agc.control.units.meter_offsets import MeterOffsets
from agc.control.units.orders import UnitOrders
from agc.control.units.roster import Roster
from agc.control.units.tracker import UnitTracker
from agc.errors import NoSolution, listing
from agc.model.arrays import Flags, Floats
from agc.model.regulation import RegulatorKind, UnitMode
from agc.model.system import Mode, PenaltyFactors, System

UNCONFIRMED_S = 3.0
"""How long setpoints may pause for the broker before the area is said to be holding."""
_NO_AIM = Aim()


class Controller:
    def __init__(self, system: System, area: str) -> None:
        self._system, self._area, self._units = system, system.area(area), system.units_in(area)
        self.observer = Observer(system, area)
        self.accounts = self.observer.accounts
        self.schedule = Schedule(self._area.scheduled_interchange_mw)
        self.orders = UnitOrders(self._units)
        self.plans = PlanKeeper(system, area)
        self.keeper = StatusKeeper(self._area.suspend_after_s, monitoring=self._area.monitoring)
        self._mover = Mover(system, area)
        self.base_points = self._mover.base_points
        self._reserve = ReserveMonitor(self._area, self._units)
        ignored = system.penalty_factors is PenaltyFactors.NONE
        self._formula = None if ignored else system.losses_in(area)
        self._last: tuple[Scan, Roster, Decision] | None = None
        self.roster: Roster | None = None
        self._cut_off_s = 0.0
        self._status_set_aside: Status | None = None
        self._ordered_mode: Mode | None = None
        self.cycle = 0
        self._offsets = MeterOffsets(self._units, system.nominal_hz)
        self._tracker = UnitTracker(self._units, self._offsets)
        self._follow = NotTrackingDetector(self._units, system.nominal_hz, self._offsets)
        self.restart()

    @property
    def is_filed_to_monitor(self) -> bool:
        return self._area.monitoring

    @property
    def unit_names(self) -> list[str]:
        return self._tracker.names

    @property
    def measured(self) -> Flags:
        """The units that had a good reading in the last cycle."""
        return self._tracker.measured

    @property
    def known_online(self) -> Floats:
        return self._tracker.known_online

    def restart(self) -> None:
        """The next setpoints start from measured output. Orders and verdicts stand."""
        system, area = self._system, self._area
        assist_mw, emergency_mw = system.ace_thresholds_mw(area.name)
        self._handover = Handover(system.cycle_s)
        self._tracker.outdate_readings()
        self.plans.turns.outdate_readings()
        self.keeper.restart()
        self._let_go_of_old_setpoints()
        self._regions = RegionWatch(assist_mw, emergency_mw)
        self._regulator: Regulator = (
            PiRegulator(area)
            if area.regulator is RegulatorKind.PI
            else PredictiveRegulator(system, area.name)
        )
        self.base_points.reset()

    def step(self, scan: Scan, network: NetworkView = NO_NETWORK, aim: Aim = _NO_AIM) -> Decision:
        self._last = None
        # A standby keeps the number of the cycle whose setpoints it has.
        self.cycle += scan.in_charge
        delivered = scan.connected and scan.confirmed
        self._cut_off_s = 0.0 if delivered else self._cut_off_s + scan.elapsed_s
        self._review_handover(scan)
        if not self.keeper.status.sends:
            self._let_go_of_all_units()
        elif self._cut_off_s > LONG_HOLD_S:
            self._let_go_of_old_setpoints()
        # After a gap, plants still get no more than one cycle's ramp. Until the broker has the last
        # setpoints they get none, so that no plant ever sees a jump.
        moving = delivered and not self._handover.repeating
        step_s = min(scan.elapsed_s, self._system.cycle_s) if moving else 0.0

        # Even with no schedule to hold, an area must follow the ramps that its neighbours make.
        own = self.observer.mode is not Mode.FLAT_FREQUENCY
        ramped_mw = aim.ramped_mw + own * self.schedule.advance(scan.elapsed_s)
        ahead_mw = aim.ahead_mw + own * self.schedule.ahead_mw(AHEAD_S)
        figures, balance = self.observer.observe(scan, self.schedule.mw, aim)
        trusted = None if scan.doubtful else balance
        roster = self._muster(scan, trusted, step_s)
        self._regulator.observe(Evidence(scan.elapsed_s, roster, trusted, ramped_mw))

        moved, hindrance = None, self._hindrance(scan, balance, roster)
        if balance and not hindrance:
            task = Task(step_s, balance.ace_mw, self._regions.worsening, ahead_mw)
            try:
                moved = self._mover.move(self._regulator, roster, self._grid(scan, network), task)
            except NoSolution as error:
                hindrance = str(error)
        if scan.in_charge:
            self.keeper.review(hindrance, scan.elapsed_s)

        tracker, status = self._tracker, self._status(scan)
        # A unit that is silent, or in an area that holds, goes on with its inherited setpoint.
        if tracker.adopt_inherited(roster.online) and delivered and status.sends:
            self._handover.repeating = False
        if moved:
            if status is Status.CONTROLLING:
                tracker.setpoints_mw[roster.movable] = moved.setpoints_mw[roster.movable]
                self._handover.repeating &= not delivered
            figures |= {
                "price": moved.price,
                "imbalance_mw": -moved.request_mw,
                "base_points_mw": tracker.by_name(moved.base_points_mw, roster.movable),
                "shadow_setpoints_mw": tracker.by_name(
                    moved.setpoints_mw, roster.movable & (self.keeper.status is Status.MONITORING)
                ),
            }
            roster.alarms += moved.alarms
        else:
            roster.alarms += self._mover.zone_alarms(roster.now_mw, roster.commanded)
            # Through a short hold the regulator keeps its state, or each would repeat its kick.
            if self.keeper.unable_s > LONG_HOLD_S or np.isnan(tracker.last_mw()).all():
                self._regulator.forget()
        decision = self._decision(scan, roster, network, figures)
        if status is Status.CONTROLLING:
            self._last = scan, roster, decision
        return decision

    def snapshot(self) -> AreaSnapshot:
        """Its own part of the area's."""
        unit_modes, unit_limits_mw = self.orders.snapshot()
        charges = self.base_points.charges
        reason = self.keeper.reason
        return AreaSnapshot(
            version=SNAPSHOT_VERSION,
            cycle=self.cycle,
            status=self.keeper.ordered,
            # A reason may quote a payload, and other daemons refuse text that cannot be printed.
            reason=reason and "".join(filter(str.isprintable, reason)),
            status_set_aside=self._status_set_aside,
            filed_monitoring=self._area.monitoring,
            mode=self._ordered_mode,
            schedule=self.schedule.snapshot(),
            unit_modes=unit_modes,
            unit_limits_mw=unit_limits_mw,
            plans=self.plans.snapshot(),
            totals=self.accounts.snapshot(),
            charges_pct=charges.snapshot(),
            setpoints_mw=ByUnit(self.unit_names, self._tracker.last_mw()).as_dict,
            trim_mw=self._regulator.trim_mw,
            hold=self.keeper.snapshot(),
            latches=Latches(
                self._regions.region,
                self._regions.worsening,
                self._reserve.is_short,
                self.observer.blind_s,
                self._cut_off_s,
            ),
            fleet=self._tracker.snapshot(),
            tracking=self._follow.snapshot(),
            meter_offsets=self._offsets.snapshot(),
            charge_gauges=charges.snapshot_gauges(),
        )

    def restore(self, snapshot: AreaSnapshot) -> list[str]:
        """Returns the orders that the system file has no place for."""
        self.cycle = snapshot.cycle
        status = snapshot.status
        self._status_set_aside = snapshot.status_set_aside
        if not self._area.monitoring:
            status = status or self._status_set_aside
            self._status_set_aside = None
        self.keeper.restore(status, snapshot.reason, snapshot.hold)
        self._regions.region = snapshot.latches.region
        self._regions.worsening = snapshot.latches.worsening
        self._reserve.is_short = snapshot.latches.reserve_is_short
        self.observer.blind_s = snapshot.latches.blind_s
        self._cut_off_s = snapshot.latches.cut_off_s
        self.accounts.restore(snapshot.totals)
        self.base_points.charges.restore(snapshot.charges_pct)
        self.base_points.charges.restore_gauges(snapshot.charge_gauges)
        self._offsets.restore(snapshot.meter_offsets)
        self._follow.restore(snapshot.tracking)
        self._tracker.restore(snapshot.fleet)
        # A snapshot from etcd has no setpoints, but one that is frozen is known all the same.
        setpoints_mw = as_array(snapshot.setpoints_mw, self.unit_names)
        self._tracker.inherit(
            np.where(np.isnan(setpoints_mw), self._follow.frozen_mw, setpoints_mw)
        )
        self._regulator.take_over(snapshot.trim_mw if snapshot.setpoints_mw else None)
        if snapshot.setpoints_mw:
            self._handover.begin()
        return self._restore_orders(snapshot)

    def _restore_orders(self, snapshot: AreaSnapshot) -> list[str]:
        unfit = []
        try:
            self.set_mode(snapshot.mode)
        except Refused as refusal:
            self.set_mode(None)
            unfit.append(f"the area's mode: {refusal}")
        tied = bool(self._system.ties_of(self._area.name))
        self.schedule.restore(snapshot.schedule if tied else None)
        if snapshot.schedule and not tied:
            unfit.append("the schedule: this area has no tie")
        unfit += self.orders.restore(snapshot.unit_modes, snapshot.unit_limits_mw)
        unfit += self.plans.restore(snapshot.plans, self.known_online, snapshot.ts)
        return unfit

    def skip(self, seconds: float) -> bool:
        """Allow for time in which no cycle ran. Returns whether control must start afresh."""
        if seconds > -self._system.cycle_s - MAX_SKEW_S:
            self.schedule.advance(seconds)
        if self._handover.repeating:
            self._handover.begin(seconds)
        return abs(seconds) > self._handover.longest_s

    def order_status(self, event: Event) -> None:
        sent = self.keeper.status.sends
        self.keeper.order(event)
        self._status_set_aside = None
        if self.keeper.status.sends != sent:
            self._let_go_of_all_units()
            self._regulator.forget()

    def set_mode(self, ordered: Mode | None) -> None:
        """None stands for the system file's."""
        mode = ordered or self._area.mode
        if ordered is Mode.FLAT_TIE_LINE and not self._system.ties_of(self._area.name):
            raise Refused("this area has no tie to hold")
        self._ordered_mode = ordered
        if mode is not self.observer.mode:
            self.observer.mode = mode
            self._regulator.rebase()

    def set_unit_mode(self, order: SetUnitMode) -> None:
        """It also takes back a unit that was found not to follow, or to have tripped."""
        unit, roster = self.orders.index(order.unit), self.roster
        if order.ramp_s and not (roster and roster.online[unit]):
            raise Refused(f"{order.unit} is not known to be online, so its ramp has no start")
        self.orders.set_mode(order, float(roster.now_mw[unit]) if roster else 0.0)
        if self._follow.failed[unit]:
            self._tracker.let_go(unit)
            self._offsets.set(unit, 0.0)
            self._follow.clear(unit)
        self.plans.turns.clear(unit)
        self._tracker.trips.clear(unit)

    def standing(self) -> Standing | None:
        """After a cycle in which it was in control and knew its interchange."""
        if self._last is None:
            return None
        scan, roster, decision = self._last
        ties, actual_mw = self.observer.ties(scan), decision.net_interchange_mw
        if ties is None or actual_mw is None or decision.scheduled_interchange_mw is None:
            return None
        outputs_mw = np.where(roster.measured, roster.outputs_mw, roster.now_mw)
        low_mw, high_mw = np.where(
            roster.movable & roster.following, [roster.low_mw, roster.high_mw], outputs_mw
        )
        netting_mw = decision.netting_mw or 0.0
        pseudo_mw = actual_mw + netting_mw - float(ties[0].sum())
        fixed_mw = decision.scheduled_interchange_mw - (decision.economy_mw or 0.0) - pseudo_mw
        return Standing(
            outputs_mw,
            low_mw,
            high_mw,
            *ties,
            fixed_mw,
            (decision.ace_mw or 0.0) + netting_mw,
            actual_mw - decision.scheduled_interchange_mw,
        )

    def _review_handover(self, scan: Scan) -> None:
        handover = self._handover
        if not (scan.in_charge or handover.repeating):
            handover.begin()
        if handover.has_lapsed(scan.elapsed_s):
            self._tracker.inherited_mw[~self._follow.failed] = np.nan
            if handover.repeating:
                self._let_go_of_old_setpoints()

    def _let_go_of_old_setpoints(self) -> None:
        """A frozen setpoint stays, since its unit's reading may be what is wrong."""
        self._tracker.let_go(~self._follow.failed)

    def _let_go_of_all_units(self) -> None:
        self._tracker.let_go()
        self._follow.clear()

    def _status(self, scan: Scan) -> Status:
        return self.keeper.status if scan.in_charge else Status.MONITORING

    def _muster(self, scan: Scan, balance: Balance | None, step_s: float) -> Roster:
        regions = self._regions
        if balance:
            dead_band_mw = max(self._regulator.dead_band_mw, self._area.regions.dead_band_mw)
            regions.update(balance.ace_mw, dead_band_mw)
        roster = self.roster = self._tracker.muster(scan, self.orders.in_service)
        room = self._room(roster, balance) if balance and scan.connected else None
        self.plans.steer(scan, roster, step_s, room, self.base_points.charges)
        self.orders.apply(
            roster, regions.region, regions.worsening, step_s, self.plans.turns.leaving
        )
        frequency_hz = balance and balance.frequency_hz
        self._follow.clear(~self.orders.in_service)
        self._follow.review(
            roster,
            scan.elapsed_s,
            frequency_hz and frequency_hz - self._system.nominal_hz,
            judge=balance is not None and scan.connected and scan.in_charge,
        )
        roster.alarms += self._offsets.alarms(~self._follow.failed)
        self.plans.excuse(roster)
        self.base_points.charges.update(roster, min(scan.elapsed_s, self._system.cycle_s))
        return roster

    def _room(self, roster: Roster, balance: Balance) -> Room | None:
        if not ((self.plans.plan or self.plans.pending) and self.keeper.status.sends):
            return None
        tops_mw, charges = (
            np.minimum(roster.high_mw, self.orders.limits_mw[1]),
            self.base_points.charges,
        )
        briefly_mw, lasting_mw = (
            np.minimum(tops_mw[charges.units], charges.lasting_mw(h)) for h in (0.5, 1)
        )
        tops_mw[charges.units] = lasting_mw
        brief_mw = float((briefly_mw - lasting_mw) @ roster.movable[charges.units])
        demand_mw = float(roster.outputs_mw @ roster.online) - balance.ace_mw - self.plans.help_mw
        return Room(self.orders.free(), tops_mw, brief_mw, demand_mw, self._area.planned_reserve_mw)

    def _grid(self, scan: Scan, network: NetworkView) -> Grid:
        model, losses = network.model, self._formula
        if model and self._system.penalty_factors is PenaltyFactors.NETWORK:
            losses = model.losses
        elif losses and self._area.losses and (ties := self.observer.ties(scan)):
            losses = self._system.losses_in(self._area.name, ties[0])
        return Grid(losses, model.limits if model else None)

    def _hindrance(self, scan: Scan, balance: Balance | None, roster: Roster) -> str | None:
        if not scan.connected:
            return "there is no connection to the broker"
        if self._cut_off_s > UNCONFIRMED_S:
            return "the broker has not confirmed the last setpoints"
        if balance is None:
            return listing(self.observer.lacking(scan))
        if not roster.movable.any():
            by_order = (roster.measured & roster.online & ~self.orders.in_service).any()
            return f"no unit is online with good telemetry{' and under control' * bool(by_order)}"
        return None

    def _decision(
        self, scan: Scan, roster: Roster, network: NetworkView, figures: dict[str, Any]
    ) -> Decision:
        tracker, status, lags_s = self._tracker, self._status(scan), self._regulator.lags_s
        modes = {tracker.names[unit]: mode for unit, mode in self.orders.modes.items()}
        off = {name for name, mode in modes.items() if mode is UnitMode.OFF}
        unit_alarms = [a for point, a in scan.unusable.items() if not _is_off(point, off)]
        unit_alarms += [a for a in roster.alarms if a.subject not in off]
        alarms = (*unit_alarms, *scan.alarms, *self.observer.alarms(scan), *network.alarms)
        alarms += tuple(self.plans.alarms(scan.ts))
        if roster.measured.any():
            cover = self._reserve.review(roster)
            figures |= {"reserve_mw": cover.reserve_mw, "contingency_mw": cover.contingency_mw}
            figures["cost_per_h"] = self.base_points.cost_per_h(roster.outputs_mw, roster.online)
            alarms += cover.alarms
        if model := network.model:
            figures["penalty_factors"] = ByUnit(tracker.names, model.penalty_factors)
            if network.solved:
                figures |= {"losses_mw": model.losses_mw, "branch_loadings": model.loadings}
        sent = ~np.isnan(tracker.setpoints_mw) & status.sends
        return Decision(
            area=self._area.name,
            ts=scan.ts,
            cycle=self.cycle,
            status=status,
            reason=self.keeper.reason if scan.in_charge else "it stands by",
            region=None if figures["ace_mw"] is None else self._regions.region,
            doubtful=scan.doubtful,
            setpoints_mw=tracker.by_name(tracker.setpoints_mw, sent),
            outputs_mw=tracker.by_name(roster.readings_mw, roster.measured),
            meter_offsets_mw=tracker.by_name(self._offsets.mw, self._offsets.mw != 0),
            unit_modes=modes,
            lags_s={} if lags_s is None else tracker.by_name(lags_s, sent),
            charges_pct=self.base_points.charges.snapshot(),
            tripped_mw=roster.tripped_mw,
            alarms=alarms,
            **self.plans.figures(scan.ts, advising=status is Status.CONTROLLING),
            **figures,
        )


def _is_off(point: Point, off: set[str]) -> bool:
    return point.measures is Measures.UNIT and point.name in off
