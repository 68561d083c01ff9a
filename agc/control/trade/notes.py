"""What one area's daemon tells another's in each cycle. Flows are out of the sender."""

from dataclasses import dataclass, field

from agc.model.interchange import Transaction
from agc.model.system import System

TRADE_S = 60.0
"""Time constant with which schedules follow the pool's optimum."""
LEAD_CYCLES = 5
"""From an offer to its start: time for the offer, the answer, and a repeat of either."""


def lead_s(system: System) -> float:
    return LEAD_CYCLES * system.cycle_s


@dataclass(frozen=True)
class Bid:
    """The flow and the angle that an area would like at a tie's meter, and its prices there."""

    mw: float
    price: float
    angle_rad: float = 0.0
    angle_price: float = 0.0
    congestion_price: float = 0.0


@dataclass(frozen=True)
class Bidding:
    ties: dict[str, Bid]
    weight: float
    """Roughly how much the sender's price rises with each MW, from its size alone."""
    potential_mw: float
    """The fixed schedules flow between two areas as the difference of their potentials."""
    raise_mw_per_s: float
    lower_mw_per_s: float


@dataclass(frozen=True)
class Agreement:
    """Economic interchange out of the area whose name sorts first, as a function of time."""

    start_ts: float
    from_mw: float
    to_mw: float
    ramp_s: float
    expires_ts: float
    fallback_mw_per_s: float

    def mw(self, ts: float) -> float:
        share = min(max((ts - self.start_ts) / self.ramp_s, 0.0), 1.0)
        mw = self.from_mw + share * (self.to_mw - self.from_mw)
        left_mw = max(abs(mw) - self.fallback_mw_per_s * max(ts - self.expires_ts, 0.0), 0.0)
        return left_mw if mw > 0 else -left_mw


@dataclass(frozen=True)
class Note:
    ts: float
    bidding: Bidding | None = None
    fastest_mw_per_s: float = 0.0
    """How fast the sender can ramp for trade; 0 if it does not trade."""
    agreed: tuple[Agreement, ...] = ()
    offer: Agreement | None = None
    transactions: tuple[Transaction, ...] = ()
    """Those made by command that are in force."""
    offered_transactions: tuple[Transaction, ...] = ()
    imbalance_mw: float = 0.0
    netting_mw: float = 0.0
    """The part of the imbalance that is offered to this neighbour."""
    transactions_mw: float = 0.0
    """All of them with this neighbour, those from a file too, so that a mismatch shows."""


@dataclass(frozen=True)
class NeighbourRecord:
    """What has been agreed with one neighbour, and what it last said."""

    agreed: tuple[Agreement, ...] = ()
    offer: Agreement | None = None
    latest: Note | None = None
    heard_since_ts: float | None = None


@dataclass(frozen=True)
class NegotiationSnapshot:
    neighbours: dict[str, NeighbourRecord] = field(default_factory=dict)
    first_ts: float | None = None
    unbalanced_s: float = 0.0
