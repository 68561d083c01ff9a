"""What must outlive a controller: its orders, its totals and its last setpoints.

All is by name, so that it still fits after the system file has changed. None stands for whatever
that file says. State directories hold these fields, so they may gain others but never change.
"""

from dataclasses import dataclass, field

from agc.control.accounts import Totals
from agc.control.commands import SetFrequency, SetFuelPrice, Substitute
from agc.control.plans.keeper import PlanSnapshot
from agc.control.schedule import Ramp
from agc.control.status import Status
from agc.control.units.orders import ModeOrder
from agc.model.interchange import Transaction
from agc.model.system import Mode


@dataclass(frozen=True)
class AreaSnapshot:
    """Of one area."""

    ts: float | None = None
    """Of the last cycle."""
    cycle: int = 0
    status: Status | None = None
    reason: str | None = None
    mode: Mode | None = None
    schedule: Ramp | None = None
    unit_modes: dict[str, ModeOrder] = field(default_factory=dict)
    unit_limits_mw: dict[str, dict[str, float]] = field(default_factory=dict)
    fuel_prices: tuple[SetFuelPrice, ...] = ()
    substitutes: tuple[Substitute, ...] = ()
    """Each with the time that it has left."""
    acknowledged: tuple[tuple[str, str], ...] = ()
    transactions: tuple[Transaction, ...] = ()
    offers: tuple[tuple[Transaction, float], ...] = ()
    """Each with the time at which it lapses."""
    frequency_order: SetFrequency | None = None
    frequency_offset_hz: float = 0.0
    time_correction: float = 0.0
    economy_mw: float = 0.0
    totals: Totals = field(default_factory=Totals)
    charges_pct: dict[str, float] = field(default_factory=dict)
    setpoints_mw: dict[str, float] = field(default_factory=dict)
    plans: PlanSnapshot = field(default_factory=PlanSnapshot)
