"""One area's controller. The daemon, studies and tests all drive this same object."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from agc.control.aim import Aim, Standing
from agc.control.base_points import BasePoints, Grid
from agc.control.decision import Decision, Status
from agc.control.hunting import HuntingGuard
from agc.control.network_view import NO_NETWORK, NetworkView
from agc.control.observer import Observer
from agc.control.regulator import PiRegulator
from agc.control.scan import Alarm, Scan
from agc.control.schedule import Schedule
from agc.control.setpoints import next_setpoints_mw, reach
from agc.control.units import Roster, UnitTracker
from agc.errors import NoSolution, listing
from agc.model.system import Mode, PenaltyFactors, System
from agc.model.zones import zone_at

LONG_HOLD_S = 60.0
"""After this, what the regulator remembers is out of date. If the plants were cut off for as long,
they may have been moved by hand, so control restarts from their output."""
UNCONFIRMED_S = 3.0
"""How long setpoints may pause for the broker before the area is said to be holding."""
_NO_AIM = Aim()


class Controller:
    def __init__(self, system: System, area: str) -> None:
        self._system = system
        self._area = system.area(area)
        self._units = system.units_in(area)
        self._observer = Observer(system, area)
        self.accounts = self._observer.accounts
        self._ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in self._units])
        self._zones = {
            i: u.forbidden_zones_mw for i, u in enumerate(self._units) if u.forbidden_zones_mw
        }
        self._base_points = BasePoints(system, area)
        ignored = system.penalty_factors is PenaltyFactors.NONE
        self._formula = None if ignored else system.losses_in(area)
        self._regulator = PiRegulator(self._area.tuning)
        self.cycle = 0
        self._last: tuple[Scan, Roster, Decision] | None = None
        self._held_s = self._cut_off_s = 0.0
        self.schedule = Schedule(self._area.scheduled_interchange_mw)
        self.restart()

    def restart(self) -> None:
        """Forget all but the schedule, so that the next setpoints start from measured output."""
        self._tracker = UnitTracker(self._units)
        self._regulator.reset()
        self._base_points.reset()
        guarded = self._area.tuning.hunting_guard and self._area.mode is not Mode.FLAT_TIE_LINE
        self._guard = HuntingGuard(self._area.bias_mw_per_tenth_hz) if guarded else None

    def step(self, scan: Scan, network: NetworkView = NO_NETWORK, aim: Aim = _NO_AIM) -> Decision:
        self._last = None
        self.cycle += 1
        delivered = scan.connected and scan.confirmed
        self._cut_off_s = 0.0 if delivered else self._cut_off_s + scan.elapsed_s
        if self._cut_off_s > LONG_HOLD_S:
            self.restart()
        schedule_change_mw = self.schedule.advance(scan.elapsed_s)
        roster = self._tracker.muster(scan)
        held = self._with_network(self._observe(scan, roster, aim), network)
        # Even with no schedule to hold, an area must follow the ramps that its neighbours make.
        self._regulator.feed_forward(roster.lost_mw + aim.ramped_mw)
        if self._area.mode is not Mode.FLAT_FREQUENCY:
            self._regulator.feed_forward(schedule_change_mw)

        if reason := self._why_hold(scan, held, roster):
            return self._hold(scan, held, reason)
        # After a gap, plants still get no more than one cycle's ramp. Until the broker has the last
        # setpoints they get none, so that no plant ever sees a jump.
        step_s = min(scan.elapsed_s, self._system.cycle_s) if delivered else 0.0
        try:
            decision = self._move(
                held, roster, step_s, self._losses_and_limits(scan, network), aim.ahead_mw
            )
        except NoSolution as error:
            return self._hold(scan, held, str(error))
        self._last = scan, roster, decision
        return decision

    def standing(self) -> Standing | None:
        """After a cycle in which it was in control and knew its interchange."""
        if self._last is None:
            return None
        scan, roster, decision = self._last
        ties, actual_mw = self._observer.ties(scan), decision.net_interchange_mw
        if ties is None or actual_mw is None or decision.scheduled_interchange_mw is None:
            return None
        outputs_mw = np.array(
            [
                roster.outputs_mw.get(u.name, mw)
                for u, mw in zip(self._units, roster.now_mw, strict=True)
            ]
        )
        movable = np.isin(np.arange(len(outputs_mw)), list(roster.movable))
        low_mw, high_mw = np.where(movable, [roster.low_mw, roster.high_mw], outputs_mw)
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

    def _observe(self, scan: Scan, roster: Roster, aim: Aim) -> Decision:
        """The area as measured, with the setpoints where they were."""
        return Decision(
            area=self._area.name,
            ts=scan.ts,
            cycle=self.cycle,
            status=Status.HOLDING,
            setpoints_mw=dict(self._tracker.setpoints_mw),
            outputs_mw=roster.outputs_mw,
            alarms=(*scan.unusable.values(), *roster.alarms, *self._observer.overloads(scan)),
            **self._observer.observe(scan, self.schedule.mw, aim),
        )

    def _with_network(self, held: Decision, network: NetworkView) -> Decision:
        if network is NO_NETWORK:
            return held
        model, solved = network.model, network.solved
        factors = model.penalty_factors.tolist() if model else ()
        return replace(
            held,
            losses_mw=model.losses_mw if model and solved else None,
            penalty_factors=dict(zip((unit.name for unit in self._units), factors, strict=False)),
            branch_loadings=model.loadings if model and solved else {},
            alarms=held.alarms + network.alarms,
        )

    def _losses_and_limits(self, scan: Scan, network: NetworkView) -> Grid:
        model, losses = network.model, self._formula
        if model and self._system.penalty_factors is PenaltyFactors.NETWORK:
            losses = model.losses
        elif losses and self._area.losses and (ties := self._observer.ties(scan)):
            losses = self._system.losses_in(self._area.name, ties[0])
        return Grid(losses, model.limits if model else None)

    def _why_hold(self, scan: Scan, held: Decision, roster: Roster) -> str | None:
        if not scan.connected:
            return "there is no connection to the broker"
        if self._cut_off_s > UNCONFIRMED_S:
            return "the broker has not confirmed the last setpoints"
        if held.ace_mw is not None:
            return None if roster.movable else "no unit is online with good telemetry"
        return listing(self._observer.lacking(scan))

    def _hold(self, scan: Scan, held: Decision, reason: str) -> Decision:
        # Through a short hold the regulator keeps its state, or each would repeat its first kick.
        self._held_s += scan.elapsed_s
        if self._held_s > LONG_HOLD_S or not held.setpoints_mw:
            self._regulator.reset()
        return replace(
            held, reason=reason, alarms=(*held.alarms, *self._zone_alarms(held.setpoints_mw))
        )

    def _move(
        self, held: Decision, roster: Roster, step_s: float, grid: Grid, ahead_mw: float
    ) -> Decision:
        self._held_s = 0.0
        error_mw = ace_mw = (held.ace_mw or 0.0) - self.accounts.payback_mw
        if self._guard and held.frequency_hz and held.scheduled_frequency_hz:
            error_mw = self._guard.error_mw(
                ace_mw, held.frequency_hz - held.scheduled_frequency_hz, step_s
            )
        request_mw = self._regulator.request_mw(error_mw, step_s)

        last_mw, low_mw, high_mw = np.array(
            [roster.now_mw, roster.low_mw, roster.high_mw], dtype=float
        )
        limits_mw = low_mw, high_mw
        # On a ramp, base points look ahead. Units that will be needed then start now, side by
        # side; one after another they would be too slow, and dear ones would have to cover.
        base, reserve_short_mw = self._base_points.compute(
            last_mw, limits_mw, request_mw + ahead_mw, ace_mw, step_s, grid
        )
        within = reach(
            last_mw, base.mw, limits_mw, self._zones, self._ramps_mw_per_s * step_s, request_mw
        )
        sent_mw = next_setpoints_mw(last_mw, base.mw, within, request_mw, step_s)
        self._regulator.record_sent(
            moved_mw=float((sent_mw - last_mw).sum()),
            room_down_mw=max(float((sent_mw - low_mw).sum()), 0.0),
            room_up_mw=max(float((high_mw - sent_mw).sum()), 0.0),
        )

        sent, bases = sent_mw.tolist(), base.mw.tolist()
        self._tracker.setpoints_mw.update({name: sent[i] for i, name in roster.movable.items()})
        stuck_mw = {
            self._units[i].name: sent[i]
            for i in self._zones
            if low_mw[i] == high_mw[i] or sent[i] == bases[i]
        }
        alarms = (
            *self._capacity_alarms(base.shortfall_mw, reserve_short_mw),
            *self._zone_alarms(stuck_mw),
        )
        return replace(
            held,
            status=Status.CONTROLLING,
            price=base.price,
            setpoints_mw=dict(self._tracker.setpoints_mw),
            base_points_mw={name: bases[i] for i, name in roster.movable.items()},
            alarms=held.alarms + alarms,
        )

    def _capacity_alarms(self, shortfall_mw: float, reserve_short_mw: float) -> Iterator[Alarm]:
        name, way = self._area.name, "raise" if shortfall_mw > 0 else "lower"
        if abs(shortfall_mw) > 1e-6:
            yield Alarm(f"no_room_to_{way}", name, f"area {name} has no more room to {way} output")
        if reserve_short_mw:
            yield Alarm(
                "reserve_short",
                name,
                f"area {name} is {reserve_short_mw:.3g} MW short of spinning reserve",
            )

    def _zone_alarms(self, still_mw: Mapping[str, float]) -> Iterator[Alarm]:
        for index, zones in self._zones.items():
            name = self._units[index].name
            if name in still_mw and zone_at(zones, still_mw[name]):
                yield Alarm("unit_in_zone", name, f"unit {name} is held inside a forbidden zone")
