"""Least cost for several areas together, after Raksutcharit (1964).

Each area a has its balance, sum(P) - export - L_a = load, whose multiplier is its lambda. So every
loss is priced at the lambda of the area where it falls, and for each free unit i of area a

    dC/dP_i + sum over areas k of lambda_k dL_k/dP_i = lambda_a                   (his eq. 35-37)

Tie flows are variables too. That the angle is the same on both sides of each tie's meter makes them
divide around a loop by impedance, which gives his beta factors.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from agc.dispatch.problem import Problem, Reserve
from agc.dispatch.program import Balance, Extras, Program
from agc.dispatch.segments import Segments
from agc.model.arrays import Flags, Floats, Indices
from agc.model.boundary import Boundary
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossSum
from agc.model.system import System

_LEAST_PRICE, _OVER_MVA = 1e-5, 1e-3
_DEAREST = 10.0


class Member(NamedTuple):
    segments: Segments
    problem: Problem
    """Its demand is the area's load."""
    boundary: Boundary


class Plan(NamedTuple):
    mw: Floats
    """Of all the system's columns. Those outside the members' are as they were."""
    prices: dict[str, float]
    shortfalls_mw: dict[str, float]
    reserve_prices: dict[str, float]
    worths: Floats
    """What one more MW in each column would save if its own limits allowed it."""
    congestion_prices: Floats
    """Of each tie: what one more MW of its limit would save."""
    branch_prices: dict[str, float]
    """Likewise for the other branches that are at their ratings."""
    overloads_mva: dict[str, float]
    """Of branches that cannot be held to their ratings."""
    dearest: float
    """A price beyond this comes from a penalty of our own making."""

    @property
    def strained(self) -> bool:
        return bool(self.overloads_mva) or any(self.shortfalls_mw.values())

    def lambda_(self, area: str, offset: float) -> float | None:
        price = self.prices[area]
        spoilt = self.overloads_mva or (self.strained and abs(price) > self.dearest)
        return None if spoilt else price - offset


class Pool:
    def __init__(self, system: System) -> None:
        self._system, self._units = system, len(system.units)
        self.weights = {area.name: system.balance_weights(area.name) for area in system.areas}
        unlimited_mw = 2 * sum(unit.rating_mw for unit in system.units)
        self._most_mw = np.array([tie.limit_mw or unlimited_mw for tie in system.ties])

    def export_mw(self, area: str, mw: Floats) -> float:
        return -float(self.weights[area][self._units :] @ mw[self._units :])

    def load_mw(self, area: str, boundary: Boundary, mw: Floats) -> float:
        """The load that these outputs and flows would serve."""
        losses_mw = sum(term.formula.at(mw[term.columns])[0] for term in boundary.losses)
        return float(self.weights[area] @ mw) - losses_mw

    def ties_among(self, areas: Sequence[str]) -> Flags:
        return np.array(
            [t.from_area in areas and t.to_area in areas for t in self._system.ties], dtype=bool
        )

    def solve(
        self,
        members: Mapping[str, Member],
        now_mw: Floats,
        free: Flags,
        *,
        trade: bool = True,
        pull: tuple[Floats, Floats] | None = None,
        guess: Plan | None = None,
    ) -> Plan:
        """Ties that are not `free` keep their flows, and loops are judged by changes from `now_mw`.

        `pull` adds x' H x / 2 + g' x over the members' columns. Given a `guess`, it makes one step
        of Newton's method from there, which is enough to follow a system from cycle to cycle.
        """
        columns = np.unique(
            np.concatenate([member.boundary.columns for member in members.values()])
        )
        equalities = self._loops(members, now_mw, free)
        if not trade:
            moving = np.append(np.zeros(self._units), 1.0 * free)
            equalities += [(self.weights[area] * moving, 0.0) for area in members]
        rows = np.array([row[columns] for row, _ in equalities]).reshape(-1, len(columns))
        extras = Extras(rows, np.array([total for _, total in equalities]), pull)
        margins = any(member.problem.preferred_mw for member in members.values())
        for keep_margins in (True, False) if margins else (False,):
            plan = self._solve(members, now_mw, free, columns, extras, guess, keep_margins)
            if not plan.strained:
                break
        return plan

    def _solve(
        self,
        members: Mapping[str, Member],
        now_mw: Floats,
        free: Flags,
        columns: Indices,
        extras: Extras,
        guess: Plan | None,
        keep_margins: bool,
    ) -> Plan:
        size, place = len(columns), np.zeros(len(now_mw), dtype=np.intp)
        place[columns] = np.arange(size)
        ties = np.intersect1d(self._units + np.flatnonzero(free), columns)
        most_mw = self._most_mw[ties - self._units]
        low_mw, high_mw = now_mw[columns], now_mw[columns]
        low_mw[place[ties]], high_mw[place[ties]] = -most_mw, most_mw
        parts = [Segments(place[ties], -most_mw, most_mw, np.zeros((2, len(ties))))]
        balances, reserves, limits, limit_names = [], {}, [], list[str]()
        for area, (segments, problem, boundary) in members.items():
            own = place[boundary.columns]
            units = own[: len(problem.low_mw)]
            preferred_mw = problem.preferred_mw if keep_margins else None
            low_mw[units], high_mw[units] = preferred_mw or (problem.low_mw, problem.high_mw)
            parts.append(
                Segments(units[segments.owner], segments.from_mw, segments.to_mw, segments.slopes)
            )
            losses = LossSum(boundary.losses, columns, now_mw) if boundary.losses else None
            balances.append(Balance(self.weights[area][columns], losses, problem.demand_mw))
            if reserve := problem.reserve:
                spread = (np.bincount(units, mw, size).astype(float) for mw in reserve[1:])
                reserves[area] = Reserve(reserve.required_mw, *spread)
            if boundary.limits:
                slopes = np.zeros((len(boundary.limit_names), size))
                slopes[:, own] = boundary.limits.slopes
                limits.append(FlowLimits(slopes, boundary.limits.most_mw))
                limit_names += boundary.limit_names
        flow_limits = (
            FlowLimits(*map(np.concatenate, zip(*limits, strict=True))) if limits else None
        )

        program = Program(
            Segments.joined(parts),
            (low_mw, high_mw),
            balances,
            flow_limits,
            list(reserves.values()),
            extras,
        )
        start_mw = np.clip((guess.mw if guess else now_mw)[columns], low_mw, high_mw)
        prices = np.array([guess.prices.get(area, 0.0) if guess else 0.0 for area in members])
        answer = program.solve(start_mw, prices, once=guess is not None)
        mw, worths = now_mw.copy(), np.zeros(len(now_mw))
        mw[columns], worths[columns] = answer.mw, answer.worths
        shortfalls_mw = answer.shortfalls_mw
        branch_prices = {
            n: p for n, p in zip(limit_names, answer.limit_prices.tolist(), strict=True) if p
        }
        congestion_prices = np.abs(worths[self._units :]) * free
        congestion_prices[congestion_prices < _LEAST_PRICE] = 0.0
        congestion_prices += [branch_prices.pop(tie.name, 0.0) for tie in self._system.ties]
        excess_mw = (
            flow_limits.slopes @ answer.mw - flow_limits.most_mw if flow_limits else np.empty(0)
        )
        return Plan(
            mw,
            dict(zip(members, answer.prices.tolist(), strict=True)),
            dict(zip(members, shortfalls_mw.tolist(), strict=True)),
            dict(zip(reserves, answer.reserve_prices.tolist(), strict=True)),
            worths,
            congestion_prices,
            branch_prices,
            {
                n: mw
                for n, mw in zip(limit_names, excess_mw.tolist(), strict=True)
                if mw > _OVER_MVA
            },
            _DEAREST * program.scale,
        )

    def _loops(
        self, members: Mapping[str, Member], now_mw: Floats, free: Flags
    ) -> list[tuple[Floats, float]]:
        """Around each loop, the changes in angle across the areas sum to zero."""
        ties = np.flatnonzero(free & self.ties_among(list(members)))
        if len(ties) < 2:
            return []
        gaps = np.zeros((len(self._most_mw), len(now_mw)))
        for area, member in members.items():
            columns, slopes = member.boundary.columns, member.boundary.angle_slopes
            own = columns[len(columns) - len(slopes) :]
            gaps[np.ix_(own - self._units, columns)] += self.weights[area][own, None] * slopes
        incidence = np.array([self.weights[area][self._units + ties] for area in members])
        rows = null_space(incidence).T @ gaps[ties]
        rows /= np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
        return [(row, float(row @ now_mw)) for row in rows]
