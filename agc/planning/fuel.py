"""A whole fuel market: the shipments, and the mixes at the prices that follow from them."""

import math
from typing import NamedTuple

import numpy as np

from agc.model.fuel import Market
from agc.planning.mixing import UNLIMITED_GJ_PER_H, Corner, corners
from agc.planning.shipping import Shipping, ship


class FuelPlan(NamedTuple):
    shipping: Shipping | None
    mixes: dict[str, list[Corner]]
    supplies: dict[str, list[Corner]]
    """What heat costs at each mix, and at each station whose price per GJ is known."""


def plan_fuel(market: Market) -> FuelPlan:
    """Raises `NoSolution`."""
    shipping, prices, top = ship(market) if market.stations else None, {}, UNLIMITED_GJ_PER_H
    if shipping:
        pairs = zip(market.stations, shipping.prices_per_gj.tolist(), strict=True)
        prices = {station.name: price for station, price in pairs if not math.isnan(price)}
    mixes = {mix.name: corners(mix, prices) for mix in market.mixes}
    stations = {
        name: [Corner(0.0, 0.0, np.zeros(1), 0.0), Corner(top, top * price, np.array([top]), price)]
        for name, price in prices.items()
    }
    return FuelPlan(shipping, mixes, stations | mixes)
