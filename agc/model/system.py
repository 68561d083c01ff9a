"""Units, areas and ties. Powers are in MW and export is positive."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from agc.model.arrays import Floats, Indices
from agc.model.commitment import Commitment, PlanSettings
from agc.model.curves import Curve
from agc.model.interchange import PeakHours, TimeCorrection, Transaction, Transfer
from agc.model.losses import LossFormula, LossSum, LossTerm
from agc.model.network import Network
from agc.model.regulation import Regions, RegulatorKind, Tuning, UnitMode
from agc.model.scoring import Scoring, Terms
from agc.model.sources import Source, Sparkplug
from agc.model.water import Reservoir, Water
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
    energy_mwh: float | None = None
    charge_target_pct: float = 50.0
    mode: UnitMode = UnitMode.REGULATING
    base_mw: float | None = None
    fuel_cost: Curve | None = None
    """The part of `cost` that moves with the price of fuel. None stands for all of it."""
    fuel_price_per_gj: float | None = None
    commitment: Commitment = Commitment()  # noqa: RUF009
    water: Water | None = None
    round_trip_pct: float = 90.0
    initial_charge_pct: float | None = None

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

    @property
    def lacks_cost(self) -> bool:
        return self.kind.needs_curve and not self.cost

    def with_fuel_at(self, factor: float) -> "Unit":
        """With its fuel at that multiple of the system file's price."""
        if self.cost is None or factor == 1:
            return self
        extra = self.fuel_cost and self.fuel_cost * (factor - 1)
        return replace(self, cost=self.cost + extra if extra else self.cost * factor)

    def curve(self, objective: Objective) -> Curve | None:
        return self.cost if objective is Objective.COST else self.conversion_loss


@dataclass(frozen=True)
class Area:
    name: str
    bias_mw_per_tenth_hz: float
    scheduled_interchange_mw: float = 0.0
    mode: Mode = Mode.TIE_LINE_BIAS
    frequency_meters: tuple[str, ...] = ("f1",)
    batch_setpoints: bool = False
    regulator: RegulatorKind = RegulatorKind.PREDICTIVE
    tightness: float = 0.5
    """From 0, for the least movement, to 1, for the least ACE."""
    tuning: Tuning = field(default_factory=Tuning)
    regions: Regions = field(default_factory=Regions)
    contingency_mw: float | None = None
    """What its reserve must cover, if that is not the loss of its largest unit."""
    suspend_after_s: float = 600.0
    monitoring: bool = False
    spinning_reserve_mw: float = 0.0
    losses: LossFormula | None = None
    """In the outputs of its units, then the flows out of it on its ties."""
    payback_mw: float = 0.0
    netting_mw: float = 0.0
    remote: bool = False
    """Another daemon controls it, and this file need not describe it."""
    scoring: Scoring = field(default_factory=Scoring)

    @property
    def planned_reserve_mw(self) -> float:
        return max(self.spinning_reserve_mw, self.contingency_mw or 0.0)

    @property
    def bias_mw_per_hz(self) -> float:
        """-10 B, which is positive."""
        return -10 * self.bias_mw_per_tenth_hz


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
    loss_per_mw: float = 0.0
    """It loses this times its flow squared, beyond its meter in `from_area`."""
    backup_meters: tuple[str, ...] = ()
    steady: bool = False
    """Its flow may rightly stand still whatever else moves, as on a DC link."""

    @property
    def meters(self) -> tuple[str, ...]:
        return self.name, *self.backup_meters

    def sign(self, area: str) -> int:
        """Turns the flow into that area's export."""
        return (area == self.from_area) - (area == self.to_area)


@dataclass(frozen=True, eq=False)
class System:
    name: str
    areas: tuple[Area, ...]
    units: tuple[Unit, ...]
    ties: tuple[Tie, ...] = ()
    nominal_hz: float = 60.0
    cycle_s: float = 2.0
    stale_s: float = 10.0
    point_stale_s: Mapping[str, float] = field(default_factory=dict)
    """By KIND/NAME, for the points that have a limit of their own."""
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
    economic: bool = False
    """Whether the areas trade as a pool."""
    transactions: tuple[Transaction, ...] = ()
    transfers: tuple[Transfer, ...] = ()
    peak_hours: PeakHours = field(default_factory=PeakHours)
    time_correction: TimeCorrection | None = None
    sources: tuple[Source, ...] = ()
    sparkplug: Sparkplug | None = None
    reservoirs: tuple[Reservoir, ...] = ()
    plan: PlanSettings = field(default_factory=PlanSettings)
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out, to be announced."""

    def area(self, name: str) -> Area:
        return next(area for area in self.areas if area.name == name)

    def units_in(self, area: str) -> tuple[Unit, ...]:
        return tuple(unit for unit in self.units if unit.area == area)

    def reservoirs_in(self, area: str) -> tuple[Reservoir, ...]:
        return tuple(each for each in self.reservoirs if each.area == area)

    def ties_of(self, area: str) -> tuple[Tie, ...]:
        return tuple(tie for tie in self.ties if area in (tie.from_area, tie.to_area))

    def transfers_of(self, area: str) -> tuple[Transfer, ...]:
        return tuple(each for each in self.transfers if area in (each.from_area, each.to_area))

    def neighbours_of(self, area: str) -> list[str]:
        ends = (end for tie in self.ties_of(area) for end in (tie.from_area, tie.to_area))
        return [end for end in dict.fromkeys(ends) if end not in (area, OUTSIDE)]

    def tied_groups(self) -> list[frozenset[str]]:
        """The areas, and `OUTSIDE`, that ties join directly or through others."""
        joined = {
            name: frozenset([name]) for name in (OUTSIDE, *(area.name for area in self.areas))
        }
        for tie in self.ties:
            group = joined[tie.from_area] | joined[tie.to_area]
            joined.update(dict.fromkeys(group, group))
        return list(dict.fromkeys(joined.values()))

    def are_tied(self, first: str, second: str) -> bool:
        """A remote area may have ties that this file does not know."""
        unknown = any(area.remote and area.name in (first, second) for area in self.areas)
        return unknown or any({first, second} <= group for group in self.tied_groups())

    def ace_thresholds_mw(self, area: str) -> tuple[float, float]:
        """Where the assist and the emergency regions begin."""
        regions = self.area(area).regions
        assist_mw = regions.assist_mw or max(self.spike_mw(area), 2 * regions.dead_band_mw)
        assist_mw = min(assist_mw, regions.emergency_mw or assist_mw)
        return assist_mw, regions.emergency_mw or 3 * assist_mw

    def spike_mw(self, area: str) -> float:
        """A large ACE: where BAAL's limit meets the bias's own part of ACE, at 3 epsilon1."""
        return self.area(area).bias_mw_per_hz * 3 * self.epsilon1_hz

    def terms(self, area: str) -> Terms:
        """By which the area is scored, with a sample in each cycle."""
        own = self.area(area)
        return Terms(own.bias_mw_per_tenth_hz, self.epsilon1_hz, self.cycle_s, own.scoring)

    def units_without_curves(self) -> list[str]:
        return [u.name for u in self.units if u.kind.needs_curve and not u.curve(self.objective)]

    def stiffness_mw_per_rad(self, tie: Tie) -> float:
        """With no reactance given, a line is taken to carry its limit at about 14 degrees."""
        if tie.stiffness_mw_per_rad or tie.limit_mw:
            return tie.stiffness_mw_per_rad or 4 * (tie.limit_mw or 0.0)
        sizes_mw = [
            sum(u.rating_mw for u in self.units_in(end)) for end in (tie.from_area, tie.to_area)
        ]
        return min((mw for mw in sizes_mw if mw), default=1.0)

    def balance_weights(self, area: str) -> Floats:
        """Of the system's columns, its units and then its ties: generation less export."""
        own = [unit.area == area for unit in self.units]
        return np.array([*own, *(-tie.sign(area) for tie in self.ties)], dtype=float)

    def columns_of(self, area: str) -> Indices:
        return np.flatnonzero(self.balance_weights(area))

    def loss_terms(self, area: str) -> tuple[LossTerm, ...]:
        """The losses that fall on an area by the file's formulas."""
        terms, weights, count = [], self.balance_weights(area), len(self.units)
        if whole := self.losses:  # Each unit's row falls on its own area.
            own = weights[:count]
            share = LossFormula(
                own[:, None] * whole.b, own * whole.b0, whole.b00_mw * float(own.mean())
            )
            terms.append(LossTerm(np.arange(count), share))
        if given := self.area(area).losses:
            columns = np.flatnonzero(weights)
            signs = np.where(columns < count, 1.0, -weights[columns])
            turned = LossFormula(given.b * np.outer(signs, signs), given.b0 * signs, given.b00_mw)
            terms.append(LossTerm(columns, turned))
        for column, tie in enumerate(self.ties, count):
            if tie.loss_per_mw and tie.to_area == area:
                line = LossFormula(np.array([[tie.loss_per_mw]]), np.zeros(1))
                terms.append(LossTerm(np.array([column]), line))
        return tuple(terms)

    def losses_in(self, area: str, exports_mw: Floats | None = None) -> LossFormula | None:
        """In its own units. An area takes the others' to be at mid-range, and its ties to carry
        `exports_mw` or nothing.
        """
        if given := self.area(area).losses:
            ties_mw = np.zeros(len(self.ties_of(area))) if exports_mw is None else exports_mw
            units = np.arange(len(given.b0) - len(ties_mw))
            term = LossTerm(np.arange(len(given.b0)), given)
            return LossSum([term], units, np.append(0.0 * units, ties_mw)).formula()
        if self.losses is None:
            return None
        own = np.array([unit.area == area for unit in self.units])
        middle_mw = np.array([(unit.min_mw + unit.max_mw) / 2 for unit in self.units])
        return self.losses.seen_by(own, middle_mw)
