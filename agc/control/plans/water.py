"""The count of an area's water, and the price at which its hydro units are dispatched."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from agc.control.scan import Alarm, Measures, Point, Scan
from agc.control.units.roster import Roster
from agc.model.plan import Plan, Steps
from agc.model.system import Unit
from agc.model.water import HM3_PER_FLOW_H, Reservoir

_GAUGE_S = 300.0
"""A level gauge sees every wave, so the count moves toward it with this time constant."""
_GAIN = 1.0
"""The share by which gamma rises for each hour of full flow that is used beyond the plan."""
_MOST_CORRECTION = 1.0
_FAR_H = 1.0
_PRICE_EVERY_S = 60.0
_RECORD_S = 900.0


@dataclass(frozen=True)
class WaterSnapshot:
    gammas: dict[str, float] = field(default_factory=dict)
    """By unit."""
    priced_at: tuple[float, int] | None = None
    gauged_ts: dict[str, float] = field(default_factory=dict)
    released: dict[str, list[tuple[int, float, float]]] = field(default_factory=dict)
    """By reservoir: the number of each quarter-hour, its cubic metres and its seconds."""


class WaterKeeper:
    def __init__(self, reservoirs: Sequence[Reservoir], units: Sequence[Unit]) -> None:
        self._reservoirs = {each.name: each for each in reservoirs}
        self._draws = [(i, unit, unit.water) for i, unit in enumerate(units) if unit.water]
        self._full_hm3_per_h = dict.fromkeys(self._reservoirs, 0.0)
        for _, unit, water in self._draws:
            self._full_hm3_per_h[water.reservoir] += HM3_PER_FLOW_H * water.flow_m3_per_s(
                unit.max_mw
            )
        self.hm3: dict[str, float] = {}
        """Once a gauge or a plan has given it."""
        self.drifts_hm3: dict[str, float] = {}
        """How much less there is than the plan has."""
        self.gammas: dict[str, float] = {}
        """By unit. They outlast their plan."""
        self._priced_at: tuple[float, int] | None = None
        self._released: dict[str, dict[int, list[float]]] = {name: {} for name in self._reservoirs}
        self._gauged_ts: dict[str, float] = {}
        self.is_repriced = False

    def snapshot(self) -> WaterSnapshot:
        released = {
            name: [(number, m3, seconds) for number, (m3, seconds) in spans.items()]
            for name, spans in self._released.items()
        }
        return WaterSnapshot(dict(self.gammas), self._priced_at, dict(self._gauged_ts), released)

    def restore(self, hm3: Mapping[str, float], snapshot: WaterSnapshot) -> None:
        self.hm3 = {name: value for name, value in hm3.items() if name in self._reservoirs}
        own = {unit.name for _, unit, _ in self._draws}
        gammas = {name: gamma for name, gamma in snapshot.gammas.items() if name in own}
        self.is_repriced |= gammas != self.gammas
        self.gammas = gammas
        self._priced_at = snapshot.priced_at
        self._gauged_ts = dict(snapshot.gauged_ts)
        self._released = {
            name: {number: totals for number, *totals in snapshot.released.get(name, ())}
            for name in self._reservoirs
        }

    def take_up(self, plan: Plan | None, ts: float) -> None:
        """An operator's plan says what is in the lakes, until a gauge says otherwise."""
        self._priced_at = None
        for name, own in plan.reservoirs.items() if plan else ():
            if plan and (name not in self.hm3 or not plan.rolling):
                self.hm3[name] = plan.between(own.hm3, ts)
                self._gauged_ts.pop(name, None)
        if plan is None and self.gammas:
            self.gammas, self.is_repriced = {}, True

    def update(self, plan: Plan | None, scan: Scan, roster: Roster) -> None:
        ts, flows = scan.ts, dict.fromkeys(self._reservoirs, 0.0)
        for index, _, water in self._draws:
            if roster.online[index]:
                flows[water.reservoir] += water.flow_m3_per_s(
                    max(roster.outputs_mw.item(index), 0.0)
                )
        self.drifts_hm3 = {}
        for name, reservoir in self._reservoirs.items():
            flow = flows[name] / self._head(name)
            if plan and plan.covers(ts) and (own := plan.reservoirs.get(name)):
                # The plan's inflows are taken on trust, and its use of water is replaced by ours.
                period, planned_hm3 = plan.period(ts), plan.between(own.hm3, ts)
                beyond_hm3 = (flow - own.turbined_m3_per_s[period]) * scan.elapsed_s / 1e6
                gained_hm3 = planned_hm3 - plan.between(own.hm3, ts - scan.elapsed_s)
                counted_hm3 = self.hm3.get(name, planned_hm3) + gained_hm3 - beyond_hm3
                self.hm3[name] = min(counted_hm3, reservoir.max_hm3)
                self.drifts_hm3[name] = planned_hm3 - self.hm3[name]
                flow += own.spill_m3_per_s[period]
            self._gauge(name, scan)
            self._record(reservoir, ts, scan.elapsed_s, max(flow, reservoir.min_release_m3_per_s))
        if plan and (plan.covers(ts) or self._priced_at is None):
            now = ts // _PRICE_EVERY_S, plan.period(ts)
            if now != self._priced_at:
                self._priced_at = now
                self._reprice(plan, now[1])

    def priced(self, units: Sequence[Unit]) -> list[Unit]:
        self.is_repriced = False
        return [
            replace(
                unit,
                cost=unit.water.cost(self.gammas[unit.name] / self._head(unit.water.reservoir)),
            )
            if unit.water and unit.name in self.gammas
            else unit
            for unit in units
        ]

    def released(self) -> dict[str, Steps]:
        """As far back as any of it is still on its way."""
        known = {}
        for name, spans in self._released.items():
            if spans:
                numbers = range(min(spans), max(spans) + 1)
                totals = [spans.get(number, [0.0, 1.0]) for number in numbers]
                edges_ts = _RECORD_S * np.array([*numbers, numbers.stop])
                known[name] = Steps(edges_ts, np.array([m3 / seconds for m3, seconds in totals]))
        return known

    def alarms(self) -> Iterator[Alarm]:
        for name, drift_hm3 in self.drifts_hm3.items():
            if abs(drift_hm3) > _FAR_H * self._full_hm3_per_h[name] > 0:
                way = "less" if drift_hm3 > 0 else "more"
                yield Alarm(
                    "water_drift", name, f"reservoir {name} holds much {way} than the plan has"
                )
        for _, unit, water in self._draws:
            if (
                unit.name not in self.gammas
                and self._reservoirs[water.reservoir].value_per_hm3 is None
            ):
                text = f"unit {unit.name} runs on free water: give a plan, or value_per_hm3"
                yield Alarm("water_unpriced", unit.name, text)

    def _gauge(self, name: str, scan: Scan) -> None:
        """Each reading counts once, and for as much as the time since the last."""
        point = Point(Measures.RESERVOIR, name)
        if (gauge := scan.good.get(point)) and (point not in scan.repeated or name not in self.hm3):
            since_s = abs(scan.ts - self._gauged_ts.get(name, -math.inf))
            known_hm3, self._gauged_ts[name] = self.hm3.get(name, gauge.value), scan.ts
            self.hm3[name] = known_hm3 - math.expm1(-since_s / _GAUGE_S) * (gauge.value - known_hm3)

    def _head(self, name: str) -> float:
        reservoir = self._reservoirs[name]
        return reservoir.head_ratio(self.hm3.get(name, reservoir.initial_hm3))

    def _reprice(self, plan: Plan, period: int) -> None:
        for _, unit, water in self._draws:
            if (own := plan.units.get(unit.name)) and (gammas := own.gamma_per_hm3):
                name = water.reservoir
                behind_h = self.drifts_hm3.get(name, 0.0) / (self._full_hm3_per_h[name] or math.inf)
                share = min(max(_GAIN * behind_h, -_MOST_CORRECTION), _MOST_CORRECTION)
                # Added, not multiplied, so that it also acts while the plan's gamma is 0.
                scale = max(abs(gammas[period]), sum(map(abs, gammas)) / len(gammas))
                self.gammas[unit.name] = max(gammas[period] + share * scale, 0.0)
                self.is_repriced = True

    def _record(self, reservoir: Reservoir, ts: float, elapsed_s: float, flow: float) -> None:
        if reservoir.travel_h and elapsed_s:
            spans, now = self._released[reservoir.name], int(ts // _RECORD_S)
            if now not in spans:
                oldest = now - 3600 * reservoir.travel_h / _RECORD_S - 1
                spans = self._released[reservoir.name] = {
                    n: s for n, s in spans.items() if oldest <= n < now
                }
            totals = spans.setdefault(now, [0.0, 0.0])
            totals[:] = totals[0] + flow * elapsed_s, totals[1] + elapsed_s
