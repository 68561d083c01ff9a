"""ENTSO-E's target for ACE: how often its quarter-hour mean lies outside two levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agc.compliance.clock_means import Means
from agc.model.scoring import Terms


@dataclass(frozen=True)
class Level:
    mw: float
    outside: int
    outside_pct: float | None
    target_pct: float
    met: bool | None


@dataclass(frozen=True)
class EntsoeScore:
    quarter_hours: int
    """The valid ones."""
    levels_assumed: bool
    level1: Level
    level2: Level


class Entsoe:
    def __init__(self) -> None:
        self._count, self._outside = 0, np.zeros(2, dtype=int)

    def save(self) -> dict[str, Any]:
        return {"count": self._count, "outside": self._outside.tolist()}

    def load(self, saved: dict[str, Any]) -> None:
        self._count, self._outside = saved["count"], np.array(saved["outside"])

    def add(self, quarter_hours: Means, terms: Terms) -> None:
        if levels_mw := terms.levels_mw:
            (ace_mw,) = quarter_hours.values
            self._count += len(ace_mw)
            self._outside += (np.abs(ace_mw)[:, None] > levels_mw).sum(axis=0)

    def score(self, terms: Terms) -> EntsoeScore | None:
        """With the levels and targets of these terms, which are the latest."""
        if not (levels_mw := terms.levels_mw):
            return None
        return EntsoeScore(
            self._count,
            terms.scoring.level1_mw is None,
            self._level(0, levels_mw[0], terms.scoring.level1_target_pct),
            self._level(1, levels_mw[1], terms.scoring.level2_target_pct),
        )

    def _level(self, index: int, level_mw: float, target_pct: float) -> Level:
        outside = int(self._outside[index])
        pct = 100 * outside / self._count if self._count else None
        met = None if pct is None else pct < target_pct
        return Level(level_mw, outside, pct, target_pct, met)
