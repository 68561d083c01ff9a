"""Finds the units that do not follow their setpoints, and takes them out of control."""

import math
from collections.abc import Sequence

import numpy as np

from agc.control.scan import Alarm
from agc.control.units.roster import Roster
from agc.model.arrays import Flags, Floats
from agc.model.regulation import TIGHTEST_DROOP
from agc.model.system import Unit

_TOLERANCE = 0.015
"""Of a unit's rating."""
_FORGIVEN = 0.6
"""The share of a move that a unit may lack, and still be said to follow."""
_SLOW = 1.5
"""Times the stated lag."""
_PATIENCE_S = 45.0
_RETURN_S = 30.0
_SMOOTHING_S = 6.0
_RECENT_S = 40.0
_TRAIL = 3.0
_LEASH = 10.0
"""Both in tolerances from the output."""


class FollowWatch:
    """A unit follows if it is anywhere between a slow copy of its setpoint and the setpoint, give
    or take what its governor may be doing and what it lacked of earlier moves.

    One that fails keeps its setpoint, near its output. When it goes there it has shown that it
    listens again, and is taken back.
    """

    def __init__(self, units: Sequence[Unit], nominal_hz: float) -> None:
        self._names = [unit.name for unit in units]
        ratings_mw = np.array([unit.rating_mw for unit in units], dtype=float)
        self._tolerances_mw = _TOLERANCE * ratings_mw + 1e-9
        self._weather = np.array([unit.kind.follows_weather for unit in units])
        self._governors_mw_per_hz = ratings_mw / (TIGHTEST_DROOP * nominal_hz)
        self._lags_s = _SLOW * np.array([unit.response_s for unit in units]) + _SMOOTHING_S
        self._patience_s = np.maximum(self._lags_s, _PATIENCE_S)
        self._expected_mw, self._anchor_mw, self._seen_mw = np.zeros((3, len(units)))
        self._lacked_mw, self._timer_s = np.zeros((2, len(units)))
        self._lowest_hz = self._highest_hz = 0.0
        self._failed = np.zeros(len(units), dtype=bool)

    def clear(self, unit: int) -> None:
        self._failed[unit], self._timer_s[unit] = False, 0.0

    def review(
        self, roster: Roster, elapsed_s: float, error_hz: float | None, *, judge: bool
    ) -> None:
        """Changes the roster. Without `judge`, setpoints may not have reached the plants."""
        self._update(roster, elapsed_s, error_hz, judge)
        if not (failed := self._failed & roster.movable).any():
            return
        # If none is left to take over, all stay in control, but on a leash against wind-up.
        relieved = bool((roster.regulating & ~failed & ~self._weather).any())
        slack_mw = self._tolerances_mw * (_TRAIL if relieved else _LEASH)
        window_mw = self._seen_mw - slack_mw, self._seen_mw + slack_mw
        if relieved:
            window_mw = (np.clip(roster.now_mw, *window_mw),) * 2
            roster.following, roster.regulating = ~failed, roster.regulating & ~failed
        low_mw, high_mw = (np.clip(mw, roster.low_mw, roster.high_mw) for mw in window_mw)
        roster.low_mw = np.where(failed, low_mw, roster.low_mw)
        roster.high_mw = np.where(failed, high_mw, roster.high_mw)
        roster.top_mw = np.where(failed, roster.outputs_mw, roster.top_mw)
        fate = "the others have its duty" if relieved else "no other can take its duty"
        for name in (self._names[unit] for unit in np.flatnonzero(failed)):
            text = f"unit {name} does not follow its setpoint: {fate}"
            roster.alarms.append(Alarm("unit_not_following", name, text))

    def _update(
        self, roster: Roster, elapsed_s: float, error_hz: float | None, judge: bool
    ) -> None:
        now_mw, fresh = roster.now_mw, ~roster.commanded
        self._expected_mw -= np.expm1(-elapsed_s / self._lags_s) * (now_mw - self._expected_mw)
        self._seen_mw -= math.expm1(-elapsed_s / _SMOOTHING_S) * (roster.outputs_mw - self._seen_mw)
        if fresh.any():
            for each_mw in (self._expected_mw, self._anchor_mw, self._seen_mw):
                each_mw[fresh] = roster.outputs_mw[fresh]
            self._lacked_mw[fresh], self._failed[fresh] = 0.0, False

        missed_mw = self._missed_mw(now_mw, elapsed_s, error_hz or 0.0)
        asked_mw = np.abs(self._expected_mw - self._anchor_mw)
        failing = np.abs(missed_mw) > np.maximum(self._tolerances_mw, _FORGIVEN * asked_mw)
        if (passed := ~failing & (asked_mw > 2 * self._tolerances_mw)).any():
            self._anchor_mw[passed] = self._expected_mw[passed]
            self._lacked_mw[passed] += missed_mw[passed]
        returning = np.abs(self._seen_mw - now_mw) < self._tolerances_mw / 2
        changing: Flags = np.where(self._failed, returning, failing) & roster.measured & judge
        self._timer_s = (self._timer_s + elapsed_s) * changing
        if (due := self._timer_s > np.where(self._failed, _RETURN_S, self._patience_s)).any():
            self._failed ^= due
            self._timer_s[due] = self._lacked_mw[due] = 0.0
            self._anchor_mw[due] = self._expected_mw[due]

    def _missed_mw(self, now_mw: Floats, elapsed_s: float, error_hz: float) -> Floats:
        fading = math.exp(-elapsed_s / _RECENT_S)
        self._lowest_hz = min(self._lowest_hz * fading, error_hz, 0.0)
        self._highest_hz = max(self._highest_hz * fading, error_hz, 0.0)
        error_mw, ahead_mw = self._seen_mw - self._expected_mw, now_mw - self._expected_mw
        least_mw = np.minimum(self._lacked_mw, 0.0) + np.minimum(ahead_mw, 0.0)
        most_mw = np.maximum(self._lacked_mw, 0.0) + np.maximum(ahead_mw, 0.0)
        least_mw -= self._governors_mw_per_hz * self._highest_hz
        most_mw -= self._governors_mw_per_hz * self._lowest_hz
        least_mw[self._weather] = -np.inf  # The weather may be at fault.
        # What has been made up since is no longer forgiven.
        self._lacked_mw = np.clip(
            self._lacked_mw,
            np.minimum(error_mw, 0.0) - self._tolerances_mw,
            np.maximum(error_mw, 0.0) + self._tolerances_mw,
        )
        missed_mw: Floats = error_mw - np.clip(error_mw, least_mw, most_mw)
        return missed_mw
