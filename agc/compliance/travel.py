"""How far each unit's setpoint travels, and how often it turns back."""

from collections.abc import Sequence

import numpy as np

from agc.model.arrays import Floats
from agc.model.scoring import Scoring
from agc.model.system import Unit

_ROUNDING_MW = 1e-9


class Travel:
    """A reversal is a retreat from the last peak or trough by more than a band.

    The band keeps the jitter of a setpoint at rest from counting, while a slow retreat still does.
    """

    def __init__(self, units: Sequence[Unit], scoring: Scoring) -> None:
        ratings_mw = np.array([unit.rating_mw for unit in units], dtype=float)
        self._band_mw = ratings_mw * scoring.reversal_pct / 100 + _ROUNDING_MW
        self._last_mw = self._extreme_mw = np.full(len(units), np.nan)
        self._direction = np.zeros(len(units))
        self.totals = np.zeros((2, len(units)))
        """Each unit's travel in MW, and its reversals."""

    def save(self) -> Floats:
        """A column for each unit."""
        return np.array([*self.totals, self._last_mw, self._extreme_mw, self._direction])

    def load(self, saved: Floats) -> None:
        """A unit that is new is all NaN."""
        self.totals, self._direction = np.nan_to_num(saved[:2]), np.nan_to_num(saved[4])
        self._last_mw, self._extreme_mw = saved[2:4]

    def add(self, setpoints_mw: Floats) -> tuple[float, int]:
        """The whole fleet's travel and reversals in this cycle.

        NaN is a unit that was sent nothing. It starts afresh, since what moved it meanwhile
        was not control.
        """
        moved_mw = np.fmax(np.abs(setpoints_mw - self._last_mw), 0.0)
        away_mw = setpoints_mw - self._extreme_mw
        onward_mw, fresh = away_mw * self._direction, np.isnan(away_mw)
        left_band = np.abs(away_mw) > self._band_mw
        turned = left_band & (onward_mw < 0)

        self._direction = np.where(left_band, np.sign(away_mw), self._direction * ~fresh)
        follows = left_band | (onward_mw > 0) | fresh
        self._extreme_mw = np.where(follows, setpoints_mw, self._extreme_mw)
        self._last_mw = setpoints_mw
        self.totals[0] += moved_mw
        self.totals[1] += turned
        return float(moved_mw.sum()), int(np.count_nonzero(turned))
