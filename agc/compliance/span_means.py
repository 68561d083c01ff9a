"""Clock means of ACE over samples whose terms change along the way.

An interval is judged by the terms in force at its last sample. If the bias changes within a minute,
the ACE before the change is scaled to the new bias, so that CPS1 and BAAL see the mean of each
sample's ACE over its own bias. The scorecard, the plots and the console all follow these rules.
"""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from agc.compliance.clock_means import MINUTE_S, QUARTER_HOUR_S, ClockMeans, Means
from agc.model.scoring import Terms
from agc.model.terms_history import Span


def change_minutes(clock: ClockMeans, ts: float, old: Terms, new: Terms) -> Means:
    """For a clock of ACE and frequency error. Returns any minute that ended under `old`."""
    has_bias = old.k_mw_per_hz and new.k_mw_per_hz
    ace_factor = new.k_mw_per_hz / old.k_mw_per_hz if has_bias else 1.0
    return clock.change(ts, new.scan_s, factors=(ace_factor, 1.0))


def minute_means(spans: Sequence[Span]) -> list[Means]:
    """For each span, the means of ACE and frequency error of the minutes that its terms judge."""
    clock = ClockMeans(MINUTE_S, spans[0].terms.scan_s, signals=2)
    means = []
    for (terms, samples), following in zip_longest(spans, spans[1:]):
        ended = clock.add(samples.ts, samples.ace_mw, samples.frequency_error_hz)
        if following:
            last = change_minutes(clock, following.samples.ts[0], terms, following.terms)
        else:
            last = clock.finish()
        means.append(joined([ended, last]))
    return means


def quarter_hour_means(spans: Sequence[Span]) -> Means:
    """Of ACE."""
    clock = ClockMeans(QUARTER_HOUR_S, spans[0].terms.scan_s, signals=1)
    means = []
    for terms, samples in spans:
        means.append(clock.change(samples.ts[0], terms.scan_s))
        means.append(clock.add(samples.ts, samples.ace_mw))
    return joined([*means, clock.finish()])


def joined(means: Sequence[Means]) -> Means:
    start_ts = np.concatenate([each.start_ts for each in means])
    return Means(start_ts, np.hstack([each.values for each in means]))
