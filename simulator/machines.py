"""Every unit's plant controls, governor and turbine, stepped together as arrays.

setpoint > ramp limit > plant lag > (+) > limits > valve > turbine > output
frequency > dead band > droop > transient droop ^
"""

from collections.abc import Sequence

import numpy as np

from agc.model.arrays import Floats
from agc.model.system import Kind, Unit
from simulator.dynamics import Dynamics, LeadLag, transient_droop, turbine

BATTERY_EFFICIENCY = 0.95
"""Each way."""
_TAPER_H = 1 / 60
"""A battery never offers more than it can keep up for a minute."""


class _Blocks:
    """A lead-lag for each unit. It gives the exact mean output for an input held over the step."""

    def __init__(self, blocks: Sequence[LeadLag], step_s: float, start: Floats) -> None:
        steps = np.array([step_s / max(block.lag_s, 1e-9) for block in blocks])
        self._closes = -np.expm1(-steps)
        self._withheld = (
            np.array([1 - block.prompt_share for block in blocks]) * self._closes / steps
        )
        self._acts = bool(self._withheld.any())
        self.state: Floats = start.copy()

    def step(self, signal: Floats) -> Floats:
        if not self._acts:
            return signal
        gap = signal - self.state
        self.state += self._closes * gap
        output: Floats = signal - self._withheld * gap
        return output


class Machines:
    def __init__(
        self, units: Sequence[Unit], dynamics: Sequence[Dynamics], nominal_hz: float, step_s: float
    ) -> None:
        pairs = list(zip(units, dynamics, strict=True))
        self._out_h = step_s / 3600 / BATTERY_EFFICIENCY
        self._in_h = step_s / 3600 * BATTERY_EFFICIENCY
        self._min_mw = np.array([unit.min_mw for unit in units], dtype=float)
        self._max_mw = np.array([unit.max_mw for unit in units], dtype=float)
        self._ramp_mw = np.array([d.ramp_mw_per_min / 60 * step_s for d in dynamics])
        self._dead_band_hz = np.array([d.dead_band_hz for d in dynamics])
        self._lowest_hz = -self._dead_band_hz
        # 1/R: a droop of 5% moves the whole rating for 5% of nominal frequency.
        self._gain_mw_per_hz = np.array(
            [u.rating_mw / (d.droop_pct / 100 * nominal_hz) if d.droop_pct else 0 for u, d in pairs]
        )
        self.stored_mw_s = np.array([d.inertia_s * u.rating_mw for u, d in pairs])

        zeros = np.zeros(len(units))
        turbines = [turbine(u.kind, d) for u, d in pairs]
        # The plant's own load controller takes what the turbine leaves of the response time.
        plant_lags = [
            LeadLag(0.0, d.response_s - d.valve_s - block.mean_delay_s)
            for d, block in zip(dynamics, turbines, strict=True)
        ]
        self._plant = _Blocks(plant_lags, step_s, zeros)
        self._governor = _Blocks([transient_droop(u.kind, d) for u, d in pairs], step_s, zeros)
        self._valve = _Blocks([LeadLag(0.0, d.valve_s) for d in dynamics], step_s, zeros)
        self._turbine = _Blocks(turbines, step_s, zeros)

        self.batteries = np.flatnonzero([unit.kind is Kind.BATTERY for unit in units])
        stores = [d for unit, d in pairs if unit.kind is Kind.BATTERY]
        self.capacity_mwh = np.array([d.energy_mwh for d in stores])
        self._emptying_mw = self.capacity_mwh / _TAPER_H
        self.charge_mwh = np.array([d.energy_mwh * d.charge_pct / 100 for d in stores])

        self.online = np.ones(len(units), dtype=bool)
        self._all_online, self._zeros = True, zeros
        self.low_mw, self.high_mw = self._min_mw.copy(), self._max_mw.copy()
        self.target_mw, self.output_mw = zeros.copy(), zeros.copy()
        self._reference_mw = zeros.copy()
        self._limit_batteries()

    def settle_at(self, outputs_mw: Floats) -> None:
        for block in (self._plant, self._valve, self._turbine):
            block.state[:] = outputs_mw
        self.target_mw[:] = self._reference_mw[:] = self.output_mw[:] = outputs_mw

    def stop_ramping(self, which: np.ndarray) -> None:
        self.target_mw[which] = self._reference_mw[which]

    def switch(self, index: int, *, online: bool) -> None:
        """A unit returns at zero output, and ramps up to its minimum by itself."""
        if self.online[index] == online:
            return
        self.online[index] = online
        self._all_online = bool(self.online.all())
        for block in (self._plant, self._governor, self._valve, self._turbine):
            block.state[index] = 0.0
        self.target_mw[index] = self._reference_mw[index] = self.output_mw[index] = 0.0

    def step(self, frequency_error_hz: Floats) -> None:
        wanted_mw = self._if_online(_between(self.target_mw, self.low_mw, self.high_mw))
        self._reference_mw = _between(
            wanted_mw, self._reference_mw - self._ramp_mw, self._reference_mw + self._ramp_mw
        )
        order_mw = self._plant.step(self._reference_mw)

        ignored_hz = _between(frequency_error_hz, self._lowest_hz, self._dead_band_hz)
        droop_mw = self._gain_mw_per_hz * (ignored_hz - frequency_error_hz)
        governor_mw = self._governor.step(self._if_online(droop_mw))

        # A unit that is starting up is below its minimum, and the valve must let it be.
        floor_mw = np.minimum(self.low_mw, np.maximum(order_mw, self._zeros))
        valve_mw = self._valve.step(_between(order_mw + governor_mw, floor_mw, self.high_mw))
        self.output_mw = self._if_online(self._turbine.step(valve_mw))
        if self.batteries.size:
            self._draw_on_batteries()

    def _if_online(self, mw: Floats) -> Floats:
        return mw if self._all_online else mw * self.online

    def _draw_on_batteries(self) -> None:
        mw = self.output_mw[self.batteries]
        drawn_mwh = np.maximum(mw * self._out_h, mw * self._in_h)
        self.charge_mwh = _between(self.charge_mwh - drawn_mwh, 0, self.capacity_mwh)
        self._limit_batteries()

    def _limit_batteries(self) -> None:
        which, offered_mw = self.batteries, self.charge_mwh / _TAPER_H
        self.high_mw[which] = np.minimum(self._max_mw[which], offered_mw)
        self.low_mw[which] = np.maximum(self._min_mw[which], offered_mw - self._emptying_mw)


def _between(value: Floats, low: Floats | float, high: Floats) -> Floats:
    """As `np.clip`, without its overhead on short arrays."""
    return np.minimum(np.maximum(value, low), high)
