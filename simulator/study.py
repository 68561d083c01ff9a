"""The closed loop with no broker: the daemon's own point tables and controllers, at full speed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from agc.compliance.cps1 import cps1_pct
from agc.control.centre import ControlCentre
from agc.control.decision import Decision, Status
from agc.control.points import Instant, PointTable
from agc.model.arrays import Floats
from agc.model.system import Mode, System
from agc.wire.outputs import EPOCH, setpoint_lifetime_s
from simulator.branch_record import BranchRecord
from simulator.simulation import Simulation

_REMARKED = ("load_flow_failed", "network_split", "interchange_failed", "schedules_unbalanced")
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


class Station:
    """A daemon without its broker."""

    def __init__(self, simulation: Simulation, areas: list[str]) -> None:
        self._simulation = simulation
        self._tables = {area: PointTable(simulation.system, area) for area in areas}
        self.centre = ControlCentre(simulation.system, areas)

    def cycle(self) -> list[Decision]:
        simulation = self._simulation
        now = Instant(simulation.plant.ts, simulation.plant.ts)
        for area, points in self._tables.items():
            for point, reading in simulation.telemetry[area]:
                points.update(point, reading, now)
        decisions = self.centre.step(
            {area: points.freeze(now) for area, points in self._tables.items()}
        )
        expires = now.unix_s + setpoint_lifetime_s(simulation.system)
        for decision in decisions.values():
            for unit, mw in decision.setpoints_mw.items():
                simulation.command(unit, mw, expires, EPOCH)
        return list(decisions.values())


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


class Recording:
    """The plant's true values, a row for each cycle. A faulty meter cannot flatter them."""

    def __init__(self, simulation: Simulation, cycles: int) -> None:
        self._plant, self.system = simulation.plant, simulation.system
        self._timeline = simulation.scenario.timeline
        areas, units = len(self.system.areas), len(self.system.units)
        self.count = 0
        self._first_holds: dict[str, str] = {}
        self._alarmed_s: dict[tuple[str, str], float] = {}
        self.branches = BranchRecord(self._plant, cycles)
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
        sent_mw = {unit: mw for d in decisions for unit, mw in d.setpoints_mw.items()}
        self.setpoint_mw[row] = [sent_mw.get(unit.name, math.nan) for unit in self.system.units]
        for decision in decisions:
            if decision.reason:
                self._first_holds.setdefault(
                    decision.area, f"{plant.elapsed_s:g} s: {decision.reason}"
                )
        for key in dict.fromkeys((a.code, a.subject) for d in decisions for a in d.alarms):
            if key[0] in _REMARKED:
                self._alarmed_s[key] = self._alarmed_s.get(key, 0.0) + self.system.cycle_s
        self.branches.add(row)
        self.count += 1

    def remarks(self) -> Iterator[str]:
        """What a reader of the scores should know."""
        for area, first in self._first_holds.items():
            yield f"area {area} first held at {first}"
        if np.abs(self.frequency_hz / self.system.nominal_hz - 1).max() > _COLLAPSE:
            yield "frequency went so far that a real system would have collapsed"
        yield from self.branches.remarks()
        if self._plant.collapse:
            yield f"the plant's network first had no solution at {self._plant.collapse}"
        for (code, subject), seconds in self._alarmed_s.items():
            yield f"the alarm {code} stood for {seconds:g} s on {subject}"
        for happening in self._timeline:
            if happening.at_s > self.ts[-1] - self.ts[0]:
                yield f"the run ended before this event at {happening.at_s:g} s: {happening}"

    def ace_mw(self, index: int) -> Floats:
        """Worked out here from the definition, so that the controller does not mark itself."""
        area = self.system.areas[index]
        tie_mw = self.export_mw[:, index] - self.schedule_mw[:, index]
        error_hz = self.frequency_hz[:, index] - self.aim_hz[:, index]
        bias_mw = -10 * area.bias_mw_per_tenth_hz * error_hz
        return {Mode.FLAT_FREQUENCY: bias_mw, Mode.FLAT_TIE_LINE: tie_mw}.get(
            area.mode, tie_mw + bias_mw
        )

    def score(self, index: int) -> Score:
        system, ace_mw = self.system, self.ace_mw(index)
        own = np.flatnonzero(self._plant.area_of_unit == index)
        frequency_hz = self.frequency_hz[:, index]
        bias = system.areas[index].bias_mw_per_tenth_hz
        error_hz = frequency_hz - self.aim_hz[:, index]
        travel_mw = np.nansum(np.abs(np.diff(self.setpoint_mw[:, own], axis=0)))
        return Score(
            ace_rms_mw=float(np.sqrt(np.mean(ace_mw**2))),
            ace_max_mw=float(np.abs(ace_mw).max()),
            cps1_pct=cps1_pct(self.ts, ace_mw, error_hz, bias, system.epsilon1_hz),
            travel_mw_per_h=float(travel_mw) / (self.count * system.cycle_s / 3600),
            cost=self._cost(own.tolist()),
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
        )

    def _cost(self, units: list[int]) -> float | None:
        total_per_h = 0.0
        for index in units:
            unit = self.system.units[index]
            if unit.cost:
                total_per_h += sum(
                    map(unit.cost, self.output_mw[self.online[:, index], index].tolist())
                )
            elif unit.kind.needs_curve:
                return None
        return total_per_h * self.system.cycle_s / 3600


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
