"""The part of the demand that brings ACE, and not just the power balance, to zero.

ACE counts beta df, with beta = -10 B, where the power balance has the area's real response,
D df - G. G is the units' output beyond their setpoints. So the trim settles at

    trim = beta df - (D df - G)

How fast it may get there depends on whose frequency it is. In a large interconnection df comes from
elsewhere, and is followed closely. On an island it is the area's own doing, and inside the
governors' dead band this loop has a gain of beta / D, some 10 to 20. There the trim must be slow.
"""

import math
from typing import NamedTuple

from agc.control.regulation.contract import Balance
from agc.control.regulation.excursion import Excursion
from agc.control.regulation.own_share import OwnShare
from agc.model.regulation import TIGHTEST_DROOP, WIDEST_DEAD_BAND_HZ

_FASTEST_S, _FASTEST_LAGS = 8.0, 1.5
"""Frequency from elsewhere is followed in this time, plus this many of the quickest units' lags."""
_FASTEST_OWN_S = 25.0
_LOOP_S = 100.0
"""The time constant that the loop through frequency is given, whatever its gain."""
_SMOOTHING_S = 6.0
_RECENT_S = 20.0
"""Governors are taken to answer a frequency error for about this long after it has gone."""
_CALM_HZ = 0.02
_SLOWER_IN_RECOVERY = 4.0
_LINGER_S = 60.0
_HASTEN_S = 30.0
_OFFSET_S = 20.0
_HYDRO_KEEPS = 0.55
"""The share of their response that hydro governors still give when frequency is back. They let go
over a minute or more, so setpoints that replaced all of it at once would overshoot."""


class Response(NamedTuple):
    """How the area answers its frequency."""

    surplus_mw: float
    """G."""
    hydro_mw: float
    """The hydro units' part of it."""
    inertial_mw: float
    damping_mw_per_hz: float
    lag_s: float
    """Of the quickest units that are free to move."""


class Trim:
    def __init__(self, capacity_mw_per_hz: float, *, enclosed: bool) -> None:
        """`enclosed`: the system file describes the whole interconnection."""
        self._stiffest_mw_per_hz = capacity_mw_per_hz / TIGHTEST_DROOP
        self._share = None if enclosed else OwnShare()
        self._slow_mw = self._hydro_mw = self._surplus_mw = 0.0
        self._excursion = Excursion()
        self._ace_mw = self._evident_mw = self._imbalance_mw = self._lingered_s = 0.0
        self._range_hz: tuple[float, float] | None = None
        self._inherited_mw: float | None = None
        self.returning_from = 0.0
        """As the excursion's, times the share of the frequency that is the area's own doing."""

    @property
    def mw(self) -> float:
        return self._slow_mw + self._hydro_mw

    @property
    def known_mw(self) -> float | None:
        """None until it has been worked out or inherited."""
        return self._inherited_mw if self._range_hz is None else self.mw

    def inherit(self, mw: float | None) -> None:
        """The value to start from."""
        self._inherited_mw = mw

    def release(self, surplus_mw: float) -> float:
        """That part of G is no longer counted. Returns how much of it the trim had taken up."""
        released_mw = sorted([0.0, self._slow_mw, surplus_mw])[1]
        self._surplus_mw -= surplus_mw
        self._slow_mw -= released_mw
        return released_mw

    def update(self, balance: Balance, response: Response, elapsed_s: float) -> None:
        error_hz, bias_mw_per_hz = balance.frequency_error_hz, balance.bias_mw_per_hz
        damping_mw, share = response.damping_mw_per_hz * error_hz, 1.0
        if self._share:
            share = self._share.update(balance, response.inertial_mw + damping_mw, elapsed_s)
        owed_mw = bias_mw_per_hz * error_hz - damping_mw
        fastest_s = max(_FASTEST_S + _FASTEST_LAGS * response.lag_s, share * _FASTEST_OWN_S)
        time_s = max(share * bias_mw_per_hz / response.damping_mw_per_hz * _LOOP_S, fastest_s)
        kept_mw = _HYDRO_KEEPS * share * response.hydro_mw
        if self._range_hz is None:
            self._slow_mw = (owed_mw + response.surplus_mw) * fastest_s / time_s
            if self._inherited_mw is not None:
                self._slow_mw = self._inherited_mw - kept_mw
                self._hydro_mw = kept_mw
                self._surplus_mw = response.surplus_mw
        smoothing = _closing(elapsed_s, _SMOOTHING_S)
        self._hydro_mw += smoothing * (kept_mw - self._hydro_mw)
        self._surplus_mw += smoothing * (response.surplus_mw - self._surplus_mw)

        # Anti-windup: a disturbance of the area's own frequency is for the power balance to mend.
        self._excursion.update(error_hz, elapsed_s)
        self.returning_from = share * self._excursion.returning_from
        recovering, before_mw = bool(self._excursion.returning_from), self._slow_mw
        slower = max(abs(error_hz) / _CALM_HZ - 1, 0.0) + _SLOWER_IN_RECOVERY * recovering
        time_s *= (1 + share * slower) / self._haste(balance, response, elapsed_s, recovering)
        gap_mw = owed_mw + response.surplus_mw - self.mw
        self._slow_mw += _closing(elapsed_s, max(time_s, fastest_s)) * gap_mw
        self._take_up_offsets(balance, owed_mw, elapsed_s)
        self._slow_mw -= self._excursion.unwind_mw(share * (self._slow_mw - before_mw))

    def _haste(
        self, balance: Balance, response: Response, elapsed_s: float, recovering: bool
    ) -> float:
        """An ACE that lingers while the balance looks right is no hunting, so haste is safe."""
        recent, was_mw = _closing(elapsed_s, _RECENT_S), self._ace_mw
        evident_mw = response.damping_mw_per_hz * balance.frequency_error_hz
        evident_mw += balance.interchange_error_mw
        imbalance_mw = evident_mw - response.surplus_mw + self.mw
        self._evident_mw += recent * (evident_mw - self._evident_mw)
        self._imbalance_mw += recent * (imbalance_mw - self._imbalance_mw)
        self._ace_mw += _closing(elapsed_s, _SMOOTHING_S) * (balance.ace_mw - was_mw)
        known_mw = math.copysign(1, self._ace_mw) * self._imbalance_mw
        if was_mw * self._ace_mw <= 0:
            self._lingered_s = 0.0
        elif known_mw < (abs(self._evident_mw) + abs(self._surplus_mw)) / 3 and not recovering:
            self._lingered_s = min(self._lingered_s + elapsed_s, 10 * _LINGER_S)
        else:
            self._lingered_s = max(self._lingered_s - elapsed_s, 0.0)
        return math.exp(max(self._lingered_s - _LINGER_S, 0.0) / _HASTEN_S)

    def _take_up_offsets(self, balance: Balance, owed_mw: float, elapsed_s: float) -> None:
        """What no governor could be doing is an offset in a unit or its meter."""
        error_hz, bias_mw_per_hz = balance.frequency_error_hz, balance.bias_mw_per_hz
        lowest_hz, highest_hz = (
            hz + _closing(elapsed_s, _RECENT_S) * (error_hz - hz)
            for hz in self._range_hz or (error_hz, error_hz)
        )
        self._range_hz = lowest_hz, highest_hz = min(lowest_hz, error_hz), max(highest_hz, error_hz)
        least_mw = min(self._least_response_mw(lowest_hz, bias_mw_per_hz), owed_mw)
        most_mw = max(-self._least_response_mw(-highest_hz, bias_mw_per_hz), owed_mw)
        response_mw = self.mw - self._surplus_mw
        offset_mw = min(max(response_mw, least_mw), most_mw) - response_mw
        self._slow_mw += _closing(elapsed_s, _OFFSET_S) * offset_mw

    def _least_response_mw(self, error_hz: float, bias_mw_per_hz: float) -> float:
        """The lowest -G that governors could give at this frequency error."""
        if error_hz < 0:
            return self._stiffest_mw_per_hz * error_hz
        return bias_mw_per_hz / 2 * max(error_hz - WIDEST_DEAD_BAND_HZ, 0.0)


def _closing(elapsed_s: float, time_s: float) -> float:
    """The share of its gap that a first-order lag closes."""
    return -math.expm1(-elapsed_s / time_s)
