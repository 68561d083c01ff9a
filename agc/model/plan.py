"""A forecast, and as much of a plan as a controller follows. Times are Unix seconds."""

from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats

MOST_PERIODS = 2000


class Steps(NamedTuple):
    """A quantity that holds each value from one edge to the next."""

    edges_ts: Floats
    values: Floats

    def at(self, ts: float) -> float:
        """The nearest, outside its edges."""
        return self.values.item(max(int(np.searchsorted(self.edges_ts[:-1], ts, "right")) - 1, 0))

    def means(self, edges_ts: Floats) -> Floats:
        """It is 0 outside its own edges."""
        own_s, wanted_s = self.edges_ts - edges_ts[0], edges_ts - edges_ts[0]
        totals = np.append(0.0, (self.values * np.diff(own_s)).cumsum())
        means: Floats = np.diff(np.interp(wanted_s, own_s, totals)) / np.diff(wanted_s)
        return means.round(9)

    def minima(self, edges_ts: Floats) -> Floats:
        firsts = np.searchsorted(self.edges_ts, edges_ts[:-1], "right") - 1
        ends = np.searchsorted(self.edges_ts, edges_ts[1:], "left")
        return np.array([self.values[a:b].min() for a, b in zip(firsts, ends, strict=True)])


@dataclass(frozen=True)
class Forecast:
    """By the name of the area, unit or reservoir."""

    load_mw: Mapping[str, Steps]
    reserve_mw: Mapping[str, Steps] = field(default_factory=dict)
    available_mw: Mapping[str, Steps] = field(default_factory=dict)
    inflow_m3_per_s: Mapping[str, Steps] = field(default_factory=dict)

    def __or__(self, other: "Forecast") -> "Forecast":
        return Forecast(**{key: {**own, **vars(other)[key]} for key, own in vars(self).items()})

    def edges_ts(self, step_s: float | None = None) -> Floats:
        """Over the time for which every load is known. With `step_s`, on a grid from its start."""
        each = [steps.edges_ts for steps in self.load_mw.values()]
        first_ts, last_ts = max(edges[0] for edges in each), min(edges[-1] for edges in each)
        edges_ts = np.unique(np.concatenate(each))
        if step_s:
            edges_ts = np.append(np.arange(first_ts, last_ts, step_s), last_ts)
        within: Floats = edges_ts[(edges_ts >= first_ts) & (edges_ts <= last_ts)]
        return within


@dataclass(frozen=True)
class UnitPlan:
    on: tuple[bool | int, ...]
    gamma_per_hm3: tuple[float, ...] = ()
    charge_pct: tuple[float, ...] = ()
    """At the edges."""


@dataclass(frozen=True)
class ReservoirPlan:
    hm3: tuple[float, ...]
    """At the edges."""
    turbined_m3_per_s: tuple[float, ...]
    spill_m3_per_s: tuple[float, ...]


@dataclass(frozen=True)
class Plan:
    """State directories hold these fields, so they may gain others but never change."""

    edges_ts: tuple[float, ...]
    units: dict[str, UnitPlan]
    reservoirs: dict[str, ReservoirPlan] = field(default_factory=dict)
    rolling: bool = False
    """Whether it was made from the daemon's own count of the water."""
    shortfall: str | None = None
    """What it fails to meet."""

    def of(self, units: Collection[str], reservoirs: Collection[str]) -> "Plan":
        return replace(
            self,
            units={name: own for name, own in self.units.items() if name in units},
            reservoirs={name: own for name, own in self.reservoirs.items() if name in reservoirs},
        )

    def period(self, ts: float) -> int:
        """The nearest, outside the plan."""
        return min(max(bisect_right(self.edges_ts, ts), 1), len(self.edges_ts) - 1) - 1

    def covers(self, ts: float) -> bool:
        return self.edges_ts[0] <= ts < self.edges_ts[-1]

    def between(self, at_edges: Sequence[float], ts: float) -> float:
        period = self.period(ts)
        start_ts, end_ts = self.edges_ts[period : period + 2]
        share = min(max((ts - start_ts) / (end_ts - start_ts), 0.0), 1.0)
        return at_edges[period] + share * (at_edges[period + 1] - at_edges[period])

    def next_change_ts(self, unit: str, ts: float) -> float | None:
        on, period = self.units[unit].on, self.period(ts)
        later = (at for at in range(period + 1, len(on)) if bool(on[at]) != bool(on[period]))
        return next((self.edges_ts[at] for at in later), None)
