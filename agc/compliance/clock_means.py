"""Means over the minutes or quarter-hours of the clock, from samples that come in pieces."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agc.model.arrays import Floats

MINUTE_S, QUARTER_HOUR_S = 60.0, 900.0


class Means(NamedTuple):
    """Of the valid intervals alone, so that a gap of years takes no memory."""

    start_ts: Floats
    values: Floats
    """A row for each signal."""


class ClockMeans:
    """An interval is valid if each signal has at least half of its samples.

    A sample that never came is as invalid as one that is NaN.
    """

    def __init__(self, length_s: float, scan_s: float, signals: int) -> None:
        self._length_s = length_s
        self._scan_s = scan_s
        self._signals = signals
        self._open = np.zeros((1 + 2 * signals, 0))
        """The interval in progress: its rows, each signal's valid samples, and their sums."""
        self._first_ts = self._last_ts = math.nan
        self._counted_from_ts = self.ended_ts = math.nan
        self.valid = 0

    def save(self) -> dict[str, Any]:
        times = self._first_ts, self._last_ts, self._counted_from_ts, self.ended_ts
        return {"open": self._open.tolist(), "times": times, "valid": self.valid}

    def load(self, saved: dict[str, Any]) -> None:
        self._open, self.valid = np.array(saved["open"], dtype=float), saved["valid"]
        self._first_ts, self._last_ts, self._counted_from_ts, self.ended_ts = saved["times"]

    @property
    def invalid(self) -> int:
        """One that is invalid and cut short by either end of the record is not counted."""
        if math.isnan(self._counted_from_ts):
            return 0
        return round((self.ended_ts - self._counted_from_ts) / self._length_s) - self.valid

    @property
    def _expected(self) -> int:
        # The slack keeps a measured scan of 2.001 s at 30 samples a minute.
        return math.floor(self._length_s / self._scan_s * 1.02)

    def change(self, ts: float, scan_s: float, factors: Sequence[float] = (1.0,)) -> Means:
        """Before a sample at `ts`, from which on samples come every `scan_s`.

        An interval that has ended by then is judged by the old scan, and returned. If it has not,
        its samples are weighted by the time that they stood for, and each signal is multiplied by
        its factor.
        """
        start_ts = float(ts // self._length_s * self._length_s)
        if self._open.size and start_ts != self.ended_ts:
            means = self._judge(np.array([self.ended_ts]), self._open)
            self._open = np.zeros_like(self._open)
            self.ended_ts = start_ts
        else:
            means = Means(np.empty(0), np.empty((self._signals, 0)))
            self._open *= self._scan_s / scan_s
            self._open[1 + self._signals :] *= np.array(factors)[:, None]
        self._scan_s = scan_s
        return means

    def add(self, ts: Floats, *signals: Floats) -> Means:
        """Returns the intervals that these samples, at least one, have ended."""
        start_ts = ts // self._length_s * self._length_s
        firsts = np.flatnonzero(np.diff(start_ts, prepend=-np.inf))
        good = ~np.isnan(signals)
        terms = np.vstack([np.ones(len(ts)), good, np.where(good, signals, 0.0)])
        sums, start_ts = np.add.reduceat(terms, firsts, axis=1), start_ts[firsts]
        if not self._open.size:
            self._first_ts = float(ts[0])
        elif start_ts[0] == self.ended_ts:
            sums[:, :1] += self._open
        else:
            sums, start_ts = np.hstack([self._open, sums]), np.append(self.ended_ts, start_ts)
        self._open, self.ended_ts = sums[:, -1:].copy(), float(start_ts[-1])
        self._last_ts = float(ts[-1])
        return self._judge(start_ts[:-1], sums[:, :-1])

    def finish(self) -> Means:
        """The interval in progress, for a record that ends here."""
        means = self._judge(np.full(self._open.shape[1], self.ended_ts), self._open)
        if means.start_ts.size or self._last_ts + self._scan_s >= self.ended_ts + self._length_s:
            self.ended_ts += self._length_s
        self._counted_from_ts = min(self._counted_from_ts, self.ended_ts)
        self._open = self._open[:, :0]
        return means

    def _judge(self, start_ts: Floats, sums: Floats) -> Means:
        rows, counts, totals = np.split(sums, [1, 1 + self._signals])
        valid = 2 * counts.min(axis=0) >= np.maximum(rows[0], self._expected)
        valid &= self._expected > 0  # A sample every five minutes says nothing of a minute.
        if start_ts.size and math.isnan(self._counted_from_ts):
            counted = valid[0] or self._first_ts - start_ts[0] < self._scan_s
            self._counted_from_ts = float(start_ts[0]) + (0 if counted else self._length_s)
        self.valid += int(valid.sum())
        return Means(start_ts[valid], totals[:, valid] / counts[:, valid])
