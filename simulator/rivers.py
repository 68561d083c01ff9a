"""The reservoirs as they really are: what flows in, through, over, and down to the next."""

from collections import deque

import numpy as np

from agc.model.arrays import Flags, Floats
from agc.model.system import System
from simulator.scenario import Scenario


class Rivers:
    """Stepped once a cycle. Arrays follow the system's reservoirs."""

    def __init__(self, system: System, scenario: Scenario) -> None:
        self._lakes, self._step_s = system.reservoirs, system.cycle_s
        self.index = {lake.name: row for row, lake in enumerate(self._lakes)}
        self._units = [
            (i, self.index[u.water.reservoir], u.water)
            for i, u in enumerate(system.units)
            if u.water
        ]
        self._forecasts = scenario.forecast.inflow_m3_per_s if scenario.forecast else {}
        self._given = [scenario.reservoirs.get(lake.name, {}) for lake in self._lakes]
        self.hm3 = np.array(
            [
                own.get("initial_hm3", lake.initial_hm3)
                for own, lake in zip(self._given, self._lakes, strict=True)
            ]
        )
        self.turbined_hm3, self.spilt_hm3, self.gates_m3_per_s = np.zeros((3, len(self._lakes)))
        self._under_way = []
        for row, lake in enumerate(self._lakes):
            flow = lake.initial_release_m3_per_s
            flow = self.inflow(row, scenario.start_ts) if flow is None else flow
            self._under_way.append(deque([flow] * round(3600 * lake.travel_h / self._step_s)))

    def dry_units(self) -> list[int]:
        return [unit for unit, row, _ in self._units if self.hm3[row] <= self._lakes[row].min_hm3]

    def step(self, ts: float, outputs_mw: Floats, online: Flags) -> None:
        hm3_per_flow, rated = self._step_s / 1e6, [0.0] * len(self._lakes)
        for unit, row, water in self._units:
            rated[row] += (
                water.flow_m3_per_s(max(outputs_mw.item(unit), 0.0)) if online[unit] else 0.0
            )
        for row, lake in enumerate(self._lakes):
            turbined = rated[row] / lake.head_ratio(self.hm3.item(row))
            left_hm3 = self.hm3.item(row) + (self.inflow(row, ts) - turbined) * hm3_per_flow
            wanted = max(self.gates_m3_per_s.item(row), lake.min_release_m3_per_s - turbined)
            spill = max(
                min(wanted, (left_hm3 - lake.min_hm3) / hm3_per_flow),
                (left_hm3 - lake.max_hm3) / hm3_per_flow,
                0.0,
            )
            self.hm3[row] = left_hm3 - spill * hm3_per_flow
            self.turbined_hm3[row] += turbined * hm3_per_flow
            self.spilt_hm3[row] += spill * hm3_per_flow
            self._under_way[row].append(turbined + spill)
            arriving = self._under_way[row].popleft()
            if lake.downstream:
                self.hm3[self.index[lake.downstream]] += arriving * hm3_per_flow

    def inflow(self, row: int, ts: float) -> float:
        lake = self._lakes[row]
        usual = lake.inflow_m3_per_s
        if steps := self._forecasts.get(lake.name):
            usual = steps.at(ts)
        return usual * self._given[row].get("inflow_pct", 100.0) / 100
