"""When a rolling plan is due, and where the system stands for it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from agc.control.centre import ControlCentre
from agc.control.controller import Controller
from agc.model.arrays import Floats
from agc.model.outset import Outset
from agc.model.plan import Forecast
from agc.model.regulation import UnitMode
from agc.model.system import System, Unit
from agc.model.water import Reservoir

_LEAST_APART_S = 60.0
_RETRY_S = 300.0
_LEAST_AHEAD_S = 900.0
_GRID_S = 300.0


class Replanner:
    def __init__(self) -> None:
        self._forecasts: dict[str, Forecast] = {}
        self._news, self._last_ts, self._next_ts = 0, -math.inf, -math.inf
        self._basis: object = None

    def hear(self, area: str, forecast: Forecast | None) -> None:
        self._forecasts.pop(area, None)
        self._forecasts |= {area: forecast} if forecast else {}
        self._news += 1

    def has_ended(self, area: str, ts: float) -> bool:
        return area in self._forecasts and self._forecasts[area].load_mw[area].edges_ts[-1] <= ts

    def failed(self) -> None:
        self._next_ts = min(self._next_ts, self._last_ts + _RETRY_S)

    def due(self, centre: ControlCentre, areas: Collection[str], ts: float) -> Outset | None:
        """On a new forecast, on the loss of a unit or an order for one, and every so often."""
        if 0 <= ts - self._last_ts < _LEAST_APART_S or not self._forecasts:
            return None
        controllers = {
            area: centre.controllers[area] for area in areas if self._is_ready(centre, area, ts)
        }
        if not controllers:
            return None
        basis = self._news, [(area, *centre.planning_basis(area)) for area in controllers]
        cleared = ts > self._last_ts + _RETRY_S and not all(
            each.plans.plan for each in controllers.values()
        )
        if basis == self._basis and self._last_ts <= ts < self._next_ts and not cleared:
            return None
        forecast, system = reduce(or_, map(self._forecasts.__getitem__, controllers)), centre.system
        changes_ts = {
            n: at for each in controllers.values() for n, at in each.plans.turns.due_ts().items()
        }
        edges_ts = _edges_ts(system, forecast, ts, changes_ts.values())
        self._basis, self._last_ts, self._next_ts = basis, ts, ts + system.plan.every_s
        if edges_ts[-1] - self._next_ts < _LEAST_AHEAD_S:
            self._next_ts = math.inf
        now_units = {u.name: u for area in controllers for u in _units(centre, area, ts)}
        now_lakes = {
            r.name: r for area, each in controllers.items() for r in _reservoirs(system, area, each)
        }
        now = replace(
            system,
            units=tuple(now_units.get(unit.name, unit) for unit in system.units),
            reservoirs=tuple(now_lakes.get(each.name, each) for each in system.reservoirs),
            areas=tuple(
                replace(
                    area, scheduled_interchange_mw=own.schedule.mw + own.schedule.ahead_mw(86_400)
                )
                if (own := controllers.get(area.name))
                else area
                for area in system.areas
            ),
            transactions=centre.desk.book.in_force(),
            network=None,
        )
        released = {
            n: s for each in controllers.values() for n, s in each.plans.water.released().items()
        }
        return Outset(now, forecast, edges_ts, released, changes_ts)

    def _is_ready(self, centre: ControlCentre, area: str, ts: float) -> bool:
        forecast, controller = self._forecasts.get(area), centre.controllers[area]
        if not (forecast and controller.roster and controller.roster.measured.any()):
            return False
        first_ts, *_, last_ts = forecast.load_mw[area].edges_ts
        priced = not any(unit.lacks_cost for unit in centre.system.units_in(area))
        return (
            priced
            and first_ts <= ts <= last_ts - _LEAST_AHEAD_S
            and not controller.plans.is_ordered()
        )


def _edges_ts(
    system: System, forecast: Forecast, ts: float, changes_ts: Collection[float]
) -> Floats:
    """From now: the changes that are near, the end of the notice, and the forecast's own."""
    settings = system.plan
    own_ts = forecast.edges_ts(settings.step_s)
    end_ts = min(own_ts.item(-1), ts + 3600 * settings.horizon_h)
    notice_ts = math.ceil((ts + settings.notice_s) / _GRID_S) * _GRID_S
    edges_ts = [ts]
    for edge_ts in sorted(
        {*own_ts.tolist(), notice_ts, *(at for at in changes_ts if at < notice_ts)}
    ):
        if edges_ts[-1] + 60 <= edge_ts <= end_ts - 60:
            edges_ts.append(edge_ts)
    return np.array([*edges_ts, end_ts])


def _units(centre: ControlCentre, area: str, ts: float) -> Iterator[Unit]:
    controller = centre.controllers[area]
    roster, plans, orders = controller.roster, controller.plans, controller.orders
    assert roster
    unfit, charges_pct = plans.turns.unfit(), controller.base_points.charges.snapshot()
    for index, unit in enumerate(centre.fuel_priced(area)):
        rules, mode = unit.commitment, orders.modes.get(index, UnitMode.REGULATING)
        on = (
            bool(roster.online[index] and not plans.turns.stopping[index])
            or not unit.kind.needs_curve
        )
        unseen_h = rules.initial_h if on == rules.initial_on else math.inf
        since_h = abs(ts - plans.switched_ts.item(index)) / 3600
        held = mode.is_held
        # One that has never reported cannot be advised.
        if unfit[index] or (not roster.online[index] and (held or not roster.measured[index])):
            mode = UnitMode.OFF
        low_mw, high_mw = (each.item(index) for each in orders.limits_mw)
        yield replace(
            unit,
            min_mw=low_mw,
            max_mw=high_mw,
            forbidden_zones_mw=tuple(
                z for z in unit.forbidden_zones_mw if low_mw <= z[0] and z[1] <= high_mw
            ),
            mode=mode,
            base_mw=roster.now_mw.item(index) if held else None,
            initial_charge_pct=charges_pct.get(unit.name),
            commitment=replace(
                rules,
                initial_on=on,
                initial_h=0.0
                if plans.turns.stopping[index]
                else since_h
                if since_h < math.inf
                else unseen_h,
                initial_mw=None,
                start_mw=max(rules.start_mw, low_mw),
                stop_mw=max(rules.stop_mw, low_mw),
            ),
        )


def _reservoirs(system: System, area: str, controller: Controller) -> Iterator[Reservoir]:
    for each in system.reservoirs_in(area):
        hm3 = controller.plans.water.hm3.get(each.name, each.initial_hm3)
        yield replace(each, initial_hm3=min(max(hm3, each.min_hm3), each.max_hm3))
