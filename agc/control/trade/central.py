"""The pool of a daemon that controls every area."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from agc.control.decision import PoolFigures
from agc.control.trade.notes import TRADE_S
from agc.control.trade.outlook import Outlook
from agc.dispatch.pool import Plan
from agc.errors import NoSolution
from agc.model.arrays import Flags
from agc.model.system import System

_SAVING_EVERY_S = 30.0
_MINOR = 0.05
"""An area with less than this share of the largest move does not set the pace."""


class CentralPool:
    def __init__(self, system: System, outlook: Outlook) -> None:
        self._system, self._outlook = system, outlook
        self.economy_mw = {area.name: 0.0 for area in system.areas}
        self._targets_mw: dict[str, float] = {}
        self._plan: Plan | None = None
        self._saving_per_h: float | None = None
        self._saving_age_s = math.inf

    def advance(self, step_s: float) -> None:
        """All areas go the same share of the way, so the schedules' sum does not change, and flows
        that are within their limits at both ends are so on the way.
        """
        gaps_mw = {area: mw - self.economy_mw[area] for area, mw in self._targets_mw.items()}
        share, minor_mw = (
            -math.expm1(-step_s / TRADE_S),
            _MINOR * max(map(abs, gaps_mw.values()), default=0),
        )
        for area, gap_mw in gaps_mw.items():
            if self._plan and abs(gap_mw) > minor_mw:
                share = min(
                    share,
                    self._outlook.rates_mw_per_s(area, self._plan.mw)[gap_mw > 0]
                    * step_s
                    / abs(gap_mw),
                )
        for area, gap_mw in gaps_mw.items():
            self.economy_mw[area] += share * gap_mw
        self._targets_mw = {}  # Without a new plan, schedules stand still.

    def plan(self, step_s: float) -> dict[str, PoolFigures]:
        """An area that is not in control is left out, and keeps its schedule."""
        outlook, guess, self._plan = self._outlook, self._plan, None
        if not (members := outlook.members):
            return {}
        free = outlook.pool.ties_among(list(members)) & outlook.closed
        plan = self._plan = outlook.pool.solve(members, outlook.now_mw, free, guess=guess)
        self._targets_mw = self._targets(plan, free)
        self._saving_age_s += step_s
        if self._saving_age_s >= _SAVING_EVERY_S:
            self._saving_age_s, self._saving_per_h = 0.0, self._saving(plan, free)
        count, figures = len(self._system.units), {}
        for area in members:
            own = {
                tie.name: index
                for index, tie in enumerate(self._system.ties)
                if tie.from_area == area
            }
            figures[area] = PoolFigures(
                plan.lambda_(area, outlook.fleet(area).price_offset),
                outlook.pool.export_mw(area, plan.mw),
                {name: float(plan.mw[count + index]) for name, index in own.items()},
                {n: float(plan.congestion_prices[i]) for n, i in own.items() if not plan.strained},
                self._saving_per_h,
            )
        return figures

    def _targets(self, plan: Plan, free: Flags) -> dict[str, float]:
        """Ties to the outside and to areas left out were planned as measured, errors and all. The
        areas that such ties reach share that error, so that the economy still sums to zero.
        """
        outlook, areas = self._outlook, list(self._outlook.members)
        targets_mw = {
            a: outlook.pool.export_mw(a, plan.mw) - outlook.standings[a].fixed_mw for a in areas
        }
        touches = np.abs([outlook.pool.weights[area][len(self._system.units) :] for area in areas])
        anchored = touches @ (outlook.closed & ~free) > 0
        if anchored.any():
            group = connected_components((touches * free) @ touches.T, directed=False)[1]
            sharing = [
                area
                for area, is_in in zip(areas, np.isin(group, group[anchored]), strict=True)
                if is_in
            ]
            error_mw = sum((self.economy_mw | targets_mw).values())
            targets_mw |= {area: targets_mw[area] - error_mw / len(sharing) for area in sharing}
        return targets_mw

    def _saving(self, plan: Plan, free: Flags) -> float | None:
        outlook = self._outlook
        try:
            alone = outlook.pool.solve(outlook.members, outlook.now_mw, free, trade=False)
        except NoSolution:
            return None
        if alone.strained or plan.strained:
            return None
        return outlook.cost_per_h(alone.mw) - outlook.cost_per_h(plan.mw)
