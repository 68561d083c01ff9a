"""Which units make a move: the quick, the cheap, and those that are short of their base points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agc.control.regulation.contract import Move
from agc.model.arrays import Floats
from agc.model.system import Kind, Unit

_HAND_BACK_S = 60.0
_WEATHER_S = 30.0
"""Wind and sun that are not taken now are lost, so these plants wait for no partner."""
_SPREAD = 0.03
"""Of the fleet's range. That far from its base points, a fleet is as loath to go further as to
use a unit that gives only half of a move in time."""
_PREMIUM = 0.4
"""Of lambda. A MW that is this much dearer counts the same."""
_DEAR = 0.1
"""Of lambda. A unit with this premium is well off the margin, and has only half of its slack."""
_SOON_S = 10.0
_BATTERY_SLACK = 0.2
"""Of its rating, at most. Off its base point, a battery drifts from its target charge."""


class Offers(NamedTuple):
    """What the units can do in this cycle."""

    move: Move
    start_mw: Floats
    """The setpoints once the trades toward the base points are made."""
    trades_mw: Floats
    premiums: Floats
    """Below and above the base points, in units of `_PREMIUM`."""
    shares: Floats
    """Each free unit's part in regulation, by its range and its ramp."""
    slopes_mw: Floats
    ramps_mw_per_s: Floats

    def dearness(self, rising: bool) -> float:
        """The share of the regulating fleet that is well off the margin that way."""
        return float(self.shares @ np.minimum(self.premiums[int(rising)] * _PREMIUM / _DEAR, 1.0))

    def mean_lag_s(self, lags_s: Floats, needed_mw: float) -> float:
        """Of the quickest units that could soon give that much."""
        roster, rising = self.move.roster, needed_mw > 0
        room_mw = roster.high_mw - roster.now_mw if rising else roster.now_mw - roster.low_mw
        room_mw = np.minimum(np.maximum(room_mw, 0.0), self.ramps_mw_per_s * (lags_s + _SOON_S))
        room_mw *= (self.move.within.floor_mw < self.move.within.ceiling_mw) & roster.following
        order = lags_s.argsort(kind="stable")
        room_mw = (room_mw / (1 + self.premiums[int(rising)]))[order]
        used_mw = np.maximum(np.minimum(abs(needed_mw) - room_mw.cumsum(), 0.0) + room_mw, 0.0)
        total_mw = float(used_mw.sum())
        return float(used_mw @ lags_s[order] / total_mw if total_mw > 1e-9 else lags_s.mean())

    def taken_mw(self, wanted_mw: float, effects: Floats) -> Floats:
        """Setpoints that add `wanted_mw` in a time in which each unit gives `effects` of a move.

        Each unit makes two offers: as far as its base point, which saves its premium, and beyond.
        """
        move, rising, way = self.move, int(wanted_mw > 0), 1.0 if wanted_mw > 0 else -1.0
        room_mw = way * (move.within[rising] - self.start_mw) * move.roster.following
        toward_mw = way * (move.base_mw - self.start_mw)
        home_mw = np.minimum(np.maximum(toward_mw, 0.0), room_mw)
        reluctance = 1 / effects - 1 - toward_mw / self.slopes_mw
        homeward = reluctance - self.premiums[1 - rising]
        outward = reluctance + home_mw / self.slopes_mw + self.premiums[rising]
        moves_mw = share_mw(
            abs(wanted_mw),
            np.concatenate([effects, effects]),
            np.concatenate([homeward, outward]),
            np.concatenate([self.slopes_mw, self.slopes_mw]),
            np.concatenate([home_mw, room_mw - home_mw]),
        )
        sent_mw: Floats = self.start_mw + way * moves_mw.reshape(2, -1).sum(axis=0)
        return sent_mw.clip(*move.within)


class Sharing:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._ranges_mw = np.array([max(unit.max_mw - unit.min_mw, 1e-6) for unit in units])
        self._ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in units])
        self._weather = np.array([unit.kind.follows_weather for unit in units])
        self._most_slacks_mw = np.array(
            [_BATTERY_SLACK * u.rating_mw if u.kind is Kind.BATTERY else np.inf for u in units]
        )
        self._spread_mw = _SPREAD * float(self._ranges_mw.sum())

    def offers(self, move: Move, slack_mw: float) -> Offers:
        """`slack_mw` is how far the fleet may be from its base points before it trades."""
        ranges_mw, ramps = self._ranges_mw, self._ramps_mw_per_s
        free = (move.within.floor_mw < move.within.ceiling_mw) & move.roster.following
        shares = ranges_mw / (ranges_mw @ free or 1.0) + ramps / (ramps @ free or 1.0)
        shares = np.maximum(shares / 2, 1e-9)
        premiums = move.premiums() / _PREMIUM
        start_mw = np.clip(move.roster.now_mw, *move.within)
        gaps_mw = (move.base_mw - start_mw) * free
        paid = np.where(gaps_mw > 0, premiums[0], premiums[1]) * _PREMIUM
        slacks_mw = slack_mw * shares / (1 + paid / _DEAR)
        slacks_mw = np.minimum(slacks_mw, self._most_slacks_mw)
        trades_mw = self._trades_mw(move, start_mw, gaps_mw, slacks_mw)
        slopes_mw = shares * self._spread_mw
        return Offers(
            move, start_mw + trades_mw, trades_mw, premiums, shares * free, slopes_mw, ramps
        )

    def _trades_mw(
        self, move: Move, start_mw: Floats, gaps_mw: Floats, slacks_mw: Floats
    ) -> Floats:
        """Moves toward the base points that add up to nothing, apart from the weather's."""
        floor_mw, ceiling_mw = move.within
        room_mw = np.where(gaps_mw > 0, ceiling_mw - start_mw, start_mw - floor_mw)
        sizes_mw, ways = np.abs(gaps_mw), np.sign(gaps_mw)
        weather_mw = np.minimum(-np.expm1(-move.step_s / _WEATHER_S) * sizes_mw, room_mw)
        trades_mw: Floats = ways * weather_mw * self._weather
        sides = np.array([gaps_mw > 0, gaps_mw < 0]) & ~self._weather
        totals_mw = sides @ sizes_mw
        if not totals_mw.all():
            return trades_mw
        # What one side has over the other is regulation's to make up, and no misplacement.
        misplaced_mw = sizes_mw * (totals_mw.min() / totals_mw @ sides)
        closing = -np.expm1(-move.step_s / _HAND_BACK_S)
        keen_mw = np.minimum(closing * np.maximum(misplaced_mw - slacks_mw, 0.0), room_mw)
        willing_mw = np.minimum(misplaced_mw, room_mw)
        keen_totals_mw, willing_totals_mw = sides @ keen_mw, sides @ willing_mw
        amount_mw = min(keen_totals_mw.max(), willing_totals_mw.min())
        keen_shares = np.minimum(amount_mw / (keen_totals_mw + 1e-30), 1.0)
        rest_shares = np.maximum(amount_mw - keen_totals_mw, 0.0) / (
            willing_totals_mw - keen_totals_mw + 1e-30
        )
        sizes_mw = keen_mw * (keen_shares @ sides) + (willing_mw - keen_mw) * (rest_shares @ sides)
        traded_mw: Floats = trades_mw + ways * sizes_mw
        return traded_mw


def share_mw(
    amount_mw: float, effects: Floats, starts: Floats, slopes_mw: Floats, rooms_mw: Floats
) -> Floats:
    """Moves of clip(slope (y - start), 0, room), at the y where sum(effect move) is the amount.

    That sum is piecewise linear in y, so one sort of its corners solves it.
    """
    if amount_mw >= effects @ rooms_mw:
        return rooms_mw
    corners = np.concatenate([starts, starts + rooms_mw / slopes_mw])
    rates_mw = effects * slopes_mw
    order = corners.argsort()
    corners, rates_mw = corners[order], np.concatenate([rates_mw, -rates_mw])[order].cumsum()
    totals_mw = np.zeros(len(corners))
    totals_mw[1:] = (np.maximum(rates_mw[:-1], 0.0) * (corners[1:] - corners[:-1])).cumsum()
    level = np.interp(amount_mw, totals_mw, corners)
    moves_mw: Floats = np.minimum(np.maximum(slopes_mw * (level - starts), 0.0), rooms_mw)
    return moves_mw
