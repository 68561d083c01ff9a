"""Recognises a trip in the cycle that first shows it, with or without the plant's saying so."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agc.control.unit_records import Columns, from_records, to_records
from agc.model.arrays import Flags, Floats
from agc.model.system import Unit

# All are shares of a unit's rating.
_NOISE = 0.02
_DARK = 0.03
_LEAST_FALL = 0.1
_LEAST_FALL_IF_IT_IDLES = 0.3
"""A unit whose minimum is next to nothing may be taken there by its governor."""
_GOVERNOR_PER_S = 0.01


@dataclass(frozen=True)
class TripRecord:
    lowest_mw: float
    """The least that any control could have brought the unit to by now."""
    asked_mw: float
    """What the other units were asked to make good when it tripped."""
    collapsed: bool


class Trips:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._names = [unit.name for unit in units]
        self._index = {name: unit for unit, name in enumerate(self._names)}
        self._ratings_mw = ratings_mw = np.array([unit.rating_mw for unit in units], dtype=float)
        ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in units])
        self._fastest_mw_per_s = 2 * ramps_mw_per_s + _GOVERNOR_PER_S * ratings_mw
        idles = np.array([unit.min_mw for unit in units]) < 2 * _DARK * ratings_mw
        self._least_fall_mw = np.where(
            [unit.kind.needs_curve for unit in units],
            np.where(idles, _LEAST_FALL_IF_IT_IDLES, _LEAST_FALL) * ratings_mw,
            np.inf,
        )
        self.restore({}, np.zeros(len(units)))

    def snapshot(self, readings_mw: Floats) -> dict[str, TripRecord]:
        """Only of the units whose last reading does not tell all."""
        falling = np.abs(self._lowest_mw - readings_mw) > _NOISE * self._ratings_mw
        chosen = falling | self._collapsed | (self._asked_mw != 0)
        return to_records(TripRecord, self._names, chosen, self._columns())

    def restore(self, records: Mapping[str, TripRecord], readings_mw: Floats) -> None:
        self._lowest_mw = readings_mw.copy()
        self._asked_mw = np.zeros(len(self._names))
        self._collapsed = np.zeros(len(self._names), dtype=bool)
        from_records(records, self._index, self._columns())

    def _columns(self) -> Columns:
        return {
            "lowest_mw": self._lowest_mw,
            "asked_mw": self._asked_mw,
            "collapsed": self._collapsed,
        }

    def clear(self, unit: int) -> None:
        self._collapsed[unit], self._lowest_mw[unit] = False, 0.0

    def collapsed(self, outputs_mw: Floats, says_online: Floats, elapsed_s: float) -> Flags:
        """Units whose output fell to nothing faster than any control could take it there.

        They count as offline until they give power again, or say that they are offline.
        """
        self._lowest_mw -= self._fastest_mw_per_s * elapsed_s
        dark_mw = _DARK * self._ratings_mw
        self._collapsed |= (outputs_mw < dark_mw) & (self._lowest_mw > self._least_fall_mw)
        self._collapsed &= (outputs_mw < 2 * dark_mw) & (says_online != 0)
        self._lowest_mw = np.maximum(self._lowest_mw, outputs_mw) * (says_online != 0)
        return self._collapsed

    def account(
        self, falls_mw: Floats, online: tuple[Flags, Flags], watched: Flags, room_mw: float
    ) -> tuple[dict[int, float], float]:
        """What each unit that has just tripped has lost, and how much is to be made good.

        `online` is before and now. A loss is asked of the others only as far as they have room. A
        unit that comes back, as after one false report, takes back no more than was asked for it.
        """
        before, now = online
        tripped_mw, total_mw = {}, 0.0
        changed = (np.abs(falls_mw) > _NOISE * self._ratings_mw) & ~(before & now)
        for unit in np.flatnonzero(changed).tolist():
            fall_mw = float(falls_mw[unit])
            if not now[unit] and (before[unit] or watched[unit]) and fall_mw > 0:
                tripped_mw[unit] = fall_mw
            if watched[unit] and now[unit]:
                total_mw += sorted([0.0, fall_mw, -self._asked_mw[unit]])[1]
                self._asked_mw[unit] = 0.0
            elif watched[unit]:
                asked_mw = min(fall_mw, max(room_mw, 0.0))
                self._asked_mw[unit] += asked_mw
                total_mw += asked_mw
        return tripped_mw, total_mw
