"""How a study kept to its plans, and what that saved."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from agc.control.decision import Decision
from agc.errors import NoSolution
from agc.model.arrays import Floats
from agc.model.curve_array import CurveArray
from agc.model.curves import Curve
from agc.model.plan import Forecast, Plan, Steps
from agc.model.water import Reservoir
from agc.planning.day import switching_costs
from simulator.simulation import Simulation

if TYPE_CHECKING:
    from simulator.study import Recording

_BASELINE_STEP_S = 900.0
_SAMPLE_S = 60.0
_SERVED = 0.02
"""Of nominal frequency. Beyond that the load was not served, and no fuel counts as saved."""


@dataclass(frozen=True)
class WaterScore:
    budget_hm3: float
    """What it could have released, and ended where the last plan has it."""
    released_hm3: float
    error_pct: float | None
    end_hm3: float
    planned_end_hm3: float


@dataclass(frozen=True)
class PlanScore:
    plans: int
    on_as_planned_pct: float
    starts: int
    cost: float
    """Of fuel, starts and stops. Water costs nothing."""
    baseline_cost: float | None
    """With every unit on and hydro flat, dispatched ideally on the same load and the same water."""
    saving: float | None
    saving_pct: float | None
    reservoirs: dict[str, WaterScore]


class PlanRecord:
    def __init__(self, simulation: Simulation) -> None:
        self._plant, self._scenario = simulation.plant, simulation.scenario
        self._initial_hm3 = self._plant.rivers.hm3.copy()
        self._initial_pct = self._charges_pct()
        self._plans: dict[str, Plan] = {}
        self._count = self._agreed = self._compared = 0
        self._next_ts = -np.inf
        self.ts: list[float] = []
        self.hm3: list[Floats] = []
        self.planned_hm3: list[list[float]] = []
        self._available_mw: list[Floats] = []
        self._inflows: list[list[float]] = []

    def add(self, decisions: list[Decision]) -> None:
        plant, ts = self._plant, self._plant.ts
        if ts < self._next_ts:
            return
        self._next_ts = ts + _SAMPLE_S
        plans = {each.area: each.plan for each in decisions if each.plan}
        self._count += any(self._plans.get(area) is not plan for area, plan in plans.items())
        self._plans |= plans
        for plan in (each for each in plans.values() if each.covers(ts)):
            for name, own in plan.units.items():
                self._compared += 1
                self._agreed += bool(own.on[plan.period(ts)]) == bool(
                    plant.machines.online[plant.unit_index[name]]
                )
        self.ts.append(ts)
        self.hm3.append(plant.rivers.hm3.copy())
        self.planned_hm3.append([self._planned_hm3(lake) for lake in plant.system.reservoirs])
        self._available_mw.append(plant.machines.high_mw.copy())
        self._inflows.append([plant.rivers.inflow(row, ts) for row in range(len(self.hm3[0]))])

    def is_unused(self) -> bool:
        return bool(self._plant.system.plan.given or self._scenario.forecast) and not self._compared

    def score(self, recording: "Recording") -> PlanScore | None:
        if not self._compared:
            return None
        system, cost, starts = recording.system, 0.0, 0
        times_h = (recording.ts - recording.ts[0]) / 3600
        for index, unit in enumerate(system.units):
            curve, on = (
                unit.water.other_cost if unit.water else unit.cost,
                recording.online[:, index],
            )
            per_h = CurveArray([curve or Curve.polynomial([0])])(
                recording.output_mw[on, index, None]
            )
            rules = replace(unit.commitment, initial_on=bool(on[0]))
            cost += float(per_h.sum()) * system.cycle_s / 3600 + float(
                switching_costs(rules, on, times_h).sum()
            )
            starts += int((on[1:] & ~on[:-1]).sum())
        served = np.abs(recording.frequency_hz / system.nominal_hz - 1).max() < _SERVED
        baseline = self._baseline_cost(recording) if served else None
        saving = None if baseline is None else baseline - cost
        return PlanScore(
            plans=self._count,
            on_as_planned_pct=100 * self._agreed / self._compared,
            starts=starts,
            cost=cost,
            baseline_cost=baseline,
            saving=saving,
            saving_pct=100 * saving / baseline if saving is not None and baseline else None,
            reservoirs={
                lake.name: self._water(row, lake)
                for row, lake in enumerate(system.reservoirs)
                if lake.area in self._plans
            },
        )

    def _planned_hm3(self, lake: Reservoir) -> float:
        plan = self._plans.get(lake.area)
        own = plan and plan.reservoirs.get(lake.name)
        return plan.between(own.hm3, self._plant.ts) if plan and own else np.nan

    def _water(self, row: int, lake: Reservoir) -> WaterScore:
        rivers = self._plant.rivers
        released_hm3, end_hm3 = (
            (rivers.turbined_hm3 + rivers.spilt_hm3).item(row),
            rivers.hm3.item(row),
        )
        planned_hm3 = float(np.nan_to_num(self._planned_hm3(lake), nan=end_hm3))
        budget_hm3 = released_hm3 + end_hm3 - planned_hm3
        error_pct = 100 * (released_hm3 / budget_hm3 - 1) if budget_hm3 > 1e-6 else None
        return WaterScore(budget_hm3, released_hm3, error_pct, end_hm3, planned_hm3)

    def _charges_pct(self) -> dict[int, float]:
        machines = self._plant.machines
        return dict(
            zip(
                machines.batteries.tolist(),
                (100 * machines.charge_mwh / machines.capacity_mwh).tolist(),
                strict=True,
            )
        )

    def _baseline_cost(self, recording: "Recording") -> float | None:
        """None if the minima are above the load, or flat hydro breaks a reservoir's limits."""
        from agc.planning.from_system import day_of  # These load SciPy, which is slow to import.
        from agc.planning.highs import Watch
        from agc.planning.search import search

        system, end_pct = recording.system, self._charges_pct()
        cycles_ts = np.append(recording.ts, recording.ts[-1] + system.cycle_s)
        samples_ts = np.append(self.ts, cycles_ts[-1])
        available_mw, inflows = np.array(self._available_mw).T, np.array(self._inflows).T
        forecast = Forecast(
            {
                area.name: Steps(cycles_ts, recording.load_mw[:, i])
                for i, area in enumerate(system.areas)
            },
            {area.name: Steps(cycles_ts, 0 * recording.ts) for area in system.areas},
            {
                u.name: Steps(samples_ts, mw)
                for u, mw in zip(system.units, available_mw, strict=True)
                if u.kind.follows_weather
            },
            {
                lake.name: Steps(samples_ts, flow)
                for lake, flow in zip(system.reservoirs, inflows, strict=True)
            },
        )
        units = tuple(
            replace(
                unit,
                commitment=replace(
                    unit.commitment, must_run=True, initial_on=True, initial_mw=None
                ),
                initial_charge_pct=self._initial_pct.get(index),
                charge_target_pct=min(end_pct.get(index, 0.0), 95.0),
            )
            for index, unit in enumerate(system.units)
        )
        volumes = zip(
            system.reservoirs,
            self._initial_hm3.tolist(),
            self._plant.rivers.hm3.tolist(),
            strict=True,
        )
        lakes = tuple(
            replace(lake, initial_hm3=first, final_hm3=min(last, lake.max_hm3))
            for lake, first, last in volumes
        )
        step_s = max(_BASELINE_STEP_S, (cycles_ts[-1] - cycles_ts[0]) / 200)
        day = day_of(
            replace(system, units=units, reservoirs=lakes), forecast, forecast.edges_ts(step_s)
        )
        try:
            return search(replace(day, flat_hydro=True), 1e-3, Watch(system.plan.time_limit_s)).cost
        except NoSolution:
            return None
