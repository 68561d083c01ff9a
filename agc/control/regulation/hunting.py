"""Keeps the regulator from hunting across the governors' dead band.

Inside that band only load damping answers, so a megawatt moves frequency some ten times further
than the bias expects, and the loop's gain is that much higher. A PI slow enough for that would be
too slow for a system with no dead band, and a system file does not say which kind it describes.
"""

import math

from agc.model.regulation import WIDEST_DEAD_BAND_HZ

_SWING_HZ = 0.004
_SMOOTHING_S = 8.0
"""Swings are looked for in a smoothed signal, so that meter noise is not taken for them."""
_LONGEST_HALF_PERIOD_S = 100.0
_BACK_OFF = 0.5
_LEAST_WEIGHT = 0.08
_RECOVERY_S = 100.0


class HuntingGuard:
    """Discounts the part of ACE that a frequency error inside the band explains.

    The weight on that part halves with each quick swing of a series, and grows again while an
    error lingers. The result is zero only where ACE is, so the steady state is untouched.
    """

    def __init__(self, bias_mw_per_tenth_hz: float) -> None:
        self._mw_per_hz = -10 * bias_mw_per_tenth_hz
        self._smoothed_mw = self._side = 0.0
        self._since_swing_s = math.inf
        self._quick_swings = 0
        self.weight = 1.0

    def error_mw(self, ace_mw: float, frequency_error_hz: float, step_s: float) -> float:
        in_band_mw = self._mw_per_hz * min(
            max(frequency_error_hz, -WIDEST_DEAD_BAND_HZ), WIDEST_DEAD_BAND_HZ
        )
        explained_mw = sorted([0.0, ace_mw, in_band_mw])[1]  # The smaller, if their signs agree.
        self._since_swing_s += step_s
        self._smoothed_mw -= math.expm1(-step_s / _SMOOTHING_S) * (explained_mw - self._smoothed_mw)
        if abs(self._smoothed_mw) > self._mw_per_hz * _SWING_HZ:
            self._adapt(math.copysign(1.0, self._smoothed_mw), step_s)
        return ace_mw - (1 - self.weight) * explained_mw

    def _adapt(self, side: float, step_s: float) -> None:
        quick = self._since_swing_s < _LONGEST_HALF_PERIOD_S
        if side != self._side:
            self._side, self._since_swing_s = side, 0.0
            self._quick_swings = self._quick_swings + 1 if quick else 0
            if self._quick_swings > 1:
                self.weight = max(self.weight * _BACK_OFF, _LEAST_WEIGHT)
        elif not quick:
            self.weight = min(self.weight * math.exp(step_s / _RECOVERY_S), 1.0)
