"""The classical regulator: dP = -gain ACE - integral(ACE) / integral_s, on filtered ACE."""

import math

import numpy as np

from agc.control.reach import Reach
from agc.control.regulation.contract import Balance, Evidence, Move
from agc.control.regulation.hunting import HuntingGuard
from agc.control.units.roster import Roster
from agc.model.arrays import Floats
from agc.model.system import Area

HAND_BACK_S = 30.0
"""Time constant of trades between units. They answer at different speeds, so a trade that
starts or ends abruptly shows up in ACE."""
_DEAD_BAND_GAIN = 0.2
_NEGLIGIBLE_MW = 1e-9


class PiRegulator:
    """In velocity form, so the integrator is the setpoints themselves.

    All that it keeps is the change that it has asked for and that has not gone out yet. Units can
    therefore join and leave without a bump, and no correction is counted twice.
    """

    lags_s = None
    trim_mw = None

    def __init__(self, area: Area) -> None:
        self._tuning, self.dead_band_mw = area.tuning, area.regions.dead_band_mw
        self._guard = HuntingGuard(area.bias_mw_per_tenth_hz) if area.tuning.hunting_guard else None
        self._balance: Balance | None = None
        self._rebasing = False
        self.forget()

    def forget(self) -> None:
        self._filtered_mw = self._unsent_mw = self._known_mw = 0.0

    def take_over(self, trim_mw: float | None) -> None:
        self.forget()
        self.rebase()

    def rebase(self) -> None:
        self._rebasing = True

    def observe(self, evidence: Evidence) -> None:
        self._balance = evidence.balance or self._balance
        self._known_mw += evidence.scheduled_change_mw + evidence.roster.lost_mw

    def request_mw(self, roster: Roster, step_s: float) -> float:
        tuning, error_mw = self._tuning, self._error_mw(step_s)
        if not roster.commanded.any():  # Nothing that was asked for has gone out.
            self._unsent_mw = -tuning.gain * self._filtered_mw
        if self._rebasing:
            self._filtered_mw, self._rebasing = error_mw, False
        smoothing = -math.expm1(-step_s / tuning.filter_s) if tuning.filter_s else 1.0
        change_mw = smoothing * (error_mw - self._filtered_mw)
        self._filtered_mw += change_mw
        # Positive ACE is over-generation, so units come down.
        integral_mw = -self._filtered_mw * step_s / tuning.integral_s
        if abs(self._unsent_mw) > _NEGLIGIBLE_MW and step_s:
            if integral_mw * self._unsent_mw > 0:
                integral_mw = 0.0  # Anti-windup: the units already move as fast as they can.
            else:
                # ACE has turned, so that much of the backlog is no longer wanted. No more than
                # that goes, or a little noise could cancel the pick-up after a trip.
                unwanted_mw = min(abs(self._filtered_mw), abs(self._unsent_mw))
                self._unsent_mw -= math.copysign(unwanted_mw, self._unsent_mw)
        self._unsent_mw += self._known_mw + integral_mw - tuning.gain * change_mw
        self._known_mw = 0.0
        return self._unsent_mw

    def setpoints_mw(self, move: Move) -> Floats:
        roster = move.roster
        # What is asked of a unit that does not follow changes no output.
        last_mw = np.where(roster.following, roster.now_mw, move.within.floor_mw)
        sent_mw = _next_setpoints_mw(
            last_mw, move.base_mw, move.within, self._unsent_mw, move.step_s
        )
        # Anti-windup on the setpoints really sent, after every clamp. Only the proportional part
        # may reach past the limits, since it unwinds by itself.
        proportional_mw = -self._tuning.gain * self._filtered_mw
        lowest_mw = min(proportional_mw, 0.0) - max(float((sent_mw - roster.low_mw).sum()), 0.0)
        highest_mw = max(proportional_mw, 0.0) + max(float((roster.high_mw - sent_mw).sum()), 0.0)
        moved_mw = float((sent_mw - last_mw).sum())
        self._unsent_mw = min(max(self._unsent_mw - moved_mw, lowest_mw), highest_mw)
        return sent_mw

    def _error_mw(self, step_s: float) -> float:
        if (balance := self._balance) is None:
            return 0.0
        error_mw = balance.ace_mw
        if self._guard and balance.bias_mw_per_hz:
            error_mw = self._guard.error_mw(error_mw, balance.frequency_error_hz, step_s)
        inside_mw = min(max(error_mw, -self.dead_band_mw), self.dead_band_mw)
        return error_mw - (1 - _DEAD_BAND_GAIN) * inside_mw


def _next_setpoints_mw(
    last_mw: Floats, base_mw: Floats, within: Reach, request_mw: float, step_s: float
) -> Floats:
    """Setpoints whose sum has moved by `request_mw`, or by as much of it as is within reach.

    Balance comes first and economy second: what the units that should move cannot do in time,
    the others do for them, and hand back later.
    """
    floor_mw, ceiling_mw = within
    start_mw = np.clip(last_mw, floor_mw, ceiling_mw)
    net_mw = request_mw - float((start_mw - last_mw).sum())
    toward_mw = np.clip(base_mw, floor_mw, ceiling_mw) - start_mw
    ups_mw, downs_mw = np.maximum(toward_mw, 0.0), np.maximum(-toward_mw, 0.0)
    raise_mw, lower_mw = max(net_mw, 0.0), max(-net_mw, 0.0)
    gap_mw = base_mw - start_mw
    misplaced_mw = float(np.abs(gap_mw).sum() - abs(gap_mw.sum())) / 2
    trade_mw = min(
        float(ups_mw.sum()) - raise_mw,
        float(downs_mw.sum()) - lower_mw,
        misplaced_mw * step_s / HAND_BACK_S,
    )
    trade_mw = max(trade_mw, 0.0)

    moves_mw = _share(raise_mw + trade_mw, ups_mw, ceiling_mw - start_mw)
    moves_mw -= _share(lower_mw + trade_mw, downs_mw, start_mw - floor_mw)
    return np.clip(start_mw + moves_mw, floor_mw, ceiling_mw)


def _share(amount_mw: float, preferred_mw: Floats, room_mw: Floats) -> Floats:
    """Take the amount from the preferred moves, then from the rest of the room, in proportion."""
    moves_mw = np.zeros_like(room_mw)
    for offer_mw in (preferred_mw, room_mw - preferred_mw):
        offered_mw = float(offer_mw.sum())
        if amount_mw > 0 and offered_mw > 0:
            moves_mw += offer_mw * min(amount_mw / offered_mw, 1.0)
            amount_mw -= offered_mw
    return moves_mw
