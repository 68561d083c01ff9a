"""The terms that an area has been scored by, over time.

A reload or a restart may change the bias, epsilon1, the scan or a scoring setting. Each sample must
still be scored by the terms that were in force when it was taken. So the terms that are replaced
are kept, each with the time of its last sample, and a run of samples is split into spans by them.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import msgspec

from agc.model.record import Samples
from agc.model.scoring import Terms

_MOST_FORMER = 1000
"""This bounds what is stored, and is far more than a week of reloads."""


class Span(NamedTuple):
    """Consecutive samples, at least one, that share their terms."""

    terms: Terms
    samples: Samples


@dataclass(frozen=True)
class FormerTerms:
    terms: Terms
    until_ts: float
    """The time of the last sample that was taken under them."""


@dataclass(frozen=True)
class TermsHistory:
    latest: Terms
    former: tuple[FormerTerms, ...] = ()
    """Oldest first."""
    known_from_ts: float | None = None
    """Any earlier sample was taken under terms that were not kept. None until the first sample."""

    def save(self) -> dict[str, Any]:
        """State directories hold these keys, so they may gain others but never change."""
        return {
            "terms": asdict(self.latest),
            "former_terms": [asdict(each) for each in self.former],
            "terms_known_from_ts": self.known_from_ts,
        }

    @classmethod
    def load(cls, saved: Mapping[str, Any]) -> Self:
        """The first release saved only the latest terms, so it vouches for no sample."""
        return cls(
            msgspec.convert(saved["terms"], Terms),
            msgspec.convert(saved.get("former_terms", ()), tuple[FormerTerms, ...]),
            saved.get("terms_known_from_ts", math.inf),
        )

    def then(self, terms: Terms, last_ts: float) -> Self:
        """With `terms` in force after `last_ts`, which is the time of the last sample so far."""
        began_ts = self.former[-1].until_ts if self.former else -math.inf
        if terms == self.latest or last_ts <= began_ts:
            return replace(self, latest=terms)
        former = (*self.former, FormerTerms(self.latest, last_ts))
        if len(former) <= _MOST_FORMER:
            return replace(self, latest=terms, former=former)
        known_from_ts = math.nextafter(former[0].until_ts, math.inf)
        return replace(self, latest=terms, former=former[1:], known_from_ts=known_from_ts)

    def with_sample(self, ts: float) -> Self:
        """After a sample has been taken at this time, under the latest terms."""
        if self.known_from_ts is not None and self.known_from_ts <= ts:
            return self
        return replace(self, known_from_ts=ts)

    def since(self, ts: float) -> Self:
        """Without the terms that had been replaced before this time."""
        return replace(self, former=tuple(each for each in self.former if each.until_ts >= ts))

    def periods(self) -> list[FormerTerms]:
        """All the terms in order, with the latest in force for ever."""
        return [*self.former, FormerTerms(self.latest, math.inf)]

    def at(self, ts: float) -> Terms:
        return next(each.terms for each in self.periods() if ts <= each.until_ts)

    def split(self, samples: Samples) -> list[Span]:
        spans = []
        first = 0
        for period in self.periods():
            end = int(samples.ts.searchsorted(period.until_ts, "right"))
            if end > first:
                spans.append(Span(period.terms, samples[first:end]))
                first = end
        return merge_alike(spans)


def merge_alike(spans: Iterable[Span]) -> list[Span]:
    """Join neighbouring spans whose terms are equal."""
    merged: list[Span] = []
    for span in spans:
        if merged and merged[-1].terms == span.terms:
            merged[-1] = Span(span.terms, merged[-1].samples.then(span.samples))
        else:
            merged.append(span)
    return merged
