"""The closed loop with no broker: the daemon's own point tables and controllers, at full speed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agc.compliance.baal import BaalScore
from agc.compliance.entsoe import EntsoeScore
from agc.compliance.recovery import Disturbance
from agc.compliance.scorecard import score
from agc.compliance.travel import Travel
from agc.control.by_unit import as_array
from agc.control.centre import ControlCentre
from agc.control.commands import SetPlan
from agc.control.decision import Decision, Status
from agc.control.plans.rolling import Replanner
from agc.control.points import Instant, PointTable
from agc.model.arrays import Floats, Indices
from agc.model.curve_array import CurveArray
from agc.model.outset import Outset
from agc.model.record import Samples
from agc.model.system import System
from agc.wire.outputs import setpoint_lifetime_s
from agc.wire.plans import decode_forecast, encode_forecast
from simulator.branch_record import BranchRecord
from simulator.plan_record import PlanRecord
from simulator.simulation import Simulation

_REMARKED = (
    "load_flow_failed",
    "network_split",
    "interchange_failed",
    "schedules_unbalanced",
    "unplanned_start",
    "unit_not_started",
    "unit_not_stopped",
    "stop_deferred",
    "water_drift",
    "water_unpriced",
    "plan_ended",
    "plan_short",
)
_COLLAPSE = 0.05
"""Generators trip at about this share from nominal frequency. The simulator has no protection."""


def cycle_count(system: System, duration_s: float) -> int:
    return max(math.ceil(duration_s / system.cycle_s - 1e-9), 1)


def closed_loop(simulation: Simulation, *, per_area: bool = False) -> Iterator[list[Decision]]:
    """Yields each cycle's decisions while the plant still stands at that cycle's time."""
    names = [area.name for area in simulation.system.areas]
    stations = [
        Station(simulation, areas) for areas in ([[n] for n in names] if per_area else [names])
    ]
    while True:
        decisions = [decision for station in stations for decision in station.cycle()]
        for letter in [letter for station in stations for letter in station.centre.desk.outbox]:
            stations[names.index(letter.receiver)].centre.desk.post(letter)
        yield decisions
        simulation.advance()


class _Units(NamedTuple):
    """An area's units, and their places among the plant's."""

    names: list[str]
    indices: Indices

    @classmethod
    def of(cls, simulation: Simulation, area: str) -> "_Units":
        names = [unit.name for unit in simulation.system.units_in(area)]
        return cls(names, np.array([simulation.plant.unit_index[name] for name in names]))


class Station:
    """A daemon without its broker."""

    def __init__(self, simulation: Simulation, areas: list[str]) -> None:
        self._simulation = simulation
        self._tables = {area: PointTable(simulation.system, area) for area in areas}
        self._units = {area: _Units.of(simulation, area) for area in areas}
        self.centre = ControlCentre(system := simulation.system, areas)
        self._replanner = Replanner()
        for area in areas:
            if forecast := simulation.scenario.forecast:
                self._replanner.hear(
                    area, decode_forecast(encode_forecast(forecast, system, area), system, area)
                )
            if system.plan.given and not system.plan.given.units.keys().isdisjoint(
                self._units[area].names
            ):
                self.centre.obey(area, SetPlan(system.plan.given))

    def cycle(self) -> list[Decision]:
        simulation = self._simulation
        now = Instant(simulation.plant.ts, simulation.plant.ts)
        for area, points in self._tables.items():
            for point, reading in simulation.telemetry[area].others:
                points.update(point, reading, now)
            points.update_units(simulation.telemetry[area].units, now)
        decisions = self.centre.step(
            {area: points.freeze(now) for area, points in self._tables.items()}
        )
        expires = now.unix_s + setpoint_lifetime_s(simulation.system)
        for area, (names, indices) in self._units.items():
            simulation.command_all(indices, as_array(decisions[area].setpoints_mw, names), expires)
            if advice := decisions[area].advice:
                simulation.advise(advice.start, advice.stop, advice.spill_m3_per_s)
        if outset := self._replanner.due(self.centre, self._tables, now.unix_s):
            self._replan(outset)
        return list(decisions.values())

    def _replan(self, outset: Outset) -> None:
        from agc.planning.rolling import replan  # Loads SciPy, which is slow to import.

        if isinstance(plans := replan(outset), str):
            self._replanner.failed()
            self._simulation.remarks[f"a rolling plan failed: {plans}"] = None
        else:
            for area, plan in plans.items():
                self.centre.obey(area, SetPlan(plan))


@dataclass(frozen=True)
class Score:
    ace_rms_mw: float
    ace_max_mw: float
    cps1_pct: float | None
    travel_mw_per_h: float
    cost: float | None
    """Over the whole run."""
    mean_load_mw: float
    frequency_min_hz: float
    frequency_max_hz: float
    holding_s: float
    mean_export_mw: float
    mean_losses_mw: float
    inadvertent_mwh: float
    time_error_s: float
    reversals_per_h: float
    baal: BaalScore | None
    disturbances: list[Disturbance]
    entsoe: EntsoeScore | None


class Recording:
    """The plant's true values, a row for each cycle. A faulty meter cannot flatter them."""

    def __init__(self, simulation: Simulation, cycles: int) -> None:
        self._plant, self.system = simulation.plant, simulation.system
        self._timeline = simulation.scenario.timeline
        areas, units = len(self.system.areas), len(self.system.units)
        self._units = [_Units.of(simulation, area.name) for area in self.system.areas]
        self.count = 0
        self._first_holds: dict[str, str] = {}
        self._alarmed_s: dict[tuple[str, str], float] = {}
        self.branches = BranchRecord(self._plant, cycles)
        self.plans, self._remarks = PlanRecord(simulation), simulation.remarks
        self.ts = np.zeros(cycles)
        self.frequency_hz, self.export_mw, self.load_mw, self.price = np.zeros((4, cycles, areas))
        self.losses_mw = np.zeros((cycles, areas))
        self.schedule_mw, self.aim_hz = np.zeros((2, cycles, areas))
        """What the real ties should carry, and the scheduled frequency."""
        self.holding = np.zeros((cycles, areas), dtype=bool)
        self.output_mw, self.setpoint_mw = np.zeros((2, cycles, units))
        self.online = np.zeros((cycles, units), dtype=bool)

    def add(self, decisions: list[Decision]) -> None:
        plant, row = self._plant, self.count
        self.ts[row] = plant.ts
        self.frequency_hz[row], self.export_mw[row] = plant.frequency_hz(), plant.exports_mw()
        self.load_mw[row], self.losses_mw[row] = plant.load_mw, plant.losses_mw()
        self.schedule_mw[row] = plant.fixed_exports_mw() + [
            (d.economy_mw or 0) + (d.netting_mw or 0) for d in decisions
        ]
        self.aim_hz[row] = [d.scheduled_frequency_hz for d in decisions]
        self.output_mw[row], self.online[row] = plant.machines.output_mw, plant.machines.online
        self.price[row] = [math.nan if d.price is None else d.price for d in decisions]
        self.holding[row] = [d.status is not Status.CONTROLLING for d in decisions]
        for decision, (names, indices) in zip(decisions, self._units, strict=True):
            self.setpoint_mw[row, indices] = as_array(decision.setpoints_mw, names)
            if decision.reason:
                self._first_holds.setdefault(
                    decision.area, f"{plant.elapsed_s:g} s: {decision.reason}"
                )
        for key in dict.fromkeys((a.code, a.subject) for d in decisions for a in d.alarms):
            if key[0] in _REMARKED:
                self._alarmed_s[key] = self._alarmed_s.get(key, 0.0) + self.system.cycle_s
        self.branches.add(row)
        self.plans.add(decisions)
        self.count += 1

    def remarks(self) -> Iterator[str]:
        """What a reader of the scores should know."""
        for area, first in self._first_holds.items():
            yield f"area {area} first held at {first}"
        if np.abs(self.frequency_hz / self.system.nominal_hz - 1).max() > _COLLAPSE:
            yield "frequency went so far that a real system would have collapsed"
        yield from self.branches.remarks()
        yield from self._remarks
        if self.plans.is_unused():
            yield "no plan was ever in force: see that the scenario's start is within its times"
        if self._plant.collapse:
            yield f"the plant's network first had no solution at {self._plant.collapse}"
        for (code, subject), seconds in self._alarmed_s.items():
            yield f"the alarm {code} stood for {seconds:g} s on {subject}"
        for happening in self._timeline:
            if happening.at_s > self.ts[-1] - self.ts[0]:
                yield f"the run ended before this event at {happening.at_s:g} s: {happening}"

    def ace_mw(self, index: int) -> Floats:
        """Reporting ACE, which has both its terms whatever mode the control is in.

        It is worked out here from the definition, so that the controller does not mark itself.
        """
        area = self.system.areas[index]
        tie_mw = self.export_mw[:, index] - self.schedule_mw[:, index]
        error_hz = self.frequency_hz[:, index] - self.aim_hz[:, index]
        return tie_mw - 10 * area.bias_mw_per_tenth_hz * error_hz

    def score(self, index: int) -> Score:
        system, ace_mw = self.system, self.ace_mw(index)
        frequency_hz = self.frequency_hz[:, index]
        scores = score(self._samples(index), system.terms(system.areas[index].name))
        return Score(
            ace_rms_mw=float(np.sqrt(np.mean(ace_mw**2))),
            ace_max_mw=float(np.abs(ace_mw).max()),
            cps1_pct=scores.cps1_pct,
            travel_mw_per_h=scores.travel_mw_per_h or 0.0,
            cost=scores.cost,
            mean_load_mw=float(self.load_mw[:, index].mean()),
            frequency_min_hz=float(frequency_hz.min()),
            frequency_max_hz=float(frequency_hz.max()),
            holding_s=float(self.holding[:, index].sum()) * system.cycle_s,
            mean_export_mw=float(self.export_mw[:, index].mean()),
            mean_losses_mw=float(self.losses_mw[:, index].mean()),
            inadvertent_mwh=float((self.export_mw - self.schedule_mw)[:, index].sum())
            * system.cycle_s
            / 3600,
            time_error_s=float((frequency_hz / system.nominal_hz - 1).sum()) * system.cycle_s,
            reversals_per_h=scores.reversals_per_h or 0.0,
            baal=scores.baal,
            disturbances=scores.disturbances,
            entsoe=scores.entsoe,
        )

    def _samples(self, index: int) -> Samples:
        area, own = self.system.areas[index], np.flatnonzero(self._plant.area_of_unit == index)
        travel = Travel(self.system.units_in(area.name), area.scoring)
        travel_mw, reversals = np.array([travel.add(row[own]) for row in self.setpoint_mw]).T
        return Samples.of(
            self.ts,
            ace_mw=self.ace_mw(index),
            frequency_hz=self.frequency_hz[:, index],
            scheduled_frequency_hz=self.aim_hz[:, index],
            cost_per_h=self._cost_per_h(own.tolist()),
            travel_mw=travel_mw,
            reversals=reversals,
        )

    def _cost_per_h(self, units: list[int]) -> Floats:
        total_per_h = np.zeros(len(self.ts))
        for index in units:
            unit, online = self.system.units[index], self.online[:, index]
            if unit.cost:
                total_per_h[online] += CurveArray([unit.cost])(self.output_mw[online, index, None])[
                    :, 0
                ]
            elif unit.kind.needs_curve:
                return total_per_h * math.nan
        return total_per_h


def run_study(
    simulation: Simulation,
    duration_s: float,
    on_cycle: Callable[[], None] = lambda: None,
    *,
    per_area: bool = False,
) -> Recording:
    cycles = cycle_count(simulation.system, duration_s)
    recording = Recording(simulation, cycles)
    for _, decisions in zip(
        range(cycles), closed_loop(simulation, per_area=per_area), strict=False
    ):
        recording.add(decisions)
        on_cycle()
    return recording
