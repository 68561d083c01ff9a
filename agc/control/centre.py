"""All that one daemon decides: the load flow, the interchange desk, and each area's controller.

Like them it has no socket, clock or file. The daemon and studies drive this same object.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from agc.control import commands
from agc.control.alarms import Annunciator
from agc.control.commands import Command, Refused
from agc.control.controller import Controller
from agc.control.decision import Decision, Status
from agc.control.frequency_schedule import FrequencySchedule
from agc.control.metering.vetting import Metering
from agc.control.network_view import NO_NETWORK, NetworkView
from agc.control.scan import Alarm, Scan
from agc.control.snapshot import AreaSnapshot
from agc.control.trade.desk import Desk
from agc.control.units.prices import FuelPrices
from agc.model.system import OUTSIDE, Mode, System, Unit

if TYPE_CHECKING:
    from agc.control.network_monitor import NetworkMonitor

_WIDEST_OFFSET_HZ = 0.2


class ControlCentre:
    def __init__(
        self, system: System, areas: Sequence[str], on_error: Callable[[str], None] | None = None
    ) -> None:
        """With `on_error`, an exception costs only its own part, whose name is passed to it."""
        self.system, self.on_error = system, on_error
        self.controllers = {area: Controller(system, area) for area in areas}
        self._metering = {area: Metering(system, area) for area in areas}
        self._annunciators = {area: Annunciator() for area in areas}
        self._prices = {area: FuelPrices(system.units_in(area)) for area in areas}
        self.desk = Desk(system, areas)
        self.monitor: NetworkMonitor | None = None
        if system.network:
            from agc.control import network_monitor  # Loads SciPy, which is slow to import.

            self.monitor = network_monitor.NetworkMonitor(system, system.network, areas)
        # A time error is the whole interconnection's, so no part of one corrects it alone.
        whole = len(areas) == len(system.areas) and not system.ties_of(OUTSIDE)
        self._frequency = FrequencySchedule(
            system.nominal_hz, system.time_correction if whole else None
        )
        self._views: dict[str, NetworkView] = {}
        self._ts: float | None = None
        self._recalled_ts: dict[str, float | None] = {}
        """The time of each memory that has been recalled since the last cycle."""
        self.failed: set[str] = set()
        """Areas whose controllers raised an exception, and can no longer be trusted."""

    def restart(self) -> None:
        """For a clock that has gone back. Orders stand."""
        for part in (*self.controllers.values(), *self._metering.values(), self.desk, self.monitor):
            if part:
                part.restart()

    def step(self, scans: Mapping[str, Scan]) -> dict[str, Decision]:
        first, scan = next(iter(scans.items()))
        self._ts, step_s, troubles = (
            scan.ts,
            min(scan.elapsed_s, self.system.cycle_s),
            list[Alarm](),
        )
        scans = dict(scans)
        for area, metering in self._metering.items():
            raw = scans.pop(area)
            with self._guarded(area, []):
                self._catch_up(area, raw)
                scans[area] = metering.vet(raw)
        if self.monitor:
            with self._guarded("load_flow", troubles):
                self._views = {area: NetworkView(view.model) for area, view in self._views.items()}
                self._views = self.monitor.update(scans)
        self._frequency.advance(scan.ts, step_s, self.controllers[first].accounts.time_error_s)
        offset_hz = self._frequency.hz - self.system.nominal_hz
        with self._guarded("interchange", troubles):
            self.desk.advance(scan.ts, scan.elapsed_s)

        decisions = {}
        for area, controller in self.controllers.items():
            aim = self.desk.aims[area]._replace(frequency_offset_hz=offset_hz)
            if area in scans and area not in self.failed:
                with self._guarded(area, []):
                    decisions[area] = controller.step(
                        scans[area], self._views.get(area, NO_NETWORK), aim
                    )
            if area not in decisions:
                self.failed.add(area)
                reason = "the cycle failed: see the log, and restart"
                decisions[area] = Decision(
                    area, scan.ts, controller.cycle, Status.SUSPENDED, reason
                )

        with self._guarded("interchange", troubles):
            self.desk.review(decisions, self.controllers, self.monitor, scan.ts, step_s)
        # An area that only watches has nothing to say to other daemons.
        self.desk.outbox = [
            letter
            for letter in self.desk.outbox
            if decisions[letter.sender].status is not Status.MONITORING
        ]
        if self.system.economic and any(each.plan for each in decisions.values()):
            self._offer_help(decisions)
        for area, decision in decisions.items():
            alarms = tuple(replace(alarm, subject=area) for alarm in dict.fromkeys(troubles))
            alarms = self._annunciators[area].mark(decision.alarms + alarms)
            if alarms != decision.alarms:
                decisions[area] = replace(decision, alarms=alarms)
        return decisions

    def obey(self, area: str, command: Command) -> None:
        """Raises `Refused`."""
        controller = self.controllers[area]
        match command:
            case commands.SetSchedule(mw, ramp_s):
                self._check_interchange(area, mw)
                controller.schedule.ramp_to(mw, ramp_s)
            case commands.AddTransaction():
                self._check_interchange(area, command.mw)
                self.desk.book.add(area, command, self._now_ts(area))
            case commands.CancelTransaction(name):
                self.desk.book.cancel(area, name, self._now_ts(area))
            case commands.SetFrequency(hz):
                if abs(hz - self.system.nominal_hz) > _WIDEST_OFFSET_HZ:
                    raise Refused(f"hz is over {_WIDEST_OFFSET_HZ:g} Hz from nominal")
                self._frequency.order = command
            case commands.SetTimeError(seconds):
                for each in self.controllers.values():
                    each.accounts.time_error_s = seconds
            case commands.SetInadvertent(on_peak_mwh, off_peak_mwh):
                controller.accounts.inadvertent_mwh = {True: on_peak_mwh, False: off_peak_mwh}
            case commands.SetStatus(event):
                if area in self.failed:
                    raise Refused("the cycle failed: see the log, and restart")
                controller.order_status(event)
            case commands.SetAreaMode(mode):
                controller.set_mode(mode)
            case commands.SetUnitMode():
                controller.set_unit_mode(command)
            case commands.SetLimits():
                controller.orders.set_limits(command)
            case commands.SetFuelPrice():
                self._prices[area].order(command)
            case commands.Substitute():
                self._metering[area].substitute(command)
            case commands.Release(point):
                self._metering[area].release(point)
            case commands.Acknowledge():
                self._annunciators[area].acknowledge(command)
            case commands.SetPlan(plan):
                controller.plans.order(plan)

    def fuel_priced(self, area: str) -> list[Unit]:
        return self._prices[area].priced(self.system.units_in(area))

    def planning_basis(self, area: str) -> tuple[object, ...]:
        """All whose change calls for a new plan."""
        controller = self.controllers[area]
        modes, limits_mw = controller.orders.snapshot()
        unfit = controller.plans.turns.unfit().tobytes()
        orders = {name: each.mode for name, each in modes.items()}, limits_mw
        return unfit, *orders, self._prices[area].snapshot()

    def snapshot(self, area: str) -> AreaSnapshot:
        controller, frequency = self.controllers[area], self._frequency
        keeper, mode = controller.keeper, controller.observer.mode
        unit_modes, unit_limits_mw = controller.orders.snapshot()
        transactions, offers = self.desk.book.snapshot(area)
        return AreaSnapshot(
            ts=self._recalled_ts.get(area, self._ts),
            cycle=controller.cycle,
            status=keeper.snapshot(),
            reason=keeper.reason if keeper.status is Status.SUSPENDED else None,
            mode=None if mode is self.system.area(area).mode else mode,
            schedule=controller.schedule.snapshot(),
            unit_modes=unit_modes,
            unit_limits_mw=unit_limits_mw,
            fuel_prices=self._prices[area].snapshot(),
            substitutes=self._metering[area].snapshot(),
            acknowledged=self._annunciators[area].snapshot(),
            transactions=transactions,
            offers=offers,
            frequency_order=frequency.order,
            frequency_offset_hz=frequency.hz - self.system.nominal_hz,
            time_correction=frequency.correcting,
            economy_mw=self.desk.economy_mw(area),
            totals=controller.accounts.snapshot(),
            charges_pct=controller.base_points.charges.snapshot(),
            setpoints_mw=controller.last_setpoints_mw().as_dict,
            plans=controller.plans.snapshot(),
        )

    def restore(self, area: str, memory: AreaSnapshot) -> list[str]:
        """In place of all the area's orders and totals. Returns those that do not fit."""
        controller = self.controllers[area]
        self._recalled_ts[area], controller.cycle = memory.ts, memory.cycle
        controller.keeper.restore(memory.status, memory.reason)
        unfit = [
            *self._recall_as_commands(area, memory),
            *controller.orders.restore(memory.unit_modes, memory.unit_limits_mw),
            *self._prices[area].restore(memory.fuel_prices),
            *self._metering[area].restore(memory.substitutes),
            *self.desk.book.restore(area, memory.transactions, memory.offers),
            *controller.plans.restore(memory.plans),
        ]
        tied = bool(self.system.ties_of(area))
        controller.schedule.restore(memory.schedule if tied else None)
        if memory.schedule and not tied:
            unfit.append("the schedule: this area has no tie")
        self._annunciators[area].restore(memory.acknowledged)
        offset_hz = sorted([-_WIDEST_OFFSET_HZ, memory.frequency_offset_hz, _WIDEST_OFFSET_HZ])[1]
        self._frequency.hz = self.system.nominal_hz + offset_hz
        self._frequency.correcting = memory.time_correction
        self.desk.restore(area, memory.economy_mw)
        controller.accounts.restore(memory.totals)
        controller.base_points.charges.restore(memory.charges_pct)
        controller.inherit(memory.setpoints_mw)
        return unfit

    def _recall_as_commands(self, area: str, memory: AreaSnapshot) -> Iterator[str]:
        self._frequency.order = None
        mode = commands.SetAreaMode(memory.mode or self.system.area(area).mode)
        for what, command in (("area's mode", mode), ("frequency", memory.frequency_order)):
            try:
                if command:
                    self.obey(area, command)
            except Refused as refusal:
                yield f"the {what}: {refusal}"

    def _catch_up(self, area: str, scan: Scan) -> None:
        """With the orders and the time that have come since the last cycle."""
        controller = self.controllers[area]
        if self._prices[area].has_changed() or controller.plans.water.is_repriced:
            priced = self._prices[area].priced(
                controller.plans.water.priced(self.system.units_in(area))
            )
            controller.base_points.price_at(priced)
            self.desk.price_at(area, priced)
        if (recalled_ts := self._recalled_ts.pop(area, None)) is not None:
            missed_s = scan.ts - recalled_ts - scan.elapsed_s
            self._metering[area].skip(max(missed_s, -scan.elapsed_s))
            if controller.skip(missed_s):
                self._metering[area].restart()

    def _offer_help(self, decisions: Mapping[str, Decision]) -> None:
        """A pool's plan may stop a unit and import. Half of the others' spare reserve counts."""
        spares_mw = {
            area: max((each.reserve_mw or 0.0) - self.system.area(area).planned_reserve_mw, 0.0)
            for area, each in decisions.items()
        }
        for area, each in decisions.items():
            limit_mw = sum(tie.limit_mw or math.inf for tie in self.system.ties_of(area))
            others_mw = (sum(spares_mw.values()) - spares_mw[area]) / 2
            importable_mw = max(limit_mw + (each.net_interchange_mw or 0.0), 0.0)
            self.controllers[area].plans.help_mw = min(others_mw, importable_mw)

    def _now_ts(self, area: str) -> float:
        if self._ts is None or area in self._recalled_ts:
            raise Refused("no cycle has run yet, so the time is unknown")
        return self._ts

    def _check_interchange(self, area: str, mw: float) -> None:
        ties = self.system.ties_of(area)
        if not ties or self.controllers[area].observer.mode is Mode.FLAT_FREQUENCY:
            raise Refused("this area does not control its interchange")
        capacity_mw = sum(unit.rating_mw for unit in self.system.units)
        limit_mw = sum(tie.limit_mw or 10 * capacity_mw for tie in ties)
        if abs(mw) > limit_mw:
            raise Refused(f"mw is beyond the {limit_mw:g} MW that the ties carry")

    @contextmanager
    def _guarded(self, part: str, troubles: list[Alarm]) -> Iterator[None]:
        try:
            yield
        except Exception:
            if self.on_error is None:
                raise
            self.on_error(part)
            troubles.append(
                Alarm(f"{part}_failed", "", f"the {part.replace('_', ' ')} failed: see the log")
            )
