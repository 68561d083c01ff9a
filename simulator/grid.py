"""Areas as rotating masses joined by lossless ties.

(2 E / f0) d(df)/dt = surplus - export        E is the stored energy, the sum of H S
d(angle)/dt = 2 pi df
tie flow = K (angle difference) + K DAMPER_S d(angle difference)/dt
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from agc.model.arrays import Floats

DAMPER_S = 0.08
"""Damper windings and stabilisers: a damping ratio of 0.13 for a swing at 0.5 Hz."""


class Grid:
    def __init__(
        self,
        ends: Sequence[tuple[int, int]],
        stiffness_mw_per_rad: Floats,
        stored_mw_s: Floats,
        exports_mw: Floats,
        nominal_hz: float,
        step_s: float,
    ) -> None:
        self._count = count = len(stored_mw_s)
        self._incidence = np.zeros((len(ends), count))
        for row, (start, end) in enumerate(ends):
            self._incidence[row, [start, end]] = 1.0, -1.0
        self._stiffness = stiffness_mw_per_rad
        self._nominal_hz, self._step_s = nominal_hz, step_s
        self.closed = np.ones(len(ends), dtype=bool)
        self._state = np.zeros(2 * count)  # Angles in rad, then frequency errors in Hz.
        self._state[:count] = np.linalg.lstsq(self._laplacian(), exports_mw, rcond=None)[0]
        self.error_at_mid_step_hz = self.frequency_error_hz
        """Extrapolated, so that stepping machines and grid in turn adds no delay to governors."""
        self.set_stored_energy(stored_mw_s)

    @property
    def frequency_error_hz(self) -> Floats:
        return self._state[self._count :]

    def flows_mw(self) -> Floats:
        angles = self._state[: self._count] + DAMPER_S * 2 * np.pi * self.frequency_error_hz
        flows_mw: Floats = self._stiffness * self.closed * (self._incidence @ angles)
        return flows_mw

    def exports_mw(self) -> Floats:
        exports_mw: Floats = self._exports.dot(self._state)
        return exports_mw

    def step(self, surplus_mw: Floats) -> None:
        after = self._transition.dot(self._state) + self._response.dot(surplus_mw)
        self._state, self.error_at_mid_step_hz = after[: 2 * self._count], after[2 * self._count :]

    def set_stored_energy(self, stored_mw_s: Floats) -> None:
        self._mass = 2 * stored_mw_s / self._nominal_hz
        self._discretise()

    def switch(self, tie: int, *, closed: bool) -> None:
        if closed and not self.closed[tie]:
            self._synchronise(tie)
        self.closed[tie] = closed
        self._discretise()

    def _synchronise(self, tie: int) -> None:
        """Between two islands, the breaker closes at the instant their angles match."""
        _, island = connected_components(self._laplacian() != 0, directed=False)
        start, end = self._incidence[tie].argmax(), self._incidence[tie].argmin()
        if island[start] != island[end]:
            angles = self._state[: self._count]
            angles[island == island[end]] += angles[start] - angles[end]

    def _laplacian(self) -> Floats:
        laplacian: Floats = (self._incidence.T * self._stiffness * self.closed) @ self._incidence
        return laplacian

    def _discretise(self) -> None:
        """Exact for a surplus held over the step, so a stiff tie needs no shorter one."""
        n = self._count
        angle, speed, surplus = slice(n), slice(n, 2 * n), slice(2 * n, None)
        laplacian = self._laplacian()
        self._exports = np.hstack([laplacian, DAMPER_S * 2 * np.pi * laplacian])
        pull = laplacian / self._mass[:, None]
        rates = np.zeros((3 * n, 3 * n))
        rates[angle, speed] = 2 * np.pi * np.eye(n)
        rates[speed, angle] = -pull
        rates[speed, speed] = -DAMPER_S * 2 * np.pi * pull
        rates[speed, surplus] = np.diag(1 / self._mass)
        exact = expm(rates * self._step_s)
        rows = np.vstack([exact[: 2 * n], 1.5 * exact[speed] - 0.5 * np.eye(3 * n)[speed]])
        self._transition, self._response = rows[:, : 2 * n].copy(), rows[:, surplus].copy()
