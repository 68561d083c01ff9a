"""NERC's Balancing Authority ACE Limit (BAL-001-2)."""

import math
from collections import deque
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from agc.compliance.clock_means import MINUTE_S, Means
from agc.model.arrays import Flags, Floats
from agc.model.scoring import Terms

ALLOWED_MINUTES = 30
LONGEST_BLIND_MINUTES = 30
"""An invalid minute neither adds to a run nor ends it, so that losing a meter clears nothing.
More than this many in a row end it: what follows can no longer be called consecutive."""


def limits_mw(frequency_error_hz: Floats, terms: Terms) -> Floats:
    """BAAL = -10 B (3 eps1)^2 / (F_A - F_S): a floor at low frequency, and a ceiling at high.

    On schedule there is no limit, which is given as infinite.
    """
    with np.errstate(divide="ignore", over="ignore"):
        return terms.k_mw_per_hz * (3 * terms.epsilon1_hz) ** 2 / frequency_error_hz


def beyond(ace_mw: Floats, limit_mw: Floats) -> Flags:
    return np.where(limit_mw < 0, ace_mw < limit_mw, ace_mw > limit_mw)


@dataclass(frozen=True)
class Run:
    """Consecutive valid minutes beyond the limit."""

    start_ts: float
    end_ts: float
    minutes: int


@dataclass(frozen=True)
class BaalScore:
    minutes_beyond: int
    running_minutes: int
    longest_minutes: int
    violations: list[Run]


class Baal:
    def __init__(self, kept: int | None) -> None:
        self._run: Run | None = None
        self._violations: deque[Run] = deque(maxlen=kept)
        self._minutes_beyond = self._longest_minutes = 0
        self.violation_count = 0
        self.limit_mw: float | None = None
        """Of the minute that ended last, if it was valid and off schedule."""

    def save(self) -> dict[str, Any]:
        return {
            "run": self._run and asdict(self._run),
            "violations": [asdict(run) for run in self._violations],
            "counts": (self._minutes_beyond, self._longest_minutes, self.violation_count),
            "limit_mw": self.limit_mw,
        }

    def load(self, saved: dict[str, Any]) -> None:
        self._run, self.limit_mw = saved["run"] and Run(**saved["run"]), saved["limit_mw"]
        self._violations.extend(Run(**run) for run in saved["violations"])
        self._minutes_beyond, self._longest_minutes, self.violation_count = saved["counts"]

    def add(self, minutes: Means, ended_ts: float, terms: Terms) -> None:
        """The valid ones of the minutes up to `ended_ts`."""
        ace_mw, error_hz = minutes.values
        limit_mw = limits_mw(error_hz, terms)
        for start_ts, is_beyond in zip(
            minutes.start_ts.tolist(), beyond(ace_mw, limit_mw).tolist(), strict=True
        ):
            self._end_if_blind(start_ts)
            if is_beyond:
                self._extend(start_ts)
            else:
                self._run = None
        self._end_if_blind(ended_ts)
        fresh = limit_mw.size and minutes.start_ts[-1] + MINUTE_S == ended_ts
        self.limit_mw = float(limit_mw[-1]) if fresh and math.isfinite(limit_mw[-1]) else None

    def score(self) -> BaalScore:
        running = self._run.minutes if self._run else 0
        return BaalScore(self._minutes_beyond, running, self._longest_minutes, [*self._violations])

    def _end_if_blind(self, ts: float) -> None:
        if self._run and ts - self._run.end_ts > LONGEST_BLIND_MINUTES * MINUTE_S:
            self._run = None

    def _extend(self, start_ts: float) -> None:
        run = self._run or Run(start_ts, start_ts, 0)
        self._run = run = replace(run, end_ts=start_ts + MINUTE_S, minutes=run.minutes + 1)
        self._minutes_beyond += 1
        self._longest_minutes = max(self._longest_minutes, run.minutes)
        if run.minutes == ALLOWED_MINUTES + 1:
            self.violation_count += 1
            self._violations.append(run)
        elif run.minutes > ALLOWED_MINUTES:
            self._violations[-1] = run
