"""What the controller answers in a cycle."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from agc.control.scan import Alarm


class Status(StrEnum):
    CONTROLLING = "controlling"
    HOLDING = "holding"
    SUSPENDED = "suspended"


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
    alarms: tuple[Alarm, ...] = ()
