"""Transmission losses as dispatch sees them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from agc.model.arrays import Flags, Floats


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
        worst_terms = np.maximum(self.hessian * min_mw, self.hessian * max_mw)
        highest: Floats = self.b0 + worst_terms.sum(axis=1)
        return highest

    def seen_by(self, own: Flags, others_mw: Floats) -> "LossFormula":
        """The terms that hold an `own` unit, with the rest at `others_mw`, and a share of b00."""
        _, incremental = self.at(np.where(own, 0.0, others_mw))
        return LossFormula(
            self.b[np.ix_(own, own)], incremental[own], self.b00_mw * float(own.mean())
        )
