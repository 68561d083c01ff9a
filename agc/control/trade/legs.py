"""From an area's bids for its ties to what it wants of each agreement, and how fast."""

import math
from collections.abc import Mapping

from agc.control.trade.notes import TRADE_S, Bid, Bidding

_RELAXATION = 0.7


class Legs:
    """A fixed schedule is a net figure, but an agreement is between two areas and counts on top of
    it. So the fixed schedules are taken to flow between neighbours as the difference of two
    potentials, which Jacobi's iteration finds. If they do not sum to zero, all potentials drift
    together, which shows the fault and does no other harm.
    """

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self._potential_mw: float | None = None
        self.drift_mw = 0.0
        """The part of the fixed schedule that the potentials fail to place."""

    def biddings(
        self,
        bids: Mapping[str, dict[str, Bid]],
        partners: Mapping[str, Bidding],
        economy_mw: Mapping[str, float],
        fixed_mw: float,
        rates_mw_per_s: tuple[float, float],
    ) -> dict[str, Bidding]:
        """All by neighbour. `fixed_mw` is what the ties to `partners` carry with no agreement."""
        around_mw = [partner.potential_mw for partner in partners.values()]
        own_mw = (fixed_mw + math.fsum(around_mw)) / len(around_mw) if around_mw else 0.0
        if self._potential_mw is not None:
            self.drift_mw = (own_mw - self._potential_mw) * len(around_mw)
            own_mw += (1 - _RELAXATION) * (self._potential_mw - own_mw)
        self._potential_mw = own_mw

        gaps_mw = {}
        for other, ties in bids.items():
            beneath_mw = own_mw - partners[other].potential_mw if other in partners else 0.0
            gaps_mw[other] = sum(bid.mw for bid in ties.values()) - beneath_mw - economy_mw[other]
        # Every leg goes the same share of its way, and what only passes through needs no ramp.
        (lower, rise), net_mw = rates_mw_per_s, sum(gaps_mw.values())
        share_per_s = (rise if net_mw > 0 else lower) / max(abs(net_mw), 1e-9)
        if not (lower and rise):  # The area lags, and the legs that would make that worse wait.
            share_per_s = max(lower, rise) / max(sum(map(abs, gaps_mw.values())), 1e-9)
        rates = {other: min(share_per_s, 1 / TRADE_S) * abs(mw) for other, mw in gaps_mw.items()}
        return {
            other: Bidding(bids[other], self._weight, own_mw, rate * bool(rise), rate * bool(lower))
            for other, rate in rates.items()
        }
