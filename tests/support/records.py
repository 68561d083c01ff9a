"""Samples for the scores, with B = -100 MW/0.1 Hz, epsilon1 = 18 mHz and a scan of 2 s."""

import numpy as np

from agc.model.record import Samples
from agc.model.scoring import Terms

T0 = 1_800_000_000
"""2027-01-15 08:00:00 UTC."""
TERMS = Terms(-100, 0.018, 2)


def samples(ace_mw, hz=60.0, start_s=0, scheduled_hz=60.0, **others):
    ts = T0 + start_s + 2.0 * np.arange(len(ace_mw))
    columns = {"frequency_hz": hz, "scheduled_frequency_hz": scheduled_hz, **others}
    return Samples.of(ts, ace_mw=np.asarray(ace_mw, dtype=float), **columns)


def minutes(*values):
    """Each value for a whole minute."""
    return np.repeat(np.array(values, dtype=float), 30)
