"""What an operator can order."""

from collections.abc import Mapping
from dataclasses import dataclass

from agc.control.status import Event
from agc.model.plan import Plan
from agc.model.regulation import UnitMode
from agc.model.system import Mode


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


@dataclass(frozen=True)
class SetStatus:
    event: Event


@dataclass(frozen=True)
class SetAreaMode:
    mode: Mode


@dataclass(frozen=True)
class SetUnitMode:
    unit: str
    mode: UnitMode
    mw: float | None = None
    """None for where it is now."""
    ramp_s: float | None = None


@dataclass(frozen=True)
class SetLimits:
    unit: str
    limits_mw: Mapping[str, float | None]
    """Those of `low_mw` and `high_mw` that change. None stands for the system file's."""


@dataclass(frozen=True)
class SetFuelPrice:
    """As a price, or else as a multiple of the system file's."""

    unit: str
    price_per_gj: float | None = None
    factor: float = 1.0


@dataclass(frozen=True)
class Substitute:
    point: str
    """As in its topic: KIND/NAME."""
    value: float
    duration_s: float


@dataclass(frozen=True)
class Release:
    point: str


@dataclass(frozen=True)
class Acknowledge:
    """None stands for any."""

    code: str | None = None
    subject: str | None = None


@dataclass(frozen=True)
class SetPlan:
    plan: Plan | None


Command = (
    SetSchedule
    | AddTransaction
    | CancelTransaction
    | SetFrequency
    | SetTimeError
    | SetInadvertent
    | SetStatus
    | SetAreaMode
    | SetUnitMode
    | SetLimits
    | SetFuelPrice
    | Substitute
    | Release
    | Acknowledge
    | SetPlan
)
