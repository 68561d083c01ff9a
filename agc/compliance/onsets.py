"""Finding a sudden loss of generation, from trips or from ACE alone, and when it began."""

from typing import NamedTuple

import numpy as np

from agc.compliance.reportable import least_reportable_mw
from agc.model.arrays import Floats, Indices
from agc.model.record import Samples
from agc.model.scoring import Terms

SUDDEN_S = 60.0
"""Losses within this time are one event."""
_BLIND_S = 90.0
"""Nobody can say that ACE fell suddenly across a longer gap."""
_STILL_NORMAL = 0.2
"""The event begins when ACE has fallen by this share of its size."""


class Onset(NamedTuple):
    row: int
    pre_event_ace_mw: float | None
    contingency_mw: float | None


def lookback_s(terms: Terms) -> float:
    """Samples that are older than this have no bearing on what is found."""
    return SUDDEN_S + 3 * _BLIND_S + terms.scoring.pre_event_s


class Onsets:
    def __init__(self, samples: Samples, terms: Terms) -> None:
        self._samples = samples
        self.terms = terms
        self._valid = np.flatnonzero(~np.isnan(samples.ace_mw))
        self._ts, self._ace_mw = samples.ts[self._valid], samples.ace_mw[self._valid]
        self._sums_mw = np.append(0.0, np.cumsum(self._ace_mw))
        self._normal_mw = self._a_minute_before_mw()

    def signs(self) -> Indices:
        """The rows at which a loss shows."""
        samples, least_mw = self._samples, self._least_mw()
        shows = np.zeros(len(samples), dtype=bool)
        if (samples.tripped_mw > 0).any():
            sums_mw = np.append(0.0, np.cumsum(np.nan_to_num(samples.tripped_mw)))
            lost_mw = sums_mw[1:] - sums_mw[np.searchsorted(samples.ts, samples.ts - SUDDEN_S)]
            shows = (samples.tripped_mw > 0) & (lost_mw >= least_mw)
        # Two samples in a row must be down, or a spike would be a disturbance well recovered.
        # They must be well below zero too, or so would the end of a spell of over-generation.
        down_mw = np.maximum(self._ace_mw[:-1], self._ace_mw[1:])
        least_mw = least_mw[self._valid[:-1]]
        fell = (self._normal_mw[self._valid[:-1]] - down_mw >= least_mw) & (down_mw < -least_mw / 2)
        shows[self._valid[1:][fell & (np.diff(self._ts) <= _BLIND_S)]] = True
        return np.flatnonzero(shows)

    def is_reportable_trip(self, row: int) -> bool:
        """Whether the trips of this one sample are large enough to be reportable."""
        largest_mw = np.array(self._largest_loss_before_mw(row))
        return bool(self._samples.tripped_mw[row] >= least_reportable_mw(largest_mw, self.terms))

    def trace(self, sign: int, within_s: float = SUDDEN_S) -> Onset:
        """Back from a sign to the first sample of its event, which is within that time of it."""
        samples = self._samples
        before = int(np.searchsorted(self._valid, sign))
        # A fall is confirmed a sample after it shows, and is traced from where it showed.
        shown = sign if samples.tripped_mw[sign] > 0 else int(self._valid[before - 1])
        first = int(np.searchsorted(samples.ts, samples.ts[shown] - within_s - self.terms.scan_s))
        normal_mw = self._normal_mw[shown]
        size_mw = np.fmax(normal_mw - samples.ace_mw[shown], samples.tripped_mw[shown])
        normal = np.flatnonzero(samples.ace_mw[first:shown] >= normal_mw - _STILL_NORMAL * size_mw)
        row = first + int(normal[-1]) + 1 if normal.size else shown
        pre_event_mw = self._mean_before_mw(samples.ts[row : row + 1])[0]
        return Onset(row, _known(pre_event_mw), _known(self._largest_loss_before_mw(row)))

    def _largest_loss_before_mw(self, row: int) -> float:
        """The highest of the pre-event period.

        Once the largest unit has tripped, the largest single loss is a smaller one, and the unit's
        meter may show that a few samples before ACE does.
        """
        ts = self._samples.ts
        last = max(row - 1, 0)
        first = min(int(np.searchsorted(ts, ts[row] - self.terms.scoring.pre_event_s)), last)
        return float(np.fmax.reduce(self._samples.contingency_mw[first : last + 1]))

    def _least_mw(self) -> Floats:
        """For each row, the least loss to look for: never so large as to miss a reportable one."""
        samples = self._samples
        least_mw = np.full(len(samples), self.terms.disturbance_mw or np.inf)
        reportable_mw = least_reportable_mw(samples.contingency_mw, self.terms)
        # A loss that shows in a row may have begun in that row, or up to a minute earlier.
        row_before = np.maximum(np.arange(len(samples)) - 1, 0)
        minute_before = np.searchsorted(samples.ts, samples.ts - SUDDEN_S)
        for rows in (row_before, minute_before):
            least_mw = np.fmin(least_mw, reportable_mw[rows])
        return least_mw

    def _a_minute_before_mw(self) -> Floats:
        """For each row. Just after a gap or the start, it is the first valid ACE since."""
        ts = self._samples.ts
        resumed_ts = self._ts[np.diff(self._ts, prepend=-np.inf) > _BLIND_S]
        since_ts = np.append(-np.inf, resumed_ts)[np.searchsorted(resumed_ts, ts, "right")]
        return self._mean_before_mw(np.nextafter(np.maximum(ts - SUDDEN_S, since_ts), np.inf))

    def _mean_before_mw(self, ts: Floats) -> Floats:
        """Of the pre-event period or, if that holds no valid sample, the one before it."""
        end = np.searchsorted(self._ts, ts)
        start = np.searchsorted(self._ts, ts - self.terms.scoring.pre_event_s)
        start = np.maximum(np.minimum(start, end - 1), 0)
        recent = ts - np.append(-np.inf, self._ts)[end] <= _BLIND_S
        means_mw = (self._sums_mw[end] - self._sums_mw[start]) / np.maximum(end - start, 1)
        return np.where(recent, means_mw, np.nan)


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
