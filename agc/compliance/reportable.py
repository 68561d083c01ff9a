"""Which losses are reportable under NERC's BAL-002.

A loss is reportable if it is no larger than the area's largest single loss (the most severe single
contingency), and at least the lesser of a share of that loss and the interconnection's figure in
MW. The search for disturbances and the verdict on each both take the lower bound from here, so the
search cannot pass over a loss that the verdict would call reportable.
"""

import numpy as np

from agc.model.arrays import Floats
from agc.model.scoring import Terms

_MEASURING_MARGIN = 1.05
"""A loss and the largest single loss are measured in different samples, each with its noise.
Without a margin, the loss of the largest unit itself would be too large about half of the time."""


def least_reportable_mw(largest_loss_mw: Floats, terms: Terms) -> Floats:
    """For each largest single loss. NaN where that is unknown or zero."""
    share_mw = largest_loss_mw * terms.scoring.reportable_pct / 100
    return np.where(share_mw > 0, np.minimum(share_mw, terms.reportable_mw), np.nan)


def is_reportable(
    loss_mw: float, settled_mw: float, largest_loss_mw: float | None, terms: Terms
) -> bool | None:
    """None if the largest single loss is not known.

    `settled_mw` is the loss once the machines' first swing has passed. It is what the upper bound
    is held against, because that swing can take ACE far beyond the power that was lost.
    """
    if not largest_loss_mw:
        return None
    least_mw = float(least_reportable_mw(np.array(largest_loss_mw), terms))
    return loss_mw >= least_mw and settled_mw <= _MEASURING_MARGIN * largest_loss_mw
