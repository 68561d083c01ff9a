"""The plant as a controller meets it: telemetry out and setpoints in, one cycle at a time."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from agc.model.arrays import Floats, Indices
from agc.model.system import System
from simulator.plant import Plant
from simulator.scada import Sample, Scada
from simulator.scenario import Scenario


class Simulation:
    def __init__(
        self, system: System, scenario: Scenario, wall_clock: Callable[[], float] | None = None
    ) -> None:
        """Without `wall_clock`, simulated time stamps telemetry and judges expiry."""
        self.system, self.scenario = system, scenario
        self.plant = plant = Plant(system, scenario)
        self._wall_clock = wall_clock
        self._clock = wall_clock or (lambda: plant.ts)
        self.scada = Scada(plant, scenario)
        self._expires = np.full(len(system.units), math.inf)
        self._epochs = np.full(len(system.units), -math.inf)
        self.ignored_setpoints = 0
        self.remarks: dict[str, None] = {}

        # A delay is some whole cycles in transit, after a sample taken partway through a cycle.
        steps = round(system.cycle_s / plant.step_s)
        whole_cycles, delay_steps = divmod(round(scenario.scada.delay_s / plant.step_s), steps)
        self._sample_lead_s = delay_steps * plant.step_s
        # The plant was at rest before the start, so the pipe starts full.
        self._in_transit = deque(
            self.scada.sample(self._clock() - self._sample_lead_s - age * system.cycle_s)
            for age in range(whole_cycles, -1, -1)
        )

    @property
    def notes(self) -> list[str]:
        return [*self.system.notes, *self.scenario.notes, *self.plant.notes]

    @property
    def telemetry(self) -> Sample:
        """What arrives in this cycle."""
        return self._in_transit[0]

    def command(self, unit: str, mw: float, expires: float, epoch: float) -> None:
        index = self.plant.unit_index[unit]
        if expires < self._clock() or epoch < self._epochs[index]:
            self.ignored_setpoints += 1
            return
        self._epochs[index], self._expires[index] = epoch, expires
        self.plant.machines.target_mw[index] = mw

    def command_all(self, units: Indices, mw: Floats, expires: float) -> None:
        """From the one controller of a study. NaN is no setpoint."""
        sent = ~np.isnan(mw)
        self._expires[units[sent]], self.plant.machines.target_mw[units[sent]] = expires, mw[sent]

    def advise(
        self,
        start: Iterable[str],
        stop: Iterable[str],
        spill_m3_per_s: Mapping[str, float],
        expires: float = math.inf,
        epoch: float = math.inf,
    ) -> None:
        plant = self.plant
        if expires < self._clock():
            return
        indices = ([plant.unit_index[name] for name in names] for names in (start, stop))
        plant.crews.advise(*([i for i in own if epoch >= self._epochs[i]] for own in indices))
        for name, flow in spill_m3_per_s.items():
            plant.rivers.gates_m3_per_s[plant.rivers.index[name]] = flow

    def advance(self) -> None:
        """Run on to the next cycle."""
        lapsed = self._expires < self._clock()
        self.plant.machines.stop_ramping(lapsed)
        self._expires[lapsed] = math.inf

        self.plant.advance(self.system.cycle_s - self._sample_lead_s)
        # A wall clock already stands at the end of the cycle that is being caught up with.
        sample_ts = self._wall_clock() - self._sample_lead_s if self._wall_clock else self.plant.ts
        self._in_transit.popleft()
        self._in_transit.append(self.scada.sample(sample_ts))
        self.plant.advance(self._sample_lead_s)
