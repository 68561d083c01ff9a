"""One area's snapshot: all that bears on its decisions, apart from what its regulator has learnt.

A restart, a reload, a takeover and an upgrade are one operation, which is to restore it. So every
order, verdict, latch and alarm must be here. All goes by name, so that it still fits after the
system file has changed, and None stands for whatever that file says.

State directories and etcd hold these fields, and daemons send them to each other. So they may gain
others with defaults, but never change. Every number must be finite, since JSON has no other.
"""

from dataclasses import dataclass, field, replace

from agc.control.accounts import Totals
from agc.control.clock_jump import OrdersBeforeJump
from agc.control.commands import SetFrequency, SetFuelPrice, Substitute
from agc.control.metering.vetting import MeteringSnapshot
from agc.control.network_view import BranchRecord
from agc.control.plans.keeper import PlanSnapshot
from agc.control.regions import Region
from agc.control.schedule import Ramp
from agc.control.status import HoldSnapshot, Status
from agc.control.trade.notes import NegotiationSnapshot
from agc.control.units.charge import GaugeRecord
from agc.control.units.following import TrackingSnapshot
from agc.control.units.meter_offsets import OffsetSnapshot
from agc.control.units.orders import ModeOrder
from agc.control.units.tracker import FleetSnapshot, UnitRecord
from agc.model.interchange import Transaction
from agc.model.system import Mode

SNAPSHOT_VERSION = 2
"""Version 1 had only orders, totals and setpoints. What it lacks takes the defaults below."""


@dataclass(frozen=True)
class Latches:
    """What the area's own alarms and regions remember from one cycle to the next."""

    region: Region = Region.NORMAL
    worsening: int = 0
    reserve_is_short: bool = False
    blind_s: float = 0.0
    """Since ACE was last known."""
    cut_off_s: float = 0.0
    """Since setpoints last reached the broker."""


@dataclass(frozen=True)
class AreaSnapshot:
    version: int = 1
    ts: float | None = None
    """Of the last cycle."""
    cycle: int = 0
    generation: int = 0
    """Rises when the snapshot passes to an area of another name. A name may be used again, and
    what was stored under it in between is then of a lower generation."""

    # Orders.
    status: Status | None = None
    reason: str | None = None
    status_set_aside: Status | None = None
    """A real controller's, which a shadow run keeps for it without obeying it."""
    filed_monitoring: bool = False
    """Whether the daemon that wrote this had been told to monitor, by its file or its options."""
    mode: Mode | None = None
    schedule: Ramp | None = None
    unit_modes: dict[str, ModeOrder] = field(default_factory=dict)
    unit_limits_mw: dict[str, dict[str, float]] = field(default_factory=dict)
    fuel_prices: tuple[SetFuelPrice, ...] = ()
    substitutes: tuple[Substitute, ...] = ()
    """Each with the time that it has left."""
    transactions: tuple[Transaction, ...] = ()
    offers: tuple[tuple[Transaction, float], ...] = ()
    """Each with the time at which it lapses."""
    frequency_order: SetFrequency | None = None
    plans: PlanSnapshot = field(default_factory=PlanSnapshot)
    before_jump: OrdersBeforeJump | None = None

    # Totals, and where control stands.
    frequency_offset_hz: float = 0.0
    time_correction: float = 0.0
    economy_mw: float = 0.0
    negotiation: NegotiationSnapshot = field(default_factory=NegotiationSnapshot)
    totals: Totals = field(default_factory=Totals)
    charges_pct: dict[str, float] = field(default_factory=dict)
    setpoints_mw: dict[str, float] = field(default_factory=dict)
    trim_mw: float | None = None
    """The predictive regulator's integral term. It means nothing without the setpoints."""

    # Verdicts and latches, with the evidence that is building toward the next ones.
    hold: HoldSnapshot = field(default_factory=HoldSnapshot)
    latches: Latches = field(default_factory=Latches)
    meters: MeteringSnapshot = field(default_factory=MeteringSnapshot)
    fleet: FleetSnapshot = field(default_factory=FleetSnapshot)
    tracking: TrackingSnapshot = field(default_factory=TrackingSnapshot)
    meter_offsets: OffsetSnapshot = field(default_factory=OffsetSnapshot)
    charge_gauges: dict[str, GaugeRecord] = field(default_factory=dict)
    branches: dict[str, BranchRecord] = field(default_factory=dict)

    # Alarms.
    alarms: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The subjects of those that stand, by code."""
    acknowledged: tuple[tuple[str, str], ...] = ()
    """The code and the subject of each."""
    dropped_orders: tuple[str, ...] = ()
    """Those that a system file had no place for, until an operator has seen the alarm."""


def upgraded(snapshot: AreaSnapshot) -> AreaSnapshot:
    """In version 1, a unit that had a setpoint was online, and somewhere near that setpoint."""
    if snapshot.version > 1:
        return snapshot
    unheard = UnitRecord(measured=False, online=True, went_offline=False)
    fleet = FleetSnapshot(
        dict(snapshot.setpoints_mw), dict.fromkeys(snapshot.setpoints_mw, unheard)
    )
    return replace(snapshot, fleet=fleet)
