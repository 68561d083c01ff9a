"""Mines to stations at least cost: the transportation problem."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agc.errors import listing
from agc.model.arrays import Floats, Indices
from agc.model.fuel import Market
from agc.planning.highs import Infeasible, solve_linear
from agc.planning.program import NONE, Arrays, Program

_NUDGE = 1e-6
"""Of the largest demand."""


class Shipping(NamedTuple):
    """In the market's order."""

    cost: float
    routes_t: Floats
    mines_t: Floats
    mine_prices_per_t: Floats
    """What one more tonne at the pit head is worth."""
    stations_t: Floats
    stations_gj: Floats
    """NaN where a mine's heat content is unknown, as are the prices."""
    prices_per_t: Floats
    prices_per_gj: Floats


def ship(market: Market) -> Shipping:
    """Raises `Infeasible`."""
    model = _Model(market, lenient=False)
    try:
        answer = solve_linear(model.program)
    except Infeasible:
        raise Infeasible("; ".join(_Model(market, lenient=True).causes())) from None
    routes_t, count = answer.x[model.shipped] + 0.0, len(market.stations)
    stations_t = np.bincount(model.station_of, routes_t, count)
    heats_gj = np.where(routes_t > 0, routes_t * model.gj_per_t, 0.0)
    stations_gj = np.bincount(model.station_of, heats_gj, count)
    prices = np.array([model.next_price(row, answer.duals) for row in model.demands.tolist()])
    # A station that takes nothing would take what its first route brings.
    usual = [model.gj_per_t[model.station_of == station][0] for station in range(count)]
    gj_per_t = np.divide(stations_gj, stations_t, out=np.array(usual), where=stations_t > 0)
    in_gj = np.array([station.in_gj for station in market.stations])
    return Shipping(
        cost=answer.bound + sum(mine.fixed_cost for mine in market.mines),
        routes_t=routes_t,
        mines_t=np.bincount(model.mine_of, routes_t, len(market.mines)).astype(float),
        mine_prices_per_t=answer.duals[model.supplies] + 0.0,
        stations_t=stations_t.astype(float),
        stations_gj=stations_gj.astype(float),
        prices_per_t=np.where(in_gj, prices * gj_per_t, prices),
        prices_per_gj=np.where(in_gj, prices, prices / gj_per_t),
    )


class _Model:
    def __init__(self, market: Market, *, lenient: bool) -> None:
        self._market, program, routes = market, Program(), market.routes
        mines = {mine.name: number for number, mine in enumerate(market.mines)}
        stations = {station.name: number for number, station in enumerate(market.stations)}
        self.mine_of = np.array([mines[route.mine] for route in routes])
        self.station_of = np.array([stations[route.station] for route in routes])
        self.gj_per_t = np.array([mine.gj_per_t for mine in market.mines], dtype=float)[
            self.mine_of
        ]
        self.shipped = program.columns(len(routes), 0, np.array([route.max_t for route in routes]))

        def rows(least: list[float], most: list[float]) -> Indices:
            return program.rows([(np.full(len(least), NONE), 0)], np.array(least), np.array(most))

        wanted = [station.demand for station in market.stations]
        self.demands, self.supplies = rows(wanted, wanted), rows([0] * len(mines), [0] * len(mines))
        minima = rows([mine.min_t for mine in market.mines], [np.inf] * len(mines))
        in_gj = np.array([station.in_gj for station in market.stations])[self.station_of]
        program.add(self.demands[self.station_of], self.shipped, np.where(in_gj, self.gj_per_t, 1))
        program.add(self.supplies[self.mine_of], self.shipped, -1)
        program.add(minima[self.mine_of], self.shipped, 1)
        program.charge(
            self.shipped, np.array([route.cost_per_t for route in routes]) * (not lenient)
        )
        for row, mine in zip(self.supplies, market.mines, strict=True):
            tonnes, prices = np.array(mine.tiers).T
            program.add(
                np.full(len(tonnes), row), dug := program.columns(len(tonnes), 0, tonnes), 1
            )
            program.charge(dug, prices * (not lenient))
        self._unmet, self._untaken = (
            program.columns(len(each), 0, np.inf if lenient else 0) for each in (wanted, minima)
        )
        for own, columns in ((self.demands, self._unmet), (minima, self._untaken)):
            program.add(own, columns, 1)
            program.charge(columns, 1)
        self.program: Arrays = program.arrays()

    def next_price(self, row: int, duals: Floats) -> float:
        """At a tier's edge a dual can be anything from the last tonne's price to the next's."""
        more = np.zeros(len(duals))
        more[row] = _NUDGE * (self.program.least[self.demands].max() or 1.0)
        for change in (more, -more):  # If there is no next tonne, the last one's.
            try:
                least, most = self.program.least + change, self.program.most + change
                return solve_linear(self.program._replace(least=least, most=most)).duals.item(row)
            except Infeasible:
                pass
        return duals.item(row)

    def causes(self) -> Iterator[str]:
        x, market = solve_linear(self.program).x, self._market
        for station, lack in zip(market.stations, x[self._unmet], strict=True):
            if lack > 1e-6:
                mines = listing(
                    route.mine for route in market.routes if route.station == station.name
                )
                amount = f"{lack:,.6g} {'GJ' if station.in_gj else 't'}"
                yield f"station {station.name} lacks {amount}, since {mines} can send it no more"
        for mine, lack in zip(market.mines, x[self._untaken], strict=True):
            if lack > 1e-6:
                yield f"no station can take {lack:,.6g} t of the minimum of mine {mine.name}"
