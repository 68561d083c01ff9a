"""Learns a steady difference between a unit's reading and its setpoint.

A gross meter on a net setpoint gives one, and so does a wrong transformer ratio. What is learnt is
the difference at the present output, so a factor is followed as the unit moves. The rest of the
controller works on the reading less this offset, which is in the same terms as the setpoint.

The difference is averaged, and taken as the offset once it has been steady for a minute, unless
the unit's lag or its governor could explain it. A meter that is right thus keeps an offset of 0.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from agc.control.scan import Alarm
from agc.control.unit_records import MOST_ROUTINE_RECORDS, Columns, from_records, to_records
from agc.model.arrays import Flags, Floats
from agc.model.regulation import TIGHTEST_DROOP, WIDEST_DEAD_BAND_HZ
from agc.model.system import Unit

TOLERANCE = 0.015
"""A reading agrees with its setpoint within this share of the unit's rating."""
LARGEST_METER_ERROR = 0.15
"""Of the unit's rating. A larger difference is not put down to the meter."""
_AVERAGING_S = 20.0
_STEADY_S = 60.0


@dataclass(frozen=True)
class OffsetRecord:
    mw: float
    """The offset: the reading less the output that the setpoint stands for."""
    difference_mw: float
    """The average of the reading less the slow copy of the setpoint."""
    lead_mw: float
    """The average of the setpoint less its slow copy."""
    steady_mw: float
    steady_s: float
    """The difference has been near `steady_mw` for this long."""


@dataclass(frozen=True)
class OffsetSnapshot:
    units: dict[str, OffsetRecord] = field(default_factory=dict)
    mean_error_hz: float = 0.0


class MeterOffsets:
    """The arrays are named after the fields of `OffsetRecord`, which explains them."""

    def __init__(self, units: Sequence[Unit], nominal_hz: float) -> None:
        self._names = [unit.name for unit in units]
        self._index = {name: unit for unit, name in enumerate(self._names)}
        self._weather = np.array([unit.kind.follows_weather for unit in units])
        ratings_mw = np.array([unit.rating_mw for unit in units], dtype=float) + 1e-9
        self._tolerances_mw = TOLERANCE * ratings_mw
        self._largest_mw = (LARGEST_METER_ERROR + TOLERANCE) * ratings_mw
        self._governors_mw_per_hz = ratings_mw / (TIGHTEST_DROOP * nominal_hz)
        self.restore(OffsetSnapshot())

    @property
    def mw(self) -> Floats:
        return self._mw

    def snapshot(self) -> OffsetSnapshot:
        chosen = (self._mw != 0) | (len(self._names) <= MOST_ROUTINE_RECORDS)
        records = to_records(OffsetRecord, self._names, chosen, self._columns())
        return OffsetSnapshot(records, self._mean_error_hz)

    def restore(self, snapshot: OffsetSnapshot) -> None:
        count = len(self._names)
        self._mw = np.zeros(count)
        self._difference_mw = np.zeros(count)
        self._lead_mw = np.zeros(count)
        self._steady_mw = np.zeros(count)
        self._steady_s = np.zeros(count)
        from_records(snapshot.units, self._index, self._columns())
        self._mw = np.clip(self._mw, -self._largest_mw, self._largest_mw)
        self._mean_error_hz = snapshot.mean_error_hz

    def begin(self, which: Flags) -> None:
        """These units start from their readings, so there is no news of their meters yet."""
        self._difference_mw[which] = self._mw[which]
        self._lead_mw[which] = 0.0
        self._steady_s[which] = 0.0

    def set(self, unit: int, mw: float) -> None:
        self._mw[unit] = mw
        self._difference_mw[unit] = mw
        self._steady_s[unit] = 0.0

    def see_offline(self, offline: Flags, readings_mw: Floats) -> None:
        """A unit that is offline gives nothing. Its meter then shows how much of the offset is
        left at no load, which is all of a true offset and none of a factor.
        """
        for unit in np.flatnonzero(offline & (self._mw != 0)).tolist():
            left_mw = sorted([0.0, self._mw[unit], readings_mw[unit]])[1]
            self.set(unit, left_mw if abs(left_mw) > self._tolerances_mw[unit] else 0.0)

    def learn(
        self,
        difference_mw: Floats,
        lead_mw: Floats,
        following: Flags,
        error_hz: float,
        elapsed_s: float,
    ) -> None:
        """Only from the units that are `following` beyond doubt."""
        closing = -math.expm1(-elapsed_s / _AVERAGING_S)
        self._mean_error_hz += closing * (error_hz - self._mean_error_hz)
        self._difference_mw += closing * following * (difference_mw - self._difference_mw)
        self._lead_mw += closing * following * (lead_mw - self._lead_mw)
        steady = np.abs(self._difference_mw - self._steady_mw) < self._tolerances_mw / 2
        np.copyto(self._steady_mw, self._difference_mw, where=~steady)
        self._steady_s = np.minimum(self._steady_s + elapsed_s, _STEADY_S) * (steady & following)

        # Wind or sun that gives less than its setpoint may only lack the weather.
        seen_mw = np.where(self._weather, np.maximum(self._difference_mw, 0.0), self._difference_mw)
        surprise_mw = seen_mw - self._mw
        # A meter that is known to be off is followed more closely than one that was right.
        least_mw = np.where(self._mw == 0, self._tolerances_mw, self._tolerances_mw / 3)
        due = (self._steady_s >= _STEADY_S) & (np.abs(surprise_mw) > least_mw)
        if due.any():
            governor_mw = -self._governors_mw_per_hz * self._mean_error_hz
            governor_mw *= governor_mw * surprise_mw > 0
            due &= np.abs(surprise_mw) > least_mw + np.abs(governor_mw) + np.abs(self._lead_mw)
            # While governors act, only what they cannot be giving is put down to the meter.
            seen_mw -= governor_mw * (abs(self._mean_error_hz) > WIDEST_DEAD_BAND_HZ)
            due &= np.abs(seen_mw) <= self._largest_mw
            self._mw[due] = np.where(np.abs(seen_mw) > self._tolerances_mw, seen_mw, 0.0)[due]

    def alarms(self, shown: Flags) -> Iterator[Alarm]:
        for unit in np.flatnonzero(shown & (self._mw != 0)).tolist():
            name = self._names[unit]
            way = "above" if self._mw[unit] > 0 else "below"
            text = (
                f"unit {name} reads {abs(self._mw[unit]):.3g} MW {way} its setpoint, "
                "which is allowed for: check its meter"
            )
            yield Alarm("unit_meter_offset", name, text)

    def _columns(self) -> Columns:
        return {each.name: getattr(self, f"_{each.name}") for each in fields(OffsetRecord)}
