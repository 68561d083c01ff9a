"""What the controller answers in a cycle."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from agc.control.accounts import Hour
from agc.control.plans.keeper import Advice
from agc.control.regions import Region
from agc.control.scan import Alarm
from agc.control.status import Status
from agc.model.plan import Plan
from agc.model.regulation import UnitMode
from agc.model.system import Mode

__all__ = ["Decision", "PoolFigures", "Status"]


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
    """As the area's mode defines it. This is what the regulator acts on."""
    reporting_ace_mw: float | None = None
    """With both the interchange and the frequency term, whatever the mode. Scores use this."""
    frequency_hz: float | None = None
    net_interchange_mw: float | None = None
    scheduled_interchange_mw: float | None = None
    tie_flows_mw: Mapping[str, float] = field(default_factory=dict)
    """Out of the area, on each tie that has a trusted meter."""
    price: float | None = None
    """Lambda."""
    setpoints_mw: Mapping[str, float] = field(default_factory=dict)
    base_points_mw: Mapping[str, float] = field(default_factory=dict)
    outputs_mw: Mapping[str, float] = field(default_factory=dict)
    """As the meters read."""
    meter_offsets_mw: Mapping[str, float] = field(default_factory=dict)
    """Of the units whose readings differ steadily from their setpoints."""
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
    doubtful: bool = False
    """Whether ACE rests on a jump that the next reading has yet to confirm."""
    cost_per_h: float | None = None
    """Of the measured outputs, at the fuel prices in force."""
    tripped_mw: Mapping[str, float] = field(default_factory=dict)
    """The output lost by each unit whose trip was recognised in this cycle."""
    contingency_mw: float | None = None
    """The largest single loss that the area must be ready for."""
    reserve_mw: float | None = None
    """What would be left to meet that loss."""
    mode: Mode | None = None
    region: Region | None = None
    imbalance_mw: float | None = None
    """How far the regulator takes the sum of the last setpoints to be above the demand."""
    shadow_setpoints_mw: Mapping[str, float] = field(default_factory=dict)
    """What would have been sent, while monitoring."""
    unit_modes: Mapping[str, UnitMode] = field(default_factory=dict)
    """Of the units that are not simply regulating."""
    lags_s: Mapping[str, float] = field(default_factory=dict)
    charges_pct: Mapping[str, float] = field(default_factory=dict)
    plan: Plan | None = None
    advice: Advice | None = None
    reservoirs_hm3: Mapping[str, float] = field(default_factory=dict)
    drifts_hm3: Mapping[str, float] = field(default_factory=dict)
    """How much less each reservoir holds than the plan has."""
    gammas_per_hm3: Mapping[str, float] = field(default_factory=dict)
    """By unit, as corrected."""
    alarms: tuple[Alarm, ...] = ()
