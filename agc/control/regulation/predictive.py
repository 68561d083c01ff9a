"""The predictive regulator.

It sets the demand that is expected a short time ahead against what the units will by then have
delivered of the setpoints that they already have, and moves only for the difference.

Load is close to a random walk. For the least travel at a given error, such a walk is best left
alone inside a band and stopped at its edges. That is done here, with a slow pull to the middle.
"""

import math

import numpy as np

from agc.control.regulation.contract import Evidence, Move
from agc.control.regulation.demand import DemandObserver
from agc.control.regulation.level import Level
from agc.control.regulation.response import UnitResponse
from agc.control.regulation.sharing import Offers, Sharing
from agc.control.units.roster import Roster
from agc.model.arrays import Floats
from agc.model.system import System

_BAND_S = 14.0
"""The band is as wide, each way, as the load wanders in this time plus the quickest units' lag."""
_LEAD = 1.2
"""The horizon, in lags of the units that would move."""
_PULL_S = 300.0
_RETURN_S = 10.0
"""While frequency returns from an excursion, what would carry it past is taken off this soon."""
_LEAST_PATIENCE, _DEAR_PATIENCE = 0.05, 0.3
"""The share of the horizon over which an error beyond the band is worked off, and what is added if
all units are dear. At once it would spill over the cheap units' ramps, and dear ones would have
to go out and back."""
_SLACK_S = 150000.0
"""The fleet may be as far from its base points as the load wanders in this time."""
_BUSY_S = 120.0
_BUSIEST = 3.0
"""In bands. The moves after a disturbance must not put off the hand-back for long."""
_SLACK_OF_TRAVEL = 25.0
"""Nor is the slack more than this many times the recent net moves. While those go on they take
units toward their base points for free; once they cease, only trades can."""


class PredictiveRegulator:
    def __init__(self, system: System, area: str) -> None:
        units, settings = system.units_in(area), system.area(area)
        self._response = UnitResponse(units, system.cycle_s, system.stale_s)
        self._observer = DemandObserver(system, area, self._response)
        self._sharing = Sharing(units)
        self._calm = 4 ** (1 - 2 * settings.tightness)
        """From 4 to 1/4, and 1 at the default."""
        self._quiet_mw, self._is_quiet = settings.regions.dead_band_mw, False
        self._scheduled_mw_per_s = self._recent_travel_mw = 0.0
        self._owed_mw = np.zeros(len(units))
        """What each unit has yet to deliver of its trades."""

    @property
    def lags_s(self) -> Floats:
        return self._response.lag_s

    @property
    def dead_band_mw(self) -> float:
        level, seconds = self._observer.level, _BAND_S + self._observer.lag_s
        return self._calm * math.sqrt(level.walk_mw2_per_s * seconds) if level else 0.0

    @property
    def trim_mw(self) -> float | None:
        return self._observer.trim.known_mw

    def observe(self, evidence: Evidence) -> None:
        elapsed_s, roster, balance, scheduled_change_mw = evidence
        self._response.advance(roster, elapsed_s, balance and balance.frequency_error_hz)
        self._observer.update(evidence)
        self._scheduled_mw_per_s = scheduled_change_mw / elapsed_s if elapsed_s else 0.0
        if balance:
            self._is_quiet = abs(balance.ace_mw) < self._quiet_mw and not scheduled_change_mw

    def request_mw(self, roster: Roster, step_s: float) -> float:
        level = self._observer.level
        return level.mw - float(_heading_mw(roster, roster.now_mw).sum()) if level else 0.0

    def setpoints_mw(self, move: Move) -> Floats:
        roster, level, response = move.roster, self._observer.level, self._response
        if level is None or not move.step_s:
            return np.clip(roster.now_mw, *move.within)
        slack_mw = min(
            math.sqrt(level.walk_mw2_per_s * _SLACK_S), _SLACK_OF_TRAVEL * self._recent_travel_mw
        )
        offers = self._sharing.offers(move, 0.0 if move.insecure else slack_mw)
        heading_mw = _heading_mw(roster, offers.start_mw)

        lacking_mw = level.mw - response.predicted_mw(heading_mw, 0.0)
        needed_mw = lacking_mw + math.copysign(2 * self.dead_band_mw, lacking_mw)
        lag_s = self._observer.lag_s = offers.mean_lag_s(response.lag_s, needed_mw)
        horizon_s = _LEAD * math.sqrt(self._calm) * lag_s + move.step_s
        effects = response.reached(horizon_s)
        owed_change_mw = offers.trades_mw - self._owed_mw * response.reached(move.step_s)
        self._owed_mw += owed_change_mw
        error_mw = level.mw + self._lead_mw(level, offers, effects)
        error_mw -= response.predicted_mw(heading_mw, horizon_s)

        patience = _LEAST_PATIENCE + _DEAR_PATIENCE * offers.dearness(error_mw > 0)
        wanted_mw = self._wanted_mw(level, error_mw, patience * horizon_s, move.step_s)
        travel_mw = self._recent_travel_mw * math.exp(-move.step_s / _BUSY_S) + abs(wanted_mw)
        self._recent_travel_mw = min(travel_mw, _BUSIEST * self.dead_band_mw)
        # The slow side of a trade lags, and the quick units must wait for it.
        wanted_mw -= math.expm1(-horizon_s / lag_s) * float(owed_change_mw.sum())
        return offers.taken_mw(wanted_mw, effects)

    def forget(self) -> None:
        self._observer.forget()
        self._owed_mw[:] = 0.0

    def take_over(self, trim_mw: float | None) -> None:
        """One that has been following the setpoints goes on from them, whoever sent them."""
        if not self._response.is_tracking:
            self.forget()
            self._response.inherit()
            self._observer.trim.inherit(trim_mw)

    def rebase(self) -> None:
        self._observer.rebase()

    def _lead_mw(self, level: Level, offers: Offers, effects: Floats) -> float:
        """On a ramp, setpoints are one lag ahead, and give `effects` of that by the horizon."""
        move = offers.move
        lead_s = float(offers.shares @ (self._response.lag_s * effects)) + move.step_s / 2
        scheduled_mw = self._scheduled_mw_per_s * lead_s
        if scheduled_mw * move.ahead_mw > 0:  # The ramp may end sooner.
            scheduled_mw = min(scheduled_mw, move.ahead_mw, key=abs)
        return level.trend_mw_per_s * lead_s + scheduled_mw + float(self._owed_mw @ effects)

    def _wanted_mw(self, level: Level, error_mw: float, patience_s: float, step_s: float) -> float:
        """How much of the error at the horizon is to be put right in this cycle."""
        band_mw = self.dead_band_mw
        drift_mw_per_s = level.trend_mw_per_s + self._scheduled_mw_per_s
        # A drift holds the error against one edge, so the band is moved to keep the mean at zero.
        # In a band of +-b, a walk of variance q and drift m has its mean at b L(2 m b / q), and
        # the Langevin function L(x) is close to x / sqrt(9 + x^2).
        drift = 2 * drift_mw_per_s * band_mw / level.walk_mw2_per_s
        centred_mw = error_mw + band_mw * drift / math.hypot(3, drift)
        beyond_mw = centred_mw - min(max(centred_mw, -band_mw), band_mw)
        beyond_mw *= not self._is_quiet
        closing = -math.expm1(-step_s / patience_s)
        pull = -math.expm1(-step_s / (_PULL_S * self._calm))
        if (returning_from := self._observer.returning_from) * error_mw > 0:
            pull -= (1 - pull) * abs(returning_from) * math.expm1(-step_s / _RETURN_S)
        # Patience would leave a known ramp behind.
        ramp_mw = (1 - closing) * self._scheduled_mw_per_s * step_s
        return closing * beyond_mw + pull * (error_mw - beyond_mw) + ramp_mw


def _heading_mw(roster: Roster, setpoints_mw: Floats) -> Floats:
    """Where each unit will come to rest."""
    return np.where(roster.following, setpoints_mw, roster.outputs_mw)
