"""Areas as the pool's problem needs them, from their telemetry: loads, limits and flows."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from agc.control.aim import Standing
from agc.control.trade.notes import TRADE_S
from agc.dispatch.fleet import Fleet
from agc.dispatch.pool import Member, Pool
from agc.model.arrays import Floats
from agc.model.boundary import one_bus
from agc.model.system import Kind, System, Unit
from agc.model.zones import nearest_permitted_mw, stretch_around_mw
from agc.network.area_models import AIM
from agc.network.boundaries import Boundaries

if TYPE_CHECKING:
    from agc.control.network_monitor import NetworkMonitor

_SMOOTHING_S = 20.0
_SHARE_OF_RAMP = 0.6
"""The rest is left for regulation."""
_LEAST_SHARE = 0.05


class _Area:
    def __init__(self, system: System, name: str) -> None:
        units = system.units_in(name)
        self.price_at(Fleet(units, system.objective))
        self.boundary = one_bus(system, name)
        self.units, self.ties = np.split(self.boundary.columns, [len(units)])
        self.signs = np.array([tie.sign(name) for tie in system.ties_of(name)], dtype=float)
        # A battery with no curve has no energy of its own to sell.
        self.resting = np.array(
            [u.kind is Kind.BATTERY and not u.curve(system.objective) for u in units]
        )
        moves = (self.fleet.max_mw > self.fleet.min_mw) & ~self.resting
        self.ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in units]) * moves

    def price_at(self, fleet: Fleet) -> None:
        self.fleet, self.segments = fleet, fleet.envelopes(fleet.min_mw, fleet.max_mw)


class Outlook:
    def __init__(self, system: System, areas: Sequence[str]) -> None:
        self._system, self.pool = system, Pool(system)
        self._areas = {name: _Area(system, name) for name in areas}
        self._boundaries = Boundaries(system, areas, AIM)
        self.now_mw = np.zeros(len(system.units) + len(system.ties))
        """Smoothed outputs and tie flows."""
        self.closed = np.ones(len(system.ties), dtype=bool)
        self.members: dict[str, Member] = {}
        self.standings: Mapping[str, Standing] = {}

    def update(
        self, standings: Mapping[str, Standing], monitor: "NetworkMonitor | None", step_s: float
    ) -> None:
        system, count = self._system, len(self._system.units)
        sums_mw, meters, known = np.zeros((3, len(self.now_mw)))
        self.closed[:] = True
        for name, standing in standings.items():
            area = self._areas[name]
            columns = area.boundary.columns
            sums_mw[columns] += np.append(standing.outputs_mw, area.signs * standing.exports_mw)
            meters[columns] += 1
            known[columns] += name in self.members
            self.closed[area.ties - count] &= standing.ties_closed
        share = np.where(known > 0, -math.expm1(-step_s / _SMOOTHING_S), 1.0) * (meters > 0)
        self.now_mw = self.now_mw + share * (sums_mw / np.maximum(meters, 1) - self.now_mw)

        if monitor and (solved := monitor.solved()):
            for name, boundary in self._boundaries.of(*solved)[0].items():
                self._areas[name].boundary = boundary
            self.closed &= [
                solved[0].circuit.carrying[list(tie.branches)].any() for tie in system.ties
            ]
        self.members, self.standings = {}, standings
        for name, standing in standings.items():
            area = self._areas[name]
            rest_mw = np.clip(0.0, standing.low_mw, standing.high_mw)
            low_mw, high_mw = np.where(area.resting, rest_mw, [standing.low_mw, standing.high_mw])
            # A unit that is starting up is counted on only for what it will soon give.
            soon_mw = standing.outputs_mw + TRADE_S * area.ramps_mw_per_s
            low_mw, high_mw = np.where(soon_mw < low_mw, standing.outputs_mw, [low_mw, high_mw])
            for unit in (curve.owner for curve in area.fleet.sampled if curve.zones):
                # Whether to cross a zone is for the area to decide, so none is asked of it.
                zones, mw = area.fleet.units[unit].forbidden_zones_mw, standing.outputs_mw[unit]
                stretch_mw = stretch_around_mw(zones, nearest_permitted_mw(zones, mw))
                low_mw[unit], high_mw[unit] = np.clip(stretch_mw, low_mw[unit], high_mw[unit])
            load_mw = self.pool.load_mw(name, area.boundary, self.now_mw)
            problem = area.fleet.problem(
                load_mw, (low_mw, high_mw), None, system.area(name).spinning_reserve_mw
            )
            self.members[name] = Member(area.segments, problem, area.boundary)

    def price_at(self, name: str, units: Sequence[Unit]) -> None:
        self._areas[name].price_at(Fleet(units, self._system.objective))

    def fleet(self, name: str) -> Fleet:
        return self._areas[name].fleet

    def cost_per_h(self, mw: Floats) -> float:
        """Of the members' units, at these values of the system's columns."""
        return sum(
            self._areas[name].fleet.cost(mw[self._areas[name].units]) for name in self.members
        )

    def fastest_mw_per_s(self, name: str) -> float:
        return _SHARE_OF_RAMP * float(self._areas[name].ramps_mw_per_s.sum())

    def rates_mw_per_s(self, name: str, planned_mw: Floats) -> tuple[float, float]:
        """How fast its schedule may fall and rise: as fast as the units that the plan moves.

        It never runs further from an area that lags.
        """
        standing, area = self.standings[name], self._areas[name]
        moves_mw_per_s, ramps = (
            (planned_mw[area.units] - standing.outputs_mw) / TRADE_S,
            area.ramps_mw_per_s,
        )
        fastest = self.fastest_mw_per_s(name)

        def rate(way: int) -> float:
            # No unit need move for a schedule to go where the flow already is.
            free = max(way * standing.off_schedule_mw, 0.0) / _SMOOTHING_S
            moving = float(np.clip(way * moves_mw_per_s, 0.0, ramps).sum())
            return min(max(moving, _LEAST_SHARE * fastest), fastest) + free

        lower, rise = rate(-1), rate(1)
        large_mw = -self._system.area(name).bias_mw_per_tenth_hz
        return lower * (standing.ace_mw < large_mw), rise * (standing.ace_mw > -large_mw)
