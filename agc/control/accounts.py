"""What an area owes: inadvertent interchange by the hour, and time error."""

import math
from dataclasses import dataclass, replace

from agc.model.system import System

PAYBACK_H = 1.0
"""Payback runs at the balance over this time, up to the area's limit."""
_PAYBACK_RAMP_S = 600.0
_LATEST_TS = 2e11


@dataclass
class Hour:
    start_ts: float
    on_peak: bool
    actual_mwh: float = 0.0
    scheduled_mwh: float = 0.0
    metered_s: float = 0.0


@dataclass(frozen=True)
class Totals:
    on_peak_mwh: float = 0.0
    off_peak_mwh: float = 0.0
    time_error_s: float = 0.0
    payback_mw: float = 0.0
    hour: Hour | None = None


class Accounts:
    def __init__(self, system: System, area: str) -> None:
        self._system, self._payback_limit_mw = system, system.area(area).payback_mw
        self._hour: Hour | None = None
        self.inadvertent_mwh = {True: 0.0, False: 0.0}
        """On peak and off peak. Positive is energy exported beyond the schedule."""
        self.time_error_s = self.payback_mw = 0.0

    def snapshot(self) -> Totals:
        owed_mwh, hour = self.inadvertent_mwh, self._hour and replace(self._hour)
        return Totals(owed_mwh[True], owed_mwh[False], self.time_error_s, self.payback_mw, hour)

    def restore(self, totals: Totals) -> None:
        self.inadvertent_mwh = {True: totals.on_peak_mwh, False: totals.off_peak_mwh}
        self.time_error_s, self._hour = totals.time_error_s, totals.hour and replace(totals.hour)
        self.payback_mw = sorted(
            [-self._payback_limit_mw, totals.payback_mw, self._payback_limit_mw]
        )[1]

    def enter(
        self,
        ts: float,
        elapsed_s: float,
        frequency_hz: float | None,
        actual_mw: float | None,
        scheduled_mw: float,
    ) -> Hour | None:
        """The readings stand for the time since the last ones. Returns an hour that has ended."""
        seconds = self._metered_s(elapsed_s)
        ended = None
        if frequency_hz is not None:
            self.count_time_error(elapsed_s, frequency_hz)
        hour, ts = self._hour, min(max(ts, 0.0), _LATEST_TS)
        if hour is None or not 0 <= ts - hour.start_ts < 3600:
            peak, ended = self._system.peak_hours, hour
            start_ts = peak.hour_start_ts(ts)
            hour = self._hour = Hour(start_ts, peak.is_on_peak(start_ts))
            before_s = max(seconds - (ts - start_ts), 0.0)
            if ended and ended.start_ts + 3600 == start_ts:
                self._add(ended, before_s, actual_mw, scheduled_mw)
            seconds -= before_s
        self._add(hour, seconds, actual_mw, scheduled_mw)

        # Energy is paid back in the kind of hour in which it was taken.
        limit_mw = self._payback_limit_mw
        due_mw = min(max(-self.inadvertent_mwh[hour.on_peak] / PAYBACK_H, -limit_mw), limit_mw)
        change_mw = min(abs(due_mw - self.payback_mw), limit_mw * seconds / _PAYBACK_RAMP_S)
        self.payback_mw += math.copysign(change_mw, due_mw - self.payback_mw)
        return ended

    def count_time_error(self, elapsed_s: float, frequency_hz: float) -> None:
        self.time_error_s += self._metered_s(elapsed_s) * (
            frequency_hz / self._system.nominal_hz - 1
        )

    def _metered_s(self, elapsed_s: float) -> float:
        """A reading stands for no longer than it would stay good."""
        return min(elapsed_s, max(self._system.stale_s, self._system.cycle_s))

    def _add(
        self, hour: Hour, seconds: float, actual_mw: float | None, scheduled_mw: float
    ) -> None:
        if actual_mw is not None:
            hour.actual_mwh += actual_mw * seconds / 3600
            hour.scheduled_mwh += scheduled_mw * seconds / 3600
            hour.metered_s += seconds
            self.inadvertent_mwh[hour.on_peak] += (actual_mw - scheduled_mw) * seconds / 3600
