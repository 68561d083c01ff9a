"""A guess at the power available to wind and solar plants that do not report it.

Such a plant is allowed a margin above its reading, so that it can climb with the weather and is
never counted on for much that it lacks:

    high = reading + margin + allowance

With no allowance, a meter that read low by more than the margin would lower the setpoint, and so
the output, and so the reading, down to nothing. That cannot be told from a cloud. So whenever the
reading has pulled the limit down by a margin, the allowance becomes the whole gap between setpoint
and reading. That stops the fall if the meter caused it, and is harmless if the weather did. While
the plant gives all that it is asked for, the gap is the meter's error alone, and the allowance
settles to it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agc.control.unit_records import Columns, from_records, to_records
from agc.control.units.meter_offsets import LARGEST_METER_ERROR
from agc.model.arrays import Flags, Floats
from agc.model.system import Unit

_MARGIN = 0.02
"""Of the plant's rating."""
_SETTLING_S = 60.0


@dataclass(frozen=True)
class WeatherRecord:
    allowance_mw: float
    peak_mw: float
    """The highest setpoint since the allowance was last raised or the plant last kept up."""


class AvailablePower:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._names = [unit.name for unit in units]
        self._index = {name: unit for unit, name in enumerate(self._names)}
        ratings_mw = np.array([unit.rating_mw for unit in units], dtype=float)
        self._margins_mw = _MARGIN * ratings_mw
        self._largest_errors_mw = LARGEST_METER_ERROR * ratings_mw
        self.restore({})

    def snapshot(self) -> dict[str, WeatherRecord]:
        return to_records(WeatherRecord, self._names, self._peak_mw > 0, self._columns())

    def restore(self, records: Mapping[str, WeatherRecord]) -> None:
        self._allowance_mw = np.zeros(len(self._names))
        self._peak_mw = np.zeros(len(self._names))
        from_records(records, self._index, self._columns())

    def guess_mw(
        self, readings_mw: Floats, setpoints_mw: Floats, guessed: Flags, elapsed_s: float
    ) -> Floats:
        """Only the plants that are `guessed` have a result that means anything."""
        high_mw = readings_mw + self._margins_mw + self._allowance_mw
        gap_mw = np.clip(setpoints_mw - readings_mw, 0.0, self._largest_errors_mw)
        keeping_up = setpoints_mw < high_mw - self._margins_mw / 2
        closing = -math.expm1(-elapsed_s / _SETTLING_S) * keeping_up * (self._allowance_mw > 0)
        self._allowance_mw += closing * (gap_mw - self._allowance_mw)
        self._peak_mw = np.where(keeping_up, setpoints_mw, np.maximum(self._peak_mw, setpoints_mw))
        pulled_down = high_mw < self._peak_mw - self._margins_mw
        # While the setpoint falls the reading lags behind it, so the gap understates the error.
        raised_mw = np.minimum(gap_mw + self._margins_mw, self._largest_errors_mw)
        self._allowance_mw = np.where(pulled_down, raised_mw, self._allowance_mw) * guessed
        self._peak_mw = np.where(pulled_down, setpoints_mw, self._peak_mw) * guessed
        guess_mw: Floats = readings_mw + self._margins_mw + self._allowance_mw
        return guess_mw

    def _columns(self) -> Columns:
        return {"allowance_mw": self._allowance_mw, "peak_mw": self._peak_mw}
