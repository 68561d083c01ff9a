"""Where fuel comes from, and where it is burnt. Tonnes and GJ are for one period of any length."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Mine:
    name: str
    tiers: tuple[tuple[float, float], ...]
    """Tonnes and their price: the contract's, and then each of overtime."""
    min_t: float = 0.0
    fixed_cost: float = 0.0
    gj_per_t: float | None = None


@dataclass(frozen=True)
class Station:
    name: str
    demand: float
    in_gj: bool
    """Or else in tonnes."""


@dataclass(frozen=True)
class Route:
    mine: str
    station: str
    cost_per_t: float
    max_t: float = math.inf


@dataclass(frozen=True)
class Fuel:
    name: str
    price_per_gj: float | None
    station: str | None
    """Whose marginal price stands in for that."""
    min_share: float = 0.0
    max_share: float = 1.0
    max_gj_per_h: float = math.inf
    efficiency: float = 1.0
    """The useful heat in one GJ of it, beside the fuel for which the unit's heat rate holds."""
    emission_kg_per_gj: float = 0.0


@dataclass(frozen=True)
class Mix:
    """The fuels of one unit."""

    name: str
    fuels: tuple[Fuel, ...]
    max_emission_kg_per_gj: float | None = None


@dataclass(frozen=True)
class Market:
    mines: tuple[Mine, ...]
    stations: tuple[Station, ...]
    routes: tuple[Route, ...]
    mixes: tuple[Mix, ...]
