"""A swing of frequency beyond the governors' dead band, from its start until it is made good."""

import math

from agc.model.regulation import WIDEST_DEAD_BAND_HZ

_SMOOTHING_S = 6.0
_PEAK_S = 400.0


class Excursion:
    def __init__(self) -> None:
        self._error_hz = self._peak_hz = self._wound_mw = self._wound_at_hz = 0.0

    @property
    def returning_from(self) -> float:
        """1 on the way back from a high frequency, -1 from a low one, and otherwise 0."""
        past_peak = abs(self._peak_hz) > max(1.05 * abs(self._error_hz), WIDEST_DEAD_BAND_HZ)
        return math.copysign(past_peak, self._peak_hz)

    def update(self, error_hz: float, elapsed_s: float) -> None:
        self._error_hz -= math.expm1(-elapsed_s / _SMOOTHING_S) * (error_hz - self._error_hz)
        self._peak_hz *= math.exp(-elapsed_s / _PEAK_S) * (self._peak_hz * self._error_hz > 0)
        self._peak_hz = max(self._peak_hz, self._error_hz, key=abs)

    def unwind_mw(self, gained_mw: float) -> float:
        """Counts what the trim has just gained, and returns what it should now give back.

        What it gains in an excursion is (beta - real response) df, so it must go as df goes. Left
        standing, a few MW of it would carry frequency across the whole dead band.
        """
        error_hz, freed_mw = abs(self._error_hz), 0.0
        if abs(self._peak_hz) <= WIDEST_DEAD_BAND_HZ:
            self._wound_mw = 0.0
            return freed_mw
        self._wound_mw += gained_mw
        if error_hz >= abs(self._peak_hz):
            self._wound_at_hz = error_hz
        elif error_hz < self._wound_at_hz:
            freed_mw = self._wound_mw * (1 - error_hz / self._wound_at_hz)
            self._wound_mw, self._wound_at_hz = self._wound_mw - freed_mw, error_hz
        return freed_mw
