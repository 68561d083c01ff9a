"""One area's part in finding the pool's optimum, by relaxed ADMM with a round in each cycle.

A neighbour's bid stands in for everything beyond the tie: a price there, which grows dearer the
further this area strays from the flow and the angle that the neighbour asked for. When both sides
ask for the same at the same price, the pool's optimality conditions hold. This form of ADMM keeps
no sum that a lost or repeated message could spoil.
"""

from collections.abc import Mapping

import numpy as np

from agc.control.decision import PoolFigures
from agc.control.trade.notes import TRADE_S, Bid, Bidding
from agc.control.trade.outlook import Outlook
from agc.dispatch.pool import Plan
from agc.model.arrays import Flags, Floats
from agc.model.system import System

_RELAXATION = 0.7
_WEIGHT = 0.5
"""Times the area's typical price over its range, for each of its ties."""
_ANGLE_WEIGHT = 1.0
_DEAREST = 20.0
"""Times the typical price. While an area is short, prices would otherwise climb for ever."""
_POTENTIAL_SHARE = 0.7


class Bidder:
    def __init__(self, system: System, area: str, outlook: Outlook) -> None:
        self._system, self._area, self._outlook = system, area, outlook
        self._ties = system.ties_of(area)
        self._others = [
            tie.to_area if tie.from_area == area else tie.from_area for tie in self._ties
        ]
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
        self.potential_mw: float | None = None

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
        outlook, area, count = self._outlook, self._area, len(self._system.units)
        member, guess, self.plan = outlook.members[area], self.plan, None
        columns, signs = member.boundary.columns, self._signs
        own = columns[len(columns) - len(signs) :]
        closed = outlook.closed[own - count]
        talking = (
            closed & ~np.isnan(self._heard[:, 0]) & [other in partners for other in self._others]
        )
        free = np.zeros(len(outlook.closed), dtype=bool)
        free[own[talking] - count] = True

        weights = np.array(
            [partners[other].weight if other in partners else 1.0 for other in self._others]
        )
        weights = np.sqrt(self._weight * np.clip(weights, 1e-9, 1e9))
        angle_weights = _ANGLE_WEIGHT * weights * self._stiffness**2
        mw, price, angle_rad, angle_price = np.where(talking[:, None], self._heard, 0.0).T
        dearest = _DEAREST * self._typical_price
        aim_mw = np.clip(price, -dearest, dearest) / weights - mw
        aim_rad = (
            angle_rad
            - np.clip(angle_price / self._stiffness, -dearest, dearest)
            * self._stiffness
            / angle_weights
        )
        exports = np.hstack([np.zeros((len(signs), len(columns) - len(signs))), np.diag(signs)])
        angles, angles_at_rad = _with_best_own_angle(
            member.boundary.angle_slopes, outlook.now_mw[columns], aim_rad, angle_weights * talking
        )
        rows = np.vstack([exports, angles])
        misses, pulls = (
            np.append(-aim_mw, angles_at_rad - aim_rad),
            np.append(weights, angle_weights) * np.tile(talking, 2),
        )
        pull = (rows.T * pulls) @ rows, rows.T @ (pulls * misses)
        plan = self.plan = outlook.pool.solve(
            {area: member}, outlook.now_mw, free, pull=pull, guess=guess
        )

        wanted_mw, wanted_rad = signs * plan.mw[own], angles @ plan.mw[columns] + angles_at_rad
        prices = np.where(
            talking,
            weights * (aim_mw - wanted_mw),
            np.clip(-signs * plan.worths[own], -dearest, dearest),
        )
        table = np.column_stack(
            [
                wanted_mw,
                prices,
                wanted_rad * talking,
                angle_weights * (aim_rad - wanted_rad) * talking,
                plan.congestion_prices[own - count],
            ]
        )
        bids = {tie.name: Bid(*row) for tie, row in zip(self._ties, table.tolist(), strict=True)}
        active = {
            other for other, is_talking in zip(self._others, talking, strict=True) if is_talking
        }
        rest_mw = float(wanted_mw[~talking].sum()) - sum(
            mw for o, mw in economy_mw.items() if o not in active
        )
        self._spread(
            outlook.standings[area].fixed_mw - rest_mw,
            [partners[o].potential_mw for o in sorted(active)],
        )
        return self._biddings(plan, bids, closed, partners, economy_mw), self._figures(
            plan, bids, partners
        )

    def _spread(self, fixed_mw: float, potentials_mw: list[float]) -> None:
        """A schedule is a net figure, but an agreement is between two. Jacobi's iteration shares
        the fixed one among the neighbours, so that what is agreed can be counted on top of it.
        """
        balanced_mw = (fixed_mw + sum(potentials_mw)) / len(potentials_mw) if potentials_mw else 0.0
        before_mw = balanced_mw if self.potential_mw is None else self.potential_mw
        self.potential_mw = before_mw + _POTENTIAL_SHARE * (balanced_mw - before_mw)

    def _biddings(
        self,
        plan: Plan,
        bids: Mapping[str, Bid],
        closed: Flags,
        partners: Mapping[str, Bidding],
        economy_mw: Mapping[str, float],
    ) -> dict[str, Bidding]:
        """Rates are shared by need. What only passes through the area needs none of its ramp."""
        ties, potential_mw = (
            list(zip(self._ties, self._others, closed, strict=True)),
            self.potential_mw or 0.0,
        )
        shared = {
            neighbour: {
                tie.name: bids[tie.name]
                for tie, other, is_closed in ties
                if other == neighbour and is_closed
            }
            for neighbour in economy_mw
        }
        gaps_mw = {
            other: sum(bid.mw for bid in own.values())
            - economy_mw[other]
            - (potential_mw - partners[other].potential_mw if own and other in partners else 0.0)
            for other, own in shared.items()
        }
        net_mw = sum(gaps_mw.values())
        lower, rise = self._outlook.rates_mw_per_s(self._area, plan.mw)
        share_per_s = (rise if net_mw > 0 else lower) / max(abs(net_mw), 1e-9)
        if not (lower and rise):  # The area lags: nothing may make that worse.
            share_per_s = max(lower, rise) / max(sum(map(abs, gaps_mw.values())), 1e-9)
        rates = {other: min(share_per_s, 1 / TRADE_S) * abs(mw) for other, mw in gaps_mw.items()}
        return {
            other: Bidding(
                own,
                self._weight,
                potential_mw,
                rates[other] * bool(rise),
                rates[other] * bool(lower),
            )
            for other, own in shared.items()
        }

    def _figures(
        self, plan: Plan, bids: Mapping[str, Bid], partners: Mapping[str, Bidding]
    ) -> PoolFigures:
        area, theirs = (
            self._area,
            {n: bid for each in partners.values() for n, bid in each.ties.items()},
        )
        sent = [tie.name for tie in self._ties if tie.from_area == area]
        return PoolFigures(
            None
            if plan.shortfalls_mw[area]
            else plan.prices[area] - self._outlook.fleet(area).price_offset,
            sum(bid.mw for bid in bids.values()),
            {name: bids[name].mw for name in sent},
            # Both sides hold a tie to its limit, and each bears a part of its price.
            {
                name: bids[name].congestion_price + theirs.get(name, Bid(0, 0)).congestion_price
                for name in sent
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
