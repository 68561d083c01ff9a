"""Scheduled frequency: nominal, unless an operator or the correction of time error moves it."""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from agc.control.commands import Refused, SetFrequency
from agc.model.interchange import TimeCorrection

_HZ_PER_S = 0.02 / 60
"""A step would be a step in every area's ACE."""
_WIDEST_OFFSET_HZ = 0.2


def check_frequency_order(order: SetFrequency, nominal_hz: float, now_ts: float | None) -> None:
    """Raises `Refused`."""
    if abs(order.hz - nominal_hz) > _WIDEST_OFFSET_HZ:
        raise Refused(f"hz is over {_WIDEST_OFFSET_HZ:g} Hz from nominal")
    if order.end_ts is None:
        return
    if order.start_ts is not None and order.end_ts <= order.start_ts:
        raise Refused("it does not end after it starts")
    if now_ts is not None and order.end_ts <= now_ts:
        raise Refused("its end is already past")


class FrequencySchedule:
    """Of areas that ties join, which therefore have one frequency and one time error."""

    def __init__(
        self, areas: Sequence[str], nominal_hz: float, correction: TimeCorrection | None
    ) -> None:
        self.areas = areas
        self._nominal_hz = nominal_hz
        self._correction = correction
        self.correcting = 0.0
        """The sign of the time error that is being worked off."""
        self.hz = nominal_hz

    @property
    def offset_hz(self) -> float:
        return self.hz - self._nominal_hz

    def restore(self, offset_hz: float, correcting: float) -> None:
        self.hz = self._nominal_hz + min(max(offset_hz, -_WIDEST_OFFSET_HZ), _WIDEST_OFFSET_HZ)
        self.correcting = correcting

    def advance(
        self,
        ts: float,
        step_s: float,
        order: SetFrequency | None,
        time_errors_s: Mapping[str, float],
    ) -> None:
        wanted_hz = self._nominal_hz
        if correction := self._correction:
            # Each area counts by its own meter, and the median outvotes one that is wrong.
            time_error_s = median(time_errors_s[area] for area in self.areas)
            if abs(time_error_s) >= correction.start_s:
                self.correcting = math.copysign(1.0, time_error_s)
            elif self.correcting * time_error_s <= correction.stop_s:
                self.correcting = 0.0
            wanted_hz -= self.correcting * correction.offset_hz  # Fast clocks need a slow grid.
        if order and (order.start_ts or -math.inf) <= ts < (order.end_ts or math.inf):
            wanted_hz = order.hz
        most_hz = _HZ_PER_S * step_s
        self.hz = min(max(wanted_hz, self.hz - most_hz), self.hz + most_hz)
