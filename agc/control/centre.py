"""All that one daemon decides: the load flow, the interchange desk, and each area's controller.

Like them it has no socket, clock or file. The daemon and studies drive this same object.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from agc.control import commands
from agc.control.commands import Command, Refused
from agc.control.controller import Controller
from agc.control.decision import Decision, Status
from agc.control.frequency_schedule import FrequencySchedule
from agc.control.network_view import NO_NETWORK, NetworkView
from agc.control.scan import Alarm, Scan
from agc.control.trade.desk import Desk
from agc.model.system import OUTSIDE, Mode, System

if TYPE_CHECKING:
    from agc.control.network_monitor import NetworkMonitor

_WIDEST_OFFSET_HZ = 0.2


class ControlCentre:
    def __init__(
        self, system: System, areas: Sequence[str], on_error: Callable[[str], None] | None = None
    ) -> None:
        """With `on_error`, an exception costs only its own part, whose name is passed to it."""
        self._system, self._on_error = system, on_error
        self.controllers = {area: Controller(system, area) for area in areas}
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
        self.failed: set[str] = set()
        """Areas whose controllers raised an exception, and can no longer be trusted."""

    def restart(self) -> None:
        """For a clock that has gone back. Orders stand."""
        for part in (*self.controllers.values(), self.desk, self.monitor):
            if part:
                part.restart()

    def step(self, scans: Mapping[str, Scan]) -> dict[str, Decision]:
        first, scan = next(iter(scans.items()))
        self._ts, step_s, troubles = (
            scan.ts,
            min(scan.elapsed_s, self._system.cycle_s),
            list[Alarm](),
        )
        if self.monitor:
            with self._guarded("load_flow", troubles):
                self._views = {area: NetworkView(view.model) for area, view in self._views.items()}
                self._views = self.monitor.update(scans)
        self._frequency.advance(scan.ts, step_s, self.controllers[first].accounts.time_error_s)
        offset_hz = self._frequency.hz - self._system.nominal_hz
        with self._guarded("interchange", troubles):
            self.desk.advance(scan.ts, scan.elapsed_s)

        decisions = {}
        for area, controller in self.controllers.items():
            aim = self.desk.aims[area]._replace(frequency_offset_hz=offset_hz)
            if area not in self.failed:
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
        for area, decision in decisions.items() if troubles else ():
            alarms = tuple(replace(alarm, subject=area) for alarm in dict.fromkeys(troubles))
            decisions[area] = replace(decision, alarms=decision.alarms + alarms)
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
                self.desk.book.add(area, command, self._now_ts())
            case commands.CancelTransaction(name):
                self.desk.book.cancel(area, name, self._now_ts())
            case commands.SetFrequency(hz):
                if abs(hz - self._system.nominal_hz) > _WIDEST_OFFSET_HZ:
                    raise Refused(f"hz is over {_WIDEST_OFFSET_HZ:g} Hz from nominal")
                self._frequency.order = command
            case commands.SetTimeError(seconds):
                for each in self.controllers.values():
                    each.accounts.time_error_s = seconds
            case commands.SetInadvertent(on_peak_mwh, off_peak_mwh):
                controller.accounts.inadvertent_mwh = {True: on_peak_mwh, False: off_peak_mwh}

    def _now_ts(self) -> float:
        if self._ts is None:
            raise Refused("no cycle has run yet, so the time is unknown")
        return self._ts

    def _check_interchange(self, area: str, mw: float) -> None:
        ties = self._system.ties_of(area)
        if not ties or self._system.area(area).mode is Mode.FLAT_FREQUENCY:
            raise Refused("this area does not control its interchange")
        capacity_mw = sum(unit.rating_mw for unit in self._system.units)
        limit_mw = sum(tie.limit_mw or 10 * capacity_mw for tie in ties)
        if abs(mw) > limit_mw:
            raise Refused(f"mw is beyond the {limit_mw:g} MW that the ties carry")

    @contextmanager
    def _guarded(self, part: str, troubles: list[Alarm]) -> Iterator[None]:
        try:
            yield
        except Exception:
            if self._on_error is None:
                raise
            self._on_error(part)
            troubles.append(
                Alarm(f"{part}_failed", "", f"the {part.replace('_', ' ')} failed: see the log")
            )
