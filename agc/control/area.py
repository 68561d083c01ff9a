"""One control area: its controller, and the metering, fuel prices and alarms around it.

This is where the area's snapshot is taken and restored. What several areas share, which is
transactions, scheduled frequency and the network, is added by the control centre.
"""

from dataclasses import replace

import numpy as np

from agc.control import commands
from agc.control.alarms import Annunciator
from agc.control.by_unit import as_array
from agc.control.clock_jump import KEPT_S, OrdersBeforeJump
from agc.control.controller import Controller
from agc.control.handover import longest_gap_s
from agc.control.metering.vetting import Metering
from agc.control.scan import Alarm, Scan
from agc.control.snapshot import AreaSnapshot
from agc.control.units.prices import FuelPrices
from agc.model.system import System, Unit

_DROPPED = "order_dropped"
_MOST_DROPPED_KEPT = 100
_MOST_DROPPED_SHOWN = 5


class ControlArea:
    def __init__(self, system: System, name: str) -> None:
        self._name = name
        self._units = system.units_in(name)
        self._jump_s = longest_gap_s(system.cycle_s)
        self.controller = Controller(system, name)
        self.metering = Metering(system, name)
        self.prices = FuelPrices(self._units)
        self.annunciator = Annunciator()
        self.ts: float | None = None
        """Of the last cycle, which may have been run by another daemon or an earlier one."""
        self.is_restored = False
        """Whether it has been restored since its last cycle."""
        self._generation = 0
        self._before_jump: OrdersBeforeJump | None = None
        self._dropped_orders: tuple[str, ...] = ()

    def restart(self) -> None:
        """The next setpoints start from measured output. Orders and verdicts stand."""
        self.controller.restart()
        self.metering.restart()

    def note(self, command: commands.Command) -> None:
        """One that has been carried out."""
        if self._before_jump:
            self._before_jump = self._before_jump.after(command)

    def repriced_units(self) -> list[Unit] | None:
        """At the prices of fuel and water now in force, if those have changed since last asked."""
        water = self.controller.plans.water
        if self.prices.has_changed() or water.is_repriced:
            return self.prices.priced(water.priced(self._units))
        return None

    def catch_up(self, scan: Scan) -> None:
        """Allows for the time since the last cycle, before this one."""
        last_ts = self.ts
        self.ts = scan.ts
        if last_ts is not None:
            self._review_clock(scan, last_ts)
        if self.is_restored and last_ts is not None:
            missed_s = scan.ts - last_ts - scan.elapsed_s
            self.metering.skip(max(missed_s, -scan.elapsed_s))
            if self.controller.skip(missed_s):
                self.restart()
        self.is_restored = False

    def annunciate(self, alarms: tuple[Alarm, ...]) -> tuple[Alarm, ...]:
        """All the area's alarms of this cycle, each marked if an operator has seen it."""
        if self._dropped_orders:
            listed = " | ".join(self._dropped_orders[-_MOST_DROPPED_SHOWN:])
            alarms += (Alarm(_DROPPED, self._name, f"the system file has no place for {listed}"),)
        alarms = self.annunciator.mark(alarms)
        if self._dropped_orders and alarms[-1].acknowledged:
            self._dropped_orders = ()
        return alarms

    def snapshot(self) -> AreaSnapshot:
        return replace(
            self.controller.snapshot(),
            ts=self.ts,
            generation=self._generation,
            fuel_prices=self.prices.snapshot(),
            substitutes=self.metering.substitutes(),
            before_jump=self._before_jump,
            meters=self.metering.snapshot(),
            alarms=self.annunciator.standing,
            acknowledged=self.annunciator.acknowledged,
            dropped_orders=self._dropped_orders,
        )

    def restore(self, snapshot: AreaSnapshot, unfit: list[str]) -> list[str]:
        """In place of all its state. Returns the orders that do not fit, with those of `unfit`."""
        self.ts = snapshot.ts
        self._generation = snapshot.generation
        self.is_restored = True
        self._before_jump = snapshot.before_jump
        unfit = [
            *unfit,
            *self.controller.restore(snapshot),
            *self.prices.restore(snapshot.fuel_prices),
            *self.metering.restore_substitutes(snapshot.substitutes),
        ]
        readings_mw = as_array(snapshot.fleet.readings_mw, self.controller.unit_names)
        self.metering.restore(
            snapshot.meters, np.where(self.controller.measured, readings_mw, np.nan)
        )

        acknowledged = snapshot.acknowledged
        news = [text for text in unfit if text not in snapshot.dropped_orders]
        if news:
            acknowledged = tuple(each for each in acknowledged if each[0] != _DROPPED)
        self._dropped_orders = (*snapshot.dropped_orders, *news)[-_MOST_DROPPED_KEPT:]
        self.annunciator.restore(snapshot.alarms, acknowledged, has_verdicts=snapshot.version > 1)
        return unfit

    def _review_clock(self, scan: Scan, last_ts: float) -> None:
        before = self._before_jump
        if scan.ts - last_ts > self._jump_s:
            before = before or self._timed_orders(last_ts)
            self._before_jump = before and replace(before, left_s=KEPT_S)
        elif before and last_ts - scan.ts > self._jump_s:
            self._before_jump = None
            self._put_back(before, max(scan.ts - before.ts - scan.elapsed_s, 0.0))
        elif before:
            left_s = before.left_s - scan.elapsed_s
            self._before_jump = replace(before, left_s=left_s) if left_s > 0 else None

    def _timed_orders(self, ts: float) -> OrdersBeforeJump | None:
        plans = self.controller.plans
        ramp = self.controller.schedule.snapshot()
        ramp = ramp if ramp and ramp.remaining_s else None
        substitutes = self.metering.substitutes()
        if not (ramp or substitutes or plans.pending):
            return None
        replaced = plans.plan if plans.pending else None
        return OrdersBeforeJump(ts, ramp, substitutes, plans.pending is not None, replaced)

    def _put_back(self, before: OrdersBeforeJump, passed_s: float) -> None:
        """What the present system file has no place for stays gone."""
        schedule = self.controller.schedule
        if before.schedule and schedule.snapshot():
            schedule.restore(before.schedule)
            schedule.advance(passed_s)
        substitutes = [
            replace(each, duration_s=each.duration_s - passed_s)
            for each in before.substitutes
            if each.duration_s > passed_s
        ]
        list(self.metering.restore_substitutes((*self.metering.substitutes(), *substitutes)))
        plans = self.controller.plans
        if before.had_pending_plan and plans.pending is None:
            plans.put_back(before.plan)
