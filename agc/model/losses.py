"""Transmission losses as dispatch sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from agc.model.arrays import Flags, Floats, Indices


class LossModel(Protocol):
    """A loss formula is one; a network can be another. Outputs are in unit order."""

    def at(self, mw: Floats) -> tuple[float, Floats]:
        """Losses in MW, and each unit's incremental loss dP_L/dP_i, which is below 1."""

    @property
    def hessian(self) -> Floats:
        """Second derivatives. An approximation slows the solver but leaves its answer exact."""

    @property
    def is_convex(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class LossFormula:
    """P_L = P' b P + b0' P + b00_mw, with P in MW."""

    b: Floats
    b0: Floats
    b00_mw: float = 0.0

    @classmethod
    def touching(
        cls, mw: Floats, losses_mw: float, incremental: Floats, hessian: Floats
    ) -> "LossFormula":
        """The formula with this value, slope and curvature at `mw`."""
        b0 = incremental - hessian @ mw
        return cls(hessian / 2, b0, losses_mw - float((incremental + b0) @ mw) / 2)

    @cached_property
    def hessian(self) -> Floats:
        return self.b + self.b.T

    @cached_property
    def is_convex(self) -> bool:
        curvatures = np.linalg.eigvalsh(self.hessian)
        return bool(curvatures[0] >= -1e-6 * abs(curvatures[-1]))

    def at(self, mw: Floats) -> tuple[float, Floats]:
        incremental = self.hessian @ mw + self.b0
        return float((incremental + self.b0) @ mw) / 2 + self.b00_mw, incremental

    def highest_incremental(self, min_mw: Floats, max_mw: Floats) -> Floats:
        """With each unit at its most, and the others all at their least or all at their most."""
        alone = self.at(min_mw)[1] + self.hessian.diagonal() * (max_mw - min_mw)
        highest: Floats = np.maximum(alone, self.at(max_mw)[1])
        return highest

    def seen_by(self, own: Flags, others_mw: Floats) -> "LossFormula":
        """The terms that hold an `own` unit, with the rest at `others_mw`, and a share of b00."""
        _, incremental = self.at(np.where(own, 0.0, others_mw))
        return LossFormula(
            self.b[np.ix_(own, own)], incremental[own], self.b00_mw * float(own.mean())
        )


class LossTerm(NamedTuple):
    """A formula in some of a system's columns: its units, and then its ties."""

    columns: Indices
    formula: LossFormula


class LossSum:
    """Terms as one model in the sorted `columns`, with all other columns at `now_mw`."""

    def __init__(self, terms: Sequence[LossTerm], columns: Indices, now_mw: Floats) -> None:
        self._terms, self._columns, self._now_mw = terms, columns, now_mw

    def at(self, mw: Floats) -> tuple[float, Floats]:
        all_mw, total_mw, incremental = self._now_mw.copy(), 0.0, np.zeros(len(self._now_mw))
        all_mw[self._columns] = mw
        for columns, formula in self._terms:
            losses_mw, slopes = formula.at(all_mw[columns])
            total_mw += losses_mw
            incremental[columns] += slopes
        return total_mw, incremental[self._columns]

    @cached_property
    def hessian(self) -> Floats:
        place = np.full(len(self._now_mw), -1)
        place[self._columns] = np.arange(len(self._columns))
        hessian = np.zeros((len(self._columns),) * 2)
        for columns, formula in self._terms:
            kept = place[columns] >= 0
            hessian[np.ix_(*[place[columns][kept]] * 2)] += formula.hessian[np.ix_(kept, kept)]
        return hessian

    @property
    def is_convex(self) -> bool:
        return all(formula.is_convex for _, formula in self._terms)

    def formula(self) -> LossFormula:
        mw = self._now_mw[self._columns]
        return LossFormula.touching(mw, *self.at(mw), self.hessian)
