"""Scheduled frequency: nominal, unless an operator or the correction of time error moves it."""

import math

from agc.control.commands import SetFrequency
from agc.model.interchange import TimeCorrection

_HZ_PER_S = 0.02 / 60
"""A step would be a step in every area's ACE."""


class FrequencySchedule:
    def __init__(self, nominal_hz: float, correction: TimeCorrection | None) -> None:
        self._nominal_hz, self._correction = nominal_hz, correction
        self.correcting = 0.0
        """The sign of the time error that is being worked off."""
        self.order: SetFrequency | None = None
        self.hz = nominal_hz

    def advance(self, ts: float, step_s: float, time_error_s: float) -> None:
        wanted_hz, order = self._nominal_hz, self.order
        if correction := self._correction:
            if abs(time_error_s) >= correction.start_s:
                self.correcting = math.copysign(1.0, time_error_s)
            elif self.correcting * time_error_s <= correction.stop_s:
                self.correcting = 0.0
            wanted_hz -= self.correcting * correction.offset_hz  # Fast clocks need a slow grid.
        if order and (order.start_ts or -math.inf) <= ts < (order.end_ts or math.inf):
            wanted_hz = order.hz
        most_hz = _HZ_PER_S * step_s
        self.hz = min(max(wanted_hz, self.hz - most_hz), self.hz + most_hz)
