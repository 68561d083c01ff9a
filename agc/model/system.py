"""Units, areas and ties. Powers are in MW and export is positive."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from agc.model.curves import Curve
from agc.model.losses import LossFormula
from agc.model.network import Network
from agc.model.zones import Zone

OUTSIDE = "outside"
"""The far end of a tie to a neighbour that the system does not model."""

RESERVE_MINUTES = 10.0
"""Spinning reserve is what a unit can add in this time."""


class Kind(StrEnum):
    STEAM = "steam"
    GAS = "gas"
    HYDRO = "hydro"
    BATTERY = "battery"
    WIND = "wind"
    SOLAR = "solar"

    @property
    def follows_weather(self) -> bool:
        return self in (Kind.WIND, Kind.SOLAR)

    @property
    def needs_curve(self) -> bool:
        return self in (Kind.STEAM, Kind.GAS, Kind.HYDRO)


class Mode(StrEnum):
    TIE_LINE_BIAS = "tie_line_bias"
    FLAT_FREQUENCY = "flat_frequency"
    FLAT_TIE_LINE = "flat_tie_line"


class Objective(StrEnum):
    COST = "cost"
    EFFICIENCY = "efficiency"


class PenaltyFactors(StrEnum):
    """Where the daemon takes them from. Each falls back on the next if the system lacks it."""

    NETWORK = "network"
    FORMULA = "formula"
    NONE = "none"


@dataclass(frozen=True)
class Unit:
    name: str
    area: str
    kind: Kind
    min_mw: float
    max_mw: float
    ramp_mw_per_min: float
    response_s: float
    cost: Curve | None = None
    """Per hour, with O&M and the price of emissions."""
    conversion_loss: Curve | None = None
    emission: Curve | None = None
    """Tonnes an hour."""
    forbidden_zones_mw: tuple[Zone, ...] = ()
    regulating_margin_mw: float = 0.0
    max_reserve_mw: float | None = None

    @property
    def rating_mw(self) -> float:
        return max(abs(self.min_mw), abs(self.max_mw))

    @property
    def reserve_capability_mw(self) -> float:
        if self.max_reserve_mw is not None:
            return self.max_reserve_mw
        return 0.0 if self.kind.follows_weather else RESERVE_MINUTES * self.ramp_mw_per_min

    def live_limits_mw(
        self, low_mw: float | None, high_mw: float | None
    ) -> tuple[float, float] | None:
        """The unit's limits, narrowed by those that its plant reports. None if those make no sense.

        A plant that can give less than its minimum, as when it is starting, is taken at its word.
        """
        top_mw = self.max_mw if high_mw is None else min(high_mw, self.max_mw)
        if top_mw < min(self.min_mw, 0.0) or (low_mw is not None and low_mw > top_mw):
            return None
        bottom_mw = self.min_mw if low_mw is None else max(low_mw, self.min_mw)
        return min(bottom_mw, top_mw), top_mw

    def curve(self, objective: Objective) -> Curve | None:
        return self.cost if objective is Objective.COST else self.conversion_loss


@dataclass(frozen=True)
class Tuning:
    """dP = -gain ACE - integral(ACE) / integral_s, on ACE smoothed over filter_s."""

    gain: float = 0.3
    integral_s: float = 70.0
    filter_s: float = 3.0
    hunting_guard: bool = True


@dataclass(frozen=True)
class Area:
    name: str
    bias_mw_per_tenth_hz: float
    scheduled_interchange_mw: float = 0.0
    mode: Mode = Mode.TIE_LINE_BIAS
    frequency_meters: tuple[str, ...] = ("f1",)
    batch_setpoints: bool = False
    tuning: Tuning = Tuning()
    spinning_reserve_mw: float = 0.0


@dataclass(frozen=True)
class Tie:
    name: str
    from_area: str
    to_area: str
    limit_mw: float | None = None
    stiffness_mw_per_rad: float | None = None
    """baseMVA / x, where a case gives the reactance."""
    branches: tuple[int, ...] = ()
    """Those of the network whose flows, at their ends in `from_area`, it sums."""


@dataclass(frozen=True, eq=False)
class System:
    name: str
    areas: tuple[Area, ...]
    units: tuple[Unit, ...]
    ties: tuple[Tie, ...] = ()
    nominal_hz: float = 60.0
    cycle_s: float = 2.0
    stale_s: float = 10.0
    epsilon1_hz: float = 0.018
    objective: Objective = Objective.COST
    losses: LossFormula | None = None
    network: Network | None = None
    """Its buses carry the names of these areas, or `OUTSIDE`."""
    from_case: bool = False
    """Whether the units are a case's generators."""
    penalty_factors: PenaltyFactors = PenaltyFactors.NETWORK
    unmonitored: frozenset[int] = frozenset()
    """Branches whose ratings dispatch ignores."""
    voltage_advice_s: float = 300.0
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out, to be announced."""

    def area(self, name: str) -> Area:
        return next(area for area in self.areas if area.name == name)

    def units_in(self, area: str) -> tuple[Unit, ...]:
        return tuple(unit for unit in self.units if unit.area == area)

    def ties_of(self, area: str) -> tuple[Tie, ...]:
        return tuple(tie for tie in self.ties if area in (tie.from_area, tie.to_area))

    def losses_in(self, area: str) -> LossFormula | None:
        """An area knows only its own units, so it takes the others to be at mid-range."""
        if self.losses is None:
            return None
        own = np.array([unit.area == area for unit in self.units])
        middle_mw = np.array([(unit.min_mw + unit.max_mw) / 2 for unit in self.units])
        return self.losses.seen_by(own, middle_mw)
