"""An area's recent frequency and Reporting ACE, thinned for a screen, with its clock minutes."""

from typing import Any

import numpy as np

from agc.compliance.baal import beyond, limits_mw
from agc.compliance.clock_means import MINUTE_S
from agc.compliance.span_means import joined, minute_means
from agc.model.arrays import Floats
from agc.model.scoring import Terms
from agc.service.scorekeeper import Scorekeeper

_BUCKETS = 450
_MINUTES = 30


def trend(keeper: Scorekeeper, span_s: float) -> dict[str, Any]:
    terms, samples = keeper.terms, keeper.history.latest(max(span_s, (_MINUTES + 1) * MINUTE_S))
    answer: dict[str, Any] = {
        "span_s": span_s,
        "baal_mw_hz": limits_mw(np.ones(1), terms).item(),  # BAAL is this over the frequency error.
        "epsilon1_hz": terms.epsilon1_hz,
    }
    if not len(samples):
        return answer | {"series": np.empty((5, 0)), "minutes": [], "now": None}

    ts = samples.ts
    spans = keeper.terms_history.split(samples)
    by_span = minute_means(spans)
    minutes = joined(by_span)
    ace_mw, error_hz = minutes.values
    limit_mw = np.concatenate(
        [_limits_mw(own.values[1], span.terms) for span, own in zip(spans, by_span, strict=True)]
    )
    scan_s = max(span.terms.scan_s for span in spans)
    starts_ts = np.append(minutes.start_ts, np.inf)
    place = starts_ts.searchsorted(ts // MINUTE_S * MINUTE_S)
    baal_mw = np.where(starts_ts[place] <= ts, np.append(limit_mw, np.nan)[place], np.nan)
    series = np.array(
        [ts, samples.frequency_hz, samples.scheduled_frequency_hz, samples.ace_mw, baal_mw]
    )
    recent = minutes.start_ts > ts[-1] - _MINUTES * MINUTE_S
    now = [samples.frequency_error_hz[-1].item(), samples.ace_mw[-1].item()]
    return answer | {
        "now": None if np.isnan(now).any() else now,
        "series": thinned(series[:, ts >= ts[-1] - span_s], span_s, scan_s).round(4),
        "minutes": np.array([error_hz, ace_mw, beyond(ace_mw, limit_mw)]).T[recent],
    }


def _limits_mw(error_hz: Floats, terms: Terms) -> Floats:
    """With no bias there is no BAAL."""
    return limits_mw(error_hz, terms) if terms.k_mw_per_hz else np.full_like(error_hz, np.nan)


def thinned(series: Floats, span_s: float, scan_s: float) -> Floats:
    """The first row is time. No peak is lost, and NaN marks where no cycle ran."""
    longest_s = 3 * scan_s
    if series.shape[1] > 2 * _BUCKETS:
        width_s = span_s / _BUCKETS
        firsts = np.flatnonzero(np.diff(series[0] // width_s, prepend=-np.inf))
        extremes = [each.reduceat(series, firsts, axis=1) for each in (np.fmin, np.fmax)]
        series, longest_s = np.stack(extremes, axis=2).reshape(len(series), -1), longest_s + width_s
    gaps = np.flatnonzero(np.diff(series[0]) > longest_s)
    blanks = np.full((len(series), len(gaps)), np.nan)
    blanks[0] = series[0, gaps] + scan_s
    return np.insert(series, gaps + 1, blanks, axis=1)
