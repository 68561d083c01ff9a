"""A whole day as one program, and its solution as a schedule."""

import numpy as np

from agc.model.arrays import Flags, Floats, Indices
from agc.model.curves import Curve
from agc.model.water import HM3_PER_FLOW_H
from agc.planning.approach import Approach, Point, Shape, Slacks
from agc.planning.areas import add_area, add_ties, losses_mw
from agc.planning.curve_terms import add_slices, add_tangents, convex_below, is_straight
from agc.planning.day import Day, Resource, Schedule, Storage
from agc.planning.output import Output
from agc.planning.program import NONE, Answer, Numbers, Program, Term, scaled
from agc.planning.rivers import add_lakes
from agc.planning.switching import add_fixed_switches, add_switches

_RESERVE_LASTS_H = 0.5


class Formulation:
    def __init__(self, day: Day, approach: Approach, *, priced: bool = True) -> None:
        """Unless it is `priced`, running the units costs nothing."""
        self._day, self._approach, self._priced = day, approach, priced
        self.program = program = Program()
        self.slacks = slacks = Slacks(program, approach.penalty)
        self._exact = approach.shape is Shape.EXACT
        self._reserving = {each.area for each in day.demands if each.reserve_mw.any()}
        self._lakes = add_lakes(program, day, approach, slacks)
        self._charges: dict[int, Indices] = {}
        self._outputs = [self._add_resource(*pair) for pair in enumerate(day.resources)]
        self.on = np.array([output.switches.on for output in self._outputs])
        self._flows = add_ties(program, day)
        self._areas = [
            add_area(program, day, demand, self._outputs, self._flows, approach, slacks)
            for demand in day.demands
        ]

    def point(self, x: Floats) -> Point:
        day = self._day
        on = x[self.on] > 0.5
        limits_mw = np.array([(each.floor_mw, each.ceiling_mw) for each in day.resources])
        mw = np.array([_value(output.mw, x) for output in self._outputs])
        initial_hm3 = np.array([lake.reservoir.initial_hm3 for lake in day.lakes])
        stored = self._table([x[model.stored] for model in self._lakes.values()])
        return Point(
            on,
            np.where(on, np.clip(mw, limits_mw[:, 0], limits_mw[:, 1]), 0.0),
            self._table([x[columns] for columns in self._flows]),
            initial_hm3[:, None] + HM3_PER_FLOW_H * np.pad(stored, ((0, 0), (1, 0))),
            self._table([x[model.turbined] for model in self._lakes.values()]),
        )

    def schedule(self, answer: Answer) -> Schedule:
        day, x, point = self._day, answer.x, self.point(answer.x)
        duals, lakes = np.append(answer.duals, 0.0), self._lakes.values()
        reserve_prices = np.array([duals[area.reserves] for area in self._areas]) / day.hours
        heads, rated = self._heads_and_rated_flows(point)
        released = point.turbined_m3_per_s + self._table([x[model.spill] for model in lakes])
        charge_mwh = np.zeros((len(day.resources), day.periods + 1))
        for number, columns in self._charges.items():
            charge_mwh[number] = x[columns]
        everything_mw = np.vstack([point.mw, point.ties_mw])
        lacks, penalty = self.slacks.lacks(x, day.periods)
        return Schedule(
            day=day,
            on=point.on,
            mw=point.mw,
            reserve_mw=np.maximum([_value(each.reserve_mw, x) for each in self._outputs], 0.0),
            charge_mwh=charge_mwh,
            ties_mw=point.ties_mw,
            losses_mw=np.array([losses_mw(demand, everything_mw) for demand in day.demands]),
            # Load stands in the row of the reserve too.
            prices=np.array([duals[a.balances] for a in self._areas]) / day.hours + reserve_prices,
            reserve_prices=reserve_prices,
            hm3=point.hm3,
            turbined_m3_per_s=rated / heads,
            spill_m3_per_s=np.maximum(released - rated / heads, 0.0),
            gammas=-self._table([duals[model.balances] for model in lakes]) / HM3_PER_FLOW_H,
            turbine_gammas=self._table([duals[model.draws] for model in lakes])
            * heads
            / (HM3_PER_FLOW_H * day.hours),
            lacks=lacks,
            penalty=penalty,
        )

    def _table(self, rows: list[Floats]) -> Floats:
        return np.array(rows).reshape(len(rows), self._day.periods)

    def _heads_and_rated_flows(self, point: Point) -> tuple[Floats, Floats]:
        day, names = self._day, list(self._lakes)
        heads, flows = np.zeros((2, len(names), day.periods))
        for row, lake, hm3 in zip(heads, day.lakes, point.hm3, strict=True):
            row[:] = list(map(lake.reservoir.head_ratio, ((hm3[:-1] + hm3[1:]) / 2).tolist()))
        for each, on, mw in zip(day.resources, point.on, point.mw.tolist(), strict=True):
            if water := each.water:
                flows[names.index(water.reservoir)] += on * list(map(water.flow_m3_per_s, mw))
        return heads, flows

    def _add_resource(self, number: int, resource: Resource) -> Output:
        program, day = self.program, self._day
        last = self._approach.tried[-1] if self._exact else None
        switches = (
            add_fixed_switches(program, resource.rules, last.on[number])
            if last
            else add_switches(program, resource, day, priced=self._priced)
        )
        output = Output(program, resource, day, switches, reserve=resource.area in self._reserving)
        middles_mw = np.array([sum(zone) / 2 for zone in resource.zones])
        output.add_zones(
            np.less.outer(middles_mw, last.mw[number]) & last.on[number] if last else None
        )
        if self._priced:
            self._add_curve(resource.cost, number, output, None, day.hours)
        if water := resource.water:
            self._add_curve(
                water.flow_m3_per_s, number, output, self._lakes[water.reservoir].draws, -1
            )
            if day.flat_hydro:
                program.equal([(output.above[1:], 1), (output.above[:-1], -1)])
        if resource.storage:
            charging = last.mw[number] < 0 if last else None
            self._charges[number] = self._add_storage(resource, resource.storage, output, charging)
        return output

    def _add_curve(
        self, curve: Curve, number: int, output: Output, rows: Indices | None, weight: Numbers
    ) -> None:
        """To these rows, or else to the cost."""
        program, resource = self.program, self._day.resources[number]
        curve = convex_below(curve, resource.min_mw, resource.max_mw)
        tried_mw = [point.mw[number] for point in self._approach.tried]
        if self._exact or is_straight(curve):
            terms, powers = add_slices(
                program, curve, resource, output, tried_mw[-1] if tried_mw else 0.0
            )
            for columns, power, factor in powers:
                program.add_product(
                    NONE if rows is None else rows, weight * factor, (columns, power)
                )
        else:
            terms = add_tangents(
                program, curve, resource, output, tried_mw, self._approach.tolerance
            )
        for columns, coefficients in terms:
            if rows is None:
                program.charge(columns, weight * coefficients)
            else:
                program.add(rows, columns, weight * coefficients)

    def _add_storage(
        self, resource: Resource, storage: Storage, output: Output, charging: Flags | None
    ) -> Indices:
        """It never charges and discharges at once, which would burn a surplus."""
        program, hours, count = self.program, self._day.hours, self._day.periods
        most_in_mw, most_out_mw = max(-resource.min_mw, 0.0), max(resource.max_mw, 0.0)
        into, out = program.columns(count, 0, most_in_mw), program.columns(count, 0, most_out_mw)
        bounds = (0, 1) if charging is None else (charging, charging)
        way = program.columns(count, *bounds, integer=charging is None)
        program.rows([(into, 1), (way, -most_in_mw)], most=0)
        program.rows([(out, 1), (way, most_out_mw)], most=most_out_mw)
        program.equal([*output.mw, (out, -1), (into, 1)])
        initial = program.columns(1, storage.initial_mwh, storage.initial_mwh)
        least_mwh = min(storage.least_mwh, storage.initial_mwh)
        ends = program.columns(count, least_mwh, max(storage.most_mwh, storage.initial_mwh))
        starts = np.append(initial, ends[:-1])
        flows = [(into, -storage.efficiency * hours), (out, hours / storage.efficiency)]
        program.equal([(ends, 1), (starts, -1), *flows])
        final = program.rows([(ends[-1:], 1)], least=storage.final_mwh)
        self.slacks.allow(final, 1, "charge", resource.name, 0.1)
        if resource.area in self._reserving:
            held_h = _RESERVE_LASTS_H / storage.efficiency
            program.rows([(ends, 1), *scaled(output.reserve_mw, -held_h)], least=least_mwh)
        return np.append(initial, ends)


def _value(terms: list[Term], x: Floats) -> Floats:
    total: Floats = np.sum([x[columns] * coefficients for columns, coefficients in terms], axis=0)
    return total
