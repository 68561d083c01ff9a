"""Limits on flows, as dispatch sees them."""

from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats


class FlowLimits(NamedTuple):
    """slopes @ P <= most_mw, with a row for each limit."""

    slopes: Floats
    most_mw: Floats

    def overload_mw(self, mw: Floats) -> float:
        over_mw = float(np.maximum(self.slopes @ mw - self.most_mw, 0.0).sum())
        return over_mw if over_mw > 1e-4 else 0.0
