"""NERC's Control Performance Standard 1 (BAL-001-2)."""

from typing import Any

import numpy as np

from agc.compliance.clock_means import MINUTE_S, Means
from agc.model.arrays import Floats
from agc.model.scoring import Terms

PASS_PCT = 100.0
_KEPT_MINUTES = 1440


def compliance_factors_hz2(ace_mw: Floats, frequency_error_hz: Floats, terms: Terms) -> Floats:
    """CF = ACE / (-10 B) x (F_A - F_S), of a clock minute's means: average first, then multiply."""
    return ace_mw / terms.k_mw_per_hz * frequency_error_hz


def cps1_pct(factors_hz2: Floats, terms: Terms) -> Floats:
    """CPS1 = 2 - CF / eps1^2. It is linear in CF, so a period's is the mean of its minutes'."""
    return (2 - factors_hz2 / terms.epsilon1_hz**2) * 100


class Cps1:
    def __init__(self) -> None:
        self._sum_pct, self._minutes = 0.0, 0
        self._recent = np.zeros((2, 0))
        """The start and the score of each of the latest valid minutes."""

    def save(self) -> dict[str, Any]:
        return {"sum_pct": self._sum_pct, "minutes": self._minutes, "recent": self._recent.tolist()}

    def load(self, saved: dict[str, Any]) -> None:
        self._sum_pct, self._minutes = saved["sum_pct"], saved["minutes"]
        self._recent = np.array(saved["recent"], dtype=float)

    def add(self, minutes: Means, terms: Terms) -> None:
        ace_mw, error_hz = minutes.values
        scores_pct = cps1_pct(compliance_factors_hz2(ace_mw, error_hz, terms), terms)
        self._sum_pct += float(scores_pct.sum())
        self._minutes += len(scores_pct)
        self._recent = np.hstack([self._recent, [minutes.start_ts, scores_pct]])[:, -_KEPT_MINUTES:]

    @property
    def pct(self) -> float | None:
        return self._sum_pct / self._minutes if self._minutes else None

    def recent_pct(self, end_ts: float, minutes: int) -> float | None:
        """Over that many clock minutes, a day's at most, before `end_ts`."""
        start_ts, scores_pct = self._recent
        within_pct = scores_pct[start_ts >= end_ts - minutes * MINUTE_S]
        return float(within_pct.mean()) if within_pct.size else None
