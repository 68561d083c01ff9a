"""Convex allocations with more than one constraint, as a sequence of quadratic programs for PIQP.

Constraints may be broken, at a price, so that there is always an answer. The prices rank them:
balance, then flow limits, then reserve.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from agc.dispatch.problem import Reserve
from agc.dispatch.segments import Segments, Window, horner
from agc.errors import NoSolution
from agc.model.arrays import Floats, Indices
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossModel

# Each is a multiple of the highest incremental cost. So no unit is moved for a branch unless a
# fiftieth of the move comes off that branch.
_BALANCE_PRICE, _LIMIT_PRICE, _RESERVE_PRICE = 2000.0, 50.0, 10.0
_MOST_PROGRAMS, _MOST_ITERATIONS = 20, 80
_SETTLED = 1e-10
_EDGE_MW, _SHORT_MW = 1e-6, 1e-4


class Balance(NamedTuple):
    """weights @ x - losses(x) = demand_mw"""

    weights: Floats
    losses: LossModel | None
    demand_mw: float

    def shortfall_mw(self, mw: Floats) -> float:
        lost_mw = self.losses.at(mw)[0] if self.losses else 0.0
        return self.demand_mw + lost_mw - float(self.weights @ mw)


class Extras(NamedTuple):
    """rows @ x = totals_mw, which may not be broken, and a further cost x' H x / 2 + g' x."""

    rows: Floats
    totals_mw: Floats
    pull: tuple[Floats, Floats] | None = None


class Answer(NamedTuple):
    mw: Floats
    prices: Floats
    """Of each balance."""
    limit_prices: Floats
    reserve_prices: Floats
    shortfalls_mw: Floats
    worths: Floats
    """What the constraints would pay for one more MW of each output."""


class Program:
    """The variables are the outputs, each segment's fill, each unit's reserve, and the breaches."""

    def __init__(
        self,
        segments: Segments,
        limits_mw: tuple[Floats, Floats],
        balances: Sequence[Balance],
        flow_limits: FlowLimits | None,
        reserves: Sequence[Reserve] = (),
        extras: Extras | None = None,
    ) -> None:
        self._low_mw, self._high_mw = limits_mw
        self._balances, self._count = balances, len(self._low_mw)
        window = Window(segments, *limits_mw)
        free = window.end_mw > window.start_mw
        self._owner, self._slopes = segments.owner[free], segments.slopes[:, free]
        self._start_mw, self._end_mw = window.start_mw[free], window.end_mw[free]
        self._bends = self._slopes[1:] * np.arange(1, len(self._slopes))[:, None]
        self._curved = bool(self._slopes[2:].any())
        ends = [horner(self._slopes, mw) for mw in (self._start_mw, self._end_mw)]
        self.scale = float(np.abs(ends).max(initial=0.0)) or 1.0
        # In MW, PIQP needs hundreds of iterations on a large system.
        self._size_mw = 2 * float((self._high_mw - self._low_mw).max()) or 1.0
        self._limits = flow_limits or FlowLimits(np.empty((0, self._count)), np.empty(0))
        self._reserves = reserves
        self._extras = extras or Extras(np.empty((0, self._count)), np.empty(0))
        self._holders = [np.flatnonzero(reserve.most_mw > 0) for reserve in reserves]
        self._prices = np.repeat(
            [0.0, _BALANCE_PRICE, _LIMIT_PRICE, _RESERVE_PRICE],
            [
                sum(map(len, self._holders)),
                2 * len(balances),
                len(self._limits.most_mw),
                len(reserves),
            ],
        )
        self._first_extra = self._count + len(self._owner)
        self._first_breach = self._first_extra + sum(map(len, self._holders))
        self._size = self._first_extra + len(self._prices)

    def solve(self, mw: Floats, prices: Floats, *, once: bool = False) -> Answer:
        """From a guess at the outputs and at the balances' prices. `once` stops at one program."""
        size_mw, (rows, most_mw) = self._size_mw, self._inequalities()
        fixed = [rows, None, most_mw / size_mw] if len(most_mw) else [None] * 3
        fixed += [bound_mw / size_mw for bound_mw in self._bounds()]
        smooth = not (self._curved or any(balance.losses for balance in self._balances))
        for _ in range(_MOST_PROGRAMS):
            (bends, slopes), (sums, totals_mw) = self._objective(mw, prices), self._equalities(mw)
            result = _solved(bends * size_mw, slopes, sums, totals_mw / size_mw, *fixed)
            last_mw, prices = mw, -self.scale * result.y[self._count :][: len(prices)]
            mw = np.clip(size_mw * result.x[: self._count], self._low_mw, self._high_mw)
            if once or smooth or self._is_settled(last_mw, mw):
                break
        else:
            raise NoSolution("the allocation did not settle; check the loss formula")
        for edge_mw in (self._low_mw, self._high_mw):  # An interior point never quite arrives.
            mw = np.where(np.abs(mw - edge_mw) < _EDGE_MW, edge_mw, mw)
        duals = self.scale * np.where(result.z_u > 1e-7, result.z_u, 0.0)
        limit_prices, reserve_prices, _ = np.split(
            duals, np.cumsum([len(self._limits.most_mw), len(self._reserves)])
        )
        breaches_mw = size_mw * result.x[self._first_breach :][: 2 * len(prices)]
        shortfalls_mw, worths = (
            breaches_mw[::2] - breaches_mw[1::2],
            self.scale * result.y[: self._count],
        )
        shortfalls_mw[np.abs(shortfalls_mw) < _SHORT_MW] = 0.0
        return Answer(mw, prices, limit_prices, reserve_prices, shortfalls_mw, worths)

    def _is_settled(self, last_mw: Floats, mw: Floats) -> bool:
        """Whether the last program's terms of second order held. Equal units may still differ."""
        step_mw = mw - last_mw
        missed = [float(step_mw @ b.losses.hessian @ step_mw) for b in self._balances if b.losses]
        if self._curved:
            before, after = self._levels_mw(last_mw), self._levels_mw(mw)
            rise = horner(self._slopes, after) - horner(self._slopes, before)
            missed.append(
                float(np.abs(rise - horner(self._bends, before) * (after - before)).max())
            )
        return max(map(abs, missed)) < _SETTLED * self._size_mw

    def _levels_mw(self, mw: Floats) -> Floats:
        return np.clip(mw[self._owner], self._start_mw, self._end_mw)

    def _objective(self, mw: Floats, prices: Floats) -> tuple[sparse.csc_matrix, Floats]:
        """Costs to second order, and the losses' curvature at their price."""
        levels_mw = self._levels_mw(mw)
        bend = np.maximum(horner(self._bends, levels_mw), 0.0)
        opening = horner(self._slopes, levels_mw) - bend * (levels_mw - self._start_mw)
        terms, pull = _Terms(), np.zeros(self._count)
        fills = self._count + np.arange(len(bend))
        terms.add(fills, fills, bend / self.scale)
        priced = [
            (b.losses, price) for b, price in zip(self._balances, prices, strict=True) if b.losses
        ]
        if priced:
            hessian = np.sum([abs(price) * losses.hessian for losses, price in priced], axis=0)
            if not all(losses.is_convex for losses, _ in priced):
                bends, axes = np.linalg.eigh(hessian)
                hessian = (axes * np.maximum(bends, 0.0)) @ axes.T
            terms.add_block(0, np.triu(hessian) / self.scale)
            pull -= hessian @ mw
        if self._extras.pull:
            terms.add_block(0, np.triu(self._extras.pull[0]) / self.scale)
            pull += self._extras.pull[1]
        linear = np.concatenate([pull / self.scale, opening / self.scale, self._prices])
        return terms.matrix(self._size, self._size), linear

    def _equalities(self, mw: Floats) -> tuple[sparse.csc_matrix, Floats]:
        """Each output is its low limit plus its fills. Then the balances, on their tangents."""
        count, units, terms = self._count, np.arange(self._count), _Terms()
        terms.add(units, units, 1.0)
        terms.add(self._owner, count + np.arange(len(self._owner)), -1.0)
        deliveries = np.array(
            [b.weights - (b.losses.at(mw)[1] if b.losses else 0.0) for b in self._balances]
        )
        terms.add_block(count, deliveries)
        rows, first = np.arange(len(deliveries)), self._first_breach
        terms.add(count + rows, first + 2 * rows, 1.0)
        terms.add(count + rows, first + 2 * rows + 1, -1.0)
        totals_mw = deliveries @ mw + [balance.shortfall_mw(mw) for balance in self._balances]
        terms.add_block(count + len(rows), self._extras.rows)
        totals_mw = np.concatenate([self._low_mw, totals_mw, self._extras.totals_mw])
        return terms.matrix(len(totals_mw), self._size), totals_mw

    def _inequalities(self) -> tuple[sparse.csc_matrix, Floats]:
        """Flow limits, the reserves' totals, and each unit's headroom."""
        terms, most_mw = (
            _Terms(),
            [self._limits.most_mw, -np.array([r.required_mw for r in self._reserves])],
        )
        terms.add_block(0, self._limits.slopes)
        limits = len(self._limits.most_mw)
        row = limits + len(self._reserves)
        terms.add(np.arange(row), self._size - row + np.arange(row), -1.0)
        column = self._first_extra
        for number, (reserve, units) in enumerate(zip(self._reserves, self._holders, strict=True)):
            held, rows = column + np.arange(len(units)), row + np.arange(len(units))
            terms.add(np.full(len(units), limits + number), held, -1.0)
            terms.add(rows, units, 1.0)
            terms.add(rows, held, 1.0)
            most_mw.append(np.maximum(reserve.top_mw, self._high_mw)[units])
            row, column = row + len(units), column + len(units)
        return terms.matrix(row, self._size), np.concatenate(most_mw)

    def _bounds(self) -> tuple[Floats, Floats]:
        low, high = np.zeros(self._size), np.full(self._size, np.inf)
        low[: self._count] = -np.inf
        caps_mw = [r.most_mw[units] for r, units in zip(self._reserves, self._holders, strict=True)]
        bounded = np.concatenate([self._end_mw - self._start_mw, *caps_mw])
        high[self._count : self._count + len(bounded)] = bounded
        return low, high


def _solved(*program: Any) -> Any:
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-11
    solver.settings.max_iter = _MOST_ITERATIONS
    solver.setup(*program)
    solver.solve()
    info = solver.result.info
    # The tolerances are near rounding, so a program may be solved and yet not meet them.
    if not max(info.primal_res, info.dual_res, info.duality_gap) < 1e-6:
        raise NoSolution("the allocation did not converge")
    return solver.result


class _Terms:
    """A sparse matrix in the making."""

    def __init__(self) -> None:
        self._parts: list[tuple[Indices, Indices, Floats]] = []

    def add(self, rows: Indices, columns: Indices, values: Floats | float) -> None:
        self._parts.append((rows, columns, np.broadcast_to(values, len(rows))))

    def add_block(self, first_row: int, block: Floats) -> None:
        rows, columns = np.nonzero(block)
        self.add(first_row + rows, columns, block[rows, columns])

    def matrix(self, height: int, width: int) -> sparse.csc_matrix:
        rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        return sparse.csc_matrix((values, (rows, columns)), (height, width))
