"""What an operator can order."""

from dataclasses import dataclass


class Refused(ValueError):
    """An order that cannot be carried out. Nothing has changed."""


@dataclass(frozen=True)
class SetSchedule:
    mw: float
    ramp_s: float


@dataclass(frozen=True)
class AddTransaction:
    name: str
    from_area: str
    to_area: str
    mw: float
    start_ts: float | None
    """None for as soon as possible."""
    end_ts: float
    ramp_s: float


@dataclass(frozen=True)
class CancelTransaction:
    name: str


@dataclass(frozen=True)
class SetFrequency:
    hz: float
    start_ts: float | None
    end_ts: float | None


@dataclass(frozen=True)
class SetTimeError:
    seconds: float


@dataclass(frozen=True)
class SetInadvertent:
    on_peak_mwh: float
    off_peak_mwh: float


Command = (
    SetSchedule | AddTransaction | CancelTransaction | SetFrequency | SetTimeError | SetInadvertent
)
