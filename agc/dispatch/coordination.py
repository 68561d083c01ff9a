"""The coordination equations for straight segments of incremental cost:

    dC_i/dP_i = lambda (1 - dP_L/dP_i) for each unit not at a limit, and sum(P) - P_L = demand.

Each sweep freezes the penalty factors and fills all units at once, which finds the units at their
limits and costs one product with the loss matrix. Where sweeps converge slowly, because losses and
not cost curves decide the split, Newton's method finishes the job among the free units.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from agc.dispatch.segments import Window
from agc.dispatch.supply import BALANCE, Supply
from agc.errors import NoSolution
from agc.model.arrays import Floats
from agc.model.losses import LossModel

_MOST_SWEEPS = 500
_PRICE_TOLERANCE = 1e-10
_BALANCE_TOLERANCE = 1e-11
_SLOW = 0.2
"""A sweep that leaves more than this share of the error calls for Newton's method."""
_RIDGE = 1e-9
"""Keeps equal units on one bus, whose split is arbitrary, from making the matrix singular."""
_EDGE_MW = 1e-9


class _Point(NamedTuple):
    mw: Floats
    delivery: Floats
    """1 - dP_L/dP_i, the inverse of the penalty factor."""
    short_mw: float


class Coordination:
    def __init__(self, window: Window, supply: Supply, losses: LossModel, demand_mw: float) -> None:
        self._window, self._supply, self._losses = window, supply, losses
        self._demand_mw = demand_mw
        self._own_bend = np.maximum(losses.hessian.diagonal(), 0.0)
        self._least_bend = supply.bend
        if not window.direct:
            self._least_bend = np.full(len(window.low_mw), supply.bend.max())
            np.minimum.at(self._least_bend, window.owner, supply.bend)

    def solve(self, mw: Floats, price: float) -> tuple[Floats, float]:
        """From any start within the limits. The demand must be one that the limits can meet."""
        point, damping, last_error = self._at(mw), 1.0, np.inf
        tolerance_mw = _BALANCE_TOLERANCE * (float(np.abs(mw).sum()) + 1)
        # A sweep balances only as finely as its kernel does.
        tolerance_mw += 2 * BALANCE * float(np.abs(self._window.end_mw).sum())
        least_price = 1e-4 * float(np.abs(self._supply.intercept).max())
        for _ in range(_MOST_SWEEPS):
            stiffness = (damping * abs(price)) * self._own_bend
            mw, new_price = self._sweep(point, stiffness, price)
            new, step_mw = self._at(mw), mw - point.mw
            change = point.delivery - new.delivery
            # What is left of the coordination equations at the new point.
            error = float(np.abs(new_price * change - stiffness * step_mw).max())
            settled = error <= _PRICE_TOLERANCE * max(abs(new_price), least_price)
            if settled and abs(new.short_mw) <= tolerance_mw:
                return mw, new_price
            slow = not settled and error > _SLOW * last_error
            if slow and self._overshoots(point, step_mw, price * change, stiffness):
                damping *= 2
                continue
            point, price, last_error = new, new_price, error
            if slow and price > 0:
                mw, price = self._newton(point, price)
                point, damping, last_error = self._at(mw), max(damping / 2, 1.0), 0.0
        raise NoSolution("the coordination equations did not converge; check the loss formula")

    def _at(self, mw: Floats) -> _Point:
        losses_mw, incremental = self._losses.at(mw)
        if incremental.max() >= 1:
            raise NoSolution("by the loss formula, one more MW from some unit would all be lost")
        return _Point(mw, 1 - incremental, self._demand_mw + losses_mw - float(mw.sum()))

    def _sweep(self, point: _Point, stiffness: Floats, guess: float) -> tuple[Floats, float]:
        """`stiffness` stands in for each unit's own effect on its penalty factor."""
        window, supply = self._window, self._supply
        delivery, stiff = window.spread(point.delivery), window.spread(stiffness)
        # In delivered MW, the problem is a lossless one.
        delivered = Supply(
            (supply.intercept - stiff * window.spread(point.mw)) / delivery,
            (supply.bend + stiff) / (delivery * delivery),
        )
        start_mw, end_mw = window.start_mw * delivery, window.end_mw * delivery
        total_mw = float(delivery @ window.levels_mw(point.mw)) + point.short_mw
        levels_mw, price = delivered.fill(start_mw, end_mw, total_mw, guess)
        levels_mw = np.minimum(np.maximum(levels_mw / delivery, window.start_mw), window.end_mw)
        return window.outputs_mw(levels_mw), price

    def _overshoots(self, point: _Point, step_mw: Floats, rise: Floats, stiffness: Floats) -> bool:
        """Whether the losses bent more along the step than a sweep can allow for and still save."""
        if abs(point.short_mw) > 0.1 * np.abs(step_mw).sum():
            return False  # The step was for balance, and not to save.
        allowed = (1.8 * stiffness + 0.9 * self._least_bend) * step_mw
        return bool(rise @ step_mw > allowed @ step_mw > 0)

    def _newton(self, point: _Point, price: float) -> tuple[Floats, float]:
        """A unit that reaches an end of its segment is fixed there, and the rest go on."""
        window, supply = self._window, self._supply
        levels_mw = window.levels_mw(point.mw)
        free = np.flatnonzero(
            (levels_mw > window.start_mw + _EDGE_MW) & (levels_mw < window.end_mw - _EDGE_MW)
        )
        units, mw, short_mw, new_price = window.owner[free], point.mw.copy(), point.short_mw, price
        delivery, start_mw, end_mw = (
            point.delivery[units],
            window.start_mw[free],
            window.end_mw[free],
        )
        excess = supply.intercept[free] + supply.bend[free] * mw[units] - price * delivery
        matrix = price * self._losses.hessian[np.ix_(units, units)]
        matrix[np.diag_indices_from(matrix)] += supply.bend[free]
        matrix[np.diag_indices_from(matrix)] += _RIDGE * matrix.diagonal().max(initial=0.0)
        while len(units):
            _, solved, failed = lapack.dposv(matrix, np.stack([delivery, excess], axis=1))
            if failed:  # Not convex here, so it is left to the sweeps.
                break
            price_step = (short_mw + delivery @ solved[:, 1]) / (delivery @ solved[:, 0])
            step_mw = price_step * solved[:, 0] - solved[:, 1]
            room_mw = np.where(step_mw > 0, end_mw - mw[units], mw[units] - start_mw)
            reach = np.maximum(room_mw, 0.0) / np.maximum(np.abs(step_mw), 1e-100)
            share = min(float(reach.min()), 1.0)
            mw[units] = np.clip(mw[units] + share * step_mw, start_mw, end_mw)
            if share == 1:
                new_price = price + float(price_step)
                break
            keep = reach > share * (1 + 1e-9)
            excess = (excess + share * (matrix @ step_mw))[keep]
            short_mw *= 1 - share
            units, delivery, start_mw, end_mw = (
                units[keep],
                delivery[keep],
                start_mw[keep],
                end_mw[keep],
            )
            matrix = matrix[np.ix_(keep, keep)]
        return mw, new_price
