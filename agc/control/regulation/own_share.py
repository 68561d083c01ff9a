"""Learns how much of its interconnection an area is."""

import math

from agc.control.regulation.contract import Balance

_BAND_S = 10.0, 60.0
"""Slower than the swings on the ties, and faster than the neighbours' control."""
_MEMORY_S = 600.0


class OwnShare:
    """How much of the area's own imbalance goes into its frequency, and not out on its ties.

    That is its share of the interconnection, and the slope of the one against the other.
    """

    def __init__(self) -> None:
        self._filters: list[tuple[float, float]] = []
        self._product_mw2 = self._square_mw2 = 0.0

    def update(self, balance: Balance, absorbed_mw: float, elapsed_s: float) -> float:
        signals = absorbed_mw, absorbed_mw + balance.interchange_error_mw
        fast, slow = (-math.expm1(-elapsed_s / time_s) for time_s in _BAND_S)
        self._filters = [
            (quick + fast * (mw - quick), lazy + slow * (mw - lazy))
            for mw, (quick, lazy) in zip(
                signals, self._filters or [(mw, mw) for mw in signals], strict=True
            )
        ]
        own_mw, whole_mw = (quick - lazy for quick, lazy in self._filters)
        kept = math.exp(-elapsed_s / _MEMORY_S)
        self._product_mw2 = kept * self._product_mw2 + own_mw * whole_mw
        self._square_mw2 = kept * self._square_mw2 + whole_mw**2
        if not self._square_mw2:
            return 0.0
        return min(max(self._product_mw2 / self._square_mw2, 0.0), 1.0)
