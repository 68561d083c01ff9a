"""One area's part in finding the pool's optimum, by relaxed ADMM with a round in each cycle.

A neighbour's bid stands in for everything beyond the tie: a price there, which grows dearer the
further this area strays from the flow and the angle that the neighbour asked for. When both sides
ask for the same at the same price, the pool's optimality conditions hold. This form of ADMM keeps
no sum that a lost or repeated message could spoil.
"""

from collections.abc import Mapping

import numpy as np

from agc.control.decision import PoolFigures
from agc.control.trade.legs import Legs
from agc.control.trade.notes import Bid, Bidding
from agc.control.trade.outlook import Outlook
from agc.dispatch.pool import Plan
from agc.model.arrays import Flags, Floats
from agc.model.system import System

_RELAXATION = 0.7
_WEIGHT = 0.5
"""Times the area's typical price over its range, for each of its ties."""
_DEAREST = 20.0
"""Times the typical price. While an area is short, prices would otherwise climb for ever."""
_TOLERATED = 0.1
"""Of the bias. Errors on ties that are not negotiated look like an imbalance too."""


class Bidder:
    def __init__(self, system: System, area: str, outlook: Outlook) -> None:
        self._area, self._outlook = area, outlook
        self._ties = system.ties_of(area)
        self._others = [
            tie.to_area if tie.from_area == area else tie.from_area for tie in self._ties
        ]
        self._numbers = np.flatnonzero([tie.sign(area) for tie in system.ties])
        self._signs = np.array([tie.sign(area) for tie in self._ties], dtype=float)
        self._stiffness = np.array([system.stiffness_mw_per_rad(tie) for tie in self._ties])
        fleet = outlook.fleet(area)
        ranges_mw, middles_mw = fleet.max_mw - fleet.min_mw, (fleet.min_mw + fleet.max_mw) / 2
        prices = [
            abs(curve.incremental(mw)) for curve, mw in zip(fleet.curves, middles_mw, strict=True)
        ]
        range_mw = float(ranges_mw.sum()) or 1.0
        self._typical_price = float(ranges_mw @ prices) / range_mw or 1.0
        # One digit is enough to converge, and tells a neighbour nothing of the curves.
        self._weight = float(f"{_WEIGHT * len(self._ties) * self._typical_price / range_mw:.0e}")
        self._heard = np.full((len(self._ties), 4), np.nan)
        """For each tie, a running mean of the neighbour's flow, price, angle and angle's price."""
        self.plan: Plan | None = None
        self._legs, self._cycle_s = Legs(self._weight), system.cycle_s
        self._tolerated_mw = -_TOLERATED * system.area(area).bias_mw_per_tenth_hz
        self.unbalanced_s = 0.0
        """How long the pool's fixed schedules have seemed not to sum to zero."""

    def hear(self, other: str, bidding: Bidding | None) -> None:
        for row, tie in enumerate(self._ties):
            if self._others[row] == other:
                bid, mean = bidding.ties.get(tie.name) if bidding else None, self._heard[row]
                news = np.array(
                    [bid.mw, bid.price, bid.angle_rad, bid.angle_price] if bid else [np.nan] * 4
                )
                mean[:] = np.where(np.isnan(mean), news, mean + _RELAXATION * (news - mean))

    def bid(
        self, partners: Mapping[str, Bidding], economy_mw: Mapping[str, float]
    ) -> tuple[dict[str, Bidding], PoolFigures]:
        """Ties to all but `partners` are taken to carry what they do now."""
        closed = self._outlook.closed[self._numbers]
        known = np.array([other in partners for other in self._others])
        talking = closed & known & ~np.isnan(self._heard[:, 0])
        weights = np.array([partners[o].weight if o in partners else 1.0 for o in self._others])
        plan, bids = self._solve(talking, np.sqrt(self._weight * np.clip(weights, 1e-9, 1e9)))

        by_neighbour: dict[str, dict[str, Bid]] = {other: {} for other in economy_mw}
        active, fixed_mw = {}, self._outlook.standings[self._area].fixed_mw
        for row, (name, bid) in enumerate(bids.items()):
            if closed[row] and (other := self._others[row]) in by_neighbour:
                by_neighbour[other][name] = bid
            if talking[row]:
                active[other] = partners[other]
            else:
                fixed_mw -= bid.mw
        # An agreement across an open boundary is on its way to nothing.
        fixed_mw += sum(mw for o, mw in economy_mw.items() if o not in active and by_neighbour[o])
        rates = self._outlook.rates_mw_per_s(self._area, plan.mw)
        biddings = self._legs.biddings(by_neighbour, active, economy_mw, fixed_mw, rates)
        unbalanced = abs(self._legs.drift_mw) > self._tolerated_mw
        self.unbalanced_s = (self.unbalanced_s + self._cycle_s) * unbalanced
        return biddings, self._figures(plan, bids, partners)

    def _solve(self, talking: Flags, weights: Floats) -> tuple[Plan, dict[str, Bid]]:
        """Least cost, plus weight / 2 (value - aim)^2 for each tie's flow and angle. The aim lies
        beyond the neighbour's wish by its price over the weight.
        """
        outlook, signs, stiffness = self._outlook, self._signs, self._stiffness
        member, guess, self.plan = outlook.members[self._area], self.plan, None
        columns, dearest = member.boundary.columns, _DEAREST * self._typical_price
        their_mw, price, their_rad, angle_price = np.where(talking[:, None], self._heard, 0.0).T
        aim_mw = np.clip(price, -dearest, dearest) / weights - their_mw
        angle_weights, dearest_rad = weights * stiffness**2, dearest * stiffness
        aim_rad = their_rad - np.clip(angle_price, -dearest_rad, dearest_rad) / angle_weights

        exports = np.hstack([np.zeros((len(signs), len(columns) - len(signs))), np.diag(signs)])
        angles, constants_rad = _with_best_own_angle(
            member.boundary.angle_slopes, outlook.now_mw[columns], aim_rad, angle_weights * talking
        )
        rows, misses = np.vstack([exports, angles]), np.append(-aim_mw, constants_rad - aim_rad)
        pulls = np.append(weights * talking, angle_weights * talking)
        pull = (rows.T * pulls) @ rows, rows.T @ (pulls * misses)
        free = np.isin(np.arange(len(outlook.closed)), self._numbers[talking])
        members = {self._area: member}
        plan = self.plan = outlook.pool.solve(members, outlook.now_mw, free, pull=pull, guess=guess)

        mw, rad = exports @ plan.mw[columns], angles @ plan.mw[columns] + constants_rad
        opening_prices = np.clip(-exports @ plan.worths[columns], -dearest, dearest)
        prices = np.where(talking, weights * (aim_mw - mw), opening_prices)
        angle_prices = angle_weights * (aim_rad - rad) * talking
        congestion = plan.congestion_prices[self._numbers]
        table = np.column_stack([mw, prices, rad * talking, angle_prices, congestion]).tolist()
        return plan, {tie.name: Bid(*row) for tie, row in zip(self._ties, table, strict=True)}

    def _figures(
        self, plan: Plan, bids: Mapping[str, Bid], partners: Mapping[str, Bidding]
    ) -> PoolFigures:
        area = self._area
        theirs = {n: b.congestion_price for each in partners.values() for n, b in each.ties.items()}
        sent = {tie.name: bids[tie.name] for tie in self._ties if tie.from_area == area}
        return PoolFigures(
            plan.lambda_(area, self._outlook.fleet(area).price_offset),
            sum(bid.mw for bid in bids.values()),
            {name: bid.mw for name, bid in sent.items()},
            # Both sides hold a tie to its limit, and each bears a part of its price.
            {
                n: bid.congestion_price + theirs.get(n, 0.0)
                for n, bid in sent.items()
                if not plan.strained
            },
            None,
        )


def _with_best_own_angle(
    slopes: Floats, now_mw: Floats, aim_rad: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The meters' angles as rows @ x + constants, once the area's own angle, which is free, has
    been put where it brings them nearest to their aims. They count from the present state.
    """
    shares = weights / weights.sum() if weights.any() else weights
    rows = slopes - shares @ slopes
    return rows, shares @ aim_rad - rows @ now_mw
