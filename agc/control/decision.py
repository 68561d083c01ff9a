"""What the controller answers in a cycle."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from agc.control.accounts import Hour
from agc.control.scan import Alarm


class Status(StrEnum):
    CONTROLLING = "controlling"
    HOLDING = "holding"
    SUSPENDED = "suspended"


class PoolFigures(NamedTuple):
    """An area at the pool's optimum, toward which its schedule ramps."""

    price: float | None
    export_mw: float
    ties_mw: Mapping[str, float]
    """Of the ties that are from this area, as are the prices."""
    congestion_prices: Mapping[str, float]
    saving_per_h: float | None
    """The whole pool's, over no trade."""


@dataclass(frozen=True)
class Decision:
    """None stands for a figure that cannot be computed."""

    area: str
    ts: float
    cycle: int
    status: Status
    reason: str | None = None
    ace_mw: float | None = None
    frequency_hz: float | None = None
    net_interchange_mw: float | None = None
    scheduled_interchange_mw: float | None = None
    price: float | None = None
    """Lambda."""
    setpoints_mw: Mapping[str, float] = field(default_factory=dict)
    base_points_mw: Mapping[str, float] = field(default_factory=dict)
    outputs_mw: Mapping[str, float] = field(default_factory=dict)
    losses_mw: float | None = None
    penalty_factors: Mapping[str, float] = field(default_factory=dict)
    branch_loadings: Mapping[str, float] = field(default_factory=dict)
    scheduled_frequency_hz: float | None = None
    economy_mw: float | None = None
    netting_mw: float | None = None
    payback_mw: float | None = None
    time_error_s: float | None = None
    inadvertent_on_peak_mwh: float | None = None
    inadvertent_off_peak_mwh: float | None = None
    ended_hour: Hour | None = None
    pool: PoolFigures | None = None
    alarms: tuple[Alarm, ...] = ()
