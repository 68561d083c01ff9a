"""The observer: how much the setpoints must deliver for ACE to be zero.

    demand = generation - (NI_actual - NI_scheduled) - M df/dt - D df - trim

The first four terms are the area's power balance, and give its load plus its schedule. Generation
is as measured, so neither governor response nor a slow unit is mistaken for a change of load, and
no loop is closed through the bias. The trim then brings ACE itself to zero.
"""

import math

import numpy as np

from agc.control.regulation.contract import Balance, Evidence
from agc.control.regulation.level import Level
from agc.control.regulation.response import UnitResponse
from agc.control.regulation.trim import Response, Trim
from agc.model.arrays import Flags
from agc.model.system import OUTSIDE, Kind, System

_INERTIA_S = 4.0
"""H of a rotating unit. Too much would be felt as gain, so this is on the low side."""
_DAMPING = 1.8
"""Per cent of load for each per cent of frequency. On the high side, errors settle sooner."""
_FIRST_WALK = 1.5e-4
"""How far load is first taken to wander in a second, as a share of itself."""
_TRIP_S = 4.0
"""For this long after a trip, and two cycles at least, the meters do not yet agree."""
_FADE_S = 30.0
"""The time constant with which a change of the area's mode takes effect."""
_ROTATING = (Kind.STEAM, Kind.GAS, Kind.HYDRO)


class DemandObserver:
    def __init__(self, system: System, area: str, units: UnitResponse) -> None:
        own = system.units_in(area)
        self._system, self._units, self._spike_mw = system, units, system.spike_mw(area)
        self._capacity_mw = sum(unit.rating_mw for unit in own)
        self._stored_mw_s = np.array(
            [_INERTIA_S * u.rating_mw * (u.kind in _ROTATING) for u in own]
        )
        group = next(group for group in system.tied_groups() if area in group)
        self._enclosed = OUTSIDE not in group and not any(each.remote for each in system.areas)
        self._last_hz: float | None = None
        self._coast_s = self._fading_mw = self._last_surplus_mw = 0.0
        self._rebasing = self._spiked = False
        self.lag_s = min(unit.response_s for unit in own)
        """Of the quickest units that are free to move."""
        self.forget()

    @property
    def returning_from(self) -> float:
        """Up to 1 while its own frequency comes back from a high, and down to -1 from a low."""
        return self.trim.returning_from

    def rebase(self) -> None:
        self._rebasing = True

    def forget(self) -> None:
        self.trim = Trim(self._capacity_mw / self._system.nominal_hz, enclosed=self._enclosed)
        self._surplus: Level | None = None
        self.level: Level | None = None

    def update(self, evidence: Evidence) -> None:
        elapsed_s, roster, balance, scheduled_change_mw = evidence
        last_hz, self._last_hz = self._last_hz, balance and balance.frequency_hz
        if self.level and self._surplus:
            released_mw = self.trim.release(self._units.dropped_mw)
            self._surplus.shift(-self._units.dropped_mw)
            self.level.shift(scheduled_change_mw + roster.appeared_mw + released_mw)
        self._coast_s -= elapsed_s
        if roster.tripped_mw:
            self._coast_s = max(_TRIP_S, 2 * self._system.cycle_s)
        if balance is None or (self.level and (self._coast_s > 0 or not elapsed_s)):
            return
        if not self._is_a_spike():
            self._follow(balance, roster.online, last_hz, elapsed_s)

    def _follow(
        self, balance: Balance, online: Flags, last_hz: float | None, elapsed_s: float
    ) -> None:
        units, cycle_s, nominal_hz = self._units, self._system.cycle_s, self._system.nominal_hz
        modelled_mw = units.modelled_mw(balance.age_s)
        load_mw = modelled_mw + units.surplus_mw - (balance.export_mw or 0.0)
        load_mw = max(load_mw, 0.2 * self._capacity_mw)
        first_walk_mw2_per_s = (_FIRST_WALK * load_mw) ** 2
        # Units' meters are noisy and G is mostly near zero, so it has a filter of its own.
        if self._surplus is None:
            self._surplus = Level(units.surplus_mw, cycle_s, first_walk_mw2_per_s, drifts=False)
        self._surplus.update(units.surplus_mw, elapsed_s)

        damping_mw_per_hz, inertial_mw = _DAMPING * load_mw / nominal_hz, 0.0
        if last_hz and balance.frequency_hz and elapsed_s:
            hz_per_s = (balance.frequency_hz - last_hz) / max(elapsed_s, cycle_s)
            inertial_mw = 2 * float(online @ self._stored_mw_s) / nominal_hz * hz_per_s
        hydro_mw = sorted([0.0, units.hydro_surplus_mw, self._surplus.mw])[1]
        response = Response(self._surplus.mw, hydro_mw, inertial_mw, damping_mw_per_hz, self.lag_s)
        self.trim.update(balance, response, elapsed_s)
        demand_mw = modelled_mw + self._surplus.mw - balance.interchange_error_mw - inertial_mw
        demand_mw -= damping_mw_per_hz * balance.frequency_error_hz + self.trim.mw

        if self.level is None:
            self.level = Level(demand_mw, cycle_s, first_walk_mw2_per_s, drifts=True)
            self._fading_mw, self._rebasing = 0.0, False
            return
        faded_mw = -math.expm1(-elapsed_s / _FADE_S) * self._fading_mw
        self.level.shift(faded_mw)
        self._fading_mw -= faded_mw
        if self._rebasing:
            self._fading_mw, self._rebasing = demand_mw - self.level.mw, False
        self.level.update(demand_mw - self._fading_mw, elapsed_s)

    def _is_a_spike(self) -> bool:
        """A jump in the units' meters is believed in the second cycle."""
        surplus_mw = self._units.surplus_mw
        jumped = abs(surplus_mw - self._last_surplus_mw) > self._spike_mw
        self._spiked = jumped and not self._spiked and self.level is not None
        if not self._spiked:
            self._last_surplus_mw = surplus_mw
        return self._spiked
