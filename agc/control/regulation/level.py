"""Follows a load through meter noise, and learns how restless the load and the meters are."""

import math
from collections import deque

_MOST_GAIN = 0.6
"""In one cycle. More would let the loop ring when readings are older than their timestamps say."""
_SPAN_S = 20.0
_MEMORY_S = 600.0
_TREND_S = 1500.0
_LATELY_S = 45.0
_OF_LATE = 6.0
"""The walk may claim this many times the variance seen lately, and the trend once. So a system
that comes to rest after a disturbance is soon held exactly."""
_LEAST_WALK = 0.05
"""Of the noise. A walk that is any smaller cannot be told from it."""
_PLAIN, _LEAST_WALK_AT_REST = 1.4, 0.002
"""What does not drift is taken to rest, unless it has lately moved by this many times its noise."""
_OUTLIER = 3.0
"""In standard deviations. A step must teach neither the trend nor the variances much."""


class Level:
    """A Kalman filter for a random walk with drift, seen through white noise.

    Over a time t the measurement changes with the variance q t + 2 r. Changes over one cycle and
    over several so give both the walk's q and the noise's r.
    """

    def __init__(self, mw: float, cycle_s: float, walk_mw2_per_s: float, *, drifts: bool) -> None:
        self.mw, self.trend_mw_per_s, self._drifts = mw, 0.0, drifts
        self._cycle_s, self._span = cycle_s, min(max(round(_SPAN_S / cycle_s), 4), 40)
        self._recent_mw = deque([mw], maxlen=self._span + 1)
        self._shifted_mw = 0.0
        self._near_mw2 = 2 * walk_mw2_per_s * cycle_s
        self._far_mw2 = walk_mw2_per_s * cycle_s * (self._span + 1)
        self._late_mw2, self._least_mw2 = self._far_mw2, 1e-4 * self._near_mw2
        self._learnt_s = 2 * _SPAN_S

    @property
    def walk_mw2_per_s(self) -> float:
        excess_mw2 = max(self._far_mw2 - self._near_mw2, _LEAST_WALK * self._near_mw2)
        excess_mw2 = min(excess_mw2, _OF_LATE * self._late_mw2 + self._least_mw2)
        if not self._drifts:
            plain_mw2 = _OF_LATE * (self._late_mw2 - _PLAIN * self._near_mw2)
            excess_mw2 = min(excess_mw2, max(plain_mw2, _LEAST_WALK_AT_REST * self._near_mw2))
        return excess_mw2 / ((self._span - 1) * self._cycle_s)

    def shift(self, mw: float) -> None:
        """A change that is known without being measured."""
        self.mw += mw
        self._shifted_mw += mw

    def update(self, measured_mw: float, elapsed_s: float) -> None:
        step_s = min(elapsed_s, 2 * self._cycle_s)
        self._learn(measured_mw - self._shifted_mw, step_s)
        walk_mw2 = self.walk_mw2_per_s * self._cycle_s
        noise_mw2 = max(self._near_mw2 - walk_mw2, 0.0) / 2
        prior_mw2 = walk_mw2 / 2 + math.sqrt(walk_mw2**2 / 4 + walk_mw2 * noise_mw2)
        usual_mw = _OUTLIER * math.sqrt(prior_mw2 + noise_mw2)
        self.mw += self.trend_mw_per_s * step_s
        surprise_mw = measured_mw - self.mw
        ordinary_mw = min(max(surprise_mw, -usual_mw), usual_mw)
        gain = min(prior_mw2 / (prior_mw2 + noise_mw2), _MOST_GAIN)
        self.mw += gain * ordinary_mw + _MOST_GAIN * (surprise_mw - ordinary_mw)
        self.trend_mw_per_s += self._drifts * gain * ordinary_mw / _TREND_S
        most_mw_per_s = math.sqrt(self._late_mw2) / (self._span * self._cycle_s)
        self.trend_mw_per_s = min(max(self.trend_mw_per_s, -most_mw_per_s), most_mw_per_s)

    def _learn(self, mw: float, step_s: float) -> None:
        self._recent_mw.append(mw)
        self._learnt_s = min(self._learnt_s + step_s, _MEMORY_S)
        share, drift_mw = min(step_s / self._learnt_s, 1.0), self.trend_mw_per_s * self._cycle_s

        def learnt(variance_mw2: float, cycles: int) -> float:
            change_mw = mw - self._recent_mw[-1 - cycles] - cycles * drift_mw
            square_mw2 = min(change_mw**2, _OUTLIER**2 * variance_mw2)
            return max(variance_mw2 + share * (square_mw2 - variance_mw2), self._least_mw2)

        self._near_mw2 = learnt(self._near_mw2, 1)
        if len(self._recent_mw) > self._span:
            self._far_mw2 = learnt(self._far_mw2, self._span)
            usual_mw2 = _OUTLIER**2 * max(self._far_mw2, self._late_mw2)
            square_mw2 = min((mw - self._recent_mw[0]) ** 2, usual_mw2)
            self._late_mw2 -= math.expm1(-step_s / _LATELY_S) * (square_mw2 - self._late_mw2)
