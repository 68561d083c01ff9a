"""Each unit's real lag, learnt from how its output follows its setpoints."""

import math

import numpy as np

from agc.control.units.roster import Roster
from agc.model.arrays import Flags, Floats

_OCTAVES = np.arange(-3, 4) * 2 / 3
"""The candidates: from a quarter of the stated lag to four times it."""
_PRIOR_OCTAVES = 0.7
"""How far off a stated lag is expected to be."""
_FAST_S, _SLOW_S = 6.0, 120.0
"""Errors are judged in this band, which leaves out meter noise and steady offsets."""
_MEMORY_S = 3600.0
_INDEPENDENT_S = 40.0
"""Errors this far apart count as separate evidence."""
_REFIT_S = 20.0
_DEAD_BANDS_HZ = np.array([0.0, 0.017, 0.036])
_GOVERNOR_LAGS_S = np.array([[1.0], [7.0], [35.0]])
_SHORTEST_S = 0.2


class LagLearner:
    """Runs several lags side by side for each unit, and takes the one that fits best.

    Setpoints and governors answer the same events, so whatever frequency can explain, through any
    usual dead band and lag, is regressed out first. With no evidence the stated lag stands.
    """

    def __init__(self, stated_s: Floats, cycle_s: float) -> None:
        self.lag_s: Floats = np.maximum(stated_s, _SHORTEST_S)
        self._stated_s = self.lag_s
        # What is seen is the lag plus the readings' age.
        self._centre_s = stated_s + cycle_s
        self._candidates_s = self._centre_s * 2 ** _OCTAVES[:, None]
        shape, count = self._candidates_s.shape, _DEAD_BANDS_HZ.size * _GOVERNOR_LAGS_S.size
        self._models_mw, self._squares = np.zeros((2, *shape))
        self._errors = _BandPass(shape)
        self._governors_hz = np.zeros((_GOVERNOR_LAGS_S.size, _DEAD_BANDS_HZ.size))
        self._regressors = _BandPass((count,))
        self._gram, self._products = np.zeros((count, count)), np.zeros((count, *shape))
        self._rows: list[tuple[Floats, Floats]] = []
        self._evidence_s, self._ages_s = np.zeros((2, len(stated_s)))
        self._since_fit_s = 0.0

    def learn(
        self, roster: Roster, seen: Flags, elapsed_s: float, frequency_error_hz: float | None
    ) -> None:
        if not elapsed_s:
            return
        closing = -np.expm1(-elapsed_s / self._candidates_s)
        self._models_mw += closing * (roster.now_mw - self._models_mw)
        if not seen.all():
            self._models_mw[:, ~seen] = roster.outputs_mw[~seen]
            self._errors.clear(~seen)
        if frequency_error_hz is not None:
            beyond_hz = np.maximum(abs(frequency_error_hz) - _DEAD_BANDS_HZ, 0.0)
            self._governors_hz -= np.expm1(-elapsed_s / _GOVERNOR_LAGS_S) * (
                np.copysign(beyond_hz, frequency_error_hz) - self._governors_hz
            )
        self._rows.append(
            (
                self._regressors.step(self._governors_hz.ravel(), elapsed_s),
                self._errors.step(roster.outputs_mw - self._models_mw, elapsed_s),
            )
        )
        self._evidence_s += elapsed_s * seen
        self._ages_s -= math.expm1(-elapsed_s / _SLOW_S) * seen * (roster.ages_s - self._ages_s)
        self._since_fit_s += elapsed_s
        if self._since_fit_s >= _REFIT_S:
            self._fit(self._unexplained())

    def _unexplained(self) -> Floats:
        """Each candidate's sum of squared errors, less what the regression on frequency takes."""
        regressors, errors = map(np.array, zip(*self._rows, strict=True))
        kept = math.exp(-self._since_fit_s / _MEMORY_S)
        self._rows, self._since_fit_s = [], 0.0
        self._evidence_s *= kept
        self._squares = kept * self._squares + np.einsum("tcu,tcu->cu", errors, errors)
        self._gram = kept * self._gram + regressors.T @ regressors
        self._products *= kept
        self._products += np.tensordot(regressors.T, errors, axes=1)
        ridge = np.eye(len(self._gram)) * (1e-5 * np.trace(self._gram) + 1e-12)
        gains = np.tensordot(np.linalg.inv(self._gram + ridge), self._products, axes=1)
        unexplained: Floats = self._squares - np.einsum("rcu,rcu->cu", gains, self._products)
        return np.maximum(unexplained, 0.0)

    def _fit(self, squares: Floats) -> None:
        """A parabola through the best three gives the estimate, and its curvature the weight."""
        step, units = _OCTAVES[1] - _OCTAVES[0], np.arange(squares.shape[1])
        middle = np.clip(squares.argmin(axis=0), 1, len(_OCTAVES) - 2)
        left, least, right = (squares[middle + side, units] for side in (-1, 0, 1))
        curvature = np.maximum(left - 2 * least + right, np.abs(left - right) / 2) + 1e-30
        octaves = _OCTAVES[middle] + step * (left - right) / (2 * curvature)
        # The regression has used up as many observations as it has terms.
        observations = np.maximum(self._evidence_s / _INDEPENDENT_S - 3, 0.0)
        weight = observations * curvature / (2 * step**2 * (squares.min(axis=0) + 1e-9))
        trust = weight / (weight + _PRIOR_OCTAVES**-2)
        seen_s = np.maximum(self._centre_s * 2**octaves - self._ages_s, _SHORTEST_S)
        self.lag_s = self._stated_s * (seen_s / self._stated_s) ** trust


class _BandPass:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._fast, self._slow = np.zeros((2, *shape))

    def step(self, signal: Floats, elapsed_s: float) -> Floats:
        self._fast -= math.expm1(-elapsed_s / _FAST_S) * (signal - self._fast)
        self._slow -= math.expm1(-elapsed_s / _SLOW_S) * (signal - self._slow)
        passed: Floats = self._fast - self._slow
        return passed

    def clear(self, columns: Flags) -> None:
        self._fast[:, columns] = self._slow[:, columns] = 0.0
