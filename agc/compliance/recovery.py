"""Recovery from a disturbance (NERC BAL-002): ACE returns to min(0, pre-event ACE) in time.

Samples come in pieces. The last few minutes of them are held, and each piece is searched for signs
of a loss. A disturbance is judged afresh from the held samples until its outcome is final. Until
then further losses belong to it, except that a reportable trip is also a disturbance of its own.
A disturbance keeps the terms that were in force when it showed.
"""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from agc.compliance.onsets import SUDDEN_S, Onset, Onsets, lookback_s
from agc.compliance.reportable import is_reportable
from agc.model.record import COLUMNS, Samples
from agc.model.scoring import Terms
from agc.model.terms_history import Span, TermsHistory

_SHOWS_IN_ACE_S = 10.0
"""A further trip lowers the target after this. At once, ACE that had yet to fall might meet it."""
_SWING_S = 10.0
"""The median of ACE over this time from its lowest point leaves out the machines' first swing."""


class Outcome(StrEnum):
    RECOVERED = "recovered"
    MISSED = "missed"
    UNKNOWN = "unknown"
    """Too much of ACE is missing to say that it did not recover."""
    OPEN = "open"


@dataclass(frozen=True)
class Disturbance:
    start_ts: float
    loss_mw: float
    found_from: str
    reportable: bool | None
    pre_event_ace_mw: float | None
    lowest_ace_mw: float | None
    target_mw: float
    recovery_s: float | None
    outcome: Outcome


class Recovery:
    """Holds the few minutes of samples that the next event, or the open one, is judged from."""

    def __init__(self, terms: Terms, kept: int | None) -> None:
        self._terms = TermsHistory(terms)
        """Those of the samples that are held."""
        self._held = Samples.from_rows([])
        self._judged_ts = -np.inf
        """Signs up to this time have been dealt with for good."""
        self._recovering_ts = -np.inf
        """The end of the closed disturbances, up to which only a reportable trip is a new one."""
        self._pending: list[Disturbance] = []
        """The first open disturbance, and any that began after it."""
        self._closed: deque[Disturbance] = deque(maxlen=kept)
        self.outcomes: Counter[Outcome] = Counter()
        self.latest: Disturbance | None = None
        """Until its first minute is over, it is open whatever ACE has done."""

    def save(self) -> dict[str, Any]:
        return {
            "held": {name: getattr(self._held, name).tolist() for name in COLUMNS},
            "terms": self._terms.save(),
            "judged_ts": float(self._judged_ts),
            "recovering_ts": float(self._recovering_ts),
            "pending": [asdict(each) for each in self._pending],
            "closed": [asdict(each) for each in self._closed],
            "latest": self.latest and asdict(self.latest),
            "outcomes": dict(self.outcomes),
        }

    def load(self, saved: dict[str, Any]) -> None:
        def disturbance(fields: dict[str, Any]) -> Disturbance:
            return replace(Disturbance(**fields), outcome=Outcome(fields["outcome"]))

        held = {name: np.array(column, dtype=float) for name, column in saved["held"].items()}
        self._held, self._judged_ts = Samples.of(**held), saved["judged_ts"]
        self._closed.extend(map(disturbance, saved["closed"]))
        self.latest = saved["latest"] and disturbance(saved["latest"])
        if "terms" in saved:
            self._terms = TermsHistory.load(saved["terms"])
        self._recovering_ts = saved.get("recovering_ts", -np.inf)
        if "pending" in saved:
            self._pending = list(map(disturbance, saved["pending"]))
        elif self.latest and self.latest.outcome is Outcome.OPEN:
            self._pending = [self.latest]
        self.outcomes = Counter({Outcome(name): n for name, n in saved["outcomes"].items()})

    def change_terms(self, terms: Terms) -> None:
        """For the samples that are still to come."""
        last_ts = float(self._held.ts[-1]) if len(self._held) else -np.inf
        self._terms = self._terms.then(terms, last_ts)

    def add(self, samples: Samples, *, final: bool = False) -> None:
        held = self._held.then(samples)
        if not len(held):
            return
        self._pending = []
        needed_ts = held.ts[-1]
        judged_ts = self._judged_ts
        recovering_ts = self._recovering_ts
        for sign, sign_ts, onsets in self._signs(held):
            if sign_ts <= judged_ts:
                continue
            if sign_ts > recovering_ts:
                onset = onsets.trace(sign)
            elif held.tripped_mw[sign] > 0 and onsets.is_reportable_trip(sign):
                # ACE is already low, so tracing further back would lead to the earlier loss.
                onset = onsets.trace(sign, within_s=_SHOWS_IN_ACE_S)
            else:
                continue
            event, end_ts = _judge(held, onset, onsets.terms, self._terms, final)
            judged_ts = max(event.start_ts + SUDDEN_S, sign_ts)
            recovering_ts = max(recovering_ts, end_ts)
            if self._pending or event.outcome is Outcome.OPEN:
                self._pending.append(event)
                needed_ts = min(needed_ts, sign_ts)
            else:
                self._close(event, judged_ts, recovering_ts)
        if self._pending:
            self.latest = [each for each in self._pending if each.outcome is Outcome.OPEN][-1]
            self._judged_ts = np.nextafter(needed_ts, -np.inf)
        else:
            self._judged_ts = max(self._judged_ts, held.ts[-1])
        longest_s = max(lookback_s(period.terms) for period in self._terms.periods())
        self._held = held[held.ts >= needed_ts - longest_s]
        self._terms = self._terms.since(float(self._held.ts[0]))

    def finish(self) -> None:
        self.add(Samples.from_rows([]), final=True)

    def disturbances(self) -> list[Disturbance]:
        return [*self._closed, *self._pending]

    def _signs(self, held: Samples) -> Iterator[tuple[int, float, Onsets]]:
        """The row and time of each new sign of a loss, looked for by the terms of its time."""
        after_ts = self._judged_ts
        for period in self._terms.since(after_ts).periods():
            onsets = Onsets(held, period.terms)
            for sign in onsets.signs().tolist():
                if after_ts < held.ts[sign] <= period.until_ts:
                    yield sign, float(held.ts[sign]), onsets
            after_ts = period.until_ts

    def _close(self, event: Disturbance, judged_ts: float, recovering_ts: float) -> None:
        self.latest = event
        self._closed.append(event)
        self.outcomes[event.outcome] += 1
        self._judged_ts = judged_ts
        self._recovering_ts = recovering_ts


def _judge(
    held: Samples, onset: Onset, terms: Terms, history: TermsHistory, final: bool
) -> tuple[Disturbance, float]:
    """The disturbance, and the time up to which further signs belong to it.

    It is judged by `terms`, while `history` tells how often its samples were due.
    """
    start_ts, allowed_s = float(held.ts[onset.row]), terms.scoring.recovery_s
    end = int(np.searchsorted(held.ts, start_ts + max(allowed_s, SUDDEN_S), "right"))
    event = held[onset.row : end]
    after_s, ace_mw = event.ts - start_ts, event.ace_mw
    sudden, tripped_mw = after_s <= SUDDEN_S, np.nan_to_num(event.tripped_mw)

    # Each later trip lowers the target by its size (BAL-002-3, R1).
    relief_mw = np.append(0.0, np.cumsum(tripped_mw * ~sudden))
    target_mw = min(onset.pre_event_ace_mw or 0.0, 0.0)
    targets_mw = target_mw - relief_mw[np.searchsorted(after_s, after_s - _SHOWS_IN_ACE_S, "right")]
    # A trip may be known before ACE falls, so recovery is looked for from the first low point on.
    nadir = int(np.argmin(np.where(sudden & ~np.isnan(ace_mw), ace_mw, np.inf)))
    back = nadir + np.flatnonzero(((ace_mw >= targets_mw) & (after_s <= allowed_s))[nadir:])
    last = int(back[0]) if back.size else len(event) - 1

    elapsed_s = float(held.ts[-1]) - start_ts
    if back.size and (final or elapsed_s >= SUDDEN_S):
        outcome = Outcome.RECOVERED
    elif elapsed_s < max(allowed_s, SUDDEN_S):
        outcome = Outcome.OPEN
    else:
        seen = history.split(event[~np.isnan(ace_mw)])
        watched = _was_watched(seen, start_ts, allowed_s)
        outcome = Outcome.MISSED if watched else Outcome.UNKNOWN

    lost_mw = float(tripped_mw[sudden].sum())
    fall_mw = float(np.nan_to_num((onset.pre_event_ace_mw or 0.0) - ace_mw[nadir]))
    # A small trip may coincide with a large loss that only ACE shows, as of an import.
    by_trip = lost_mw > 0 and 2 * lost_mw >= fall_mw
    loss_mw = lost_mw if by_trip else fall_mw
    settled_mw = loss_mw
    if not by_trip and not np.isnan(ace_mw[nadir]):
        swinging = sudden & (after_s >= after_s[nadir]) & (after_s <= after_s[nadir] + _SWING_S)
        settled_mw = (onset.pre_event_ace_mw or 0.0) - float(np.nanmedian(ace_mw[swinging]))
    lowest_mw = float(np.fmin.reduce(ace_mw[: last + 1]))
    disturbance = Disturbance(
        start_ts=start_ts,
        loss_mw=loss_mw,
        found_from="trip" if by_trip else "ace",
        reportable=is_reportable(loss_mw, settled_mw, onset.contingency_mw, terms),
        pre_event_ace_mw=onset.pre_event_ace_mw,
        lowest_ace_mw=None if np.isnan(lowest_mw) else lowest_mw,
        target_mw=float(targets_mw[last]),
        recovery_s=float(after_s[last]) if outcome is Outcome.RECOVERED else None,
        outcome=outcome,
    )
    return disturbance, start_ts + max(float(after_s[last]), SUDDEN_S)


def _was_watched(seen: list[Span], start_ts: float, allowed_s: float) -> bool:
    """Whether the samples of valid ACE cover half of the recovery period, and its last minute."""
    seen_s = sum(len(span.samples) * span.terms.scan_s for span in seen)
    if 2 * seen_s < allowed_s:
        return False
    terms, samples = seen[-1]
    return bool(samples.ts[-1] - start_ts >= allowed_s - max(SUDDEN_S, terms.scan_s))
