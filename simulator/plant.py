"""The power system: machines, loads and grid, with a scenario's events."""

import math
from collections import deque

import numpy as np

from agc.dispatch.allocate import Effort, allocate
from agc.dispatch.fleet import Fleet
from agc.model.arrays import Floats
from agc.model.system import OUTSIDE, System, Tie
from simulator.disturbances import Loads, Weather
from simulator.dynamics import dynamics_of
from simulator.grid import Grid
from simulator.machines import Machines
from simulator.outside import Outside
from simulator.scenario import Action, Event, Scenario

LONGEST_STEP_S = 0.1
_OUTSIDE_TIMES_CAPACITY = 20
_DISTURBANCE_STEP_S = 0.5
# Motors keep an area of inverters, or one whose last machine has tripped, from having no mass.
_LEAST_INERTIA_S = 0.5
_SETTLING_PASSES = 6
_SETTLING_EFFORT = Effort(most_nodes=2000)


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
        self._min_mw = np.array([unit.min_mw for unit in system.units])
        self._apply_disturbances()

        self.notes: list[str] = []
        exports_mw = [area.scheduled_interchange_mw for area in system.areas]
        self._settle([d.start_mw for d in dynamics], exports_mw)
        self._outside = None
        if system.ties_of(OUTSIDE):
            size_mw = scenario.outside_mw or _OUTSIDE_TIMES_CAPACITY * self._capacity_mw.sum()
            self._outside = Outside(size_mw, -sum(exports_mw), system.nominal_hz, self.step_s)
            exports_mw.append(-sum(exports_mw))
        node = {**self._area_index, OUTSIDE: len(system.areas)}
        self.grid = Grid(
            [(node[tie.from_area], node[tie.to_area]) for tie in system.ties],
            np.array([self._stiffness(tie, scenario) for tie in system.ties]),
            self._stored_mw_s(),
            np.array(exports_mw),
            system.nominal_hz,
            self.step_s,
        )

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

    def generation_mw(self) -> Floats:
        return self._by_area(self.machines.output_mw)

    def advance(self, seconds: float) -> None:
        count = len(self._area_index)
        for _ in range(round(seconds / self.step_s)):
            while self._events and self._events[0].at_s <= self.elapsed_s:
                self._apply(self._events.popleft())
            error_hz = self.grid.error_at_mid_step_hz()
            self.machines.step(error_hz[self.area_of_unit])
            damped_mw = (
                self.load_mw + np.abs(self.load_mw) * self._damping_per_hz * error_hz[:count]
            )
            surplus_mw = self.generation_mw() - damped_mw
            if self.system.losses:
                surplus_mw -= self._losses_mw(self.machines.output_mw)
            if self._outside:
                beyond_mw = self._outside.surplus_mw(error_hz[-1], self.grid.exports_mw()[-1])
                surplus_mw = np.append(surplus_mw, beyond_mw)
            self.grid.step(surplus_mw)
            self._steps += 1
            if self._steps % self._disturb_every == 0:
                self._loads.step()
                self._weather.step()
                self._apply_disturbances()

    def _apply_disturbances(self) -> None:
        self.load_mw = self._loads.at(self.ts)
        if (which := self._weather.units).size:
            self.machines.high_mw[which] = available_mw = self._weather.available_mw(self.ts)
            self.machines.low_mw[which] = np.minimum(self._min_mw[which], available_mw)

    def _apply(self, event: Event) -> None:
        match event.action:
            case Action.LOAD_STEP:
                area = self._area_index[event.subject]
                self._loads.steps_mw[area] += event.mw + self.load_mw[area] * event.pct / 100
                self._apply_disturbances()
            case Action.UNIT_TRIP | Action.UNIT_RETURN:
                online = event.action is Action.UNIT_RETURN
                self.machines.switch(self.unit_index[event.subject], online=online)
                self.grid.set_stored_energy(self._stored_mw_s())
            case Action.TIE_TRIP | Action.TIE_CLOSE:
                tie = [tie.name for tie in self.system.ties].index(event.subject)
                self.grid.switch(tie, closed=event.action is Action.TIE_CLOSE)

    def _settle(self, starts_mw: list[float | None], exports_mw: list[float]) -> None:
        system, outputs_mw = self.system, np.zeros(len(starts_mw))
        high_mw = self.machines.high_mw.copy()
        low_mw = np.minimum(np.maximum(self.machines.low_mw, self._min_mw), high_mw)
        for index, start_mw in enumerate(starts_mw):
            if start_mw is not None:
                low_mw[index] = high_mw[index] = start_mw
        fleets = [Fleet(system.units_in(area.name), system.objective) for area in system.areas]
        # Each area's losses depend a little on the others' outputs, so a few passes are made.
        for _ in range(_SETTLING_PASSES if system.losses else 1):
            self.notes.clear()
            for index, (area, fleet) in enumerate(zip(system.areas, fleets, strict=True)):
                own, losses = self.area_of_unit == index, system.losses_in(area.name)
                demand_mw = self.load_mw[index] + exports_mw[index]
                if losses:
                    demand_mw += self._losses_mw(outputs_mw)[index] - losses.at(outputs_mw[own])[0]
                limits_mw = low_mw[own], high_mw[own]
                problem = fleet.problem(demand_mw, limits_mw, losses, area.spinning_reserve_mw)
                outputs_mw[own], _, short_mw, *_ = allocate(fleet, problem, _SETTLING_EFFORT)
                if abs(short_mw) > 1e-6:
                    way = "more" if short_mw > 0 else "less"
                    self.notes.append(
                        f"area {area.name} starts with a demand {abs(short_mw):.4g} MW {way} "
                        "than its units can give"
                    )
        self.machines.settle_at(outputs_mw)

    def _losses_mw(self, outputs_mw: Floats) -> Floats:
        """Each unit's terms of the loss formula fall on its own area."""
        if (formula := self.system.losses) is None:
            return np.zeros(len(self._area_index))
        own_mw = outputs_mw * (formula.b @ outputs_mw + formula.b0)
        return self._by_area(own_mw + formula.b00_mw / len(own_mw))

    def _stored_mw_s(self) -> Floats:
        spinning = self._by_area(self.machines.stored_mw_s * self.machines.online)
        size_mw = np.maximum(np.abs(self.load_mw), 0.01 * self._capacity_mw.sum())
        stored_mw_s = np.maximum(spinning, _LEAST_INERTIA_S * size_mw)
        return np.append(stored_mw_s, self._outside.stored_mw_s) if self._outside else stored_mw_s

    def _stiffness(self, tie: Tie, scenario: Scenario) -> float:
        if given := scenario.tie_stiffness_mw_per_rad.get(tie.name, tie.stiffness_mw_per_rad):
            return given
        ends = [self._area_index[end] for end in (tie.from_area, tie.to_area) if end != OUTSIDE]
        # A line carries its limit at about 14 degrees.
        return 4 * tie.limit_mw if tie.limit_mw else float(self._capacity_mw[ends].min())

    def _by_area(self, values: Floats) -> Floats:
        return np.bincount(self.area_of_unit, values, len(self._area_index)).astype(
            float, copy=False
        )
