"""Every score of one area. The daemon, reports and studies all feed this same object."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agc.compliance.baal import Baal, BaalScore
from agc.compliance.clock_means import MINUTE_S, QUARTER_HOUR_S, ClockMeans, Means
from agc.compliance.cps1 import Cps1
from agc.compliance.entsoe import Entsoe, EntsoeScore
from agc.compliance.recovery import Disturbance, Recovery
from agc.compliance.span_means import change_minutes
from agc.model.arrays import Floats
from agc.model.record import Samples
from agc.model.scoring import Terms
from agc.model.terms_history import Span

_PIECE = 50_000
"""Samples scored at once, which bounds the working arrays of a long record."""


@dataclass(frozen=True)
class Scores:
    """None stands for a figure that cannot be computed."""

    samples: int
    valid_minutes: int
    invalid_minutes: int
    ace_rms_mw: float | None
    cps1_pct: float | None
    baal: BaalScore | None
    disturbances: list[Disturbance]
    entsoe: EntsoeScore | None
    travel_mw: float | None
    travel_mw_per_h: float | None
    reversals: int | None
    reversals_per_h: float | None
    cost: float | None
    cost_per_h: float | None


class _Total:
    """A sum over the samples that are known, with the hours that they stand for."""

    def __init__(self) -> None:
        self.sum: float | None = None
        self._hours = 0.0

    def save(self) -> dict[str, Any]:
        return {"sum": self.sum, "hours": self._hours}

    def load(self, saved: dict[str, Any]) -> None:
        self.sum, self._hours = saved["sum"], saved["hours"]

    def add(self, amounts: Floats, hours: Floats) -> None:
        if (known := ~np.isnan(amounts)).any():
            self.sum = (self.sum or 0.0) + float(amounts[known].sum())
            self._hours += float(hours[known].sum())

    @property
    def per_h(self) -> float | None:
        return None if self.sum is None else self.sum / self._hours


class Scorecard:
    """The scores are the same however the samples are cut into pieces."""

    def __init__(self, terms: Terms, kept: int | None = None) -> None:
        """Only the latest `kept` violations and disturbances are listed, but all are counted."""
        self._terms = terms
        self._samples, self._last_ts = 0, math.nan
        self._minutes = ClockMeans(MINUTE_S, terms.scan_s, signals=2)
        self._quarter_hours = ClockMeans(QUARTER_HOUR_S, terms.scan_s, signals=1)
        self._cps1 = Cps1()
        self._entsoe = Entsoe()
        self._squares, self._travel, self._reversals, self._cost = (_Total() for _ in range(4))
        self.baal = Baal(kept)
        self.recovery = Recovery(terms, kept)

    def save(self) -> dict[str, Any]:
        """State directories hold these keys, so they may gain others but never change."""
        parts = {name: part.save() for name, part in self._parts().items()}
        return parts | {"samples": self._samples, "last_ts": self._last_ts}

    def load(self, saved: dict[str, Any]) -> None:
        """Into a new card, whose terms are those of the last sample that was scored."""
        self._samples, self._last_ts = saved["samples"], saved["last_ts"]
        for name, part in self._parts().items():
            if name in saved:
                part.load(saved[name])

    def _parts(self) -> dict[str, ClockMeans | Cps1 | Entsoe | _Total | Baal | Recovery]:
        return {
            "minutes": self._minutes,
            "quarter_hours": self._quarter_hours,
            "cps1": self._cps1,
            "squares": self._squares,
            "travel": self._travel,
            "reversals": self._reversals,
            "cost": self._cost,
            "baal": self.baal,
            "recovery": self.recovery,
            "entsoe": self._entsoe,
        }

    def add_span(self, span: Span) -> None:
        """As `add`, for samples whose terms may differ from those before."""
        if span.terms != self._terms:
            self._change_terms(span.terms, float(span.samples.ts[0]))
        for first in range(0, len(span.samples), _PIECE):
            self.add(span.samples[first : first + _PIECE])

    def add(self, samples: Samples) -> None:
        """At least one, and all later than those before."""
        ts, minute_ts = samples.ts, self._minutes.ended_ts
        minutes = self._minutes.add(ts, samples.ace_mw, samples.frequency_error_hz)
        if self._minutes.ended_ts != minute_ts:
            self._add_minutes(minutes)
        self._entsoe.add(self._quarter_hours.add(ts, samples.ace_mw), self._terms)
        self.recovery.add(samples)

        # A sample stands for the time since the one before, but never for a gap.
        steps_s, scan_s = np.diff(ts, prepend=self._last_ts), self._terms.scan_s
        hours = np.where(steps_s <= max(MINUTE_S, 1.5 * scan_s), steps_s, scan_s) / 3600
        self._squares.add(samples.ace_mw**2 * hours, hours)
        self._travel.add(samples.travel_mw, hours)
        self._reversals.add(samples.reversals, hours)
        self._cost.add(samples.cost_per_h * hours, hours)
        self._samples, self._last_ts = self._samples + len(ts), float(ts[-1])

    def finish(self) -> None:
        """For a record that ends here: score the minute and the quarter-hour in progress."""
        self._add_minutes(self._minutes.finish())
        self._entsoe.add(self._quarter_hours.finish(), self._terms)
        self.recovery.finish()

    def recent_cps1_pct(self, minutes: int) -> float | None:
        return self._cps1.recent_pct(self._minutes.ended_ts, minutes)

    def scores(self) -> Scores:
        mean_square, reversals = self._squares.per_h, self._reversals.sum
        return Scores(
            samples=self._samples,
            valid_minutes=self._minutes.valid,
            invalid_minutes=self._minutes.invalid,
            ace_rms_mw=None if mean_square is None else math.sqrt(mean_square),
            cps1_pct=self._cps1.pct,
            baal=None if self._cps1.pct is None else self.baal.score(),
            disturbances=self.recovery.disturbances(),
            entsoe=self._entsoe.score(self._terms),
            travel_mw=self._travel.sum,
            travel_mw_per_h=self._travel.per_h,
            reversals=None if reversals is None else round(reversals),
            reversals_per_h=self._reversals.per_h,
            cost=self._cost.sum,
            cost_per_h=self._cost.per_h,
        )

    def _change_terms(self, terms: Terms, next_ts: float) -> None:
        """Whatever has ended before the next sample is first scored by the old terms."""
        minute_ts = self._minutes.ended_ts
        minutes = change_minutes(self._minutes, next_ts, self._terms, terms)
        if self._minutes.ended_ts > minute_ts:
            self._add_minutes(minutes)
        self._entsoe.add(self._quarter_hours.change(next_ts, terms.scan_s), self._terms)
        self.recovery.change_terms(terms)
        self._terms = terms

    def _add_minutes(self, minutes: Means) -> None:
        if self._terms.k_mw_per_hz:  # With no bias, CPS1 and BAAL are undefined.
            self._cps1.add(minutes, self._terms)
            self.baal.add(minutes, self._minutes.ended_ts, self._terms)


def score(samples: Samples, terms: Terms) -> Scores:
    """Of a whole record with one set of terms."""
    return score_spans([Span(terms, samples)])


def score_spans(spans: Sequence[Span]) -> Scores:
    """Of a whole record, with each span scored by its own terms."""
    card = Scorecard(spans[0].terms)
    for span in spans:
        card.add_span(span)
    card.finish()
    return card.scores()
