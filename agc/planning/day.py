"""What is to be planned, and a plan for it. Arrays over time have a value for each period."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Flags, Floats
from agc.model.commitment import Commitment
from agc.model.curves import Curve
from agc.model.losses import LossTerm
from agc.model.system import Kind, Tie
from agc.model.water import Reservoir, Water
from agc.model.zones import Zone


class Storage(NamedTuple):
    energy_mwh: float
    efficiency: float
    """Each way."""
    initial_mwh: float
    final_mwh: float
    least_mwh: float
    most_mwh: float


@dataclass(frozen=True, eq=False)
class Resource:
    """A unit through the day. Its limits hold while it is on."""

    name: str
    area: str
    kind: Kind
    min_mw: float
    max_mw: float
    cost: Curve
    """Per hour while it is on, so with its no-load cost, and without its water."""
    floor_mw: Floats
    ceiling_mw: Floats
    must_run: Flags
    may_run: Flags
    rules: Commitment = Commitment()  # noqa: RUF009
    up_mw_per_h: float = math.inf
    down_mw_per_h: float = math.inf
    most_reserve_mw: float = 0.0
    zones: tuple[Zone, ...] = ()
    water: Water | None = None
    storage: Storage | None = None


@dataclass(frozen=True, eq=False)
class Demand:
    """Of one area."""

    area: str
    load_mw: Floats
    export_mw: Floats
    """On fixed schedules. In a pool only the areas' sum holds, as the export to the outside."""
    reserve_mw: Floats
    losses: tuple[LossTerm, ...] = ()
    """In the day's resources and then its ties."""


@dataclass(frozen=True, eq=False)
class Lake:
    reservoir: Reservoir
    inflow_m3_per_s: Floats
    """With what was released upstream before the day began."""


@dataclass(frozen=True, eq=False)
class Day:
    name: str
    edges_h: Floats
    """The periods' starts and the last one's end, from 0."""
    resources: tuple[Resource, ...]
    demands: tuple[Demand, ...]
    ties: tuple[Tie, ...] = ()
    """Those over which the areas trade. Each has its stiffness."""
    lakes: tuple[Lake, ...] = ()
    start_ts: float | None = None
    flat_hydro: bool = False
    """Whether each hydro unit must keep one output all day."""

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges_h)

    @property
    def periods(self) -> int:
        return len(self.hours)

    @cached_property
    def price_scale(self) -> float:
        """The highest cost of a MWh, starts included."""
        prices = [
            abs(each.cost.incremental(each.max_mw))
            + (abs(each.cost(each.min_mw)) + each.rules.start_costs[-1][1]) / (each.max_mw or 1.0)
            for each in self.resources
        ]
        return max(prices) or 1.0

    def arrivals(self, travel_h: float) -> Floats:
        """[t, s] is how many hours of period s's release arrive in period t."""
        starts_h, ends_h = self.edges_h[:-1], self.edges_h[1:]
        overlap_h = np.minimum.outer(ends_h, ends_h + travel_h)
        shares: Floats = np.maximum(overlap_h - np.maximum.outer(starts_h, starts_h + travel_h), 0)
        return shares


class Lack(NamedTuple):
    """A requirement that a plan breaks."""

    period: int
    what: str
    subject: str
    amount: float


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array has a row for each resource, demand, tie or lake of the day."""

    day: Day
    on: Flags
    mw: Floats
    reserve_mw: Floats
    charge_mwh: Floats
    """At the edges, as are the volumes."""
    ties_mw: Floats
    losses_mw: Floats
    prices: Floats
    reserve_prices: Floats
    hm3: Floats
    turbined_m3_per_s: Floats
    spill_m3_per_s: Floats
    gammas: Floats
    """Per hm3 that is in the lake."""
    turbine_gammas: Floats
    """Per hm3 that passes the turbines: less its worth downstream, and with release limits."""
    lacks: tuple[Lack, ...]
    penalty: float
    """What those were priced at."""
    bound: float = -math.inf
    """No plan costs less."""

    @cached_property
    def running_costs(self) -> Floats:
        rows = zip(self.day.resources, self.mw.tolist(), strict=True)
        per_h = np.array([[each.cost(mw) for mw in row] for each, row in rows])
        costs: Floats = per_h * self.on * self.day.hours
        return costs

    @cached_property
    def switching_costs(self) -> Floats:
        rows = zip(self.day.resources, self.on, strict=True)
        return np.array([switching_costs(each.rules, on, self.day.edges_h) for each, on in rows])

    @property
    def cost(self) -> float:
        return float(self.running_costs.sum() + self.switching_costs.sum())

    @property
    def gap(self) -> float:
        total = self.cost + self.penalty
        return max(total - self.bound, 0.0) / max(abs(total), 1e-9)


def switching_costs(rules: Commitment, on: Flags, times_h: Floats) -> Floats:
    """Of the start or stop, if any, at each of these times from 0."""
    costs, stopped_h = np.zeros(len(on)), -rules.initial_h
    for at in np.flatnonzero(np.diff(on, prepend=rules.initial_on)).tolist():
        if on[at]:
            costs[at] = rules.start_cost(times_h[at] - stopped_h)
        else:
            costs[at], stopped_h = rules.stop_cost, times_h[at]
    return costs
