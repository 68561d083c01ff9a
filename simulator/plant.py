"""The power system: machines, loads and grid, with a scenario's events."""

import contextlib
import math
from collections import deque
from dataclasses import replace
from typing import cast

import numpy as np

from agc.errors import NoSolution, listing
from agc.model.arrays import Floats
from agc.model.system import OUTSIDE, System
from agc.network.area_models import AreaModels
from simulator.ac_network import AcNetwork
from simulator.arrangements import Arrangements
from simulator.crews import Crews
from simulator.disturbances import Loads, Weather
from simulator.dynamics import dynamics_of
from simulator.grid import Grid
from simulator.machines import Machines
from simulator.outside import Outside
from simulator.rivers import Rivers
from simulator.scenario import Action, Event, Scenario
from simulator.settling import Survey, settle

LONGEST_STEP_S = 0.1
_OUTSIDE_TIMES_CAPACITY = 20
_DISTURBANCE_STEP_S = 0.5
# Motors keep an area of inverters, or one whose last machine has tripped, from having no mass.
_LEAST_INERTIA_S = 0.5


class Plant:
    """Starts at rest, on schedule and at least cost. Arrays follow the system's own order."""

    def __init__(self, system: System, scenario: Scenario, step_s: float | None = None) -> None:
        self.system = system
        self.step_s = step_s or system.cycle_s / math.ceil(system.cycle_s / LONGEST_STEP_S)
        self._start_ts, self._steps = scenario.start_ts, 0
        self._events = deque(sorted(scenario.events, key=lambda event: event.at_s))
        self._damping_per_hz = scenario.load.damping / system.nominal_hz
        self._area_index = {area.name: index for index, area in enumerate(system.areas)}
        self.unit_index = {unit.name: index for index, unit in enumerate(system.units)}
        self.area_of_unit = np.array([self._area_index[unit.area] for unit in system.units])
        self._capacity_mw = self._by_area(np.array([unit.rating_mw for unit in system.units]))

        # Load and weather move slowly, so they are drawn less often than machines are stepped.
        self._disturb_every = max(round(_DISTURBANCE_STEP_S / self.step_s), 1)
        slow_step_s = self._disturb_every * self.step_s
        dynamics = [dynamics_of(unit, scenario) for unit in system.units]
        load_rng, weather_rng = (np.random.default_rng([scenario.seed, n]) for n in (1, 2))
        self._loads = Loads(system, scenario, slow_step_s, load_rng)
        self._weather = Weather(system.units, dynamics, slow_step_s, weather_rng)
        self.machines = Machines(system.units, dynamics, system.nominal_hz, self.step_s)
        for index, unit in enumerate(system.units):
            self.machines.switch(index, online=unit.commitment.initial_on)
        self.rivers, self.crews = (
            Rivers(system, scenario),
            Crews(system.units, self.machines, system.cycle_s),
        )
        self._min_mw = np.array([unit.min_mw for unit in system.units])
        self.ac = AcNetwork(system, system.network) if system.network else None
        self._served: Floats | float = 1.0
        self._solve_every = max(round(system.cycle_s / self.step_s), 1)
        self.collapse: str | None = None
        """When and why the network first had no load flow."""
        self._apply_disturbances()

        self._arrangements = Arrangements(system, scenario)
        exports_mw = self.fixed_exports_mw().tolist()
        self._outside = None
        if system.ties_of(OUTSIDE):
            size_mw = scenario.outside_mw or _OUTSIDE_TIMES_CAPACITY * float(
                self._capacity_mw.sum()
            )
            self._outside = Outside(
                size_mw, -sum(exports_mw), system.nominal_hz, self.step_s, scenario
            )
            exports_mw.append(-sum(exports_mw))
        node = {**self._area_index, OUTSIDE: len(system.areas)}
        stiffness = scenario.tie_stiffness_mw_per_rad
        self.grid = Grid(
            [(node[tie.from_area], node[tie.to_area]) for tie in system.ties],
            np.array(
                [stiffness.get(tie.name) or system.stiffness_mw_per_rad(tie) for tie in system.ties]
            ),
            self._stored_mw_s(),
            np.array(exports_mw),
            system.nominal_hz,
            self.step_s,
        )
        self._loss_terms = [system.loss_terms(area.name) for area in system.areas]
        self._lossy = bool(self.ac or any(self._loss_terms))
        self.notes: list[str] = []
        self._settle([d.start_mw for d in dynamics])

    @property
    def elapsed_s(self) -> float:
        return round(self._steps * self.step_s, 6)

    @property
    def ts(self) -> float:
        return self._start_ts + self.elapsed_s

    def frequency_hz(self) -> Floats:
        return self.system.nominal_hz + self.grid.frequency_error_hz[: len(self._area_index)]

    def exports_mw(self) -> Floats:
        return self.grid.exports_mw()[: len(self._area_index)]

    def tie_flows_mw(self) -> Floats:
        return self.grid.flows_mw() + (self.ac.tie_offsets_mw if self.ac else 0.0)

    def transfers_mw(self) -> Floats:
        return self._arrangements.transfers_mw(self.machines.output_mw)

    def fixed_exports_mw(self) -> Floats:
        return self._arrangements.exports_mw(self.ts, self.machines.output_mw)

    def losses_mw(self) -> Floats | float:
        if self.ac:
            return self.ac.losses_mw
        return self._formula_losses_mw(self.machines.output_mw) if self._lossy else 0.0

    def generation_mw(self) -> Floats:
        return self._by_area(self.machines.output_mw)

    def spring(self, event: Event) -> None:
        """At the next step, whatever its `at_s`."""
        due = sum(each.at_s <= self.elapsed_s for each in self._events)
        self._events.insert(due, replace(event, at_s=self.elapsed_s))

    def advance(self, seconds: float) -> None:
        for _ in range(round(seconds / self.step_s)):
            while self._events and self._events[0].at_s <= self.elapsed_s:
                self._apply(self._events.popleft())
            self._step()
            self._steps += 1
            if self._steps % self._disturb_every == 0:
                self._loads.step()
                self._weather.step()
                self._apply_disturbances()
            if self._steps % self._solve_every == 0:
                if self._outside:
                    self._outside.schedule_mw = -float(self.fixed_exports_mw().sum())
                self._tend_plants()
                self._solve_network(self.machines.output_mw)

    def _tend_plants(self) -> None:
        if self.system.reservoirs:
            self.rivers.step(self.ts, self.machines.output_mw, self.machines.online)
        if self.crews.step(self.rivers.dry_units()):
            self.grid.set_stored_energy(self._stored_mw_s())
            if self.ac:
                self._reconnect(self.ac)

    def _step(self) -> None:
        grid, count = self.grid, len(self._area_index)
        error_hz = grid.error_at_mid_step_hz
        self.machines.step(error_hz[self.area_of_unit])
        surplus_mw = self._by_area(self.machines.output_mw, len(error_hz))
        own_mw = surplus_mw[:count]
        own_mw -= self.load_mw + self._damping_mw_per_hz * error_hz[:count]
        if self._lossy:
            own_mw -= self.losses_mw()
        if self._outside:
            surplus_mw[-1] = self._outside.surplus_mw(error_hz.item(-1), grid.exports_mw().item(-1))
        grid.step(surplus_mw)

    def _apply_disturbances(self) -> None:
        self.load_mw = self._loads.at(self.ts) * self._served
        self._damping_mw_per_hz = np.abs(self.load_mw) * self._damping_per_hz
        if (which := self._weather.units).size:
            self.machines.high_mw[which] = available_mw = self._weather.available_mw(self.ts)
            self.machines.low_mw[which] = np.minimum(self._min_mw[which], available_mw)

    def _apply(self, event: Event) -> None:
        match event.action:
            case Action.LOAD_STEP:
                area = self._area_index[event.subject]
                self._loads.steps_mw[area] += event.mw + self.load_mw[area] * event.pct / 100
                if self.ac and event.bus:
                    self.ac.step_load(event.bus, event.mw)
                self._apply_disturbances()
            case Action.UNIT_TRIP | Action.UNIT_RETURN:
                online = event.action is Action.UNIT_RETURN
                self.machines.switch(index := self.unit_index[event.subject], online=online)
                (self.crews.tripped.discard if online else self.crews.tripped.add)(index)
                self.grid.set_stored_energy(self._stored_mw_s())
            case Action.TIE_TRIP | Action.TIE_CLOSE:
                tie = [tie.name for tie in self.system.ties].index(event.subject)
                self.grid.switch(tie, closed=event.action is Action.TIE_CLOSE)
                if self.ac:
                    self.ac.switch(
                        self.system.ties[tie].branches, closed=event.action is Action.TIE_CLOSE
                    )
            case Action.BRANCH_TRIP | Action.BRANCH_CLOSE if self.ac:
                branch = self.ac.network.branches.index[event.subject]
                self.ac.switch([branch], closed=event.action is Action.BRANCH_CLOSE)
        if self.ac and event.action is not Action.LOAD_STEP:
            self._reconnect(self.ac)
            self._solve_network(self.machines.output_mw)

    def _reconnect(self, ac: AcNetwork) -> None:
        ac.reconnect(self.machines.online)
        for unit in np.flatnonzero(ac.cut_off).tolist():
            self.machines.switch(unit, online=False)
        for tie in np.flatnonzero(ac.ties_closed != self.grid.closed).tolist():
            self.grid.switch(tie, closed=bool(ac.ties_closed[tie]))
        self._served = ac.served
        self._apply_disturbances()
        self.grid.set_stored_energy(self._stored_mw_s())

    def _solve_network(self, outputs_mw: Floats) -> None:
        if self.ac:
            self.ac.solve(
                outputs_mw, self.grid.flows_mw(), self._by_area(outputs_mw) - self.exports_mw()
            )
            if self.ac.failure and self._steps and not self.collapse:
                self.collapse = f"{self.elapsed_s:g} s: {self.ac.failure}"

    def _settle(self, starts_mw: list[float | None]) -> None:
        system, ac = self.system, self.ac
        if ac:
            self._reconnect(ac)
            if dark := [system.units[unit].name for unit in np.flatnonzero(ac.cut_off)]:
                self.notes.append(
                    f"an area is one mass, so the islands of {listing(dark)} are dark"
                )
        high_mw = self.machines.high_mw.copy()
        low_mw = np.minimum(np.maximum(self.machines.low_mw, self._min_mw), high_mw)
        for index, start_mw in enumerate(starts_mw):
            if start_mw is not None:
                low_mw[index] = high_mw[index] = start_mw
        names = [area.name for area in system.areas]
        models = ac and AreaModels(system, ac.network, names)

        def survey(outputs_mw: Floats) -> Survey | None:
            if not (ac and models):
                return Survey(self._formula_losses_mw(outputs_mw), {})
            self._solve_network(outputs_mw)
            with contextlib.suppress(NoSolution):
                if ac.flow and not ac.failure:
                    return Survey(
                        ac.losses_mw, models.of(ac.flow, ac.all_outputs_mw(outputs_mw), names)
                    )
            return None

        limits_mw = low_mw * self.machines.online, high_mw * self.machines.online
        outputs_mw, notes = settle(
            system, self.load_mw + self.exports_mw(), self.grid.flows_mw(), limits_mw, survey
        )
        self.notes += notes
        self.machines.settle_at(outputs_mw)
        self._solve_network(outputs_mw)

    def _formula_losses_mw(self, outputs_mw: Floats) -> Floats:
        mw = np.append(outputs_mw, self.grid.flows_mw())
        return np.array(
            [sum(f.at(mw[at])[0] for at, f in terms) for terms in self._loss_terms], dtype=float
        )

    def _stored_mw_s(self) -> Floats:
        spinning = self._by_area(self.machines.stored_mw_s * self.machines.online)
        size_mw = np.maximum(np.abs(self.load_mw), 0.01 * self._capacity_mw.sum())
        stored_mw_s = np.maximum(spinning, _LEAST_INERTIA_S * size_mw)
        return np.append(stored_mw_s, self._outside.stored_mw_s) if self._outside else stored_mw_s

    def _by_area(self, values: Floats, count: int = 0) -> Floats:
        sums = np.bincount(self.area_of_unit, values, count or len(self._area_index))
        return cast(Floats, sums)
