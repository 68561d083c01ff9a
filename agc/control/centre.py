"""All that one daemon decides: the load flow, the interchange desk, and each area's controller.

Like them it has no socket, clock or file. The daemon and studies drive this same object.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from statistics import median
from typing import TYPE_CHECKING

from agc.control import commands
from agc.control.area import ControlArea
from agc.control.by_unit import as_array
from agc.control.commands import Command, Refused
from agc.control.decision import Decision, Status
from agc.control.frequency_schedule import FrequencySchedule, check_frequency_order
from agc.control.network_view import NO_NETWORK, NetworkView
from agc.control.scan import Alarm, Scan
from agc.control.snapshot import AreaSnapshot, upgraded
from agc.control.trade.desk import Desk
from agc.model.system import OUTSIDE, Mode, System, Unit

if TYPE_CHECKING:
    from agc.control.network_monitor import NetworkMonitor


class ControlCentre:
    def __init__(
        self, system: System, areas: Sequence[str], on_error: Callable[[str], None] | None = None
    ) -> None:
        """With `on_error`, an exception costs only its own part, whose name is passed to it."""
        self.system, self.on_error = system, on_error
        self._areas = {name: ControlArea(system, name) for name in areas}
        self.controllers = {name: area.controller for name, area in self._areas.items()}
        self.desk = Desk(system, areas)
        self.monitor: NetworkMonitor | None = None
        if system.network:
            from agc.control import network_monitor  # Loads SciPy, which is slow to import.

            self.monitor = network_monitor.NetworkMonitor(system, system.network, areas)
        # A time error is the whole interconnection's, so no part of one corrects it alone.
        whole = len(areas) == len(system.areas) and not system.ties_of(OUTSIDE)
        correction = system.time_correction if whole else None
        groups = ([name for name in areas if name in group] for group in system.tied_groups())
        self._frequencies = [
            FrequencySchedule(group, system.nominal_hz, correction) for group in groups if group
        ]
        self._frequency_of = {name: each for each in self._frequencies for name in each.areas}
        self._frequency_order: commands.SetFrequency | None = None
        self._views: dict[str, NetworkView] = {}
        self.failed: set[str] = set()
        """Areas whose controllers raised an exception, and can no longer be trusted."""

    def restart(self) -> None:
        """For a clock that has gone back. Orders and verdicts stand."""
        for part in (*self._areas.values(), self.desk, self.monitor):
            if part:
                part.restart()

    def step(self, scans: Mapping[str, Scan]) -> dict[str, Decision]:
        scan = next(iter(scans.values()))
        step_s = min(scan.elapsed_s, self.system.cycle_s)
        troubles = list[Alarm]()
        scans = dict(scans)
        for area, parts in self._areas.items():
            raw = scans.pop(area)
            with self._guarded(area, []):
                parts.catch_up(raw)
                if (priced := parts.repriced_units()) is not None:
                    parts.controller.base_points.price_at(priced)
                    self.desk.price_at(area, priced)
                scans[area] = parts.metering.vet(raw)
        if self.monitor:
            with self._guarded("load_flow", troubles):
                self._views = {area: NetworkView(view.model) for area, view in self._views.items()}
                self._views = self.monitor.update(scans)
        time_errors_s = {a: each.accounts.time_error_s for a, each in self.controllers.items()}
        for frequency in self._frequencies:
            frequency.advance(scan.ts, step_s, self._frequency_order, time_errors_s)
        with self._guarded("interchange", troubles):
            self.desk.advance(scan.ts, scan.elapsed_s)

        decisions = {}
        for area, controller in self.controllers.items():
            aim = self.desk.aims[area]._replace(
                frequency_offset_hz=self._frequency_of[area].offset_hz
            )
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

        self._count_unmetered_time_error(decisions, scan.elapsed_s)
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
            alarms = self._areas[area].annunciate(decision.alarms + alarms)
            if alarms != decision.alarms:
                decisions[area] = replace(decision, alarms=alarms)
        return decisions

    def areas_concerned(self, area: str, command: Command) -> list[str]:
        """Those of our areas whose snapshots the command would change, its own area last."""
        match command:
            case commands.SetFrequency() | commands.SetTimeError():
                others = set(self._areas)
            case commands.AddTransaction():
                others = {command.from_area, command.to_area} | self.desk.book.parties(command.name)
            case commands.CancelTransaction(name):
                others = self.desk.book.parties(name)
            case _:
                others = set()
        return [*(name for name in self._areas if name in others and name != area), area]

    def obey(self, area: str, command: Command) -> None:
        """Raises `Refused`."""
        parts = self._areas[area]
        controller = parts.controller
        match command:
            case commands.SetSchedule(mw, ramp_s):
                self._check_interchange(area, mw)
                controller.schedule.ramp_to(mw, ramp_s)
            case commands.AddTransaction():
                self._check_interchange(area, command.mw)
                self.desk.book.add(area, command, self._now_ts(area))
            case commands.CancelTransaction(name):
                self.desk.book.cancel(area, name, self._now_ts(area))
            case commands.SetFrequency():
                check_frequency_order(command, self.system.nominal_hz, parts.ts)
                self._frequency_order = command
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
                parts.prices.order(command)
            case commands.Substitute():
                parts.metering.substitute(command)
            case commands.Release(point):
                parts.metering.release(point)
            case commands.Acknowledge():
                parts.annunciator.acknowledge(command)
            case commands.SetPlan(plan):
                controller.plans.order(plan)
        parts.note(command)

    def fuel_priced(self, area: str) -> list[Unit]:
        return self._areas[area].prices.priced(self.system.units_in(area))

    def planning_basis(self, area: str) -> tuple[object, ...]:
        """All whose change calls for a new plan."""
        controller = self.controllers[area]
        modes, limits_mw = controller.orders.snapshot()
        unfit = controller.plans.turns.unfit().tobytes()
        orders = {name: each.mode for name, each in modes.items()}, limits_mw
        return unfit, *orders, self._areas[area].prices.snapshot()

    def verdicts(self, area: str) -> object:
        """A value that changes when a meter or a unit is distrusted, or trusted again."""
        return self.controllers[area].keeper.ordered, self._areas[area].annunciator.verdicts

    def snapshot(self, area: str) -> AreaSnapshot:
        transactions, offers = self.desk.book.snapshot(area)
        return replace(
            self._areas[area].snapshot(),
            transactions=transactions,
            offers=offers,
            frequency_order=self._frequency_order,
            frequency_offset_hz=self._frequency_of[area].offset_hz,
            time_correction=self._frequency_of[area].correcting,
            economy_mw=self.desk.economy_mw(area),
            negotiation=self.desk.negotiation(area),
            branches=self.monitor.readings.snapshot(area) if self.monitor else {},
        )

    def restore(self, area: str, snapshot: AreaSnapshot) -> list[str]:
        """In place of all the area's state. Returns the orders that do not fit."""
        snapshot = upgraded(snapshot)
        unfit = list(self.desk.book.restore(area, snapshot.transactions, snapshot.offers))
        self._frequency_order = snapshot.frequency_order
        try:
            if self._frequency_order:
                check_frequency_order(self._frequency_order, self.system.nominal_hz, None)
        except Refused as refusal:
            self._frequency_order = None
            unfit.append(f"the frequency: {refusal}")
        self._frequency_of[area].restore(snapshot.frequency_offset_hz, snapshot.time_correction)
        self.desk.restore(area, snapshot.economy_mw, snapshot.negotiation, snapshot.ts or 0.0)
        unfit = self._areas[area].restore(snapshot, unfit)
        if self.monitor:
            controller = self.controllers[area]
            outputs_mw = as_array(snapshot.fleet.readings_mw, controller.unit_names)
            self.monitor.readings.restore(
                area, snapshot.branches, outputs_mw, controller.known_online
            )
        return unfit

    def _count_unmetered_time_error(
        self, decisions: Mapping[str, Decision], elapsed_s: float
    ) -> None:
        """An area that has lost its frequency meters counts by those of the areas tied to it."""
        for frequency in self._frequencies:
            measured_hz = {area: decisions[area].frequency_hz for area in frequency.areas}
            known_hz = [hz for hz in measured_hz.values() if hz is not None]
            for area, hz in measured_hz.items():
                if hz is None and known_hz:
                    self.controllers[area].accounts.count_time_error(elapsed_s, median(known_hz))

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
        parts = self._areas[area]
        if parts.ts is None or parts.is_restored:
            raise Refused("no cycle has run yet, so the time is unknown")
        return parts.ts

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
