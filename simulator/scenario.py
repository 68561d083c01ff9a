"""What the simulator is told beyond the system file: loads, dynamics, SCADA and events."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from agc.control.scan import Point
from agc.formats.series_csv import Series
from agc.model.plan import Forecast

DEFAULT_START_TS = 1_782_043_200.0
"""2026-06-21T12:00Z. Fixed, so that runs repeat, and at noon, so that the sun is up."""


class Action(StrEnum):
    LOAD_STEP = "load_step"
    UNIT_TRIP = "unit_trip"
    UNIT_RETURN = "unit_return"
    TIE_TRIP = "tie_trip"
    TIE_CLOSE = "tie_close"
    BRANCH_TRIP = "branch_trip"
    BRANCH_CLOSE = "branch_close"


class MeterFailure(StrEnum):
    DEAD = "dead"
    FROZEN = "frozen"
    OFFSET = "offset"
    FACTOR = "factor"
    SUSPECT = "suspect"
    BAD = "bad"


@dataclass(frozen=True)
class Event:
    at_s: float
    action: Action
    subject: str
    """The area, unit, tie or branch."""
    mw: float = 0.0
    pct: float = 0.0
    bus: str | None = None

    def __str__(self) -> str:
        if self.action is Action.LOAD_STEP:
            size = f"{self.pct:+g}%" if self.pct else f"{self.mw:+g} MW"
            place = f"at bus {self.bus}" if self.bus else f"in {self.subject}"
            return f"load {place} steps {size}"
        what, verb = self.action.split("_")
        return f"{what} {self.subject} {verb}s"


@dataclass(frozen=True)
class MeterFault:
    at_s: float
    duration_s: float
    area: str
    point: Point
    failure: MeterFailure
    offset: float = 0.0
    """In the point's own unit."""
    factor: float = 1.0
    """The meter reads the true value times this."""

    def __str__(self) -> str:
        return f"meter of {self.point} in {self.area} fails ({self.failure})"


@dataclass(frozen=True)
class LoadSettings:
    mw: Mapping[str, float] = field(default_factory=dict)
    profile: Series | None = None
    random_pct: float = 0.2
    random_time_s: float = 300.0
    damping: float = 1.5
    """Per cent of load for each per cent of frequency."""


@dataclass(frozen=True)
class ScadaSettings:
    frequency_noise_hz: float = 0.0005
    frequency_step_hz: float = 0.001
    power_noise_pct: float = 0.05
    power_step_pct: float = 0.025
    """Of the meter's range, as from a 12-bit converter."""
    delay_s: float = 1.0
    dropout_pct: float = 0.1
    suspect_pct: float = 0.0
    batched: bool = True
    bus_loads: bool = False
    gauges: bool = True


@dataclass(frozen=True)
class TransferSource:
    """What a dynamic schedule or a pseudo-tie reads: a constant plus a share of a unit's MW."""

    mw: float = 0.0
    unit: str | None = None
    share: float = 1.0


@dataclass(frozen=True)
class Scenario:
    seed: int = 1
    start_ts: float = DEFAULT_START_TS
    duration_s: float | None = None
    load: LoadSettings = LoadSettings()
    scada: ScadaSettings = ScadaSettings()
    all_units: Mapping[str, float] = field(default_factory=dict)
    """Overrides of `simulator.dynamics.Dynamics` fields for every unit."""
    units: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    tie_stiffness_mw_per_rad: Mapping[str, float] = field(default_factory=dict)
    transfers: Mapping[str, TransferSource] = field(default_factory=dict)
    forecast: Forecast | None = None
    """It is sent to the daemon, and gives the true inflows."""
    reservoirs: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    outside_mw: float | None = None
    outside_random_pct: float = 0.0
    events: tuple[Event, ...] = ()
    meter_faults: tuple[MeterFault, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def timeline(self) -> list[Event | MeterFault]:
        happenings: list[Event | MeterFault] = [*self.events, *self.meter_faults]
        return sorted(happenings, key=lambda happening: happening.at_s)
