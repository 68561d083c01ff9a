"""NERC's Control Performance Standard 1 (BAL-001-2)."""

import numpy as np

from agc.model.arrays import Floats


def cps1_pct(
    ts: Floats,
    ace_mw: Floats,
    frequency_error_hz: Floats,
    bias_mw_per_tenth_hz: float,
    epsilon1_hz: float,
) -> float | None:
    """NaN marks an invalid sample. A minute counts if half of each signal's samples are valid."""
    if not len(ts) or bias_mw_per_tenth_hz == 0:
        return None
    minute = (ts // 60 - ts[0] // 60).astype(np.intp)
    # Each signal is averaged over the clock minute first, and then they are multiplied.
    factors_hz2 = (
        _minute_means(minute, ace_mw)
        / (-10 * bias_mw_per_tenth_hz)
        * _minute_means(minute, frequency_error_hz)
    )
    valid = factors_hz2[~np.isnan(factors_hz2)]
    return float(2 - valid.mean() / epsilon1_hz**2) * 100 if valid.size else None


def _minute_means(minute: np.ndarray, samples: Floats) -> Floats:
    valid = ~np.isnan(samples)
    count = np.bincount(minute, valid)
    enough = (count > 0) & (2 * count >= np.bincount(minute))
    means = np.bincount(minute, np.where(valid, samples, 0.0)) / np.maximum(count, 1)
    return np.where(enough, means, np.nan)
