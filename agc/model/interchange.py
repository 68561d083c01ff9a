"""What areas have arranged between them. Times are Unix seconds, so no clock change moves them."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo

DEFAULT_RAMP_S = 600.0


@dataclass(frozen=True)
class Transaction:
    """Its ramps straddle its start and its end, so it delivers mw times the time between them."""

    name: str
    from_area: str
    to_area: str
    mw: float
    start_ts: float
    end_ts: float
    ramp_s: float = DEFAULT_RAMP_S
    revised_ts: float | None = None
    """When a command made or changed it."""

    @property
    def first_ts(self) -> float:
        return self.start_ts - self.ramp_s / 2

    @property
    def last_ts(self) -> float:
        return self.end_ts + self.ramp_s / 2

    def export_mw(self, area: str, ts: float) -> float:
        sign = (area == self.from_area) - (area == self.to_area)
        return sign * self.mw * (self._risen(ts - self.start_ts) - self._risen(ts - self.end_ts))

    def _risen(self, since_s: float) -> float:
        return min(max(since_s / self.ramp_s + 0.5, 0.0), 1.0) if self.ramp_s else since_s >= 0


@dataclass(frozen=True)
class Transfer:
    """A telemetered value that counts as scheduled interchange or, for a pseudo-tie, as actual."""

    name: str
    from_area: str
    to_area: str
    pseudo_tie: bool
    limit_mw: float | None = None


@dataclass(frozen=True)
class PeakHours:
    zone: tzinfo = UTC
    hours: tuple[int, int] = (6, 22)
    weekdays: frozenset[int] = frozenset(range(6))
    """Monday is 0."""
    holidays: frozenset[date] = frozenset()

    def hour_start_ts(self, ts: float) -> float:
        """Of the local clock, which in some zones is half an hour off UTC's."""
        offset = datetime.fromtimestamp(ts, self.zone).utcoffset()
        return ts - (ts + (offset.total_seconds() if offset else 0.0)) % 3600

    def is_on_peak(self, ts: float) -> bool:
        local = datetime.fromtimestamp(ts, self.zone)
        working = local.weekday() in self.weekdays and local.date() not in self.holidays
        return working and self.hours[0] <= local.hour < self.hours[1]


@dataclass(frozen=True)
class TimeCorrection:
    start_s: float
    stop_s: float
    offset_hz: float = 0.02
