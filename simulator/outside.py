"""The rest of the interconnection, as one large area that looks after its own balance."""

import math

import numpy as np

from simulator.disturbances import Wander
from simulator.scenario import Scenario

_INERTIA_S = 5.0
_RESPONSE_PCT_PER_TENTH_HZ = 1.0
_GOVERNOR_LAG_S = 5.0
_DAMPING = 1.5
_INTEGRAL_S = 150.0


class Outside:
    def __init__(
        self,
        size_mw: float,
        schedule_mw: float,
        nominal_hz: float,
        step_s: float,
        scenario: Scenario,
    ) -> None:
        self._spread_mw = size_mw * scenario.outside_random_pct / 100
        rng = np.random.default_rng([scenario.seed, 4])
        self._wander = Wander(1, scenario.load.random_time_s, step_s, rng)
        self.stored_mw_s = _INERTIA_S * size_mw
        self.schedule_mw = schedule_mw
        self._governors_mw_per_hz = size_mw * _RESPONSE_PCT_PER_TENTH_HZ / 100 / 0.1
        self._damping_mw_per_hz = _DAMPING * size_mw / nominal_hz
        self._smoothing = -math.expm1(-step_s / _GOVERNOR_LAG_S)
        self._step_s = step_s
        self._primary_mw = self._secondary_mw = 0.0

    def surplus_mw(self, frequency_error_hz: float, export_mw: float) -> float:
        """Advance one step, and return generation less load."""
        wanted_mw = -self._governors_mw_per_hz * frequency_error_hz
        self._primary_mw += self._smoothing * (wanted_mw - self._primary_mw)
        damping_mw = self._damping_mw_per_hz * frequency_error_hz
        ace_mw = export_mw - self.schedule_mw - wanted_mw + damping_mw
        self._secondary_mw -= ace_mw * self._step_s / _INTEGRAL_S
        if self._spread_mw:
            self._wander.step()
        load_mw = damping_mw + self._spread_mw * self._wander.value.item()
        return self.schedule_mw + self._primary_mw + self._secondary_mw - load_mw
